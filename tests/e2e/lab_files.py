"""Files as instruments, toolboxes and R write them."""

import struct

import numpy as np
from sample_files import cell, mat, written

EMISSION, EXCITATION = [300, 302, 304, 306, 308], [240, 245, 250]
EEMS = np.random.default_rng(3).uniform(0, 10, (4, 5, 3)).round(2)


def lines(rows, separator=",", end="\r\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def eem(values, corner="", emission=EMISSION, excitation=EXCITATION, under=(), separator=","):
    """`under` are the first cells of rows of text below the header."""
    notes = [[note] + [""] * len(excitation) for note in under]
    body = [[wavelength, *row] for wavelength, row in zip(emission, values, strict=True)]
    return lines([[corner, *excitation], *notes, *body], separator)


def spectrum(values, axis=EXCITATION, separator=","):
    return lines(zip(axis, values, strict=True), separator)


def cary(samples, separator=",", log=True):
    """The samples' scans alternate."""
    scans = [
        (f"{name}_EX_{wavelength:.2f}", values[:, column])
        for column, wavelength in enumerate(EXCITATION)
        for name, values in samples.items()
    ]
    rows = [[part for name, _ in scans for part in (name, "")]]
    rows += [["Wavelength (nm)", "Intensity (a.u.)"] * len(scans)]
    rows += [[x for _, scan in scans for x in (em, scan[i])] for i, em in enumerate(EMISSION)]
    text = lines(rows, separator, separator + "\r\n") + "\r\n"
    for name, _ in scans if log else []:
        text += f'{name}{separator}\r\nOperator "me\r\n[Excitation (nm)] , 240.0000\r\n\r\n'
    return text


def perkin_elmer(values, excitation):
    top = ["PE FL   SPECTRUM    ASCII    PEDS   1.60", -1, "A.SP", "02/05/14", "10:25:43.00"]
    top += [f"{EMISSION[0]:.4f}", f"{excitation:.4f}", "LS55", 1200, "#HDR", -1, "#GR", "NM"]
    top += ["INT", 900 + max(values), "#DATA"]
    return lines([item] for item in top) + spectrum(values, EMISSION, "\t")


def workbook(sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    return written(book.save)


def sheet(values):
    return [[None, *EXCITATION], *([em, *row] for em, row in zip(EMISSION, values, strict=True))]


def eeglab(data, shape, **more):
    channels = np.array([(f"E{i}", i) for i in range(shape[0])], [("labels", "O"), ("X", "O")])
    fields = dict(zip(("nbchan", "pnts", "trials"), shape, strict=True), chanlocs=channels)
    fields |= {"times": 4.0 * np.arange(shape[1]), "icaweights": np.ones((40, 40))}
    return {"data": data, **fields, **more}


def fieldtrip(trials):
    times = [np.arange(trial.shape[1]) / 4 for trial in trials]
    labels = cell([f"MEG {i}" for i in range(len(trials[0]))])
    fields = {"trial": cell(trials).T, "time": cell(times).T, "label": labels}
    return {"data": fields | {"grad": {"tra": np.ones((30, 40))}}}


def envi(cube, interleave="bil", **fields):
    """The header and the values."""
    code = {"u1": 1, "i2": 2, "f4": 4, "f8": 5, "u2": 12}[cube.dtype.str[1:]]
    fields = dict(zip(("lines", "samples", "bands"), cube.shape, strict=True)) | fields
    fields |= {"data_type": code, "Interleave": interleave}
    text = "".join(f"{name.replace('_', ' ')} = {value}\n" for name, value in fields.items())
    axes = {"bip": (0, 1, 2), "bil": (0, 2, 1), "bsq": (2, 0, 1)}[interleave]
    return "ENVI\n; bands = 9\n" + text, cube.transpose(axes).tobytes()


def netcdf3(variables, unlimited=None):
    """Each variable is (dimensions, values, attributes)."""
    from scipy.io import netcdf_file

    def write(buffer):
        file = netcdf_file(buffer, "w")
        if unlimited:
            file.createDimension(unlimited, None)
        for name, (dimensions, values, attributes) in variables.items():
            for dimension, length in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            variable = file.createVariable(name, values.dtype, dimensions)
            variable[:] = values
            for attribute, value in attributes.items():
                setattr(variable, attribute, value)
        file.flush()
        file.fp = open("/dev/null", "wb")  # noqa: SIM115 - closing would lose the buffer

    return written(write)


def andi(scans, times):
    """Each scan is a dictionary from mass to intensity."""
    counts = np.array([len(scan) for scan in scans], "i4")
    points = np.array([point for scan in scans for point in scan.items()], "f4")
    by_scan = {
        "scan_acquisition_time": np.array(times, "f8"),
        "scan_index": (counts.cumsum() - counts).astype("i4"),
        "point_count": counts,
    }
    variables = {name: (("scan_number",), values, {}) for name, values in by_scan.items()}
    variables["mass_values"] = (("point_number",), points[:, 0], {})
    variables["intensity_values"] = (("point_number",), points[:, 1] / 2, {"scale_factor": 2.0})
    return netcdf3(variables, "point_number")


class RValue:
    """A value with attributes. A dictionary is a list with names."""

    def __init__(self, value, **attributes):
        self.value, self.attributes = value, attributes


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def r_string(text):
    return words(0x8009, len(text.encode())) + text.encode()


def r_pairs(items):
    pairs = (words(0x402, 1) + r_string(name) + r_object(item) for name, item in items.items())
    return b"".join(pairs) + words(254)


def r_object(value):
    """As R Internals, section 1.8, lays it out. A range is the compact form of R 3.5."""
    value, attributes = (value.value, value.attributes) if type(value) is RValue else (value, {})
    if value is None:
        return words(254)
    if isinstance(value, range):
        info = words(2, 1) + r_string("compact_intseq") + words(254)
        state = r_object(np.array([len(value), value.start, value.step], float))
        return words(238) + info + state + r_pairs(attributes)
    if isinstance(value, dict):
        value, attributes = tuple(value.values()), {"names": list(value), **attributes}
    if isinstance(value, tuple):
        kind, body = 19, words(len(value)) + b"".join(map(r_object, value))
    elif isinstance(value, list):
        kind, body = 16, words(len(value)) + b"".join(map(r_string, value))
    else:
        kind, code = (14, ">f8") if value.dtype.kind == "f" else (13, ">i4")
        body = words(value.size) + value.astype(code).tobytes("F")
        attributes = {"dim": np.array(value.shape), **attributes} if value.ndim > 1 else attributes
    return words(kind | 0x200 * bool(attributes)) + body + (r_pairs(attributes) * bool(attributes))


def rds(value):
    return b"X\n" + words(3, 0x40202, 0x30500, 5) + b"UTF-8" + r_object(value)


def rda(**values):
    return b"RDX2\nX\n" + words(2, 0x30400, 0x20300) + r_pairs(values)


def eemlist(matrices):
    axes = {"ex": np.array(EXCITATION, float), "em": np.array(EMISSION, float)}
    return tuple(
        RValue({"sample": [f"s{i}"], "x": x, **axes}, is_blank_corrected=np.array([1]))
        for i, x in enumerate(matrices)
    )


def eeglab_pair(cube):
    header = mat({"EEG": eeglab("a.fdt", cube.shape)})
    return {"a.set": header, "a.fdt": cube.astype("<f4").tobytes("F")}
