"""Corners of the specifications of Excel, Matrix Market and ARFF, and R's lists."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from scipy import sparse
from scipy.io import mmwrite

import gridlab
from gridlab.base import shell
from tests.reader.test_text import read

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def workbook(rows, edit=lambda content: content):
    """`edit` rewrites each member of the archive."""
    book, saved, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            target.writestr(name, edit(source.read(name)))
    return edited.getvalue()


def test_a_number_cell_is_its_number_whatever_the_text_cells_say():
    rows = [["a", "b", "c"], [1.234, "1,5", 1.234], [2.345, "2,25", "7,5"], [3.0, "1.000,5", 2]]
    table, _ = read(workbook(rows))
    assert table.to_dict("list") == {
        "a": [1.234, 2.345, 3],
        "b": [1.5, 2.25, 1000.5],
        "c": [1.234, 7.5, 2],
    }


def test_a_zero_in_place_of_a_formulas_result():
    def with_results(content):  # as XlsxWriter leaves them
        return content.replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>")

    def computed(content):
        return with_results(content).replace(b'fullCalcOnLoad="1"', b"")

    rows = [["a", "b"], *([k, f"=A{k + 1}*0"] for k in (1, 2, 3))]
    with pytest.raises(gridlab.InputError, match="formula with no stored value"):
        read(workbook(rows, with_results))
    assert list(read(workbook(rows, computed))[0]["b"]) == [0, 0, 0]


def test_a_strict_workbook():
    def strict(content):
        for part in (b"spreadsheetml", b"officeDocument"):
            usual = b"http://schemas.openxmlformats.org/" + part + b"/2006/"
            content = content.replace(usual, b"http://purl.oclc.org/ooxml/" + part + b"/")
        return content

    rows = [["a", "b"], [1.5, 2], [3, 4]]
    assert workbook(rows, strict) != workbook(rows)
    assert read(workbook(rows, strict))[0].to_dict("list") == {"a": [1.5, 3], "b": [2, 4]}


def market(tmp_path, field, last):
    path = tmp_path / "m.mtx"
    path.write_text(f"%%MatrixMarket matrix coordinate {field} general\n3 2 2\n1 1 7\n3 2 {last}")
    return np.asarray(gridlab.read_table(path), float)


@pytest.mark.parametrize(
    ("field", "last", "value"),
    [("real", "4.5 ", 4.5), ("integer", "1e+05\n", 1e5), ("real", "1e308\n", np.nan)],
)
def test_matrix_market_as_r_and_editors_leave_it(tmp_path, field, last, value):
    np.testing.assert_array_equal(market(tmp_path, field, last), [[7, 0], [0, 0], [0, value]])


@pytest.mark.parametrize("last", ["4.5e", "", "1\n2 2 2\n"])
def test_a_damaged_matrix_market_file_is_refused(tmp_path, last):
    with pytest.raises(gridlab.InputError, match=r"m\.mtx"):
        market(tmp_path, "real", last)


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_matrix_market_as_scipy_writes_it(tmp_path, form, symmetry):
    drawn = np.random.default_rng(0).poisson(1, (5, 5)) / 4
    matrix = {"general": drawn[:, :3], "symmetric": drawn + drawn.T}.get(symmetry, drawn - drawn.T)
    mmwrite(tmp_path / "m.mtx", form(matrix), symmetry=symmetry)
    assert np.array_equal(np.asarray(gridlab.read_table(tmp_path / "m.mtx"), float), matrix)


ARFF = "@relation r\n@attribute a numeric % the first\n@attribute 'b c' real\n@data\n"


@pytest.mark.parametrize(
    "data",
    [
        "1 2\n3 0\n",
        "1\t2\n3\t0\n",
        "1, 2 % a comment\n3 ,0%another\n",
        "1,2,{1}\n{0 3}, {1}\n",
        "{0\t1,1 2}\n{0 3} % sparse\n",
    ],
)
def test_arff_separators_and_comments(data):
    table, notes = read(ARFF + data)
    assert (table.to_dict("list"), notes) == ({"a": [1, 3], "b c": [2, 0]}, "")


def test_arff_instance_weights():
    content = ARFF + "1,2,{5}\n3,0\n{0 4, 1 1}, {0.5}\n"
    table, notes = read(content)
    assert list(table) == ["a", "b c"]
    assert f"--weights {shell.quoted('instance weight')}" in notes
    assert list(read(content, design="instance weight")[0]["instance weight"]) == [5, 1, 0.5]


def test_arff_declared_types():
    head = "@relation r\n@attribute n numeric\n@attribute zip string\n@attribute day date yyyy\n"
    head += "@attribute size {small,medium,large}\n@data\n"
    table, _ = read(head + "1,101,1999,large\n2,305,2004,small\n3,207,2001,medium\n")
    assert list(table) == ["n", "size"]
    assert list(table["size"].cat.codes) == [2, 0, 1]
    with pytest.raises(gridlab.InputError, match=r"'n' is numeric.*'yes'"):
        read(head + "yes,1,1999,large\nno,3,2004,small\nno,2,2001,medium\n")


def test_a_list_of_equal_columns_is_a_table(tmp_path):
    columns = {"mass": np.array([1.5, 2, 4, 3]), "wing": np.array([7.0, 5, 6, 9])}
    rdata.write_rds(tmp_path / "l.rds", columns | {"version": np.array([2.0])})
    assert gridlab.read_table(tmp_path / "l.rds").equals(pd.DataFrame(columns))


def test_unsigned_integers_as_scipy_writes_them(tmp_path):
    counts = np.random.default_rng(0).poisson(1, (9, 4)).astype(np.uint64)
    mmwrite(tmp_path / "t.mtx", sparse.coo_array(counts), field="unsigned-integer")
    assert b"unsigned-integer" in (tmp_path / "t.mtx").read_bytes()
    table = gridlab.read_table(tmp_path / "t.mtx", transpose=False)
    assert np.array_equal(table.sparse.to_dense(), counts)


def test_excels_escapes():
    names = ["weight_x000D_\n(kg)", "age_x000D_", "well_x005F_x0041_", "_xD83D__xDE00_"]
    table, _ = read(workbook([names, [1, 2, 3, 4], [5, 6, 7, 9], [2, 1, 4, 3]]))
    assert list(table) == ["weight\n(kg)", "age", "well_x0041_", "😀"]


def test_durations_are_seconds_and_times_of_day_are_dates(tmp_path):
    seconds = [95, 130, 61.5, 600]
    book = openpyxl.Workbook()
    book.active.append(["long", "lap", "clock"])
    for row, count in enumerate(seconds, 2):
        for place, style in enumerate(["[h]:mm:ss", "mm:ss", "h:mm"], 1):
            book.active.cell(row, place, count / 86400).number_format = style
    book.save(tmp_path / "t.xlsx")
    assert gridlab.read_table(tmp_path / "t.xlsx").to_dict("list") == dict.fromkeys(
        ["long", "lap"], seconds
    )
    pd.DataFrame({"lap": pd.to_timedelta(seconds, "s")}).to_parquet(tmp_path / "t.parquet")
    assert list(gridlab.read_table(tmp_path / "t.parquet")["lap"]) == seconds
