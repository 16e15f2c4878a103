"""Kendall's τ-a where rows have weights: Σ wᵢwⱼ sign(xᵢ − xⱼ) sign(yᵢ − yⱼ) over Σ wᵢwⱼ, for i ≠ j.

A row's *balance* among some rows is their weight below it, less their weight above. Only the rows
that lie above the minimum in both columns are compared with each other, by a `tree`. Against a row
that is at the minimum of y alone, such a row scores its balance in x, and so on.
"""

from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import helper, inlined, kernel
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall import tree
from gridlab.core.kendall.ranks import Layout, Ranks, column_of
from gridlab.core.kendall.tree import Tree

_TOGETHER = 16  # columns of y, which share the work of setting up each x
_ROWS_A_TASK = 5e5  # of x, each against those columns: tens of milliseconds
_LEAST_COLUMNS = 32  # of x to a task, so that setting up y is a small part of it

# Of a column of y: the weight of its values, that of those above its minimum, and Σ w².
_WEIGHT, _ABOVE, _SQUARES = _TOTALS = range(3)

# Each row's level in y; and some rows of x in ascending order, their weights and their balances.
_Run = tuple[Ints, Ints, Floats, Floats]


class Sums(NamedTuple):
    """For each pair of columns, over the rows that they share."""

    score: Any  # over i < j
    weight: Any
    squares: Any  # of the weights


def weighted_sums(x: Ranks, y: Ranks, weights: Ints) -> Sums:
    """Whole weights that total 2⁵² keep each balance exact. Pass x twice for half the work."""
    if y is not x and y.listed.mean() < x.listed.mean():
        return Sums(*(values.T for values in weighted_sums(y, x, weights)))
    all_sums = np.zeros((len(Sums._fields), len(x), len(y)))
    # In a symmetric block, each pair falls to the column that has fewer rows to visit.
    x_order, y_order = (np.argsort(ranks.listed, kind="stable") for ranks in (x, y))
    tasks = []
    most = max(int(_ROWS_A_TASK / (1 + x.listed.mean())), _LEAST_COLUMNS)
    for stop in range(len(y), 0, -_TOGETHER):
        xs = x_order[:stop] if y is x else x_order
        ys = y_order[max(stop - _TOGETHER, 0) : stop]
        tasks += [(xs[part], ys) for part in chunks(len(xs), most)]
    as_floats = weights.astype(float)
    longest = int(x.listed.max()) + 1

    def run(task: tuple[Ints, Ints]) -> None:
        xs, ys = task
        most_levels = int(y.levels[ys].max())
        of_y = y.levels_by_row(ys), y.levels[ys], y.missing[ys]
        by_level, totals = np.zeros((len(ys), most_levels)), np.zeros((len(ys), len(_TOTALS)))
        _set_up(of_y[0], as_floats, by_level, totals)
        scratch = np.empty((3, longest)), np.empty((4, longest), np.uint32), np.empty(most_levels)
        sums = np.zeros((len(Sums._fields), len(xs), len(ys)))
        of_x, trees = (x.layout, x.missing, xs), (tree.nodes(most_levels), tree.SIGNS)
        arguments: Any = *of_x, *of_y, by_level, totals, as_floats, *trees, *scratch, sums
        _score(*arguments)
        all_sums[:, xs[:, None], ys] = sums

    parallel_map(run, tasks)
    if y is x:
        place = np.argsort(x_order)
        all_sums = np.where(place[:, None] <= place, all_sums, all_sums.transpose(0, 2, 1))
    return Sums(*all_sums)


@kernel
def _set_up(levels: Ints, weights: Floats, balances: Floats, totals: Floats) -> None:
    """Each level's balance among the rows above the minimum."""
    for k in range(len(levels)):
        for row in range(len(weights)):
            if levels[k, row] >= 0:
                balances[k, levels[k, row]] += weights[row]
                totals[k, _WEIGHT] += weights[row]
                totals[k, _SQUARES] += weights[row] ** 2
        above = totals[k, _ABOVE] = totals[k, _WEIGHT] - balances[k, 0]
        below = 0.0
        for level in range(1, balances.shape[1]):
            weight = balances[k, level]
            above -= weight
            balances[k, level] = below - above
            below = below + weight


