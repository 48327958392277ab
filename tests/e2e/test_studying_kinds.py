"""Holdouts and studies of PARAFAC2, Tucker and coupled models, other losses and weights."""

import json

import numpy as np
import pytest
from harness import job_path, run_program, until
from judged import (
    arrays_of,
    cells_of,
    cored,
    cosines_of,
    drifting,
    error_of,
    factors_of,
    held_out,
    noisy,
    trilinear,
)
from test_judging_kinds import FREE_PARAFAC2, FREE_TUCKER
from test_studies import path, run, submit

BRIEF = {"stop": {"max_iterations": 25}}


def labelled(service, array, samples):
    return service.upload({"data": array, "modes": [{"labels": samples}] + [{}] * (array.ndim - 1)})


@pytest.mark.parametrize("kind", ["tucker", "coupled", "weighted", "huber", "bernoulli", "gamma"])
def test_the_held_out_error_is_that_of_the_unseen_cells(service, kind):
    exact, factors, random = trilinear((9, 8, 7), 2)
    tensor, weights = abs(noisy(exact, 0.1, random)), np.ones(exact.shape)
    fields = FREE_TUCKER if kind == "tucker" else {"loss": kind}
    if kind == "coupled":
        fields = {"coupled": [{"tensor": service.upload(factors[0])["id"], "shared": [[0, 0]]}]}
    if kind == "weighted":
        weights = random.poisson(2, exact.shape).astype(float)
        fields = {"cell_weights": service.upload(weights)["id"]}
    if kind == "bernoulli":
        tensor = 1.0 * (random.random(exact.shape) < 8 * exact / (1 + 8 * exact))
    listed = {"shape": tensor.shape, "indices": np.argwhere(tensor), "values": tensor[tensor > 0]}
    sent = listed if kind in ("bernoulli", "weighted") else tensor
    job = service.fit(sent, 2, holdout={"fraction": 0.2}, **fields, **BRIEF)
    result, out, fitted = (
        job["result"],
        held_out(exact.shape, 0.2),
        cells_of(arrays_of(service, job)),
    )
    expected = fitted / (1 + fitted) if kind == "bernoulli" else fitted
    assert result["held_out_error"] == pytest.approx(error_of(tensor, expected, weights * out))
    seen = result.get("block_errors", [result["relative_error"]])[0]
    assert seen == pytest.approx(error_of(tensor, expected, weights * ~out))
    x, m = tensor[out], fitted[out]
    if kind == "huber":
        assert result["held_out_deviation"] == pytest.approx(abs(x - m).sum() / x.sum())
    if kind == "gamma":
        ratio = np.clip(x / m, 1e-3, 1e3)
        deviance = 2 * np.mean(ratio - 1 - np.log(ratio))
        assert result["held_out_deviation"] == pytest.approx(deviance**0.5)


def test_held_out_cells_never_end_a_slice(service):
    tensor = drifting((8, 15, 3))
    tensor[2, 12:] = tensor[:, 5, 1:] = np.nan
    drawn = held_out(tensor.shape, 0.6)
    emptied = (drawn | np.isnan(tensor)).all(2, keepdims=True)
    assert emptied[[0, 1, 3, 4, 5, 6, 7], -1].any()
    job = service.fit(tensor, 2, holdout={"fraction": 0.6}, **FREE_PARAFAC2, **BRIEF)
    model, out = arrays_of(service, job), drawn & ~emptied
    assert model["lengths"].tolist() == [15, 15, 12, 15, 15, 15, 15, 15]
    assert job["result"]["held_out_error"] == pytest.approx(error_of(tensor, cells_of(model), out))
    found = service.get(job_path(job, "/diagnostics")).json()
    assert found["relative_error"] == pytest.approx(job["result"]["relative_error"])


@pytest.mark.parametrize("mode", [0, 1, 2])
@pytest.mark.parametrize("kind", ["parafac2", "tucker", "weighted"])
def test_held_out_slices_give_the_model_of_the_rest(service, kind, mode):
    tensor = drifting((7, 12, 6))
    tensor[1, 9:] = np.nan
    weights = np.random.default_rng(0).random(tensor.shape)

    def fit(cut, **more):
        fields = {"model": kind, "nonnegative": False}
        if kind == "weighted":
            fields = {"cell_weights": service.upload(np.delete(weights, cut, mode))["id"]}
        return service.fit(np.delete(tensor, cut, mode), 2, **fields, **{**BRIEF, **more})

    holdout = {"mode": mode, "slices": [3, 0]}
    job = fit([], holdout=holdout)
    model, rest = arrays_of(service, job), arrays_of(service, fit([0, 3]))
    assert np.delete(cells_of(model), [0, 3], mode) == pytest.approx(cells_of(rest), abs=1e-9)
    assert not np.take(cells_of(model), [0, 3], mode).any()
    if kind == "parafac2":
        assert model["lengths"].tolist() == [12, 9, 12, 12, 12, 12, 12]
        for projection, profiles in zip(model["projections"], model["profiles"], strict=True):
            assert projection.T @ projection == pytest.approx(np.eye(2))
            assert projection @ model["factor_1"] == pytest.approx(profiles)
    again = fit([], holdout=holdout, init={"job": job["id"]}, stop={"max_iterations": 0})
    assert again["result"]["relative_error"] == pytest.approx(job["result"]["relative_error"])


