"""Several starts, held-out data and fixed modes."""

import json

import numpy as np
import pytest
from harness import planted, reconstruct, run_program


def relative_error(tensor, model, where=...):
    difference = tensor - reconstruct(*model)
    return np.linalg.norm(difference[where]) / np.linalg.norm(tensor[where])


def blocks(count=6):
    """Separate blocks of nearly equal weight: at a lower rank, each subset is a local minimum."""
    random = np.random.default_rng(0)
    factors = [
        np.kron(np.eye(count), np.ones((3, 1))) * random.random((3 * count, 1)) for _ in "abc"
    ]
    weights = 1 + 0.05 * np.arange(count)
    return reconstruct(weights, [f / np.linalg.norm(f, axis=0) for f in factors]), weights


@pytest.mark.parametrize("starts", [16, 40])
def test_the_best_of_many_minima_is_returned(service, starts):
    tensor, weights = blocks()
    job = service.fit(tensor, 2, starts=starts, solver="hals")
    result = job["result"]
    errors = np.array([start["relative_error"] for start in result["starts"]])
    assert len(errors) == starts and errors.max() > 1.01 * errors.min()
    assert result["relative_error"] == pytest.approx(errors.min())
    assert result["relative_error"] == pytest.approx(relative_error(tensor, service.model(job)))
    if starts == 40:
        assert errors.min() == pytest.approx(np.linalg.norm(weights[:-2]) / np.linalg.norm(weights))
    assert result["agreeing_starts"] == np.sum(errors < 1.0001 * errors.min())
    trace = service.trace(job)
    assert np.all(np.diff([point["iteration"] for point in trace]) > 0)
    assert np.all(np.diff([point["objective"] for point in trace]) <= 1e-12)
    assert trace[-1]["iteration"] == result["iterations"]


def test_losers_are_dropped_and_threads_change_nothing(tmp_path):
    np.save(tmp_path / "tensor.npy", planted((20, 18, 16), 12, noise=0.2))
    results = []
    for threads in [1, 2, 5]:
        flags = f"--rank 6 --starts 6 --threads {threads} --json --out {threads}.json".split()
        result = json.loads(run_program("fit", "tensor.npy", *flags, cwd=tmp_path).stdout)["result"]
        results.append({**result, "solve_seconds": (tmp_path / f"{threads}.json").read_text()})
    assert results[0] == results[1] == results[2]
    iterations = [start["iterations"] for start in results[0]["starts"]]
    assert any(start["dropped"] for start in results[0]["starts"])
    assert min(iterations) < max(iterations) and results[0]["stop_reason"] == "converged"


def test_the_first_start_is_the_single_fit(service):
    tensor, stop = service.upload(planted((9, 8, 7), 4, noise=0.1)), {"max_iterations": 10}
    one, many = (service.fit(tensor, 3, seed=8, starts=n, stop=stop)["result"] for n in (1, 3))
    assert many["starts"][0]["relative_error"] == pytest.approx(one["relative_error"], rel=1e-9)
    assert [start["iterations"] for start in many["starts"]] == [10] * 3
    assert many["stop_reason"] == "max_iterations" and "starts" not in one


def test_starts_agree_only_on_a_unique_model(service):
    unique = service.fit(planted((9, 8, 7), 3), 3, starts=4)["result"]
    assert (unique["agreeing_starts"], unique["warnings"]) == (4, [])
    rotatable = service.fit(planted((9, 8), 4), 4, starts=3, nonnegative=False)["result"]
    assert rotatable["agreeing_starts"] == 1
    assert "found only once" in rotatable["warnings"][-1]


def test_a_race_stops_at_the_target_and_when_cancelled(service):
    tensor = planted((9, 8, 7), 3)
    result = service.fit(tensor, 3, starts=40, stop={"target_error": 0.01})["result"]
    assert result["stop_reason"] == "target_error" and len(result["starts"]) < 40
    job = service.cancel(service.until_running(service.submit_endless(tensor, 2, starts=3)))
    assert job["result"]["stop_reason"] == "cancelled"
    assert job["result"]["relative_error"] == pytest.approx(
        relative_error(tensor, service.model(job))
    )


