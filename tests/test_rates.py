"""Each stated rate holds under its design, or gridlab says that it may not."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import binom, rankdata, t

import gridlab
from gridlab.core.inference.trials import _mean_deviance
from gridlab.studies import calibration
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def told(words, table, **design):
    notes = gridlab.latent_correlation(table, nearest_pd=False, **design).notes
    return next((note for note in notes if words in note), None)


def trials_of(fit):
    (batch,) = fit._evidence.batches(0, 0)
    return batch.trials


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "seeds"),
    [
        ("15 × 60 serial visits", 16),
        ("30 × 20 visits with trends", 16),
        ("15 strata of 25, skewed weights", 8),
        ("2 groups at unequal depths", 8),
    ],
)
def test_level_and_coverage(design, seeds):
    rng, strain = np.random.default_rng(35), calibration.Strain()
    draw = calibration.DESIGNS[design]
    rates = pd.DataFrame([calibration.judge(draw(rng, strain), 0.5) for _ in range(seeds)]).mean()
    assert 0.02 < rates["level"] <= 0.065
    assert rates["coverage"] >= 0.95 - 2.5 * np.sqrt(0.05 * 0.95 / (20 * seeds))


@pytest.mark.slow
def test_the_stored_study_is_of_todays_estimator_and_keeps_each_rate_or_warns():
    """A cell under every strain is run again, which any change to the intervals or tests moves."""
    rates = pd.read_csv(ROOT / "results/calibration.csv")
    design = "30 strata of 4, skewed weights"
    fresh = calibration.rates_in(design, "all four at once")
    (stored,) = rates.query("design == @design and strain == 'all four at once'").to_dict("records")
    pd.testing.assert_series_equal(pd.Series(fresh), pd.Series(stored), rtol=2e-3)

    assert len(rates) == len(calibration.DESIGNS) * len(calibration.STRAINS)
    assert rates[["level", "level_of_related"]].max(axis=None) <= calibration.MOST_LEVEL
    assert rates["level_at_0.001"].max() <= 0.002
    misses = rates[(rates["coverage"] < calibration.LEAST_COVERAGE) & (rates["warned"] <= 0.5)]
    # With so few rows, the gaps' cause cannot be seen.
    assert misses[["design", "strain"]].to_numpy().tolist() == [
        ["gaps that follow a column", "all four at once"]
    ]


def test_the_sandwich_is_that_of_the_shared_rows():
    rng, subjects = np.random.default_rng(1), np.arange(12).repeat(30)
    X = lfilter([1], [1, -0.9], rng.normal(size=(360, 2)), axis=0)
    weights = rng.lognormal(0, 0.3, 360)
    X[subjects % 4 == 0, 1] = np.nan
    effect = trials_of(gridlab.latent_correlation(X, subjects=subjects, weights=weights)).effect
    shared = ~np.isnan(X[:, 1])
    w, ranks = weights[shared], rankdata(X[shared], axis=0)
    products = (ranks - np.average(ranks, axis=0, weights=w)).prod(axis=1)
    u = w * (products - np.average(products, weights=w))
    totals = np.bincount(subjects[shared], w)
    count = totals.sum() ** 2 / np.sum(totals**2)
    expected = count / (count - 1) * np.sum(np.bincount(subjects[shared], u) ** 2) / np.sum(u**2)
    assert effect.degrees[0] == pytest.approx(count - 1, rel=1e-6)
    assert effect.sandwich[0] == pytest.approx(expected, rel=0.1)  # its ranks are the column's
    by_student = effect.sandwich * (t.ppf(0.975, count - 1) / 1.96) ** 2
    assert effect.at_normal(1.96**2) == pytest.approx(by_student, rel=0.01)


def test_the_variance_under_weights_is_exact_over_all_orders():
    weights, orders = np.array([5.0, 3, 1, 0.5]), list(itertools.permutations(range(4)))
    X = np.array(orders, float).T
    fit = gridlab.cross_correlation(X, X, "continuous", "continuous", weights=weights)
    stated = trials_of(fit).range.null_variance / (1 - 1 / 4) ** 2
    assert stated.mean() == pytest.approx(np.mean(fit.tau**2), rel=1e-9)


def test_rare_values_under_skewed_weights_give_no_tiny_p():
    rng = np.random.default_rng(2)
    X, weights = rng.random((600, 60)) < 0.05, rng.lognormal(0, 2, 600)
    assert np.mean(gridlab.latent_correlation(X, weights=weights).pairs()["p"] < 0.001) <= 0.002


def test_a_dominant_weight_is_sought_in_each_stratum():
    X, within = gridlab.simulate(200, ["con"] * 3, 0.3, seed=0), np.arange(200) // 50
    weights = np.where(within == 0, 0.01, 1.0)
    assert not told("most of the weight", X, within=within, weights=weights)
    weights[0] = 2
    assert "1 of the 4 strata" in told("most of the weight", X, within=within, weights=weights)


def test_gaps_and_weights_make_strata_small():
    rng = np.random.default_rng(0)
    X, within = rng.normal(size=(250, 4)), (np.arange(250) // 25).astype(str)
    assert not told("strata are small", X, within=within)
    assert told("effective rows", X, within=within, weights=rng.lognormal(0, 1.5, 250))
    assert told("strata are small", np.where(rng.random(X.shape) < 0.4, np.nan, X), within=within)


@pytest.mark.parametrize(("n", "rate"), [(1, 0.5), (3, 0.2), (11, 0.5), (60, 0.02), (400, 0.3)])
def test_the_mean_deviance_is_the_binomials(n, rate):
    k = np.arange(n + 1)
    deviance = 2 * (binom.logpmf(k, n, k / n) - binom.logpmf(k, n, rate))
    found = _mean_deviance(np.array([1.0 * n]), np.array([n * rate]))
    assert found[0] == pytest.approx(binom.pmf(k, n, rate) @ deviance, abs=0.005)


@pytest.mark.slow
def test_many_small_groups_keep_the_level():
    X = gridlab.simulate(360, ["binary"] * 60, 0.0, seed=3)
    assert (
        0.03 < np.mean(gridlab.compare_groups(X, np.arange(360) // 12).pairs()["p"] < 0.05) < 0.065
    )


def test_gaps_that_follow_a_column_are_named(tmp_path):
    rng = np.random.default_rng(4)
    table = pd.DataFrame(gridlab.simulate(600, ["con", "bin", "tru"] * 20, 0.2, seed=rng))
    table = table.add_prefix("v").mask(rng.random(table.shape) < 0.1)
    assert not told("not at random", table)
    chance = expit(3 * table["v57"].fillna(0))
    table["v2"] = table["v2"].where(rng.random(600) < chance)
    note = told("not at random", table)
    assert "those of 'v2' depend on 'v57'." in note
    assert "--weights" in note
    assert not told("not at random", table, weights=1 / chance.clip(0.1))
    assert told("not at random", table, weights=rng.uniform(1, 2, 600))
    assert note in gridlab.cross_correlation(table.iloc[:, 30:], table.iloc[:, :30]).notes
    with pytest.warns(gridlab.GridlabWarning, match="those of 'v2' depend on 'v57'"):
        gridlab.latent_correlation_to_file(table, tmp_path / "r.h5", memory="1MB")


def test_subjects_that_lack_a_column_at_random_are_no_sign():
    rng, subjects = np.random.default_rng(5), np.arange(30).repeat(20)
    X = rng.normal(size=(30, 10))[subjects] + rng.normal(0, 0.5, (600, 10))
    X[(rng.random((30, 10)) < 0.3)[subjects]] = np.nan
    assert not told("not at random", X, subjects=subjects)


def test_a_time_series_is_told_and_a_sorted_table_is_not():
    series = lfilter([1], [1, -0.7], np.random.default_rng(6).normal(size=(300, 6)), axis=0)
    assert told("time series", np.column_stack([np.arange(300), series.clip(0)]))
    assert not told("time series", series, subjects=np.arange(300) // 25)
    X = gridlab.simulate(300, ["con", "tru", "bin", "ordinal"], 0.9, seed=6)
    for keys in ([0], [1], [2], [3], [0, 2, 3]):
        assert not told("time series", X[np.lexsort(X[:, keys].T)])


def test_counts_of_symptoms_are_not_taken_for_reads():
    factor = gridlab.simulate(500, ["con"] * 20, 0.4, seed=7)
    rng = np.random.default_rng(7)
    assert not told("row totals", rng.poisson(3 * np.exp(0.7 * factor)))
    note = told("row totals", rng.poisson(300 * np.exp(0.7 * factor)))
    assert "sequencing depths" in note
    assert "would remove the real factor" in note


@pytest.fixture
def reads():
    """The second group has a quarter of the depth."""
    rng = np.random.default_rng(8)
    depths = rng.lognormal(0, 0.4, (300, 1)) * np.repeat([[4], [1]], 150, axis=0)
    counts = rng.poisson(depths * np.exp(rng.normal(3, 1, 24) + rng.normal(size=(300, 24))))
    return pd.DataFrame(counts).add_prefix("taxon").assign(arm=np.repeat(["deep", "thin"], 150))


def test_thinning_evens_the_depths_and_silences_the_note(reads):
    assert "differ in depth" in gridlab.compare_groups(reads, "arm").notes[0]
    reads["age"], reads.loc[3, "taxon1"] = np.arange(300) % 60 + 20, np.nan
    thinned = gridlab.thin_counts(reads, "arm", ["age"], seed=1)
    assert thinned.equals(gridlab.thin_counts(reads, "arm", ["age"], seed=1))
    assert thinned[["arm", "age"]].equals(reads[["arm", "age"]])
    assert thinned.isna().equals(reads.isna())
    assert not (thinned.filter(like="taxon") > reads.filter(like="taxon")).any(axis=None)
    deep, thin = np.sort(thinned.filter(like="taxon").sum(axis=1).to_numpy().reshape(2, 150))
    assert deep == pytest.approx(thin, rel=0.1)
    notes = gridlab.compare_groups(thinned.drop(columns="age"), "arm").notes
    assert "differ in depth" not in " ".join(notes)
    with pytest.raises(gridlab.InputError, match="only counts can be thinned"):
        gridlab.thin_counts(reads.filter(like="taxon") / 7, reads["arm"])


@pytest.mark.usefixtures("unrendered")
def test_compare_thins_from_a_recorded_seed(cli, reads):
    reads.to_csv("reads.csv")
    command = "compare", "reads.csv", "--groups", "arm", "--mclr", "--keep", "taxon0,taxon1"
    assert "differ in depth" in cli(*command, "--out", "plain").err
    assert "--within-depth" in cli(*command, "--seed", 1, "--out", "o", status=2).err
    for folder, seed in (("a", 3), ("b", 3), ("c", 4)):
        said = cli(*command, "--within-depth", "--seed", seed, "--out", folder).err
        assert "differ in depth" not in said
    lost = int(said.partition("a cost of ")[2].partition(" reads")[0].replace(",", ""))
    totals = reads.groupby("arm").sum().sum(axis=1)
    assert lost == pytest.approx(totals["deep"] - totals["thin"], rel=0.02)
    a, b, c = (Path(folder, "pairs.csv").read_text("utf-8") for folder in "abc")
    assert a == b != c
    assert json.loads(Path("c/compare.json").read_text("utf-8"))["settings"]["seed"] == 4


def test_a_subject_with_most_of_the_rows_is_told():
    X = gridlab.simulate(400, ["con"] * 3, 0.3, seed=0)
    assert not told("too narrow", X, subjects=np.arange(400) // 20)
    assert "the 21 count as 1.8" in told(
        "too narrow", X, subjects=np.arange(-295, 105).clip(0) // 5
    )
