"""Results as people publish them: scores, Fmax, OpenFluor text, names and left-out samples."""

import csv
import io
import json
from urllib.parse import quote

import numpy as np
import pytest
from harness import job_path, planted, tensor_path
from preparing import labelled, prepare, step
from traps import full, peaks

EMISSION, EXCITATION = np.arange(300.4, 420, 4.66), np.arange(330, 235, -10)
SCORES = np.random.default_rng(0).lognormal(0, 0.5, (7, 2)) * [3, 1]
SPECTRA = [peaks(EMISSION, [330, 380], 15), peaks(EXCITATION, [260, 300], 20)]
FMAX = SCORES * SPECTRA[0].max(0) * SPECTRA[1].max(0)
SAMPLES = ["a", "=b()", "c", "d", "e", "f", "g"]


def fit(service, name="Port survey.zip", **fields):
    tensor = full([SCORES, *SPECTRA])
    body = labelled(tensor, SAMPLES, EMISSION, EXCITATION, names=["site", "emission", "excitation"])
    scaled = prepare(service, service.upload(body, name=name), step("scale", mode=0))
    return service.fit(scaled, 2, holdout={"slices": [2]}, **fields)


def name_components(service, job, names, expect=200):
    body = json.dumps({"component_names": names})
    return service.request("PATCH", job_path(job), expect, data=body).json()


def rows(reply):
    return list(csv.DictReader(io.StringIO(reply.text)))


def test_fmax_is_in_the_original_units_and_a_left_out_sample_has_none(service):
    job = fit(service)
    reply = service.get(job_path(job, "/scores"), format="csv")
    table = rows(reply)
    assert list(table[0]) == ["site", "Component 0", "Component 1", "left_out"]
    assert [row["site"] for row in table[:3]] == ["a", "'=b()", "c"]
    assert list(table.pop(2).values()) == ["c", "", "", "true"]
    found = [[float(row[f"Component {r}"]) for r in range(2)] for row in table]
    assert found == pytest.approx(np.delete(FMAX, 2, 0), rel=1e-4)
    assert reply.headers["Content-Disposition"].endswith('"Port_survey_prepared_rank2_fmax.csv"')

    weights, factors = service.model(job)
    plain = service.get(
        job_path(job, "/scores"), kind="scores", units="prepared", diagnostics="true"
    )
    sample = plain.json()["samples"][3]
    assert sample["values"] == pytest.approx(factors[0][3] * weights)
    assert sample["relative_error"] < 1e-4 and not sample["outlier"]
    assert service.get(job_path(job, "/scores"), 422, mode=3).json()["pointer"] == "/mode"


def test_a_sample_with_no_data_has_no_scores(service):
    tensor = planted((5, 4, 3), 1)
    tensor[1] = np.nan
    table = service.get(job_path(service.fit(tensor, 1), "/scores")).json()
    assert table["kind"] == "scores"
    assert [sample["values"] is None for sample in table["samples"]] == [0, 1, 0, 0, 0]


def test_names_and_left_out_samples_are_in_every_download(service):
    from scipy.io import loadmat

    job, names = fit(service), ["tryptophan", "humic, é"]
    assert name_components(service, job, names)["result"]["component_names"] == names
    assert service.job(job)["result"]["component_names"] == names
    path = job_path(job, "/factors")
    model, arrays = service.get(path).json(), service.array(path, format="npz")
    assert (model["component_names"], model["modes"][0]["left_out"]) == (names, [2])
    assert (list(arrays["component_names"]), list(arrays["left_out_0"])) == (names, [2])
    matlab = loadmat(io.BytesIO(service.get(path, format="mat").content), simplify_cells=True)
    assert (list(matlab["component_names"]), matlab["left_out"][0]) == (names, 3)
    cells = rows(service.get(path, format="csv"))
    assert {cell["component_name"] for cell in cells} == set(names)
    assert {cell["label"] for cell in cells if cell["left_out"] == "true"} == {"c"}
    assert service.get(job_path(job, "/scores")).json()["components"] == names
    assert service.get(job_path(job, "/diagnostics")).json()["component_names"] == names

    tensor, fixed = job["request"]["tensor"], [{}, {"fixed": True}, {"fixed": True}]
    scored = service.fit(tensor, init={"job": job["id"]}, modes=fixed)
    table = service.get(job_path(scored, "/scores")).json()
    assert table["components"] == names
    assert table["samples"][2]["values"] == pytest.approx(FMAX[2], rel=1e-4)
    assert "component_names" not in service.fit(tensor, init=model)["result"]
    assert "component_names" not in name_components(service, job, None)["result"]


@pytest.mark.parametrize("names", [["one"], ["a", "a"], ["a", "b\nc"], ["a", 3], ["a", ""], "ab"])
def test_bad_names_are_refused(service, names):
    job = service.fit(planted((4, 3, 2), 2), 2)
    assert name_components(service, job, names, 422)["pointer"] == "/component_names"


def test_only_a_finished_model_has_components_to_name(service):
    running = service.submit_endless()
    name_components(service, running, list("abcdefghijkl"), 409)
    service.cancel(running)


def test_openfluor_text(service):
    job = fit(service)
    name_components(service, job, [None, "humic"])
    text = service.get(job_path(job, "/openfluor"), creator="A.\tN.\nOther").text
    lines = [line.split("\t") for line in text.splitlines()]
    assert lines[:3] == [["#"], ["# Fluorescence Model"], ["#"]]
    header = dict(lines[3:20])
    assert " ".join(header) == (
        "name creator email doi reference unit toolbox date fluorometer nSample constraints"
        " validation methods preprocess sources ecozones description"
    )
    assert (header["creator"], header["nSample"]) == ("A. N. Other", "6")
    assert (header["constraints"], header["description"]) == ("nonnegative", "C2: humic")
    assert header["preprocess"].startswith("scale")
    assert [line[0][0] for line in lines[20:23]] == ["#"] * 3
    assert [line[0] for line in lines[23:]] == ["Ex"] * len(EXCITATION) + ["Em"] * len(EMISSION)
    for tag, axis, spectra in [
        ("Em", EMISSION, SPECTRA[0]),
        ("Ex", EXCITATION[::-1], SPECTRA[1][::-1]),
    ]:
        own = [line[1:] for line in lines if line[0] == tag]
        assert [int(line[0]) for line in own] == list(np.round(axis))
        expected = [np.interp(np.round(axis), axis, column / column.max()) for column in spectra.T]
        assert np.array(own, float)[:, 1:].T == pytest.approx(np.array(expected), abs=1e-4)
    plain = service.fit(planted((4, 3, 2), 1), 1)
    assert "wavelengths" in service.get(job_path(plain, "/openfluor"), 422).json()["detail"]


@pytest.mark.parametrize(
    "name, stem", [("pH 6.5.tar.gz", "pH_6.5"), ('../a";b.npy', "a_b"), ("Flüsse", "Flüsse")]
)
def test_downloads_are_named_after_the_data(service, name, stem):
    tensor = service.upload(planted((4, 3, 2), 1), name=name)
    job = service.fit(tensor, 1)
    for path, query, ending in [
        (tensor_path(tensor, "/data"), {}, ".npy"),
        (job_path(job, "/factors"), {"format": "npz"}, "_rank1.npz"),
        (job_path(job, "/reconstruction"), {"kind": "residual"}, "_rank1_residual.npy"),
    ]:
        header = service.get(path, **query).headers["Content-Disposition"]
        assert header.isascii() and header.rstrip('"').endswith(quote(stem + ending))
