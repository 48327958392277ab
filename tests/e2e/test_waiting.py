"""Nobody waits behind someone else's long work."""

import contextlib
import io
import json
import os
import signal

import h5py
import numpy as np
from harness import job_path, planted, until
from wire import Wire, metric

TINY = {"data": planted((5, 5, 5), 2)}


def test_a_small_job_passes_long_ones_and_changes_none_of_their_bits(launch):
    service = launch("--workers", 2, "--threads", 4)
    tensor = service.upload(planted((40, 40, 40), 30, noise=0.1))
    long = [service.until_running(service.submit_endless(tensor, 8, seed=s)) for s in (1, 2)]
    behind = service.submit_endless()
    assert service.fit(TINY, 2)["result"]["relative_error"] < 1e-3
    assert service.job(behind)["status"] == "queued"
    service.cancel(behind)

    # A trace has every one of the first points, and the latest.
    reached = service.job(long[0])["progress"]
    assert [service.cancel(job)["status"] for job in long] == ["cancelled"] * 2
    assert [entry["job"] for entry in service.log("job_started")].count(long[0]["id"]) == 1
    stop = {"tolerance": 0, "max_iterations": reached["iteration"] + 1}
    alone = service.submit(tensor, 8, solver="als", seed=1, stop=stop)
    service.wait(alone)
    shared, undisturbed = (
        {p["iteration"]: p["objective"] for p in service.trace(job)} for job in (long[0], alone)
    )
    common = shared.keys() & undisturbed.keys()
    assert len(common) > 1 and all(shared[i] == undisturbed[i] for i in common)


def test_a_small_job_that_proves_long_gives_way_and_starts_afresh(launch):
    service = launch("--workers", 1, "--checkpoint-interval", "0.01s")
    blocker = service.until_running(service.submit_endless())
    stop = {"tolerance": 0, "max_iterations": 10**12, "target_error": 1e-300}
    slow = service.until_running(service.submit_endless(stop=stop))
    service.fit(TINY, 2)
    assert service.job(slow)["status"] == "queued" and service.trace(slow) == []
    service.cancel(blocker)
    service.cancel(service.until_running(slow))
    starts = [entry for entry in service.log("job_started") if entry["job"] == slow["id"]]
    assert [entry["iteration"] for entry in starts] == [0, 0]


def test_a_job_on_trial_can_be_cancelled(launch):
    service = launch("--workers", 1)
    service.until_running(service.submit_endless())
    stop = {"tolerance": 0, "max_iterations": 10**12, "target_error": 1e-300}
    job = service.until_running(service.submit_endless(stop=stop))
    assert service.cancel(job)["status"] == "cancelled"
    job = service.until_running(service.submit_endless(stop=stop))
    service.delete(job_path(job))
    until(lambda: metric(service, "polyad_jobs_running") == 1)
    assert metric(service, "polyad_queue_depth") == 0


def hdf5(shape, values=None):
    """Without values it is 1,400 bytes, whatever the shape."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.create_dataset("x", shape, "u1", values)
    return buffer.getvalue()


def stall_upload(service, stack):
    """Starts an upload and halts its reader, as a file that takes hours would."""
    body, before = hdf5((1000, 1000, 1000)), set(service.children())
    wire = stack.enter_context(Wire(service))
    wire.send("POST", "/v1/tensors", f"Content-Length: {len(body)}", body=body)
    (child,) = until(lambda: set(service.children()) - before)
    until(lambda: b"read-container" in open(f"/proc/{child}/cmdline", "rb").read())
    os.kill(child, signal.SIGSTOP)


def test_uploads_pass_slow_ones_which_end_with_their_clients(launch):
    service = launch("--threads", 2)
    with contextlib.ExitStack() as stack:
        for _ in range(4):
            stall_upload(service, stack)
        assert service.upload(hdf5((2, 3, 4), np.arange(24)))["shape"] == [2, 3, 4]
        service.upload(planted((50, 50, 50), 1))
        assert len(service.children()) == 4
    until(lambda: not service.children() and metric(service, "polyad_memory_requests_bytes") == 0)
    until(lambda: len(list((service.data / "tensors").iterdir())) == 1)


def test_a_request_waits_for_the_memory_of_a_job_and_small_ones_pass_it(launch):
    service = launch("--memory", "40M", validate=False)
    job = service.until_running(service.submit_endless(planted((160, 160, 160), 1), 1))
    rows = {"factors": [[[1]] * 370_000, [[1]] * 2]}  # 65 MB once parsed
    body = json.dumps({"tensor": service.upload(np.ones((2, 2)))["id"], "init": rows}).encode()
    with Wire(service) as wire:
        wire.send("POST", "/v1/jobs", f"Content-Length: {len(body)}", body=body)
        until(lambda: metric(service, "polyad_http_waiting") == 1)
        assert metric(service, "polyad_memory_requests_bytes") == 0
        service.model(service.fit(TINY, 2))
        service.cancel(job)
        status, _, problem = wire.reply()
    assert status == 422 and "370000 rows" in problem["detail"]