def test_a_tucker_rank_is_lowered_to_the_slices_that_are_left(service):
    job = service.fit(cored((6, 7, 5)), [4, 3, 2], holdout={"mode": 0, "half": 0}, **FREE_TUCKER)
    assert job["result"]["ranks"] == [3, 3, 2]
    assert any("keeps only 3 slices" in text for text in job["result"]["warnings"])


def test_coupled_tensors_lose_the_same_samples(service):
    exact, factors, random = trilinear((9, 6, 5), 2)
    tensor = noisy(exact[:7], 0.05, random)
    matrix = noisy(factors[0] @ random.random((2, 4)), 0.05, random)
    theirs = [8, 5, 3, 0, 7, 1, 2]

    def fit(without, **more):
        ours, rows = ([i for i in side if i not in without] for side in (range(7), theirs))
        others = [
            (labelled(service, matrix[rows], [f"s{i}" for i in rows]), [[0, 0]]),
            (service.upload(matrix[ours].T.copy()), [[0, 1]]),
            (service.upload(factors[2]), [[2, 0]]),
        ]
        coupled = [{"tensor": other["id"], "shared": shared} for other, shared in others]
        own = labelled(service, tensor[ours], [f"s{i}" for i in ours])
        return service.fit(own, 2, coupled=coupled, **{**BRIEF, **more})

    holdout = {"mode": 0, "slices": ["s3", "s4", "s0"]}
    job = fit([], holdout=holdout)
    model, rest = arrays_of(service, job), arrays_of(service, fit([0, 3, 4]))
    for name, out in [
        ("factor_0", [0, 3, 4]),
        ("coupled_0_factor_0", [2, 3]),
        ("coupled_1_factor_1", [0, 3, 4]),
        ("coupled_2_factor_0", []),
    ]:
        assert np.delete(model[name], out, 0) == pytest.approx(rest[name], abs=1e-9), name
        assert not model[name][out].any()
    again = fit([], holdout=holdout, init={"job": job["id"]}, stop={"max_iterations": 0})
    assert again["result"]["block_errors"] == pytest.approx(job["result"]["block_errors"])


def test_a_fit_on_half_the_slices_resumes_from_its_checkpoint(launch):
    service = launch("--checkpoint-interval", "0.02s")
    fields = {"holdout": {"mode": 0, "half": 1}, "stop": {"tolerance": 0, "max_iterations": 10**12}}
    tensor = np.random.default_rng(0).random((16, 24, 20))
    job = service.submit(tensor, 7, model="tucker", **fields)
    before = service.until_running(job, 3)["progress"]
    until(
        lambda: any(
            entry["iteration"] >= before["iteration"] for entry in service.log("job_checkpointed")
        )
    )
    service.kill()
    service.start()
    resumed_at = until(lambda: service.log("job_started")[1:])[0]["iteration"]
    assert resumed_at >= before["iteration"]
    service.until_running(job, resumed_at + 1)
    result, model = service.cancel(job)["result"], arrays_of(service, job)
    kept = np.delete(range(16), model["left_out_0"])
    assert len(kept) == 8 and result["relative_error"] <= before["relative_error"]
    assert result["relative_error"] == pytest.approx(error_of(tensor[kept], cells_of(model)[kept]))


def test_a_study_of_parafac2_finds_the_compounds(service):
    tensor = service.upload(drifting((12, 24, 12)))["id"]
    stop = {"max_iterations": 150}
    study = run(service, tensor, ranks=[1, 2, 3], starts=2, stop=stop, **FREE_PARAFAC2)
    assert (study["recommended_rank"], study["validated"]) == (2, True)
    test = service.get(path(study, "/validation")).json()["tests"][0]
    spectra = [arrays_of(service, job)["factor_2"] for job in test["jobs"]]
    lowest = abs(cosines_of(*spectra)).max(1).min()
    assert study["comparison"][1]["lowest_cosine"] == pytest.approx(lowest)
    assert test["loadings"][0][:2] == [None, None]

    fields = {"rank": 2, "intervals": "jackknife", "groups": 4, "starts": 1, **FREE_PARAFAC2}
    study = run(service, tensor, **fields)
    found = service.get(path(study, "/intervals")).json()
    whole, *others = (arrays_of(service, job["id"])["factor_2"] for job in study["jobs"])
    aligned = [other[:, cosines_of(whole, other).argmax(1)] for other in others]
    assert found["standard_error"][:2] == [None, None]
    assert found["standard_error"][2] == pytest.approx(np.std(aligned, 0) * 3**0.5)
    refusal = submit(service, tensor, 422, rank=2, solvers=["als", "hals"], **FREE_PARAFAC2)
    assert "one solver" in refusal["detail"]


