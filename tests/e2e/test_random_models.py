"""Seeded requests for the other kinds of model, checked in NumPy. `make soak` runs many more."""

import pytest
from random_models import POSERS, check_model


@pytest.mark.parametrize("kind", POSERS)
def test_the_result_describes_the_returned_model_and_convergence_is_final(service, kind):
    reasons = [check_model(service, kind, case) for case in range(24)]
    assert reasons.count("converged") > len(reasons) / 5
    assert "moved" not in reasons
