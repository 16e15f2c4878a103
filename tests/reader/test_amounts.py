"""Detection limits, units, and codes that stand apart."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.reader.conventions.codes import likely_codes
from tests.reader.test_text import csv, read

nan = np.nan
pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def column(cells, between=",", **options):
    frame = pd.DataFrame({"x": cells, "y": np.arange(len(cells)) ** 2})
    table, notes = read(csv(frame, sep=between), **options)
    return table["x"].tolist(), notes


@pytest.mark.parametrize(
    "word",
    ["<0.5", "< 0.5", "≤0.5", "<=5e-1", "<LOD", "< LOQ", "<d.l.", "BDL", "blq", "Not detected"],
)
def test_a_value_below_a_limit_is_the_lowest(word):
    values, notes = column([1.5, word, 0.75, "NA", word, 3])
    np.testing.assert_array_equal(values, [1.5, 0, 0.75, nan, 0, 3])
    assert "detection limit" in notes
    assert "--missing" not in notes


def test_several_limits_tie_what_lies_beyond_the_widest():
    values, notes = column(["<1", 0.5, 1.5, "<2", 2, 7.5, ">200", 300.5, ">100", 100, "TNTC"])
    assert list(pd.Series(values).rank(method="dense")) == [1, 1, 1, 1, 2, 3, 5, 5, 5, 4, 5]
    assert "3 measured value(s)" in notes


def test_a_floor_lies_under_negative_values():
    assert column([-1.5, "<LOD", 2.5, 0])[0] == [-1.5, -2.5, 2.5, 0]


def test_the_floor_recovers_the_correlation():
    X = np.exp(gridlab.simulate(3000, ["continuous"] * 2, 0.65, seed=4))
    limits = np.where(np.arange(3000) % 2, 0.6, 1.2)
    arsenic = np.where(X[:, 0] < limits, np.char.add("<", limits.astype(str)), X[:, 0])
    table, _ = read(csv(pd.DataFrame({"As": arsenic, "Fe": X[:, 1]})))
    fit = gridlab.latent_correlation(table)
    assert fit.R.iloc[0, 1] == pytest.approx(0.65, abs=0.03)


@pytest.mark.parametrize(
    ("cells", "between", "values"),
    [
        (["12%", "-3.5 %", "0", "100%"], ",", [12, -3.5, 0, 100]),
        (["$1,200.50", "-$5", "($20.00)", "7"], ",", [1200.5, -5, -20, 7]),
        (["$1,200", "$950", "$12,000"], ",", [1200, 950, 12000]),
        (["1.200,50 €", "3,5 €", "7 €"], ";", [1200.5, 3.5, 7]),
        (["<0,5", "2", "17"], ";", [0, 2, 17]),
        (["2.5 mg/L", "<0.1 mg/L", "12 mg/l"], "\t", [2.5, 0, 12]),
    ],
)
def test_units(cells, between, values):
    assert column(cells, between)[0] == values


@pytest.mark.parametrize("cells", [["12%", 0.5, 0.25], ["0.5 U", 1.5, 2.5], ["$5", "€7", 1.5, 2.5]])
def test_mixed_units_are_refused(cells):
    with pytest.raises(gridlab.InputError, match="one unit") as caught:
        column(cells)
    assert "--missing" not in str(caught.value)


def test_a_column_that_was_never_detected_is_left_out():
    table, notes = read("x,y\n<1,1.5\n<2,2.5\n<1,0.5\n")
    assert list(table) == ["y"]
    assert "'x' left out as beyond a detection limit in every row" in notes


def edited(cli, content, old, new):
    Path("a.csv").write_text(content)
    cli("inspect", "a.csv", "--out", "plan.toml")
    plan = Path("plan.toml").read_text()
    assert old in plan
    Path("plan.toml").write_text(plan.replace(old, new))
    return gridlab.read_table("a.csv", plan="plan.toml")


def test_the_plan_settles_nd(cli):
    content = "x,y\n1.5,1\nn.d.,4\n2.5,2\n"
    assert "not determined" in read(content)[1]
    table = edited(cli, content, 'below = ["n.d."]', 'missing = ["n.d."]')
    np.testing.assert_array_equal(table["x"], [1.5, nan, 2.5])


def flagged(words, name, limits=(2.0, 4.0)):
    values = np.random.default_rng(1).lognormal(2, 1, 60).round(2)
    limits = np.resize(limits, 60)
    frame = {name: np.where(values < limits, *words), "Cu": np.maximum(values, limits)}
    is_tied = (values < limits.max()) if (values < limits).any() else False
    return pd.DataFrame(frame | {"pH": values[::-1]}), np.where(is_tied, 0, values)


@pytest.mark.parametrize(
    ("words", "name"),
    [(("<", ""), "remark"), ((1, 0), "Cu_cens"), (("N", "Y"), "detect.Cu"), (("U", ""), "Cu Q")],
)
def test_a_column_of_flags(words, name):
    frame, expected = flagged(words, name)
    table, notes = read(csv(frame))
    assert list(table) == ["Cu", "pH"]
    assert np.array_equal(table["Cu"], expected)
    assert "detection limit" in notes


def test_the_plan_settles_a_flag_of_another_name(cli):
    frame, expected = flagged((1, 0), "code", limits=[4.0])
    table, notes = read(csv(frame))
    assert (list(table), "detection limit" in notes) == (list(frame), True)
    old = '"code" = { role = "variable", type = "number"'
    table = edited(cli, csv(frame), old, '"code" = { role = "flag", of = "Cu", below = [1]')
    assert np.array_equal(table["Cu"], expected)
    with pytest.raises(gridlab.InputError, match="needs of"):
        edited(cli, csv(frame), old, '"code" = { role = "flag", below = [1]')


def test_a_dichotomy_is_no_flag():
    rng = np.random.default_rng(0)
    age, smoked = rng.integers(18, 80, 300), rng.integers(0, 2, 300) * rng.integers(1, 40, 300)
    frame = {"age": age, "age_young": age < 30, "smoked": smoked, "smoked_not": smoked == 0}
    table, notes = read(csv(pd.DataFrame(frame).astype(int)))
    assert (list(table), notes) == (list(frame), "")


@pytest.mark.parametrize("rows", [40, 2000])
@pytest.mark.parametrize("code", [-200, -999.25, -50, -32768, 500, 8888, 65535, 1e30])
def test_a_far_spike_is_a_code(rows, code):
    rng = np.random.default_rng(rows)
    for values in (rng.normal(10, 8, rows), rng.gamma(2, 20, rows)):
        values[:4] = code
        assert likely_codes(values.round(1 + (code % 1 > 0))) == [code]


def test_floors_and_ceilings_are_no_codes():
    rng = np.random.default_rng(0)
    doubted = 0
    for rows in [30, 100, 1000] * 50:
        normal, skewed = rng.normal(0, 200, rows), rng.lognormal(4, 1, rows)
        columns = normal.clip(-200), normal.clip(None, 200), skewed.clip(20, 200), skewed // 50
        doubted += sum(bool(likely_codes(values.round())) for values in columns)
    assert doubted <= 6  # of 600


def test_amounts_with_the_other_decimal_mark_are_an_error():
    rows = "".join(f"{k},5;{k}.25%\n" for k in range(1, 20))
    with pytest.raises(gridlab.InputError, match="with one decimal mark"):
        read(f"height;share\n{rows}")
