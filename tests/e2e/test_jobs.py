"""A job's life through the API."""

import threading

import numpy as np
import pytest
from contract import DESCRIPTION
from harness import Service, data_file, job_path, planted, reconstruct, tensor_path, until
from wire import events

SMALL = {"data": planted((4, 5, 3), 2).tolist()}


def error_of(service, job, tensor):
    return np.linalg.norm(tensor - reconstruct(*service.model(job))) / np.linalg.norm(tensor)


@pytest.fixture
def strict(service):
    """The shared service, with replies that may have no member that is not described."""
    service.strict = True
    yield service
    service.strict = False


def test_upload_fit_and_download(strict: Service):
    tensor = planted((30, 40, 20), 3, noise=0.05)
    reply = strict.post("/v1/jobs", {"tensor": strict.upload(tensor)["id"], "rank": 3}, 202)
    assert reply.headers["Location"] == job_path(reply.json())
    assert reply.json()["request"]["solver"] == "auto"
    job = strict.wait(reply.json())
    error = job["result"]["relative_error"]
    assert 0.045 < error < 0.05
    assert error_of(strict, job, tensor) == pytest.approx(error, rel=1e-9)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]

    points = strict.trace(job)
    assert points[0]["iteration"] == 0 and points[-1] == job["progress"]
    assert points[-1]["iteration"] == job["result"]["iterations"]
    assert strict.trace(job, after=points[1]["iteration"]) == points[2:]

    model = reconstruct(*strict.model(job))
    path = job_path(job, "/reconstruction")
    np.testing.assert_allclose(strict.array(path), model, atol=1e-12)
    np.testing.assert_allclose(strict.array(path, kind="residual"), tensor - model, atol=1e-12)
    archive = strict.array(job_path(job, "/factors"), format="npz")
    np.testing.assert_array_equal(archive["weights"], strict.model(job)[0])
    for form in ("mat", "csv"):
        reply = strict.get(job_path(job, "/factors"), format=form)
        assert reply.headers["Content-Disposition"].endswith(f'{job["id"]}.{form}"')


def test_discovery(strict):
    assert strict.get("/openapi.json").json() == DESCRIPTION
    assert strict.get("/healthz").json()["version"] == DESCRIPTION["info"]["version"]
    assert strict.get("/readyz").json()["status"] == "ready"
    assert "hals" in [solver["name"] for solver in strict.get("/v1/solvers").json()["solvers"]]
    example = strict.upload(strict.get("/v1/example").content)
    assert strict.fit(example, 3, starts=2)["result"]["relative_error"] < 0.05


def test_studies_and_diagnostics_are_fully_described(strict):
    body = {"tensor": {"data": planted((6, 5, 4), 2, noise=0.01)}, "ranks": [1, 2], "starts": 2}
    study = strict.post("/v1/studies", body, 202, wait=60).json()
    assert study["status"] == "succeeded"
    assert strict.get("/v1/studies", limit=1).json()["studies"][0]["id"] == study["id"]
    children = strict.get("/v1/jobs", study=study["id"]).json()["jobs"]
    assert {job["id"] for job in children} == {job["id"] for job in study["jobs"]}
    first, second = (row["job"] for row in study["comparison"])
    strict.get(job_path(second, "/diagnostics"))
    strict.get(job_path(first, f"/compare/{second}"))


def test_every_described_route_exists(service):
    for template, operations in DESCRIPTION["paths"].items():
        path = template.replace("{", "").replace("}", "")
        allowed = service.request("PUT", path, 405).headers["Allow"].split(", ")
        assert set(allowed) - {"HEAD"} == {method.upper() for method in operations}, template


def test_real_fluorescence(service):
    tensor = pytest.importorskip("scipy.io").loadmat(data_file("claus.mat"))["X"]
    job = service.fit(tensor, 3)
    assert job["result"]["relative_error"] == pytest.approx(0.025141, abs=1e-6)
    assert error_of(service, job, tensor) == pytest.approx(0.025141, abs=1e-6)


def test_large_model_is_stored_in_pieces(service):
    tensor = planted((140000, 2, 2), 1)
    job = service.fit(tensor, 8, solver="hals", stop={"max_iterations": 1})
    archive = service.array(job_path(job, "/factors"), format="npz")
    model = reconstruct(archive["weights"], [archive[f"factor_{mode}"] for mode in range(3)])
    error = np.linalg.norm(tensor - model) / np.linalg.norm(tensor)
    assert error == pytest.approx(job["result"]["relative_error"], rel=1e-6, abs=1e-12)


