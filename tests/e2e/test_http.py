"""What proxies and other HTTP clients send."""

import gzip
import json
import socket
import zlib

import pytest
from harness import job_path, npy_bytes, planted, tensor_path
from wire import Wire

CUBE = planted((30, 30, 40), 1)
JOB = json.dumps({"tensor": {"data": CUBE.tolist()}, "rank": 1}).encode()
GZIP = {"Content-Encoding": "gzip"}


def test_head_leaves_the_connection_in_step(service):
    ended = service.fit(CUBE, init={"factors": [[[1]] * length for length in CUBE.shape]})
    running = service.submit_endless()
    paths = [job_path(ended, part) for part in ("", "/events", "/factors", "/reconstruction")]
    with Wire(service) as wire:
        for path in [*paths, job_path(running, "/events"), "/v1/nothing"]:
            wire.send("HEAD", path)
        wire.send("GET", "/healthz", "Connection: close")
        *heads, body = wire.socket.makefile("rb").read().split(b"\r\n\r\n")
    service.cancel(running)
    assert [head[:12] for head in heads] == [b"HTTP/1.1 %d" % s for s in (*[200] * 5, 404, 200)]
    assert b"text/event-stream" in heads[1] and json.loads(body)["status"] == "ok"


@pytest.mark.parametrize(
    ("encoding", "encode"),
    [
        ("gzip", lambda body: gzip.compress(body, 1)),
        ("X-GZIP", lambda body: gzip.compress(body[:9]) + gzip.compress(body[9:], 1)),
        ("deflate", lambda body: zlib.compress(body, 1)),
        ("gzip", bytes),  # as a proxy that decodes may leave it
    ],
)
def test_every_post_may_be_compressed(service, encoding, encode):
    def post(path, body, expect, **query):
        return service.post(path, encode(body), expect, {"Content-Encoding": encoding}, **query)

    tensor = post("/v1/tensors", npy_bytes(CUBE), 201).json()
    assert (service.array(tensor_path(tensor, "/data")) == CUBE).all()
    job = post("/v1/jobs", JOB, 202, wait=100).json()
    assert job["result"]["relative_error"] < 1e-6
    post(job_path(job, "/cancel"), b"{}" * 9, 200)
    study = json.dumps({"tensor": tensor["id"], "rank": 1, "solvers": ["hals", "mu"]}).encode()
    assert post("/v1/studies", study, 202, wait=100).json()["status"] == "succeeded"


def test_bad_compression_is_named(launch):
    service = launch("--max-tensor", "1M")
    packed = gzip.compress(JOB, 1)
    assert "cut short" in service.post("/v1/jobs", packed[:-5], 400, GZIP).json()["detail"]
    damaged = packed[:-8] + bytes(8)
    assert "Content-Encoding" in service.post("/v1/jobs", damaged, 400, GZIP).json()["detail"]
    bomb = gzip.compress(b" " * 3_000_000)
    assert "--max-tensor" in service.post("/v1/jobs", bomb, 413, GZIP).json()["detail"]
    assert "gzip" in service.post("/v1/jobs", b"?", 415, {"Content-Encoding": "br"}).text
    assert service.get("/v1/jobs").json()["jobs"] == []


def test_a_retry_may_be_compressed_anew(service):
    headers = {**GZIP, "Idempotency-Key": "compressed twice"}
    replies = [
        service.post("/v1/jobs", gzip.compress(JOB, 1, mtime=t), 202, headers) for t in (1, 2)
    ]
    assert replies[0].json()["id"] == replies[1].json()["id"]


def test_a_target_may_be_absolute(service):
    with Wire(service) as wire:
        status, _, page = wire.send("GET", f"{service.url}/v1/jobs?limit=1&status=failed").reply()
        assert status == 200 and "jobs" in page
        assert wire.send("GET", "HTTP://localhost/v1/jobs?limit=0").reply()[0] == 422
        assert wire.send("POST", "http://localhost").reply()[1]["Allow"] == "GET, HEAD"
        # Its host counts, and not the header's, which is localhost.
        assert wire.send("GET", "http://other.invalid/v1/jobs").reply()[0] == 403


def test_a_client_that_closes_its_sending_side_gets_its_reply(service):
    body = b'{"data": [[1, 2], [3, 4]]}'
    with Wire(service) as wire:
        wire.send("POST", "/v1/tensors", f"Content-Length: {len(body)}", body=body)
        wire.socket.shutdown(socket.SHUT_WR)
        assert wire.reply()[0] == 201
