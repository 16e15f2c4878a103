"""The Hermite coefficients α of sign(X − X′), from which every bridge function follows.

Let hₐ be the orthonormal Hermite polynomials, ψₐ = hₐφ, and Cₐ = ∫ ψₐ, so that C₀ = Φ and
Cₐ = −ψₐ₋₁ / √a. Then α is antisymmetric, and for a > b

    α[a, b] = Σ Cₐ(d) · (C_b(low) − C_b(high)) + 2 I[a − 1, b] / √a.

The sum is over the jumps d and their spans, and I[m, n] = ∫ ψₘψₙ over the stretches. Let B[m, n] be
ψₘψₙ at their starts less that at their ends. Integration by parts gives

    √(m + 1) I[m + 1, n] = B[m, n] − √(n + 1) I[m, n + 1],
    2n I[n, n] = (2n − 1) I[n − 1, n − 1] + √n B[n, n − 1] − √(n − 1) B[n − 1, n − 2].

The first stays within one order a + b, so eight orders can take it side by side. It is stable on
its way out from the middle, where m is n or n + 1.
"""

import math
import threading
from functools import cache

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.base.jit.simd import (
    Vector,
    aligned_empty,
    by_sign,
    load,
    multiply_add,
    splat,
    store,
    total,
)
from gridlab.base.threads import chunks, parallel_map
from gridlab.inverse.bridge.normal import cdf
from gridlab.inverse.bridge.sides import Variable, jump_span, stretch_change
from gridlab.inverse.bridge.variables import Variables

BLOCK = 8  # orders to a vector
_TAIL_ROUNDING = 1e-13  # a tail is 1 less up to 66,000 squares, each of which is rounded
_STEPS_A_TASK = 4_000_000  # a few milliseconds
_PAD = 4  # zeros before each row, for the lanes in which a is not yet positive
_LANES = np.arange(float(BLOCK))


