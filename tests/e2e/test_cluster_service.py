"""Jobs that the service runs through mpirun."""

import os
import signal

import numpy as np
import pytest
from harness import planted, reconstruct, run_program, until
from mpi_site import Site
from skewed import write_tns

DATA = planted((41, 30, 20), 30, noise=0.1)  # large enough to be stored as a file


@pytest.fixture
def cluster():
    """cluster(*flags) gives a site and its running service, which must leave nothing behind."""
    site, services = Site(), []

    def start(*flags):
        services.append(site.service(*flags).start())
        return site, services[-1]

    try:
        yield start
        for service in services:
            service.stop()
        until(lambda: not site.processes())
        assert not list(site.shared.iterdir())
    finally:
        for service in services:
            if service.running:
                service.kill()
        site.close()


def true_error(service, job, data=DATA):
    return np.linalg.norm(data - reconstruct(*service.model(job))) / np.linalg.norm(data)


def assert_one_trace(service, job):
    points = service.trace(job)
    assert points[0]["iteration"] == 0
    assert np.all(np.diff([point["iteration"] for point in points]) > 0)
    assert np.all(np.diff([point["seconds"] for point in points]) >= 0)


def until_checkpointed(service):
    seen = len(service.log("job_checkpointed"))
    return until(lambda: service.log("job_checkpointed")[seen + 1 :])[0]["iteration"]


def test_a_job_has_the_result_and_trace_of_any_other(cluster):
    _, service = cluster()
    stop = {"tolerance": 0, "max_iterations": 12}
    alone = service.fit(DATA, 4, solver="hals", stop=stop)
    together = service.fit(DATA, 4, solver="hals", stop=stop, processes=3)
    assert together["result"].keys() == alone["result"].keys()
    assert together["result"]["relative_error"] == pytest.approx(true_error(service, together))
    for ours, theirs in zip(service.trace(together), service.trace(alone), strict=True):
        assert ours.keys() == theirs.keys()
        assert ours["relative_error"] == pytest.approx(theirs["relative_error"], rel=1e-9)

    # New samples are small enough to be kept in the database, and their mode has no start.
    scoring = {"init": {"job": alone["id"]}, "modes": [{}, {"fixed": True}, {"fixed": True}]}
    jobs = [service.fit(DATA[:5], starts=2, processes=count, **scoring) for count in (1, 2)]
    assert jobs[0]["result"]["starts"] == jobs[1]["result"]["starts"]
    assert np.array_equal(service.model(jobs[0])[1][0], service.model(jobs[1])[1][0])


def test_cancelling_keeps_the_best_model_and_no_text_reaches_a_command(cluster):
    site, service = cluster()
    job = service.submit_endless(DATA, processes=2, name="$(touch marker)")
    service.until_running(job, 3)
    assert len(site.ranks()) == 2
    assert not any("marker" in word for line in site.processes().values() for word in line)
    job = service.cancel(job)
    assert (job["status"], job["result"]["stop_reason"]) == ("cancelled", "cancelled")
    assert job["result"]["relative_error"] == pytest.approx(true_error(service, job), rel=1e-9)
    assert not site.processes()


def test_a_job_survives_a_killed_process_only_so_often(cluster):
    site, service = cluster("--checkpoint-interval", 0.05, "--max-resumes", 1)
    job = service.submit_endless(DATA, processes=2)
    saved = until_checkpointed(service)
    first = site.ranks()
    os.kill(first[1], signal.SIGKILL)
    lost = until(lambda: service.log("processes_lost"))[0]
    assert lost["job"] == job["id"]
    assert lost["iteration"] >= saved
    assert until_checkpointed(service) > lost["iteration"]
    assert not set(first) & set(site.ranks())
    os.kill(site.ranks()[0], signal.SIGKILL)
    job = service.wait(job)
    assert job["status"] == "failed"
    assert "failed 2 times" in job["error"]["detail"]
    assert "signal 9" in job["error"]["detail"]
    assert_one_trace(service, job)


def test_owned_rows_are_gathered_for_a_checkpoint_and_dealt_out_again(cluster):
    site, service = cluster("--checkpoint-interval", 0.05)
    path = write_tns(site.folder / "tensor.tns", (30_000, 20_000, 5), 2000)
    job = service.submit_endless(service.upload(path), 3, processes=2)
    until_checkpointed(service)
    os.kill(site.ranks()[1], signal.SIGKILL)
    resumed = until(lambda: service.log("processes_lost"))[0]["iteration"]
    until_checkpointed(service)
    job = service.cancel(job)
    weights, factors = service.model(job)
    table = np.loadtxt(path)
    rows = [factor[table[:, n].astype(int) - 1] for n, factor in enumerate(factors)]
    energy = weights @ np.prod([factor.T @ factor for factor in factors], axis=0) @ weights
    gain = 2 * table[:, -1] @ np.prod(rows, axis=0) @ weights - energy
    error = np.sqrt(1 - gain / np.sum(table[:, -1] ** 2))
    assert job["result"]["relative_error"] == pytest.approx(error, rel=1e-9)
    errors = [point["relative_error"] for point in service.trace(job)]
    assert resumed > 0
    assert np.all(np.diff(errors) < 1e-6)


def test_a_killed_service_takes_its_processes_along_and_resumes_the_job(cluster):
    site, service = cluster("--checkpoint-interval", 0.05)
    job = service.submit_endless(DATA, processes=2)
    saved = until_checkpointed(service)
    service.kill()
    until(lambda: not site.processes())
    service.start()
    assert until_checkpointed(service) > saved
    assert service.log("job_started")[-1]["iteration"] >= saved
    assert_one_trace(service, job)


def test_memory_is_judged_for_each_process(cluster):
    _, service = cluster("--memory", "3M", "--max-processes", 40)
    large = service.upload(planted((160, 100, 50), 2))
    assert '"processes"' in service.submit(large, 2, expect=422)["detail"]
    refusal = service.submit(large, 2, processes=2, expect=422)
    assert "Ask for more processes" in refusal["detail"]
    assert 3 << 20 < refusal["memory_needed"] < 5 << 20
    job = service.fit(large, 2, processes=4, starts=2, stop={"max_iterations": 3})
    assert len(job["result"]["starts"]) == 2

    small = service.upload(planted((5, 4, 3), 2))
    for pointer, fields in [
        ("/processes", {"processes": 6}),
        ("/processes", {"processes": 41, "starts": 41}),
        ("/init", {"processes": 2, "init": "svd"}),
        ("/holdout", {"processes": 2, "holdout": {"fraction": 0.1}}),
        ("/core_consistency", {"processes": 2, "core_consistency": True}),
    ]:
        assert service.submit(small, 2, expect=422, **fields)["pointer"] == pointer


def test_a_service_without_a_cluster_says_what_it_lacks(service, tmp_path):
    refusal = service.submit(planted((4, 3, 2), 1), 1, processes=2, expect=422)
    assert "--cluster-hosts" in refusal["detail"]
    half = ["--listen", "127.0.0.1:0", "--data", tmp_path, "--cluster-dir", tmp_path]
    assert "give both" in run_program("serve", *half).stderr
