"""Long tables, matrices and sparse text, as people and their programs save them."""

import gzip

import numpy as np
import pandas as pd
import pytest
from harness import run_program
from sample_files import CUBE, assert_reads, assert_refused, labels, names, zipped

LABELS = [["Zürich", "Bern, Altstadt", 'the "lab"'], [230, 232.5, 235, 1000], list("edcba")]
INDEX = pd.MultiIndex.from_product(LABELS, names=["site", "wave length", "dye"])
HOLED = np.where(CUBE > 1.2, np.nan, 2000 * CUBE).round(4)
FRAME = pd.Series(HOLED.ravel(), INDEX, name="reading").reset_index()


def table(frame=FRAME, **options):
    return frame.to_csv(**{"index": False, **options})


def grouped(number):
    return f"{number:,.4f}"


SAVED_AS = {
    "row numbers": table(index=True),
    "byte-order mark": table().encode("utf-8-sig"),
    "UTF-16 with tabs": table(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "Windows-1252": table().encode("cp1252"),
    "carriage returns": table(lineterminator="\r"),
    "decimal commas": table(sep=";", decimal=","),
    "quoted decimal commas": table(decimal=","),
    "thousands": table(FRAME.assign(reading=FRAME.reading.map(grouped))),
    "everything quoted": table(quoting=1),
    "spaces": table(sep=" ", na_rep="NA"),
    "pipes": table(sep="|", na_rep="#N/A"),
    "R's row names": table(index=True, index_label=False, na_rep="NA"),
    "titles and notes": "Study 7,,,\nBy me, today\n\n" + table() + "\n,,,\nSource: us,,,\n",
    "a title in brackets": "[data]\n" + table(),
    "separator line": "sep=;\n" + table(sep=";"),
    "blank rows": table(lineterminator="\n\n"),
    "margins": "".join(f",{line},\n" for line in table().splitlines()),
    "joined files": table(FRAME[:30]) + table(FRAME[30:]),
    "absent rows": table(FRAME.dropna()),
    "other columns": table(FRAME.assign(unit="mV", north=FRAME.site == "Zürich")),
    "value first": table(FRAME[["reading", *INDEX.names]]),
    "unnamed values": table(FRAME.rename(columns={"reading": 0})),
    "gzip": gzip.compress(table().encode()[:99]) + gzip.compress(table().encode()[99:]),
    "zip": zipped({"t.csv": table(), "__MACOSX/._t.csv": "\0"}),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_long_table_however_it_was_saved(service, form):
    tensor = assert_reads(service, SAVED_AS[form], HOLED)
    assert (names(tensor), labels(tensor)) == (INDEX.names, LABELS)


def test_named_columns(service):
    text = table(FRAME.assign(error=CUBE.ravel()))
    problem = assert_refused(service, text, 422, "value=v", '"error"')
    assert problem["option"] == "value"
    assert problem["columns"][0] == {"name": "site", "numeric": False, "distinct": 3}
    assert_reads(service, text, CUBE, value="error")
    assert_reads(service, text, HOLED.T, value="reading", modes="dye,wave length,SITE")
    assert_refused(service, text, 422, 'no column "dy"', modes="site,dy")
    assert_refused(service, text, 422, "twice", modes="site,dye", value="dye")


def test_a_header_that_ends_in_a_year(service):
    frame = FRAME.assign(**{"wave length": FRAME["wave length"].map("{} nm".format)})
    tensor = assert_reads(service, table(frame.rename(columns={"reading": 2020})), HOLED)
    assert tensor["variable"] == "2020"
    assert assert_reads(service, table(frame, header=False), HOLED)["warnings"] == []


def test_counts_beside_numbered_modes(service):
    counts = np.random.default_rng(0).poisson(2, (6, 7, 8))
    rows = [f"{i},{j},{k},{counts[i, j, k]}\n" for i, j, k in np.ndindex(counts.shape)]
    assert_reads(service, "i,j,k,n\n" + "".join(reversed(rows)), counts)
    assert_reads(service, "".join(rows), counts)
    two = "i,j,k,n,m\n" + "".join(f"{row[:-1]},{n % 5}\n" for n, row in enumerate(rows))
    assert_refused(service, two, 422, "value=v")


def test_identifiers_are_not_taken_for_values(service):
    counts = np.random.default_rng(0).poisson(2, (6, 7, 8))
    frame = pd.DataFrame(np.ndindex(counts.shape), columns=list("ijk")).assign(n=counts.ravel())
    shuffled = frame.sample(frac=1, random_state=0)
    assert_reads(service, shuffled.to_csv(), counts)
    assert_refused(service, shuffled.to_csv(index_label="id"), 422, "value=v")
    assert_reads(service, shuffled.to_csv(index_label="id"), counts, value="n")


def test_timestamps_are_not_taken_for_values(service):
    rows = "".join(f"{n % 5},{n % 7},{1 + n % 3},{10**9 + n * n}\n" for n in range(30))
    assert_refused(service, "user,item,stars,timestamp\n" + rows, 422, "value=v")
    assert_refused(service, "user,item,rating,when\n" + rows, 422, "value=v")


def test_absent_and_repeated_rows(service):
    text = "a,b,v\nx,p,1\nx,q,2\ny,p,3\n"
    assert "absent=zero" in assert_reads(service, text, [[1, 2], [3, np.nan]])["warnings"][0]
    assert_reads(service, text, [[1, 2], [3, 0]], absent="zero")
    text += "x,q,7\nx,q,\n"
    assert_refused(service, text, 422, "(x, q)", "repeats=mean", "repeats=sum")
    assert_reads(service, text, [[1, 4.5], [3, np.nan]], repeats="mean")
    assert_reads(service, text, [[1, 9], [3, np.nan]], repeats="sum")


def test_a_nearly_empty_table_is_stored_sparse(service):
    text = "a,b,c,v\n" + "".join(f"a{i},b{i},c{i},{i}\n" for i in range(2000))
    tensor = service.upload(text, modes="a,b,c")
    assert (tensor["layout"], tensor["absent"], tensor["entries"]) == ("sparse", "missing", 2000)
    assert tensor["missing"] == 2000**3 - 2000


def test_labels_keep_their_meaning(service):
    text = "id,day,v\n010,2024-02-01,1\n002,2024-01-31,2\n010,2024-01-31,3\n002,2024-02-01,4\n"
    tensor = assert_reads(service, text, [[2, 4], [3, 1]])
    assert labels(tensor) == [["002", "010"], ["2024-01-31", "2024-02-01"]]
    text = 'a,b,v\nNA,"two\nlines",1\nЖ,x,2\nNA,x,3\n'.encode("cp1251")
    assert labels(service.upload(text, encoding="cp1251")) == [["NA", "Ж"], ["two\nlines", "x"]]
    assert "encoding" in service.upload(text)["warnings"][0]


def test_doubtful_cells_are_never_guessed(service):
    def body(last):
        return f"a,b,v\nx,p,1\nx,q,2\ny,p,3\ny,q,{last}\n"

    assert_refused(service, body('"1,234"'), 422, "line 5", "decimal=comma")
    assert_reads(service, body('"1,234"'), [[1, 2], [3, 1234]], decimal="point")
    assert_reads(service, body('"1,234"'), [[1, 2], [3, 1.234]], decimal="comma")
    assert_refused(service, body("n.d."), 422, "Line 5", "missing=n.d.")
    assert_reads(service, body("n.d."), [[1, 2], [3, np.nan]], missing="n.d.")
    assert_refused(service, body("4" + "\n" * 41 + "\0") + 99 * "\n", 400, "Line 46", "zero byte")
    assert (
        '"n/a"'
        in service.upload("a,b,v\nx,1,1\nx,2,2\ny,3,3\ny,n/a,4\n", modes="a,b")["warnings"][0]
    )
    assert_refused(service, body("4,5"), 400, "Line 5 has 4 cells")
    assert_refused(service, body('"4'), 400, "line 5", "never closed")
    assert_refused(service, body("4\nTotal,,10"), 422, "Line 6", '"b"')
    assert_refused(service, "a;b;v\nx;p;1,5\nx;q;2.5\ny;p;3,5\n", 422, "Line 3", "decimal")


def test_a_label_does_not_decide_how_values_are_read(service):
    text = "dose;b;v\n1.1;p;1,637\n1.1;q;2,500\n1.2;p;3,125\n1.2;q;4,000\n"
    assert_refused(service, text, 422, "1,637", "decimal=comma")
    assert_reads(service, text, [[1.637, 2.5], [3.125, 4]], decimal="comma")
    assert_reads(service, text.replace("4,000", "4.5"), [[1637, 2500], [3125, 4.5]])
    text = "a\tb\tv\nx\tp\t5.733\nx\tq\t368\ny\tp\t1.200\ny\tq\t17\n"
    assert "decimal=comma" in service.upload(text)["warnings"][0]
    assert service.upload(text.replace("368", "3.680").replace("17", "1.700"))["warnings"] == []


def matrix(sample, columns=(1, 2, 3, 4, 5.5), **options):
    return pd.DataFrame(CUBE[sample], [290, 294, 298, 302], columns).to_csv(**options)


def test_one_matrix(service):
    tensor = assert_reads(service, matrix(0), CUBE[0])
    assert labels(tensor) == [[290, 294, 298, 302], [1, 2, 3, 4, 5.5]]
    assert_reads(
        service, "Counts\n\t1\t2\t3\n7\t4\t5\t\n8\t6\t7\t\n", [[4, 5, np.nan], [6, 7, np.nan]]
    )
    bare = matrix(0, header=False, index=False)
    assert_refused(service, bare, 422, "header=none")
    assert_reads(service, bare, CUBE[0], header="none")
    assert_reads(service, matrix(0, list("abcde"), index=False), CUBE[0], header="row")


def test_an_instruments_settings_above_a_matrix(service):
    settings = "".join(f"Setting {n},{n}\n" for n in range(9))
    assert_reads(service, settings + "Data points\n" + matrix(0), CUBE[0])
    padded = {f"{i}.csv": "Range,290,302,,,\n" + matrix(i) for i in range(3)}
    assert_refused(service, zipped(padded), 422, "Line 1", "title")


def test_a_matrix_without_labels_loses_nothing_silently(service):
    def bare(hole):
        cells = CUBE[0].copy()
        cells[hole] = np.nan
        return cells, pd.DataFrame(cells).to_csv(header=False, index=False)

    for hole in ((0, 0), (0, 2)):
        cells, text = bare(hole)
        assert_refused(service, text, 422, "header=none")
        assert_refused(service, zipped({"a.csv": text, "b.csv": text}), 422, "header=none")
        assert assert_reads(service, text, cells, header="none")["warnings"] == []
    for hole in (np.s_[2], np.s_[:, 0]):
        assert "Write NA" in service.upload(bare(hole)[1], header="none")["warnings"][0]


def test_a_zip_of_matrices(service):
    members = {
        "run/s10.csv": matrix(2, sep=";", decimal=",").encode("utf-16"),
        "run/s2.csv.gz": gzip.compress(matrix(1, sep="\t", index_label="em").encode()),
        "run/s1.csv": "Exported today\n" + matrix(0),
        "run/README.txt": "About this",
        "run/.DS_Store": "\0",
    }
    tensor = assert_reads(service, zipped(members), CUBE)
    assert labels(tensor) == [["s1", "s2", "s10"], [290, 294, 298, 302], [1, 2, 3, 4, 5.5]]
    assert "README" in tensor["warnings"][0]
    shifted = {"a.csv": matrix(0), "b.csv": matrix(1, [1, 2, 3, 4, 6])}
    assert_refused(service, zipped(shifted), 422, "b.csv", "Column 5", "a.csv")
    short = {"a.csv": matrix(0), "b.csv": "".join(matrix(1).splitlines(True)[:-1])}
    assert_refused(service, zipped(short), 422, "b.csv", "3x5", "4x5", ragged="false")
    bare = zipped({f"{i}.csv": matrix(i, header=False, index=False) for i in range(3)})
    assert "read as data" in assert_reads(service, bare, CUBE)["warnings"][0]
    assert_reads(service, bare, CUBE, header="none")


def test_a_folder_of_matrices(tmp_path):
    for sample in range(3):
        (tmp_path / "in" / f"day{sample}").mkdir(parents=True)
        (tmp_path / "in" / f"day{sample}" / "scan.csv").write_text(matrix(sample))
    done = run_program("fit", tmp_path / "in", "--rank", 1, "--out", tmp_path / "model.npz")
    assert done.returncode == 0, done.stderr
    with np.load(tmp_path / "model.npz") as model:
        assert list(model["labels_0"]) == ["day0/scan", "day1/scan", "day2/scan"]
        assert model["factor_2"].shape == (5, 1)


def entries(array, base):
    cells = np.random.default_rng(1).permutation(np.argwhere(array))
    return "".join(f"{' '.join(map(str, at + base))} {array[tuple(at)]}\n" for at in cells)


def test_sparse_text(service):
    cells = CUBE * (CUBE > -0.5)
    count = np.count_nonzero(cells)
    for base in (0, 1):
        for header in ("", "# note\n", "3\n3 4 5\n", f"sptensor\n3\n3 4 5\n{count}\n"):
            tensor = assert_reads(service, header + entries(cells, base), cells)
            assert (tensor["layout"], tensor["warnings"]) == ("sparse", [])
    text = entries(cells, 1)
    assert_reads(service, gzip.compress(text.replace(" ", "\t").encode("utf-16")), cells)
    assert_reads(service, text, np.pad(cells, (1, 0)), base=0)
    assert_reads(service, text, np.pad(cells, (0, 1)), shape="4,5,6")
    assert_reads(service, text, np.where(cells == 0, np.nan, cells), absent="missing")
    assert "summed" in assert_reads(service, text + text, 2 * cells)["warnings"][0]
    assert "base=0" in service.upload("sptensor\n2\n3 3\n1\n1 2 5\n")["warnings"][0]


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def test_other_whole_numbers_are_not_silently_taken_for_entries(service):
    counts = np.random.default_rng(0).poisson(1, (12, 5))
    assert_refused(service, lines(counts), 422, "12x5 matrix", "header=none", "base=0")
    assert_reads(service, lines(counts), counts, header="none")
    assert service.upload(lines(counts), base=0)["format"] == "tns"
    assert "header=none" in service.upload(lines(counts + 1))["warnings"][0]

    listed = np.column_stack([np.argwhere(counts) + 1, counts[counts > 0]])
    assert assert_reads(service, lines(listed), counts)["warnings"] == []
    assert_reads(service, f"12 5 {len(listed)}\n" + lines(listed), counts)
    years = lines(listed + np.array([2000, 0, 0]))
    assert "delimiter=space" in service.upload(years)["warnings"][0]
    assert labels(service.upload(years, delimiter="space"))[0][0] == 2001


def test_dense_toolbox_text(service):
    text = "tensor\n3\n3 4 5\n" + "".join(f"{value}\n" for value in CUBE.ravel("F"))
    assert_reads(service, text, CUBE)
    assert_refused(service, text + "1\n", 400, "60", "61")


def test_bad_sparse_text(service):
    assert_refused(service, "1 1 1 2\n1 2 3\n", 400, "Line 2")
    assert_refused(service, "1 1 1 2\n1 1 2 2,5\n", 400, "Line 2", "decimal point")
    assert_refused(service, "1 1 1 2\n1 99999999999 1 2\n", 400, "Line 2")
    assert_refused(service, "sptensor\n2\n2 2\n2\n1 1 5\n", 400, "promises 2")
    assert_refused(service, "sptensor\n2\n2 2\n1\n1 3 5\n", 422, "index 3")
    assert_refused(service, "0 1 1 2\n", 422, "index of 0", base=1)
    assert_refused(service, "ktensor\n3\n", 415, "ktensor")
