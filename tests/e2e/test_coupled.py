"""Coupled models, checked in NumPy from the data, the request and the download."""

import json
from itertools import cycle

import numpy as np
import pytest
from any_model import cells_of, download, factors_of, relative_error
from harness import data_file, reconstruct, run_program
from oracle import Fit, box
from preparing import labelled
from random_requests import as_upload, assert_feasible, draw_factor
from scipy.optimize import linear_sum_assignment

FREE, TIGHT = {"constraint": "none"}, {"tolerance": 1e-12}


def draw(lengths, rank=3, style="signed", seed=0):
    random = np.random.default_rng(seed)
    if style == "signed":
        return random, [random.standard_normal((length, rank)) for length in lengths]
    return random, [draw_factor(random, style, length, rank) for length in lengths]


def compose(*factors, weights=None):
    return reconstruct(np.ones(factors[0].shape[1]) if weights is None else weights, factors)


def noisy(random, tensor, level=0.05, missing=0.0):
    tensor = tensor + level * tensor.std() * random.standard_normal(tensor.shape)
    return np.where(random.random(tensor.shape) < missing, np.nan, tensor)


def link(service, tensor, *shared, **fields):
    return {"tensor": service.upload(tensor)["id"], "shared": shared or [[0, 0]], **fields}


def fit(service, tensor, rank, *coupled, **fields):
    job = service.fit(service.upload(tensor), rank, coupled=coupled, **fields)
    return job, job["result"], download(service, job)


def match(found, planted):
    cosines = 1
    for ours, theirs in zip(found, planted, strict=True):
        norms = np.outer(np.linalg.norm(ours, axis=0), np.linalg.norm(theirs, axis=0))
        cosines = cosines * abs(ours.T @ theirs) / norms
    return cosines[linear_sum_assignment(-cosines)].min()


def says(result, words):
    return any(words in warning for warning in result["warnings"])


@pytest.mark.parametrize("style", ["signed", "peaks"])
@pytest.mark.parametrize("kind", ["dense", "missing", "sparse", "observed"])
def test_blocks_of_any_layout_give_the_planted_factors(service, style, kind):
    random, (a, b, c, d, e, v) = draw([24, 15, 12, 9, 7, 10], style=style)
    missing = {"missing": 0.3, "observed": 0.4}.get(kind, 0)
    blocks = compose(a, b, c), 1e4 * compose(v, a), 1e-3 * compose(d, c, e, b)
    x, y, z = tensors = [noisy(random, block, 0.01, missing) for block in blocks]
    coupled = (
        link(service, as_upload(random, y, kind), [0, 1]),
        link(service, as_upload(random, z, kind), [2, 1], [1, 3]),
    )
    _, result, arrays = fit(
        service, as_upload(random, x, kind), 3, *coupled, nonnegative=style != "signed"
    )
    found = [
        *factors_of(arrays),
        *(arrays[f"coupled_{n}"] for n in ("0_factor_0", "1_factor_0", "1_factor_2")),
    ]
    assert result["stop_reason"] == "converged"
    assert match(found, [a, b, c, v, d, e]) > 0.99
    squares = np.array([np.nansum(tensor**2) for tensor in tensors])
    errors = [
        np.nansum((tensor - cells_of(arrays, prefix)) ** 2)
        for tensor, prefix in zip(tensors, ["", "coupled_0_", "coupled_1_"], strict=True)
    ]
    weights = squares[0] / squares
    assert result["block_weights"] == pytest.approx(weights)
    assert result["block_errors"] == pytest.approx(np.sqrt(errors / squares))
    assert result["objective"] == pytest.approx(weights @ errors / 2)
    assert result["relative_error"] == pytest.approx(relative_error(arrays, tensors, weights))
    assert (np.diff(arrays["weights"]) <= 0).all()


@pytest.mark.parametrize("rule", [{}, {"smoothness": 3}, {"l2": 0.05}, {"constraint": "unimodal"}])
def test_two_halves_are_fitted_as_the_whole(service, rule):
    random, factors = draw([12, 14, 9], style="peaks")
    whole = noisy(random, compose(*factors), missing=0.1)
    fields = {"modes": [{}, rule, {}], "stop": TIGHT}
    alone = service.fit(whole, 3, **fields)["result"]
    half = link(service, whole[5:], [1, 1], [2, 2], weight=1)
    _, result, _ = fit(service, whole[:5], 3, half, **fields)
    assert result["objective"] == pytest.approx(alone["objective"], rel=1e-6)
    assert result["relative_error"] == pytest.approx(alone["relative_error"], rel=1e-4)


