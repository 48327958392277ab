"""Wang and Hu (2024), Table 1: sparse components, found from twice as many with an L1 term."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from bench import Bench, mean
from synthetic import add_noise, compose

WEIGHTS = (0, 0.5, 1, 3, 5, 7)
ZEROS = (0.95, 0.75, 0.5)
CELL_SIZE = 0.8989  # the root mean square that the paper's objective and error imply
# The paper stops when an error near 0.22 changes by 1e-6, which is 1e-5 of its square.
STOP = {"tolerance": 1e-5, "max_iterations": 150}

OPTIONS: dict[str, dict[str, Any]] = {
    "a2dpmm": {"alpha": 1e-4},
    "ao-admm": {},
    "prox-bpp": {"alpha": 1e-4, "inner_iterations": 50},
    "hals": {"inner_passes": 1, "extrapolation": False},
}

# The paper's figures for each weight. It calls the last two methods PROX-ANQP and Fast-HALS.
PAPER = {
    "a2dpmm": {
        "relative_error": (0.2207, 0.2208, 0.2209, 0.2209, 0.2210, 0.2210),
        "components": (200, 190.77, 138.37, 103.10, 101.63, 101.27),
        "iterations": (41.5, 41.1, 33.2, 35.2, 37.2, 43.7),
        "solve_seconds": (64.6, 64.2, 51.3, 54.0, 56.9, 66.2),
    },
    "ao-admm": {
        "relative_error": (0.2207, 0.2208, 0.2209, 0.2209, 0.2210, 0.2210),
        "components": (200, 189.70, 137.87, 103.43, 101.53, 100.97),
        "iterations": (41.7, 40.5, 32.4, 35.0, 36.5, 59.2),
        "solve_seconds": (65.0, 62.6, 50.1, 53.9, 56.0, 88.1),
    },
    "prox-bpp": {
        "relative_error": (0.2207, 0.2208, 0.2209, 0.2209, 0.2209, 0.2210),
        "components": (200, 199.27, 160.77, 101.87, 101.47, 101.37),
        "iterations": (33.6, 35.1, 29.1, 38.0, 48.5, 51.1),
        "solve_seconds": (74.7, 74.1, 57.1, 64.3, 78.6, 81.8),
    },
    "hals": {
        "relative_error": (0.2208, 0.2212, 0.2225, 0.2323, 0.2468, 0.2639),
        "components": (200, 200, 200, 200, 200, 200),
        "iterations": (66.6, 42.5, 66.8, 93.0, 76.1, 66.9),
        "solve_seconds": (87.6, 55.9, 88.2, 123.3, 100.4, 88.1),
    },
}
COLUMNS = {
    "relative_error": ".4f",
    "components": ".1f",
    "iterations": ".0f",
    "solve_seconds": ".1f",
}


def make_tensor(bench: Bench, length: int) -> Path:
    random, size = np.random.default_rng(0), (length, length // 5)
    factors = [random.random(size) * (random.random(size) >= share) for share in ZEROS]
    tensor = add_noise(random, compose(factors), 10)
    return bench.save("sparse", tensor * (CELL_SIZE / np.sqrt(np.mean(tensor**2))))


def rows(bench: Bench, length: int, seeds: range) -> Iterator[list[Any]]:
    tensor = make_tensor(bench, length)
    for solver, options in OPTIONS.items():
        for index, l1 in enumerate(WEIGHTS):
            request = {"solver": solver, "options": options, "l1": l1, "stop": STOP}
            fits = [bench.fit(tensor, 2 * length // 5, seed=seed, **request) for seed in seeds]
            cells = [
                f"{mean(fits, name):{style}} ({PAPER[solver][name][index]})"
                for name, style in COLUMNS.items()
            ]
            zeros = [
                np.mean([np.mean(fit.factors[n][:, fit.weights > 0] == 0) for fit in fits])
                for n in range(3)
            ]
            yield [f"`{solver}`", l1, *cells, ", ".join(f"{share:.2f}" for share in zeros)]


def run(bench: Bench) -> None:
    length, seeds = 150 if bench.quick else 500, bench.runs(full=1, quick=1)
    bench.table(
        "Wang and Hu (2024), Table 1",
        f"{length} x {length} x {length} with {length // 5} components, whose factors are 95%, 75% "
        f"and 50% zero, and noise at 10 dB. Fitted at rank {2 * length // 5} to a tolerance of "
        f"1e-5, in at most 150 iterations; starts: {len(seeds)}. "
        "In brackets are the paper's means of 30, for 100 components "
        "in 500 x 500 x 500.",
        [
            "Solver",
            "l1",
            "Error",
            "Components",
            "Iterations",
            "Seconds",
            "Zeros in live components",
        ],
        rows(bench, length, seeds),
    )
