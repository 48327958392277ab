"""The time to the final answer on real data, beside another build of Polyad, in one run.

Both serve the same requests in turn, with default stopping. Figures are medians over seeds.
"""

import argparse
import math
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from harness import PROGRAM, Service, data_file
from known_cases import CASES, variable
from port_survey import scaled_survey, without_outliers
from preparing import values, zipped

Figures = dict[str, float]


def uploaded(name: str, **options: Any) -> Callable[[Service], Any]:
    def read(service: Service) -> Any:
        path = data_file(name)
        return values(service, service.upload(zipped(path) if path.is_dir() else path, **options))

    return read


def kinetic(_: Service) -> Any:
    missing = np.load(data_file("Kinetic_missing.npy"))
    return np.where(missing, np.nan, np.load(data_file("Kinetic.npy")))


def survey(service: Service) -> Any:
    return values(service, without_outliers(service, scaled_survey(service)))


def known(name: str) -> tuple[int, Callable[[Service], Any]]:
    return CASES[name].rank, lambda _: CASES[name].make()


SETS = {
    "claus": (3, lambda _: variable("claus.mat", "X")),
    "kinetic": (3, kinetic),
    "covid19": (3, uploaded("COVID19_data.npy")),
    "arthritis": (3, uploaded("RA_DataFrame.csv")),
    "stardom": (3, uploaded("eem_stardom")),
    "birmingham": (3, uploaded("Birmingham_tensor.mat", missing="0")),
    **{name: known(name) for name in ("yale", "orl", "coil20", "jasper", "cuprite")},
    "survey": (6, survey),
}
UNCONSTRAINED = {"covid19"}


def fit(service: Service, request: dict[str, Any]) -> Figures:
    job = service.post("/v1/jobs", request, wait=60).json()
    while job["status"] in ("queued", "running"):
        job = service.job(job, wait=60)
    return {"solve": job["result"]["solve_seconds"], "error": job["result"]["relative_error"]}


def study(service: Service, request: dict[str, Any]) -> Figures:
    found = service.post("/v1/studies", request, 202).json()
    while found["status"] in ("queued", "running"):
        found = service.get(f"/v1/studies/{found['id']}", wait=60).json()
    errors = [row["relative_error"] for row in found["comparison"]]
    return {"error": statistics.geometric_mean(errors), "rank": found["recommended_rank"] or 0}


class Comparison:
    def __init__(self, services: list[Service], seeds: range) -> None:
        self.services, self.seeds = services, seeds
        self.tensors: dict[str, list[str]] = {}

    def add(self, name: str, array: Any) -> None:
        cells = np.ascontiguousarray(array, dtype=float)
        self.tensors[name] = [service.upload(cells)["id"] for service in self.services]

    def measure(self, name: str, work: Callable[..., Figures], **fields: Any) -> list[Figures]:
        """The medians of the other build, and of this one."""
        if name not in self.tensors:
            self.add(name, SETS[name][1](self.services[-1]))
        runs: list[list[Figures]] = [[] for _ in self.services]
        for seed in self.seeds:
            for service, tensor, own in zip(self.services, self.tensors[name], runs, strict=True):
                request = {"tensor": tensor, "seed": seed, "nonnegative": name not in UNCONSTRAINED}
                began, used = time.perf_counter(), service.processor_seconds()
                figures = work(service, request | fields)
                wall, used = time.perf_counter() - began, service.processor_seconds() - used
                own.append(figures | {"wall": wall, "processor": used})
        return [{key: statistics.median(run[key] for run in own) for key in own[0]} for own in runs]

    def show(self, title: str, name: str, work: Callable[..., Figures], **fields: Any) -> Figures:
        """Prints a row, and returns how many times faster this build is by each clock."""
        other, ours = self.measure(name, work, **fields)
        clocks = ("solve", "wall") if "solve" in ours else ("processor", "wall")
        ratios = {clock: other[clock] / ours[clock] for clock in clocks}
        cells = [f"{c} {other[c]:7.3f} {ours[c]:7.3f} s {ratios[c]:5.1f}x" for c in clocks]
        cells.append(f"error {other['error']:.6f} {ours['error']:.6f}")
        if "rank" in ours:
            cells.append(f"rank {other['rank']:g} {ours['rank']:g}")
        print(f"{title:26}", " | ".join(cells), flush=True)
        return ratios


def named(bench: Comparison, _: list[str]) -> None:
    bench.show("cuprite 12", "cuprite", fit, rank=12)
    bench.show("survey 6, 10 starts", "survey", fit, rank=6, starts=10)


def studies(bench: Comparison, names: list[str]) -> None:
    for name, first, last in (("survey", 3, 8), ("claus", 1, 12)):
        if name in names:
            ranks = list(range(first, last + 1))
            bench.show(f"{name} study {first} to {last}", name, study, ranks=ranks)


def every_set(bench: Comparison, names: list[str]) -> None:
    ranks = [(name, times * SETS[name][0]) for name in names for times in (1, 2)]
    rows = [bench.show(f"{name} {rank}", name, fit, rank=rank) for name, rank in ranks]
    for clock in rows[0]:
        mean = math.exp(statistics.mean(math.log(row[clock]) for row in rows))
        print(f"geometric mean of {len(rows)}, {clock}: {mean:.2f}x")


def near_best(bench: Comparison, names: list[str]) -> None:
    for name in ("yale", "orl", "coil20", "jasper", "cuprite"):
        if name in names:
            stop = {"target_error": CASES[name].target}
            bench.show(f"{name} to 1%", name, fit, rank=CASES[name].rank, stop=stop)


def more_samples(bench: Comparison, _: list[str]) -> None:
    """Random mixtures of the survey's samples, with noise of their own."""
    samples, random = survey(bench.services[-1]), np.random.default_rng(0)
    for count in (200, 2000):
        first, second = (samples[random.integers(len(samples), size=count)] for _ in range(2))
        shares = random.uniform(0.8, 1, (count, 1, 1))
        noise = 0.01 * np.nanstd(samples) * random.standard_normal(first.shape)
        bench.add(f"{count} samples", shares * first + (1 - shares) * second + noise)
        bench.show(f"{count} samples", f"{count} samples", fit, rank=6)


PARTS = {part.__name__: part for part in (named, studies, every_set, near_best, more_samples)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other build's program")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--threads", default="2")
    asked = parser.parse_args()
    with ExitStack() as stack:
        services = []
        for program in (asked.other, PROGRAM):
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            services.append(Service(folder, "--threads", asked.threads, validate=False))
            services[-1].program = program
            stack.callback(services[-1].start().stop)
        print("Each pair of figures is the other build's, and then this one's.")
        bench = Comparison(services, range(asked.first_seed, asked.first_seed + asked.seeds))
        for part in asked.parts:
            PARTS[part](bench, asked.sets)


if __name__ == "__main__":
    main()
