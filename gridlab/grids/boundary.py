"""Boundary rules: MLBD interpolates where |τ| ≤ rule(pair, τ, c), for a constant c."""

from collections.abc import Callable

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.core.bridge import reach
from gridlab.core.bridge.variables import Pairs


def abd(pairs: Pairs) -> Floats:
    """The paper's approximate bound on |τ|, which ignores the sign of τ."""
    x, y = pairs.pi0_x, pairs.pi0_y
    match pairs.case:
        case "TC" | "TT":
            return 1 - np.maximum(x, y) ** 2
        case "BC":
            return 2 * x * (1 - x)
        case "BB":
            return 2 * np.minimum(x, y) * (1 - np.maximum(x, y))
        case _:
            majority = np.maximum(y, 1 - y)
            return 2 * majority * (1 - np.maximum(majority, x))


def _by_shares_alone(pairs: Pairs, tau: Floats, c: float) -> Floats:
    """Every τ if neither variable has more than the share c in one level, and else none."""
    sides = (pairs.x.kind, pairs.pi0_x), (pairs.y.kind, pairs.pi0_y)
    largest = np.maximum(*(np.maximum(pi0, (1 - pi0) * (kind == "B")) for kind, pi0 in sides))
    return np.where(largest <= c, 1.0, 0.0)


RULES: dict[str, Callable[[Pairs, Floats, float], Floats]] = {
    "abd": lambda pairs, tau, c: c * abd(pairs),
    "reach": lambda pairs, tau, c: c * reach(pairs, tau),
    "pi0": _by_shares_alone,
}
