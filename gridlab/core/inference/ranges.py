"""What the ties of two columns, on the rows that they share, allow τ to do."""

from typing import Any, NamedTuple, Self

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import helper, inlined, kernel
from gridlab.core.ties import whole_columns as ties
from gridlab.core.ties.shared_rows import (
    LEVERAGE,
    PAIR_LEVERAGE,
    ROWS,
    Column,
    Margins,
    Space,
    has_gaps,
    on_shared_rows,
    shared_powers,
)
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs, Variables

_HALF_TRUSTED = 10  # effective rows; with fewer, a leverage is mostly one row's, which may be lost

_overlaps = inlined(ties.overlaps)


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


# The columns of the sums over strata. The last is Σ wₛ² / nₛ, up to a factor.
_ROWS, _WEIGHT, _BELOW, _ABOVE, _VARIANCE, _UNTIED, _CELLS, _INVERSE_ROWS = _SUMS = range(8)

# The last axis of a summary: what some rows of a stratum give the sums, and one column on them.
(
    _TOTAL_WEIGHT,
    _IN_ROWS,  # effective rows to a unit of weight
    _ROW_PAIRS,  # ordered, of effective rows
    _OF_TWOS,  # the variance's factors on pairs of rows that overlap in both rows, and in one
    _OF_THREES,
    _LEVELS,
    _UNTIED_PAIRS,
    _UNTIED_SHARE,
    _DIFFERING,  # these two are times their leverages
    _AGREEING,
    _LEVERAGE,
) = _SUMMARY = range(11)


class Summarised(NamedTuple):
    """Some columns. Where neither of a pair has a gap in a stratum, their summaries serve it."""

    margins: Margins
    summaries: Floats  # [column, stratum, field]

    @classmethod
    def of(cls, margins: Margins) -> Self:
        summaries = np.zeros((*margins.totals.shape[:2], len(_SUMMARY)))
        arguments: Any = tuple(margins), margins.space(), summaries
        _summarise_all(*arguments)
        return cls(margins, summaries)


def tau_range(x: Summarised, y: Summarised, i: Ints, j: Ints) -> TauRange:
    """Of τ = Σ wₛ τₛ, for the columns i of x and j of y."""
    sums = np.zeros((len(i), len(_SUMS)))
    scratch = x.margins.space(), y.margins.space(), np.empty((2, len(_SUMMARY)))
    sides = tuple(x.margins), x.summaries, tuple(y.margins), y.summaries
    arguments: Any = *sides, i, j, *scratch, sums
    _add_strata(*arguments)
    total = np.maximum(sums[:, _WEIGHT], 1)
    scale = (1 - 1 / np.maximum(sums[:, _ROWS], 1)) / total
    return TauRange(
        n=sums[:, _ROWS],
        below=sums[:, _BELOW] * scale,
        above=sums[:, _ABOVE] * scale,
        null_variance=sums[:, _VARIANCE] * scale**2,
        untied=sums[:, _UNTIED] / total,
        cells=sums[:, _CELLS] / total,
        effective_rows=total**2 / np.maximum(sums[:, _INVERSE_ROWS], 1),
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
    x_summaries: Floats,
    y: Margins,
    y_summaries: Floats,
    i: Ints,
    j: Ints,
    x_space: Space,
    y_space: Space,
    on_shared: Floats,
    sums: Floats,
) -> None:
    """Add up each pair's strata, by their weights."""
    for pair in range(len(i)):
        a, b, total = i[pair], j[pair], sums[pair]
        for s in range(x_summaries.shape[1]):
            x_shared = on_shared_rows(x, a, y, b, s, x_space)
            y_shared = on_shared_rows(y, b, x, a, s, y_space)
            of_x, of_y = x_summaries[np.uint64(a), s], y_summaries[np.uint64(b), s]
            rows = max(min(x_shared[0][-1], y_shared[0][-1]), 0)
            total[_ROWS] += rows
            if rows < 2:
                continue
            if has_gaps(x, a, s) or has_gaps(y, b, s):
                of_x, of_y, powers = on_shared[0], on_shared[1], shared_powers(x, a, y, b, s, rows)
                _summarise(x_shared, powers, x[-1][a, s], of_x)
                _summarise(y_shared, powers, y[-1][b, s], of_y)

            # Pairs of rows that differ in both, by inclusion and exclusion; sorting ties the most.
            weight, in_rows, row_pairs = of_x[_TOTAL_WEIGHT], of_x[_IN_ROWS], of_x[_ROW_PAIRS]
            untied = of_x[_UNTIED_PAIRS] + of_y[_UNTIED_PAIRS] - row_pairs
            below = (untied + _tied_in_both(x_shared, y_shared, True, in_rows)) / row_pairs
            above = (untied + _tied_in_both(x_shared, y_shared, False, in_rows)) / row_pairs
            # Two terms wᵢwⱼ sᵢⱼ tᵢⱼ of the score covary if they have a row in common. With equal
            # weights, this is Kendall's variance under independence, with ties in both columns.
            variance = of_x[_OF_TWOS] * of_x[_DIFFERING] * of_y[_DIFFERING]
            variance += of_x[_OF_THREES] * of_x[_AGREEING] * of_y[_AGREEING]

            total[_WEIGHT] += weight
            total[_BELOW] += weight * below
            total[_ABOVE] += weight * above
            total[_VARIANCE] += weight * (weight * min(max(variance, 0.0), 1.0))
            total[_UNTIED] += weight * (of_x[_UNTIED_SHARE] * of_y[_UNTIED_SHARE])
            total[_CELLS] += weight * (of_x[_LEVELS] * of_y[_LEVELS])
            total[_INVERSE_ROWS] += weight / in_rows * (of_x[_LEVERAGE] * of_y[_LEVERAGE])


