"""Concordance by bit planes, for short columns with few ties, where the CPU has a vector popcount.

Break each tie by the row number. A column is then one bit for each pair of rows, which says which
is larger, and two columns are discordant where their bits differ. The tied pairs are put right one
by one.
"""

import itertools
import math

import numpy as np

from gridlab.base.arrays import Bools, Ints
from gridlab.base.jit.compiled import kernel
from gridlab.base.jit.simd import aligned_zeros
from gridlab.base.jit.unrolled import HAS_POPCOUNT, REGISTER_BYTES, Number, Rows, unrolled
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall.ranks import Ranks

_MOST_ROWS = 700  # the time grows as n²; up to here it was at most 0.7 of the merge kernel's
_MOST_TIED = 0.02  # of the pairs of rows; each tied one takes a pass over the other columns
_LEAST_WORK = 1e7  # rows times pairs: 10 ms by merges, too little to compile more kernels for
_BYTES_A_PAIR = 128  # the planes may take what a tile's inversion will take after them

_SIDE, _DEPTH = 4, 8  # a step takes 4 × 4 columns, whose sums stay in registers, and 8 vectors
_LANES = REGISTER_BYTES // 8
_COLUMNS_A_TASK = 32  # their planes stay in the second cache


def suited(x: Ranks, y: Ranks) -> tuple[Bools, Bools]:
    """The columns whose pairs are best counted here; none if they are too few."""
    n = x.n
    if HAS_POPCOUNT and n <= _MOST_ROWS and n * len(x) * len(y) >= _LEAST_WORK:
        in_x, in_y = (ranks.tied_pairs <= _MOST_TIED * math.comb(n, 2) for ranks in (x, y))
        pairs = in_x.sum() * in_y.sum()
        size = n * n / 16 * (in_x.sum() + (0 if y is x else in_y.sum()))
        if n * pairs >= _LEAST_WORK and size <= _BYTES_A_PAIR * pairs:
            return in_x, in_y
    return np.zeros(len(x), bool), np.zeros(len(y), bool)


class _Planes:
    """Some columns as bits.

    Each row has a word for each earlier block of 64 rows. Then come the pairs within a block, with
    two blocks' triangles folded into one square.
    """

    def __init__(self, ranks: Ranks, columns: Ints) -> None:
        n = ranks.n
        blocks = math.ceil(ranks.n / 64)
        starts = np.append(0, np.cumsum(np.arange(n) // 64))
        words = starts[-1] + 64 * math.ceil(blocks / 2)
        shape = len(columns) + -len(columns) % _SIDE, words + -words % (_DEPTH * _LANES)
        self.bits = aligned_zeros(math.prod(shape), np.uint64).reshape(shape)
        self.levels, self.order = np.empty((2, len(columns), n), np.uint16)
        self.by_row = np.empty((n, len(columns)), np.uint16)

        def write(part: slice) -> None:
            self.levels[part] = ranks.levels_by_row(columns[part])  # "missing" wraps to the top
            self.by_row[:, part] = self.levels[part].T
            self.order[part] = self.levels[part].argsort(kind="stable")
            _write(self.order[part], starts, np.empty(blocks, np.uint64), self.bits[part])

        parallel_map(write, chunks(len(columns), _COLUMNS_A_TASK))

    def over_ties(self, other: "_Planes", if_tied: int) -> Ints:
        """[own column, other]: Σ sign(later − earlier) in the other, over the own tied pairs."""
        sums = np.zeros((len(self.levels), len(other.levels)), np.int32)

        def add(part: slice) -> None:
            _add_signs(self.levels[part], self.order[part], other.by_row, if_tied, sums[part])

        parallel_map(add, chunks(len(sums), 4 * _COLUMNS_A_TASK))
        return sums


def concordance(x: Ranks, xs: Ints, y: Ranks, ys: Ints) -> Ints:
    """Of each column in `xs` with each in `ys`. If y is x, only the upper triangle is valid."""
    left = _Planes(x, xs)
    right = left if y is x else _Planes(y, ys)
    discordant = np.zeros((len(left.bits), len(right.bits)), np.int32)

    def count(start: int) -> None:
        stop = min(start + _COLUMNS_A_TASK, len(right.bits))
        sums = aligned_zeros(_SIDE * _SIDE * _LANES, np.uint64).reshape(-1, _LANES)
        _count(left.bits[: stop if y is x else None], right.bits, start, stop, sums, discordant)

    parallel_map(count, range(0, len(right.bits), _COLUMNS_A_TASK)[::-1])
    # A true sign s is the broken one b, less the tie t. So Σ sₓsᵧ = Σ bₓbᵧ − Σ tₓbᵧ − Σ sₓtᵧ.
    counts = discordant[: len(xs), : len(ys)]
    counts *= -2
    counts += math.comb(x.n, 2)
    counts -= left.over_ties(right, if_tied=1)
    counts -= right.over_ties(left, if_tied=0).T
    return counts


@kernel
def _write(order: Ints, starts: Ints, seen: Ints, bits: Ints) -> None:
    for column in range(len(order)):
        plane = bits[column]
        for block in range(len(seen)):
            seen[block] = 0
        for row in order[column]:
            row_block = row >> 6
            bit = np.uint64(1) << np.uint64(row & 63)
            for block in range(row_block):
                plane[starts[row] + block] = seen[block]
            earlier = bit - np.uint64(1)
            triangle = ~earlier if row_block & 1 else earlier
            plane[starts[-1] + 64 * (row_block >> 1) + (row & 63)] |= seen[row_block] & triangle
            seen[row_block] |= bit


@unrolled
def _differences(sums: Rows, x: Rows, y: Rows, at_x: Number, at_y: Number, stride: Number) -> None:
    places = list(itertools.product(range(_SIDE), repeat=2))
    totals = [sums[place] for place in range(len(places))]
    for depth in range(_DEPTH):
        left = [x[at_x + stride * i + depth] for i in range(_SIDE)]
        right = [y[at_y + stride * j + depth] for j in range(_SIDE)]
        for place, (i, j) in enumerate(places):
            totals[place] += (left[i] ^ right[j]).ones()
    for place, total in enumerate(totals):
        sums[place] = total


@kernel
def _count(x: Ints, y: Ints, start: int, stop: int, sums: Ints, discordant: Ints) -> None:
    stride = x.shape[1] // _LANES
    for i in range(0, len(x), _SIDE):
        for j in range(start, stop, _SIDE):
            for at in range(0, stride, _DEPTH):
                _differences((sums, x, y, i * stride + at, j * stride + at, stride))
            for place in range(_SIDE * _SIDE):
                total = np.uint64(0)
                for lane in range(_LANES):
                    total = total + sums[place, lane]
                    sums[place, lane] = 0
                discordant[i + place // _SIDE, j + place % _SIDE] = total


@kernel
def _add_signs(levels: Ints, order: Ints, by_row: Ints, if_tied: int, sums: Ints) -> None:
    tied = np.int32(if_tied)
    up = np.int32(1)
    down = np.int32(-1)
    for column in range(len(order)):
        level_of = levels[column]
        rows = order[column]
        total = sums[column]
        first = 0
        for position in range(1, len(rows)):
            if level_of[rows[position]] != level_of[rows[first]]:
                first = position
            later = by_row[rows[position]]
            for row in rows[first:position]:
                earlier = by_row[row]
                for k in range(len(total)):
                    total[k] += (
                        up if later[k] > earlier[k] else down if later[k] < earlier[k] else tied
                    )
