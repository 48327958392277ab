"""`polyad prepare`, `polyad study` and steps on `polyad fit`, as they are used from a shell."""

import csv
import json

import numpy as np
import pytest
from harness import PATIENCE, planted, reconstruct, run_program
from preparing import assert_close, labelled, prepare, step, values

DATA = planted((8, 6, 5), 2, noise=0.01)
SAMPLES = ["007", "river 1", "a,b", "12", "e", "f", "g", "h"]


@pytest.fixture
def run(tmp_path):
    """Runs a command in a folder that has the file `data`."""
    tensor = labelled(DATA, SAMPLES, 300 + 10 * np.arange(6), None, names=["sample", "nm", None])
    (tmp_path / "data").write_text(json.dumps(tensor, default=np.ndarray.tolist))

    def run(*arguments, status=0):
        done = run_program(*arguments, cwd=tmp_path)
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout) if "--json" in arguments else done.stdout + done.stderr

    return run


def steps(*texts):
    return [part for text in texts for part in ("--step", text)]


def test_steps_as_flags_give_the_services_tensor(service, run, tmp_path):
    (tmp_path / "odd ones.txt").write_text("a,b\r\n\r\nH\r\n", encoding="utf-8-sig")
    (tmp_path / "my curve.csv").write_text("290,1.5\n330,1.2\n400,2.5\n")
    (tmp_path / "first.json").write_text('[{"step": "log", "offset": 1}]')
    flags = steps(
        "select mode=sample  exclude=@odd ones.txt",
        "select keep=007, river 1,12,e mode=0",
        '{"step": "scale", "mode": 2, "by": "max"}',
        "transpose modes=nm,0,2",
    )
    run("prepare", "data", *steps("correct mode=nm curve=my curve.csv"), "--out", "a.polyad")
    made = run(
        "prepare",
        "a.polyad",
        *flags,
        "--steps",
        "first.json",
        "--out",
        "b.npy",
        "--out",
        "b.npz",
        "--json",
    )
    expected = [
        step("correct", mode=1, curve=[[290, 1.5], [330, 1.2], [400, 2.5]]),
        step("log", offset=1),
    ]
    expected += [step("select", mode=0, indices=[0, 1, 3, 4]), step("scale", mode=2, by="max")]
    served = prepare(
        service, service.upload(tmp_path / "data"), *expected, step("transpose", modes=[1, 0, 2])
    )
    assert np.array_equal(np.load(tmp_path / "b.npy"), values(service, served))
    assert (made["source"], made["earlier_steps"]) == ("a.polyad", served["steps"][:1])
    assert made["modes"] == served["modes"]
    arrays = np.load(tmp_path / "b.npz")
    assert np.array_equal(arrays["data"], values(service, served))
    assert list(arrays["labels_1"]) == ["007", "river 1", "12", "e"]


def test_fit_says_what_it_read_and_did(run):
    text = run("fit", "data", "--rank", 1, *steps("select mode=1 to=330", "scale mode=0"))
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert lines[:3] == ["read json: 8 x 6 x 5", "mode 0 sample: 007 to h", "mode 1 nm: 300 to 350"]
    assert lines[3:6] == [
        "prepared by select mode=1 to=330",
        "scale mode=0 by=sd",
        "tensor 8 x 4 x 5",
    ]


def test_the_samples_are_tabled_named_and_in_the_original_units(run, tmp_path):
    flags = ["--rank", 2, "--step", "scale mode=0", "--names", "x,7", "--leave-out", "12,H"]
    files = ["--scores", "scores.csv", "--out", "m.json", "--units", "original"]
    text = run("fit", "data", *flags, *files, "--diagnostics")
    rows = [line.split() for line in text[text.index("leverage and") :].splitlines()[1:10]]
    model = json.loads((tmp_path / "m.json").read_text())
    kept = [0, 1, 2, 4, 5, 6]
    assert_close(reconstruct(model["weights"], model["factors"])[kept], DATA[kept], 0.1)
    with open(tmp_path / "scores.csv", newline="") as file:
        table = list(csv.DictReader(file))
    scores = [[float(table[i][name]) for name in ("x", "7")] for i in kept]
    assert_close(scores, np.multiply(model["factors"][0], model["weights"])[kept])
    assert (table[3]["x"], table[3]["left_out"]) == ("", "true")
    assert rows[0] == ["sample", "error", "leverage", "x", "7"]
    assert rows[4] == ["12", "-", "-", "-", "-", "left", "out"]
    assert_close([float(cell) for cell in rows[1][3:5]], scores[0], 1e-3)


