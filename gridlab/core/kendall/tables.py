"""Concordance by contingency table, for tall columns of few levels: ratings, and small counts.

A whole level of x leaves at once: one decrement a row in y's histogram, then one pass over y's
levels scores them all against the rows that remain. Each vector lane serves another y column.
The levels from a cut upwards count as one.
"""

from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.base.jit.simd import BYTES, aligned_zeros, load, store
from gridlab.base.jit.unrolled import REGISTER_BYTES
from gridlab.base.threads import chunks
from gridlab.core.kendall.ranks import Layout, Ranks, column_of


class Steps(NamedTuple):
    """What the time of one column of x, against some columns of y, is made of."""

    decrements: Any
    cells: Any  # of the tables, a vector at a time
    vectors: Any


# Nanoseconds a step, by the bytes of a register: medians of three runs of
# `python experiments/kernel_costs.py` on an AMD EPYC. Only their ratios matter.
_NANOSECONDS = {64: Steps(0.53, 1.6, 190), 32: Steps(0.46, 2.8, 210)}[REGISTER_BYTES]


def _count_type(n: int) -> type[np.integer]:
    """A score is at most n² / 2."""
    return np.int32 if n < 2**16 else np.int64


def lanes(n: int) -> int:
    return BYTES // np.dtype(_count_type(n)).itemsize


def steps(x: Ranks, xs: Ints, cuts: Ints, y_levels: Ints) -> Steps:
    parts = chunks(len(y_levels), lanes(x.n))
    has_a_table = cuts > 0
    vectors = np.where(has_a_table, len(parts), 0)
    cells = np.where(has_a_table, cuts + 1, 0) * sum(y_levels[part].max() for part in parts)
    return Steps(vectors * lanes(x.n) * x.listed[xs], cells, vectors)


def nanoseconds(x: Ranks, xs: Ints, cuts: Ints, y_levels: Ints) -> Floats:
    return sum(map(np.multiply, _NANOSECONDS, steps(x, xs, cuts, y_levels)))


def add_concordance(x: Ranks, xs: Ints, cuts: Ints, y: Ranks, ys: Ints, counts: Ints) -> None:
    """Of each column in `xs` with each in `ys`."""
    width = lanes(x.n)
    dtype = _count_type(x.n)
    slots = aligned_zeros(x.n * width, np.uint32).reshape(x.n, -1)
    scores = np.empty((len(xs), width), dtype)
    for some in (ys[part] for part in chunks(len(ys), width)):
        size = int(y.levels[some].max()) * width
        everyone, remaining, before = (aligned_zeros(size, dtype) for _ in range(3))
        _histograms(y.layout, np.resize(some, width), slots, everyone)
        _tabulate(x.layout, xs, cuts, slots, everyone, remaining, before, scores)
        counts[np.ix_(xs, some)] += scores[:, : len(some)]


@kernel
def _histograms(layout: Layout, ys: Ints, slots: Ints, everyone: Ints) -> None:
    """Give each row its slot in `everyone`, whose entry level · lanes + lane counts such rows."""
    for lane in range(len(ys)):
        rows, bounds = column_of(layout, ys[lane])
        for row in range(len(slots)):
            slots[row, lane] = lane
        for level in range(1, len(bounds)):
            for position in range(bounds[level - 1], bounds[level]):
                slots[rows[position], lane] = level * len(ys) + lane
    for row in range(len(slots)):
        for lane in range(len(ys)):
            everyone[slots[row, lane]] += 1


@kernel
def _tabulate(
    layout: Layout,
    xs: Ints,
    cuts: Ints,
    slots: Ints,
    everyone: Ints,
    remaining: Ints,
    before: Ints,
    scores: Ints,
) -> None:
    width = _width(everyone)
    zero = load(everyone, 0) * 0
    for k in range(len(xs)):
        rows, bounds = column_of(layout, xs[k])
        _copy(everyone, remaining)
        _copy(everyone, before)
        score = zero
        stop = len(rows)
        for level in range(cuts[k], 0, -1):
            leaving, stop = rows[bounds[level - 1] : stop], bounds[level - 1]
            _leave(leaving, slots, remaining)
            below = zero
            for slot in range(0, len(remaining), width):
                here = load(remaining, slot)
                # below − above = 2·below + here − all; the last term follows the loop.
                score += (load(before, slot) - here) * (below + below + here)
                below += here
                store(before, slot, here)
            score = score - below * len(leaving)
        store(scores, k * width, score)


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
