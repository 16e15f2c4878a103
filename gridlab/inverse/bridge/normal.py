"""The normal distribution, for compiled code: of one number, and of a wide vector at once."""

import math

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.jit.compiled import helper, inlined
from gridlab.base.jit.simd import (
    Vector,
    absolute,
    by_sign,
    low_bits_as_exponent,
    maximum,
    multiply_add,
)

# Within ±(ln 2) / 2, the first term left out is 4e-18.
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves round(x) + 1023 in the lowest bits
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06  # k times the first is exact
# exp gives 7e-66 here. A product of four such is no subnormal number, on which a CPU is slow.
_LEAST_EXPONENT = -150.0

# For z ≥ 0 and y = 5 / (5 + z), Φ(−z) = exp(−z² / 2) · y · P(2y − 1), to a relative 5e-17. These
# are the coefficients of P, the highest first. tests/reference/make_normal_tail.py makes them.
TAIL_SCALE = 5.0  # of the whole numbers, this needs the fewest terms
TAIL_SERIES = np.array(
    [
        -1.6332385248857972e-10,
        -1.0074604252759712e-10,
        1.8893655039354733e-09,
        1.0031299879715714e-09,
        -1.356511062658231e-08,
        -7.163680103086447e-09,
        8.68052518965955e-08,
        6.621396143053724e-08,
        -5.538675742087709e-07,
        -7.955825281186485e-07,
        3.3362198231726934e-06,
        9.952354237958437e-06,
        -1.1875134657297732e-05,
        -0.000108979766180186,
        -0.00015957388189616128,
        0.000598675347644644,
        0.004159013360188323,
        0.013823727741762866,
        0.033004073234068565,
        0.06270663133424276,
        0.09906112319399536,
        0.13307650057801154,
        0.15383860995001258,
    ]
)


@helper
def cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@helper
def quantile(share: float) -> float:
    """Φ⁻¹ to about 1e-9: Abramowitz and Stegun's 26.2.23, and then one step of Halley's method."""
    tail = min(share, 1 - share)
    t = math.sqrt(-2 * math.log(tail))
    top, bottom = 2.515517 + t * (0.802853 + t * 0.010328), 1.432788 + t * (0.189269 + t * 0.001308)
    z = top / (1 + t * bottom) - t
    step = (cdf(z) - tail) * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
    z -= step / (1 + z * step / 2)
    return z if share < 0.5 else -z


@inlined
def _polynomial(coefficients: Floats, x: Vector) -> Vector:
    """By Horner's rule, from the highest power."""
    result = multiply_add(x, coefficients[0], coefficients[1])
    for term in range(2, len(coefficients)):
        result = multiply_add(result, x, coefficients[term])
    return result


@inlined
def exp_of_each(x: Vector) -> Vector:
    """exp x = 2^k · exp(x − k ln 2), for x up to about 700."""
    x = maximum(x, _LEAST_EXPONENT)
    rounded = multiply_add(x, 1 / math.log(2), _ROUNDER)
    k = rounded - _ROUNDER
    rest = multiply_add(k, -_LN2_LOW, multiply_add(k, -_LN2_HIGH, x))
    return _polynomial(_EXP_SERIES, rest) * low_bits_as_exponent(rounded)


@inlined
def cdf_of_each(x: Vector) -> Vector:
    """Φ(x), for finite x."""
    y = TAIL_SCALE / (TAIL_SCALE + absolute(x))
    series = _polynomial(TAIL_SERIES, multiply_add(y, 2.0, -1.0))
    tail = exp_of_each(-0.5 * x * x) * y * series
    return by_sign(x, tail, 1.0 - tail)