@pytest.mark.parametrize("dtype", [np.float64, np.uint8])
def test_held_out_cells_are_unseen(service, dtype):
    tensor = (60 * planted((12, 11, 10), 2) + 10).astype(dtype)
    job = service.fit(tensor, 2, holdout={"fraction": 0.2})
    result, model = job["result"], service.model(job)
    assert result["held_out_error"] != result["relative_error"]
    whole = 0.2 * result["held_out_error"] ** 2 + 0.8 * result["relative_error"] ** 2
    assert relative_error(tensor, model) == pytest.approx(whole**0.5, rel=0.02)
    noise = np.random.default_rng(0).random((6, 6, 6))
    overfit = service.fit(noise, 12, holdout={"fraction": 0.2}, stop={"max_iterations": 200})
    assert overfit["result"]["held_out_error"] > 2 * overfit["result"]["relative_error"]


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("mode", [0, 1, 2])
def test_held_out_slices_give_the_fit_of_the_rest(service, mode, sparse):
    tensor = planted((7, 6, 5), 2, noise=0.1)
    listed = {"shape": tensor.shape, "indices": np.argwhere(tensor), "values": tensor.ravel()}
    job = service.fit(listed if sparse else tensor, 2, holdout={"mode": mode, "slices": [3, 0]})
    rest = service.fit(np.delete(tensor, [0, 3], mode), 2)
    factor, expected = service.model(job)[1][mode], service.model(rest)[1][mode]
    assert not factor[[0, 3]].any()
    assert np.delete(factor, [0, 3], 0) == pytest.approx(expected, abs=1e-3)
    assert job["result"]["relative_error"] == pytest.approx(rest["result"]["relative_error"])
    again = service.fit(tensor, init={"job": job["id"]}, holdout=job["request"]["holdout"])
    assert service.trace(again)[0]["relative_error"] == pytest.approx(
        rest["result"]["relative_error"]
    )


def test_the_halves_are_complements(service):
    tensor = service.upload(planted((4, 11, 3), 1))
    jobs = [service.fit(tensor, 1, holdout={"mode": 1, "half": half}) for half in (0, 1)]
    first, second = (service.model(job)[1][1][:, 0] > 0 for job in jobs)
    assert np.all(first != second) and np.all(first[0:10:2] != first[1:10:2])


@pytest.mark.parametrize("count", [1, 4, 10])
def test_new_samples_are_scored_in_one_request(service, count):
    old = service.fit(planted((10, 8, 7), 3), 3)
    _, factors = service.model(old)
    scores = np.random.default_rng(3).random((count, 3))
    tensor = reconstruct(np.ones(3), [scores, *factors[1:]])
    modes = [{}, {"fixed": True}, {"fixed": True}]
    weights, found = service.model(service.fit(tensor, init={"job": old["id"]}, modes=modes))
    assert all(np.array_equal(found[mode], factors[mode]) for mode in (1, 2))
    assert found[0] * weights == pytest.approx(scores, abs=1e-6)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_automatic_starts_are_few_where_all_agree(service, noise):
    result = service.fit(planted((12, 11, 10), 3, noise=noise), 3, starts="auto")["result"]
    assert len(result["starts"]) == result["agreeing_starts"] == 6


def test_automatic_starts_go_on_where_minima_abound(launch):
    """Noise has many."""
    tensor = np.random.default_rng(0).standard_normal((7, 7, 7))
    services = [launch("--threads", threads) for threads in (1, 3)]
    first, second = [own.fit(tensor, 3, starts="auto")["result"] for own in services]
    assert 12 < len(first["starts"]) <= 64
    assert first["starts"] == second["starts"]
    singles = [services[0].fit(tensor, 3, seed=seed)["result"]["objective"] for seed in range(1, 9)]
    assert first["objective"] <= min(singles) * (1 + 1e-6)
