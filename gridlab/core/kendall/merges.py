"""Concordance by counting inversions in a merge sort, for 16 or 32 columns of y at once.

In x's order, Σ sign(yⱼ − yᵢ) over the pairs i < j is the pairs less y's ties and twice its
inversions. The same sum within each of x's ties is taken off again. Rows at x's minimum are never
visited: against them, the other rows score just their centred ranks in y. Above a cut, only the
rows from that level up are compared, with each other.
"""

from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import helper, inlined, kernel
from gridlab.base.jit.simd import aligned_zeros
from gridlab.base.jit.unrolled import REGISTER_BYTES
from gridlab.core.kendall import networks
from gridlab.core.kendall.networks import INVERSIONS, KEY_SUM, RUN, TIES
from gridlab.core.kendall.ranks import Layout, Ranks, centred_rank, column_of

_CHUNK = 64  # keys that finish a merge together: 4 kB, and their tag sums fit in 16 bits
_PADDING, _BEYOND = -4, -1  # as unsigned keys: above all others, and above even those
_MOST_SHORT_ROWS = 2**15 - 4  # a key is at most 2n, and padding lies above that
_EVERY_ROW = 0  # in place of a level of x: all the rows that are compared


class Steps(NamedTuple):
    """What the time of one column of x, against one vector of y columns, is made of."""

    rows: Any
    comparisons: Any  # of all rows together, and again within x's ties
    ties: Any  # groups, each of which is sorted apart


# Nanoseconds a step, by the bytes of a register: medians of three runs of
# `python experiments/kernel_costs.py` on an AMD EPYC. Only their ratios matter.
_NANOSECONDS = {64: Steps(2.3, 0.39, 44), 32: Steps(1.2, 0.23, 41)}[REGISTER_BYTES]


def lanes(n: int) -> int:
    return REGISTER_BYTES // (2 if n <= _MOST_SHORT_ROWS else 4)


def steps(x: Ranks, xs: Ints, cuts: Ints) -> Steps:
    lowest = np.maximum(cuts, 1)
    levels = np.maximum(x.levels[xs] - lowest, 1)
    rows = np.maximum(x.listed[xs] - x.bounds[x.level_starts[xs] + lowest - 1], levels)
    stages = np.log2(rows) ** 2 + np.log2(rows / levels) ** 2
    is_sorted = levels > 1
    ties = np.minimum(levels, rows - levels)
    return Steps(rows * (is_sorted | (cuts == 0)), rows * stages * is_sorted, ties * is_sorted)


def nanoseconds(x: Ranks, xs: Ints, cuts: Ints) -> Floats:
    return sum(map(np.multiply, _NANOSECONDS, steps(x, xs, cuts)))


def write_concordance(x: Ranks, xs: Ints, cuts: Ints, y: Ranks, ys: Ints, counts: Ints) -> None:
    """Of each column in `xs` with each in `ys`, which fill at most one vector."""
    width = lanes(x.n)
    is_short = x.n <= _MOST_SHORT_ROWS
    key: Any = np.uint16 if is_short else np.uint32
    twice_as_wide: Any = np.uint32 if is_short else np.uint64
    longest = max(1 << int(x.listed.max()).bit_length(), 8)  # padded to a power of two
    space = aligned_zeros((16 + x.n + longest) * width, key).reshape(-1, width)
    narrow = space[:8]
    wide = space[8:16].view(twice_as_wide).reshape(4, width)
    keys, work = space[16 : 16 + x.n], space[16 + x.n :]
    scores = np.zeros(width, np.int64)
    _concordance(x.layout, xs, cuts, y.layout, ys, keys, work, narrow, wide, scores, counts)


