"""New samples go through a model's steps, as those were learned, and are scored in one request."""

import numpy as np
import pytest
from harness import PATIENCE, job_path, npy_bytes, reconstruct
from preparing import Lab, assert_close, cut_scatter, labelled, prepare, refusal, step, values

RANDOM = np.random.default_rng(0)
FACTORS = [RANDOM.random((length, 2)) for length in (14, 6, 5)]
DATA = reconstruct([3, 1], FACTORS) * 10 ** RANDOM.uniform(-1, 1, (6, 1)) + RANDOM.random((6, 5))
OLD, NEW = DATA[:7], DATA[7:]
GENES = list("abcdef")


def score(service, job, body, expect=202, **query):
    return service.post(job_path(job, "/score"), body, expect, wait=PATIENCE, **query).json()


def table(scored):
    return np.array([sample["values"] for sample in scored["scores"]["samples"]])


def least_squares(data, first, second):
    design = np.einsum("jr,kr->jkr", first, second).reshape(-1, first.shape[1])
    return np.linalg.lstsq(design, data.reshape(len(data), -1).T, rcond=None)[0].T


def test_what_was_learned_across_samples_is_reused_and_the_rest_is_not(service):
    steps = [step("select", mode=0, exclude=[2]), step("centre", mode=0), step("scale", mode=1)]
    first = prepare(service, service.upload(labelled(OLD, None, GENES, None)), *steps)
    made = prepare(service, first, step("scale", mode=0, by="norm"), step("centre", mode=2))
    old = np.delete(OLD, 2, 0)
    expected = (NEW - old.mean(0)) / (old - old.mean(0)).std((0, 2), ddof=1)[:, None]
    shared = expected.copy()
    expected /= np.linalg.norm(expected, axis=(1, 2), keepdims=True)
    expected -= expected.mean(2, keepdims=True)

    new = service.upload(labelled(NEW, None, GENES, None))
    assert_close(values(service, prepare(service, new, like=made["id"])), expected)
    halfway = prepare(service, new, *first["steps"][1:])
    assert_close(values(service, halfway), shared)
    assert_close(values(service, prepare(service, halfway, like=made["id"])), expected)
    shuffled = service.upload(labelled(NEW[:, ::-1], None, GENES[::-1], None))
    assert_close(values(service, prepare(service, shuffled, like=made["id"])), expected[:, ::-1])

    own_means = prepare(service, new, step("centre", mode=0))
    assert "as they were measured" in refusal(service, own_means, like=made["id"])
    other = service.upload(labelled(NEW, None, list("abcdeX"), None))
    assert '"X"' in refusal(service, other, like=made["id"])


def test_samples_in_another_mode_are_followed_through_a_transposition(service):
    steps = [step("scale", mode=0), step("transpose", modes=[2, 0, 1]), step("centre", mode=0)]
    made = prepare(service, np.moveaxis(OLD, 0, 2), *steps)
    divisors = OLD.std((0, 2), ddof=1)[:, None]
    again = prepare(service, np.moveaxis(NEW, 0, 2), like=made["id"])
    assert_close(values(service, again), (NEW - OLD.mean(0)) / divisors)


def test_a_file_an_id_and_an_inline_tensor_get_the_same_scores(service):
    made = prepare(service, OLD, step("centre", mode=0), step("scale", mode=1))
    job = service.fit(made, 2, nonnegative=False)
    weights, factors = service.model(job)
    prepared = (NEW - OLD.mean(0)) / (OLD - OLD.mean(0)).std((0, 2), ddof=1)[:, None]
    expected = least_squares(prepared, *factors[1:])
    assert (expected < 0).any()
    by_id = {"tensor": service.upload(NEW)["id"]}
    for body in (npy_bytes(NEW), by_id, {"tensor": {"data": NEW}}, {"data": NEW}):
        assert_close(table(score(service, job, body)), expected, 1e-6)
    for one in (NEW[:1], NEW[0]):
        assert_close(table(score(service, job, npy_bytes(one))), expected[:1], 1e-6)
    assert "length" in score(service, job, npy_bytes(NEW[:, :4]), 422)["detail"]


def test_samples_that_were_left_out_are_scored_afterwards(service):
    data = reconstruct([3, 1], FACTORS)
    job = service.fit(data, 2, holdout={"mode": 0, "slices": [4]})
    expected = least_squares(data, *service.model(job)[1][1:])
    assert_close(table(score(service, job, None)), expected, 1e-6)


def test_a_new_folder_gets_its_own_blanks_and_comes_out_in_raman_units(service):
    old, new = Lab(8), Lab(3, seed=1, blank_of=[1, 1, 0])
    job = service.fit(prepare(service, old.zip(), recipe="fluorescence"), 2)
    emission, excitation = service.model(job)[1][1:]
    design = np.einsum("jr,kr->jkr", emission / emission.max(0), excitation / excitation.max(0))
    seen = np.isfinite(cut_scatter(new.corrected())[0])
    fmax = np.linalg.lstsq(design[seen], cut_scatter(new.corrected())[:, seen].T, rcond=None)[0].T
    scored = score(service, job, new.zip())
    assert [sample["label"] for sample in scored["scores"]["samples"]] == new.names
    assert_close(table(scored), fmax, 1e-6)

    unlogged = new.zip(with_dilution=False)
    assert "dilution" in score(service, job, unlogged, 422)["detail"]
    assert_close(table(score(service, job, unlogged, dilution="1,2,3")), fmax, 1e-6)


@pytest.mark.parametrize("body, status", [({"tensor": "nowhere"}, 422), (b"{", 400)])
def test_a_bad_request_makes_no_job(service, body, status):
    job = service.fit(OLD, 1)
    score(service, job, body, status)
    assert service.get("/v1/jobs", limit=1).json()["jobs"][0]["id"] == job["id"]


def test_raw_samples_against_fixed_factors_of_prepared_ones_get_a_warning(service):
    job = service.fit(prepare(service, OLD, step("centre", mode=0)), 2, nonnegative=False)
    fixed = [{}, {"fixed": True}, {"fixed": True}]
    unprepared = service.fit(NEW, init={"job": job["id"]}, modes=fixed, nonnegative=False)
    assert "has not been through those steps" in unprepared["result"]["warnings"][0]
