"""What the ties of two columns, on the rows that they share, allow τ to do."""

from typing import NamedTuple, Self

import numpy as np

from gridlab.base.arrays import Floats, Ints, Records, fields
from gridlab.base.jit.compiled import helper, inlined, kernel
from gridlab.core.ties.shared_rows import (
    Margins,
    Room,
    Segments,
    has_gaps,
    on_shared_rows,
    shared_sums,
)
from gridlab.core.ties.whole_columns import overlaps
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs, Variables

_HALF_TRUSTED = 10  # effective rows; with fewer, a leverage is mostly one row's, which may be lost


class TauRange(NamedTuple):
    """For each pair, the range of τ, and how τ varies in it under independence.

    τ is scaled by (n − 1) / n here, so that its range depends on shares alone.
    """

    n: Floats
    below: Floats  # how far τ can go below 0
    above: Floats
    null_variance: Floats  # exact for independent rows
    untied: Floats  # the chance that two rows differ in x, times that for y
    cells: Floats  # of their contingency table
    effective_rows: Floats  # how many rows of a plain random sample would tell as much

    def inflated(self, design_effect: Floats | float) -> "TauRange":
        return self._replace(
            null_variance=self.null_variance * design_effect,
            effective_rows=self.effective_rows / design_effect,
        )


# Of a pair, over its strata. All but the rows are weighted by the stratum's weight.
_SUMS = fields(
    "rows",
    "weight",
    "below",
    "above",
    "variance",
    "untied",
    "cells",
    "inverse_rows",  # Σ wₛ² / nₛ, up to a factor
)
# What some rows of a stratum give those sums, and one column on these rows.
_SUMMARY = fields(
    "weight",
    "in_rows",  # effective rows to a unit of weight
    "row_pairs",  # ordered, of effective rows
    "of_twos",  # the variance's factor on two pairs of rows that overlap in both rows
    "of_threes",  # and in one
    "levels",
    "untied_pairs",
    "untied_share",
    "differing",  # the mean of s₁₂², times its leverage
    "agreeing",  # the mean of s₁₂ s₁₃, times its leverage
    "leverage",
)


class Summarised(NamedTuple):
    """Some columns. Where neither of a pair has a gap in a stratum, their summaries serve it."""

    margins: Margins
    summaries: Records  # [column, stratum]

    @classmethod
    def of(cls, margins: Margins) -> Self:
        summaries = np.zeros(margins.totals.shape, _SUMMARY)
        _summarise_all(margins, margins.room(), summaries)
        return cls(margins, summaries)


def tau_range(x: Summarised, y: Summarised, i: Ints, j: Ints) -> TauRange:
    """Of τ = Σ wₛ τₛ, for the columns i of x and j of y."""
    sums = np.zeros(len(i), _SUMS)
    scratch = x.margins.room(), y.margins.room(), np.empty(2, _SUMMARY)
    _add_strata(x.margins, x.summaries, y.margins, y.summaries, i, j, *scratch, sums)
    total = np.maximum(sums["weight"], 1)
    scale = (1 - 1 / np.maximum(sums["rows"], 1)) / total
    return TauRange(
        n=sums["rows"],
        below=sums["below"] * scale,
        above=sums["above"] * scale,
        null_variance=sums["variance"] * scale**2,
        untied=sums["untied"] / total,
        cells=sums["cells"] / total,
        effective_rows=total**2 / np.maximum(sums["inverse_rows"], 1),
    )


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
def _add_strata(
    x: Margins,
    x_summaries: Records,
    y: Margins,
    y_summaries: Records,
    i: Ints,
    j: Ints,
    x_room: Room,
    y_room: Room,
    on_shared: Records,
    sums: Records,
) -> None:
    """Add up each pair's strata, by their weights."""
    for pair in range(len(i)):
        a, b, total = i[pair], j[pair], sums[pair]
        for s in range(x_summaries.shape[1]):
            x_shared = on_shared_rows(x, a, y, b, s, x_room.segments)
            y_shared = on_shared_rows(y, b, x, a, s, y_room.segments)
            of_x, of_y = x_summaries[np.uint64(a), s], y_summaries[np.uint64(b), s]
            rows = max(min(x_shared.counts[-1], y_shared.counts[-1]), 0)
            total.rows += rows
            if rows < 2:
                continue
            if has_gaps(x, a, s) or has_gaps(y, b, s):
                of_x = on_shared[0]
                of_y = on_shared[1]
                _summarise(x_shared, shared_sums(x, a, y, b, s, rows, x_room), of_x)
                _summarise(y_shared, shared_sums(y, b, x, a, s, rows, y_room), of_y)

            # Pairs of rows that differ in both, by inclusion and exclusion; sorting ties the most.
            weight = of_x.weight
            in_rows = of_x.in_rows
            row_pairs = of_x.row_pairs
            untied = of_x.untied_pairs + of_y.untied_pairs - row_pairs
            below = (untied + _tied_in_both(x_shared, y_shared, True, in_rows)) / row_pairs
            above = (untied + _tied_in_both(x_shared, y_shared, False, in_rows)) / row_pairs
            # Two terms wᵢwⱼ sᵢⱼ tᵢⱼ of the score covary if they have a row in common. With equal
            # weights, this is Kendall's variance under independence, with ties in both columns.
            variance = of_x.of_twos * of_x.differing * of_y.differing
            variance += of_x.of_threes * of_x.agreeing * of_y.agreeing

            total.weight += weight
            total.below += weight * below
            total.above += weight * above
            total.variance += weight * (weight * min(max(variance, 0.0), 1.0))
            total.untied += weight * (of_x.untied_share * of_y.untied_share)
            total.cells += weight * (of_x.levels * of_y.levels)
            total.inverse_rows += weight / in_rows * (of_x.leverage * of_y.leverage)


