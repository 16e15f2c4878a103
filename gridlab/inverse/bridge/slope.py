"""The slope of every bridge function, at all the nodes of a panel at once.

By Price's theorem, dF/dr is a sum over each part of x with each part of y, where a part is a jump
or a stretch. Let φ₂ and Φ₂ be the bivariate normal density and distribution function.

    jumps at d and e        2 φ₂(d, e; r) · P(X and Y lie in the spans of those jumps)
    stretches above s, t    2 Φ₂(−√2 s, −√2 t; r) / (π √(1 − r²))
    stretch s, jump e       2√2 φ₂(0, e; r/√2) · P(X > s, Y′ in the jump's span | X = X′, Y = e)

A stretch from s to t is the stretch above s less the stretch above t. All slopes here are in u, and
so have the further factor dr/du = 1 − r².

In the first two terms the limits of Φ₂ stay as r moves, and its derivative in r is φ₂. So each such
chance is itself integrated along the panels, and is *carried* from one panel to the next. In the
third the limits move, but the correlation is at most 1/√2, so that a short Gauss rule suffices.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from gridlab.base.arrays import Floats, Records
from gridlab.base.jit.compiled import ZERO, helper, inlined
from gridlab.base.jit.simd import Vector, multiply_add, store, wide, wide_splat
from gridlab.inverse.bridge.normal import cdf, cdf_of_each, exp_of_each
from gridlab.inverse.bridge.panels import (
    COUNT,
    NODES,
    POSITIONS,
    WIDTH,
    integral_to_each_node,
    whole_integral,
)
from gridlab.inverse.bridge.sides import Side, Variable, jump_span, stretch_change, variable_of

# Both sides of a list of pairs, in latent edges; one pair's number; and its strata's weights.
Pair = tuple[Side, Side, int, Floats]
# Room for the chances that are carried, and for φ₂ at three edges of x with each edge of y.
Scratch = tuple[Floats, Floats]

_SQRT2 = math.sqrt(2)
_CHANCES_A_CORNER = 2  # one for two jumps, and one for two stretches
# Points of the Gauss rule inside Φ₂, panel by panel, and the last for all further ones. They are
# the fewest that keep its error below 1e-17 at any limits.
_INNER_POINTS = (7, 9, 10, 11, 12)

_AT_NODES = np.float64, NODES
_AT_INNER_POINTS = np.float64, (max(_INNER_POINTS), NODES)
_PANEL = np.dtype(
    [
        ("r", *_AT_NODES),
        ("root", *_AT_NODES),  # √(1 − r²)
        # φ₂(h, k; r) ∝ exp(of_difference · (h − k)² + of_sum · (h + k)²), which never cancels.
        ("of_difference", *_AT_NODES),
        ("of_sum", *_AT_NODES),
        # Given X = X′ and Y = e, X is normal with the mean r · e · shrink, and this spread.
        ("shrink", *_AT_NODES),
        ("spread", *_AT_NODES),
        ("inverse_spread", *_AT_NODES),
        # Φ₂(h, k; −r/√2) = Φ(h)Φ(k) + Σ weight · exp(of_product · hk + of_squares · (h² + k²))
        ("weight", *_AT_INNER_POINTS),
        ("of_product", *_AT_INNER_POINTS),
        ("of_squares", *_AT_INNER_POINTS),
        ("inner_points", np.int64),
        ("is_first", np.bool_),
    ],
    align=True,
)


@cache
def fixed_panels() -> Records:
    """All that depends on r alone, as [whether r is negative, panel]."""
    panels = np.zeros((2, COUNT), _PANEL)
    u = np.multiply.outer([WIDTH, -WIDTH], np.add.outer(np.arange(COUNT), POSITIONS))
    panels["r"] = np.tanh(u)
    panels["root"] = 1 / np.cosh(u)
    panels["of_difference"] = -(1 + np.exp(2 * u)) / 8
    panels["of_sum"] = -(1 + np.exp(-2 * u)) / 8
    panels["shrink"] = 1 / (1 + panels["root"] ** 2)
    panels["spread"] = panels["root"] * np.sqrt(panels["shrink"])
    panels["inverse_spread"] = 1 / panels["spread"]
    panels["is_first"][:, 0] = True
    for number, count in enumerate(_INNER_POINTS):
        is_last = number == len(_INNER_POINTS) - 1
        _set_inner_rule(panels[:, number : None if is_last else number + 1], count)
    return panels


def _set_inner_rule(panels: Records, count: int) -> None:
    """Sheppard's integral for Φ₂, over the angle from 0 to asin ρ."""
    points, weights = legendre.leggauss(count)
    last_angle = np.arcsin(-panels["r"] / _SQRT2)[:, :, None, :]
    angle = last_angle * (points[:, None] + 1) / 2
    panels["inner_points"] = count
    panels["weight"][:, :, :count] = last_angle * weights[:, None] / (4 * math.pi)
    panels["of_product"][:, :, :count] = np.sin(angle) / np.cos(angle) ** 2
    panels["of_squares"][:, :, :count] = -0.5 / np.cos(angle) ** 2


