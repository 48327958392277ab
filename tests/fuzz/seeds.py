"""Writes a starting corpus for each fuzz target under the folder given."""

import bz2
import gzip
import io
import json
import lzma
import sys
import tarfile
from pathlib import Path

import lab_files as lab
import nibabel
import numpy as np
import sample_files as files
import tifffile

X = np.arange(24.0).reshape(2, 3, 4) / 4
NO_OPTIONS = b"\xff\xff"
TABLE = "a,b,c,v\n" + "".join(f"s{i},{j},{k / 2},{X[i, j, k]}\n" for i, j, k in np.ndindex(X.shape))
MATRIX = ",230,235\n290,1.5,NA\n294,3,4\n"
ENTRIES = "1 1 1 2.5\n2 3 4 -1e3\n1 1 1 4\n"


WIDE = "s,site,em,240,245\na,x,1,1.5,2\na,x,2,3,4.5\nb,y,1,5,6\n,,2,7,8\n"
LEVELS = "em,1,1,2,2\nex,a,b,a,b\ns,,,,\np,1,2,3,4.5\nq,5,6,7,8\n"
FORM = '--b\r\nContent-Disposition: form-data; name="f"; filename="{}"\r\n\r\n{}\r\n'
WORKBOOK = [
    '<workbook><workbookPr date1904="1"/><sheet name="a" r:id="1"/><sheet name="b" r:id="2"/>'
    "</workbook>",
    '<r><Relationship Id="1" Type="/worksheet" Target="1.xml"/>'
    '<Relationship Id="2" Type="/worksheet" Target="/xl/2.xml"/></r>',
    "<s><si><t>a</t><rPh><t>b</t></rPh></si></s>",
    '<s><numFmt numFmtId="9" formatCode="[$]d"/><cellXfs><xf/><xf numFmtId="9"/></cellXfs></s>',
    '<w><row r="1"><c r="B1" s="1"><v>1</v></c><c t="s"><v>0</v></c></row><row><c t="inlineStr">'
    '<t>x</t></c><c><f/><v>2</v></c><c><v>3</v></c></row><row><c r="C3"><v>4</v></c></row>'
    '<mergeCell ref="A2:A3"/></w>',
]


def as_set(members: dict[str, str]) -> str:
    return "\f".join(f"{name}\n{text}" for name, text in members.items())


def tarred(name: str, text: str) -> bytes:
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        entry = tarfile.TarInfo(name)
        entry.size = len(text)
        archive.addfile(entry, io.BytesIO(text.encode()))
    return buffer.getvalue()[:2560]


def tiff(array: np.ndarray, **options: object) -> bytes:
    return files.written(lambda file: tifffile.imwrite(file, array, **options))


def lab_seeds() -> dict[str, list[bytes | str]]:
    a, b = (lab.eem(values) for values in lab.EEMS[:2])
    curve = lab.spectrum([0.1, 0.2, 0.3])
    aqualog = lab.eem(lab.EEMS[0], "Sample - Blank", under=["nm", "Normalized by 2"])
    scans = {
        f"s{i}/{k}.sp": lab.perkin_elmer(X[0].ravel()[:5], k) for i in (1, 2) for k in (250, 260)
    }
    log = "eem,abs,blank,site\ns1.csv,s1,b.csv,x\ns2,,b,1.5\n"
    time = (("t",), np.arange(2.0), {"units": "hours since 2020-01-01 00:00 -06:00"})
    packed = (("t", "y", "x"), X.astype("i2"), {"scale_factor": 2.0, "_Unsigned": "true"})
    limits = (("t",), np.arange(2.0), {})
    gdal = '<Item sample="0" role="scale">2</Item><Item sample="0" role="description">a</Item>'
    names = {"a": ["x", "y"], "b": None, "c": range(1, 5)}
    return {
        "aqualog": [
            aqualog,
            "Wavelength\tI1\tAbs\nnm\tuA\tOD\n250\t1\t0,1\n245\t2\t0,2\n240\t3\t1\n",
        ],
        "cary": [lab.cary({"a": lab.EEMS[0]}), lab.cary({"a": lab.EEMS[0], "b": lab.EEMS[1]}, ";")],
        "settings": [scans["s1/250.sp"], f"TITLE\tx\nXYDATA\n{a}\n#####\nEx\t5\n"],
        "collection": [
            as_set({"s1.csv": a, "s2.csv": b, "b.csv": a, "abs/s1.csv": curve, "log.csv": log}),
            as_set(
                {"aSEM.dat": a, "aPEM.dat": aqualog, "aBEM.dat": b, "aABS.dat": curve, ".x": ""}
            ),
            as_set({"s1.csv": a, "s2.csv": a.replace("245", "246"), "notes.txt": "3 May, 2 of us"}),
            as_set({"s1.csv": a, "s2.csv": b, "abs.csv": "nm,s1,s2\n240,0.1,0.2\n250,0.3,0.1\n"}),
            as_set({f"s{i}_ex{k}.csv": curve for i in (1, 2) for k in (250, 260)}),
            as_set({"a.csv": TABLE, "b.csv": TABLE[:-20]}),
            as_set(scans),
            as_set({"a.csv": "time,a,b\n1,2,3\n2,5,4\n", "b.csv": "time,b,a\n3,1,1\n"}),
        ],
        "workbook": ["\f".join(WORKBOOK + WORKBOOK[-1:])],
        "envi": [
            "\f".join(part if isinstance(part, str) else part.decode() for part in pair)
            for order in ("bil", "bsq")
            for pair in [lab.envi((X + 33).astype("i2"), order, wavelength="{1,\n2,3,4}")]
        ],
        "netcdf3": [
            lab.netcdf3({"t": time, "v": packed}, "t"),
            lab.netcdf3({"image": packed, "image-max": limits, "image-min": limits}),
            lab.andi([{41.2: 5, 43: 6}, {41: 8}], [1, 2]),
        ],
        "r": [
            lab.rds(lab.RValue(X, dimnames=names)),
            lab.rda(a={"x": X[0], "y": X[1]}, b=lab.RValue(range(6), dim=np.array([2, 3]))),
            lab.rds(lab.eemlist(lab.EEMS[:2])),
        ],
        "tiff": [
            tiff(X.astype("f4"), imagej=True),
            tiff(X.astype("u1"), planarconfig="separate", tile=(16, 16), photometric="minisblack"),
            tiff(X[0].astype("u2"), extratags=[(42112, "s", 0, gdal), (42113, "s", 0, "1")]),
        ],
    }


