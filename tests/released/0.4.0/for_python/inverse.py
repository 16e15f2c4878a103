# The latent correlation r for a Kendall's tau, by interpolation in the tables of tables.npz.
# Keep that file beside this one.
#
#   inverse(case, tau, pi0_x, pi0_y)
#
# The letters of `case` give the types of x and y: Continuous, Truncated, Binary, or Ordinal with
# three levels. A truncated or binary variable's share is that of its zeros. An ordinal one has a
# row of two shares: that of its lowest level, and that of its lowest two. A continuous one's share
# is ignored. The result is masked where you must solve for r yourself: beyond the boundary,
# outside the domain, or for a missing input.
#
# case     domain           boundary worst error share solved
#   OC 0.2 to 0.8 |tau| <= 0.8 reach     1.6e-02        13.6%
#   OT 0.2 to 0.8 |tau| <= 0.8 reach     2.7e-02        14.5%
#   OB 0.2 to 0.8 |tau| <= 0.8 reach     2.2e-02        15.4%
#   OO 0.2 to 0.8 |tau| <= 0.8 reach     2.7e-02        13.7%
#
# The domain is the range of each cumulative share. The worst error is the largest that a search
# found in these rounded tables, so it is no proved bound. The share solved is that of queries with
# r and the shares uniform. The reach is the largest |tau| that the shares allow on tau's side. The
# method is MLBD, of Yoon, Mueller and Gaynanova (2021), whose approximate bound on |tau| is called
# ABD.
#
# gridlab 0.4.0 wrote this file for the grid "ordinal, cases OC OT OB OO, pi0-nodes 4, pi0-range 0.2
# 0.8, tau-nodes 9". It is yours to change and to ship, under any licence.

import math
from functools import cache, reduce
from itertools import pairwise
from pathlib import Path
from statistics import NormalDist

import numpy as np

TABLES = Path(__file__).with_name("tables.npz")
CASES = ["OC", "OT", "OB", "OO"]


class UnknownCase(ValueError, NotImplementedError):
    """The tables do not hold it."""


@np.errstate(all="ignore")  # what is undefined becomes NaN, and is masked
def inverse(case, tau, pi0_x, pi0_y=None):
    if not isinstance(case, str) or case not in CASES:
        raise UnknownCase(f"unknown case {case!r}; choose one of {', '.join(CASES)}")
    table, tau = table_of_case(case), as_numbers(tau, "tau")
    x_edges, y_edges = level_edges(case[0], pi0_x, "pi0_x"), level_edges(case[1], pi0_y, "pi0_y")
    try:
        tau = np.broadcast_arrays(tau, *x_edges, *y_edges)[0]
    except ValueError:
        raise ValueError("tau, pi0_x and pi0_y do not broadcast") from None

    reach = tau_reach(x_edges, y_edges, tau < 0, 0)
    smooth_reach = tau_reach(x_edges, y_edges, tau < 0, 1)
    slope = 2 * slope_factor(case[0], x_edges) * slope_factor(case[1], y_edges)
    boundary, r_max = table["boundary"], table["r_max"]
    is_within = abs(tau) <= boundary * reach
    coordinate = tau / pmax(slope + abs(tau) * (1 - slope / smooth_reach), 0)

    warp = qnorm if table["share_scale"] == "delta" else np.asarray
    x_axes, x_sign = place_on_axes(case[0], x_edges, warp)
    y_axes, y_sign = place_on_axes(case[1], y_edges, warp)
    sign, nodes = x_sign * y_sign, [table[axis] for axis in table["axes"]]
    r = multilinear(nodes, table["values"], [*x_axes, *y_axes, sign * coordinate])
    r = np.where(is_within, np.clip(sign * r / 32767 * r_max, -r_max, r_max), np.nan)
    return np.ma.masked_array(r, np.isnan(r))


@cache
def table_of_case(case):
    with np.load(TABLES) as file:
        if file["format_version"] != 1 or file["grid"] != "f544a7ea8266":
            raise ValueError(f"{TABLES} and inverse.py come from different exports")
        return {key[3:]: file[key] for key in file if key.startswith(f"{case}_")}


