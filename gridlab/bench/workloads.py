"""The tables that are timed."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from gridlab.base.arrays import Floats
from gridlab.paper.datasets import Dataset, MissingData, load_dataset

_SHAPES = {"QMP": (106, 91), "AGP": (6482, 481), "TCGA": (500, 1322)}


def paper_data(name: str, folder: Path) -> tuple[str, Dataset]:
    """One of the paper's data sets if present, or else a simulation, labelled as such."""
    try:
        return name, load_dataset(name, folder)
    except MissingData:
        n, p = _SHAPES[name]
    genes = 891 if name == "TCGA" else 0
    values = np.hstack([latent(n, genes), counts(n, p - genes)])
    types = ["continuous"] * genes + ["truncated"] * (p - genes)
    return f"simulated, {name}'s shape", Dataset(pd.DataFrame(values).add_prefix("V"), types)


def latent(n: int, p: int) -> Floats:
    """Standard normal columns that share three factors."""
    rng = np.random.default_rng(p)
    values, factors = rng.standard_normal((p, n)), rng.standard_normal((3, n))
    for column in values:
        loadings = rng.normal(0, 0.4, 3)
        column[:] = (column + loadings @ factors) / np.sqrt(1 + loadings @ loadings)
    return values.T


def zero_inflated(n: int, p: int) -> Floats:
    """20% to 70% zeros, and no other ties."""
    values = latent(n, p)
    values -= ndtri(np.random.default_rng(0).uniform(0.2, 0.7, p))
    return np.maximum(values, 0, out=values)


def counts(n: int, p: int) -> Floats:
    """Zero-inflated and long-tailed, with about as many ties as AGP."""
    return np.ceil(np.expm1(2.2 * zero_inflated(n, p)))


def rare_counts(n: int, p: int) -> Floats:
    """Small counts, with a prevalence that is log-uniform from 2% to 80%."""
    prevalence = np.exp(np.random.default_rng(0).uniform(np.log(0.02), np.log(0.8), p))
    return np.ceil(np.expm1(2 * np.maximum(latent(n, p) + ndtri(prevalence), 0)))


def ratings(n: int, p: int) -> Floats:
    """Likert items of 5 to 7 levels."""
    values = latent(n, p)
    return np.clip(np.round(1.3 * values + 3), 0, 4 + np.arange(p) % 3)


def mostly_zeros(n: int, p: int) -> Any:
    """95% zeros, made one column at a time."""
    rng = np.random.default_rng(0)
    factor, cut = rng.standard_normal(n), ndtri(0.95)
    columns = (0.6 * factor + 0.8 * rng.standard_normal(n) - cut for _ in range(p))
    return sparse.hstack([sparse.csc_array(np.maximum(c, 0)[:, None]) for c in columns], "csc")
