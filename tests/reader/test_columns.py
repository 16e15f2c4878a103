"""What becomes of each kind of column. columns/cases.csv pairs simulated files with clean twins."""

import bz2
import gzip
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy import sparse
from scipy.io import arff, mmwrite

import gridlab
from gridlab.base import limits
from tests.reader.test_text import csv, read, read_path
from tests.support import REFERENCE

COLUMNS = Path(__file__).with_name("columns")
CASES = pd.read_csv(COLUMNS / "cases.csv").fillna("").set_index("file")
REMEDIES = {
    "negative_codes.csv": " ".join(f"--missing=-{code}" for code in (4, 6, 7, 8, 9)),
    "species_in_rows.tsv": "--transpose",
}
nan = np.nan

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


@pytest.mark.parametrize("file", CASES.index)
def test_each_case(cli, file):
    def estimate(name, flags=""):
        done = cli("estimate", COLUMNS / name, *flags.split())
        return pd.read_csv(io.StringIO(done.out), index_col=0), done.err

    flags, twin, word = CASES.loc[file]
    if file in REMEDIES:
        assert word in estimate(file)[1]
    assert np.array_equal(estimate(file, REMEDIES.get(file, flags))[0], estimate(twin)[0])


def column(cells, name="q", **options):
    """Six rounds of the cells, in a seeded order: one round of values, and the notes."""
    order = np.random.default_rng(0).permutation(6 * len(cells))
    frame = pd.DataFrame({"x": order + 0.5, name: np.tile(np.array(cells, object), 6)[order]})
    table, notes = read(csv(frame), **options)
    if name not in table:
        return None, notes
    found = (
        table[name].cat.codes.replace(-1, nan) if table[name].dtype == "category" else table[name]
    )
    return found.to_numpy(float)[np.argsort(order)][: len(cells)], notes


@pytest.mark.parametrize(
    "levels",
    [
        ["Under 18", "18-29", "30 to 44", "45–59", "60+"],
        ["<5", "5", "6", "7 or more"],
        ["None", "1-2 times", "3-10 times", "More than 10 times"],
        ["Less than $10,000", "$10,000 to under $25k", "$25k-$100k", "$100,000 and over"],
        ["(-Inf,-0.5]", "(-0.5,100]", "(100,200]"],
        ["0", "1", "2", "3+"],
        ["1st", "2nd", "3rd", "10th"],
        ["5 mg", "10 mg", "100 mg"],
        ["1 - Awful", "2", "3", "10 - Superb"],
        ["0_nothing", "1_bit", "2_lots"],
        ["[1] zilch", "[2] 10-20", "[3] heaps"],
        ["Worse (-1)", "Same (0)", "Better (1)"],
        ["1 Nie", "2 Selten", "3 Oft"],
        ["<50", "50+"],
        ["No (2)", "Yes (1)"],
        ["none", "mild"],
        ["None", "Yes"],
        ["", "x"],
        ["-", "+"],
    ],
)
def test_levels_come_in_their_order(levels):
    values, notes = column(levels)
    assert list(values) == list(range(len(levels)))
    assert "'q'" in notes


@pytest.mark.parametrize(
    "words",
    [
        ["1 week", "2 days", "3 months"],
        ["1-2 days", "3-4 weeks", "5+ weeks"],
        ["10-30", "20-40", "50-60"],
        ["Site (1)", "Site (2)", "Site (3)"],
        ["250.83", "V57", "E909", "428", "414"],
        ["Norway", "Norway", ""],
    ],
)
def test_no_order_is_invented(words):
    values, notes = column(words)
    assert values is None
    assert "left out" in notes


@pytest.mark.parametrize(
    ("cells", "expected", "note"),
    [
        (["(1) Low", "(2) Mid", "(3) Top", "(9) Refused"], [0, 1, 2, nan], "Refused' made missing"),
        (["1.5", "2", "Don't know"], [1.5, 2, nan], 'know" made missing'),
        (["No", "Yes", "Refused"], [0, 1, nan], "'Refused' made missing"),
        (["True", "False", "None"], [1, 0, nan], "'none' made missing"),
        (["none", "1", "2"], [nan, 1, 2], "--blank-as-zero"),
        (["1", ""], [1, nan], "--blank-as-zero"),
        (["４９", "1.5"], [49, 1.5], ""),
    ],
)
def test_what_is_missing_is_said(cells, expected, note):
    values, notes = column(cells)
    np.testing.assert_array_equal(values, expected)
    assert note in notes


