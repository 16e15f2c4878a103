"""What the ties of two columns, on the rows that they share, allow τ to do."""

from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.core import bridge
from gridlab.core.bridge import ties
from gridlab.core.bridge.shared_rows import (
    LEVERAGE,
    PAIR_LEVERAGE,
    ROWS,
    Column,
    Margins,
    Space,
    on_shared_rows,
    shared_powers,
)
from gridlab.core.bridge.variables import Pairs, Variables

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


def tau_range(x: Margins, y: Margins, i: Ints, j: Ints) -> TauRange:
    """Of τ = Σ wₛ τₛ, for the columns i of x and j of y."""
    sums = np.zeros((len(i), len(_SUMS)))
    arguments: Any = tuple(x), tuple(y), i, j, x.space(), y.space(), sums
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
    x: Margins, y: Margins, i: Ints, j: Ints, x_space: Space, y_space: Space, sums: Floats
) -> None:
    """Add up each pair's strata, by their weights.

    For the range, weighted rows count as (Σ w)² / Σ w² equal ones (Kish). The variance is exact.
    """
    x_totals, y_totals = x[-1], y[-1]
    for k in range(len(i) * x_totals.shape[1]):
        pair, s = divmod(k, x_totals.shape[1])
        x_shared = on_shared_rows(x, i[pair], y, j[pair], s, x_space)
        y_shared = on_shared_rows(y, j[pair], x, i[pair], s, y_space)
        rows = max(min(x_shared[0][-1], y_shared[0][-1]), 0)
        sums[pair, _ROWS] += rows
        if rows < 2:
            continue
        squares, cubes, fourths = shared_powers(x, i[pair], y, j[pair], s, rows)
        weight = float(x_shared[1][-1])
        sums[pair, _WEIGHT] += weight
        in_rows = weight / squares
        n = weight * in_rows
        x_levels, x_pairs, x_differing, x_agreeing = _untied(x_shared, in_rows)
        y_levels, y_pairs, y_differing, y_agreeing = _untied(y_shared, in_rows)
        # Pairs of rows that differ in both, by inclusion and exclusion; sorting ties the most.
        row_pairs = n * (n - 1)
        untied = x_pairs + y_pairs - row_pairs
        below = (untied + _tied_in_both(x_shared, y_shared, True, in_rows)) / row_pairs
        above = (untied + _tied_in_both(x_shared, y_shared, False, in_rows)) / row_pairs

        # Two terms wᵢwⱼ sᵢⱼ tᵢⱼ of the score covary if they have a row in common. With equal
        # weights, this is Kendall's variance under independence, with ties in both columns.
        twos, threes = _overlaps(weight, squares, cubes, fourths)
        x_pair_leverage, x_leverage = _leverages(x_totals[i[pair], s], rows, n)
        y_pair_leverage, y_leverage = _leverages(y_totals[j[pair], s], rows, n)
        leverage = x_leverage * y_leverage
        of_score = 2 * twos * x_pair_leverage * y_pair_leverage * x_differing * y_differing
        of_score += 4 * threes * leverage * x_agreeing * y_agreeing
        variance = min(max(of_score / (weight * weight - squares) ** 2, 0.0), 1.0)

        sums[pair, _BELOW] += weight * below
        sums[pair, _ABOVE] += weight * above
        sums[pair, _VARIANCE] += weight * (weight * variance)
        sums[pair, _UNTIED] += weight * (x_pairs * y_pairs / n**4)
        sums[pair, _CELLS] += weight * (x_levels * y_levels)
        sums[pair, _INVERSE_ROWS] += weight * (weight * leverage / n)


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
