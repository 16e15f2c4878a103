"""Pairwise-complete concordance, from the count that takes "missing" for a top level.

That count compares two rows by s + m, where s is the true sign (0 if either is missing) and m the
difference of their missing flags. Of Σ (sₓ + mₓ)(sᵧ + mᵧ) we want Σ sₓsᵧ, and the other three terms
are sums over the missing rows alone.
"""

import numpy as np

from gridlab.base.arrays import Ints
from gridlab.base.jit.compiled import kernel
from gridlab.base.jit.simd import aligned_zeros, load, splat, store
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall.ranks import Layout, Ranks, centred_rank, column_of

_TOGETHER = 4  # columns to a vector: their centred ranks, then their missing flags
_VECTORS_A_TASK = 16  # which share one scratch array


def without_missing(counts: Ints, x: Ranks, y: Ranks) -> tuple[Ints, Ints]:
    """The corrected counts, and how many rows are complete for each pair."""
    x_ranks, both_missing = sums_where_missing(x, y)
    y_ranks = x_ranks
    if y is not x:
        y_ranks, _ = sums_where_missing(y, x)
    flags = x.n * both_missing - np.outer(x.missing, y.missing)
    complete = x.n - x.missing[:, None] - y.missing + both_missing
    return counts - x_ranks - y_ranks.T - flags, complete


def rows_in_common(x: Ranks, y: Ranks) -> Ints:
    _, both_missing = sums_where_missing(x, y)
    return x.n - x.missing[:, None] - y.missing + both_missing


def sums_where_missing(x: Ranks, y: Ranks) -> tuple[Ints, Ints]:
    """Over the rows missing in each y: the sums of x's centred ranks, and of x's missing flags."""
    sums = np.zeros((2, len(x), len(y)), np.int64)
    groups = chunks(len(x), _TOGETHER)

    def run(part: slice) -> None:
        by_row = aligned_zeros(8 * x.n, np.int64).reshape(x.n, 2, _TOGETHER)
        by_column = np.empty((len(y), 2, _TOGETHER), np.int64)
        for group in groups[part]:
            _spread(x.layout, x.missing, group.start, group.stop, by_row)
            _add_up(by_row, y.layout, y.missing, by_column)
            sums[:, group] = by_column.transpose(1, 2, 0)[:, : group.stop - group.start]

    parallel_map(run, chunks(len(groups), _VECTORS_A_TASK))
    return sums[0], sums[1]


@kernel
def _spread(layout: Layout, missing: Ints, start: int, stop: int, by_row: Ints) -> None:
    n = len(by_row)
    for column in range(start, stop):
        rows, bounds = column_of(layout, column)
        lane, absent = column - start, missing[column]
        for row in range(n):
            by_row[row, 0, lane] = 0 if absent == n else centred_rank(bounds, 0, n) + absent
            by_row[row, 1, lane] = absent == n
        for level in range(1, len(bounds)):
            is_missing = absent > 0 and level == len(bounds) - 1
            rank = 0 if is_missing else centred_rank(bounds, level, n) + absent
            for row in rows[bounds[level - 1] : bounds[level]]:
                by_row[row, 0, lane], by_row[row, 1, lane] = rank, is_missing


@kernel
def _add_up(by_row: Ints, layout: Layout, missing: Ints, by_column: Ints) -> None:
    for column in range(len(missing)):
        rows, _ = column_of(layout, column)
        sums = splat(0)
        # A column with no value at all lists no rows; its pairs have no τ anyway.
        for position in range(max(len(rows) - missing[column], 0), len(rows)):
            sums += load(by_row, 8 * rows[position])
        store(by_column, 8 * column, sums)
