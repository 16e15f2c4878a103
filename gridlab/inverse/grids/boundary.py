"""Boundary rules: MLBD interpolates where |τ| is at most a rule's limit, for a constant c."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.inverse.bridge import reach
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.cases import Case, abd, case_of, evaluate

_NO_TAU = -1e-300  # a limit of 0 would still let τ = 0 in, which the rule's formula does not


class BoundaryRule(NamedTuple):
    limit: Callable[[Pairs, Floats, float], Floats]  # from the pairs, the sign of τ, and c
    formula: Callable[[Case], str]  # the condition in R's notation, for grid files


def _largest_level(case: Case) -> str:
    return f"max({', '.join(case.level_shares)})"


def _by_shares_alone(pairs: Pairs, sign: Floats, c: float) -> Floats:
    """Every τ if neither variable has more than the share c in one level, and else none."""
    largest = evaluate(_largest_level(case_of(pairs.case)), pairs)
    return np.where(largest <= c, 1.0, _NO_TAU)


def _within_reach(case: Case) -> str:
    return f"max(-tau/min({', '.join(case.below)}), tau/min({', '.join(case.above)})) <= boundary"


RULES = {
    "abd": BoundaryRule(
        lambda pairs, sign, c: c * abd(pairs), lambda case: f"abs(tau) <= boundary*({case.abd})"
    ),
    "reach": BoundaryRule(lambda pairs, sign, c: c * reach(pairs, sign), _within_reach),
    "pi0": BoundaryRule(_by_shares_alone, lambda case: f"{_largest_level(case)} <= boundary"),
}
