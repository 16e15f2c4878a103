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

from gridlab.base.arrays import Floats, Ints, Records, Singles, fields
from gridlab.base.jit.compiled import helper, inlined, kernel
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall import tree
from gridlab.core.kendall.ranks import Strata
from gridlab.core.kendall.tree import Tree

_ROWS_A_TASK = 1_000_000  # some ten milliseconds

# Φ and its inverse, by linear interpolation: a variance needs two digits.
_STEPS, _FURTHEST = 4096, 6.0
_CDF = ndtr(np.linspace(-_FURTHEST, _FURTHEST, _STEPS + 1))
_QUANTILES = ndtri(np.clip(np.linspace(0, 1, _STEPS + 1), 0.1 / _STEPS, 1 - 0.1 / _STEPS))
_BEYOND = 1e3  # the latent value of a column's ends

_ROUNDING = 1e-12  # of a share
_NO_PAIRS = 1e-9  # of the squared weight; what rounding leaves of the pairs of a single row

# A column's table has an entry for each level of each stratum, and one more.
_BY_LEVEL = fields(
    "first",  # where the level's rows begin in the column's order
    "shared",  # how many of them the pair shares
    "below",  # the weight of the shared rows below it
    "edge",  # the latent value there
)
# Of a column in a stratum.
_TOTALS = fields(
    "levels",
    "has_gaps",
    "row_pairs",  # the weight of the ordered pairs of shared rows
    "differing",  # the chance that two of those rows differ
)


class _Piece(NamedTuple):
    """A column in a stratum."""

    levels: Ints  # of each row
    order: Ints  # the rows by their level
    table: Records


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
        of_row = strata.of_row[strata.rows].astype(np.int64)
        firsts = strata.starts[:-1]
        numbers, order = np.empty((2, *levels.shape), np.int32)
        for column, in_strata in enumerate(levels[:, strata.rows]):
            order[column] = np.lexsort((in_strata, of_row))
            ascending = in_strata[order[column]]
            before = np.roll(ascending, 1)
            before[firsts] = -1
            is_new = ascending > before
            so_far = np.cumsum(is_new)
            numbers[column, order[column]] = so_far - (so_far - is_new)[firsts][of_row] - 1
        return cls(numbers, order, strata.starts, weights[strata.rows], groups[strata.rows])


