"""Peak memory stays within the budget plus 100 MB, whatever is asked at once."""

import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
from connection import Connection
from harness import SANITIZED, job_path, npy_bytes, planted, tensor_path, until
from sizes import LONG, sized
from wire import metric

ALLOWANCE = 100_000_000
BUDGET = sized(16, 600) << 20
ROWS, RANK = sized(100_000, 320_000), 20  # a model of 16 or 51 MB
CLIENTS = 12


def resident(pid, name):
    try:
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
        is_own_program = b"read-container" in Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:  # it has ended
        return 0
    sizes = [1024 * int(line.split()[1]) for line in lines if line.startswith(f"{name}:")]
    return sum(sizes) if is_own_program else 0


def run_together(service, calls):
    """Makes each (method, path, status, body) at once. Returns the peak, with the readers'."""
    peak, done = 0, threading.Event()

    def watch():
        nonlocal peak
        while not done.wait(0.02):
            readers = sum(resident(child, "RssAnon") for child in service.children())
            peak = max(peak, service.memory("VmRSS") + readers)

    def make(call):
        method, path, status, body = call
        with Connection(service) as client:
            client.http.timeout = sized(240, 900)
            client.http.request(method, path, body)
            reply = client.http.getresponse()
            assert reply.status == status, (path, reply.read())
            while reply.read(1 << 20):
                pass

    with ThreadPoolExecutor(len(calls) + 1) as pool:
        watcher = pool.submit(watch)
        try:
            list(pool.map(make, calls))
        finally:
            done.set()
        watcher.result()
    until(lambda: metric(service, "polyad_memory_requests_bytes") == 0)
    return max(peak, service.memory())


def assert_within(peak, budget, name):
    print(f"\n{name}: a peak of {peak / 1e6:.0f} MB under a budget of {budget / 1e6:.0f} MB")
    assert SANITIZED or peak <= budget + ALLOWANCE


def with_large_model(launch):
    service = launch()
    cells = np.random.default_rng(0).integers(1, 200, (ROWS, 2, 2), np.uint8)
    job = service.fit(cells, RANK, solver="mu", stop={"max_iterations": 0})
    service.stop()
    return service.start("--memory", BUDGET), job


def downloads(job, formats=("npz", "mat")):
    calls = [("HEAD", job_path(job, f"/factors?format={name}"), 200, None) for name in formats]
    calls += [("GET", job_path(job, "/factors?format=npz"), 200, None)] * sized(4, CLIENTS)
    return calls + [("GET", job_path(job, "/reconstruction?kind=residual"), 200, None)] * 6


def sparse_text(entries):
    return "".join(
        f"{i % 977 + 1} {i % 1009 + 1} {i // 5 + 1} 1\n" for i in range(entries)
    ).encode()


def hdf5_in_one_chunk(megabytes):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        cells = np.ones((megabytes, 1000, 1000), np.uint8)
        file.create_dataset("x", data=cells, chunks=cells.shape, compression=1)
    return buffer.getvalue()


def with_factors(tensor, rows):
    factors = [[[1, 2]] * rows, [[1, 2]] * 2, [[2, 1]] * 2]
    body = {"tensor": tensor["id"], "init": {"factors": factors}, "stop": {"max_iterations": 0}}
    return json.dumps({**body, "solver": "mu"}).encode()


@pytest.mark.skipif(SANITIZED and not LONG, reason="the sanitizers take memory of their own")
def test_downloads_of_a_large_model(launch):
    service, job = with_large_model(launch)
    assert_within(
        run_together(service, downloads(job, sized(["npz", "mat"], ["npz", "mat", "json", "csv"]))),
        BUDGET,
        "Downloads",
    )


@pytest.mark.skipif(SANITIZED and not LONG, reason="the sanitizers take memory of their own")
def test_a_tensor_is_read_without_staying_in_memory(launch):
    service = launch("--memory", "1M")
    tensor = service.upload(np.full((sized(13, 100), 1000, 1000), 0.1))
    peak = run_together(service, [("GET", tensor_path(tensor, "/data"), 200, None)])
    assert_within(peak, 1 << 20, "A tensor's values")


def test_requests_take_turns_and_one_that_can_never_fit_is_told(launch):
    service = launch("--memory", "16M")
    tensor = service.upload(np.ones((40_000, 2, 2)))
    calls = [("POST", "/v1/jobs?wait=100", 202, with_factors(tensor, 40_000))] * sized(6, 40)
    calls += [("POST", "/v1/tensors", 201, hdf5_in_one_chunk(2))] * sized(3, 40)
    assert_within(run_together(service, calls), 16 << 20, "Submissions")
    statuses = [job["status"] for job in service.get("/v1/jobs", brief="true").json()["jobs"]]
    assert statuses == ["succeeded"] * sized(6, 40)

    problem = service.post("/v1/jobs", with_factors(tensor, 600_000), 413).json()
    assert "--memory" in problem["detail"] and problem["memory_needed"] > 16 << 20
    assert_within(service.memory(), 16 << 20, "A refusal")


@pytest.mark.skipif(not LONG, reason="it takes minutes")
@pytest.mark.parametrize("beside_a_job", [False, True])
def test_everything_at_once(launch, beside_a_job):
    service, job = with_large_model(launch)
    tensor = {"id": job["request"]["tensor"]}
    if beside_a_job:
        service.until_running(
            service.submit_endless(np.random.default_rng(1).random((300, 350, 350)), 2)
        )
    small = service.fit(planted((20, 20, 20), 3), 3, stop={"tolerance": 0, "max_iterations": 3000})
    labelled = {
        "data": np.ones((200_000, 2)),
        "modes": [{"labels": [f"sample {i}" for i in range(200_000)]}, {}],
    }
    calls = downloads(job)
    calls += [("GET", job_path(job, "/diagnostics"), 200, None)] * 6
    calls += [("GET", job_path(job, f"/compare/{job['id']}"), 200, None)] * 6
    calls += [("GET", job_path(small, part), 200, None) for part in ("/trace", "/events")] * 30
    calls += [("GET", tensor_path(service.upload(labelled)), 200, None)] * CLIENTS
    calls += [("POST", "/v1/tensors", 201, sparse_text(1_000_000))] * 6
    calls += [("POST", "/v1/tensors", 201, hdf5_in_one_chunk(40))] * 6
    calls += [("POST", "/v1/tensors", 201, npy_bytes(np.ones((200, 200, 200), order="F")))] * 6
    calls += [("POST", "/v1/jobs", 202, with_factors(tensor, ROWS))] * 6
    peak = run_together(service, calls)
    seconds = metric(service, "process_cpu_seconds_total")
    assert_within(peak, BUDGET, f"{len(calls)} requests, {seconds:.0f} s of processor time")
