"""Fits whose work is counted in sweeps, so that methods can be compared at equal work.

A sweep is one MTTKRP for each mode, which is also one gradient. It leaves out what a method does
with them, so CPU time is given beside it.
"""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from bench import Bench
from synthetic import Array

STAGES = 6  # sweeps in one Dormand-Prince step, whether it is accepted or not
EVALUATION = 0.5  # a line search's trial is one pass over the tensor, and a sweep about two


@cache
def can_revive(bench: Bench, solver: str) -> bool:
    return " revive=" in bench.run("--help", "--solver", solver)


@dataclass
class Method:
    solver: str
    options: dict[str, Any] = field(default_factory=dict)
    inner: "Method | None" = None
    plain: bool = True  # as in its paper: lost components are not redrawn
    counted: bool = True  # whether sweeps measure its work

    @property
    def least_sweeps(self) -> int:
        """Of one iteration."""
        return STAGES if self.solver == "neuro-ode" else 1

    def all_options(self, bench: Bench) -> dict[str, Any]:
        options = dict(self.options)
        if self.plain and can_revive(bench, self.solver):
            options["revive"] = False
        if self.inner:
            options.update(inner=self.inner.solver, inner_options=self.inner.all_options(bench))
        return options

    def sweeps(self, point: dict[str, Any]) -> float:
        """Of the iteration that led to this point. A swarm does not report rejected steps."""
        if not self.counted:
            return np.nan
        if self.inner:
            return float(self.inner.least_sweeps * (point["inner_iterations"] or 0))
        rejected, trials = point.get("rejections") or 0, point.get("evaluations") or 0
        return float(self.least_sweeps * (1 + rejected) + EVALUATION * trials)


@dataclass
class Outcome:
    errors: Array  # at the start and after each iteration
    work: Array  # the sweeps until then
    cpu_seconds: float

    @property
    def error(self) -> float:
        return float(self.errors.min())

    @property
    def iterations(self) -> int:
        return len(self.errors) - 1

    @property
    def sweeps(self) -> float:
        return float(self.work[-1])

    def error_within(self, sweeps: float) -> float:
        return np.nan if np.isnan(self.sweeps) else float(self.errors[self.work <= sweeps].min())


def request(bench: Bench, method: Method, seed: int, **stop: Any) -> dict[str, Any]:
    options = method.all_options(bench)
    return {"solver": method.solver, "options": options, "seed": seed, "stop": stop, "alone": True}


def attempt(
    bench: Bench,
    method: Method,
    tensor: Path,
    rank: int,
    seed: int,
    iterations: int = 5000,
    target: float = 0,
) -> Outcome:
    members = request(bench, method, seed, max_iterations=iterations, target_error=target)
    fit = bench.fit(tensor, rank, **members)
    errors = np.array([point["relative_error"] for point in fit.trace])
    work = np.cumsum([0, *(method.sweeps(point) for point in fit.trace[1:])])
    return Outcome(errors, work, fit.cpu_seconds)


def timed_attempt(
    bench: Bench, method: Method, tensor: Path, rank: int, seed: int, budget: int, target: float
) -> Outcome:
    """A fit until the target or the budget of sweeps. On a small tensor the trace and the program's
    start cost more than the fit, so it is timed again without the one and less the other."""
    whole = attempt(bench, method, tensor, rank, seed, budget // method.least_sweeps, target)
    kept = ~(whole.work > budget)
    stops = [
        request(bench, method, seed, max_iterations=count, target_error=target)
        for count in (0, int(kept.sum()) - 1)
    ]
    idle, busy = (bench.fit(tensor, rank, traced=False, **stop).cpu_seconds for stop in stops)
    return Outcome(whole.errors[kept], whole.work[kept], max(busy - idle, 0))


def best_of_restarts(
    bench: Bench, method: Method, tensor: Path, rank: int, seed: int, iterations: int, budget: float
) -> Outcome:
    """Starts of at most so many iterations, until they have taken the budget together."""
    runs: list[Outcome] = []
    spent = 0.0
    while (left := int(budget - spent) // method.least_sweeps) > 0:
        own_seed = 1000 * seed + len(runs)
        runs.append(attempt(bench, method, tensor, rank, own_seed, min(iterations, left)))
        spent += max(runs[-1].sweeps, 1)
    best = min(runs, key=lambda run: run.error)
    return Outcome(np.array([best.error]), np.array([spent]), sum(run.cpu_seconds for run in runs))
