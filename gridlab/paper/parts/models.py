"""The two analyses that latent correlations are computed for: networks, and sparse CCA."""

from pathlib import Path
from typing import Any

import pandas as pd

from gridlab.cca.fit import sparse_cca
from gridlab.cca.result import long_weights
from gridlab.figures.cca import weights_figure
from gridlab.figures.paper.networks import edges_figure
from gridlab.paper.datasets import load_dataset
from gridlab.paper.part import Part, Picture, Tables
from gridlab.paper.studies import networks

_CCA: dict[str, Any] = {"held_out": 0.3, "seed": 0}


def _cca(data: Path) -> Tables:
    tcga = load_dataset("TCGA", data)
    genes = tcga.types.count("continuous")
    tables = tcga.table.iloc[:, :genes], tcga.table.iloc[:, genes:], "continuous", "truncated"
    fits = {name: sparse_cca(*tables, criterion=name, **_CCA) for name in ("bic1", "bic2")}
    summaries = (fit.summary.assign(method=name.upper()) for name, fit in fits.items())
    return {"cca.csv": pd.concat(summaries), "cca_weights.csv": long_weights(fits["bic1"])}


def _simulations(data: Path) -> Tables:
    rows = [
        {"method": name.upper()} | networks.canonical_recovery(seed, criterion=name)
        for name in ("bic1", "bic2")
        for seed in range(networks.SETTINGS["seeds"])
    ]
    recovery = pd.DataFrame(rows).groupby("method").mean().reset_index()
    return {"false_edges.csv": networks.false_edges(), "cca_recovery.csv": recovery}


PARTS = (
    Part(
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
        networks.SETTINGS,
        place=76,
    ),
    Part(
        "cca",
        "Sparse CCA on TCGA-BRCA",
        _cca,
        (
            Picture(
                "tcga_cca",
                "Genes (X) against micro-RNAs (Y), with the penalties of BIC1.",
                lambda weights, summary: weights_figure(weights, summary[:1]),
                ("cca_weights.csv", "cca.csv"),
            ),
        ),
        _CCA,
        place=95,
    ),
)
