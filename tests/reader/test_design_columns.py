"""The columns of a design are taken as they are meant, and no flag is passed over."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridlab
from tests.reader.test_text import csv, read

X = pd.DataFrame(
    gridlab.simulate(120, ["continuous"] * 3, 0.5, seed=0),
    pd.Index([f"s{k}" for k in range(120)], name="id"),
    ["a", "b", "c"],
)
HALVES, THIRDS = np.arange(120) // 60, np.arange(120) % 3

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def matrix(run):
    return pd.read_csv(io.StringIO(run.out), index_col=0)


def test_a_name_in_two_files(cli):
    X[["a", "b"]].assign(batch=HALVES).to_csv("x.csv")
    X[["c"]].assign(batch=THIRDS)[::-1].to_csv("y.csv")
    X[["c"]].assign(batch=HALVES * 1.0)[::-1].to_csv("same.csv")
    for command in (["estimate", "x.csv", "--with"], ["cca", "--out", "o", "x.csv"]):
        error = cli(*command, "y.csv", "--within", "batch", status=2).err
        assert "x.csv and y.csv both have a column 'batch'" in error
    joined = "estimate", "x.csv", "--pointwise", "--with"
    for flags, strata in [
        (["same.csv", "--within", "batch"], HALVES),
        (["y.csv", "--within", "y:batch", "--exclude", "batch"], THIRDS),
    ]:
        expected = gridlab.latent_correlation(X, within=strata).pointwise
        np.testing.assert_allclose(matrix(cli(*joined, *flags)), expected)
    with pytest.raises(gridlab.InputError, match="X and Y both have"):
        gridlab.cross_correlation(X.assign(batch=HALVES), X.assign(batch=THIRDS), within="batch")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%Y", "%Y-%m-%d %H:%M"])
def test_a_date_is_a_number(form):
    days = np.random.default_rng(0).integers(0, 300, 120)
    dates = (pd.Timestamp("2021-10-01") + pd.to_timedelta(days, "D")).strftime(form)
    table, _ = read(csv(X.assign(taken=dates)), design="taken")
    fit = gridlab.latent_correlation(table, within="taken")
    assert fit.design["left_out"] == 0
    np.testing.assert_allclose(fit.R, gridlab.latent_correlation(X, within=days).R)


def test_a_categorical_of_dates_stays_labels():
    dates = pd.date_range("2021-10-01", periods=20).strftime("%Y-%m-%d").repeat(6)
    assert gridlab.latent_correlation(X, within=pd.Categorical(dates)).design["strata"] == 20


@pytest.mark.parametrize("last", ["30", "x30"])
def test_21_and_21_point_0_are_one_subject(last):
    subjects = [*(f"{k // 4}{'.0' * (k % 2)}" for k in range(116)), *[last] * 4]
    table, _ = read(csv(X.assign(who=subjects)), design="who")
    for fit in (
        gridlab.latent_correlation(table, subjects="who"),
        gridlab.latent_correlation(X, subjects=subjects),
    ):
        assert fit.design["subject_count"] == 30


def test_a_polars_series_keeps_its_name(pl):
    batch = pl.Series("batch", np.arange(120) // 10 * 7)
    design = gridlab.latent_correlation(X, within=batch).design
    assert (design["within"], design["strata"]) == (["batch"], 12)


def groups_of(cli, *flags):
    cli("compare", "x.csv", "--groups", "g", "--out", "o", *flags)
    groups = json.loads(Path("o/compare.json").read_text())["settings"]["groups"]
    return [group["label"] for group in groups]


def test_the_groups_and_their_order(cli, unrendered):
    X.assign(g=np.where(HALVES, "+", "-")).to_csv("x.csv")
    assert groups_of(cli) == ["+", "-"]
    assert groups_of(cli, "--order", "g=-,+") == ["-", "+"]
    X.assign(g=np.array(["Mild", "None", "Severe"])[THIRDS]).to_csv("x.csv")
    assert groups_of(cli, "--order", "none,mild,severe") == ["None", "Mild", "Severe"]
    cli("inspect", "x.csv", "--order", "g=severe,mild,none", "--out", "plan.toml")
    assert groups_of(cli, "--plan", "plan.toml") == ["Severe", "Mild", "None"]
    flags = "--groups", "g", "--out", "o", "--order", "g=none,mild"
    assert "'Severe', which its --order lacks" in cli("compare", "x.csv", *flags, status=2).err


@pytest.mark.parametrize("flag", ["--subjects", "--weights", "--within", "--against", "--long"])
def test_an_empty_name_is_refused(cli, flag):
    X.to_csv("x.csv")
    assert "give the name" in cli("estimate", "x.csv", flag, "", status=2).err


def test_a_setting_for_an_unknown_column_is_refused(cli):
    X[["a"]].assign(q=["1=low", "2=high", "9=refused"] * 40).to_csv("x.csv")
    X[["c"]].to_csv("y.csv")
    for setting in ("--missing=d=99", "--missing=a,d=99", "--order=d=low,high"):
        assert "no column 'd'" in cli("estimate", "x.csv", "--with", "y.csv", setting, status=2).err
    cli("estimate", "x.csv", "--with", "y.csv", "--missing=a,c=99", "--missing=9=refused")
    with pytest.raises(gridlab.InputError, match="no column 'd'"):
        gridlab.read_table("x.csv", missing={"d": 99})


def test_shrinkage_with_intervals(cli):
    X.to_csv("x.csv")
    plain = matrix(cli("estimate", "x.csv", "--intervals"))
    shrunk = matrix(cli("estimate", "x.csv", "--intervals", "--shrinkage", 0.5))
    assert shrunk.drop(columns="R").equals(plain)
    np.testing.assert_allclose(shrunk["R"], plain["r"] / 2)
    assert "no effect" in cli("estimate", "x.csv", "--pointwise", "--shrinkage", 0.5).err
