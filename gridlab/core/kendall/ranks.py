"""Columns reduced to their order, which is all that Kendall's τ and the level shares need."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints, spans, starts_of
from gridlab.base.jit.compiled import ZERO, inlined, kernel
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall import radix

_VALUES_A_BATCH = 50_000  # with their sorting arrays, about 1.5 MB: a core's own cache


class Layout(NamedTuple):
    """The arrays of `Ranks` that kernels take."""

    rows: Ints
    starts: Ints
    bounds: Ints
    level_starts: Ints


class Strata(NamedTuple):
    """The groups of rows within which values are compared. A plain sample is one stratum."""

    of_row: Ints  # numbered from 0
    rows: Ints  # stratum s has rows[starts[s]:starts[s + 1]], in ascending order
    starts: Ints

    @classmethod
    def of(cls, n: int, labels: Ints | None = None) -> Self:
        if labels is None:
            return cls(np.zeros(n, np.int32), np.arange(n, dtype=np.int32), np.array([0, n]))
        _, of_row, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        rows = np.argsort(of_row, kind="stable")
        return cls(of_row.astype(np.int32), rows.astype(np.int32), starts_of(sizes))

    @property
    def sizes(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    def rows_of(self, stratum: int) -> Ints:
        return self.rows[self.starts[stratum] : self.starts[stratum + 1]]


@dataclass(frozen=True)
class Ranks:
    """Each column as its rows in ascending order, cut into levels of equal value.

    Level 0, the minimum, is implied: a sparse column costs only its non-zeros. Missing values
    form one extra level on top, which `missing` later takes out again.

    A column is ranked apart in each stratum. Its *piece* in stratum s has the number
    column · strata + s, so that in a plain sample the pieces are the columns.
    """

    strata: Strata
    rows: Ints  # piece k lists rows[starts[k]:starts[k + 1]]
    starts: Ints
    bounds: Ints  # level k ≥ 1 of a piece is its list[bounds[k − 1]:bounds[k]]
    level_starts: Ints  # piece k has bounds[level_starts[k]:level_starts[k + 1]]
    missing: Ints  # of each piece
    minimum: Floats

    @classmethod
    def of(
        cls, fetch: Callable[[slice], Floats], p: int, n: int, labels: Ints | None = None
    ) -> Self:
        """Rank p columns of finite numbers and NaN, fetched a few at a time as rows of an array.

        `labels` name each row's stratum.
        """
        strata = Strata.of(n, labels)
        parts = chunks(p, _VALUES_A_BATCH // n)
        return cls(strata, *_joined(parallel_map(lambda part: _rank(fetch(part), strata), parts)))

    def __len__(self) -> int:
        """The number of columns."""
        return len(self.missing) // self.stratum_count

    @property
    def n(self) -> int:
        return len(self.strata.rows)

    @property
    def stratum_count(self) -> int:
        return len(self.strata.starts) - 1

    @property
    def layout(self) -> Layout:
        return Layout(self.rows, self.starts, self.bounds, self.level_starts)

    def by_stratum(self, of_pieces: Any) -> Any:
        """As [column, stratum]."""
        return of_pieces.reshape(-1, self.stratum_count)

    def stratum(self, number: int) -> "Ranks":
        """As a plain sample."""
        pieces = slice(number, None, self.stratum_count)
        members = self.strata.rows_of(number)
        listed, levels = self.listed[pieces], self.levels[pieces]
        return Ranks(
            Strata.of(len(members)),
            self._places_in_strata[self.rows[spans(self.starts[:-1][pieces], listed)]],
            starts_of(listed),
            self.bounds[spans(self.level_starts[:-1][pieces], levels)],
            starts_of(levels),
            self.missing[pieces].copy(),
            self.minimum[pieces],
        )

    @cached_property
    def _places_in_strata(self) -> Ints:
        places = np.empty(self.n, np.int32)
        places[self.strata.rows] = spans(0 * self.strata.sizes, self.strata.sizes)
        return places

    @cached_property
    def has_missing(self) -> bool:
        return bool(np.count_nonzero(self.missing))

    @cached_property
    def lengths(self) -> Ints:
        """How many rows each piece has."""
        return self.strata.sizes[None].repeat(len(self), axis=0).ravel()

    @cached_property
    def listed(self) -> Ints:
        """How many rows of each piece lie above its minimum or are missing."""
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def levels(self) -> Ints:
        """Distinct values in each piece, counting "missing" as one."""
        return self.level_starts[1:] - self.level_starts[:-1]

    @cached_property
    def tied_pairs(self) -> Ints:
        """Of rows, in each piece, counting "missing" as a value."""
        sizes = self.observed_sizes()
        tied = np.add.reduceat(sizes * (sizes - 1), self.level_starts[:-1])
        return (tied + self.missing * (self.missing - 1)) // 2

    def observed_sizes(self) -> Ints:
        """How many values each level has, piece after piece; 0 for a level of missing ones."""
        sizes = np.empty(len(self.bounds), np.int64)
        np.subtract(self.bounds[1:], self.bounds[:-1], out=sizes[1:])
        sizes[self.level_starts[:-1]] = self.lengths - self.listed
        if self.has_missing:
            sizes[self.level_starts[1:][self.missing > 0] - 1] = 0
        return sizes

    def observed_sums(self, weights: Ints) -> Ints:
        """`observed_sizes`, with each row counted as its weight."""
        sums = np.zeros(len(self.bounds), np.int64)
        totals = np.add.reduceat(weights[self.strata.rows], self.strata.starts[:-1])
        _sum_by_level(self.layout, weights, totals, sums)
        sums[self.level_starts[1:][self.missing > 0] - 1] = 0
        return sums

    def below_and_above(self, sizes: Ints) -> tuple[Ints, Ints]:
        """For each level, the sums of `sizes` over its piece's lower levels, and higher ones."""
        running = np.cumsum(sizes)  # if this wraps, its differences are still right
        before = running - sizes
        lasts = self.level_starts[1:] - 1
        below = before - before[self.level_starts[:-1]].repeat(self.levels)
        return below, running[lasts].repeat(self.levels) - running

    def levels_by_row(self, columns: Ints) -> Ints:
        """[column, row]: each value's level in its piece, or −1 if it is missing."""
        levels = np.zeros((len(columns), self.n), np.int32)
        _write_levels(
            self.layout, self.missing, self.strata.rows, self.strata.starts, columns, levels
        )
        return levels

    def incomplete_rows(self) -> Bools:
        """Whether some column lacks each row."""
        is_empty = self.missing == self.lengths  # such a piece lists no rows
        incomplete = self.by_stratum(is_empty).any(axis=0)[self.strata.of_row]
        gaps = self.missing * ~is_empty
        incomplete[self.rows[spans(self.starts[1:] - gaps, gaps)]] = True
        return incomplete


