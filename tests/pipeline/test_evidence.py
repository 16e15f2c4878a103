import io
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import gridlab
from gridlab.core.inference.trials import _beta_quantile
from gridlab.pipeline import evidence, tiles
from gridlab.reproduction.datasets import load_dataset
from gridlab.studies import truth_of
from gridlab.studies.intervals import coverage_in_cell
from gridlab.studies.shrinkage import DESIGNS, sparse_table
from tests.support import ROOT, brute_force_tau

weak = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def rms(difference):
    return np.sqrt(np.nanmean(difference**2))


@weak
def test_the_range_and_variance_of_tau_by_enumeration():
    nan = np.nan
    X = np.array([[0, 0, 0, 1, 2, 2, 5, nan, 0], [3, 1, 1, 1, 4, 7, nan, 1, 7]]).T
    (trials,) = gridlab.latent_correlation(X, "tied")._evidence.map(lambda batch: batch.trials)
    x, y = X[~np.isnan(X).any(axis=1)].T
    signs = np.sign(x[:, None] - x)
    taus = [
        np.sum(signs * np.sign(np.subtract.outer(z, z))) / 49 for z in itertools.permutations(y)
    ]
    expected = [7, -min(taus), max(taus), np.var(taus)]
    assert np.ravel(trials.range[:4]) == pytest.approx(expected, abs=1e-14)


def test_the_table(mixed):
    mixed.iloc[::4, 1] = mixed.iloc[::3, 3] = np.nan
    fit = gridlab.latent_correlation(mixed)
    pairs = fit.pairs()
    assert list(pairs) == ["x", "y", "n", "tau", "r", "low", "high", "p", "q"]
    assert list(zip(pairs["x"], pairs["y"], strict=True)) == list(itertools.combinations(mixed, 2))
    upper = np.triu_indices(6, 1)
    assert np.array_equal(pairs["n"], (mixed.notna().T @ (1 * mixed.notna())).to_numpy()[upper])
    assert np.allclose(pairs["tau"], brute_force_tau(mixed.to_numpy())[upper])
    assert np.allclose(pairs["q"], stats.false_discovery_control(pairs["p"]))
    wider = fit.pairs(0.99)
    ordered = [wider["low"], pairs["low"], pairs["r"], pairs["high"], wider["high"]]
    assert (np.diff(ordered, axis=0) > 0).all()

    cross = gridlab.cross_correlation(mixed.iloc[:, :1], mixed.iloc[:, 1:]).pairs()
    pd.testing.assert_frame_equal(cross.drop(columns="q"), pairs[:5].drop(columns="q"))


def test_p_values_are_near_kendalls_and_fishers():
    x, y = gridlab.simulate(300, "con", 0.15, seed=2).T
    (p,) = gridlab.latent_correlation(np.c_[x, y]).pairs()["p"]
    assert 1 < p / stats.kendalltau(x, y).pvalue < 1.2
    x, y = np.arange(400) < 12, np.roll(np.arange(400) < 12, 6)
    (p,) = gridlab.latent_correlation(np.c_[x, y]).pairs()["p"]
    assert 1 < p / stats.fisher_exact(pd.crosstab(x, y)).pvalue < 20


def test_the_quick_quantiles():
    a, b = np.exp(np.random.default_rng(0).uniform(0, 12, (2, 2000)))
    error = _beta_quantile(a, b, 0.025) - special.betaincinv(a, b, 0.025)
    assert np.abs(error / np.sqrt(a * b / (a + b) ** 3)).max() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("missing", "r"), [(0.0, 0.9), (0.3, -0.8)])
def test_coverage_in_every_case(missing, r):
    table = coverage_in_cell(100, missing, 0.5, r, 500, np.random.default_rng(7))
    assert table["coverage"].min() >= 0.92
    z = np.arctanh(2 / np.pi * np.arcsin(r)) + np.array([-1.96, 1.96]) * np.sqrt(
        0.437 / (100 * (1 - missing) ** 2 - 4)
    )
    assert table["width"].iloc[0] <= 1.15 * np.ptp(np.sin(np.pi / 2 * np.tanh(z)))


