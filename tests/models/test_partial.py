"""Adjusting for several numbers: by strata, with what they leave, and by partial correlations."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.studies import calibration

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def cohort(seed, n=200, of_age=0.6, of_bmi=0.6, r=0.0):
    """Six variables of three kinds, whose correlation given age and bmi is r."""
    rng = np.random.default_rng(seed)
    age, bmi = rng.standard_normal((2, n, 1))
    z = of_age * age + of_bmi * bmi + 0.7 * gridlab.simulate(n, ["con"] * 6, r, seed=rng)
    table = pd.DataFrame(np.hstack([z[:, :2], np.maximum(z[:, 2:4], 0), z[:, 4:] > 0.3]))
    labels = {"sex": rng.choice(["f", "m"], n), "site": rng.choice(list("abc"), n)}
    return table.add_prefix("v").assign(age=50 + 10 * age, bmi=np.exp(3 + bmi / 9), **labels)


def leftover(table, within):
    table = table.drop(columns=[name for name in ("sex", "site") if name not in within])
    notes = gridlab.latent_correlation(table, within=within, nearest_pd=False).notes
    return next((note for note in notes if "the strata leave" in note), None)


def test_no_order_of_the_covariates_matters_and_each_has_its_cuts():
    table, names = cohort(1), ["sex", "site", "age", "bmi"]
    first = gridlab.latent_correlation(table, within=names)
    assert first.design["cuts"] == {"age": 1, "bmi": 1}
    for order in list(itertools.permutations(names))[::5]:
        fit = gridlab.latent_correlation(table, within=list(order))
        assert fit.pointwise.equals(first.pointwise)
        assert fit.design | {"within": names} == first.design
    few_rows = gridlab.latent_correlation(table[:40], within=names)
    assert few_rows.design["cuts"] == {"age": 0, "bmi": 0}


def test_what_the_strata_leave_is_told_by_name_and_only_if_it_matters():
    note = leftover(cohort(2, of_age=0, of_bmi=1), ["sex", "age", "bmi"])
    assert "effect of 'bmi'," in note
    assert "--given" in note
    assert leftover(cohort(2, n=4000, of_age=0.3, of_bmi=0.3), ["age", "bmi"]) is None
    assert leftover(cohort(2).drop(columns="age"), ["bmi"]) is None
    healthy = [leftover(cohort(seed, 80, 0, 0, r=0.4), ["age", "bmi"]) for seed in range(40)]
    assert sum(note is not None for note in healthy) <= 2


def test_it_is_pearsons_partial_correlation_for_normal_data():
    table = cohort(3, n=3000, r=0.5).drop(columns=["sex", "site"])
    pairs = gridlab.partial_correlation(table, ["age", "bmi"])
    covariates = np.column_stack([np.ones(3000), table["age"], np.log(table["bmi"])])
    residuals = (
        table[["v0", "v1"]]
        - covariates @ np.linalg.lstsq(covariates, table[["v0", "v1"]], rcond=None)[0]
    )
    pearson = residuals.corr().iloc[0, 1]
    assert list(pairs) == ["x", "y", "n", "r", "low", "high", "p", "q"]
    assert (pairs["x"][0], pairs["y"][0], len(pairs)) == ("v0", "v1", 15)
    assert pairs["r"][0] == pytest.approx(pearson, abs=0.02)
    fishers_width = 2 * 1.96 * (1 - pearson**2) / np.sqrt(3000)
    assert 1 < (pairs["high"] - pairs["low"])[0] / fishers_width < 1.3
    assert pairs["r"].mean() == pytest.approx(0.5, abs=0.03)

    by_values = gridlab.partial_correlation(table.iloc[:, :6], np.log(table[["bmi", "age"]]))
    pd.testing.assert_frame_equal(by_values, pairs, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["300 rows, given 2 numbers", "a survey of 900, given 4"])
@pytest.mark.parametrize("strain", ["r = 0.5, half tied", "85% tied"])
def test_level_and_coverage(design, strain):
    rng, draw = np.random.default_rng(47), calibration.DESIGNS[design]
    drawn = (draw(rng, calibration.STRAINS[strain]) for _ in range(10))
    rates = pd.DataFrame([calibration.judge(table, 0.5) for table in drawn]).mean()
    assert 0.015 < rates["level"] <= 0.065
    assert rates["coverage"] >= 0.93


@pytest.mark.parametrize("confidence", [0.95, 0.8])
def test_p_and_the_interval_agree(confidence):
    table = cohort(4, r=0.15)
    pairs = gridlab.partial_correlation(
        table, ["age", "bmi"], within=["sex", "site"], confidence=confidence
    )
    excludes_0 = (pairs["low"] > 0) | (pairs["high"] < 0)
    assert 0 < excludes_0.sum() < len(pairs)
    assert excludes_0.equals(pairs["p"] < 1 - confidence)


def test_what_it_cannot_know_or_should_not_take_is_said():
    table = cohort(5).drop(columns="site").assign(months=lambda t: 12 * t["age"], same=1.0)
    table.loc[:4, "bmi"] = np.nan
    pairs = gridlab.partial_correlation(table, ["age", "bmi", "sex"])
    notes = " ".join(pairs.attrs["notes"])
    for words in ("5 with no covariate", "'sex' is taken for a cut", "explain all of 'months'"):
        assert words in notes
    assert pairs["r"].isna().equals(pairs["y"].isin(["months", "same"]))
    assert pairs["n"].max() == 195


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("site", "within='site'"),
        ("height", "which the table lacks"),
        (["age", "age"], "twice"),
        (np.ones(200), "does not vary"),
        ([], "names nothing"),
    ],
)
def test_bad_covariates(given, words):
    table = cohort(6)
    with pytest.raises(gridlab.InputError, match=words):
        gridlab.partial_correlation(table if "site" in str(given) else table.iloc[:, :8], given)


def test_the_command(cli):
    table = cohort(7, r=0.4)
    table.to_csv("t.csv", index=False)
    estimate = "estimate", "t.csv", "--given", "age,bmi", "--within", "sex,site"
    printed = pd.read_csv(io.StringIO(cli(*estimate, "--confidence", 0.9, "--max-q", 0.01).out))
    pairs = gridlab.partial_correlation(
        table, ["age", "bmi"], within=["sex", "site"], confidence=0.9
    )
    expected = pairs[pairs["q"] <= 0.01].reset_index(drop=True)
    pd.testing.assert_frame_equal(printed, expected, atol=1e-6)
    assert "--heatmap" in cli(*estimate, "--heatmap", "h.png", status=2).err
    assert "HDF5" in cli(*estimate, "--out", "r.h5", status=2).err


def test_each_covariate_takes_up_a_row():
    rng = np.random.default_rng(8)
    tables = [
        gridlab.partial_correlation(rng.normal(size=(60, 12)), rng.normal(size=(60, 20)))
        for _ in range(12)
    ]
    assert 0.01 < np.mean(pd.concat(tables)["p"] < 0.05) < 0.065
    too_few = gridlab.partial_correlation(rng.normal(size=(5, 4)), rng.normal(size=(5, 2)))
    assert too_few[["r", "low", "high", "p", "q"]].isna().all(axis=None)
    assert any("too few to tell" in note for note in too_few.attrs["notes"])
