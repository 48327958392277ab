"""Tucker models against NumPy: by their errors, their subspaces and their gradients."""

import numpy as np
import pytest
from any_model import download, factors_of
from harness import data_file

FREE = {"nonnegative": False}
USUAL = {"shape": (14, 11, 9), "ranks": (4, 3, 2)}


def multiply(core, matrices):
    """A mode whose matrix is None is left as it is."""
    for mode, matrix in enumerate(matrices):
        if matrix is not None:
            core = np.moveaxis(np.tensordot(matrix, core, (1, mode)), 0, mode)
    return core


def unfold(array, mode):
    return np.moveaxis(array, mode, 0).reshape(array.shape[mode], -1)


def leading(matrix, rank):
    return np.linalg.svd(matrix, full_matrices=False)[0][:, :rank]


def transposed_but(factors, mode=None):
    return [None if n == mode else factor.T for n, factor in enumerate(factors)]


def error_of(data, core, factors):
    return np.sqrt(np.nansum((data - multiply(core, factors)) ** 2) / np.nansum(data**2))


def hooi(data, ranks, sweeps=30):
    factors = [leading(unfold(data, mode), rank) for mode, rank in enumerate(ranks)]
    for _ in range(sweeps):
        for mode, rank in enumerate(ranks):
            rest = multiply(data, transposed_but(factors, mode))
            factors[mode] = leading(unfold(rest, mode), rank)
    return multiply(data, transposed_but(factors)), factors


def sine(first, second):
    """Of the widest angle between two spans."""
    first, second = np.linalg.qr(first)[0], np.linalg.qr(second)[0]
    return np.linalg.norm(first - second @ (second.T @ first), 2)


def planted(shape, ranks, noise=0.0, peaks=False):
    random = np.random.default_rng(0)
    factors = [random.standard_normal(size) for size in zip(shape, ranks, strict=True)]
    core = random.standard_normal(ranks)
    if peaks:
        places = [
            np.linspace(-0.5, r - 0.5, n)[:, None] - np.arange(r)
            for n, r in zip(shape, ranks, strict=True)
        ]
        factors, core = [np.exp(-3 * place**2) for place in places], core**2
    clean = multiply(core, factors)
    return clean + noise * clean.std() * random.standard_normal(shape), factors


def hide(data, share):
    return np.where(np.random.default_rng(1).random(data.shape) < share, np.nan, data)


def listed(data):
    kept = ~np.isnan(data) if np.isnan(data).any() else data != 0
    absent = "missing" if np.isnan(data).any() else "zero"
    return {
        "shape": data.shape,
        "indices": np.argwhere(kept),
        "values": data[kept],
        "absent": absent,
    }


def fit(service, data, ranks, upload=None, **fields):
    """The result, core and factors, once the reported error is found to be the model's."""
    job = service.fit(
        data if upload is None else service.upload(upload), ranks, model="tucker", **fields
    )
    arrays = download(service, job)
    result, core, factors = job["result"], arrays["core"], factors_of(arrays)
    assert result["ranks"] == list(core.shape)
    if data is not None:
        assert result["relative_error"] == pytest.approx(error_of(data, core, factors), abs=1e-8)
    return result, core, factors


