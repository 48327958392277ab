"""Folders as labs keep them, and the exports of their instruments."""

import bz2
import io
import lzma
import tarfile
import unicodedata

import lab_files as lab
import numpy as np
import pytest
from harness import run_program
from lab_files import EEMS, EMISSION, EXCITATION, eem, spectrum
from sample_files import assert_reads, assert_refused, labels, names, npy, zipped

TWO = {"s0.csv": eem(EEMS[0]), "s1.csv": eem(EEMS[1])}
CURVES = [spectrum([0.3, 0.2, 0.1]), spectrum([0.6, 0.4, 0.2])]
CLUTTER = [
    "__MACOSX/._s0.csv",
    ".DS_Store",
    "Thumbs.db",
    "~$s0.xlsx",
    "Icon\r",
    "s0.csv:Zone.Identifier",
]


def roles(tensor):
    return {file["path"]: file["role"] for file in tensor["files"]}


def partners(tensor, role):
    found = tensor["companions"][role]["labels"]
    return [
        place if place is None else found[place] for place in tensor["modes"][0]["companions"][role]
    ]


def warned(tensor, *words):
    return any(all(word in warning for word in words) for warning in tensor["warnings"])


def test_a_log_sorts_a_folder(service):
    log = "Survey 2024\nID;EEM file;Abs file;Water;site;dilution\n"
    log += "1;S1.CSV;uv\\a.csv;w2;=Bern;1,5\n2;s0.csv;b.csv;w1.csv;Zürich;\n3;gone.csv;;w1;x;1\n"
    members = {f"eem/{name}": text for name, text in TWO.items()} | dict.fromkeys(CLUTTER, "\0")
    members |= {"w1.csv": eem(EEMS[2]), "w2.csv": eem(EEMS[3]), "uv/a.csv": CURVES[0]}
    members |= {"uv/b.csv": spectrum([4, 3, 1], [240, 242, 246]), "uv/c.csv": CURVES[1]}
    members |= {"sheet 1.csv": log, "day.txt": "On 3 May, 2 of us\nmeasured 14 samples.\n"}
    members |= {"old.xls": b"\xd0\xcf\x11\xe0" + bytes(600), "plot.png": b"\x89PNG"}
    tensor = assert_reads(service, zipped(members), EEMS[:2])
    assert (partners(tensor, "blanks"), partners(tensor, "absorbance")) == (
        ["w1", "w2"],
        ["b", "a"],
    )
    assert tensor["companions"]["absorbance"]["shape"] == [2, 5]
    assert tensor["modes"][0]["columns"] == {
        "ID": [2, 1],
        "site": ["Zürich", "=Bern"],
        "dilution": [None, 1.5],
    }
    skipped = {
        file["path"]: file["reason"] for file in tensor["files"] if file["role"] == "skipped"
    }
    assert set(skipped) == {*CLUTTER, "uv/c.csv", "day.txt", "old.xls", "plot.png"}
    assert "xls" in skipped["old.xls"]
    assert (roles(tensor)["sheet 1.csv"], roles(tensor)["w1.csv"]) == ("log", "blank")
    assert warned(tensor, "gone.csv")
    assert not warned(tensor, "Thumbs")


def test_names_sort_a_folder_with_no_log(service):
    apart = unicodedata.normalize("NFD", "é")
    members = {f"a/{apart}.csv": TWO["s0.csv"], "b/s1.csv": TWO["s1.csv"]}
    members |= {"a/blank.csv": eem(EEMS[2]), "b/Blank_2.csv": eem(EEMS[3])}
    plain = assert_reads(service, zipped(members), EEMS[[2, 0, 3, 1]])
    assert warned(plain, "look like blanks", "b/Blank_2.csv")
    tensor = assert_reads(service, zipped(members), EEMS[:2], blanks="*blank*")
    assert partners(tensor, "blanks") == ["blank", "Blank_2"]
    assert_reads(service, zipped(members), EEMS[2:], samples="*blank*")
    assert_refused(service, zipped(members), 422, "No file matches", "b/s1.csv", blanks="water")

    spectra = {"abs/É.txt": CURVES[0], "abs/s1_abs.txt": "nm,A\n" + CURVES[1]}
    tensor = assert_reads(service, zipped(members | spectra), EEMS[:2])
    assert partners(tensor, "blanks") == ["blank", "Blank_2"]
    assert partners(tensor, "absorbance") == ["É", "s1_abs"]
    log = {
        "log.csv": ",eem,blank\n0,s0,blank\n1,s1,w\n",
        "blank.csv": eem(EEMS[2]),
        "w.csv": eem(EEMS[3]),
    }
    assert partners(service.upload(zipped(TWO | log)), "blanks") == ["blank", "w"]
    table = {"uv.csv": eem(EEMS[0, :, :2] / 10, "nm", excitation=["s1", "s0"])}
    assert partners(service.upload(zipped(TWO | table)), "absorbance") == ["s0", "s1"]


