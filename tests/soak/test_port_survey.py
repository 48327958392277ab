"""From the raw files of the drEEM tutorial to its published model, all within Polyad."""

import numpy as np
import pytest
from harness import job_path
from port_survey import corrected_survey, reference, scaled_survey, without_outliers
from preparing import values
from sizes import LONG


def lowest_cosine(service, job):
    cosines = []
    for name, factor in zip(("emission", "excitation"), service.model(job)[1][1:], strict=True):
        published = np.loadtxt(reference(f"published_{name}.csv"), delimiter=",", skiprows=1)[:, 1:]
        cosines.append((published / np.linalg.norm(published, axis=0)).T @ factor)
    partners = np.prod(cosines, 0).argmax(1)
    assert sorted(partners) == list(range(6))
    return np.min(np.array(cosines)[:, range(6), partners])


def test_the_survey_is_corrected_as_published(launch):
    service = launch()
    corrected = values(service, corrected_survey(service))
    assert corrected.shape == (224, 73, 42)
    assert corrected.sum() == pytest.approx(36850.645, abs=5e-4)


@pytest.mark.skipif(not LONG, reason="its study takes minutes")
def test_the_published_model_is_found_and_validated(launch):
    service = launch()
    survey = scaled_survey(service)
    first = service.fit(survey, 6, starts=10)
    outliers = service.get(job_path(first, "/diagnostics")).json()["outliers"][0]
    second = service.fit(survey, 6, starts=10, holdout={"mode": 0, "slices": outliers})
    print(f"{len(outliers)} outliers; lowest cosine {lowest_cosine(service, second):.4f}")
    assert len(outliers) <= 25 and lowest_cosine(service, second) >= 0.96

    published = without_outliers(service, survey)
    request = {"tensor": published["id"], "ranks": [3, 4, 5, 6, 7, 8], "validation": "s4c6t3"}
    study = service.post("/v1/studies", request, 202).json()
    while study["status"] in ("queued", "running"):
        study = service.get(f"/v1/studies/{study['id']}", wait=60).json()
    print(study["reason"])
    assert (published["shape"][0], study["recommended_rank"], study["validated"]) == (206, 6, True)
