"""PARAFAC2, against planted components and direct fitting in NumPy."""

import numpy as np
import pytest
from any_model import download
from harness import data_file
from scipy.optimize import linear_sum_assignment
from tensorly.parafac2_tensor import Parafac2Tensor, parafac2_to_slices

FREE = {"nonnegative": False}


def chromatograms(seed, spacing, together, noise=0.02):
    """Three peaks, each shifted by up to its width at half height."""
    random = np.random.default_rng(seed)
    times, sigma = np.arange(4.0 * spacing + 24)[:, None], 2.5
    shifts = random.uniform(-2.35, 2.35, (12, 1, 1 if together else 3)) * sigma
    centres = 12 + spacing * np.arange(1, 4) + shifts
    profiles = np.exp(-0.5 * ((times - centres) / sigma) ** 2)
    amounts, spectra = random.uniform(0.2, 1, (12, 3)), random.random((28, 3)) ** 3
    clean = (profiles * amounts[:, None]) @ spectra.T
    return clean + noise * clean.std() * random.normal(size=clean.shape), (
        amounts,
        profiles,
        spectra,
    )


def match(truth, found):
    def unit(factor):
        columns = factor.reshape(-1, factor.shape[-1])
        return columns / np.linalg.norm(columns, axis=0)

    alike = np.prod([abs(unit(a).T @ unit(b)) for a, b in zip(truth, found, strict=True)], axis=0)
    return alike[linear_sum_assignment(alike, maximize=True)].mean()


def fit(service, tensor, rank, **fields):
    job = service.fit(tensor, rank, model="parafac2", **fields)
    return job["result"], download(service, job)


def parts(model):
    return model["factor_0"], model["profiles"], model["factor_2"]


def error_in_tensorly(tensor, model):
    factors = [model[f"factor_{n}"] for n in range(3)]
    whole = Parafac2Tensor((model["weights"], factors, list(model["projections"])))
    cells = np.array(parafac2_to_slices(whole))
    return np.sqrt(np.nansum((tensor - cells) ** 2) / np.nansum(tensor**2))


def directly_fitted(tensor, model, sweeps=30):
    """The error after more sweeps of Kiers, ten Berge and Bro's method, with imputation."""
    a, h, c = model["factor_0"] * model["weights"], model["factor_1"], model["factor_2"]
    slices = [x[: int(n)] for x, n in zip(tensor, model["lengths"], strict=True)]
    turns = [p[: len(x)] for p, x in zip(model["projections"], slices, strict=True)]
    for _ in range(sweeps):
        small = []
        for k, x in enumerate(slices):
            full = np.where(np.isnan(x), turns[k] @ (h * a[k]) @ c.T, x)
            u, _, v = np.linalg.svd(full @ (c * a[k]) @ h.T, full_matrices=False)
            turns[k] = u @ v
            small.append(turns[k].T @ full)
        h = np.einsum("ksl,kr,lr->sr", small, a, c) @ np.linalg.inv((a.T @ a) * (c.T @ c))
        a = np.einsum("ksl,sr,lr->kr", small, h, c) @ np.linalg.inv((h.T @ h) * (c.T @ c))
        c = np.einsum("ksl,kr,sr->lr", small, a, h) @ np.linalg.inv((a.T @ a) * (h.T @ h))
    squares = sum(np.nansum((x - turns[k] @ (h * a[k]) @ c.T) ** 2) for k, x in enumerate(slices))
    return np.sqrt(squares / np.nansum(tensor**2))


@pytest.mark.parametrize(("spacing", "together"), [(4, True), (20, False)])
def test_drifting_peaks_are_recovered_where_cp_fails(service, spacing, together):
    tensor, truth = chromatograms(0, spacing, together)
    for fields in ({}, FREE):
        result, model = fit(service, tensor, 3, **fields)
        assert (result["stop_reason"], result["warnings"]) == ("converged", [])
        assert match(truth, parts(model)) > 0.99
        assert error_in_tensorly(tensor, model) == pytest.approx(result["relative_error"], rel=1e-8)
        crossed = model["profiles"].transpose(0, 2, 1) @ model["profiles"]
        assert abs(crossed - crossed.mean(axis=0)).max() < 1e-9
        assert result["cross_product_gap"] < 1e-9
        assert fields or (model["profiles"] >= 0).all()
        assert (np.diff(model["weights"]) <= 0).all()
        assert (model["factor_2"].sum(axis=0) > 0).all()
    cp = download(service, service.fit(tensor, 3))
    same = np.broadcast_to(cp["factor_1"], truth[1].shape)
    assert match(truth, (cp["factor_0"], same, cp["factor_2"])) < 0.8


def test_ragged_slices_with_missing_cells(service):
    tensor, truth = chromatograms(1, 5, together=True)
    random = np.random.default_rng(2)
    tensor[random.random(tensor.shape) < 0.15] = np.nan
    lengths = random.integers(39, 45, len(tensor))
    tensor[np.arange(44) >= lengths[:, None]] = np.nan
    for fields in ({}, FREE):
        result, model = fit(service, tensor, 3, **fields)
        np.testing.assert_array_equal(model["lengths"], lengths)
        assert not model["profiles"][np.arange(44) >= lengths[:, None]].any()
        assert error_in_tensorly(tensor, model) == pytest.approx(result["relative_error"], rel=1e-8)
        assert match(truth, parts(model)) > 0.99
    assert directly_fitted(tensor, model) == pytest.approx(result["relative_error"], rel=1e-5)


