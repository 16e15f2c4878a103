"""Arithmetic on functions that are known only to within a remainder.

A box is the set of t in [−1, 1]⁴. An *enclosure* of a function on it is a polynomial in t of degree
two, with a *remainder* that bounds their difference, and an interval that holds every value. In a
difference of two functions the polynomials cancel, which intervals alone cannot do. The interval
still says something where the function has a pole.

One object holds the enclosures of many boxes, and they broadcast as NumPy's arrays do. A NaN in any
step means that nothing is known, so it ends as the whole real line.

References:
    Makino and Berz (2003), Taylor models and other validated functional inclusion methods.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtr, ndtri

from gridlab.base.arrays import Bools, Floats

# The relative error that each step allows for: 900 roundings, as Φ loses hundreds in its far tail.
ROUNDING = 1e-13

VARIABLES = 4
FIRST, SECOND = np.triu_indices(VARIABLES)  # the two variables of each quadratic term

Number: TypeAlias = float | Floats
Operand: TypeAlias = "Enclosure | Number"


class Polynomial(NamedTuple):
    constant: Floats
    linear: Floats  # [variable, …]
    quadratic: Floats  # [term, …]


@dataclass(frozen=True, eq=False)
class Enclosure:
    constant: Floats
    linear: Floats
    quadratic: Floats
    linear_size: Floats  # the most that those terms add up to
    quadratic_size: Floats
    remainder: Floats
    low: Floats
    high: Floats

    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    @staticmethod
    def of(
        polynomial: Polynomial, remainder: Number, low: Number = -math.inf, high: Number = math.inf
    ) -> "Enclosure":
        """The polynomial narrows the interval; or the interval, if it says more, replaces it."""
        constant, linear, quadratic = polynomial
        linear_size, quadratic_size = np.abs(linear).sum(axis=0), np.abs(quadratic).sum(axis=0)
        variation = linear_size + quadratic_size
        remainder = remainder + ROUNDING * (np.abs(constant) + variation + remainder)
        low = np.fmax(np.fmax(constant - (variation + remainder), _outwards(low, -1)), -math.inf)
        high = np.fmin(np.fmin(constant + (variation + remainder), _outwards(high, 1)), math.inf)
        is_useful = remainder < high - low
        if not is_useful.all():
            middle = np.where(np.isfinite(high - low), (low + high) / 2, 0)
            constant = np.where(is_useful, constant, middle)
            half_width = np.maximum(np.abs(high - middle), np.abs(middle - low)) * (1 + ROUNDING)
            remainder = np.where(is_useful, remainder, half_width)
            linear, quadratic, linear_size, quadratic_size = (
                np.where(is_useful, terms, 0)
                for terms in (linear, quadratic, linear_size, quadratic_size)
            )
        sizes = linear_size, quadratic_size
        return Enclosure(constant, linear, quadratic, *sizes, remainder, low, high)

    @staticmethod
    def between(low: Floats, high: Floats, variable: int) -> "Enclosure":
        """What runs evenly from `low` to `high` along one variable."""
        linear = np.zeros((VARIABLES, *low.shape))
        linear[variable] = (high - low) / 2
        line = Polynomial((low + high) / 2, linear, np.zeros((len(FIRST), *low.shape)))
        return Enclosure.of(line, 0.0, np.minimum(low, high), np.maximum(low, high))

    @property
    def polynomial(self) -> Polynomial:
        return Polynomial(self.constant, self.linear, self.quadratic)

    @property
    def size(self) -> Floats:
        """A bound on the polynomial's absolute value."""
        return np.abs(self.constant) + self.linear_size + self.quadratic_size

    def widened(self, by: Number) -> "Enclosure":
        """Of any function that is no further than that from this one."""
        return Enclosure.of(self.polynomial, self.remainder + by, self.low - by, self.high + by)

    def restricted(self, low: Number, high: Number) -> "Enclosure":
        """Valid only at the points of a box where the function lies between these."""
        low = np.maximum(self.low, low)
        high = np.minimum(self.high, high)
        return Enclosure.of(self.polynomial, self.remainder, low, high)

    def __le__(self, other: Operand) -> Bools:
        """False only where it holds at no point of the box."""
        return (self - other).low <= 0

    def __neg__(self) -> "Enclosure":
        negated = Polynomial(*(-terms for terms in self.polynomial))
        return replace(self, **negated._asdict(), low=-self.high, high=-self.low)

    def __add__(self, other: Operand) -> "Enclosure":
        if not isinstance(other, Enclosure):
            moved = Polynomial(self.constant + other, self.linear, self.quadratic)
            return Enclosure.of(moved, self.remainder, self.low + other, self.high + other)
        total = Polynomial(*map(np.add, self.polynomial, other.polynomial))
        remainder = self.remainder + other.remainder + ROUNDING * (self.size + other.size)
        return Enclosure.of(total, remainder, self.low + other.low, self.high + other.high)

    def __mul__(self, other: Operand) -> "Enclosure":
        if not isinstance(other, Enclosure):
            scaled = Polynomial(*(terms * other for terms in self.polynomial))
            ends = _extremes(self.low * other, self.high * other)
            return Enclosure.of(scaled, self.remainder * np.abs(other), *ends)
        f, g = self, other
        product = Polynomial(
            f.constant * g.constant,
            f.constant * g.linear + g.constant * f.linear,
            f.constant * g.quadratic + g.constant * f.quadratic + _crossed(f.linear, g.linear),
        )
        remainder = _beyond_degree_two(f, g) + ROUNDING * f.size * g.size
        remainder += f.remainder * g.size + g.remainder * f.size + f.remainder * g.remainder
        ends = _extremes(f.low * g.low, f.low * g.high, f.high * g.low, f.high * g.high)
        return Enclosure.of(product, remainder, *ends)

    def __truediv__(self, other: Operand) -> "Enclosure":
        """The polynomial q agrees with f / g to degree two, and f / g − q = (f − q g) / g."""
        if not isinstance(other, Enclosure):
            return self * (1 / other)
        f, g = self, other
        constant = f.constant / g.constant
        linear = (f.linear - constant * g.linear) / g.constant
        quadratic = (f.quadratic - constant * g.quadratic - _crossed(linear, g.linear)) / g.constant
        q = Enclosure.of(Polynomial(constant, linear, quadratic), 0.0)
        residual = _beyond_degree_two(q, g) + f.remainder + (q.size + q.remainder) * g.remainder
        residual += ROUNDING * (f.size + q.size * g.size)
        # A divisor that only touches 0 still fixes one end of the quotient.
        sign = np.where(g.low >= 0, 1.0, np.where(g.high <= 0, -1.0, np.nan))
        nearest, furthest = _extremes(np.abs(g.low), np.abs(g.high))
        ends = _extremes(
            *(sign * end / by for end in (f.low, f.high) for by in (nearest, furthest))
        )
        return Enclosure.of(q.polynomial, q.remainder + np.abs(sign) * residual / nearest, *ends)

    def __pow__(self, exponent: float) -> "Enclosure":
        return {2: square, 0.5: sqrt}[exponent](self)

    def __sub__(self, other: Operand) -> "Enclosure":
        return self + -other

    def __rsub__(self, other: Number) -> "Enclosure":
        return -self + other

    def __abs__(self) -> "Enclosure":
        return maximum(self, -self)

    __radd__ = __add__
    __rmul__ = __mul__


