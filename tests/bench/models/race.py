"""The time to each case's reference: polyad.fit beside TensorLy, MatCoupLy, pyttb and GenTen.

All run on one thread from float64 arrays in memory, and are judged alike, in NumPy. Each is run
with more and more iterations until its model has the reference's error, to its last digit; or
where there is no reference, until it is within 0.01% of our final one. We are given the time of
the shortest run that got there. A peer is given that of its longest run that did not, unless one
more iteration did. Times are medians over the seeds.
"""

import argparse
import logging
import math
import os
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import polyad
from cases import CASES, Case, relative_error
from known_cases import MissingData
from rivals import Cells
from synthetic import Array

NEAR = 1e-4
TIMES_OURS = 40  # a peer is stopped once it has taken so many times as long
MOST_ITERATIONS, HALVINGS = 1 << 15, 2

Attempt = Callable[[int], Cells]


def ours(case: Case, data: list[Array], seed: int, count: int | None = None) -> Cells:
    fields: dict[str, Any] = {**case.fields, "seed": seed, "progress": False}
    fields["stop"] = {} if count is None else {"max_iterations": count}
    if fields.get("model") == "parafac2":
        return polyad.fit(data, case.rank, **fields).to_slices
    if len(data) > 1 and case.measure is relative_error:
        fields["coupled"] = [{"tensor": y, "shared": [(0, 0)], "weight": 1} for y in data[1:]]
    elif len(data) > 1:
        fields["cell_weights"] = data[1]
    result = polyad.fit(data[0], case.rank, **fields)
    blocks = [result, *(result.coupled if "coupled" in fields else [])]
    return lambda: [block.to_tensor() for block in blocks]


@contextmanager
def silence() -> Iterator[None]:
    """Some peers print whatever they are told, also from C++."""
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            sys.stdout.flush()
            os.dup2(kept, 1)
            os.close(kept)


def timed(case: Case, data: list[Array], run: Callable[[], Cells]) -> tuple[float, float]:
    began = time.perf_counter()
    try:
        cells = run()
    except np.linalg.LinAlgError:
        return time.perf_counter() - began, math.inf
    return time.perf_counter() - began, case.measure(data, cells())


def time_to(
    case: Case, data: list[Array], attempt: Attempt, target: float, bound: float
) -> tuple[float, float]:
    """The seconds that it needs, at least and at most. The second is infinite if it was stopped."""
    low, high, least, most = 0, 0, 0.0, math.inf
    count, halvings = 1, 0
    while halvings <= HALVINGS and low < count <= MOST_ITERATIONS and least < bound:
        seconds, value = timed(case, data, partial(attempt, count))
        if value <= target:
            high, most = count, seconds
        else:
            low, least = count, seconds
        halvings += high > 0
        count = (low + high) // 2 if high else 2 * count
    return (most if high == low + 1 else least if high else max(least, bound)), most


def target_of(case: Case, final: float, within: float) -> float:
    if case.reference is None:
        return final + max(NEAR, within) * abs(final)
    rounding = 0.5 * 10 ** -len(repr(case.reference).partition(".")[2])
    return case.reference + max(rounding, within * case.reference)


def compare(name: str, seeds: range, is_alone: bool, within: float) -> float:
    """Prints a row, and gives the least that the ratio can be."""
    case = CASES[name]
    data = [np.ascontiguousarray(x, dtype=float) for x in case.load()]
    ends = [timed(case, data, partial(ours, case, data, seed)) for seed in seeds]
    to_end, final = map(statistics.median, zip(*ends, strict=True))
    target = target_of(case, final, within)
    spans = [time_to(case, data, partial(ours, case, data, seed), target, 60) for seed in seeds]
    own = statistics.median(most for _, most in spans)
    bound, fastest = TIMES_OURS * min(own, to_end), "none got there"
    for label, rival in () if is_alone else case.rivals.items():
        times: list[float] = []
        for seed in seeds:
            if 2 * sum(seconds >= bound for seconds in times) <= len(seeds):
                attempt = partial(lambda r, s, count: r(data, case.rank, count, s), rival, seed)
                with silence():
                    times.append(time_to(case, data, attempt, target, bound)[0])
        median = statistics.median(times + [math.inf] * (len(seeds) - len(times)))
        bound, fastest = min((bound, fastest), (median, label), key=lambda one: one[0])
    reached = sum(value <= target for _, value in ends)
    row = [name, str(case.reference or ""), f"{final:.9g}", f"{reached} of {len(seeds)}"]
    row += [f"{1e3 * own:.1f}", f"{1e3 * to_end:.1f}"]
    row += [] if is_alone else [f"{1e3 * bound:.0f}", fastest, f"{bound / own:.1f}"]
    print(" | ".join(row), flush=True)
    return bound / own


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--within", type=float, default=0, help="a looser target, as a share")
    parser.add_argument("--ours", action="store_true", help="run no peer")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable()
    polyad.fit(np.ones((2, 2)), 1, progress=False)  # loads the engine
    print(
        "case | reference | ours | reached | ms to it | ms to the end | peer's ms | peer | ratio",
        flush=True,
    )
    ratios = []
    for name in (n for n in CASES if n.startswith(tuple(arguments.cases) or "")):
        try:
            ratios.append(compare(name, range(arguments.seeds), arguments.ours, arguments.within))
        except MissingData as missing:
            print(f"{name} is skipped: {missing}.")
    if ratios and not arguments.ours:
        mean = statistics.geometric_mean(ratios) if min(ratios) > 0 else 0
        print(f"Lowest ratio {min(ratios):.1f}, geometric mean {mean:.1f}")


if __name__ == "__main__":
    main()
