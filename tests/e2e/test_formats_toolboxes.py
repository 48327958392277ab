"""Files of toolboxes, imaging software, mass spectrometers and R."""

import gzip
import lzma
import struct

import lab_files as lab
import netCDF4
import nibabel
import numpy as np
import pytest
import tifffile
from lab_files import EEMS, EMISSION, EXCITATION, RValue
from sample_files import (
    CUBE,
    assert_reads,
    assert_refused,
    cell,
    labels,
    mat,
    names,
    written,
    zipped,
)

SINGLE = CUBE.astype("f4")


def test_eeglab(service):
    pair = lab.eeglab_pair(SINGLE)
    tensor = assert_reads(service, zipped(pair), SINGLE)
    assert labels(tensor) == [["E0", "E1", "E2"], [0, 4, 8, 12], None]
    assert_refused(service, pair["a.set"], 422, "a.fdt")
    assert_refused(service, zipped(pair | {"a.fdt": pair["a.fdt"] * 2}), 400, "120 values")
    assert_reads(service, mat(lab.eeglab(SINGLE[..., 0], (3, 4, 1))), SINGLE[..., 0])
    assert_reads(service, pair["a.set"], np.ones((40, 40)), variable="EEG.icaweights")
    second = {"b.set": pair["a.set"], "b.fdt": (2 * SINGLE).tobytes("F")}
    assert_reads(service, zipped(pair | second), [SINGLE, 2 * SINGLE])


def test_fieldtrip(service, tmp_path):
    import hdf5storage

    hdf5storage.savemat(
        str(tmp_path / "new.mat"), lab.fieldtrip(list(CUBE)), store_python_metadata=False
    )
    for source in (mat(lab.fieldtrip(list(CUBE))), tmp_path / "new.mat"):
        tensor = assert_reads(service, source, CUBE)
        assert labels(tensor) == [None, [f"MEG {i}" for i in range(4)], [0, 0.25, 0.5, 0.75, 1]]
    ragged = mat(lab.fieldtrip([CUBE[0], CUBE[1, :, :4]]))
    assert_refused(service, ragged, 422, "trial 2", "grid=common")
    assert_reads(service, ragged, CUBE[:2, :, :4], grid="common", variable="data")
    fields = lab.fieldtrip([CUBE[0]])["data"] | {"time": np.arange(5.0), "dimord": "chan_time"}
    del fields["trial"]
    averaged = mat({"erp": fields | {"avg": CUBE[0], "var": CUBE[1]}})
    assert names(assert_reads(service, averaged, CUBE[0])) == ["channel", "time"]


def test_cells_of_equal_matrices(service):
    many = np.random.default_rng(0).integers(0, 9, (300, 2, 3))
    assert_reads(service, mat({"c": cell(list(many))}), many)
    table = many[:6].reshape(2, 3, 2, 3)
    assert_reads(service, mat({"c": cell(list(many[:6]), 3)}), table)
    structs = np.array([(x, i) for i, x in enumerate(CUBE)], [("x", "O"), ("n", "O")])
    assert assert_reads(service, mat({"s": structs}), CUBE)["variable"] == "s.x"
    assert_reads(service, mat({"X": CUBE, "U": cell([CUBE[0, :2]] * 2)}), CUBE)


def test_size_alone_is_not_evidence(service):
    large = np.ones((30, 40))
    pieces = {"runs": cell([CUBE[0], CUBE[1, :3]]), "weights": large}
    assert_refused(service, mat(pieces), 422, "weights (30x40)", "runs{1}")
    assert_refused(
        service, mat({"s": {"signal": CUBE[0], "sensors": {"tra": large}}}), 422, "s.signal"
    )
    assert (
        "variable" in assert_reads(service, mat({"a": large, "b": CUBE[0]}), large)["warnings"][0]
    )


@pytest.mark.parametrize("interleave", ["bip", "bil", "bsq"])
def test_envi(service, interleave):
    def pair(cube, **fields):
        header, values = lab.envi(cube, interleave, **fields)
        return zipped(
            {"a.img.hdr": header, "a.img": bytes(fields.get("header_offset", 0)) + values}
        )

    fields = {
        "wavelength": "{1.5,\n2, 3, 4, 5}",
        "data_ignore_value": SINGLE[0, 0, 0],
        "header_offset": 3,
    }
    expected = np.where(SINGLE[0, 0, 0] == SINGLE, np.nan, SINGLE)
    tensor = assert_reads(service, pair(SINGLE.astype(">f4"), byte_order=1, **fields), expected)
    assert (labels(tensor)[2], tensor["warnings"]) == ([1.5, 2, 3, 4, 5], [])
    counts = 1000 + 90 * CUBE
    for code in ("<u2", ">u2", "<f8", ">f8"):
        assert_reads(service, pair(counts.astype(code)), counts.astype(code))


