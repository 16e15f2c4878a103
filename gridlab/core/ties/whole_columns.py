"""The ties of whole columns, and the variables that model them. `levels.py` defines the bias."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from gridlab.base.arrays import Bools, Floats, Ints, Records, fields
from gridlab.base.jit.compiled import helper, inlined, kernel
from gridlab.core.kendall.ranks import Layout, Ranks, column_of
from gridlab.core.ties import levels
from gridlab.inverse.bridge.variables import Variables

# Rows of typical weight that join a column's heavy, uncommon ones. With none, 5% of unrelated rare
# pairs had p < 0.001 under skewed weights; more only cost power.
_IMAGINED_ROWS = 0.25

SUMS_OVER_LEVELS = fields(
    "rows",
    "squares",  # Σ w² over the column's rows
    "cubes",
    "fourths",
    "tied_squares",  # the square of a level's Σ w²
    "balances",  # a level's Σ w², times the square of the weight below it less that above
    "tied_pairs",  # ordered, of a level's rows
    "tied_triples",
    "pair_leverage",  # these two are those of `Weighed`
    "leverage",
)


class ColumnTies(NamedTuple):
    """Of one column; or as arrays, of several."""

    floor: Any  # how many values are tied at the minimum
    ceiling: Any
    bias: Any  # of all groups
    floor_bias: Any
    ceiling_bias: Any

    @property
    def one_end_is_enough(self) -> Any:
        of_the_fuller_end = np.where(self.floor > self.ceiling, self.floor_bias, self.ceiling_bias)
        return levels.one_end_is_enough(self.floor, self.ceiling, self.bias - of_the_fuller_end)

    def by_column(self) -> list["ColumnTies"]:
        return list(map(ColumnTies, *(values.tolist() for values in self)))


class Weighed(NamedTuple):
    """`Ties` by weight in place of count."""

    observed: Ints
    below: Ints
    size: Ints
    at_minimum: Ints  # of each column
    squares: Floats  # the sum of w² over each column's values
    cubes: Floats
    fourths: Floats
    # Above 1 if a column's heavier rows differ from others more often than its rows do on average,
    # so that τ varies more than the weights and the ties alone would make it. Each is a mean by the
    # weights in `overlaps`, over the plain mean: of s₁₂² and of s₁₂ s₁₃, for s₁₂ = sign(x₁ − x₂).
    pair_leverage: Floats
    leverage: Floats

    @classmethod
    def of(cls, ranks: Ranks, groups: Ints, weights: Ints) -> Self:
        """`groups` are the levels that count as ties."""
        sizes = ranks.observed_sums(weights)
        firsts = ranks.level_starts[:-1]
        observed = np.maximum(np.add.reduceat(sizes, firsts), 1)
        powers = np.power.outer(weights.astype(float), (2, 3, 4))
        of_strata = np.add.reduceat(powers[ranks.strata.rows], ranks.strata.starts[:-1])
        below = np.empty_like(sizes)
        sums = np.zeros(len(firsts), SUMS_OVER_LEVELS)
        _sum_over_levels(
            ranks.layout, ranks.lengths, sizes, observed, powers, of_strata, below, sums
        )
        of_columns = ("squares", "cubes", "fourths", "pair_leverage", "leverage")
        at_minimum = np.maximum(sizes[firsts], 1)
        copies = {name: sums[name].copy() for name in of_columns}
        return cls(observed, below[groups], sizes[groups], at_minimum, **copies)


@kernel
def _sum_over_levels(
    layout: Layout,
    lengths: Ints,
    sizes: Ints,
    observed: Ints,
    powers: Floats,
    of_strata: Floats,
    below: Ints,
    sums: Records,
) -> None:
    """`powers` has w², w³ and w⁴ for each row. Also write the weight `below` each level."""
    for piece in range(len(sums)):
        rows, bounds = column_of(layout, piece)
        total = sums[piece]
        above = 0
        whole = of_strata[piece % len(of_strata)]
        left = whole[0], whole[1], whole[2]  # in the end, to the level that lists no rows
        for level in range(len(bounds) - 1, -1, -1):
            count = lengths[piece] - len(rows)
            squares, cubes, fourths = left
            if level:
                count = bounds[level] - bounds[level - 1]
                squares = 0.0
                cubes = 0.0
                fourths = 0.0
                for row in rows[bounds[level - 1] : bounds[level]]:
                    squares, cubes = squares + powers[row, 0], cubes + powers[row, 1]
                    fourths += powers[row, 2]
                left = max(left[0] - squares, 0), max(left[1] - cubes, 0), max(left[2] - fourths, 0)
            place = layout.level_starts[piece] + level
            below[place] = observed[piece] - above - sizes[place]
            if sizes[place]:  # or else these are the missing values
                add_level(total, count, squares, cubes, fourths, float(below[place] - above))
            above += sizes[place]
        write_leverages(total, float(observed[piece]))


@inlined
def add_level(
    sums: Records, rows: float, squares: float, cubes: float, fourths: float, balance: float
) -> None:
    """`balance` is the weight below the level, less that above it."""
    sums.rows += rows
    sums.squares += squares
    sums.cubes += cubes
    sums.fourths += fourths
    sums.tied_squares += squares**2
    sums.balances += squares * balance**2
    sums.tied_pairs += rows * (rows - 1.0)
    sums.tied_triples += rows * (rows - 1.0) * (rows - 2.0)


@helper
def write_leverages(sums: Records, weight: float) -> None:
    """Once all levels are added. `weight` is that of all their rows."""
    twos, threes = overlaps(weight, sums.squares, sums.cubes, sums.fourths)
    differing = sums.squares**2 - sums.tied_squares
    agreeing = sums.balances - differing
    n = sums.rows
    plain_differing = 1 - _ratio(sums.tied_pairs, n * (n - 1), 0.0)
    # Two rows have no triples, and so no leverage: it would be a ratio of roundings.
    plain_agreeing = (1 - _ratio(sums.tied_triples, n * (n - 1) * (n - 2), 1.0)) / 3
    pair_leverage = _ratio(differing, twos * plain_differing, 1.0)
    leverage = _ratio(agreeing, threes * plain_agreeing, 1.0)

    # Rare values often miss all heavy rows by chance. So a low leverage is drawn to 1.
    tied = _IMAGINED_ROWS * (1 - plain_differing) ** 2  # near 0 unless the values are rare
    heavy_and_uncommon = _ratio(sums.squares**2, sums.fourths, 0.0) * plain_differing / 2
    pull = _ratio(tied, tied + heavy_and_uncommon, 0.0)
    sums.pair_leverage = pair_leverage + max(1 - pair_leverage, 0.0) * pull
    sums.leverage = leverage + max(1 - leverage, 0.0) * pull


@inlined
def _ratio(top: float, bottom: float, otherwise: float) -> float:
    return top / bottom if bottom > 0 else otherwise


@inlined
def overlaps(total: float, squares: float, cubes: float, fourths: float) -> tuple[float, float]:
    """Σ wᵢ²wⱼ² and Σ wᵢ²wⱼwₖ over distinct rows, from the sums of the powers of w.

    These weigh two pairs of rows that overlap in both rows, and in one.
    """
    twos = squares * squares - fourths
    return twos, total * total * squares - 2 * total * cubes + fourths - twos


class Edges(NamedTuple):
    """Columns as segments of their order. Column c has the edges starts[c]:starts[c + 1]."""

    counts: Ints  # of the values up to each edge
    weights: Ints  # of those values
    starts: Ints
    smooth: Bools  # for each edge, whether a run of values that are no level begins there


@dataclass(frozen=True)
class Ties:
    """The groups of equal values in some columns. All is symmetric under reversing a column.

    Within strata, each piece of a column counts as a column here, as it is numbered in `Ranks`.
    """

    observed: Ints  # values in each column; 1 in an empty one
    column: Ints  # of each group
    below: Ints  # how many values of its column are smaller
    size: Ints
    weighed: Weighed | None = None  # if the rows have weights
    strata: int = 1

    @classmethod
    def of(cls, ranks: Ranks, every_level: Bools, weights: Ints | None = None) -> Self:
        """`every_level` marks the columns in which a single value is a group too."""
        sizes = ranks.observed_sizes()
        observed = ranks.lengths - ranks.missing
        least = np.where(every_level, 1, 2).repeat(ranks.levels) if every_level.any() else 2
        groups = (sizes >= least).nonzero()[0]
        column = ranks.level_starts.searchsorted(groups, "right") - 1
        up_to_and_in = ranks.bounds[groups] + (ranks.lengths - ranks.listed)[column]
        weighed = None if weights is None else Weighed.of(ranks, groups, weights)
        below = up_to_and_in - sizes[groups]
        return cls(
            np.maximum(observed, 1), column, below, sizes[groups], weighed, ranks.stratum_count
        )

    def by_stratum(self, of_pieces: Any) -> Any:
        """As [column, stratum]."""
        return of_pieces.reshape(-1, self.strata)

    def over_strata(self) -> ColumnTies:
        """The mean `totals` over the strata in which each whole column varies, by their size."""
        if self.strata == 1:
            return self.totals
        sizes = self.by_stratum(self.observed * ~self.constant)
        sums = ((sizes * self.by_stratum(total)).sum(axis=1) for total in self.totals)
        return ColumnTies(*(total / np.maximum(sizes.sum(axis=1), 1) for total in sums))

    @cached_property
    def above(self) -> Ints:
        return self.observed[self.column] - self.below - self.size

    @cached_property
    def bias(self) -> Floats:
        """Of each group. From z₀ to z₁, √π · loss = [Φ(√2 z)] − √π · share · (φ(z₀) + φ(z₁))."""
        total = self.observed[self.column]
        nearer_end = np.minimum(self.below, self.above)
        z = ndtri(np.array([nearer_end, nearer_end + self.size]) / total)
        area = ndtr(math.sqrt(2) * z)
        density = np.exp(-0.5 * z * z) / math.sqrt(2)
        loss = area[1] - area[0] - self.size / total * (density[0] + density[1])
        what_is_left = np.maximum(1 - self._total(loss), levels.LEAST_SLOPE)
        return loss / what_is_left[self.column]

    @cached_property
    def totals(self) -> ColumnTies:
        is_floor, is_ceiling = self.below == 0, self.above == 0
        sizes = self.size * is_floor, self.size * is_ceiling
        biases = self.bias, self.bias * is_floor, self.bias * is_ceiling
        return ColumnTies(*(self._total(by_group) for by_group in (*sizes, *biases)))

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

    @property
    def effective_rows(self) -> Floats | Ints:
        """Of each column: its values, or Kish's effective number of them."""
        if self.weighed:
            return np.square(self.weighed.observed, dtype=float) / np.maximum(
                self.weighed.squares, 1
            )
        return self.observed

    @cached_property
    def share_at_minimum(self) -> Floats:
        if self.weighed:
            return self.weighed.at_minimum / self.weighed.observed
        return np.maximum(self.totals.floor, 1) / self.observed

    def _total(self, values: Floats | Ints) -> Floats | Ints:
        """A sum over the groups of each column."""
        return np.bincount(self.column, values, len(self.observed))

    def variables(self, which: Ints, every_level: Bools) -> Variables:
        """Ordinal and tied variables, for the columns `which` in ascending order.

        A column with only a ceiling that matters is the mirror image of a truncated one.
        """
        one_end = self.totals.one_end_is_enough
        floor_is_fuller = self.totals.floor > self.totals.ceiling
        is_fuller_end = np.where(floor_is_fuller[self.column], self.below, self.above) == 0
        is_level = levels.is_a_level(self.bias, is_fuller_end, one_end[self.column])
        _, weights, starts, smooth = self.edges(which, is_level | every_level[self.column])
        totals = (self.weighed or self).observed[which]
        return Variables("O", weights / totals.repeat(np.diff(starts)), starts, smooth)

    def edges(self, which: Ints, is_level: Bools) -> Edges:
        """Of the columns `which`, if these groups are the levels."""
        is_level = is_level & np.isin(self.column, which)

        def bounds(ties: Ties | Weighed) -> Ints:
            below, size = ties.below[is_level], ties.size[is_level]
            return np.concatenate([below, ties.observed[which], 0 * which, below + size])

        # Each count is offset by its column, so that one sort orders them all.
        stride = int(self.observed.max()) + 1
        owners = self.column[is_level]
        places = bounds(self) + stride * np.concatenate([owners, which, which, owners])
        edges, source = np.unique(places, return_index=True)
        # Of equal bounds the first is the source, and a level's start or a column's end is first.
        smooth = source >= len(owners) + len(which)
        starts = np.append(np.searchsorted(edges, stride * which), len(edges))
        counts = edges % stride
        return Edges(
            counts, bounds(self.weighed)[source] if self.weighed else counts, starts, smooth
        )


