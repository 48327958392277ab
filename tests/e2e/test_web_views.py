"""Slices, previews and reports, as the API gives them."""

import html
import re
import zipfile

import numpy as np
import pytest
from harness import job_path, planted, reconstruct, run_program, tensor_path
from preparing import labelled, prepare, step, values

MARKUP = "</script><!--<img src=x onerror=alert(1)>&amp;"


def grid(rows):
    return np.array(rows, float)


def preview(service, tensor, *steps, expect=200, sample=1, **fields):
    body = {"steps": list(steps), **fields}
    return service.post(tensor_path(tensor, "/preview"), body, expect, sample=sample).json()


def test_a_slice_is_the_cells_that_it_names(service):
    data = planted((3, 50, 4, 7), 2, noise=0.1)
    data[2, 49, 1, 0] = np.nan
    job = service.fit(data, 2, holdout={"mode": 3, "slices": [4]})
    found = service.get(job_path(job, "/slice"), rows=3, columns=1, at="2,0,1,0", size=10).json()
    columns = found["columns"]["indices"]
    assert columns == np.linspace(0, 49, 10).round().tolist()
    model = reconstruct(*service.model(job))
    model[..., 4] = np.nan
    for name, whole in ("data", data), ("model", model), ("residual", data - model):
        np.testing.assert_allclose(grid(found[name]), whole[2, columns, 1].T, atol=1e-12)
    assert found["data"][0][-1] is None


def test_slices_and_methods_of_the_other_models(service):
    data = planted((4, 6, 5), 2, noise=0.1)
    tensor, other = service.upload(data), service.upload(data.sum(2), name=MARKUP)
    coupled = [{"tensor": other["id"], "shared": [[1, 1]], "weight": 2}]
    weights = service.upload(data + 1)["id"]
    for source, fields, words in [
        (
            tensor,
            {"model": "tucker", "rank": [2, 3, 2], "nonnegative": False},
            "ranks 2 × 3 × 2.*De Lathauwer",
        ),
        (tensor, {"model": "parafac2"}, "2-component PARAFAC2.*Kiers.*cross-products differ"),
        (
            tensor,
            {"loss": "huber", "huber_delta": 0.25, "cell_weights": weights},
            "Huber.*0.25.*by a weight",
        ),
        (1.0 * (data > data.mean()), {"loss": "bernoulli"}, "Bernoulli.*Hong"),
        (tensor, {"coupled": coupled}, f"coupled to “{re.escape(MARKUP)}”.*weight of 2"),
    ]:
        job = service.fit(source, **{"rank": 2, "stop": {"max_iterations": 5}, **fields})
        found = service.get(job_path(job, "/slice"), rows=2, columns=0, at="0,3,0", size=4).json()
        model = service.array(job_path(job, "/reconstruction"))[:, 3, found["rows"]["indices"]].T
        np.testing.assert_allclose(found["model"], model, atol=1e-12)
        fitted = model / (1 + model) if fields.get("loss") == "bernoulli" else model
        np.testing.assert_allclose(found.get("probability", model), fitted, atol=1e-12)
        np.testing.assert_allclose(found["residual"], found["data"] - fitted, atol=1e-12)
        text = service.get(job_path(job, "/report")).text
        assert re.search(words, html.unescape(re.search('"methods">(.*)', text)[1]))
        assert "<img" not in text

    block = service.get(job_path(job, "/factors")).json()["coupled"][0]
    found = service.get(job_path(job, "/slice"), coupled=0).json()
    np.testing.assert_allclose(found["data"], data.sum(2))
    np.testing.assert_allclose(
        found["model"], np.einsum("r,ir,jr", block["weights"], *block["factors"])
    )
    assert service.get(job_path(job, "/slice"), 422, coupled=1).json()["pointer"] == "/coupled"


@pytest.mark.parametrize("absent", ["zero", "missing"])
def test_a_slice_of_a_vast_sparse_tensor(service, absent):
    last = 2**31
    entries = f"1 1 1 1 5\n2 1 {last} {last} 7\n2 1 2 2 8\n3 {last} {last} {last} 9\n"
    tensor = service.upload(entries.encode(), absent=absent)
    found = service.get(tensor_path(tensor, "/slice"), at="1,0,0,0", size=2).json()
    rest = 0 if absent == "zero" else None
    assert found["data"] == [[rest, rest], [rest, 7]]


def test_complex_slices_are_moduli(service):
    data = planted((4, 5), 2) * np.exp(1j * np.arange(20).reshape(4, 5))
    job = service.fit(data, 1)
    found = service.get(job_path(job, "/slice")).json()
    model = service.array(job_path(job, "/reconstruction"))
    np.testing.assert_allclose(found["data"], abs(data))
    np.testing.assert_allclose(found["residual"], abs(data - model))
    assert "no table of scores" in service.get(job_path(job, "/report")).text


