"""Each row's influence on a latent correlation: its term in the first-order error of r.

As τ = F(r) at the sample's own shares, a row moves r by (δτ − δF) / F′(r).

- δτ is twice the row's mean concordance with all others, less τ.
- δF comes from the shares that the row moves. If the edge at the latent value d rises, rows there
  begin to differ from the level above and cease to differ from the level below. So F changes by
  −2 Σ w · E[sign(Y − y) | d] over the rows of those two levels. The normal model gives
  that mean.

Sums of these over rows give the variance of any weighted sum of correlations, under any design.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import helper, inlined, kernel
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall.ranks import Strata

_ROWS_A_TASK = 1_000_000  # some tens of milliseconds

# Φ and its inverse, by linear interpolation: a variance needs two digits.
_STEPS, _FURTHEST = 4096, 6.0
_CDF = ndtr(np.linspace(-_FURTHEST, _FURTHEST, _STEPS + 1))
_QUANTILES = ndtri(np.clip(np.linspace(0, 1, _STEPS + 1), 0.1 / _STEPS, 1 - 0.1 / _STEPS))
_BEYOND = 1e3  # the latent value of a column's ends

# The rows of a column's work array, by level: its rows and their weight; the weight below it, and
# the latent value there; and F's slope in the share at that edge, which becomes the level's δF.
_COUNT, _WEIGHT, _BELOW, _EDGE, _SHIFT = _BY_LEVEL = range(5)


class Sample(NamedTuple):
    """Some columns, with each stratum's rows side by side."""

    levels: Ints  # [column, row], within its stratum; −1 if missing
    order: Ints  # [column, place]: each stratum's rows by their level
    starts: Ints  # of the strata
    weights: Floats
    groups: Ints  # of the rows; their influences are added up in these

    @classmethod
    def of(cls, levels: Ints, strata: Strata, weights: Floats, groups: Ints) -> Self:
        """The levels are numbered again, as rows may have been left out."""
        levels, of_row = levels[:, strata.rows], strata.of_row[strata.rows].astype(np.int64)
        order = np.argsort(of_row * (levels.max() + 2) + levels, axis=1, kind="stable")
        ascending = np.take_along_axis(levels, order, axis=1)
        before = np.roll(ascending, 1, axis=1)
        before[:, strata.starts[:-1]] = -1
        rises = np.cumsum(ascending > before, axis=1)
        earlier: Ints = (rises - (ascending > before))[:, strata.starts[:-1]]
        numbers = np.empty(levels.shape, np.int32)
        np.put_along_axis(numbers, order, rises - earlier[:, of_row] - 1, axis=1)
        by_row = weights[strata.rows], groups[strata.rows]
        return cls(numbers, order.astype(np.int32), strata.starts, *by_row)


