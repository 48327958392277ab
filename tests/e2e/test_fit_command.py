"""`polyad fit`, as it is used from a shell."""

import csv
import json
import os
import pty
import signal
import subprocess

import numpy as np
import pytest
import scipy.io
from harness import PATIENCE, PROGRAM, environment, planted, reconstruct, run_program
from preparing import labelled

TENSOR = planted((9, 8, 7), 3, noise=0.01)


@pytest.fixture
def file(tmp_path):
    np.save(tmp_path / "tensor.npy", TENSOR)
    return tmp_path / "tensor.npy"


def fit(*arguments):
    done = run_program("fit", *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def error_of(path, tensor=TENSOR):
    model = json.loads(path.read_text())
    difference = tensor - reconstruct(model["weights"], model["factors"])
    return np.linalg.norm(difference) / np.linalg.norm(tensor)


def test_it_gives_the_services_model_in_every_format(service, file, tmp_path):
    names = ["model.json", "model.NPZ", "model.mat", "model.csv"]
    report = fit(file, "--rank=3", "--seed", 5, *(f"--out={tmp_path / name}" for name in names))
    job = service.fit(TENSOR, 3, seed=5)
    assert report["result"]["relative_error"] == job["result"]["relative_error"]
    assert report["request"] == {k: v for k, v in job["request"].items() if k != "tensor"}
    assert error_of(tmp_path / names[0]) == pytest.approx(job["result"]["relative_error"])
    assert np.array_equal(np.load(tmp_path / names[1])["weights"], service.model(job)[0])
    assert (tmp_path / names[2]).read_bytes().startswith(b"MATLAB")
    assert {path.name for path in tmp_path.iterdir()} == {file.name, *names}


def test_flags_amend_a_request_file(file, tmp_path):
    request = tmp_path / "request.json"
    request.write_text('{"rank": 2, "seed": 1, "stop": {"tolerance": 0}}', encoding="utf-8-sig")
    flags = (
        "--seed 7 --max-iterations 4 --unconstrained --l2 0.5 --l2 1=2 --constraint 2=nonnegative"
    )
    report = fit(file, "--request", request, *flags.split(), "--trace", tmp_path / "trace")
    echo = report["request"]
    assert (echo["rank"], echo["seed"], echo["stop"]["tolerance"]) == (2, 7, 0)
    assert [(mode["constraint"], mode["l2"]) for mode in echo["modes"]] == [
        ("none", 0.5),
        ("none", 2),
        ("nonnegative", 0.5),
    ]
    points = [json.loads(line) for line in (tmp_path / "trace").read_text().splitlines()]
    assert [point["iteration"] for point in points] == [0, 1, 2, 3, 4]


def test_reader_options_are_flags(tmp_path):
    np.save(tmp_path / "flat.npy", TENSOR.reshape(9, -1, order="F"))
    out = tmp_path / "model.json"
    fit(tmp_path / "flat.npy", "--shape", "9,8,7", "--order", "F", "--rank", 3, "--out", out)
    assert error_of(out) < 0.01


def test_new_samples_are_scored_against_a_saved_model(file, tmp_path):
    fit(file, "--rank", 3, "--out", tmp_path / "old.npz", "--out", tmp_path / "old.json")
    np.save(tmp_path / "new.npy", TENSOR[:4])
    out = tmp_path / "new.json"
    fit(tmp_path / "new.npy", "--init", tmp_path / "old.npz", "--fixed", "1,2", "--out", out)
    old = json.loads((tmp_path / "old.json").read_text())
    assert json.loads(out.read_text())["factors"][1:] == old["factors"][1:]
    assert error_of(out, TENSOR[:4]) < 0.012


def resaved_mat(path):
    arrays = {name: array for name, array in scipy.io.loadmat(path).items() if name[0] != "_"}
    scipy.io.savemat(path, arrays, do_compression=True)


def resaved_csv(path):
    """As a German spreadsheet saves it, after its rows were sorted."""
    with open(path, newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    with open(path, "w", newline="", encoding="utf-8-sig") as file:
        rows = [[cell.replace(".", ",") for cell in row] for row in reversed(rows)]
        csv.writer(file, delimiter=";").writerows([header, *rows])


@pytest.mark.parametrize(
    "name, resave",
    [("m.json", None), ("m.npz", None), ("m.mat", None), ("m.csv", None)]
    + [("m.mat", resaved_mat), ("m.csv", resaved_csv)],
)
def test_init_reads_every_format_and_goes_by_its_labels(tmp_path, name, resave):
    names = np.array(['a "b"; c', "=1+1", "é, 河", "-x", "line\nbreak", "f", "g", "h"])
    steps = 0.5 + np.arange(7)
    for stem, turn in (("old", 1), ("new", -1)):
        tensor = labelled(TENSOR[:, ::turn, ::turn], None, names[::turn], steps[::turn])
        (tmp_path / stem).write_text(json.dumps(tensor, default=np.ndarray.tolist))
    fit(tmp_path / "old", "--rank", 3, "--out", tmp_path / name, "--out", tmp_path / "old.json")
    if resave:
        resave(tmp_path / name)
    fit(tmp_path / "new", "--init", tmp_path / name, "--fixed=1,2", "--out", tmp_path / "new.json")
    old, new = (json.loads((tmp_path / f"{stem}.json").read_text()) for stem in ("old", "new"))
    assert new["weights"] == pytest.approx(old["weights"])
    assert new["factors"][1:] == [factor[::-1] for factor in old["factors"][1:]]


@pytest.mark.parametrize("extension", ["json", "npz", "mat", "csv"])
def test_init_reads_a_complex_model_and_refuses_half_of_one(tmp_path, extension):
    np.save(tmp_path / "data.npy", TENSOR + 1j * TENSOR[::-1])
    data, model = tmp_path / "data.npy", tmp_path / f"model.{extension}"
    first = fit(data, "--rank", 2, "--unconstrained", "--max-iterations", 9, "--out", model)
    fit(data, "--init", model, "--unconstrained", "--max-iterations", 1, "--trace", tmp_path / "t")
    start = json.loads((tmp_path / "t").read_text().splitlines()[0])
    assert start["relative_error"] == pytest.approx(first["result"]["relative_error"], rel=1e-9)
    model.write_bytes(model.read_bytes()[: model.stat().st_size // 2])
    done = run_program("fit", data, "--init", model, "--unconstrained")
    assert done.returncode == 2 and "not a model" in done.stderr


def test_the_plain_report_has_the_figures(file):
    done = run_program("fit", file, "--rank", 3, "--starts", 3, "--diagnostics")
    assert (done.returncode, done.stderr) == (0, "")
    for words in ["9 x 8 x 7", "relative error      0.009", "3 of 3 agree", "core consistency"]:
        assert words in done.stdout


@pytest.mark.parametrize(
    "flags, words",
    [
        ("", "--rank"),
        ("--rank", "needs a value"),
        ("--rank three", "whole number"),
        ("--rnak 3", "Did you mean --rank?"),
        ("--rank 3 other.npy", "one file"),
        ("--rank 3 --json=yes", "takes no value"),
        ("--rank 3 --threads many", "--threads"),
        ("--rank 3 --out model.xlsx", ".npz"),
        ("--rank 3 --out nowhere/model.npz", "No such file"),
        ("--rank 3 --trace tensor.npy", "overwrite the data"),
        ("--rank 3 --l1 3=1", "0 to 2"),
        ("--rank 3 --fixed 1", "init"),
        ("--rank 3 --option oops", "NAME=VALUE"),
        ("--rank 3 --solver hals --option oops=1", "oops"),
        ("--rank 3 --step centre", '"mode" is required'),
        ("--rank 3 --recipe fluorescense", "Did you mean"),
        ("--rank 3 --request tensor.npy", "not JSON"),
    ],
)
def test_mistakes_are_named_before_any_work(file, flags, words):
    done = run_program("fit", file.name, *flags.split(), cwd=file.parent)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert list(file.parent.iterdir()) == [file] and np.array_equal(np.load(file), TENSOR)


def test_an_unreadable_file_is_a_failure(tmp_path):
    done = run_program("fit", tmp_path / "absent.npy", "--rank", 1)
    assert done.returncode == 1 and "absent.npy" in done.stderr


def test_help_comes_from_the_solver_table(service):
    overview = run_program("fit", "--help").stdout
    assert "--variable" in overview
    for solver in service.get("/v1/solvers").json()["solvers"]:
        assert f"\n  {solver['name']} " in overview
        text = run_program("fit", "--help", "--solver", solver["name"]).stdout
        assert all(f"\n  {option['name']}" in text for option in solver["options"])


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_model(file, tmp_path):
    flags = "--rank 2 --solver hals --tolerance 0 --max-iterations 1e12 --json".split()
    out = tmp_path / "model.json"
    terminal, other_end = pty.openpty()
    command = [PROGRAM, "fit", file, *flags, "--out", out]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=other_end, env=environment())
    os.close(other_end)
    try:
        shown = b""
        while shown.count(b"iteration") < 2:
            shown += os.read(terminal, 1024)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=PATIENCE)[0])["result"]
    finally:
        process.kill()
        os.close(terminal)
    assert (process.returncode, result["stop_reason"]) == (130, "cancelled")
    assert error_of(out) == pytest.approx(result["relative_error"])
