"""cno: its first rounds against the swarm's equations in NumPy, and what it promises."""

import itertools
import json

import numpy as np
import pytest
from equations import (
    DATA,
    RANK,
    SHAPE,
    assert_follows,
    balanced_start,
    full,
    nnls,
    normal_equations,
)
from harness import planted, reconstruct, run_program

MANY_MINIMA = np.random.default_rng(0).random((10, 9, 8)) ** 3


class Stream:
    """The solver's random numbers: SplitMix64."""

    def __init__(self, seed, stream):
        self.state = seed
        self.state = self.bits() + stream
        self.state = self.bits()

    def bits(self):
        z = self.state = (self.state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def uniform(self, count=None):
        if count is not None:
            return np.array([self.uniform() for _ in range(count)])
        return ((self.bits() >> 12) + 0.5) / 2**52


# A particle is its factors stacked, with a column for each component.
def modes(particle):
    return np.split(particle, np.cumsum(SHAPE)[:-1])


def error(particle):
    return np.linalg.norm(DATA - full(modes(particle))) / np.linalg.norm(DATA)


def balanced(particle):
    norms = np.array([np.linalg.norm(factor, axis=0) for factor in modes(particle)])
    return particle * np.repeat(norms.prod(axis=0) ** (1 / len(SHAPE)) / norms, SHAPE, axis=0)


def solved(particle):
    factors = modes(particle)
    for mode in [*range(len(SHAPE))] * 2:
        factors[mode] = nnls(*normal_equations(DATA, factors, mode))
    return balanced(np.vstack(factors))


def matching(particle, guide):
    congruence = 1
    for own, other in zip(modes(particle), modes(guide), strict=True):
        congruence *= (other / np.linalg.norm(other, axis=0)).T @ own / np.linalg.norm(own, axis=0)
    orders = map(list, itertools.permutations(range(RANK)))
    return max(orders, key=lambda order: congruence[:, order].trace())


def mutated(particle, dilation, random):
    for r in range(RANK):
        random.uniform()  # chooses the component, and all of them mutate here
        for column in modes(particle[:, r]):
            phi = dilation * (5 * random.uniform(len(column)) - 2.5)
            kappa = np.exp(-((phi / dilation) ** 2) / 2) * np.cos(5 * phi / dilation)
            kappa /= np.sqrt(dilation)
            column += kappa * np.where(kappa > 0, column.max() - column, column)
    return balanced(particle)


def swarm_rounds(options, seed):
    """Yields each round's best model, mean error, diversity and number of mutations."""
    first, members = Stream(seed, 0).bits() | 2**31, range(options["population"])
    randoms = [Stream(first, i) for i in members]
    x = [np.vstack(balanced_start())]
    for i in members[1:]:
        draws = Stream(seed, first + i)
        x.append(np.vstack([draws.uniform(RANK * rows).reshape(RANK, -1).T for rows in SHAPE]))
    v, bests = [0 * x[0] for _ in members], [None for _ in members]
    for k in itertools.count():
        for i in members:
            if k > 0 or i == 0:
                randoms[i].bits()  # seeds the local solver
            x[i] = solved(x[i])
        improved = [k == 0 or error(x[i]) < error(bests[i]) for i in members]
        bests = [x[i] if improved[i] else bests[i] for i in members]
        leader = min(members, key=lambda i: error(bests[i]))
        guide, mean = bests[leader], np.mean([error(own) for own in x])
        for i in members:
            order = matching(x[i], guide)
            x[i], v[i] = x[i][:, order], v[i][:, order]
            bests[i] = bests[i][:, matching(bests[i], guide)]
        diversity = np.mean([np.linalg.norm(own - guide) for own in bests]) / np.linalg.norm(guide)
        movers = [i for i in members if i != leader or not improved[i]]
        mutates = diversity < options["diversity_threshold"]
        for i in movers:
            v[i] = options["inertia"] * v[i]
            v[i] += options["cognitive"] * randoms[i].uniform() * (bests[i] - x[i])
            v[i] += options["social"] * randoms[i].uniform() * (guide - x[i])
            x[i] = balanced(np.maximum(x[i] + v[i], 0))
            if mutates:
                x[i] = mutated(x[i], np.exp(10 * k / options["rounds"]), randoms[i])
        yield full(modes(guide)), mean, diversity, mutates * len(movers)


@pytest.mark.parametrize("threshold", [0, 100])
def test_first_rounds(service, threshold):
    options = {
        "population": 3,
        "inertia": 0.4,
        "cognitive": 0.7,
        "social": 0.9,
        "diversity_threshold": threshold,
        "rounds": 20,
        "inner_iterations": 2,
        "inner_tolerance": 0,
        "inner_options": {"step": 1, "delta": 0, "projection_passes": 100},  # exact block updates
    }
    models, *figures = zip(*itertools.islice(swarm_rounds(options, seed=5), 4), strict=True)
    trace = assert_follows(service, models, balanced_start(), solver="cno", options=options, seed=5)
    for name, expected in zip(["mean_error", "diversity", "mutations"], figures, strict=True):
        np.testing.assert_allclose([point[name] for point in trace], expected, rtol=1e-7)
    assert all(point["best_error"] == point["relative_error"] for point in trace)


@pytest.mark.parametrize("inner", ["dtpnn", "neuro-ode", "auto"])
@pytest.mark.parametrize("target", [[], ["--target-error", 0.618]], ids=["search", "target"])
def test_threads_change_nothing(tmp_path, inner, target):
    np.save(tmp_path / "x.npy", MANY_MINIMA)
    options = [f"inner={inner}", "population=4", "rounds=4", "inner_iterations=40"]
    flags = ["--rank", 6, "--solver", "cno", "--trace", tmp_path / "trace", *target]
    flags += [part for option in options for part in ("--option", option)]
    outcomes = []
    for threads in (1, 3, 6):
        out = tmp_path / f"{threads}.json"
        done = run_program("fit", tmp_path / "x.npy", *flags, "--threads", threads, "--out", out)
        assert done.returncode == 0, done.stderr
        trace = [json.loads(line) for line in (tmp_path / "trace").read_text().splitlines()]
        outcomes.append(
            (json.loads(out.read_text())["factors"], [p | {"seconds": 0} for p in trace])
        )
    assert outcomes[0] == outcomes[1] == outcomes[2]


def test_later_rounds_find_better_minima(service):
    tensor, gains = service.upload(MANY_MINIMA), []
    options = {"population": 2, "inner_options": {"revive": False}}  # the swarm's own gains
    for seed in range(6):
        job = service.fit(tensor, 8, solver="cno", seed=seed, options=options)
        errors = [point["relative_error"] for point in service.trace(job)]
        assert job["result"]["stop_reason"] == "converged"
        assert errors == sorted(errors, reverse=True)
        gains.append(errors[1] - errors[-1])
    assert max(gains) > 1e-4  # refining one minimum gains about 1e-7


@pytest.mark.parametrize("nonnegative", [True, False])
def test_equivalent_models_have_no_diversity(service, nonnegative):
    """The particles find one model, each with its own order, scales and signs."""
    options = {"inner": "auto", "inner_tolerance": 1e-12, "rounds": 1}
    data = planted((8, 7, 6), 3, noise=1e-3)
    job = service.fit(data, 3, solver="cno", options=options, nonnegative=nonnegative)
    assert service.trace(job)[1]["diversity"] < 1e-4


def test_an_unfinished_round_keeps_its_best_model(service):
    options = {"inner_iterations": 10**9, "inner_tolerance": 0}
    job = service.fit(MANY_MINIMA, 8, solver="cno", options=options, stop={"max_seconds": 1})
    result, start = job["result"], service.trace(job)[0]
    assert (result["stop_reason"], result["iterations"]) == ("max_seconds", 0)
    assert result["relative_error"] < start["relative_error"] - 0.05
    residual = np.linalg.norm(MANY_MINIMA - reconstruct(*service.model(job)))
    assert result["relative_error"] == pytest.approx(residual / np.linalg.norm(MANY_MINIMA))


def test_it_cancels_within_a_round(service):
    options = {"inner": "neuro-ode", "inner_iterations": 10**9, "inner_tolerance": 0}
    job = service.submit(MANY_MINIMA, 8, solver="cno", options=options)
    service.until_running(job, iteration=0)
    assert service.cancel(job)["result"]["stop_reason"] == "cancelled"


@pytest.mark.parametrize(
    "options, pointer",
    [
        ({"inner": "cno"}, "/options/inner"),
        ({"inner_options": {"flow": "hals"}}, "/options/inner_options/flow"),
        ({"population": 0}, "/options/population"),
    ],
)
def test_bad_options_are_named(service, options, pointer):
    assert service.submit(DATA, 2, 422, solver="cno", options=options)["pointer"] == pointer