def influences(sample: Sample, i: Ints, j: Ints, r: Floats) -> Floats:
    """[pair, group]: δτ − δF, for the columns i and j and their r."""
    result, n = np.zeros((len(i), sample.groups.max() + 1)), len(sample.groups)

    def run(part: slice) -> None:
        most_levels = np.diff(sample.starts).max() + 2
        x_work, y_work = np.empty((2, len(_BY_LEVEL), most_levels))
        work = x_work, y_work, np.empty((2, most_levels)), np.empty(n)
        by_stratum = np.empty((2, len(sample.starts)))
        pairs = i[part], j[part], r[part]
        arguments: Any = tuple(sample), *pairs, *work, by_stratum, result[part]
        _influences(*arguments)

    parallel_map(run, chunks(len(i), _ROWS_A_TASK // n))
    return result


@kernel
def _influences(
    sample: Sample,
    i: Ints,
    j: Ints,
    r: Floats,
    x_work: Floats,
    y_work: Floats,
    tree: Floats,
    by_row: Floats,
    by_stratum: Floats,
    result: Floats,
) -> None:
    levels, order, starts, weights, groups = sample
    taus, untied = by_stratum[0], by_stratum[1]
    for pair in range(len(i)):
        x, y = levels[i[pair]], levels[j[pair]]
        all_weight = all_tau = all_untied = 0.0
        for s in range(len(starts) - 1):
            start, stop = starts[s], starts[s + 1]
            x_levels, y_levels = x[order[i[pair], stop - 1]] + 1, y[order[j[pair], stop - 1]] + 1
            rows = x[start:stop], y[start:stop], weights[start:stop]
            weight, row_pairs = _add_up_levels(*rows, x_work, x_levels, y_work, y_levels)
            taus[s] = np.nan
            if not row_pairs > 1e-9 * weight * weight:
                continue
            by_x = order[i[pair], start:stop]
            taus[s] = _concordances(x, y, weights, by_x, y_work, y_levels, tree, by_row) / row_pairs
            x_differing = _place_edges(x_work, x_levels, weight)
            y_differing = _place_edges(y_work, y_levels, weight)
            _shifts(rows[0], rows[1], rows[2], x_work, x_levels, y_work, r[pair], weight)
            _shifts(rows[1], rows[0], rows[2], y_work, y_levels, x_work, r[pair], weight)
            for row in range(start, stop):
                if x[row] >= 0 and y[row] >= 0:
                    excess = by_row[row] - taus[s] * (weight - weights[row])
                    of_shares = x_work[_SHIFT, x[row]] + y_work[_SHIFT, y[row]]
                    by_row[row] = 2 * excess * (weight / row_pairs) - of_shares
            untied[s] = math.sqrt(x_differing * y_differing)
            all_weight, all_tau = all_weight + weight, all_tau + weight * taus[s]
            all_untied += weight * untied[s]

        # So far each stratum's rows add up to 0. They share how far its τ lies from what the
        # common r would give it, which is taken to be in proportion to its untied pairs.
        for s in range(len(starts) - 1):
            if all_untied > 0 and not np.isnan(taus[s]):
                apart = taus[s] - all_tau * untied[s] / all_untied
                for row in range(starts[s], starts[s + 1]):
                    if x[row] >= 0 and y[row] >= 0:
                        result[pair, groups[row]] += (
                            weights[row] / all_weight * (by_row[row] + apart)
                        )


@helper
def _add_up_levels(
    x: Ints, y: Ints, weights: Floats, x_work: Floats, x_levels: int, y_work: Floats, y_levels: int
) -> tuple[float, float]:
    """On the shared rows. Returns their weight, and that of their ordered pairs."""
    for work, levels in ((x_work, x_levels), (y_work, y_levels)):
        for level in range(levels + 1):
            work[_COUNT, level] = work[_WEIGHT, level] = work[_SHIFT, level] = 0.0
    weight = squares = 0.0
    for row in range(len(x)):
        if x[row] >= 0 and y[row] >= 0:
            w, x_level, y_level = weights[row], np.uint32(x[row]), np.uint32(y[row])
            weight, squares = weight + w, squares + w * w
            x_work[_COUNT, x_level] += 1
            x_work[_WEIGHT, x_level] += w
            y_work[_COUNT, y_level] += 1
            y_work[_WEIGHT, y_level] += w
    for work, levels in ((x_work, x_levels), (y_work, y_levels)):
        work[_BELOW, 0] = 0.0
        for level in range(levels):
            work[_BELOW, level + 1] = work[_BELOW, level] + work[_WEIGHT, level]
    return weight, weight * weight - squares


@helper
def _concordances(
    x: Ints,
    y: Ints,
    weights: Floats,
    by_x: Ints,
    y_work: Floats,
    y_levels: int,
    tree: Floats,
    by_row: Floats,
) -> float:
    """Write each row's Σ w · sign(x − x′) · sign(y − y′), and return their weighted sum.

    The levels of x enter Fenwick's tree over y, from the lowest up. A row's *balance* is the weight
    below its y less the weight above. Its sum is that before its level enters, plus that
    afterwards, less that among all rows.
    """
    for level in range(y_levels + 1):
        tree[0, level] = tree[1, level] = 0.0
    weight, entered, score, first = y_work[_BELOW, y_levels], 0.0, 0.0, 0
    while first < len(by_x):
        level, last = x[by_x[first]], first + 1
        while last < len(by_x) and x[by_x[last]] == level:
            last += 1
        rows, first = by_x[first : last if level >= 0 else first], last
        for row in rows:
            if y[row] >= 0:
                by_row[row] = _balance(tree, y[row], entered) if entered else 0.0
        for row in rows:
            if y[row] >= 0:
                _enter(tree, y[row], y_levels, weights[row])
                entered += weights[row]
        for row in rows:
            if y[row] >= 0:
                after = by_row[row] if len(rows) == 1 else _balance(tree, y[row], entered)
                among_all = y_work[_BELOW, y[row]] + y_work[_BELOW, y[row] + 1] - weight
                by_row[row] += after - among_all
                score += weights[row] * by_row[row]
    return score


@inlined
def _enter(tree: Floats, level: int, levels: int, weight: float) -> None:
    """Row 0 has each level's weight. Row 1 is the tree, without level 0, which is often large."""
    tree[0, np.uint32(level)] += weight
    while 0 < level < levels:
        tree[1, np.uint32(level)] += weight
        level += level & -level


@inlined
def _balance(tree: Floats, level: int, entered: float) -> float:
    below, node = tree[0, 0] if level else 0.0, level - 1
    while node > 0:
        below += tree[1, np.uint32(node)]
        node &= node - 1
    return 2 * below + tree[0, np.uint32(level)] - entered


@helper
def _place_edges(work: Floats, levels: int, weight: float) -> float:
    """Write the latent edges, and return the chance that two rows differ."""
    tied = 0.0
    for level in range(levels + 1):
        share = work[_BELOW, level] / weight
        is_inside = 1e-12 < share < 1 - 1e-12
        work[_EDGE, level] = _look_up(_QUANTILES, share) if is_inside else _BEYOND * (2 * share - 1)
        tied += (work[_COUNT, level] > 1) * work[_WEIGHT, level] ** 2
    return max(1 - tied / weight**2, 0.0)


@helper
def _shifts(
    x: Ints,
    y: Ints,
    weights: Floats,
    x_work: Floats,
    x_levels: int,
    y_work: Floats,
    r: float,
    weight: float,
) -> None:
    """Write the δF of each level of x. Between single values, an edge changes nothing."""
    scale = 1 / (2 * _FURTHEST * math.sqrt(max(1 - r * r, 1e-6)))
    slopes, edges = x_work[_SHIFT], x_work[_EDGE]
    for row in range(len(x)):
        if x[row] >= 0 and y[row] >= 0 and x_work[_COUNT, x[row]] > 1:
            low, high = y_work[_EDGE, y[row]], y_work[_EDGE, y[row] + 1]
            for edge in range(x[row], x[row] + 2):
                if abs(edges[edge]) < _FURTHEST:
                    y_is_lower = _look_up(_CDF, 0.5 + (low - r * edges[edge]) * scale)
                    y_is_higher = 1 - _look_up(_CDF, 0.5 + (high - r * edges[edge]) * scale)
                    slopes[edge] -= 2 * weights[row] / weight * (y_is_higher - y_is_lower)
    # A row raises the shares at all edges above it.
    above, mean = 0.0, 0.0
    for level in range(x_levels - 1, -1, -1):
        slope, slopes[level] = slopes[level], above
        mean += above * x_work[_WEIGHT, level] / weight
        above += slope
    for level in range(x_levels):
        slopes[level] -= mean


@inlined
def _look_up(table: Floats, place: float) -> float:
    """At a place from 0 to 1."""
    steps = min(max(place, 0.0), 1 - 1e-12) * _STEPS
    k = np.uint32(steps)
    return table[k] + (steps - k) * (table[k + np.uint32(1)] - table[k])