@pytest.mark.parametrize("model", ["m.json", "m.npz", "m.mat"])
def test_a_saved_model_takes_new_samples_through_its_steps(run, tmp_path, model):
    flags = steps("select mode=0 to=f", "centre mode=0", "scale mode=1")
    run("fit", "data", "--rank", 2, "--unconstrained", *flags, "--out", model, "--out", "old.json")
    run("fit", "data", "--init", model, "--fixed", "1,2", "--unconstrained", "--out", "new.json")
    old, new = (json.loads((tmp_path / name).read_text()) for name in ("old.json", "new.json"))
    assert len(new["factors"][0]) == 8
    scores = [np.multiply(one["factors"][0][:6], one["weights"]) for one in (new, old)]
    assert_close(*scores, 1e-3)
    run("prepare", "data", "--like", model, "--out", "like.npy")
    centred = DATA - DATA[:6].mean(0)
    expected = centred / centred[:6].std((0, 2), ddof=1, keepdims=True)
    assert_close(np.load(tmp_path / "like.npy"), expected)


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["prepare", "data"], "--step"),
        (["prepare", "data", "--rank", 2], "`polyad fit`"),
        (["prepare", "data", "--step", "log", "--out", "x.xlsx"], ".polyad"),
        (["prepare", "data", "--step", "{oops", "--out", "x.npy"], "not JSON"),
        (["prepare", "data", "--step", "select mode=0 keep=7", "--out", "x.npy"], 'no label "7"'),
        (["prepare", "data", "--step", "correct mode=1 curve=no.csv"], "no.csv"),
        (["prepare", "data", "--like", "data"], "not a model"),
        (["fit", "data", "--rank", 2, "--leave-out", "z"], 'no label "z"'),
        (["fit", "data", "--rank", 2, "--names", "one"], "each of the 2"),
        (["fit", "data", "--rank", 2, "--openfluor", "x.txt"], "emission"),
        (["fit", "data", "--rank", 2, "--about", "creater=me"], '"creator"'),
        (["study", "data"], "--ranks"),
        (["study", "data", "--ranks", "5-3"], "ranks"),
        (["example", "cooked"], "raw"),
    ],
)
def test_mistakes_are_named_and_write_nothing(run, tmp_path, arguments, words):
    assert words in run(*arguments, status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


def test_help_comes_from_the_table_of_steps(service, run):
    overview = run("prepare", "--help")
    for entry in service.get("/v1/steps").json()["steps"]:
        text = run("prepare", "--help", "--step", entry["name"])
        given = [one for one in entry["options"] if one["type"] not in ("learned", "reported")]
        assert f"\n  {entry['name']} " in overview
        assert all(f"\n  {option['name']}" in text for option in given)


def test_a_study_is_the_services_and_writes_its_recommended_model(service, run, tmp_path):
    flags = ["--ranks", "1-2,3", "--starts", 2, "--validation", "s4c6t3", "--leave-out", "h"]
    report = run("study", "data", *flags, "--out", "m.json", "--json")
    request = {"tensor": service.upload(tmp_path / "data")["id"], "ranks": [1, 2, 3], "starts": 2}
    request |= {"validation": "s4c6t3", "holdout": {"mode": 0, "slices": [7]}}
    study = service.post("/v1/studies", request, 202, wait=PATIENCE).json()
    for name in ("relative_error", "held_out_error", "lowest_cosine"):
        assert [row[name] for row in report["study"]["comparison"]] == [
            row[name] for row in study["comparison"]
        ]
    assert (report["study"]["recommended_rank"], report["study"]["reason"]) == (2, study["reason"])
    weights = service.model(study["comparison"][1]["job"])[0]
    assert json.loads((tmp_path / "m.json").read_text())["weights"] == list(weights)
    assert len(report["validation"]["tests"]) == 3


def test_a_study_writes_its_intervals(run, tmp_path):
    flags = ["data", "--rank", 2, "--starts", 1, "--intervals", "jackknife", "--groups", 4]
    assert "Largest standard error" in run("study", *flags, "--loadings", "loadings.csv")
    intervals = run("study", *flags, "--json")["intervals"]
    with open(tmp_path / "loadings.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 2 * (6 + 5) and (rows[7]["label"], rows[7]["component"]) == ("310", "1")
    assert [float(rows[7][end]) for end in ("lower", "upper")] == [
        intervals[end][1][1][1] for end in ("lower", "upper")
    ]
