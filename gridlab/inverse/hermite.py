"""The Hermite coefficients α of sign(X − X′), from which every bridge function follows.

Let hₐ be the orthonormal Hermite polynomials, ψₐ = hₐφ, and Cₐ = ∫ ψₐ, so that C₀ = Φ and
Cₐ = −ψₐ₋₁ / √a. Then α is antisymmetric, and for a > b

    α[a, b] = Σ Cₐ(d) · (C_b(low) − C_b(high)) + 2 I[a − 1, b] / √a.

The sum is over the jumps d and their spans, and I[m, n] = ∫ ψₘψₙ over the stretches. Integration by
parts gives the stable recurrence 2√(m + 1) I[m + 1, n] = √n I[m, n − 1] − √m I[m − 1, n] − [ψₘψₙ].
"""

import math
import threading
from functools import cache

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.jit.compiled import helper, inlined, kernel
from gridlab.base.jit.simd import aligned_zeros, load, multiply_add, store
from gridlab.base.threads import chunks, parallel_map
from gridlab.inverse.bridge.sides import Variable, jump_span, stretch_change
from gridlab.inverse.bridge.variables import Variables

BLOCK = 8  # orders to a vector
_TAIL_ROUNDING = 1e-13  # a tail is 1 less up to 66,000 squares, each of which is rounded
_STEPS_A_TASK = 4_000_000  # a few milliseconds
_FAR = 40.0  # stands in for an infinite edge: φ is 0 there in double precision


class Expansions:
    """Of some of the variables' lists of edges, up to a + b = `order`, a multiple of 8.

    Block g of a row has 4(g + 1) vectors: √2 α[k − b, b] for k = 8g + 1, …, 8g + 8.
    """

    def __init__(self, variables: Variables, order: int, room: int) -> None:
        """With room for so many lists."""
        self.terms = aligned_zeros(room * term_count(order), float).reshape(room, term_count(order))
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

    def run(part: slice) -> None:
        rows = np.zeros((3, order + 2 * BLOCK))
        jumps, integrals = np.empty((2, order // 2, order + 2 * BLOCK))
        lists = variables.edges, variables.shares, variables.smooth, variables.starts, which[part]
        scratch = rows, jumps, integrals
        _expand(*lists, _roots(order), *scratch, terms[part], tails[part])

    steps = term_count(order) * (variables.most_cuts + 8)  # the recurrence costs about 8 edges
    parallel_map(run, chunks(len(which), _STEPS_A_TASK // steps))


@cache
def _roots(order: int) -> Floats:
    """√k, and below it 1 / √k."""
    roots = np.sqrt(np.arange(order + 2.0))
    return np.array([roots, 1 / np.maximum(roots, 1)])


@kernel
def _expand(
    all_edges: Floats,
    shares: Floats,
    all_smooth: Bools,
    starts: Ints,
    which: Ints,
    roots: Floats,
    rows: Floats,
    jumps: Floats,
    integrals: Floats,
    terms: Floats,
    tails: Floats,
) -> None:
    order = BLOCK * tails.shape[1]
    root = roots[0]
    inverse_root = roots[1]
    for v in range(len(terms)):
        first, stop = starts[which[v]], starts[which[v] + 1]
        edges, smooth = all_edges[first:stop], all_smooth[first:stop]
        _sum_over_edges((edges, smooth), roots, rows, jumps, integrals)
        # Parseval: Σ α² is the chance that two rows differ.
        tail = 1.0
        for k in range(len(edges) - 1):
            tail -= 0.0 if smooth[k] else (shares[first + k + 1] - shares[first + k]) ** 2
        for k in range(1, order + 1):
            block = (k - 1) // BLOCK
            place = block_start(block) + (k - 1) % BLOCK
            for b in range((k + 1) // 2):
                a = k - b
                if a > 1:  # integrals[b, a] turns from a boundary term into I[a − 1, b]
                    below = root[b] * integrals[b - 1, a - 1] if b else 0.0
                    if a > 2:
                        low = min(a - 3, b)
                        high = max(a - 3, b)
                        below -= root[a - 2] * integrals[low, high + 1]
                    integrals[b, a] = (below + integrals[b, a]) * inverse_root[a - 1] / 2
                alpha = jumps[b, a] + 2 * inverse_root[a] * integrals[b, a]
                terms[v, place + BLOCK * b] = math.sqrt(2) * alpha
                tail -= 2 * alpha * alpha
            tails[v, block] = math.sqrt(max(tail, 0.0) + _TAIL_ROUNDING)


@helper
def _sum_over_edges(
    variable: Variable, roots: Floats, rows: Floats, jumps: Floats, integrals: Floats
) -> None:
    """Fill jumps[b, a], and integrals[b, a] with −[ψₐ₋₂ψ_b]; or with I[0, 0] where a = 1."""
    edges, smooth = variable
    half = len(jumps)
    order = 2 * len(jumps)
    root = roots[0]
    inverse_root = roots[1]
    for b in range(half):
        for a in range(b, order + 1 - b + BLOCK):
            jumps[b, a] = integrals[b, a] = 0.0
    for k in range(len(edges)):
        # Three rows take turns to hold C₀, then ψ₀, ψ₁, … at the latest three edges.
        row = rows[k % 3]
        z = min(max(edges[k], -_FAR), _FAR)
        row[0] = math.erfc(-z / math.sqrt(2)) / 2
        row[1] = math.exp(-z * z / 2)
        row[1] /= math.sqrt(2 * math.pi)
        for m in range(1, order):
            row[m + 1] = (z * row[m] - root[m - 1] * row[m - 1]) * inverse_root[m]
        change = stretch_change(smooth, k)
        if change:
            integrals[0, 1] += change * math.erfc(z) / (4 * math.sqrt(math.pi))
            for b in range(half):
                _add(integrals[b, 1:], row, change * row[b + 1], max(b, 1), order - b)
        if k >= 2:
            low, high = jump_span(smooth, k - 1)
            for b in range(half):
                span = (rows[low % 3, b] - rows[high % 3, b]) * (inverse_root[b] if b else -1.0)
                _add(jumps[b], rows[(k - 1) % 3], span, b + 1, order + 1 - b)
    for b in range(half):
        for a in range(b + 1, order + 1 - b):
            jumps[b, a] *= inverse_root[a]


@helper
def _add(target: Floats, source: Floats, factor: float, start: int, stop: int) -> None:
    """In whole vectors, so a little beyond `stop`."""
    for k in range(start, stop, BLOCK):
        store(target, k, multiply_add(load(source, k), factor, load(target, k)))