def small_sample_bias(variables: Variables) -> Floats:
    """[variable, stratum]: n times the relative bias of a, by Taylor's expansion in the shares.

    With cumulative shares c, and Δ = Φ⁻¹(c) at each edge,

        a = Σ φ(Δ) · (high − low) over the jumps and their spans + Σ [Φ(√2 Δ)] / √π over stretches.

    It is concave in the shares, so n rows underestimate it by a term in 1 / n. For one sample that
    is lost in the sampling error. Over many small strata the error falls, and the bias stays.
    """
    c, smooth = variables.shares, variables.smooth
    after_stretch = np.roll(smooth, 1)  # a variable's last edge begins none
    change = 1.0 * smooth - after_stretch
    low, high = np.where(after_stretch, c, np.roll(c, 1)), np.where(smooth, c, np.roll(c, -1))
    is_jump = (c > 0) & (c < 1)
    delta = np.where(is_jump, variables.edges, 0.0)
    density = np.exp(-(delta**2) / 2) / math.sqrt(2 * math.pi)

    of_stretches = -change * ndtr(math.sqrt(2) * variables.edges) / math.sqrt(math.pi)
    slope = is_jump * density * (high - low) + of_stretches
    # n times the covariance of two cumulative shares u ≤ v is u (1 − v).
    variance = c * (1 - c)
    with_span = c * (1 - high) - low * (1 - c)
    lost = variance * (high - low) / (2 * density) + delta * (with_span - change * variance)
    slope, lost = np.add.reduceat([slope, is_jump * lost], variables.starts[:-1], axis=1)
    relative = np.divide(lost, slope, out=np.zeros(len(slope)), where=slope > 0)
    return relative[variables.lists]
