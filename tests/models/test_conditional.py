"""The conditional tests: their parts against brute force."""

import numpy as np
import pytest

import gridlab
from gridlab.estimator import fit_table
from gridlab.inverse.methods import Inverter
from gridlab.models import influences
from gridlab.models.residuals import Residuals, pair_by_pair
from gridlab.pipeline.design_arguments import with_design

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")

TYPES = ["continuous", "truncated", "binary", "ordinal"]


def test_partial_correlations_are_those_of_the_inverse():
    X = gridlab.simulate(60, ["continuous"] * 8, 0.5, seed=0)
    r, neighbours = np.corrcoef(X.T), np.array([1, 3, 4, 6])
    found = Residuals.of(r, 0, np.arange(1, 8), neighbours).correlations()
    for y in range(1, 8):
        used = [0, y, *neighbours[neighbours != y]]
        precision = np.linalg.inv(r[np.ix_(used, used)])
        assert found[y - 1] == pytest.approx(
            -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
        )


def influences_on(X, **design):
    """[pair, group of units]"""
    fit = fit_table(with_design(X, **design), [TYPES], Inverter.of("series"))
    alone, is_used = pair_by_pair(fit.evidence), np.ones((4, 4), bool)
    found = influences.Influences(fit.x, fit.evidence.pointwise, alone.slope, is_used)
    return found.on(*np.triu_indices(4, 1))


@pytest.mark.slow
@pytest.mark.parametrize("design", ["plain", "gaps, weights and strata"])
def test_a_subjects_influence_is_what_leaving_it_out_does(design):
    rng, subjects = np.random.default_rng(1), np.arange(600) % 30
    X, keywords = gridlab.simulate(600, TYPES, 0.75, seed=rng), {}
    if design != "plain":
        X[rng.random(X.shape) < 0.1] = np.nan
        keywords = {"weights": rng.lognormal(0, 0.4, 600), "within": np.arange(600) // 300}

    def r_of(rows):
        of_rows = {name: values[rows] for name, values in keywords.items()}
        fit = gridlab.latent_correlation(X[rows], TYPES, nearest_pd=False, **of_rows)
        return fit.pointwise[np.triu_indices(4, 1)]

    left_out = np.array([r_of(subjects >= 0) - r_of(subjects != k) for k in range(30)]).T
    errors = influences_on(X, subjects=subjects, **keywords) - left_out
    assert np.all(errors.std(axis=1) < 0.15 * left_out.std(axis=1))


@pytest.mark.parametrize("within", [None, np.arange(4000) // 50])
def test_a_part_of_a_long_table_gives_its_variance(within, monkeypatch):
    X = gridlab.simulate(4000, TYPES, 0.6, seed=2)
    within = within if within is None else within.astype(str)
    of_a_part = np.linalg.norm(influences_on(X, within=within), axis=1)
    monkeypatch.setattr(influences, "_ROWS", 4000)
    of_all = np.linalg.norm(influences_on(X, within=within), axis=1)
    assert not np.array_equal(of_a_part, of_all)
    assert of_a_part == pytest.approx(of_all, rel=0.2)


def test_noise_among_the_items_of_one_factor_is_no_edge_and_is_told():
    items = gridlab.simulate(300, ["binary"] * 40, 0.7, seed=3)
    network = gridlab.spring(items, fdr=0.1)
    assert np.count_nonzero(network.edges["weight"] < 0) <= 1
    assert "to tell neighbours apart" in network.notes[-1]


def test_no_weight_nears_one_where_the_pointwise_matrix_is_not_definite():
    chain = 0.8 ** np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
    X = gridlab.simulate(150, "truncated", chain, pi0=0.6, seed=4)
    assert gridlab.latent_correlation(X).min_eigenvalue < 0
    assert 0.3 < gridlab.spring(X, fdr=0.1).edges["weight"].abs().max() < 0.9