@kernel
def _concordance(
    x: Layout,
    xs: Ints,
    cuts: Ints,
    y: Layout,
    ys: Ints,
    keys: Ints,
    work: Ints,
    narrow: Ints,
    wide: Ints,
    scores: Ints,
    counts: Ints,
) -> None:
    n = len(keys)
    has_ties = _write_keys(y, ys, keys)
    for k in range(len(xs)):
        rows, bounds = column_of(x, xs[k])
        bounds = bounds[max(cuts[k] - 1, 0) :]
        # With one level above the minimum, the sort of all rows and that of x's tie cancel.
        is_sorted = len(bounds) > 2
        for level in range(len(bounds) if is_sorted else 1):
            some = rows[bounds[0] :]
            sign = 1
            if level != _EVERY_ROW:
                some = rows[bounds[level - 1] : bounds[level]]
                sign = -1
                if len(some) < 2:
                    continue
            count = len(some)
            stop = _take(keys, some, work, wide)
            padding = stop - count
            known = np.int64(0)  # the part of the score that is the same in every lane
            if level == _EVERY_ROW and cuts[k] == 0:
                for start in range(0, stop, 8):
                    networks.sum_eight((work, wide, start))
                known -= n * count + padding * np.int64(work.dtype.type(_PADDING))
            if is_sorted:
                _sort(stop, has_ties, work, narrow, wide)
                known += count * (count - 1) // 2
                if has_ties:  # then the padding was counted as a tie
                    known += padding * (padding - 1) // 2
            for lane in range(len(ys)):
                lost = np.int64(wide[TIES, lane]) + 2 * np.int64(wide[INVERSIONS, lane])
                scores[lane] += sign * (known + np.int64(wide[KEY_SUM, lane]) - lost)
        for lane in range(len(ys)):
            counts[xs[k], ys[lane]] = scores[lane]
            scores[lane] = 0


@helper
def _write_keys(y: Layout, ys: Ints, keys: Ints) -> bool:
    """A key is n + its centred rank. Levels are at least 2 apart, which leaves room for a tag."""
    n = len(keys)
    has_ties = False
    for lane in range(len(ys)):
        rows, bounds = column_of(y, ys[lane])
        has_ties |= len(bounds) < n
        lowest = n + centred_rank(bounds, 0, n)
        for row in range(n):
            keys[row, lane] = lowest
        for level in range(1, len(bounds)):
            key = n + centred_rank(bounds, level, n)
            for position in range(bounds[level - 1], bounds[level]):
                keys[rows[position], lane] = key
    return has_ties


@inlined
def _take(keys: Ints, rows: Ints, work: Ints, wide: Ints) -> int:
    """Put the rows' keys in `work`, padded to a multiple of 8, and clear the sums."""
    for total in range(4):
        networks.clear((work, wide, total))
    for place in range(len(rows)):
        networks.take_row((work, keys, place, rows[place]))
    stop = (len(rows) + 7) // 8 * 8
    for place in range(len(rows), stop):
        networks.fill((work, place, _PADDING))
    return stop


@inlined
def _sort(stop: int, has_ties: bool, work: Ints, narrow: Ints, wide: Ints) -> None:
    """Leave the keys' inversions and ties in `wide`."""
    size = 8
    while size < stop:
        size *= 2
    for place in range(stop, size):
        networks.fill((work, place, _BEYOND))
    for start in range(0, stop, 8):
        networks.sort_eight((work, wide, start))
        # Depth first, as a binary counter carries, so that most merges stay in the cache.
        half = 8
        while half < size and (start & half or start + 8 == stop):
            if start & half:
                _merge(work, start & -(2 * half), half, start + 8, narrow, wide)
            half *= 2
    if has_ties:
        networks.fill((narrow, RUN, -1))  # so the first key, whatever lies before it, has no tie
        for start in range(0, stop, 8):
            networks.count_ties((work, narrow, wide, start))


@inlined
def _merge(work: Ints, start: int, half: int, stop: int, narrow: Ints, wide: Ints) -> None:
    """Two sorted runs, of which the second may end early."""
    span = 8  # the first step does one, two or three stages, and leaves a power of 8
    while 8 * span <= half:
        span *= 8
    mirror = start + half + span - 1
    for k in range(span):
        if half == span:
            networks.mirror_two((work, start + k, mirror - k, span))
        elif half == 2 * span:
            networks.mirror_four((work, start + k, mirror - k, span))
        else:
            networks.mirror_eight((work, start + k, mirror - k, span))
    for chunk in range(start, stop, _CHUNK):
        size = span
        while size > 8:
            if (chunk - start) & (size - 1) == 0:
                for k in range(size >> 3):
                    networks.middle_stages((work, chunk + k, size >> 3))
            size >>= 3
        end = min(chunk + _CHUNK, stop)
        for place in range(chunk, end, 8):
            networks.last_stages((work, narrow, place))
        networks.end_chunk((narrow, wide, end - chunk))
    right = stop - start - half
    networks.end_merge((work, wide, right * (right + 1) // 2))