def test_a_weight_scales_its_block_by_its_root(service):
    random, (a, b, c, v) = draw([10, 8, 6, 7], style="peaks")
    x, y = noisy(random, compose(a, b, c), 0.3), noisy(random, compose(a, v), 0.3)
    modes = [{}, {"l1": 0.01}]
    _, weighted, first = fit(service, x, 3, link(service, y, weight=9, modes=modes), stop=TIGHT)
    _, scaled, second = fit(service, x, 3, link(service, 3 * y, weight=1, modes=modes), stop=TIGHT)
    assert weighted["objective"] == pytest.approx(scaled["objective"], rel=1e-8)
    np.testing.assert_allclose(3 * first["coupled_0_weights"], second["coupled_0_weights"], 1e-4)


def test_a_block_with_no_mode_of_its_own_has_its_own_weights(service):
    _, factors = draw([7, 6, 5])
    x, y = compose(*factors, weights=[3, 2, 1]), compose(*factors, weights=[0, -1, 4])
    both = link(service, y, [0, 0], [1, 1], [2, 2])
    _, result, arrays = fit(service, x, 3, both, nonnegative=False)
    assert result["relative_error"] < 1e-8
    ratios = np.sort(arrays["coupled_0_weights"] / arrays["weights"])
    np.testing.assert_allclose(ratios, [-0.5, 0, 4], atol=1e-7)


def test_a_component_may_vanish_in_either_block(service):
    _, (a, b, c, d, e) = draw([14, 9, 8, 7, 6], style="peaks")
    x, y = compose(a, b, c, weights=[1, 1, 0]), compose(a, d, e, weights=[0, 1, 1])
    _, result, arrays = fit(service, x, 3, link(service, y))
    assert result["relative_error"] < 1e-8
    assert match([arrays["factor_0"]], [a]) > 0.999
    assert result["components"] == 3
    assert not says(result, "a lower rank fits")


@pytest.mark.parametrize("seed", range(3))
def test_a_signed_shared_mode_finds_the_signs_that_a_nonnegative_block_needs(service, seed):
    random, (a, b, c) = draw([15, 6, 5], rank=4, seed=seed)
    x, y = compose(a, b, c), compose(a, random.random((7, 4)))
    matrix = link(service, y, modes=[{}, {"constraint": "nonnegative"}])
    _, result, arrays = fit(service, x, 4, matrix, nonnegative=False, seed=seed)
    assert result["relative_error"] < 1e-8
    assert min(arrays[n].min() for n in ("weights", "coupled_0_weights", "coupled_0_factor_1")) >= 0


def test_samples_pair_by_label_and_may_be_absent_from_any_block(service):
    random, (a, b, c, v, u) = draw([20, 7, 6, 8, 9])
    present = np.arange(12), random.permutation(np.arange(4, 17)), np.arange(19, 7, -1)
    tensors = compose(a[present[0]], b, c), compose(a[present[1]], v), compose(a[present[2]], u)
    x, y, z = (
        labelled(tensor, [f"s{i}" for i in rows], *map(np.arange, tensor.shape[1:]))
        for tensor, rows in zip(tensors, present, strict=True)
    )
    job, result, arrays = fit(service, x, 3, link(service, y), link(service, z), nonnegative=False)
    assert relative_error(arrays, tensors, result["block_weights"]) < 1e-8
    scores = np.full((3, 20, 3), np.nan)
    for block, prefix in enumerate(["", "coupled_0_", "coupled_1_"]):
        scores[block, present[block]] = arrays[f"{prefix}factor_0"]
    np.testing.assert_array_equal(np.nanmin(scores, axis=0), np.nanmax(scores, axis=0))
    assert match([np.nanmax(scores, axis=0)], [a]) > 0.9999
    resumed = {"init": {"job": job["id"]}, "stop": {"max_iterations": 0}, "nonnegative": False}
    assert fit(service, x, 3, link(service, y), link(service, z), **resumed)[1]["objective"] < 1e-12


BOUNDS, SIMPLEX = {"constraint": "bounds", "lower": 0.1, "upper": 0.8}, {"constraint": "simplex"}
RULES = [  # of the shared mode, the tensor's next, and the matrix's own
    ({}, FREE, BOUNDS),
    (SIMPLEX, {}, {}),
    ({}, {}, SIMPLEX),
    (BOUNDS, {}, BOUNDS),
    ({"constraint": "unimodal"}, {}, {"smoothness": 1}),
    ({"l1": 0.02}, {}, {}),
    ({**FREE, "l1": 0.02, "smoothness": 0.5}, FREE, FREE),
    ({"l2": 0.02}, {"l1": 0.02}, {"l2": 0.1}),
    ({}, {"smoothness": 1, "l2": 0.01}, {**FREE, "l1": 0.03}),
]