def seeds() -> dict[str, list[bytes | str]]:
    modes = [{"name": "a", "labels": ["x", 1.5]}, "b", None]
    sparse = {"shape": [2, 3], "indices": [[0, 1], [1, 2]], "values": [1, None], "absent": "zero"}
    return {
        "json": [
            json.dumps({"data": X.tolist(), "modes": modes, "name": "n"}),
            '{"shape": [2, 2], "order": "F", "data": [1, NaN, true, 4], "imag": [0, 1, 2, 3]}',
            json.dumps(sparse).encode("utf-16"),
            '{"data": [[[1, 2]], [[3, 4], [5, 6]]]}',
            '{"data": [[[1]], [[null]]], "modes": [null, {"lengths": [1, 0], '
            '"slice_labels": [[2], []]}, null]}',
            json.dumps({"tensor": sparse, "rank": 1, "stop": {"tolerance": 1e-3}}),
        ],
        "npy": [files.npy(X.astype(t, order=o)) for t in ("f8", ">i2", "f2", "c8") for o in "CF"],
        "table": [
            TABLE,
            "Title\r\n\r\n" + TABLE.replace(",", ";").replace(".", ",") + "A note\n",
            TABLE.replace(",", "\t").encode("utf-16"),
            'a,b,v\n"x\n""y""",007,"1,234.5"\ny,008,NA\ny,007,1\n',
            '"a" "b" "v"\n"1" x 2020-01-02 1\n"2" y 2020-01-01 2\n"3" x 2020-01-01 3\n',
            MATRIX,
            ENTRIES,
            WIDE,
            LEVELS,
            ",0,1,2\n0,,240,245\n1,300,1.5,2\n2,302,3,4\n",
            ",t,a,b,c\n0,1.5,.1,.7,.2\n1,2.5,.9,.3,.4\n2,3.5,.5,.8,.6\n3,4.5,.2,.1,.9\n",
        ],
        "coordinates": [
            "# comment\n" + ENTRIES,
            "3 3\n2 3 4\n" + ENTRIES,
            "sptensor indices-start-at-one\n3\n2 3 4\n3\n" + ENTRIES,
            "tensor\n2\n2 2\n1\n2\nNaN 4\n",
        ],
        "mat5": [
            files.mat({"X": X, "axis": np.arange(4.0), "note": "text"}),
            files.mat({"s": {"X": X * 1j}, "c": files.cell([X, "a"])}),
            files.mat({"X": X}, do_compression=True),
            files.mat({"X": files.toolbox_tensor(X)}),
            files.mat({"X": files.toolbox_sptensor(X)}),
            files.mat({"X": files.pls_dataset(X, ["é", "b"], [1, 2, 3])}),
            files.big_endian_mat(X),
            files.mat(lab.eeglab("a.fdt", X.shape, icaweights=1)),
            files.mat({"d": lab.fieldtrip([X[0], X[1, :, 1:]])["data"] | {"grad": 1}}),
            files.mat({"c": files.cell(list(X))}),
            files.mat({"c": files.cell([X[0], X[1, :2]])}),
        ],
        "nifti": [
            kind(X.astype("f4"), np.eye(4)).to_bytes()
            for kind in (nibabel.Nifti1Image, nibabel.Nifti2Image)
        ],
        "archive": [
            files.npz(X=X, axis=np.arange(4)),
            files.npz(s1=X[0], s2=X[1, :2]),
            files.npz(coords=np.array([[0, 1], [1, 1]]), data=np.ones(2), shape=np.array([2, 2])),
            files.zipped({"a.csv": MATRIX, "d/b.csv": MATRIX, "README": "x"}),
            files.zipped({"a.csv": TABLE}),
            gzip.compress(ENTRIES.encode()),
            bz2.compress(MATRIX.encode()),
            lzma.compress(MATRIX.encode()),
            tarred("é.csv", MATRIX),
            FORM.format("a.csv", MATRIX) + FORM.format("b.csv", MATRIX) + "--b--\r\n",
        ],
    }


if __name__ == "__main__":
    for target, contents in (seeds() | lab_seeds()).items():
        folder = Path(sys.argv[1]) / target
        folder.mkdir(parents=True, exist_ok=True)
        for number, content in enumerate(contents):
            body = content.encode() if isinstance(content, str) else content
            (folder / f"seed{number}").write_bytes(NO_OPTIONS + body)
