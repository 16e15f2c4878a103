"""Bridge functions τ = F(r), their slopes, their reach, and their exact inverses (ORG)."""

import math
from collections.abc import Callable

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import helper, kernel
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.bridge.panels import LAST_THETA, ORDER, fit_panel, rise, solve_panel
from gridlab.core.bridge.slope import slope
from gridlab.core.bridge.variables import Pairs

R_MAX = 0.999

# What a kernel needs of one side: latent edges, shares, starts, and each pair's variable.
Side = tuple[Floats, Floats, Ints, Ints]


def forward(pairs: Pairs, r: Floats) -> Floats:
    """F(r) for each pair, to about 1e-14."""
    return _over_pairs(_forward, pairs, r)


def derivative(pairs: Pairs, r: Floats) -> Floats:
    """dF/dr for each pair, at |r| < 1."""
    return _over_pairs(_derivative, pairs, r)


def reach(pairs: Pairs, sign: Floats | float) -> Floats:
    """|F(±1)|: how far τ can go on the side of `sign`."""
    return _over_pairs(_reaches, pairs, np.broadcast_to(sign, len(pairs)), pairs_a_task=1 << 16)


def solve(pairs: Pairs, tau: Floats, r_max: float) -> Floats:
    """F⁻¹(τ), confined to ±r_max. `tau` holds one value a pair, or one ascending row a pair."""
    rows = tau[:, None] if tau.ndim == 1 else tau
    return _over_pairs(_solve, pairs, rows, r_max).reshape(tau.shape)


def _over_pairs(
    compute: Callable[..., None],
    pairs: Pairs,
    values: Floats,
    *settings: float,
    pairs_a_task: int = 2048,
) -> Floats:
    values = np.array(values, dtype=float, order="C")
    result = np.empty_like(values)
    x, y = pairs.x, pairs.y
    sides = (x.edges, x.shares, x.starts), (y.edges, y.shares, y.starts)

    def run(part: slice) -> None:
        first, second = (*sides[0], pairs.i[part]), (*sides[1], pairs.j[part])
        scratch = np.empty((x.most_cuts + 2, y.most_cuts + 2))
        panel = np.zeros((3, ORDER + 1))
        compute(first, second, values[part], result[part], panel, scratch, *settings)

    work = max(x.most_cuts, 1) * max(y.most_cuts, 1) + math.prod(values.shape[1:]) // 16
    parallel_map(run, chunks(len(pairs), pairs_a_task // work))
    return result


@helper
def _variable(side: Side, pair: int) -> tuple[Floats, Floats]:
    edges, shares, starts, index = side
    start, stop = starts[index[pair]], starts[index[pair] + 1]
    return edges[start:stop], shares[start:stop]


@helper
def _reach(x: Floats, y: Floats, sign: float) -> float:
    """At r = ±1 any two rows agree in order unless tied: 1 − P(tied in x or in y)."""
    result = 1.0
    for k in range(len(y) - 1):
        result -= (y[k + 1] - y[k]) ** 2
    for j in range(len(x) - 1):
        result -= (x[j + 1] - x[j]) ** 2
        for k in range(len(y) - 1):
            low, high = (y[k], y[k + 1]) if sign >= 0 else (1 - y[k + 1], 1 - y[k])
            result += max(min(x[j + 1], high) - max(x[j], low), 0.0) ** 2
    return max(result, 0.0)


@kernel
def _reaches(
    first: Side, second: Side, sign: Floats, out: Floats, panel: Floats, scratch: Floats
) -> None:
    for pair in range(len(sign)):
        out[pair] = _reach(_variable(first, pair)[1], _variable(second, pair)[1], sign[pair])


@kernel
def _derivative(
    first: Side, second: Side, r: Floats, out: Floats, panel: Floats, scratch: Floats
) -> None:
    for pair in range(len(r)):
        x, y = _variable(first, pair)[0], _variable(second, pair)[0]
        out[pair] = slope(x, y, r[pair], math.sqrt((1 - r[pair]) * (1 + r[pair])), scratch)


@kernel
def _forward(
    first: Side, second: Side, r: Floats, out: Floats, panel: Floats, scratch: Floats
) -> None:
    for pair in range(len(r)):
        if r[pair] == 0 or math.isnan(r[pair]):
            out[pair] = r[pair]
            continue
        x, y = _variable(first, pair)[0], _variable(second, pair)[0]
        sign, theta = math.copysign(1.0, r[pair]), min(math.asin(abs(r[pair])), LAST_THETA)
        start = height = 0.0
        while start < theta:
            width = fit_panel(x, y, sign, start, height, panel, scratch)
            height += max(rise(panel, min(2 * (theta - start) / width - 1, 1.0))[0], 0.0)
            start += width
        out[pair] = sign * height


@kernel
def _solve(
    first: Side,
    second: Side,
    tau: Floats,
    out: Floats,
    panel: Floats,
    scratch: Floats,
    r_max: float,
) -> None:
    theta_max = min(math.asin(r_max), LAST_THETA)
    count = tau.shape[1]
    for pair in range(len(tau)):
        (x, x_shares), (y, y_shares) = _variable(first, pair), _variable(second, pair)
        for k in range(count):
            out[pair, k] = tau[pair, k]  # right for 0 and NaN; all else is overwritten
        for sign in (1.0, -1.0):
            limit = _reach(x_shares, y_shares, sign) - 1e-15
            start = width = height = whole_rise = 0.0
            for step in range(count):
                k = step if sign > 0 else count - 1 - step
                target = sign * tau[pair, k]
                if not target > 0:
                    continue
                while height + whole_rise < target < limit and start + width < theta_max:
                    start, height = start + width, height + whole_rise
                    width = fit_panel(x, y, sign, start, height, panel, scratch)
                    whole_rise = max(rise(panel, 1.0)[0], 0.0)
                if target >= limit or target > height + whole_rise:
                    out[pair, k] = sign * r_max
                else:
                    u = max(solve_panel(panel, target - height, whole_rise), -1.0)
                    out[pair, k] = sign * min(math.sin(start + width * (u + 1) / 2), r_max)
