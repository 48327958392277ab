"""Diagnostics, comparisons and scores of PARAFAC2, Tucker and coupled models, and under other
losses and weights, against NumPy."""

import numpy as np
import pytest
from harness import job_path, reconstruct, tensor_path
from judged import (
    arrays_of,
    assert_slices,
    cells_of,
    consistency_of,
    cored,
    cosines_of,
    drifting,
    error_of,
    expand,
    factors_of,
    held_out,
    leverage_of,
    noisy,
    trilinear,
)

FREE_TUCKER = {"model": "tucker", "nonnegative": False}
FREE_PARAFAC2 = {"model": "parafac2", "nonnegative": False}


def diagnose(service, job):
    return service.get(job_path(job, "/diagnostics")).json()


def compare(service, first, second, expect=200, **query):
    return service.get(job_path(first, f"/compare/{second['id']}"), expect, **query).json()


def scores(service, job, **query):
    table = service.get(job_path(job, "/scores"), **query).json()
    return np.array([sample["values"] for sample in table["samples"]])


def test_parafac2_is_diagnosed_on_its_projected_slices(service):
    tensor = drifting(noise=0.1)
    tensor[3, 20:] = tensor[5, 4, 2] = np.nan
    job = service.fit(tensor, 3, **FREE_PARAFAC2, stop={"max_iterations": 30})
    model, found = arrays_of(service, job), diagnose(service, job)
    expected, factors = cells_of(model), factors_of(model)
    assert_slices(found, tensor, expected)

    filled = np.where(np.isnan(tensor), expected, tensor)
    projected = np.einsum("kjr,kjl->krl", model["projections"], filled)
    consistency = consistency_of(model["weights"], factors, projected)
    assert found["core_consistency"] == pytest.approx(consistency)
    scaled = model["weights"] * factors[0]
    parts = np.einsum("kr,kjr,lr->rkjl", scaled, model["profiles"], factors[2])
    whole = parts.reshape(3, -1).T
    assert found["degeneracy"] == pytest.approx(cosines_of(whole, whole).min())
    explained = np.sum(parts[:, ~np.isnan(tensor)] ** 2, 1) / np.nansum(tensor**2)
    assert found["explained_variance"] == pytest.approx(100 * explained)
    assert found["leverage"][0] == pytest.approx(leverage_of(factors[0]))
    assert found["leverage"][1] == [None] * 24 and found["outliers"][1] == []


def test_a_bad_run_is_an_outlier_of_parafac2(service):
    tensor = drifting()
    tensor[4] = noisy(tensor[4], 0.5, np.random.default_rng(1))
    job = service.fit(tensor, 2, **FREE_PARAFAC2)
    assert diagnose(service, job)["outliers"] == [[4], [], []]
    assert any("Slice 4 of mode 0" in text for text in job["result"]["warnings"])


