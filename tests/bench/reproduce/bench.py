"""What every experiment uses: tensors on disk, `polyad fit`, and Markdown tables."""

import json
import resource
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from known_cases import CASES
from synthetic import Array


@dataclass
class Fit:
    result: dict[str, Any]
    trace: list[dict[str, Any]]
    weights: Array
    factors: list[Array]
    cpu_seconds: float  # of the whole command


def mean(fits: Sequence[Fit], name: str) -> Any:
    """The mean of a member of the results."""
    return np.mean([fit.result[name] for fit in fits], axis=0)


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class Bench:
    def __init__(self, program: Path, folder: Path, quick: bool, runs: int | None):
        self.program, self.folder, self.quick = program, folder, quick
        self.chosen_runs = runs

    def runs(self, full: int, quick: int) -> range:
        """The seeds of an experiment that is repeated this often in each mode."""
        return range(self.chosen_runs or (quick if self.quick else full))

    def save(self, name: str, tensor: Array) -> Path:
        path = self.folder / f"{name}.npy"
        np.save(path, tensor)
        return path

    def case(self, name: str, seed: int = 0) -> Path:
        """The file of a benchmark tensor. Raises MissingData for a real one that is absent."""
        path = self.folder / f"{name}-{seed}.npy"
        return path if path.exists() else self.save(path.stem, CASES[name].make(seed))

    def run(self, *arguments: Any) -> str:
        """What `polyad fit` prints."""
        command = [str(part) for part in (self.program, "fit", *arguments)]
        return subprocess.run(command, stdout=subprocess.PIPE, check=True, text=True).stdout

    def fit(
        self, tensor: Path, rank: int, traced: bool = True, alone: bool = False, **request: Any
    ) -> Fit:
        """Fits with these members of a job request; `alone` is on one thread."""
        files = [self.folder / name for name in ("request.json", "trace.jsonl", "model.npz")]
        files[0].write_text(json.dumps({"rank": rank, **request}, default=np.ndarray.tolist))
        flags = ["--json", "--quiet", "--request", files[0], "--out", files[2]]
        flags += ["--trace", files[1]] if traced else []
        flags += ["--threads", "1"] if alone else []
        before = children_cpu_seconds()
        result = json.loads(self.run(tensor, *flags))["result"]
        spent = children_cpu_seconds() - before
        trace = [json.loads(line) for line in files[1].read_text().splitlines()] if traced else []
        with np.load(files[2]) as model:
            order = sum(name.startswith("factor_") for name in model)
            factors = [model[f"factor_{mode}"] for mode in range(order)]
            return Fit(result, trace, model["weights"], factors, spent)

    @staticmethod
    def table(title: str, note: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Prints each row as soon as it is known."""
        print(f"\n### {title}\n\n{note}\n")
        print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
        for row in rows:
            print(f"| {' | '.join(map(str, row))} |", flush=True)
