"""The inverse bridge function from a power series: no grid, and a proved error for each pair.

By Mehler's expansion F(r) = Σ α[a, b] β[a, b] r^(a + b), where α and β are the variables' Hermite
coefficients. Cut after order K, it is off by at most |r|^(K + 1) √(tailₓ · tailᵧ). As F increases,
a root is *certified* to `tol` if, with that bound, F(r − tol) < τ < F(r + tol). Over
strata the coefficients add, and so do the bounds.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import ZERO, compile_aside, helper, inlined, kernel
from gridlab.base.jit.simd import Vector, load, multiply_add, splat, store
from gridlab.base.threads import chunks, parallel_map
from gridlab.inverse.bridge.exact import AT_REACH
from gridlab.inverse.bridge.sides import Side, in_shares, reach_of, stratum_weights_of
from gridlab.inverse.bridge.variables import Pairs, Variables
from gridlab.inverse.hermite import BLOCK, Expansions, block_start, term_count

ORDERS = (32, 128, 512)  # each stage expands only the variables of the pairs still open
_ORDERS_BY_PAIR = (8, 16, 32, 64, 128, 512)  # where expanding is most of the work
OPEN, OUT_OF_REACH = 0, -1  # in place of an order

_SUM_ROUNDING = 1e-14  # some 45 roundings of a sum whose terms add up to at most 1
_TERMS_AT_ONCE = 2_000_000  # 16 MB of expansions on each side
_TERMS_KEPT = 12_000_000  # at most 96 MB, for all lots of a tile to share
_FEWEST_AT_ONCE = 2  # variables; if many strata leave room for fewer, the solver takes over
_PAIRS_A_TASK = 20_000  # a few milliseconds at the first order; the work grows as its square
_MANY_CORNERS = 64  # with fewer, the solver is quicker than the last stage
_FURTHEST_START = 0.9  # of Newton's method, where few terms still give a rising series
_NEWTON_STEPS, _LAST_STEP = 12, 1e-6  # a step that small leaves an error of about its square

# Of one pair: the rows of x's expansions in each stratum, those of y's, and the stratum weights.
_Strata = tuple[Ints, Ints, Floats]


class _Expanded(NamedTuple):
    """One side of some pairs."""

    terms: Floats
    tails: Floats
    rows: Ints  # of those two, as [variable, stratum]
    variable: Ints  # of each pair


def invert(pairs: Pairs, tau: Floats, tol: float) -> tuple[Floats, Ints]:
    """Each pair's r and the order that certified it; or ±1 and OUT_OF_REACH; or else OPEN."""
    orders = _ORDERS_BY_PAIR if pairs.x.are_by_pair else ORDERS
    r, order = invert_to_order(pairs, tau, tol, orders[0])
    for highest in orders[1:]:
        left = (order == OPEN).nonzero()[0]
        if not left.size:
            break
        if _variables_at_once(pairs, highest) < _FEWEST_AT_ONCE:
            break
        if highest == orders[-1]:
            x_edges, y_edges = (np.diff(v.starts)[v.lists].mean(axis=1) for v in (pairs.x, pairs.y))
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
        x, y = _expanded(some, order)
        of_batch = np.zeros((len(some), order))
        weights = stratum_weights_of(some, slice(None))
        _multiply(x.terms, x.rows, x.variable, y.terms, y.rows, y.variable, weights, of_batch)
        coefficients[batch] = of_batch
    return coefficients


