"""`proco-als` and `ccg`, against their equations written out in NumPy on the compressed factors."""

import numpy as np
import pytest
from equations import RANK, assert_follows, full, gradients, normal_equations, unfold
from harness import planted, reconstruct
from scipy.special import expit

SHAPE, SIZES = (14, 9, 5, 11), [5, 4, 5, 6]
SOLVERS = ("proco-als", "ccg")


def times(tensor, matrices):
    for mode, matrix in enumerate(matrices):
        tensor = np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)
    return tensor


def leading_bases(data, sizes):
    return [np.linalg.svd(unfold(data, n), False)[0][:, :size] for n, size in enumerate(sizes)]


def truncated(data, sizes):
    return times(data, [basis @ basis.T for basis in leading_bases(data, sizes)])


def make_data():
    """Noise within the core makes the constraints bind. That outside it is faint enough for
    subspace iteration to find the SVD's bases."""
    random = np.random.default_rng(0)
    signal = full([random.random((length, RANK)) ** 4 for length in SHAPE])
    inside = truncated(signal + 2 * signal.std() * random.standard_normal(SHAPE), SIZES)
    return 7 * (inside + 1e-3 * inside.std() * random.standard_normal(SHAPE))


DATA = make_data()
NORM = np.linalg.norm(DATA)


def even_start():
    """For the data over its norm. The driver leaves columns of equal norm as they are."""
    random = np.random.default_rng(1)
    factors = [0.1 + random.random((length, RANK)) for length in SHAPE]
    return [0.6 * factor / np.linalg.norm(factor, axis=0) for factor in factors]


def compress(sizes):
    bases = leading_bases(DATA, sizes)
    small = [basis.T @ factor for basis, factor in zip(bases, even_start(), strict=True)]
    return bases, times(DATA / NORM, [basis.T for basis in bases]), small


def follows(service, models, solver, **fields):
    start = [factor * NORM**0.25 for factor in even_start()]
    models = [NORM * model for model in models]
    return assert_follows(service, models, start, DATA, solver=solver, **fields)


def proco_models(sizes, free=(0, 1, 2, 3), signed=()):
    bases, core, small = compress(sizes)
    factors, models = even_start(), []
    for _ in range(6):
        for mode in free:
            mttkrp, hessian = normal_equations(core, small, mode)
            expanded = bases[mode] @ np.linalg.solve(hessian, mttkrp.T).T
            factors[mode] = expanded if mode in signed else expanded.clip(min=0)
            small[mode] = bases[mode].T @ factors[mode]
        models.append(full(factors))
    assert any((factor == 0).any() for factor in factors), "nothing was clipped"
    return models


@pytest.mark.parametrize(
    ("sizes", "options"), [(SIZES, {"core_size": SIZES}), (SHAPE, {"compress": False})]
)
def test_proco_als(service, sizes, options):
    options = {**options, "inner_iterations": 2}
    follows(service, proco_models(sizes)[1::2], "proco-als", options=options)


def test_proco_als_leaves_a_fixed_mode_whole_and_a_signed_one_unclipped(service):
    models = proco_models([SHAPE[0], *SIZES[1:]], free=(1, 2, 3), signed=(1,))
    modes = [{"fixed": True}, {"constraint": "none"}, {}, {}]
    options = {"core_size": SIZES, "inner_iterations": 1}
    follows(service, models, "proco-als", modes=modes, options=options)


PENALTIES = {
    "exponential": (lambda t: np.exp(-t), lambda t: -np.exp(-t)),
    "sigmoid": (lambda t: expit(-t), lambda t: -expit(t) * expit(-t)),
}


