"""Studies: choosing a rank, racing solvers, and their life in the service."""

import numpy as np
import pytest
from harness import FINAL, PATIENCE, data_file, job_path, planted, until

ENDLESS = {"solver": "als", "stop": {"tolerance": 0, "max_iterations": 10**12}}
ONLY_FITS = {"held_out_fraction": 0, "split_mode": False, "starts": 1}
TINY = {"data": planted((4, 3, 2), 2)}


def submit(service, tensor, expect=202, headers=None, **fields):
    if isinstance(tensor, np.ndarray):
        tensor = service.upload(tensor)["id"]
    return service.post("/v1/studies", {"tensor": tensor, **fields}, expect, headers).json()


def path(study, suffix=""):
    return f"/v1/studies/{study['id']}{suffix}"


def wait(service, study):
    study = service.get(path(study), wait=PATIENCE).json()
    assert study["status"] in FINAL
    return study


def run(service, tensor, **fields):
    study = wait(service, submit(service, tensor, **fields))
    assert study["status"] == "succeeded" and study["progress"]["failed"] == 0
    return study


def test_a_planted_rank_is_recommended_with_its_evidence(service):
    study = run(service, planted((14, 12, 10), 3, noise=0.1), ranks=[4, 1, 3, 2, 3])
    assert (study["recommended_rank"], study["evidence"]) == (3, "strong")
    assert study["reason"].startswith("Rank 3 lowers the error on held-out cells")
    assert [row["rank"] for row in study["comparison"]] == study["request"]["ranks"] == [1, 2, 3, 4]
    assert study["progress"] == {"finished": 16, "failed": 0, "total": 16}

    row = study["comparison"][2]
    jobs = {job["role"]: job["id"] for job in study["jobs"] if job["rank"] == 3}
    diagnostics = service.get(job_path(row["job"], "/diagnostics")).json()
    halves = job_path(jobs["first_half"], f"/compare/{jobs['second_half']}")
    pairs = service.get(halves, skip_modes=0).json()["pairs"]
    assert row["relative_error"] == service.job(jobs["fit"])["result"]["relative_error"]
    assert row["held_out_error"] == service.job(jobs["holdout"])["result"]["held_out_error"]
    assert row["core_consistency"] == diagnostics["core_consistency"] > 80
    assert row["split_half"] == min(pair["similarity"] for pair in pairs) > 0.9
    assert row["agreement"] == 1
    assert service.get(path(study)).json() == study


def test_amino_acids_have_three_components(service):
    tensor = service.upload(data_file("claus.mat"), variable="X")["id"]
    study = run(service, tensor, ranks=[2, 3, 4], starts=2)
    assert (study["recommended_rank"], study["evidence"]) == (3, "strong")


def test_too_short_a_range_is_weak_evidence(service):
    study = run(service, planted((12, 11, 10), 4, noise=0.01), ranks=[1, 2])
    assert (study["recommended_rank"], study["evidence"]) == (2, "weak")
    assert "no higher rank was tried" in study["reason"]


def test_an_exact_sparse_tensor_has_its_rank(service):
    tensor = planted((6, 5, 4), 2)
    listed = {"shape": tensor.shape, "indices": np.argwhere(tensor), "values": tensor.ravel()}
    study = run(service, listed, ranks=[1, 2, 3], starts=2, stop={"target_error": 5e-7})
    assert study["recommended_rank"] == 2


def test_solvers_race_from_the_same_start(service):
    solvers = ["hals", "lm", {"solver": "hals", "options": {"extrapolation": False}}]
    study = run(service, planted((9, 8, 7), 3, noise=0.05), rank=3, solvers=solvers, seed=4)
    rows = study["comparison"]
    assert [row["solver"] for row in rows] == ["hals", "lm", "hals"]
    assert len(study["jobs"]) == 3 and study["recommended_rank"] is None
    assert len({service.trace(row["job"])[0]["relative_error"] for row in rows}) == 1
    assert service.job(rows[2]["job"])["request"]["options"]["extrapolation"] is False


@pytest.mark.parametrize(
    "fields, pointer",
    [
        ({}, "/ranks"),
        ({"rank": 2}, "/ranks"),
        ({"ranks": []}, "/ranks"),
        ({"ranks": [1, 0]}, "/ranks"),
        ({"ranks": [1, 10**7]}, "/ranks"),
        ({"ranks": [1], "rank": 1}, "/ranks"),
        ({"rankz": [1]}, "/rankz"),
        ({"rank": 1, "solvers": ["hals", "nothing"]}, "/solvers/1"),
        ({"rank": 1, "solvers": [{"solver": "lm", "options": {"x": 1}}]}, "/solvers/0/options/x"),
        ({"rank": 1, "solvers": ["hals"], "solver": "lm"}, "/solver"),
        ({"ranks": list(range(1, 41)), "solvers": ["hals", "lm"]}, "/solvers"),
        ({"ranks": [1, 2], "split_mode": 3}, "/split_mode"),
        ({"ranks": [1, 2], "held_out_fraction": 0.9}, "/held_out_fraction"),
    ],
)
def test_a_bad_study_is_refused_whole(service, fields, pointer):
    tensor = service.upload(TINY)["id"]
    assert submit(service, tensor, 422, **fields)["pointer"] == pointer
    assert service.get("/v1/jobs", tensor=tensor).json()["jobs"] == []


def test_studies_are_listed_repeated_safely_and_deleted(launch):
    service, key = launch(), {"Idempotency-Key": "once"}
    first = submit(service, TINY, headers=key, ranks=[1, 2], **ONLY_FITS)
    assert submit(service, TINY, headers=key, ranks=[1, 2], **ONLY_FITS)["id"] == first["id"]
    submit(service, TINY, 422, key, ranks=[1, 3])
    second = submit(service, TINY, ranks=[1, 2], **ONLY_FITS, **ENDLESS)
    page = service.get("/v1/studies", limit=1).json()
    rest = service.get("/v1/studies", cursor=page["next_cursor"]).json()
    assert [study["id"] for study in page["studies"] + rest["studies"]] == [
        second["id"],
        first["id"],
    ]
    service.delete(job_path(first["jobs"][0]), 409)
    for study in (first, second):
        service.delete(path(study))
        service.get(path(study), 404)
    assert service.get("/v1/jobs").json()["jobs"] == []


def test_a_study_leaves_room_survives_a_crash_and_can_be_cancelled(launch):
    service = launch("--workers", 2)
    tensor = planted((8, 7, 6), 9, noise=0.1)
    study = submit(service, tensor, ranks=[1, 2, 3, 4], **ONLY_FITS, **ENDLESS)
    jobs = study["jobs"]
    service.until_running(jobs[0])
    service.fit(TINY, 1)
    finished = service.cancel(jobs[0])

    service.kill()
    service.start()
    service.until_running(jobs[1])
    assert service.job(jobs[0]) == finished
    assert service.get(path(study)).json()["status"] == "running"
    service.post(path(study, "/cancel"), expect=200)
    study = wait(service, study)
    assert {study["status"], *(job["status"] for job in study["jobs"])} == {"cancelled"}
    assert [row["relative_error"] is None for row in study["comparison"]] == [0, 0, 1, 1]


def test_a_study_expires_with_its_jobs(launch):
    service = launch("--retention", 1)
    submit(service, TINY, ranks=[1, 2], **ONLY_FITS)
    until(lambda: not service.get("/v1/studies").json()["studies"])
    assert service.get("/v1/jobs").json()["jobs"] == []
