"""Nothing that was acknowledged is lost: crashes, shutdowns, a full disk, and backups."""

import contextlib
import fcntl
import os
import resource
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from harness import Service, job_path, npy_bytes, planted, run_program, tensor_path, until
from wire import Wire, metric

SMALL = {"data": planted((4, 5, 3), 2).tolist()}
LARGE = planted((40, 40, 40), 2)


def query(service, sql):
    with contextlib.closing(sqlite3.connect(service.data / "polyad.db")) as database:
        return database.execute(sql).fetchall()


def assert_intact(service):
    assert query(service, "PRAGMA integrity_check") == [("ok",)]
    assert query(service, "PRAGMA foreign_key_check") == []


def refusal(service):
    result = run_program("serve", "--listen", "127.0.0.1:0", "--data", service.data)
    assert result.returncode == 1
    return result.stderr


def test_kill_loses_nothing(launch):
    service = launch("--workers", 1, "--small-job", 0)
    finished = service.fit(SMALL, 2)
    factors = service.get(job_path(finished, "/factors")).content
    blocker = service.until_running(service.submit_endless())
    tensor = service.upload(LARGE)
    waiting = [service.submit(tensor, 2), service.submit(SMALL, 2)]
    service.kill()
    (service.data / "tensors/tensor_never_committed").write_bytes(b"half")

    service.start()
    assert service.job(finished) == finished
    assert service.get(job_path(finished, "/factors")).content == factors
    np.testing.assert_array_equal(service.array(tensor_path(tensor, "/data")), LARGE)
    assert [path.name for path in (service.data / "tensors").iterdir()] == [tensor["id"]]
    service.cancel(service.until_running(blocker))
    assert [service.wait(job)["status"] for job in waiting] == ["succeeded"] * 2
    assert service.get(job_path(waiting[1], "/factors")).content == factors
    assert_intact(service)


@pytest.mark.parametrize(("end", "interval"), [("kill", "0.02s"), ("stop", "1h")])
def test_job_resumes_with_a_continuous_trace(launch, end, interval):
    service = launch("--checkpoint-interval", interval, "--max-trace", 1000000)
    job = service.until_running(service.submit_endless(planted((80, 80, 80), 60), 40), 20)
    before = service.trace(job)
    until(
        lambda: (
            end == "stop"
            or any(
                entry["iteration"] > before[-1]["iteration"]
                for entry in service.log("job_checkpointed")
            )
        )
    )
    getattr(service, end)()

    service.start()
    resumed_at = until(lambda: service.log("job_started")[1:])[0]["iteration"]
    assert resumed_at >= before[-1]["iteration"]
    job = service.cancel(service.until_running(job, resumed_at + 5))
    points = service.trace(job)
    assert points[: len(before) - 1] == before[:-1]
    assert [point["iteration"] for point in points] == list(range(job["result"]["iterations"] + 1))
    assert np.all(np.diff([point["seconds"] for point in points]) >= 0)
    assert points[resumed_at + 1]["relative_error"] <= before[-1]["relative_error"] * 1.001


def test_sigterm_answers_waiting_clients(launch):
    service = launch()
    job = service.until_running(service.submit_endless())
    with Wire(service) as waiter, Wire(service) as follower, Wire(service):
        waiter.send("GET", job_path(job, "?wait=3000"))
        follower.send("GET", job_path(job, "/events"))
        until(lambda: metric(service, "polyad_http_waiting") == 2)
        service.stop()
        status, _, seen = waiter.reply()
    assert status == 200 and seen["status"] in ("running", "queued")
    assert "detail" not in service.log("stopped")[0]
    assert query(service, "SELECT status, crashes FROM jobs") == [("queued", 0)]


def test_job_that_keeps_crashing_is_failed(launch):
    service = launch(
        "--max-crashes", 2, "--workers", 1, "--small-job", 0, "--checkpoint-interval", "1h"
    )
    job, innocent = service.submit_endless(), service.submit(SMALL, 2)
    for _ in range(2):
        service.until_running(job)
        service.kill()
        service.start()
    job = service.wait(job)
    assert job["status"] == "failed" and "2 times" in job["error"]["detail"]
    assert service.wait(innocent)["status"] == "succeeded"


