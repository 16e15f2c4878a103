"""Kendall's τ-a, exactly, by whichever kernel suits the data."""

from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall import merges, planes, tables
from gridlab.core.kendall.missing import rows_in_common, without_missing
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.kendall.weighted import Sums, weighted_sums

_ROWS_A_TASK = 1e6  # of x, each against one vector of y columns: tens of milliseconds
_LEAST_VECTORS = 4  # of x columns to a task, so that writing y's keys is a small part of it
_MANY_LEVELS = 1024  # columns with fewer go side by side, so that their tables are small
# Below either, too little can be saved to pay for choosing a kernel and compiling a second.
_FEW_VALUES, _FEW_ROWS = 20_000, 64

_BETWEEN = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
_ROWS_A_CUT = 100  # a short column gains less from a high cut than it costs to try
_SET_UP = 100  # nanoseconds a row: a second kernel writes its own copy of 32 columns


def concordance(x: Ranks, y: Ranks, kernel: str | None = None) -> Ints:
    """Concordant minus discordant row pairs, for each column of x with each of y.

    Unless a kernel is named, each pair takes what is expected to be quickest.
    """
    if y is not x and y.listed.mean() < x.listed.mean():
        return concordance(y, x, kernel).T  # only the rows at x's minimum are skipped
    counts = np.zeros((len(x), len(y)), np.int64)
    width = merges.lanes(x.n)
    if kernel is None and (x.n < _FEW_ROWS or x.n * (len(x) + len(y)) < _FEW_VALUES):
        if len(y) <= width:
            no_cuts = np.zeros(len(x), np.int64)
            merges.write_concordance(x, np.arange(len(x)), no_cuts, y, np.arange(len(y)), counts)
            return counts
        kernel = "merges"
    x_planes, y_planes = (np.full(len(ranks), kernel == "planes") for ranks in (x, y))
    if kernel is None:
        x_planes, y_planes = planes.suited(x, y)
    x_order, y_order = _order(x, x_planes), _order(y, y_planes)
    tasks = []
    rows_to_visit = 1 + x.listed.mean()
    most = max(int(_ROWS_A_TASK / rows_to_visit), _LEAST_VECTORS * width)
    for stop in range(len(y), 0, -width):
        xs = x_order[:stop] if y is x else x_order
        ys = y_order[max(stop - width, 0) : stop]
        if y_planes[ys[0]]:  # then all are, as those come last
            xs = xs[~x_planes[xs]]
        tasks += [(xs[part], ys) for part in chunks(len(xs), most)]
    choose = None if kernel else Cuts(x)
    if choose and not choose.may_pay(np.sort(y.levels)[:width]):
        choose = None
    tops = x.levels - 1

    def run(task: tuple[Ints, Ints]) -> None:
        xs, ys = task
        if choose:
            cuts = choose.quickest(xs, y.levels[ys])
        elif kernel == "tables":
            cuts = tops[xs]
        else:
            cuts = np.zeros_like(tops[xs])
        for_merges = np.flatnonzero(cuts < tops[xs])
        if for_merges.size:
            merges.write_concordance(x, xs[for_merges], cuts[for_merges], y, ys, counts)
        for_tables = np.flatnonzero(cuts)
        if for_tables.size:
            tables.add_concordance(x, xs[for_tables], cuts[for_tables], y, ys, counts)

    parallel_map(run, tasks)
    if x_planes.any():
        xs, ys = x_order[x_planes[x_order]], y_order[y_planes[y_order]]
        counts[np.ix_(xs, ys)] = planes.concordance(x, xs, y, ys)
    if y is x:
        place = np.argsort(x_order)
        return np.where(place[:, None] <= place, counts, counts.T)
    return counts


def _order(ranks: Ranks, by_planes: Bools) -> Ints:
    """In a symmetric block each pair falls to the earlier column, which has fewer rows to visit."""
    return np.lexsort((ranks.listed, np.minimum(ranks.levels, _MANY_LEVELS), by_planes))


class Taus(NamedTuple):
    tau: Floats  # NaN where a pair shares fewer than two rows
    weight: Any  # of the rows that each pair shares, or their number; a scalar if all pairs agree


def tau_block(x: Ranks, y: Ranks, weights: Ints | None = None) -> Taus:
    """τ-a of each column of x with each of y, in a plain sample.

    Pass the same object twice for a symmetric block, which takes half the work.
    """
    has_gaps = x.has_missing or y.has_missing
    if weights is None:
        counts = concordance(x, y)
        if not has_gaps:
            return Taus(np.ascontiguousarray(counts / (x.n * (x.n - 1) / 2)), x.n)
        score, rows = without_missing(counts, x, y)
        sums = Sums(score, rows, rows)
    else:
        sums = weighted_sums(x, y, weights)
        rows = rows_in_common(x, y) if has_gaps else np.full(sums.score.shape, x.n, np.int64)
    usable = (rows >= 2) & (x.missing < x.n)[:, None] & (y.missing < y.n)
    row_pairs = (sums.weight * sums.weight - sums.squares) / 2
    tau = np.divide(sums.score, row_pairs, out=np.full(rows.shape, np.nan), where=usable)
    return Taus(np.clip(tau, -1, 1, out=tau), sums.weight * usable)


class Cuts:
    """Which levels of a column the table kernel takes, and which it leaves to the merge kernel.

    Counts suit both: a few large levels lie below many small ones. Tables serve the levels up to
    the *cut*, and merges those from it upwards. So 0 leaves all to merges, and the top level all to
    tables. The arrays here are [choice, column of x].
    """

    def __init__(self, x: Ranks) -> None:
        choices = [0, *(cut for cut in _BETWEEN if cut * _ROWS_A_CUT <= x.n), x.n]
        self._x = x
        self._choices = np.minimum.outer(choices, x.levels - 1)
        self._merge_times = merges.nanoseconds(x, np.arange(len(x)), self._choices)

    def may_pay(self, fewest_levels: Ints) -> bool:
        """Whether any cut is made against the columns of y that have the smallest tables."""
        return bool(self.quickest(np.arange(len(self._x)), fewest_levels).any())

    def quickest(self, xs: Ints, y_levels: Ints) -> Ints:
        """For each of `xs`, against one vector of y columns."""
        choices = self._choices.take(xs, axis=1)
        times = self._merge_times.take(xs, axis=1)
        times += tables.nanoseconds(self._x, xs, choices, y_levels)
        alone = 0 if times[0].sum() <= times[-1].sum() else -1  # all by merges, or all by tables
        if times[alone].sum() <= times.min(axis=0).sum() + _SET_UP * self._x.n:
            return choices[alone]
        return choices[times.argmin(axis=0), np.arange(len(xs))]