@kernel
def _summarise_all(x: Margins, space: Space, summaries: Floats) -> None:
    for column in range(len(summaries)):
        for s in range(summaries.shape[1]):
            whole = on_shared_rows(x, column, x, column, s, space)
            powers = shared_powers(x, column, x, column, s, whole[0][-1])
            _summarise(whole, powers, x[-1][column, s], summaries[column, s])


@helper
def _summarise(
    column: Column, powers: tuple[float, float, float], totals: Floats, summary: Floats
) -> None:
    """For the range, weighted rows count as (Σ w)² / Σ w² equal ones (Kish).

    The variance is exact.
    """
    rows, weight, (squares, cubes, fourths) = column[0][-1], float(column[1][-1]), powers
    in_rows = weight / squares
    n = weight * in_rows
    summary[_TOTAL_WEIGHT], summary[_IN_ROWS], summary[_ROW_PAIRS] = weight, in_rows, n * (n - 1)
    twos, threes = _overlaps(weight, squares, cubes, fourths)
    of_score = 1 / (weight * weight - squares) ** 2
    summary[_OF_TWOS], summary[_OF_THREES] = 2 * twos * of_score, 4 * threes * of_score

    levels, untied_pairs, differing, agreeing = _untied(column, in_rows)
    pair_leverage, leverage = _leverages(totals, rows, n)
    summary[_LEVELS], summary[_LEVERAGE] = levels, leverage
    summary[_UNTIED_PAIRS], summary[_UNTIED_SHARE] = untied_pairs, untied_pairs / (n * n)
    summary[_DIFFERING], summary[_AGREEING] = pair_leverage * differing, leverage * agreeing


@inlined
def _leverages(totals: Floats, rows: int, effective_rows: float) -> tuple[float, float]:
    """A column's own, or nearer to 1 if the pair has lost some of its rows and few are left."""
    trust = 1.0 if rows == totals[ROWS] else effective_rows / (effective_rows + _HALF_TRUSTED)
    return 1 + trust * (totals[PAIR_LEVERAGE] - 1), 1 + trust * (totals[LEVERAGE] - 1)


@inlined
def _untied(column: Column, in_rows: float) -> tuple[float, float, float, float]:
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
    n, rows = edges[-1] * in_rows, float(counts[-1])
    differing = 1 - pairs / (rows * (rows - 1))
    agreeing = (1 - triples / (rows * (rows - 1) * (rows - 2))) / 3 if rows > 2 else 0.0
    return n - repeats, n * (n - 1) - weighed_pairs, differing, agreeing


@inlined
def _tied_in_both(x: Column, y: Column, reverse: bool, in_rows: float) -> float:
    """Ordered pairs of rows that are tied in both columns when both are sorted."""
    (_, x_edges, x_distinct), (_, y_edges, y_distinct) = x, y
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