@weak
@pytest.mark.parametrize("n", [100, 500])
@pytest.mark.parametrize("design", DESIGNS)
def test_sparse_tables(design, n):
    rng, truth = np.random.default_rng(n), truth_of(design, 80)
    X = sparse_table(truth, n, rng)
    fit = gridlab.latent_correlation(X, shrinkage="adaptive")
    pairs = fit.pairs().assign(true=truth[np.triu_indices(80, 1)]).dropna()
    assert 0.93 <= pairs["true"].between(pairs["low"], pairs["high"]).mean() <= 0.98
    with np.errstate(all="ignore"):
        assert rms(fit.R - truth) < rms(np.corrcoef(stats.rankdata(X, axis=0).T) - truth)
    assert np.linalg.eigvalsh(fit.R)[0] > 0
    shuffled = gridlab.latent_correlation(rng.permuted(X, axis=0)).pairs()
    assert (shuffled["p"] < 0.05).mean() <= 0.05
    assert (shuffled["q"] < 0.05).sum() <= 1


@pytest.mark.parametrize("p", [2, 24])
def test_shrinkage_fades(p):
    X = gridlab.simulate(20_000, "tru", truth_of("chain", p), pi0=0.7, seed=0)
    fit = gridlab.latent_correlation(X, shrinkage="adaptive")
    assert np.abs(fit.R - fit.pointwise).max() < 0.012
    assert np.array_equal(fit.pointwise, gridlab.latent_correlation(X).pointwise)
    assert fit.min_eigenvalue == pytest.approx(np.linalg.eigvalsh(fit.pointwise)[0])


def test_weak_pairs_warn_once_and_adaptive_mends_them():
    X = pd.DataFrame(gridlab.simulate(200, "bin", np.eye(12), pi0=0.95, seed=0)).add_prefix("v")
    with pytest.warns(
        gridlab.GridlabWarning, match=r"pair\(s\).*'v.*pairs\(\).*adaptive"
    ) as caught:
        fit = gridlab.latent_correlation(X)
    assert len(caught) == 1
    assert int(str(caught[0].message).split()[0]) >= (fit.pairs()["r"] == -0.999).sum() > 25
    estimator = gridlab.LatentCorrelationEstimator(shrinkage="adaptive").fit(X)
    assert np.abs(estimator.correlation_ - np.eye(12)).max() < 0.25


def test_two_shared_rows_show():
    X = gridlab.simulate(100, "con", 0.0, seed=1)
    X[51:, 0] = X[:49, 1] = np.nan
    with pytest.warns(gridlab.GridlabWarning, match="few shared rows"):
        (row,) = gridlab.latent_correlation(X).pairs().itertuples()
    assert (row.n, abs(row.r), row.p) == (2, 1, 1)
    assert row.high - row.low > 1.8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["QMP", "AGP", "TCGA"])
def test_real_data_are_quiet_but_for_the_depths_of_agp(data, name, recwarn):
    gridlab.latent_correlation(load_dataset(name, data).table, nearest_pd=False)
    causes = [str(warning.message)[:14] for warning in recwarn]
    assert causes == (["the row totals"] if name == "AGP" else [])


def test_a_pair_never_seen_together_is_completed():
    X = gridlab.simulate(2000, ["con"] * 5, 0.85, seed=1)
    X[:1000, 0] = X[1000:, 1] = np.nan
    with pytest.warns(gridlab.GridlabWarning, match="fills them in"):
        fit = gridlab.latent_correlation(X, shrinkage=0)
    assert np.nanmax(np.abs(fit.R - fit.pointwise)) < 1e-9
    precision = np.linalg.inv(fit.R)
    assert (
        abs(precision[0, 1]) / np.sqrt(precision[0, 0] * precision[1, 1]) < 0.02
    )  # given the rest
    assert fit.pairs().iloc[0, 2:].isna().tolist() == [False] + [True] * 6


