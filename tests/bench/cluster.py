"""Memory, speed-up and traffic of polyad-mpi (docs/cluster.md). Name the parts, or get both.

dense: order4, a nonnegative 1000 x 100 x 100 x 5 tensor of rank 7 with noise of 1%, and what its
figures project to. rows: a sparse tensor with long modes, whose rows the processes own.
"""

import math
import os
import sys

from harness import planted
from mpi_site import Site
from skewed import write_tns

SHAPE, RANK, SWEEPS, REPEATS = (1000, 100, 100, 5), 7, 40, 3

LONG_SHAPE, LONG_ENTRIES, LONG_RANK, LONG_SWEEPS = (1_000_000, 500_000, 200), 5_000_000, 16, 10

# The projection: 1 TB of doubles, and one process on each node.
LARGE, NODES = (5000, 5000, 5000), (8, 16, 32, 64)
EFFECTIVE_CORES, LATENCY, BANDWIDTH = 8, 50e-6, 1.25e9


def fit(site, processes, path, sweeps):
    flags = ["--solver", "hals", "--tolerance", 0, "--max-iterations", sweeps]
    return site.fit(processes, path, "--rank", RANK, *flags)


def seconds(report):
    return report["result"]["solve_seconds"]


def peak(report, processes=slice(None)):
    return max(entry["peak_bytes"] for entry in report["statistics"][processes]) / 1e6


def measure(site, path):
    """Prints a row for each number of processes, and returns the seconds of a sweep by one."""
    tiny = site.save(planted((8, 8, 8), 2), "tiny.npy")
    expected = fit(site, None, path, SWEEPS)["result"]["relative_error"]
    print("processes | peak MB | less an idle process | ms a sweep | speed-up | error difference")
    for processes in range(1, 5):
        is_timed = processes <= len(os.sched_getaffinity(0))
        runs = [fit(site, processes, path, SWEEPS) for _ in range(REPEATS if is_timed else 1)]
        best = min(runs, key=seconds)
        if processes == 1:
            single = seconds(best)
        timing = f"{1e3 * seconds(best) / SWEEPS:.1f} | {single / seconds(best):.2f}"
        idle = peak(fit(site, processes, tiny, 1))
        print(
            f"{processes} | {peak(best):.0f} | {peak(best) - idle:.0f}"
            f" | {timing if is_timed else 'too few cores | -'}"
            f" | {abs(best['result']['relative_error'] - expected):.0e}",
            flush=True,
        )
    return single / SWEEPS


def count_traffic(site, path):
    short, long = (fit(site, 2, path, sweeps)["statistics"][0] for sweeps in (10, 20))
    exchanges, size = ((long[name] - short[name]) / 10 for name in ("exchanges", "exchanged_bytes"))
    factors = 8 * RANK * sum(SHAPE)
    print(f"\nA sweep has {exchanges:.1f} sums, {size:.0f} bytes; the factors have {factors}.")
    return exchanges / len(SHAPE), size / factors


def project(sweep_seconds, sums_per_mode, traffic_ratio):
    unit = sweep_seconds / (math.prod(SHAPE) * RANK)
    print(f"t = {1e9 * unit:.3f} ns for each cell and component.\n\nProjection to {LARGE}:")
    print("nodes | rank | GB a node | compute s | network s | efficiency")
    for nodes, rank in [*((nodes, RANK) for nodes in NODES), (NODES[-1], 50)]:
        cells = math.ceil(LARGE[0] / nodes) * math.prod(LARGE[1:])
        compute = unit * cells * rank / EFFECTIVE_CORES
        size = traffic_ratio * 8 * rank * sum(LARGE)
        network = 2 * math.log2(nodes) * (sums_per_mode * len(LARGE) * LATENCY + size / BANDWIDTH)
        ideal = unit * math.prod(LARGE) * rank / EFFECTIVE_CORES / nodes
        print(
            f"{nodes} | {rank} | {8e-9 * cells:.0f} | {compute:.2f} | {network:.3f}"
            f" | {ideal / (compute + network):.0%}"
        )


def measure_dense(site):
    path = site.save(planted(SHAPE, RANK, noise=0.01))
    project(measure(site, path), *count_traffic(site, path))


def measure_rows(site):
    """The most that any process takes. Processor time leaves out the waiting, and so can be
    compared even with more processes than cores."""
    site.hosts.write_text("localhost slots=8\n")
    path = write_tns(site.folder / "long.tns", LONG_SHAPE, LONG_ENTRIES)
    flags = [path, "--rank", LONG_RANK, "--solver", "als", "--tolerance", 0]
    flags += ["--max-iterations", LONG_SWEEPS]
    expected = site.fit(None, *flags)["result"]["relative_error"]
    print("processes | fit s | processor s | first's MB | others' MB | MB sent | error difference")
    for processes in (1, 2, 4, 8):
        report = site.fit(processes, *flags)
        each = report["statistics"]
        is_timed = processes <= len(os.sched_getaffinity(0))
        print(
            f"{processes} | {f'{seconds(report):.1f}' if is_timed else 'too few cores'}"
            f" | {max(entry['processor_seconds'] for entry in each):.1f}"
            f" | {peak(report, slice(1)):.0f}"
            f" | {f'{peak(report, slice(1, None)):.0f}' if processes > 1 else '-'}"
            f" | {max(entry['exchanged_bytes'] for entry in each) / 1e6:.0f}"
            f" | {abs(report['result']['relative_error'] - expected):.0e}",
            flush=True,
        )


def main():
    parts = {"dense": measure_dense, "rows": measure_rows}
    site = Site()
    try:
        for name in sys.argv[1:] or parts:
            parts[name](site)
    finally:
        site.close()


if __name__ == "__main__":
    main()
