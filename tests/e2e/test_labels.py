"""Wherever two labelled things meet, they are aligned by label or refused."""

import numpy as np
import pytest
from harness import job_path
from preparing import labelled
from traps import full, peaks

EMISSION, EXCITATION = np.arange(300, 420, 5), np.arange(240, 340, 10)
SPECTRA = [peaks(EMISSION, [330, 380], 15), peaks(EXCITATION, [260, 300], 20)]
NAMES = ["sample", "emission", "excitation"]
FIXED = [{}, {"fixed": True}, {"fixed": True}]
OLD, NEW = np.random.default_rng(0).random((2, 6, 2)) + 0.1


def batch(service, scores, prefix, order=slice(None), excitation=EXCITATION, names=NAMES):
    samples = [f"{prefix}{i}" for i in range(len(scores))]
    tensor = full([scores, *SPECTRA])[:, :, order]
    return service.upload(labelled(tensor, samples, EMISSION, excitation[order], names=names))


@pytest.fixture(scope="module")
def first(service):
    return service.fit(batch(service, OLD, "old"), 2)


def scores(service, job):
    weights, factors = service.model(job)
    return factors[0] * weights


@pytest.mark.parametrize(
    "order, excitation",
    [
        (slice(None, None, -1), EXCITATION),
        ([3, 1, 2, 0, 9, 8, 4, 5, 6, 7], EXCITATION + 0.01),
        (slice(1, 8), EXCITATION.astype(str)),
    ],
)
def test_new_samples_are_scored_on_their_own_axes(service, first, order, excitation):
    expected = NEW @ np.linalg.lstsq(OLD, scores(service, first), rcond=None)[0]
    tensor = batch(service, NEW, "new", order, excitation)
    for init in ({"job": first["id"]}, service.get(job_path(first, "/factors")).json()):
        job = service.fit(tensor, init=init, modes=FIXED)
        assert scores(service, job) == pytest.approx(expected, abs=1e-4)
        assert job["result"]["warnings"] == []


def test_a_range_that_misses_a_peak_is_warned_of(service, first):
    job = service.fit(batch(service, NEW, "new", slice(5)), init={"job": first["id"]}, modes=FIXED)
    assert "misses a component's peak" in job["result"]["warnings"][-1]


@pytest.mark.parametrize("modes", [FIXED, None])
@pytest.mark.parametrize(
    "change, words",
    [
        ({"excitation": EXCITATION + 50}, "mode 2 (excitation), from 240 to 330, has no label 340"),
        ({"excitation": EXCITATION + 2}, "has no label 242"),
        ({"names": ["sample", "excitation", "emission"]}, '"excitation" is mode 2, not mode 1'),
    ],
)
def test_what_cannot_be_aligned_is_refused(service, first, modes, change, words):
    tensor = batch(service, NEW, "new", **change)
    problem = service.submit(tensor, None, 422, init={"job": first["id"]}, modes=modes)
    assert problem["pointer"] == "/init/job" and words in problem["detail"]


def test_a_start_follows_the_labels_and_other_samples_start_afresh(service, first):
    init, unmoved = {"job": first["id"]}, {"max_iterations": 0}
    turned = batch(service, OLD, "old", slice(None, None, -1))
    assert service.fit(turned, init=init, stop=unmoved)["result"]["relative_error"] < 1e-5
    assert service.fit(batch(service, NEW, "new"), init=init)["result"]["relative_error"] < 1e-5


def test_models_are_compared_by_label(service, first):
    def compare(tensor, expect=200, holdout=None, **query):
        other = service.fit(tensor, 2, holdout=holdout)
        return service.get(job_path(first, f"/compare/{other['id']}"), expect, **query).json()

    for tensor, holdout, skipped in [
        (batch(service, OLD, "old", slice(None, None, -1)), None, []),
        (batch(service, OLD[:4], "old", slice(8)), None, []),
        (batch(service, OLD, "old"), {"slices": [0, 1]}, []),
        (batch(service, NEW, "new"), None, [0]),
    ]:
        found = compare(tensor, holdout=holdout)
        assert found["score"] == pytest.approx(1) and found["skipped_modes"] == skipped
    shifted = batch(service, OLD, "old", excitation=EXCITATION + 50)
    assert "cannot be aligned" in compare(shifted, 422)["detail"]
    assert compare(shifted, skip_modes=2)["score"] == pytest.approx(1)
