"""Reruns the papers' experiments through `polyad fit`, and prints their figures beside ours."""

import argparse
import importlib
import tempfile
from pathlib import Path

from bench import Bench
from harness import PROGRAM
from known_cases import MissingData

PAPERS = ("neurodynamic", "proximal_bpp", "adaptive_momentum", "proximal_admm")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=PAPERS, help="may be given again")
    parser.add_argument("--quick", action="store_true", help="fewer runs, on smaller tensors")
    parser.add_argument("--runs", type=int, help="repeat each fit from this many starts")
    arguments = parser.parse_args()
    if arguments.runs is not None and arguments.runs < 1:
        parser.error("--runs must be 1 or more")
    for paper in arguments.only or PAPERS:
        with tempfile.TemporaryDirectory(prefix="polyad-reproduce-") as folder:
            bench = Bench(Path(PROGRAM), Path(folder), arguments.quick, arguments.runs)
            try:
                importlib.import_module(paper).run(bench)
            except MissingData as missing:
                print(f"\nSkipped the rest of {paper}: {missing}.")


if __name__ == "__main__":
    main()
