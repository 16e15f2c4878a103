"""Boundary rules: MLBD interpolates where |τ| ≤ c · rule(pair, τ)."""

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


RULES: dict[str, Callable[[Pairs, Floats], Floats]] = {
    "abd": lambda pairs, tau: abd(pairs),
    "reach": reach,
}
