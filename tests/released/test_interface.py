"""A program written against a release keeps working, and gets the same numbers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import gridlab
from gridlab.cli.main import gridlab as command_line
from tests.released.surface import facts, restored
from tests.support import ROOT

RELEASED = Path(__file__).with_name("0.1.0")
NUMBERS = json.loads((RELEASED / "numbers.json").read_text("utf-8"))
TABLES = {
    "cohort": ("cohort.csv", ["con"] * 2 + ["bin"] + ["ordinal"] * 2 + ["tru"] * 3),
    "taxa": ("otu_table.tsv", "truncated"),
}
TWICE_TOL = 2e-6

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def example(name):
    file, types = TABLES[name]
    return gridlab.read_table(ROOT / "examples" / file), types


@pytest.fixture(scope="module")
def instances():
    table = example("cohort")[0]
    fit = gridlab.latent_correlation(table)
    return [
        *(fit, fit.counts, gridlab.cross_correlation(table, table)),
        *(gridlab.spring(table, subsamples=2), gridlab.load_grid(RELEASED / "grid.h5")),
        gridlab.LatentCorrelationEstimator().fit(table),
    ]


def lost(instances):
    released = (RELEASED / "interface.txt").read_text("utf-8").splitlines()
    return sorted(set(released) - set(facts(instances)))


def test_nothing_public_has_gone_or_changed(instances):
    assert lost(instances) == []


def test_a_lost_flag_or_argument_is_noticed(instances, monkeypatch):
    estimate = command_line.commands["estimate"]
    monkeypatch.setattr(estimate, "params", [p for p in estimate.params if p.name != "tiled"])
    monkeypatch.setattr(gridlab, "kendall_tau", lambda X, *, new=1: None, raising=False)
    assert lost(instances) == [
        "gridlab estimate --tiled defaults to None",
        "gridlab estimate --tiled takes 0 value(s)",
        "gridlab.kendall_tau: threads=None",
    ]


@pytest.mark.parametrize("method", ["auto", "org", "ml", "mlbd"])
@pytest.mark.parametrize("name", TABLES)
def test_declared_types_give_the_released_numbers(name, method):
    fit = gridlab.latent_correlation(*example(name), method)
    for key, expected in NUMBERS[f"{name} {method}"].items():
        found = np.asarray(getattr(fit, key))[np.triu_indices(len(fit.R), 1)]
        assert np.abs(found - expected).max() <= TWICE_TOL


def test_stars_gives_the_released_network():
    edges, expected = gridlab.spring(*example("taxa")).edges, pd.DataFrame(NUMBERS["edges"])
    pd.testing.assert_frame_equal(edges, expected, rtol=0, atol=TWICE_TOL)


def test_pickled_objects_still_work():
    states = json.loads((RELEASED / "objects.json").read_text("utf-8"))
    fit, cross, network, estimator = map(restored, states.values())
    table, types = example("cohort")
    fresh = gridlab.latent_correlation(table.iloc[:, 1:7], types[1:7])
    assert np.abs(fit.R - fresh.R).max(axis=None) <= TWICE_TOL
    assert fit.min_eigenvalue == pytest.approx(fresh.min_eigenvalue, abs=1e-5)
    assert "9 solved" in repr(fit)
    assert "2 × 4 variables" in repr(cross)
    assert len(network.to_networkx().edges) == len(network.edges) > 0
    assert "6 variables" in repr(network)
    figures = fit.heatmap(), cross.heatmap(), network.plot(), network.plot_instability()
    assert all(figure.axes[0].has_data() for figure in figures)
    again = clone(estimator).fit(table.iloc[:, 1:7])
    assert np.abs(again.correlation_ - estimator.correlation_).max() <= TWICE_TOL