def test_inline_tensor_goes_with_its_last_job(service):
    first = service.post("/v1/jobs", {"tensor": SMALL, "rank": 2}, 202, wait=60).json()
    assert first["status"] == "succeeded"
    tensor = first["request"]["tensor"]
    assert service.get(tensor_path(tensor)).json()["inline"]
    assert tensor not in [each["id"] for each in service.get("/v1/tensors").json()["tensors"]]
    again = service.wait(service.post("/v1/jobs", first["request"], 202).json())
    assert again["result"]["relative_error"] == first["result"]["relative_error"]
    service.delete(job_path(first))
    service.get(tensor_path(tensor))
    service.delete(job_path(again))
    for path in (tensor_path(tensor), job_path(again), job_path(again, "/factors")):
        service.get(path, 404)


@pytest.mark.parametrize(
    ("data", "rank"),
    [
        (np.ones((3, 3, 3)), 2),
        (planted((5, 1, 4), 2), 2),
        (planted((6, 5, 2), 4), 4),
        (planted((4, 4, 4), 2) * np.array([1, 0, 1, 1])[:, None, None], 2),
    ],
)
def test_degenerate_tensors_end_with_finite_factors(service, data, rank):
    job = service.fit({"data": data}, rank)
    assert error_of(service, job, data) < 1e-2


def test_all_zeros(service):
    reply = service.post("/v1/jobs", {"tensor": {"data": np.zeros((3, 3))}, "rank": 1}, wait=60)
    if reply.status_code == 422:
        assert "zero" in reply.json()["detail"]
    else:
        assert not reconstruct(*service.model(reply.json())).any()


def test_bad_requests_change_nothing(launch):
    service = launch()
    large = {"data": planted((30, 30, 30), 1).tolist()}
    for body, status, pointer, words in [
        (b"", 400, None, ""),
        (b'{"tensor": {"data": [[1, 2], [3', 400, None, ""),
        ({"rank": 1}, 422, "/tensor", "required"),
        ({"tensor": 7, "rank": 1}, 422, "/tensor", "POST /v1/tensors"),
        ({"tensor": "../polyad.db", "rank": 1}, 422, "/tensor", "no tensor"),
        ({"tensor": large, "rnak": 1}, 422, "/rnak", "rank"),
        ({"tensor": large, "rank": 0}, 422, "/rank", "rank"),
        ({"tensor": SMALL, "init": {"job": "job_0"}}, 422, "/init/job", "no job"),
        ({"tensor": {"data": [[1, 2], [3]]}, "rank": 1}, 422, None, ""),
        ({"tensor": {"data": [[1, 2], [3, float("inf")]]}, "rank": 1}, 422, None, "infinit"),
    ]:
        problem = service.post("/v1/jobs", body, status).json()
        assert words in problem["detail"].lower() or words in problem["detail"], problem
        assert pointer in (None, problem.get("pointer")), problem
    assert service.get("/v1/jobs").json()["jobs"] == []
    assert list((service.data / "tensors").iterdir()) == []


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("/v1/jobs?statu=failed", "Did you mean status?"),
        ("/v1/jobs?status=done", "succeeded"),
        ("/v1/jobs?limit=0", "1 to 1000"),
        ("/v1/jobs?limit=1&limit=2", "more than once"),
        ("/v1/jobs?limit", "needs a value"),
        ("/v1/jobs?cursor=x", "next_cursor"),
        ("/v1/jobs/x?wait=nan", "seconds"),
        ("/v1/jobs/x?wait=-1", "seconds"),
        ("/v1/jobs/x/factors?format=xlsx", "npz"),
        ("/v1/jobs/x/reconstruction?kind=%ff", "residual"),
    ],
)
def test_bad_queries_say_what_would_work(service, path, words):
    assert words in service.get(path, 422).json()["detail"]


def test_listing_pages_and_filters(launch):
    service = launch()
    tensor = service.upload(SMALL)
    ids = [service.fit(tensor, 1)["id"] for _ in range(5)]
    cancelled = service.cancel(service.submit_endless())
    seen, cursor = [], None
    for expected in (2, 2, 1):
        page = service.get("/v1/jobs", status="succeeded", limit=2, cursor=cursor).json()
        assert len(page["jobs"]) == expected
        seen, cursor = seen + [job["id"] for job in page["jobs"]], page["next_cursor"]
    assert seen == ids[::-1] and cursor is None
    assert service.get("/v1/jobs", status="cancelled").json()["jobs"] == [cancelled]
    assert len(service.get("/v1/jobs", tensor=tensor["id"]).json()["jobs"]) == 5
    assert service.get("/v1/jobs", tensor=tensor["id"], status="failed").json()["jobs"] == []


