"""What a column's ties do to its correlations, and the variable that models them.

To first order F(r) = 2 a b r, where a = E[Z · sign(X − X′)] is 1 / √π for a continuous variable.
A group of ties takes a *loss* from a. Ignoring it scales r down by about loss / a: its *bias*.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.core.bridge.variables import Variables
from gridlab.core.kendall.ranks import Ranks

MATTERS = 1e-3  # a bias from which ties are modelled without being asked for
NEGLIGIBLE = 1e-7  # a group with less bias is left in its stretch, which bounds the levels


@dataclass(frozen=True)
class Ties:
    """The groups of equal values in some columns. All is symmetric under reversing a column."""

    observed: Ints  # values in each column
    column: Ints  # of each group
    below: Ints
    size: Ints

    @classmethod
    def of(cls, ranks: Ranks, every_level: Bools) -> Self:
        """`every_level` marks the columns in which a single value is a group too."""
        sizes, observed = ranks.observed_sizes, ranks.n - ranks.missing
        least = np.repeat(2 - every_level, ranks.levels) if every_level.any() else 2
        groups = np.flatnonzero(sizes >= least)
        column = np.searchsorted(ranks.level_starts, groups, "right") - 1
        below = ranks.bounds[groups] + (ranks.n - ranks.listed)[column] - sizes[groups]
        return cls(np.maximum(observed, 1), column, below, sizes[groups])

    @cached_property
    def above(self) -> Ints:
        return self.observed[self.column] - self.below - self.size

    @cached_property
    def bias(self) -> Floats:
        """Of each group."""
        total, nearer_end = self.observed[self.column], np.minimum(self.below, self.above)
        edges = ndtri(np.array([nearer_end, nearer_end + self.size]) / total)
        area, density = ndtr(math.sqrt(2) * edges), np.exp(-(edges**2) / 2) / math.sqrt(2)
        loss = area[1] - area[0] - self.size / total * (density[0] + density[1])  # times √π
        return loss / np.maximum(1 - self.total(loss), 1e-12)[self.column]

    def total(self, values: Floats | Ints) -> Floats:
        """A sum over the groups of each column."""
        return np.bincount(self.column, values, len(self.observed)).astype(float)

    @cached_property
    def floor(self) -> Floats:
        """How many values of each column are tied at its minimum."""
        return self.total(self.size * (self.below == 0))

    @cached_property
    def ceiling(self) -> Floats:
        return self.total(self.size * (self.above == 0))

    @cached_property
    def largest(self) -> Ints:
        """How often each column takes its commonest value."""
        largest = np.ones(len(self.observed), np.int64)
        np.maximum.at(largest, self.column, self.size)
        return largest

    @cached_property
    def _is_larger_end(self) -> Bools:
        lead = (self.floor - self.ceiling)[self.column]
        return ((self.below == 0) & (lead > 0)) | ((self.above == 0) & (lead < 0))

    @cached_property
    def one_end_is_enough(self) -> Bools:
        """Whether a column's only ties that matter are its floor, or else its ceiling."""
        others = self.total(self.bias * ~self._is_larger_end)
        return (others <= MATTERS) & (self.floor != self.ceiling)

    def variables(self, which: Ints, every_level: Bools) -> Variables:
        """Ordinal and tied variables, for the columns `which` in ascending order.

        A column with only a ceiling that matters is the mirror image of a truncated one.
        """
        is_level = np.where(
            self.one_end_is_enough[self.column], self._is_larger_end, self.bias > NEGLIGIBLE
        )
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
