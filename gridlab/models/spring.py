"""SPRING (Yoon, Gaynanova and Müller, 2019): latent correlation → lasso path → StARS.

With `fdr`, conditional tests choose the edges instead.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, largest_first
from gridlab.base.limits import require_memory
from gridlab.base.threads import blas_threads, showing_progress, using_threads
from gridlab.errors import InputError, listing, number_in, recording, warned
from gridlab.estimator import fit_table
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.grids.presets import GridLike
from gridlab.inverse.methods import Inverter
from gridlab.models import stars
from gridlab.models.conditional import by_tests
from gridlab.models.mclr import transformed
from gridlab.models.network import Network
from gridlab.pipeline.column_types import Types
from gridlab.pipeline.design import Units
from gridlab.pipeline.design_arguments import with_design
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.notes import copy_notes
from gridlab.pipeline.repair import RepairRule, definite_repair

_FEWEST_SAMPLES, _FEW_SAMPLES = 10, 30

_SHIFTED, _ERRORS = 0.25, 5  # the least |r| of a shifted variable; and in sampling errors
_MOST_SHIFTED = 12  # the strongest; among more, noise alone would explain much
_NEARLY_ALL = 0.95  # of a variance
# Of rₓ · rᵧ. Below this, x and y may well be independent causes of the binary variable.
_LEAST_SHARE = 0.25
_FEWEST_EDGES = 3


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

    Returns:
        A `Network`, whose `edges` join the variables that depend on each other given all the rest.

    References:
        Yoon, Gaynanova and Müller (2019), Microbial networks in SPRING.
        Liu, Roeder and Wasserman (2010), Stability approach to regularization selection (StARS).

    Example:
        >>> import gridlab
        >>> chain = [[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]]
        >>> X = gridlab.simulate(2000, "truncated", chain, seed=1)
        >>> gridlab.spring(X, fdr=0.05).edges[["source", "target"]]
           source  target
        0       0       1
        1       1       2
    """
    inverter = Inverter.of(method, grid, r_max=r_max, for_a_table=True)
    (columns,) = with_design(X, within=within, subjects=subjects, weights=weights)
    with recording() as on_mclr:
        columns = transformed(columns) if mclr else columns
    rule = RepairRule.of(shrinkage, usual=0.01, least=1e-6)
    n = columns.n
    p = len(columns)
    if n < _FEWEST_SAMPLES or p < 2:
        raise InputError(
            f"too few samples or variables: a network needs at least {_FEWEST_SAMPLES} samples "
            f"(rows) and 2 variables, but the table is {n} × {p}"
        )
    threshold = number_in("threshold", threshold, 0, 1, above=True)
    fdr = None if fdr is None else number_in("fdr", fdr, 0, 1, above=True)
    draws = stars.subsample_rows(Units(columns.design, n), subsamples, subsample_ratio, seed)
    count = lambdas if isinstance(lambdas, int) else np.size(lambdas)
    if fdr:
        count = 10  # the tests take about the memory of so many penalties
    require_memory(f"a network of {p:,} variables", (7 * count + 120) * p * p, "select fewer")

    # One BLAS thread makes the result the same for every thread count.
    with using_threads(threads), showing_progress(progress), blas_threads(1):
        fit = fit_table([columns.noting(on_mclr)], [types], inverter, rule)
        repair = definite_repair(fit, rule)
        R = repair.matrix
        if fdr:
            chosen = by_tests(fit, fdr)
        else:
            penalties = stars.penalties(lambdas, lambda_min_ratio, R)
            chosen = stars.select(fit, R, draws, inverter, rule, penalties, threshold)

    i, j = np.nonzero(np.triu(chosen.weights))
    edges = pd.DataFrame({"source": columns.labels[i], "target": columns.labels[j]})
    edges["weight"] = chosen.weights[i, j]
    edges["q" if fdr else "stability"] = chosen.support[i, j]
    notes = warned([*_data_notes(fit), *_grouping_notes(fit, chosen.weights), *chosen.notes])
    return Network(
        edges.sort_values("weight", key=abs, ascending=False, kind="stable", ignore_index=True),
        columns.label(chosen.weights),
        None if fdr else columns.label(chosen.support),
        chosen.path,
        chosen.penalty,
        threshold,
        columns.label(R),
        pd.Series(fit.x.types, columns.labels) if columns.named else fit.x.types,
        fit.notes + repair.notes + notes,
        fdr,
        None if tables is None else {name: str(tables.get(name, "")) for name in columns.labels},
        dict(columns.design.record),
    )


def _data_notes(fit: Fit) -> Iterator[str]:
    n = fit.x.columns.n
    if n < _FEW_SAMPLES:
        yield f"{n} samples are few: expect the network to change much with new data"
    yield from copy_notes(fit, "A copy cuts its variable off from its true neighbours")


def _grouping_notes(fit: Fit, weights: Floats) -> Iterator[str]:
    """On binary variables that are real groupings, such as sex, and so no cut normal variable.

    A grouping that shifts x and y gives them a correlation of about 2/π · rₓ · rᵧ, where rₓ and rᵧ
    are their latent correlations with it. The model expects all of rₓ · rᵧ, so it takes out too
    much, and leaves an edge of the opposite sign. With enough such variables, they explain more
    than all of the grouping's variance, and the weights run to ±1.
    """
    r = np.nan_to_num(fit.evidence.pointwise)
    least = max(_SHIFTED, _ERRORS / math.sqrt(fit.effective_rows()))
    is_binary = np.array(fit.x.types) == "binary"
    groupings = [
        k
        for k in np.flatnonzero(is_binary).tolist()
        if _is_grouping(k, r, weights, least, is_binary)
    ]
    if groupings:
        names = fit.x.columns.labels[groupings]
        yield (
            f"{listing(names)}: binary, and partial correlations given it are implausible, as when "
            "a real grouping such as sex shifts other variables; it then adds false edges among "
            f"them. Compare rows within its groups, with within={names.tolist()[0]!r} (--within)"
        )


def _is_grouping(column: int, r: Floats, weights: Floats, least: float, is_binary: Bools) -> bool:
    # Among binary variables alone, as in a test of many items, r is too rough to tell.
    strength = np.where(is_binary, 0, np.abs(r[column]))
    shifted = largest_first(strength)[: min(np.count_nonzero(strength > least), _MOST_SHIFTED)]
    if len(shifted) < 2:
        return False
    with_it, among = r[column, shifted], r[np.ix_(shifted, shifted)]
    expected = np.outer(with_it, with_it)
    falls_short = np.triu((among / expected > _LEAST_SHARE) & (among / expected < 1), 1)
    is_opposed = weights[np.ix_(shifted, shifted)] * expected < 0
    if np.count_nonzero(falls_short & is_opposed) >= max(_FEWEST_EDGES, len(shifted) / 2):
        return True
    explained = with_it @ np.linalg.lstsq(among, with_it, rcond=0.02)[0]
    most_pairs_fall_short = falls_short.sum() > math.comb(len(shifted), 2) / 2
    return bool(explained > _NEARLY_ALL and most_pairs_fall_short)
