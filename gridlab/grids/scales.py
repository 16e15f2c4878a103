"""The coordinates in which a grid interpolates.

The *linearised* τ scale undoes the bridge function to second order at r = 0. With
F ≈ F′(0) · (exp(c r) − 1) / c and c = F″(0) / F′(0), it is

    w = log(1 + c τ / F′(0)) / c.

So w ≈ r whatever π₀ is, and unlike ABD or the exact reach it has no kink where two π₀ meet.

The *odds* scale needs no normal function, and so suits other packages. It sends each end of τ's
range to infinity, and for two binary variables it is the log odds ratio of their table.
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
TAU_SCALES = ("raw", "abd", "linearised", "odds")


def scaled_tau(scale: str, pairs: Pairs, tau: Floats) -> Floats:
    if scale == "raw":
        return tau
    with np.errstate(all="ignore"):
        if scale == "abd":
            return tau / abd(pairs)
        if scale == "odds":
            below, above = ends_of_tau(pairs)
            room_below, room_above = np.maximum(1 + tau / below, 0), np.maximum(1 - tau / above, 0)
            return np.log(room_below.prod(axis=0) / room_above.prod(axis=0))
        slope, bend = _taylor_terms(pairs)
        return np.log1p(np.maximum(bend * tau / slope, -1)) / bend


def raw_tau(scale: str, pairs: Pairs, scaled: Floats) -> Floats:
    """The inverse of `scaled_tau`, as one row of τ for each pair."""
    if scale == "raw":
        return np.broadcast_to(scaled, (len(pairs), scaled.shape[-1]))
    if scale == "abd":
        return abd(pairs)[:, None] * scaled
    if scale == "odds":  # a quadratic in τ
        (b1, b2), (a1, a2) = (1 / ends[..., None] for ends in ends_of_tau(pairs))
        odds, excess = np.exp(scaled), np.expm1(scaled)
        square, linear = b1 * b2 - odds * a1 * a2, b1 + b2 + odds * (a1 + a2)
        return 2 * excess / (linear + np.sqrt(np.maximum(linear**2 + 4 * square * excess, 0)))
    slope, bend = (term[:, None] for term in _taylor_terms(pairs))
    return slope * np.expm1(bend * scaled) / bend


def ends_of_tau(pairs: Pairs) -> tuple[Floats, Floats]:
    """Two limits on −τ, and two on τ. On each side the smaller is the reach; one may be ∞."""
    x, y, none = pairs.pi0_x, pairs.pi0_y, np.full(len(pairs), np.inf)
    match pairs.case:
        case "TC":
            below = above = 1 - x**2, none
        case "BC":
            below = above = 2 * x * (1 - x), none
        case "TT":
            below = 1 - x**2 - y**2 + np.maximum(x + y - 1, 0) ** 2, none
            above = 1 - x**2, 1 - y**2
        case "TB":
            below = 2 * y * (1 - y), 2 * (1 - x) * (1 - y)
            above = 2 * y * (1 - y), 2 * (1 - x) * y
        case _:
            below = 2 * x * y, 2 * (1 - x) * (1 - y)
            above = 2 * x * (1 - y), 2 * (1 - x) * y
    return np.array(below), np.array(above)


def _taylor_terms(pairs: Pairs) -> tuple[Floats, Floats]:
    """F′(0) and F″(0) / F′(0); the latter is kept off zero, where the formula is 0 / 0."""
    (x_first, x_ratio), (y_first, y_ratio) = pairs.x.hermite, pairs.y.hermite
    bend = x_ratio[pairs.i] * y_ratio[pairs.j]
    return 2 * x_first[pairs.i] * y_first[pairs.j], bend + np.copysign(math.ulp(1), bend)
