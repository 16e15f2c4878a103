"""One side of a list of pairs, as kernels take it; and the range of a pair's τ."""

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.jit.compiled import helper, inlined
from gridlab.inverse.bridge.variables import Pairs, Variables

# Edges (latent, or as shares), where stretches begin, `Variables.starts`, `Variables.lists`, and
# each pair's variable.
Side = tuple[Floats, Bools, Ints, Ints, Ints]
Variable = tuple[Floats, Bools]


def in_shares(variables: Variables, index: Ints) -> Side:
    return variables.shares, variables.smooth, variables.starts, variables.lists, index


def in_latent_edges(variables: Variables, index: Ints) -> Side:
    return variables.edges, variables.smooth, variables.starts, variables.lists, index


def stratum_weights_of(pairs: Pairs, part: slice) -> Floats:
    return (
        np.ones((len(pairs.i[part]), 1))
        if pairs.stratum_weights is None
        else pairs.stratum_weights[part]
    )


@inlined
def variable_of(side: Side, pair: int, stratum: int) -> Variable:
    edges, smooth, starts, lists, index = side
    number = np.uint64(lists[np.uint64(index[pair]), stratum])
    start, stop = starts[number], starts[number + np.uint64(1)]
    return edges[start:stop], smooth[start:stop]


@inlined
def jump_span(smooth: Bools, k: int) -> tuple[int, int]:
    """The edges that bound the levels on either side of the jump at edge k."""
    return k - 1 + smooth[k - 1], k + 1 - smooth[k]


@inlined
def stretch_change(smooth: Bools, k: int) -> int:
    """1 if a stretch begins at edge k, −1 if one ends there, and else 0."""
    return (1 if smooth[k] else 0) - (1 if k > 0 and smooth[k - 1] else 0)


@helper
def reach_of(x: Side, y: Side, pair: int, weights: Floats, sign: float) -> float:
    result = 0.0
    for s in range(len(weights)):
        if weights[s]:
            result += weights[s] * _reach(variable_of(x, pair, s), variable_of(y, pair, s), sign)
    return result


@inlined
def _reach(x: Variable, y: Variable, sign: float) -> float:
    """At r = ±1 any two rows agree in order unless tied: 1 − P(tied in x or in y). In shares."""
    x_shares, x_smooth = x
    y_shares, y_smooth = y
    result = 1.0
    last = len(y_shares) - 2
    one = np.uint64(1)
    for shares, smooth in (y, x):
        for edge in range(len(shares) - 1):
            result -= (1 - smooth[edge]) * (shares[edge + 1] - shares[edge]) ** 2
    # Through both lists, as in a merge. Unsigned indices spare numba its check for negative ones.
    x_step = y_step = 0
    while x_step < len(x_shares) - 1 and y_step <= last:
        j, k = np.uint64(x_step), np.uint64(y_step if sign >= 0 else last - y_step)
        low, high = y_shares[k], y_shares[k + one]
        low, high = (low, high) if sign >= 0 else (1 - high, 1 - low)
        overlap = max(min(x_shares[j + one], high) - max(x_shares[j], low), 0.0)
        result += (1 - (x_smooth[j] | y_smooth[k])) * overlap**2
        x_ends_first = x_shares[j + one] < high
        x_step = x_step + x_ends_first
        y_step = y_step + 1 - x_ends_first
    return max(result, 0.0)
