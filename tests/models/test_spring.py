import io
import re

import networkx
import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.studies import models
from tests.support import ROOT

QUICK = {"subsamples": 10, "lambdas": 15}


def band(n, p, seed=0):
    covariance = np.linalg.inv(np.eye(p) - 0.4 * (np.eye(p, k=1) + np.eye(p, k=-1)))
    scale = np.sqrt(np.diag(covariance))
    return gridlab.simulate(n, "tru", covariance / np.outer(scale, scale), pi0=0.4, seed=seed)


def test_recovers_a_band_graph():
    edges = gridlab.spring(band(500, 50)).edges
    true = edges[edges["target"] - edges["source"] == 1]
    assert len(true) >= 0.9 * 49
    assert len(true) >= 0.8 * len(edges)
    assert (true["weight"] > 0).all()


def test_stars_picks_the_last_stable_lambda():
    network = gridlab.spring(band(200, 30), **QUICK)
    chosen = network.path["selected"].idxmax()
    assert (
        network.path["instability"][: chosen + 1].max()
        <= 0.1
        < network.path["instability"][chosen + 1]
    )
    share = network.stability[np.triu_indices(30, 1)]
    assert network.path["instability"][chosen] == pytest.approx(np.mean(4 * share * (1 - share)))
    assert np.count_nonzero(network.weights) == 2 * len(network.edges)


def test_seeded_whatever_the_threads():
    X = band(200, 30)
    one, two, other = (
        gridlab.spring(X, **QUICK, threads=t, seed=s) for t, s in [(1, 0), (3, 0), (1, 1)]
    )
    pd.testing.assert_frame_equal(one.edges, two.edges, check_exact=True)
    assert not one.path.equals(other.path)


def test_a_rare_taxon_warns_once_for_all_subsamples():
    frame = pd.DataFrame(band(200, 30)).assign(rare=np.eye(200)[0])
    with pytest.warns(gridlab.GridlabWarning, match="'rare'") as caught:
        assert len(gridlab.spring(frame, "truncated", **QUICK).edges) > 20
    of_the_fit, of_the_subsamples = (str(warning.message) for warning in caught)
    assert "on so few rows" in of_the_fit
    assert "subsample" in of_the_subsamples


@pytest.mark.parametrize(
    ("rows", "lambdas", "message"),
    [
        (200, [0.99, 0.98], "empty"),
        (200, [0.5, 0.45], "end of the path"),
        (200, [0.02, 0.01], "start of the path"),
        (20, 15, "few"),
    ],
)
def test_trouble_is_put_in_words(rows, lambdas, message):
    with pytest.warns(gridlab.GridlabWarning):
        network = gridlab.spring(band(rows, 30), subsamples=10, lambdas=lambdas)
    assert message in " ".join(network.notes)


def test_too_few_samples():
    with pytest.raises(gridlab.InputError, match="too few samples"):
        gridlab.spring(band(5, 4))


STORED_TESTS = (
    pd.read_csv(ROOT / "results/false_edges.csv").query("method == 'tests'").set_index("graph")
)


@pytest.mark.slow
@pytest.mark.parametrize("graph", models.GRAPHS)
def test_false_edges_are_controlled(graph):
    found = pd.DataFrame(
        [models.count_edges(graph, seed, fdr=0.1) for seed in range(50, 56)]
    ).mean()
    if graph == "noise":
        assert found["false"] <= 1
    else:  # six seeds are too few for the study's figures; the next test pins those
        assert found["power"] >= STORED_TESTS["power"][graph] - 0.1
        assert found["false"] <= 0.15 * (found["true"] + found["false"])


def test_the_stored_study_keeps_the_stated_rate_and_most_edges():
    assert list(STORED_TESTS.index) == list(models.GRAPHS)
    assert STORED_TESTS["false_share"].max() <= 0.11
    assert STORED_TESTS["power"]["chain of 8":"lattice"].min() >= 0.9 * 0.841  # as in 0.3.0
    assert STORED_TESTS["power"]["chain of r = 0.9, 300 rows"] >= 0.9
    assert STORED_TESTS["power"]["hub of r = 0.5, 450 rows"] >= 0.7


def test_tested_edges_carry_their_q():
    X = models.draw("chain of 8", 0)[0]
    X[::5, 2] = np.nan
    network = gridlab.spring(X, fdr=0.05, shrinkage="adaptive")
    assert list(network.edges) == ["source", "target", "weight", "q"]
    assert network.edges["q"].max() <= 0.05
    assert network.to_networkx().edges[2, 3]["q"] < 1e-3
    with pytest.raises(gridlab.InputError, match="no instability"):
        network.plot_instability()


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ("noise", r"\d+ of the \d+ edges.*chance.*--fdr"),
        ("chain of 8", "empty, although.*few pairs.*--fdr"),
    ],
)
def test_stars_tells_where_it_fails(graph, message):
    with pytest.warns(gridlab.GridlabWarning, match=message):
        gridlab.spring(models.draw(graph, 0)[0], subsamples=20, lambdas=30)


@pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")
def test_copied_columns_are_named():
    frame = pd.DataFrame(band(300, 8), columns=list("abcdefgh"))
    frame = frame.assign(logged=np.log1p(frame["c"]), flipped=-frame["f"], high=frame["a"] > 0)
    frame.loc[::9, "logged"] = np.nan
    message = "reversed: 'logged' of 'c', 'flipped' of 'f'. .*drop"
    network = gridlab.spring(frame, fdr=0.1)
    components = gridlab.sparse_cca(frame.iloc[:, :4], frame.iloc[:, 4:])
    assert re.search(message, " ".join(network.notes))
    assert re.search(message, " ".join(components.notes))


def test_mclr_of_few_parts_is_pointed_out_and_keep_avoids_it(cli, unrendered):
    counts = pd.DataFrame(np.random.default_rng(0).lognormal(5, 1, (400, 60)).round())
    counts = counts.add_prefix("t")
    with pytest.warns(gridlab.GridlabWarning, match="12 parts are too few.*--keep"):
        assert "too few" in gridlab.spring(counts.iloc[:, :12], mclr=True, fdr=0.1).notes[0]
    counts.to_csv("counts.csv", index=False)
    flags = "network", "counts.csv", "--mclr", "--fdr", 0.1, "--out", "net"
    assert "10 edges" in cli(*flags, "--columns", "t0,t1,t2,t3,t4").err
    notes = cli(*flags, "--keep", "t0,t1,t2,t3,t4").err
    assert "\n0 edges" in notes
    assert "parts are too few" not in notes
    assert "--keep names 'x'" in cli(*flags, "--keep", "x", status=2).err


@pytest.mark.filterwarnings("ignore:.*parts are too few")
def test_mclr_by_hand():
    counts = np.exp([[0.0, 2, -np.inf], [1, 1, 4], [-np.inf] * 3])
    assert np.allclose(gridlab.mclr(counts), [[1, 3, 0], [1, 1, 4], [0, 0, 0]])
    with pytest.raises(gridlab.InputError, match="negative"):
        gridlab.mclr(-counts)


@pytest.fixture
def taxa():
    return gridlab.read_table(ROOT / "examples/otu_table.tsv")


@pytest.mark.parametrize("scale", ["counts", "proportions"])
@pytest.mark.parametrize("covariate", [20 + np.arange(120) % 60, np.arange(120) % 2])
def test_mclr_notices_a_covariate(taxa, covariate, scale):
    taxa = taxa if scale == "counts" else taxa.div(taxa.sum(axis=1), axis=0)
    with pytest.warns(gridlab.GridlabWarning, match="^'age': unlike.*covariates"):
        gridlab.mclr(taxa.assign(age=covariate))
    found = gridlab.mclr(taxa.assign(age=covariate), covariates=["age"])
    pd.testing.assert_frame_equal(found, gridlab.mclr(taxa).assign(age=1.0 * covariate))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*parts are too few")
def test_several_tables_on_the_command_line(cli, taxa):
    bacteria, fungi = taxa.iloc[:, :10].assign(rare=np.eye(120)[0]), taxa.iloc[::-1, 9:]
    people = pd.DataFrame({"age": 20.0 + np.arange(120) % 60, "junk": 1.5}, taxa.index)[5:]
    for name, table in {"bacteria": bacteria, "fungi": fungi, "people": people}.items():
        table.to_csv(f"{name}.csv", index_label="SampleID")
    flags = ["bacteria.csv", "--mclr", "--with-counts", "fungi.csv", "--with", "people.csv"]
    flags += ["--min-prevalence", 0.05, "--exclude", "junk"]
    done = cli("estimate", *flags)
    parts = [gridlab.mclr(table.loc[people.index]) for table in (bacteria, fungi)]
    expected = np.hstack([parts[0].drop(columns="rare"), parts[1], people[["age"]]])
    found = pd.read_csv(io.StringIO(done.out), index_col=0)
    assert np.allclose(found, gridlab.latent_correlation(expected).R)
    assert "below 0.05: 'rare'" in done.err

    cli("network", *flags, "--fdr", 0.1, "--out", "net")
    origins = dict(networkx.read_graphml("net/network.graphml").nodes("table"))
    assert (origins["fungi:OTU10"], origins["OTU1"], origins["age"]) == (
        "fungi",
        "bacteria",
        "people",
    )
