"""The Python client's way from a lab's folder to a published model."""

import numpy as np
import pandas
import polyad
import pytest
from preparing import EMISSION, Lab, assert_close, cut_scatter


@pytest.fixture
def client(service):
    return polyad.Client(service.url)


@pytest.mark.filterwarnings("error")
def test_steps_take_files_arrays_and_names(client, tmp_path):
    lab = Lab()
    (tmp_path / "lab.zip").write_bytes(lab.zip())
    (tmp_path / "curve.csv").write_text("270,3\n400,1\n600,2\n")
    steps = [polyad.step("correct", mode="emission", curve=tmp_path / "curve.csv")]
    steps += [polyad.step("correct", mode=2, curve=np.array([[200, 2], [500, 2]]))]
    steps += ["blank", "inner_filter", "raman_units", "dilution", "scatter"]
    made = client.prepare(tmp_path / "lab.zip", [*steps, polyad.step("select", mode=1, from_=300)])
    gain = 2 * np.interp(EMISSION, [270, 400, 600], [3, 1, 2])[:, None]
    assert_close(made.download(), cut_scatter(lab.corrected(gain))[:, EMISSION >= 300])
    again = client.prepare(tmp_path / "lab.zip", like=made)
    assert_close(again.download(), made.download())
    assert "scatter" in [step["name"] for step in client.steps()["steps"]]


@pytest.mark.filterwarnings("ignore")
def test_the_example_goes_from_raw_to_published(client, tmp_path):
    data = client.prepare(client.example("raw"), recipe="fluorescence")
    outliers = client.fit(data, 3).outliers()
    model = client.fit(data, 3, holdout={"mode": 0, "slices": outliers})
    model.name_components(["a", "b", "c"])
    scores = model.job.scores()
    assert [scores.labels[i] for i in outliers] == ["s13"] and scores.left_out.sum() == 1
    scores.save(tmp_path / "fmax.csv")
    saved = pandas.read_csv(tmp_path / "fmax.csv", index_col=0)
    pandas.testing.assert_frame_equal(model.scores(), saved[[*"abc", "dilution", "site"]])
    assert "creator\tme" in model.openfluor(tmp_path / "model.txt", creator="me")

    everyone = client.score(model).values
    assert np.isfinite(everyone).all()
    assert_close(everyone[~scores.left_out], scores.values[~scores.left_out], 1e-3)
    assert client.score(model.job, client.example("new")).components == ["a", "b", "c"]
    divisors = np.reshape(data.info["modes"][0]["divisors"], (-1, 1, 1))
    original = model.job.reconstruction(units="original")
    assert_close(original, divisors * model.job.reconstruction())
