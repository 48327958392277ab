"""The command line, the log and the metrics."""

import re

import pytest
from contract import DESCRIPTION, ROOT
from harness import run_program, until
from wire import metric

SMALL = {"data": [[1, 2], [3, 4]]}


def test_help_and_version():
    assert run_program("--version").stdout == f"polyad {DESCRIPTION['info']['version']}\n"
    for command in ("serve", "backup", "health"):
        assert command in run_program("--help").stdout
        assert run_program(command, "--help").stdout.startswith(f"Usage: polyad {command}")


def test_manual_has_every_flag():
    flags = set(re.findall(r"^  (--[a-z-]+)", run_program("serve", "--help").stdout, re.MULTILINE))
    manuals = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    assert len(flags) > 20 and [flag for flag in flags if f"`{flag}" not in manuals] == []


@pytest.mark.parametrize(
    ("arguments", "env", "words"),
    [
        (["sevre"], {}, "Did you mean serve?"),
        (["serve", "--worker", "2"], {}, "Did you mean --workers?"),
        (["serve", "--workers", "1.5"], {}, "whole number"),
        (["serve", "--data"], {}, "needs a value"),
        (["serve", "--listen", "localhost"], {}, "HOST:PORT"),
        (["serve"], {"POLYAD_MAX_BODY": "big"}, "POLYAD_MAX_BODY"),
        (["backup"], {}, "DESTINATION"),
    ],
)
def test_mistakes_are_named(tmp_path, arguments, env, words):
    result = run_program(*arguments, env={"POLYAD_LISTEN": "127.0.0.1:0", **env}, cwd=tmp_path)
    assert result.returncode != 0 and words in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_flags_override_variables_and_show_at_start(launch):
    service = launch("--threads=3", env={"POLYAD_THREADS": "1", "POLYAD_MEMORY": "1.5 GiB"})
    (started,) = service.log("started")
    assert (started["threads"], started["workers"], started["memory"]) == (3, 4, 3 << 29)
    assert started["kernels"] in ("avx512", "avx2", "portable") and started["blas"]


def test_example_is_fitted_once(launch):
    service = launch("--example")
    until(lambda: f"ready at {service.url}" in service.log_text())
    (job,) = service.get("/v1/jobs").json()["jobs"]
    assert f"relative error {job['result']['relative_error']:.4f}" in service.log_text()
    service.stop()
    service.start()
    until(lambda: service.log_text().count("ready at") == 2)
    assert service.get("/v1/jobs").json()["jobs"] == [job]


def test_health_command_and_busy_port(launch, tmp_path):
    service = launch("--generate-token")
    address = service.url.removeprefix("http://")
    assert run_program("health", env={"POLYAD_LISTEN": address}).returncode == 0
    second = run_program("serve", "--listen", address, "--data", tmp_path / "second")
    assert second.returncode == 1 and "in use" in second.stderr
    service.stop()
    assert run_program("health", "--listen", address).returncode == 1


def test_log_ties_a_job_to_its_request(launch):
    service = launch()
    reply = service.post("/v1/jobs", {"tensor": SMALL, "rank": 1}, 202, {"X-Request-Id": "mine-1"})
    job = service.wait(reply.json())
    odd = service.request("GET", '/%0A{"event":"forged"}%1B%FF', 404, {"X-Request-Id": 'a"b'})
    service.stop()
    assert reply.headers["X-Request-Id"] == "mine-1"
    assert odd.headers["X-Request-Id"] == odd.json()["request_id"] != 'a"b'
    about_job = [entry for entry in service.log() if entry.get("job") == job["id"]]
    assert [entry["event"] for entry in about_job] == ["job_queued", "job_started", "job_finished"]
    assert about_job[0]["request_id"] == "mine-1"
    assert [entry["status"] for entry in service.log("request")] == [202, 200, 404]
    assert len(service.log()) == len(service.log_text().splitlines())
    assert not service.log("forged") and "\x1b" not in service.log_text()


def test_metrics(launch):
    service = launch("--workers", 1, "--small-job", 0)
    service.fit(SMALL, 1)
    service.until_running(service.submit_endless())
    service.submit(SMALL, 1)
    for series, value in {
        "polyad_queue_depth": 1,
        "polyad_jobs_running": 1,
        "polyad_jobs_submitted_total": 3,
        'polyad_jobs_finished_total{status="succeeded"}': 1,
        'polyad_job_duration_seconds_bucket{le="+Inf"}': 1,
        'polyad_http_requests_total{method="POST",route="/v1/jobs",code="202"}': 3,
    }.items():
        assert metric(service, series) == value, series
    assert metric(service, "process_resident_memory_bytes") > 1e6
