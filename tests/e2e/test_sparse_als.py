"""ALS on sparse tensors with long modes, which sweeps in tables of its own."""

import json

import numpy as np
import pytest
from harness import SANITIZED, run_program
from skewed import write_tns

SHAPE, RANK = (20_000, 300, 7), 5


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write_tns(tmp_path_factory.mktemp("sparse") / "tensor.tns", SHAPE, 20_000, shuffled=True)


@pytest.fixture(scope="module")
def entries(path):
    table = np.loadtxt(path)
    return table[:, :-1].astype(int).T - 1, table[:, -1]


def fit(path, *flags):
    """The result, the factors with the weights in the first, and the trace's errors."""
    out, trace = path.with_suffix(".npz"), path.with_suffix(".trace")
    shape = ",".join(map(str, SHAPE))
    common = ["--shape", shape, "--rank", RANK, "--solver", "als", "--out", out, "--trace", trace]
    done = run_program("fit", path, "--json", *common, *flags)
    assert done.returncode == 0, done.stderr
    with np.load(out) as model:
        factors = [model["factor_0"] * model["weights"], model["factor_1"], model["factor_2"]]
    errors = [json.loads(line)["relative_error"] for line in trace.read_text().splitlines()]
    return json.loads(done.stdout)["result"], factors, errors


def start_from(path, factors):
    named = {f"factor_{mode}": factor for mode, factor in enumerate(factors)}
    np.savez(path.with_name("start.npz"), weights=np.ones(RANK), **named)
    return "--init", path.with_name("start.npz")


def equations(entries, factors, mode):
    """M and H."""
    indices, values = entries
    others = [n for n in range(len(factors)) if n != mode]
    mttkrp = np.zeros_like(factors[mode])
    products = np.prod([factors[n][indices[n]] for n in others], axis=0)
    np.add.at(mttkrp, indices[mode], values[:, None] * products)
    return mttkrp, np.prod([factors[n].T @ factors[n] for n in others], axis=0)


def relative_error(entries, factors):
    mttkrp, hessian = equations(entries, factors, 0)
    gain = np.sum(factors[0] * (2 * mttkrp - factors[0] @ hessian))
    return np.sqrt(1 - gain / np.sum(entries[1] ** 2))


def model_at(entries, factors):
    return np.prod([f[index] for f, index in zip(factors, entries[0], strict=True)], axis=0).sum(1)


@pytest.mark.parametrize("free", [(0, 1, 2), (0, 2), (1,)])
def test_the_sweeps_are_those_of_the_textbook(path, entries, free):
    random = np.random.default_rng(1)
    expected = [random.standard_normal((length, RANK)) for length in SHAPE]
    flags = [*start_from(path, expected), "--max-iterations", 7, "--tolerance", 0]
    if fixed := [str(mode) for mode in range(3) if mode not in free]:
        flags += ["--fixed", ",".join(fixed)]
    result, found, errors = fit(path, *flags)
    for sweep in range(1, 8):
        for mode in free:
            mttkrp, hessian = equations(entries, expected, mode)
            expected[mode] = np.linalg.solve(hessian, mttkrp.T).T
        assert errors[sweep] == pytest.approx(relative_error(entries, expected), rel=1e-12)
    np.testing.assert_allclose(model_at(entries, found), model_at(entries, expected), atol=1e-8)
    assert result["relative_error"] == pytest.approx(errors[-1], rel=1e-12)
    squared_steps = 0
    for mode in free:
        mttkrp, hessian = equations(entries, expected, mode)
        squared_steps += np.sum((expected[mode] @ hessian - mttkrp) ** 2 / np.diag(hessian))
    residual = np.sqrt(squared_steps / np.sum(entries[1] ** 2))
    assert result["kkt_residual"] == pytest.approx(residual, rel=1e-6, abs=1e-13)


def test_threads_do_not_change_a_bit(path):
    one, three = (fit(path, "--max-iterations", 12, "--threads", threads) for threads in (1, 3))
    assert one[2] == three[2]
    for first, second in zip(one[1], three[1], strict=True):
        np.testing.assert_array_equal(first, second)


def test_a_dead_component_is_revived(path, entries):
    start = [np.random.default_rng(2).random((length, RANK)) for length in SHAPE]
    start[1][:, 2] = start[2][:, 2] = 0
    result, factors, _ = fit(path, *start_from(path, start), "--max-iterations", 6)
    assert result["components"] == RANK
    assert result["relative_error"] == pytest.approx(relative_error(entries, factors), rel=1e-12)


def test_a_fit_that_is_cut_short_returns_its_best_whole_sweep(path, entries):
    limits = ["--max-seconds", 0.2, "--max-iterations", 10**6, "--tolerance", 0]
    result, factors, errors = fit(path, *limits)
    assert result["stop_reason"] == "max_seconds"
    assert result["relative_error"] == pytest.approx(relative_error(entries, factors), rel=1e-12)
    assert not errors or result["relative_error"] <= min(errors) * (1 + 1e-12)


@pytest.mark.skipif(SANITIZED, reason="a sanitizer has memory of its own")
def test_long_factors_are_not_copied_many_times(launch, tmp_path):
    """They are held twice. A sweep that stores M and its other products holds them eight times."""
    shape, rank = (130_000, 70_000, 20), 16
    own = launch("--threads", "2")
    tensor = own.upload(write_tns(tmp_path / "tensor.tns", shape, 20_000))
    idle = own.memory()
    job = own.fit(tensor, rank, solver="als", stop={"max_iterations": 2})
    assert job["result"]["components"] == rank
    assert own.memory() - idle < 5 * 8 * rank * sum(shape)
