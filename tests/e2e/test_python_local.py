"""The engine in Python's own process: the service's results, with no service."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polyad
import pytest
from contract import ROOT
from harness import PATIENCE, npy_bytes, planted, reconstruct
from in_process import needs_engine
from preparing import Lab

pytestmark = [needs_engine, pytest.mark.filterwarnings("ignore::polyad.PolyadWarning")]

DATA = planted((9, 70, 61), 3, noise=0.02)  # more cells than a block of the reader's
SMALL = planted((6, 7, 8), 2, noise=0.02)
HIDDEN = np.random.default_rng(0).random(DATA.shape) < 0.2
SHORT = {"stop": {"max_iterations": 20}}


@pytest.fixture
def client(service):
    return polyad.Client(service.url)


def assert_same(ours, theirs):
    assert type(ours) is type(theirs) is polyad.Result
    for mine, other in zip([ours[0], *ours[1]], [theirs[0], *theirs[1]], strict=True):
        assert (mine.dtype, mine.shape, mine.strides) == (other.dtype, other.shape, other.strides)
        assert mine.tobytes() == other.tobytes() and np.isfinite(mine).all()
    assert {**ours.info, "solve_seconds": 0} == {**theirs.info, "solve_seconds": 0}
    for mine, other in zip(ours.modes, theirs.modes, strict=True):
        assert mine.name == other.name
        np.testing.assert_array_equal(mine.labels, other.labels, strict=True)


def labelled(array):
    import xarray

    labels = {"sample": [f"s{i}" for i in range(len(array))], "nm": np.arange(array.shape[1]) / 2}
    return xarray.DataArray(array, labels, ["sample", "nm", "time"], name="signal")


def sparse():
    from scipy.sparse import coo_array

    return coo_array(np.where(HIDDEN[0], DATA[0], 0))


KINDS = {
    "doubles": lambda: DATA,
    "by columns": lambda: np.asfortranarray(DATA),
    "strided": lambda: DATA[::-1, ::2],
    "singles": lambda: DATA.astype("f4"),
    "whole doubles": lambda: np.round(50 * np.abs(DATA)),
    "int64": lambda: (1000 * DATA).astype(int),
    "big-endian": lambda: DATA.astype(">f8"),
    "holes": lambda: np.where(HIDDEN, np.nan, DATA),
    "masked": lambda: np.ma.masked_array(DATA, HIDDEN),
    "complex": lambda: DATA + 1j * DATA[::-1],
    "labelled": lambda: labelled(DATA),
    "table": lambda: labelled(SMALL).to_series(),
    "sparse": sparse,
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_data_gives_the_services_bits(client, kind):
    data = KINDS[kind]()
    assert_same(polyad.fit(data, 3, seed=5, **SHORT), client.fit(data, 3, seed=5, **SHORT))


def test_a_result_answers_as_the_services_does(client, tmp_path):
    data = labelled(np.where(HIDDEN, np.nan, DATA))
    request = {"starts": 2, "holdout": {"mode": 0, "slices": ["s2"]}, **SHORT}
    ours, theirs = polyad.fit(data, 3, **request), client.fit(data, 3, **request)
    for result in (ours, theirs):
        result.name_components(["a", None, "c"])
    assert_same(ours, theirs)
    assert ours.job.info.keys() == theirs.job.info.keys()
    assert ours.diagnostics() == theirs.diagnostics()
    assert ours.scores().equals(theirs.scores()) and ours.scores().loc["s2"].isna().all()
    curves = [[point["objective"] for point in one.job.trace()] for one in (ours, theirs)]
    assert curves[0] == curves[1] and len(curves[0]) > 1
    for kind in ("model", "residual", "filled"):
        np.testing.assert_array_equal(
            ours.job.reconstruction(kind), theirs.job.reconstruction(kind)
        )
    for name in ("model.json", "model.csv", "model.mat", "model.npz"):
        ours.job.save(tmp_path / name)
        written = (tmp_path / name).read_bytes()
        theirs.job.save(tmp_path / name)
        assert written == (tmp_path / name).read_bytes()
    assert_same(
        polyad.fit(data, init=ours.job, **SHORT), client.fit(data, init=theirs.job, **SHORT)
    )


def test_a_study_is_the_services(client):
    ours, theirs = (side.study(SMALL, [1, 2], starts=2) for side in (polyad, client))

    def figures(found):
        return [{**row, "job": 0, "solve_seconds": 0} for row in found.comparison]

    assert figures(ours) == figures(theirs) and ours.recommended_rank == 2
    assert ours.reason == theirs.reason and ours.study.info.keys() == theirs.study.info.keys()
    assert_same(pickle.loads(pickle.dumps(ours)).model(), theirs.model())
    assert ours.validation()["tests"][0]["cosines"] == theirs.validation()["tests"][0]["cosines"]


def test_a_labs_folder_is_read_prepared_and_scored_as_by_the_service(client, tmp_path):
    (tmp_path / "lab.zip").write_bytes(Lab().zip())  # an archive is read in a child process
    found = []
    for side in (polyad, client):
        raw = side.read(tmp_path / "lab.zip")
        data = side.prepare(raw, recipe="fluorescence")
        model = side.fit(data, 2, **SHORT)
        scores = side.score(model, tmp_path / "lab.zip").values
        found.append((model, data.download(), scores, model.openfluor(name="a", date="b")))
    assert_same(found[0][0], found[1][0])
    for ours, theirs in zip(found[0][1:], found[1][1:], strict=True):
        np.testing.assert_array_equal(ours, theirs)
    steps = [polyad.step("centre", mode=0), polyad.step("scale", mode=1)]
    ours, theirs = (side.prepare(DATA, steps).download() for side in (polyad, client))
    np.testing.assert_array_equal(ours, theirs)
    with pytest.raises(ValueError, match="not where this call runs"):
        polyad.fit(raw, 2)


@pytest.mark.parametrize(
    "data, fields",
    [
        (SMALL, {"stop": {"tolerence": 1}}),
        (SMALL, {"solver": "als", "nonnegative": True, "modes": [{}, {}]}),
        (np.where(SMALL > 0.5, np.inf, 1).T, {}),
        (np.ones(4), {}),
        (np.ones((0, 3)), {}),
        (SMALL, {"mask": np.zeros((6, 7), bool)}),
    ],
)
def test_a_refusal_is_the_services(client, data, fields):
    with pytest.raises(polyad.RequestError) as ours:
        polyad.fit(data, 2, **fields)
    with pytest.raises(polyad.RequestError) as theirs:
        client.fit(data, 2, **fields)
    del theirs.value.problem["request_id"]
    assert ours.value.problem == theirs.value.problem


@pytest.fixture
def by_columns(monkeypatch):
    """An array in Fortran order that counts as large, with one odd sample."""
    for module in (polyad.sources, polyad.local.records):
        monkeypatch.setattr(module, "LARGEST_COPY", 0)
    data = labelled(np.asfortranarray(DATA))
    data[4] += np.random.default_rng(1).standard_normal(DATA.shape[1:]) / 10
    return data


def test_a_large_array_by_columns_is_fitted_as_its_transpose(client, by_columns):
    modes = [{"constraint": "none"}, {"constraint": "bounds", "lower": 0, "upper": 2}, {}]
    ours, theirs = (side.fit(by_columns, 3, modes=modes) for side in (polyad, client))
    assert_same(ours, theirs)
    assert ours.job.info["request"]["by_columns"] and ours.diagnostics() == theirs.diagnostics()
    turned = client.fit(by_columns.T, 3, modes=modes[::-1])
    for mine, other in zip(ours.factors, turned.factors[::-1], strict=True):
        np.testing.assert_array_equal(mine, other)
    assert [mode.name for mode in ours.modes] == ["sample", "nm", "time"]
    assert any('4 ("s4") of mode 0 (sample)' in warning for warning in ours.warnings)
    residual = by_columns - reconstruct(*ours)
    np.testing.assert_allclose(ours.job.reconstruction("residual"), residual)
    fixed = polyad.fit(by_columns, init=ours, modes=[{}, {}, {"fixed": True}], **SHORT)
    np.testing.assert_array_equal(fixed.factors[2], ours.factors[2])


@pytest.mark.parametrize(
    "change, fields, is_transposed",
    [
        (lambda data: np.round(50 * np.abs(data)), {"starts": 2}, True),
        (lambda data: np.asfortranarray(np.where(HIDDEN, np.nan, data)), {}, True),
        (lambda data: data * (1 + 2j), {}, True),
        (np.ascontiguousarray, {"by_columns": True}, True),
        (np.asarray, {"by_columns": False}, False),
        (np.asarray, {"holdout": {"fraction": 0.1}}, False),
        (np.asarray, {"core_consistency": True}, False),
        (np.asarray, {"mask": HIDDEN}, False),
    ],
)
def test_either_order_gives_the_services_bits(client, by_columns, change, fields, is_transposed):
    data = change(by_columns.values)
    ours, theirs = (side.fit(data, 3, **fields, **SHORT) for side in (polyad, client))
    assert_same(ours, theirs)
    assert ("by_columns" in theirs.job.info["request"]) == is_transposed


def test_an_array_that_changed_is_not_taken_for_the_one_that_was_fitted():
    data = SMALL.copy()
    borrowed, copied = polyad.fit(data, 2), polyad.fit(polyad.read(data), 2)
    before = borrowed.diagnostics()
    data[0] *= 2
    with pytest.raises(polyad.RequestError, match="has been changed"):
        borrowed.diagnostics()
    assert copied.diagnostics() == before


@pytest.mark.parametrize("extension", ["npz", "mat", "json", "csv"])
def test_a_saved_model_loads_and_starts_a_fit(tmp_path, extension):
    result = polyad.fit(labelled(SMALL), 2)
    result.name_components(["a", "b"])
    result.save(tmp_path / f"model.{extension}")
    loaded = polyad.load(tmp_path / f"model.{extension}")
    np.testing.assert_allclose(loaded.to_tensor(), reconstruct(*result), rtol=1e-13)
    assert loaded.scores().equals(result.scores()) and list(loaded.scores()) == ["a", "b"]
    if extension == "npz":
        assert_same(loaded, result)
    else:
        assert np.isnan(loaded.relative_error)
    backwards = labelled(SMALL)[:, ::-1]
    scored = polyad.fit(backwards, init=loaded, modes=[{}, {"fixed": True}, {"fixed": True}])
    assert scored.relative_error == pytest.approx(result.relative_error, rel=1e-4)


def test_a_pickled_result_has_its_model_and_not_the_data():
    result = polyad.fit(DATA, 1)
    pickled = pickle.dumps(result)
    again = pickle.loads(pickled)
    assert len(pickled) < DATA.nbytes / 10 and again.job.trace() == result.job.trace()
    assert_same(again.job.result(), result)
    with pytest.raises(polyad.RequestError, match="needs the data"):
        again.diagnostics()
    assert_same(polyad.fit(pickle.loads(pickle.dumps(polyad.read(DATA))), 1), result)


def test_threads_get_the_same_bits():
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda _: polyad.fit(DATA, 3, **SHORT), range(16)))
    for result in results:
        assert_same(result, results[0])


def in_new_python(script, *arguments):
    env = {**os.environ, "PYTHONPATH": str(ROOT / "api/python")}
    command = [sys.executable, "-c", "import sys, numpy as np, polyad\n" + script, *arguments]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("starts", ["1", "2"])  # on Python's own thread, and on another
def test_ctrl_c_stops_a_fit_that_shows_its_progress_and_leaves_the_gil_free(starts):
    """The thread that interrupts can only run while the fit does not hold the GIL."""
    script = """
