"""The weighted repair, and the note on a repair that moves what is well measured."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import gridlab
from gridlab.core.nearest import weighted

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def survey(seed, rare=10, in_a_substudy=5, n=800, p=26):
    """With items of 3 to 9 events, and some that 12% of the rows have. Also its true matrix."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(p, 3)) * rng.uniform(0.3, 1, (p, 1))
    truth = loadings @ loadings.T + np.diag(rng.uniform(0.15, 1, p))
    truth /= np.sqrt(np.outer(truth.diagonal(), truth.diagonal()))
    table = pd.DataFrame(rng.multivariate_normal(np.zeros(p), truth, n))
    for k in range(rare):
        table[k] = 1.0 * (table[k].rank(ascending=False) <= rng.integers(3, 10))
    for k in range(rare, rare + in_a_substudy):
        table[k] = table[k].where(rng.random(n) < 0.12)
    names = ["rare"] * rare + ["sub"] * in_a_substudy + ["good"] * (p - rare - in_a_substudy)
    return table.set_axis([f"{name}{k}" for k, name in enumerate(names)], axis=1), truth


def outside_their_intervals(fit):
    pairs = fit.pairs().query("high - low < 0.3")
    in_R = np.array([fit.R.at[x, y] for x, y in zip(pairs["x"], pairs["y"], strict=True)])
    pairs = pairs.assign(excess=np.maximum(pairs["low"] - in_R, in_R - pairs["high"]))
    return pairs[pairs["excess"] > 0]


def note_of(result):
    return next((note for note in result.notes if "the repair moves" in note), None)


@pytest.mark.parametrize("seed", range(4))
def test_the_note_names_the_worst_pair_and_its_remedy_works(seed):
    table, truth = survey(seed)
    plain = gridlab.latent_correlation(table, shrinkage=0)
    worst = outside_their_intervals(plain).sort_values("excess").iloc[-1]
    assert f"'{worst['x']}' with '{worst['y']}' has r = {worst['r']:.2f}" in note_of(plain)
    causes = re.search(r"the pairs of (.*?)\. ", note_of(plain))[1]
    assert "rare" in causes
    assert "good" not in causes

    mended = gridlab.latent_correlation(table, nearest_pd="weighted", shrinkage=0)
    assert outside_their_intervals(mended).empty
    assert note_of(mended) is None
    assert np.linalg.eigvalsh(mended.R)[0] > -1e-10
    assert np.linalg.norm(mended.R - truth) < 0.95 * np.linalg.norm(plain.R - truth)


def test_against_a_general_optimiser():
    rng = np.random.default_rng(1)
    matrix, weights = (
        np.triu(rng.uniform(-0.9, 0.9, (6, 6)), 1),
        np.triu(rng.lognormal(0, 2, (6, 6)), 1),
    )
    matrix, weights = matrix + matrix.T + np.eye(6), weights + weights.T

    def correlations(flat):
        rows = flat.reshape(6, 6)
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        return rows @ rows.T

    def loss(flat):
        return np.sum(weights * (correlations(flat) - matrix) ** 2)

    expected = correlations(minimize(loss, np.eye(6).ravel(), tol=1e-10).x)
    found, has_converged = weighted.weighted_nearest(matrix, weights)
    assert has_converged
    assert np.abs(found - matrix).max() > 0.1
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("shrinkage", [0.001, "adaptive"])
def test_with_undefined_pairs_a_constant_and_a_design(shrinkage):
    table, _ = survey(5, n=400)
    table["good20"] = 3.0
    table.loc[:199, "good21"] = table.loc[200:, "good22"] = np.nan
    design = {"weights": np.random.default_rng(0).uniform(1, 3, 400), "within": np.arange(400) % 2}
    R = gridlab.latent_correlation(table, nearest_pd="weighted", shrinkage=shrinkage, **design).R
    assert np.linalg.eigvalsh(R)[0] > 0.0009
    assert (R["good20"].drop("good20") == 0).all()