def moves(rule, factor, size):
    """Feasible factors that differ in one entry, or on a simplex in two of a row."""
    for (i, r), step in ((at, s) for at in np.ndindex(factor.shape) for s in (size, -size)):
        moved = factor.copy()
        moved[i, r] += step
        moved[i, r - 1] -= step * (rule["constraint"] == "simplex")
        slopes, peak = np.diff(moved[:, r]), moved[:, r].argmax()
        has_one_peak = (slopes[:peak] >= 0).all() and (slopes[peak:] <= 0).all()
        is_inside = (np.clip(moved, *box(rule)) == moved).all()
        if is_inside and (has_one_peak or rule["constraint"] != "unimodal"):
            yield moved


@pytest.mark.parametrize(("rules", "missing"), [*zip(RULES, cycle([0, 0.15])), (RULES[6], 0.15)])
def test_no_feasible_move_improves_a_constrained_fit(service, rules, missing):
    """Each block pays the penalties of its own CP model."""
    random, (a, b, c, v) = draw([7, 5, 4, 5], rank=2, style="uniform")
    if rules[2] == SIMPLEX:
        v /= v.sum(axis=1, keepdims=True)
    tensors = [noisy(random, t, 0.1, missing) for t in (compose(a, b, c), compose(a, v))]
    matrix = link(service, tensors[1], weight=1, modes=[{}, rules[2]])
    job, result, arrays = fit(service, tensors[0], 2, matrix, modes=[*rules[:2], {}], stop=TIGHT)
    rules = [*job["request"]["modes"], job["request"]["coupled"][0]["modes"][1]]
    factors = [*factors_of(arrays), arrays["coupled_0_factor_1"]]
    weights = [arrays["weights"], arrays["coupled_0_weights"]]

    def objective(weights, factors):
        norms = [
            np.linalg.norm(f, axis=0) ** (rule["constraint"] not in ("bounds", "simplex"))
            for rule, f in zip(rules, factors, strict=True)
        ]
        return sum(
            Fit(
                tensor,
                {"modes": [rules[n] for n in modes]},
                own * np.prod([norms[n] for n in modes], axis=0),
                [factors[n] / norms[n] for n in modes],
            ).objective()
            for tensor, own, modes in zip(tensors, weights, [(0, 1, 2), (0, 3)], strict=True)
        )

    assert result["stop_reason"] == "converged"
    assert result["objective"] == pytest.approx(objective(weights, factors), rel=1e-9)
    lowest = result["objective"] * (1 - 1e-9)
    for n, rule in enumerate(rules):
        assert_feasible(rule, factors[n], None)
        for moved in moves(rule, factors[n], 1e-5):
            assert objective(weights, [*factors[:n], moved, *factors[n + 1 :]]) > lowest
    if rules[0]["constraint"] == "bounds":
        assert (weights[1] == 1).all()  # as in CP, where no mode may be scaled
        return
    for step in [*np.eye(2) * 1e-5, *np.eye(2) * -1e-5]:
        assert objective([weights[0], weights[1] * (1 + step)], factors) > lowest


def test_a_fixed_shared_mode_is_returned_unchanged(service):
    random, (a, b, c, v) = draw([9, 6, 5, 4], style="uniform")
    x, y = compose(a, b, c), noisy(random, compose(a, v))
    known = {"init": {"factors": [40 * a, None, None]}, "modes": [{"fixed": True}, {}, {}]}
    _, result, arrays = fit(service, x, 3, link(service, y, modes=[{}, FREE]), **known)
    assert np.array_equal(arrays["factor_0"], 40 * a)
    assert result["block_errors"][0] < 1e-4
    np.testing.assert_allclose(cells_of(arrays, "coupled_0_"), a @ np.linalg.lstsq(a, y)[0], 1e-6)


def test_a_cp_job_and_singular_vectors_are_starts(service):
    random, (a, b, c, v) = draw([12, 8, 7, 6])
    x, y = noisy(random, compose(a, b, c)), noisy(random, compose(a, v))
    alone = service.fit(x, 3, nonnegative=False)
    for init in ({"job": alone["id"]}, "svd"):
        _, result, arrays = fit(service, x, 3, link(service, y), init=init, nonnegative=False)
        assert match([*factors_of(arrays), arrays["coupled_0_factor_1"]], [a, b, c, v]) > 0.99
        assert result["warnings"] == []