def _outwards(end: Number, direction: int) -> Floats:
    return end * (1 + direction * np.copysign(ROUNDING, end))


def _extremes(*values: Floats) -> tuple[Floats, Floats]:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _crossed(f: Floats, g: Floats) -> Floats:
    """The quadratic terms of the product of two linear forms."""
    terms = zip(FIRST, SECOND, strict=True)
    return np.array([f[j] * g[j] if j == k else f[j] * g[k] + f[k] * g[j] for j, k in terms])


def _beyond_degree_two(f: Enclosure, g: Enclosure) -> Floats:
    """A bound on the terms of degrees three and four in the product of their polynomials."""
    return f.linear_size * g.quadratic_size + f.quadratic_size * (g.linear_size + g.quadratic_size)


def _composed(
    inner: Enclosure,
    rising: Callable[[Floats], Floats],
    first: Floats,
    second: Floats,
    largest_third: Callable[[Floats, Floats], Floats],
) -> Enclosure:
    """Taylor's theorem for a rising function of `inner`, around its constant term.

    It takes two derivatives there, and a bound on the size of the third between any two ends.
    """
    low = np.minimum(inner.low, inner.constant)
    high = np.maximum(inner.high, inner.constant)
    distance = np.maximum(high - inner.constant, inner.constant - low)
    quadratic = first * inner.quadratic + second / 2 * _crossed(inner.linear, inner.linear)
    taylor = Polynomial(rising(inner.constant), first * inner.linear, quadratic)
    nonlinear = inner.quadratic_size + inner.remainder
    remainder = np.abs(first) * (inner.remainder + ROUNDING * inner.quadratic_size)
    remainder += np.abs(second) / 2 * nonlinear * (2 * inner.linear_size + nonlinear)
    remainder += largest_third(low, high) * distance**3 / 6
    return Enclosure.of(taylor, remainder, rising(inner.low), rising(inner.high))


