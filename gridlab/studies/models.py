"""Each rule's true and false edges, and sparse CCA: where the truth is known, and on TCGA."""

import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats
from gridlab.base.threads import track
from gridlab.core.simulate import simulate
from gridlab.errors import expecting_weak_data
from gridlab.figures.models import weights_figure
from gridlab.figures.style import COLOURS, Figure, panels, shared_legend
from gridlab.models.cca import long_weights, sparse_cca
from gridlab.models.spring import spring
from gridlab.reproduction.datasets import load_dataset
from gridlab.reproduction.part import GRID_FREE, Part, Tables, picture
from gridlab.studies import Rng, truth_of

SETTINGS: dict[str, Any] = {
    "fdr": 0.1,
    "seeds": 10,
    "test_seeds": 50,
    "stars_seeds": 3,
    "stars_subsamples": 20,
}


_CCA: dict[str, Any] = {"held_out": 0.3, "seed": 0}


class Graph(NamedTuple):
    variables: int
    rows: int
    make: Callable[[int, Rng], tuple[Floats, Bools]]  # the latent correlations, and the edges
    zeros: float | list[float] = 0.4


def _chain(p: int, rng: Rng, r: float, length: int) -> tuple[Floats, Bools]:
    """Any further variables stand alone."""
    i, j = np.indices((p, p))
    in_chain = np.maximum(i, j) < length
    return np.where(in_chain, r ** abs(i - j), np.eye(p)), in_chain & (abs(i - j) == 1)


def _driven(p: int, rng: Rng, followers: int, slope: float) -> tuple[Floats, Bools]:
    """The first variable adds to its followers, which are otherwise independent."""
    loadings = np.eye(p)
    linked = np.zeros((p, p), bool)
    loadings[1 : followers + 1, 0] = slope
    linked[0, 1 : followers + 1] = True
    return _correlations(loadings @ loadings.T), linked | linked.T


def _hub(p: int, rng: Rng, r: float) -> tuple[Floats, Bools]:
    return _driven(p, rng, followers=p - 1, slope=r / np.sqrt(1 - r**2))


