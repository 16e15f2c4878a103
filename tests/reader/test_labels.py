"""Value labels and factor levels say what codes are; and weights are no variable."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from tests.reader.test_text import csv, read, read_path

nan = np.nan
CALM = ["Not at all calm", "Somewhat calm", "Very calm"]


def labelled(tmp_path, labels, suffix, measure="unknown"):
    frame = pd.DataFrame({"x": np.arange(4.0 * len(labels)) ** 2, "v": [*labels] * 4})
    path, settings = str(tmp_path / f"t.{suffix}"), {"variable_value_labels": {"v": labels}}
    if suffix == "sav":
        pyreadstat.write_sav(frame, path, variable_measure={"v": measure}, **settings)
    else:
        pyreadstat.write_dta(frame, path, **settings)
    table, notes = read_path(path)
    return table["v"][: len(labels)] if "v" in table else None, notes


@pytest.mark.parametrize("suffix", ["sav", "dta"])
@pytest.mark.parametrize(
    ("labels", "values"),
    [
        (dict(enumerate([*CALM, "Not sure"], 1)), [1, 2, 3, nan]),
        (dict(enumerate([*CALM, "Not sure"], 1)) | {8: "skipped"}, [1, 2, 3, nan, nan]),
        ({1: "Oppose", 2: "Not sure", 3: "Favour"}, [1, 2, 3]),
        ({0: "Skipped by filter", 1: "très bon", 2: "bon", 3: "très mauvais"}, [nan, 1, 2, 3]),
        (
            {-7: "ei vastausta", 1: "erittäin hyvä", 2: "hyvä", 3: "huono", 4: "erittäin huono"},
            [nan, 1, 2, 3, 4],
        ),
    ],
)
def test_scales_and_gaps(tmp_path, suffix, labels, values):
    column, notes = labelled(tmp_path, labels, suffix, "nominal")
    np.testing.assert_array_equal(column, values)
    assert "an order" not in notes


def test_codes_that_contradict_their_labels(tmp_path):
    column, _ = labelled(tmp_path, {1: "Agree", 2: "Disagree", 3: "Neutral"}, "dta")
    assert list(column.cat.codes) == [2, 0, 1]


def test_kinds(tmp_path):
    kinds = {1: "Bus", 2: "Car", 3: "Bicycle", 4: "Train"}
    assert labelled(tmp_path, kinds, "sav", "nominal")[0] is None
    assert "kinds without an order" in labelled(tmp_path, kinds, "dta")[1]
    assert labelled(tmp_path, kinds, "sav", "ordinal")[1] == ""


@pytest.mark.parametrize(
    ("levels", "codes"),
    [
        ([*CALM, "Not sure"], [0, 1, 2, -1]),
        (["gar nicht", "etwas", "ziemlich", "sehr", "weiß nicht"], [0, 1, 2, 3, -1]),
        (["low", "medium", "high"], [0, 1, 2]),
        (["high", "low", "medium"], None),  # as the alphabet has left them
        (["West", "North", "South"], None),
    ],
)
def test_the_levels_of_a_factor(tmp_path, levels, codes):
    frame = pd.DataFrame({"f": pd.Categorical(levels * 6, levels)})
    frame.assign(x=frame.index**2).to_parquet(tmp_path / "t.parquet")
    table, _ = read_path(tmp_path / "t.parquet")
    assert (list(table["f"].cat.codes[: len(levels)]) if "f" in table else None) == codes


def test_survey_weights_by_their_values():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.gamma(4, 0.25, (200, 4)), columns=["a", "b", "c", "d"])
    assert read(csv(frame.assign(weight=70 * frame["a"])))[1] == ""
    assert read(csv(frame / frame.mean()))[1] == ""
    assert "--weights d" in read(csv(frame.assign(d=frame["d"] / frame["d"].mean())))[1]
    assert "--weights gewicht" in read(csv(frame.rename(columns={"d": "gewicht"})))[1]


AGREE = ["Strongly disagree", "Disagree", "Agree", "Strongly agree"]


@pytest.mark.parametrize("suffix", ["sav", "dta"])
@pytest.mark.parametrize(
    ("labels", "gaps"),
    [
        ({0: "No missing teeth", 1: "Has missing teeth"}, []),
        ({1: "Accepted", 2: "Refused"}, []),
        ({1: "Accepted", 2: "Refused", 9: "Don't know"}, [9]),
        ({1: "Tap", 2: "Bottled", 3: "Filtered"}, []),
        ({-1: "Declined", 0: "Stable", 1: "Improved"}, []),
        ({1: "Never skipped", 2: "Skipped once", 3: "Skipped often"}, []),
        ({1: "Plain", 2: "Filter cigarettes", 3: "Menthol"}, []),
        ({1: "Yes", 2: "No", 3: "Declined"}, [3]),
        ({1: "Yes", 2: "No", 3: "Don't know / refused"}, [3]),
        ({1: "Yes", 2: "No", 9: "Missing because the interview ended"}, [9]),
        (dict(enumerate([*AGREE, "Item nonresponse"], 1)), [5]),
    ],
)
def test_only_a_whole_label_makes_a_gap(tmp_path, suffix, labels, gaps):
    column, notes = labelled(tmp_path, labels, suffix)
    np.testing.assert_array_equal(column, [nan if code in gaps else code for code in labels])
    assert ("--order or a plan keeps them" in notes) == bool(gaps)
    in_order = read_path(tmp_path / f"t.{suffix}", order={"v": list(labels)})[0]
    assert in_order["v"].notna().all()


def test_an_ordered_factor_keeps_its_answers(tmp_path):
    levels = ["Declined", "Stable", "Improved"]
    frame = pd.DataFrame({"f": pd.Categorical(levels * 4, levels, ordered=True), "x": range(12)})
    frame.to_parquet(tmp_path / "t.parquet")
    assert list(read_path(tmp_path / "t.parquet")[0]["f"].cat.codes[:3]) == [0, 1, 2]


def test_declared_missing_codes_come_first(tmp_path):
    labels = {1: "Yes", 2: "No", 3: "Not applicable", 8: "Don't know", 9: "Refused"}
    frame = pd.DataFrame({"x": np.arange(20.0) ** 2, "v": [*labels] * 4})
    settings = {"variable_value_labels": {"v": labels}, "missing_ranges": {"v": [9]}}
    pyreadstat.write_sav(frame, str(tmp_path / "t.sav"), **settings)
    table, notes = read_path(tmp_path / "t.sav")
    np.testing.assert_array_equal(table["v"][:5], [1, 2, 3, nan, nan])
    assert "'Not applicable' was read as a step of the scale" in notes


@pytest.mark.parametrize(
    ("steps", "beyond"),
    [
        (AGREE, ["Interview broke off"]),
        (["sehr gut", "gut", "schlecht", "sehr schlecht"], ["nicht erhoben", "ungültig"]),
        (["Never", "Sometimes", "Often"], ["Multiple marks"]),
        (["Poor", "Fair", "Good", "Very good", "Excellent"], []),
        (["None", "Mild", "Moderate", "Severe", "Fatal"], []),
        (["sehr oft", "oft", "selten", "sehr selten", "nie"], []),
    ],
)
def test_labels_beyond_the_end_of_a_scale(tmp_path, steps, beyond):
    _, notes = labelled(tmp_path, dict(enumerate([*steps, *beyond], 1)), "dta")
    assert (f"--missing NAME={len(steps) + 1}" in notes) if beyond else not notes


def test_one_unlabelled_value(tmp_path):
    def notes_on(labels):
        frame = pd.DataFrame({"x": np.arange(40.0) ** 2, "v": [0, *labels] * 10})
        pyreadstat.write_dta(frame, str(tmp_path / "t.dta"), variable_value_labels={"v": labels})
        return read_path(tmp_path / "t.dta")[1]

    assert "kinds without an order" in notes_on({1: "Bus", 2: "Car", 3: "Train"})
    assert "not in the order of their labels" in notes_on({1: "Agree", 2: "Disagree", 3: "Neutral"})
