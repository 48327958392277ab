"""polyad.tensorly beside TensorLy itself."""

import inspect

import numpy as np
import polyad
import polyad.tensorly as ours
import pytest
import tensorly
import tensorly.decomposition as theirs
from harness import planted
from in_process import needs_engine
from python_kinds import RUNS
from tensorly_sets import SETS, error_of
from threadpoolctl import threadpool_limits

pytestmark = [needs_engine, pytest.mark.filterwarnings("ignore")]

OF_CP = ["non_negative_parafac", "non_negative_parafac_hals", "parafac"]
DATA = planted((8, 9, 10), 2, noise=0.05)
START = tensorly.random.random_cp(DATA.shape, 2, random_state=1, normalise_factors=False)


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):  # spinning threads crawl on a busy machine
        yield


@pytest.mark.parametrize("name", ours.__all__)
def test_the_arguments_and_defaults_are_tensorlys(name):
    def arguments(module):
        found = inspect.signature(getattr(module, name)).parameters.values()
        return [(one.name, one.default) for one in found]

    assert arguments(ours) == arguments(theirs)


@pytest.mark.parametrize("name", OF_CP)
def test_the_types_are_tensorlys(name):
    data = DATA.astype("f4")
    model, errors = getattr(ours, name)(data, 2, n_iter_max=7, tol=0, return_errors=True)
    expected = getattr(theirs, name)(data, 2, n_iter_max=1)
    assert type(model) is type(expected) and model.factors[0].dtype == expected.factors[0].dtype
    np.testing.assert_array_equal(model.weights, expected.weights, strict=True)
    assert len(errors) == 7 and errors[-1] == pytest.approx(error_of(model, data), rel=1e-4)
    unit = getattr(ours, name)(data, 2, n_iter_max=7, tol=0, normalize_factors=True)
    np.testing.assert_allclose(np.linalg.norm(unit.factors[1], axis=0), 1, rtol=1e-5)
    np.testing.assert_allclose(unit.to_tensor(), model.to_tensor(), atol=1e-5)


@pytest.mark.parametrize("name", OF_CP)
@pytest.mark.parametrize("set_name", ["covid19", "IL2"])
def test_the_error_is_no_higher_on_tensorlys_small_sets(name, set_name):
    data, observed = SETS[set_name]()
    options = {} if observed is None or "hals" in name else {"mask": observed}
    errors = [
        error_of(getattr(side, name)(data, 3, **options), data, options.get("mask"))
        for side in (ours, theirs)
    ]
    assert errors[0] <= errors[1] * (1 + 1e-9)


def test_parafac_is_signed_and_its_mask_marks_observed_cells():
    signed = tensorly.cp_to_tensor((None, [factor - 0.5 for factor in START.factors]))
    observed = np.random.default_rng(0).random(DATA.shape) < 0.7
    model = ours.parafac(np.where(observed, signed, 99), 2, mask=observed.astype(float))
    assert error_of(model, signed) < 1e-4
    model = ours.non_negative_parafac_hals(signed, 2, nn_modes=[1])
    assert model.factors[1].min() >= 0 > model.factors[0].min()


@pytest.mark.parametrize(
    "name, options",
    [
        ("parafac", {"l2_reg": 0.5}),
        ("non_negative_parafac_hals", {"sparsity_coefficients": [0.1, 0.2, 0.4]}),
    ],
)
def test_a_penalised_model_is_a_fixed_point_of_tensorlys_iteration(name, options):
    model = getattr(ours, name)(DATA, 2, n_iter_max=2000, tol=1e-14, **options)
    moved = getattr(theirs, name)(DATA, 2, n_iter_max=3, init=model, **options)
    for before, after in zip(model.factors, moved.factors, strict=True):
        np.testing.assert_allclose(before, after, atol=1e-4)


def test_a_start_and_its_fixed_modes_are_kept():
    model = ours.parafac(DATA, 2, init=START, fixed_modes=[0, 1])
    expected = theirs.parafac(DATA, 2, init=START, fixed_modes=[0, 1])
    np.testing.assert_array_equal(model.factors[0], START.factors[0])
    np.testing.assert_allclose(model.factors[2], expected.factors[2], rtol=1e-6)
    first = polyad.fit(DATA, init=START).job.trace()[0]["relative_error"]
    assert first <= error_of(START, DATA) * (1 + 1e-9)


