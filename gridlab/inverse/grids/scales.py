"""The scales on which a grid interpolates: one object for each, with its way there and back.

Each also has its formula in R's notation, which grid files carry for other packages.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from gridlab.base.arrays import Floats
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.cases import Case, abd, case_of, evaluate


class ShareScale(NamedTuple):
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    formula: str


SHARE_SCALES = {
    "pi0": ShareScale(np.asarray, np.asarray, "pi0"),
    "delta": ShareScale(ndtri, ndtr, "qnorm(pi0)"),
}

# A variable's factor of F′(0) / 2, and of F″(0) / F′(0), as in `Variables.hermite`. P is its π₀,
# and P1 its π₁.
_SLOPE = {
    "continuous": "(1/sqrt(pi))",
    "truncated": "(P*dnorm(qnorm(P)) + pnorm(-sqrt(2)*qnorm(P))/sqrt(pi))",
    "binary": "dnorm(qnorm(P))",
    "ordinal": "(P1*dnorm(qnorm(P)) + (1 - P)*dnorm(qnorm(P1)))",
}
_BEND = {
    "truncated": f"((P*qnorm(P) + dnorm(qnorm(P)))*dnorm(qnorm(P))/{_SLOPE['truncated']})",
    "binary": "qnorm(P)",
    "ordinal": "((P1*qnorm(P)*dnorm(qnorm(P)) + (1 - P)*qnorm(P1)*dnorm(qnorm(P1)))/"
    f"{_SLOPE['ordinal']})",
}


class TauScale(ABC):
    """Mirroring a variable changes the sign of τ, and on every scale that of its coordinate."""

    furthest = math.inf  # beyond this coordinate, r is at its limit or nearly so

    @abstractmethod
    def forward(self, pairs: Pairs, tau: Floats) -> Floats:
        """The coordinate of each pair's τ."""

    @abstractmethod
    def back(self, pairs: Pairs, coordinates: Floats) -> Floats:
        """A row of τ for each pair."""

    @abstractmethod
    def formula(self, case: Case) -> str: ...

    def formula_for_proofs(self, case: Case) -> str:
        """The same function, with no 0 / 0 at any τ or share."""
        return self.formula(case)

    @abstractmethod
    def usual_end(self, case: Case) -> float:
        """How far the axis goes on both sides, unless a specification says."""


class Raw(TauScale):
    def forward(self, pairs: Pairs, tau: Floats) -> Floats:
        return tau

    def back(self, pairs: Pairs, coordinates: Floats) -> Floats:
        return np.broadcast_to(coordinates, (len(pairs), coordinates.shape[-1]))

    def formula(self, case: Case) -> str:
        return "tau"

    def usual_end(self, case: Case) -> float:
        return 0.5 if "binary" in case.types else 1.0