def test_what_needs_no_repair_is_left_alone_and_shrinkage_is_not_blamed():
    table = gridlab.simulate(2000, ["con", "bin", "tru", "ordinal"], 0.6, seed=1)
    fit = gridlab.latent_correlation(table, nearest_pd="weighted", shrinkage=0)
    assert np.array_equal(fit.R, fit.pointwise)
    assert "no pair had to move" in repr(fit)
    assert gridlab.latent_correlation(table, shrinkage=0.5).notes == ()


def test_healthy_tables_get_no_note():
    shapes = [(n, p) for n in (40, 150, 600) for p in (8, 30, 70)]
    tables = [survey(seed, 0, 0, *shape)[0] for seed, shape in enumerate(shapes * 2)]
    tables = [table.mask(table < 0, 0) for table in tables]
    assert not any(note_of(gridlab.latent_correlation(table)) for table in tables)


def test_where_no_matrix_fits_the_note_stays():
    """Each pair is seen in rows of its own, and the three contradict each other."""
    table = np.full((3000, 3), np.nan)
    for k, r in enumerate([0.9, 0.9, -0.9]):
        table[k::3, [k, (k + 1) % 3]] = gridlab.simulate(1000, ["con"] * 2, r, seed=k)
    assert "No matrix fits" in note_of(gridlab.latent_correlation(table, nearest_pd="weighted"))


def test_models_that_make_the_matrix_say_so_too():
    table, _ = survey(0)
    expected = note_of(gridlab.latent_correlation(table))
    assert note_of(gridlab.spring(table, subsamples=2, lambdas=3)) == expected
    assert note_of(gridlab.sparse_cca(table.iloc[:, :13], table.iloc[:, 13:])) == expected


def test_it_is_refused_or_says_that_it_stopped(monkeypatch):
    table, _ = survey(0)
    with pytest.raises(gridlab.InputError, match='True, False or "weighted"'):
        gridlab.latent_correlation(table, nearest_pd="weigthed")
    monkeypatch.setattr(weighted, "MOST_STEPS", 3)
    fit = gridlab.latent_correlation(table, nearest_pd="weighted")
    assert any("the weighted repair stopped" in note for note in fit.notes)
    assert np.linalg.eigvalsh(fit.R)[0] > 0
    monkeypatch.setenv("GRIDLAB_MEMORY", "500MB")
    with pytest.raises(gridlab.InputError, match="the weighted repair of 2,000 variables"):
        gridlab.latent_correlation(np.eye(5, 2000), nearest_pd="weighted")


def test_the_command(cli):
    table, _ = survey(1)
    table.to_csv("t.csv", index=False)
    assert "--repair weighted" in cli("estimate", "t.csv").err
    run = cli("estimate", "t.csv", "--repair", "weighted", "--intervals")
    assert "the repair moves" not in run.err
    pairs = pd.read_csv(io.StringIO(run.out)).query("high - low < 0.3")
    assert pairs["R"].between(pairs["low"] - 0.001, pairs["high"] + 0.001).all()
    assert (
        "--repair is for R"
        in cli("estimate", "t.csv", "--repair", "weighted", "--pointwise", status=2).err
    )


def test_the_summary_leads_with_the_findings_and_warns_of_regressions():
    table, _ = survey(2)
    fit = gridlab.latent_correlation(table)
    lines = repr(pickle.loads(pickle.dumps(fit))).splitlines()
    sizes = np.abs(fit.pointwise.to_numpy()[np.triu_indices(26, 1)])
    assert f"|r|:    {np.nanmean(sizes):.2g} on average" in lines[2]
    assert f"at most {(fit.R - fit.pointwise).abs().max(axis=None):.3g}" in lines[3]
    assert "nearly singular" in lines[4]
    assert "solved" in lines[-1]
    assert "singular" not in repr(gridlab.latent_correlation(table, shrinkage=0.1))
