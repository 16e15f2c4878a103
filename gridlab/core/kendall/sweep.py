"""Concordance by a sweep, for tall data with few ties: O(log n) for each non-zero of x.

Rows leave in descending order of x. Each adds its *score*: of the rows still there, those below it
in y minus those above. Rows at x's minimum score zero among themselves, so they are never visited.

Scores live in a tree with one vector a node. A level's score is the sum along its path, and a row
leaves with one vector addition for each tier. Four y columns share a sweep, which hides the latency
of those additions.
"""

from functools import cache
from typing import Any

import numpy as np

from gridlab.base.arrays import Ints
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.base.jit.simd import BYTES, aligned_zeros, load, prefetch, store
from gridlab.base.threads import chunks
from gridlab.core.kendall.ranks import Layout, Ranks, centred_rank, column_of, write_levels

_TOGETHER = 4

Four = tuple[Any, Any, Any, Any]


def _score_type(n: int) -> np.dtype[Any]:
    return np.dtype(np.int16 if n < 2**15 else np.int32)


def _radix(dtype: np.dtype[Any]) -> int:
    return BYTES // dtype.itemsize


def _tiers(levels: int, n: int) -> int:
    return next(tiers for tiers in range(1, 9) if _radix(_score_type(n)) ** tiers >= levels)


def row_cycles(y_levels: int, n: int) -> float:
    """Estimated CPU cycles to sweep one row against one column."""
    return 6.0 * _tiers(y_levels, n)


def add_concordance(x: Ranks, xs: Ints, lowest: Ints, y: Ranks, ys: Ints, counts: Ints) -> None:
    """Add the concordance of the rows from level `lowest` up with all rows below them in x."""
    wanted = lowest < x.levels[xs]
    if not wanted.any():
        return
    xs, lowest, dtype = xs[wanted], lowest[wanted], _score_type(x.n)
    steps = _steps(dtype)
    leaves = np.empty((x.n, _TOGETHER), np.uint32)
    found = np.empty((len(xs), _TOGETHER), np.int64)
    for group in chunks(len(ys), _TOGETHER):
        lanes = np.resize(ys[group], _TOGETHER)
        levels = y.levels[lanes]
        tiers = _tiers(levels.max(), x.n)
        span = _radix(dtype) ** tiers
        full, tree = (aligned_zeros(2 * _TOGETHER * span, dtype) for _ in range(2))
        _plant(y.layout, lanes, span, leaves, full)
        _sweep(x.layout, xs, lowest, leaves, levels, full, tree, steps, (0,) * tiers, found)
        counts[np.ix_(xs, ys[group])] += found[:, : len(ys[group])]


@cache
def _steps(dtype: np.dtype[Any]) -> Ints:
    """steps[d, e]: what a row that leaves from digit d does to the scores at digit e."""
    digits = np.arange(_radix(dtype))
    steps = aligned_zeros(len(digits) ** 2, dtype)
    steps[:] = np.sign(digits[:, None] - digits).ravel()
    return steps


@kernel
def _plant(layout: Layout, ys: Ints, span: int, leaves: Ints, tree: Ints) -> None:
    """Note each row's leaf, and start each leaf at its level's score among all rows.

    As in a heap, the parent of slot s is s // radix; the offsets keep tiers and columns apart.
    """
    for lane in range(_TOGETHER):
        rows, bounds = column_of(layout, ys[lane])
        first_leaf = (_TOGETHER + lane) * span
        write_levels(rows, bounds, first_leaf, leaves[:, lane])
        for level in range(len(bounds)):
            tree[first_leaf + level] = centred_rank(bounds, level, len(leaves))


@kernel
def _sweep(
    layout: Layout,
    xs: Ints,
    lowest: Ints,
    leaves: Ints,
    y_levels: Ints,
    full: Ints,
    tree: Ints,
    steps: Ints,
    tiers: tuple[int, ...],  # only its length counts: a constant, so that the loops unroll
    found: Ints,
) -> None:
    for k in range(len(xs)):
        for lane in range(_TOGETHER):
            _restore(tree, full, lane, y_levels[lane], len(tiers))
        rows, bounds = column_of(layout, xs[k])
        scores = (0, 0, 0, 0)
        for level in range(len(bounds) - 1, lowest[k] - 1, -1):
            start, stop = bounds[level - 1], bounds[level]
            # The rows ahead lie anywhere in memory, and so do their leaves.
            prefetch(leaves, _TOGETHER * rows[max(stop - 16, 0)])
            for leaf in _leaves_of(leaves, rows[max(stop - 6, 0)]):
                prefetch(tree, leaf)
            if stop - start == 1:
                own = _leaves_of(leaves, rows[start])
                scores = _add_scores(scores, tree, own, len(tiers))
                _leave(tree, steps, own, len(tiers))
                continue
            # Tied rows all score before any leaves; their scores against each other cancel.
            for row in rows[start:stop]:
                scores = _add_scores(scores, tree, _leaves_of(leaves, row), len(tiers))
            if level > lowest[k]:
                for row in rows[start:stop]:
                    _leave(tree, steps, _leaves_of(leaves, row), len(tiers))
        found[k, 0], found[k, 1], found[k, 2], found[k, 3] = scores


@inlined
def _leaves_of(leaves: Ints, row: int) -> Four:
    own = leaves[np.uint32(row)]
    return np.int64(own[0]), np.int64(own[1]), np.int64(own[2]), np.int64(own[3])


@inlined
def _digit_bits(tree: Ints) -> int:
    """log₂ of the radix, in a form that the compiler folds to a constant."""
    return 5 if tree.dtype.type(1 << 16) == 0 else 4


@inlined
def _restore(tree: Ints, full: Ints, lane: int, levels: int, tiers: int) -> None:
    bits = _digit_bits(tree)
    first = (_TOGETHER + lane) << (bits * tiers)
    last = first + levels - 1
    for _ in range(tiers):
        for node in range(first, last + 1, 1 << bits):
            store(tree, node, load(full, node))
        first, last = first >> bits, last >> bits


@inlined
def _score(tree: Ints, leaf: int, tiers: int) -> Any:
    """The tiers' shares may wrap around, but their sum fits the type."""
    score = 0
    for tier in range(tiers):
        score += tree[np.uint64(leaf >> (_digit_bits(tree) * tier))]
    return tree.dtype.type(score)


@inlined
def _add_scores(scores: Four, tree: Ints, own: Four, tiers: int) -> Four:
    return (
        scores[0] + _score(tree, own[0], tiers),
        scores[1] + _score(tree, own[1], tiers),
        scores[2] + _score(tree, own[2], tiers),
        scores[3] + _score(tree, own[3], tiers),
    )


@inlined
def _leave(tree: Ints, steps: Ints, own: Four, tiers: int) -> None:
    bits = _digit_bits(tree)
    for leaf in own:
        for tier in range(tiers):
            slot = leaf >> (bits * tier)
            digit = slot & ((1 << bits) - 1)
            node = slot - digit
            store(tree, node, load(tree, node) + load(steps, digit << bits))