def scratch_for(corners: int, y_edges: int) -> Scratch:
    """A corner is one edge of x with one of y, and they are counted over all the strata."""
    return np.empty(_CHANCES_A_CORNER * corners), np.empty((3, y_edges, NODES))


@helper
def slopes_on(panel: Records, pair: Pair, scratch: Scratch) -> Vector:
    """d|F|/du at the nodes. A pair must take the panels of one side in turn, from the first."""
    first, second, number, weights = pair
    carried, densities = scratch
    slopes = wide_splat(0.0)
    used = ZERO
    for stratum in range(len(weights)):
        if weights[stratum]:
            x, y = variable_of(first, number, stratum), variable_of(second, number, stratum)
            corners = len(x[0]) * len(y[0])
            slopes += weights[stratum] * (
                _jumps_with_jumps(panel, x, y, carried[used:], densities)
                + _stretches_with_stretches(panel, x, y, carried[used + corners :])
                + _stretches_with_jumps(panel, x, y)
                + _stretches_with_jumps(panel, y, x)
            )
            used += _CHANCES_A_CORNER * corners
    return slopes


@helper
def _density(panel: Records, h: float, k: float) -> Vector:
    """φ₂(h, k; r) · dr/du."""
    if math.isinf(h) or math.isinf(k):
        return wide_splat(0.0)
    exponent = wide(panel.of_difference) * (h - k) ** 2 + wide(panel.of_sum) * (h + k) ** 2
    return exp_of_each(exponent) * wide(panel.root) * (1 / (2 * math.pi))


@helper
def _carry(panel: Records, density: Vector, carried: Floats, place: int) -> Vector:
    """A chance at each node, from its derivative in u and from its value at the panel's start."""
    towards = math.copysign(1.0, panel.r[0])
    at_start = carried[place]
    carried[place] += towards * whole_integral(density)
    return multiply_add(integral_to_each_node(density), towards, at_start)


@helper
def _jumps_with_jumps(
    panel: Records, x: Variable, y: Variable, carried: Floats, densities: Floats
) -> Vector:
    x_edges, x_smooth = x
    y_edges, y_smooth = y
    result = wide_splat(0.0)
    if len(x_edges) == 2 or len(y_edges) == 2:
        return result
    if panel.is_first:
        _start_chances_of_spans(x, y, carried)
    for edge in range(len(x_edges)):
        # A span reaches one edge to either side, so three rows can take turns.
        for k in range(len(y_edges)):
            store(densities[edge % 3, k], 0, _density(panel, x_edges[edge], y_edges[k]))
        if edge < 2:
            continue
        j = edge - 1
        left, right = jump_span(x_smooth, j)
        at_left, at_jump, at_right = densities[left % 3], densities[j % 3], densities[right % 3]
        for k in range(1, len(y_edges) - 1):
            low, high = jump_span(y_smooth, k)
            place = j * len(y_edges) + k
            growth = wide(at_right[high]) - wide(at_right[low])
            growth = growth - (wide(at_left[high]) - wide(at_left[low]))
            result += wide(at_jump[k]) * _carry(panel, growth, carried, place)
    return 2.0 * result