class _FewRanks(NamedTuple):
    """The ranks of a few columns, with lengths in place of starts."""

    rows: Ints
    listed: Ints
    bounds: Ints
    levels: Ints
    missing: Ints
    minimum: Floats


def _rank(columns: Floats, strata: Strata) -> _FewRanks:
    columns = np.array(columns, float, order="C")  # numba would compile again for other layouts
    p, n = columns.shape
    pieces = len(columns) * (len(strata.starts) - 1)
    ordered, bounds = np.empty(p * n, np.int32), np.empty(p * n + pieces, np.int32)
    listed, levels, missing = np.empty((3, pieces), np.int64)
    batch = _FewRanks(ordered, listed, bounds, levels, missing, np.empty(pieces))
    keys, rows = np.empty((2, n), np.int64), np.empty((2, n), np.int32)
    counters = np.empty(radix.DIGITS, np.uint32)
    values = columns, columns.view(np.int64), strata.rows, strata.starts
    arguments: Any = *values, keys, rows, counters, *batch
    stop, count = _fill(*arguments)
    return batch._replace(rows=ordered[:stop].copy(), bounds=bounds[:count].copy())


def _joined(batches: list[_FewRanks]) -> tuple[Ints, Ints, Ints, Ints, Ints, Floats]:
    """The arrays of `Ranks`."""
    whole = batches[0]
    if len(batches) > 1:
        whole = _FewRanks(*map(np.concatenate, zip(*batches, strict=True)))
    starts, level_starts = starts_of(whole.listed), starts_of(whole.levels)
    return whole.rows, starts, whole.bounds, level_starts, whole.missing, whole.minimum


