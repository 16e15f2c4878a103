"""Pairwise-complete concordance, from the count that takes "missing" for a top level.

That count compares two rows by s + m, where s is the true sign (0 if either is missing) and m the
difference of their missing flags. Of Σ (sₓ + mₓ)(sᵧ + mᵧ) we want Σ sₓsᵧ, and the other three terms
are sums over the missing rows alone.
"""

import numpy as np

from gridlab.base.arrays import Ints
from gridlab.base.jit.compiled import kernel
from gridlab.base.jit.simd import aligned_zeros, load, splat, store
from gridlab.base.threads import chunks, parallel_map, thread_count
from gridlab.core.kendall.ranks import Layout, Ranks, centred_rank, column_of

_TOGETHER = 4  # columns to a vector: their centred ranks, then their missing flags
_VECTORS_A_TASK = 16  # which share one scratch array
_SUMS_AT_ONCE = 1 << 20  # as many as the largest tile has pairs


def without_missing(counts: Ints, x: Ranks, y: Ranks) -> tuple[Ints, Ints]:
    """In a plain sample: the corrected counts, and how many rows are complete for each pair."""
    x_ranks, both_missing = sums_where_missing(x, y)[..., 0]
    y_ranks = x_ranks
    if y is not x:
        y_ranks, _ = sums_where_missing(y, x)[..., 0]
    flags = x.n * both_missing - np.outer(x.missing, y.missing)
    complete = x.n - x.missing[:, None] - y.missing + both_missing
    return counts - x_ranks - y_ranks.T - flags, complete


def rows_in_common(x: Ranks, y: Ranks) -> Ints:
    def of_some(part: slice) -> Ints:
        _, both_missing = sums_where_missing(x, y, part)
        in_x = x.by_stratum(x.lengths - x.missing)[part, None]
        return np.maximum(in_x - y.by_stratum(y.missing) + both_missing, 0).sum(axis=2)

    return np.vstack(parallel_map(of_some, few_at_a_time(x, y)))


def few_at_a_time(x: Ranks, y: Ranks) -> list[slice]:
    """Columns of x for one task, such that all threads' `sums_where_missing` fit in memory."""
    in_memory = _SUMS_AT_ONCE // (len(y.missing) * thread_count())
    return chunks(len(x), min(in_memory, _TOGETHER * _VECTORS_A_TASK))


def sums_where_missing(x: Ranks, y: Ranks, part: slice = slice(None)) -> Ints:
    """Over the rows missing in each y: the sums of x's centred ranks, and of x's missing flags.

    Each of the two is [x, y, stratum], for that part of x's columns.
    """
    columns = np.arange(len(x), dtype=np.int64)[part]
    sums = np.zeros((2, len(columns), len(y.missing)), np.int64)
    groups = chunks(len(columns), _TOGETHER)

    def run(some: slice) -> None:
        by_row = aligned_zeros(8 * x.n, np.int64).reshape(x.n, 2, _TOGETHER)
        by_piece = np.empty((len(y.missing), 2, _TOGETHER), np.int64)
        for group in groups[some]:
            _spread(x.layout, x.missing, x.strata.rows, x.strata.starts, columns[group], by_row)
            _add_up(by_row, y.layout, y.missing, by_piece)
            sums[:, group] = by_piece.transpose(1, 2, 0)[:, : group.stop - group.start]

    parallel_map(run, chunks(len(groups), _VECTORS_A_TASK))
    return sums.reshape(2, len(columns), len(y), -1)


@kernel
def _spread(
    layout: Layout,
    missing: Ints,
    by_stratum: Ints,
    stratum_starts: Ints,
    columns: Ints,
    by_row: Ints,
) -> None:
    strata = len(stratum_starts) - 1
    for lane in range(len(columns)):
        for s in range(strata):
            piece = columns[lane] * strata + s
            members = by_stratum[stratum_starts[s] : stratum_starts[s + 1]]
            rows, bounds = column_of(layout, piece)
            n = len(members)
            absent = missing[piece]
            lowest = 0 if absent == n else centred_rank(bounds, 0, n) + absent
            for row in members:
                by_row[row, 0, lane] = lowest
                by_row[row, 1, lane] = absent == n
            for level in range(1, len(bounds)):
                is_missing = absent > 0 and level == len(bounds) - 1
                rank = 0 if is_missing else centred_rank(bounds, level, n) + absent
                for row in rows[bounds[level - 1] : bounds[level]]:
                    by_row[row, 0, lane] = rank
                    by_row[row, 1, lane] = is_missing


@kernel
def _add_up(by_row: Ints, layout: Layout, missing: Ints, by_piece: Ints) -> None:
    for piece in range(len(missing)):
        rows, _ = column_of(layout, piece)
        sums = splat(0)
        # A piece with no value at all lists no rows; its pairs have no τ anyway.
        for position in range(max(len(rows) - missing[piece], 0), len(rows)):
            sums += load(by_row, 8 * rows[position])
        store(by_piece, 8 * piece, sums)
