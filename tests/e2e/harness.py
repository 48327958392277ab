"""Runs the real program, which POLYAD_PROGRAM names, and talks to it as a client would."""

import contextlib
import io
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import requests
from contract import DESCRIPTION, ROOT, check_reply

PROGRAM = os.path.abspath(os.environ.get("POLYAD_PROGRAM", ROOT / "build/polyad"))
SANITIZED = bool(os.environ.get("POLYAD_SANITIZED"))
PATIENCE = 120  # seconds; generous, because it is spent only when a test is failing
FINAL = ("succeeded", "failed", "cancelled")


def environment(extra=None):
    """This process's environment, less any settings of the service."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("POLYAD_")}
    return {**kept, **(extra or {})}


def run_program(*arguments, env=None, **options):
    """Runs a command to its end, capturing its output as text."""
    command = [PROGRAM, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(env), capture_output=True, text=True, timeout=PATIENCE, **options
    )


def until(condition, timeout=PATIENCE):
    """Polls until `condition` returns something true, and returns that."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return value


def data_file(name):
    """A file of real data; the test is skipped without it."""
    path = ROOT / os.environ.get("POLYAD_TEST_DATA", "../shared/data") / name
    if not path.exists():
        pytest.skip(f"{name} is not in POLYAD_TEST_DATA")
    return path


