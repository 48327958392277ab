"""JSON, .npy and .npz tensors, and the options that every format takes."""

import gzip
import json
import pickle

import numpy as np
import pytest
from sample_files import (
    CUBE,
    assert_reads,
    assert_refused,
    labels,
    names,
    npy,
    npz,
    written,
    zipped,
)


def test_npy_of_every_type_and_order(service):
    for code in ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "e", "f", "d", "g", "F", "D"]:
        values = CUBE * (1 + 2j) if code in "FD" else abs(CUBE) if "u" in code else CUBE
        for byte_order, memory_order in ("<C", ">F"):
            array = (30 * values).astype(byte_order + code, order=memory_order)
            assert_reads(service, array, array)
    for version in (2, 3):
        assert_reads(service, npy(CUBE, (version, 0)), CUBE)


@pytest.mark.parametrize(
    "first, last, element",
    [
        (0, 255, "uint8"),
        (-1, 255, "int16"),
        (1, 65535, "uint16"),
        (-1, 65535, "float32"),
        (1, np.nan, "float32"),
        (0.5, 2**24 + 1, "float64"),
    ],
)
def test_the_narrowest_exact_type_is_stored(service, first, last, element):
    array = np.ones((40, 1000))
    array.flat[0], array.flat[-1] = first, last
    assert assert_reads(service, array, array)["element"] == element


def test_json_forms(service):
    flat = {"shape": CUBE.shape, "data": CUBE.ravel("F"), "order": "F"}
    assert_reads(service, flat, CUBE)
    assert_reads(service, CUBE.tolist(), CUBE)
    assert_reads(service, {"data": CUBE, "imag": 2 * CUBE}, CUBE * (1 + 2j))
    assert_reads(service, {**flat, "imag": flat["data"]}, CUBE * (1 + 1j))
    text = '{"data": [[1, NaN],\r\n [null, -2.5e-1]]}'
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32"):
        assert_reads(service, text.encode(encoding), [[1, np.nan], [np.nan, -0.25]])
    assert_reads(service, gzip.compress(json.dumps(CUBE.tolist()).encode()), CUBE)


def test_json_labels(service):
    modes = [{"name": "día", "labels": ["<a>", 2.5]}, "site"]
    tensor = service.upload({"modes": modes, "data": [[1, 2], [3, 4]]})
    assert (names(tensor), labels(tensor)) == (["día", "site"], [["<a>", 2.5], None])
    assert names(service.upload(CUBE, modes='a, b,"c,d"')) == ["a", "b", "c,d"]


def test_sparse_json(service):
    body = {"shape": [2, 3], "indices": [[1, 2], [0, 0], [1, 2]], "values": [1, 5, 2]}
    tensor = assert_reads(service, body, [[5, 0, 0], [0, 0, 3]])
    assert (tensor["layout"], tensor["entries"]) == ("sparse", 2)
    assert "summed" in tensor["warnings"][0]
    holes = [[5, np.nan, np.nan], [np.nan, np.nan, 1.5]]
    assert_reads(service, {**body, "absent": "missing"}, holes, repeats="mean")
    assert_reads(service, {**body, "values": [1, None, 2]}, [[np.nan, 0, 0], [0, 0, 3]])


@pytest.mark.parametrize(
    "text, status, pointer, word",
    [
        ('{"data": [[1, 2], [3]]}', 422, "/data/1", "ragged"),
        ('{"data": [[1, 2], 3]}', 422, "/data/1", "ragged"),
        ('{"data": [[1, [2]]]}', 422, "/data/0/1", "ragged"),
        ('{"data": [[1, "x"]]}', 422, "/data/0/1", "number"),
        ('{"data": [[1, 2], [1e999, 4]]}', 422, "/data", "(1, 0) is infinite"),
        ('{"data": [[null]]}', 422, "/data", "missing"),
        ('{"data": []}', 422, "/data", "empty"),
        ('{"data": [1, 2]}', 422, "/data", "shape"),
        ('{"data": [1, 2], "shape": [2, 2]}', 422, "/data", "needs 4"),
        ('{"dat": [[1]]}', 422, "/dat", '"data"'),
        ('{"data": [[1]], "modes": [{"labels": [1, 2]}, "b"]}', 422, "/modes", "labels"),
        ('{"shape": [2, 2], "indices": [[0, 2]], "values": [1]}', 422, None, "index 2"),
        ('{"data": ' + "[" * 40, 422, "/data", "16 modes"),
        ('{"data": [[1, 2]', 400, None, "cut short"),
        ('{"data":\n[[1 2]]}', 400, None, "line 2"),
        ('{"data": [[1]], "data": [[2]]}', 400, None, "twice"),
        ('{"data": [[1]]} {}', 400, None, "end of the document"),
    ],
)
def test_bad_json(service, text, status, pointer, word):
    assert assert_refused(service, text, status, word).get("pointer") == pointer


