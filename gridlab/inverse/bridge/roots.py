"""The r at which a panel's polynomial rises to τ, for one query in each lane of a wide vector.

A query waits until the lanes are full. No lane affects another, so it does not matter with which
others it waits.
"""

import math

import numpy as np

from gridlab.base.arrays import Floats, Records
from gridlab.base.jit.compiled import helper, inlined
from gridlab.base.jit.simd import Vector, by_sign, lane, multiply_add, wide, wide_splat
from gridlab.inverse.bridge.panels import NODES, r_at

LANES = NODES
_HALVINGS = 24  # they leave 2e-8 in u, over which F is straight to double precision

_WAITING = np.dtype(
    [
        ("coefficients", np.float64, (NODES, LANES)),  # from `fit_rise`, as [power, query]
        ("rise", np.float64, LANES),  # from the panel's start to τ
        ("whole_rise", np.float64, LANES),  # and to its end, which is no less
        ("panel", np.int64, LANES),
        ("place", np.int64, LANES),  # of the answer
        ("count", np.int64),
    ],
    align=True,
)


def empty_queue() -> Records:
    """An array of one record, which the functions below take as `waiting`."""
    return np.zeros(1, _WAITING)


@inlined
def wait(
    waiting: Records, coefficients: Vector, rise: float, whole_rise: float, panel: int, place: int
) -> None:
    query = waiting.count
    for power in range(NODES):
        waiting.coefficients[power, query] = lane(coefficients, power)
    waiting.rise[query] = rise
    waiting.whole_rise[query] = whole_rise
    waiting.panel[query] = panel
    waiting.place[query] = place
    waiting.count += 1


@helper
def answer(waiting: Records, r_max: float, out: Floats) -> None:
    """Write r for all that wait. Each place in `out` holds its τ until then."""
    positions = _positions(waiting)
    for query in range(waiting.count):
        r = r_at(waiting.panel[query], lane(positions, query))
        place = waiting.place[query]
        out.flat[place] = math.copysign(min(r, r_max), out.flat[place])
    waiting.count = 0


@inlined
def _positions(waiting: Records) -> Vector:
    """By halving, and at the end along the chord.

    Unlike Newton's method, this never gives a larger rise an earlier position, even where rounding
    has made a flat polynomial wiggle.
    """
    rise = wide(waiting.rise)
    start = at_start = wide_splat(0.0)
    at_end = wide(waiting.whole_rise)
    width = 1.0
    for _ in range(_HALVINGS):
        width /= 2
        middle = start + width
        at_middle = _rises_at(waiting.coefficients, middle)
        excess = at_middle - rise
        start = by_sign(excess, middle, start)
        at_start = by_sign(excess, at_middle, at_start)
        at_end = by_sign(excess, at_end, at_middle)
    return start + width * (rise - at_start) / (at_end - at_start)


@inlined
def _rises_at(coefficients: Floats, positions: Vector) -> Vector:
    """`rise_at`, for each lane. Odd and even powers go apart, which halves the latency."""
    t = multiply_add(positions, 2.0, -1.0)
    square = t * t
    even, odd = wide(coefficients[NODES - 2]), wide(coefficients[NODES - 1])
    for power in range(NODES - 4, -1, -2):
        even = multiply_add(even, square, wide(coefficients[power]))
        odd = multiply_add(odd, square, wide(coefficients[power + 1]))
    return positions * multiply_add(odd, t, even)