@kernel
def _summarise_all(x: Margins, room: Room, summaries: Records) -> None:
    for column in range(len(summaries)):
        for s in range(summaries.shape[1]):
            whole = on_shared_rows(x, column, x, column, s, room.segments)
            sums = shared_sums(x, column, x, column, s, whole.counts[-1], room)
            _summarise(whole, sums, summaries[column, s])


@helper
def _summarise(column: Segments, sums: Records, summary: Records) -> None:
    """For the range, weighted rows count as (Σ w)² / Σ w² equal ones (Kish).

    The variance is exact.
    """
    rows = column.counts[-1]
    weight = float(column.edges[-1])
    squares = sums.squares
    in_rows = weight / squares
    n = weight * in_rows
    summary.weight = weight
    summary.in_rows = in_rows
    summary.row_pairs = n * (n - 1)
    twos, threes = overlaps(weight, squares, sums.cubes, sums.fourths)
    of_score = 1 / (weight * weight - squares) ** 2
    summary.of_twos = 2 * twos * of_score
    summary.of_threes = 4 * threes * of_score

    levels, untied_pairs, differing, agreeing = _untied(column, in_rows)
    pair_leverage, leverage = _leverages(sums, rows, n)
    summary.levels = levels
    summary.leverage = leverage
    summary.untied_pairs = untied_pairs
    summary.untied_share = untied_pairs / (n * n)
    summary.differing = pair_leverage * differing
    summary.agreeing = leverage * agreeing


@inlined
def _leverages(sums: Records, rows: int, effective_rows: float) -> tuple[float, float]:
    """Those of the sums; or nearer to 1, if they are of more rows than the pair has kept."""
    trust = 1.0 if rows == sums.rows else effective_rows / (effective_rows + _HALF_TRUSTED)
    return 1 + trust * (sums.pair_leverage - 1), 1 + trust * (sums.leverage - 1)


@inlined
def _untied(column: Segments, in_rows: float) -> tuple[float, float, float, float]:
    """In effective rows, its distinct values and the ordered pairs that differ. Then, for three of
    its rows with s₁₂ = sign(x₁ − x₂), the plain means of s₁₂² and of s₁₂ s₁₃.
    """
    counts, edges, distinct = column
    repeats = weighed_pairs = pairs = triples = 0.0
    for k in range(len(edges) - 1):
        count = 0.0 if distinct[k] else float(counts[k + 1] - counts[k])
        size = (0 if distinct[k] else edges[k + 1] - edges[k]) * in_rows
        repeats += max(size - 1, 0.0)
        weighed_pairs += size * (size - 1)
        pairs += count * (count - 1)
        triples += count * (count - 1) * (count - 2)
    n = edges[-1] * in_rows
    rows = float(counts[-1])
    differing = 1 - pairs / (rows * (rows - 1))
    agreeing = (1 - triples / (rows * (rows - 1) * (rows - 2))) / 3 if rows > 2 else 0.0
    return n - repeats, n * (n - 1) - weighed_pairs, differing, agreeing


@inlined
def _tied_in_both(x: Segments, y: Segments, reverse: bool, in_rows: float) -> float:
    """Ordered pairs of rows that are tied in both columns when both are sorted."""
    total = x.edges[-1]
    last = len(y.edges) - 2
    result = 0.0
    done = j = step = 0
    while done < total:  # as in a merge; unsigned indices spare numba its check for negative ones
        k = np.uint64(last - step if reverse else step)
        x_end = x.edges[np.uint64(j + 1)]
        y_end = total - y.edges[k] if reverse else y.edges[k + np.uint64(1)]
        overlap = min(x_end, y_end) - done
        is_untied = x.distinct[np.uint64(j)] | y.distinct[k]
        size = (0 if is_untied else overlap) * in_rows
        result += size * (size - 1)
        done += overlap
        j += 1 if x_end <= y_end else 0
        step += 1 if y_end <= x_end else 0
    return result
