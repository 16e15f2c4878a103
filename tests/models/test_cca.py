import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.models import cca_weights
from gridlab.reproduction.datasets import load_dataset
from gridlab.studies.models import canonical_recovery


@pytest.fixture(scope="module")
def tables():
    """x0 goes with y0, and x1 more weakly with y1."""
    truth = np.eye(14)
    truth[[0, 8], [8, 0]], truth[[1, 9], [9, 1]] = 0.85, -0.6
    values = gridlab.simulate(300, ["con", "tru"] * 7, truth, seed=0)
    return pd.DataFrame(values[:, :8]).add_prefix("x"), pd.DataFrame(values[:, 8:]).add_prefix("y")


def test_without_a_penalty_it_is_classical_cca(tables):
    R = gridlab.latent_correlation(pd.concat(tables, axis=1), shrinkage=0.01).R.to_numpy()
    squares = np.linalg.eigvals(
        np.linalg.solve(R[:8, :8], R[:8, 8:]) @ np.linalg.solve(R[8:, 8:], R[8:, :8])
    )
    fit = gridlab.sparse_cca(*tables, components=2, penalties=(0, 0))
    assert fit.correlations == pytest.approx(np.sqrt(np.sort(squares.real)[::-1][:2]), abs=1e-4)


def test_components_are_labelled_and_checked(tables):
    fit = gridlab.sparse_cca(*tables, components=2, held_out=0.3)
    assert list(fit.weights_x.abs().idxmax()) == ["x0", "x1"]
    assert list(fit.weights_y.abs().idxmax()) == ["y0", "y1"]
    assert list(fit.summary["held_out_correlation"]) == pytest.approx([0.85, 0.6], abs=0.15)
    assert (fit.summary["p"] <= 0.01).all()
    assert fit.summary.equals(gridlab.sparse_cca(*tables, components=2, held_out=0.3).summary)


def test_the_simulation_of_mixedcca():
    found = pd.DataFrame(map(canonical_recovery, range(10))).mean()
    assert found["true_correlation"] >= 0.883
    assert found["weights"] <= 11


@pytest.mark.parametrize("held_out", [0, 0.3])
def test_noise_is_called_overfitting(held_out):
    x, y = np.hsplit(gridlab.simulate(80, "con", np.eye(60), seed=1), 2)
    with pytest.warns(gridlab.GridlabWarning, match="overfitting"):
        gridlab.sparse_cca(x, y, held_out=held_out)


def test_what_went_wrong_is_said(tables, monkeypatch):
    with pytest.warns(gridlab.GridlabWarning, match="no weights"):
        assert gridlab.sparse_cca(*tables, penalties=(1, 1), held_out=0.3).correlations[0] == 0
    monkeypatch.setattr(cca_weights, "_MOST_ROUNDS", 2)
    with pytest.warns(gridlab.GridlabWarning, match="did not settle"):
        gridlab.sparse_cca(*tables)


@pytest.mark.slow
@pytest.mark.parametrize(("criterion", "in_r"), [("bic1", 0.913), ("bic2", 0.950)])
def test_tcga(data, criterion, in_r):
    table = load_dataset("TCGA", data).table
    fit = gridlab.sparse_cca(
        table.iloc[:, :891], table.iloc[:, 891:], "con", "tru", criterion=criterion
    )
    assert fit.correlations[0] == pytest.approx(in_r, abs=0.02)


def test_on_the_command_line(cli, tables):
    tables[0].to_csv("x.csv", index_label="id")
    tables[1][::-1].to_csv("y.csv", index_label="id")
    assert "held_out_correlation" in cli("cca", "x.csv", "y.csv", "--out", "found").out
    weights = pd.read_csv("found/weights.csv", index_col="variable")["weight"]
    assert weights["y0"] == pytest.approx(gridlab.sparse_cca(*tables).weights_y.iloc[0, 0])
