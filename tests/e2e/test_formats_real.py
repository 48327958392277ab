"""Other people's files, uploaded as they are."""

import zipfile

import numpy as np
import pytest
from harness import data_file
from sample_files import assert_reads, labels, names, zipped

RA_MODES = ["Stimulant", "Inhibitor", "Cytokine", "Donor"]


def matlab_array(file, name):
    from scipy.io import loadmat

    return loadmat(data_file(file))[name]


def error_at_rank_3(service, tensor):
    return service.fit(tensor, 3)["result"]["relative_error"]


@pytest.mark.parametrize(
    "file", ["claus.mat", "aminoacids.mat", "aminoacid_data_dense.txt", "aminoacid_data.txt"]
)
def test_amino_acids(service, file):
    tensor = service.upload(data_file(file))
    assert (tensor["shape"], tensor["negative"], tensor["warnings"]) == ([5, 201, 61], 881, [])
    values = service.array(f"/v1/tensors/{tensor['id']}/data")
    np.testing.assert_allclose(values, matlab_array("claus.mat", "X"), atol=1e-9, equal_nan=False)
    assert error_at_rank_3(service, tensor) == pytest.approx(0.025141, abs=1e-6)


def test_amino_acids_have_their_axes_and_concentrations(service):
    tensor = service.upload(data_file("claus.mat"))
    assert names(tensor) == [None, "EmAx", "ExAx"]
    assert labels(tensor)[1] == matlab_array("claus.mat", "EmAx").ravel().tolist()
    scores = service.model(service.fit(tensor, 3))[1][0]
    correlations = np.corrcoef(matlab_array("claus.mat", "y").T, scores.T)[:3, 3:]
    assert (correlations.max(axis=1) > 0.998).all()


def test_kinetics_with_a_mask(service):
    mask = service.upload(data_file("Kinetic_missing.npy"))
    tensor = service.upload(data_file("Kinetic.npy"), mask=mask["id"])
    assert (tensor["shape"], tensor["missing"]) == ([64, 12, 10, 60], 1754)
    assert error_at_rank_3(service, tensor) == pytest.approx(0.035539, abs=1e-6)


def test_serology_is_warned_about(service):
    path = data_file("COVID19_data.npy")
    result = service.fit(assert_reads(service, path, np.load(path)), 2)["result"]
    assert any("negative" in warning for warning in result["warnings"])


def test_cytokine_table_and_netcdf(service):
    inferred = service.upload(data_file("RA_DataFrame.csv"))
    assert names(inferred) == ["Stimulant", "Inhibitor", "Donor", "Cytokine"]
    assert (inferred["shape"], inferred["variable"]) == ([4, 6, 7, 51], "Log MFI")
    table = service.upload(data_file("RA_DataFrame.csv"), modes=",".join(RA_MODES))
    netcdf = service.upload(data_file("RA_Tensor_DataSet.nc"))
    assert (netcdf["shape"], names(netcdf)) == ([4, 6, 51, 7], RA_MODES)
    pairs = zip(labels(table), labels(netcdf), strict=True)
    places = np.ix_(*([own.index(label) for label in other] for own, other in pairs))
    values = service.array(f"/v1/tensors/{table['id']}/data")[places]
    scaled = service.array(f"/v1/tensors/{netcdf['id']}/data")
    np.testing.assert_allclose(
        values / values.max((0, 1, 3), keepdims=True), scaled, 1e-9, 0, False
    )
    assert error_at_rank_3(service, table) == pytest.approx(0.209758, abs=1e-6)


def test_fluorescence_exports(service):
    folder = data_file("eem_stardom")
    paths = sorted(folder.rglob("*.csv"))
    expected = [np.genfromtxt(path, delimiter=",")[1:, 1:] for path in paths]
    archive = zipped({str(path.relative_to(folder)): path.read_bytes() for path in paths})
    tensor = assert_reads(service, archive, expected)
    assert (tensor["shape"], tensor["missing"]) == ([9, 104, 46], 104)
    assert "look like blanks" in tensor["warnings"][0]
    assert service.upload(archive, blanks="*blank*")["shape"] == [7, 104, 46]
    assert [mode[0] for mode in labels(tensor)] == ["d423sf", 290, 230]


def test_parking_counts(service):
    counts = matlab_array("Birmingham_tensor.mat", "tensor")
    expected = np.where(counts == 0, np.nan, counts)
    tensor = assert_reads(service, data_file("Birmingham_tensor.mat"), expected, missing=0)
    assert tensor["missing"] == 6191


def test_frostt(service):
    tensor = service.upload(data_file("splatt_med.tns"))
    assert (tensor["shape"], tensor["entries"]) == ([2425, 10816, 29567], 100000)


def test_matlab_7_3(service):
    expected = np.arange(1, 25).reshape((3, 1, 4, 2), order="F")
    assert_reads(service, data_file("v73_testfile14.mat"), expected)


@pytest.mark.parametrize(
    "file, name, shape",
    [
        ("ORL_32x32.mat", "fea", (400, 32, 32)),
        ("Yale_32x32.mat", "fea", (165, 32, 32)),
        ("COIL20.mat", "fea", (1440, 32, 32)),
        ("jasperRidge2_R198.mat", "Y", (198, 100, 100)),
        ("cuprite.mat", "V", (120, 120, 188)),
    ],
)
def test_images(service, file, name, shape):
    expected = matlab_array(file, name).reshape(shape, order="F")
    assert_reads(service, data_file(file), expected, shape=",".join(map(str, shape)))


@pytest.mark.parametrize(
    "files, shape, total",
    [
        ("instruments/cary/*", [2, 186, 47], 8132.041805),
        ("instruments/cary_three_samples.csv", [3, 186, 47], 377235.9148),
        ("instruments/aqualog/*", [2, 500, 106], 12513339.13),
        ("formats/shimadzu_RF-6000.txt", [61, 301], 2873041.311),
        ("formats/eeglab_data_epochs_ica.*", [32, 384, 80], 2125752.811),
        ("formats/fieldtrip_epochs.mat", [3, 373, 6], 58.00331901),
        ("formats/corn-kernel-hyperspectral.*", [31, 43, 580], 465077677),
        ("formats/L7_ETMs.tif", [352, 349, 6], 50794516),
        ("formats/agilent-gcms.cdf", [6401, 418], 126587412),
        ("formats/meaudret.rda", [6, 10, 4], 15423.56),
        ("formats/amino.rda", [5, 201, 61], 6896373.007),
        ("formats/minc2_4d.mnc", [2, 10, 20, 20], 7272.33827),
    ],
)
def test_labs_files(service, files, shape, total):
    folder, pattern = files.rsplit("/", 1)
    members = {path.name: path.read_bytes() for path in data_file(folder).glob(pattern)}
    tensor = service.upload(zipped(members, zipfile.ZIP_STORED))
    assert tensor["shape"] == shape
    assert service.array(f"/v1/tensors/{tensor['id']}/data").sum() == pytest.approx(total, rel=1e-9)


def test_climate_grids(service):
    path = data_file("formats/bcsd_obs_1999.nc")
    assert service.upload(path, expect=422)["option"] == "variable"
    tensor = service.upload(path, variable="pr")
    assert (tensor["shape"], tensor["missing"]) == ([12, 33, 81], 7116)
    total = np.nansum(service.array(f"/v1/tensors/{tensor['id']}/data"))
    assert total == pytest.approx(2527557.65, rel=1e-9)