def warns(result, words):
    return any(words in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("shape", "ranks"),
    [
        ((40, 25), (5, 5)),
        ((3, 200, 4), (3, 5, 2)),
        ((22, 14, 12), (10, 5, 4)),
        ((6, 7, 5, 8), (2, 3, 5, 2)),
        ((3, 4, 1, 4, 3, 5), (2, 2, 1, 2, 2, 3)),
    ],
)
@pytest.mark.parametrize("is_sparse", [False, True])
def test_an_orthogonal_model_is_numpys_in_a_settled_form(service, shape, ranks, is_sparse):
    data = planted(shape, ranks, noise=0.05)[0]
    data *= abs(data) > is_sparse * data.std() / 3
    result, core, factors = fit(service, data, ranks, listed(data) if is_sparse else None, **FREE)
    expected = hooi(data, ranks, sweeps=12)
    assert result["stop_reason"] == "converged"
    assert result["relative_error"] <= error_of(data, *expected) * (1 + 1e-7)
    for mode, factor in enumerate(factors):
        assert sine(factor, expected[1][mode]) < 1e-3
        np.testing.assert_allclose(factor.T @ factor, np.eye(ranks[mode]), atol=1e-12)
        assert (factor.max(axis=0) >= -factor.min(axis=0)).all()
        gram = unfold(core, mode) @ unfold(core, mode).T
        np.testing.assert_allclose(
            gram, np.diag(sorted(np.diag(gram))[::-1]), atol=1e-11 * gram[0, 0]
        )


@pytest.mark.parametrize("element", [np.uint8, np.uint16, np.float32])
def test_narrow_elements(service, element):
    data = planted(**USUAL, noise=0.05, peaks=True)[0]
    data = (
        abs(data) / data.max() * min(np.iinfo(element).max, 5e4) if element != np.float32 else data
    ).astype(element)
    result = fit(service, data.astype(float), USUAL["ranks"], data, **FREE)[0]
    expected = hooi(data.astype(float), USUAL["ranks"])
    assert result["relative_error"] == pytest.approx(
        error_of(data.astype(float), *expected), rel=1e-6
    )


def test_directions_far_smaller_than_the_largest_are_found(service):
    factors = [np.linalg.qr(factor)[0] for factor in planted((30, 20, 25), (3, 3, 3))[1]]
    data = np.einsum("r,ir,jr,kr->ijk", [1, 1e-3, 1e-6], *factors)
    result, _, found = fit(service, data, 3, **FREE)
    assert result["relative_error"] < 1e-10
    assert max(map(sine, found, factors)) < 1e-4


def blocks_with_a_trap():
    """Small cells share a slice in each mode, and draw the HOSVD away from the largest."""
    data = np.zeros((8, 8, 8))
    data[0, 0, 0] = 1.1
    for k in range(1, 5):
        data[0, k, k] = data[k, 0, k % 4 + 1] = data[k, (k + 1) % 4 + 1, 0] = 0.6
    data[7, 7, 7] = 1.5
    return data + 0.01 * np.random.default_rng(0).standard_normal(data.shape)


def test_the_hosvds_local_minimum_is_left(service):
    data = blocks_with_a_trap()
    assert abs(hooi(data, (1, 1, 1))[0].item()) < 1.2
    assert abs(fit(service, data, 1, **FREE)[1].item()) > 1.45


@pytest.mark.parametrize("layout", ["turned", "sparse", "nonnegative"])
def test_the_largest_of_a_flat_spectrum_are_found(service, layout):
    for seed in range(2):
        random = np.random.default_rng(seed)
        sizes = 1 + random.random(30)
        bases = [np.eye(length, 30) for length in (40, 36, 30)]
        if layout == "turned":
            bases = [np.linalg.qr(random.normal(size=basis.shape))[0] for basis in bases]
        data = np.einsum("r,ir,jr,kr->ijk", sizes, *bases, optimize=True)
        upload = listed(data) if layout == "sparse" else None
        result = fit(service, data, 3, upload, nonnegative=layout == "nonnegative")[0]
        left = np.linalg.norm(np.sort(sizes)[:-3]) / np.linalg.norm(sizes)
        assert result["relative_error"] == pytest.approx(left, rel=1e-6)


def test_the_serology_data_reach_their_best_minimum(service):
    data = np.load(data_file("COVID19_data.npy"))
    for seed in 0, 3, 8:
        assert fit(service, data, [5, 4, 4], seed=seed, **FREE)[0]["relative_error"] < 0.4084775


