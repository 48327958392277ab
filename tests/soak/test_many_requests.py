"""The property test of random_requests.py, on over 20,000 requests."""

from collections import Counter

import pytest
from random_models import POSERS, check_model
from random_requests import COMPRESSIBLE_KINDS, KINDS, LOSS_KINDS, check_request
from sizes import LONG

FIRST, COUNT = 100, 3000


@pytest.mark.skipif(not LONG, reason="the short form is in tests/e2e/test_random_requests.py")
@pytest.mark.parametrize(
    ("kind", "compressible"),
    [(kind, False) for kind in KINDS + LOSS_KINDS] + [(kind, True) for kind in COMPRESSIBLE_KINDS],
)
def test_results_describe_their_models_and_convergence_is_final(launch, kind, compressible, capsys):
    count = COUNT // 10 if compressible else COUNT
    service = launch("--threads", 1, validate=False)
    solvers = service.get("/v1/solvers").json()["solvers"]
    reasons = Counter()
    for case in range(FIRST, FIRST + count):
        capsys.readouterr()  # so that a failure shows its own request alone
        reasons[check_request(service, solvers, kind, case, compressible)] += 1
    assert reasons["converged"] > count / 3
    assert reasons["stalled"] < count / (20 if compressible else 100)
    assert reasons["redrawn"] <= COUNT / 1000


@pytest.mark.skipif(not LONG, reason="the short form is in tests/e2e/test_random_requests.py")
@pytest.mark.parametrize("kind", POSERS)
def test_the_same_holds_of_every_kind_of_model(launch, kind, capsys):
    count, service, reasons = COUNT // 3, launch("--threads", 1, validate=False), Counter()
    for case in range(FIRST, FIRST + count):
        capsys.readouterr()
        reasons[check_model(service, kind, case)] += 1
    assert reasons["converged"] > count / 4
    assert reasons["stalled"] < count / 50
    assert reasons["moved"] <= count / 200
