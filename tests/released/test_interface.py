"""A program written against a release keeps working, and gets the same numbers."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import gridlab
from gridlab.cli.main import gridlab as command_line
from tests.released.corrections import (
    BEFORE_THE_CORRECTIONS,
    CORRECTIONS,
    NONE,
    OF_STORED_WEIGHTS,
    TWICE_TOL,
    assert_as_corrected,
    since_then,
)
from tests.released.programs import (
    analyses,
    designed_results,
    gappy_fits,
    on_an_ordinal_grid,
    results_with_gaps_and_subjects,
    table_of,
    thinned,
)
from tests.released.releases import since
from tests.released.surface import facts, restored
from tests.support import ROOT

TABLES = {
    "cohort": ("cohort.csv", ["con"] * 2 + ["bin"] + ["ordinal"] * 2 + ["tru"] * 3),
    "taxa": ("otu_table.tsv", "truncated"),
}

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def example(name):
    file, types = TABLES[name]
    return gridlab.read_table(ROOT / "examples" / file), types


@pytest.fixture(scope="module")
def instances():
    table = example("cohort")[0]
    fit = gridlab.latent_correlation(table)
    return [
        *(fit, fit.counts, gridlab.cross_correlation(table, table)),
        *(gridlab.spring(table, subsamples=2), gridlab.load_grid("paper")),
        gridlab.sparse_cca(table.iloc[:, :4], table.iloc[:, 4:]),
        gridlab.LatentCorrelationEstimator().fit(table),
        gridlab.compare_groups(table, "smoker"),
    ]


def requirement(fact):
    """Who requires which arguments, by a fact such as `f requires (a, b)`."""
    owner, _, names = fact.removesuffix(")").partition(" requires (")
    return owner, set(names.split(", ")) - {""}


def lost(release, instances):
    released = (release / "interface.txt").read_text("utf-8").splitlines()
    present = set(facts(instances))
    required = dict(map(requirement, (fact for fact in present if " requires (" in fact)))

    def requires_no_more(fact):
        owner, then = requirement(fact)
        return owner in required and required[owner] <= then

    return sorted(fact for fact in set(released) - present if not requires_no_more(fact))


def test_nothing_public_has_gone_or_changed(release, instances):
    assert lost(release, instances) == []


def test_a_lost_flag_or_argument_is_noticed(release, instances, monkeypatch):
    estimate = command_line.commands["estimate"]
    monkeypatch.setattr(estimate, "params", [p for p in estimate.params if p.name != "tiled"])
    monkeypatch.setattr(gridlab, "kendall_tau", lambda X, *, new: None, raising=False)
    assert lost(release, instances) == [
        "gridlab estimate --tiled defaults to None",
        "gridlab estimate --tiled takes 0 value(s)",
        "gridlab.kendall_tau requires (X)",
        "gridlab.kendall_tau: threads=None",
    ]


@pytest.mark.parametrize("method", ["auto", "org", "ml", "mlbd"])
@pytest.mark.parametrize("name", TABLES)
def test_declared_types_give_the_released_numbers(release, name, method):
    fit = gridlab.latent_correlation(*example(name), method)
    for key, expected in read_json(release / "numbers.json")[f"{name} {method}"].items():
        found = np.asarray(getattr(fit, key))[np.triu_indices(len(fit.R), 1)]
        assert np.abs(found - expected).max() <= TWICE_TOL


def test_stars_gives_the_released_network(release):
    edges = gridlab.spring(*example("taxa")).edges
    expected = pd.DataFrame(read_json(release / "numbers.json")["edges"])
    pd.testing.assert_frame_equal(edges, expected, rtol=0, atol=TWICE_TOL)


def released_and_found(release, name, table):
    expected = pd.DataFrame(read_json(release / "numbers.json")[name])
    return expected, table.reset_index(drop=True).rename_axis(columns=None)[expected.columns]


def assert_released(release, name, table):
    assert_as_corrected(*released_and_found(release, name, table), NONE)


def assert_corrected(release, name, table):
    correction = since_then(release, CORRECTIONS[name], name)
    assert_as_corrected(*released_and_found(release, name, table), correction)


@since("0.2.0")
def test_intervals_tests_and_models_give_the_released_numbers(release):
    found = dict(analyses(example("cohort")[0]))
    edges = found.pop("tested edges")
    for name, table in found.items():
        (assert_corrected if name in CORRECTIONS else assert_released)(release, name, table)
    assert_edges_were_released(release, "tested edges", edges)


def assert_edges_were_released(release, name, edges):
    """The tests are corrected. That may move the weakest edge in or out, but no other."""
    if release.name not in BEFORE_THE_CORRECTIONS:
        correction = since_then(release, NONE, name)
        return assert_as_corrected(*released_and_found(release, name, edges), correction)
    released = pd.DataFrame(read_json(release / "numbers.json")[name])
    assert list(edges) == list(released)
    old, new = (table.set_index(["source", "target"])["weight"] for table in (released, edges))
    assert np.sign(old[:-1]).to_dict().items() <= np.sign(new).to_dict().items()
    assert len(new) <= len(old)


def unpickled(release, *names):
    states = read_json(release / "objects.json")
    return [restored(states[name]) for name in names]


@since("0.2.0")
@pytest.mark.parametrize("name", ["gaps", "gaps in one table", "adaptive", "one pair"])
def test_pickled_fits_still_know_their_pairs(release, name):
    (fit,) = unpickled(release, name)
    fresh = gappy_fits(example("cohort")[0])[name]
    for copy in (fit, pickle.loads(pickle.dumps(fit))):
        assert_released(release, f"pairs: {name}", copy.pairs(0.9))
        assert copy.heatmap(max_q=0.05).axes[0].has_data()
        assert repr(copy).splitlines()[:2] == repr(fresh).splitlines()[:2]
        matrix = "R" if hasattr(fresh, "R") else "pointwise"
        correction = since_then(release, CORRECTIONS.get(f"pairs: {name}", NONE))
        moved = correction.most.get("r", TWICE_TOL)
        assert np.allclose(getattr(copy, matrix), getattr(fresh, matrix), 0, moved, True)


@since("0.2.0")
def test_pickled_models_still_work(release):
    cca, network = unpickled(release, "cca", "tested network")
    assert_released(release, "cca", cca.summary)
    assert "4 against 4 variables" in repr(cca)
    assert cca.plot().axes[0].has_data()
    assert_released(release, "tested edges", network.edges)
    assert "q <= 0.1" in repr(network)


@pytest.mark.slow
@since("0.3.0")
def test_designs_and_groups_give_the_released_numbers_fresh_and_pickled(release):
    for name, fresh in designed_results(example("cohort")[0]).items():
        (stored,) = unpickled(release, name)
        if name == "designed network":
            assert_edges_were_released(release, name, fresh.edges)
        else:
            assert_corrected(release, name, table_of(fresh))
        for result in (stored, pickle.loads(pickle.dumps(stored))):
            tables = released_and_found(release, name, table_of(result))
            is_weighted = name.startswith("designed") and hasattr(result, "pairs")
            correction = since_then(release, OF_STORED_WEIGHTS) if is_weighted else NONE
            assert_as_corrected(*tables, correction)
        assert getattr(stored, "design", None) == getattr(fresh, "design", None)
        assert repr(stored).splitlines()[:2] == repr(fresh).splitlines()[:2]


@since("0.4.0")
def test_fits_with_gaps_and_subjects_give_the_released_numbers_fresh_and_pickled(release):
    for name, fresh in results_with_gaps_and_subjects(example("cohort")[0]).items():
        (stored,) = unpickled(release, name)
        for result in (fresh, stored, pickle.loads(pickle.dumps(stored))):
            assert_released(release, name, table_of(result))
        assert stored.design == fresh.design
        matrix = "R" if hasattr(fresh, "R") else "pointwise"
        assert np.abs(getattr(stored, matrix) - getattr(fresh, matrix)).max(axis=None) <= TWICE_TOL


@since("0.4.0")
def test_a_seed_thins_as_it_did(release):
    assert_released(release, "thinned", thinned(example("cohort")[0]))


@since("0.4.0")
def test_a_pickled_ordinal_grid_gives_the_released_numbers(release):
    (grid,) = unpickled(release, "ordinal grid")
    released = read_json(release / "numbers.json")["ordinal"]
    for query, r in on_an_ordinal_grid(grid).items():
        assert r == pytest.approx(released[query], abs=1e-10)


def test_pickled_objects_still_work(release):
    fit, cross, network, estimator = unpickled(release, "fit", "cross", "network", "estimator")
    table, types = example("cohort")
    fresh = gridlab.latent_correlation(table.iloc[:, 1:7], types[1:7])
    assert np.abs(fit.R - fresh.R).max(axis=None) <= TWICE_TOL
    assert fit.min_eigenvalue == pytest.approx(fresh.min_eigenvalue, abs=1e-5)
    assert ("9 solved" if release.name == "0.1.0" else "15 solved") in repr(fit)
    assert "2 × 4 variables" in repr(cross)
    assert len(network.to_networkx().edges) == len(network.edges) > 0
    assert "6 variables" in repr(network)
    figures = fit.heatmap(), cross.heatmap(), network.plot(), network.plot_instability()
    assert all(figure.axes[0].has_data() for figure in figures)
    again = clone(estimator).fit(table.iloc[:, 1:7])
    assert np.abs(again.correlation_ - estimator.correlation_).max() <= TWICE_TOL
