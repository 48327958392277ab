"""The service beside other work: a busy host, long jobs, and large replies.

Run by `make bench-load`, whose ARGS name the parts to run. PROGRAM names another build to measure.
"""

import contextlib
import json
import multiprocessing
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from harness import Service, job_path, planted, run_program
from service_latency import Client

TINY = json.dumps({"tensor": {"data": planted((5, 5, 5), 2).tolist()}, "rank": 2}).encode()


@contextlib.contextmanager
def serving(*flags: object) -> Iterator[Service]:
    with tempfile.TemporaryDirectory() as folder:
        service = Service(folder, *flags, validate=False).start()
        try:
            yield service
        finally:
            service.kill()


def drain(url: str, path: str) -> None:
    """Has the kernel discard the reply, so that the client takes little of the processor."""
    address, space = urlsplit(url), bytearray(1 << 22)
    with socket.create_connection((address.hostname, address.port), 600) as client:
        client.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        assert client.recv(12).endswith(b"200")
        while client.recv_into(space, len(space), socket.MSG_TRUNC):
            pass


def threads() -> None:
    with serving("--threads", 64) as service:
        tensor = service.upload(planted((60, 60, 60), 5, noise=0.1))
        for _ in range(64):
            service.fit(tensor, 10, stop={"max_iterations": 2})
        print(f"64 jobs in a row under --threads 64 leave {service.thread_count()} threads")


def busy_host() -> None:
    cores = len(os.sched_getaffinity(0))
    cases = {"60x60x60, rank 10": (60, 10, 3000), "200x200x200, rank 20": (200, 20, 100)}
    with tempfile.TemporaryDirectory() as folder:
        for name, (length, rank, sweeps) in cases.items():
            path = Path(folder, "x.npy")
            np.save(path, planted((length,) * 3, 3 * rank, noise=0.1))
            flags = f"--rank {rank} --solver hals --tolerance 0 --max-iterations {sweeps} --json"
            for loops in sorted({0, cores // 2, cores}):
                spin = ["timeout", "600", "sh", "-c", "while :; do :; done"]
                others = [subprocess.Popen(spin) for _ in range(loops)]
                seconds: dict[int, list[float]] = {1: [], cores: []}
                try:
                    for count in [*seconds] * 5:
                        done = run_program("fit", path, *flags.split(), "--threads", count)
                        seconds[count].append(json.loads(done.stdout)["result"]["solve_seconds"])
                finally:
                    for other in others:
                        other.terminate()
                        other.wait()
                one, every = (statistics.median(seconds[count]) for count in (1, cores))
                print(f"{name}, beside {loops} loops: 1 thread {one:.2f} s, {cores} {every:.2f} s")


def downloads() -> None:
    with serving("--memory", "600M") as service:
        cells = np.random.default_rng(0).integers(1, 200, (320_000, 2, 2), np.uint8)
        job = service.fit(cells, 20, solver="mu", stop={"max_iterations": 0})
        service.stop()
        service.start()
        with ThreadPoolExecutor(12) as pool:
            list(pool.map(drain, [service.url] * 12, [job_path(job, "/factors?format=npz")] * 12))
        print(f"12 downloads of a 51 MB model under --memory 600M: {service.memory() / 1e6:.0f} MB")


def keep_listing(url: str, deadline: float) -> None:
    while time.monotonic() < deadline:
        drain(url, "/v1/jobs?status=cancelled")


def latencies(client: Client, name: str, seconds: float) -> None:
    ready, submitted, deadline = [], [], time.monotonic() + seconds
    while time.monotonic() < deadline or not ready:
        time.sleep(0.01)
        ready.append(client.call("GET", "/readyz")[0])
        time.sleep(0.01)
        submitted.append(client.call("POST", "/v1/jobs", TINY)[0])
    for what, times in (("/readyz", ready), ("a small job's submission", submitted)):
        median, high, most = 1000 * np.percentile(times, [50, 90, 100])
        print(f"{what}, {name}: median {median:.2f} ms, 90% {high:.2f} ms, most {most:.1f} ms")


def lists() -> None:
    with serving() as service:
        shape, random = (20_000, 3, 2), np.random.default_rng(0)
        tensor = service.upload(planted(shape, 2))
        init = {"factors": [random.random((length, 20)) for length in shape]}
        for _ in range(8):
            service.cancel(service.submit_endless(tensor, 20, init=init))
        client = Client(service.url)
        latencies(client, "idle", 4)
        arguments = (service.url, time.monotonic() + 6)
        listers = [multiprocessing.Process(target=keep_listing, args=arguments) for _ in range(8)]
        for lister in listers:
            lister.start()
        time.sleep(0.5)
        latencies(client, "during eight lists of 64 MB", 5)
        for lister in listers:
            lister.join()


def small_job() -> None:
    with serving() as service:
        tensor = service.upload(planted((150, 150, 150), 40, noise=0.1))
        for _ in range(service.log("started")[0]["workers"]):
            service.until_running(service.submit_endless(tensor, 30))
        client = Client(service.url)
        for when in ("just started", "1 s later"):
            seconds, job = client.call("POST", "/v1/jobs?wait=5", TINY)
            print(f"5x5x5 behind long jobs ({when}): {job['status']} after {seconds:.3f} s")
            time.sleep(1)


PARTS = {part.__name__: part for part in (threads, busy_host, downloads, lists, small_job)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
