"""Matrices with different numbers of rows: reading them, and preparing them."""

import json

import lab_files as lab
import numpy as np
import pytest
from sample_files import assert_reads, assert_refused, cell, labels, mat, npy, npz, zipped

# Zigzags, so that no row or column could pass for labels.
RUNS = [
    (np.indices((n, 4)).sum(axis=0) % 2 + np.random.default_rng(n).random((n, 4))).round(3)
    for n in (6, 4, 7, 5)
]
TIMES = [[2 + k / 8 + i / 2 for i in range(len(run))] for k, run in enumerate(RUNS)]
WAVES = [220, 230, 240, 250]


def padded(matrices):
    longest = max(map(len, matrices))
    return [np.pad(m, [(0, longest - len(m)), (0, 0)], constant_values=np.nan) for m in matrices]


def exports(runs=RUNS, times=TIMES, corner="Time (min)"):
    return {
        f"run{k}.csv": lab.eem(run, corner, emission=times[k], excitation=WAVES)
        for k, run in enumerate(runs)
    }


def lengths(tensor):
    return tensor["modes"][1].get("lengths")


def is_announced(tensor):
    return any("ragged tensor" in warning for warning in tensor["warnings"])


FORMS = {
    "matrices": lambda: zipped({f"{k}.csv": lab.lines(run) for k, run in enumerate(RUNS)}),
    "exports": lambda: zipped(exports()),
    "npz": lambda: npz(**{f"s{k + 8}": RUNS[k] for k in (2, 0, 1, 3)}, amounts=np.ones(4)),
    "named npy": lambda: zipped({f"{n}.npy": npy(m) for n, m in zip("dcba", RUNS, strict=True)}),
    "cell": lambda: mat({"runs": cell(RUNS), "amounts": np.ones((4, 2))}),
    "workspace": lambda: mat({f"x{k}": run for k, run in enumerate(RUNS)}),
    "list": lambda: lab.rds(dict(zip("pqrs", RUNS, strict=True))),
    "json": lambda: json.dumps({"data": [run.tolist() for run in RUNS]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_goes_straight_in_and_can_be_forbidden(service, form):
    tensor = assert_reads(service, FORMS[form](), padded(RUNS))
    assert lengths(tensor) == [6, 4, 7, 5]
    assert is_announced(tensor)
    assert (tensor["padding"], tensor["format"] == "spectra") == (6 * 4, False)
    assert_refused(service, FORMS[form](), 422, ragged="false")


def test_slices_keep_their_times_and_columns_are_aligned(service):
    files = exports()
    files["run1.csv"] = lab.eem(RUNS[1][:, ::-1], "Time (min)", TIMES[1], WAVES[::-1])
    tensor = assert_reads(service, zipped(files), padded(RUNS), ragged="true")
    assert labels(tensor) == [["run0", "run1", "run2", "run3"], None, WAVES]
    assert (tensor["modes"][1]["slice_labels"], tensor["warnings"]) == (TIMES, [])
    data = service.array(f"/v1/tensors/{tensor['id']}/data")
    again = json.dumps({"data": data.tolist(), "modes": tensor["modes"]})
    assert service.upload(again)["modes"] == tensor["modes"]
    assert_refused(service, again.replace("[6, 4, 7, 5]", "[6, 3, 7, 5]"), 422, "slice 1")
    assert "parafac2" in service.submit(tensor, 1, expect=422)["detail"]
    assert_refused(service, zipped(files), 422, "reshaped", shape="4,-1")
    assert lengths(service.upload(zipped(files), grid="interpolate")) is None


def test_andi_runs_of_other_lengths_or_times(service):
    first = lab.andi([{41: 5}, {42: 1}, {41: 8}], [1, 2, 3])
    both = zipped({"a.cdf": first, "b.cdf": lab.andi([{43: 2}, {42: 3}], [1.1, 2.1])})
    expected = [np.array([[5.0, 0, 0], [0, 1, 0], [8, 0, 0]]), np.array([[0.0, 0, 2], [0, 3, 0]])]
    tensor = assert_reads(service, both, padded(expected))
    assert tensor["modes"][1]["slice_labels"] == [[1, 2, 3], [1.1, 2.1]]
    later = zipped({"a.cdf": first, "b.cdf": lab.andi([{41: 2}, {42: 3}, {42: 1}], [4, 5, 6])})
    assert lengths(service.upload(later)) == [3, 3]


def test_what_should_have_matched_is_still_refused(service):
    emission = [list(range(300, 300 + 2 * len(run), 2)) for run in RUNS]
    eems = zipped(exports(times=emission, corner=""))
    assert_refused(service, eems, 422, "grid=common", "ragged=true")
    assert_reads(service, eems, padded(RUNS), ragged="true")
    sites = [list("abcdefg"[: len(run)]) for run in RUNS]
    assert_refused(service, zipped(exports(times=sites, corner="site")), 422, "grid=union")
    three = {f"{k}.csv": lab.lines(RUNS[2] + k) for k in range(3)}
    assert_refused(service, zipped(three | {"x.csv": lab.lines([*RUNS[2]] * 3)}), 422, "x.csv")
    nearly = service.upload(zipped(three | {"x.csv": lab.lines(RUNS[0])}))
    assert any("Only x.csv" in warning for warning in nearly["warnings"])
    model = npz(weights=np.ones(4), **{f"factor_{k}": RUNS[k] for k in range(3)})
    assert_refused(service, model, 422, "variable=NAME", "variable=*")
    assert_reads(service, model, padded(RUNS[:3]), variable="*")
    assert_refused(service, '{"data": [[[1, 2]], [[3, 4], [5]]]}', 422, "/data/1/1")


def test_equal_matrices_stack_and_padding_is_found_when_asked(service):
    equal = [run[:4] for run in RUNS]
    tensor = assert_reads(service, npz(**{f"arr_{k}": m for k, m in enumerate(equal)}), equal)
    assert (lengths(tensor), labels(tensor)[0][3]) == (None, "arr_3")
    assert "stacked" in tensor["warnings"][0]
    cube = np.array(padded(RUNS))
    assert lengths(service.upload(cube)) is None
    assert lengths(service.upload(np.nan_to_num(cube), ragged="true", missing="0")) == [6, 4, 7, 5]
    regular = service.upload(np.array(equal), ragged="true")
    assert (lengths(regular), regular["warnings"]) == (None, [])


def test_steps_keep_the_lengths_or_refuse(service):
    path = f"/v1/tensors/{service.upload(zipped(exports()))['id']}/prepare"

    def prepare(*steps, expect=201):
        return service.post(path, {"steps": list(steps)}, expect=expect).json()

    tensor = prepare(
        {"step": "select", "mode": 0, "exclude": ["run0"]},
        {"step": "select", "mode": 1, "from": 3, "to": 4.7},
        {"step": "centre", "mode": 1},
    )
    kept = [run[2:5] for run in RUNS[1:]]
    assert lengths(tensor) == [2, 3, 3]
    assert tensor["modes"][1]["slice_labels"] == [times[2:5] for times in TIMES[1:]]
    np.testing.assert_allclose(
        service.array(f"/v1/tensors/{tensor['id']}/data"),
        padded([run - run.mean(axis=0) for run in kept]),
        atol=1e-14,
    )
    for step in (
        {"step": "centre", "mode": 0},
        {"step": "scale", "mode": 1},
        {"step": "transpose", "modes": [0, 2, 1]},
        {"step": "merge", "modes": [0, 1]},
    ):
        assert "ragged" in prepare(step, expect=422)["detail"]
