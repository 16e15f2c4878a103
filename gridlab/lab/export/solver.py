"""The latent correlation r for a Kendall's tau, and back, on NumPy alone.

    bridge(case, r, pi0_x, pi0_y)            tau = F(r)
    bridge_inverse(case, tau, pi0_x, pi0_y)  r, or NaN for a missing input or a constant variable

`case` has a letter for x and one for y: Continuous, Truncated, Binary or Ordinal. A truncated or
binary variable's share is that of its zeros. An ordinal one has its cumulative shares along the
last axis, one fewer than its levels, and a continuous one has none. The arguments broadcast.

The method. Each variable is a standard normal one that is cut into levels at some edges; above its
last edge, a continuous or truncated one goes on in a stretch. By Price's theorem, dF/dr is a sum
over each edge or stretch of x with each of y, and needs only the bivariate normal distribution. We
integrate it from r = 0 in u = atanh(r), on panels that all queries share. On a panel the integral
is a polynomial, whose root is found by halving.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import product
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

Array = Any  # of floats

R_MAX = 0.999  # the answer at and beyond the ends of tau's range; case CC is not confined
PANEL = 0.38  # the width in u; ten panels pass r = 0.999
LAST_U = 17.0  # beyond it, r is within a few roundings of 1
BATCH = 8192  # queries at once, which bounds the memory

NODES, WEIGHTS = legendre.leggauss(12)  # on [-1, 1]; ten are only just enough for 1e-7
# From a function's values at those nodes to the coefficients of its integral from -1 to t.
TO_INTEGRAL = polynomial.polyint(np.linalg.inv(np.vander(NODES, increasing=True)), lbnd=-1)


def bridge(case: str, r: Any, pi0_x: Any = None, pi0_y: Any = None) -> Array:
    def answer(case: str, r: Array, x: Array, y: Array) -> Array:
        if (abs(r) > 1).any():
            raise ValueError("r must lie in [-1, 1]")
        if case == "CC":
            return 2 / np.pi * np.arcsin(r)
        tau = np.sign(r) * end_of_tau(x, y, r[0] < 0)
        inside = (r != 0) & (abs(r) < 1)
        tau[inside] = integrate_bridge(case, r[inside], x[:, inside], y[:, inside])
        return tau

    return in_batches(case, r, "r", pi0_x, pi0_y, answer)


def bridge_inverse(case: str, tau: Any, pi0_x: Any = None, pi0_y: Any = None) -> Array:
    def answer(case: str, tau: Array, x: Array, y: Array) -> Array:
        if case == "CC":
            return np.sin(np.pi / 2 * np.clip(tau, -1, 1))
        r = np.sign(tau) * R_MAX
        inside = (tau != 0) & (abs(tau) < end_of_tau(x, y, tau[0] < 0) - 1e-15)  # but for rounding
        r[inside] = solve_bridge(case, tau[inside], x[:, inside], y[:, inside])
        r[is_one_level(x) | is_one_level(y)] = np.nan
        return r

    return in_batches(case, tau, "tau", pi0_x, pi0_y, answer)


# From here on, a variable is an array with a row for each edge and a column for each query, first
# as cumulative shares and then on the normal scale. A batch's values all have one sign.


def integrate_bridge(case: str, r: Array, x: Array, y: Array) -> Array:
    x, y = normal_edges(case[0], x), normal_edges(case[1], y)
    u = np.minimum(np.arctanh(abs(r)), LAST_U)
    height = np.zeros(len(r))
    start = 0.0
    while (u > start).any():
        is_open = u > start
        rise = panel_integral(x[:, is_open], y[:, is_open], np.sign(r[0]), start)
        height[is_open] += horner(rise, np.minimum(2 * (u[is_open] - start) / PANEL - 1, 1))
        start += PANEL
    return np.sign(r) * height


def solve_bridge(case: str, tau: Array, x: Array, y: Array) -> Array:
    x, y = normal_edges(case[0], x), normal_edges(case[1], y)
    u = np.full(len(tau), np.inf)
    left = abs(tau)  # what each query has still to rise
    still_open = np.arange(len(tau))
    start = 0.0
    while len(still_open) and start < LAST_U and math.tanh(start) < R_MAX:
        rise = panel_integral(x[:, still_open], y[:, still_open], np.sign(tau[0]), start)
        whole = horner(rise, 1.0)
        ends_here = left[still_open] <= whole
        t = root_of(rise[:, ends_here], left[still_open[ends_here]])
        u[still_open[ends_here]] = start + PANEL * (t + 1) / 2
        left[still_open] -= whole
        still_open = still_open[~ends_here]
        start += PANEL
    return np.sign(tau) * np.minimum(np.tanh(u), R_MAX)


def panel_integral(x: Array, y: Array, side: float, start: float) -> Array:
    """How far |F| rises along a panel, as a polynomial in t from -1 to 1 for each query."""
    correlations = side * np.tanh(start + PANEL * (NODES + 1) / 2)
    slopes = [bridge_slope(x, y, r) * (1 - r * r) for r in correlations]
    return PANEL / 2 * TO_INTEGRAL @ slopes


def horner(coefficients: Array, t: Array) -> Array:
    return polynomial.polyval(t, coefficients, tensor=False)


def root_of(coefficients: Array, target: Array) -> Array:
    """Of a rising polynomial: by halving, and at the end along the chord, to 1e-10."""
    low = np.full(len(target), -1.0)
    for width in 0.5 ** np.arange(17):
        low += width * (horner(coefficients, low + width) < target)
    at_low = horner(coefficients, low)
    rise = np.maximum(horner(coefficients, low + width) - at_low, 1e-300)
    return low + width * np.clip((target - at_low) / rise, 0, 1)


def bridge_slope(x: Array, y: Array, r: float) -> Array:
    """dF/dr at one r, for every query."""
    slope = stretch_with_edges(x, y, r) + stretch_with_edges(y, x, r)
    if has_stretch(x) and has_stretch(y):
        both_above = pnorm2(-math.sqrt(2) * x[-1], -math.sqrt(2) * y[-1], r)
        slope += 2 / np.pi * both_above / math.sqrt(1 - r * r)
    for a, b in product(inner_edges(x), inner_edges(y)):
        below_high = pnorm2(a.high, b.high, r) - pnorm2(a.high, b.low, r)
        below_low = pnorm2(a.low, b.high, r) - pnorm2(a.low, b.low, r)
        slope += 2 * dnorm2(a.at, b.at, r) * (below_high - below_low)
    return slope


def stretch_with_edges(x: Array, y: Array, r: float) -> Array:
    if not has_stretch(x):
        return 0.0
    rho = r / math.sqrt(2)
    spread = math.sqrt((1 - r * r) / (2 - r * r))
    slope = 0.0
    for b in inner_edges(y):
        centre = r * b.at / (2 - r * r)
        above = (centre - x[-1]) / spread
        low, high = ((edge - r * centre) / (math.sqrt(2) * spread) for edge in (b.low, b.high))
        beside = pnorm2(above, high, -rho) - pnorm2(above, low, -rho)
        slope += 2 * math.sqrt(2) * dnorm2(0.0, b.at, rho) * beside
    return slope


def has_stretch(x: Array) -> bool:
    return bool(x[-1, 0] < np.inf)


class Edge(NamedTuple):
    at: Array
    low: Array  # the far ends of the levels beside it; a stretch is no level
    high: Array


def inner_edges(x: Array) -> list[Edge]:
    finite = np.flatnonzero(np.isfinite(x[:, 0]))
    return [Edge(x[k], x[k - 1], x[min(k + 1, len(x) - 1)]) for k in finite]


def dnorm2(h: Array, k: Array, rho: float) -> Array:
    variance = 1 - rho * rho
    return np.exp(-((h - rho * k) ** 2 / variance + k * k) / 2) / (2 * np.pi * math.sqrt(variance))


def pnorm2(h: Array, k: Array, rho: float) -> Array:
    """The bivariate normal distribution function. A limit is infinite for all queries or none."""
    if h[0] == -np.inf or k[0] == -np.inf:
        return 0.0
    if h[0] == np.inf:
        return 1.0 if k[0] == np.inf else pnorm(k)
    if k[0] == np.inf:
        return pnorm(h)
    if rho < -0.75:
        return pnorm(h) - pnorm2(h, -k, -rho)
    if rho > 0.75:  # split on X - Y < h - k, which leaves two weak correlations
        z = (h - k) / math.sqrt(2 * (1 - rho))
        weak = -math.sqrt((1 - rho) / 2)
        return pnorm2(z, k, weak) + pnorm2(-z, h, weak)
    angle = math.asin(rho) * (NODES[:, None] + 1) / 2  # Sheppard's integral, from independence
    exponents = (h * k * np.sin(angle) - (h * h + k * k) / 2) / np.cos(angle) ** 2
    return pnorm(h) * pnorm(k) + WEIGHTS @ np.exp(exponents) * math.asin(rho) / (4 * np.pi)


def pnorm(z: Array) -> Array:
    return for_each(math.erfc, -z / math.sqrt(2)) / 2


def qnorm(share: Array) -> Array:
    return for_each(NormalDist().inv_cdf, np.clip(share, 1e-300, 1 - 1e-16))


def for_each(function: Callable[[float], float], values: Array) -> Array:
    """NumPy has no normal distribution function, and Python's take one number at a time."""
    return np.fromiter(map(function, values.ravel().tolist()), float).reshape(values.shape)


