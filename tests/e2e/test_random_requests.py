"""Solvers, kinds of data and rules in seeded combinations, with each result checked in NumPy.

POLYAD_TEST_REQUESTS sets how many requests each kind of data gets.
"""

import os

import numpy as np
import pytest
from harness import planted, reconstruct
from scipy.special import kl_div

COUNT = int(os.environ.get("POLYAD_TEST_REQUESTS", "16"))
PENALTIES = ("l1", "l2", "smoothness")
CONSTRAINTS = ("nonnegative", "unconstrained", "simplex", "unimodal", "bounds")


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def draw_tensor(random, kind, factors):
    tensor = reconstruct(np.ones(factors[0].shape[1]), factors)
    tensor = tensor / tensor.mean() + 0.1 * random.random(tensor.shape)
    if kind in ("integers", "counts"):
        return np.ceil(10 * tensor)
    tensor = tensor * pick(random, 1, 1e-8, 1e8)
    if kind in ("sparse", "missing", "observed"):
        absent = random.random(tensor.shape) < 0.3
        absent[0] |= len(tensor) > 1 and random.random() < 0.5
        absent.flat[-1] = False
        tensor[absent] = 0 if kind == "sparse" else np.nan
    return tensor.astype(np.float32).astype(float) if kind == "float32" else tensor


def as_upload(tensor, kind):
    if kind not in ("sparse", "observed"):
        return tensor
    indices = np.argwhere(tensor > 0)
    listed = {"shape": tensor.shape, "indices": indices, "values": tensor[tuple(indices.T)]}
    return {**listed, "absent": "missing"} if kind == "observed" else listed


def draw_request(random, solver, factors, norm, kl):
    """One mode at most is penalised, so that the model shows the scale its penalty sees."""
    can = solver["capabilities"]
    names = ["nonnegative"] if kl else [name for name in CONSTRAINTS if name in can]
    modes = [{"constraint": pick(random, *names)} for _ in factors]
    penalised, other = random.permutation(len(modes))[:2]
    for name in PENALTIES:
        signed = name == "l1" and modes[penalised]["constraint"] == "unconstrained"
        if name in can and not signed and random.random() < 0.4:
            modes[penalised][name] = 0.01 * (norm if name == "l1" else 1) / (norm if kl else 1)
    for mode in modes:
        mode["constraint"] = mode["constraint"].replace("unconstrained", "none")
        if mode["constraint"] == "bounds":
            mode.update(lower=0.1, upper=2)
    init = pick(random, "random", "svd", {"factors": factors, "weights": factors[0][0] * norm})
    if isinstance(init, dict) and "fixed" in can:
        modes[other] = {"fixed": True}
    stop = {"max_iterations": pick(random, 0, 2, 30)}
    request = {"solver": solver["name"], "modes": modes, "init": init, "stop": stop}
    return {**request, "starts": pick(random, 1, 1, 3), "loss": "kl" if kl else "frobenius"}


def assert_feasible(rule, factor):
    if rule["constraint"] != "none":
        assert rule.get("lower", 0) <= factor.min() <= factor.max() <= rule.get("upper", np.inf)
    if rule["constraint"] == "simplex":
        np.testing.assert_allclose(factor.sum(axis=1), 1, rtol=1e-14)
    if rule["constraint"] == "unimodal":
        for column in factor.T:
            steps = np.diff(column)
            assert (steps[: column.argmax()] >= 0).all()
            assert (steps[column.argmax() :] <= 0).all()


def penalty(rule, weights, factor):
    seen = factor if rule["constraint"] in ("simplex", "bounds") else factor * weights
    sums = abs(seen).sum(), (seen**2).sum() / 2, (np.diff(seen, 2, axis=0) ** 2).sum() / 2
    return sum(rule.get(name, 0) * value for name, value in zip(PENALTIES, sums, strict=True))


def assert_truthful(tensor, request, result, weights, factors):
    observed = ~np.isnan(tensor)
    data, model = tensor[observed], reconstruct(weights, factors)[observed]
    error = np.linalg.norm(data - model) / np.linalg.norm(data)
    assert result["relative_error"] == pytest.approx(error, rel=1e-6, abs=1e-9)
    kl = request["loss"] == "kl"
    objective = kl_div(data, model).sum() if kl else ((data - model) ** 2).sum() / 2
    for mode, (rule, factor) in enumerate(zip(request["modes"], factors, strict=True)):
        if rule.get("fixed"):
            assert np.array_equal(factor, request["init"]["factors"][mode])
        else:
            assert_feasible(rule, factor)
            objective += penalty(rule, weights, factor)
    assert result["objective"] == pytest.approx(objective, rel=1e-6, abs=1e-12 * (data @ data))


@pytest.mark.parametrize(
    ("seed", "kind"),
    list(enumerate(["dense", "integers", "float32", "sparse", "missing", "observed", "counts"])),
)
def test_the_result_describes_the_returned_model(service, seed, kind):
    kl = kind == "counts"
    solvers = [
        solver
        for solver in service.get("/v1/solvers").json()["solvers"]
        if solver["name"] != "cno" and (not kl or "kl" in solver["capabilities"])
    ]
    for case in range(COUNT):
        random = np.random.default_rng([seed, case])
        rank = pick(random, 1, 2, 5)
        shape = [pick(random, 1, 2, 5, 9) for _ in range(pick(random, 2, 3, 3, 4))]
        factors = [random.random((length, rank)) ** 2 for length in shape]
        tensor = draw_tensor(random, kind, factors)
        norm = np.sqrt(np.nansum(tensor**2))
        request = draw_request(random, solvers[case % len(solvers)], factors, norm, kl)
        print(case, shape, rank, request["solver"], request["modes"])
        job = service.fit(as_upload(tensor, kind), rank, **request)
        assert_truthful(tensor, request, job["result"], *service.model(job))


def test_the_objective_allows_for_rows_cleared_in_a_missing_slice(service):
    tensor = planted((4, 5, 6), 2)
    tensor[0] = np.nan
    modes = [{"constraint": "nonnegative", "l2": weight} for weight in (0, 0.1, 0)]
    request = {"modes": modes, "loss": "frobenius", "stop": {"max_iterations": 0}}
    job = service.fit(tensor, 2, **request)
    assert_truthful(tensor, request, job["result"], *service.model(job))


@pytest.mark.parametrize(("length", "rule"), [(2, {"smoothness": 1}), (5, {"l2": 0.1})])
def test_a_model_with_two_penalised_modes_keeps_its_objective_as_a_start(service, length, rule):
    tensor, modes = service.upload(planted((length, 6, 7), 2)), [rule, {"l1": 0.1}, {}]
    job = service.fit(tensor, 2, modes=modes, solver="hals", stop={"max_iterations": 3})
    again = service.fit(tensor, modes=modes, init={"job": job["id"]}, stop={"max_iterations": 0})
    assert again["result"]["objective"] == pytest.approx(job["result"]["objective"], rel=1e-9)
