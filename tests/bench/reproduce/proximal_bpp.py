"""Wang, Cong and Ristaniemi (2019), Table 1: a noisy fourth-order tensor of rank 7."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from bench import Bench, mean
from synthetic import add_noise, compose

RANK = 7
# With a large Tikhonov term the scales drift for thousands of sweeps, at the same error.
TIKHONOV_STOP = {"max_iterations": 500}
AS_PRINTED = {"rebalance": False, "revive": False}

# Solver, options, and the paper's error, components, iterations and seconds.
TABLE: list[tuple[str, dict[str, Any], tuple[float, ...] | None]] = [
    ("prox-bpp", {"alpha": 1}, (0.0083, 7, 43.1, 47.4)),
    ("prox-bpp", {"alpha": 1e-2}, (0.0083, 7, 43.0, 44.2)),
    ("prox-bpp", {"alpha": 1e-4}, (0.0083, 7, 42.5, 43.7)),
    ("prox-bpp", {"alpha": 1e-6}, (0.0083, 7, 42.6, 43.7)),
    ("prox-bpp", {"alpha": 1e-4, **AS_PRINTED}, (0.0083, 7, 42.5, 43.7)),
    ("anls-bpp", {"alpha": 1, **AS_PRINTED}, (0.0852, 6.23, 251.0, 264.4)),
    ("anls-bpp", {"alpha": 1e-2, **AS_PRINTED}, (0.0784, 6.37, 63.8, 65.4)),
    ("anls-bpp", {"alpha": 1e-4, **AS_PRINTED}, (0.0633, 6.53, 47.6, 48.8)),
    ("anls-bpp", {"alpha": 1e-6, **AS_PRINTED}, (0.0969, 6.20, 48.9, 50.3)),
    ("anls-bpp", {"alpha": 1e-4}, None),
    ("apg", {}, (0.0083, 7, 149.6, 158.1)),
    ("hals", {"inner_passes": 1, "extrapolation": False}, (0.0083, 7, 67.4, 71.4)),
    ("auto", {}, None),
]
COLUMNS = {
    "relative_error": ".4f",
    "components": ".2f",
    "iterations": ".1f",
    "solve_seconds": ".2f",
}


def make_tensor(bench: Bench, shape: tuple[int, ...]) -> Path:
    random = np.random.default_rng(0)
    exact = compose([random.random((length, RANK)) for length in shape])
    return bench.save("order4", add_noise(random, exact, 40))


def rows(bench: Bench, shape: tuple[int, ...], seeds: range) -> Iterator[list[str]]:
    tensor = make_tensor(bench, shape)
    randoms = [np.random.default_rng(seed + 1) for seed in seeds]
    starts = [[own.normal(size=(length, RANK)).clip(min=0) for length in shape] for own in randoms]
    for solver, options, paper in TABLE:
        stop = TIKHONOV_STOP if solver == "anls-bpp" else {}
        request = {"solver": solver, "options": options, "stop": stop}
        fits = [bench.fit(tensor, RANK, init={"factors": start}, **request) for start in starts]
        ours = [format(mean(fits, name), style) for name, style in COLUMNS.items()]
        cells = [f"{own} ({paper[i]})" if paper else own for i, own in enumerate(ours)]
        settings = ", ".join(f"{name}={value}".lower() for name, value in options.items())
        yield [f"`{solver}`", settings, *cells]


def run(bench: Bench) -> None:
    shape = (200, 40, 40, 5) if bench.quick else (1000, 100, 100, 5)
    seeds = bench.runs(full=30, quick=5)
    bench.table(
        "Wang, Cong and Ristaniemi (2019), Table 1",
        f"{' x '.join(map(str, shape))}, rank 7, noise at 40 dB. Means over {len(seeds)} starts "
        "drawn as max(0, normal), as in the paper, whose figures are in brackets. "
        f"`anls-bpp` has at most {TIKHONOV_STOP['max_iterations']} iterations.",
        ["Solver", "Options", "Error", "Components", "Iterations", "Seconds"],
        rows(bench, shape, seeds),
    )
