"""The Python client's jobs, studies, errors and retries, against the real service."""

import http.client
import os
import pickle
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import polyad
import pytest
from harness import PATIENCE, environment, planted, reconstruct, until

DATA = planted((8, 15, 14), 3, noise=0.01)
ENDLESS = {"solver": "als", "stop": {"tolerance": 0, "max_iterations": 10**12}}
HARD = planted((20, 20, 20), 40, noise=0.1)


@pytest.fixture
def client(service):
    return polyad.Client(service.url)


def test_a_fit_unpacks_and_has_the_error_of_its_factors(client):
    result = client.fit(DATA, rank=np.int64(3), starts=2, stop={"tolerance": np.float32(1e-9)})
    weights, factors = result
    error = np.linalg.norm(DATA - reconstruct(weights, factors)) / np.linalg.norm(DATA)
    assert error < 0.01 and result.relative_error == pytest.approx(error)
    assert result.diagnostics()["core_consistency"] > 90
    assert "rank 3 of 8x15x14" in repr(result)
    residual = result.job.reconstruction("residual")
    np.testing.assert_allclose(residual, DATA - reconstruct(weights, factors), atol=1e-12)


def test_a_result_starts_another_fit_and_is_saved(client, tmp_path):
    tensor = client.upload(DATA)
    first = client.fit(tensor, 3)
    for init in (first, first.job):
        start = client.fit(tensor, init=init).job.trace()[0]
        assert start["relative_error"] == pytest.approx(first.relative_error, rel=1e-6)
    first.job.save(tmp_path / "model.npz")
    np.testing.assert_array_equal(np.load(tmp_path / "model.npz")["factor_1"], first.factors[1])


def test_a_start_comes_back_whole_from_polls_and_lists(client):
    start = client.fit(DATA, 3)
    job = client.fit(DATA, init=start).job.refresh()
    listed = next(listed for listed in client.jobs() if listed.id == job.id)
    for handle in (job, listed):
        np.testing.assert_array_equal(handle.info["request"]["init"]["factors"][1], start[1][1])


@pytest.mark.parametrize("call", ["fit", "study"])
def test_an_array_goes_with_its_work(launch, call):
    client = polyad.Client(launch().url)
    mask = np.arange(DATA.size).reshape(DATA.shape) % 7 == 0
    found = getattr(client, call)(DATA, 1 if call == "fit" else [1], mask=mask)
    work = found.job if call == "fit" else found.study
    tensor = work.info["request"]["tensor"]
    assert not list(client.tensors()) and client.get_tensor(tensor).info["missing"] == mask.sum()
    work.delete()
    with pytest.raises(polyad.RequestError, match="There is no tensor"):
        client.get_tensor(tensor)


def test_without_a_service_it_fails_at_once_and_says_how_to_start_one(monkeypatch):
    pauses = []
    monkeypatch.setattr(polyad.transport.time, "sleep", pauses.append)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(polyad.UnreachableError, match="polyad serve"):
            polyad.Client(url).fit(DATA, 3)
        assert not pauses
        with pytest.raises(polyad.UnreachableError, match="polyad serve"):
            polyad.Client(url, retries=2).solvers()
    assert len(pauses) == 2


def test_the_progress_bar_is_drawn_only_where_it_is_wanted(client, capsys):
    client.fit(DATA, 3)
    assert capsys.readouterr() == ("", "")
    result = client.fit(DATA, 3, progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert last.startswith(f"[{'#' * 20}] converged: iteration {result.iterations}, error 0.00")


def test_a_submitted_job_runs_until_it_is_cancelled(client, service):
    job = client.submit(HARD, 12, **ENDLESS)
    try:
        service.until_running(job.id)
        with pytest.raises(TimeoutError):
            job.result(timeout=0.05)
        assert not job.done()
        assert job.id in [running.id for running in client.jobs("running")]
    finally:
        job.cancel()
    assert client.get_job(job.id).result().stop_reason == "cancelled"
    job.delete()
    service.get(f"/v1/jobs/{job.id}", expect=404)


def test_ctrl_c_cancels_the_job(service):
    tensor = service.upload(HARD)["id"]
    script = (
        "import polyad, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"client = polyad.Client(); client.fit(client.get_tensor({tensor!r}), 12, **{ENDLESS})"
    )
    env = {"PYTHONPATH": str(Path(polyad.__file__).parents[1]), "POLYAD_URL": service.url}
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, env=environment(env), stderr=subprocess.PIPE) as user:
        try:
            (job,) = until(lambda: service.get("/v1/jobs", tensor=tensor).json()["jobs"])
            service.until_running(job)
            user.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in user.communicate(timeout=PATIENCE)[1]
        finally:
            user.kill()
    assert service.wait(job)["status"] == "cancelled"