@pytest.mark.parametrize("nonnegative", [False, True])
def test_tucker_has_the_figures_of_slices_and_factors(service, nonnegative):
    tensor = abs(cored((7, 6, 5, 4), (3, 2, 4, 2)))
    tensor[1, 2, 3] = np.nan
    fields = {"model": "tucker", "nonnegative": nonnegative, "stop": {"max_iterations": 20}}
    job = service.fit(tensor, [3, 2, 4, 2], **fields)
    model, found = arrays_of(service, job), diagnose(service, job)
    assert_slices(found, tensor, cells_of(model))
    for mode, factor in enumerate(factors_of(model)):
        assert found["leverage"][mode] == pytest.approx(leverage_of(factor))
        highest = abs(np.triu(cosines_of(factor, factor), 1)).max()
        assert found["coherence"][mode] == pytest.approx(highest, abs=1e-9)
    assert found["core_consistency"] is found["degeneracy"] is found["explained_variance"] is None


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_huge_sparse_tensor_is_judged_from_its_entries(service, nonnegative):
    block = abs(cored((8, 7, 6), (2, 3, 2), noise=0.1))
    block[block < np.quantile(block, 0.2)] = 0
    entries = {"shape": [300] * 3, "indices": np.argwhere(block), "values": block[block > 0]}
    fields = {"model": "tucker", "nonnegative": nonnegative, "stop": {"max_iterations": 10}}
    job = service.fit(entries, [2, 3, 2], **fields, holdout={"fraction": 0.1})
    model, found = arrays_of(service, job), diagnose(service, job)
    factors = [f[:length] for f, length in zip(factors_of(model), block.shape, strict=True)]
    for name in ["residual", "slice_error"]:
        found[name] = [own[:length] for own, length in zip(found[name], block.shape, strict=True)]
    expected = expand(model["core"], factors)
    assert_slices(found, block, expected)
    shares = np.where(block > 0, held_out(block.shape, 0.1, within=(300,) * 3), 0.1)
    assert job["result"]["held_out_error"] == pytest.approx(error_of(block, expected, shares))
    seen = block * (shares < 1)
    assert error_of(seen, 0.9 * expected) == pytest.approx(job["result"]["relative_error"])


def test_a_coupled_model_is_judged_on_its_own_tensor_and_says_so(service):
    exact, factors, random = trilinear((9, 8, 7), 2)
    tensor, matrix = (
        noisy(exact, 0.05, random),
        noisy(factors[0] @ random.random((2, 5)), 0.3, random),
    )
    coupled = [{"tensor": service.upload(matrix)["id"], "shared": [[0, 0]]}]
    job = service.fit(tensor, 2, coupled=coupled)
    model, found = arrays_of(service, job), diagnose(service, job)
    assert_slices(found, tensor, cells_of(model))
    consistency = consistency_of(model["weights"], factors_of(model), tensor)
    assert found["core_consistency"] == pytest.approx(consistency)
    assert "own tensor" in found["notes"][0]
    assert scores(service, job) == pytest.approx(model["weights"] * model["factor_0"])

    new = service.upload(exact[:3])["id"]
    scored = service.post(job_path(job, "/score"), {"tensor": new}, 202).json()["scores"]
    values = np.array([sample["values"] for sample in scored["samples"]])
    rebuilt = reconstruct(np.ones(2), [values, *factors_of(model)[1:]])
    assert rebuilt == pytest.approx(exact[:3], abs=0.05 * exact.max())


def test_new_samples_need_not_be_orthogonal(service):
    tensor = trilinear((8, 7, 6), 2)[0]
    modes = [{"constraint": "orthogonal"}, {}, {}]
    job = service.fit(tensor, 2, nonnegative=False, modes=modes, stop={"max_iterations": 50})
    _, second, third = factors_of(arrays_of(service, job))
    spectra = (second[:, None] * third).reshape(-1, 2)
    expected = np.linalg.lstsq(spectra, tensor[:3].reshape(3, -1).T, rcond=None)[0].T
    scoring = service.post(
        job_path(job, "/score"), {"tensor": service.upload(tensor[:3])["id"]}, 202
    )
    assert scores(service, scoring.json()) == pytest.approx(expected, abs=1e-4)


def test_weights_count_in_every_figure(service):
    exact, _, random = trilinear((9, 8, 7), 2)
    tensor, weights = noisy(exact, 0.1, random), random.lognormal(0, 1, exact.shape)
    weights[random.random(exact.shape) < 0.1] = weights[2] = 0
    tensor[weights == 0] = 1000
    stored = service.upload(weights)
    job = service.fit(tensor, 2, cell_weights=stored["id"])
    model, found = arrays_of(service, job), diagnose(service, job)
    expected = cells_of(model)
    assert_slices(found, tensor, expected, weights)
    assert found["relative_error"] == pytest.approx(job["result"]["relative_error"])
    working = expected + (tensor - expected) * weights / weights[weights > 0].mean()
    consistency = consistency_of(model["weights"], factors_of(model), working)
    assert found["core_consistency"] == pytest.approx(consistency)
    assert found["outliers"] == [[], [], []] and found["warnings"] == []
    assert service.get(job_path(job, "/scores")).json()["samples"][2]["values"] is None

    service.delete(tensor_path(stored))
    assert "cell_weights" in service.get(job_path(job, "/diagnostics"), 409).json()["detail"]


