"""What a fit returns when it is stopped at once."""

import pytest
from harness import planted


@pytest.mark.parametrize(
    "fields", [{}, {"starts": 3}, {"loss": "huber"}, {"model": "tucker"}, {"model": "parafac2"}]
)
def test_a_model_that_is_only_its_start_is_warned_of(service, fields):
    stored = service.upload(planted((6, 7, 5), 2, noise=0.1))["id"]
    for stop, is_warned in (({"max_seconds": 1e-9}, True), ({"max_iterations": 1}, False)):
        warnings = service.fit(stored, 2, stop=stop, **fields)["result"]["warnings"]
        assert ("before its first iteration" in " ".join(warnings)) == is_warned