def test_companions_reach_the_recipe(service):
    members = TWO | {"blank.csv": eem(EEMS[2]), "abs/s0.csv": CURVES[0], "abs/s1.csv": CURVES[1]}
    tensor = service.upload(zipped(members))
    path = f"/v1/tensors/{tensor['id']}/prepare"
    prepared = service.post(path, {"steps": [{"step": "blank"}]}, expect=201).json()
    np.testing.assert_array_equal(
        service.array(f"/v1/tensors/{prepared['id']}/data"), EEMS[:2] - EEMS[2]
    )


def test_a_sample_that_cannot_be_read_stops_the_upload(service):
    broken = TWO | {"s2.csv": eem(EEMS[2]).replace("302,", "302,x")}
    assert assert_refused(service, zipped(broken), 422, "s2.csv", "Line 3")["option"] == "missing"
    assert_reads(service, zipped(broken), EEMS[:2], samples="s0,s1")
    books = {f"s{i}.xlsx": lab.workbook({"a": lab.sheet(EEMS[i])}) for i in range(3)}
    assert_refused(service, zipped(books | {"s2.xlsx": books["s2.xlsx"][:-99]}), 400, "s2.xlsx")
    worded = {"s2.csv": eem(EEMS[2], excitation=[f"{x} nm" for x in EXCITATION])}
    assert_refused(service, zipped(TWO | worded), 422, "s2.csv", "240 nm")
    sites = {"sites.csv": "site,river,lat,lon\na,Aare,46.9481,7.4474\nb,Rhein,47.5596,7.5886\n"}
    assert roles(assert_reads(service, zipped(TWO | sites), EEMS[:2]))["sites.csv"] == "skipped"
    copied = service.upload(zipped(TWO | {"s1 - Copy.csv": TWO["s1.csv"]}))
    assert warned(copied, "copies", "s1 - Copy.csv")
    other = {"a.csv": TWO["s0.csv"], "b.npy": npy(EEMS)}
    assert assert_refused(service, zipped(other), 422, "a.csv", "b.npy")["option"] == "samples"
    beside = {"x.tns": "1 1 1 2.5\n2 2 2 3\n", "notes.txt": "Made on 3 May, by 2 of us"}
    assert service.upload(zipped(beside))["layout"] == "sparse"


def test_samples_on_different_grids(service):
    def plane(emission):
        return np.add.outer(np.array(emission) ** 2 / 100, [1.5, 7, 2])

    def folder(emission):
        odd = {"s2.csv": eem(plane(emission), emission=emission)}
        return zipped(TWO | odd)

    longer = [302, 304, 306, 308, 310, 312]
    problem = assert_refused(
        service, folder(longer), 422, "s2.csv", "grid=common", "grid=interpolate"
    )
    assert problem["option"] == "grid"
    assert_reads(service, folder(longer), [*EEMS[:2, 1:], plane(longer[:4])], grid="common")
    assert service.upload(folder(longer), grid="union")["missing"] == 3 * 5
    between = np.arange(301, 311, 2)
    expected = [*EEMS[:2, 1:], (plane(between[:-1]) + plane(between[1:])) / 2]
    tensor = service.upload(folder(between), grid="interpolate")
    assert labels(tensor)[1] == EMISSION[1:]
    np.testing.assert_allclose(
        service.array(f"/v1/tensors/{tensor['id']}/data"), expected, 1e-14, 0, False
    )
    assert_refused(service, folder(between), 422, "in common", grid="common")
    assert_reads(service, folder(EMISSION[::-1]), [*EEMS[:2], plane(EMISSION)])


def test_a_mistyped_header_is_told_from_another_grid(service):
    emission, usual = np.arange(250, 400, 2), np.arange(260, 340, 5)

    def sample(seed, measured_at, headed):
        scatter = np.exp(-(np.subtract.outer(emission, measured_at) ** 2) / 8)
        noise = np.random.default_rng(seed).random(scatter.shape) / 50
        return eem((scatter + noise).round(3), emission=emission, excitation=headed)

    def folder(measured_at, headed):
        members = {f"s{i}.csv": sample(i, usual, usual) for i in range(4)}
        return zipped(members | {"odd.csv": sample(9, measured_at, headed)})

    assert warned(service.upload(folder(usual, usual - 27)), "scatter lies", "odd.csv")
    assert warned(service.upload(folder(usual, [0, *usual[1:]])), "A label is 0", "odd.csv")
    assert_refused(service, folder(usual - 27, usual - 27), 422, "odd.csv")
    assert_refused(service, folder(usual + 1, usual + 1), 422, "odd.csv")