def test_cancel_survives_a_crash(launch):
    service = launch()
    job = service.until_running(service.submit_endless())
    service.kill()
    with contextlib.closing(sqlite3.connect(service.data / "polyad.db")) as database, database:
        database.execute("UPDATE jobs SET cancel_requested = 1")  # as if killed just after that
    assert service.start().wait(job)["status"] == "cancelled"


def test_full_disk_gives_507_and_clears(launch):
    service = launch("--workers", 1, "--small-job", 0, "--log-level", "error")
    kept = service.upload(LARGE)
    job = service.submit_endless(stop={"tolerance": 0, "max_iterations": 10**12, "max_seconds": 1})
    usual = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (20000, usual[1]))
    for body in (npy_bytes(LARGE), npy_bytes(planted((60, 60, 60), 1)), SMALL):
        assert "disk" in service.post("/v1/tensors", body, 507).json()["detail"]
    service.submit(kept, 1, expect=507)
    until(lambda: service.log("job_held") or service.job(job)["result"])

    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, usual)
    assert service.wait(job)["status"] == "succeeded"
    service.fit(kept, 2)
    assert len(service.get("/v1/jobs").json()["jobs"]) == 2
    assert [path.name for path in (service.data / "tensors").iterdir()] == [kept["id"]]
    assert_intact(service)


def test_cancelling_and_deleting_work_on_a_full_file_system(launch):
    service = launch("--workers", 1, "--small-job", 0, start=False)
    service.data.mkdir()
    mount = 'mount -t tmpfs -o size=12m polyad "$0" && exec "$@"'
    service.launcher = ["unshare", "--mount", "sh", "-c", mount, service.data]
    try:
        service.start()
    except (AssertionError, FileNotFoundError):
        service.process = None
        pytest.skip("a private file system cannot be mounted here")
    tensors = []

    def fill():
        for body in (npy_bytes(planted((25, 25, 25), 1)), SMALL):  # both go into the database
            while (reply := service.post("/v1/tensors", body)).status_code == 201:
                tensors.append(reply.json())
                assert len(tensors) < 2000
            assert reply.status_code == 507
        service.upload(LARGE, 507)

    running = service.until_running(service.submit_endless())
    waiting = [service.submit(SMALL, 1) for _ in range(3)]
    for job in waiting:  # each finds the disk full again
        fill()
        assert service.cancel(job)["status"] == "cancelled"
    service.delete(job_path(running))
    fill()
    assert (
        Path(f"/proc/{service.process.pid}/root{service.data}") / "reserve"
    ).stat().st_size > 4e6
    for tensor in tensors[:10]:
        service.delete(tensor_path(tensor))
    service.fit(LARGE, 2)


def test_directory_is_refused_when_in_use_newer_or_without_its_database(launch):
    service = launch()
    service.upload(LARGE)
    assert "in use" in refusal(service)
    service.stop()
    query(service, "PRAGMA user_version = 9999")
    assert "newer version" in refusal(service)
    assert query(service, "PRAGMA user_version") == [(9999,)]
    (service.data / "polyad.db").unlink()
    assert "no polyad.db" in refusal(service)
    assert len(list((service.data / "tensors").iterdir())) == 1


def test_backup_while_serving(launch):
    service, copy = launch("--checkpoint-interval", "0.01s"), launch(start=False)
    finished = service.fit(LARGE, 2)
    running = service.until_running(service.submit_endless())
    result = run_program("backup", "--data", service.data, copy.data)
    assert result.returncode == 0, result.stderr
    assert "not empty" in run_program("backup", "--data", service.data, copy.data).stderr
    assert "--data" in run_program("backup", "--data", copy.data / "no", copy.data / "x").stderr
    service.stop()
    shutil.rmtree(service.data)

    assert copy.start().job(finished) == finished
    np.testing.assert_array_equal(
        copy.array(tensor_path(finished["request"]["tensor"], "/data")), LARGE
    )
    copy.until_running(running)
    assert_intact(copy)


def test_files_stay_while_a_backup_reads_them(launch):
    service: Service = launch()
    tensor = service.upload(LARGE)
    folder = os.open(service.data / "tensors", os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_SH)
    service.delete(tensor_path(tensor))
    assert os.listdir(folder) == [tensor["id"]]
    os.close(folder)
    until(lambda: not os.listdir(service.data / "tensors"))
