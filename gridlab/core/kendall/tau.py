"""Kendall's τ-a, exactly, by whichever kernel suits the data."""

from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall import merges, tables
from gridlab.core.kendall.missing import rows_in_common, without_missing
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.kendall.weighted import Sums, weighted_sums

KERNELS = ("merges", "tables")

_ROWS_A_TASK = 1e6  # of x, each against one vector of y columns: tens of milliseconds
_LEAST_VECTORS = 4  # of x columns to a task, so that writing y's keys is a small part of it
_MANY_LEVELS = 256  # columns with fewer go side by side, so that their tables are small
_SET_UP = 100  # nanoseconds a row: a second kernel writes its own copy of 32 columns
# Below either, too little can be saved to pay for choosing a kernel and compiling a second.
_FEW_VALUES, _FEW_ROWS = 20_000, 64


def concordance(x: Ranks, y: Ranks, kernel: str | None = None) -> Ints:
    """Concordant minus discordant row pairs, for each column of x with each of y.

    Unless a kernel is named, each column of x takes the one that is expected to be quicker.
    """
    if y is not x and y.listed.mean() < x.listed.mean():
        return concordance(y, x, kernel).T  # only the rows at x's minimum are skipped
    counts, width = np.zeros((len(x), len(y)), np.int64), merges.lanes(x.n)
    if kernel is None and (x.n < _FEW_ROWS or x.n * (len(x) + len(y)) < _FEW_VALUES):
        if len(y) <= width:
            merges.add_concordance(x, np.arange(len(x)), y, np.arange(len(y)), counts)
            return counts
        kernel = "merges"
    # In a symmetric block, each pair falls to the column that has fewer rows to visit.
    x_order, y_order = (np.lexsort((r.listed, np.minimum(r.levels, _MANY_LEVELS))) for r in (x, y))
    tasks = []
    for stop in range(len(y), 0, -width):
        xs = x_order[:stop] if y is x else x_order
        ys = y_order[max(stop - width, 0) : stop]
        most = max(int(_ROWS_A_TASK / (1 + x.listed[xs].mean())), _LEAST_VECTORS * width)
        tasks += [(xs[part], ys) for part in chunks(len(xs), most)]

    def run(task: tuple[Ints, Ints]) -> None:
        xs, ys = task
        by_table = np.full(len(xs), kernel == "tables") if kernel else _suit_tables(x, xs, y, ys)
        for module, some in ((tables, xs[by_table]), (merges, xs[~by_table])):
            if len(some):
                module.add_concordance(x, some, y, ys, counts)

    parallel_map(run, tasks)
    if y is x:
        place = np.argsort(x_order)
        return np.where(place[:, None] <= place, counts, counts.T)
    return counts


def _suit_tables(x: Ranks, xs: Ints, y: Ranks, ys: Ints) -> Bools:
    saved = merges.nanoseconds(x, xs) - tables.nanoseconds(x, xs, y.levels[ys])
    is_quicker = saved > 0
    if is_quicker.all() or saved[is_quicker].sum() > _SET_UP * x.n:
        return is_quicker
    return np.zeros(len(xs), bool)


class Taus(NamedTuple):
    tau: Floats  # NaN where a pair shares fewer than two rows
    weight: Any  # of the rows that each pair shares, or their number; a scalar if all pairs agree


def tau_block(x: Ranks, y: Ranks, weights: Ints | None = None) -> Taus:
    """τ-a of each column of x with each of y.

    Pass the same object twice for a symmetric block, which takes half the work.
    """
    has_gaps = x.has_missing or y.has_missing
    if weights is None:
        counts = concordance(x, y)
        if not has_gaps:
            return Taus(np.ascontiguousarray(counts / (x.n * (x.n - 1) / 2)), x.n)
        score, rows = without_missing(counts, x, y)
        sums = Sums(score, rows, rows)
    else:
        sums = weighted_sums(x, y, weights)
        rows = rows_in_common(x, y) if has_gaps else np.full(sums.score.shape, x.n, np.int64)
    usable = (rows >= 2) & (x.missing < x.n)[:, None] & (y.missing < y.n)
    row_pairs = (sums.weight * sums.weight - sums.squares) / 2
    tau = np.divide(sums.score, row_pairs, out=np.full(rows.shape, np.nan), where=usable)
    return Taus(np.clip(tau, -1, 1, out=tau), sums.weight * usable)