def as_numbers(values, name):
    if values is None:
        raise ValueError(f"this case needs {name}")
    try:
        return np.ma.asarray(values, float).filled(np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers") from None


def level_edges(kind, shares, name):
    """The cumulative shares between which a variable is constant."""
    if kind == "C":
        return [0.0]
    shares = as_numbers(shares, name)
    if (bad := shares[(shares < 0) | (shares > 1)]).size:
        raise ValueError(f"{name} is a share and must lie in [0, 1], not {bad[0]}")
    if kind != "O":
        return [0.0, shares] if kind == "T" else [0.0, shares, 1.0]
    if shares.shape[-1:] != (2,):
        raise ValueError(f"{name} needs rows of two cumulative shares, not the shape {shares.shape}")
    if np.any(shares[..., 0] > shares[..., 1]):
        raise ValueError(f"{name} is cumulative, so must not decrease")
    return [0.0, shares[..., 0], shares[..., 1], 1.0]


def tau_reach(x, y, is_negative, rounding):
    """How far tau can go on one side: the chance that two rows are tied in neither variable at
    r = 1, or at r = -1. With `rounding` 0, `both_below` is the smaller share; with 1 it has no kink.
    """

    def both_below(u, v):
        return (u + v - np.sqrt((u - v) ** 2 + rounding * u * (1 - u) * v * (1 - v))) / 2

    def steps(edges):
        return [high - low for low, high in pairwise(edges)]

    y = [np.where(is_negative, 1 - v, v) for v in y]
    strips = [steps([both_below(u, v) for v in y]) for u in x]
    overlaps = [overlap for strip in zip(*strips, strict=True) for overlap in steps(strip)]
    return 1 - sum(level**2 for level in steps(x) + steps(y)) + sum(share**2 for share in overlaps)


def slope_factor(kind, edges):
    """A variable's factor in the slope of tau at r = 0."""
    if kind == "C":
        return 1 / math.sqrt(math.pi)
    delta = qnorm(edges[1])
    if kind == "T":
        return edges[1] * dnorm(delta) + pnorm(-math.sqrt(2) * delta) / math.sqrt(math.pi)
    if kind == "B":
        return dnorm(delta)
    return edges[2] * dnorm(delta) + (1 - edges[1]) * dnorm(qnorm(edges[2]))


def place_on_axes(kind, edges, warp):
    """An ordinal variable is tabulated with its rarer outer level first. Reversing its levels changes
    the signs of tau and r. Its second axis runs from no middle level to equal outer levels.
    """
    if kind != "O":
        return [warp(share) for share in edges[1:2]], 1
    is_mirrored = edges[1] > 1 - edges[2]
    lowest = np.where(is_mirrored, 1 - edges[2], edges[1])
    lowest_two = np.where(is_mirrored, 1 - edges[1], edges[2])
    outer = warp(lowest)
    middle = np.nan_to_num((warp(lowest_two) - outer) / (warp(1 - lowest) - outer))
    is_missing = np.isnan(edges[1] + edges[2])
    return [outer, np.clip(middle, 0, 1)], np.where(is_missing, np.nan, 1 - 2 * is_mirrored)


def multilinear(nodes, values, point):
    """NaN for a point beyond the nodes by more than a rounding."""
    cells, fractions = [], []
    for axis, coordinate in zip(nodes, point, strict=True):
        at = np.clip(coordinate, axis[0], axis[-1])
        at = np.where(abs(at - coordinate) <= 1e-12, at, np.nan)
        cells.append(np.clip(np.searchsorted(axis, at) - 1, 0, len(axis) - 2))
        fractions.append((at - axis[cells[-1]]) / np.diff(axis)[cells[-1]])

    def along(index):
        if (k := len(index)) == len(nodes):
            return values[index].astype(float)
        low = along((*index, cells[k]))
        return low + fractions[k] * (along((*index, cells[k] + 1)) - low)

    return along(())


def qnorm(share):
    return np.vectorize(NormalDist().inv_cdf, [float])(np.clip(share, 1e-300, 1 - 1e-16))


def pnorm(delta):
    return np.vectorize(math.erfc, [float])(-delta / math.sqrt(2)) / 2


def dnorm(delta):
    return np.exp(-(delta**2) / 2) / math.sqrt(2 * math.pi)


def pmax(*values):
    return reduce(np.maximum, values)
