"""Every kind of model from Python: in its own process and on a service, against NumPy."""

import pickle

import numpy as np
import polyad
import pytest
import tensorly
import xarray
from in_process import needs_engine
from python_kinds import (
    AMOUNTS,
    CUBE,
    FRAMES,
    KINDS,
    LENGTHS,
    NOISY,
    REQUESTS,
    RUNS,
    SAMPLES,
    SHORT,
    TABLE,
    WEIGHTS,
    fitted,
)

pytestmark = [needs_engine, pytest.mark.filterwarnings("ignore::polyad.PolyadWarning")]


@pytest.fixture
def client(service):
    return polyad.Client(service.url)


def arrays_of(model):
    first, *lists = model
    blocks = getattr(model, "coupled", ())
    return [first, *sum(lists, []), *(array for block in blocks for array in arrays_of(block))]


def labels_of(result):
    modes = [mode for model in (result, *result.coupled) for mode in model.modes]
    return [None if mode.labels is None else mode.labels.tolist() for mode in modes]


def assert_same(ours, theirs):
    assert type(ours) is type(theirs) and labels_of(ours) == labels_of(theirs)
    for mine, other in zip(arrays_of(ours), arrays_of(theirs), strict=True):
        assert np.isfinite(mine).all()
        np.testing.assert_array_equal(mine, other, strict=True)


def error(slices, data):
    data = np.vstack(list(data.values()) if isinstance(data, dict) else list(data))
    return np.linalg.norm(np.vstack(slices) - data) / np.linalg.norm(data)


@pytest.mark.parametrize("name", REQUESTS)
def test_a_fit_is_the_services_and_leaves_no_tensor_behind(client, name):
    listed = {tensor.id for tensor in client.tensors()}
    ours, theirs = fitted(polyad, name), fitted(client, name)
    assert_same(ours, theirs)
    assert {**ours.info, "solve_seconds": 0} == {**theirs.info, "solve_seconds": 0}
    assert ours.diagnostics() == theirs.diagnostics() and ours.scores().equals(theirs.scores())
    assert {tensor.id for tensor in client.tensors()} == listed
    request = theirs.job.info["request"]
    others = [request.get("cell_weights"), *(one["tensor"] for one in request.get("coupled", ()))]
    theirs.job.delete()
    for id in filter(None, others):
        with pytest.raises(polyad.RequestError, match=id):
            client.get_tensor(id)


@pytest.mark.parametrize(
    "coupled, message",
    [([TABLE, WEIGHTS[1:]], "length"), ([TABLE, "absent.csv"], "absent"), ([{}], "Each entry")],
)
def test_a_refused_call_leaves_no_tensor_behind(client, coupled, message):
    listed = {tensor.id for tensor in client.tensors()}
    for side in (polyad, client):
        with pytest.raises((polyad.RequestError, OSError, ValueError), match=message):
            side.fit(CUBE, 2, coupled=coupled)
    assert {tensor.id for tensor in client.tensors()} == listed


def test_a_tucker_result_is_tensorlys_pair():
    result = fitted(polyad, "tucker")
    core, factors = result
    cells = np.einsum("abc,ia,jb,kc->ijk", core, *factors)
    assert result.rank == result.core.shape == (3, 2, 1) and "rank 3x2x1 of 6x7x8" in repr(result)
    assert error(cells, NOISY.values) == pytest.approx(result.relative_error)
    for other in (
        result.to_tensor(),
        result.to_tensorly().to_tensor(),
        result.job.reconstruction(),
    ):
        np.testing.assert_allclose(other, cells, atol=1e-12)
    assert not hasattr(result, "weights")
    with pytest.raises(ValueError):
        tensorly.cp_to_tensor(result)


def test_a_parafac2_result_is_tensorlys_triple():
    result = fitted(polyad, "parafac2")
    weights, (amounts, _, spectra), _ = result
    slices = [(b * a * weights) @ spectra.T for a, b in zip(amounts, result.profiles, strict=True)]
    assert list(map(len, slices)) == LENGTHS and result.shape == (6, 22, 8)
    assert error(slices, FRAMES) == pytest.approx(result.relative_error)
    assert labels_of(result) == [SAMPLES, None, list(range(40, 48))]
    np.testing.assert_allclose(result.to_tensorly().to_tensor(), result.to_tensor(), atol=1e-12)
    assert [len(one) for one in result.labelled()[1][1]] == LENGTHS
    fewer = fitted(polyad, "parafac2", holdout={"mode": 0, "slices": ["b"]})
    np.testing.assert_allclose(fewer.to_tensorly().to_tensor(), fewer.to_tensor(), atol=1e-12)
    with pytest.raises(ValueError, match="unpack"):
        _, _ = result
    with pytest.raises(polyad.RequestError, match="parafac2"):
        polyad.fit(RUNS, 2)