def npy_bytes(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def reconstruct(weights, factors):
    """The full array of a CP model."""
    product = np.asarray(weights)
    for factor in factors[:-1]:
        product = product[..., None, :] * np.asarray(factor)
    return product @ np.asarray(factors[-1]).T


def planted(shape, rank, seed=0, noise=0.0):
    """A nonnegative tensor of this rank, plus Gaussian noise of this relative norm."""
    random = np.random.default_rng(seed)
    exact = reconstruct(np.ones(rank), [random.random((length, rank)) for length in shape])
    error = random.standard_normal(shape)
    return exact + error * (noise * np.linalg.norm(exact) / np.linalg.norm(error))


class Service:
    """`polyad serve` on a free loopback port, with its data and log under `folder`.

    It can be started again after stop() or kill(). Every reply is checked against the API's
    description unless `validate` is false; `strict` also refuses members that are not described.
    """

    def __init__(self, folder, *flags, env=None, token=None, validate=True, strict=False):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data = self.folder / "data"
        self.log_path = self.folder / "log.txt"
        self.flags, self.env, self.token = list(flags), dict(env or {}), token
        self.validate, self.strict = validate, strict
        self.description = DESCRIPTION
        self.program = PROGRAM
        self.launcher = []  # a command to run it under
        self.process = self.url = self.session = None

    # ---- The process ----

    def start(self, *flags):
        """Starts it, with these flags besides its own, and waits until it listens."""
        command = [*self.launcher, self.program, "serve", "--listen", "127.0.0.1:0"]
        command += ["--data", self.data]
        with open(self.log_path, "ab") as log:
            offset = log.tell()
            self.process = subprocess.Popen(
                [str(part) for part in [*command, *self.flags, *flags]],
                env=environment(self.env),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

        def started():
            assert self.process.poll() is None, f"it did not start:\n{self.log_text(offset)}"
            return self.log("started", offset)

        self.url = until(started)[0]["url"]
        self.session = requests.Session()
        self.session.trust_env = False
        return self

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def stop(self):
        """Sends SIGTERM, and fails unless it then exits cleanly."""
        self.process.send_signal(signal.SIGTERM)
        try:
            status = self.process.wait(PATIENCE)
        finally:
            self.kill()
        assert status == 0, f"it exited with {status}:\n{self.log_text()[-6000:]}"

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None
        if self.session:
            self.session.close()

    def log_text(self, offset=0):
        with open(self.log_path, "rb") as log:
            log.seek(offset)
            return log.read().decode(errors="replace")

    def log(self, event=None, offset=0):
        """The log's entries, or those of one event."""
        lines = self.log_text(offset).split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if event in (None, entry["event"])]

    def memory(self, name="VmHWM"):
        """A figure of /proc/PID/status in bytes; by default the peak resident memory."""
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(1024 * int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))

    def processor_seconds(self):
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def children(self):
        """The ids of the processes that it has started."""
        found = []
        for listing in Path(f"/proc/{self.process.pid}/task").glob("*/children"):
            with contextlib.suppress(OSError):  # the thread has ended
                found += map(int, listing.read_text().split())
        return found

    def thread_count(self):
        return len(os.listdir(f"/proc/{self.process.pid}/task"))

    # ---- Requests ----

    def request(self, method, path, expect=None, headers=None, **options):
        """Returns the reply, having asserted its status if `expect` gives one."""
        bearer = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        options.setdefault("timeout", 2 * PATIENCE)
        reply = self.session.request(
            method, self.url + path, headers={**bearer, **(headers or {})}, **options
        )
        if expect is not None:
            assert reply.status_code == expect, f"{reply.status_code}: {reply.text[:2000]}"
        if self.validate:
            check_reply(reply, self.strict, self.description)
        return reply

    def get(self, path, expect=200, **query):
        return self.request("GET", path, expect, params=query)

    def post(self, path, body=None, expect=None, headers=None, **query):
        """Sends bytes, text and files as they are, and anything else as JSON."""
        is_raw = body is None or isinstance(body, bytes | str) or hasattr(body, "read")
        data = body if is_raw else json.dumps(body, default=np.ndarray.tolist)
        data = data.encode() if isinstance(data, str) else data
        return self.request("POST", path, expect, headers, data=data, params=query)

    def delete(self, path, expect=204):
        return self.request("DELETE", path, expect)

    def upload(self, source, expect=201, **query):
        """Uploads an array (as .npy), a Path, bytes, text or a JSON value. Returns the JSON."""
        if isinstance(source, Path):
            with open(source, "rb") as file:
                return self.post("/v1/tensors", file, expect, **query).json()
        body = npy_bytes(source) if isinstance(source, np.ndarray) else source
        return self.post("/v1/tensors", body, expect, **query).json()

    def submit(self, tensor, rank=None, expect=202, **fields):
        """Submits a job on an id, an upload's reply, a tensor in JSON or an array to upload."""
        if isinstance(tensor, np.ndarray):
            tensor = self.upload(tensor)
        if isinstance(tensor, dict) and "id" in tensor:
            tensor = tensor["id"]
        body = {"tensor": tensor, **({} if rank is None else {"rank": rank}), **fields}
        return self.post("/v1/jobs", body, expect).json()

    def job(self, job, **query):
        return self.get(job_path(job), **query).json()

    def wait(self, job):
        """The job, once it has ended."""
        job = self.job(job, wait=PATIENCE)
        assert job["status"] in FINAL, job
        return job

    def fit(self, tensor, rank=None, **fields):
        """Submits a job, and returns it once it has succeeded."""
        job = self.wait(self.submit(tensor, rank, **fields))
        assert job["status"] == "succeeded", job
        return job

    def cancel(self, job):
        self.post(job_path(job, "/cancel"), expect=200)
        return self.wait(job)

    def trace(self, job, **query):
        return self.get(job_path(job, "/trace"), **query).json()["points"]

    def model(self, job):
        """The job's weights and factors, as arrays."""
        model = self.get(job_path(job, "/factors")).json()
        factors = [np.array(factor) for factor in model["factors"]]
        for mode, imaginary in enumerate(model.get("factors_imag", [])):
            factors[mode] = factors[mode] + 1j * np.array(imaginary)
        return np.array(model["weights"]), factors

    def array(self, path, **query):
        """Downloads a .npy or .npz file."""
        return np.load(io.BytesIO(self.get(path, **query).content))

    def submit_endless(self, tensor=None, rank=12, **fields):
        """Submits a job that goes on until it is stopped."""
        tensor = planted((20, 20, 20), 40, noise=0.1) if tensor is None else tensor
        stop = {"tolerance": 0, "max_iterations": 10**12}
        return self.submit(tensor, rank, **{"solver": "als", "stop": stop, **fields})

    def until_running(self, job, iteration=1):
        """The job, once it has come this far."""

        def progressed():
            now = self.job(job)
            assert now["status"] not in FINAL, now
            reached = now["progress"].get("iteration", -1) >= iteration
            return now["status"] == "running" and reached and now

        return until(progressed)


def job_path(job, suffix=""):
    return f"/v1/jobs/{job if isinstance(job, str) else job['id']}{suffix}"


def tensor_path(tensor, suffix=""):
    return f"/v1/tensors/{tensor if isinstance(tensor, str) else tensor['id']}{suffix}"
