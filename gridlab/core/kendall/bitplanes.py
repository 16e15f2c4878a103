"""Concordance by bit-planes, for short data: n²/2 bits a pair of columns, 512 at a time.

A column's *order* plane has one bit for each pair of rows, set where the first is smaller, and its
*untied* plane is set where the two differ. Two columns are discordant where their order planes
differ and both are untied. As in a matrix product, the planes are packed a slab at a time and
multiplied in blocks of 2 × 2 columns that stay in registers.

If y has few ties, reading only its order plane halves the work. That takes each tie for "larger",
which a pass over the few tied pairs puts right.
"""

import numpy as np

from gridlab.base.arrays import Bools, Ints
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.base.jit.simd import Vector, aligned_zeros, less_bits, load, popcount, splat, total
from gridlab.base.threads import chunks, parallel_map, thread_count
from gridlab.core.kendall.ranks import Layout, Ranks, column_of, write_levels

MOST_ROWS = 2**15 - 1  # levels are compared as int16

_SLAB_WORDS = 1024  # 32-bit words of each plane at a time: two columns fill half of L1
_STRIDE = _SLAB_WORDS // 2 + 8  # in 64-bit words; the padding spreads columns over cache sets
_PANEL = 64  # columns that stay in L2
_VECTORS_A_TASK = 5e8
_FEW_VECTORS = 2e6  # less work than it takes to start threads

Block = tuple[int, int, int, int]
Tally = tuple[Vector, Vector]


def _many_ties(ranks: Ranks) -> Bools:
    return ranks.tied_pairs > ranks.n**2 / 400


def cost(x: Ranks, y: Ranks) -> float:
    """Estimated CPU cycles for one pair of columns."""
    return float((x.n + 32) * x.n / 1024 * 2.2 * (1 + min(_many_ties(r).mean() for r in (x, y))))


