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
    assert "order" not in notes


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
