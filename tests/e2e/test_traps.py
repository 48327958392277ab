"""Fits that once converged to a wrong model, and others of their kinds."""

import numpy as np
import pytest
import traps
from harness import planted, reconstruct
from oracle import Fit
from scipy.special import kl_div

UNDETERMINED = "The observed cells do not determine"


def draws(trap, count):
    return [(seed, *trap(np.random.default_rng(seed))) for seed in range(count)]


def is_undetermined(job):
    return any(warning.startswith(UNDETERMINED) for warning in job["result"]["warnings"])


def listed(tensor):
    has_holes = np.isnan(tensor).any()
    indices = np.argwhere(~np.isnan(tensor) if has_holes else tensor)
    cells = {"shape": tensor.shape, "indices": indices, "values": tensor[tuple(indices.T)]}
    return {**cells, "absent": "missing" if has_holes else "zero"}


# ---- Components that hide in missing cells ----


@pytest.mark.parametrize("kind", ["default", "listed", "signed", "counts", "starts"])
def test_spikes_do_not_grow_in_removed_scatter(service, kind):
    fields = {"signed": {"nonnegative": False}, "counts": {"loss": "kl"}, "starts": {"starts": 3}}
    for seed, tensor, factors in draws(traps.hidden_spikes, 3 if kind == "default" else 1):
        scale = 200 if kind == "counts" else 1
        if kind == "counts":
            counts = np.random.default_rng(seed).poisson(scale * traps.full(factors))
            tensor = np.where(np.isnan(tensor), np.nan, counts)
        upload = listed(tensor) if kind == "listed" else tensor
        job = service.fit(upload, 4, seed=seed, **fields.get(kind, {}))
        weights, found = service.model(job)
        true_weights = scale * np.prod([np.linalg.norm(f, axis=0) for f in factors], axis=0)
        assert traps.match(factors, found) >= 0.99
        np.testing.assert_allclose(weights, np.sort(true_weights)[::-1], rtol=0.05)
        assert job["result"]["stop_reason"] == "converged"
        assert "smallest model" in job["result"]["warnings"][0]
        assert job["result"].get("agreeing_starts", 3) == 3


@pytest.mark.parametrize("fields", [{"options": {"shrink_hidden": False}}, {"solver": "hals"}])
def test_spikes_that_are_left_are_warned_of(service, fields):
    _, tensor, factors = draws(traps.hidden_spikes, 1)[0]
    start = [factor.copy() for factor in factors]
    start[1][0, 3] = 100  # the lowest emission, which only the first excitations observe
    start[2][:6, 3] *= 1e-4
    job = service.fit(tensor, init={"factors": start}, stop={"max_iterations": 3}, **fields)
    assert is_undetermined(job)
    assert "smallest model" not in job["result"]["warnings"][0]
    assert min(job["result"]["observed"]) < 0.05


def test_the_smallest_model_fits_about_as_well_as_the_best(service):
    tensor = service.upload(draws(traps.hidden_spikes, 1)[0][1])
    shrunk = service.fit(tensor, 4)
    best = service.fit(tensor, 4, options={"shrink_hidden": False}, stop={"max_iterations": 500})
    assert shrunk["result"]["relative_error"] <= 1.01 * best["result"]["relative_error"]
    assert service.model(best)[0].max() > 2 * service.model(shrunk)[0].max()


@pytest.mark.parametrize(("missing", "noise"), [(0.3, 0.05), (0.8, 0.1), (0.3, 0.6), (0.5, 0)])
def test_a_well_determined_fit_is_not_shrunk(service, missing, noise):
    tensor = planted((20, 18, 16), 3, noise=noise)
    tensor[np.random.default_rng(0).random(tensor.shape) < missing] = np.nan
    tensor = service.upload(tensor)
    job, plain = service.fit(tensor, 3), service.fit(tensor, 3, options={"shrink_hidden": False})
    assert not is_undetermined(job)
    assert np.array_equal(reconstruct(*service.model(job)), reconstruct(*service.model(plain)))


# ---- Lost, duplicate and negligible components ----


@pytest.mark.parametrize("background", [0, 0.2])
def test_no_block_of_counts_is_lost(service, background):
    for seed, _, factors in draws(traps.block_counts, 2 if background else 6):
        if background:
            factors = [np.c_[factor, np.full(len(factor), background)] for factor in factors]
        tensor = np.random.default_rng(seed).poisson(traps.full(factors)).astype(float)
        rank = factors[0].shape[1]
        result = service.fit(listed(tensor), rank, loss="kl", seed=seed)["result"]
        assert result["components"] == rank
        assert result["objective"] <= kl_div(tensor, traps.full(factors)).sum()


@pytest.mark.parametrize(
    "fields", [{}, {"solver": "hals", "l2": 1e-12}, {"solver": "als"}, {"solver": "prox-bpp"}]
)
def test_sparse_factors_are_all_found(service, fields):
    for seed, tensor, _ in draws(traps.sparse_exact, 10):
        assert service.fit(tensor, 4, seed=seed, **fields)["result"]["relative_error"] < 1e-6


