"""The data, the requests, and each model's measure in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import rivals
from known_cases import DATA, MissingData
from scipy.io import loadmat
from scipy.special import huber, xlogy
from synthetic import Array, compose
from tensorly_sets import SETS

Measure = Callable[[list[Array], list[Array]], float]  # of the data and the fitted cells


def relative_error(data: list[Array], cells: list[Array]) -> float:
    squares = sum(np.nansum((x - m) ** 2) for x, m in zip(data, cells, strict=True))
    return float(np.sqrt(squares / sum(np.nansum(x**2) for x in data)))


def summed(loss: Callable[..., Array]) -> Measure:
    return lambda data, cells: float(loss(*data, cells[0]).sum())


@dataclass(frozen=True)
class Case:
    load: Callable[[], list[Array]]
    rank: int | list[int]
    fields: dict[str, Any]
    rivals: dict[str, rivals.Rival]
    reference: float | None = None  # the best that a peer is known to reach; else our median is
    measure: Measure = field(default=relative_error)


def stored(name: str, read: Callable[[Any], list[Array]]) -> Callable[[], list[Array]]:
    def load() -> list[Array]:
        if not (DATA / name).exists():
            raise MissingData(f"there is no {DATA / name}")
        return read((loadmat if name.endswith(".mat") else np.load)(DATA / name))

    return load


def packaged(name: str) -> Callable[[], list[Array]]:
    def load() -> list[Array]:
        tensor, observed = SETS[name]()
        return [tensor if observed is None else np.where(observed, tensor, np.nan)]

    return load


def chromatograms() -> list[Array]:
    random = np.random.default_rng(0)
    spectra, times = random.random((120, 4)) ** 4, np.arange(80.0)[:, None]
    centres = np.array([25, 34, 43, 52]) + random.uniform(-4, 4, (40, 1, 1))
    peaks = np.exp(-0.5 * ((times - centres) / 4) ** 2) * random.random((40, 1, 4))
    return list(peaks @ spectra.T + 0.005 * random.standard_normal((40, 80, 120)))


def planted() -> tuple[np.random.Generator, list[Array]]:
    random = np.random.default_rng(0)
    return random, [random.gamma(1, 1, (length, 4)) + 0.05 for length in (60, 50, 40, 30)]


def with_matrix() -> list[Array]:
    random, factors = planted()
    blocks = compose(factors[:3]), factors[0] @ factors[3].T
    return [x + 0.1 * x.std() * random.standard_normal(x.shape) for x in blocks]


def speckled() -> list[Array]:
    random, factors = planted()
    return [random.gamma(4, compose(factors[:3]) / 4)]


def unevenly_noisy() -> list[Array]:
    random, factors = planted()
    clean = compose(factors[:3])
    noise = 10 ** random.uniform(-1.5, 0, clean.shape)
    return [clean + noise * random.standard_normal(clean.shape), noise**-2]


FREE = {"nonnegative": False}
PARAFAC2, TUCKER = {"model": "parafac2"}, {"model": "tucker"}
ETCH = stored("models/etch.npz", lambda file: list(file.values()))
TEA = stored("models/tea.npz", lambda file: list(file["X"]))
SEROLOGY = stored("models/serology.npz", lambda file: [file["X"], file["Y"]])
CLAUS = stored("claus.mat", lambda file: [file["X"].reshape(5, 201, 61, order="F")])
MICROBES = stored("models/Fujita2023.npz", lambda file: [1.0 * (file["X"] > 0)])

CASES = {
    "parafac2-etch": Case(ETCH, 2, PARAFAC2 | FREE, rivals.FREE_PARAFAC2, 0.818911),
    "parafac2-tea": Case(TEA, 3, PARAFAC2 | FREE, rivals.FREE_PARAFAC2, 0.096304),
    "parafac2-tea-nonnegative": Case(TEA, 3, PARAFAC2, rivals.NONNEGATIVE_PARAFAC2, 0.097205),
    "parafac2-peaks": Case(chromatograms, 4, PARAFAC2 | FREE, rivals.FREE_PARAFAC2),
    "tucker-covid": Case(packaged("covid19"), [5, 4, 4], TUCKER | FREE, rivals.TUCKER, 0.408477),
    "tucker-pines": Case(
        packaged("indian_pines"), [30, 30, 10], TUCKER | FREE, rivals.TUCKER, 0.048319
    ),
    "tucker-kinetic-holes": Case(packaged("kinetic"), [4] * 4, TUCKER | FREE, rivals.MASKED_TUCKER),
    "tucker-nonnegative": Case(speckled, [4, 4, 4], TUCKER, rivals.NONNEGATIVE_TUCKER),
    "coupled-serology": Case(SEROLOGY, 6, FREE, rivals.MASKED_COUPLED, 0.608939),
    "coupled-planted": Case(with_matrix, 4, FREE, rivals.COUPLED),
    "huber-claus": Case(
        CLAUS,
        3,
        {"loss": "huber", "huber_delta": 5},
        rivals.huber(5),
        456252.38,
        summed(lambda x, m: huber(5, x - m)),
    ),
    "bernoulli-microbes": Case(
        MICROBES,
        3,
        {"loss": "bernoulli"},
        rivals.BERNOULLI,
        2769.47,
        summed(lambda x, m: np.log1p(m) - xlogy(x, m)),
    ),
    "gamma-planted": Case(
        speckled, 4, {"loss": "gamma"}, rivals.GAMMA, None, summed(lambda x, m: x / m + np.log(m))
    ),
    "weights-planted": Case(
        unevenly_noisy, 4, {}, rivals.WEIGHTED, None, summed(lambda x, w, m: w * (x - m) ** 2 / 2)
    ),
}
