"""Seeded requests over solver, loss, constraints, penalties, layout and holes, and what must hold
of their results."""

import numpy as np
import pytest
from harness import reconstruct
from oracle import LOSSES, Fit, box, is_fixed

KINDS = ["dense", "integers", "float32", "sparse", "missing", "observed", "counts"]
# Only `auto` takes these, each with any layout and holes, and with weights or without.
LOSS_KINDS = ["frobenius", "kl", "huber", "bernoulli", "gamma"]
# `auto` takes most of its steps on compressed copies of these.
COMPRESSIBLE_KINDS = ["dense", "integers", "float32", "missing"]
COMPRESSIBLE_SHAPES = [(70, 26, 24), (300, 11, 12), (4, 110, 90), (40, 3, 10, 35), (220, 180)]
CONSTRAINTS = ("nonnegative", "unconstrained", "simplex", "unimodal", "bounds", "orthogonal")
PENALTIES = ("l1", "l2", "smoothness")

# What a restart may still gain, and the warnings that say that there is no minimum to be at.
SLACK = 1e-4
NO_MINIMUM = ("has little effect", "escaped the simplex", "do not determine", "is degenerate")


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def draw_factor(random, style, length, rank):
    if style == "peaks":
        distances = np.arange(length)[:, None] - random.uniform(0, length, rank)
        return np.exp(-0.5 * (distances / random.uniform(0.5, 1 + length / 3, rank)) ** 2)
    factor = random.random((length, rank)) ** 2
    if style == "blocks":
        factor *= random.random((length, rank)) < 0.4
        factor[random.integers(length, size=rank), np.arange(rank)] += 0.5
    return factor


def draw_holes(random, shape):
    """Scattered cells, a whole slice, the same fibres of every sample, or a triangle in each."""
    rows, columns = np.indices(shape[-2:])
    pattern = pick(random, "scattered", "most", "slice", "fibres", "triangle")
    holes = random.random(shape) < {"scattered": 0.3, "most": 0.7, "slice": 0.1}.get(pattern, 0)
    holes[0] |= pattern == "slice" and shape[0] > 1
    holes |= (pattern == "fibres") & (random.random(shape[-2:]) < 0.3)
    holes |= (pattern == "triangle") & (rows > columns + 1)
    return holes


def draw_tensor(random, kind, factors):
    tensor = reconstruct(10 ** random.uniform(-1, 0, factors[0].shape[1]), factors)
    tensor = tensor / tensor.mean() + pick(random, 0, 0.01, 0.3) * random.random(tensor.shape)
    if kind == "integers":
        return np.ceil(10 * tensor)
    if kind == "counts":
        tensor = random.poisson(pick(random, 1, 10) * tensor).astype(float)
        tensor.flat[tensor.argmax()] += 1
    else:
        tensor = tensor * pick(random, 1, 1e-8, 1e8)
    if kind in ("sparse", "missing", "observed") or (kind == "counts" and random.random() < 0.4):
        holes = draw_holes(random, tensor.shape)
        holes.flat[tensor.argmax()] = False
        tensor[holes] = 0 if kind == "sparse" else np.nan
    return tensor.astype(np.float32).astype(float) if kind == "float32" else tensor


def draw_for_loss(random, loss, factors):
    """The tensor, how it is uploaded, and its weights or None."""
    kind = "counts" if loss == "kl" else pick(random, "dense", "sparse", "missing", "observed")
    tensor = draw_tensor(random, "dense" if (loss, kind) == ("gamma", "sparse") else kind, factors)
    largest, mean = np.nanargmax(tensor), np.nanmean(tensor)
    if loss == "huber":
        tensor += 3 * mean * (random.random(tensor.shape) < 0.05)
    if loss == "gamma":
        tensor += pick(random, 1e-3, 0.1) * mean
    if loss == "bernoulli":
        tensor = np.heaviside(tensor / (tensor + mean) - random.random(tensor.shape), 0)
        tensor.flat[largest] = 1
    if loss not in ("frobenius", "kl") and random.random() < 0.5:
        return tensor, kind, None
    along = [pick(random, 1, length, length) for length in tensor.shape]
    weights = np.ones(tensor.shape) * pick(random, 0.5, 0.01, 1) ** random.random(along)
    weights[random.random(tensor.shape) < pick(random, 0, 0.2)] = pick(random, 0, np.nan)
    weights.flat[largest] = 1
    return tensor, kind, weights * pick(random, 1, 1, 1e-6, 1e6)