def test_nonnegative_profiles_that_are_not_held_back_equal_free_ones(service):
    random = np.random.default_rng(3)
    base = random.uniform(0.2, 1, (9, 2)) ** 2 + 0.1
    profiles = np.array([random.permutation(base) for _ in range(8)])
    tensor = (profiles * random.uniform(0.3, 1, (8, 1, 2))) @ random.normal(size=(2, 6))
    tensor += 1e-3 * random.normal(size=tensor.shape)
    result, model = fit(service, tensor, 2, modes=[{}, {}, {"constraint": "none"}])
    assert model["profiles"].min() > 0
    assert directly_fitted(tensor, model) == pytest.approx(result["relative_error"], rel=1e-5)


def test_other_starts(service):
    tensor, truth = chromatograms(4, 5, together=True)
    stored = service.upload(tensor)["id"]
    free = service.fit(stored, 3, model="parafac2", **FREE)
    for init in ("svd", {"job": service.fit(stored, 3)["id"]}, {"job": free["id"]}):
        assert match(truth, parts(fit(service, stored, 3, init=init)[1])) > 0.99


@pytest.mark.parametrize("fields", [{}, FREE])
@pytest.mark.parametrize("cells_left", [0, 1])
def test_scans_missing_from_a_peak_do_not_distort_the_scores(service, fields, cells_left):
    tensor, truth = chromatograms(6, 5, together=True, noise=0.01)
    amounts, profiles, spectra = truth
    for k in range(0, 12, 3):
        top = profiles[k, :, 1].argmax()
        tensor[k, top - 1 : top + 2, cells_left:] = np.nan
    noise = tensor - (profiles * amounts[:, None]) @ spectra.T
    _, model = fit(service, tensor, 3, **fields)
    assert error_in_tensorly(tensor, model) < np.sqrt(np.nansum(noise**2) / np.nansum(tensor**2))
    assert match(truth, parts(model)) > 0.995


def test_a_costly_fit_has_a_model_before_its_first_trial(service):
    random = np.random.default_rng(7)
    times = np.arange(90.0)[:, None] - random.uniform(-2, 2, (24, 1, 1))
    profiles = np.exp(-0.5 * ((times - np.linspace(8, 82, 12)) / 2) ** 2)
    tensor = (profiles * random.uniform(0.2, 1, (24, 1, 12))) @ random.random((12, 30)) ** 3
    job = service.fit(tensor, 12, model="parafac2", stop={"max_iterations": 1})
    assert service.trace(job)[1]["trials"] == 0
    assert error_in_tensorly(tensor, download(service, job)) < 0.3
    assert job["result"]["cross_product_gap"] < 1e-9


def test_thin_evidence_is_warned_of(service):
    tensor = chromatograms(5, 5, together=True)[0][:5]
    tensor[1], tensor[2, 2:], tensor[3, 20] = np.nan, np.nan, np.nan
    for fields in ({}, FREE):
        result, model = fit(service, tensor, 3, stop={"max_iterations": 2}, **fields)
        warnings = " ".join(result["warnings"])
        for words in ("no observed cell: 1.", "components: 2.", "rows with no observed cell: 3."):
            assert words in warnings
        assert not model["factor_0"][1].any()
        assert error_in_tensorly(tensor, model) == pytest.approx(result["relative_error"], rel=1e-8)
    result, _ = fit(service, tensor[[0, 4]], 2, modes=[{"constraint": "none"}] * 3)
    assert "unique" in " ".join(result["warnings"])
    assert "signs" in " ".join(result["warnings"])


@pytest.mark.parametrize(
    ("shape", "rank", "fields", "words"),
    [
        ((4, 5), 2, {}, "three modes"),
        ((4, 5, 2), 3, {}, "rank to 2 or less"),
        ((4, 5, 6), 2, {"modes": [{}, {"constraint": "unimodal"}, {}]}, "only mode 2"),
        ((4, 5, 6), 2, {"modes": [{"l1": 1}, {}, {}]}, "l1"),
        ((4, 30, 30), 25, {}, "at most 24"),
    ],
)
def test_refusals(service, shape, rank, fields, words):
    problem = service.submit(np.ones(shape), rank, expect=422, model="parafac2", **fields)
    assert words in problem["detail"]


@pytest.mark.parametrize(
    ("name", "rank", "fields", "reference"),
    [("etch", 2, FREE, 0.818911), ("tea", 3, FREE, 0.096304), ("tea", 3, {}, 0.097205)],
)
def test_real_data_reach_the_best_known_errors(service, name, rank, fields, reference):
    stored = service.upload(data_file(f"models/{name}.npz"))["id"]
    tensor = service.array(f"/v1/tensors/{stored}/data")
    assert error_in_tensorly(tensor, fit(service, stored, rank, **fields)[1]) <= reference
