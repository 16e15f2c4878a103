"""The tables that are timed, and the jobs and commands at which the builds take turns."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from gridlab.base.arrays import Floats
from gridlab.errors import expecting_weak_data
from gridlab.estimator import latent_correlation
from gridlab.inverse.grids.cases import GRID_CASES
from gridlab.inverse.queries import bridge
from gridlab.lab.space import USUAL_RANGE
from gridlab.models.mclr import mclr
from gridlab.reproduction.datasets import Dataset, MissingData, load_dataset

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


def mixed(n: int, p: int) -> Floats:
    """Truncated, binary, ordinal and continuous columns in turn."""
    values = latent(n, p)
    values[:, ::4], values[:, 1::4] = np.maximum(values[:, ::4], 0), values[:, 1::4] > 0.3
    values[:, 2::4] = np.clip(np.round(values[:, 2::4]), -1, 2)
    return values


def mostly_zeros(n: int, p: int) -> Any:
    """95% zeros, made one column at a time."""
    rng = np.random.default_rng(0)
    factor = rng.standard_normal(n)
    cut = ndtri(0.95)
    columns = (0.6 * factor + 0.8 * rng.standard_normal(n) - cut for _ in range(p))
    return sparse.hstack([sparse.csc_array(np.maximum(c, 0)[:, None]) for c in columns], "csc")


def with_gaps(table: Floats) -> Floats:
    """10% missing, at random."""
    return np.where(np.random.default_rng(0).random(table.shape) < 0.1, np.nan, table)


def unrelated_queries(case: str, count: int, levels: int = 3) -> Floats:
    """Columns of r, τ, x's cumulative shares and y's. A kind with one share has it first."""
    rng = np.random.default_rng(0)
    r = rng.uniform(-0.99, 0.99, count)
    both = rng.uniform(*USUAL_RANGE, (2, count, levels - 1))
    for kind, shares in zip(case, both, strict=True):
        if kind == "O":
            shares.sort()
    x, y = (
        shares if kind == "O" else shares[:, 0] for kind, shares in zip(case, both, strict=True)
    )
    return np.column_stack([r, bridge(case, r, x, y), *both])


class Job(NamedTuple):
    workload: str
    stage: str
    table: Any
    types: Any = None  # or the case of some queries
    calls: int = 1  # to a timing
    with_avx2: bool = False
    with_release: bool = True
    is_long: bool = False  # it runs once, after a corner of the table has loaded the kernels


def stages(folder: Path, shrink: int) -> Iterator[Job]:
    for n, p in ((6400, 200), (1000, 800)):
        table = latent(n, p // shrink)
        yield Job(f"{n:,} × {p // shrink}, no ties", "Kendall matrix", table, with_avx2=True)
    for name in ("AGP", "TCGA"):
        label, data = paper_data(name, folder)
        table = data.table.to_numpy(float)
        yield Job(label, "Kendall matrix", table, with_avx2=True)
        yield Job(label, "whole call", table, data.types, with_avx2=True)
        if name == "AGP":
            yield Job(label, "pointwise", table, with_release=False)  # with inferred types

    likert = ratings(2000, 1000 // shrink)
    rare = rare_counts(200, 1500 // shrink)
    for label, table in (("Likert items", likert), ("sparse counts", rare)):
        label = "{:,} × {:,} {}".format(*table.shape, label)
        yield Job(label, "Kendall matrix", table, with_release=False)
        yield Job(label, "pointwise", table, with_release=table is rare)
    with expecting_weak_data():
        pointwise = np.nan_to_num(latent_correlation(rare, nearest_pd=False).pointwise)
    yield Job(label, "eigendecomposition", pointwise, with_release=False)
    yield Job(label, "repair", pointwise, with_release=False)

    complete = zero_inflated(200, 2500 // shrink)
    for kind, table in (("complete", complete), ("10% missing", with_gaps(complete))):
        yield Job("{} × {:,}, {}".format(*table.shape, kind), "pointwise", table)

    pair = zero_inflated(100, 2)
    yield Job("one pair of 100 rows", "whole call", pair, calls=200)
    yield Job("one pair of 100 rows", "scipy.stats.kendalltau", pair, calls=200, with_release=False)
    yield Job("scalars", "bridge_inverse", pair, calls=200)


def solving(folder: Path, shrink: int) -> Iterator[Job]:
    """The exact solver, on queries that share nothing; and its two ways to have many terms."""
    for case in GRID_CASES:
        queries = unrelated_queries(case, 100_000 // shrink)
        for stage in ("bridge", "bridge_inverse by ORG"):
            yield Job(f"{len(queries):,} {case} queries", stage, queries, case, with_avx2=True)

    queries = unrelated_queries("OO", 500 // shrink, levels=30)
    yield Job(f"{len(queries)} queries of 30 levels", "bridge_inverse by ORG", queries, "OO")
    p = 300 // shrink
    thirty_levels = np.clip(np.round(6 * latent(2000, p)), -15, 14)
    yield Job(f"2,000 × {p}, 30 levels", "whole call", thirty_levels, "ordinal")

    count = 10_000 // shrink
    labelled = np.column_stack([mixed(4 * count, 20), np.arange(4 * count) // 4])
    for stage in ("within strata, pairs()", "within strata, ORG, pairs()"):
        yield Job(f"{count:,} strata of 4 rows, 20 columns", stage, labelled)


def recommended(folder: Path, shrink: int) -> Iterator[Job]:
    """What the manual advises for sequencing counts, beside the default call."""
    label, table = _gut_microbes(folder, shrink)
    label = f"{label}, recommended"
    yield Job(label, "whole call", table)
    logs = mclr(table)
    weights = np.random.default_rng(0).lognormal(0, 0.6, len(table))
    yield Job(label, "within depth, adaptive, pairs()", np.column_stack([logs, table.sum(axis=1)]))
    yield Job(label, "with weights, adaptive, pairs()", np.column_stack([logs, weights]))
    yield Job(label, "spring by tests, within depth", table)


def _gut_microbes(folder: Path, shrink: int) -> tuple[str, Floats]:
    label, data = paper_data("AGP", folder)
    table = data.table.to_numpy(float)[:, ::shrink]
    return label + ("" if shrink == 1 else f", {table.shape[1]} columns"), table


def networks(folder: Path, shrink: int) -> Iterator[Job]:
    label, table = _gut_microbes(folder, shrink)
    yield Job(label, "spring by StARS", table, is_long=True)
    yield Job(label, "spring by tests", table)


def wide_tables(folder: Path, shrink: int) -> Iterator[Job]:
    """The default call; and cases in which the rank of the repaired matrix may be high."""
    for n, p in ((150, 5000 // shrink), (200, 8000 // shrink)):
        plain = zero_inflated(n, p)
        for kind, stage, table in (
            ("zero-inflated", "whole call", plain),
            ("zero-inflated", "adaptive matrix", plain),
            ("10% missing", "whole call", with_gaps(plain)),
            ("sparse counts", "whole call", rare_counts(n, p)),
        ):
            yield Job(f"{n} × {p:,}, {kind}", stage, table, is_long=True)


class Command(NamedTuple):
    """A whole process, which runs in an empty folder."""

    workload: str
    stage: str
    arguments: list[str]
    table: pd.DataFrame | None = None  # which it finds there as `TABLE`
    warms_up: bool = True  # unless an earlier command has compiled its kernels
    has_empty_caches: bool = False


TABLE = "table.csv"


def estimates(folder: Path, quick: bool) -> Iterator[Command]:
    estimate = ["estimate", TABLE, "--out", "out.csv"]
    label, data = paper_data("TCGA", folder)
    yield Command(label, "estimate", estimate, data.table)
    yield Command(label, "estimate --intervals", [*estimate, "--intervals"], data.table)
    if not quick:
        label, data = paper_data("QMP", folder)
        stage = "estimate, very first run"
        yield Command(label, stage, estimate, data.table, warms_up=False, has_empty_caches=True)


def lab(folder: Path, quick: bool) -> Iterator[Command]:
    def command(line: str, warms_up: bool = True) -> Command:
        return Command("the lab", line, line.split(), warms_up=warms_up)

    yield command("grid build --preset auto --out grid.h5")
    yield command("check --cases BC" if quick else "check")
    yield command("tune --case BC" if quick else "tune --case all")
    if not quick:
        yield command("tune --case all --max-size 2950kB --for r --out grid.h5", warms_up=False)