def as_upload(random, tensor, kind):
    if kind not in ("sparse", "observed") and not (kind == "counts" and random.random() < 0.5):
        return tensor
    has_holes = np.isnan(tensor).any()
    indices = np.argwhere(~np.isnan(tensor) if has_holes else tensor)
    listed = {"shape": tensor.shape, "indices": indices, "values": tensor[tuple(indices.T)]}
    return {**listed, "absent": "missing" if has_holes else "zero"}


def draw_rules(random, can, factors, norm, loss, unit):
    order, positive = len(factors), LOSSES[loss].positive
    barred = CONSTRAINTS[1:] if loss == "kl" else ("unconstrained", "orthogonal") * positive
    names = [name for name in CONSTRAINTS if name in can and name not in barred]
    usual = pick(random, *names[:2])
    rules = [{"constraint": pick(random, usual, pick(random, *names))} for _ in range(order)]
    for rule, factor in zip(rules, factors, strict=True):
        if rule["constraint"] == "orthogonal" and factor.shape[0] < factor.shape[1]:
            rule["constraint"] = "none"
        rule["constraint"] = rule["constraint"].replace("unconstrained", "none")
        if rule["constraint"] == "bounds":
            rule.update(lower=pick(random, 0, 0.1, 0 if positive else -1), upper=2)
    penalised = random.permutation(order)[: pick(random, 0, 0, 1, 1, 2, order)]
    strength = pick(random, 1e-9, 1e-3, 0.03) * unit
    for rule in (rules[n] for n in penalised):
        size = 1 if rule["constraint"] in ("simplex", "bounds") else norm ** (1 / len(penalised))
        for name in [name for name in PENALTIES if name in can]:
            signed = name == "l1" and box(rule)[0] < 0 and "smoothness" not in can
            is_barred = signed or (rule["constraint"] == "orthogonal" and name != "l2")
            if not is_barred and random.random() < 0.5:
                rule[name] = strength / size ** (1 if name == "l1" else 2)
        if "smoothness" in rule and len(penalised) > 1:
            rule["l2"] = strength / size**2  # or a straight column would undo the other penalties
    return rules


def draw_request(random, solver, factors, norm, loss, unit):
    can = solver["capabilities"]
    rules = draw_rules(random, can, factors, norm, loss, unit)
    init = pick(random, "random", "random", "svd", {"factors": factors})
    if isinstance(init, dict):
        init["weights"] = (0.1 + factors[0][0]) * norm
        rule = pick(random, *rules)
        single = "fixed_columns" in can and rule["constraint"] not in ("simplex", "orthogonal")
        rule["fixed"] = pick(random, False, "fixed" in can, single and [0])
    request = {"solver": solver["name"], "modes": rules, "init": init}
    request["stop"] = {"max_iterations": pick(random, 0, 2, 30, 600, 600, 600)}
    request["seed"] = int(random.integers(1000))
    return {**request, "starts": pick(random, 1, 1, 1, 3), "loss": loss}


def assert_feasible(rule, factor, given):
    fixed = np.array([is_fixed(rule, r) for r in range(factor.shape[1])])
    if fixed.any():
        assert np.array_equal(factor[:, fixed], given[:, fixed])
    factor, (lower, upper) = factor[:, ~fixed], box(rule)
    assert ((lower <= factor) & (factor <= upper)).all()
    if rule["constraint"] == "simplex" and not fixed.any():
        np.testing.assert_allclose(factor.sum(axis=1), 1, rtol=1e-14)
    if rule["constraint"] == "orthogonal":
        assert abs(np.triu(factor.T @ factor, 1)).max(initial=0) < 1e-12
    for column in factor.T if rule["constraint"] == "unimodal" else []:
        steps = np.diff(column)
        assert (steps[: column.argmax()] >= 0).all()
        assert (steps[column.argmax() :] <= 0).all()