def test_bad_npy(service):
    assert_refused(service, npy(CUBE)[:-1], 400, "cut short")
    assert_refused(service, np.array([[{}]]), 422, "pickled")
    assert_refused(service, np.zeros((2, 2), "i4,f4"), 422, "structured")
    assert_refused(service, np.zeros((2, 0)), 422, "empty")
    assert_refused(service, np.zeros((1,) * 17), 422, "16 modes")
    assert_refused(service, np.zeros(4), 422, "shape")


def test_reshaping_agrees_with_numpy(service):
    for stored in "CF":
        for order in "CF":
            expected = CUBE.reshape((2, 6, 5), order=order)
            assert_reads(service, CUBE.copy(stored), expected, shape="2,-1,5", order=order)
    assert_reads(service, CUBE.ravel(), CUBE, shape="3x4x5")
    assert_refused(service, CUBE, 422, "3x4x5", "60 cells", shape="7,9")


def test_sentinels_and_masks(service):
    hidden = CUBE > 1
    expected = np.where(hidden, np.nan, CUBE.astype("f4"))
    assert_reads(service, np.where(hidden, -99.9, CUBE).astype("f4"), expected, missing="7,-99.9")
    mask = service.upload(np.asfortranarray(hidden))["id"]
    infinite = np.asfortranarray(np.where(hidden, np.inf, expected))
    assert_reads(service, infinite, expected, mask=mask)
    assert_reads(service, npz(x=infinite), expected, mask=mask)
    assert_reads(service, infinite, expected, missing="inf")
    assert_refused(service, CUBE[1:], 422, "3x4x5", "2x4x5", mask=mask)
    assert_refused(service, CUBE, 422, "must be a number", missing="n.d.")


def test_options_are_checked(service):
    assert_refused(service, CUBE, 422, "variable", varaible="x")
    assert assert_refused(service, CUBE, 422, absent="no")["choices"] == ["zero", "missing"]
    assert "no effect" in service.upload(CUBE, variable="x")["warnings"][0]


def test_npz_labels(service):
    texts = ["a ", "é水😀", ""]
    content = npz(data=CUBE, mode_names=["who", "", "t"], labels_0=texts, labels_1=[3, 1, 2, 9])
    tensor = assert_reads(service, content, CUBE)
    assert (names(tensor), labels(tensor)) == (["who", None, "t"], [texts, [3, 1, 2, 9], None])


def test_npz(service):
    arrays = {"x": CUBE, "y": CUBE[0], "time": np.arange(5) / 2, "notes": np.array(["a", "b"])}
    packed = written(lambda file: np.savez_compressed(file, **arrays))
    tensor = assert_reads(service, packed, CUBE)
    assert tensor["modes"][2] == {"name": "time", "labels": [0, 0.5, 1, 1.5, 2]}
    assert_reads(service, npz(**arrays), CUBE[0], variable="y")
    problem = assert_refused(service, npz(a=CUBE, b=CUBE[1:]), 422, "a (3x4x5)", "b (2x4x5)")
    assert problem["option"] == "variable"
    assert problem["variables"][1] == {"name": "b", "shape": [2, 4, 5]}
    cells = CUBE * (CUBE > 1)
    sparse = npz(coords=np.array(cells.nonzero()), data=cells[cells != 0], shape=cells.shape)
    assert assert_reads(service, sparse, cells)["layout"] == "sparse"
    assert_reads(service, npz(coords=[[0, 0], [0, 2]], data=[4, 5], shape=[1, 3]), [[4, 0, 5]])


@pytest.mark.parametrize(
    "content, status, word",
    [
        (zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}), 415, "xlsb"),
        (zipped({"x.zarr/.zarray": "{}", "x.zarr/0.0": "\1"}), 415, "Zarr"),
        (b"PAR1\x15\4" + bytes(40), 415, "Parquet"),
        (b"\0\0\0\x64\0\0\0\x1f\0\0\0\x14" + bytes(40), 415, ".fif"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), 415, "xls"),
        (pickle.dumps([1.5], 4), 415, "pickle"),
        (gzip.compress(b"RDA3\nA\n3\n262658\n"), 415, "ascii"),
        (b"<!DOCTYPE html><p>1, 2", 415, "HTML"),
        (b'--x\r\nContent-Disposition: form-data; name="f"\r\n', 400, "multipart"),
        (b"just some words\n", 415, "not JSON"),
        (bytes(range(256)), 415, "not recognised"),
        (b" \n", 400, "empty"),
        (gzip.compress(npy(CUBE))[:-20], 400, "cut short"),
        (npz(x=CUBE)[:-30], 400, "zip"),
        (gzip.compress(gzip.compress(gzip.compress(npy(CUBE)))), 422, "inside archives"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(service, content, status, word):
    assert_refused(service, content, status, word)


def test_unpacking_stops_at_the_limit(launch):
    service = launch("--max-tensor", "1M")
    zeros = npy(np.zeros((1000, 1000)))
    assert_refused(service, gzip.compress(zeros), 413, "limit")
    assert_refused(service, zipped({"x.npy": zeros}), 413, "limit")
    assert_reads(service, npz(x=CUBE), CUBE)
