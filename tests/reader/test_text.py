import gzip
import io
import logging
import re
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridlab
from gridlab.reader.options import ReadOptions
from gridlab.reader.text import body
from gridlab.reader.text.rows import lines_of, split_rows


def read(content, **options):
    raw = content.encode() if isinstance(content, str) else content
    return read_path(io.BytesIO(raw), **options)


def read_path(source, **options):
    """The table; and all that was said of it, which is how it was read and then any warnings."""
    log, line = logging.getLogger("gridlab"), io.StringIO()
    handler, level = logging.StreamHandler(line), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        table, warned = with_warnings(source, **options)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
    is_plain = re.fullmatch(r"[^;]*: '[^']*' labels the samples [^;]*", line.getvalue())
    return table, " | ".join(filter(None, ["" if is_plain else line.getvalue().strip(), *warned]))


def with_warnings(source, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        source = (
            io.BytesIO(source.encode()) if isinstance(source, str) and "\n" in source else source
        )
        table = gridlab.read_table(source, **options)
    return table, [str(warning.message) for warning in caught]


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def with_rows(frame, labels):
    return frame.set_axis([labels.format(k) for k in range(len(frame))])


def qiime(frame):
    table = with_rows(frame, "S{}").T.assign(taxonomy="k__Bacteria; p__Firmicutes")
    return "# Constructed from biom file\n" + csv(
        table, sep="\t", index=True, index_label="#OTU ID"
    )


def words(frame, *spellings):
    return frame.assign(
        smoker=[spellings[int(x) + 2 * (k % 2)] for k, x in enumerate(frame["smoker"])]
    )


FORMS = {
    "clean": csv,
    "gzip": lambda X: gzip.compress(csv(X).encode()),
    **{
        code: lambda X, code=code: csv(X).encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250")
    },
    "tabs": lambda X: csv(X, sep="\t"),
    "spaces": lambda X: csv(X, sep=" ", na_rep="NA"),
    "semicolons": lambda X: csv(X, sep=";"),
    "decimal commas": lambda X: csv(X, sep=";", decimal=","),
    "quoted decimal commas": lambda X: csv(X, decimal=","),
    "thousands": lambda X: csv(X, float_format=lambda x: f"{x:,.4f}"),
    "sep line": lambda X: "sep=;\n" + csv(X, sep=";"),
    "crlf": lambda X: csv(X, lineterminator="\r\n"),
    "cr": lambda X: csv(X, lineterminator="\r"),
    "blank rows": lambda X: "\n" + csv(X).replace("\n", "\n,,,,,\n\n"),
    "stray spaces": lambda X: csv(X, quoting=1).replace(",", " , "),
    "trailing delimiters": lambda X: csv(X).replace("\n", ",\n"),
    "margin": lambda X: "," + csv(X).replace("\n", "\n,"),
    "title": lambda X: "Gut study, second wave\n\n" + csv(X),
    "padded title": lambda X: "Gut study,,,,,\nYear,2024,,,,\n" + csv(X),
    "comments": lambda X: "# made by hand\n# a, b, c, d, e, f\n" + csv(X) + "# end\n",
    "commented header": lambda X: "# " + csv(X),
    "total row": lambda X: csv(with_rows(X, "S{}"), index=True) + "Total,1,2,3,4,5,6\n",
    **{
        f"missing as {word}": lambda X, word=word: csv(X, na_rep=word)
        for word in ("NA", "n/a", "NaN", "null", "None", "#N/A", ".", "?", "-")
    },
    "yes and no": lambda X: csv(words(X, "no", "yes", "NO", "Yes")),
    "true and false": lambda X: csv(words(X, "FALSE", "TRUE", "false", "True")),
    "two words": lambda X: csv(words(X, "female", "male", "Female", "MALE")),
    "pandas labels": lambda X: csv(X, index=True),
    "numeric labels": lambda X: csv(with_rows(X, "10317.{:09}"), index=True, quoting=2),
    "short header": lambda X: csv(with_rows(X, "1{}"), index=True, index_label=False, sep="\t"),
    "identifiers": lambda X: csv(
        X.assign(SampleID=np.arange(len(X))[::-1], tube=with_rows(X, "T{}").index)
    ),
    "text and dates": lambda X: csv(
        X.assign(site=list("abc") * 40, seen=["2024-01-31", "2024-02-01"] * 60)
    ),
    "qiime": qiime,
    "qiime, trailing tabs": lambda X: qiime(X).replace("\n", "\t\n"),
}


@pytest.fixture
def clean(mixed):
    mixed.iloc[4, 0] = mixed.iloc[9, 4] = np.nan
    return mixed.assign(dose=(mixed["dose"] * 1000).round(1))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(clean, form):
    table = read(FORMS[form](clean))[0]
    pd.testing.assert_frame_equal(table.reset_index(drop=True), clean, check_exact=True)


def test_no_header_transpose_and_selection(clean):
    table, notes = read(csv(clean, header=False))
    assert np.array_equal(table, clean, equal_nan=True)
    assert "no header" in notes
    flipped = read(
        csv(with_rows(clean, "S{}").T, index=True, index_label="variable"), transpose=True
    )[0]
    assert flipped.reset_index(drop=True).equals(clean)
    assert read(qiime(clean), transpose=True)[0].shape == clean.shape
    assert list(read(csv(clean), columns=["dose", "grade"])[0]) == ["dose", "grade"]
    assert "dose" not in read(csv(clean), exclude="dose")[0]


def test_names_that_look_like_numbers(clean):
    numbered = clean.set_axis(["588755", "313387", "4456091", "554296", "183954", "950962"], axis=1)
    assert list(read(csv(numbered, index=True))[0]) == list(numbered)
    assert list(read(csv(with_rows(numbered, "S{}"), index=True, index_label="tube"))[0]) == list(
        numbered
    )
    assert list(read(csv(numbered, quoting=2))[0]) == list(numbered)
    with pytest.raises(gridlab.InputError, match="--header or --no-header"):
        read(csv(numbered))
    assert list(read(csv(numbered), header=True)[0]) == list(numbered)


def test_notes(clean):
    frame = words(clean, "control", "treated", "control", "treated")
    notes = read(csv(frame.assign(pain=["none", "mild", "severe"] * 40, seen="31.01.2024")))[1]
    assert "'treated' is high in 'smoker'" in notes
    assert "'pain' left out as a few groups" in notes
    assert "'seen' left out as dates" in notes
    coded = csv(clean, na_rep="-999")
    assert "--missing=-999" in read(coded)[1]
    assert read(coded, missing=["-999"])[0].equals(clean)


def test_other_code_pages():
    text = "Возраст,Давление,Температура\n1,2,3\n4,5,7\n"
    table, notes = read(text.encode("cp1251"))
    assert table.to_numpy().tolist() == [[1, 2, 3], [4, 5, 7]]
    assert "--encoding" in notes
    assert next(iter(read(text.encode("cp1251"), encoding="cp1251")[0])) == "Возраст"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n", "1 row"),
        ("a,b\n1,2\n3,oops\n5,6\n", r"'b'.*line 3.*'oops'"),
        ("a,b\n1,2\n3,(1)\n5,(2)\n7,(3)\n", r"'\(1\)'"),
        ("a,b\n1,2\n3,1_0\n5,6\n", "'1_0'"),
        ("oops,2.5,1.5\n1.5,2.5,0.5\n3.5,1.5,2.5\n", "--header"),
        ("a,b\n1,2\n3,-Inf\n", r"'b' is infinite in row 2"),
        ("a,a\n1,2\n3,4\n", "duplicate.*'a'"),
        ("a,b,c\n1,2,3\n4,5\n7,8,9\n", "line 3 has 2"),
        ('a,b\n1,2\n"3,4\n5,6\n', "quote"),
        ("a\tb\n1,234\t5\n2,500\t6\n", "--decimal"),
        ("a;b\n1.234;5\n900;6\n", "--decimal"),
        ("a\tb\n1.234\t5\n900\t6\n", "--decimal"),
        ("a;b\n1.5;5\n2,5;6\n", "mixes"),
        ("a,b\nx,u\ny,v\nz,w\n", "no numeric"),
        (gzip.compress(b"a,b\n1,2\n" * 99, mtime=0)[:-9], "cut short"),
        (bytes(range(256)), "not text"),
    ],
)
def test_clear_refusals(content, message):
    with pytest.raises(gridlab.InputError, match=message):
        read(content)