@kernel
def _fill(
    columns: Floats,
    bits: Ints,
    by_stratum: Ints,
    stratum_starts: Ints,
    keys: Ints,
    rows: Ints,
    counters: Ints,
    ordered: Ints,
    listed: Ints,
    bounds: Ints,
    levels: Ints,
    missing: Ints,
    minimum: Floats,
) -> tuple[int, int]:
    """The arrays of a `_FewRanks`; returns how many rows and bounds there are."""
    start = level = 0
    for piece in range(len(listed)):
        c, s = divmod(piece, len(stratum_starts) - 1)
        values, members = columns[c], by_stratum[stratum_starts[s] : stratum_starts[s + 1]]
        lowest = np.inf
        absent = 0
        count = ZERO
        first_level = level
        for row in members:
            value = values[np.uint32(row)]
            lowest = value if value < lowest else lowest
            absent += np.isnan(value)
        for row in members:
            rows[0, count] = row
            keys[0, count] = radix.key_of(bits[c, np.uint32(row)])
            count += values[np.uint32(row)] > lowest  # or else the next row overwrites it
        side = radix.sort(count, keys, rows, counters)
        for k in range(count):
            ordered[start + k] = rows[side, k]
            bounds[level] = k
            level += (k == 0) | (keys[side, k] != keys[side, k - 1])
        if 0 < absent < len(members):
            bounds[level] = count
            level = level + 1
            for row in members:
                if np.isnan(values[row]):
                    ordered[start + count] = row
                    count = count + 1
        bounds[level] = count
        start, level = start + count, level + 1
        listed[piece] = count
        levels[piece] = level - first_level
        missing[piece] = absent
        minimum[piece] = lowest
    return start, level


@kernel
def _sum_by_level(layout: Layout, weights: Ints, by_stratum: Ints, sums: Ints) -> None:
    for piece in range(len(layout.level_starts) - 1):
        rows, bounds = column_of(layout, piece)
        by_level = sums[layout.level_starts[piece] :]
        by_level[0] = by_stratum[piece % len(by_stratum)]
        for level in range(1, len(bounds)):
            for row in rows[bounds[level - 1] : bounds[level]]:
                by_level[level] += weights[row]
            by_level[0] -= by_level[level]


@kernel
def _write_levels(
    layout: Layout,
    missing: Ints,
    by_stratum: Ints,
    stratum_starts: Ints,
    columns: Ints,
    levels: Ints,
) -> None:
    strata = len(stratum_starts) - 1
    for k in range(len(columns)):
        for s in range(strata):
            piece = columns[k] * strata + s
            rows, bounds = column_of(layout, piece)
            gaps = len(bounds) - 1 if missing[piece] else -1  # the level of the missing values
            if gaps == 0:
                for row in by_stratum[stratum_starts[s] : stratum_starts[s + 1]]:
                    levels[k, row] = -1
            for level in range(1, len(bounds)):
                for row in rows[bounds[level - 1] : bounds[level]]:
                    levels[k, row] = -1 if level == gaps else level


@inlined
def column_of(layout: Layout, column: int) -> tuple[Ints, Ints]:
    """The listed rows and level bounds of a column, or within strata of a piece."""
    rows, starts, bounds, level_starts = layout
    return (
        rows[starts[column] : starts[column + 1]],
        bounds[level_starts[column] : level_starts[column + 1]],
    )


@inlined
def centred_rank(bounds: Ints, level: int, n: int) -> int:
    """Rows below a level minus rows above it."""
    listed = bounds[-1]
    below = 0 if level == 0 else n - listed + bounds[level - 1]
    return below - (listed - bounds[level])