def end_of_tau(x: Array, y: Array, is_negative: bool) -> Array:
    """|F| at r = 1 or -1: the chance that two rows are tied in neither variable."""
    if is_negative:
        y = 1 - y[::-1]
    untied = 1 - (np.diff(x, axis=0) ** 2).sum(axis=0) - (np.diff(y, axis=0) ** 2).sum(axis=0)
    for j, k in product(range(len(x) - 1), range(len(y) - 1)):
        untied += np.maximum(np.minimum(x[j + 1], y[k + 1]) - np.maximum(x[j], y[k]), 0) ** 2
    return untied


def is_one_level(x: Array) -> Array:
    return (np.diff(x, axis=0) >= 1).any(axis=0)


def normal_edges(kind: str, x: Array) -> Array:
    """Only the outer edges are infinite. A share of 0 or 1 lies beyond 8 standard deviations."""
    edges = np.maximum(qnorm(x), -9)
    edges[0] = -np.inf
    if kind in "BO":
        edges[-1] = np.inf
    return edges


# The rest checks the arguments, and hands the complete queries to `answer` in batches.


def in_batches(
    case: str, values: Any, name: str, pi0_x: Any, pi0_y: Any, answer: Callable[..., Array]
) -> Array:
    if not isinstance(case, str) or len(case) != 2 or not set(case.upper()) <= set("CTBO"):
        raise ValueError(f"unknown case {case!r}; give two of the letters C, T, B and O")
    case = case.upper()
    if case[0] == "C" and pi0_y is None:
        pi0_y = pi0_x
    values = as_numbers(values, name)
    x, y = share_edges(case[0], pi0_x, "pi0_x"), share_edges(case[1], pi0_y, "pi0_y")
    try:
        values, *edges = np.broadcast_arrays(values, *x, *y)
    except ValueError:
        raise ValueError(f"{name}, pi0_x and pi0_y do not broadcast") from None
    result = np.full(values.size, np.nan)
    for first in range(0, values.size, BATCH):
        batch = slice(first, first + BATCH)
        its_values = values.flat[batch]
        its_edges = np.array([edge.flat[batch] for edge in edges])
        is_complete = ~np.isnan(its_values + its_edges.sum(axis=0))
        for some in (is_complete & (its_values < 0), is_complete & (its_values >= 0)):
            if some.any():
                its_x, its_y = np.split(its_edges[:, some], [len(x)])
                result[batch][some] = answer(case, its_values[some], its_x, its_y)
    return result.reshape(values.shape)[()]


def share_edges(kind: str, shares: Any, name: str) -> list[Array]:
    """The cumulative shares between which a variable is constant."""
    if kind == "C":
        return [0.0]
    shares = as_numbers(shares, name)
    bad = shares[(shares < 0) | (shares > 1)]
    if bad.size:
        raise ValueError(f"{name} is a share and must lie in [0, 1], not {bad[0]}")
    if kind != "O":
        return [0.0, shares] if kind == "T" else [0.0, shares, 1.0]
    shares = np.atleast_1d(shares)
    if (shares[..., 1:] < shares[..., :-1]).any():
        raise ValueError(f"{name} is cumulative, so must not decrease")
    return [0.0, *np.moveaxis(shares, -1, 0), 1.0]


def as_numbers(values: Any, name: str) -> Array:
    if values is None:
        raise ValueError(f"this case needs {name}")
    try:
        return np.ma.asarray(values, float).filled(np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers") from None