@pytest.mark.parametrize("solver", ["auto", "a2dpmm"])
def test_l1_keeps_the_components_that_are_worth_it(service, solver):
    for seed, tensor, factors in draws(traps.sparse_exact, 5):
        request = {"modes": [{"constraint": "nonnegative", "l1": 0.05}] * 3}
        norms = [np.linalg.norm(factor, axis=0) for factor in factors]
        truth = Fit(tensor, request, np.prod(norms, axis=0), list(map(traps.unit, factors)))
        result = service.fit(tensor, 4, solver=solver, seed=seed, **request)["result"]
        assert result["objective"] <= truth.objective()


def test_a_duplicate_start_is_told_apart(service):
    tensor = planted((8, 7, 6), 2)
    start = [np.ones((length, 2)) for length in tensor.shape]
    fields = {"solver": "apg", "init": {"factors": start}}
    stuck = service.fit(tensor, options={"revive": False}, **fields)["result"]
    assert stuck["relative_error"] > 0.01
    assert service.fit(tensor, **fields)["result"]["relative_error"] < 1e-6


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "a lower rank fits as well"),
        ({"options": {"revive": False}}, "may have been lost"),
        ({"stop": {"max_iterations": 0}}, "before it could tell"),
    ],
)
def test_a_lower_rank_is_suggested_only_once_it_has_been_tried(service, fields, words):
    """Only the one positive cell can be fitted."""
    tensor = -np.ones((3, 3, 3))
    tensor[0, 0, 0] = 5
    start = [np.array([[1.0, 0], [0, 0], [0, 0]])] * 3
    result = service.fit(tensor, init={"factors": start, "weights": [5, 1]}, **fields)["result"]
    assert result["components"] == 1
    assert [words in warning for warning in result["warnings"] if "are zero" in warning] == [True]


# ---- False convergence ----


@pytest.mark.parametrize("solver", ["auto", "hals", "apg", "a2dpmm"])
def test_a_bounded_l1_fit_is_no_worse_than_none(service, solver):
    request = {"modes": [{"constraint": "bounds", "lower": 0, "upper": 10, "l1": 1}] * 3}
    for seed, tensor, _ in draws(traps.bounded_l1, 5):
        job = service.fit(tensor, 2, solver=solver, seed=seed, **request)
        assert job["result"]["objective"] <= (tensor**2).sum() / 2 * (1 + 1e-12)
        assert job["result"]["components"] == Fit(tensor, request, *service.model(job)).components()


def test_the_residual_of_a_fit_with_a_missing_slice_is_its_own(service):
    request = {"modes": [{"constraint": "nonnegative"}] * 3}
    for seed, tensor, _ in draws(traps.missing_slice, 6):
        job = service.fit(tensor, 3, solver="hals", seed=seed, stop={"max_iterations": 40})
        residual, _ = Fit(tensor, request, *service.model(job)).kkt_residual(0)
        assert job["result"]["kkt_residual"] == pytest.approx(residual, rel=1e-4, abs=1e-12)


def test_flat_sweeps_in_a_swamp_are_not_convergence(service):
    """Sweeps gain under 1e-8 each here, long before the minimum."""
    random = np.random.default_rng(3)
    factors = [
        random.standard_normal((n, 1)) + 0.01 * random.standard_normal((n, 3)) for n in (6, 5, 7)
    ]
    tensor = service.upload(traps.with_noise(random, traps.full(factors), 1e-6))
    job = service.fit(tensor, 3, nonnegative=False, options={"revive": False})
    onward = service.fit(tensor, solver="lm", nonnegative=False, init={"job": job["id"]})
    assert job["result"]["stop_reason"] == "converged"
    assert onward["result"]["objective"] >= job["result"]["objective"] * (1 - 1e-4)


@pytest.mark.parametrize("solver", ["lm", "gradient", "dtpnn"])
def test_a_method_that_ends_at_the_best_minimum_has_not_stalled(service, solver):
    """At this error the last gains are below the rounding of the objective."""
    tensor = service.upload(planted((9, 8, 7), 2, noise=3e-5))
    result, best = service.fit(tensor, 2, solver=solver)["result"], service.fit(tensor, 2)["result"]
    assert result["relative_error"] == pytest.approx(best["relative_error"], rel=1e-3)
    assert result["stop_reason"] == "converged"


@pytest.mark.parametrize("unit", [1, 1j])
def test_signs_do_not_depend_on_the_seed(service, unit):
    """Centred columns sum to zero, and the last mode's peaks are equal and opposite."""
    random = np.random.default_rng(0)
    factors = [random.standard_normal((n, 2)) + unit * random.random((n, 2)) for n in (7, 6)]
    factors = [factor - factor.mean(axis=0) for factor in factors]
    factors.append(np.array([[-2, 1], [0.5, -3], [2, 3], [-0.5, -1]]))
    tensor = service.upload(traps.full(factors))
    models = [
        service.model(service.fit(tensor, 2, nonnegative=False, seed=seed)) for seed in range(4)
    ]
    for _, found in models:
        np.testing.assert_allclose(np.vstack(found), np.vstack(models[0][1]), atol=1e-6)
        for column in [*found[1].T, *found[2].T]:
            leading = column[np.argmax(abs(column) >= 0.99 * abs(column).max())]
            assert leading == pytest.approx(abs(leading))
