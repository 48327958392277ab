"""Files as other programs write them, in memory, and checks of what the service makes of them."""

import io
import struct
import zipfile

import numpy as np

CUBE = np.random.default_rng(7).normal(size=(3, 4, 5))


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def npy(array, version=None):
    return written(lambda file: np.lib.format.write_array(file, array, version))


def npz(**arrays):
    return written(lambda file: np.savez(file, **arrays))


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    def write(file):
        with zipfile.ZipFile(file, "w", compression) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def mat(variables, **options):
    from scipy.io import savemat

    return written(lambda file: savemat(file, variables, **options))


def cell(items, columns=1):
    cells = np.empty(len(items), dtype=object)
    for position, item in enumerate(items):
        cells[position] = item
    return cells.reshape(-1, columns)


def matlab_object(class_name, **fields):
    from scipy.io.matlab import MatlabObject

    record = np.empty((1, 1), dtype=[(name, object) for name in fields])
    for name, value in fields.items():
        record[name][0, 0] = value
    return MatlabObject(record, class_name)


def toolbox_tensor(array):
    return matlab_object("tensor", data=array, size=np.array([array.shape], dtype=float))


def toolbox_sptensor(array):
    subs, vals = np.argwhere(array) + 1.0, array[array != 0][:, None]
    return matlab_object("sptensor", subs=subs, vals=vals, size=np.array([array.shape], float))


def pls_dataset(array, samples, wavelengths):
    """Mode 0 has text labels, mode 1 an axis, and mode 2 neither."""
    none = np.zeros((0, 0))
    return matlab_object(
        "dataset",
        name="study",
        data=array,
        label=cell([np.array(samples), "Sample", none, "", none, ""], 2),
        axisscale=cell([none, "", np.array(wavelengths, float), "Emission", none, ""], 2),
        include=cell([np.arange(1.0, length + 1) for length in array.shape]),
    )


def big_endian_mat(array):
    """An array X of class double, stored as 16-bit integers, as MATLAB on SPARC wrote it."""

    def element(kind, content):
        return struct.pack(">II", kind, len(content)) + content + bytes(-len(content) % 8)

    body = element(6, struct.pack(">II", 6, 0)) + element(5, np.array(array.shape, ">i4").tobytes())
    body += struct.pack(">HH4s", 1, 1, b"X") + element(3, array.astype(">i2").tobytes("F"))
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + element(14, body)


def assert_reads(service, source, expected, **query):
    """Uploads `source`, checks that it holds exactly `expected`, and returns its description."""
    tensor = service.upload(source, **query)
    expected = np.asarray(expected)
    expected = expected.astype(complex if np.iscomplexobj(expected) else float)
    values = service.array(f"/v1/tensors/{tensor['id']}/data")
    np.testing.assert_array_equal(values, expected, strict=True)
    assert tensor["shape"] == list(expected.shape)
    assert tensor["missing"] == np.isnan(expected).sum()
    np.testing.assert_allclose(tensor["norm"], np.sqrt(np.nansum(abs(expected) ** 2)), rtol=1e-12)
    return tensor


def assert_refused(service, source, status, *words, **query):
    problem = service.upload(source, expect=status, **query)
    for word in words:
        assert word in problem["detail"]
    return problem


def names(tensor):
    return [mode["name"] for mode in tensor["modes"]]


def labels(tensor):
    return [mode["labels"] for mode in tensor["modes"]]