def test_a_study_recommends_a_rank_and_a_race_gives_its_winner(client):
    found = client.study(planted((10, 12, 11), 2, noise=0.02), range(1, 4))
    assert found.recommended_rank == 2 and found.reason in repr(found)
    assert [row["rank"] for row in found.comparison] == [1, 2, 3]
    assert found.model().rank == 2 and found.model(3).rank == 3

    study = client.submit_study(DATA, rank=3, solvers=["als", "hals"], stop={"max_iterations": 3})
    race = next(listed for listed in client.studies() if listed.id == study.id).result()
    errors = [row["relative_error"] for row in race.comparison]
    assert race.model().relative_error == min(errors) < max(errors)


def test_a_refusal_carries_the_services_message_and_leaves_no_upload(client, service):
    fields = {"stop": {"tolerence": 1e-6}}
    expected = service.submit(DATA, 3, expect=422, **fields)
    with pytest.raises(polyad.RequestError) as caught:
        client.fit(DATA, 3, read={"name": "refused fit"}, **fields)
    assert str(caught.value) == expected["detail"] and "tolerance" in expected["detail"]
    assert (caught.value.status, caught.value.pointer) == (422, expected["pointer"])
    assert "refused fit" not in [tensor.info["name"] for tensor in client.tensors()]


def test_the_token_is_sent_and_an_early_refusal_is_heard(launch, monkeypatch):
    guarded = launch(env={"POLYAD_TOKEN": "s3cret"}, token="s3cret")
    with pytest.raises(polyad.RequestError, match="not this service's token"):
        polyad.Client(guarded.url, token="wrong", retries=0).upload(np.zeros((100, 100, 1000)))
    monkeypatch.setenv("POLYAD_TOKEN", "s3cret\n")
    pickled = pickle.dumps(polyad.Client(guarded.url + "/").fit(DATA, 1))
    assert b"s3cret" not in pickled and pickle.loads(pickled).job.trace()
    url = guarded.url
    guarded.stop()
    with pytest.raises(polyad.UnreachableError, match=url):
        polyad.Client(url, retries=0).solvers()


@contextmanager
def relay(service, fault):
    """A proxy to the service. `fault(method, path)` may name what goes wrong with a request."""

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            kind = fault(self.command, self.path.split("?")[0])
            if kind == "busy":
                return self.send_error(503)
            upstream = http.client.HTTPConnection(service.url.removeprefix("http://"))
            upstream.request(self.command, self.path, body, dict(self.headers))
            reply = upstream.getresponse()
            content = reply.read()
            upstream.close()
            if kind == "interrupted":
                os.kill(os.getpid(), signal.SIGUSR1)
            if kind in ("lost", "interrupted"):
                return None
            self.send_response(reply.status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            return self.wfile.write(content[: len(content) // 2] if kind == "cut" else content)

        do_GET = do_POST = do_DELETE = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield polyad.Client(f"127.0.0.1:{server.server_port}")
        finally:
            server.shutdown()


@pytest.mark.parametrize("kind", ["lost", "cut", "busy"])
def test_retries_do_nothing_twice(service, monkeypatch, kind):
    monkeypatch.setattr(polyad.transport, "FIRST_PAUSE", 0.001)
    seen = set()

    def first_attempt_fails(*request):
        is_first = request not in seen
        seen.add(request)
        return kind if is_first else None

    with relay(service, first_attempt_fails) as client:
        result = client.fit(DATA, 3, read={"name": kind}, name=kind)
        np.testing.assert_allclose(result.job.reconstruction(), reconstruct(*result))
        assert [job.info["request"].get("name") for job in client.jobs()].count(kind) == 1
        assert [tensor.info["name"] for tensor in client.tensors()].count(kind) == 1
        result.job.delete()
    service.get(f"/v1/jobs/{result.job.id}", expect=404)


def test_a_fit_that_loses_the_service_says_where_its_job_is(service, monkeypatch):
    monkeypatch.setattr(polyad.transport, "FIRST_PAUSE", 0.001)
    monkeypatch.setitem(polyad.work.POLL_SECONDS, False, 0)
    with relay(service, lambda method, _: "lost" if method == "GET" else None) as client:
        with pytest.raises(polyad.UnreachableError) as caught:
            client.fit(HARD, 12, **ENDLESS)
    (job,) = re.findall(r"get_job\('(\w+)'\)", str(caught.value))
    assert service.cancel(job)["status"] == "cancelled"


def test_ctrl_c_before_the_reply_still_cancels_the_job(service):
    tensor = service.upload(HARD)["id"]
    faults = {("POST", "/v1/jobs"): "interrupted"}
    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with relay(service, lambda *request: faults.pop(request, None)) as client:
            with pytest.raises(KeyboardInterrupt):
                client.fit(client.get_tensor(tensor), 12, **ENDLESS)
    finally:
        signal.signal(signal.SIGUSR1, previous)
    (job,) = service.get("/v1/jobs", tensor=tensor).json()["jobs"]
    assert service.wait(job)["status"] == "cancelled"