def test_aqualog(service):
    def export(values, corner="Wavelength", under=(), separator="\t"):
        return eem(values, corner, excitation=EXCITATION[::-1], under=under, separator=separator)

    processed = [
        export(EEMS[i], "Sample - Blank", ["nm", f"Normalized by 7{i}.3"], ",") for i in (0, 1)
    ]
    tensor = assert_reads(service, processed[0], EEMS[0])
    assert (names(tensor), tensor["applied"]) == (
        ["emission", "excitation"],
        ["blank", "raman_units"],
    )
    assert_reads(service, "sep=,\n" + processed[0], EEMS[0])
    signals = "Wavelength\tI1\tAbs\tPercent T\nnm\tuA\tOD\t%T\n" + "".join(
        f"{x}\t7\t0.{x}\t9\n" for x in EXCITATION
    )
    assert_reads(service, signals, [[0.24], [0.245], [0.25]])
    members = {}
    for i in (0, 1):
        members |= {f"B{i}PEM.dat": processed[i], f"B{i}BEM.dat": export(EEMS[2] + i)}
        members |= {f"B{i}ABS.dat": [signals, CURVES[1]][i], f"B{i}PCT.dat": spectrum([80, 90, 95])}
    tensor = assert_reads(service, zipped(members), EEMS[:2])
    assert (partners(tensor, "blanks"), partners(tensor, "absorbance")) == (
        ["B0BEM", "B1BEM"],
        ["B0ABS", "B1ABS"],
    )
    members |= {f"B{i}SEM.dat": export(EEMS[2 + i]) for i in (0, 1)}
    assert "applied" not in assert_reads(service, zipped(members), EEMS[2:])
    assert_reads(service, zipped(members), EEMS[:2], samples="*PEM*")
    del members["B1SEM.dat"]
    assert warned(service.upload(zipped(members)), "Only 1 of the 2", "blank")


def test_cary_eclipse(service):
    tensor = assert_reads(service, lab.cary({"b": EEMS[0], "a_1": EEMS[1]}), EEMS[:2])
    assert labels(tensor) == [["b", "a_1"], EMISSION, EXCITATION]
    titled = "Run 7\n\n" + lab.cary({"a": EEMS[0]})
    assert_reads(service, titled, EEMS[0])
    assert_refused(service, titled.replace("a_EX_245.00", ""), 422, "Column 3")
    german = lab.cary({"a": EEMS[0]}, ";").replace(".", ",")
    assert names(assert_reads(service, german, EEMS[0])) == ["emission", "excitation"]
    members = {
        "day1.csv": lab.cary({"x": EEMS[0]}, log=False),
        "day2.csv": lab.cary({"y": EEMS[1], "blank": EEMS[2]}),
    }
    tensor = assert_reads(service, zipped(members), EEMS[:2])
    assert (labels(tensor)[0], partners(tensor, "blanks")) == (["day1", "y"], ["blank", "blank"])
    absorbance = "y,,\nWavelength (nm),Abs,\n250,0.1,\n245,,\n240,0.3,\n\ny,\nBand, 2\n"
    assert_reads(service, absorbance, [[0.1], [np.nan], [0.3]])
    tensor = service.upload(zipped(members | {"uv/y.csv": absorbance}))
    assert partners(tensor, "absorbance") == [None, "y"]
    short = lab.cary({"a": EEMS[0]}).replace(f"308,{EEMS[0, 4, 0]},", ",,")
    assert service.upload(short)["missing"] == 1
    assert_refused(service, short.replace("304,", "304,?", 1), 422, "Line 5")


def test_settings_around_a_matrix(service):
    settings = "".join(f"Peak {i}\t{i}\t2\t3\n" for i in range(250))
    text = (
        settings + "XYDATA\n" + eem(EEMS[0], separator="\t") + "\n##### Extended\nSlit\t5\t6\t7\n"
    )
    assert_reads(service, text, EEMS[0])
    shimadzu = '"装置名:","RF6000"\n"RawData"\n' + eem(EEMS[0], '"励起波長/蛍光波長"')
    assert names(assert_reads(service, shimadzu.encode("cp932"), EEMS[0])) == [
        "excitation",
        "emission",
    ]
    turned = eem(EEMS[0], "EM Wavelength/EX Wavelength")
    assert_refused(service, zipped({"a.txt": shimadzu, "b.txt": turned}), 422, "same way round")


