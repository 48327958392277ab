"""Threads stay in proportion to --threads, and a limit on tasks costs only speed."""

import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from connection import Connection
from harness import PROGRAM, SANITIZED, Service, job_path, planted
from sizes import LONG, sized

THREADS = sized(24, 192)
CUBE = planted((60, 60, 60), 8, noise=0.1)
REQUESTS = [
    {"rank": 12, "solver": "hals"},
    {"rank": 33, "solver": "als", "init": "svd"},  # which calls BLAS and LAPACK
    *([{"rank": 6, "starts": 8}, {"rank": 200, "solver": "als"}] if LONG else []),
]


def fit(service, tensor, number):
    """The model's bytes."""
    body = {
        "tensor": tensor["id"],
        "stop": {"max_iterations": 2},
        **REQUESTS[number % len(REQUESTS)],
    }
    with Connection(service) as client:
        job = client.call("POST", "/v1/jobs?wait=600", 202, body)
        assert job["status"] == "succeeded", job
        return client.get(job_path(job, "/factors?format=npz"))


@pytest.fixture
def on_one_thread(launch):
    service = launch("--threads", 1)
    tensor = service.upload(CUBE)
    return [fit(service, tensor, number) for number in range(len(REQUESTS))]


def soak(service, expected, clients):
    """Fits in a row, so that each worker has all the threads once, and then many at once."""
    tensor, most = service.upload(CUBE), 0
    for number in range(THREADS):
        assert fit(service, tensor, number) == expected[number % len(REQUESTS)]
        most = max(most, service.thread_count())
    with ThreadPoolExecutor(clients) as pool:
        numbers = range(sized(8, 1000))
        for number, model in enumerate(pool.map(lambda n: fit(service, tensor, n), numbers)):
            assert model == expected[number % len(REQUESTS)]
            most = max(most, service.thread_count())
    print(f"\n--threads {THREADS} with {clients} clients: at most {most} threads")
    return most


def test_threads_grow_in_proportion_and_change_no_bits(launch, on_one_thread):
    clients = sized(4, 192)
    most = soak(launch("--threads", THREADS), on_one_thread, clients)
    others = 16 + min(os.cpu_count(), 64)  # housekeeping, and OpenBLAS's own
    assert most <= 2 * THREADS + 2 * clients + others


@pytest.mark.skipif(os.geteuid() != 0 or SANITIZED, reason="needs root, to run as another user")
@pytest.mark.parametrize("limit", sized([48], [48, 300, 2048]))
def test_under_a_limit_on_tasks(on_one_thread, limit):
    """The limit counts a user's tasks and spares root, so the service gets a user id of its own."""
    user = 200_000 + os.getpid()
    with tempfile.TemporaryDirectory() as folder:
        program = shutil.copy(PROGRAM, folder)
        os.chown(folder, user, user)
        service = Service(folder, "--threads", THREADS, env={"OPENBLAS_NUM_THREADS": "1"})
        service.launcher = [
            *("prlimit", f"--nproc={limit}", "setpriv", f"--reuid={user}", f"--regid={user}"),
            *("--clear-groups", "sh", "-c", 'shift && exec "$0" "$@"', program),
        ]
        service.start()
        try:
            assert Path(f"/proc/{service.process.pid}").stat().st_uid == user
            soak(service, on_one_thread, min(limit // 12, 192))
            assert bool(service.log("threads_limited")) == (4 * THREADS > limit)
        finally:
            service.stop()
