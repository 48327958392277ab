"""Past a limit, a quick refusal that says which."""

import contextlib
import gzip
import select

import numpy as np
import pytest
from harness import SANITIZED, job_path, npy_bytes, planted, until
from wire import Wire, metric

SMALL = {"data": planted((4, 5, 3), 2).tolist()}


def estimate(service, job):
    (entry,) = [each for each in service.log("job_queued") if each["job"] == job["id"]]
    return entry["memory"]


def test_body_size(launch):
    service = launch("--max-body", "100K")
    assert "--max-body" in service.upload(bytes(20_000_000), 413)["detail"]
    service.request("POST", "/v1/tensors", 413, data=(bytes(65536) for _ in range(100)))
    for headers in ([], ["Expect: 100-continue"]):
        with Wire(service) as wire:  # the reply comes before any of the body
            wire.send("POST", "/v1/jobs", "Content-Length: 200000", *headers)
            assert wire.reply()[0] == 413
    service.upload(SMALL)


def test_limits_on_requests(launch):
    limits = {"tensor": "100K", "order": 3, "rank": 5, "starts": 2, "nesting": 6}
    service = launch(*[f"--max-{name}={value}" for name, value in limits.items()])
    service.upload(gzip.compress(b'{"data": [' + b" " * 200_000 + b"[1, 2], [3, 4]]}"), 413)
    service.upload(planted((30, 30, 30), 1), 413)
    assert "--max-order" in service.upload(np.ones((2, 2, 2, 2)), 422)["detail"]
    assert "--max-order" in service.submit({"data": np.ones((2,) * 4)}, 1, 422)["detail"]
    assert "--max-rank" in service.submit(SMALL, 6, 422)["detail"]
    assert "--max-starts" in service.submit(SMALL, 5, 422, starts=3)["detail"]
    assert "nest" in service.submit(SMALL, 5, 422, name=[[[[[[[[1]]]]]]]])["detail"]
    service.submit(SMALL, 5, starts=2)


def test_queue_length(launch):
    service = launch("--workers", 1, "--small-job", 0, "--max-queue", 2)
    service.until_running(service.submit_endless())
    queued = [service.submit(SMALL, 1) for _ in range(2)]
    assert "--max-queue" in service.submit(SMALL, 1, 429)["detail"]
    service.cancel(queued[0])
    service.submit(SMALL, 1)


def test_connections_and_waiting_clients(launch):
    service = launch("--max-connections", 8)
    job = service.submit_endless()
    with contextlib.ExitStack() as stack:
        for _ in range(6):
            stack.enter_context(Wire(service)).send("GET", job_path(job, "?wait=3000"))
        until(lambda: metric(service, "polyad_http_waiting") == 6)
        service.get(job_path(job), 503, wait=1)
        service.get(job_path(job, "/events"), 503)
        service.post("/v1/jobs", {"tensor": SMALL, "rank": 1}, 202, wait=1)
        assert stack.enter_context(Wire(service)).send("GET", "/healthz").reply()[0] == 200
        status, headers, _ = stack.enter_context(Wire(service)).send("GET", "/healthz").reply()
        assert status == 503 and int(headers["Retry-After"]) > 0
    until(lambda: metric(service, "polyad_http_waiting") == 0)  # they hung up


def test_slow_clients_are_cut_off_but_waiting_ones_are_not(launch):
    service = launch("--client-timeout", "1s", start=False)
    job = service.start("--client-timeout", "1m").submit_endless()
    service.stop()
    service.start()
    with Wire(service) as headers, Wire(service) as body, Wire(service) as waiter:
        waiter.send("GET", job_path(job, "?wait=1.8"))
        headers.socket.sendall(b"GET /healthz HTTP/1.1\r\nX-Slow: ")
        body.send("POST", "/v1/tensors", "Content-Length: 100000")
        trickling = [headers.socket, body.socket]

        def all_cut_off():
            for closed in select.select(trickling, [], [], 0.1)[0]:
                trickling.remove(closed)
            for connection in trickling:
                with contextlib.suppress(OSError):
                    connection.send(b"x")
            return not trickling

        until(all_cut_off, 30)
        assert waiter.reply()[0] == 200


def test_unknown_transfer_encoding_is_refused(service):
    with Wire(service) as wire:
        assert wire.send("POST", "/v1/tensors", "Transfer-Encoding: gzip").reply()[0] == 400


def test_memory_budget(launch):
    service = launch("--workers", 3, "--memory", "5M")
    first, second = (service.upload(planted((75, 75, 75), 9, seed, 0.1)) for seed in (1, 2))
    problem = service.submit(first, 3000, 422, solver="hals")
    assert problem["memory_needed"] > problem["memory_budget"] == 5 << 20
    assert "5.0 MiB" in problem["detail"]

    running = service.until_running(service.submit_endless(first, 2))
    held = service.submit(second, 1, solver="hals")
    service.fit(SMALL, 1)  # passes the one that is held
    assert service.job(held)["status"] == "queued"
    service.cancel(running)
    assert service.wait(held)["status"] == "succeeded"


@pytest.mark.skipif(SANITIZED, reason="the sanitizers take memory of their own")
@pytest.mark.parametrize(
    ("shape", "kind", "fields"),
    [
        ((20000, 6, 5), "real", {"rank": 30, "solver": "hals"}),
        ((20000, 6, 5), "real", {"rank": 20}),
        ((30, 30, 30), "real", {"rank": 14, "solver": "lm", "nonnegative": False}),
        ((10000, 4, 3, 3), "real", {"rank": 20, "solver": "als", "starts": 3}),
        ((20000, 4, 3), "counts", {"rank": 20, "loss": "kl"}),
        ((20000, 4, 3), "complex", {"rank": 10}),
        ((20000, 4, 3), "holed", {"rank": 10}),
    ],
)
def test_memory_estimate_covers_the_real_peak(launch, shape, kind, fields):
    service = launch()
    real = planted(shape, 5, noise=0.1)
    cells = {
        "real": real,
        "counts": abs(real).round(),
        "complex": real + 1j * real[::-1],
        "holed": np.where(real > 0.8, np.nan, real),
    }
    tensor = service.upload(npy_bytes(cells[kind]))
    service.stop()
    service.start().fit(SMALL, 2)
    before = service.memory("VmRSS")
    job = service.fit(tensor, **fields, stop={"max_iterations": 3})
    grown, expected = service.memory() - before, estimate(service, job) + tensor["bytes"]
    slack = 8 << 20  # the database's cache, thread stacks, and OpenBLAS's buffers
    assert grown - slack <= expected <= 3 * grown + slack, (grown, expected)
