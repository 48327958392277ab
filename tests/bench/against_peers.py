"""The time to each case's target and to its final answer: polyad.fit beside TensorLy.

Both are timed by the wall clock from a float64 array in memory, as medians over the same number of
seeds. PLANC joins for the target when PLANC_NTF names its dense NTF program.
"""

import argparse
import math
import statistics
import time
import warnings
from dataclasses import astuple, replace

import numpy as np
import peers
import polyad
from known_cases import CASES, Case, MissingData
from peers import Method, Run, run_tensorly
from synthetic import Array

# A peer's run is stopped at this many times our final answer, though not before the shortest bound.
TIMES_OURS, SHORTEST_BOUND = 50, 1.0
# Each method has a trial of this share of the bound, and those close to the best get every seed.
TRIAL_SHARE, CLOSE = 1 / 3, 1.5
MOST_CELLS_FOR_SVD = 2e6  # TensorLy's start from an SVD cannot be stopped


def run_ours(case: Case, values: Array, seed: int) -> Run:
    def timed(**stop: float) -> tuple[float, float]:
        began = time.perf_counter()
        result = polyad.fit(
            values, case.rank, nonnegative=case.nonnegative, seed=seed, stop=stop, progress=False
        )
        return time.perf_counter() - began, result.relative_error

    seconds, error = timed(target_error=case.target)
    return Run(seconds if error <= case.target else math.inf, *timed())


def medians(runs: list[Run]) -> Run:
    return Run(*map(statistics.median, zip(*map(astuple, runs), strict=True)))


def contenders(case: Case, values: Array, bound: float) -> list[Method]:
    """The quickest to the target; or if none gets there, the one that comes nearest."""

    def trial(method: Method) -> tuple[float, float, Method]:
        run = run_tensorly(method, case, values, 0, TRIAL_SHARE * bound, needs_end=False)
        return run.to_target, run.error, method

    trials = list(map(trial, peers.tensorly_methods(case, bool(np.isnan(values).any()))))
    if values.size <= MOST_CELLS_FOR_SVD:
        best = min(trials, key=lambda one: one[:2])[2]
        trials.append(trial(replace(best, name=f"{best.name}, SVD start", init="svd")))
    trials.sort(key=lambda one: one[:2])
    quickest = trials[0][0]
    return [one[2] for one in trials if one[0] < CLOSE * quickest] or [trials[0][2]]


def peer_medians(method: Method, case: Case, tensors: list[Array], bound: float) -> Run:
    """Once most seeds have missed something, its median is known, and the rest need not try."""
    runs: list[Run] = []
    for seed, values in enumerate(tensors):
        may_end = 2 * sum(math.isinf(run.to_end) for run in runs) < len(tensors)
        may_reach = 2 * sum(math.isinf(run.to_target) for run in runs) < len(tensors)
        if may_end or may_reach:
            run = run_tensorly(method, case, values, seed, bound, may_end)
            runs.append(run if may_end else replace(run, error=medians(runs).error))
    return medians(runs)


def cells(ours: float, theirs: float, bound: float) -> list[str]:
    sign = ">" if math.isinf(theirs) else ""
    ratio = min(theirs, bound) / ours
    return [f"{1e3 * ours:.1f}", f"{sign}{1e3 * min(theirs, bound):.1f}", f"{sign}{ratio:.1f}"]


def compare(name: str, seeds: int, longest: float, is_alone: bool) -> tuple[float, float]:
    """Prints a row, and gives the least that each ratio can be. Exact cases vary the tensor too."""
    case = CASES[name]
    tensors = [case.make()] * seeds if case.best_error else list(map(case.make, range(seeds)))
    time.sleep(0.2)  # NumPy's threads spin for a while
    runs = [run_ours(case, values, seed) for seed, values in enumerate(tensors)]
    ours, reached = medians(runs), sum(math.isfinite(run.to_target) for run in runs)
    bound = min(max(TIMES_OURS * ours.to_end, SHORTEST_BOUND), longest)
    methods = [] if is_alone else contenders(case, tensors[0], bound)
    found = {one.name: peer_medians(one, case, tensors, bound) for one in methods} or {"": Run()}
    quickest = min(found, key=lambda one: found[one].to_target)
    first_done = min(found, key=lambda one: (found[one].to_end, found[one].error))
    to_target, to_end = found[quickest].to_target, found[first_done].to_end
    if peers.PLANC and methods and case.nonnegative and not np.isnan(tensors[0]).any():
        seconds, method = peers.best_of_planc(case, tensors[0], bound)
        to_target, quickest = min((to_target, quickest), (seconds, f"PLANC's {method}"))
    row = [name, "×".join(map(str, tensors[0].shape)), str(case.rank), f"{reached} of {seeds}"]
    row += [*cells(ours.to_target, to_target, bound), quickest]
    row += [*cells(ours.to_end, to_end, bound), first_done]
    print(" | ".join([*row, f"{ours.error:.6g}", f"{found[first_done].error:.6g}"]), flush=True)
    return min(to_target, bound) / ours.to_target, min(to_end, bound) / ours.to_end


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--bound", type=float, default=30, help="the most seconds of a peer's run")
    parser.add_argument("--ours", action="store_true", help="run no peer")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    polyad.fit(np.ones((2, 2)), 1, progress=False)  # loads the engine
    timing = "ours | peer | ratio | method"
    print(
        f"case | shape | rank | reached | ms to the target: {timing} | ms to the end: {timing}",
        end="",
    )
    print(" | final error: ours | peer")
    ratios = []
    for name in arguments.cases or CASES:
        try:
            ratios.append(compare(name, arguments.seeds, arguments.bound, arguments.ours))
        except MissingData as missing:
            print(f"{name} is skipped: {missing}.")
    for what, column in zip(("target", "end"), zip(*ratios, strict=True), strict=False):
        mean = statistics.geometric_mean(column) if min(column) > 0 else 0
        if not arguments.ours:
            print(f"To the {what}: lowest ratio {min(column):.1f}, geometric mean {mean:.1f}")


if __name__ == "__main__":
    main()