def assert_truthful(tensor, request, result, weights, factors):
    """Every figure of the result is that of the returned model."""
    init = request.get("init")
    for mode, (rule, factor) in enumerate(zip(request["modes"], factors, strict=True)):
        assert_feasible(rule, factor, isinstance(init, dict) and init["factors"][mode])
    fit = Fit(tensor, {**request, "huber_delta": result.get("huber_delta")}, weights, factors)
    unit, error, slack = fit.unit, fit.relative_error(), 1e-9 + fit.rounding()
    assert result["relative_error"] == pytest.approx(error, rel=1e-6, abs=slack)
    assert result["objective"] == pytest.approx(
        fit.objective(), rel=1e-6, abs=(1e-12 + slack * error) * unit
    )
    assert result["components"] == fit.components()
    assert result["sparsity"] == pytest.approx([np.mean(factor == 0) for factor in factors])
    assert ("observed" in result) == (not fit.seen.all())
    if "observed" in result:
        shares = np.array(result["observed"], float)
        np.testing.assert_allclose(shares, fit.observed(), rtol=1e-6, atol=1e-9, equal_nan=True)
    least, (most, is_whole) = fit.kkt_residual(1e-10)[0], fit.kkt_residual(0)
    assert result["kkt_residual"] >= least * (1 - 1e-3) - 100 * slack
    assert not is_whole or result["kkt_residual"] <= most * (1 + 1e-3) + 100 * slack
    return unit


def rounding(request):
    """A penalty near the tolerance, 1e-8 of the data, is too slight for a sweep to follow."""
    return 1e-7 if any(set(rule) & set(PENALTIES) for rule in request["modes"]) else 1e-13


def check_request(service, solvers, kind, case, compressible=False):
    """Returns the request's stop reason, or "redrawn" if it converged and a restart got to another
    minimum. That repeats the fit's own redraws, but rounding may tip one that only just failed."""
    random = np.random.default_rng([(KINDS + LOSS_KINDS).index(kind), case])
    able = [s for s in solvers if kind != "counts" or "kl" in s["capabilities"]]
    able = [solver for solver in able if solver["name"] != "cno"]
    solver = able[case // 2 % len(able) if case % 2 and kind in KINDS else 0]
    rank, style = pick(random, 1, 2, 3, 5), pick(random, "uniform", "peaks", "blocks")
    shape = [pick(random, 1, 2, 5, 5, 9) for _ in range(pick(random, 2, 3, 3, 3, 4))]
    if compressible:
        solver, shape = able[0], pick(random, *COMPRESSIBLE_SHAPES)
    factors = [draw_factor(random, style, length, rank) for length in shape]
    loss = kind if kind in LOSS_KINDS else "kl" if kind == "counts" else "frobenius"
    if kind in LOSS_KINDS:
        tensor, kind, weights = draw_for_loss(random, loss, factors)
    else:
        tensor, weights = draw_tensor(random, kind, factors), None
    norm, seen = np.sqrt(np.nansum(tensor**2)), ~np.isnan(tensor)
    cell_weights = np.ones(tensor.shape) if weights is None else np.nan_to_num(weights)
    unit = LOSSES[loss].unit(cell_weights[seen], tensor[seen])
    request = draw_request(random, solver, factors, norm, loss, unit)
    print(kind, case, shape, rank, style, {**request, "init": type(request["init"])})
    if weights is not None:
        request["cell_weights"] = service.upload(as_upload(random, weights, "counts"))["id"]
    job = service.fit(as_upload(random, tensor, kind), rank, **request)
    result = job["result"]
    known = {**request, "cell_weights": cell_weights}
    unit = assert_truthful(tensor, known, result, *service.model(job))
    excused = any(words in warning for words in NO_MINIMUM for warning in result["warnings"])
    if result["stop_reason"] != "converged" or excused:
        return result["stop_reason"]

    def gains_by_restarting(**fields):
        again = {**request, "init": {"job": job["id"]}, "starts": 1, "seed": request["seed"] + 1}
        reached = service.fit(job["request"]["tensor"], **again, **fields)["result"]["objective"]
        size = unit if loss == "gamma" else result["objective"]  # which has no natural zero
        return not reached >= result["objective"] - SLACK * size - rounding(request) * unit

    if not gains_by_restarting():
        return "converged"
    assert not gains_by_restarting(options={"revive": False})
    return "redrawn"