@kernel
def _score(
    layout: Layout,
    missing: Ints,
    xs: Ints,
    y_levels: Ints,
    level_counts: Ints,
    y_missing: Ints,
    y_balances: Floats,
    y_totals: Floats,
    weights: Floats,
    nodes: Floats,
    signs: Floats,
    by_place: Floats,
    lists: Ints,
    cells: Floats,
    sums: Floats,
) -> None:
    x_weights = by_place[0]
    level_ends = lists[0]
    run_starts = lists[1]
    for k in range(len(xs)):
        listed, bounds = column_of(layout, xs[k])
        count = max(len(listed) - missing[xs[k]], 0)
        rows = listed[:count]
        gaps = listed[count:]
        runs = 0
        was_single = False
        # A run is a level of several rows, or else neighbouring levels of one row each.
        observed_levels = len(bounds) - 1 if len(gaps) else len(bounds)  # gaps are the top one
        for level in range(1, observed_levels):
            for place in range(bounds[level - 1], bounds[level]):
                x_weights[place] = weights[rows[place]]
                level_ends[place] = bounds[level]
            is_single = bounds[level] - bounds[level - 1] == 1
            run_starts[runs] = bounds[level - 1]
            runs = runs + 1 - (is_single and was_single)
            was_single = is_single
        run_starts[runs] = count
        all_above = _balances(x_weights[:count], level_ends, by_place[1])
        for lane in range(len(y_levels)):
            y, totals = y_levels[lane], y_totals[lane]
            x_above = all_above
            x_balances = by_place[1]
            if y_missing[lane]:
                x_balances = by_place[2]
                for place in range(count):
                    x_balances[place] = x_weights[place] * (y[np.uint32(rows[place])] >= 0)
                x_above = _balances(x_balances[:count], level_ends, x_balances)

            # The tree gives a row's balance in y among those that are not higher in x, or missing.
            remaining = nodes, tree.clear(nodes, level_counts[lane]), signs
            for level in range(level_counts[lane]):
                nodes[0, level] = y_balances[lane, level]
            weight = totals[_WEIGHT]
            y_above = totals[_ABOVE]
            squares = totals[_SQUARES]
            for row in gaps:
                if y[row] >= 0:
                    weight = weight - weights[row]
                    squares = squares - weights[row] ** 2
                if y[row] > 0:
                    y_above -= weights[row]
                    tree.add(remaining, y[row], -weights[row])
            score = both_above = 0.0
            for run in range(runs - 1, -1, -1):
                first, stop = run_starts[run], run_starts[run + 1]
                of_run = y, rows[first:stop], x_weights[first:stop], x_balances[first:stop]
                if level_ends[first] < stop:
                    more = _score_one_by_one(of_run, remaining, lists[2], lists[3])
                elif stop - first < level_counts[lane]:
                    more = _score_together(of_run, remaining, lists[2], lists[3])
                else:
                    more = _score_by_level(of_run, remaining, cells[: level_counts[lane]])
                score, both_above = score + more[0], both_above + more[1]
            only_x, only_y = x_above - both_above, y_above - both_above
            score += both_above * (weight - x_above - only_y) - only_x * only_y
            sums[0, k, lane] = score
            sums[1, k, lane] = weight
            sums[2, k, lane] = squares


@helper
def _score_one_by_one(
    run: _Run, remaining: Tree, places: Ints, levels: Ints
) -> tuple[float, float]:
    """Let rows that differ in x leave. Returns the score and the weight of those above in y."""
    _, _, weights, in_x = run
    count = _list_above(run, places, levels)
    score = 0.0
    above = 0.0
    while count:
        count -= np.uint64(1)
        weight = weights[places[count]]
        in_y = tree.add(remaining, levels[count], -weight)
        score = score + weight * (in_y + in_x[places[count]])
        above = above + weight
    return score, above


@inlined
def _score_together(tie: _Run, remaining: Tree, places: Ints, levels: Ints) -> tuple[float, float]:
    """The same for rows that are tied in x. Their balances among each other cancel."""
    _, _, weights, in_x = tie
    count = _list_above(tie, places, levels)
    score = 0.0
    above = 0.0
    for k in range(count):
        weight = weights[places[k]]
        in_y = tree.balance(remaining, levels[k])
        score = score + weight * (in_y + in_x[0])
        above = above + weight
    for k in range(count):
        tree.add(remaining, levels[k], -weights[places[k]])
    return score, above


@inlined
def _list_above(run: _Run, places: Ints, levels: Ints) -> Any:
    """The rows that are above the minimum in y; returns how many they are."""
    y, rows, _, _ = run
    count = np.uint64(0)
    for place in range(len(rows)):
        level = y[np.uint32(rows[place])]
        places[count] = place
        levels[count] = level
        count += np.uint64(level > 0)  # or else the next row overwrites it
    return count


@helper
def _score_by_level(tie: _Run, remaining: Tree, cells: Floats) -> tuple[float, float]:
    """The same for a tie with more rows than y has levels, each of which then counts as one row."""
    y, rows, weights, in_x = tie
    score = 0.0
    above = 0.0
    for level in range(len(cells)):
        cells[level] = 0.0
    for place in range(len(rows)):
        cells[np.uint32(max(y[np.uint32(rows[place])], 0))] += weights[place]
    for level in range(1, len(cells)):
        score += cells[level] * (tree.balance(remaining, level) + in_x[0])
        above += cells[level]
    for level in range(1, len(cells)):
        tree.add(remaining, level, -cells[level])
    return score, above


@helper
def _balances(weights: Floats, level_ends: Ints, balances: Floats) -> float:
    """Of rows in ascending order, among themselves; returns their weight. It may work in place."""
    total = below = 0.0
    for weight in weights:
        total += weight
    first = 0
    while first < len(weights):
        last = int(level_ends[first])
        tied = 0.0
        for place in range(first, last):
            tied += weights[place]
        for place in range(first, last):
            balances[place] = below - (total - below - tied)
        first = last
        below = below + tied
    return total
