"""What programs add to a table, and wide tables: nothing is taken for data without evidence."""

import io
import unicodedata

import numpy as np
import pandas as pd
import pytest
from lab_files import EEMS, EMISSION, EXCITATION, eem, lines, workbook
from sample_files import assert_reads, assert_refused, labels, names, written, zipped

SAMPLES = ["s0", "s1", "s2", "s3"]
INDEX = pd.MultiIndex.from_product([SAMPLES, EMISSION, EXCITATION], names=["sample", "em", "ex"])
SERIES = pd.Series(EEMS.ravel(), INDEX, name="signal strength")
LONG = SERIES.reset_index()
PARTS = [part.reset_index(drop=True) for _, part in LONG.groupby("sample")]
SITES = pd.DataFrame({"sample": SAMPLES, "site": list("aabb")})


def reloaded(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def warned(tensor, words):
    return any(words in warning for warning in tensor["warnings"])


def excel(frame, **options):
    return written(lambda file: frame.to_excel(file, engine="xlsxwriter", **options))


LONG_FORMS = {
    "saved three times": lambda: reloaded(reloaded(LONG.to_csv()).to_csv()).to_csv(),
    "put end to end": lambda: pd.concat(PARTS).to_csv(),
    "end to end, saved again": lambda: reloaded(pd.concat(PARTS).to_csv()).to_csv(index=False),
    "end to end, reset": lambda: pd.concat(PARTS).reset_index().to_csv(),
    "end to end, in R": lambda: pd.concat(PARTS).to_csv(index_label="X"),
    "joined": lambda: (
        reloaded(pd.concat(PARTS).to_csv()).merge(reloaded(SITES.to_csv()), on="sample").to_csv()
    ),
    "sorted by a mode": lambda: reloaded(LONG.to_csv()).sort_values(["ex", "sample"]).to_csv(),
    "with a clock": lambda: LONG.assign(elapsed=np.arange(60) / 4).to_csv(index=False),
    "merged cells": lambda: excel(SERIES),
    "a sheet": lambda: excel(LONG, startrow=2, startcol=1),
}


@pytest.mark.parametrize("form", LONG_FORMS)
def test_row_numbers_are_neither_modes_nor_values(service, form):
    tensor = assert_reads(service, LONG_FORMS[form](), EEMS)
    assert (names(tensor), labels(tensor)) == (INDEX.names, [SAMPLES, EMISSION, EXCITATION])


def test_counters_that_cannot_be_told_from_modes(service):
    text = pd.concat(PARTS).to_csv(index_label="point")
    assert assert_refused(service, text, 422, '"point"', "restart")["option"] == "modes"
    assert_reads(service, text, EEMS, modes="sample,em,ex")
    holed = pd.concat(
        part.drop(index=part.index[i]).reset_index(drop=True) for i, part in enumerate(PARTS)
    )
    assert service.upload(holed.to_csv())["shape"] == [4, 5, 3]
    assert_refused(service, holed.to_csv(index_label="point"), 422, "modes=")
    lamp = LONG.assign(lamp=np.tile(EEMS[0].ravel(), 4)).to_csv(index=False)
    assert_refused(service, lamp, 422, '"lamp" could be a mode')
    needed = pd.concat(PARTS).drop(columns="em").to_csv()
    assert warned(service.upload(needed), "row numbers")
    grid = LONG.assign(ex=LONG.ex // 5 - 48).rename(columns={"ex": "X"})
    assert assert_reads(service, grid.to_csv(index=False), EEMS)["warnings"] == []
    unnamed = pd.DataFrame(np.column_stack([np.indices(EEMS.shape).reshape(3, -1).T, EEMS.ravel()]))
    assert_reads(service, unnamed.to_csv(), EEMS)


def test_an_axis_is_not_taken_for_the_values(service):
    counts = LONG.assign(**{SERIES.name: (SERIES.to_numpy() // 3).astype(int)})
    assert_refused(
        service, counts.assign(clock=np.arange(60) / 4).to_csv(index=False), 422, "modes="
    )
    ramp = LONG.assign(**{SERIES.name: np.arange(60) / 4}).to_csv(index=False)
    assert warned(assert_reads(service, ramp, np.arange(60).reshape(4, 5, 3) / 4), "as an axis")
    assert warned(service.upload(LONG.iloc[:, :3].assign(k=LONG.em % 7 + 0.5).to_csv()), "label")


WIDE = SERIES.unstack("ex")
LEVELS = SERIES.unstack(["em", "ex"])
WIDE_FORMS = {
    "two labels": lambda: WIDE.to_csv(),
    "saved again": lambda: reloaded(WIDE.to_csv()).to_csv(sep=";", decimal=","),
    "a column joined on": lambda: WIDE.reset_index().merge(SITES).to_csv(),
    "with totals": lambda: WIDE.assign(Total=WIDE.sum(axis=1)).to_csv(),
    "labels left out": lambda: excel(
        WIDE.reset_index().mask(lambda f: f.eq(f.shift())), index=False
    ),
    "merged labels": lambda: excel(WIDE),
    "the name of the values": lambda: SERIES.to_frame().unstack("ex").to_csv(),
    "two headers": lambda: LEVELS.to_csv(),
    "two headers under a title": lambda: "Run 7\n\n" + LEVELS.to_csv(),
    "two headers, no index name": lambda: LEVELS.rename_axis(None).to_csv(),
    "two headers, merged": lambda: excel(LEVELS),
    "two headers, loaded as one": lambda: reloaded(LEVELS.to_csv()).to_csv(index=False),
    "three headers": lambda: SERIES.to_frame().unstack(["em", "ex"]).to_csv(),
}


@pytest.mark.parametrize("form", WIDE_FORMS)
def test_wide_tables(service, form):
    tensor = assert_reads(service, WIDE_FORMS[form](), EEMS)
    assert labels(tensor) == [SAMPLES, EMISSION, EXCITATION]


def test_wide_tables_headed_by_words(service):
    worded = WIDE.rename(columns="at {}".format)
    assert warned(assert_reads(service, worded.to_csv(), EEMS), '"at 240"')
    two = worded.iloc[:, :2].to_csv()
    assert_refused(service, two, 422, "value=*")
    assert_reads(service, two, EEMS[..., :2], value="at 240,at 245")
    tensor = assert_reads(service, two, EEMS[..., :2], modes="sample,em,ex", value="*")
    assert names(tensor) == INDEX.names
    summary = WIDE.set_axis(["mean", "sd", "max"], axis=1).to_csv()
    assert_refused(service, summary, 422, "value=v")
    across = SERIES.unstack(["sample", "ex"]).rename(columns="at {}".format, level=1)
    for source in (across.to_csv(), excel(across), across.rename_axis(None).to_csv()):
        assert_reads(service, source, EEMS.transpose(1, 0, 2))
    counts = np.random.default_rng(0).poisson(1, (20, 9))
    taxa = pd.DataFrame(counts, WIDE.index, [f"taxon {i}" for i in range(9)])
    assert_reads(service, taxa.to_csv(), counts.reshape(4, 5, 9))


def test_what_a_table_says_of_its_samples_is_kept(service):
    flat = WIDE.xs(300, level="em").reset_index()
    flat.insert(1, "pH", [7.1, 6.2, None, 6.9])
    tensor = assert_reads(service, flat.merge(SITES).to_csv(), EEMS[:, 0])
    assert tensor["modes"][0]["columns"] == {"pH": [7.1, 6.2, None, 6.9], "site": list("aabb")}


def in_r(text):
    return text.replace("Unnamed: 0", "X").replace(",2", ",X2", 3)


MATRIX_FORMS = {
    "saved again": lambda text: reloaded(text).to_csv(),
    "saved twice more": lambda text: reloaded(reloaded(text).to_csv()).to_csv(),
    "saved again by R": lambda text: in_r(reloaded(text).to_csv()),
    "loaded without a header": lambda text: reloaded(text, header=None).to_csv(),
    "with a sample's name": lambda text: reloaded(text).assign(sample="a").to_csv(index=False),
    "as a long table": lambda text: reloaded(text, index_col=0).stack().to_csv(),
    "melted": lambda text: reloaded(text.replace(",", "em,", 1)).melt("em").to_csv(),
}


@pytest.mark.parametrize("form", MATRIX_FORMS)
def test_matrices_that_went_through_a_program(service, form):
    texts = {f"s{i}.csv": MATRIX_FORMS[form](eem(values)) for i, values in enumerate(EEMS)}
    assert labels(assert_reads(service, zipped(texts), EEMS)) == [SAMPLES, EMISSION, EXCITATION]
    assert_reads(service, texts["s0.csv"], EEMS[0])


def test_a_long_table_for_each_sample(service):
    tables = {f"s{i}.csv": part.to_csv(index=False) for i, part in enumerate(PARTS)}
    tables["s1.csv"] = PARTS[1][::-1].to_csv(index=False)
    assert names(assert_reads(service, zipped(tables), EEMS)) == INDEX.names
    errors = {
        f"s{i}.csv": part.assign(noise=EEMS[0].ravel()).to_csv() for i, part in enumerate(PARTS)
    }
    assert assert_refused(service, zipped(errors), 422, "s0.csv")["option"] == "value"
    turned = EEMS.transpose(0, 2, 1)
    assert_reads(service, zipped(errors), turned, value=SERIES.name, modes="file,ex,em")


def test_axes_among_the_columns_of_matrices(service):
    def stacked(column):
        tables = (np.column_stack([values, column]) for values in EEMS)
        return zipped(
            {f"{i}.csv": eem(x, "em", excitation=[*EXCITATION, 255]) for i, x in enumerate(tables)}
        )

    assert warned(service.upload(stacked(np.arange(5) / 2)), "rise or fall")
    assert warned(service.upload(stacked([1, 3, 2, 9, 4])), "same in every sample")
    rows = [
        [x for value in row for x in (em, value)] for em, row in zip(EMISSION, EEMS[0], strict=True)
    ]
    assert_reads(service, lines([["x", "y"] * 3, *rows]), EEMS[0])
    assert_refused(service, lines([["", 240, 0, 245, 1, 250], *rows]), 422, "axis")


def test_a_missing_corner_is_no_proof_of_labels(service):
    smooth = np.outer([1, 2.9, 5.1, 7.7], [0.07, 0.21, 0.4])
    for corner, cells in [("NaN", smooth), ("", smooth), ("NaN", (100 * smooth).astype(int))]:
        text = corner + "," + lines(cells).split(",", 1)[1]
        assert assert_refused(service, text, 422)["option"] == "header"
    assert assert_reads(service, eem(EEMS[0], "NaN"), EEMS[0])["warnings"] == []


def test_marks_of_missing_cells(service):
    marked = np.where(EEMS > 8, 1e20, EEMS)
    expected = np.where(EEMS > 8, np.nan, EEMS)
    assert assert_reads(service, marked, expected, missing="1e 20")["warnings"] == []
    assert warned(assert_reads(service, marked, expected, missing="1e20,-99"), 'No cell is "-99"')
    texts = zipped(
        {"a.csv": eem(EEMS[0]), "b.csv": eem(EEMS[1]).replace(f"{EEMS[1, 0, 0]}", "n.d.")}
    )
    assert service.upload(texts, missing="n.d.")["warnings"] == []


def test_labels_that_look_alike_are_one(service):
    apart = unicodedata.normalize("NFD", "Zürich")
    text = f"a,b,v\nZürich,x y,1.5\n{apart},z,7\nBern,x\u00a0y,3\nBern,z,2\n"
    tensor = assert_reads(service, text, [[1.5, 7], [3, 2]])
    assert labels(tensor) == [["Zürich", "Bern"], ["x y", "z"]]


@pytest.mark.parametrize(
    "encoding, words",
    [("cp932", ["河川水", "湖の水"]), ("gbk", ["河水", "湖水"]), ("cp1252", ["l’été", "Öl – roh"])],
)
def test_character_sets_are_recognised(service, encoding, words):
    text = eem(EEMS[0, :2], emission=words).encode(encoding)
    assert labels(service.upload(text))[0] == words


def test_cells_of_a_workbook(service):
    days = pd.to_datetime(["2024-02-28", "2024-02-29", "2024-03-01"])
    rows = [["site", "day", "level"]]
    rows += [
        [site, day, i + 4.5 * len(site)] for site in ("a\tb", '"') for i, day in enumerate(days)
    ]
    rows[2][2] = None
    tensor = assert_reads(
        service, workbook({"data": rows}), [[13.5, np.nan, 15.5], [4.5, 5.5, 6.5]]
    )
    assert labels(tensor) == [["a\tb", '"'], ["2024-02-28", "2024-02-29", "2024-03-01"]]
    assert tensor["format"] == "xlsx"
    rows[3][2] = "=C2*2"
    assert warned(service.upload(workbook({"data": rows})), "formulas")
    rows[3][2] = "#DIV/0!"
    assert_refused(service, workbook({"data": rows}), 422, "Line 4", "missing=#DIV/0!")
    rows[3][2] = "15,5"
    assert service.upload(workbook({"data": rows}), decimal="comma")["missing"] == 1
    assert_refused(service, workbook({"data": rows})[:-200], 400, "damaged")


def test_slips_in_typing(service):
    text = eem(EEMS[0])
    assert_reads(service, text.replace("0.86", "\uff10\uff0e\uff18\uff16"), EEMS[0])
    assert_refused(service, text.replace("240", "n/a"), 422, "header=both")
    mixed = (
        eem(EEMS[0, :3], emission=["Zürich", "Genève né", "B?le"]).encode().replace(b"?", b"\xe2")
    )
    assert labels(service.upload(mixed))[0] == ["Zürich", "Genève né", "Bâle"]


def test_a_description_s_modes_can_be_sent_back(service):
    modes = service.upload(LONG.merge(SITES).to_csv())["modes"]
    assert service.upload({"data": EEMS.tolist(), "modes": modes})["modes"] == modes
    modes[0]["columns"]["site"].pop()
    assert_refused(service, {"data": EEMS.tolist(), "modes": modes}, 422, '"site"')


def test_plain_matrices_are_not_doubted(service):
    counts = np.random.default_rng(1).poisson(1, (3, 12, 4))
    days = [f"2024-01-0{day}" for day in range(1, 5)]
    for columns in (days, list("abcd")):
        texts = {
            f"{i}.csv": pd.DataFrame(x, columns=columns).to_csv() for i, x in enumerate(counts)
        }
        assert_reads(service, zipped(texts), counts)
        assert_reads(
            service, zipped({name: reloaded(text).to_csv() for name, text in texts.items()}), counts
        )
    assert_reads(service, pd.DataFrame(counts[0], columns=days).to_csv(), counts[0])
    assert_reads(service, WIDE.iloc[:, :2].set_axis(days[:2], axis=1).to_csv(), EEMS[..., :2])
    doses = np.array([0.1, 0.3, 1, 3])
    response = np.sqrt(np.outer(doses, doses) + 1).round(3)
    assert_reads(service, eem(response, "", doses, doses), response)


def test_a_mask_is_aligned_by_its_labels(service):
    hidden = EEMS[0] > 5
    expected = np.where(hidden, np.nan, EEMS[0])
    mask = service.upload(eem(1 * hidden[:, ::-1], "em", excitation=EXCITATION[::-1]))["id"]
    for source in (eem(EEMS[0]), zipped({"a.csv": eem(EEMS[0])})):
        assert_reads(service, source, expected, mask=mask)
    assert_reads(service, eem(EEMS[0, 1:], emission=EMISSION[1:]), expected[1:], mask=mask)
    shifted = eem(EEMS[0], excitation=[245, 250, 255])
    assert_refused(service, shifted, 422, "cannot be aligned", "255", mask=mask)


def test_shared_strings_and_dates_from_1904(service):
    import xlsxwriter

    def write(file):
        with xlsxwriter.Workbook(file, {"date_1904": True}) as book:
            sheet = book.add_worksheet()
            sheet.write_row(
                "B1", [43829, 43829.5], book.add_format({"num_format": "d mmm yy h:mm"})
            )
            sheet.write_rich_string(
                "A2", "H", book.add_format({"font_script": 2}), "2", "O & <ice>"
            )
            sheet.write_row("B2", [1.5, 7], book.add_format({"num_format": '0.0 "days"'}))
            sheet.write_row("A3", ["D2O", 3])
            sheet.write_formula("C3", "=B3*2", value=6)
            hidden = book.add_worksheet()
            hidden.write_row("A1", [1, 2])
            hidden.hide()

    tensor = assert_reads(service, written(write), [[1.5, 7], [3, 6]])
    assert labels(tensor) == [["H2O & <ice>", "D2O"], ["2023-12-31", "2023-12-31T12:00:00"]]