class Expansions:
    """Of some of the variables' lists of edges, up to a + b = `order`, a multiple of 8.

    Block g of a row has 4(g + 1) vectors: √2 α[k − b, b] for k = 8g + 1, …, 8g + 8.
    """

    def __init__(self, variables: Variables, order: int, room: int) -> None:
        """With room for so many lists."""
        self.terms = aligned_empty(room * term_count(order), float).reshape(room, term_count(order))
        self.tails = np.empty((room, order // BLOCK))  # the root of Σ α² beyond each block
        self._rows = np.full(len(variables.starts) - 1, -1, np.int64)
        self._filled = 0
        self._lock = threading.Lock()
        self._last_claim = threading.Lock()

    def rows_of(self, variables: Variables, lists: Ints) -> Ints:
        """Where those lists are in `terms` and `tails`. Each is expanded on first use."""
        is_wanted = np.zeros(len(self._rows), bool)
        is_wanted[lists] = True
        claim = threading.Lock()
        with claim:
            with self._lock:
                new = (is_wanted & (self._rows < 0)).nonzero()[0]
                free = slice(self._filled, self._filled + len(new))
                self._rows[new] = np.arange(free.start, free.stop)
                self._filled = free.stop
                earlier = self._last_claim
                self._last_claim = claim
            _expand_into(variables, new, self.terms[free], self.tails[free])
            with earlier:  # another thread may still be at work on some of them
                pass
        return self._rows[lists]


def term_count(order: int) -> int:
    return order * (order + BLOCK) // 4


@inlined
def block_start(block: int) -> int:
    """`term_count` of all the blocks before this one."""
    return 2 * BLOCK * block * (block + 1)


def _expand_into(variables: Variables, which: Ints, terms: Floats, tails: Floats) -> None:
    order = BLOCK * tails.shape[1]
    most_edges = int(variables.most_edges.max())

    def run(part: slice) -> None:
        at_edges = np.zeros((most_edges, _PAD + order + 1))
        spans = np.empty((order // 2, most_edges))
        scratch = at_edges, spans, np.empty(order), np.empty(most_edges, np.int64)
        lists = variables.edges, variables.shares, variables.smooth, variables.starts, which[part]
        _expand(*lists, _roots(order), *scratch, terms[part], tails[part])

    steps = term_count(order) * (most_edges + 2)  # the recurrence costs about 2 further edges
    parallel_map(run, chunks(len(which), _STEPS_A_TASK // steps))


@cache
def _roots(order: int) -> Floats:
    """√k, and below it 1 / √k; from k = −`_PAD`, and 0 until k is positive."""
    roots = np.sqrt(np.arange(1.0, order + 1))
    return np.pad([roots, 1 / roots], ((0, 0), (_PAD + 1, 0)))


@kernel
def _expand(
    all_edges: Floats,
    shares: Floats,
    all_smooth: Bools,
    starts: Ints,
    which: Ints,
    roots: Floats,
    at_edges: Floats,
    spans: Floats,
    middles: Floats,
    ends: Ints,
    terms: Floats,
    tails: Floats,
) -> None:
    for v in range(len(terms)):
        first, stop = starts[which[v]], starts[which[v] + 1]
        edges, smooth = all_edges[first:stop], all_smooth[first:stop]
        for k in range(len(edges)):
            _hermite_functions(edges[k], roots, at_edges[k, _PAD:])
        _span_factors(smooth, roots, at_edges, spans)
        count = _middle_integrals((edges, smooth), roots, at_edges, middles, ends)
        # Parseval: Σ α² is the chance that two rows differ.
        tail = 1.0
        for k in range(len(edges) - 1):
            tail -= 0.0 if smooth[k] else (shares[first + k + 1] - shares[first + k]) ** 2
        for block in range(tails.shape[1]):
            middle = load(middles, BLOCK * block)
            tail -= _write_block(
                block, smooth, ends[:count], roots, at_edges, spans, middle, terms[v]
            )
            tails[v, block] = math.sqrt(max(tail, 0.0) + _TAIL_ROUNDING)


@inlined
def _hermite_functions(z: float, roots: Floats, row: Floats) -> None:
    """Write C₀, and then ψ₀, ψ₁, …, at z. So Cₐ = −row[a] / √a."""
    root, inverse_root = roots[0, _PAD:], roots[1, _PAD:]
    row[0] = cdf(z)
    if math.isinf(z):
        for m in range(1, len(row)):
            row[m] = 0.0
        return
    previous = 0.0
    row[1] = value = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    for m in range(1, len(row) - 1):
        following = z * inverse_root[m] * value - root[m - 1] * inverse_root[m] * previous
        row[m + 1] = following
        previous, value = value, following


@inlined
def _span_factors(smooth: Bools, roots: Floats, at_edges: Floats, spans: Floats) -> None:
    """Write spans[b, k] = C_b(high) − C_b(low), for the jump at each inner edge k."""
    for k in range(1, len(smooth) - 1):
        low, high = jump_span(smooth, k)
        spans[0, k] = at_edges[high, _PAD] - at_edges[low, _PAD]
        for b in range(1, len(spans)):
            spans[b, k] = (at_edges[low, _PAD + b] - at_edges[high, _PAD + b]) * roots[1, _PAD + b]


@inlined
def _middle_integrals(
    variable: Variable, roots: Floats, at_edges: Floats, middles: Floats, ends: Ints
) -> int:
    """Write I[0, 0], I[1, 0], I[1, 1], I[2, 1], …, which is one for each order.

    List too the finite edges at which a stretch begins or ends, and return their number.
    """
    edges, smooth = variable
    root, inverse_root = roots[0, _PAD:], roots[1, _PAD:]
    for order in range(len(middles)):
        middles[order] = 0.0
    count = 0
    for k in range(len(edges)):
        change = stretch_change(smooth, k)
        if not change or edges[k] == math.inf:
            continue
        psi = at_edges[k, _PAD + 1 :]
        diagonal = math.erfc(edges[k]) / (4 * math.sqrt(math.pi))
        for n in range(len(middles) // 2):
            middles[2 * n] += change * diagonal
            middles[2 * n + 1] += change * psi[n] * psi[n] * inverse_root[n + 1] / 2
            boundary = psi[n] * (root[n + 1] * psi[n + 1] - root[n] * psi[max(n - 1, 0)])
            diagonal = ((2 * n + 1) * diagonal + boundary) * (inverse_root[n + 1] ** 2 / 2)
        if edges[k] != -math.inf:
            ends[count] = k
            count += 1
    return count


@inlined
def _write_block(
    block: int,
    smooth: Bools,
    ends: Ints,
    roots: Floats,
    at_edges: Floats,
    spans: Floats,
    middle: Vector,
    terms: Floats,
) -> float:
    """Write the terms of eight orders, one in each lane, and return the sum of their squares."""
    integral = middle
    squares = splat(0.0)
    for b in range(BLOCK // 2 * (block + 1) - 1, -1, -1):
        a = BLOCK * block + 1 - b  # in the first lane
        jumps = boundary = splat(0.0)
        for k in range(1, len(smooth) - 1):
            jumps = multiply_add(load(at_edges[k], _PAD + a), spans[b, k], jumps)
        for k in ends:
            at_b = stretch_change(smooth, k) * at_edges[k, _PAD + b + 1]
            boundary = multiply_add(load(at_edges[k], _PAD + a - 1), at_b, boundary)
        scale = load(roots[1], _PAD + a - 1)
        further_out = multiply_add(integral, scale * -roots[0, _PAD + b + 1], scale * boundary)
        a_less_b = load(_LANES, 0) + (a - b)
        # I[a − 1, b]. A lane waits at its middle while a − b is 2 or less.
        integral = by_sign(a_less_b - 3, middle, further_out)
        term = multiply_add(integral, 2.0, jumps) * load(roots[1], _PAD + a) * math.sqrt(2)
        term = by_sign(a_less_b - 1, 0.0, term)
        store(terms, block_start(block) + BLOCK * b, term)
        squares = multiply_add(term, term, squares)
    return total(squares)
