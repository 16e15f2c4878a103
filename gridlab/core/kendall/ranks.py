"""Columns reduced to their order, which is all that Kendall's τ and the level shares need."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.base.threads import chunks, parallel_map

# The arrays of `Ranks`, as kernels take them: rows, starts, bounds, level_starts.
Layout = tuple[Ints, Ints, Ints, Ints]

_VALUES_A_BATCH = 50_000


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
        rows, listed, bounds, levels, missing, minimum = map(
            np.concatenate, zip(*batches, strict=True)
        )
        starts, level_starts = (np.append(0, np.cumsum(sizes)) for sizes in (listed, levels))
        return cls(n, rows, starts, bounds, level_starts, missing, minimum)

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
        return np.diff(self.starts)

    @cached_property
    def levels(self) -> Ints:
        """Distinct values in each column, counting "missing" as one."""
        return np.diff(self.level_starts)

    @property
    def sizes(self) -> Ints:
        """How many rows each level has, column after column."""
        sizes = np.empty(len(self.bounds), np.int64)
        np.subtract(self.bounds[1:], self.bounds[:-1], out=sizes[1:])
        sizes[self.level_starts[:-1]] = self.n - self.listed
        return sizes

    @property
    def observed_sizes(self) -> Ints:
        """The same, with 0 for each level of missing values."""
        sizes = self.sizes
        sizes[self.level_starts[1:][self.missing > 0] - 1] = 0
        return sizes

    def rows_below(self, column: int) -> Ints:
        """For each row, how many have a smaller value; a missing value lies above them all."""
        bounds = self.bounds[self.level_starts[column] : self.level_starts[column + 1]]
        below = np.full(self.n, self.n if self.missing[column] == self.n else 0)
        listed = self.rows[self.starts[column] : self.starts[column + 1]]
        below[listed] = np.repeat(bounds[:-1] + self.n - len(listed), np.diff(bounds))
        return below


def _rank(columns: Floats) -> tuple[NDArray[Any], ...]:
    columns = np.require(columns, float, ["C", "W"])
    values, rows = np.empty(columns.shape), np.empty(columns.shape, np.int32)
    listed, levels, missing = np.empty((3, len(columns)), np.int64)
    minimum = np.empty(len(columns))
    _above_minimum(columns, rows, values, listed, missing, minimum)
    order = np.argsort(values[:, : listed.max()])
    ordered = np.empty(listed.sum(), np.int32)
    bounds = np.empty(listed.sum() + len(listed), np.int32)
    _cut_into_levels(values, rows, order, listed, ordered, bounds, levels)
    return ordered, listed, bounds[: levels.sum()].copy(), levels, missing, minimum


@kernel
def _above_minimum(
    columns: Floats, rows: Ints, values: Floats, listed: Ints, missing: Ints, minimum: Floats
) -> None:
    """Move what lies above each column's minimum to the front; NaN and the rest become ∞."""
    for c in range(len(columns)):
        lowest, absent, count = np.inf, 0, 0
        for value in columns[c]:
            lowest = value if value < lowest else lowest
            absent += value != value
        for row in range(columns.shape[1]):
            value = np.inf if np.isnan(columns[c, row]) else columns[c, row]
            rows[c, count], values[c, count] = row, value
            count += value > lowest
        for rest in range(count, columns.shape[1]):
            values[c, rest] = np.inf
        listed[c], missing[c], minimum[c] = count, absent, lowest


@kernel
def _cut_into_levels(
    values: Floats, rows: Ints, order: Ints, listed: Ints, ordered: Ints, bounds: Ints, levels: Ints
) -> None:
    start = level = 0
    for c in range(len(values)):
        position, first_level, previous = 0, level, np.nan
        for k in order[c]:
            if k < listed[c]:
                ordered[start + position], bounds[level] = rows[c, k], position
                level += values[c, k] != previous
                position, previous = position + 1, values[c, k]
        bounds[level] = position
        start, level = start + position, level + 1
        levels[c] = level - first_level


@inlined
def column_of(layout: Layout, column: int) -> tuple[Ints, Ints]:
    """A column's listed rows and level bounds."""
    rows, starts, bounds, level_starts = layout
    return (
        rows[starts[column] : starts[column + 1]],
        bounds[level_starts[column] : level_starts[column + 1]],
    )


@inlined
def write_levels(rows: Ints, bounds: Ints, lowest: int, out: NDArray[Any]) -> None:
    """Write each row's level, counting from `lowest`."""
    for row in range(len(out)):
        out[row] = lowest
    for level in range(1, len(bounds)):
        for position in range(bounds[level - 1], bounds[level]):
            out[rows[position]] = lowest + level


@inlined
def centred_rank(bounds: Ints, level: int, n: int) -> int:
    """Rows below a level minus rows above it."""
    listed = bounds[-1]
    below = 0 if level == 0 else n - listed + bounds[level - 1]
    return below - (listed - bounds[level])