def test_every_form_of_slices_gives_one_model(tmp_path):
    def fit(data, **more):
        return polyad.fit(data, 2, model="parafac2", **SHORT, **more).to_tensor()

    frames = [*FRAMES.values()]
    frames[1] = frames[1].iloc[:, ::-1]
    for k, run in enumerate(RUNS):
        np.save(tmp_path / f"run{k}.npy", run)
    holed = [np.ma.masked_greater(run, 0.5) for run in RUNS]
    pairs = [(fit(data), fit(RUNS)) for data in (frames, [run.tolist() for run in RUNS], tmp_path)]
    pairs += [(fit(holed), fit(RUNS, mask=[run > 0.5 for run in RUNS]))]
    for ours, expected in pairs:
        np.testing.assert_array_equal(ours, expected)
    with pytest.raises(ValueError, match="Slice 1 has shape"):
        fit([RUNS[0], RUNS[1].T])


def test_runs_with_times_of_their_own_go_straight_in(tmp_path):
    for k, frame in enumerate(FRAMES.values()):
        times = np.arange(17) / 10 + k / 77
        frame[:17].set_axis(times).rename_axis("time").to_csv(tmp_path / f"run{k}.csv")
    assert polyad.fit(tmp_path, 2, model="parafac2", **SHORT).shape == (6, 17, 8)


def test_coupled_tables_are_paired_by_label():
    cube, table = NOISY.copy(data=CUBE), TABLE[:0:-1]
    result = polyad.fit(cube, 2, coupled=[{"tensor": table, "weight": 2}], starts=3)
    (block,) = result.coupled
    assert block.weight == 2 and list(block.modes[0].labels) == list(table.index)
    assert error(block.to_tensor(), table.values) == pytest.approx(block.relative_error, abs=1e-9)
    assert block.relative_error < 1e-3 and error(tensorly.cp_to_tensor(result), CUBE) < 1e-3
    turned = polyad.read(xarray.DataArray(table).T)
    for given in (turned, {"tensor": turned.id, "shared": [("sample", 1)]}):
        assert polyad.fit(cube, 2, coupled=[given], starts=3).coupled[0].relative_error < 1e-3
    with pytest.warns(polyad.PolyadWarning, match="index has no name"):
        polyad.fit(TABLE.set_axis(range(1, 7)), 1, read={"header": "row"}, coupled=AMOUNTS)


def test_weights_reach_the_objective_in_each_form():
    of_slices = np.arange(1.0, 7)[:, None, None]
    for given, weights in ((polyad.read(WEIGHTS), WEIGHTS), (of_slices, of_slices)):
        result = polyad.fit(NOISY, 2, cell_weights=given, **SHORT)
        expected = (weights * (NOISY.values - result.to_tensor()) ** 2).sum() / 2
        assert result.info["objective"] == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"\(6, 1, 1\)"):
        polyad.fit(NOISY, 2, cell_weights=np.ones(8))


@pytest.mark.parametrize("name", KINDS)
def test_a_result_is_saved_pickled_and_started_from(client, tmp_path, name):
    result = fitted(polyad, name)
    for extension in ("csv", "mat", "json", "npz"):
        result.save(tmp_path / f"model.{extension}")
        assert_same(loaded := polyad.load(tmp_path / f"model.{extension}"), result)
    copy = pickle.loads(pickle.dumps(result))
    assert_same(copy, result)
    assert repr(copy) == repr(loaded) == repr(result) and repr(loaded.coupled) == repr(copy.coupled)
    np.testing.assert_array_equal(copy.job.reconstruction(), loaded.job.reconstruction())
    once = {"stop": {"max_iterations": 1}}
    again = fitted(polyad, name, init=result.job, **once)
    assert again.info["objective"] <= result.info["objective"] * (1 + 1e-9)
    assert_same(
        fitted(polyad, name, init=result, **once), fitted(client, name, init=loaded, **once)
    )


@pytest.mark.parametrize("name, array", [("tucker", "core"), ("parafac2", "lengths")])
def test_arrays_that_make_no_model_are_not_loaded(tmp_path, name, array):
    fitted(polyad, name).save(path := tmp_path / "model.npz")
    arrays = dict(np.load(path))
    np.savez(path, **{**arrays, array: arrays[array][1:]})
    with pytest.raises(polyad.RequestError, match="shapes"):
        polyad.load(path)


@pytest.mark.parametrize("name", [*KINDS, "weights"])
def test_a_study_is_the_services(client, name):
    data, request = REQUESTS[name]
    ranks = [(1, 1, 1), (2, 2, 2)] if name == "tucker" else [1, 2]
    request = {**request, **SHORT, "rank": None, "starts": 1}
    ours, theirs = (side.study(data, ranks, **request) for side in (polyad, client))
    assert ours.reason == theirs.reason and ours.recommended_rank == theirs.recommended_rank
    assert_same(ours.model(ranks[1]), theirs.model(ranks[1]))
    assert ours.model(ranks[1]).rank == ranks[1]