def assert_scattered_block_is_found(service, shape, rank):
    block, factors = planted((12, 10, 8), (rank,) * 3)
    random = np.random.default_rng(0)
    rows = [
        np.sort(random.choice(*sizes, replace=False))
        for sizes in zip(shape, block.shape, strict=True)
    ]
    cells = np.stack(np.meshgrid(*rows, indexing="ij"), axis=-1).reshape(-1, 3)
    upload = {"shape": shape, "indices": cells, "values": block.ravel()}
    result, core, found = fit(service, None, rank, upload, **FREE)
    found = [factor[kept] for factor, kept in zip(found, rows, strict=True)]
    assert max(result["relative_error"], error_of(block, core, found)) < 1e-9
    assert max(map(sine, found, factors)) < 1e-8


def test_a_long_sparse_mode_is_never_made_dense(service):
    assert_scattered_block_is_found(service, [3000, 100_000, 2000], 1)


def slopes(data, core, factors):
    """Each array, and how fast the relative squared error falls with its entries' logarithms."""
    residual = np.nan_to_num(data - multiply(core, factors)) / np.nansum(data**2)
    yield core, multiply(residual, transposed_but(factors)) * np.linalg.norm(core)
    for mode, factor in enumerate(factors):
        rest = multiply(residual, transposed_but(factors, mode))
        yield factor, unfold(rest, mode) @ unfold(core, mode).T


@pytest.mark.parametrize(
    ("layout", "free"),
    [
        ("dense", ()),
        ("large", ()),
        ("sparse", ()),
        ("holes", ()),
        ("listed", ()),
        ("dense", (1,)),
        ("listed", (1,)),
    ],
)
def test_a_nonnegative_model_is_stationary_and_fits_to_the_noise(service, layout, free):
    shape, ranks = (50, 45, 40) if layout == "large" else (12, 11, 10), (3, 3, 2)
    data, truth = planted(shape, ranks, noise=0.05, peaks=True)
    data = hide(data, 0.5) if layout in ("holes", "listed") else data
    upload = listed(data) if layout in ("sparse", "listed") else None
    modes = [{"constraint": "none" if mode in free else "nonnegative"} for mode in range(3)]
    result, core, factors = fit(service, data, ranks, upload, modes=modes)
    assert result["stop_reason"] == "converged"
    assert max(map(sine, factors, truth)) < 0.1
    clean = planted(shape, ranks, peaks=True)[0]
    assert result["relative_error"] < error_of(data, clean, [None] * 3)
    for index, (values, slope) in enumerate(slopes(data, core, factors)):
        is_free = index - 1 in free or (index == 0 and free)
        assert is_free or values.min() >= 0
        assert np.where(is_free or values > 0, abs(slope), slope).max() < 1e-4
    for mode, factor in enumerate(factors):
        np.testing.assert_allclose(np.linalg.norm(factor, axis=0), 1)
        assert (np.diff(np.linalg.norm(unfold(core, mode), axis=1)) <= 0).all()


@pytest.mark.parametrize(("share", "is_listed"), [(0.6, False), (0.85, False), (0.85, True)])
def test_missing_cells_are_recovered(service, share, is_listed):
    whole = planted((20, 18, 16), (3, 3, 2))[0]
    data = hide(whole, share)
    result, core, factors = fit(
        service, data, [3, 3, 2], listed(data) if is_listed else None, **FREE
    )
    assert error_of(whole, core, factors) < 1e-7
    assert not result["warnings"]


def with_patterned_holes(pattern, seed):
    """The noisy data and the truth, whose smaller directions are far below its largest."""
    random, shape, ranks = np.random.default_rng(seed), (30, 25, 20), (4, 3, 3)
    factors = [random.random(size) ** 2 for size in zip(shape, ranks, strict=True)]
    clean = multiply(random.random(ranks) ** 3, factors)
    data = clean + 0.01 * clean.std() * random.normal(size=shape)
    i, j, k = np.indices(shape)
    fibres = random.random((21, 30, 25))[-1][i, j] < 0.7
    data[{"fibres": fibres, "block": (i < 18) & (j < 15), "triangle": j < k}[pattern]] = np.nan
    return data, clean


