"""Kendall's τ-a where rows have weights: Σ wᵢwⱼ sign(xᵢ − xⱼ) sign(yᵢ − yⱼ) over Σ wᵢwⱼ, for i ≠ j.

The levels of x leave from the top down, and each row that has left is scored against those that
remain: by their weight below its y, less their weight above. A tree over y's levels holds that
balance, with eight branches to a node, so that one vector operation updates a node.
"""

from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.base.jit.simd import aligned_zeros, load, multiply_add, store
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall.ranks import Layout, Ranks, column_of

_BRANCHES, _BITS = 8, 3  # of a node: a vector of floats
_LANES = 8  # columns of y that take turns, so that no update waits for the one before it
_ROWS_A_TASK = 1e6  # of x, each against all lanes: tens of milliseconds
_LEAST_COLUMNS = 32  # of x to a task, so that building y's trees is a small part of it

# Row b: what a unit of weight in branch b adds to the balance of each branch of its node.
_SIGNS = np.sign(np.arange(_BRANCHES) - np.arange(_BRANCHES)[:, None]).astype(float)


class Sums(NamedTuple):
    """For each pair of columns, over the rows that they share."""

    score: Any  # over i < j
    weight: Any
    squares: Any  # of the weights


def weighted_sums(x: Ranks, y: Ranks, weights: Ints) -> Sums:
    """Whole weights with a total below 2⁵³ keep the trees exact. Pass x twice for half the work."""
    if y is not x and y.listed.mean() < x.listed.mean():
        return Sums(*(values.T for values in weighted_sums(y, x, weights)))
    all_sums = np.zeros((len(Sums._fields), len(x), len(y)))
    # In a symmetric block, each pair falls to the column that has fewer rows to visit.
    x_order, y_order = (np.lexsort((r.listed, _depths(r.levels))) for r in (x, y))
    tasks = []
    for stop in range(len(y), 0, -_LANES):
        xs = x_order[:stop] if y is x else x_order
        most = max(int(_ROWS_A_TASK / (1 + x.listed[xs].mean())), _LEAST_COLUMNS)
        tasks += [
            (xs[part], y_order[max(stop - _LANES, 0) : stop]) for part in chunks(len(xs), most)
        ]

    def run(task: tuple[Ints, Ints]) -> None:
        xs, ys = task
        levels = np.ascontiguousarray(y.levels_by_row(np.resize(ys, _LANES)).T)
        present = np.where(levels < 0, 0.0, weights[:, None])
        tiers = _tier_starts(int(y.levels[ys].max()))
        everyone, remaining = aligned_zeros(2 * _LANES * tiers[-1], float).reshape(2, _LANES, -1)
        sums = np.zeros((len(Sums._fields), len(xs), _LANES))
        trees = np.maximum(levels, 0), present, tiers, _SIGNS
        _score(x.layout, x.missing, xs, trees, everyone, remaining, sums)
        all_sums[:, xs[:, None], ys] = sums[:, :, : len(ys)]

    parallel_map(run, tasks)
    if y is x:
        place = np.argsort(x_order)
        all_sums = np.where(place[:, None] <= place, all_sums, all_sums.transpose(0, 2, 1))
    return Sums(*all_sums)


def _depths(levels: Ints) -> Floats:
    return np.ceil(np.log2(levels) / _BITS)


def _tier_starts(levels: int) -> Ints:
    """Where each tier of a tree begins, from the leaves up, and where the last one ends."""
    starts = [0]
    while levels > 1 or len(starts) == 1:
        levels = -(-levels // _BRANCHES)
        starts.append(starts[-1] + _BRANCHES * levels)
    return np.array(starts, np.int64)


# Each row's level and weight in each lane, a missing value having no weight; the tiers; the signs.
Trees = tuple[Ints, Floats, Ints, Floats]


@kernel
def _score(
    layout: Layout,
    missing: Ints,
    xs: Ints,
    trees: Trees,
    everyone: Floats,
    remaining: Floats,
    sums: Floats,
) -> None:
    levels, weights, tiers, _ = trees
    scores, totals, squares = sums[0], sums[1], sums[2]
    all_weight = all_squares = load(weights, 0) * 0.0
    for row in range(len(weights)):
        _add_row(trees, row, 1.0, everyone)
        row_weight = load(weights, _LANES * row)
        all_weight, all_squares = all_weight + row_weight, all_squares + row_weight * row_weight
    for k in range(len(xs)):
        rows, bounds = column_of(layout, xs[k])
        for place in range(0, everyone.size, _BRANCHES):
            store(remaining, place, load(everyone, place))
        weight, square = all_weight, all_squares
        for level in range(len(bounds) - 1, 0, -1):
            leaving = rows[bounds[level - 1] : bounds[level]]
            for row in leaving:
                _add_row(trees, row, -1.0, remaining)
            if missing[xs[k]] and level == len(bounds) - 1:
                for row in leaving:
                    row_weight = load(weights, _LANES * row)
                    weight, square = weight - row_weight, square - row_weight * row_weight
                continue
            for tier in range(len(tiers) - 1):
                start, shift = np.uint64(tiers[tier]), np.uint64(_BITS * tier)
                for row in leaving:
                    for lane in range(_LANES):
                        branch = np.uint64(levels[np.uint32(row), lane]) >> shift
                        balance = remaining[lane, start + branch]
                        scores[k, lane] += weights[np.uint32(row), lane] * balance
        store(totals, _LANES * k, weight)
        store(squares, _LANES * k, square)


@inlined
def _add_row(trees: Trees, row: int, sign: float, nodes: Floats) -> None:
    levels, weights, tiers, signs = trees
    for tier in range(len(tiers) - 1):
        for lane in range(_LANES):
            branch = np.int64(levels[np.uint32(row), lane]) >> (_BITS * tier)
            node = lane * nodes.shape[1] + tiers[tier] + (branch & -_BRANCHES)
            change = load(signs, _BRANCHES * (branch & (_BRANCHES - 1)))
            weight = sign * weights[np.uint32(row), lane]
            store(nodes, node, multiply_add(change, weight, load(nodes, node)))