def _of_shape(p: int, rng: Rng, shape: str, strength: float = 0.9) -> tuple[Floats, Bools]:
    """Equal positive partial correlations, at that share of the most that the graph allows."""
    i, j = np.indices((p, p))
    chance = rng.random((p, p))
    linked = {
        "band": abs(i - j) <= 2,
        "cluster": (i // 8 == j // 8) & (chance < 0.4),
        "hub": (i // 8 == j // 8) & (i % 8 == 0),
        "lattice": abs(i // 7 - j // 7) + abs(i % 7 - j % 7) == 1,
        "scale-free": _preferential(p, rng) if shape == "scale-free" else False,
        "dense": chance < 0.15,
    }[shape] & (i < j)
    linked = linked | linked.T
    precision = np.eye(p) - strength * linked / np.linalg.eigvalsh(linked)[-1]
    return _correlations(np.linalg.inv(precision)), linked


def _preferential(p: int, rng: Rng) -> Bools:
    """Each new variable joins two earlier ones, in proportion to their edges (Barabási–Albert)."""
    linked = np.zeros((p, p), bool)
    linked[0, 1] = True
    for new in range(2, p):
        degrees = linked.sum(axis=0) + linked.sum(axis=1)
        linked[rng.choice(p, 2, replace=False, p=degrees / degrees.sum()), new] = True
    return linked


def _correlations(covariance: Any) -> Floats:
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))


GRAPHS = {
    "noise": Graph(60, 120, partial(_chain, r=0.0, length=0), zeros=0.5),
    "chain of 8": Graph(8, 300, partial(_chain, r=0.6, length=8)),
    "chain of 50": Graph(50, 160, partial(_chain, r=0.55, length=50)),
    "chain and rare taxa": Graph(
        70, 160, partial(_chain, r=0.55, length=30), [0.4] * 30 + [0.95] * 40
    ),
    "band": Graph(48, 400, partial(_of_shape, shape="band")),
    "cluster": Graph(48, 400, partial(_of_shape, shape="cluster")),
    "hub": Graph(48, 400, partial(_of_shape, shape="hub")),
    "lattice": Graph(49, 400, partial(_of_shape, shape="lattice")),
    "one drives 50, faintly": Graph(61, 400, partial(_driven, followers=50, slope=0.2), zeros=0.0),
    "one drives 20, weakly": Graph(31, 400, partial(_driven, followers=20, slope=0.3), zeros=0.0),
    "scale-free, weak": Graph(48, 1500, partial(_of_shape, shape="scale-free", strength=0.7)),
    "scale-free, strong": Graph(48, 1500, partial(_of_shape, shape="scale-free")),
    "dense, weak": Graph(48, 1500, partial(_of_shape, shape="dense", strength=0.7)),
    "dense, strong": Graph(48, 1500, partial(_of_shape, shape="dense")),
    "chain of r = 0.9, 70 rows": Graph(35, 70, partial(_chain, r=0.9, length=35), zeros=0.5),
    "chain of r = 0.9, 300 rows": Graph(35, 300, partial(_chain, r=0.9, length=35), zeros=0.5),
    "hub of r = 0.5, 450 rows": Graph(16, 450, partial(_hub, r=0.5), zeros=0.5),
    "hub of r = 0.8, 200 rows": Graph(35, 200, partial(_hub, r=0.8), zeros=0.5),
    "hub of r = 0.8, 1,000 rows": Graph(35, 1000, partial(_hub, r=0.8), zeros=0.5),
}


def _simulations(data: Path) -> Tables:
    rows = [
        {"method": name.upper()} | canonical_recovery(seed, criterion=name)
        for name in ("bic1", "bic2")
        for seed in range(SETTINGS["seeds"])
    ]
    recovery = pd.DataFrame(rows).groupby("method").mean().reset_index()
    return {"false_edges.csv": false_edges(), "cca_recovery.csv": recovery}


def draw(graph: str, seed: int) -> tuple[Floats, Bools]:
    """A table, and which of its pairs are edges."""
    p, n, make, zeros = GRAPHS[graph]
    rng = np.random.default_rng(seed)
    truth, linked = make(p, rng)
    return simulate(n, "truncated", truth, pi0=zeros, transform="exp", seed=rng), linked


def count_edges(graph: str, seed: int, **settings: Any) -> dict[str, float]:
    X, linked = draw(graph, seed)
    with expecting_weak_data():
        edges = spring(X, **settings).edges
    true = linked[edges["source"], edges["target"]].sum()
    total = linked.sum() // 2
    return {
        "edges": total,
        "true": true,
        "false": len(edges) - true,
        "power": true / total if total else np.nan,
        "false_share": (len(edges) - true) / max(len(edges), 1),
    }


def false_edges() -> pd.DataFrame:
    """Means over seeds."""
    rules = {
        "StARS": (SETTINGS["stars_seeds"], {"subsamples": SETTINGS["stars_subsamples"]}),
        "tests": (SETTINGS["test_seeds"], {"fdr": SETTINGS["fdr"]}),
    }
    rows = [
        {"graph": graph, "method": rule} | count_edges(graph, seed, **rules[rule][1])
        for graph, rule in track(list(itertools.product(GRAPHS, rules)), "networks")
        for seed in range(rules[rule][0])
    ]
    return pd.DataFrame(rows).groupby(["graph", "method"], sort=False).mean().reset_index()


def canonical_recovery(seed: int, **settings: Any) -> dict[str, float]:
    """50 continuous against 50 half-zero variables, n = 200, and one canonical pair of r = 0.9."""
    within = truth_of("chain", 50)
    weights = np.isin(np.arange(50), (0, 5, 10)).astype(float)
    loadings = within @ weights / np.sqrt(weights @ within @ weights)
    across = 0.9 * np.outer(loadings, loadings)
    truth = np.block([[within, across], [across, within]])
    types = ["con"] * 50 + ["tru"] * 50
    fit = sparse_cca(*np.hsplit(simulate(200, types, truth, seed=seed), 2), **settings)
    u, v = fit.weights_x[:, 0], fit.weights_y[:, 0]
    return {
        "true_correlation": u @ across @ v / np.sqrt((u @ within @ u) * (v @ within @ v)),
        "weights": np.count_nonzero(u) + np.count_nonzero(v),
    }


@picture(
    "false_edges",
    "StARS (3 seeds) and the conditional tests at q ≤ 0.1 (50 seeds).",
    "false_edges.csv",
    setting=f"n is as each graph says; {SETTINGS['stars_seeds']} replicates for StARS, and "
    f"{SETTINGS['test_seeds']} for the tests. {GRID_FREE}",
)
def edges_figure(edges: pd.DataFrame) -> Figure:
    figure, ((true, false),) = panels(1, 2, (3.8, 7.0), sharey=True)
    for k, (method, table) in enumerate(edges.groupby("method", sort=False)):
        places = np.arange(len(table)) + 0.4 * k - 0.2
        true.barh(places, 100 * table["power"], 0.38, color=COLOURS[1 - k], label=method)
        bars = false.barh(places, 100 * table["false_share"], 0.38, color=COLOURS[1 - k])
        false.bar_label(bars, [f"{count:.1f}" for count in table["false"]], fontsize=8, padding=2)
    sizes = {name: f", n = {graph.rows}" for name, graph in GRAPHS.items() if "rows" not in name}
    true.set_yticks(range(len(table)), [name + sizes.get(name, "") for name in table["graph"]])
    true.set(xlabel="true edges found (%)", xlim=(0, 100))
    false.set(xlabel="edges that are false (%, and how many)", xlim=(0, 115))
    true.invert_yaxis()
    shared_legend(figure)
    return figure


PART = Part(
    "models",
    "Networks and sparse CCA, where the truth is known",
    _simulations,
    (edges_figure,),
    SETTINGS,
    place=76,
)


def _cca(data: Path) -> Tables:
    tcga = load_dataset("TCGA", data)
    genes = tcga.types.count("continuous")
    tables = tcga.table.iloc[:, :genes], tcga.table.iloc[:, genes:], "continuous", "truncated"
    fits = {name: sparse_cca(*tables, criterion=name, **_CCA) for name in ("bic1", "bic2")}
    summaries = (fit.summary.assign(method=name.upper()) for name, fit in fits.items())
    return {"cca.csv": pd.concat(summaries), "cca_weights.csv": long_weights(fits["bic1"])}


@picture(
    "tcga_cca",
    "Genes (X) against micro-RNAs (Y), with the penalties of BIC1.",
    "cca_weights.csv",
    "cca.csv",
    setting=f"TCGA-BRCA: n = 500, of which {_CCA['held_out']:.0%} are held out. {GRID_FREE}",
)
def _cca_figure(weights: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    return weights_figure(weights, summary[:1])


ON_TCGA = Part("cca", "Sparse CCA on TCGA-BRCA", _cca, (_cca_figure,), _CCA, place=95)
