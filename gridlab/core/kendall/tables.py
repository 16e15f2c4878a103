"""Concordance by contingency table, for the crowded low levels of counts, ratings and binaries.

A whole level of x leaves at once: one decrement a row in y's histogram, then one pass over y's
levels scores them all against the rows that remain. Each vector lane serves another y column.
"""

import numpy as np

from gridlab.base.arrays import Ints
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.base.jit.simd import BYTES, aligned_zeros, load, store
from gridlab.core.kendall.ranks import Layout, Ranks, column_of, write_levels

ROW_CYCLES = 1.6  # to take one row out of one histogram
_PASS_CYCLES = 4.0  # for one level of y, in all lanes


def _count_type(n: int) -> type[np.integer]:
    return np.int32 if n < 2**16 else np.int64


def lanes(n: int) -> int:
    return BYTES // np.dtype(_count_type(n)).itemsize


def plan(x: Ranks, xs: Ints, y_levels: int, sweep_cycles: float) -> tuple[Ints, Ints]:
    """How many levels of each column to tabulate, leaving the rest to a sweep; and the cycles."""
    tabulated, cycles = np.empty(len(xs), np.int64), np.empty(len(xs), np.int64)
    _plan(x.layout, xs, _PASS_CYCLES * y_levels / lanes(x.n), sweep_cycles, tabulated, cycles)
    return tabulated, cycles


def add_concordance(x: Ranks, xs: Ints, tabulated: Ints, y: Ranks, ys: Ints, counts: Ints) -> None:
    """Add the concordance among the rows in the lowest `tabulated` levels of each of `xs`."""
    if not (wanted := tabulated > 1).any():
        return
    size, dtype = int(y.levels[ys].max()) * lanes(x.n), _count_type(x.n)
    everyone, remaining, before = (aligned_zeros(size, dtype) for _ in range(3))
    slots = aligned_zeros(x.n * lanes(x.n), np.uint32).reshape(x.n, -1)
    _histograms(y.layout, np.resize(ys, lanes(x.n)), slots, everyone)
    found = np.empty((wanted.sum(), lanes(x.n)), dtype)
    _tabulate(x.layout, xs[wanted], tabulated[wanted], slots, everyone, remaining, before, found)
    counts[np.ix_(xs[wanted], ys)] += found[:, : len(ys)]


@kernel
def _plan(
    layout: Layout, xs: Ints, pass_cycles: float, sweep_cycles: float, tabulated: Ints, cycles: Ints
) -> None:
    for k in range(len(xs)):
        rows, bounds = column_of(layout, xs[k])
        best, least = 1, sweep_cycles * len(rows)
        for levels in range(2, len(bounds) + 1):
            table = ROW_CYCLES * len(rows) + levels * (pass_cycles + 2)
            if table > least:
                break
            both = table + sweep_cycles * (len(rows) - bounds[levels - 1])
            if both < least:
                best, least = levels, both
        tabulated[k], cycles[k] = best, least


@kernel
def _histograms(layout: Layout, ys: Ints, slots: Ints, everyone: Ints) -> None:
    for lane in range(len(ys)):
        rows, bounds = column_of(layout, ys[lane])
        write_levels(rows, bounds, 0, slots[:, lane])
    for row in range(len(slots)):
        for lane in range(len(ys)):
            slots[row, lane] = slots[row, lane] * len(ys) + lane
            everyone[slots[row, lane]] += 1


@kernel
def _tabulate(
    layout: Layout,
    xs: Ints,
    tabulated: Ints,
    slots: Ints,
    everyone: Ints,
    remaining: Ints,
    before: Ints,
    found: Ints,
) -> None:
    width = _width(everyone)
    zero = load(everyone, 0) * 0
    for k in range(len(xs)):
        rows, bounds = column_of(layout, xs[k])
        _copy(everyone, remaining)
        _leave(rows[bounds[tabulated[k] - 1] :], slots, remaining)
        _copy(remaining, before)
        score = zero
        for level in range(tabulated[k] - 1, 0, -1):
            leaving = rows[bounds[level - 1] : bounds[level]]
            _leave(leaving, slots, remaining)
            below = zero
            for slot in range(0, len(remaining), width):
                here = load(remaining, slot)
                # below − above = 2·below + here − all; the last term follows the loop.
                score += (load(before, slot) - here) * (below + below + here)
                below += here
                store(before, slot, here)
            score = score - below * len(leaving)
        store(found, k * width, score)


@inlined
def _width(table: Ints) -> int:
    """The lanes of a vector, in a form that the compiler folds to a constant."""
    return 16 if table.dtype.type(1 << 32) == 0 else 8


@inlined
def _copy(source: Ints, target: Ints) -> None:
    for slot in range(0, len(source), _width(source)):
        store(target, slot, load(source, slot))


@inlined
def _leave(rows: Ints, slots: Ints, remaining: Ints) -> None:
    for row in rows:
        for lane in range(_width(remaining)):
            remaining[slots[np.uint32(row), lane]] -= 1