def test_envi_needs_both_files_whole(service):
    header, values = lab.envi(SINGLE)
    assert_refused(service, header, 422, "ENVI", ".raw")
    assert_refused(service, zipped({"a.hdr": header, "a.raw": values[:-4]}), 400, "a.raw", "59")


def tiff(array, **options):
    return written(lambda file: tifffile.imwrite(file, array, **options))


def test_tiff(service):
    image = np.random.default_rng(0).integers(0, 999, (20, 37, 5)).astype("u2")
    plain = {"photometric": "minisblack"}
    for options in (
        {"tile": (16, 16), "compression": "zlib"},
        {"byteorder": ">", "rowsperstrip": 3},
    ):
        tensor = assert_reads(
            service, tiff(image, planarconfig="contig", **plain, **options), image
        )
        assert names(tensor) == ["y", "x", "band"]
        assert_reads(service, tiff(image.T, planarconfig="separate", **plain, **options), image.T)
    assert names(assert_reads(service, tiff(CUBE, bigtiff=True, **plain), CUBE))[0] == "page"
    movie = np.stack([SINGLE, 2 * SINGLE])
    for options in ({"imagej": True}, {"ome": True, **plain}):
        source = tiff(movie, metadata={"axes": "TCYX"}, **options)
        assert names(assert_reads(service, source, movie)) == ["time", "channel", "y", "x"]
    assert_reads(service, zipped({f"{i}.tif": tiff(x) for i, x in enumerate(CUBE)}), CUBE)
    assert_refused(service, tiff(CUBE, **plain)[:-300], 400, "cut short")
    assert_refused(service, tiff(CUBE[0] > 0), 415, "TIFF")


def test_tiff_from_gdal(service):
    def write(file, kind):
        notes = '<Item name="SCALE" sample="0" role="scale">0.5</Item>'
        with tifffile.TiffWriter(file) as writer:
            tags = [(42112, "s", 0, notes), (42113, "s", 0, "-9")]
            writer.write(np.int16([[1, -9], [3, 4]]), extratags=tags, metadata=None)
            writer.write(np.int16([[2]]), subfiletype=kind, metadata=None)

    assert_reads(service, written(lambda file: write(file, 1)), [[0.5, np.nan], [1.5, 2]])
    assert_refused(service, written(lambda file: write(file, 0)), 422, "Page 2")


@pytest.mark.parametrize(
    "model", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_netcdf_conventions(service, tmp_path, model):
    stored = np.arange(200, 230, dtype="u1").reshape(2, 5, 3)
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=model) as file:
        for name, length in {"time": None, "y": 5, "x": 3}.items():
            file.createDimension(name, length)
        time = file.createVariable("time", "f8", ["time"])
        time.units = "hours since 2020-01-01 00:00:00 -06:00"
        time[:] = [0, 1, 19]
        v = file.createVariable("v", "i1", ["time", "y", "x"], fill_value=-1)
        v[:2] = stored.view("i1")
        marks = np.arange(200, 209, dtype="u1").view("i1")
        v.setncatts({"_Unsigned": "True", "missing_value": marks, "valid_range": np.int8([0, -2])})
    expected = np.concatenate([np.where(stored < 209, np.nan, stored), np.full((1, 5, 3), np.nan)])
    tensor = assert_reads(service, tmp_path / "a.nc", expected)
    assert labels(tensor)[0] == [
        "2020-01-01T06:00:00",
        "2020-01-01T07:00:00",
        "2020-01-02T01:00:00",
    ]
    assert (names(tensor), tensor["warnings"]) == (["time", "y", "x"], [])


def test_netcdf_3(service):
    letters = np.array([list(b"ab"), list(b"c\0"), list(b"de")], "u1").view("S1")
    variables = {
        "v": (("site", "y", "x"), (9 * CUBE).astype("i2"), {}),
        "site": (("site", "n"), letters, {}),
    }
    assert labels(assert_reads(service, lab.netcdf3(variables), (9 * CUBE).astype("i2")))[0] == [
        "ab",
        "c",
        "de",
    ]
    bytes_ = np.arange(9, dtype="i1").reshape(3, 3)
    assert_reads(service, lab.netcdf3({"v": (("t", "x"), bytes_, {})}, "t"), bytes_)
    assert_refused(service, lab.netcdf3(variables)[:-9], 400, "cut short")