names = st.text("abcéß$<,;\"' =", max_size=6).map(lambda text: f"x{text}z")
numbers = st.one_of(
    st.integers(-(10**6), 10**6).map(float), st.floats(-1e12, 1e12), st.just(np.nan)
)


@pytest.mark.slow
@given(
    st.data(),
    st.sampled_from([(",", "."), ("\t", "."), (";", ","), (";", "."), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
)
def test_round_trip(data, marks, encoding, line_end, labels):
    columns = data.draw(st.lists(names, min_size=2, max_size=5, unique=True))
    rows = data.draw(
        st.lists(
            st.lists(numbers, min_size=len(columns), max_size=len(columns)), min_size=2, max_size=8
        )
    )
    frame = pd.DataFrame([[0.25] * len(columns), *rows], columns=columns)
    text = csv(
        frame, sep=marks[0], decimal=marks[1], lineterminator=line_end, index=labels, na_rep="NA"
    )
    options = {"encoding": encoding} if encoding == "cp1252" else {}
    table = read(text.encode(encoding), **options)[0]
    pd.testing.assert_frame_equal(table.reset_index(drop=True), frame, check_exact=True)


@pytest.mark.parametrize("gap", ["", "NA", "n.a."])
@pytest.mark.parametrize("decimal", [".", ","])
def test_late_surprises_are_read_as_python_reads_them(monkeypatch, gap, decimal):
    """Each lies beyond the rows that settle the spelling, and in a later piece."""
    monkeypatch.setattr(body, "_SAMPLE", 20)
    monkeypatch.setattr(body, "_PIECE", 200)
    cells = np.random.default_rng(0).integers(0, 500, (300, 6)).astype(str).astype(object)
    cells[101, 0], cells[150, 1], cells[151, 2] = "1e3", gap, "0.1234567890123456789"
    cells[200, 3], cells[250, 4], cells[298, 5] = "9" * 25, "NaN", " 7 "
    text = "a;b;c;d;e;f\n" + "\n".join(";".join(row) for row in cells)
    expected = np.where(cells == gap, "nan", cells).astype(float)
    if gap != "n.a.":
        text = text.replace(".", decimal)
    np.testing.assert_array_equal(read(text)[0], expected)
    zeros = read(text, blank_as_zero=True)[0]
    assert zeros.isna().sum().tolist() == [0, bool(gap), 0, 0, 1, 0]


@given(st.lists(st.lists(st.text('ab ,"\n1'), min_size=3, max_size=3), max_size=5), st.booleans())
def test_rows_are_split_as_by_the_csv_module(rows, quotes_all):
    text = csv(pd.DataFrame(rows), header=False, quoting=int(quotes_all))
    found = split_rows(lines_of(text), ReadOptions(delimiter=","))[0]
    expected = [[cell.strip().replace(" ", "") for cell in row] for row in rows]
    cells = [[cell.replace(" ", "") for cell in row.cells] for row in found]
    assert cells == [row for row in expected if any(row)]


@pytest.mark.slow
def test_a_table_of_counts_takes_little_memory():
    raw = csv(
        pd.DataFrame(np.random.default_rng(0).poisson(1, (4000, 250))).add_prefix("t"), index=True
    )
    tracemalloc.start()
    read(raw.encode())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 30 * 4000 * 250


def test_codes_are_read_as_the_file_would_spell_them():
    table = read("a;b\n9.999;Inf\n1,5;-Inf\n2;3\n", missing=["9.999", "Inf"])[0]
    np.testing.assert_array_equal(table, [[np.nan, np.nan], [1.5, np.nan], [2, 3]])


def test_a_column_that_is_left_out_does_not_settle_the_decimal_mark():
    text = 'a,b,chosen\n1,1.234,"1,3"\n2,2.345,"2,3"\n4,3.456,1\n'
    assert list(read(text, exclude="chosen")[0]["b"]) == [1.234, 2.345, 3.456]