def square(f: Enclosure) -> Enclosure:
    return (f * f).restricted(np.maximum(np.maximum(f.low, -f.high), 0) ** 2, math.inf)


def sqrt(f: Enclosure) -> Enclosure:
    """Of a function that is not negative."""
    root = np.sqrt(f.constant)
    derivatives = 1 / (2 * root), -1 / (4 * root**3), lambda low, high: 3 / 8 * low**-2.5
    return _composed(f, lambda z: np.sqrt(np.maximum(z, 0)), *derivatives)


def log(f: Enclosure) -> Enclosure:
    """−∞ where the function is not positive, as on gridlab's scales."""
    at = f.constant
    derivatives = 1 / at, -1 / at**2, lambda low, high: np.where(low > 0, 2 / low**3, np.inf)
    return _composed(f, lambda z: np.log(np.maximum(z, 0)), *derivatives)


def log1p_ratio(f: Enclosure) -> Enclosure:
    """log(1 + f) / f, which is 1 at 0."""
    largest = np.maximum(-f.low, f.high)
    tail = np.where(largest < 1, largest**3 / (4 * (1 - largest)), np.inf)
    series = (1 - f / 2 + f * f / 3).widened(tail)
    quotient = log(1 + f) / f
    is_better = series.remainder < quotient.remainder
    terms = zip(series.polynomial, quotient.polynomial, strict=True)
    polynomial = Polynomial(*(np.where(is_better, *both) for both in terms))
    either = Enclosure.of(polynomial, np.minimum(series.remainder, quotient.remainder))

    def at(z: Floats) -> Floats:  # the function falls
        return np.where(z <= -1, np.inf, np.where(z == 0, 1, np.log1p(z) / z))

    return either.restricted(np.fmax(at(f.high), 0), at(f.low))


def _density(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)


def dnorm(f: Enclosure) -> Enclosure:
    exponent = square(f) / -2
    value = np.exp(exponent.constant)
    exponential = _composed(exponent, np.exp, value, value, lambda low, high: np.exp(high))
    return exponential / math.sqrt(2 * math.pi)


def pnorm(f: Enclosure) -> Enclosure:
    def largest_third(low: Floats, high: Floats) -> Floats:  # it is (z² − 1) φ(z)
        return np.maximum(np.maximum(low**2, high**2) - 1, 1) * _density(np.clip(0, low, high))

    density = _density(f.constant)
    return _composed(f, ndtr, density, -f.constant * density, largest_third)


def qnorm(f: Enclosure) -> Enclosure:
    def largest_third(low: Floats, high: Floats) -> Floats:
        z = np.maximum(-ndtri(low), ndtri(high))
        return (1 + 2 * z**2) / _density(z) ** 3

    z = ndtri(f.constant)
    return _composed(f, ndtri, 1 / _density(z), z / _density(z) ** 2, largest_third)


def maximum(f: Enclosure, g: Operand) -> Enclosure:
    """Where their difference changes sign, its positive part lies just below a chord."""
    low, high = (g.low, g.high) if isinstance(g, Enclosure) else (g, g)
    if np.all(f.low >= high):
        return f
    if isinstance(g, Enclosure) and np.all(low >= f.high):
        return g
    difference = f - g
    above, below = np.maximum(difference.high, 0), np.maximum(-difference.low, 0)
    weight = np.where(below == 0, 1.0, above / (above + below))
    gap = weight * below
    chord = (f * weight + g * (1 - weight) + gap / 2).widened(gap / 2 + ROUNDING * (above + below))
    return chord.restricted(np.maximum(f.low, low), np.maximum(f.high, high))


def minimum(f: Enclosure, g: Operand) -> Enclosure:
    return -maximum(-f, -g)
