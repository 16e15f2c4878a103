"""SPRING (Yoon, Gaynanova and Müller, 2019): latent correlation → lasso path → StARS.

With `fdr`, conditional tests choose the edges instead.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.base.progress import showing_progress
from gridlab.base.threads import blas_threads, using_threads
from gridlab.core.bridge import R_MAX
from gridlab.errors import InputError, number_in, recording, warn
from gridlab.grids.presets import GridLike
from gridlab.network import stars
from gridlab.network.conditional import by_tests
from gridlab.network.groupings import grouping_notes
from gridlab.network.mclr import transformed
from gridlab.network.result import Network
from gridlab.pipeline.column_types import Types
from gridlab.pipeline.counts import warn_of_routes
from gridlab.pipeline.design.depth import depth_note
from gridlab.pipeline.design.given import with_design
from gridlab.pipeline.design.resampling import Units
from gridlab.pipeline.diagnostics.copies import copy_notes
from gridlab.pipeline.fit import Fit, fit_pairs
from gridlab.pipeline.inverter import Inverter
from gridlab.pipeline.repair import Shrinkage, definite_matrix, pairs_apart
from gridlab.pipeline.tiles import Blocks

_FEWEST_SAMPLES, _FEW_SAMPLES = 10, 30


def spring(
    X: Any,
    types: Types = None,
    method: str = "auto",
    grid: GridLike | None = None,
    *,
    within: Any = None,
    subjects: Any = None,
    weights: Any = None,
    mclr: bool = False,
    lambdas: int | Sequence[float] = 50,
    lambda_min_ratio: float = 0.01,
    subsamples: int = 50,
    subsample_ratio: float | None = None,
    threshold: float = 0.1,
    shrinkage: float | str = 0.01,
    fdr: float | None = None,
    tables: Mapping[Any, str] | None = None,
    r_max: float = R_MAX,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> Network:
    """Estimate a sparse network. See `latent_correlation` for the arguments that it shares.

    Args:
        mclr: transform compositional rows (relative abundances, sequencing counts) first.
        lambdas: the penalties to try; or how many, evenly in the logarithm from the largest
            |correlation| down to `lambda_min_ratio` times that.
        subsample_ratio: the share of rows in a subsample: 0.8, or 10 / √n beyond 144 rows.
            With `subjects`, whole subjects are drawn, and n counts those.
        threshold: StARS selects the last λ before the instability exceeds this. The instability is
            the mean over pairs of 4θ(1 − θ), where θ is the share of subsamples with that edge.
        fdr: in place of StARS, keep the edges whose conditional test has at most this q.
        tables: by column name, the table that each came from; the picture and the graph show it.
    """
    inverter = Inverter.of(method, grid, r_max=r_max, for_a_table=True)
    with recording() as notes_on_input:
        (columns,) = with_design(X, within=within, subjects=subjects, weights=weights)
        columns = transformed(columns) if mclr else columns
    shrink = Shrinkage.of(shrinkage, usual=0.01, least=1e-6)
    n, p = columns.n, len(columns)
    if n < _FEWEST_SAMPLES or p < 2:
        raise InputError(
            f"too few samples or variables: a network needs at least {_FEWEST_SAMPLES} samples "
            f"(rows) and 2 variables, but the table is {n} × {p}"
        )
    threshold = number_in("threshold", threshold, 0, 1, above=True)
    fdr = None if fdr is None else number_in("fdr", fdr, 0, 1, above=True)
    draws = stars.subsample_rows(Units(columns.design, n), subsamples, subsample_ratio, seed)
    count = 10 if fdr else lambdas if isinstance(lambdas, int) else np.size(lambdas)
    require_memory(f"a network of {p:,} variables", (7 * count + 120) * p * p, "select fewer")

    # One BLAS thread makes the result the same for every thread count.
    with using_threads(threads), showing_progress(progress), blas_threads(1):
        blocks = Blocks(columns, types)
        fit, R = _estimate(blocks, inverter, shrink)
        warn_of_routes(fit.routes)
        if fdr:
            chosen = by_tests(fit, fdr)
        else:
            penalties = stars.penalties(lambdas, lambda_min_ratio, R)
            estimate = partial(_estimate, inverter=inverter, shrink=shrink)
            chosen = stars.select(fit, R, draws, estimate, penalties, threshold)

    i, j = np.nonzero(np.triu(chosen.weights))
    edges = pd.DataFrame({"source": columns.labels[i], "target": columns.labels[j]})
    edges["weight"], edges["q" if fdr else "stability"] = chosen.weights[i, j], chosen.support[i, j]
    notes = (*_data_notes(fit), *grouping_notes(fit, chosen.weights), *chosen.notes)
    for note in notes:
        warn(note)
    return Network(
        edges.sort_values("weight", key=abs, ascending=False, kind="stable", ignore_index=True),
        columns.label(chosen.weights),
        None if fdr else columns.label(chosen.support),
        chosen.path,
        chosen.penalty,
        threshold,
        columns.label(R),
        pd.Series(blocks.types, columns.labels) if columns.named else blocks.types,
        (*notes_on_input, *notes),
        fdr,
        None if tables is None else {name: str(tables.get(name, "")) for name in columns.labels},
        dict(columns.design.record),
    )


def _estimate(blocks: Blocks, inverter: Inverter, shrink: Shrinkage) -> tuple[Fit, Floats]:
    """The pairs, and their repaired and shrunk matrix."""
    fit = fit_pairs(blocks, blocks, inverter)
    return fit, definite_matrix(fit, shrink)


def _data_notes(fit: Fit) -> Iterator[str]:
    blocks = fit.x
    if (n := blocks.columns.n) < _FEW_SAMPLES:
        yield f"{n} samples are few: expect the network to change much with new data"
    if apart := pairs_apart(fit):
        cause = (
            "share fewer than 2 rows"
            if blocks.design.strata is None
            else "never vary in one stratum"
        )
        yield f"{apart} pair(s) {cause}; the other pairs fill them in"
    if note := depth_note(blocks.columns):
        yield note
    yield from copy_notes(fit, "A copy cuts its variable off from its true neighbours")
