"""Sparse CCA of TCGA's genes against its micro-RNAs."""

from pathlib import Path
from typing import Any

import pandas as pd

from gridlab.figures.models import weights_figure
from gridlab.models.cca import long_weights, sparse_cca
from gridlab.paper.datasets import load_dataset
from gridlab.paper.part import Part, Picture, Tables

_CCA: dict[str, Any] = {"held_out": 0.3, "seed": 0}


def _cca(data: Path) -> Tables:
    tcga = load_dataset("TCGA", data)
    genes = tcga.types.count("continuous")
    tables = tcga.table.iloc[:, :genes], tcga.table.iloc[:, genes:], "continuous", "truncated"
    fits = {name: sparse_cca(*tables, criterion=name, **_CCA) for name in ("bic1", "bic2")}
    summaries = (fit.summary.assign(method=name.upper()) for name, fit in fits.items())
    return {"cca.csv": pd.concat(summaries), "cca_weights.csv": long_weights(fits["bic1"])}


PART = Part(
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
)