@pytest.mark.parametrize("name", PENALTIES)
def test_ccg(service, name):
    """Takes the trace's step sizes, and checks Armijo's test on each."""
    gamma, stiffness, growth, count = 0.3, 2, 2, 12
    options = {"core_size": SIZES, "inner_iterations": 1, "penalty": name, "gamma": gamma}
    options |= {"stiffness": stiffness, "growth": growth, "max_stiffness": 6, "stage_steps": 3}
    init = {"factors": [factor * NORM**0.25 for factor in even_start()]}
    stop = {"tolerance": 0, "max_iterations": count}
    job = service.fit(DATA, RANK, solver="ccg", options=options, init=init, stop=stop)
    bases, core, small = compress(SIZES)
    typical = [np.sqrt(np.mean(factor**2)) for factor in even_start()]
    (penalty, slope), weight = PENALTIES[name], gamma / (RANK * sum(SHAPE))

    def split(vector):
        return np.split(vector, np.cumsum(SIZES)[:-1])

    def objective(vector):
        parts = list(zip(bases, split(vector), stiffness / np.array(typical), strict=True))
        value = np.sum((core - full(split(vector))) ** 2) / 2
        value += weight * sum(penalty(alpha * u @ part).sum() for u, part, alpha in parts)
        pushes = [alpha * u.T @ slope(alpha * u @ part) for u, part, alpha in parts]
        return value, np.vstack(gradients(core, split(vector))) + weight * np.vstack(pushes)

    unknowns, old, direction, models, betas = np.vstack(small), None, 0, [], []
    for point in service.trace(job)[1:]:
        value, gradient = objective(unknowns)
        betas.append(0 if old is None else np.vdot(gradient, gradient - old) / np.vdot(old, old))
        direction = max(betas[-1], 0) * direction - gradient
        if np.vdot(direction, gradient) >= 0:
            direction = -gradient
        move = point["step_size"] * direction
        assert objective(unknowns + move)[0] < value + 0.1 * np.vdot(gradient, move)
        assert point["stiffness"] == pytest.approx(stiffness)
        unknowns, old = unknowns + move, gradient
        if point["iteration"] % 3 == 0 and stiffness < 6:
            old, stiffness = None, min(stiffness * growth, 6)
        expanded = [u @ part for u, part in zip(bases, split(unknowns), strict=True)]
        models.append(full([factor.clip(min=0) for factor in expanded]))
    assert len(models) == count
    assert max(betas) > 0.1
    follows(service, models, "ccg", options=options)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_lossless_core_gives_the_exact_model(service, solver):
    tensor = planted((40, 25, 30), 3)
    job = service.fit(tensor, 3, solver=solver)
    assert job["result"]["stop_reason"] == "converged"
    np.testing.assert_allclose(reconstruct(*service.model(job)), tensor, atol=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_optimum_of_a_lossy_core_is_not_called_converged(service, solver):
    random = np.random.default_rng(0)
    tensor = full([0.3 + random.random((length, 2)) ** 3 for length in (30, 20, 25)])
    tensor += 0.5 * tensor.std() * random.standard_normal(tensor.shape)
    job = service.fit(tensor, 2, solver=solver, options={"core_size": 2})
    result, model = job["result"], reconstruct(*service.model(job))
    error = np.linalg.norm(tensor - model) / np.linalg.norm(tensor)
    assert result["stop_reason"] == "stalled"
    assert result["relative_error"] == pytest.approx(error, rel=1e-9)
    finished = service.fit(tensor, init={"job": job["id"]})["result"]
    assert 0.99 * error < finished["relative_error"] < (1 - 1e-6) * error
    whole = service.fit(tensor, 2, solver=solver, options={"compress": False})["result"]
    assert whole["stop_reason"] == "converged"
    assert whole["relative_error"] == pytest.approx(finished["relative_error"], rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_what_cannot_be_compressed_is_refused_with_a_way_that_works(service, solver):
    dense = planted((20, 6, 5), 2)
    indices = np.argwhere(dense > 0)
    sparse = {"shape": dense.shape, "indices": indices, "values": dense.ravel()}
    holed = dense.copy()
    holed[3, 2, 1] = np.nan
    held_out = {"holdout": {"fraction": 0.1}}
    for tensor, fields in ((sparse, {}), (holed, {}), (dense, held_out)):
        problem = service.submit(tensor, 2, expect=422, solver=solver, **fields)
        assert "compress to false" in problem["detail"]
        fields = {**fields, "options": {"compress": False}, "stop": {"target_error": 1e-4}}
        result = service.fit(tensor, 2, solver=solver, **fields)["result"]
        assert result["stop_reason"] == "target_error"


@pytest.mark.parametrize("options", [{"core_size": 2.5}, {"core_size": 3, "compress": False}])
def test_a_core_size_that_cannot_be_used_is_refused(service, options):
    problem = service.submit(DATA, 2, expect=422, solver="proco-als", options=options)
    assert "core_size" in problem["detail"]
