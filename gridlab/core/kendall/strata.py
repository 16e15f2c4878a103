"""Kendall's τ within strata: τ = Σ wₛ τₛ, where wₛ is the stratum's share of a pair's rows.

A large stratum is a plain sample. Small ones, as of a matched design, may be thousands. They share
one compiled loop, which compares every two rows of a stratum.
"""

from functools import partial

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints, starts_of
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.base.jit.simd import Vector, load, maximum, multiply_add, splat, store
from gridlab.base.threads import chunks, parallel_map, thread_count
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.kendall.tau import Taus, tau_block

_FEW_ROWS = 32  # up to here, comparing every two costs a pair less than its bridge function does
_LANES = 8  # columns of y to a vector
_VALUES_AT_ONCE = 4_000_000  # of x: 16 MB of levels
_TAUS_AT_ONCE = 2_000_000  # of strata, before they are added up: 32 MB with their weights
_MANY = 4  # strata to a thread, which then share the work evenly enough


def tau_within(x: Ranks, y: Ranks, weights: Ints | None = None) -> Floats:
    """Of each column of x with each of y; NaN where no stratum has two rows for the pair.

    Pass the same object twice for a symmetric block, which takes half the work.
    """
    if x.stratum_count == 1:
        return tau_block(x, y, weights).tau
    is_small = x.strata.sizes <= _FEW_ROWS
    total, whole = _over_small_strata(x, y, weights, is_small)

    def of_stratum(s: int) -> Taus:
        of_x = x.stratum(s)
        its_weights = None if weights is None else weights[x.strata.rows_of(s)]
        return tau_block(of_x, of_x if y is x else y.stratum(s), its_weights)

    large = np.flatnonzero(~is_small).tolist()
    for part in chunks(len(large), _TAUS_AT_ONCE // total.size):
        # Each of a few strata has work for all threads; many are quicker side by side.
        over = parallel_map if len(large) >= _MANY * thread_count() else map
        for tau, weight in over(of_stratum, large[part]):
            total += np.where(weight > 0, tau, 0.0) * weight
            whole += weight
    return np.divide(total, whole, out=np.full(total.shape, np.nan), where=whole > 0)


def _over_small_strata(x: Ranks, y: Ranks, weights: Ints | None, is_small: Bools) -> Floats:
    """[x, y] twice: the sums of a stratum's weight times its τ, and of that weight."""
    sums = np.zeros((2, len(x), len(y)))
    if not is_small.any():
        return sums
    rows = x.strata.rows[is_small.repeat(x.strata.sizes)]
    starts = starts_of(x.strata.sizes[is_small])
    row_weights = np.ones(len(rows)) if weights is None else weights[rows].astype(float)

    def run(x_levels: Ints, first: int, part: slice) -> None:
        if y is x:  # the rest is the mirror image
            x_levels = x_levels[: max(part.stop - first, 0)]
        ys = np.arange(part.start, part.stop, dtype=np.int64)
        y_levels = np.ascontiguousarray(y.levels_by_row(np.resize(ys, _LANES)).T[rows], float)
        y_weights = np.where(y_levels >= 0, row_weights[:, None], 0.0)
        signs = np.empty((_FEW_ROWS * _FEW_ROWS // 2, _LANES))
        by_lane = np.zeros((2, len(x_levels), _LANES))
        _add_strata(x_levels, y_levels, y_weights, starts, signs, by_lane[0], by_lane[1])
        sums[:, first : first + len(x_levels), part] = by_lane[:, :, : len(ys)]

    for some in chunks(len(x), _VALUES_AT_ONCE // x.n):
        levels = x.levels_by_row(np.arange(some.start, some.stop, dtype=np.int64))
        in_order = np.ascontiguousarray(levels[:, rows])
        parallel_map(partial(run, in_order, some.start), chunks(len(y), _LANES)[::-1])
    return np.triu(sums) + np.triu(sums, 1).swapaxes(1, 2) if y is x else sums


@kernel
def _add_strata(
    x_levels: Ints,
    y_levels: Floats,
    y_weights: Floats,
    starts: Ints,
    signs: Floats,
    totals: Floats,
    wholes: Floats,
) -> None:
    for s in range(len(starts) - 1):
        first = starts[s]
        stop = starts[s + 1]
        place = 0
        for a in range(first, stop):
            for b in range(first, a):
                rise = load(y_levels, _LANES * a) - load(y_levels, _LANES * b)
                both = load(y_weights, _LANES * a) * load(y_weights, _LANES * b)
                store(signs, place, _clipped(rise) * both)
                place += _LANES
        for column in range(len(x_levels)):
            x = x_levels[column]
            place = 0
            score = weight = row_pairs = splat(0.0)
            for a in range(first, stop):
                if x[a] >= 0:
                    of_row = splat(0.0)
                    row_weight = load(y_weights, _LANES * a)
                    for b in range(first, a):
                        sign = ((x[a] > x[b]) - (x[a] < x[b])) * (x[b] >= 0)
                        y_sign = load(signs, place + _LANES * (b - first))
                        of_row = multiply_add(y_sign, float(sign), of_row)
                    score = score + of_row
                    row_pairs = row_pairs + weight * row_weight
                    weight = weight + row_weight
                place += _LANES * (a - first)
            # Weights are whole numbers, so that two rows weigh at least 1 as a pair.
            tau = _clipped(score / maximum(row_pairs, 1.0))
            weight = weight * _clipped(row_pairs)
            store(totals, _LANES * column, load(totals, _LANES * column) + tau * weight)
            store(wholes, _LANES * column, load(wholes, _LANES * column) + weight)


@inlined
def _clipped(values: Vector) -> Vector:
    """To ±1. Of a whole number, that is its sign."""
    return 0.0 - maximum(0.0 - maximum(values, -1.0), -1.0)
