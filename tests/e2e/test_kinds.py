"""Every kind of model as a citizen of the service and the command line."""

import csv
import io
import json

import numpy as np
import pytest
import tensorly
from any_model import cells_of, download, factors_of, relative_error
from harness import job_path, planted, run_program, tensor_path, until
from scipy.io import loadmat

TENSOR = planted((7, 9, 6), 2, noise=0.05)
MATRIX = TENSOR.sum(axis=2)
REQUESTS = {
    "parafac2": {"model": "parafac2", "rank": 2, "nonnegative": False},
    "tucker": {"model": "tucker", "rank": [3, 2, 2]},
    "coupled": {"rank": 2},
}


def request_for(service, kind, tensor=TENSOR):
    request = {"tensor": service.upload(tensor)["id"], **REQUESTS[kind]}
    if kind == "coupled":
        other = service.upload(tensor.sum(axis=2))["id"]
        request["coupled"] = [{"tensor": other, "shared": [[0, 0]], "weight": 1}]
    return request


def error_of(arrays, tensor=TENSOR):
    is_coupled = "coupled_0_weights" in arrays
    return relative_error(arrays, [tensor, tensor.sum(axis=2)] if is_coupled else [tensor])


def by_tensorly(model):
    factors = [np.array(factor) for factor in model["factors"]]
    if "core" in model:
        return tensorly.tucker_to_tensor((np.array(model["core"]), factors))
    if "projections" in model:
        parts = np.array(model["weights"]), factors, list(np.array(model["projections"]))
        return tensorly.parafac2_tensor.parafac2_to_tensor(parts)
    return tensorly.cp_to_tensor((np.array(model["weights"]), factors))


def from_csv(text):
    rows, arrays = list(csv.DictReader(io.StringIO(text))), {}
    for row in rows:
        index = tuple(int(row[name]) for name in row if name.startswith("index_") and row[name])
        arrays.setdefault(row["array"], {})[index] = float(row["value"])
    return arrays


@pytest.mark.parametrize("kind", REQUESTS)
def test_every_download_has_the_model_and_tensorly_takes_it(service, kind):
    job = service.fit(**request_for(service, kind))
    arrays, path = download(service, job), job_path(job, "/factors")
    assert arrays.pop("model").item() == kind
    assert job["result"]["relative_error"] == pytest.approx(error_of(arrays), rel=1e-9)
    cells = cells_of(arrays)
    np.testing.assert_allclose(by_tensorly(service.get(path).json()), cells, atol=1e-10)
    residual = service.array(job_path(job, "/reconstruction"), kind="residual")
    np.testing.assert_allclose(residual, TENSOR - cells, atol=1e-10)
    table = from_csv(service.get(path, format="csv").text)
    assert table == {name: dict(np.ndenumerate(array)) for name, array in arrays.items()}
    matlab = loadmat(io.BytesIO(service.get(path, format="mat").content))
    for stored, factor in zip(matlab["U"].flat, factors_of(arrays), strict=True):
        np.testing.assert_array_equal(stored, factor)
    for name in {"core", "profiles"} & set(arrays):
        np.testing.assert_array_equal(matlab[name], arrays[name])


@pytest.mark.parametrize("kind", REQUESTS)
def test_the_echo_repeats_the_fit_and_a_download_is_a_start(service, kind):
    job = service.fit(**request_for(service, kind))
    model = service.get(job_path(job, "/factors")).json()
    assert service.get(job_path(service.fit(**job["request"]), "/factors")).json() == model
    for init in (model, {"job": job["id"]}):
        again = service.fit(**job["request"] | {"init": init, "stop": {"max_iterations": 0}})
        assert again["result"]["objective"] == pytest.approx(job["result"]["objective"], rel=1e-6)


def test_every_kind_resumes_after_a_kill_and_keeps_its_model_when_cancelled(launch):
    service = launch("--checkpoint-interval", "0.02s", "--workers", 3, "--small-job", 0)
    tensor, endless = (
        planted((30, 30, 30), 9, noise=0.1),
        {"tolerance": 0, "max_iterations": 10**12},
    )
    jobs = [service.submit(**request_for(service, k, tensor), stop=endless) for k in REQUESTS]
    until(lambda: len({entry["job"] for entry in service.log("job_checkpointed")}) == len(jobs))
    service.kill()
    service.start()
    until(lambda: len(service.log("job_started")) == 2 * len(jobs))
    assert all(entry["iteration"] > 0 for entry in service.log("job_started")[len(jobs) :])
    for job in map(service.cancel, jobs):
        error = error_of(download(service, job), tensor)
        assert job["result"]["relative_error"] == pytest.approx(error, rel=1e-9)
        assert error <= service.trace(job)[1]["relative_error"] * (1 + 1e-9)


def labelled(matrix, labels):
    return {"data": matrix, "modes": [{"labels": labels}, *[{}] * (matrix.ndim - 1)]}


def test_coupled_samples_are_paired_by_label(service):
    names, order = list("abcdefg"), [6, 2, 0, 5, 1]
    tensor = service.upload(labelled(TENSOR[:6], names[:6]))

    def couple(labels, expect=202):
        other = service.upload(labelled(MATRIX[order], labels))
        coupled = [{"tensor": other["id"], "shared": [[0, 0]]}]
        return service.submit(tensor, 2, expect, coupled=coupled)

    job = service.wait(couple([names[i] for i in order]))
    arrays = download(service, job)
    ours, theirs = arrays["factor_0"][order[1:]], arrays["coupled_0_factor_0"][1:]
    np.testing.assert_allclose(ours / ours.sum(axis=0), theirs / theirs.sum(axis=0), atol=1e-12)
    assert list(arrays["coupled_0_labels_0"]) == list("gcafb")
    assert max(job["result"]["block_errors"]) < 0.06
    assert any("1 slices whose labels" in warning for warning in job["result"]["warnings"])
    assert "no label in common" in couple(list("vwxyz"), 422)["detail"]
    assert "used twice" in couple(list("aabcd"), 422)["detail"]


