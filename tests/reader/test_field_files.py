"""Simulated stand-ins for field tools' files. files/cases.csv pairs each with a clean twin."""

import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy import sparse
from scipy.io import mmwrite

import gridlab
from gridlab.base import limits
from gridlab.reader.conventions.codes import likely_codes
from tests.reader.test_text import csv, read
from tests.support import REFERENCE

FILES = Path(__file__).with_name("files")
CASES = pd.read_csv(FILES / "cases.csv").fillna("").set_index("file")
COUNTS = pd.read_csv(FILES / "counts_clean.csv", index_col=0).astype(float)
SURVEY = pd.read_csv(FILES / "survey_clean.csv").astype(float)

# What settles each file that is ambiguous; None if only the file's author can.
REMEDIES = {
    "blank_means_zero.csv": "--blank-as-zero",
    "survey_codes.csv": "--missing Q1,Q2=99 --missing Q3=99.0",
    "ordered_numbers.parquet": "--order Q1=5,4,3,2,1",
    "formulas_not_computed.xlsx": None,
    "same_name_twice.rds": None,
}

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


@pytest.mark.parametrize("file", CASES.index)
def test_each_case(cli, monkeypatch, file):
    def estimate(arguments):
        return pd.read_csv(io.StringIO(cli("estimate", *arguments.split()).out), index_col=0)

    monkeypatch.chdir(FILES)
    if file in REMEDIES:
        said = cli("estimate", file, status=0 if REMEDIES[file] else 2).err
        assert (CASES["or_says"][file] or "--order") in said
    if (flags := REMEDIES.get(file, "")) is not None:
        assert np.array_equal(estimate(f"{file} {flags}"), estimate(CASES["clean_twin"][file]))


def test_parquet_really_lacks_the_order_of_numbers():
    up, down = (
        pd.DataFrame({"a": pd.Categorical([2, 1, 3], order, ordered=True)}).to_parquet()
        for order in ([1, 2, 3], [3, 2, 1])
    )
    assert up == down


@pytest.mark.parametrize(
    ("corner", "label", "sample"),
    [
        ("OTU", "Zotu{}", "F3D{}"),
        ("", "ENSG0000012345{}", "ctrl_{}"),
        ("gene", "ABC{}", "SRR10{}"),
        ("taxon", "k__Bacteria;p__P{}", "day{}"),
    ],
)
def test_labels_settle_the_orientation(corner, label, sample):
    turned = COUNTS.T.set_axis(map(label.format, range(8))).set_axis(
        map(sample.format, range(24)), axis=1
    )
    turned = turned.assign(everything=turned.sum(axis=1), Length=700, Phylum=["a", ""] * 4, spike=3)
    table, notes = read(csv(turned, index=True, index_label=corner), exclude="spike")
    assert np.array_equal(table, COUNTS)
    assert "transposed" in notes


def test_a_mere_hint_only_names_the_flag():
    genes = COUNTS.T.set_axis(["TP53", "EGFR", "MYC", "KRAS", "BRCA1", "PTEN", "RB1", "ATM"])
    table, notes = read(csv(genes, index=True))
    assert table.shape == genes.shape
    assert "--transpose" in notes
    assert read(csv(genes, index=True), transpose=False)[1] == ""


@pytest.mark.parametrize("first", ["SampleID", "species", "gene", "name"])
def test_a_plain_table_keeps_every_variable_in_silence(first):
    names = ["total", "length", "label", "Progress", "start", "size", "Status", "mean"]
    table, notes = read(csv(COUNTS.set_axis(names, axis=1), index=True, index_label=first))
    assert (list(table), list(table.index), notes) == (names, list(COUNTS.index), "")


