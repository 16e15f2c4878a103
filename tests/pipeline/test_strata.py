"""Many strata and groups: they give what brute force gives, at a cost that follows the rows."""

import cProfile
import pstats

import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.core.inference.differences import Curves
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.kendall.strata import tau_within
from gridlab.core.kendall.tau import tau_block
from gridlab.core.ties.whole_columns import Ties
from gridlab.inverse import hermite
from gridlab.inverse.bridge.variables import Variables
from gridlab.pipeline import evidence
from gridlab.pipeline.design import whole_weights
from gridlab.studies.bench import workloads

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def ranks_of(X, labels=None):
    return Ranks.of(lambda part: X[:, part].T, X.shape[1], len(X), labels)


def brute_force(X, labels, weights):
    total = whole = 0
    for stratum in set(labels):
        values, w = X[labels == stratum], weights[labels == stratum]
        signs, present = np.nan_to_num(np.sign(values[:, None] - values)), 1 - np.isnan(values)
        weight, squares = (present.T * w) @ present, (present.T * w**2) @ present
        is_compared = present.T @ present > 1
        score = np.einsum("a,b,abi,abj->ij", w, w, signs, signs, optimize=True)
        total += weight * score / np.where(is_compared, weight**2 - squares, np.inf)
        whole += weight * is_compared
    return total / np.where(whole > 0, whole, np.nan)


@pytest.mark.parametrize("spread", [0, 1])
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_small_and_large_strata_together(spread, gaps):
    rng = np.random.default_rng(5)
    labels = rng.permutation(np.arange(16).repeat([2, 2, 3, 5, 31, 32, 90, *range(33, 42)]))
    X = np.hstack([workloads.mixed(len(labels), 8), workloads.counts(len(labels), 3)])
    X[rng.random(X.shape) < gaps] = np.nan
    if gaps:
        X[labels % 2 == 0, 0] = X[labels % 2 == 1, 1] = np.nan
    weights = rng.lognormal(0, spread, len(X))
    expected, whole = brute_force(X, labels, weights), whole_weights(weights) if spread else None
    ranks, x, y = (ranks_of(some, labels) for some in (X, X[:, :2], X[:, 2:]))
    np.testing.assert_allclose(tau_within(ranks, ranks, whole), expected, atol=1e-12)
    np.testing.assert_allclose(tau_within(x, y, whole), expected[:2, 2:], atol=1e-12)


def test_two_weighted_rows_have_no_leverage():
    weights = whole_weights(np.random.default_rng(2).lognormal(0, 0.5, 200))
    ranks = ranks_of(workloads.latent(200, 3), np.arange(200) // 2)
    assert np.all(Ties.of(ranks, np.zeros(300, bool), weights).weighed.leverage == 1)


def test_whole_weights_are_copies_in_a_tree_of_many_tiers():
    X, copies = workloads.latent(34_000, 2), 1 + np.arange(34_000) % 3
    weighted, copied = ranks_of(X), ranks_of(X.repeat(copies, axis=0))
    scores = [
        tau_block(weighted, weighted, copies).tau[0, 1] * (copied.n**2 - copies @ copies),
        tau_block(copied, copied).tau[0, 1] * (copied.n**2 - copied.n),
    ]
    assert scores[0] == pytest.approx(scores[1], rel=1e-12)


def test_only_equal_lists_of_edges_become_one():
    # The first two differ by less than their checksums show.
    shares = np.array([1e-20, 2e-20, 0.5, 0.5, 1e-20, 0.25])
    variables = Variables.of("T", shares).in_strata(3)
    assert len(variables.starts) - 1 == 4
    assert np.array_equal(variables.pi0[variables.lists].ravel(), shares)


def test_each_column_is_expanded_once_for_each_stratum(monkeypatch):
    X, rng = workloads.zero_inflated(1200, 140), np.random.default_rng(0)
    fit = gridlab.latent_correlation(
        X, within=np.arange(1200) % 6, weights=rng.lognormal(size=1200)
    )
    expanded, expand = [], hermite._expand_into

    def counting(variables, which, terms, tails):
        expanded.append(len(which) * (terms.shape[1] == hermite.term_count(32)))
        expand(variables, which, terms, tails)

    monkeypatch.setattr(hermite, "_expand_into", counting)
    monkeypatch.setattr(evidence, "_PAIRS_A_BATCH", 500)
    fit.pairs()
    assert sum(expanded) == 140 * 6


def test_python_only_reads_the_label_of_each_small_stratum():
    def calls(strata):
        X, rows = workloads.mixed(4 * strata, 4), np.arange(4 * strata)
        X[::7, 0], profile = np.nan, cProfile.Profile()
        with profile:
            gridlab.latent_correlation(X, within=pd.Categorical(rows // 4), threads=1).pairs()
        return pstats.Stats(profile).total_calls

    calls(200)  # loads the kernels
    assert calls(2200) - calls(200) < 10 * 2000  # reading a label takes six


@pytest.mark.slow
def test_many_groups_are_searched_together(monkeypatch):
    X, labels = workloads.mixed(900, 4), np.arange(900) // 30
    searches, at = [], Curves.at
    monkeypatch.setattr(Curves, "at", lambda *call: searches.append(1) or at(*call))
    together, count = gridlab.compare_groups(X, labels), len(searches)
    monkeypatch.setattr(evidence, "_PAIRS_A_BATCH", 1)
    apart = gridlab.compare_groups(X, labels)
    assert count < (len(searches) - count) / 10
    np.testing.assert_allclose(together._p_values, apart._p_values, rtol=1e-9)
