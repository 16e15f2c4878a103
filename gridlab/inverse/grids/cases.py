"""The cases that a grid can hold: one record for each, with all that is particular to it.

A *formula* is text in R's notation, over the names in `_TERMS`. Grid files and exported evaluators
carry it for other packages, and gridlab evaluates the same text, so the two cannot differ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce
from types import CodeType
from typing import Any

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.errors import one_of
from gridlab.inverse.bridge import reach
from gridlab.inverse.bridge.variables import KINDS, Pairs

_TERMS: dict[str, Callable[[Pairs], Any]] = {
    "x": lambda pairs: pairs.pi0_x,  # the share of zeros, or of the lowest level
    "y": lambda pairs: pairs.pi0_y,
    "x1": lambda pairs: pairs.x.pi1[pairs.i],  # the share of the lowest two of three levels
    "y1": lambda pairs: pairs.y.pi1[pairs.j],
    "below": lambda pairs: reach(pairs, -1),  # how far τ can go on either side
    "above": lambda pairs: reach(pairs, 1),
    "max": lambda pairs: lambda *values: reduce(np.maximum, values),
    "min": lambda pairs: lambda *values: reduce(np.minimum, values),
}
# An ordinal variable has three levels, and two axes; `axes.py` says what they measure.
_AXES = {
    "continuous": (),
    "truncated": ("pi0",),
    "binary": ("pi0",),
    "ordinal": ("outer", "middle"),
}


@dataclass(frozen=True)
class Case:
    types: tuple[str, str]  # of x and of y
    abd: str  # the paper's approximate bound on |τ|, which ignores the sign of τ
    below: tuple[str, ...]  # limits on −τ, of which the smallest is attained
    above: tuple[str, ...]  # and those on τ
    level_shares: tuple[str, ...]  # of both variables; a continuous stretch is no level

    @property
    def name(self) -> str:
        return "".join(KINDS[name] for name in self.types)

    @property
    def axes(self) -> dict[str, str]:
        """The type of the variable on each axis of shares. A continuous one has no axis."""
        sides = zip("xy", self.types, strict=True)
        return {f"{axis}_{side}": name for side, name in sides for axis in _AXES[name]}


def _with_ordinal(other_type: str, *its_level_shares: str) -> Case:
    """The paper has no such case. ABD is the larger reach, as it is for TB."""
    level_shares = ("x", "x1 - x", "1 - x1", *its_level_shares)
    return Case(("ordinal", other_type), "max(below, above)", ("below",), ("above",), level_shares)


_RECORDS = (
    Case(
        types=("truncated", "continuous"),
        abd="1 - x^2",
        below=("1 - x^2",),
        above=("1 - x^2",),
        level_shares=("x",),
    ),
    Case(
        types=("truncated", "truncated"),
        abd="1 - max(x, y)^2",
        below=("1 - x^2 - y^2 + max(x + y - 1, 0)^2",),
        above=("1 - x^2", "1 - y^2"),
        level_shares=("x", "y"),
    ),
    Case(
        types=("binary", "continuous"),
        abd="2*x*(1 - x)",
        below=("2*x*(1 - x)",),
        above=("2*x*(1 - x)",),
        level_shares=("x", "1 - x"),
    ),
    Case(
        types=("binary", "binary"),
        abd="2*min(x, y)*(1 - max(x, y))",
        below=("2*x*y", "2*(1 - x)*(1 - y)"),
        above=("2*x*(1 - y)", "2*(1 - x)*y"),
        level_shares=("x", "1 - x", "y", "1 - y"),
    ),
    Case(
        types=("truncated", "binary"),
        abd="2*max(y, 1 - y)*(1 - max(y, 1 - y, x))",
        below=("2*y*(1 - y)", "2*(1 - x)*(1 - y)"),
        above=("2*y*(1 - y)", "2*(1 - x)*y"),
        level_shares=("x", "y", "1 - y"),
    ),
    _with_ordinal("continuous"),
    _with_ordinal("truncated", "y"),
    _with_ordinal("binary", "y", "1 - y"),
    _with_ordinal("ordinal", "y", "y1 - y", "1 - y1"),
)
_BY_NAME = {case.name: case for case in _RECORDS}
GRID_CASES = tuple(_BY_NAME)  # all but CC, which has a closed form
PAPER_CASES = tuple(case.name for case in _RECORDS if "ordinal" not in case.types)
ORDINAL_CASES = tuple(case for case in GRID_CASES if case not in PAPER_CASES)


def case_of(name: str) -> Case:
    return _BY_NAME[one_of("case", name, GRID_CASES)]


def abd(pairs: Pairs) -> Floats:
    return evaluate(case_of(pairs.case).abd, pairs)


def evaluate(formula: str, pairs: Pairs) -> Floats:
    """Of a formula in this file; never of text from elsewhere."""
    code = compiled(formula)
    return np.asarray(eval(code, {name: _TERMS[name](pairs) for name in code.co_names}))


@cache
def compiled(formula: str) -> CodeType:
    return compile(formula.replace("^", "**"), "<formula>", "eval")
