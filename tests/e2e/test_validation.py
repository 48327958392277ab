"""Studies that validate a rank, give intervals for it, or must not be sure of it."""

import numpy as np
import pytest
import traps
from harness import planted
from test_studies import path, run, submit
from traps import full, peaks, unit, with_noise


def listed(tensor, keep):
    return {"shape": tensor.shape, "indices": np.argwhere(keep), "values": tensor[keep]}


def fitted_slices(service, job):
    return list(np.flatnonzero(service.model(job)[1][0].any(1)))


def like(factors, whole):
    """The factors beside mode 0, in the order of the whole model's and with its signs."""
    order = np.argmax(abs(whole[1].T @ factors[1]) * abs(whole[2].T @ factors[2]), axis=1)
    return [
        a[:, order] * np.sign((a[:, order] * b).sum(0))
        for a, b in zip(factors[1:], whole[1:], strict=True)
    ]


def test_counts_have_their_rank_however_they_are_stored(service):
    tensor, _ = traps.topic_counts(np.random.default_rng(1))
    dense = run(service, tensor, ranks=[2, 3, 4, 5], starts=2)
    sparse = run(service, listed(tensor, tensor != 0), ranks=[2, 3, 4, 5], starts=2)
    assert dense["recommended_rank"] == sparse["recommended_rank"] == 3
    for first, second in zip(dense["comparison"], sparse["comparison"], strict=True):
        assert first["held_out_error"] == pytest.approx(second["held_out_error"])


def test_listed_cells_are_held_out_as_in_their_dense_form(service):
    tensor = planted((8, 7, 6), 2, noise=0.05)
    keep = np.random.default_rng(0).random(tensor.shape) < 0.8
    forms = [
        np.where(keep, tensor, np.nan),
        service.upload(listed(tensor, keep), absent="missing")["id"],
    ]
    first, second = (
        run(service, form, ranks=[2], split_mode=False)["comparison"][0] for form in forms
    )
    assert first["held_out_error"] == pytest.approx(second["held_out_error"], rel=1e-2)


def test_a_sparse_tensor_too_large_to_fill_in_has_a_held_out_error(service):
    rng = np.random.default_rng(0)
    counts = rng.poisson(full(traps.blocks(rng, 40, 2, 10, 1, 2)) + 0.002).astype(float)
    entries = {**listed(counts, counts != 0), "shape": [500] * 3}
    study = run(service, entries, ranks=[1, 2, 3, 4], starts=2)
    row = study["comparison"][1]
    assert study["recommended_rank"] == 2
    assert row["held_out_error"] == pytest.approx(row["relative_error"], rel=0.25)


def test_a_degenerate_model_is_weak_evidence_and_says_so_itself(service):
    tensor, _ = traps.degenerate(np.random.default_rng(0))
    study = run(service, tensor, ranks=[1, 2, 3], nonnegative=False, starts=2)
    row = study["comparison"][study["recommended_rank"] - 1]
    assert (study["evidence"], study["validated"], row["degenerate"]) == ("weak", False, True)
    assert any("degenerate" in text for text in service.job(row["job"])["result"]["warnings"])


def test_a_model_of_scatter_is_weak_evidence(service):
    rng = np.random.default_rng(0)
    spectra = [peaks(np.arange(30.0), [18, 24], 3), peaks(np.arange(20.0), [4, 9], 3)]
    tensor = full([rng.lognormal(0, 0.5, (8, 2)), *spectra]) + 1.5 * np.eye(30, 20)
    study = run(service, with_noise(rng, tensor, 0.01), ranks=[1, 2, 3], starts=2)
    assert study["evidence"] == "weak" and "structured residual" in study["reason"]


