"""A pair with gaps gets what its complete rows alone would give it."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import gridlab
from gridlab.base.jit.compiled import kernel
from gridlab.inverse.bridge.normal import quantile
from gridlab.reproduction.datasets import load_dataset

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")

TYPES = ["continuous", "truncated", "truncated", "binary", "ordinal", "tied", "tied", "tied"]


def gappy(n, seed):
    """Every type; with rare values, ties at both ends, and gaps that follow the first column."""
    rng = np.random.default_rng(seed)
    z = gridlab.simulate(n, "continuous", 0.4 * np.eye(8) + 0.6, seed=rng)
    columns = [
        z[:, 0],
        np.maximum(z[:, 1], 0),
        np.maximum(z[:, 2], np.sort(z[:, 2])[1]),  # two values at a detection limit
        z[:, 3] > 0.8,
        np.digitize(z[:, 4], [-1, 0, 1, 2, 2.3]),
        np.floor(np.exp(2 + 2 * z[:, 5])),
        np.minimum(z[:, 6], 0.5).round(1 + (n > 50)),
        np.clip(z[:, 7], -1, 1),
    ]
    table = np.column_stack(columns).astype(float)
    chance = np.where(z[:, :1] > 0, 0.4, 0.1) * (np.arange(8) % 5 > 0)
    table[rng.random(table.shape) < chance] = np.nan
    return table


def design_for(name, n):
    rng = np.random.default_rng(n)
    keywords = {"within": rng.integers(0, max(n // 15, 2), n).astype(str)}
    keywords["weights"] = rng.lognormal(0, 1, n)
    return {key: values for key, values in keywords.items() if key in name}


def assert_as_on_complete_rows(table, keywords):
    pairs = gridlab.latent_correlation(table, TYPES, **keywords).pairs().set_index(["x", "y"])
    for i, j in itertools.combinations(range(8), 2):
        rows = ~np.isnan(table[:, [i, j]]).any(axis=1)
        of_rows = {key: values[rows] for key, values in keywords.items()}
        fit = gridlab.latent_correlation(table[rows][:, [i, j]], [TYPES[i], TYPES[j]], **of_rows)
        expected, found = fit.pairs().iloc[0], pairs.loc[i, j]
        assert found["r"] == pytest.approx(expected["r"], abs=3e-6, nan_ok=True), (i, j)
        if "weights" not in keywords:  # whose leverages are those of whole columns
            limits = ["n", "low", "high", "p"]
            assert np.allclose(found[limits], expected[limits].astype(float), 0, 3e-5, True), (i, j)


@pytest.mark.parametrize("design", ["plain", "within", "weights", "within and weights"])
@pytest.mark.parametrize("n", [20, 150])
def test_each_pair_is_that_of_its_complete_rows(design, n):
    assert_as_on_complete_rows(gappy(n, seed=n), design_for(design, n))


@pytest.mark.slow
def test_counts_keep_the_levels_of_their_complete_rows(data):
    """Many small groups of ties, and columns on both sides of the rule for one end."""
    counts = load_dataset("AGP", data).table.to_numpy(float)[:, ::24].copy()
    counts[np.random.default_rng(0).random(counts.shape) < 0.1] = np.nan
    fit = gridlab.latent_correlation(counts, "tied", nearest_pd=False)
    for i, j in itertools.combinations(range(counts.shape[1]), 2):
        complete = pd.DataFrame(counts[:, [i, j]]).dropna().to_numpy()
        expected = gridlab.latent_correlation(complete, "tied", nearest_pd=False).pointwise[0, 1]
        assert fit.pointwise[i, j] == pytest.approx(expected, abs=3e-6)


def test_a_marker_of_cases_is_not_taken_for_a_copy():
    rng = np.random.default_rng(0)
    z = gridlab.simulate(20_000, ["continuous"] * 2, 0.4, seed=rng)
    is_case = z[:, 0] > ndtri(0.97)
    is_measured = is_case | (rng.random(len(z)) < 0.03)
    table = np.column_stack([is_case, np.where(is_measured, z[:, 1], np.nan)])
    assert 0.45 < gridlab.latent_correlation(table).pointwise[0, 1] < 0.65  # selection is left
    weighted = gridlab.latent_correlation(table, weights=np.where(is_case, 1, 1 / 0.03))
    assert weighted.pointwise[0, 1] == pytest.approx(0.4, abs=0.05)


def test_a_column_that_is_constant_on_the_shared_rows_has_no_r():
    table = pd.DataFrame(gridlab.simulate(60, ["binary", "continuous", "continuous"], 0.5, seed=1))
    table.loc[table[0] == 1, 1] = np.nan
    fit = gridlab.latent_correlation(table)
    assert np.isnan(fit.pointwise.loc[0, 1])
    assert fit.R.loc[0, 1] == 0
    assert any("constant on the shared rows in 1 pair(s)" in note for note in fit.notes)


@pytest.mark.slow
def test_tiles_two_tables_and_pickles_agree_with_one_fit(tmp_path):
    table = np.hstack([gappy(90, seed) for seed in range(8)])
    design = {"subjects": np.arange(90) // 3, **design_for("within", 90)}
    fit = gridlab.latent_correlation(table, nearest_pd=False, **design)
    cross = gridlab.cross_correlation(table[:, :20], table[:, 20:], **design)
    assert np.allclose(cross.pointwise, fit.pointwise[:20, 20:], 0, 2e-6, equal_nan=True)
    gridlab.latent_correlation_to_file(table, tmp_path / "r.h5", memory="1MB", **design)
    tiled = gridlab.pairs_from_file(table, tmp_path / "r.h5", 1, memory="1MB", **design)
    expected = fit.pairs(max_q=1)
    pd.testing.assert_frame_equal(tiled, expected, rtol=0, atol=3e-5)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).pairs(max_q=1), expected)


@kernel
def quantiles(shares, out):
    for k in range(len(shares)):
        out[k] = quantile(shares[k])


def test_the_compiled_quantile_is_scipy_s():
    shares = np.concatenate([np.geomspace(1e-9, 0.5, 200), 1 - np.geomspace(1e-9, 0.5, 200)])
    out = np.empty(len(shares))
    quantiles(shares, out)
    assert np.abs(out - ndtri(shares)).max() < 1e-9