def test_other_ranks():
    phyla = gridlab.read_table(FILES / "nested_ranks.tsv", rank="phylum")
    assert list(phyla) == [f"k__Bacteria|p__P{k}" for k in range(3)]
    with pytest.raises(gridlab.InputError, match="'k', 'p', 's' with --rank"):
        gridlab.read_table(FILES / "nested_ranks.tsv", rank="g")
    remainders = COUNTS.set_axis(["A", *(f"A;{k}" for k in "bcdefgh")], axis=1)
    assert read(csv(remainders))[0].shape == COUNTS.shape


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([1, 2, 3, 4, 5, -9], [-9]),
        ([1, 2, 3, 4, 5, -1, -2, -5], [-5, -2, -1]),
        ([0, 1, 2, 3, 4, -1], [-1]),
        ([1, 2, 7, 9], [7, 9]),
        ([1, 2, 3, 4, 5, 98, 99], [98, 99]),
        ([*range(11), 88, 88], [88]),
        ([*range(18, 80), 999, 999], [999]),
        ([*range(18, 80), -1], [-1]),
        ([0, *range(150, 400), *[-8, -4] * 5], [-8, -4]),
        ([*range(101), *[-3, -2, -1] * 9], [-3, -2, -1]),
        ([*[0] * 50, *range(31), *[-3, -2, -1] * 3], [-3, -2, -1]),
        ([*range(-10, 55, 5)] * 4, []),
        ([*range(-4, 40)] * 5, []),
        ([1, 1, 2, 2, 3, 4, 4, 6, 8], []),
        ([-2, -1, 0, 1, 2], []),
        ([-2, -1, 1, 2], []),
        ([0, 0, 0, 1, 2, 9, 9], []),
        ([*range(1, 10)], []),
        ([*range(60, 100)], []),
        ([*range(-3, 25)], []),
    ],
)
def test_codes_that_stand_apart(values, codes):
    assert likely_codes(np.array(values, float)) == codes


def test_missing_applies_to_chosen_columns():
    table = read("a,b\n99,99\n1,98\n2,97\n", missing={"a": 99})[0]
    assert table.isna().sum().to_dict() == {"a": 1, "b": 0}


def test_none_as_zero_leaves_na_missing():
    counts = COUNTS.astype(int).astype(str).replace("0", "none")
    counts.iloc[0, 0] = "NA"
    assert "--blank-as-zero" in read(csv(counts))[1]
    table = read(csv(counts), blank_as_zero=True)[0]
    assert table.isna().sum().sum() == 1
    assert np.array_equal(table[1:], COUNTS[1:])


@pytest.mark.parametrize(
    "scale",
    [
        ["Never", "Rarely", "Sometimes", "Often", "Always"],
        ["Very dissatisfied", "Somewhat dissatisfied", "Neutral", "Satisfied", "very  satisfied"],
        [
            "1 - Disagree strongly",
            "2 - Slightly disagree",
            "3 - Undecided",
            "4 - Agree",
            "5 - Totally agree",
        ],
    ],
)
def test_answer_scales(scale):
    words = SURVEY.map(lambda code: scale[int(code) - 1], na_action="ignore").fillna("Don't know")
    table, notes = read(csv(words))
    assert np.array_equal(gridlab.latent_correlation(table).R, gridlab.latent_correlation(SURVEY).R)
    assert f"{table['Q1'].cat.categories[4]!r} is highest in 'Q1', 'Q2', 'Q3'" in notes


def test_an_order_of_ones_own():
    text, scale = "pain,x\nnone,1\nsevere,2\n,3\nmild,5\nmild,4\n", ["none", "mild", "severe"]
    assert "--order" in read(text)[1]
    for order in (scale, ["None,Mild,Severe"], {"pain": scale}):
        assert list(read(text, order=order)[0]["pain"].cat.codes) == [0, 2, -1, 1, 1]
    with pytest.raises(gridlab.InputError, match="'severe', which its --order lacks"):
        read(text, order={"pain": scale[:2]})


