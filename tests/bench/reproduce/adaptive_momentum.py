"""Nazih, Minaoui and Comon (2021), Tables 1 and 2: exact tensors, with and without a swamp."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from bench import Bench, mean


@dataclass
class Scenario:
    case: str
    shape: tuple[int, ...]
    rank: int
    coherence: float
    squared_error: float
    options: dict[str, float]
    seconds: dict[str, float]  # the paper's


SCENARIOS = [
    Scenario(
        case="plain",
        shape=(10, 20, 30),
        rank=8,
        coherence=0.5,
        squared_error=1e-15,
        options={"eta": 0.5, "eta_divisor": 100},
        seconds={"als": 1.47, "lm": 2.45, "gradient": 5.41, "apg-momentum": 2.33},
    ),
    Scenario(
        case="swamp",
        shape=(4, 3, 6),
        rank=4,
        coherence=0.99,
        squared_error=1e-6,
        options={"eta": 1, "eta_divisor": 10},
        seconds={"als": 5.85, "lm": 4.78, "gradient": 9.91, "apg-momentum": 3.41},
    ),
]


def rows(bench: Bench, scenario: Scenario, seeds: range) -> Iterator[list[Any]]:
    tensor = bench.case(scenario.case)
    target = np.sqrt(scenario.squared_error) / np.linalg.norm(np.load(tensor))
    stop = {"target_error": target, "max_iterations": 1000}
    for solver, variant, options in [
        ("als", "", {}),
        ("lm", "", {}),
        ("gradient", ", steepest", {"direction": "steepest"}),
        ("apg-momentum", ", as printed", {**scenario.options, "scaling": False}),
        ("apg-momentum", "", scenario.options),
        ("auto", "", {}),
    ]:
        request = {"solver": solver, "options": options, "nonnegative": False}
        fits = [bench.fit(tensor, scenario.rank, seed=seed, stop=stop, **request) for seed in seeds]
        errors = np.array([fit.result["relative_error"] for fit in fits])
        yield [
            f"`{solver}`{variant}",
            f"{np.sum(errors <= target)} of {len(seeds)}",
            f"{np.median(errors):.1e}",
            f"{mean(fits, 'iterations'):.0f}",
            f"{1000 * mean(fits, 'solve_seconds'):.1f}",
            scenario.seconds.get(solver, ""),
        ]


def run(bench: Bench) -> None:
    for number, scenario in enumerate(SCENARIOS, 1):
        bench.table(
            f"Nazih, Minaoui and Comon (2021), scenario {number}",
            f"{' x '.join(map(str, scenario.shape))}, rank {scenario.rank}, coherence "
            f"{scenario.coherence}. The goal is a squared error of {scenario.squared_error:g} "
            "within 1000 iterations.",
            ["Solver", "Reached", "Median error", "Iterations", "Milliseconds", "Paper's seconds"],
            rows(bench, scenario, bench.runs(full=100, quick=10)),
        )
