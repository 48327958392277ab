"""polyad-mpi with each process owning rows of the factors, against `polyad fit`."""

import numpy as np
import pytest
from mpi_site import Site
from skewed import write_tns

SWEEPS = ["--tolerance", 0, "--max-iterations", 8, "--seed", 3]


@pytest.fixture
def site():
    own = Site()
    yield own
    own.close()


def compare(site, processes, *flags, split=("--split", "rows"), tolerance=1e-8):
    """Fits both ways, checks that they agree, and returns the report of polyad-mpi."""
    alone = site.fit(None, *flags, "--out", "alone.npz")["result"]
    report = site.fit(processes, *flags, *split, "--out", "together.npz")
    for name in ["iterations", "stop_reason", "warnings", "components"]:
        assert report["result"][name] == alone[name]
    for name in ["relative_error", "objective", "kkt_residual"]:
        assert report["result"][name] == pytest.approx(alone[name], rel=100 * tolerance)
    assert report["result"]["sparsity"] == pytest.approx(alone["sparsity"], abs=0.02)
    with np.load(site.folder / "alone.npz") as one, np.load(site.folder / "together.npz") as many:
        for name in one:
            np.testing.assert_allclose(many[name], one[name], tolerance, tolerance, equal_nan=False)
    return report


@pytest.mark.parametrize(
    ("processes", "shape", "flags"),
    [
        (1, (50, 301, 7), ["--solver", "als"]),
        (3, (50, 301, 2, 11), ["--solver", "als"]),
        (2, (301, 50, 7), ["--solver", "als", "--l2", 0.1]),
        (4, (41, 3, 301), ["--solver", "hals", "--l1", 0.01]),
    ],
)
def test_owned_rows_give_the_model_of_one_process(site, processes, shape, flags):
    """Whichever mode is cut, and also where a mode is shorter than the number of processes."""
    path = write_tns(site.folder / "tensor.tns", shape, 3000)
    compare(site, processes, path, "--rank", 5, *flags, *SWEEPS)


def test_long_modes_are_dealt_out_and_only_needed_rows_travel(site):
    shape, rank = (40_000, 30_000, 5), 4
    path = write_tns(site.folder / "tensor.tns", shape, 2000)
    report = compare(site, 3, path, "--rank", rank, *SWEEPS, split=())
    # A third of the model is gathered. Summing whole factors would send it all in every sweep.
    assert report["statistics"][1]["exchanged_bytes"] < 8 * rank * sum(shape)


def test_auto_converges_though_one_process_would_take_other_steps(site):
    path = write_tns(site.folder / "tensor.tns", (31, 20, 9), 1500)
    together = site.fit(3, path, "--rank", 3, "--split", "rows", "--out", "model.npz")["result"]
    polished = site.fit(None, path, "--init", "model.npz", "--option", "revive=false")["result"]
    assert together["stop_reason"] == "converged"
    assert together["relative_error"] == pytest.approx(polished["relative_error"], rel=1e-5)


def test_a_lost_component_is_redrawn_and_an_exact_fit_is_measured(site):
    """Three separate blocks, from a start in which two components have found the same one."""
    random = np.random.default_rng(0)
    truth = [
        np.kron(np.eye(3), np.ones((n, 1))) * (1 + random.random((3 * n, 3))) for n in (5, 7, 3)
    ]
    data = np.einsum("ir,jr,kr->ijk", *truth)
    np.savetxt(site.folder / "tensor.tns", np.column_stack([np.argwhere(data) + 1, data[data > 0]]))
    start = {f"factor_{n}": factor[:, [0, 1, 1]] for n, factor in enumerate(truth)}
    np.savez(site.folder / "start.npz", weights=[1, 0.5, 0.5], **start)
    flags = ["--init", "start.npz", "--solver", "hals", "--split", "rows", "--out", "model.npz"]
    result = site.fit(2, "tensor.tns", *flags)["result"]
    with np.load(site.folder / "model.npz") as model:
        factors = [model[f"factor_{n}"] for n in range(3)]
        gaps = data - np.einsum("r,ir,jr,kr->ijk", model["weights"], *factors)
    error = np.linalg.norm(gaps) / np.linalg.norm(data)
    assert (result["stop_reason"], error < 1e-9) == ("converged", True)
    assert result["relative_error"] == pytest.approx(error, rel=1e-3, abs=1e-14)


def test_all_agree_on_the_time_limit(site):
    path = write_tns(site.folder / "tensor.tns", (60, 50, 40), 3000)
    endless = ["--solver", "als", "--tolerance", 0, "--max-iterations", 10**12]
    report = site.fit(2, path, "--rank", 5, "--split", "rows", "--max-seconds", 0.1, *endless)
    assert report["result"]["stop_reason"] == "max_seconds"


def test_what_rows_cannot_do_is_named(site):
    path = write_tns(site.folder / "tensor.tns", (9, 8, 7), 100)
    done = site.mpirun(2, path, "--rank", 2, "--solver", "mu", "--split", "rows")
    assert done.returncode == 2
    assert "needs the solver auto, als or hals" in done.stderr