def test_names_are_weighed_against_values():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"x": rng.random(500), "Index": rng.integers(0, 6, 500)})
    frame["LIPID"], frame["PATID"] = rng.integers(90, 200, 500), 7 * np.arange(500)
    table, notes = read(csv(frame))
    assert (list(table), table.index.name, notes) == (["x", "Index", "LIPID"], "PATID", "")
    assert read(csv(frame.assign(Index=range(500))))[0].index.name == "Index"
    assert "identifiers" in read(csv(frame.rename(columns={"PATID": "RID"})))[1]


def test_all_problems_come_in_one_message():
    frame = pd.DataFrame(np.arange(60.0).reshape(10, 6) ** 2, columns=list("abcdef")).astype(object)
    frame.loc[2, ["a", "b"]], frame.loc[3, "c"], frame.loc[5, "d"] = "lost", "1;2", np.inf
    with pytest.raises(gridlab.InputError) as caught:
        read(csv(frame.rename(columns={"f": "e"})))
    for part in ("5 columns", "'lost'; likewise 'b'", "'1;2'", "infinite", "duplicate"):
        assert part in str(caught.value)
    names = re.search(r"""--exclude (['"])(.*?)\1""", str(caught.value))[2].split(",")
    assert list(read(csv(frame.rename(columns={"f": "e"})), exclude=names)[0]) == ["e"]


def test_every_format_has_the_same_rules(tmp_path):
    texts = {
        "dose": ["0.5", ".", "1.5", "2"],
        "seen": [" No", "", "Yes", "No"],
        "age": ["60+", "18-29", "30-59", "NA"],
        "code": ["-99", "1.0", "2.0", "0.0"],
    }
    frame = pd.DataFrame(texts).iloc[[0, 1, 2, 3] * 5].reset_index(drop=True)
    expected = read(csv(frame), missing=-99)[0]
    assert expected.isna().sum().tolist() == [5] * 4
    frame.to_parquet(tmp_path / "text.parquet")
    frame.astype("category").to_parquet(tmp_path / "factors.parquet")
    frame.to_excel(tmp_path / "t.xlsx", index=False)
    pyreadstat.write_sav(frame, str(tmp_path / "t.sav"))
    for file in tmp_path.iterdir():
        pd.testing.assert_frame_equal(gridlab.read_table(file, missing=-99), expected)


def test_sparse_columns_stay_sparse_and_chance_makes_no_code(tmp_path):
    counts = np.random.default_rng(0).poisson(0.3, (60, 200)).astype(float)
    counts[:2, 0], counts[5, 1] = 99, -99
    mmwrite(tmp_path / "t.mtx", sparse.coo_array(counts))
    with pytest.warns(gridlab.GridlabWarning, match="^'V2': -99 may mean") as caught:
        gridlab.read_table(tmp_path / "t.mtx", transpose=False)
    assert len(caught) == 1
    table = gridlab.read_table(tmp_path / "t.mtx", missing=-99)
    np.testing.assert_array_equal(table.sparse.to_dense(), np.where(counts < 0, nan, counts))


def test_what_spss_and_stata_declare(tmp_path):
    codes = np.tile([1.0, 2, 3, 8], 5)
    scale = {1: "Disagree", 2: "Not sure", 3: "Agree", 8: "Don't know"}
    foreign = {1: "nie", 2: "selten", 3: "oft", 8: "immer"}
    labels = {"said": scale, "land": dict(zip(scale, "NESW", strict=True))}
    labels |= dict.fromkeys("abc", foreign)
    frame = pd.DataFrame(dict.fromkeys(labels, codes))
    measures = dict.fromkeys(frame, "nominal")
    path = str(tmp_path / "t.sav")
    pyreadstat.write_sav(frame, path, variable_value_labels=labels, variable_measure=measures)
    table = gridlab.read_table(path)
    assert list(table) == ["said", "a", "b", "c"]
    np.testing.assert_array_equal(table["said"][:4], [1, 2, 3, nan])
    assert list(gridlab.read_table(path, columns=["land"])["land"]) == list(codes)
    months = pd.DataFrame({"x": codes, "wave": pd.date_range("2020-01", periods=20, freq="MS")})
    months.to_stata(tmp_path / "t.dta", convert_dates={"wave": "tm"}, write_index=False)
    table, notes = read_path(tmp_path / "t.dta")
    assert list(table) == ["x"]
    assert "'wave' left out as dates" in notes


