"""The steps that suit any data, each against NumPy, and what a prepared tensor records."""

import numpy as np
import pytest
from harness import job_path, planted, reconstruct, tensor_path
from preparing import assert_close, labelled, prepare, refusal, step, values

RANDOM = np.random.default_rng(0)
DATA = RANDOM.gamma(2, 3, (5, 37, 11)) * 10 ** RANDOM.uniform(-2, 2, (1, 37, 1))
DATA[RANDOM.random(DATA.shape) < 0.1] = np.nan
SAMPLES, FALLING = ["a", "B", "c, d", "7", "e"], np.arange(450, 395, -5)
LABELS = [SAMPLES, None, FALLING]


@pytest.fixture(scope="module")
def tensor(service):
    return service.upload(labelled(DATA, *LABELS, names=["batch", None, "nm"]), name="raw")


def masked(where):
    return np.where(where, np.nan, DATA)


def clr(array, axis):
    return np.log(array) - np.nanmean(np.log(array), axis, keepdims=True)


OTHERS = {"axis": (0, 2), "keepdims": True}
REGION = [{"mode": "nm", "to": 410}, {"mode": 0, "keep": "a"}]
IN_REGION = (FALLING <= 410) & (np.arange(5) == 0)[:, None, None]
CASES = [
    (step("select", mode=2, from_=412, to=440), DATA[:, :, 2:8]),
    (step("select", mode="nm", from_=440, to=412), DATA[:, :, 2:8]),
    (step("select", mode=0, from_="B", to=7), DATA[1:4]),
    (step("select", mode=0, keep=["c, d", "b"]), DATA[1:3]),
    (step("select", mode=0, exclude=[7, "a"]), DATA[[1, 2, 4]]),
    (step("select", mode=1, from_=30, exclude=[33]), DATA[:, [30, 31, 32, 34, 35, 36]]),
    (step("select", mode=0, indices=[3]), DATA[3:4]),
    (step("mask", above=50), masked(DATA > 50)),
    (step("mask", above=50, below=0.1), masked((DATA > 50) | (DATA < 0.1))),
    (step("mask", mode=2, keep=[445]), masked(FALLING == 445)),
    (step("mask", region=REGION, above=1), masked(IN_REGION & (DATA > 1))),
    (step("transpose", modes=[2, 0, 1]), DATA.transpose(2, 0, 1)),
    (step("merge", modes=[1, 2]), DATA.reshape(5, -1)),
    (step("merge", modes=[2, 0]), DATA.transpose(2, 0, 1).reshape(-1, 37)),
    (step("centre", mode=0), DATA - np.nanmean(DATA, 0)),
    (step("centre", mode=1), DATA - np.nanmean(DATA, 1, keepdims=True)),
    (step("scale", mode=1), DATA / np.nanstd(DATA, ddof=1, **OTHERS)),
    (step("scale", mode=1, by="rms"), DATA / np.nanmean(DATA**2, **OTHERS) ** 0.5),
    (step("scale", mode=1, by="norm"), DATA / np.nansum(DATA**2, **OTHERS) ** 0.5),
    (step("scale", mode=1, by="max"), DATA / np.nanmax(DATA, **OTHERS)),
    (step("log"), np.log(DATA)),
    (step("log", offset=1), np.log(DATA + 1)),
    (step("clr", mode=1, offset=0.5), clr(DATA + 0.5, 1)),
    (step("correct", mode=2, curve=[[460, 3], [400, 1]]), DATA * (1 + (FALLING - 400) / 30)),
    (step("dilution", factors=[1, 2, 3, 4, 5]), DATA * np.arange(1, 6)[:, None, None]),
    (step("dilution", factors={"e": 4}), DATA * np.array([1, 1, 1, 1, 4])[:, None, None]),
]


@pytest.mark.parametrize("given, expected", CASES, ids=[case[0]["step"] for case in CASES])
def test_a_step_does_what_numpy_does(service, tensor, given, expected):
    made = prepare(service, tensor, given)
    assert_close(values(service, made), expected)
    assert made["missing"] == np.isnan(expected).sum() and made["warnings"] == []
    assert made["norm"] == pytest.approx(np.nansum(expected**2) ** 0.5)
    assert_close(values(service, prepare(service, tensor, *made["steps"])), expected)