@inlined
def _start_chances_of_spans(x: Variable, y: Variable, carried: Floats) -> None:
    """At r = 0 the two variables are independent, so each chance is a product of two shares."""
    x_edges, y_edges = len(x[0]), len(y[0])
    for k in range(1, y_edges - 1):
        y_share = _share_of_span(y, k)
        for j in range(1, x_edges - 1):
            carried[j * y_edges + k] = _share_of_span(x, j) * y_share


@inlined
def _share_of_span(variable: Variable, k: int) -> float:
    edges, smooth = variable
    low, high = jump_span(smooth, k)
    return cdf(edges[high]) - cdf(edges[low])


@helper
def _stretches_with_stretches(panel: Records, x: Variable, y: Variable, carried: Floats) -> Vector:
    x_edges, x_smooth = x
    y_edges, y_smooth = y
    result = wide_splat(0.0)
    for j in range(len(x_edges) - 1):
        for k in range(len(y_edges) - 1):
            change = stretch_change(x_smooth, j) * stretch_change(y_smooth, k)
            if change:
                x_limit, y_limit = -_SQRT2 * x_edges[j], -_SQRT2 * y_edges[k]
                place = j * len(y_edges) + k
                if panel.is_first:
                    carried[place] = cdf(x_limit) * cdf(y_limit)
                growth = _density(panel, x_limit, y_limit)
                result += change * _carry(panel, growth, carried, place)
    return result * wide(panel.root) * (2 / math.pi)


@helper
def _stretches_with_jumps(panel: Records, x: Variable, y: Variable) -> Vector:
    x_edges, x_smooth = x
    y_edges, y_smooth = y
    result = wide_splat(0.0)
    for j in range(len(x_edges) - 1):
        change = stretch_change(x_smooth, j)
        if change:
            for k in range(1, len(y_edges) - 1):
                low, high = jump_span(y_smooth, k)
                jump = y_edges[k], y_edges[low], y_edges[high]
                result += change * _stretch_with_jump(panel, x_edges[j], jump)
    return result * wide(panel.root) * wide(panel.spread) * (2 / math.pi)


@helper
def _stretch_with_jump(panel: Records, s: float, jump: tuple[float, float, float]) -> Vector:
    """The third term, less its factors that depend on r alone. The jump is at e, with its span."""
    e, low, high = jump
    if math.isinf(e) or s == math.inf:
        return wide_splat(0.0)
    r, shrink, inverse_spread = wide(panel.r), wide(panel.shrink), wide(panel.inverse_spread)
    mean = r * shrink * e
    above = (mean - s) * inverse_spread
    chance_above = wide_splat(1.0) if s == -math.inf else cdf_of_each(above)
    # The chance with Y′ below the span's high end, less that with Y′ below its low end.
    chance = chance_above if high == math.inf else wide_splat(0.0)
    for end, sign in ((high, 1.0), (low, -1.0)):
        if math.isfinite(end):
            below = (end - r * mean) * inverse_spread * (1 / _SQRT2)
            both = chance_above * cdf_of_each(below)
            if s != -math.inf:
                both += _dependence(panel, above, below)
            chance += sign * both
    return exp_of_each(shrink * -(e * e)) * chance


@inlined
def _dependence(panel: Records, h: Vector, k: Vector) -> Vector:
    """Φ₂(h, k; −r/√2) − Φ(h)Φ(k)."""
    product = h * k
    squares = multiply_add(h, h, k * k)
    result = wide_splat(0.0)
    for point in range(panel.inner_points):
        of_squares = wide(panel.of_squares[point]) * squares
        exponent = multiply_add(wide(panel.of_product[point]), product, of_squares)
        result = multiply_add(wide(panel.weight[point]), exp_of_each(exponent), result)
    return result
