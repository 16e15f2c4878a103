"""The inverse bridge function from a power series: no grid, and a proved error for each pair.

By Mehler's expansion F(r) = Σ α[a, b] β[a, b] r^(a + b), where α and β are the variables' Hermite
coefficients. Cut after order K, it is off by at most |r|^(K + 1) √(tailₓ · tailᵧ). As F increases,
a root is *certified* to `tol` if, with that bound, F(r − tol) < τ < F(r + tol). Over
strata the coefficients add, and so do the bounds.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import compile_aside, helper, inlined, kernel
from gridlab.base.jit.simd import load, multiply_add, splat, store
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.bridge.exact import AT_REACH
from gridlab.core.bridge.hermite import BLOCK, Expansions, block_start, expand, term_count
from gridlab.core.bridge.sides import Side, in_shares, reach_of, stratum_weights_of
from gridlab.core.bridge.variables import Pairs

ORDERS = (32, 128, 512)  # each stage expands only the variables of the pairs still open
_ORDERS_BY_PAIR = (8, 16, 32, 64, 128, 512)  # where expanding is most of the work
OPEN, OUT_OF_REACH = 0, -1  # in place of an order

_SUM_ROUNDING = 1e-14  # some 45 roundings of a sum whose terms add up to at most 1
_TERMS_AT_ONCE = 2_000_000  # 16 MB of expansions on each side
_FEWEST_AT_ONCE = 2  # variables; if many strata leave room for fewer, the solver takes over
_PAIRS_A_TASK = 20_000  # a few milliseconds at the first order; the work grows as its square
_MANY_CORNERS = 64  # with fewer, the solver is quicker than the last stage
_FURTHEST_START = 0.9  # of Newton's method, where few terms still give a rising series
_NEWTON_STEPS, _LAST_STEP = 12, 1e-6  # a step that small leaves an error of about its square


def invert(pairs: Pairs, tau: Floats, tol: float) -> tuple[Floats, Ints]:
    """Each pair's r and the order that certified it; or ±1 and OUT_OF_REACH; or else OPEN."""
    orders = _ORDERS_BY_PAIR if pairs.x.are_by_pair else ORDERS
    r, order = invert_to_order(pairs, tau, tol, orders[0])
    for highest in orders[1:]:
        if not (left := (order == OPEN).nonzero()[0]).size:
            break
        if _variables_at_once(pairs, highest) < _FEWEST_AT_ONCE:
            break
        if highest == orders[-1]:
            x_edges, y_edges = (
                np.diff(v.starts[:: v.strata]) / v.strata for v in (pairs.x, pairs.y)
            )
            left = left[x_edges[pairs.i[left]] * y_edges[pairs.j[left]] >= _MANY_CORNERS]
        r[left], order[left] = invert_to_order(pairs[left], tau[left], tol, highest)
    return r, order


def invert_to_order(pairs: Pairs, tau: Floats, tol: float, highest: int) -> tuple[Floats, Ints]:
    """One stage of `invert`. The r of an open pair is the root of the series as far as it went."""
    r, order = np.empty(len(tau)), np.empty(len(tau), np.int16)
    for batch in _batches(pairs, highest):
        r[batch], order[batch] = _invert_batch(pairs[batch], tau[batch], tol, highest)
    return r, order


def prepare() -> None:
    """On first use, compile the series on a second core, while the first compiles τ."""
    compile_aside(_invert, lambda: invert(Pairs.of("TT", 0.5, 0.5), np.array([0.1]), 1e-6))


def coefficients_of(pairs: Pairs, order: int) -> Floats:
    """For each pair, the coefficients of r¹ to r^order in F."""
    coefficients = np.empty((len(pairs), order))
    for batch in _batches(pairs, order):
        some = pairs[batch]
        x, y, i, j = _expanded(some, order)
        of_batch = np.empty((len(some), order))
        _multiply(x.terms, y.terms, i, j, stratum_weights_of(some, slice(None)), of_batch)
        coefficients[batch] = of_batch
    return coefficients


