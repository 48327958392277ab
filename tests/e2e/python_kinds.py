"""Small data, and a request from Python, for each kind of model and each loss."""

import numpy as np
import pandas
import xarray

RANDOM = np.random.default_rng(0)
SHORT = {"stop": {"max_iterations": 15}}
SAMPLES = list("abcdef")
AMOUNTS, SPECTRA, TRAITS = (RANDOM.random((length, 2)) for length in (6, 8, 4))
CUBE = np.einsum("ir,jr,kr->ijk", AMOUNTS, RANDOM.random((7, 2)), SPECTRA)
NOISY = xarray.DataArray(
    CUBE + 0.02 * RANDOM.random(CUBE.shape),
    {"sample": SAMPLES, "nm": np.arange(300, 308)},
    ["sample", "time", "nm"],
)
TABLE = pandas.DataFrame(AMOUNTS @ TRAITS.T, SAMPLES, list("wxyz")).rename_axis("sample")
WEIGHTS = RANDOM.random(CUBE.shape)
LENGTHS = [19, 22, 17, 22, 20, 18]
RUNS = [
    (np.exp(-((np.arange(rows)[:, None] - [5, 11] - k / 2) ** 2) / 3) * AMOUNTS[k]) @ SPECTRA.T
    for k, rows in enumerate(LENGTHS)
]
FRAMES = {
    name: pandas.DataFrame(run, columns=range(40, 48))
    for name, run in zip(SAMPLES, RUNS, strict=True)
}

KINDS = {
    "tucker": (NOISY, {"rank": [3, 2, 1], "model": "tucker", "nonnegative": False}),
    "parafac2": (FRAMES, {"rank": 2, "model": "parafac2", "nonnegative": False}),
    "coupled": (NOISY, {"rank": 2, "coupled": [TABLE[:0:-1], AMOUNTS[:, 0]]}),
}
REQUESTS = {
    **KINDS,
    "chosen ranks": (CUBE, {"model": "tucker", "stop": {"target_error": 0.05}}),
    "bare runs": (RUNS, {"rank": 2, "model": "parafac2"}),
    "regular runs": (CUBE, {"rank": 2, "model": "parafac2"}),
    "bare blocks": (CUBE, {"rank": 2, "coupled": [{"tensor": SPECTRA.T, "shared": [(2, 1)]}]}),
    "weights": (NOISY, {"rank": 2, "cell_weights": WEIGHTS}),
    "weights that are read": (CUBE, {"rank": 2, "cell_weights": WEIGHTS > 0.2}),
    "huber": (NOISY, {"rank": 2, "loss": "huber", "huber_delta": 0.01}),
    "bernoulli": (CUBE > 0.3, {"rank": 2, "loss": "bernoulli"}),
    "gamma": (NOISY, {"rank": 2, "loss": "gamma"}),
    "orthogonal": (NOISY, {"rank": 2, "modes": [{"constraint": "orthogonal"}, {}, {}]}),
}


def fitted(side, name, **more):
    data, request = REQUESTS[name]
    return side.fit(data, **{**SHORT, **request, **more})
