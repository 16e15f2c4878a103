"""A bridge function as a chain of Chebyshev panels in θ = asin |r|, from F(0) = 0 outwards.

On each panel the slope is interpolated at 16 points and integrated exactly. The panels depend on
the two variables alone, never on the query, so F and its inverse use the very same polynomials.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from gridlab.base.arrays import Floats
from gridlab.base.jit.compiled import helper
from gridlab.inverse.bridge.slope import Pair, slope

ORDER = 16
LAST_THETA = math.pi / 2 - 1e-14  # panels shrink towards π/2 and never arrive

# Rows of a panel's work array.
SAMPLES, SLOPE, RISE = 0, 1, 2

_POINTS = chebyshev.chebpts1(ORDER)
_TO_SLOPE = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(_POINTS, ORDER - 1)), float)
_TO_RISE = np.ascontiguousarray(chebyshev.chebint(_TO_SLOPE, lbnd=-1))

# The slope is singular at θ = π/2. So a panel covers at most this share of the way there.
_SHARE_OF_THE_REST = 0.4
_WIDEST = 0.36  # radians; this sets only the cost, as a panel that does not converge is halved
# Allowed in the last two coefficients. F then meets the reference values to 1e-15.
_RELATIVE_TAIL, _ABSOLUTE_TAIL = 1e-12, 1e-18
_MOST_HALVINGS = 6  # what is left by then is rounding noise, in a slope near 0
_FLAT = 1e-5  # a slope below which τ does not fix six digits of r
_LAST_STEP, _LAST_BRACKET = 1e-8, 1e-13  # Newton's step squares the error; bisection only halves it


@helper
def fit_panel(
    pair: Pair, sign: float, start: float, height: float, panel: Floats, scratch: Floats
) -> float:
    """Fit the panel that begins at θ = `start`, where |F| = `height`; return its width."""
    width = min(_WIDEST, _SHARE_OF_THE_REST * (math.pi / 2 - start))
    for halving in range(_MOST_HALVINGS + 1):
        for k in range(ORDER):
            theta = start + width * (_POINTS[k] + 1) / 2
            root = math.cos(theta)
            in_theta = slope(pair, sign * math.sin(theta), root, scratch) * root
            panel[SAMPLES, k] = in_theta * width / 2
        _transform(_TO_SLOPE, panel[SAMPLES], panel[SLOPE])
        tail = abs(panel[SLOPE, ORDER - 1]) + abs(panel[SLOPE, ORDER - 2])
        allowed = _RELATIVE_TAIL * (height + 2 * abs(panel[SLOPE, 0])) + _ABSOLUTE_TAIL
        if tail <= allowed or halving == _MOST_HALVINGS:
            break
        width /= 2
    _transform(_TO_RISE, panel[SAMPLES], panel[RISE])
    return width


@helper
def _transform(matrix: Floats, samples: Floats, coefficients: Floats) -> None:
    for row in range(len(matrix)):
        result = 0.0
        for k in range(ORDER):
            result += matrix[row, k] * samples[k]
        coefficients[row] = result


@helper
def rise(panel: Floats, u: float) -> tuple[float, float]:
    """The growth of |F| from the panel's start (u = −1) to u, and its derivative in u.

    Both are Chebyshev series, summed by Clenshaw's recurrence.
    """
    value = previous = derivative = previous_derivative = 0.0
    for k in range(ORDER, 0, -1):
        value, previous = 2 * u * value + (panel[RISE, k] - previous), value
        derivative, previous_derivative = (
            2 * u * derivative + (panel[SLOPE, k] - previous_derivative),
            derivative,
        )
    return (
        u * value + panel[RISE, 0] - previous,
        u * derivative + panel[SLOPE, 0] - previous_derivative,
    )


@helper
def solve_panel(panel: Floats, target: float, whole_rise: float) -> float:
    """The u at which `rise` meets `target`: Newton's method, kept inside a bracket.

    A flat panel gets plain bisection, which is monotone in the target even when rounding has made
    the polynomial wiggle.
    """
    steep = min(panel[SAMPLES, 0], panel[SAMPLES, ORDER // 2], panel[SAMPLES, ORDER - 1]) > _FLAT
    low, high = -1.0, 1.0
    u = 2 * target / whole_rise - 1 if steep else 0.0
    while high - low > _LAST_BRACKET:
        value, derivative = rise(panel, u)
        if value < target:
            low = u
        else:
            high = u
        newton = u - (value - target) / derivative
        if steep and abs(newton - u) < _LAST_STEP:
            return newton
        u = newton if steep and low < newton < high else (low + high) / 2
    return u