def _variables_at_once(pairs: Pairs, order: int) -> int:
    return max(_TERMS_AT_ONCE // (term_count(order) * pairs.x.strata), 1)


def _batches(pairs: Pairs, order: int) -> Sequence[Ints | slice]:
    """Groups of pairs whose expansions fit in memory together."""
    most_variables = _variables_at_once(pairs, order)
    if min(len(pairs), max(len(pairs.x), len(pairs.y))) <= most_variables:
        return [slice(None)]
    _, i = np.unique(pairs.i, return_inverse=True)
    _, j = np.unique(pairs.j, return_inverse=True)
    groups = i // most_variables * len(pairs.y) + j // most_variables
    by_group = np.argsort(groups, kind="stable")
    return np.split(by_group, np.flatnonzero(np.diff(groups[by_group])) + 1)


def _used(count: int, *indices: Ints) -> tuple[Ints, list[Ints]]:
    """The variables that occur in any of the indices, and the indices renumbered among those."""
    occurs = np.zeros(count, bool)
    for index in indices:
        occurs[index] = True
    used = occurs.nonzero()[0]
    if len(used) == count:
        return used, list(indices)
    numbers = np.empty(count, np.int64)
    numbers[used] = np.arange(len(used))
    return used, [numbers[index] for index in indices]


def _expanded(pairs: Pairs, order: int) -> tuple[Expansions, Expansions, Ints, Ints]:
    """Of the variables that occur in x and in y; and each pair's place in the two."""
    if pairs.x is pairs.y:
        used, (i, j) = _used(len(pairs.x), pairs.i, pairs.j)
        both = expand(pairs.x, used, order)
        return both, both, i, j
    xs, (i,) = _used(len(pairs.x), pairs.i)
    ys, (j,) = _used(len(pairs.y), pairs.j)
    return expand(pairs.x, xs, order), expand(pairs.y, ys, order), i, j


def _invert_batch(pairs: Pairs, tau: Floats, tol: float, highest: int) -> tuple[Floats, Ints]:
    x, y, i, j = _expanded(pairs, highest)
    tau = np.array(tau, float)  # numba would compile again for a strided or read-only array
    r, order = np.empty(len(tau)), np.empty(len(tau), np.int16)

    def run(part: slice) -> None:
        sides = in_shares(pairs.x, pairs.i[part]), in_shares(pairs.y, pairs.j[part])
        expansions = x.terms, x.tails, y.terms, y.tails
        queries = i[part], j[part], sides[0], sides[1], stratum_weights_of(pairs, part), tau[part]
        arguments: Any = *expansions, *queries, tol, np.empty(highest), r[part], order[part]
        _invert(*arguments)

    work = pairs.x.strata * max(highest // ORDERS[0], 1) ** 2
    parallel_map(run, chunks(len(tau), _PAIRS_A_TASK // work))
    return r, order


@kernel
def _invert(
    all_x_terms: Floats,
    all_x_tails: Floats,
    all_y_terms: Floats,
    all_y_tails: Floats,
    i: Ints,
    j: Ints,
    x_shares: Side,
    y_shares: Side,
    all_weights: Floats,
    tau: Floats,
    tol: float,
    coefficients: Floats,
    roots: Floats,
    orders: Ints,
) -> None:
    for pair in range(len(tau)):
        weights = all_weights[pair]
        x, y = _rows_of(i[pair], len(weights)), _rows_of(j[pair], len(weights))
        x_terms, x_tails = all_x_terms[x], all_x_tails[x]
        y_terms, y_tails = all_y_terms[y], all_y_tails[y]
        target, sign = tau[pair], math.copysign(1.0, tau[pair])
        slope, order = _over_strata(x_terms, y_terms, weights, 0), OPEN
        r = min(max(target / slope, -_FURTHEST_START), _FURTHEST_START)
        if abs(target) >= reach_of(x_shares, y_shares, pair, weights, sign) - AT_REACH:
            order = OUT_OF_REACH
        blocks, all_blocks = 0, x_tails.shape[1]
        while order == OPEN and blocks < all_blocks:
            # Add as many blocks as the present estimate seems to need, but at most double them.
            r_to_the_8th, most = (r * r) ** 4, min(2 * blocks + 2, all_blocks)
            power = abs(r) * r_to_the_8th**blocks
            while True:
                _multiply_block(x_terms, y_terms, weights, blocks, coefficients)
                tail = _over_strata(x_tails, y_tails, weights, blocks)
                power, blocks = power * r_to_the_8th, blocks + 1
                if blocks == most or power * tail < 0.5 * tol * slope:
                    break
            r, slope = _root(coefficients[: BLOCK * blocks], target, r)
            if _is_certified(coefficients[: BLOCK * blocks], tail, target, r, tol):
                order = BLOCK * blocks
        roots[pair], orders[pair] = sign if order == OUT_OF_REACH else r, order


@kernel
def _multiply(
    x_terms: Floats, y_terms: Floats, i: Ints, j: Ints, all_weights: Floats, coefficients: Floats
) -> None:
    for pair in range(len(coefficients)):
        weights = all_weights[pair]
        x, y = _rows_of(i[pair], len(weights)), _rows_of(j[pair], len(weights))
        for block in range(coefficients.shape[1] // BLOCK):
            _multiply_block(x_terms[x], y_terms[y], weights, block, coefficients[pair])


@helper
def _multiply_block(
    x_terms: Floats, y_terms: Floats, weights: Floats, block: int, coefficients: Floats
) -> None:
    """Eight coefficients of F, summed in the same order whatever the tile or the thread."""
    total = splat(0.0)
    for stratum in range(len(weights)):
        if weights[stratum]:
            x, y = x_terms[stratum], y_terms[stratum]
            even = odd = splat(0.0)
            for k in range(block_start(block), block_start(block + 1), 2 * BLOCK):
                even = multiply_add(load(x, k), load(y, k), even)
                odd = multiply_add(load(x, k + BLOCK), load(y, k + BLOCK), odd)
            total = multiply_add(even + odd, weights[stratum], total)
    store(coefficients, BLOCK * block, total)


@inlined
def _rows_of(variable: int, strata: int) -> slice:
    return slice(variable * strata, (variable + 1) * strata)


@inlined
def _over_strata(x: Floats, y: Floats, weights: Floats, place: int) -> float:
    result = 0.0
    for stratum in range(len(weights)):
        result += weights[stratum] * x[stratum, place] * y[stratum, place]
    return result


@helper
def _evaluate(coefficients: Floats, r: float) -> tuple[float, float]:
    """The series and its slope. Odd and even powers go apart, which halves the latency."""
    square, odd, even, odd_slope, even_slope = r * r, 0.0, 0.0, 0.0, 0.0
    for half in range(len(coefficients) // 2, 0, -1):
        low, high = coefficients[np.uint64(2 * half - 2)], coefficients[np.uint64(2 * half - 1)]
        odd, even = odd * square + low, even * square + high
        odd_slope = odd_slope * square + (2 * half - 1) * low
        even_slope = even_slope * square + 2 * half * high
    return odd * r + even * square, odd_slope + even_slope * r


@helper
def _root(coefficients: Floats, target: float, r: float) -> tuple[float, float]:
    """Newton's method inside a bracket, and the slope there. The certificate judges the result."""
    low, high = (0.0, 1.0) if target >= 0 else (-1.0, 0.0)
    slope = 0.0
    for _ in range(_NEWTON_STEPS):
        value, slope = _evaluate(coefficients, r)
        low, high = (r, high) if value < target else (low, r)
        step = (target - value) / slope
        if abs(step) < _LAST_STEP:
            return r + step, slope
        r = r + step if low < r + step < high else (low + high) / 2
    return r, slope


@helper
def _is_certified(coefficients: Floats, tail: float, target: float, r: float, tol: float) -> bool:
    furthest = abs(r) + tol
    bound = furthest ** (len(coefficients) + 1) * tail + _SUM_ROUNDING
    below, above = _evaluate(coefficients, r - tol)[0], _evaluate(coefficients, r + tol)[0]
    return furthest < 1 and below + bound < target < above - bound