@pytest.mark.parametrize(
    ("pattern", "seed", "is_listed"),
    [("fibres", 0, False), ("block", 0, False), ("triangle", 4, False), ("block", 2, True)],
)
def test_patterned_holes_are_recovered(service, pattern, seed, is_listed):
    data, clean = with_patterned_holes(pattern, seed)
    upload, stop = listed(data) if is_listed else None, {"max_iterations": 50}
    result, core, factors = fit(service, data, [4, 3, 3], upload, stop=stop, **FREE)
    assert result["relative_error"] < error_of(data, clean, [])
    assert error_of(clean, core, factors) < 0.02


def test_a_fit_that_drifts_into_the_holes_is_not_blamed_on_its_ranks(service):
    data, clean = with_patterned_holes("block", 0)
    core, factors = hooi(np.where(np.isnan(data), 50, clean), (4, 3, 3), sweeps=0)
    init, stop = start_of(factors, core=core), {"max_iterations": 3}
    assert warns(fit(service, data, None, init=init, stop=stop, **FREE)[0], "try more starts")


@pytest.mark.parametrize("is_listed", [False, True])
def test_what_the_observed_cells_leave_open_is_warned_of(service, is_listed):
    def result_of(data, ranks):
        upload = listed(data) if is_listed else None
        return fit(service, data, ranks, upload, stop={"max_iterations": 30}, **FREE)

    whole = planted(**USUAL, noise=0.01)[0]
    assert warns(result_of(hide(whole, 0.95), [4, 3, 2])[0], "too few to determine")
    data = whole.copy()
    data[2], data[5, 1:], data[5, 0, 2:] = np.nan, np.nan, np.nan
    result, _, factors = result_of(data, [4, 3, 2])
    assert warns(result, "1 wholly missing slice") and warns(result, "its rank (index 5)")
    assert not factors[0][2].any()
    data = planted((60, 3, 3), (2, 3, 3), noise=0.01)[0]
    data[:, 1, 2] = np.nan
    assert warns(result_of(data, [2, 3, 3])[0], "acts only on missing cells")


@pytest.mark.parametrize(("layout", "fields"), [("dense", {}), ("sparse", FREE), ("holes", FREE)])
def test_a_target_error_chooses_the_planted_ranks(service, fields, layout):
    data = planted(**USUAL, noise=0.01, peaks=True)[0]
    data = hide(data, 0.2) if layout == "holes" else data
    upload = listed(data) if layout == "sparse" else None
    result = fit(service, data, None, upload, stop={"target_error": 0.015}, **fields)[0]
    assert (result["ranks"], result["stop_reason"]) == ([4, 3, 2], "target_error")


def test_no_smaller_core_meets_the_target(service):
    random = np.random.default_rng(0)
    data = np.einsum("r,ir,jr,kr->ijk", 0.8 ** np.arange(30), *random.standard_normal((3, 18, 30)))
    result = fit(service, data, None, stop={"target_error": 0.1}, **FREE)[0]
    assert result["relative_error"] <= 0.1
    for lower in result["ranks"] - np.eye(3, dtype=int):
        assert error_of(data, *hooi(data, lower, sweeps=3)) > 0.1


@pytest.mark.parametrize(("share", "starts"), [(0, 1), (0, 3), (0.2, 1), (0.8, 1)])
def test_a_search_for_ranks_that_runs_out_of_time_returns_its_best_trial(service, share, starts):
    data = hide(planted(**USUAL, noise=0.01, peaks=True)[0], share)
    stop = {"target_error": 0.015, "max_seconds": 1e-9}
    result = fit(service, data, None, stop=stop, starts=starts)[0]
    assert result["stop_reason"] == "max_seconds"
    assert result["relative_error"] < error_of(data, np.nanmean(data), [])
    assert warns(result, "cut short") and not warns(result, "The core uses")


