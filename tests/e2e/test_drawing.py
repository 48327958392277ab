"""How a model's modes are to be drawn, which the page and Python's plots both follow."""

import numpy as np
import polyad
import pytest
from harness import job_path, planted, tensor_path
from in_process import needs_engine

BANDS = [*range(400, 430), *range(440, 470)]
LINES = [
    (None, None, 13),
    ("nm", [700, 650.5, 600, 550, 500, 450, 400], 7),
    ("hours", [0, 1, 2, 4, 8, 24, 48], 7),
    ("day", [f"2020-0{month}-01" for month in range(1, 8)], 7),
    ("lipid", None, 13),
    ("sampled depth", None, 13),
]
BARS = [
    (None, None, 12),
    ("nm", [1, 2, 3, 4, 5, 6], 6),
    ("well", [3, 17, 18, 40, 41, 77, 90], 7),
    ("nm", [1.5, 3, 2, 4, 5, 6, 7], 7),
    ("gene", list("abcdefg"), 7),
    ("day", [f"2020-0{month}-01" for month in range(7, 0, -1)], 7),
    ("DonorID", None, 13),
    ("all_samples", list(range(13)), 13),
]


def drawing(service, data, modes=None, rank=1):
    tensor = service.upload({"data": data, "modes": modes} if modes else data)
    return service.get(job_path(service.fit(tensor, rank), "/drawing")).json()


@pytest.mark.parametrize("kind, modes", [("line", LINES), ("bars", BARS)])
def test_a_mode_is_a_line_only_if_its_slices_have_an_order(service, kind, modes):
    for name, labels, length in modes:
        found = drawing(service, np.ones((length, 2)), [{"name": name, "labels": labels}, {}])
        assert found["axes"][0]["kind"] == kind and found["map"] is None, (name, labels)


def test_a_line_breaks_only_where_an_even_axis_lost_a_stretch(service):
    modes = [{"labels": BANDS[::-1]}, {"labels": np.geomspace(1, 1e6, 30)}, {"labels": [2, 1, 3]}]
    axes = drawing(service, np.ones((60, 30, 3)), modes)["axes"]
    assert [axis["gaps"] for axis in axes] == [[30], [], []]
    assert [axis["has_positions"] for axis in axes] == [True, True, False]


def test_a_picture_is_told_by_its_names_or_by_smooth_loadings(service):
    named = [{"name": "Longitude (°)"}, {"name": "year"}, {"name": "lat"}]
    assert drawing(service, np.ones((2, 3, 4)), named)["map"] == {"rows": 2, "columns": 0}
    ramp = np.arange(1.0, 17)
    pixels = np.einsum("i,j,k->ijk", ramp, ramp, [1, 2, 3])
    assert drawing(service, pixels)["map"] == {"rows": 0, "columns": 1}
    assert drawing(service, pixels[np.arange(16) * 7 % 16])["map"] is None
    path = tensor_path(service.upload(pixels), "/slice")
    planes = [service.get(path, picture=asked).json() for asked in ("true", "false")]
    assert [(one["rows"]["mode"], one["columns"]["mode"]) for one in planes] == [(0, 1), (1, 2)]


@needs_engine
def test_a_plot_is_the_same_with_no_service_and_survives_the_loss_of_its_job(service):
    from matplotlib import pyplot

    def bars(result):
        figure = result.plot()
        pyplot.close(figure)
        return [len(panel.patches) for panel in figure.axes]

    pyplot.switch_backend("agg")
    data = planted((5, 14, 3), 1)
    served = polyad.Client(service.url).fit(data, 1)
    assert bars(served) == bars(polyad.fit(data, 1)) == [5, 0, 3]
    served.job.delete()
    with pytest.warns(polyad.PolyadWarning, match="drawn as a line"):
        assert bars(served) == [0, 0, 0]
