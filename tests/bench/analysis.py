"""How often a study finds the true rank, and what restarts find for their work."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from harness import Service, data_file, reconstruct

IMAGES = {"ORL_32x32.mat": 0.158133, "Yale_32x32.mat": 0.282669, "COIL20.mat": 0.332339}
SEEDS = range(10)


def study(service, tensor, **fields):
    found = service.post("/v1/studies", {"tensor": tensor["id"], **fields}, 202).json()
    while found["status"] in ("queued", "running"):
        found = service.get(f"/v1/studies/{found['id']}", wait=60).json()
    return found


def planted_ranks(service):
    """Ranks 2 to 8 in random shapes, with Gaussian noise at 20 dB, studied over ranks 1 to 10."""
    for kind, lengths in [("uniform", (20, 40)), ("uniform", (10, 20)), ("normal", (10, 40))]:
        outcomes = []
        for trial in range(21):
            random, rank = np.random.default_rng([trial, *lengths]), 2 + trial % 7
            shape = random.integers(*lengths, size=3, endpoint=True)
            factors = [getattr(random, kind)(size=(length, rank)) for length in shape]
            exact, noise = reconstruct(np.ones(rank), factors), random.standard_normal(shape)
            tensor = service.upload(
                exact + 0.1 * noise * np.linalg.norm(exact) / np.linalg.norm(noise)
            )
            found = study(service, tensor, ranks=list(range(1, 11)), nonnegative=kind == "uniform")
            outcomes.append((found["recommended_rank"] == rank, found["evidence"] == "strong"))
            if found["recommended_rank"] != rank:
                print(f"  rank {rank} in {shape}: {found['reason']}")
        right, strong = np.sum(outcomes, axis=0)
        print(
            f"{kind} factors, lengths {lengths}: {right} of {len(outcomes)} right, {strong} strong"
        )


def amino_acids(service):
    tensor = service.upload(data_file("claus.mat"), variable="X")
    for highest in (6, 12):
        found = study(service, tensor, ranks=list(range(1, highest + 1)))
        print(f"amino acids, ranks 1 to {highest}: {found['recommended_rank']}. {found['reason']}")


def processor_seconds(service):
    fields = Path(f"/proc/{service.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def restarts(service):
    """Jobs of one start, of ten and of automatic starts, in the service's processor time."""
    for name, best in IMAGES.items():
        tensor = service.upload(data_file(name), variable="fea", shape="-1,32,32")
        for starts, seeds in [(1, range(100, 130)), (10, SEEDS), ("auto", SEEDS)]:
            before = processor_seconds(service)
            results = [
                service.fit(tensor, 10, starts=starts, seed=seed)["result"] for seed in seeds
            ]
            seconds = (processor_seconds(service) - before) / len(seeds)
            found = sum(result["relative_error"] <= 1.0002 * best for result in results)
            print(
                f"{name}, starts {starts}: {found} of {len(seeds)} within 0.02% of {best};"
                f" {seconds:.2f} s a job"
            )


PARTS = {"planted": planted_ranks, "amino": amino_acids, "restarts": restarts}


def main():
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as folder:
        service = Service(folder, "--threads", 1, validate=False).start()
        try:
            for part in sys.argv[1:] or PARTS:
                try:
                    PARTS[part](service)
                except pytest.skip.Exception as reason:
                    print(f"{part}: skipped, as {reason}")
        finally:
            service.stop()


if __name__ == "__main__":
    main()
