"""Columns reduced to their order, which is all that Kendall's τ and the level shares need."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gridlab.core.arrays import Floats, Ints
from gridlab.core.compiled import inlined, kernel
from gridlab.core.threads import chunks, parallel_map

# The arrays of `Ranks`, as kernels take them: rows, starts, bounds, level_starts.
Layout = tuple[Ints, Ints, Ints, Ints]


@dataclass(frozen=True)
class Ranks:
    """Each column as its rows in ascending order, cut into levels of equal value.

    Level 0, the minimum, is implied: a sparse column costs only its non-zeros. Missing values
    form one extra level on top, which `kendall_missing` later takes out again.
    """

    n: int
    rows: Ints  # column c lists rows[starts[c]:starts[c + 1]]
    starts: Ints
    bounds: Ints  # level k ≥ 1 of a column is its list[bounds[k − 1]:bounds[k]]
    level_starts: Ints  # column c has bounds[level_starts[c]:level_starts[c + 1]]
    missing: Ints
    minimum: Floats

    @classmethod
    def of(cls, column: Callable[[int], Floats], which: range, n: int) -> Self:
        """Rank the columns `which`, fetched one at a time as contiguous finite numbers or NaN."""
        # Short columns spend their time in Python, where threads would only get in the way.
        parts = chunks(len(which), len(which) if n < 2000 else 200_000 // n)
        ranked = parallel_map(lambda part: [_rank(column(c)) for c in which[part]], parts)
        rows, bounds, missing, minimum = zip(*chain.from_iterable(ranked), strict=True)
        return cls(n, *_joined(rows), *_joined(bounds), np.array(missing), np.array(minimum))

    def __len__(self) -> int:
        return len(self.missing)

    @property
    def layout(self) -> Layout:
        return self.rows, self.starts, self.bounds, self.level_starts

    @cached_property
    def listed(self) -> Ints:
        """How many rows of each column lie above its minimum or are missing."""
        return np.diff(self.starts)

    @cached_property
    def levels(self) -> Ints:
        """Distinct values in each column, counting "missing" as one."""
        return np.diff(self.level_starts)

    @cached_property
    def tied_pairs(self) -> Ints:
        """How many pairs of rows are equal in each column."""
        sizes = np.diff(self.bounds, prepend=0).astype(np.int64)
        sizes[self.level_starts[:-1]] = self.n - self.listed
        return np.add.reduceat(sizes * (sizes - 1), self.level_starts[:-1]) // 2

    def cumulative_counts(self, column: int) -> Ints:
        """How many values are at or below each distinct value of a column."""
        bounds = self.bounds[self.level_starts[column] : self.level_starts[column + 1]]
        counts = bounds + (self.n - int(bounds[-1]))
        return counts[:-1] if self.missing[column] else counts


def _rank(column: Floats) -> tuple[Ints, Ints, int, float]:
    rows, values = np.empty(len(column), np.int32), np.empty(len(column))
    minimum, listed, missing = _above_minimum(column, rows, values)
    ordered, bounds = np.empty(listed, np.int32), np.empty(listed + 1, np.int32)
    levels = _cut_into_levels(values, rows, np.argsort(values[:listed]), ordered, bounds)
    return ordered, bounds[:levels].copy(), missing, minimum


def _joined(parts: Sequence[Ints]) -> tuple[Ints, Ints]:
    return np.concatenate(parts), np.cumsum([0, *map(len, parts)])


@kernel
def _above_minimum(column: Floats, rows: Ints, values: Floats) -> tuple[float, int, int]:
    minimum, missing = np.inf, 0
    for value in column:
        minimum = value if value < minimum else minimum
        missing += value != value
    listed = 0
    for row in range(len(column)):
        value = column[row] if column[row] == column[row] else np.inf
        rows[listed], values[listed] = row, value
        listed += value > minimum
    return minimum, listed, missing


@kernel
def _cut_into_levels(values: Floats, rows: Ints, order: Ints, ordered: Ints, bounds: Ints) -> int:
    levels = 0
    previous = np.nan
    for position in range(len(order)):
        ordered[position] = rows[order[position]]
        bounds[levels] = position
        levels += values[order[position]] != previous
        previous = values[order[position]]
    bounds[levels] = len(order)
    return levels + 1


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