def test_idempotency_key(launch):
    service = launch()
    body, key, replies = {"tensor": SMALL, "rank": 2}, {"Idempotency-Key": "once"}, []
    threads = [
        threading.Thread(target=lambda: replies.append(service.post("/v1/jobs", body, 202, key)))
        for _ in range(6)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    service.kill()
    replies.append(service.start().post("/v1/jobs", body, 202, key))
    (job,) = service.get("/v1/jobs").json()["jobs"]
    assert [reply.json()["id"] for reply in replies] == [job["id"]] * 7
    assert job["id"] in service.post("/v1/jobs", {**body, "rank": 1}, 422, key).json()["detail"]


def test_cancel_and_delete(launch):
    service = launch("--workers", 1, "--small-job", 0)
    data = planted((20, 20, 20), 40, noise=0.1)
    tensor = service.upload(data)
    running, queued = service.submit_endless(tensor), service.submit_endless(tensor)
    service.until_running(running)
    assert service.job(queued, wait=0.02)["status"] == "queued"
    assert service.trace(running) and service.trace(queued) == []
    service.get(job_path(running, "/factors"), 409)
    service.delete(tensor_path(tensor), 409)

    queued = service.cancel(queued)
    assert (queued["status"], queued["result"]) == ("cancelled", None)
    service.get(job_path(queued, "/factors"), 409)
    running = service.cancel(running)
    assert (running["status"], running["result"]["stop_reason"]) == ("cancelled", "cancelled")
    assert error_of(service, running, data) == pytest.approx(running["result"]["relative_error"])
    assert service.cancel(running) == running

    service.delete(job_path(service.until_running(service.submit_endless(tensor))))
    service.fit(SMALL, 1)  # so the one worker is free again


def test_start_from_another_job(launch):
    service = launch("--workers", 1, "--small-job", 0)
    tensor = service.upload(planted((8, 9, 7), 3, noise=0.1))
    source = service.fit(tensor, 3)
    blocker = service.submit_endless()
    service.submit(tensor, init={"job": blocker["id"]}, expect=409)
    follower = service.submit(tensor, init={"job": source["id"]})
    service.delete(job_path(source), 409)
    service.cancel(blocker)
    first = service.trace(service.wait(follower))[0]["relative_error"]
    assert first == pytest.approx(source["result"]["relative_error"], rel=1e-9)
    service.delete(job_path(source))


def test_events_of_a_finished_job_replay_its_trace(service):
    job = service.fit(SMALL, 2)
    points = service.trace(job)
    expected = [("progress", point) for point in points] + [("done", job)]
    assert events(service.get(job_path(job, "/events")).text) == expected
    resumed = {"Last-Event-ID": str(points[-2]["iteration"])}
    reply = service.request("GET", job_path(job, "/events"), 200, resumed)
    assert events(reply.text) == expected[-2:]


@pytest.mark.parametrize(
    ("method", "suffix", "last"), [("POST", "/cancel", "done"), ("DELETE", "", "error")]
)
def test_events_follow_a_running_job(service, method, suffix, last):
    job = service.until_running(service.submit_endless())
    with service.session.get(service.url + job_path(job, "/events"), stream=True) as stream:
        chunks = stream.iter_content(None, decode_unicode=False)
        text = next(chunks)
        service.request(method, job_path(job, suffix))
        seen = events((text + b"".join(chunks)).decode())
    assert seen[0] == ("status", {"status": "running"}) and seen[-1][0] == last
    iterations = [data["iteration"] for name, data in seen if name == "progress"]
    assert iterations and iterations == sorted(set(iterations))


def test_trace_is_thinned(launch):
    service = launch("--max-trace", 20)
    job = service.cancel(service.until_running(service.submit_endless(), 200))
    iterations = [point["iteration"] for point in service.trace(job)]
    assert 7 <= len(iterations) <= 20
    assert iterations[:2] == [0, 1] and iterations[-1] == job["result"]["iterations"]


def test_retention(launch):
    service = launch("--retention", "0.1s")
    unfinished = service.until_running(service.submit_endless())
    tensor = service.upload(SMALL)
    job = service.submit(tensor, 1)
    until(lambda: service.get(job_path(job), None).status_code == 404)
    assert service.job(unfinished)["status"] == "running"
    service.get(tensor_path(tensor))