def test_a_target_out_of_reach_is_warned_of(service):
    result = fit(service, planted((6, 5, 4), (2, 2, 2))[0], None, stop={"target_error": 0.01})[0]
    assert warns(result, "No ranks were found")


def test_ranks_that_the_core_cannot_use_are_kept_and_warned_of(service):
    data = planted(**USUAL, noise=0.05)[0]
    result, core, factors = fit(service, data, [9, 2, 2], starts=3, **FREE)
    assert core.shape == (9, 2, 2) and warns(result, "A rank of 4 fits as well")
    assert result["relative_error"] <= error_of(data, *hooi(data, (4, 2, 2))) * (1 + 1e-7)
    np.testing.assert_allclose(factors[0].T @ factors[0], np.eye(9), atol=1e-12)
    assert warns(fit(service, planted(**USUAL)[0], [5, 3, 3], **FREE)[0], "only 4 of the 5")
    assert fit(service, data, 10, **FREE)[0]["ranks"] == [10, 10, 9]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"rank": [2, 12, 2]}, "length, 11"),
        ({"rank": 2, "modes": [{"l1": 1}, {}, {}]}, "It takes"),
        ({"rank": 2, "modes": [{"constraint": "simplex"}, {}, {}]}, "It takes"),
        ({"stop": {"target_error": 1}}, "between 0 and 1"),
    ],
)
def test_refusals_say_what_would_work(service, fields, words):
    assert (
        words in service.submit(planted(**USUAL)[0], model="tucker", expect=422, **fields)["detail"]
    )


def test_a_nonnegative_fit_starts_from_an_orthogonal_one_and_takes_its_ranks(service):
    tensor = service.upload(planted(**USUAL, noise=0.05, peaks=True)[0])
    first = service.fit(tensor, [4, 3, 2], model="tucker", **FREE)
    result = service.fit(tensor, model="tucker", init={"job": first["id"]})["result"]
    assert result["ranks"] == [4, 3, 2]
    assert result["relative_error"] < 1.02 * first["result"]["relative_error"]


def start_of(factors, **arrays):
    arrays = {name: np.asarray(array).tolist() for name, array in arrays.items()}
    return {"model": "tucker", "factors": [factor.tolist() for factor in factors], **arrays}


@pytest.mark.parametrize("share", [0, 0.3, 0.8])
def test_a_start_without_a_core_gets_the_best_for_its_factors(service, share):
    data, factors = planted(**USUAL, noise=0.05)
    data = hide(data, share)
    init = start_of(factors)
    job = service.fit(data, model="tucker", init=init, stop={"target_error": 0.9}, **FREE)
    design = np.kron(np.kron(*factors[:2]), factors[2])[~np.isnan(data).ravel()]
    best = np.linalg.lstsq(design, data[~np.isnan(data)])[0].reshape(USUAL["ranks"])
    assert job["result"]["relative_error"] == pytest.approx(error_of(data, best, factors), rel=1e-3)


def test_every_array_of_a_start_is_checked(service):
    data, factors = planted(**USUAL)
    tensor = service.upload(data)
    for init, words in [
        (start_of(factors, core=np.ones((1, 1, 1))), "length 1 in mode 0"),
        (start_of(factors, core=np.ones((4, 2, 3))), "length 2 in mode 1"),
        (start_of(factors, core=np.ones((4, 3, 3))), "length 3 in mode 2"),
        (start_of(factors, core=np.ones((4, 3))), "3 modes, but it has 2"),
        (start_of(factors, core=np.ones((4, 3, 2, 2))), "3 modes, but it has 4"),
        (start_of(factors, weights=np.ones(4)), "cannot have weights"),
        (start_of([factors[0], factors[1][1:], factors[2]]), "11 rows"),
        (start_of([factors[0], factors[1][:, :, None], factors[2]]), "mode 1"),
    ]:
        assert words in service.submit(tensor, model="tucker", init=init, expect=422)["detail"]
