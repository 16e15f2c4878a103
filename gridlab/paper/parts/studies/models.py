"""True and false edges of each rule, and sparse CCA's weights, where the truth is known."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridlab.base.arrays import Bools, Floats
from gridlab.base.progress import track
from gridlab.cca.fit import sparse_cca
from gridlab.core.simulate import simulate
from gridlab.figures.style import COLOURS, panels, shared_legend
from gridlab.network.spring import spring
from gridlab.paper.part import Part, Picture, Tables
from gridlab.paper.simulations import expecting_weak_data, truth_of

SETTINGS: dict[str, Any] = {"fdr": 0.1, "seeds": 10, "stars_seeds": 3, "stars_subsamples": 20}
# Each graph's variables and rows. Noise has 50% zeros, the rare taxa 95%, and all else 40%.
GRAPHS = {
    "noise": (60, 120),
    "chain of 8": (8, 300),
    "chain of 50": (50, 160),
    "chain and rare taxa": (70, 160),
    "band": (48, 400),
    "cluster": (48, 400),
    "hub": (48, 400),
    "lattice": (49, 400),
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
    (p, n), rng = GRAPHS[graph], np.random.default_rng(seed)
    i, j = np.indices((p, p))
    pi0, linked = [0.5 if graph == "noise" else 0.4] * p, abs(i - j) == 1
    if graph == "noise":
        truth, linked = np.eye(p), linked & False
    elif graph.startswith("chain"):
        truth = (0.6 if p == 8 else 0.55) ** abs(i - j)
        if "rare" in graph:
            in_chain, pi0[30:] = np.maximum(i, j) < 30, [0.95] * 40
            truth, linked = np.where(in_chain, truth, np.eye(p)), linked & in_chain
    else:
        chance = np.triu(rng.random((p, p)) < 0.4)
        linked = {
            "band": abs(i - j) <= 2,
            "cluster": (i // 8 == j // 8) & (chance | chance.T),
            "hub": (i // 8 == j // 8) & (np.minimum(i, j) % 8 == 0),
            "lattice": abs(i // 7 - j // 7) + abs(i % 7 - j % 7) == 1,
        }[graph] & (i != j)
        # Equal positive partial correlations, at 90% of the most that the graph allows.
        covariance = np.linalg.inv(np.eye(p) - 0.9 * linked / np.linalg.eigvalsh(linked)[-1])
        truth = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    return simulate(n, "truncated", truth, pi0=pi0, transform="exp", seed=rng), linked


def count_edges(graph: str, seed: int, **settings: Any) -> dict[str, float]:
    X, linked = draw(graph, seed)
    with expecting_weak_data():
        edges = spring(X, **settings).edges
    true, total = linked[edges["source"], edges["target"]].sum(), linked.sum() // 2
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
        "tests": (SETTINGS["seeds"], {"fdr": SETTINGS["fdr"]}),
    }
    rows = [
        {"graph": graph, "method": rule} | count_edges(graph, seed, **rules[rule][1])
        for graph, rule in track(list(itertools.product(GRAPHS, rules)), "networks")
        for seed in range(rules[rule][0])
    ]
    return pd.DataFrame(rows).groupby(["graph", "method"], sort=False).mean().reset_index()


def canonical_recovery(seed: int, **settings: Any) -> dict[str, float]:
    """50 continuous against 50 half-zero variables, n = 200, and one canonical pair of r = 0.9."""
    within, weights = truth_of("chain", 50), np.isin(np.arange(50), (0, 5, 10)).astype(float)
    loadings = within @ weights / np.sqrt(weights @ within @ weights)
    across = 0.9 * np.outer(loadings, loadings)
    truth, types = np.block([[within, across], [across, within]]), ["con"] * 50 + ["tru"] * 50
    fit = sparse_cca(*np.hsplit(simulate(200, types, truth, seed=seed), 2), **settings)
    u, v = fit.weights_x[:, 0], fit.weights_y[:, 0]
    return {
        "true_correlation": u @ across @ v / np.sqrt((u @ within @ u) * (v @ within @ v)),
        "weights": np.count_nonzero(u) + np.count_nonzero(v),
    }


def edges_figure(edges: pd.DataFrame) -> Figure:
    figure, ((found, false),) = panels(1, 2, (3.8, 3.6), sharey=True)
    for k, (method, table) in enumerate(edges.groupby("method", sort=False)):
        places = np.arange(len(table)) + 0.4 * k - 0.2
        found.barh(places, 100 * table["power"], 0.38, color=COLOURS[1 - k], label=method)
        bars = false.barh(places, 100 * table["false_share"], 0.38, color=COLOURS[1 - k])
        false.bar_label(bars, [f"{count:.1f}" for count in table["false"]], fontsize=8, padding=2)
    found.set_yticks(range(len(table)), table["graph"])
    found.set(xlabel="true edges found (%)", xlim=(0, 100))
    false.set(xlabel="edges that are false (%, and how many)", xlim=(0, 115))
    found.invert_yaxis()
    shared_legend(figure)
    return figure


PART = Part(
    "models",
    "Networks and sparse CCA, where the truth is known",
    _simulations,
    (
        Picture(
            "false_edges",
            "StARS (3 seeds) and the conditional tests at q ≤ 0.1 (10 seeds).",
            edges_figure,
            ("false_edges.csv",),
        ),
    ),
    SETTINGS,
    place=76,
)
