"""Whole processes, from a .tns file through ten ALS sweeps on two threads, beside SPLATT.

SPLATT is the path of its program; without it only Polyad is timed. Polyad saves its model, and
SPLATT, which would write it as text, is spared that. SPLATT runs once with each of its two faster
layouts. Its time is the lower of the two, and so is its memory.
"""

import argparse
import json
import os
import re
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from harness import PROGRAM
from skewed import write_tns

SWEEPS, THREADS = 10, 2

# The shape, the entries and the ranks.
CASES = {
    "three": ((12_000, 9_000, 28_000), 4_000_000, (16, 64)),
    "four": ((183, 24, 1_140, 1_717), 2_800_000, (16, 64)),
    "long": ((1_000_000, 500_000, 200), 5_000_000, (16,)),
}


class Run(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float
    output: str


def measure(*command: object) -> Run:
    began = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise RuntimeError(f"{command[0]} failed: {output}")
    seconds = time.perf_counter() - began
    return Run(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, output)


def run_polyad(path: Path, rank: int) -> tuple[Run, float]:
    flags = ["--rank", rank, "--solver", "als", "--max-iterations", SWEEPS, "--tolerance", 0]
    out = ["--out", path.with_suffix(".npz"), "--json", "--quiet"]
    run = measure(PROGRAM, "fit", path, *flags, "--threads", THREADS, *out)
    return run, json.loads(run.output)["result"]["relative_error"]


def run_splatt(program: str, path: Path, rank: int) -> tuple[Run, float]:
    flags = ["-r", rank, "-i", SWEEPS, "--tol", 0, "-t", THREADS, "--seed", 1, "--nowrite"]
    runs = [measure(program, "cpd", path, *flags, "--csf", layout) for layout in ("two", "all")]
    best = min(runs)._replace(megabytes=min(run.megabytes for run in runs))
    return best, 1 - float(re.search(r"Final fit: (\S+)", best.output)[1])


def cells_of(run: Run, error: float) -> str:
    return f"{run.seconds:.1f} ({run.processor_seconds:.1f}) | {run.megabytes:.0f} | {error:.5f}"


def compare(path: Path, shape: tuple, rank: int) -> str:
    ours, error = run_polyad(path, rank)
    row = f"{'x'.join(map(str, shape))} | {rank} | {cells_of(ours, error)}"
    if not os.environ.get("SPLATT"):
        return row
    theirs, error = run_splatt(os.environ["SPLATT"], path, rank)
    ratios = f"{theirs.seconds / ours.seconds:.1f} | {ours.megabytes / theirs.megabytes:.2f}"
    return f"{row} | {cells_of(theirs, error)} | {ratios}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--power", type=float, default=3, help="the skew; 1 for none")
    parser.add_argument("--shuffled", action="store_true", help="write the lines in no order")
    options = vars(parser.parse_args())
    columns = "s (processor s) | MB | error"
    print(f"shape | rank | Polyad: {columns} | SPLATT: {columns} | times faster | memory ratio")
    for name in options.pop("cases"):
        shape, entries, ranks = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "tensor.tns"
            # A child's peak memory starts from this process's, which must therefore stay small.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write_tns, path, shape, entries, **options).result()
            for rank in ranks:
                print(compare(path, shape, rank), flush=True)


if __name__ == "__main__":
    main()
