"""The normal distribution in one and two dimensions, for compiled code.

Bivariate functions take both ρ and √(1 − ρ²), because the caller knows the root to full precision
where ρ itself rounds to 1.
"""

import math

import numpy as np

from gridlab.base.jit.compiled import helper, inlined
from gridlab.base.jit.simd import Vector, load, low_bits_as_exponent, maximum, multiply_add, total

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(16)
_UNIT_NODES = (_GAUSS_NODES + 1) / 2
_MODERATE = 0.75  # up to this |ρ|, 16 nodes give double precision

# Within ±(ln 2) / 2, the first term left out is 4e-18.
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves round(x) + 1023 in the lowest bits
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06  # k times the first is exact


@inlined
def _exp(x: Vector) -> Vector:
    """exp of eight numbers at once, as 2^k · exp(x − k ln 2)."""
    x = maximum(x, -600.0)  # further down, the exponent would wrap
    rounded = multiply_add(x, 1 / math.log(2), _ROUNDER)
    k = rounded - _ROUNDER
    rest = multiply_add(k, -_LN2_LOW, multiply_add(k, -_LN2_HIGH, x))
    series = multiply_add(rest, _EXP_SERIES[0], _EXP_SERIES[1])
    for term in range(2, len(_EXP_SERIES)):
        series = multiply_add(series, rest, _EXP_SERIES[term])
    return series * low_bits_as_exponent(rounded)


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


@helper
def _moderate_cdf2(h: float, k: float, rho: float, root: float) -> float:
    """Φ(h)Φ(k) + ∫₀^ρ φ₂(h, k; s) ds, integrated in t where s = 2t / (1 + t²)."""
    end = rho / (1 + root)
    integral = 0.0
    for first in (0, 8):
        t = load(_UNIT_NODES, first) * end
        plus, minus = 1.0 + t * t, 1.0 - t * t
        exponent = (t * (2 * h * k) - plus * (0.5 * (h * h + k * k))) * plus / (minus * minus)
        integral += total(_exp(exponent) * (load(_GAUSS_WEIGHTS, first) / plus))
    return cdf(h) * cdf(k) + integral * end / (2 * math.pi)


@helper
def _strong_cdf2(h: float, k: float, gap: float) -> float:
    """Φ₂(h, k; 1 − gap). Split on X − Y ≷ h − k: each part has only a weak correlation."""
    z = (h - k) / math.sqrt(2 * gap)
    rho, root = -math.sqrt(gap / 2), math.sqrt(1 - gap / 2)
    return _moderate_cdf2(z, k, rho, root) + _moderate_cdf2(-z, h, rho, root)


@helper
def cdf2(h: float, k: float, rho: float, root: float) -> float:
    """Φ₂(h, k; ρ), to about 1e-16. Either limit may be infinite."""
    low = min(h, k)
    high = max(h, k)
    if low == -math.inf:
        return 0.0
    if high == math.inf:
        return cdf(low)
    if abs(rho) <= _MODERATE:
        return _moderate_cdf2(low, high, rho, root)
    gap = root * root / (1 + abs(rho))
    if rho > 0:
        return _strong_cdf2(low, high, gap)
    return cdf(low) - _strong_cdf2(low, -high, gap)


@helper
def pdf2(h: float, k: float, rho: float, root: float) -> float:
    z = (h - rho * k) / root
    return math.exp(-0.5 * (z * z + k * k)) / (2 * math.pi * root)
