"""A request that holds its starting factors comes back whole, or briefly if asked."""

import socket
import sqlite3
from contextlib import closing

import numpy as np
from harness import job_path, planted
from wire import Wire, events, metric

SHAPE = (2500, 3, 2)


def given(seed, shape=SHAPE, rank=6):
    random = np.random.default_rng(seed)
    return {"factors": [random.random((length, rank)).tolist() for length in shape]}


def test_replies_are_whole_unless_brief(launch):
    service = launch(validate=False)
    tensor = service.upload(planted(SHAPE, 2))
    inits = [given(1), "random", given(2)]
    stop = {"max_iterations": 1}
    jobs = [
        service.submit(tensor, 6, init=init, name='"init":"given"', stop=stop) for init in inits
    ]
    assert [job["request"]["init"] for job in jobs] == inits
    jobs = [service.wait(job) for job in jobs]
    assert [job["request"]["init"] for job in jobs] == inits
    assert service.get("/v1/jobs").json()["jobs"] == jobs[::-1]
    job = jobs[0]
    assert service.post(job_path(job, "/cancel"), expect=200).json() == job
    assert events(service.get(job_path(job, "/events")).text)[-1] == ("done", job)

    brief = {**job, "request": {**job["request"], "init": "given"}}
    assert service.job(job, brief="true") == brief
    assert service.get("/v1/jobs", brief="true").json()["jobs"][1:] == [jobs[1], brief]
    assert service.post(job_path(job, "/cancel"), expect=200, brief="true").json() == brief
    assert events(service.get(job_path(job, "/events"), brief="true").text)[-1] == ("done", brief)

    service.post("/v1/jobs", brief["request"], 422)
    service.post("/v1/jobs", job["request"], 422, brief="yes please")
    again = service.post("/v1/jobs", job["request"], 202, wait=100, brief="true").json()
    assert again["request"] == brief["request"] and len(service.log("job_queued")) == 4
    assert again["result"]["relative_error"] == job["result"]["relative_error"]


def test_a_study_is_whole_unless_brief(service):
    init = given(3, (5, 4, 3), 2)
    body = {"tensor": {"data": planted((5, 4, 3), 2)}, "rank": 2, "solvers": ["hals", "mu"]}
    study = service.post("/v1/studies", {**body, "init": init}, 202, wait=100).json()
    assert study["request"]["init"] == init and study["status"] == "succeeded"
    for query, expected in (({}, init), ({"brief": "true"}, "given")):
        assert (
            service.get(f"/v1/studies/{study['id']}", **query).json()["request"]["init"] == expected
        )
        assert (
            service.get("/v1/studies", **query).json()["studies"][0]["request"]["init"] == expected
        )


def test_the_stored_text_is_sent_without_being_parsed(launch):
    service = launch(validate=False)
    job = service.fit(planted((2, 2), 1), init={"factors": [[[0.125], [1]], [[1], [1]]]})
    with closing(sqlite3.connect(service.data / "polyad.db")) as database, database:
        database.execute("UPDATE requests SET request = replace(request, '0.125', '125E0')")
    for path in ("/v1/jobs", job_path(job), job_path(job, "/events")):
        assert "[125E0]" in service.get(path).text


def test_a_list_that_is_not_read_holds_nothing_and_outlasts_a_deletion(launch):
    service = launch(validate=False)
    tensor = service.upload(planted(SHAPE, 2))
    filler = {"modes": [{"name": "x" * 9_000_000}, {}, {}]}  # more than the sockets hold
    inits = [given(1, rank=1), {**given(2, rank=1), **filler}]
    jobs = [
        service.post(
            "/v1/jobs", {"tensor": tensor["id"], "init": init}, 202, wait=100, brief="true"
        ).json()
        for init in inits
    ]
    with Wire(service) as wire:
        wire.send("GET", "/v1/jobs").socket.recv(1, socket.MSG_PEEK)
        assert metric(service, "polyad_memory_requests_bytes") < 1 << 20
        service.delete(job_path(jobs[0]))
        listed = wire.reply()[2]["jobs"]
    assert [job["request"]["init"] for job in listed] == [inits[1], "given"]