def test_r_says_what_it_cannot_use():
    with pytest.warns(Warning, match="rotary") as caught:
        gridlab.read_table(REFERENCE / "labelled.rds")
    assert [warning.category for warning in caught] == [gridlab.GridlabWarning]
    table, notes = read_path(REFERENCE / "labelled.rds")
    assert [words for words in ("dimensions", "rotary", "made missing") if words not in notes] == []
    np.testing.assert_array_equal(table, [[1.5, 1], [nan, 2], [3, nan], [2, nan]])
    with pytest.raises(gridlab.InputError, match=r"class SummarizedExperiment.*assay\(x\)"):
        gridlab.read_table(REFERENCE / "container.rds")


def test_maxquant():
    rows = pd.DataFrame({"Protein IDs": list("PQRS"), "Majority protein IDs": list("PQRS")})
    rows["Peptide counts (all)"], rows["Intensity"] = ["3;1", "2", "5;5;1", "7"], 9
    for k in range(3):
        rows[f"Intensity s{k}"], rows[f"LFQ intensity s{k}"] = np.arange(4) + k, np.arange(4) * k
    rows["Reverse"] = ["", "+", "", ""]
    table, notes = read(csv(rows, sep="\t"))
    assert table.to_dict("list") == {"P": [0, 0, 0], "R": [0, 2, 4], "S": [0, 3, 6]}
    assert "MaxQuant" in notes
    assert read(csv(rows, sep="\t"), table="Intensity")[0]["R"].tolist() == [2, 3, 4]


def test_humann_can_still_give_the_species():
    table = gridlab.read_table(COLUMNS / "stratified.tsv", rank=2)
    assert table.shape[1] == 4
    assert all("|" in name and "PWY" in name for name in table)


def test_arff_agrees_with_scipy_and_may_be_sparse():
    head = (
        "@RELATION r\n@attribute 'a b' real\n@ATTRIBUTE c {'no, never',yes}\n@attribute d integer\n"
    )
    dense = head + "@data\n% remark\n1.5,yes,?\n0,'no, never',3\n2,'no, never',0\n"
    table = read(dense)[0]
    theirs = arff.loadarff(io.StringIO(dense.replace("'no, never'", "no")))[0]
    np.testing.assert_array_equal(table[["a b", "d"]].T, [theirs["a b"], theirs["d"]])
    assert list(table["c"]) == [1, 0, 0]
    assert read(head + "@data\n{0 1.5, 1 yes, 2 ?}\n{1 'no, never', 2 3}\n{0 2}\n")[0].equals(table)


def test_gct_with_numbers_for_names():
    table = read("#1.2\n2\t3\nName\tDescription\t1\t2\t3\n007\t5\t1\t2\t4\n12\t6\t0\t5\t3\n")[0]
    assert table.to_dict("list") == {"007": [1, 2, 4], "12": [0, 5, 3]}


@pytest.mark.parametrize("name", ["annotated.gct", "series_matrix.txt"])
def test_a_cut_matrix_is_refused(name):
    with pytest.raises(gridlab.InputError, match="cut short"):
        read(b"\n".join((COLUMNS / name).read_bytes().splitlines()[:-2]))


def test_archives(monkeypatch):
    text, content = b"a,b\n1,2\n3,5\n", io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in ("t.csv", "__MACOSX/._t.csv", "about.txt"):
            archive.writestr(name, text)
    with pytest.raises(gridlab.InputError, match=r"'t\.csv', 'about\.txt' with --table"):
        read(content.getvalue())
    assert read(content.getvalue(), table="t.csv")[0].equals(read(bz2.compress(text, 3))[0])
    monkeypatch.setattr(limits, "available_memory", lambda: 10**9)
    with pytest.raises(gridlab.InputError, match="cut short"):
        read(gzip.compress(text * 3_000_000, 1)[:-8] + b"\xff" * 4)