def write_influences(
    sample: Sample, i: Ints, j: Ints, r: Floats, scales: Floats, result: Singles
) -> None:
    """[pair, group]: δτ − δF times the pair's scale, for the columns i and j and their r."""
    n = len(sample.groups)
    strata = len(sample.starts) - 1
    most_levels = int(np.diff(sample.starts).max()) + 1

    def run(pairs: Ints) -> None:
        columns, numbers = np.unique([i[pairs], j[pairs]], return_inverse=True)
        some = sample._replace(levels=sample.levels[columns], order=sample.order[columns])
        # The last two are for a pair with gaps, on the rows that it shares.
        tables = np.empty((len(columns) + 2, n + strata), _BY_LEVEL)
        totals = np.empty((len(columns) + 2, strata), _TOTALS)
        trees = tree.nodes(most_levels), tree.SIGNS
        scratch = np.empty((2, most_levels)), np.empty((2, n)), np.empty((2, strata))
        of_pairs = np.zeros((len(pairs), result.shape[1]))
        queries = numbers.reshape(2, -1), r[pairs]
        arguments: Any = some, *queries, tables, totals, *trees, *scratch, of_pairs
        _influences(*arguments)
        result[pairs] = of_pairs * scales[pairs, None]

    # A task is about a square of pairs, so that it has few columns to tabulate.
    in_order = np.lexsort((j, i // (1 + math.isqrt(_ROWS_A_TASK // n))))
    parallel_map(run, [in_order[part] for part in chunks(len(i), _ROWS_A_TASK // n)], "variances")


@kernel
def _influences(
    sample: Sample,
    pairs: Ints,
    r: Floats,
    tables: Records,
    totals: Records,
    nodes: Floats,
    signs: Floats,
    shifts: Floats,
    by_rows: Floats,
    by_stratum: Floats,
    result: Floats,
) -> None:
    levels, order, starts, all_weights, groups = sample
    taus = by_stratum[0]
    untied = by_stratum[1]
    by_row = by_rows[0]
    weights = by_rows[1]
    for column in range(len(levels)):
        for s in range(len(taus)):
            rows = slice(starts[s], starts[s + 1])
            piece = _Piece(levels[column], order[column, rows], tables[column, starts[s] + s :])
            _tabulate(piece, all_weights, totals[column, s])

    for pair in range(len(r)):
        i, j = pairs[0, pair], pairs[1, pair]
        all_weight = all_tau = all_untied = 0.0
        for s in range(len(taus)):
            start, stop = np.uint64(starts[s]), np.uint64(starts[s + 1])
            has_gaps = totals[i, s].has_gaps or totals[j, s].has_gaps
            a, b = (len(levels), len(levels) + 1) if has_gaps else (i, j)
            x = _Piece(levels[i], order[i, start:stop], tables[a, starts[s] + s :])
            y = _Piece(levels[j], order[j, start:stop], tables[b, starts[s] + s :])
            for row in range(start, stop):
                weights[row] = all_weights[row] if min(x.levels[row], y.levels[row]) >= 0 else 0.0
            if has_gaps:
                _tabulate(x, weights, totals[a, s])
                _tabulate(y, weights, totals[b, s])
            x_levels, y_levels = int(totals[a, s].levels), int(totals[b, s].levels)
            weight = x.table[x_levels].below
            row_pairs = totals[a, s].row_pairs
            taus[s] = np.nan
            if not row_pairs > _NO_PAIRS * weight * weight:
                continue
            empty = nodes, tree.clear(nodes, y_levels), signs
            tau = _concordances(x, x_levels, y, weight, weights, empty, by_row) / row_pairs
            mean_shift = _shifts(x, x_levels, y, weights, r[pair], shifts[0])
            mean_shift += _shifts(y, y_levels, x, weights, r[pair], shifts[1])
            scale = 2 * weight / row_pairs
            for row in range(start, stop):
                of_shares = shifts[0, _level(x, row)] + shifts[1, _level(y, row)] - mean_shift
                by_row[row] = scale * (by_row[row] - tau * (weight - weights[row])) - of_shares
            taus[s] = tau
            untied[s] = math.sqrt(totals[a, s].differing * totals[b, s].differing)
            all_weight = all_weight + weight
            all_tau = all_tau + weight * tau
            all_untied += weight * untied[s]

        # So far each stratum's rows add up to 0. They share how far its τ lies from what the
        # common r would give it, which is taken to be in proportion to its untied pairs.
        for s in range(len(taus)):
            if all_untied > 0 and not np.isnan(taus[s]):
                apart = taus[s] - all_tau * untied[s] / all_untied
                scale = 1 / all_weight
                for row in range(np.uint64(starts[s]), np.uint64(starts[s + 1])):
                    influence = scale * weights[row] * (by_row[row] + apart)
                    result[pair, np.uint64(groups[row])] += influence


@inlined
def _level(x: _Piece, row: Any) -> Any:
    """A missing value passes for the lowest, as it has no weight."""
    return np.uint32(max(x.levels[np.uint32(row)], 0))


@inlined
def _rows_at(x: _Piece, level: int) -> tuple[Any, Any]:
    """Their span in the column's order."""
    return np.uint32(x.table[level].first), np.uint32(x.table[level + 1].first)


@helper
def _tabulate(x: _Piece, weights: Floats, totals: Records) -> None:
    """Fill its table and its totals, from the rows that have a value and a weight."""
    levels, order, table = x
    top, weight, squares, tied = -1, 0.0, 0.0, 0.0
    for place, row in enumerate(order):
        if levels[row] > top:
            top += 1
            table[top].first = place
            table[top].shared = 0
            table[top].below = weight
        if top >= 0:
            table[top].shared += 1 if weights[row] > 0 else 0
            weight = weight + weights[row]
            squares = squares + weights[row] ** 2
    table[top + 1].first = len(order)
    table[top + 1].below = weight
    per_weight = 1 / max(weight, 1e-300)
    for level in range(top + 2):
        share = table[level].below * per_weight
        is_inside = _ROUNDING < share < 1 - _ROUNDING
        table[level].edge = _look_up(_QUANTILES, share) if is_inside else _BEYOND * (2 * share - 1)
        if level <= top and table[level].shared > 1:
            tied += (table[level + 1].below * per_weight - share) ** 2
    totals.levels = top + 1
    totals.has_gaps = levels[order[0]] < 0
    totals.row_pairs = weight * weight - squares
    totals.differing = max(1 - tied, 0.0)


@helper
def _concordances(
    x: _Piece,
    x_levels: int,
    y: _Piece,
    weight: float,
    weights: Floats,
    higher: Tree,
    by_row: Floats,
) -> float:
    """Write each row's Σ w · sign(x − x′) · sign(y − y′), and return their weighted sum.

    The levels of x enter a tree over y, from the highest down. A row's sum is its balance in y
    among all rows, less that in the tree before its level enters, and less that afterwards.
    """
    by_x = x.order
    score = 0.0
    for place in range(np.uint32(x.table[0].first)):
        by_row[by_x[place]] = 0.0  # x is missing
    for level in range(x_levels - 1, 0, -1):
        first, stop = _rows_at(x, level)
        if stop - first > 1:
            for place in range(first, stop):
                by_row[np.uint32(by_x[place])] = tree.balance(higher, _level(y, by_x[place]))
        for place in range(first, stop):
            row = np.uint32(by_x[place])
            balance = tree.add(higher, _level(y, row), weights[row])
        for place in range(first, stop):
            row = np.uint32(by_x[place])
            in_y = _level(y, row)
            both = 2 * balance if stop - first == 1 else by_row[row] + tree.balance(higher, in_y)
            by_row[row] = y.table[in_y].below + y.table[in_y + np.uint32(1)].below - weight - both
            score += weights[row] * by_row[row]
    first, stop = _rows_at(x, 0)  # often most rows. They need not enter, as all would then be in.
    for place in range(first, stop):
        row = np.uint32(by_x[place])
        by_row[row] = -tree.balance(higher, _level(y, row))
        score += weights[row] * by_row[row]
    return score


@helper
def _shifts(
    x: _Piece, x_levels: int, y: _Piece, weights: Floats, r: float, shifts: Floats
) -> float:
    """Write the δF of each level of x, up to a constant; and return their mean.

    A row raises the shares at all edges above it. Between single values, an edge changes nothing.
    """
    by_x, table = x.order, x.table
    scale = 1 / (2 * _FURTHEST * math.sqrt(max(1 - r * r, 1e-6)))
    weight = table[x_levels].below
    above = mean = 0.0
    for level in range(x_levels - 1, -1, -1):
        shifts[level] = above
        if table[level].shared < 2:
            continue
        first, stop = _rows_at(x, level)
        for edge in (level + 1, level):
            if abs(table[edge].edge) < _FURTHEST:
                centre = 0.5 - r * table[edge].edge * scale
                higher_less_lower = 0.0
                for place in range(first, stop):
                    row = np.uint32(by_x[place])
                    in_y = _level(y, row)
                    low, high = y.table[in_y].edge, y.table[in_y + np.uint32(1)].edge
                    y_is_lower = _look_up(_CDF, centre + low * scale)
                    y_is_higher = 1 - _look_up(_CDF, centre + high * scale)
                    higher_less_lower += weights[row] * (y_is_higher - y_is_lower)
                slope = -2 * higher_less_lower / weight  # of F, in the share at that edge
                above = above + slope
                mean = mean + slope * table[edge].below / weight
            if edge > level:
                shifts[level] = above
    return mean


@inlined
def _look_up(table: Floats, place: float) -> float:
    """At a place from 0 to 1."""
    steps = min(max(place, 0.0), 1 - _ROUNDING) * _STEPS
    k = np.uint32(steps)
    return table[k] + (steps - k) * (table[k + np.uint32(1)] - table[k])
