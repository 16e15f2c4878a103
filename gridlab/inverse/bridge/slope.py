"""The slope of every bridge function, from Price's theorem.

The slope is a sum over each part of x (a jump or a stretch) with each part of y, and needs only Φ₂.
A stretch from s to t is the stretch above s less the stretch above t.
"""

import math

from gridlab.base.arrays import Bools, Floats
from gridlab.base.jit.compiled import helper, inlined
from gridlab.inverse.bridge.normal import cdf2, pdf2
from gridlab.inverse.bridge.sides import Side, Variable, jump_span, stretch_change, variable_of

# Both sides of a list of pairs, in latent edges; one pair's number; and its strata's weights.
Pair = tuple[Side, Side, int, Floats]

_SQRT2 = math.sqrt(2)


@helper
def _stretch_with_jumps(s: float, y: Variable, r: float, root: float) -> float:
    edges, smooth = y
    rho = r / _SQRT2
    rho_root = math.sqrt(1 - r * r / 2)
    spread = root / (_SQRT2 * rho_root)
    result = 0.0
    for k in range(1, len(edges) - 1):
        if math.isfinite(edges[k]):
            first, last = jump_span(smooth, k)
            mean = r * edges[k] / (2 - r * r)
            above = (mean - s) / spread
            low = (edges[first] - r * mean) / (_SQRT2 * spread)
            high = (edges[last] - r * mean) / (_SQRT2 * spread)
            box = cdf2(above, high, -rho, rho_root) - cdf2(above, low, -rho, rho_root)
            result += pdf2(0.0, edges[k], rho, rho_root) * box
    return 2 * _SQRT2 * result


@helper
def _stretches_with_jumps(x: Variable, y: Variable, r: float, root: float) -> float:
    edges, smooth = x
    result = 0.0
    for j in range(len(edges) - 1):
        change = stretch_change(smooth, j)
        if change:
            result += change * _stretch_with_jumps(edges[j], y, r, root)
    return result


@helper
def _stretches_with_stretches(x: Variable, y: Variable, r: float, root: float) -> float:
    x_edges, x_smooth = x
    y_edges, y_smooth = y
    result = 0.0
    for j in range(len(x_edges) - 1):
        for k in range(len(y_edges) - 1):
            change = stretch_change(x_smooth, j) * stretch_change(y_smooth, k)
            if change:
                result += change * cdf2(-_SQRT2 * x_edges[j], -_SQRT2 * y_edges[k], r, root)
    return 2 / (math.pi * root) * result


@helper
def _jumps_with_jumps(x: Variable, y: Variable, r: float, root: float, corners: Floats) -> float:
    x_edges, x_smooth = x
    y_edges, y_smooth = y
    if len(x_edges) == 2 or len(y_edges) == 2:
        return 0.0
    # Neighbouring boxes share corners. A lone jump needs only the two ends of its span.
    x_lone, y_lone = len(x_edges) == 3, len(y_edges) == 3
    for j in range(len(x_edges)):
        for k in range(len(y_edges)):
            unused = (x_lone and _is_no_end(x_smooth, j)) or (y_lone and _is_no_end(y_smooth, k))
            if not unused:
                corners[j, k] = cdf2(x_edges[j], y_edges[k], r, root)
    result = 0.0
    for j in range(1, len(x_edges) - 1):
        left, right = jump_span(x_smooth, j)
        for k in range(1, len(y_edges) - 1):
            if math.isfinite(x_edges[j]) and math.isfinite(y_edges[k]):
                low, high = jump_span(y_smooth, k)
                upper = corners[right, high] - corners[right, low]
                lower = corners[left, high] - corners[left, low]
                result += pdf2(x_edges[j], y_edges[k], r, root) * (upper - lower)
    return 2 * result


@inlined
def _is_no_end(smooth: Bools, k: int) -> bool:
    first, last = jump_span(smooth, 1)
    return k != first and k != last


@helper
def slope(pair: Pair, r: float, root: float, scratch: Floats) -> float:
    """dF/dr at r, given root = √(1 − r²) and one number of scratch space for each two edges."""
    first, second, number, weights = pair
    result = 0.0
    for stratum in range(len(weights)):
        if weights[stratum]:
            x, y = variable_of(first, number, stratum), variable_of(second, number, stratum)
            result += weights[stratum] * (
                _stretches_with_stretches(x, y, r, root)
                + _stretches_with_jumps(x, y, r, root)
                + _stretches_with_jumps(y, x, r, root)
                + _jumps_with_jumps(x, y, r, root, scratch)
            )
    return result
