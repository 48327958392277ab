"""The Python client among its neighbours: TensorLy, TLViz, Matplotlib and pip, and its examples."""

import json
import re
import shutil
import subprocess
import sys

import numpy as np
import polyad
import pytest
from contract import ROOT
from harness import PATIENCE, environment, planted, reconstruct
from in_process import needs_engine
from python_kinds import fitted

DATA = planted((6, 20, 16), 2, noise=0.01)
WAVELENGTHS = [300 + 5 * i for i in range(20)]
SAMPLES = ["a", "b", "$\\oops$", "d", "e", "f"]


@pytest.fixture
def pyplot():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    yield pyplot
    pyplot.close("all")


@pytest.fixture(scope="module")
def result(service):
    client = polyad.Client(service.url)
    modes = [{"name": "sample", "labels": SAMPLES}, {"name": "nm", "labels": WAVELENGTHS}, None]
    uploaded = service.upload({"data": DATA, "modes": modes})
    return client.fit(client.get_tensor(uploaded["id"]), 2)


def test_tensorly_takes_a_result_as_it_is(result):
    import tensorly
    from tensorly.decomposition import parafac

    def error(model):
        return np.linalg.norm(DATA - tensorly.cp_to_tensor(model)) / np.linalg.norm(DATA)

    assert error(result) == pytest.approx(result.relative_error)
    assert error(tensorly.cp_normalize(result)) == pytest.approx(result.relative_error)
    assert tensorly.cp_tensor.CPTensor(result).shape == DATA.shape
    assert error(parafac(DATA, 2, init=result, n_iter_max=2)) < 1.001 * result.relative_error


def test_tlviz_takes_a_result_as_it_is(result, pyplot):
    import tlviz

    assert tlviz.model_evaluation.fit(result, DATA) == pytest.approx(1 - result.relative_error**2)
    assert tlviz.model_evaluation.core_consistency(result, DATA) > 99
    assert tlviz.factor_tools.factor_match_score(result, result) == pytest.approx(1)
    assert tlviz.postprocessing.postprocess(result)[1][1].shape == (20, 2)
    assert len(tlviz.visualisation.components_plot(result)[1]) == 3
    panel = tlviz.visualisation.components_plot(result.labelled())[1][1]
    assert panel.get_xlabel() == "nm" and list(panel.lines[0].get_xdata()) == WAVELENGTHS


def test_plot_draws_bars_lines_and_images_on_their_labels(result, pyplot):
    figure = result.plot()
    figure.canvas.draw()
    bars, line, _ = figure.axes[3:]
    assert [bar.get_height() for bar in bars.patches] == list(result.factors[0][:, 1])
    assert bars.get_xticklabels()[3].get_text() == "d" and line.get_xlabel() == "nm"
    expected = np.column_stack([WAVELENGTHS, result.factors[1][:, 1]])
    np.testing.assert_array_equal(line.lines[-1].get_xydata(), expected)

    _, picture = result.plot(image=("nm", 2), components=[1]).axes
    expected = np.outer(result.factors[1][:, 1], result.factors[2][:, 1])
    np.testing.assert_array_equal(picture.images[0].get_array(), expected)


@needs_engine
def test_plots_show_profiles_the_core_and_each_block(pyplot):
    def drawn(name):
        result = fitted(polyad, name)
        return result, result.plot(components=[1]).axes

    result, (_, shifting, _) = drawn("parafac2")
    for line, profiles in zip(shifting.lines, result.profiles, strict=True):
        np.testing.assert_array_equal(line.get_ydata()[: len(profiles)], profiles[:, 1])
    result, (*loadings, core) = drawn("tucker")
    assert [panel.get_visible() for panel in loadings] == [True, True, False]
    assert sorted(bar.get_width() for bar in core.patches) == sorted(result.core.flat)
    result, panels = drawn("coupled")
    (traits,) = (panel for panel in panels if panel.get_xlabel() == "Coupled 0: mode 1")
    assert [bar.get_height() for bar in traits.patches] == list(result.coupled[0].factors[1][:, 1])


def plot_of(service, data, modes, steps=()):
    client = polyad.Client(service.url)
    tensor = client.get_tensor(service.upload({"data": data, "modes": modes})["id"])
    result = client.fit(client.prepare(tensor, steps) if steps else tensor, 1)
    result.name_components(["$\\dye$"])
    figure = result.plot()
    figure.canvas.draw()
    return result, figure.axes


def test_plot_finds_the_contour_maps_and_pictures_that_the_page_draws(service, pyplot):
    emission, excitation = np.arange(400, 500, 5.0), np.arange(300, 220, -10.0)
    peaks = [
        np.exp(-(((axis - top) / 20) ** 2)) for axis, top in [(emission, 440), (excitation, 250)]
    ]
    data = reconstruct([1], [np.arange(1.0, 4)[:, None], *(peak[:, None] for peak in peaks)])
    modes = [None, {"name": "emission", "labels": emission}, {"name": "Ex", "labels": excitation}]
    result, (scores, *spectra, contours) = plot_of(service, data, modes)
    assert contours.get_title() == "Ex 250, Em 440" and len(spectra) == 2
    assert "dye" in scores.get_ylabel() and len(result.plot(image=False).axes) == 3

    modes = [{"name": "band"}, {"name": "x"}, {"name": "y"}]
    _, (_, picture) = plot_of(service, data, modes)
    assert picture.images[0].get_array().shape == (8, 20)
    result, (_, picture) = plot_of(service, data, modes, [polyad.step("merge", modes=[1, 2])])
    np.testing.assert_array_equal(picture.images[0].get_array(), result[1][1].reshape(20, 8).T)