def test_a_study_of_tucker_chooses_among_lists(service, tmp_path):
    ranks = [[5, 4, 4], 2, [3, 3, 2], [2, 2, 2], [3, 2, 2], [4, 3, 2]]
    study = run(service, cored(), ranks=ranks, starts=1, **FREE_TUCKER)
    rows = study["comparison"]
    assert [row["rank"] for row in rows] == [2, [3, 2, 2], [3, 3, 2], [4, 3, 2], [5, 4, 4]]
    assert (study["recommended_rank"], study["evidence"]) == ([3, 3, 2], "strong")
    assert study["reason"].startswith("At rank 3x3x2 the error on held-out cells")
    assert [row["validated"] for row in rows[2::2]] == [True, False]
    halves = [j["id"] for j in study["jobs"] if j["rank"] == [5, 4, 4] and "half" in j["role"]]
    pairs = list(zip(*(factors_of(arrays_of(service, job)) for job in halves), strict=True))
    lowest = min(np.linalg.svd(a.T @ b, compute_uv=False).min() for a, b in pairs[1:])
    assert rows[-1]["lowest_cosine"] == pytest.approx(lowest)
    full = run(
        service, cored((40, 3, 2)), rank=[4, 3, 2], validation="halves", starts=1, **FREE_TUCKER
    )
    assert full["validated"] is full["comparison"][0]["split_half"] is None
    for query in [{}, {"rank": 3}]:
        assert "rotation" in service.get(path(study, "/validation"), 409, **query).json()["detail"]
    for wrong in [{"rank": [3, 3, 2], "intervals": "jackknife"}, {"ranks": [[3, 3]]}]:
        submit(service, study["request"]["tensor"], 422, **wrong, **FREE_TUCKER)
    assert "tucker" in submit(service, study["request"]["tensor"], 422, ranks=ranks)["detail"]

    np.save(tmp_path / "x.npy", cored())
    flags = ["--model", "tucker", "--unconstrained", "--starts", 1, "--out", tmp_path / "m.npz"]
    done = run_program("study", tmp_path / "x.npy", "--ranks", "3x3x2,2", *flags)
    assert "Rank 3x3x2 is recommended, on weak evidence" in done.stdout
    assert np.load(tmp_path / "m.npz")["core"].shape == (3, 3, 2)


def test_a_study_under_huber_sees_past_the_spikes(service):
    exact, _, random = trilinear((16, 14, 12), 3)
    tensor = noisy(exact, 0.02, random)
    tensor[random.random(exact.shape) < 0.02] = 10 * exact.max()
    fields = {"loss": "huber", "starts": 1, "stop": {"max_iterations": 200}}
    study = run(service, tensor, ranks=[2, 3, 4], **fields)
    assert study["recommended_rank"] == 3 and "held_out_deviation" in study["reason"]
    assert "not comparable" in study["notes"][0]
    fields = {"huber_delta": 0.01, "split_mode": False, "held_out_fraction": 0, **fields}
    study = run(service, study["request"]["tensor"], ranks=[1, 2], **fields)
    assert "notes" not in study
    assert [row["huber_delta"] for row in study["comparison"]] == pytest.approx([0.01] * 2)


@pytest.mark.parametrize("flag", ["--coupled", "--cell-weights"])
def test_the_command_studies_other_tensors_as_the_service_does(service, tmp_path, flag):
    exact, factors, random = trilinear((10, 8, 7), 2)
    tensor = noisy(exact, 0.05, random)
    other = (
        factors[0] @ random.random((2, 4)) if flag == "--coupled" else random.random(exact.shape)
    )
    stored = service.upload(other)["id"]
    fields = {"coupled": [{"tensor": stored, "shared": [[0, 0]]}]}
    fields = fields if flag == "--coupled" else {"cell_weights": stored}
    study = run(service, tensor, ranks=[1, 2, 3], starts=1, stop={"max_iterations": 100}, **fields)
    assert study["recommended_rank"] == 2
    assert ("own tensor" in study["reason"]) == (flag == "--coupled")

    np.save(tmp_path / "x.npy", tensor)
    np.save(tmp_path / "y.npy", other)
    flags = ["--ranks", "1-3", "--starts", 1, "--max-iterations", 100, "--json", "--diagnostics"]
    report = json.loads(
        run_program("study", tmp_path / "x.npy", flag, tmp_path / "y.npy", *flags).stdout
    )
    assert report["study"]["reason"] == study["reason"]
    assert report["diagnostics"]["core_consistency"] == study["comparison"][1]["core_consistency"]
