"""Columns reduced to their order, which is all that Kendall's τ and the level shares need."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall import radix

# The arrays of `Ranks`, as kernels take them: rows, starts, bounds, level_starts.
Layout = tuple[Ints, Ints, Ints, Ints]

_VALUES_A_BATCH = 50_000  # with their sorting arrays, about 1.5 MB: a core's own cache


@dataclass(frozen=True)
class Ranks:
    """Each column as its rows in ascending order, cut into levels of equal value.

    Level 0, the minimum, is implied: a sparse column costs only its non-zeros. Missing values
    form one extra level on top, which `missing` later takes out again.
    """

    n: int
    rows: Ints  # column c lists rows[starts[c]:starts[c + 1]]
    starts: Ints
    bounds: Ints  # level k ≥ 1 of a column is its list[bounds[k − 1]:bounds[k]]
    level_starts: Ints  # column c has bounds[level_starts[c]:level_starts[c + 1]]
    missing: Ints
    minimum: Floats

    @classmethod
    def of(cls, fetch: Callable[[slice], Floats], p: int, n: int) -> Self:
        """Rank p columns of finite numbers and NaN, fetched a few at a time as rows of an array."""
        batches = parallel_map(lambda part: _rank(fetch(part)), chunks(p, _VALUES_A_BATCH // n))
        return cls(n, *_joined(batches))

    def __len__(self) -> int:
        return len(self.missing)

    @property
    def layout(self) -> Layout:
        return self.rows, self.starts, self.bounds, self.level_starts

    @cached_property
    def has_missing(self) -> bool:
        return bool(np.count_nonzero(self.missing))

    @cached_property
    def listed(self) -> Ints:
        """How many rows of each column lie above its minimum or are missing."""
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def levels(self) -> Ints:
        """Distinct values in each column, counting "missing" as one."""
        return self.level_starts[1:] - self.level_starts[:-1]

    @cached_property
    def tied_pairs(self) -> Ints:
        """Of rows, in each column, counting "missing" as a value."""
        sizes = self.observed_sizes()
        tied = np.add.reduceat(sizes * (sizes - 1), self.level_starts[:-1])
        return (tied + self.missing * (self.missing - 1)) // 2

    def observed_sizes(self) -> Ints:
        """How many values each level has, column after column; 0 for a level of missing ones."""
        sizes = np.empty(len(self.bounds), np.int64)
        np.subtract(self.bounds[1:], self.bounds[:-1], out=sizes[1:])
        sizes[self.level_starts[:-1]] = self.n - self.listed
        if self.has_missing:
            sizes[self.level_starts[1:][self.missing > 0] - 1] = 0
        return sizes

    def observed_sums(self, values: Any) -> Any:
        """`observed_sizes`, with each row counted as its value. Sums of integers are exact."""
        sums = np.zeros(len(self.bounds), values.dtype)
        _sum_by_level(self.layout, values, sums)
        sums[self.level_starts[1:][self.missing > 0] - 1] = 0
        return sums

    def below_and_above(self, sizes: Ints) -> tuple[Ints, Ints]:
        """For each level, the sums of `sizes` over its column's lower levels, and higher ones."""
        running = np.cumsum(sizes)  # if this wraps, its differences are still right
        before, lasts = running - sizes, self.level_starts[1:] - 1
        below = before - before[self.level_starts[:-1]].repeat(self.levels)
        return below, running[lasts].repeat(self.levels) - running

    def levels_by_row(self, columns: Ints) -> Ints:
        """[column, row]: each value's level in its column, or −1 if it is missing."""
        levels = np.zeros((len(columns), self.n), np.int32)
        _write_levels(self.layout, self.missing, columns, levels)
        return levels

    def listed_rows(self, column: int) -> tuple[Ints, Ints]:
        """The rows that a column lists, and for each how many rows have a smaller value."""
        rows = self.rows[self.starts[column] : self.starts[column + 1]]
        bounds = self.bounds[self.level_starts[column] : self.level_starts[column + 1]]
        at_minimum = self.n - len(rows)
        return rows, np.repeat(at_minimum + bounds[:-1], np.diff(bounds))

    def incomplete_rows(self) -> Bools:
        """Whether some column lacks each row."""
        incomplete = np.full(self.n, (self.missing == self.n).any())  # an empty one lists no rows
        for stop, missing in zip(self.starts[1:], self.missing, strict=True):
            if missing < self.n:
                incomplete[self.rows[stop - missing : stop]] = True
        return incomplete