def test_the_result_records_its_source_labels_defaults_and_learned_values(service, tensor):
    first = prepare(service, tensor, step("select", mode=1, from_=34), step("centre", mode=0))
    second = prepare(service, first, step("scale", mode="nm"), name="mine")
    assert (first["source"], second["source"]) == (tensor["id"], first["id"])
    assert (first["name"], second["name"]) == ("raw, prepared", "mine")
    assert [mode["labels"] for mode in second["modes"]] == [SAMPLES, [34, 35, 36], list(FALLING)]
    means = np.nanmean(DATA[:, 34:], 0)
    assert_close(np.array(first["steps"][1]["means"], float), means)
    (scale,) = second["steps"]
    assert (scale["mode"], scale["by"], second["earlier_steps"]) == (2, "sd", first["steps"])
    assert_close(scale["divisors"], np.nanstd(DATA[:, 34:] - means, (0, 1), ddof=1))
    service.delete(tensor_path(first))
    assert service.get(tensor_path(second)).json() == second


def test_merged_modes_remember_their_parts(service, tensor):
    merged = prepare(service, tensor, step("merge", modes=[0, 2]))["modes"][0]
    parts = [(part["name"], part["length"]) for part in merged["parts"]]
    assert parts == [("batch", 5), ("nm", 11)] and merged["labels"][12] == "B, 445"


def test_a_constant_slice_is_left_with_a_warning_also_after_centring(service):
    data = planted((7, 3, 4), 2)
    data[:, 1] = [0.1, 0.7, 1e-3, 1 / 3]
    tensor = service.upload(labelled(data, None, ["x", "flat", "z"], None))
    made = prepare(service, tensor, step("centre", mode=0), step("scale", mode=1))
    assert not values(service, made)[:, 1].any() and '"flat"' in made["warnings"][0]


@pytest.mark.parametrize("size", [1e-200, 1e150])
def test_scaling_is_free_of_the_units(service, size):
    data = planted((4, 5, 6), 2)
    made = prepare(service, size * data, step("scale", mode=0))
    assert_close(values(service, made), data / data.std((1, 2), ddof=1, keepdims=True))


def test_complex_tensors_can_be_cropped_and_reordered(service):
    data = planted((4, 5, 6), 2) + 1j * planted((4, 5, 6), 2, seed=1)
    made = prepare(service, data, step("select", mode=1, to=2), step("transpose", modes=[1, 2, 0]))
    assert np.array_equal(values(service, made), data[:, :3].transpose(1, 2, 0))
    assert "complex" in refusal(service, data, step("centre", mode=0))


def sparse(service, array, absent):
    where = np.argwhere(array)
    entries = {"indices": where, "values": array[tuple(where.T)], "absent": absent}
    return service.upload({"shape": array.shape, **entries})


COUNTS = RANDOM.poisson(0.3, (30, 20, 10)).astype(float)


def test_sparse_tensors_stay_sparse(service):
    steps = [step("log", offset=1), step("select", mode=1, from_=3), step("scale", mode=2)]
    steps += [step("transpose", modes=[2, 1, 0]), step("merge", modes=[2, 1])]
    made = prepare(service, sparse(service, COUNTS, "zero"), *steps)
    expected = np.log1p(COUNTS[:, 3:])
    expected /= expected.std((0, 1), ddof=1)
    assert (made["layout"], made["entries"]) == ("sparse", np.count_nonzero(expected))
    assert_close(values(service, made), expected.transpose(2, 0, 1).reshape(10, -1))

    steps = [step("mask", above=2), step("centre", mode=0)]
    made = prepare(service, sparse(service, COUNTS, "missing"), *steps)
    expected = np.ma.masked_outside(COUNTS, 1, 2)
    assert (made["absent"], made["entries"]) == ("missing", expected.count())
    assert_close(values(service, made), (expected - expected.mean(0)).filled(np.nan))


@pytest.mark.parametrize(
    "given",
    [step("centre", mode=0), step("log", offset=2), step("clr", mode=1), step("mask", above=1)],
    ids=lambda given: given["step"],
)
def test_a_step_that_would_fill_a_sparse_tensor_is_refused(service, given):
    assert "sparse tensor dense" in refusal(service, sparse(service, COUNTS, "zero"), given)


