"""The benchmark's tensors: generated ones, TensorLy's, and files in POLYAD_TEST_DATA."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from contract import ROOT
from scipy.io import loadmat
from synthetic import Array, add_noise, compose, with_coherence, with_cosines
from tensorly_sets import SETS

DATA = ROOT / os.environ.get("POLYAD_TEST_DATA", "../shared/data")
LOOSE, TIGHT = (0.4, 0.6), (0.96, 0.99)
EXACT_TARGET, NEAR_BEST = 1e-6, 1.01

Maker = Callable[[np.random.Generator], Any]


class MissingData(Exception):
    """A tensor's file is not on this machine."""


@dataclass(frozen=True)
class Case:
    rank: int
    maker: Maker
    best_error: float = 0  # the lowest known for the tensor of seed 0; an exact one has 0
    nonnegative: bool = True

    @property
    def target(self) -> float:
        return NEAR_BEST * self.best_error or EXACT_TARGET

    def make(self, seed: int = 0) -> Array:
        """Doubles in C order, with NaN in missing cells."""
        return np.ascontiguousarray(self.maker(np.random.default_rng(seed)), dtype=float)


def uniform(shape: tuple[int, ...], rank: int) -> Maker:
    return lambda random: compose([random.random((length, rank)) for length in shape])


def collinear(*cosines: tuple[float, float]) -> Maker:
    return lambda random: compose([with_cosines(random, 20, 10, *pair) for pair in cosines])


def coherent(shape: tuple[int, ...], rank: int, coherence: float) -> Maker:
    return lambda random: compose([with_coherence(random, n, rank, coherence) for n in shape])


def noisy(exact: Maker, decibels: float) -> Maker:
    return lambda random: add_noise(random, exact(random), decibels)


def packaged(name: str) -> Maker:
    def make(_: object) -> Any:
        values, observed = SETS[name]()
        return values if observed is None else np.where(observed, values, np.nan)

    return make


def variable(file: str, name: str) -> Any:
    if not (DATA / file).exists():
        raise MissingData(f"{file} is not in the folder that POLYAD_TEST_DATA names")
    return loadmat(DATA / file)[name]


def images(file: str) -> Maker:
    return lambda _: variable(file, "fea").reshape(-1, 32, 32, order="F").transpose(1, 2, 0)


def jasper(_: object) -> Any:
    return variable("jasperRidge2_R198.mat", "Y").T.reshape(100, 100, 198, order="F")


CASES = {
    "yale": Case(10, images("Yale_32x32.mat"), 0.282669),
    "orl": Case(10, images("ORL_32x32.mat"), 0.158133),
    "coil20": Case(10, images("COIL20.mat"), 0.332339),
    "jasper": Case(4, jasper, 0.259402),
    "cuprite": Case(12, lambda _: variable("cuprite.mat", "V")[:, :, :180], 0.031313),
    "covid19": Case(3, packaged("covid19"), 0.469687, nonnegative=False),
    "IL2": Case(3, packaged("IL2"), 0.249789),
    "kinetic": Case(3, packaged("kinetic"), 0.034724, nonnegative=False),
    "indian_pines": Case(5, packaged("indian_pines"), 0.093363, nonnegative=False),
    "collinear1": Case(10, collinear(LOOSE, LOOSE, TIGHT)),
    "collinear2": Case(10, collinear(LOOSE, TIGHT, TIGHT)),
    "plain": Case(8, coherent((10, 20, 30), 8, 0.5), nonnegative=False),
    "swamp": Case(4, coherent((4, 3, 6), 4, 0.99), nonnegative=False),
    "overrank9": Case(10, uniform((9, 9, 9), 10)),
    "overrank70": Case(75, uniform((70, 70, 70), 75)),
    "order4": Case(7, noisy(uniform((1000, 100, 100, 5), 7), 40), 0.008243),
}
