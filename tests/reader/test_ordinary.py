"""Everyday tables are read as they stand, and in few words. ordinary/ has simulated stand-ins."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridlab
from tests.reader.test_blocks import assert_is_read_as_its_twin
from tests.reader.test_text import csv, read, with_warnings

ORDINARY = Path(__file__).with_name("ordinary")
CASES = pd.read_csv(ORDINARY / "cases.csv").fillna("").set_index("file")
# What settles each file that is ambiguous.
REMEDIES = {
    "masses_down.csv": "--transpose",
    "blanks_and_a_zero.csv": "--blank-as-zero",
    "thousands_point.tsv": "--decimal ,",
    "patterns_with_counts.csv": "--frequencies Freq",
    "one_unlabelled_value.sav": "--exclude job",
    "latin1.dta": "--encoding cp1252",
}
REFUSED = ("thousands_point.tsv", "latin1.dta")

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


@pytest.mark.parametrize("file", CASES.index)
def test_each_case_and_its_plan(cli, file):
    path, flags, case = ORDINARY / file, REMEDIES.get(file, "").split(), CASES.loc[file]
    said = cli("estimate", path, status=2 if file in REFUSED else 0).err
    assert case["or_says"] in said
    assert not case["never_says"] or case["never_says"] not in said
    assert_is_read_as_its_twin(cli, path, flags, ORDINARY / case["clean_twin"])


def counts(rows, names, seed=0):
    rng = np.random.default_rng(seed)
    means = rng.lognormal(0.5, 1, (rows, 1)) * rng.lognormal(0, 0.5, len(names))
    return pd.DataFrame(rng.poisson(means), columns=names)


def days(rows, seed):
    offsets = np.random.default_rng(seed).integers(0, 3000, rows)
    return (pd.Timestamp("2015-01-01") + pd.to_timedelta(offsets, "D")).strftime("%Y-%m-%d")


def nested(rows, titles):
    sizes = dict(zip(titles, (48, 12, 4, 1), strict=True))
    return pd.DataFrame({t: [f"{t}x{k // n}" for k in range(rows)] for t, n in sizes.items()})


@pytest.mark.parametrize("rows", [96, 500])
@pytest.mark.parametrize("name", ["sign{}", "S{}"])
@pytest.mark.parametrize("kind", ["dates", "places", "school"])
def test_what_describes_samples_turns_no_table(rows, name, kind):
    block = counts(rows, [name.format(k) for k in range(9)], seed=rows)
    described = {
        "dates": pd.DataFrame(
            {title: days(rows, k) for k, title in enumerate(["seen", "start", "end"])}
        ).assign(arm=["a", "b", "c", "d"] * (rows // 4)),
        "places": nested(rows, ["district", "site", "transect", "quadrat"]),
        "school": pd.DataFrame(dict.fromkeys(["class", "family", "order"], np.arange(rows) % 5)),
    }[kind]
    table, warned = with_warnings(csv(described.join(block)))
    assert np.array_equal(table[block.columns], block)
    assert warned == []


def test_nested_words_alone_are_a_hint_and_a_kingdom_is_proof():
    block = counts(96, ["spring", "pond", "marsh", "creek", "lake"])
    ranks = nested(96, ["Reich", "Stamm", "Klasse", "Gattung"])
    table, (warning,) = with_warnings(csv(ranks.join(block)))
    assert len(table) == 96
    assert "nested classes. If so, use --transpose" in warning
    table, (warning,) = with_warnings(csv(ranks.assign(Reich="Bacteria").join(block)))
    assert np.array_equal(table, block.T)
    assert warning.startswith("the table is transposed, as its rows have taxonomic ranks")


@pytest.mark.parametrize("title", ["m/z", "mz", "Mass", "m.z", "mzmed"])
@pytest.mark.parametrize("rows", [25, 700])
def test_a_column_of_masses_is_a_hint(title, rows):
    rng = np.random.default_rng(rows)
    peaks = rng.lognormal(9, 2, (rows, 1)) * rng.lognormal(0, 0.4, (rows, 5))
    frame = pd.DataFrame(peaks.round(1), columns=["liver", "heart", "lung", "brain", "skin"])
    frame.insert(0, title, rng.uniform(80, 900, rows).round(4))
    table, (warning,) = with_warnings(csv(frame))
    assert table.shape == frame.shape
    assert "its rows have masses" in warning
    assert np.array_equal(read(csv(frame), transpose=True)[0], frame.iloc[:, 1:].T)


def test_a_body_mass_is_none():
    sizes = np.random.default_rng(0).normal([70, 170, 90, 100], 8, (60, 4)).round(1)
    assert read(csv(pd.DataFrame(sizes, columns=["mass", "height", "waist", "hip"])))[1] == ""


def test_one_line_tells_how_it_was_read_and_warnings_come_last(cli, caplog):
    rng = np.random.default_rng(0)
    frame = counts(200, [f"taxon {k}" for k in range(8)]).replace(0, np.nan)
    frame.insert(0, "serial", range(1, 201))
    frame["sex"] = rng.choice(["female", "male"], 200)
    frame["site"] = rng.choice(["a", "b", "c"], 200)
    frame["item"] = rng.choice([1, 2, 3, 4, 5, 99], 200)
    frame.to_csv("t.csv", index=False)
    first, *lines = cli("estimate", "t.csv", "--out", "R.csv").err.splitlines()
    assert "'male' is high in 'sex'" in first
    assert "'site' left out" in first
    warned = [line for line in lines if line.startswith("warning: ")]
    assert lines[-len(warned) :] == warned
    assert "--blank-as-zero" in warned[0]
    assert "99 may mean missing" in warned[1]
    assert "only counts the rows" in warned[-1]

    caplog.clear()
    with caplog.at_level(logging.INFO, "gridlab"):
        assert with_warnings(csv(frame[["sex", "site"]].assign(x=rng.random(200))))[1] == []
    assert len(caplog.records) == 1


def test_that_line_stays_short():
    answers = {f"question {k}": [f"this {k}", f"that {k}"] * 10 for k in range(80)}
    line = read(csv(pd.DataFrame(answers)))[1]
    assert len(line) < 400
    assert "more (gridlab inspect has all)" in line


@pytest.mark.parametrize("name", ["linoleic acid", "Phospholipid", "steroid", "copy number"])
def test_a_word_that_ends_like_an_identifier(name):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({name: rng.choice(10**7, 60, replace=False), "x": rng.random(60)})
    assert read(csv(frame))[1] == ""
    for identifier in ("pid", "patientCode"):
        serial = frame.assign(**{identifier: 500 + rng.permutation(60)})
        assert f"{identifier!r}: kept, although it may hold identifiers" in read(csv(serial))[1]


def doubted(values):
    return "may mean missing" in read(csv(pd.DataFrame({"v": values, "x": np.sqrt(values**2)})))[1]


def test_a_change_score_and_a_count_have_no_codes():
    rng = np.random.default_rng(2)
    sizes = [60, 200, 2000] * 12
    scores = [rng.normal(rng.uniform(0, 2), rng.uniform(1.5, 4), n).round() for n in sizes]
    assert sum(map(doubted, scores)) <= 1
    assert not doubted(np.repeat([1, 2, 3, 4, 5, 6, 8], [51, 11, 10, 4, 5, 2, 2]))
    assert doubted(np.repeat([1, 2, 3, 4, 5, 8], [51, 30, 20, 10, 4, 30]))
    assert doubted(np.repeat([-2, -1, 0, 1, 2, 3, 4, 5], [4, 8, 100, 50, 30, 20, 10, 5]))
    for code in (-99, -9, 99):
        assert doubted(np.append(scores[1].clip(-3, 5), [code] * 5))


@pytest.mark.parametrize("answers", [2, 4])
def test_a_question_that_only_some_are_asked(answers):
    rng = np.random.default_rng(answers)
    table = pd.DataFrame(gridlab.simulate(400, ["con"] * 3, 0.4, seed=rng), columns=list("abc"))
    cut = table.assign(b=table["b"].where(table["a"] > 0))
    (note,) = gridlab.latent_correlation(cut).notes
    assert "no chance to be measured" in note
    assert "--weights" not in note
    skipped = cut.assign(a=pd.qcut(table["a"], answers, labels=False))
    skipped["b"] = table["b"].where(skipped["a"] > 0)
    assert not [note for note in gridlab.latent_correlation(skipped).notes if "gaps" in note]


def test_an_empty_network_of_related_variables():
    def note_on(r):
        table = gridlab.simulate(40, ["con"] * 25, r, seed=3)
        return next(note for note in gridlab.spring(table, fdr=0.01).notes if "empty" in note)

    assert "are clearly correlated" in note_on(0.5)
    assert "unrelated" not in note_on(0.5)
    assert "may be unrelated" in note_on(0.0)


@pytest.mark.parametrize("error", ["#NAME?", "#DIV/0!", "#WERT!"])
def test_a_spreadsheets_error(error):
    with pytest.raises(gridlab.InputError, match="where a formula failed") as caught:
        read(f"a,b\n1.5,2\n2.5,{error}\n3.5,4\n4.5,7\n")
    assert "detect" not in str(caught.value)


def test_a_factor_that_r_wrote_in_quotes_is_no_faulty_number():
    rows = "".join(
        f'"{k}",{k}.5,"{"rotary" if k == 7 else 4 + k % 3}",{k % 7}\n' for k in range(30)
    )
    table, (warning,) = with_warnings(f'"","price","cylinders","seats"\n{rows}')
    assert list(table) == ["price", "seats"]
    assert "'rotary'" in warning
    with pytest.raises(gridlab.InputError, match="'rotary'"):
        read(f",price,cylinders,seats\n{rows}".replace('"', ""))
