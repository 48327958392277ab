"""What each release stored opens whole, and what was written against it still works."""

import hashlib
import json
import re
import subprocess
import tarfile
from pathlib import Path

import pytest
from contract import DESCRIPTION, ROOT, resolve
from harness import PROGRAM, SANITIZED, job_path, run_program
from released.usage import use_every_fit_flag, use_every_route
from test_durability import assert_intact, query

ARCHIVES = sorted((ROOT / "tests/e2e/released").glob("*.tar.xz"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def release(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path / "release")
    return tmp_path / "release"


def read(release, name):
    return json.loads((release / name).read_text())


def assert_keeps(now, then, where):
    """Objects may have gained members. Everything else is the same."""
    if isinstance(then, dict):
        assert isinstance(now, dict) and then.keys() <= now.keys(), where
        for name in then:
            assert_keeps(now[name], then[name], f"{where}/{name}")
    elif isinstance(then, list):
        assert isinstance(now, list) and len(now) == len(then), where
        for index, item in enumerate(then):
            assert_keeps(now[index], item, f"{where}/{index}")
    else:
        assert now == then, where


def test_the_data_directory_opens_whole(launch, release):
    record = read(release, "record.json")
    service = launch("--workers", 1, start=False)
    (release / "data").rename(service.data)
    service.start()
    for path, document in record["documents"].items():
        assert_keeps(service.get(path).json(), document, path)
    for path, digest in record["values"].items():
        assert hashlib.sha256(service.get(path).content).hexdigest() == digest, path
    for study in record["studies"]:
        now = service.get(f"/v1/studies/{study['id']}").json()
        for name in ("status", "finished_at", "request", "progress", "jobs"):
            assert_keeps(now[name], study[name], name)
        for row, before in zip(now["comparison"], study["comparison"], strict=True):
            assert (row["job"], row["relative_error"]) == (before["job"], before["relative_error"])
    keyed = record["keyed"]
    again = service.post("/v1/jobs", keyed["request"], 202, {"Idempotency-Key": "kept"})
    assert again.json()["id"] == keyed["id"]

    running = record["running"]
    service.until_running(running)
    resumed_at = service.log("job_started")[0]["iteration"]
    service.cancel(service.until_running(running, resumed_at + 1))
    iterations = [point["iteration"] for point in service.trace(running)]
    assert iterations == sorted(set(iterations)) and iterations[0] == 0 < resumed_at
    for job in record["queued"]:
        done = service.wait(job)
        assert done["status"] == "succeeded" and done["result"]["relative_error"] < 0.02
        assert done["request"] == job["request"]
    assert service.job(record["queued"][1], brief="true")["request"]["init"] == "given"
    study = service.get(f"/v1/studies/{record['queued_study']}", wait=100).json()
    assert study["status"] == "succeeded"
    service.delete(job_path(record["queued"][1]))
    assert_intact(service)
    assert query(service, "PRAGMA user_version") == [(len(list(ROOT.glob("migrations/*.sql"))),)]


def test_every_route_answers_as_it_was_described(launch, release):
    service = launch()
    service.description = described = read(release, "openapi.json")
    use_every_route(service)
    used = set(re.findall(r'method="(\w+)",route="([^"]+)",code="2', service.get("/metrics").text))
    for path, operations in described["paths"].items():
        assert {(method.upper(), path) for method in operations} <= used


def test_no_parameter_field_or_option_has_gone(service, release):
    then = read(release, "openapi.json")

    def parameters(description, path, method):
        listed = description["paths"][path][method].get("parameters", [])
        return {resolve(each, description)["name"] for each in listed}

    for path, operations in then["paths"].items():
        for method in operations:
            assert parameters(then, path, method) <= parameters(DESCRIPTION, path, method), path
    for name, schema in then["components"]["schemas"].items():
        now = DESCRIPTION["components"]["schemas"][name]
        assert schema.get("properties", {}).keys() <= now.get("properties", {}).keys(), name

    solvers = {solver["name"]: solver for solver in service.get("/v1/solvers").json()["solvers"]}
    for solver in read(release, "record.json")["solvers"]:
        now = solvers[solver["name"]]
        assert set(solver["capabilities"]) <= set(now["capabilities"]), solver["name"]
        options = {option["name"]: option for option in now["options"]}
        for option in solver["options"]:
            choices = options[option["name"]].get("choices", [])
            assert set(option.get("choices", [])) <= set(choices), option


def flags_in(text):
    return set(re.findall(r"^  (--[a-z0-9-]+)", text, re.MULTILINE))


def test_every_flag_is_taken(launch, release, tmp_path):
    helps = read(release, "record.json")["help"]
    for command, text in helps.items():
        assert flags_in(text) <= flags_in(run_program(command, "--help").stdout), command
    used = set(re.findall(r"--[a-z0-9-]+", use_every_fit_flag(tmp_path)))
    assert flags_in(helps["fit"]) - used == {"--help"}

    defaults = re.findall(r"^  (--[a-z-]+) [A-Z]+ .*\(default: (\d\S*)\)$", helps["serve"], re.M)
    assert len(defaults) > 10
    service = launch(*[f"{flag}={value}" for flag, value in defaults])
    address = service.url.removeprefix("http://")
    assert run_program("health", "--listen", address).returncode == 0
    assert run_program("backup", "--data", service.data, tmp_path / "copy").returncode == 0


def declarations(header):
    """The members of each struct and enum, in order, and the functions' prototypes."""
    code = re.sub(r"\s+", " ", re.sub(r"/\*.*?\*/|^#.*?$", "", header, flags=re.S | re.M))
    members = {
        name: [
            part.strip() for part in body.split(";" if kind == "struct" else ",") if part.strip()
        ]
        for kind, name, body in re.findall(r"typedef (struct|enum) (\w+) \{(.*?)\}", code)
    }
    return members, re.findall(r"[\w *]+polyad_\w+\([^;]*\);", re.sub(r"\{[^{}]*\}", ";", code))


@pytest.mark.skipif(SANITIZED, reason="sanitized builds are not installed")
def test_the_header_has_only_grown_and_its_example_runs(release):
    members, prototypes = declarations((release / "polyad.h").read_text())
    members_now, _ = declarations((ROOT / "core/include/polyad.h").read_text())
    assert len(members) > 20 and len(prototypes) > 20
    for name, listed in members.items():
        assert members_now[name][: len(listed)] == listed, name

    # A prototype that has changed conflicts, and a function that has gone does not link.
    names = [re.search(r"(polyad_\w+)\(", prototype)[1] for prototype in prototypes]
    (release / "polyad.h").unlink()
    with open(release / "fit.c", "a") as source:
        print(*prototypes, sep="\n", file=source)
        print("void *every_function[] = {", ", ".join(names), "};", file=source)
    library = Path(PROGRAM).parent / "lib/libpolyad.a"
    flags = ["-Werror", f"-I{ROOT}/core/include", library, "-lopenblas", "-lm", "-pthread"]
    subprocess.run(["cc", "fit.c", *flags, "-o", "fit"], cwd=release, check=True)
    printed = subprocess.run([release / "fit"], check=True, text=True, stdout=subprocess.PIPE)
    assert float(re.search(r"\d\.[\de+-]+", printed.stdout)[0]) < 1e-6
