"""A bound on MLBD's error in each box: r is carried through F, the τ scale and the table.

Every array has a row for each stack, and a column for each of its boxes; what depends on the shares
alone has one column.
"""

import math
from collections import ChainMap
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.inverse.bridge.variables import FURTHEST_DELTA
from gridlab.inverse.grids.boundary import RULES
from gridlab.inverse.grids.cases import Case, case_of, compiled
from gridlab.inverse.grids.scales import (
    SHARE_SCALES,
    TAU_SCALES,
    level_edges,
    slope_formula,
    smooth_minimum,
    untied_chance,
)
from gridlab.inverse.grids.table import Table
from gridlab.lab.proof import enclosure
from gridlab.lab.proof.bridge import enclose_bridge
from gridlab.lab.proof.enclosure import Enclosure
from gridlab.lab.proof.interpolation import Interpolated, enclose_interpolation
from gridlab.lab.proof.stacks import MARGIN, R, Stacks, X, Y

_FUNCTIONS = {
    "pi": math.pi,
    "sqrt": math.sqrt,  # of constants alone
    "abs": abs,
    "max": lambda *values: reduce(enclosure.maximum, values),
    "min": lambda *values: reduce(enclosure.minimum, values),
    "log": enclosure.log,
    "log1p_ratio": enclosure.log1p_ratio,
    "dnorm": enclosure.dnorm,
    "pnorm": enclosure.pnorm,
    "qnorm": lambda share: enclosure.maximum(enclosure.qnorm(share), -FURTHEST_DELTA),
}


class Bounds(NamedTuple):
    bound: Floats  # 0 for a box in which nothing is interpolated
    error: Enclosure  # before MLBD's result is confined to ±r_max
    answer: Interpolated


@np.errstate(all="ignore")  # a pole gives an infinite enclosure
def bound_error(table: Table, r_max: float, stacks: Stacks, faces: Floats) -> Bounds:
    """For the boxes between these faces."""
    spec = table.spec
    case = case_of(table.spec.case)
    sign = stacks.sign[:, None]
    formulas = Formulas(case, stacks)
    scale = TAU_SCALES[spec.tau_scale].formula_for_proofs(case)
    face_r = sign * np.minimum(faces, r_max)
    r = Enclosure.between(face_r[:, :-1], face_r[:, 1:], R)
    tau, least_tau = enclose_bridge(spec.case, r_max, stacks, faces)
    places = [
        formulas.evaluate(SHARE_SCALES[spec.axis].formula, pi0=share, qnorm=enclosure.qnorm)
        for share in (formulas["x"], formulas["y"])[: len(spec.share_axes)]
    ]
    answer = enclose_interpolation(table, stacks.cell, places, formulas.evaluate(scale, tau=tau))
    error = answer.r - r

    # What MLBD leaves to the solver at a box's least |τ|, it leaves at every greater one.
    condition = RULES[spec.boundary_rule].formula(case)
    is_within = formulas.evaluate(condition, tau=least_tau, boundary=spec.boundary)
    is_used = is_within & (least_tau * sign <= 1)
    end_of_axis = np.where(sign > 0, spec.nodes["tau"][-1], -spec.nodes["tau"][0]) + MARGIN
    is_used &= formulas.evaluate(scale, tau=least_tau) * sign <= end_of_axis
    is_used = np.logical_and.accumulate(is_used, axis=1) & answer.is_on_axis

    too_high = np.minimum(error.high, r_max - r.low)
    too_low = np.minimum(-error.low, r_max + r.high)
    return Bounds(np.where(is_used, np.maximum(too_high, too_low), 0), error, answer)


class Formulas(dict[str, Any]):
    """The very formulas that grid files and exports carry, with enclosures for their names."""

    def __init__(self, case: Case, stacks: Stacks) -> None:
        self._case = case
        self._sign = stacks.sign[:, None]
        x, y = (Enclosure.between(stacks.low[:, [k]], stacks.high[:, [k]], k) for k in (X, Y))
        super().__init__(_FUNCTIONS, x=x, y=y)

    def evaluate(self, formula: str, **values: Any) -> Any:
        """Of a formula in gridlab's source; never of text from a file."""
        return eval(compiled(formula), {}, ChainMap(values, self))

    def __missing__(self, name: str) -> Any:
        self[name] = {"slope": self._slope, "smooth_reach": self._smooth_reach}[name]()
        return self[name]

    def _slope(self) -> Any:
        return self.evaluate(slope_formula(self._case))

    def _smooth_reach(self) -> Any:
        def both_below(u: Any, v: Any) -> Any:
            if isinstance(u, Enclosure) and isinstance(v, Enclosure):
                return smooth_minimum(u, v)
            return u * v  # the same at an edge of 0 or 1, and without the loss in a square root

        x_kind, y_kind = self._case.name[0], self._case.name[1]
        x, y = level_edges(x_kind, self["x"]), level_edges(y_kind, self["y"])
        y = [(1 - self._sign) / 2 + self._sign * v for v in y]  # mirrored on the negative side
        return untied_chance(x, y, [[both_below(u, v) for v in y] for u in x])
