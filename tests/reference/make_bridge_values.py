"""The reference values of the bridge functions, on mpmath. It uses nothing of gridlab.

    python tests/reference/make_bridge_values.py          # how far the stored values are from these
    python tests/reference/make_bridge_values.py --write  # put these in their place

The points are those in the two files. For two rows with the latent values (Z, W) and (Z′, W′),

    τ = 2 [P(X > X′, Y > Y′) − P(X > X′, Y < Y′)].

For every kind of variable, X > X′ is a signed sum of *wedges*: one or two linear conditions on Z
and Z′. So τ is a sum of normal orthant probabilities. Plackett's (1954) identity gives the slope of
each from the bivariate normal alone, and τ is the integral of that slope from r = 0.
"""

import csv
import itertools
import sys
from functools import lru_cache
from multiprocessing import Pool
from pathlib import Path
from typing import NamedTuple

from mpmath import asin, cos, erfinv, exp, mp, mpf, ncdf, pi, quad, sin, sqrt

ROOT = Path(__file__).parents[2]
FILES = (
    ROOT / "gridlab/lab/check/baselines/bridge_values.csv",
    ROOT / "tests/reference/ordinal_bridge_values.csv",
)
DIGITS = 18


class Condition(NamedTuple):
    """a·Z + b·Z′ < limit, with a² + b² = 1."""

    a: mpf
    b: mpf
    limit: mpf

    def swapped(self):
        return Condition(self.b, self.a, self.limit)


def wedges(kind, shares):
    """X > X′, as signs and lists of conditions."""
    cuts = [sqrt(2) * erfinv(2 * mpf(share) - 1) for share in shares]
    in_order = Condition(-sqrt(0.5), sqrt(0.5), 0)
    if kind == "C":
        return [(1, [in_order])]
    if kind == "T":
        return [(1, [in_order, Condition(-1, 0, -cuts[0])])]
    # Z lies between a cut and the next, and Z′ below that cut.
    above = [(1, [Condition(-1, 0, -cut), Condition(0, 1, cut)]) for cut in cuts]
    too_far = [
        (-1, [Condition(-1, 0, -next_cut), Condition(0, 1, cut)])
        for cut, next_cut in itertools.pairwise(cuts)
    ]
    return above + too_far


@lru_cache(1024)
def bivariate_cdf(h, k, rho):
    def integrand(theta):
        sine = sin(theta)
        return exp((2 * h * k * sine - h * h - k * k) / (2 - 2 * sine * sine))

    return ncdf(h) * ncdf(k) + quad(integrand, [0, asin(rho)], method="gauss-legendre") / (2 * pi)


def orthant_slope(on_x, on_y, r):
    """d/dr of the chance that all conditions hold."""
    conditions = [*on_x, *on_y]
    indices = range(len(conditions))
    dot = [[u.a * v.a + u.b * v.b for v in conditions] for u in conditions]
    corr = [
        [dot[i][j] * (1 if (i < len(on_x)) == (j < len(on_x)) else r) for j in indices]
        for i in indices
    ]
    slope = 0
    for i, j in itertools.product(indices[: len(on_x)], indices[len(on_x) :]):
        if dot[i][j]:
            slope += dot[i][j] * on_both_limits(i, j, [c.limit for c in conditions], corr)
    return slope


def on_both_limits(i, j, limits, corr):
    """The density of conditions i and j at their limits, times the chance of the others there."""
    h, k, rho = limits[i], limits[j], corr[i][j]
    rest, determinant = [m for m in range(len(limits)) if m not in (i, j)], 1 - rho * rho

    def form(u, v):
        """uᵀ Σ⁻¹ v, for the correlation matrix Σ of i and j."""
        return (u[0] * v[0] + u[1] * v[1] - rho * (u[0] * v[1] + u[1] * v[0])) / determinant

    density = exp(-form((h, k), (h, k)) / 2) / (2 * pi * sqrt(determinant))
    across = {m: (corr[m][i], corr[m][j]) for m in rest}
    sd = {m: sqrt(1 - form(across[m], across[m])) for m in rest}
    z = [(limits[m] - form(across[m], (h, k))) / sd[m] for m in rest]
    if len(rest) < 2:
        return density * ncdf(z[0]) if rest else density
    m, n = rest
    partial = (corr[m][n] - form(across[m], across[n])) / (sd[m] * sd[n])
    return density * bivariate_cdf(*z, partial)


@mp.workdps(DIGITS)
def bridge_and_slope(case, r, x_shares, y_shares):
    both = list(itertools.product(wedges(case[0], x_shares), wedges(case[1], y_shares)))

    def slope(r):
        total = 0
        for (x_sign, on_x), (y_sign, on_y) in both:
            reversed_y = [condition.swapped() for condition in on_y]
            difference = orthant_slope(on_x, on_y, r) - orthant_slope(on_x, reversed_y, r)
            total += 2 * x_sign * y_sign * difference
        return total

    # With r = sin θ the integrand is bounded at r = ±1.
    tau = quad(lambda t: slope(sin(t)) * cos(t), [0, asin(r)], method="gauss-legendre")
    return float(tau), float(slope(mpf(r)))


def rows_of(file):
    with open(file, newline="") as stream:
        return list(csv.DictReader(stream))


def recomputed(row):
    """A row of either file, with its `tau`, and its `slope` if it has one."""
    case, r, x, y, *_ = row.values()
    shares = ([float(share) for share in text.split()] for text in (x, y))
    values = zip(("tau", "slope"), bridge_and_slope(case, float(r), *shares), strict=True)
    return row | {name: repr(value) for name, value in values if name in row}


def distance(row, other):
    names = row.keys() & {"tau", "slope"}
    return max(abs(float(row[name]) - float(other[name])) for name in names)


if __name__ == "__main__":
    for file in FILES:
        with Pool() as pool:
            fresh = pool.map(recomputed, stored := rows_of(file), chunksize=1)
        print(f"{file.name}: the largest difference is {max(map(distance, stored, fresh)):.2g}")
        if "--write" in sys.argv:
            with open(temporary := file.with_suffix(".tmp"), "w", newline="") as stream:
                writer = csv.DictWriter(stream, list(fresh[0]), lineterminator="\n")
                writer.writeheader()
                writer.writerows(fresh)
            temporary.replace(file)
