"""What the default solver promises, through the service, checked with NumPy."""

import numpy as np
import pytest
from harness import planted, reconstruct
from oracle import Fit
from traps import full, peaks, with_noise


def true_error(service, job, values):
    scale = np.abs(values).max()
    gap = (values - reconstruct(*service.model(job))) / scale
    return np.linalg.norm(gap) / np.linalg.norm(values / scale)


def near_parallel(random, rows, rank, spread):
    return random.random((rows, 1)) + spread * random.random((rows, rank))


HARD = {
    "rank above every length": (11, True, lambda g: [g.random((n, 11)) for n in (9, 10, 8)]),
    "collinear": (6, True, lambda g: [near_parallel(g, 15, 6, s) for s in (5, 0.3, 0.3)]),
    "swamp": (3, False, lambda g: [near_parallel(g, n, 3, 0.2) - 0.5 for n in (5, 4, 6)]),
}


@pytest.mark.parametrize("kind", HARD)
def test_hard_exact_tensors_are_solved(service, kind):
    rank, nonnegative, factors = HARD[kind]
    errors = []
    for seed in range(5):
        values = reconstruct(np.ones(rank), factors(np.random.default_rng(seed)))
        job = service.fit(values, rank, nonnegative=nonnegative)
        errors.append(true_error(service, job, values))
    assert sum(error < 1e-6 for error in errors) >= 4, errors


@pytest.mark.parametrize("shape", [(40, 30), (2,) * 16, (3, 2, 4, 1, 2, 3, 2)])
def test_any_order(service, shape):
    values = planted(shape, 2)
    assert true_error(service, service.fit(values, 2), values) < 1e-6


def test_the_error_does_not_depend_on_the_scale(service):
    values = planted((30, 60, 50), 4, noise=0.05)
    errors = []
    for scale in (1, 1e-8, 1e8, 1e-200, 1e200):
        job = service.fit(values * scale, 4)
        errors.append(job["result"]["relative_error"])
        assert true_error(service, job, values * scale) == pytest.approx(errors[-1], rel=1e-10)
    assert errors == pytest.approx([errors[0]] * 5, rel=1e-7)


@pytest.mark.parametrize("solver", ["auto", "hals", "lm"])
def test_the_thread_count_changes_no_bit(launch, solver):
    values = planted((70, 310, 45), 14, noise=0.05)
    models = []
    for threads in (1, 3):
        service = launch("--threads", threads)
        job = service.fit(values, 14, solver=solver, stop={"max_iterations": 3})
        models.append(service.get(f"/v1/jobs/{job['id']}/factors").json())
    assert models[0]["weights"] == models[1]["weights"]
    assert models[0]["factors"] == models[1]["factors"]


@pytest.mark.parametrize("shape", [(50, 60, 70), (200, 7, 40, 3), (300, 400)])
@pytest.mark.parametrize("kind", [np.float64, np.uint16])
def test_compression_ends_at_the_same_fit(service, shape, kind):
    values = (1000 * np.abs(planted(shape, 3, noise=0.1))).astype(kind)
    jobs = [service.fit(values, 3, options={"compress": flag}) for flag in (True, False)]
    errors = [true_error(service, job, values.astype(float)) for job in jobs]
    assert errors[0] == pytest.approx(errors[1], rel=1e-5)
    first_steps = [service.trace(job)[1] for job in jobs]
    assert first_steps[0]["compressed_iterations"] > 0
    assert first_steps[1].get("compressed_iterations") is None
    assert first_steps[0]["relative_error"] < 1.02 * errors[0]


def scattered_eems(random, samples, holes):
    """Peaks, with a band missing from every sample and this share of other cells."""
    spectra = [peaks(np.arange(n), np.linspace(4, n - 6, 4), np.full(4, n / 7)) for n in (36, 28)]
    values = with_noise(random, full([random.random((samples, 4)) + 0.1, *spectra]), 0.02)
    rows, columns = np.indices(values.shape[1:])
    values[:, abs(rows - columns - 9) < 3] = np.nan
    return np.where(random.random(values.shape) < holes, np.nan, values)


@pytest.mark.parametrize("holes", [0, 0.1])
def test_copies_of_data_with_holes_end_at_a_minimum_of_the_data(launch, holes):
    values = scattered_eems(np.random.default_rng(2), 90, holes)
    models = []
    for threads in (1, 3):
        service = launch("--threads", threads)
        job = service.fit(values, 4, starts=2)
        models.append(service.model(job))
    assert any(point.get("compressed_iterations") for point in service.trace(job))
    plain = service.fit(values, 4, starts=2, options={"compress": False})
    fit = Fit(values, job["request"], *models[0])
    assert job["result"]["stop_reason"] == "converged"
    assert fit.relative_error() == pytest.approx(plain["result"]["relative_error"], rel=1e-6)
    assert fit.kkt_residual(1e-10)[0] < 1e-4 * fit.relative_error()
    assert all(map(np.array_equal, models[0][1], models[1][1]))


def test_a_compressible_exact_tensor_is_fitted_to_rounding(service):
    values = planted((40, 50, 60), 5)
    assert true_error(service, service.fit(values, 5), values) < 1e-9


@pytest.mark.parametrize("solver", ["auto", "hals", "lm"])
def test_a_dead_component_is_revived(service, solver):
    random = np.random.default_rng(1)
    factors = [random.random((n, 3)) ** 3 for n in (8, 9, 10)]
    values = reconstruct(np.ones(3), factors)
    for factor in factors:
        factor[:, 2] = 0
    job = service.fit(values, 3, solver=solver, init={"factors": factors})
    assert job["result"]["components"] == 3
    assert true_error(service, job, values) < 1e-6


def test_a_penalty_may_remove_components(service):
    result = service.fit(planted((12, 13, 14), 2, noise=0.01), 6, l1=0.5)["result"]
    assert result["components"] == 2
    assert any("penalties" in warning for warning in result["warnings"])


def test_negative_data_is_warned_about(service):
    values = planted((8, 9, 10), 2)
    assert not service.fit(values - values.min() - 1e-3, 2)["result"]["warnings"]
    (warning, *_) = service.fit(values - values.mean(), 2)["result"]["warnings"]
    assert "nonnegative" in warning
    result = service.fit(-values, 2)["result"]
    assert (result["components"], result["relative_error"]) == (0, pytest.approx(1))


def test_other_starts_are_tried_for_a_missed_target(service):
    values = planted((8, 9, 10), 3, noise=0.1)
    stop = {"target_error": 1e-3}
    once, more = (service.fit(values, 3, stop=stop, options={"retries": n}) for n in (0, 2))
    assert more["result"]["stop_reason"] == "converged"
    assert more["result"]["iterations"] > once["result"]["iterations"]
    assert true_error(service, more, values) <= true_error(service, once, values) * (1 + 1e-6)
    assert any("target_error" in warning for warning in more["result"]["warnings"])