def test_folders_of_single_scans(service):
    def scans(name, write):
        places = [(i, k, wavelength) for i in (0, 1) for k, wavelength in enumerate(EXCITATION)]
        return zipped(
            {name.format(i=i, k=k, ex=ex): write(EEMS[i, :, k], ex) for i, k, ex in places}
        )

    def bare(values, _):
        return spectrum(values, EMISSION)

    for source in (
        scans("s{i}/A#0{k}.SP", lab.perkin_elmer),
        scans("s{i}#0{k}.SP", lab.perkin_elmer),
        scans("s{i}/{ex}nm.txt", bare),
        scans("s{i}_ex{ex}.txt", bare),
    ):
        assert labels(assert_reads(service, source, EEMS[:2])) == [
            ["s0", "s1"],
            EMISSION,
            EXCITATION,
        ]
    flat = {f"s{i}.txt": bare(values, 0) for i, values in enumerate(EEMS[:, :, 0])}
    assert_reads(service, zipped(flat), EEMS[:, :, 0])
    headed = {name: "nm,A\n" + text for name, text in flat.items()}
    assert_reads(service, zipped(headed), EEMS[:, :, :1])


def test_workbooks(service):
    sheets = {"b": lab.sheet(EEMS[0]), "a": lab.sheet(EEMS[1]), "empty": [], "Notes": [["By me"]]}
    book = lab.workbook(sheets | {"Samples": [["name", "depth"], ["a", 5], ["b", 7]]})
    tensor = assert_reads(service, book, EEMS[:2])
    assert (labels(tensor)[0], tensor["modes"][0]["columns"]) == (["b", "a"], {"depth": [7, 5]})
    assert roles(tensor) == {"b": "sample", "a": "sample", "Notes": "skipped", "Samples": "log"}
    assert_reads(service, book, EEMS[1], sheet="a")
    assert_reads(service, book, EEMS[1], sheet=2)
    assert_refused(service, book, 422, '"Samples"', sheet="c")
    curve = list(zip(EXCITATION, [0.3, 0.2, 0.1], strict=True))
    books = {f"s{i}.xlsx": lab.workbook({"EEM": lab.sheet(EEMS[i]), "UV": curve}) for i in (0, 1)}
    tensor = assert_reads(service, zipped(books), EEMS[:2])
    assert labels(tensor)[0] == partners(tensor, "absorbance") == ["s0", "s1"]


def tarred(members, **options):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, **options) as archive:
        for name, text in members.items():
            entry = tarfile.TarInfo("long/" * 30 + name)
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text.encode()))
    return buffer.getvalue()


def form(members):
    part = '--x7\r\nContent-Disposition: form-data; name="file"; filename="{}"\r\n\r\n{}\r\n'
    return "".join(part.format(*member) for member in members.items()) + "--x7--\r\n"


@pytest.mark.parametrize(
    "source",
    [
        form(TWO),
        tarred(TWO, mode="w:gz"),
        tarred(TWO, mode="w:xz", format=tarfile.GNU_FORMAT),
        tarred(TWO, mode="w:bz2", format=tarfile.USTAR_FORMAT),
        zipped(
            {
                "s0.csv.bz2": bz2.compress(TWO["s0.csv"].encode()),
                "s1.csv.xz": lzma.compress(TWO["s1.csv"].encode()),
            }
        ),
    ],
    ids=["form", "pax", "gnu", "ustar", "packed members"],
)
def test_ways_to_send_several_files(service, source):
    assert labels(assert_reads(service, source, EEMS[:2]))[0] == ["s0", "s1"]


def test_bad_forms_and_streams(service):
    field = '--x7\r\nContent-Disposition: form-data; name="shape"\r\n\r\n2,3\r\n'
    assert_refused(service, field + form(TWO), 422, '"shape"', "query")
    assert_refused(service, form(TWO)[:-12], 400, "cut short")
    for pack in (bz2.compress, lzma.compress):
        assert_reads(service, pack(npy(EEMS)[:99]) + pack(npy(EEMS)[99:]), EEMS)
        assert_refused(service, pack(npy(EEMS))[:-30], 400, "cut short")


def test_names_in_another_character_set(service):
    def named(encoding, first, second):
        source = zipped({"AAAA.csv": TWO["s0.csv"], "BBBB.csv": TWO["s1.csv"]})
        return source.replace(b"AAAA", first.encode(encoding)).replace(
            b"BBBB", second.encode(encoding)
        )

    assert labels(service.upload(named("gbk", "河水", "湖水")))[0] == ["河水", "湖水"]
    assert labels(service.upload(named("cp932", "河川", "表層")))[0] == ["河川", "表層"]
    assert labels(service.upload(named("cp866", "вода", "река"), encoding="cp866"))[0] == [
        "вода",
        "река",
    ]


def test_the_command_line_finds_the_other_file_of_a_pair(tmp_path):
    header, values = lab.envi(EEMS)
    for name, content in (
        lab.eeglab_pair(EEMS) | {"b.hdr": header.encode(), "b.raw": values}
    ).items():
        (tmp_path / name).write_bytes(content)
    for name in ("a.set", "b.raw"):
        done = run_program("fit", tmp_path / name, "--rank", 1)
        assert done.returncode == 0, done.stderr
        assert "4 x 5 x 3" in done.stdout
