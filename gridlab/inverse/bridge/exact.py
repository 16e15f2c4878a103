"""Bridge functions τ = F(r), their slopes, their reach, and their exact inverses (ORG).

Each query walks outwards from F(0) = 0 along the fixed panels of `panels.py`, and adds up the slope
from `slope.py`, until it comes to the panel that holds its r or its τ. F and its inverse use the
very same polynomials, and a query's answer depends on nothing but that query.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from gridlab.base.arrays import Floats, Records
from gridlab.base.jit.compiled import kernel
from gridlab.base.jit.simd import wide_splat
from gridlab.base.threads import chunks, parallel_map
from gridlab.inverse.bridge.panels import (
    fit_rise,
    interpolated,
    place_of,
    rise_at,
    whole_integral,
)
from gridlab.inverse.bridge.roots import LANES, answer, empty_queue, wait
from gridlab.inverse.bridge.sides import (
    Side,
    in_latent_edges,
    in_shares,
    reach_of,
    stratum_weights_of,
)
from gridlab.inverse.bridge.slope import Scratch, fixed_panels, scratch_for, slopes_on
from gridlab.inverse.bridge.variables import Pairs

R_MAX = 0.999  # as near to 1 as three digits show; the paper stops at 0.99

AT_REACH = 1e-15  # a τ within a few roundings of the end of its range is at the end
# A step is one edge of x with one of y, or one further query of a pair: about 0.1 µs each.
_STEPS_A_TASK = 50_000
_REACHES_A_TASK = 1 << 16  # each is a few nanoseconds

# A continuous variable is a truncated one with π₀ = 0.
_ONE_VARIABLE = {kind: (np.array([False, kind != "B", False]), np.array([0, 3])) for kind in "CTB"}
_ONE_LIST, _FIRST = np.zeros((1, 1), np.int64), np.zeros(1, np.int64)
_ONE_STRATUM = np.ones((1, 1))
_NO_PANEL = -1  # the one before the first


def forward(pairs: Pairs, r: Floats) -> Floats:
    """F(r), to about 1e-15. `r` holds one value a pair, or one row a pair.

    A row that leads away from 0 costs little more than its last value.
    """
    rows = r[:, None] if r.ndim == 1 else r
    return _over_pairs(_forward, pairs, rows).reshape(r.shape)


def derivative(pairs: Pairs, r: Floats) -> Floats:
    """dF/dr for each pair; NaN unless |r| < 1."""
    return _over_pairs(_derivative, pairs, r)


def reach(pairs: Pairs, sign: Floats | float) -> Floats:
    """|F(±1)|: how far τ can go on the side of `sign`."""
    signs = np.full(len(pairs), sign, float)
    result = np.empty(len(pairs))

    def run(part: slice) -> None:
        sides = in_shares(pairs.x, pairs.i[part]), in_shares(pairs.y, pairs.j[part])
        _reaches(*sides, stratum_weights_of(pairs, part), signs[part], result[part])

    parallel_map(run, chunks(len(pairs), _REACHES_A_TASK))
    return result


def solve(pairs: Pairs, tau: Floats, r_max: float) -> Floats:
    """F⁻¹(τ), confined to ±r_max. `tau` holds one value a pair, or one row a pair.

    The τ of an ascending row share their panels, and so cost far less than lone ones.
    """
    rows = tau[:, None] if tau.ndim == 1 else tau
    return _over_pairs(_solve, pairs, rows, r_max).reshape(tau.shape)


def solve_one(case: str, tau: float, pi0_x: float, pi0_y: float, r_max: float) -> float:
    """`solve` for one pair that is not ordinal, without the fixed cost of its arrays."""
    shares = np.array([0.0, pi0_x, 1.0, 0.0, pi0_y, 1.0])
    x_smooth, x_starts = _ONE_VARIABLE[case[0]]
    y_smooth, y_starts = _ONE_VARIABLE[case[1]]
    x, y = (x_smooth, x_starts, _ONE_LIST, _FIRST), (y_smooth, y_starts, _ONE_LIST, _FIRST)
    edges = ndtri(shares)
    r = np.empty((1, 1))
    in_edges = (edges[:3], *x), (edges[3:], *y)
    by_share = (shares[:3], *x), (shares[3:], *y)
    query = *in_edges, _ONE_STRATUM, np.array([[tau]])
    scratch = scratch_for(corners=3 * 3, y_edges=3)
    _solve(*query, r, fixed_panels(), scratch, *by_share, r_max, empty_queue())
    return float(r[0, 0])


def _over_pairs(
    compute: Callable[..., None], pairs: Pairs, values: Floats, r_max: float | None = None
) -> Floats:
    values = np.array(values, dtype=float, order="C")
    result = np.empty_like(values)
    x, y = pairs.x, pairs.y
    corners = int(x.most_edges @ y.most_edges)
    y_edges = int(y.most_edges.max())

    def run(part: slice) -> None:
        i, j = pairs.i[part], pairs.j[part]
        sides = in_latent_edges(x, i), in_latent_edges(y, j)
        queries = *sides, stratum_weights_of(pairs, part), values[part]
        more = () if r_max is None else (in_shares(x, i), in_shares(y, j), r_max, empty_queue())
        scratch = scratch_for(corners, y_edges)
        compute(*queries, result[part], fixed_panels(), scratch, *more)

    steps = corners + math.prod(values.shape[1:])
    parallel_map(run, chunks(len(pairs), _STEPS_A_TASK // steps))
    return result


@kernel
def _reaches(first: Side, second: Side, stratum_weights: Floats, sign: Floats, out: Floats) -> None:
    for pair in range(len(sign)):
        out[pair] = reach_of(first, second, pair, stratum_weights[pair], sign[pair])


@kernel
def _derivative(
    first: Side,
    second: Side,
    stratum_weights: Floats,
    r: Floats,
    out: Floats,
    panels: Records,
    scratch: Scratch,
) -> None:
    for pair in range(len(r)):
        if not abs(r[pair]) < 1:
            out[pair] = math.nan
            continue
        both = first, second, pair, stratum_weights[pair]
        last, position = place_of(r[pair])
        slopes = wide_splat(0.0)
        for number in range(last + 1):
            slopes = slopes_on(panels[int(r[pair] < 0), number], both, scratch)
        in_u = max(interpolated(slopes, position), 0.0)
        out[pair] = in_u / ((1 - r[pair]) * (1 + r[pair]))


@kernel
def _forward(
    first: Side,
    second: Side,
    stratum_weights: Floats,
    r: Floats,
    out: Floats,
    panels: Records,
    scratch: Scratch,
) -> None:
    for pair in range(len(r)):
        both = first, second, pair, stratum_weights[pair]
        side = 0.0
        in_hand = _NO_PANEL
        at_start = at_end = 0.0  # |F| at both ends of the panel in hand
        polynomial = wide_splat(0.0)
        for k in range(r.shape[1]):
            if r[pair, k] == 0 or math.isnan(r[pair, k]):
                out[pair, k] = r[pair, k]
                continue
            sign = math.copysign(1.0, r[pair, k])
            number, position = place_of(r[pair, k])
            if sign != side or number < in_hand:  # start again from r = 0
                side = sign
                in_hand = _NO_PANEL
                at_end = 0.0
            while in_hand < number:
                in_hand += 1
                slopes = slopes_on(panels[int(sign < 0), in_hand], both, scratch)
                at_start = at_end
                at_end += max(whole_integral(slopes), 0.0)
                if in_hand == number:
                    polynomial = fit_rise(slopes)
            rise = max(rise_at(polynomial, position), 0.0)
            out[pair, k] = sign * min(at_start + rise, at_end)


@kernel
def _solve(
    first: Side,
    second: Side,
    stratum_weights: Floats,
    tau: Floats,
    out: Floats,
    panels: Records,
    scratch: Scratch,
    x_shares: Side,
    y_shares: Side,
    r_max: float,
    queue: Records,
) -> None:
    waiting = queue[0]
    last, _ = place_of(r_max)
    count = tau.shape[1]
    for pair in range(len(tau)):
        weights = stratum_weights[pair]
        both = first, second, pair, weights
        for k in range(count):
            out[pair, k] = tau[pair, k]  # right for 0 and NaN; all else is overwritten
        for sign in (1.0, -1.0):
            limit = reach_of(x_shares, y_shares, pair, weights, sign) - AT_REACH
            in_hand = _NO_PANEL
            at_start = at_end = 0.0  # |F| at both ends of the panel in hand
            polynomial = wide_splat(0.0)
            for step in range(count):  # away from 0, if the row ascends
                k = step if sign > 0 else count - 1 - step
                target = sign * tau[pair, k]
                if not target > 0:
                    continue
                if target <= at_start:  # start again from r = 0
                    in_hand = _NO_PANEL
                    at_start = at_end = 0.0
                while at_end < target < limit and in_hand < last:
                    in_hand += 1
                    slopes = slopes_on(panels[int(sign < 0), in_hand], both, scratch)
                    at_start = at_end
                    at_end += max(whole_integral(slopes), 0.0)
                    if target <= at_end:
                        polynomial = fit_rise(slopes)
                if target >= limit or target > at_end:
                    out[pair, k] = sign * r_max
                    continue
                place = pair * count + k
                wait(waiting, polynomial, target - at_start, at_end - at_start, in_hand, place)
                if waiting.count == LANES:
                    answer(waiting, r_max, out)
    answer(waiting, r_max, out)