def test_plot_folds_a_scenes_pixels_back_into_its_image(service, pyplot, tmp_path):
    from scipy.io import savemat

    image = np.arange(1.0, 21).reshape(4, 5)
    cells = np.outer([1, 2, 3], image.ravel(order="F"))
    savemat(tmp_path / "scene.mat", {"Y": cells, "nRow": 4, "nCol": 5})
    _, picture = polyad.Client(service.url).fit(tmp_path / "scene.mat", 1).plot().axes
    np.testing.assert_allclose(picture.images[0].get_array(), image / np.linalg.norm(image))


def test_a_study_plots_its_evidence_or_its_traces(service, pyplot):
    client = polyad.Client(service.url)
    found = client.study(DATA, [1, 2], starts=2)
    errors = [row["relative_error"] for row in found.comparison]
    assert list(found.plot().axes[0].lines[0].get_ydata()) == errors
    panel = client.study(DATA, rank=2, solvers=["als", "hals"]).plot().axes[0]
    assert [line.get_label() for line in panel.lines] == ["als", "hals"]
    assert panel.get_yscale() == "log"


@pytest.fixture
def example_folder(service, pyplot, tmp_path, monkeypatch):
    monkeypatch.setenv("POLYAD_URL", service.url)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_clustering_example_finds_the_classes(example_folder):
    import cluster_images
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):  # spinning threads crawl on a busy machine
        assert cluster_images.main() > 0.95
    assert (example_folder / "clusters.png").stat().st_size > 0


def test_the_unmixing_example_finds_the_materials(example_folder):
    import unmix_scene

    spectra, maps = unmix_scene.main()
    _, true_spectra, true_maps = unmix_scene.generated_scene()
    likeness = np.corrcoef(true_spectra.T, spectra.T)[:3, 3:]
    assert likeness.max(axis=1).min() > 0.95
    for material, found in enumerate(likeness.argmax(axis=1)):
        assert np.corrcoef(true_maps[..., material].flat, maps[..., found].flat)[0, 1] > 0.95
    assert (example_folder / "materials.png").stat().st_size > 0


@needs_engine
@pytest.mark.filterwarnings("ignore::polyad.PolyadWarning")
def test_the_notebook_runs(pyplot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in json.loads((ROOT / "api/python/examples/tour.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["result"].relative_error < 0.03 and names["found"].recommended_rank == 3
    assert polyad.load("model.npz").shape == names["data"].shape


@needs_engine
@pytest.mark.parametrize("page, blocks", [("README.md", None), ("docs/python.md", 1)])
def test_the_pages_python_runs_as_it_is_written(service, example_folder, page, blocks):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)[:blocks]:
        exec(block.replace("http://127.0.0.1:8750", service.url), names)
    assert names["weights"].shape == (3,)


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_client_installs_alone_and_needs_only_numpy(service, result, tmp_path, origin):
    """tests/wheel has the installations with an engine."""
    checkout, target = tmp_path / "checkout", tmp_path / "installed"
    shutil.copytree(ROOT / "api/python", checkout / "api/python")
    if origin == "wheel":
        build = [sys.executable, "-c", f"import backend; print(backend.build_wheel('{tmp_path}'))"]
        source = tmp_path / run(*build, cwd=checkout / "api/python", env=environment()).strip()
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Client"]):
            run(*git, *step, cwd=checkout)
        source = f"git+{checkout.as_uri()}#subdirectory=api/python"
    flags = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--target", target]
    run(sys.executable, "-m", "pip", "install", *flags, source, env=environment())

    script = (
        "import sys, numpy; before = set(sys.modules); import polyad;"
        f"rank = polyad.Client({service.url!r}).fit(numpy.ones((2, 3, 4)), 1).rank;"
        "added = {name.split('.')[0] for name in set(sys.modules) - before};"
        "added -= sys.stdlib_module_names | {'numpy'};"
        "print(rank, polyad.__version__, polyad.__file__, *added)"
    )
    printed = run(sys.executable, "-c", script, env=environment({"PYTHONPATH": str(target)}))
    version = service.get("/healthz").json()["version"]
    assert printed.split() == ["1", version, str(target / "polyad/__init__.py"), "polyad"]
    assert (target / "polyad/py.typed").exists()

    result.save(tmp_path / "model.npz")
    script = """
import polyad
print(polyad.load("model.npz").relative_error)
try:
    polyad.fit([[1, 2], [3, 4]], 1)
except polyad.EngineMissingError as error:
    print(error)
"""
    env = environment({"PYTHONPATH": str(target)})
    printed = run(sys.executable, "-c", script, env=env, cwd=tmp_path)
    assert float(printed.split()[0]) == result.relative_error and "engine's sources" in printed
