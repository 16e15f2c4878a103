"""Concordance for tall data: each column's crowded levels go to a table, the rest to a sweep."""

import numpy as np

from gridlab.base.arrays import Ints
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall import sweep, tables
from gridlab.core.kendall.ranks import Ranks

_CYCLES_A_TASK = 1e9


def cost(x: Ranks, y: Ranks) -> float:
    """Estimated CPU cycles for one pair of columns."""
    x, y = sorted((x, y), key=lambda ranks: ranks.listed.mean())
    return float(_plan(x, np.arange(len(x)), int(y.levels.mean()))[1].mean())


def _plan(x: Ranks, xs: Ints, y_levels: int) -> tuple[Ints, Ints]:
    return tables.plan(x, xs, y_levels, sweep.row_cycles(y_levels, x.n))


def concordance(x: Ranks, y: Ranks) -> Ints:
    """Concordant minus discordant row pairs, for each column of x with each of y."""
    if y.listed.mean() < x.listed.mean():
        return concordance(y, x).T  # only x's zeros are skipped
    # Columns that share a table are alike in size, and x is the coarser one of each pair.
    x_order, y_order = (np.lexsort((ranks.listed, ranks.levels)) for ranks in (x, y))
    counts = np.zeros((len(x), len(y)), np.int64)

    def run(task: tuple[Ints, Ints, Ints]) -> None:
        xs, split, ys = task
        tables.add_concordance(x, xs, split, y, ys, counts)
        sweep.add_concordance(x, xs, split, y, ys, counts)

    tasks = []
    for group in reversed(chunks(len(y), tables.lanes(x.n))):
        xs = x_order[: group.stop] if y is x else x_order
        ys = y_order[group]
        split, cycles = _plan(x, xs, int(y.levels[ys].max()))
        columns_a_task = max(int(_CYCLES_A_TASK / (1 + cycles.mean() * len(ys))), 8)
        tasks += [(xs[part], split[part], ys) for part in chunks(len(xs), columns_a_task)]
    parallel_map(run, tasks)
    if y is x:
        place = np.argsort(x_order)
        return np.where(place[:, None] <= place, counts, counts.T)
    return counts