import io, os, signal, threading, time
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.stderr = drawn = io.StringIO()
def interrupt():
    while "running: iteration" not in drawn.getvalue():
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)
threading.Thread(target=interrupt).start()
data = np.random.default_rng(0).random((20, 20, 20))
endless = {"tolerance": 0, "max_iterations": 10**12}
try:
    polyad.fit(data, 30, solver="als", starts=int(sys.argv[1]), stop=endless, progress=True)
except KeyboardInterrupt:
    print("interrupted", polyad.fit(data, 1).rank)
"""
    assert in_new_python(script, starts).stdout.split() == ["interrupted", "1"]


def test_it_is_safe_beside_other_openblas_and_across_forks(tmp_path):
    (tmp_path / "data.npy").write_bytes(npy_bytes(DATA))
    script = """
import ctypes, multiprocessing, threading, joblib, threadpoolctl
ctypes.CDLL("libopenblas.so.0", ctypes.RTLD_GLOBAL)  # as a distribution's NumPy loads it
threadpoolctl.threadpool_limits(2)
def counts():
    return sorted((one["filepath"], one["num_threads"]) for one in threadpoolctl.threadpool_info())
def fit(_=None):
    return polyad.fit(data, 20, solver="als", stop={"max_iterations": 2})
data, before, done = np.load(sys.argv[1]), counts(), threading.Event()
first = fit()
assert counts() == before and len(before) > 1
def keep_fitting():
    while not done.is_set():
        fit()
