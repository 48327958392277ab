"""Records a release for test_released.py: a data directory that it wrote, and its interface.

    POLYAD_PROGRAM=its/polyad PYTHONPATH=tests/e2e python -m released.record ITS_SOURCE

A release's archive is made once, and never changed.
"""

import hashlib
import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from harness import Service, job_path, planted, run_program, tensor_path, until
from released.usage import CUBE, START, use_every_fit_flag, use_every_route, work_every_way

KEYED = {"tensor": {"data": [[1, 2], [3, 4]]}, "rank": 1}


def fill(service):
    """Leaves the service killed, with one job checkpointed and others queued behind it."""
    tensors, jobs, studies = work_every_way(service)
    ramps = [np.arange(length) % 5 + 1 for length in (60, 50, 50)]
    tensors.append(service.upload(np.einsum("i,j,k->ijk", *ramps)))  # too large for the database
    jobs.append(service.fit(tensors[-1], 1))
    keyed = service.post("/v1/jobs", KEYED, 202, {"Idempotency-Key": "kept"}, wait=100).json()
    service.delete(tensor_path(tensors.pop(2)))  # its job keeps the labels
    jobs.append(service.cancel(service.until_running(service.submit_endless(tensors[0], 3))))

    running = service.submit_endless(planted((9, 9, 9), 20, noise=0.1), 5)
    until(lambda: any(entry["job"] == running["id"] for entry in service.log("job_checkpointed")))
    queued = [
        service.submit(tensors[-1], 1),
        service.submit(tensors[0], init={"factors": START}),
        service.submit({"data": CUBE}, init={"job": jobs[0]["id"]}),
    ]
    study = service.post("/v1/studies", {"tensor": tensors[0]["id"], "ranks": [1, 2]}, 202).json()
    jobs.append(service.cancel(service.submit(tensors[0], 1)))

    documents = [*map(tensor_path, tensors), *map(job_path, jobs), "/v1/tensors"]
    documents += [job_path(job, "/trace") for job in jobs]
    documents += [job_path(job, "/factors") for job in jobs if job["result"]]
    record = {
        "documents": {path: service.get(path).json() for path in documents},
        "values": {
            path: hashlib.sha256(service.get(path).content).hexdigest()
            for path in (tensor_path(tensor, "/data") for tensor in tensors)
        },
        "studies": studies,
        "keyed": {"request": KEYED, "id": keyed["id"]},
        "running": running,
        "queued": queued,
        "queued_study": study["id"],
        "solvers": service.get("/v1/solvers").json()["solvers"],
    }
    service.kill()
    return record


def anonymous(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


def main(source):
    description = json.loads((source / "api/openapi.json").read_text())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        use_every_fit_flag(folder)
        trial = Service(folder / "trial").start()
        trial.description = description
        use_every_route(trial)
        trial.stop()

        service = Service(folder / "kept", "--workers", 1, "--checkpoint-interval", "0.05s")
        service.description = description
        record = fill(service.start("--max-trace", 50))
        commands = ("serve", "fit", "backup", "health")
        record["help"] = {command: run_program(command, "--help").stdout for command in commands}
        (service.folder / "record.json").write_text(json.dumps(record))
        for path in ("api/openapi.json", "core/include/polyad.h", "docs/examples/fit.c"):
            shutil.copy(source / path, service.folder)
        for path in (service.log_path, service.data / "reserve", service.data / "polyad.db-shm"):
            path.unlink()
        target = Path(__file__).with_name(f"{description['info']['version']}.tar.xz")
        with tarfile.open(target, "x:xz") as archive:
            archive.add(service.folder, ".", filter=anonymous)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
