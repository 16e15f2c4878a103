"""The coordinates in which a grid interpolates.

The *linearised* τ scale undoes the bridge function to second order at r = 0. With
F ≈ F′(0) · (exp(c r) − 1) / c and c = F″(0) / F′(0), it is

    w = log(1 + c τ / F′(0)) / c.

So w ≈ r whatever π₀ is, and unlike ABD or the exact reach it has no kink where two π₀ meet.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from gridlab.base.arrays import Floats
from gridlab.core.bridge.variables import Pairs
from gridlab.grids.boundary import abd

# Each axis as the map from π₀, and back.
AXES: dict[str, tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]] = {
    "pi0": (np.asarray, np.asarray),
    "delta": (ndtri, ndtr),
}
TAU_SCALES = ("raw", "abd", "linearised")


def scaled_tau(scale: str, pairs: Pairs, tau: Floats) -> Floats:
    if scale == "raw":
        return tau
    with np.errstate(all="ignore"):
        if scale == "abd":
            return tau / abd(pairs)
        slope, bend = _taylor_terms(pairs)
        return np.log1p(np.maximum(bend * tau / slope, -1)) / bend


def raw_tau(scale: str, pairs: Pairs, scaled: Floats) -> Floats:
    """The inverse of `scaled_tau`, as one row of τ for each pair."""
    if scale == "raw":
        return np.broadcast_to(scaled, (len(pairs), scaled.shape[-1]))
    if scale == "abd":
        return abd(pairs)[:, None] * scaled
    slope, bend = (term[:, None] for term in _taylor_terms(pairs))
    return slope * np.expm1(bend * scaled) / bend


def _taylor_terms(pairs: Pairs) -> tuple[Floats, Floats]:
    """F′(0) and F″(0) / F′(0); the latter is kept off zero, where the formula is 0 / 0."""
    (x_first, x_ratio), (y_first, y_ratio) = pairs.x.hermite, pairs.y.hermite
    bend = x_ratio[pairs.i] * y_ratio[pairs.j]
    return 2 * x_first[pairs.i] * y_first[pairs.j], bend + np.copysign(math.ulp(1), bend)