def test_s4c6t3_deals_the_samples_that_are_left_and_validates(service):
    tensor = planted((18, 9, 8), 2, noise=0.02)
    tensor[5] = np.random.default_rng(0).random((9, 8))
    holdout = {"mode": 0, "slices": [5, 6]}
    study = run(service, tensor, ranks=[1, 2, 3], validation="s4c6t3", holdout=holdout, starts=2)
    assert (study["recommended_rank"], study["evidence"], study["validated"]) == (2, "strong", True)
    assert "it is validated" in study["reason"] and not study["comparison"][2]["validated"]
    kept = [i for i in range(18) if i not in (5, 6)]
    jobs = {job["role"]: job["id"] for job in study["jobs"] if job["rank"] == 2}
    assert fitted_slices(service, jobs["fit"]) == fitted_slices(service, jobs["holdout"]) == kept

    found = service.get(path(study, "/validation")).json()
    whole = service.model(jobs["fit"])[1]
    assert [test["halves"] for test in found["tests"]] == [["AB", "CD"], ["AC", "BD"], ["AD", "BC"]]
    lowest = 1
    for test in found["tests"]:
        halves = [like(service.model(jobs[half])[1], whole) for half in test["halves"]]
        for half, own, loadings in zip(test["halves"], halves, test["loadings"], strict=True):
            dealt = [sample for i, sample in enumerate(kept) if "ABCD"[i % 4] in half]
            assert fitted_slices(service, jobs[half]) == dealt
            assert loadings[0] is None and np.vstack(loadings[1:]) == pytest.approx(np.vstack(own))
        cosines = np.array([(unit(a) * unit(b)).sum(0) for a, b in zip(*halves, strict=True)]).T
        assert np.array(test["cosines"], float)[:, 1:] == pytest.approx(cosines)
        lowest = min(lowest, cosines.min())
    assert (
        found["lowest_cosine"] == study["comparison"][1]["lowest_cosine"] == pytest.approx(lowest)
    )
    assert not service.get(path(study, "/validation"), rank=3).json()["validated"]
    service.get(path(study, "/validation"), 422, rank=4)
    service.get(path(study, "/intervals"), 409)


@pytest.mark.parametrize("groups", [None, 3, 4])
def test_jackknife_intervals(service, groups):
    from scipy.stats import t

    rng = np.random.default_rng(0)
    tensor = with_noise(rng, full([rng.standard_normal((n, 2)) for n in (8, 7, 6)]), 0.1)
    study = run(service, tensor, rank=2, intervals="jackknife", groups=groups, nonnegative=False)
    found, count = service.get(path(study, "/intervals")).json(), groups or 8
    assert [job["role"] for job in study["jobs"]] == ["fit"] + ["replicate"] * count
    assert fitted_slices(service, study["jobs"][2]) == [i for i in range(8) if i % count != 1]
    whole, *others = (service.model(job)[1] for job in study["jobs"])
    errors = np.std([np.vstack(like(other, whole)) for other in others], 0) * np.sqrt(count - 1)
    assert np.vstack(found["standard_error"][1:]) == pytest.approx(errors)
    for name, sign in [("lower", -1), ("upper", 1)]:
        width = np.vstack(found[name][1:]) - np.vstack(whole[1:])
        assert width == pytest.approx(sign * t.ppf(0.975, count - 1) * errors, rel=2e-3)
    assert found["warnings"] == []
    service.get(path(study, "/validation"), 409)


def test_intervals_of_a_component_that_rests_on_one_sample_are_doubted(service):
    tensor = planted((6, 7, 6), 1, noise=0.02)
    tensor[2, :2, :2] += 2
    study = run(service, tensor, rank=2, intervals="jackknife")
    (warning,) = service.get(path(study, "/intervals")).json()["warnings"]
    assert "becomes another one" in warning


@pytest.mark.parametrize(
    "fields, pointer",
    [
        ({"ranks": [1, 2], "holdout": {"fraction": 0.1}}, "/holdout"),
        ({"ranks": [1, 2], "holdout": {"slices": [9]}}, "/holdout/slices"),
        ({"ranks": [1, 2], "validation": "thirds"}, "/validation"),
        ({"ranks": [1, 2], "validation": "s4c6t3", "split_mode": 2}, "/validation"),
        ({"ranks": [1, 2], "validation": "halves", "split_mode": False}, "/split_mode"),
        ({"ranks": [1, 2], "intervals": "jackknife"}, "/intervals"),
        ({"rank": 1, "intervals": "jackknife", "groups": 5}, "/groups"),
        ({"ranks": [1, 2], "groups": 3}, "/groups"),
    ],
)
def test_a_bad_study_is_refused(service, fields, pointer):
    assert submit(service, planted((4, 3, 2), 1), 422, **fields)["pointer"] == pointer
