"""Ahmadi-Asl, Leplat, Phan and Cichocki, examples 1 to 4, and the swarm against restarts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from bench import Bench
from equal_work import Method, Outcome, attempt, best_of_restarts, timed_attempt
from known_cases import CASES
from synthetic import Array, compose

PAPER = "Ahmadi-Asl, Leplat, Phan and Cichocki"

PLAIN_HALS = Method("hals", {"inner_passes": 1, "extrapolation": False})
MUR, ODE, DTPNN = Method("mu"), Method("neuro-ode"), Method("dtpnn")
# The authors' program gives Proco-ALS and CCG a core as large as the tensor. Its ANLS clips the
# least-squares solution, and so is the same method as that Proco-ALS.
BASELINES = {
    "HALS": PLAIN_HALS,
    "MUR": MUR,
    "ANLS, exact": Method("anls-bpp"),
    "Proco-ALS, or ANLS by clipping": Method("proco-als", {"compress": False}),
    "CCG": Method("ccg", {"compress": False}),
    "GradP": Method("gradient", {"direction": "steepest"}),
    "CGP": Method("gradient", {"direction": "conjugate"}),
    "BFGSP": Method("gradient", {"direction": "lbfgs"}),
}
NETWORKS = {
    "ODE": ODE,
    "ODE as printed": Method("neuro-ode", {"projection": "clip", "order": "jacobi", "delta": 0}),
    "ODE, barrier": Method("neuro-ode", {"flow": "barrier"}),
    "ODE, HALS flow": Method("neuro-ode", {"flow": "hals"}),
    "Algorithm 5.1 as printed": Method("dtpnn", {"preconditioning": False}),
    "Algorithm 5.1, preconditioned and clipped": Method("dtpnn", {"projection": "clip"}),
    "Explicit": DTPNN,
    "Explicit, step 1": Method("dtpnn", {"step": 1}),
    "Semi-implicit": Method("dtpnn", {"scheme": "semi-implicit"}),
    "Cubic": Method("dtpnn", {"scheme": "cubic"}),
}
REVIVED = {
    f"{name}, with `revive`": replace(BASELINES[name], plain=False)
    for name in ("HALS", "ANLS, exact")
}
OURS = {"`hals`": Method("hals", plain=False), "`auto`": Method("auto", plain=False, counted=False)}
PAPER_SWARM = {"cognitive": 0.01, "social": 0.01}
LARGEST_POPULATION = 30


def errors(outcomes: Sequence[Outcome]) -> Array:
    return np.array([outcome.error for outcome in outcomes])


def figure(value: float, style: str) -> str:
    return "" if np.isnan(value) else format(value, style)


def median(outcomes: Sequence[Outcome], name: str, style: str) -> str:
    return figure(float(np.median([getattr(outcome, name) for outcome in outcomes])), style)


def race(
    bench: Bench,
    title: str,
    note: str,
    cases: dict[str, tuple[Sequence[Path], int]],
    methods: dict[str, Method],
    target: float,
    iterations: int,
) -> None:
    """One start on each tensor, with the work of so many iterations of the ODE."""
    budget = iterations * ODE.least_sweeps

    def row(name: str, method: Method) -> list[str]:
        groups = [
            [
                timed_attempt(bench, method, path, rank, seed, budget, target)
                for seed, path in enumerate(tensors)
            ]
            for tensors, rank in cases.values()
        ]
        runs = [run for group in groups for run in group]
        reached = [run for run in runs if run.error <= target]
        return [
            name,
            str(sum(run.iterations <= iterations for run in reached)),
            str(sum(run.sweeps <= budget / 4 for run in reached)) if method.counted else "",
            f"{len(reached)}/{len(runs)}",
            ", ".join(str(np.sum(errors(group) <= target)) for group in groups),
            median(runs, "error", ".0e"),
            median(runs, "sweeps", ".0f"),
            median(runs, "cpu_seconds", ".3f"),
        ]

    limits = [f"{iterations} iterations", f"{budget // 4} sweeps", f"{budget} sweeps"]
    bench.table(
        f"{PAPER}, {title}",
        f"Runs that reach an error of {target:g} within each limit, and the medians of all runs. "
        f"The work of `auto` is not counted in sweeps: it has {budget} iterations. {note}",
        ["Method", *limits, ", ".join(cases), "Error", "Sweeps", "CPU seconds"],
        (row(name, method) for name, method in methods.items()),
    )


# ---- Example 1 ----


def cubes(bench: Bench, length: int, rank: int, seeds: range) -> list[Path]:
    randoms = [np.random.default_rng(seed) for seed in seeds]
    tensors = [compose([own.random((length, rank)) for _ in range(3)]) for own in randoms]
    return [bench.save(f"cube-{length}-{rank}-{i}", tensor) for i, tensor in enumerate(tensors)]


def example_1(bench: Bench) -> None:
    ranks = [10, 13, 16] if bench.quick else [*range(10, 17), 20]
    seeds = bench.runs(full=10, quick=3)
    race(
        bench,
        "example 1: 9 x 9 x 9",
        "The paper gives curves only. It finds the ODE ahead of every baseline and of the barrier "
        "flow, and the semi-implicit scheme the best discrete one.",
        {f"Rank {rank}": (cubes(bench, 9, rank, seeds), rank) for rank in ranks},
        NETWORKS | BASELINES | REVIVED | OURS,
        target=1e-6,
        iterations=2000,
    )
    length, rank = (30, 33) if bench.quick else (70, 75)
    race(
        bench,
        f"example 1: {length} x {length} x {length}",
        "The paper finds the ODE the most efficient, and that BFGSP and Proco-ALS fail.",
        {f"Rank {rank}": (cubes(bench, length, rank, bench.runs(full=3, quick=1)), rank)},
        {"ODE": ODE, "Explicit": DTPNN} | BASELINES | OURS,
        target=1e-6,
        iterations=500,
    )


# ---- Example 2 ----


def population_row(bench: Bench, cases: Sequence[Sequence[Path]], population: int) -> list[str]:
    """Smaller swarms are also given the sweeps of the largest, as more rounds."""
    swarm = Method("cno", {"population": population, "inner_iterations": 20}, inner=ODE)
    cells = [str(population)]
    for rounds in (3, 3 * LARGEST_POPULATION // population):
        for tensors in cases:
            runs = [attempt(bench, swarm, path, 10, i, rounds) for i, path in enumerate(tensors)]
            cells.append(median(runs, "error", ".1e"))
    return cells


def example_2(bench: Bench) -> None:
    seeds = bench.runs(full=10, quick=3)
    cases = [[bench.case(f"collinear{case}", seed) for seed in seeds] for case in (1, 2)]
    swarms = {
        "CNO-CPD": Method("cno", inner=ODE),
        "CNO-CPD, accelerations 0.01": Method("cno", PAPER_SWARM, inner=ODE),
        "CNO-DTPNN": Method("cno", inner=DTPNN),
        "HALS-PSO": Method("cno", inner=PLAIN_HALS),
    }
    race(
        bench,
        "example 2: collinear factors",
        "20 x 20 x 20, rank 10, with one or two factors of cosines 0.96 to 0.99. In the paper "
        "CNO-CPD takes 20 s, and HALS and HALS-PSO are at 1e-1 after 100 s.",
        {"Case I": (cases[0], 10), "Case II": (cases[1], 10)},
        swarms | BASELINES | OURS,
        target=1e-4,
        iterations=2000,
    )
    populations = (5, 15, 30) if bench.quick else range(5, LARGEST_POPULATION + 1, 5)
    bench.table(
        f"{PAPER}, example 2: populations",
        "The median error of CNO-CPD after 3 rounds of 20 steps, and after at most as many steps "
        "as the largest swarm takes in those. In the paper it falls as the population grows.",
        ["Population", "Case I", "Case II", "Case I, equal work", "Case II, equal work"],
        (population_row(bench, cases, population) for population in populations),
    )


# ---- The swarm against restarts ----


def swarm_and_restarts(
    bench: Bench, tensor: Path, rank: int, seeds: range, population: int
) -> dict[str, list[Outcome]]:
    """A swarm of one round is independent restarts, of which the best is then refined."""
    method = Method("cno", {"population": population}, inner=DTPNN)
    swarms = [attempt(bench, method, tensor, rank, seed) for seed in seeds]
    restarts = []
    for seed, swarm in zip(seeds, swarms, strict=True):
        starts = min(round(population * swarm.sweeps / swarm.work[1]), 1000)
        method = Method("cno", {"population": starts, "rounds": 1}, inner=DTPNN)
        restarts.append(attempt(bench, method, tensor, rank, seed))
    return {f"CNO-DTPNN, population {population}": swarms, "Restarts at equal work": restarts}


def minima_rows(name: str, outcomes: dict[str, list[Outcome]], known: float) -> Iterator[list[str]]:
    best = min(errors(runs).min() for runs in outcomes.values())
    reference = known if np.isfinite(known) else best
    for method, runs in outcomes.items():
        yield [
            name,
            method,
            f"{errors(runs).mean():.6f}",
            f"{np.sum(errors(runs) <= 1.0002 * reference)}/{len(runs)}",
            f"{np.mean([run.sweeps for run in runs]):.0f}",
            median(runs, "cpu_seconds", ".2f"),
        ]


MINIMA_HEADER = ["Tensor", "Method", "Mean error", "Within 0.02%", "Sweeps", "CPU seconds"]


def noise_rows(bench: Bench) -> Iterator[list[str]]:
    seeds = bench.runs(full=20, quick=10)
    for length, rank in ((12, 10), (16, 16)):
        noise = bench.save("noise", np.random.default_rng(length).random((length,) * 3) ** 3)
        outcomes = swarm_and_restarts(bench, noise, rank, seeds, 5)
        method = Method("cno", PAPER_SWARM, inner=DTPNN)
        outcomes["Accelerations 0.01"] = [attempt(bench, method, noise, rank, s) for s in seeds]
        yield from minima_rows(f"{length} x {length} x {length}, rank {rank}", outcomes, np.inf)


def many_minima(bench: Bench) -> None:
    bench.table(
        "The swarm against independent restarts",
        "Tensors of noise, which have many local minima. Runs are counted against the lowest error "
        "that any of them found.",
        MINIMA_HEADER,
        noise_rows(bench),
    )


# ---- Examples 3 and 4 ----


def image_rows(bench: Bench, tensors: dict[str, Path]) -> Iterator[list[str]]:
    seeds = bench.runs(full=10, quick=1)
    for name, tensor in tensors.items():
        outcomes = swarm_and_restarts(bench, tensor, 10, seeds, 10)
        outcomes["HALS, restarted at equal work"] = [
            best_of_restarts(bench, PLAIN_HALS, tensor, 10, seed, 500, swarm.sweeps)
            for seed, swarm in zip(seeds, next(iter(outcomes.values())), strict=True)
        ]
        for label, method in {"DTPNN": DTPNN, "HALS": PLAIN_HALS, "MUR": MUR}.items():
            outcomes[label] = [attempt(bench, method, tensor, 10, seed, 500) for seed in seeds]
        yield from minima_rows(name, outcomes, CASES[name].best_error)


def example_3(bench: Bench) -> None:
    tensors = {name: bench.case(name) for name in ("yale", "orl", "coil20")}
    bench.table(
        f"{PAPER}, example 3: images",
        "Rank 10; single runs have 500 iterations at most. Runs are counted against the "
        "benchmark's best known error. The paper finds the swarm below every baseline.",
        MINIMA_HEADER,
        image_rows(bench, tensors),
    )


def scene_rows(bench: Bench, scenes: dict[str, tuple[Path, int]]) -> Iterator[list[str]]:
    compressed = {
        "Proco-ALS, compressed": Method("proco-als", counted=False),
        "CCG, compressed": Method("ccg", counted=False),
    }
    methods = {"ODE": ODE, "HALS": PLAIN_HALS, "MUR": MUR} | compressed | OURS
    for name, (tensor, rank) in scenes.items():
        for label, method in methods.items():
            iterations = 600 // method.least_sweeps if method.counted else 100
            seeds = bench.runs(full=10, quick=1)
            runs = [attempt(bench, method, tensor, rank, seed, iterations) for seed in seeds]
            stages = [
                [run.errors[:21].min() for run in runs],
                *([run.error_within(sweeps) for run in runs] for sweeps in (120, 600)),
                [run.error for run in runs],
            ]
            cells = [figure(float(np.median(stage)), ".5f") for stage in stages]
            yield [name, label, *cells, median(runs, "cpu_seconds", ".2f")]


def example_4(bench: Bench) -> None:
    scenes = {name: (bench.case(name), rank) for name, rank in (("jasper", 4), ("cuprite", 12))}
    bench.table(
        f"{PAPER}, example 4: hyperspectral scenes",
        "Median errors. The paper finds the ODE lower than HALS and MUR, and faster per iteration. "
        "Methods whose work is not counted in sweeps end after 100 iterations. The Urban scene is "
        "not in the benchmark's data.",
        ["Scene", "Method", "20 iterations", "120 sweeps", "600 sweeps", "End", "CPU seconds"],
        scene_rows(bench, scenes),
    )


def run(bench: Bench) -> None:
    for experiment in (example_1, example_2, many_minima, example_3, example_4):
        experiment(bench)