def test_listed_weights_pick_the_cells_of_a_huge_sparse_tensor(service):
    block, _, random = trilinear((8, 7, 6), 2)
    block[block < np.quantile(block, 0.2)] = 0
    weights, shape = random.poisson(2, block.shape).astype(float), (3000,) * 3
    tensor, stored = (
        service.upload({"shape": shape, "indices": np.argwhere(own), "values": own[own > 0]})["id"]
        for own in (block, weights)
    )
    holdout = [{"fraction": 0.2}, {"mode": 1, "slices": [2]}]
    job = service.fit(tensor, 2, cell_weights=stored, holdout=holdout, stop={"max_iterations": 10})
    model, out = arrays_of(service, job), held_out(block.shape, 0.2, within=shape)
    expected = reconstruct(model["weights"], [f[:8] for f in factors_of(model)])[:, :7, :6]
    weights[:, 2] = 0
    assert job["result"]["held_out_error"] == pytest.approx(
        error_of(block, expected, weights * out)
    )
    for figures in [job["result"], diagnose(service, job)]:
        assert figures["relative_error"] == pytest.approx(error_of(block, expected, weights * ~out))


def test_weights_of_zero_can_leave_batches_unlinked(service):
    tensor, weights = trilinear((8, 8, 5), 1)[0], np.zeros((8, 8, 5))
    weights[:4, :4] = weights[4:, 4:] = 1
    job = service.fit(tensor, 1, cell_weights=service.upload(weights)["id"])
    assert any("unlinked" in text for text in job["result"]["warnings"])


def test_under_huber_spikes_mark_no_slice_but_a_bad_sample_is_marked(service):
    exact, _, random = trilinear((14, 12, 10), 2)
    tensor = noisy(exact, 0.02, random)
    spikes = random.random(exact.shape) < 0.02
    tensor[spikes] = random.lognormal(2, 1.5, spikes.sum())
    job = service.fit(tensor, 2, loss="huber")
    found = diagnose(service, job)
    assert_slices(found, tensor, cells_of(arrays_of(service, job)))
    assert found["warnings"] == job["result"]["warnings"] == []
    assert found["core_consistency"] > 99

    new = service.upload(tensor[:4])["id"]
    scoring = service.post(job_path(job, "/score"), {"tensor": new}, 202).json()
    assert scoring["result"]["huber_delta"] == pytest.approx(job["result"]["huber_delta"])

    tensor[5] = noisy(exact[5], 0.5, random)
    assert diagnose(service, service.fit(tensor, 2, loss="huber"))["outliers"][0] == [5]


def test_under_bernoulli_the_data_compare_with_probabilities(service):
    odds, _, random = trilinear((14, 12, 10), 2)
    tensor = 1.0 * (random.random(odds.shape) < 8 * odds / (1 + 8 * odds))
    job = service.fit(tensor, 2, loss="bernoulli")
    fitted, found = cells_of(arrays_of(service, job)), diagnose(service, job)
    assert_slices(found, tensor, fitted / (1 + fitted))
    assert found["core_consistency"] is found["explained_variance"] is None
    assert found["warnings"] == []


def test_under_gamma_noise_in_proportion_marks_no_slice(service):
    random = np.random.default_rng(0)
    means = reconstruct(np.ones(2), [random.lognormal(0, 1, (n, 2)) for n in (16, 12, 10)])
    tensor = means * random.gamma(4, 1 / 4, means.shape)
    job = service.fit(tensor, 2, loss="gamma")
    found = diagnose(service, job)
    assert_slices(found, tensor, cells_of(arrays_of(service, job)))
    assert found["outliers"] == [[], [], []] and found["structured_error"] < 0.1


