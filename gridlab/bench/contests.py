"""The jobs at which the builds take turns. `worker` defines their stages."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridlab.bench import workloads
from gridlab.estimator import latent_correlation
from gridlab.paper.studies import expecting_weak_data


class Job(NamedTuple):
    workload: str
    stage: str
    table: Any
    types: Any = None
    calls: int = 1  # to a timing
    with_avx2: bool = False
    with_release: bool = True
    is_long: bool = False  # it runs once, after a corner of the table has loaded the kernels


def stages(folder: Path, shrink: int) -> Iterator[Job]:
    for n, p in ((6400, 200), (1000, 800)):
        table = workloads.latent(n, p // shrink)
        yield Job(f"{n:,} × {p // shrink}, no ties", "Kendall matrix", table, with_avx2=True)
    for name in ("AGP", "TCGA"):
        label, data = workloads.paper_data(name, folder)
        table = data.table.to_numpy(float)
        yield Job(label, "Kendall matrix", table, with_avx2=True)
        yield Job(label, "whole call", table, data.types, with_avx2=True)
        if name == "AGP":
            yield Job(label, "pointwise", table, with_release=False)  # with inferred types

    ratings, counts = (
        workloads.ratings(2000, 1000 // shrink),
        workloads.rare_counts(200, 1500 // shrink),
    )
    for label, table in (("Likert items", ratings), ("sparse counts", counts)):
        label = "{:,} × {:,} {}".format(*table.shape, label)
        yield Job(label, "Kendall matrix", table, with_release=False)
        yield Job(label, "pointwise", table, with_release=table is counts)
    with expecting_weak_data():
        pointwise = np.nan_to_num(latent_correlation(counts, nearest_pd=False).pointwise)
    yield Job(label, "eigendecomposition", pointwise, with_release=False)
    yield Job(label, "repair", pointwise, with_release=False)

    pair = workloads.zero_inflated(100, 2)
    yield Job("one pair of 100 rows", "whole call", pair, calls=200)
    yield Job("one pair of 100 rows", "scipy.stats.kendalltau", pair, calls=200, with_release=False)
    yield Job("scalars", "bridge_inverse", pair, calls=200)


def networks(folder: Path, shrink: int) -> Iterator[Job]:
    label, data = workloads.paper_data("AGP", folder)
    table = data.table.to_numpy(float)[:, ::shrink]
    label += "" if shrink == 1 else f", {table.shape[1]} columns"
    yield Job(label, "spring by StARS", table, is_long=True)
    yield Job(label, "spring by tests", table)


def wide_tables(folder: Path, shrink: int) -> Iterator[Job]:
    """The default call; and cases in which the rank of the repaired matrix may be high."""
    for n, p in ((150, 5000 // shrink), (200, 8000 // shrink)):
        plain = workloads.zero_inflated(n, p)
        gappy = np.where(np.random.default_rng(0).random(plain.shape) < 0.1, np.nan, plain)
        for kind, stage, table in (
            ("zero-inflated", "whole call", plain),
            ("zero-inflated", "adaptive matrix", plain),
            ("10% missing", "whole call", gappy),
            ("sparse counts", "whole call", workloads.rare_counts(n, p)),
        ):
            yield Job(f"{n} × {p:,}, {kind}", stage, table, is_long=True)