threading.Thread(target=keep_fitting).start()
try:
    with multiprocessing.get_context("fork").Pool(4) as pool:
        results = pool.map(fit, range(4))
finally:
    done.set()
results += joblib.Parallel(2)(joblib.delayed(fit)() for _ in range(2))
print(sum(np.array_equal(one.factors[2], first.factors[2]) for one in results))
"""
    assert in_new_python(script, tmp_path / "data.npy").stdout.split() == ["6"]


@pytest.mark.skipif("LD_PRELOAD" in os.environ, reason="a sanitizer's memory would be counted")
def test_an_array_is_not_copied_in_either_order():
    script = """
def peak():  # getrusage would count the parent's
    return 1024 * next(int(line.split()[1]) for line in open("/proc/self/status") if "HWM" in line)
data = np.ones((200, 250, 250))
polyad.fit(np.ones((3, 3, 3)), 1)
before = peak()
for array in (data, data.T):
    assert polyad.fit(array, 1, stop={"max_iterations": 2}).shape == array.shape
print((peak() - before) / data.nbytes)
"""
    assert float(in_new_python(script).stdout) < 0.25


def test_warnings_are_raised_at_the_users_line(client):
    for side in (polyad, client):
        with pytest.warns(polyad.PolyadWarning, match="negative") as caught:
            result = side.fit(SMALL - SMALL.mean(), 2)
        assert [str(one.message) for one in caught] == result.warnings
        assert caught[0].filename == __file__


def test_a_mask_hides_cells_and_one_like_tensorlys_is_warned_of():
    holes = polyad.fit(np.where(HIDDEN, np.nan, DATA), 2, **SHORT)
    assert_same(polyad.fit(np.where(HIDDEN, 1e6, DATA), 2, mask=HIDDEN, **SHORT), holes)
    with pytest.warns(polyad.PolyadWarning, match="TensorLy's masks are true on observed"):
        polyad.fit(DATA, 1, mask=1.0 - HIDDEN, **SHORT)


@pytest.mark.parametrize(
    "name, equivalent",
    [("tol", "tolerance"), ("n_iter_max", "max_iterations"), ("random_state", "seed")],
)
def test_tensorlys_keywords_name_their_equivalents(name, equivalent):
    with pytest.raises(polyad.RequestError, match=equivalent):
        polyad.fit(SMALL, 2, **{name: 1})
