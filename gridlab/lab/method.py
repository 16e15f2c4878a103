"""A method under study: one of gridlab's, with its grid if it has one, or anyone's function."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from gridlab.base.arrays import Bools, Floats
from gridlab.errors import InputError
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs, chosen_cases
from gridlab.inverse.grids.build import WELL_DETERMINED
from gridlab.inverse.grids.cases import GRID_CASES, PAPER_CASES
from gridlab.inverse.grids.grid import Grid, has_errors, label_of, table_of
from gridlab.inverse.grids.presets import GridLike, load_grid
from gridlab.inverse.grids.spec import CaseSpec
from gridlab.inverse.methods import Boundary, Inverter, method_name
from gridlab.inverse.routes import Route
from gridlab.lab.audit import foreign
from gridlab.lab.audit.foreign import Outcome, Reply
from gridlab.lab.space import USUAL_RANGE, Range, Space

MethodLike: TypeAlias = str | foreign.Function

_FUNCTION_R_MAX = 0.99  # the paper's limit, so that no function is faulted for keeping to it
_ROUNDING = 1e-12  # an error in r that needs no excuse


class Judged(NamedTuple):
    r: Floats  # meaningless where the method solves, and NaN where a function gave none
    error: Floats  # the distance from ORG; 0 in those places
    is_solved: Bools  # or declined, by a function
    reply: Reply | None  # of a function
    truth: Floats  # ORG's r, at the answered points alone
    determined_error: Floats | None = None  # a fair search adds it

    @property
    def is_answered(self) -> Bools:
        return ~self.is_solved & ~np.isnan(self.r)

    @property
    def is_faulty(self) -> Bools:
        if self.reply is None:
            return np.zeros(len(self.r), bool)
        return ~np.isin(self.reply.outcome, (Outcome.ANSWERED, Outcome.DECLINED))


@dataclass(frozen=True)
class Method:
    inverter: Inverter  # the exact solver, if there is a function
    function: foreign.Function | None = None

    @classmethod
    def of(
        cls, grid: GridLike | None, method: MethodLike | None, boundary: Boundary = None
    ) -> Self:
        """The method that suits a grid, or the grid that suits a method, at the grid's r_max."""
        name = "org" if callable(method) else None if method is None else method_name(method)
        if callable(method) or name == "series":
            if grid is not None:
                raise InputError(f"{label(method or '')} uses no grid, so leave the grid out")
            if callable(method):
                return cls(Inverter.of("org", None, boundary, r_max=_FUNCTION_R_MAX), method)
            return cls(Inverter.of("series", None, boundary))
        if name == "org":
            raise InputError('"org" is the yardstick; choose "ml", "mlbd", "auto" or "series"')
        loaded = load_grid(("auto" if name == "auto" else "paper") if grid is None else grid)
        name = name or ("auto" if has_errors(loaded) else "mlbd")
        return cls(Inverter.of(name, loaded, boundary, r_max=loaded.r_max))

    @property
    def name(self) -> str:
        return label(self.function or self.inverter.method)

    @property
    def r_max(self) -> float:
        return self.inverter.r_max

    @property
    def grid(self) -> Grid | None:
        return self.inverter.grid if self.inverter.uses_a_grid else None

    @property
    def grid_name(self) -> str:
        return self.grid.name if self.grid else "none"

    def setting(self, cases: Iterable[str]) -> str:
        """Its grid and c, in a sentence for a figure."""
        if not self.grid:
            return f"The function is {self.name}." if self.function else f"{self.name} has no grid."
        words = f"{self.name} uses the grid {label_of(self.grid)}"
        if self.name != "MLBD":
            return f"{words}."
        constants = {case: f"{self.constant(case):.3g}" for case in cases if self.covers(case)}
        if len(set(constants.values())) > 1:
            constants = {case: f"{c} ({case})" for case, c in constants.items()}
        return f"{words}, with c = {', '.join(dict.fromkeys(constants.values()))}."

    def constant(self, case: str) -> float:
        """MLBD's c; NaN for any other method."""
        return self.inverter.constant(case) if self.inverter.method == "mlbd" else np.nan

    def covers(self, case: str) -> bool:
        if self.function:
            return foreign.accepts(self.function, case)
        return case in self.grid.cases if self.grid else True

    @cached_property
    def cases(self) -> tuple[str, ...]:
        """Unless others are named. A function may not expect the ordinal ones."""
        cases = self.grid.cases if self.grid else tuple(filter(self.covers, PAPER_CASES))
        if not cases:
            raise InputError(f"{self.name} declines {', '.join(PAPER_CASES)}, or returns nothing")
        return cases

    def chosen(self, named: str | Iterable[str] | None) -> list[str]:
        """The usual names of cases that the method must cover."""
        if named is None:
            return list(self.cases)
        cases = chosen_cases(named, GRID_CASES)
        for case in cases:
            if not self.covers(case):
                raise InputError(self.lack_of(case))
        return cases

    def lack_of(self, case: str) -> str:
        if not self.grid:
            return f"{self.name} declines {case}"
        lack = f"the grid has no table for {case}, only for {', '.join(self.grid.cases)}"
        if case in PAPER_CASES:
            return lack
        return f'{lack}; study it with the grid "ordinal" or one of your own, or with "series"'

    def spec(self, case: str) -> CaseSpec | None:
        return table_of(self.grid, case).spec if self.grid else None

    def space(self, case: str, pi0_range: Range | None = None) -> Space:
        """By default all that the grid spans."""
        if pi0_range or (spec := self.spec(case)) is None:
            return Space.of(case, pi0_range or USUAL_RANGE)
        return Space(case, spec.share_ranges[0], spec.share_ranges[-1])

    def judge(self, pairs: Pairs, tau: Floats, exact: Floats | None = None) -> Judged:
        reply = Reply(self.function, pairs, tau) if self.function else None
        if reply:
            r = np.clip(reply.r, -self.r_max, self.r_max)
            is_solved = reply.outcome == Outcome.DECLINED
        else:
            r, route = self.inverter.look_up(pairs, tau) if self.grid else self.inverter(pairs, tau)
            is_solved = (route == Route.SOLVED) | (route == Route.NO_TABLE)
        used = np.flatnonzero(~is_solved & ~np.isnan(r))
        truth = bridge.solve(pairs[used], tau[used], self.r_max) if exact is None else exact[used]
        error = np.zeros(len(tau))
        error[used] = _distance(pairs[used], r[used], truth) if reply else np.abs(r[used] - truth)
        return Judged(r, error, is_solved, reply, truth)

    def limit(self, pairs: Pairs, sign: Floats) -> Floats:
        """The |τ| beyond which MLBD would solve; NaN without a grid."""
        return self.inverter.limit(pairs, sign) if self.grid else np.full(len(pairs), np.nan)


def _distance(pairs: Pairs, r: Floats, truth: Floats) -> Floats:
    """Where F is flat, exact methods differ by rounding; so r is only as wrong as its τ shows."""
    distance = np.abs(r - truth)
    wrong = np.flatnonzero(distance > _ROUNDING)
    flat = wrong[bridge.derivative(pairs[wrong], truth[wrong]) < WELL_DETERMINED]
    in_tau = np.abs(bridge.forward(pairs[flat], r[flat]) - bridge.forward(pairs[flat], truth[flat]))
    distance[flat] = np.minimum(distance[flat], in_tau / WELL_DETERMINED)
    return distance


def label(method: MethodLike) -> str:
    """A method's name in tables and figures."""
    return foreign.name_of(method) if callable(method) else method_name(method).upper()