def test_parafac2_is_compared_with_its_profiles_and_scored(service):
    jobs = [service.fit(drifting(seed=seed), 2, **FREE_PARAFAC2) for seed in (0, 1)]
    first, second = (arrays_of(service, job) for job in jobs)
    names = ["factor_0", "profiles", "factor_2"]
    cosines = [abs(cosines_of(first[n].reshape(-1, 2), second[n].reshape(-1, 2))) for n in names]
    for pair in compare(service, *jobs)["pairs"]:
        assert pair["cosines"] == pytest.approx(
            [c[pair["component"], pair["other"]] for c in cosines]
        )
    spectra = compare(service, *jobs, skip_modes=0)
    assert spectra["skipped_modes"] == [0, 1]
    assert spectra["score"] == pytest.approx(max(cosines[2].trace(), cosines[2][::-1].trace()) / 2)
    assert "CP model" in compare(service, jobs[0], service.fit(drifting(), 2), 422)["detail"]

    amounts = first["weights"] * first["factor_0"]
    assert scores(service, jobs[0]) == pytest.approx(amounts)
    heights = amounts * first["profiles"].max(1) * first["factor_2"].max(0)
    assert scores(service, jobs[0], kind="fmax") == pytest.approx(heights)
    service.get(job_path(jobs[0], "/scores"), 422, mode=1)
    assert "PARAFAC2" in service.get(job_path(jobs[0], "/openfluor"), 422).json()["detail"]
    assert "PARAFAC2" in service.post(job_path(jobs[0], "/score"), {}, 422).json()["detail"]


def test_tucker_is_compared_by_subspaces_and_scored(service):
    jobs = [
        service.fit(cored(noise=noise), ranks, **FREE_TUCKER)
        for noise, ranks in [(0.05, [3, 3, 2]), (1, [2, 4, 2])]
    ]
    first, second = (arrays_of(service, job) for job in jobs)
    pairs = zip(factors_of(first), factors_of(second), strict=True)
    angles = [np.linalg.svd(a.T @ b, compute_uv=False) for a, b in pairs]
    found = compare(service, *jobs)
    assert found["pairs"] == [] and found["subspaces"] == [pytest.approx(a) for a in angles]
    assert found["score"] == pytest.approx(np.prod([np.sqrt(np.mean(a**2)) for a in angles]))
    assert compare(service, *jobs, skip_modes=1)["subspaces"][1] is None

    norms = np.sqrt(np.sum(first["core"] ** 2, (0, 1)))
    assert scores(service, jobs[0], mode=2) == pytest.approx(first["factor_2"] * norms)
    service.get(job_path(jobs[0], "/scores"), 422, kind="fmax")


def test_original_units_are_restored_in_every_kind(service):
    def scaled(array):
        steps = {"steps": [{"step": "scale", "mode": 0}]}
        return service.post(tensor_path(service.upload(array), "/prepare"), steps, 201).json()["id"]

    exact, factors, random = trilinear((8, 7, 6), 2)
    matrix = factors[0] @ random.random((2, 5))
    coupled = [{"tensor": scaled(matrix.T), "shared": [[0, 1]]}]
    model = arrays_of(service, service.fit(exact, 2, coupled=coupled), units="original")
    other = reconstruct(model["coupled_0_weights"], factors_of(model, "coupled_0_"))
    assert other == pytest.approx(matrix.T, abs=1e-2)
    for fields in [FREE_TUCKER, FREE_PARAFAC2]:
        job = service.fit(scaled(exact), 2, **fields)
        assert cells_of(arrays_of(service, job, units="original")) == pytest.approx(exact, abs=1e-2)
