"""The engine in Python's own process: its costs, and polyad.tensorly beside TensorLy.

Parts: `overhead`, `memory`, and any of TensorLy's data sets by name. By default all of them.
Exits with 1 if an error is higher than TensorLy's.
"""

import resource
import statistics
import sys
import time
import warnings

import numpy as np
import polyad
import polyad.tensorly
import tensorly.decomposition
from harness import planted
from tensorly_sets import SETS, error_of

RANKS = (2, 3, 5)


def timed(function, *arguments, **options):
    """The result, and the wall and processor seconds."""
    wall, processor = time.perf_counter(), time.process_time()
    result = function(*arguments, **options)
    return result, time.perf_counter() - wall, time.process_time() - processor


def overhead():
    data, beyond = planted((10, 10, 10), 3, noise=0.01), []
    for _ in range(300):
        result, seconds, _ = timed(polyad.fit, data, 3)
        beyond.append(1e3 * (seconds - result.info["solve_seconds"]))
    print(f"A small fit beyond its solve: {statistics.median(beyond):.2f} ms", end="")
    print(f" (median; least {min(beyond):.2f} ms)")


def memory():
    def peak():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6

    random = np.random.default_rng(0)
    first, second, third = (random.random((length, 5)) for length in (500, 400, 250))
    data = ((first[:, None] * second).reshape(-1, 5) @ third.T).reshape(500, 400, 250)
    before = peak()
    for order, array in (("C", data), ("Fortran", data.T)):
        result = polyad.fit(array, 5, stop={"target_error": 1e-4})
        print(f"{array.nbytes / 1e6:.0f} MB in {order} order, fitted to", end=" ")
        print(f"{result.relative_error:.1e}: the peak has grown by {peak() - before:.0f} MB")


def beside_tensorly(set_name):
    """Whether no error was higher. Both sides keep their defaults."""
    data, observed = SETS[set_name]()
    print(f"{set_name}: error, wall and processor seconds of Polyad | of TensorLy")
    is_no_higher = True
    for name in ("non_negative_parafac", "non_negative_parafac_hals", "parafac"):
        options = {} if observed is None or "hals" in name else {"mask": observed}
        for rank in RANKS:
            rows = []
            for side in (polyad.tensorly, tensorly.decomposition):
                model, *seconds = timed(getattr(side, name), data, rank, **options)
                rows.append((error_of(model, data, options.get("mask")), *seconds))
            is_higher = not rows[0][0] <= rows[1][0] * (1 + 1e-9)
            is_no_higher &= not is_higher
            sides = " | ".join("{:.7f} {:7.3f} {:7.3f}".format(*row) for row in rows)
            print(f"  {name:26} rank {rank}  {sides}{'  HIGHER' * is_higher}", flush=True)
    return is_no_higher


def main(parts):
    warnings.simplefilter("ignore")
    for measure in (memory, overhead):
        if measure.__name__ in parts:
            measure()
    return 0 if all([beside_tensorly(name) for name in SETS if name in parts]) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["overhead", "memory", *SETS]))