def test_minc(service):
    stored = np.arange(24, dtype="u1").reshape(2, 3, 4) * 10
    image = (
        ("z", "y", "x"),
        stored.view("i1"),
        {"signtype": "unsigned", "valid_range": [0.0, 256.0]},
    )
    low, high = ((("z",), np.array(ends), {}) for ends in ([0.0, -1], [1.0, 3]))
    expected = [stored[0] / 256, stored[1] / 64 - 1]
    assert_reads(
        service, lab.netcdf3({"image": image, "image-min": low, "image-max": high}), expected
    )


def test_andi_runs(service):
    first = lab.andi([{40.9: 5, 41.2: 1, 43: 6}, {}, {42: 8}], [1, 2, 3])
    tensor = assert_reads(service, first, [[6, 0, 6], [0, 0, 0], [0, 8, 0]])
    assert labels(tensor) == [[1, 2, 3], [41, 42, 43]]
    second = lab.andi([{44: 2}, {42: 3}, {42: 4}], [1.1, 2.1, 3.2])
    expected = [[[6, 0, 6, 0], [0] * 4, [0, 8, 0, 0]], [[0, 0, 0, 2], [0, 3, 0, 0], [0, 4, 0, 0]]]
    assert_reads(service, zipped({"a.cdf": first, "b.cdf": second}), expected)
    short = zipped({"a.cdf": first, "b.cdf": lab.andi([{44: 2}, {42: 3}], [1.1, 2.1])})
    assert_refused(service, short, 422, "b.cdf", "grid=common", ragged="false")
    assert_reads(service, short, np.array(expected)[:, :2], grid="common")


def test_nifti_with_too_small_an_offset(service):
    whole = nibabel.Nifti1Image(SINGLE, np.eye(4)).to_bytes()
    for offset in (0, 348):
        assert_reads(service, whole[:108] + struct.pack("f", offset) + whole[112:], SINGLE)


def test_r_arrays(service):
    dimnames = {"site": ["é", "b", "c"], "nm": ["250", "255", "260", "270"], "": None}
    array = RValue(CUBE, dimnames=dimnames)
    tensor = assert_reads(service, gzip.compress(lab.rds(array)), CUBE)
    assert (names(tensor), labels(tensor)) == (
        ["site", "nm", None],
        [["é", "b", "c"], [250, 255, 260, 270], None],
    )
    workspace = lzma.compress(lab.rda(study={"raw": array, "other": CUBE[1:]}, note=["text"]))
    assert_refused(service, workspace, 422, "study.raw (3x4x5)")
    assert_reads(service, workspace, CUBE, variable="study$raw")
    assert labels(assert_reads(service, lab.rds(dict(zip("pqr", CUBE, strict=True))), CUBE))[
        0
    ] == list("pqr")
    assert_reads(service, lab.rds(np.array([[1, -(2**31)], [3, 4]])), [[1, np.nan], [3, 4]])
    assert_reads(
        service, lab.rds(RValue(range(1, 7), dim=np.array([2, 3]))), [[1, 3, 5], [2, 4, 6]]
    )
    assert_refused(
        service, lab.rds(RValue({"a": CUBE[0, 0]}, **{"row.names": range(5)})), 422, "data frame"
    )
    assert_refused(service, lab.rds(array)[:-9], 400, "cut short")


def test_lists_of_eems(service):
    tensor = assert_reads(service, lab.rda(eems=lab.eemlist(EEMS)), EEMS)
    assert labels(tensor) == [["s0", "s1", "s2", "s3"], EMISSION, EXCITATION]
    assert (names(tensor), tensor["applied"]) == (["sample", "emission", "excitation"], ["blank"])


def test_pixels_of_a_flattened_scene(service):
    scene = {"Y": CUBE.reshape(3, 20, order="F"), "nRow": 4, "nCol": 5}
    parts = service.upload(mat(scene))["modes"][1]["parts"]
    assert [(part["name"], part["length"]) for part in parts] == [("column", 5), ("row", 4)]
    assert "parts" not in service.upload(mat(scene | {"nCol": 6}))["modes"][1]