@pytest.mark.slow
@weak
def test_observed_pairs_move_no_further_than_they_must():
    X = gridlab.simulate(30, ["con"] * 24, 0.6, seed=1)
    X[:15, :8] = X[15:, -8:] = np.nan
    fit = gridlab.latent_correlation(X, shrinkage=0)
    other = np.zeros((24, 24))
    for _ in range(300):  # slow, but sure to descend
        other = gridlab.nearest_correlation(np.where(np.isnan(fit.pointwise), other, fit.pointwise))
    assert 0.1 < fit.repair_distance <= np.sqrt(np.nansum((other - fit.pointwise) ** 2)) + 1e-5


@weak
def test_small_q_from_a_tiled_file(tmp_path):
    X = sparse_table(truth_of("blocks", 130), 150, np.random.default_rng(0))
    X[::9, 3] = np.nan
    gridlab.latent_correlation_to_file(X, tmp_path / "r.h5", memory="1MB")
    found = gridlab.pairs_from_file(X, tmp_path / "r.h5", 0.1, memory="1MB")
    expected = gridlab.latent_correlation(X).pairs().query("q <= 0.1").reset_index(drop=True)
    assert len(found) > 20
    pd.testing.assert_frame_equal(found, expected)
    with pytest.raises(gridlab.InputError, match="not the estimate of this table"):
        gridlab.pairs_from_file(X[:, ::-1], tmp_path / "r.h5")


def test_small_q_counts_each_pair_once_a_pass(mixed, monkeypatch):
    fit, counted, original = gridlab.latent_correlation(mixed), [], evidence.tau_range
    monkeypatch.setattr(evidence, "tau_range", lambda *a: counted.append(len(a[2])) or original(*a))
    assert len(fit.pairs(max_q=0.05)) > 5
    assert sum(counted) == 2 * 15


@weak
def test_gaps_in_blocks_that_meet(monkeypatch):
    """Each pair's test is that of its complete rows alone."""
    monkeypatch.setattr(tiles, "_LARGEST_TILE", 0)
    rng = np.random.default_rng(4)
    X = gridlab.simulate(90, ["con", "tied", "bin", "tru"] * 5, 0.3, seed=rng)
    X[rng.integers(90, size=25), rng.integers(10, 20, size=25)] = np.nan
    for pair in gridlab.latent_correlation(X).pairs()[::7].itertuples():
        complete = pd.DataFrame(X[:, [pair.x, pair.y]]).dropna()
        (alone,) = gridlab.latent_correlation(complete).pairs().itertuples()
        assert (pair.n, pair.p) == pytest.approx((alone.n, alone.p), rel=1e-9)


@pytest.mark.slow
def test_on_the_command_line(cli):
    table = ROOT / "examples/cohort.csv"
    done = cli("estimate", table, "--intervals", "--confidence", 0.9)
    assert "pair(s)" not in done.err
    every = pd.read_csv(io.StringIO(done.out))
    tiled = cli("estimate", table, "--intervals", "--confidence", 0.9, "--tiled", "--out", "r.h5")
    small = every.query("q <= 0.05").reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(tiled.out)), small)
    cli("estimate", table, "--shrinkage", "adaptive", "--heatmap", "h.png", "--max-q", 0.01)
    assert "adaptive" in cli("estimate", table, "--shrinkage", "much", status=2).err
    assert "confidence" in cli("estimate", table, "--intervals", "--confidence", 95, status=2).err


def test_the_heatmap_mutes_by_q(mixed):
    fit = gridlab.latent_correlation(mixed)
    veil = fit.heatmap(max_q=1e-4).axes[0].images[1].get_array()[..., 3]
    assert np.array_equal(veil[np.triu_indices(6, 1)] > 0, fit.pairs()["q"] > 1e-4)
