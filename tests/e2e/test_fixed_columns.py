"""A known spectrum among unknown ones."""

import numpy as np
import pytest
import traps

RANDOM = np.random.default_rng(5)
FACTORS = [
    RANDOM.lognormal(0, 0.5, (8, 3)),
    traps.peaks(np.arange(30), [8, 14, 21], 4),
    traps.peaks(np.arange(12), [3, 6, 9], 2),
]
TENSOR = traps.full(FACTORS)
MODES = [{}, {"fixed": [1]}, {}]


def start_with(spectrum):
    return {"factors": [None, [[None, value, None] for value in spectrum], None]}


@pytest.mark.parametrize(
    ("fields", "holes"),
    [({}, 0), ({}, 0.6), ({"loss": "kl"}, 0), ({"l2": 1e-9}, 0)]
    + [({"solver": name}, 0) for name in ("hals", "als", "prox-bpp", "a2dpmm", "apg", "lm")],
)
@pytest.mark.parametrize("size", [1, 1e6])
def test_the_column_is_kept_and_the_rest_is_found(service, fields, holes, size):
    tensor = np.where(np.random.default_rng(1).random(TENSOR.shape) < holes, np.nan, TENSOR)
    spectrum = size * FACTORS[1][:, 1]
    job = service.fit(tensor, 3, modes=MODES, init=start_with(spectrum), starts=2, **fields)
    weights, found = service.model(job)
    assert np.array_equal(found[1][:, 1], spectrum)
    np.testing.assert_allclose(
        size * weights[1] * np.outer(found[0][:, 1], found[2][:, 1]),
        np.outer(FACTORS[0][:, 1], FACTORS[2][:, 1]),
        atol=1e-3,
    )
    assert traps.match(FACTORS, found) > 0.9999


def test_a_measured_spectrum_may_dip_below_zero(service):
    spectrum = FACTORS[1][:, 1] - 0.01
    _, found = service.model(service.fit(TENSOR, 3, modes=MODES, init=start_with(spectrum)))
    assert np.array_equal(found[1][:, 1], spectrum)
    assert found[1][:, [0, 2]].min() >= 0


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"solver": "gradient", "modes": MODES}, "Solvers that can: auto, hals"),
        ({"modes": [{}, {"fixed": [1], "constraint": "simplex"}, {}]}, "simplex"),
    ],
)
def test_what_cannot_hold_a_column_says_so(service, fields, words):
    problem = service.submit(TENSOR, 3, 422, init=start_with(FACTORS[1][:, 1]), **fields)
    assert words in problem["detail"]
    assert problem["pointer"] == "/modes/1/fixed"
