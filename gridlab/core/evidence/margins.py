"""What the ties of two columns, on the rows that they share, allow τ to do."""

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

    @classmethod
    def of(cls, ranks: Ranks, ties: Ties, incomplete: Bools) -> Self:
        compact = np.min_scalar_type(ranks.n)
        numbers: Ints = (np.cumsum(incomplete) - incomplete).astype(compact)
        rows, below = [], []
        for column in range(len(ranks)):
            listed, smaller = ranks.listed_rows(column)
            has_ties = ties.largest[column] > 1
            kept = incomplete[listed] if has_ties else smaller == ties.observed[column]
            rows.append(numbers[listed[kept]])
            below.append(smaller[kept].astype(compact))
        starts = np.cumsum([0, *map(len, rows)])
        count, empty = int(incomplete.sum()), ranks.missing == ranks.n
        return cls(count, np.concatenate(rows), np.concatenate(below), starts, empty)


class Margins(NamedTuple):
    """Each column as *segments* of its order: a group of ties, or a run of distinct values."""

    edges: Ints  # cumulative counts; column c has edges[starts[c]:starts[c + 1]]
    starts: Ints
    distinct: Bools  # for each edge, whether a run of distinct values begins there
    segment: Ints  # [column, incomplete row]; −1 if missing
    gaps: Ints  # column c lacks the incomplete rows gaps[gap_starts[c]:gap_starts[c + 1]]
    gap_starts: Ints

    @classmethod
    def of(cls, ties: Ties, places: Places | None) -> Self:
        """`places` is needed only if these columns, or those they meet, have missing values."""
        p = len(ties.observed)
        edges, starts, distinct = ties.edges(np.arange(p), ties.size > 1)
        segment = np.zeros((p, places.incomplete if places else 0), np.int32)
        if places:
            for column, own in enumerate(np.split(edges, starts[1:-1])):
                part = slice(places.starts[column], places.starts[column + 1])
                found = np.searchsorted(own, places.below[part], "right") - 1
                segment[column, places.rows[part]] = np.where(found == len(own) - 1, -1, found)
            segment[places.empty] = -1
            edges[starts[1:][places.empty] - 1] = 0  # `Ties` credits an empty column with a value
        columns, gaps = np.nonzero(segment < 0)
        gap_starts = np.searchsorted(columns, np.arange(p + 1))
        return cls(edges, starts, distinct, segment, np.ascontiguousarray(gaps), gap_starts)


class Room(NamedTuple):
    """For each pair. τ is scaled by (n − 1) / n here, so that its range depends on shares alone."""

    n: Floats
    below: Floats  # how far τ can go below 0
    above: Floats
    variance: Floats  # of τ under independence, exactly
    untied: Floats  # the chance that two rows differ in x, times that for y
    cells: Floats  # of their contingency table


def room(x: Margins, y: Margins, i: Ints, j: Ints) -> Room:
    found = np.empty((len(i), len(Room._fields)))

    def run(part: slice) -> None:
        x_space, y_space = (np.empty(np.diff(side.starts).max(), np.int64) for side in (x, y))
        sides: Any = tuple(x), tuple(y)
        _room(sides[0], sides[1], i[part], j[part], x_space, y_space, found[part])

    parallel_map(run, chunks(len(i), _PAIRS_A_TASK))
    return Room(*found.T)


def expected_room(pairs: Pairs, n: int) -> Room:
    """The room of n rows whose levels have just the pairs' shares."""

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
    return Room(np.full(len(pairs), n, float), below, above, variance, twos, cells)


@kernel
def _room(
    x: Margins, y: Margins, i: Ints, j: Ints, x_space: Ints, y_space: Ints, found: Floats
) -> None:
    for pair in range(len(i)):
        x_shared = _on_shared_rows(x, i[pair], y, j[pair], x_space)
        y_shared = _on_shared_rows(y, j[pair], x, i[pair], y_space)
        n = float(x_shared[0][-1])
        x_levels, x_pairs, x_triples = _untied(x_shared)
        y_levels, y_pairs, y_triples = _untied(y_shared)
        # Pairs of rows that differ in both, by inclusion and exclusion; sorting ties the most.
        untied = x_pairs + y_pairs - n * (n - 1)
        against = untied + _tied_in_both(x_shared, y_shared, True)
        along = untied + _tied_in_both(x_shared, y_shared, False)
        # Kendall's variance of the score under independence, with ties in both columns.
        variance = x_pairs * y_pairs / (2 * n * (n - 1))
        if n > 2:
            variance += x_triples * y_triples / (9 * n * (n - 1) * (n - 2))
        below, above, both_differ = against / n**2, along / n**2, x_pairs * y_pairs / n**4
        fields = n, below, above, 4 * variance / n**4, both_differ, x_levels * y_levels
        for field in range(len(fields)):
            found[pair, field] = fields[field]


@helper
def _on_shared_rows(own: Margins, column: int, other: Margins, partner: int, space: Ints) -> Column:
    """A column's segments, less the rows that its partner lacks."""
    edges, starts, distinct, segment, _, _ = own
    _, _, _, _, all_gaps, gap_starts = other
    start, stop = starts[column], starts[column + 1]
    gaps = all_gaps[gap_starts[partner] : gap_starts[partner + 1]]
    if not len(gaps):
        return edges[start:stop], distinct[start:stop]
    for k in range(stop - start):
        space[k] = 0
    for row in gaps:
        space[segment[column, row] + 1] += 1  # a row that both lack goes to place 0
    lost = space[0] = 0
    for k in range(1, stop - start):
        lost += space[k]
        space[k] = edges[start + k] - lost
    return space[: stop - start], distinct[start:stop]


@helper
def _untied(column: Column) -> tuple[float, float, float]:
    """Its distinct values, and its ordered pairs and triples of rows that are not all equal."""
    edges, distinct = column
    n, repeats, pairs, triples = float(edges[-1]), 0, 0, 0.0
    for k in range(len(edges) - 1):
        size = 0 if distinct[k] else edges[k + 1] - edges[k]
        repeats += max(size - 1, 0)
        pairs += size * (size - 1)
        triples += size * (size - 1) * (size - 2.0)
    return n - repeats, n * (n - 1) - pairs, n * (n - 1) * (n - 2) - triples


@inlined
def _tied_in_both(x: Column, y: Column, reverse: bool) -> int:
    """Ordered pairs of rows that are tied in both columns when both are sorted."""
    (x_edges, x_distinct), (y_edges, y_distinct) = x, y
    n, last = x_edges[-1], len(y_edges) - 2
    result = done = j = step = 0
    while done < n:  # as in a merge; unsigned indices spare numba its check for negative ones
        k = np.uint64(last - step if reverse else step)
        x_end = x_edges[np.uint64(j + 1)]
        y_end = n - y_edges[k] if reverse else y_edges[k + np.uint64(1)]
        overlap = min(x_end, y_end) - done
        result += overlap * (overlap - 1) * (1 - (x_distinct[np.uint64(j)] | y_distinct[k]))
        done, j, step = done + overlap, j + (x_end <= y_end), step + (y_end <= x_end)
    return result
