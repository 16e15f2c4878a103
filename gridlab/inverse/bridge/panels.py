"""The fixed panels along which every bridge function is integrated, and polynomials on them.

F is the integral of its slope from F(0) = 0, in u = atanh |r|. As a function of u, the bivariate
normal density is analytic within π/4 of the real axis, with a bound that holds for all shares. So
one width of panel, with one number of Gauss nodes, serves every pair of variables up to r = ±1.

A wide vector holds one value for each node of a panel. A *position* on a panel runs from 0 to 1.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre

from gridlab.base.arrays import Floats
from gridlab.base.jit.compiled import helper, inlined
from gridlab.base.jit.simd import Vector, lane, multiply_add, total, wide, wide_splat

NODES = 16  # the lanes of a wide vector
WIDTH = 25 / 64  # in u, and exact in binary; ten panels pass r = 0.999
COUNT = 100  # beyond these, F rises by less than 2e-17

_POINTS = legendre.leggauss(NODES)[0]  # on [−1, 1]
POSITIONS = (_POINTS + 1) / 2

# Each of these matrices takes a function's values at the nodes to what its name says: a Chebyshev
# series in 2 · position − 1, or values at the nodes. Row k is what node k adds.
_TO_SERIES = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(_POINTS, NODES - 1)).T, float)
_INTEGRALS = chebyshev.chebint(_TO_SERIES, lbnd=-1, scl=WIDTH / 2, axis=1)  # from the start
_TO_INTEGRAL_AT_NODES = np.ascontiguousarray(chebyshev.chebval(_POINTS, _INTEGRALS.T), float)
_TO_WHOLE_INTEGRAL = np.array([math.fsum(integral) for integral in _INTEGRALS])
_TO_RISE = np.array([chebyshev.chebdiv(integral, [0.5, 0.5])[0] for integral in _INTEGRALS])

# From a Chebyshev series to powers. Straight from the values, powers would lose five digits.
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, NODES - 1 - k)) for k in range(NODES)]
)


@inlined
def place_of(r: float) -> tuple[int, float]:
    """The number of the panel on which r lies, and its position there."""
    u = min(math.atanh(abs(r)), COUNT * WIDTH)
    number = min(int(u / WIDTH), COUNT - 1)
    return number, (u - number * WIDTH) / WIDTH


@inlined
def r_at(number: int, position: float) -> float:
    """|r| at a position on that panel."""
    return math.tanh(WIDTH * (number + position))


@inlined
def _transformed(matrix: Floats, values: Vector) -> Vector:
    even = odd = wide_splat(0.0)  # two sums, so that neither waits for the other
    for node in range(0, NODES, 2):
        even = multiply_add(wide(matrix[node]), lane(values, node), even)
        odd = multiply_add(wide(matrix[node + 1]), lane(values, node + 1), odd)
    return even + odd


@inlined
def _polynomial(coefficients: Vector, position: float) -> float:
    result = 0.0
    for power in range(NODES - 1, -1, -1):
        result = result * (2 * position - 1) + lane(coefficients, power)
    return result


@inlined
def whole_integral(values: Vector) -> float:
    """Over a panel, of the function with these values at the nodes."""
    return total(values * wide(_TO_WHOLE_INTEGRAL))


@inlined
def integral_to_each_node(values: Vector) -> Vector:
    return _transformed(_TO_INTEGRAL_AT_NODES, values)


@helper
def interpolated(values: Vector, position: float) -> float:
    return _polynomial(_transformed(_TO_POWERS, _transformed(_TO_SERIES, values)), position)


@helper
def fit_rise(slopes: Vector) -> Vector:
    """The slopes' integral, divided by the position, as a polynomial in 2 · position − 1.

    The rise is then exactly 0 at the panel's start, so that a tiny r keeps all its digits.
    """
    return _transformed(_TO_POWERS, _transformed(_TO_RISE, slopes))


@helper
def rise_at(coefficients: Vector, position: float) -> float:
    """How far |F| has risen since the panel's start."""
    return position * _polynomial(coefficients, position)