class _Batch(NamedTuple):
    """The ranks of a few columns, with lengths in place of starts."""

    rows: Ints
    listed: Ints
    bounds: Ints
    levels: Ints
    missing: Ints
    minimum: Floats


def _rank(columns: Floats) -> _Batch:
    columns = np.array(columns, float, order="C")  # numba would compile again for other layouts
    p, n = columns.shape
    ordered, bounds = np.empty(p * n, np.int32), np.empty(p * (n + 1), np.int32)
    listed, levels, missing = np.empty((3, p), np.int64)
    batch = _Batch(ordered, listed, bounds, levels, missing, np.empty(p))
    keys, rows = np.empty((2, n), np.int64), np.empty((2, n), np.int32)
    counters = np.empty(radix.DIGITS, np.uint32)
    stop, count = _fill(columns, columns.view(np.int64), keys, rows, counters, *batch)
    return batch._replace(rows=ordered[:stop].copy(), bounds=bounds[:count].copy())


def _joined(batches: list[_Batch]) -> tuple[Ints, Ints, Ints, Ints, Ints, Floats]:
    """The arrays of `Ranks`."""
    whole = batches[0]
    if len(batches) > 1:
        whole = _Batch(*map(np.concatenate, zip(*batches, strict=True)))
    starts, level_starts = np.zeros((2, len(whole.listed) + 1), np.int64)
    np.add.accumulate(whole.listed, out=starts[1:])
    np.add.accumulate(whole.levels, out=level_starts[1:])
    return whole.rows, starts, whole.bounds, level_starts, whole.missing, whole.minimum


@kernel
def _fill(
    columns: Floats,
    bits: Ints,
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
    """The arrays of a `_Batch`; returns how many rows and bounds there are."""
    start = level = 0
    for c in range(len(columns)):
        values, lowest, absent, count, first_level = columns[c], np.inf, 0, 0, level
        for value in values:
            lowest = value if value < lowest else lowest
            absent += np.isnan(value)
        for row in range(len(values)):
            rows[0, count], keys[0, count] = row, radix.key_of(bits[c, row])
            count += values[row] > lowest  # or else the next row overwrites it; there is no branch
        side = radix.sort(count, keys, rows, counters)
        for k in range(count):
            ordered[start + k], bounds[level] = rows[side, k], k
            level += (k == 0) | (keys[side, k] != keys[side, k - 1])
        if 0 < absent < len(values):
            bounds[level], level = count, level + 1
            for row in range(len(values)):
                if np.isnan(values[row]):
                    ordered[start + count], count = row, count + 1
        bounds[level] = count
        start, level = start + count, level + 1
        listed[c], levels[c], missing[c], minimum[c] = count, level - first_level, absent, lowest
    return start, level


@kernel
def _sum_by_level(layout: Layout, values: Any, sums: Any) -> None:
    _, _, _, level_starts = layout
    everything = values.sum()
    for column in range(len(level_starts) - 1):
        (rows, bounds), by_level = column_of(layout, column), sums[level_starts[column] :]
        by_level[0] = everything
        for level in range(1, len(bounds)):
            for row in rows[bounds[level - 1] : bounds[level]]:
                by_level[level] += values[row]
            by_level[0] -= by_level[level]


@kernel
def _write_levels(layout: Layout, missing: Ints, columns: Ints, levels: Ints) -> None:
    for k in range(len(columns)):
        rows, bounds = column_of(layout, columns[k])
        gaps = len(bounds) - 1 if missing[columns[k]] else -1  # the level of the missing values
        if gaps == 0:
            levels[k] = -1
        for level in range(1, len(bounds)):
            for row in rows[bounds[level - 1] : bounds[level]]:
                levels[k, row] = -1 if level == gaps else level


@inlined
def column_of(layout: Layout, column: int) -> tuple[Ints, Ints]:
    """A column's listed rows and level bounds."""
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
