"""What a column's ties do to its correlations, and the variable that models them.

To first order F(r) = 2 a b r, where a = E[Z · sign(X − X′)] is 1 / √π for a continuous variable.
A group of ties takes a *loss* from a. Ignoring it scales r down by about loss / a: its *bias*.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.core.bridge.variables import Variables
from gridlab.core.kendall.ranks import Ranks

MATTERS = 1e-3  # a bias to model unasked: it is the sampling error of r with a million rows
NEGLIGIBLE = 1e-7  # a tenth of the default `tol`; a group with less bias is left in its stretch


class ColumnTies(NamedTuple):
    floor: float  # how many values are tied at the minimum
    ceiling: float
    bias: float  # of all groups
    floor_bias: float
    ceiling_bias: float

    @property
    def one_end_is_enough(self) -> bool:
        """Whether the only ties that matter are those at the fuller end."""
        end_bias = self.floor_bias if self.floor > self.ceiling else self.ceiling_bias
        return self.floor != self.ceiling and self.bias - end_bias <= MATTERS


@dataclass(frozen=True)
class Ties:
    """The groups of equal values in some columns. All is symmetric under reversing a column."""

    observed: Ints  # values in each column; 1 in an empty one
    column: Ints  # of each group
    below: Ints  # how many values of its column are smaller
    size: Ints

    @classmethod
    def of(cls, ranks: Ranks, every_level: Bools) -> Self:
        """`every_level` marks the columns in which a single value is a group too."""
        sizes, observed = ranks.observed_sizes(), ranks.n - ranks.missing
        least = np.where(every_level, 1, 2).repeat(ranks.levels) if any(every_level) else 2
        levels = (sizes >= least).nonzero()[0]
        column = ranks.level_starts.searchsorted(levels, "right") - 1
        up_to_and_in = ranks.bounds[levels] + (ranks.n - ranks.listed)[column]
        return cls(np.maximum(observed, 1), column, up_to_and_in - sizes[levels], sizes[levels])

    @cached_property
    def above(self) -> Ints:
        return self.observed[self.column] - self.below - self.size

    @cached_property
    def bias(self) -> Floats:
        """Of each group. From z₀ to z₁, √π · loss = [Φ(√2 z)] − √π · share · (φ(z₀) + φ(z₁))."""
        total, nearer_end = self.observed[self.column], np.minimum(self.below, self.above)
        z = ndtri(np.array([nearer_end, nearer_end + self.size]) / total)
        area, density = ndtr(math.sqrt(2) * z), np.exp(-0.5 * z * z) / math.sqrt(2)
        loss = area[1] - area[0] - self.size / total * (density[0] + density[1])
        what_is_left = np.maximum(1 - self._total(loss), 1e-12)  # of a constant column, nothing
        return loss / what_is_left[self.column]

    @cached_property
    def by_column(self) -> list[ColumnTies]:
        is_floor, is_ceiling = self.below == 0, self.above == 0
        sizes = self.size * is_floor, self.size * is_ceiling
        biases = self.bias, self.bias * is_floor, self.bias * is_ceiling
        totals = [self._total(by_group).tolist() for by_group in (*sizes, *biases)]
        return list(map(ColumnTies, *totals))

    @cached_property
    def largest(self) -> Ints:
        """How often each column takes its commonest value."""
        largest = np.ones(len(self.observed), np.int64)
        np.maximum.at(largest, self.column, self.size)
        return largest

    @cached_property
    def constant(self) -> Bools:
        """Whether each column has fewer than two distinct values."""
        return self.largest == self.observed

    @cached_property
    def share_at_minimum(self) -> Floats:
        return np.array([max(ties.floor, 1) for ties in self.by_column]) / self.observed

    def _total(self, values: Floats | Ints) -> Floats | Ints:
        """A sum over the groups of each column."""
        return np.bincount(self.column, values, len(self.observed))

    def variables(self, which: Ints, every_level: Bools) -> Variables:
        """Ordinal and tied variables, for the columns `which` in ascending order.

        A column with only a ceiling that matters is the mirror image of a truncated one.
        """
        one_end = np.array([ties.one_end_is_enough for ties in self.by_column])
        floor_is_fuller = np.array([ties.floor > ties.ceiling for ties in self.by_column])
        is_fuller_end = np.where(floor_is_fuller[self.column], self.below, self.above) == 0
        is_level = np.where(one_end[self.column], is_fuller_end, self.bias > NEGLIGIBLE)
        counts, starts, smooth = self.edges(which, is_level | every_level[self.column])
        return Variables("O", counts / self.observed[which].repeat(np.diff(starts)), starts, smooth)

    def edges(self, which: Ints, is_level: Bools) -> tuple[Ints, Ints, Bools]:
        """The arrays of `Variables`, with counts for shares, if these groups are the levels."""
        is_level = is_level & np.isin(self.column, which)
        # Each count is offset by its column, so that one sort orders them all.
        stride = int(self.observed.max()) + 1
        levels = (stride * self.column + self.below)[is_level]
        firsts, lasts = stride * which, stride * which + self.observed[which]
        edges = np.unique(np.concatenate([firsts, levels, levels + self.size[is_level], lasts]))
        smooth = np.ones(len(edges), bool)
        smooth[np.searchsorted(edges, np.concatenate([levels, lasts]))] = False
        return edges % stride, np.append(np.searchsorted(edges, firsts), len(edges)), smooth