def test_merged_modes_are_folded_back(service):
    data = planted((4, 6, 3), 2)
    merged = prepare(service, service.upload(data), step("merge", modes=[0, 1]))
    path = tensor_path(merged, "/slice")
    np.testing.assert_array_equal(service.get(path, at="0,2").json()["data"], data[:, :, 2])
    folded = service.get(path, rows=0, columns=0, width=8).json()
    np.testing.assert_array_equal(folded["data"], data[:, :, 0].reshape(3, 8))
    for query, pointer in [
        ({"at": "0,3"}, "/at"),
        ({"at": "0"}, "/at"),
        ({"at": "0,-1"}, "/at"),
        ({"rows": 0}, "/columns"),
        ({"rows": 0, "columns": 0, "width": 5}, "/width"),
        ({"rows": 1, "columns": 1}, "/width"),
        ({"rows": 0, "columns": 1, "width": 2}, "/width"),
    ]:
        assert service.get(path, 422, **query).json()["pointer"] == pointer


@pytest.mark.parametrize(
    "steps",
    [
        [step("log", offset=1), step("scale", mode=0)],
        [step("centre", mode=0)],
        [step("scale", mode=2)],
        [step("dilution", factors=[1, 2, 3, 4])],
    ],
)
def test_a_preview_is_what_preparing_gives(service, steps):
    tensor = service.upload(planted((4, 5, 6), 2))
    found = preview(service, tensor, *steps)
    assert found["exact"]
    expected = values(service, prepare(service, tensor, *steps))[1]
    np.testing.assert_allclose(found["slice"]["data"], expected, rtol=1e-12)


def test_a_preview_follows_its_sample_and_keeps_nothing(launch):
    own = launch()
    data = np.random.default_rng(0).random((4, 200, 300))
    tensor = own.upload(data)
    files = set(own.folder.rglob("*"))
    found = preview(own, tensor, step("select", mode=0, **{"from": 1}), sample=2)
    np.testing.assert_array_equal(
        found["slice"]["data"], data[2][:, found["slice"]["columns"]["indices"]]
    )
    refused = preview(own, tensor, step("log"), step("scale", mode=7), expect=422)
    assert refused["pointer"] == "/steps/1/mode"
    assert preview(own, tensor, step("log"), sample=4, expect=422)["pointer"] == "/sample"
    assert (
        set(own.folder.rglob("*")) == files and len(own.get("/v1/tensors").json()["tensors"]) == 1
    )


def test_a_large_tensor_is_previewed_on_some_of_its_samples(service):
    tensor = service.upload(np.arange(130, dtype=np.uint8).repeat(256**2).reshape(-1, 256, 256))
    assert preview(service, tensor, step("log"))["exact"]
    centred = preview(service, tensor, step("centre", mode=0), sample=129)
    assert not centred["exact"] and centred["slice"]["data"][0][0] == 129 - np.mean(range(3, 130))
    refused = preview(service, tensor, step("log"), step("scale", mode=7), expect=422)
    assert refused["pointer"] == "/steps/1/mode"
    service.delete(tensor_path(tensor))


def test_a_recipe_that_is_spelt_out_does_the_same(service):
    tensor = service.upload(service.get("/v1/example", kind="raw").content)
    steps = preview(service, tensor, recipe="fluorescence")["steps"]
    np.testing.assert_array_equal(
        values(service, prepare(service, tensor, *steps)),
        values(service, prepare(service, tensor, recipe="fluorescence")),
    )


def test_a_report_keeps_text_as_text_and_outlives_its_tensor(service):
    data = labelled(
        planted((4, 5, 6), 2), [MARKUP, "b", "c", "d"], None, None, names=[MARKUP, "y", "z"]
    )
    tensor = prepare(service, service.upload(data, name=MARKUP), step("scale", mode=1, by="norm"))
    job = service.fit(tensor, 2, name=MARKUP, holdout={"mode": 0, "slices": [0]})
    service.request("PATCH", job_path(job), 200, json={"component_names": [MARKUP, None]})
    text = service.get(job_path(job, "/report")).text
    assert "<img" not in text and "<!--" not in text
    words = html.unescape(text[: text.index("</main>")])
    assert f"<td>{MARKUP}<td colspan" in words and f"<th>{MARKUP}</th>" in words
    assert "by its Euclidean norm" in words and "has not been validated" in words
    assert f"relative error of {job['result']['relative_error']:.5g}" in words
    service.delete(tensor_path(tensor))
    service.get(job_path(job, "/slice"), 409)
    later = service.get(job_path(job, "/report")).text
    assert "no diagnostics here" in later and "fitted as it was read" not in later


def test_the_command_line_writes_the_same_report(service, tmp_path):
    source, report = tmp_path / "lab.zip", tmp_path / "report.html"
    source.write_bytes(service.get("/v1/example", kind="raw").content)
    with zipfile.ZipFile(source, "a") as folder:
        folder.writestr("absorbance/stray.csv", folder.read("absorbance/abs01.csv"))
    done = run_program("fit", source, "--recipe", "fluorescence", "--rank", "3", "--out", report)
    assert done.returncode == 0, done.stderr
    job = service.fit(
        prepare(service, service.upload(source.read_bytes()), recipe="fluorescence"), 3
    )
    served, written = service.get(job_path(job, "/report")).text, report.read_text()
    for part in "<h2>Warnings.*?<h2>Settings", "<h2>Scores.*?</main>", "<style>.*":
        assert re.search(part, written, re.S)[0] == re.search(part, served, re.S)[0]
    assert '"slices":[{' in written and "stray.csv" in served