def test_components_that_only_matrices_hold_are_doubted(service):
    random, (a, b, c, v) = draw([30, 12, 10, 9])
    matrix = link(service, noisy(random, compose(a, v)))
    x = compose(a, b, c, weights=[1, 1, 0])
    assert says(fit(service, x, 3, matrix, nonnegative=False)[1], "nothing pins")
    result = fit(service, noisy(random, x), 3, matrix, nonnegative=False)[1]
    assert says(result, "nothing pins") or result["degenerate"]  # mixed to fit the noise
    result = fit(service, compose(a, b), 3, matrix, nonnegative=False)[1]
    assert says(result, "Components 0, 1, 2 stand out")
    stacked = link(service, compose(a, v, weights=[1, 2, 3]), [0, 0], [1, 1])
    assert not says(fit(service, compose(a, v), 3, stacked, nonnegative=False)[1], "pins")


def test_slices_with_too_few_cells_are_named(service):
    _, (a, b, c, v) = draw([12, 6, 5, 7])
    x, y = compose(a, b, c), compose(a, v)
    x[[2, 4, 9]] = y[4] = y[9, 2:] = y[:, 5] = np.nan
    _, result, arrays = fit(service, x, 3, link(service, y), nonnegative=False)
    assert says(result, "of the tensor has 1 slice (index 4) with no observed cell in any block")
    assert says(result, "of coupled tensor 0 has 1 slice (index 5) with no observed cell")
    assert says(result, "(index 9) whose observed cells cannot tell the components apart")
    assert result["undetermined"]
    assert not arrays["factor_0"][4].any()
    np.testing.assert_allclose(cells_of(arrays)[2], compose(a, b, c)[2], atol=1e-6)


def test_a_score_that_only_another_block_could_give_is_doubted(service):
    random, (a, b, c, v) = draw([30, 6, 5, 12])
    x, y = noisy(random, compose(a, b, c)), noisy(random, compose(a, v, weights=[1, 1, 0]))
    x[7] = np.nan
    result = fit(service, x, 3, link(service, y), nonnegative=False)[1]
    assert says(result, "1 slice (index 7) whose observed cells cannot tell the components apart")


@pytest.mark.parametrize("missing", [0, 0.2])
def test_a_shared_mode_may_be_orthogonal(service, missing):
    random, (a, b, c, v) = draw([12, 6, 5, 7])
    a = np.linalg.qr(a)[0]
    x, y = (noisy(random, t, 0.02, missing) for t in (compose(a, b, c), compose(a, v)))
    modes = {"modes": [{"constraint": "orthogonal"}, {}, {}], "nonnegative": False}
    scores = fit(service, x, 3, link(service, y), **modes)[2]["factor_0"]
    np.testing.assert_allclose(scores.T @ scores, np.eye(3), atol=1e-12)
    assert match([scores], [a]) > 0.99


def test_a_component_in_missing_cells_is_doubted(service):
    _, (a, b, c, d, e) = draw([12, 6, 5, 7, 6], rank=2)
    d[:3, 0] *= 30
    e[:3, 0] *= 30
    y = compose(a, d, e)
    y[:, :3, :3] = np.nan
    result = fit(service, compose(a, b, c), 2, link(service, y), nonnegative=False)[1]
    assert says(result, "The observed cells of coupled tensor 0 do not determine component")


def test_components_that_cancel_in_a_coupled_tensor_are_doubted(service):
    _, (a, b, c) = draw([9, 6, 5], rank=2)
    y = sum(compose(*[f[:, [int(n == k)]] for n, f in enumerate((a, b, c))]) for k in range(3))
    limit = {"nonnegative": False, "stop": {"max_iterations": 200}}
    result = fit(service, compose(a, c), 2, link(service, y), **limit)[1]
    assert says(result, "In coupled tensor 0: The model is degenerate")
    assert result["degenerate"]


@pytest.mark.parametrize(
    ("other", "fields", "words"),
    [
        (np.ones((4, 2)) * 1j, {"nonnegative": False}, "Couple its magnitudes"),
        (np.zeros((4, 2)), {}, "In coupled tensor 0: Every cell is zero"),
        (np.ones((4, 2)), {"loss": "kl"}, "a CP model of one tensor can"),
    ],
)
def test_refusals_say_what_would_work(service, other, fields, words):
    reply = service.submit(np.ones((4, 3, 2)), 1, 422, coupled=[link(service, other)], **fields)
    assert words in reply["detail"]


def test_serology_reaches_the_reference(tmp_path):
    data = np.load(data_file("models/serology.npz"))
    for name in "XY":
        np.save(tmp_path / name, data[name])
    flags = "--rank 6 --unconstrained --threads 1 --target-error 0.608939 --json --out m.npz"
    done = run_program("fit", "X.npy", "--coupled", "Y.npy:0=0:1", *flags.split(), cwd=tmp_path)
    assert json.loads(done.stdout)["result"]["block_weights"] == [1, 1]
    assert relative_error(dict(np.load(tmp_path / "m.npz")), [data["X"], data["Y"]]) <= 0.608939