@pytest.mark.parametrize(
    "given, pointer, words",
    [
        (step("center", mode=0), "/step", 'Did you mean "centre"'),
        ("centre", "", "A step is an object"),
        (step("centre"), "/mode", "required"),
        (step("centre", mode=3), "/mode", "mode 2 (nm) of length 11"),
        (step("scale", mode=0, bye="sd"), "/bye", 'Did you mean "by"'),
        (step("scale", mode=1, divisors=[1, 2]), "/divisors", "37 numbers"),
        (step("select", mode=0), "/mode", "from, to, keep"),
        (step("select", mode=0, keep=["a", "zebra"]), "/keep", '"zebra"'),
        (step("select", mode=2, from_=500), "", "450 to 400"),
        (step("select", mode=2, to="blue"), "/to", "a number"),
        (step("mask"), "", "which cells"),
        (step("mask", region=[{"from": 1}]), "/region/0/mode", "required"),
        (step("transpose", modes=[0, 0, 1]), "/modes", "twice"),
        (step("merge", modes=[0, 1, 2]), "/modes", "two modes"),
        (step("log", offset=-1), "", 'batch "a", index'),
        (step("correct", mode=2, curve=[[405, 1], [500, 2]]), "/curve", "cover nm 400"),
        (step("correct", mode=2, curve="tensor_nowhere"), "/curve", "no tensor"),
        (step("dilution", factors=[1, 1, None, 1, 1]), "", '"c, d"'),
        (step("dilution", factors=1e308), None, "infinite"),
        (step("blank"), "", "has none"),
        (step("scatter"), "", "wavelengths"),
    ],
)
def test_a_bad_step_names_its_fault_and_stores_nothing(service, tensor, given, pointer, words):
    newest = service.get("/v1/tensors", limit=1).json()["tensors"]
    problem = prepare(service, tensor, step("mask", above=1e4), given, expect=422)
    assert words in problem["detail"]
    assert problem.get("pointer") == (None if pointer is None else f"/steps/1{pointer}")
    assert service.get("/v1/tensors", limit=1).json()["tensors"] == newest


def test_a_repeated_request_makes_one_tensor(service, tensor):
    path, key = tensor_path(tensor, "/prepare"), {"Idempotency-Key": "prepare once"}
    ids = {service.post(path, {"steps": [step("log")]}, 201, key).json()["id"] for _ in range(2)}
    assert len(ids) == 1


def test_discovery_lists_every_step_with_its_defaults(service):
    steps = {entry["name"]: entry for entry in service.get("/v1/steps").json()["steps"]}
    assert set(steps) > {case[0]["step"] for case in CASES} and len(steps) == 14
    defaults = {option["name"]: option["default"] for option in steps["raman_units"]["options"]}
    assert defaults.items() > {"excitation": 350, "from": 371, "to": 427, "baseline": False}.items()


def test_reconstructions_and_factors_come_in_the_original_units(service, tensor):
    steps = [step("scale", mode=0), step("clr", mode=1, offset=1), step("centre", mode=0)]
    steps += [step("select", mode=1, exclude=[0, 5]), step("transpose", modes=[2, 0, 1])]
    steps += [step("scale", mode=2), step("merge", modes=[2, 0]), step("select", mode=1, from_="B")]
    made = prepare(service, prepare(service, tensor, *steps[:4]), *steps[4:])
    job = service.fit(made, 2, nonnegative=False)
    model, residual, filled = (
        service.array(job_path(job, "/reconstruction"), kind=kind, units="original")
        for kind in ("model", "residual", "filled")
    )
    original = np.delete(DATA, [0, 5], 1)[1:].reshape(4, -1).T
    assert_close(model + residual, original, 1e-9)
    assert_close(filled, np.where(np.isnan(original), model, original), 1e-9)

    exact = planted((6, 5, 4), 2) * np.arange(1, 7)[:, None, None] ** 3
    job = service.fit(prepare(service, exact, step("scale", mode=0), step("scale", mode=2)), 2)
    model = service.get(job_path(job, "/factors"), units="original").json()
    assert_close(reconstruct(model["weights"], model["factors"]), exact, 1e-4)


def test_large_means_are_kept_for_later_and_a_large_result_is_put_in_order(service):
    data = np.random.default_rng(1).integers(0, 200, (4, 450, 600), np.uint8)
    made = prepare(service, data, step("centre", mode=0), step("transpose", modes=[2, 0, 1]))
    assert np.array_equal(values(service, made), (data - data.mean(0)).transpose(2, 0, 1))
    assert made["steps"][0]["means"]["shape"] == [450, 600]
    again = prepare(service, data[:1] // 2, like=made["id"], sample_mode=1)
    assert_close(values(service, again), (data[:1] // 2 - data.mean(0)).transpose(2, 0, 1))
    assert '"like"' in refusal(service, data, *made["steps"])