def _variables_at_once(pairs: Pairs, order: int) -> int:
    """How many of each side fit in memory, if no two share a list of edges."""
    return max(_TERMS_AT_ONCE // (term_count(order) * pairs.x.strata), 1)


def _all_fit(variables: Variables, order: int, most_terms: int) -> bool:
    return (len(variables.starts) - 1) * term_count(order) <= most_terms


def _are_kept(variables: Variables, order: int) -> bool:
    return variables.kept is not None and _all_fit(variables, order, _TERMS_KEPT)


def _batches(pairs: Pairs, order: int) -> Sequence[Ints | slice]:
    """Groups of pairs whose expansions fit in memory together."""
    if all(_are_kept(v, order) or _all_fit(v, order, _TERMS_AT_ONCE) for v in (pairs.x, pairs.y)):
        return [slice(None)]
    most_variables = _variables_at_once(pairs, order)
    if min(len(pairs), max(len(pairs.x), len(pairs.y))) <= most_variables:
        return [slice(None)]
    _, i = np.unique(pairs.i, return_inverse=True)
    _, j = np.unique(pairs.j, return_inverse=True)
    groups = i // most_variables * len(pairs.y) + j // most_variables
    by_group = np.argsort(groups, kind="stable")
    return np.split(by_group, np.flatnonzero(np.diff(groups[by_group])) + 1)


def _expanded(pairs: Pairs, order: int) -> list[_Expanded]:
    if pairs.x is pairs.y:
        return _expanded_side(pairs.x, [pairs.i, pairs.j], order)
    return _expanded_side(pairs.x, [pairs.i], order) + _expanded_side(pairs.y, [pairs.j], order)


def _expanded_side(variables: Variables, indices: list[Ints], order: int) -> list[_Expanded]:
    """For each of the indices. Variables with the same shares have one expansion between them."""
    used, indices = _used(len(variables), indices)
    lists = variables.lists[used]
    count = len(variables.starts) - 1
    kept = variables.kept
    room = count
    if kept is None or not _are_kept(variables, order):
        kept = {}
        room = min(lists.size, count)
    expansions = kept.get(order) or kept.setdefault(order, Expansions(variables, order, room))
    rows = expansions.rows_of(variables, lists)
    return [_Expanded(expansions.terms, expansions.tails, rows, index) for index in indices]


def _used(count: int, indices: list[Ints]) -> tuple[Ints, list[Ints]]:
    """The variables that occur in any of the indices, and the indices renumbered among those."""
    occurs = np.zeros(count, bool)
    for index in indices:
        occurs[index] = True
    used = occurs.nonzero()[0]
    if len(used) == count:
        return used, indices
    numbers = np.empty(count, np.int64)
    numbers[used] = np.arange(len(used))
    return used, [numbers[index] for index in indices]


def _invert_batch(pairs: Pairs, tau: Floats, tol: float, highest: int) -> tuple[Floats, Ints]:
    x, y = _expanded(pairs, highest)
    tau = np.array(tau, float)  # numba would compile again for a strided or read-only array
    r, order = np.empty(len(tau)), np.empty(len(tau), np.int16)

    def run(part: slice) -> None:
        sides = in_shares(pairs.x, pairs.i[part]), in_shares(pairs.y, pairs.j[part])
        of_x, of_y = ((side.terms, side.tails, side.rows, side.variable[part]) for side in (x, y))
        queries = *sides, stratum_weights_of(pairs, part), tau[part]
        arguments: Any = *of_x, *of_y, *queries, tol, np.empty(highest), r[part], order[part]
        _invert(*arguments)

    work = pairs.x.strata * max(highest // ORDERS[0], 1) ** 2
    parallel_map(run, chunks(len(tau), _PAIRS_A_TASK // work))
    return r, order


@kernel
def _invert(
    x_terms: Floats,
    x_tails: Floats,
    x_rows: Ints,
    i: Ints,
    y_terms: Floats,
    y_tails: Floats,
    y_rows: Ints,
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
        strata = x_rows[i[pair]], y_rows[j[pair]], weights
        blocks = ZERO
        all_blocks = x_tails.shape[1]
        target = tau[pair]
        sign = math.copysign(1.0, tau[pair])
        slope = _over_strata(x_terms, y_terms, strata, blocks)
        order = OPEN
        r = min(max(target / slope, -_FURTHEST_START), _FURTHEST_START)
        while order == OPEN and blocks < all_blocks:
            # Add as many blocks as the present estimate seems to need, but at most double them.
            r_to_the_8th = (r * r) ** 4
            most = min(2 * blocks + 2, all_blocks)
            power = abs(r) * r_to_the_8th**blocks
            is_first = blocks == 0
            while True:
                _multiply_block(x_terms, y_terms, strata, blocks, coefficients)
                tail = _over_strata(x_tails, y_tails, strata, blocks)
                power, blocks = power * r_to_the_8th, blocks + 1
                if blocks == most or power * tail < 0.5 * tol * slope:
                    break
            r, slope = _root(coefficients[: BLOCK * blocks], target, r)
            if _is_certified(coefficients[: BLOCK * blocks], tail, target, r, tol):
                order = BLOCK * blocks
            elif is_first:  # a certified τ is within reach, so most pairs need not ask
                reach = reach_of(x_shares, y_shares, pair, weights, sign)
                order = OUT_OF_REACH if abs(target) >= reach - AT_REACH else OPEN
        roots[pair] = sign if order == OUT_OF_REACH else r
        orders[pair] = order


@kernel
def _multiply(
    x_terms: Floats,
    x_rows: Ints,
    i: Ints,
    y_terms: Floats,
    y_rows: Ints,
    j: Ints,
    weights: Floats,
    coefficients: Floats,
) -> None:
    for s in range(weights.shape[1]):  # outermost, so that one stratum's terms stay in the cache
        for pair in range(len(coefficients)):
            if weights[pair, s]:
                x, y = x_terms[x_rows[i[pair], s]], y_terms[y_rows[j[pair], s]]
                for block in range(coefficients.shape[1] // BLOCK):
                    so_far = load(coefficients[pair], BLOCK * block)
                    total = multiply_add(_product(x, y, block), weights[pair, s], so_far)
                    store(coefficients[pair], BLOCK * block, total)


@helper
def _multiply_block(
    x_terms: Floats, y_terms: Floats, strata: _Strata, block: int, coefficients: Floats
) -> None:
    x_rows, y_rows, weights = strata
    total = splat(0.0)
    for s in range(len(weights)):
        if weights[s]:
            x, y = x_terms[np.uint64(x_rows[s])], y_terms[np.uint64(y_rows[s])]
            total = multiply_add(_product(x, y, block), weights[s], total)
    store(coefficients, BLOCK * block, total)


@inlined
def _product(x: Floats, y: Floats, block: int) -> Vector:
    """Eight coefficients of F, summed in the same order whatever the tile or the thread."""
    even = odd = splat(0.0)
    for k in range(block_start(block), block_start(block + 1), 2 * BLOCK):
        even = multiply_add(load(x, k), load(y, k), even)
        odd = multiply_add(load(x, k + BLOCK), load(y, k + BLOCK), odd)
    return even + odd


@inlined
def _over_strata(x: Floats, y: Floats, strata: _Strata, place: int) -> float:
    x_rows, y_rows, weights = strata
    result = 0.0
    for s in range(len(weights)):
        result += weights[s] * x[np.uint64(x_rows[s]), place] * y[np.uint64(y_rows[s]), place]
    return result


@helper
def _evaluate(coefficients: Floats, r: float) -> tuple[float, float]:
    """The series and its slope. Odd and even powers go apart, which halves the latency."""
    square = r * r
    odd = 0.0
    even = 0.0
    odd_slope = 0.0
    even_slope = 0.0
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