class OverAbd(TauScale):
    def forward(self, pairs: Pairs, tau: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return tau / abd(pairs)

    def back(self, pairs: Pairs, coordinates: Floats) -> Floats:
        return abd(pairs)[:, None] * coordinates

    def formula(self, case: Case) -> str:
        return f"tau/({case.abd})"

    def usual_end(self, case: Case) -> float:
        return 1.0


class Linearised(TauScale):
    """w = log(1 + c τ / F′(0)) / c, where c = F″(0) / F′(0) is the *bend*.

    This undoes F ≈ F′(0) · (exp(c r) − 1) / c, which holds to second order at r = 0. So w ≈ r
    whatever π₀ is, and unlike ABD or the exact reach it has no kink where two π₀ meet.
    """

    furthest = 2

    def forward(self, pairs: Pairs, tau: Floats) -> Floats:
        with np.errstate(all="ignore"):
            slope, bend = self._slope_and_bend(pairs)
            return np.log1p(np.maximum(bend * tau / slope, -1)) / bend

    def back(self, pairs: Pairs, coordinates: Floats) -> Floats:
        slope, bend = (term[:, None] for term in self._slope_and_bend(pairs))
        return slope * np.expm1(bend * coordinates) / bend

    def formula(self, case: Case) -> str:
        scaled = f"tau/({slope_formula(case)})"
        if "continuous" in case.types:  # then F″(0) = 0
            return scaled
        bend = f"({_product(_BEND, case)} + 1e-300)"
        return f"log1p({bend}*{scaled})/{bend}"

    def formula_for_proofs(self, case: Case) -> str:
        if "continuous" in case.types:
            return "tau/slope"
        return f"tau/slope*log1p_ratio({_product(_BEND, case)}/slope*tau)"

    def usual_end(self, case: Case) -> float:
        return 1.6

    def _slope_and_bend(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """The bend is kept off zero, where the formula is 0 / 0."""
        bend = pairs.x.hermite.bend[pairs.i] * pairs.y.hermite.bend[pairs.j]
        return _slope_at_zero(pairs), bend + np.copysign(math.ulp(1), bend)


class Odds(TauScale):
    """Sends each end of τ's range to infinity; for two binary variables it is the log odds ratio.

    It needs no normal function, and so suits other packages.
    """

    furthest = 20

    def forward(self, pairs: Pairs, tau: Floats) -> Floats:
        below, above = self._limits(pairs)
        with np.errstate(all="ignore"):
            from_below, from_above = np.maximum(1 + tau / below, 0), np.maximum(1 - tau / above, 0)
            return np.log(from_below.prod(axis=0) / from_above.prod(axis=0))

    def back(self, pairs: Pairs, coordinates: Floats) -> Floats:
        """The root of a quadratic in τ."""
        (b1, b2), (a1, a2) = 1 / self._limits(pairs)[..., None]
        odds = np.exp(coordinates)
        excess = np.expm1(coordinates)
        square = b1 * b2 - odds * a1 * a2
        linear = b1 + b2 + odds * (a1 + a2)
        return 2 * excess / (linear + np.sqrt(np.maximum(linear**2 + 4 * square * excess, 0)))

    def formula(self, case: Case) -> str:
        rising = " + ".join(f"log(1 + tau/({limit}))" for limit in case.below)
        return " - ".join([rising, *(f"log(1 - tau/({limit}))" for limit in case.above)])

    def usual_end(self, case: Case) -> float:
        return 4.0 if "continuous" in case.types else 10.0  # 96% of the range; rare pairs need more

    def _limits(self, pairs: Pairs) -> Floats:
        """[below or above, limit, pair]. Where a case has one limit, the second is ∞."""
        case = case_of(pairs.case)
        limits = np.full((2, 2, len(pairs)), np.inf)
        for side, formulas in zip(limits, (case.below, case.above), strict=True):
            side[: len(formulas)] = [evaluate(formula, pairs) for formula in formulas]
        return limits


class Rational(TauScale):
    """w = τ / (s + |τ| (1 − s / S)), where s = F′(0) and S is the smooth reach on τ's side.

    So w ≈ r near 0, and w = ±1 at the smooth reach, whatever the shares are. Of all these scales
    it needs the fewest nodes. Past a pole of the fraction, a τ is beyond every node.
    """

    furthest = 2

    def forward(self, pairs: Pairs, tau: Floats) -> Floats:
        with np.errstate(all="ignore"):
            slope = _slope_at_zero(pairs)
            return tau / np.maximum(slope + np.abs(tau) * (1 - slope / smooth_reach(pairs, tau)), 0)

    def back(self, pairs: Pairs, coordinates: Floats) -> Floats:
        slope = _slope_at_zero(pairs)[:, None]
        below, above = (smooth_reach(pairs, sign)[:, None] for sign in (-1.0, 1.0))
        bend = 1 - slope / np.where(coordinates < 0, below, above)
        with np.errstate(divide="ignore"):
            tau = slope * coordinates / np.maximum(1 - np.abs(coordinates) * bend, 0)
        return np.clip(tau, -1, 1)

    def formula(self, case: Case) -> str:
        return "tau/max(slope + abs(tau)*(1 - slope/smooth_reach), 0)"

    def usual_end(self, case: Case) -> float:
        return 1.2


def slope_formula(case: Case) -> str:
    """F′(0)."""
    return f"2*{_product(_SLOPE, case)}"


def _product(factors: dict[str, str], case: Case) -> str:
    x, y = (factors[name] for name in case.types)
    return f"{x.replace('P', 'x')}*{y.replace('P', 'y')}"


def _slope_at_zero(pairs: Pairs) -> Floats:
    return 2 * pairs.x.hermite.slope[pairs.i] * pairs.y.hermite.slope[pairs.j]


def smooth_reach(pairs: Pairs, sign: Floats | float) -> Floats:
    """The reach of τ on the side of `sign`, without its kinks.

    The reach is the chance that two rows are tied in neither variable when r = ±1. The share of
    rows below the cumulative shares u of x and v of y is then min(u, v), which has a kink where
    the two cross. Here `smooth_minimum` takes its place.
    """
    x = level_edges(pairs.x.kind, pairs.pi0_x, pairs.x.pi1[pairs.i])
    y = level_edges(pairs.y.kind, pairs.pi0_y, pairs.y.pi1[pairs.j])
    y = [np.where(np.less(sign, 0), 1 - v, v) for v in y]
    return np.asarray(untied_chance(x, y, [[smooth_minimum(u, v) for v in y] for u in x]))


def untied_chance(x: list[Any], y: list[Any], both_below: list[list[Any]]) -> Any:
    """From each variable's `level_edges`, and the share of rows below each edge of x and of y."""
    untied = 1.0
    for low, high in [*itertools.pairwise(x), *itertools.pairwise(y)]:
        untied = untied - (high - low) ** 2
    for lower, upper in itertools.pairwise(both_below):
        for k in range(len(y) - 1):  # rows that are tied in both were taken away twice
            untied = untied + (upper[k + 1] - upper[k] - lower[k + 1] + lower[k]) ** 2
    return untied


def level_edges(kind: str, pi0: Any, pi1: Any = None) -> list[Any]:
    """The cumulative shares between which a variable is constant."""
    edges: dict[str, list[Any]] = {
        "C": [0.0],
        "T": [0.0, pi0],
        "B": [0.0, pi0, 1.0],
        "O": [0.0, pi0, pi1, 1.0],
    }
    return edges[kind]


def smooth_minimum(u: Any, v: Any) -> Any:
    """The corner is rounded in proportion to the shares, so that rare levels keep their reach.

    With twice the rounding BB needs four times the nodes, and with 0.7 of it OO needs 40% more.
    """
    return (u + v - ((u - v) ** 2 + u * (1 - u) * v * (1 - v)) ** 0.5) / 2


TAU_SCALES = {
    "raw": Raw(),
    "abd": OverAbd(),
    "linearised": Linearised(),
    "odds": Odds(),
    "rational": Rational(),
}