def concordance(x: Ranks, y: Ranks) -> Ints:
    """Concordant minus discordant row pairs, for each column of x with each of y."""
    if _many_ties(x).mean() < _many_ties(y).mean():
        return concordance(y, x).T
    y_order = np.argsort(~_many_ties(y), kind="stable")
    x_order = y_order if y is x else np.arange(len(x))
    tied = (int(_many_ties(y).sum()) + 1) // 2 * 2  # the first columns of y, in whole blocks
    y_levels = _padded_levels(y, y_order)
    x_levels = y_levels if y is x else _padded_levels(x, x_order)
    later_row, first_row = _words(x.n)

    def run(words: slice) -> Ints:
        counts = np.zeros((len(x_levels), len(y_levels)), np.int32)
        x_planes = aligned_zeros(2 * _STRIDE * len(x_levels), np.int64)
        y_planes = x_planes if y is x else aligned_zeros(2 * _STRIDE * len(y_levels), np.int64)
        for slab in chunks(words.stop - words.start, _SLAB_WORDS):
            rows = later_row[words][slab], first_row[words][slab]
            _pack(x_levels, *rows, x_planes.view(np.uint32))
            if y is not x:
                _pack(y_levels, *rows, y_planes.view(np.uint32))
            _multiply(x_planes, y_planes, tied, len(rows[0]), y is x, counts)
        return counts

    vectors = len(x) * len(y) * len(later_row) / 16
    tasks = thread_count() * int(1 + vectors / thread_count() / _VECTORS_A_TASK)
    parts = chunks(len(later_row), -(-len(later_row) // (tasks if vectors > _FEW_VECTORS else 1)))
    counts = np.zeros((len(y_levels), len(x_levels)), np.int32)
    few_ties = y_levels[tied : len(y), : y.n]
    by_row = np.ascontiguousarray(x_levels.T)
    _signs_at_ties(few_ties, np.argsort(few_ties, kind="stable"), by_row, counts[tied:])
    counts = np.ascontiguousarray(counts.T)
    for batch in chunks(len(parts), thread_count()):
        counts += sum(parallel_map(run, parts[batch]))
    if y is x:
        counts = np.where(np.tri(len(counts), dtype=bool), counts.T, counts)
    return counts.take(np.argsort(x_order), axis=0).take(np.argsort(y_order), axis=1)


def _words(n: int) -> tuple[Ints, Ints]:
    """Word w compares row later[w] with the earlier rows among first[w], …, first[w] + 31."""
    words_a_row = (np.arange(n) + 31) // 32
    later = np.repeat(np.arange(n), words_a_row)
    first = 32 * (np.arange(len(later)) - (np.cumsum(words_a_row) - words_a_row)[later])
    return later, first


def _padded_levels(ranks: Ranks, order: Ints) -> Ints:
    """Levels by column, padded to whole vectors and an even number of columns."""
    columns, width = len(ranks) + len(ranks) % 2, -(-ranks.n // 32) * 32
    levels = aligned_zeros(columns * width, np.int16).reshape(columns, width)
    _write_all_levels(ranks.layout, order, levels)
    return levels


@kernel
def _signs_at_ties(y_levels: Ints, y_order: Ints, x_by_row: Ints, sums: Ints) -> None:
    """For each y and x, add up x's signs over the pairs of rows that are tied in y."""
    for y in range(len(y_levels)):
        level, order, out = y_levels[y], y_order[y], sums[y]
        for last in range(1, len(order)):
            first = last - 1
            while first >= 0 and level[order[first]] == level[order[last]]:
                earlier, later = x_by_row[order[first]], x_by_row[order[last]]
                for x in range(len(out)):
                    out[x] += np.int32(earlier[x] < later[x]) - np.int32(later[x] < earlier[x])
                first -= 1


@kernel
def _write_all_levels(layout: Layout, order: Ints, levels: Ints) -> None:
    for place in range(len(order)):
        rows, bounds = column_of(layout, order[place])
        write_levels(rows, bounds, 0, levels[place])


@kernel
def _pack(levels: Ints, later_row: Ints, first_row: Ints, planes: Ints) -> None:
    words = len(later_row)
    for column in range(len(levels)):
        level = levels[column]
        order = planes[4 * _STRIDE * column :]
        untied = order[2 * _STRIDE :]
        for word in range(words):
            later, first = np.uint64(later_row[word]), first_row[word]
            earlier = load(level, first)
            wanted = (1 << min(later_row[word] - first, 32)) - 1
            smaller = less_bits(earlier, level[later]) & wanted
            order[word] = smaller
            untied[word] = smaller | (less_bits(level[later], earlier) & wanted)
        for word in range(words, (words + 15) // 16 * 16):
            order[word] = untied[word] = 0


@kernel
def _multiply(x: Ints, y: Ints, tied: int, words: int, upper_only: bool, counts: Ints) -> None:
    length = (words + 15) // 16 * 8
    x_count, y_count = counts.shape
    for panel in range(0, y_count, _PANEL):
        panel_end = min(panel + _PANEL, y_count)
        for i in range(0, panel_end if upper_only else x_count, 2):
            a = x[2 * _STRIDE * i :]
            untied = _count_bits(a[_STRIDE:], length), _count_bits(a[3 * _STRIDE :], length)
            for j in range(max(panel, i) if upper_only else panel, panel_end, 2):
                b = y[2 * _STRIDE * j :]
                if j < tied:
                    block = _block_with_ties(a, b, length)
                else:
                    block = _block_ignoring_y_ties(a, b, length, untied)
                counts[i, j] += block[0]
                counts[i, j + 1] += block[1]
                counts[i + 1, j] += block[2]
                counts[i + 1, j + 1] += block[3]


@inlined
def _count_bits(plane: Ints, length: int) -> int:
    count = splat(0)
    for k in range(0, length, 8):
        count += popcount(load(plane, k))
    return total(count)


@inlined
def _block_ignoring_y_ties(a: Ints, b: Ints, length: int, untied: tuple[int, int]) -> Block:
    d00 = d01 = d10 = d11 = splat(0)
    for k in range(0, length, 8):
        order0, untied0 = _both_planes(a, k)
        order1, untied1 = _both_planes(a, k + 2 * _STRIDE)
        b0, b1 = load(b, k), load(b, k + 2 * _STRIDE)
        d00 += popcount(untied0 & (order0 ^ b0))
        d01 += popcount(untied0 & (order0 ^ b1))
        d10 += popcount(untied1 & (order1 ^ b0))
        d11 += popcount(untied1 & (order1 ^ b1))
    return (
        untied[0] - 2 * total(d00),
        untied[0] - 2 * total(d01),
        untied[1] - 2 * total(d10),
        untied[1] - 2 * total(d11),
    )


@inlined
def _block_with_ties(a: Ints, b: Ints, length: int) -> Block:
    t00 = t01 = t10 = t11 = (splat(0), splat(0))
    for k in range(0, length, 8):
        a0, a1 = _both_planes(a, k), _both_planes(a, k + 2 * _STRIDE)
        b0, b1 = _both_planes(b, k), _both_planes(b, k + 2 * _STRIDE)
        t00, t01 = _tally(t00, a0, b0), _tally(t01, a0, b1)
        t10, t11 = _tally(t10, a1, b0), _tally(t11, a1, b1)
    return _net(t00), _net(t01), _net(t10), _net(t11)


@inlined
def _both_planes(planes: Ints, k: int) -> tuple[Vector, Vector]:
    return load(planes, k), load(planes, k + _STRIDE)


@inlined
def _tally(tally: Tally, a: tuple[Vector, Vector], b: tuple[Vector, Vector]) -> Tally:
    untied = a[1] & b[1]
    return tally[0] + popcount(untied), tally[1] + popcount(untied & (a[0] ^ b[0]))


@inlined
def _net(tally: Tally) -> int:
    untied, discordant = tally
    return total(untied - discordant - discordant)