@pytest.mark.parametrize("name", ["tucker", "non_negative_tucker", "non_negative_tucker_hals"])
def test_a_tucker_model_is_of_tensorlys_type_and_no_worse(name):
    def error(model):
        return np.linalg.norm(tensorly.tucker_to_tensor(model) - DATA) / np.linalg.norm(DATA)

    fit, ranks = getattr(ours, name), [3, 2, 2]
    expected = getattr(theirs, name)(DATA, ranks, n_iter_max=10)
    model, errors = fit(DATA, ranks, return_errors=True)
    assert type(model) is type(expected) and model.rank == expected.rank
    assert errors[-1] == pytest.approx(error(model)) and error(model) <= error(expected) * 1.0001
    assert (min(array.min() for array in [model.core, *model.factors]) >= 0) == ("non" in name)
    assert error(fit(DATA, ranks, n_iter_max=1, init=model)) <= error(model) * (1 + 1e-9)
    assert error(fit(DATA, ranks, init=model.factors)) < 1.2 * error(model)
    assert fit(DATA.astype("f4"), 0.1).core.dtype == "f4"


@pytest.mark.parametrize("name", ["tucker", "non_negative_tucker", "non_negative_tucker_hals"])
def test_a_tucker_rank_is_cut_to_its_modes_length(name):
    for rank, cut in ([20, 2, 2], (8, 2, 2)), (9, (8, 9, 9)):
        with pytest.warns(UserWarning, match="is cut to"):
            assert getattr(ours, name)(DATA, rank, n_iter_max=2).core.shape == cut


def test_tuckers_mask_marks_observed_cells():
    exact, observed = START.to_tensor(), np.random.default_rng(0).random(DATA.shape) < 0.7
    model = ours.tucker(np.where(observed, exact, 99), [2, 2, 2], mask=observed, n_iter_max=500)
    np.testing.assert_allclose(model.to_tensor(), exact, atol=1e-3)


def test_a_parafac2_model_is_of_tensorlys_type_and_no_worse():
    def error(model, observed=True):
        data = np.vstack(RUNS) * observed
        cells = np.vstack(tensorly.parafac2_tensor.parafac2_to_slices(model)) * observed
        return np.linalg.norm(cells - data) / np.linalg.norm(data)

    expected = theirs.parafac2(RUNS, 2, n_iter_max=20, init="svd")
    model, errors = ours.parafac2(RUNS, 2, init=expected, return_errors=True)
    assert type(model) is type(expected) and model.shape == expected.shape
    assert errors[-1] == pytest.approx(error(model), abs=1e-9) and error(model) <= error(expected)
    np.testing.assert_array_equal(model.weights, np.ones(2))
    observed = [np.random.default_rng(0).random(run.shape) < 0.9 for run in RUNS]
    holed = [np.where(known, run, 99) for known, run in zip(observed, RUNS, strict=True)]
    options = {"nn_modes": [0, 2], "normalize_factors": True, "random_state": 0}
    model, errors = ours.parafac2(holed, 2, 50, mask=observed, return_errors=True, **options)
    assert errors[-1] == pytest.approx(error(model, np.vstack(observed))) and errors[-1] < 0.1
    assert min(model.factors[n].min() for n in (0, 2)) >= 0
    np.testing.assert_allclose(np.linalg.norm(model.factors[0], axis=0), 1)


def test_random_state_decides_a_random_start():
    def start(state):
        return ours.parafac(DATA, 2, n_iter_max=1, init="random", random_state=state).factors[0]

    assert np.array_equal(start(3), start(3)) and not np.array_equal(start(None), start(None))
    assert np.array_equal(start(np.random.RandomState(1)), start(np.random.RandomState(1)))


@pytest.mark.parametrize(
    "name, argument, value",
    [
        ("parafac", "orthogonalise", True),
        ("parafac", "sparsity", 0.1),
        ("parafac", "linesearch", True),
        ("parafac", "callback", print),
        ("parafac", "svd_mask_repeats", 9),
        ("parafac", "svd", "randomized_svd"),
        ("parafac", "fixed_modes", [0]),
        ("non_negative_parafac", "mask", np.full(DATA.shape, 0.5)),
        ("non_negative_parafac", "cvg_criterion", "other"),
        ("non_negative_parafac_hals", "exact", True),
        ("parafac2", "n_iter_parafac", 1),
        ("parafac2", "linesearch", False),
        ("tucker", "fixed_factors", [0]),
        ("tucker", "svd", "randomized_svd"),
        ("non_negative_tucker_hals", "sparsity_coefficients", [0.1, None, None]),
        ("non_negative_tucker_hals", "core_sparsity_coefficient", 0.1),
        ("non_negative_tucker_hals", "fixed_modes", [0]),
        ("non_negative_tucker_hals", "algorithm", "active_set"),
        ("non_negative_parafac_hals", "sparsity_coefficients", [0.1, None, None]),
    ],
)
def test_what_cannot_be_honoured_is_an_error(name, argument, value):
    with pytest.raises(NotImplementedError, match=f"`{argument}`"):
        getattr(ours, name)(DATA, 2, **{argument: value})
