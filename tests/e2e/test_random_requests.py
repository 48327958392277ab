"""Seeded requests of every kind, with each result checked in NumPy. `make soak` runs many more."""

import numpy as np
import pytest
from harness import planted
from random_requests import COMPRESSIBLE_KINDS, KINDS, LOSS_KINDS, assert_truthful, check_request


@pytest.mark.parametrize("kind", KINDS)
def test_the_result_describes_the_returned_model_and_convergence_is_final(service, kind):
    solvers = service.get("/v1/solvers").json()["solvers"]
    reasons = [check_request(service, solvers, kind, case) for case in range(2 * len(solvers))]
    assert reasons.count("converged") > len(reasons) / 5
    assert "redrawn" not in reasons


@pytest.mark.parametrize("kind", COMPRESSIBLE_KINDS)
def test_the_same_holds_on_compressed_copies(service, kind):
    solvers = service.get("/v1/solvers").json()["solvers"]
    reasons = [check_request(service, solvers, kind, case, compressible=True) for case in range(6)]
    assert "converged" in reasons and "redrawn" not in reasons


@pytest.mark.parametrize("loss", LOSS_KINDS)
def test_the_same_holds_under_each_loss_and_weights(service, loss):
    solvers = service.get("/v1/solvers").json()["solvers"]
    reasons = [check_request(service, solvers, loss, case) for case in range(8)]
    assert "converged" in reasons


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