def test_surveymonkey_and_two_row_qualtrics():
    body = SURVEY.assign(id=range(11_000, 11_080), collector=5, start="2024-01-31", ip="192.0.2.1")
    body = csv(body[["id", "collector", "start", "ip", *SURVEY]], header=False)
    monkey = 'Respondent ID,Collector ID,Start Date,IP Address,"How do\nyou feel",,Age\n'
    table = read(monkey + ",,,,at home,at work,Response\n" + body)[0]
    assert list(table) == ["How do\nyou feel - at home", "How do\nyou feel - at work", "Age"]
    qualtrics = "ResponseId,Progress,StartDate,IPAddress,Q1,Q2,Q3\n"
    other = read(qualtrics + "Response ID,Progress,Start Date,IP Address,A?,B?,C?\n" + body)[0]
    for found in (table, other):
        assert np.array_equal(found, SURVEY, equal_nan=True)
        assert found.index[0] == "11000"


def test_sas_with_nhanes_columns(tmp_path):
    frame = (SURVEY - 1).assign(SEQN=np.arange(93703.0, 93783), WTINT2YR=np.arange(80.5, 0.5, -1))
    pyreadstat.write_xport(frame, str(tmp_path / "DEMO.XPT"), file_format_version=5)
    table = gridlab.read_table(tmp_path / "DEMO.XPT")
    assert np.array_equal(table, SURVEY - 1, equal_nan=True)
    assert table.index[0] == "93703"


def test_matrix_market_stays_sparse(tmp_path):
    content = io.BytesIO()
    mmwrite(content, sparse.coo_array(COUNTS.T.to_numpy()))
    features = "".join(f"{name}\tsymbol\tGene Expression\n" for name in COUNTS).encode()
    (tmp_path / "A_matrix.mtx.gz").write_bytes(gzip.compress(content.getvalue()))
    (tmp_path / "A_features.tsv.gz").write_bytes(gzip.compress(features))
    (tmp_path / "A_barcodes.tsv").write_text("\n".join(COUNTS.index))
    table = gridlab.read_table(tmp_path / "A_matrix.mtx.gz")
    pd.testing.assert_frame_equal(table.sparse.to_dense(), COUNTS)
    (tmp_path / "A_barcodes.tsv").write_text("one\ntwo\n")
    with pytest.raises(gridlab.InputError, match="2 lines"):
        gridlab.read_table(tmp_path / "A_matrix.mtx.gz")


def test_an_archive_beyond_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**8)
    content = bytes(50_000_000)
    with zipfile.ZipFile(tmp_path / "t.qza", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("uuid/data/feature-table.biom", content)
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(content, 1))
    for name in ("t.qza", "t.csv.gz"):
        with pytest.raises(gridlab.InputError, match="expanding it needs"):
            gridlab.read_table(tmp_path / name)


def test_odd_r_objects(tmp_path):
    table, nan = gridlab.read_table(REFERENCE / "odd.rda"), np.nan
    assert list(table.pop("level").cat.codes) == [0, -1, 2, 1]
    expected = {"series": [4, 3, 1, 2], "big": [-5, nan, 7, 2.0**53], "coded": [1, nan, 2, nan]}
    expected |= {"both.x": [-1.5, -0.5, 0.5, 1.5], "both.y": [-0.5, -1.5, 1.5, 0.5]}
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected, list("äbcd"), dtype=float))
    assert list(gridlab.read_table(REFERENCE / "series.rds")["b"]) == [2, 1, 4, 3]
    (tmp_path / "cut.rda").write_bytes((REFERENCE / "odd.rda").read_bytes()[:-20])
    with pytest.raises(gridlab.InputError, match="damaged"):
        gridlab.read_table(tmp_path / "cut.rda")


@pytest.mark.parametrize("name", ["taxa_in_rows.rds", "taxa_in_columns.rds"])
def test_phyloseq(name):
    table = gridlab.read_table(REFERENCE / name)
    assert table["y"].to_dict() == {"gut1": 5, "gut2": 0, "gut3": 1, "gut4": 0}
    assert gridlab.read_table(REFERENCE / name, table="sam_data")["age"]["gut4"] == 60