def test_other_tensors_are_kept_for_as_long_as_a_job_needs_them(launch):
    service = launch()
    other = service.upload(labelled(MATRIX, list("abcdefg")))
    request = {"tensor": service.upload(TENSOR)["id"], "rank": 2}
    request["coupled"] = [{"tensor": other["id"], "shared": [[0, 0]]}]
    job = service.submit(**request, stop={"tolerance": 0, "max_iterations": 10**12})
    assert job["id"] in service.delete(tensor_path(other), 409).json()["detail"]
    service.cancel(service.until_running(job))
    service.delete(tensor_path(other))
    assert list(download(service, job)["coupled_0_labels_0"]) == list("abcdefg")
    assert service.submit(**request, expect=422)["pointer"] == "/coupled/0/tensor"

    weights = service.upload(np.ones(TENSOR.shape))
    request = {"tensor": request["tensor"], "rank": 2, "cell_weights": weights["id"]}
    tied = service.post("/v1/jobs", request, inline_others=weights["id"]).json()
    service.delete(job_path(service.wait(tied)))
    service.get(tensor_path(weights), 404)


@pytest.mark.parametrize(
    ("fields", "pointer", "advice"),
    [
        ({"model": "tuker"}, "/model", "tucker"),
        ({"rank": [2, 2, 2]}, "/rank", '"model": "tucker"'),
        ({"model": "tucker", "rank": [2, 2]}, "/rank", "each of the 3 modes"),
        ({"model": "tucker", "rank": None}, "/rank", "target_error"),
        ({"model": "tucker", "solver": "als"}, "/solver", 'leave "solver" out'),
        ({"model": "tucker", "loss": "huber"}, "/loss", "CP"),
        ({"model": "parafac2", "processes": 2}, "/processes", "one process"),
        ({"loss": "gamma", "processes": 2}, "/processes", "one process"),
        ({"model": "coupled"}, "/coupled", "coupled"),
        ({"huber_delta": 1}, "/huber_delta", '"loss": "huber"'),
        ({"cell_weights": [1, 2]}, "/cell_weights", "id"),
    ],
)
def test_what_cannot_be_done_is_refused_with_what_would_work(service, fields, pointer, advice):
    problem = service.submit(TENSOR, expect=422, **{"rank": 2, **fields})
    assert (problem["pointer"], advice in problem["detail"]) == (pointer, True), problem


@pytest.mark.parametrize(
    "flags",
    [
        ["--model", "parafac2", "--rank", 2, "--unconstrained"],
        ["--model", "tucker", "--rank", "3,2,2"],
        ["--rank", 2, "--coupled", "a:b.npy:0=0:1"],
    ],
)
def test_the_command_line_fits_saves_and_starts_again(tmp_path, flags):
    np.save(tmp_path / "x.npy", TENSOR)
    np.save(tmp_path / "a:b.npy", MATRIX)

    def fit(*more):
        done = run_program("fit", "x.npy", *flags, "--json", *more, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["result"]["relative_error"]

    error = fit("--out", "m.npz", "--out", "m.json")
    assert error == pytest.approx(error_of(dict(np.load(tmp_path / "m.npz"))), rel=1e-9)
    for saved in ("m.npz", "m.json"):
        assert fit("--init", saved, "--max-iterations", 0) == pytest.approx(error, rel=1e-6)


@pytest.mark.parametrize("kind", REQUESTS)
def test_only_cp_is_fitted_by_columns(service, kind):
    job = service.fit(**request_for(service, kind), by_columns=True)
    assert "by_columns" not in job["request"]
    assert cells_of(download(service, job)).shape == TENSOR.shape


def test_coupled_tables_are_paired_with_each_other_if_the_tensor_has_no_labels(service):
    names = list("abcdefg")
    tables = labelled(MATRIX, names), labelled(MATRIX[::-1], names[::-1])
    coupled = [{"tensor": service.upload(table)["id"], "shared": [[0, 0]]} for table in tables]
    _, first, second = service.fit(TENSOR, 2, coupled=coupled)["result"]["block_errors"]
    assert first == pytest.approx(second, rel=1e-4) and first < 0.06


def test_the_command_line_reads_a_coupled_table_and_takes_options_for_it(tmp_path):
    rows = [f"s{i},{row[0]},{7 + i % 2}" for i, row in enumerate(MATRIX)]
    (tmp_path / "y.csv").write_text("\n".join(["sample,DOC,pH", *rows]))
    np.savez(tmp_path / "both.npz", X=TENSOR, Y=MATRIX, Z=2 * MATRIX)

    def fit(*flags):
        shared = "both.npz", "--variable", "X", "--rank", 2, "--out", "m.npz"
        return run_program("fit", *shared, "--coupled", *flags, cwd=tmp_path)

    assert fit("y.csv").returncode == 0
    assert list(np.load(tmp_path / "m.npz")["coupled_0_labels_1"]) == ["DOC", "pH"]
    assert fit("both.npz", "--other-option", "variable=Y").returncode == 0
    assert np.load(tmp_path / "m.npz")["coupled_0_factor_1"].shape == (9, 2)
