"""What the ties of two columns, on the rows that they share, allow τ to do."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.jit.compiled import helper, inlined, kernel
from gridlab.base.threads import chunks, parallel_map
from gridlab.core import bridge
from gridlab.core.bridge.ties import Ties
from gridlab.core.bridge.variables import Pairs, Variables
from gridlab.core.kendall.ranks import Ranks

Column = tuple[Ints, Bools]  # its edges, and where runs of distinct values begin

_PAIRS_A_TASK = 20_000  # a few milliseconds


class Places(NamedTuple):
    """Where values lie in their column's order, on the incomplete rows alone.

    A pair drops the rows that either column lacks, and so must know which ties those belonged to.
    Rows at a column's minimum are implied, and so are all present rows of a column without ties.
    """

    incomplete: int  # how many such rows there are
    rows: Ints  # numbered among them; column c lists rows[starts[c]:starts[c + 1]]
    below: Ints  # how many values of the column are smaller; all of them, if this one is missing
    starts: Ints
    empty: Bools  # of each column
    weights: Ints | None = None  # of those rows

    @classmethod
    def of(cls, ranks: Ranks, ties: Ties, incomplete: Bools, weights: Ints | None = None) -> Self:
        compact = np.min_scalar_type(ranks.n)
        numbers: Ints = (np.cumsum(incomplete) - incomplete).astype(compact)
        rows, below = [], []
        for column in range(len(ranks)):
            listed, smaller = ranks.listed_rows(column)
            has_ties = ties.largest[column] > 1
            kept = incomplete[listed] if has_ties else smaller == ties.observed[column]
            rows.append(numbers[listed[kept]])
            below.append(smaller[kept].astype(compact))
        starts = np.cumsum([0, *map(len, rows)], dtype=np.int64)
        count, empty = int(incomplete.sum()), ranks.missing == ranks.n
        weights = None if weights is None else weights[incomplete]
        return cls(count, np.concatenate(rows), np.concatenate(below), starts, empty, weights)


class Margins(NamedTuple):
    """Each column as *segments* of its order: a group of ties, or a run of distinct values."""

    edges: Ints  # cumulative weights, or counts; column c has edges[starts[c]:starts[c + 1]]
    starts: Ints
    distinct: Bools  # for each edge, whether a run of distinct values begins there
    segment: Ints  # [column, incomplete row]; −1 if missing
    gaps: Ints  # column c lacks the incomplete rows gaps[gap_starts[c]:gap_starts[c + 1]]
    gap_starts: Ints
    weights: Ints  # of the incomplete rows
    totals: Floats  # of each column: its number of values, their squared weights, its leverage

    @classmethod
    def of(cls, ties: Ties, places: Places | None) -> Self:
        """`places` is needed only if these columns, or those they meet, have missing values."""
        p = len(ties.observed)
        counts, edges, starts, distinct = ties.edges(np.arange(p), ties.size > 1)
        segment = np.zeros((p, places.incomplete if places else 0), np.int32)
        weights: Ints = np.ones(segment.shape[1], np.int64)
        totals = np.ones((p, 3))
        totals[:, 0] = totals[:, 1] = ties.observed
        if ties.weighed:
            totals[:, 1], totals[:, 2] = ties.weighed.squares, ties.weighed.leverage
        if places:
            weights = weights if places.weights is None else places.weights
            for column, column_counts in enumerate(np.split(counts, starts[1:-1])):
                part = slice(places.starts[column], places.starts[column + 1])
                segments = np.searchsorted(column_counts, places.below[part], "right") - 1
                segment[column, places.rows[part]] = np.where(
                    segments == len(column_counts) - 1, -1, segments
                )
            segment[places.empty] = -1
            totals[places.empty] = 0  # `Ties` credits an empty column with a value
        columns, gaps = np.nonzero(segment < 0)
        gap_starts = np.searchsorted(columns, np.arange(p + 1))
        gaps = np.ascontiguousarray(gaps)
        return cls(edges, starts, distinct, segment, gaps, gap_starts, weights, totals)


class TauRange(NamedTuple):
    """For each pair, the range of τ, and how τ varies in it under independence.

    τ is scaled by (n − 1) / n here, so that its range depends on shares alone.
    """

    n: Floats
    below: Floats  # how far τ can go below 0
    above: Floats
    null_variance: Floats  # exact for a plain random sample
    untied: Floats  # the chance that two rows differ in x, times that for y
    cells: Floats  # of their contingency table
    effective_rows: Floats  # how many rows of a plain random sample would tell as much

    def inflated(self, design_effect: Floats) -> "TauRange":
        return self._replace(
            null_variance=self.null_variance * design_effect,
            effective_rows=self.effective_rows / design_effect,
        )


# The columns of the sums over strata. The last is Σ wₛ² / nₛ, up to a factor.
_ROWS, _BELOW, _ABOVE, _VARIANCE, _UNTIED, _CELLS, _INVERSE_ROWS = _SUMS = range(7)


def tau_range(
    x: Sequence[Margins], y: Sequence[Margins], i: Ints, j: Ints
) -> tuple[TauRange, Floats]:
    """From each stratum's margins: the range of τ = Σ wₛ τₛ, and [pair, stratum] the weights wₛ."""
    sums, weights = np.zeros((len(i), len(_SUMS))), np.zeros((len(x), len(i)))

    def run(part: slice) -> None:
        for *margins, of_stratum in zip(x, y, weights, strict=True):
            spaces = (np.empty(np.diff(side.starts).max(), np.int64) for side in margins)
            sides = map(tuple, margins)
            arguments: Any = *sides, i[part], j[part], *spaces, sums[part], of_stratum[part]
            _add_stratum(*arguments)

    parallel_map(run, chunks(len(i), _PAIRS_A_TASK // len(x)))
    total = np.maximum(weights.sum(axis=0), 1)
    scale = (1 - 1 / np.maximum(sums[:, _ROWS], 1)) / total
    return TauRange(
        n=sums[:, _ROWS],
        below=sums[:, _BELOW] * scale,
        above=sums[:, _ABOVE] * scale,
        null_variance=sums[:, _VARIANCE] * scale**2,
        untied=sums[:, _UNTIED] / total,
        cells=sums[:, _CELLS] / total,
        effective_rows=total**2 / np.maximum(sums[:, _INVERSE_ROWS], 1),
    ), (weights / total).T


def expected_range(pairs: Pairs, n: int) -> TauRange:
    """For n rows whose levels have just the pairs' shares."""

    def untied(variables: Variables, index: Ints) -> Floats:
        """The chance that two rows are not equal, that three are not, and the distinct values."""
        sizes = np.maximum(np.diff(variables.shares, append=0), 0)
        levels = sizes * ~variables.smooth
        values = np.where(variables.smooth, n * sizes, sizes > 0)
        sums = np.add.reduceat([levels**2, levels**3, values], variables.starts[:-1], axis=1)
        return np.array([1 - sums[0], 1 - sums[1], sums[2]])[:, index]

    twos, threes, cells = untied(pairs.x, pairs.i) * untied(pairs.y, pairs.j)
    below, above = (bridge.reach(pairs, sign) * (1 - 1 / n) for sign in (-1, 1))
    variance = (4 * (n - 2) * threes / 9 + 2 * twos) * (n - 1) / n**3
    rows = np.full(len(pairs), n, float)
    return TauRange(rows, below, above, variance, twos, cells, rows)


@kernel
def _add_stratum(
    x: Margins,
    y: Margins,
    i: Ints,
    j: Ints,
    x_space: Ints,
    y_space: Ints,
    sums: Floats,
    weights: Floats,
) -> None:
    """Add one stratum, by its weight. Weighted rows count as (Σ w)² / Σ w² equal ones (Kish)."""
    for pair in range(len(i)):
        rows, squares, leverage = _shared_totals(x, i[pair], y, j[pair])
        sums[pair, _ROWS] += rows
        if rows < 2:
            continue
        x_shared = _on_shared_rows(x, i[pair], y, j[pair], x_space)
        y_shared = _on_shared_rows(y, j[pair], x, i[pair], y_space)
        weight = weights[pair] = float(x_shared[0][-1])
        in_rows = weight / squares
        n = weight * in_rows
        x_levels, x_pairs, x_triples = _untied(x_shared, in_rows)
        y_levels, y_pairs, y_triples = _untied(y_shared, in_rows)
        # Pairs of rows that differ in both, by inclusion and exclusion; sorting ties the most.
        row_pairs = n * (n - 1)
        untied = x_pairs + y_pairs - row_pairs
        below = (untied + _tied_in_both(x_shared, y_shared, True, in_rows)) / row_pairs
        above = (untied + _tied_in_both(x_shared, y_shared, False, in_rows)) / row_pairs
        # Kendall's variance of the score under independence, with ties in both columns.
        variance = x_pairs * y_pairs / (2 * row_pairs)
        if n >= 3:
            variance += x_triples * y_triples / (9 * row_pairs * (n - 2))
        # No τ in that range can vary more, however uneven the weights.
        variance = min(4 * variance * leverage / row_pairs**2, below * above)
        sums[pair, _BELOW] += weight * below
        sums[pair, _ABOVE] += weight * above
        sums[pair, _VARIANCE] += weight * (weight * variance)
        sums[pair, _UNTIED] += weight * (x_pairs * y_pairs / n**4)
        sums[pair, _CELLS] += weight * (x_levels * y_levels)
        sums[pair, _INVERSE_ROWS] += weight * (weight * leverage / n)


@inlined
def _shared_totals(x: Margins, column: int, y: Margins, partner: int) -> tuple[float, float, float]:
    """How many rows two columns share, their squared weights, and the leverage of both."""
    _, _, _, segment, _, _, weights, x_totals = x
    _, _, _, _, gaps, gap_starts, _, y_totals = y
    rows, squares = x_totals[column, 0], x_totals[column, 1]
    for row in gaps[gap_starts[partner] : gap_starts[partner + 1]]:
        is_lost = segment[column, row] >= 0
        rows, squares = rows - is_lost, squares - is_lost * float(weights[row]) ** 2
    return rows, squares, x_totals[column, 2] * y_totals[partner, 2]


@helper
def _on_shared_rows(
    margins: Margins, column: int, other: Margins, partner: int, space: Ints
) -> Column:
    """A column's segments, less the rows that its partner lacks."""
    edges, starts, distinct, segment, _, _, weights, _ = margins
    _, _, _, _, all_gaps, gap_starts, _, _ = other
    start, stop = starts[column], starts[column + 1]
    gaps = all_gaps[gap_starts[partner] : gap_starts[partner + 1]]
    if not len(gaps):
        return edges[start:stop], distinct[start:stop]
    for k in range(stop - start):
        space[k] = 0
    for row in gaps:
        space[segment[column, row] + 1] += weights[row]  # a row that both lack goes to place 0
    lost = space[0] = 0
    for k in range(1, stop - start):
        lost += space[k]
        space[k] = edges[start + k] - lost
    return space[: stop - start], distinct[start:stop]


@helper
def _untied(column: Column, in_rows: float) -> tuple[float, float, float]:
    """Its distinct values, and its ordered pairs and triples of rows that are not all equal."""
    edges, distinct = column
    n, repeats, pairs, triples = edges[-1] * in_rows, 0.0, 0.0, 0.0
    for k in range(len(edges) - 1):
        size = (0 if distinct[k] else edges[k + 1] - edges[k]) * in_rows
        repeats += max(size - 1, 0.0)
        pairs += size * (size - 1)
        triples += size * (size - 1) * (size - 2)
    return n - repeats, n * (n - 1) - pairs, n * (n - 1) * (n - 2) - triples


@inlined
def _tied_in_both(x: Column, y: Column, reverse: bool, in_rows: float) -> float:
    """Ordered pairs of rows that are tied in both columns when both are sorted."""
    (x_edges, x_distinct), (y_edges, y_distinct) = x, y
    total, last, result = x_edges[-1], len(y_edges) - 2, 0.0
    done = j = step = 0
    while done < total:  # as in a merge; unsigned indices spare numba its check for negative ones
        k = np.uint64(last - step if reverse else step)
        x_end = x_edges[np.uint64(j + 1)]
        y_end = total - y_edges[k] if reverse else y_edges[k + np.uint64(1)]
        overlap = min(x_end, y_end) - done
        size = overlap * (1 - (x_distinct[np.uint64(j)] | y_distinct[k])) * in_rows
        result += size * (size - 1)
        done, j, step = done + overlap, j + (x_end <= y_end), step + (y_end <= x_end)
    return result
