"""The property test of random_requests.py, on over 20,000 requests."""

from collections import Counter

import pytest
from random_requests import KINDS, check_request
from sizes import LONG

FIRST, COUNT = 100, 3000


@pytest.mark.skipif(not LONG, reason="the short form is in tests/e2e/test_random_requests.py")
@pytest.mark.parametrize("kind", KINDS)
def test_results_describe_their_models_and_convergence_is_final(launch, kind, capsys):
    service = launch("--threads", 1, validate=False)
    solvers = service.get("/v1/solvers").json()["solvers"]
    reasons = Counter()
    for case in range(FIRST, FIRST + COUNT):
        capsys.readouterr()  # so that a failure shows its own request alone
        reasons[check_request(service, solvers, kind, case)] += 1
    assert reasons["converged"] > COUNT / 3
    assert reasons["stalled"] < COUNT / 100
    assert reasons["redrawn"] <= COUNT / 1000
