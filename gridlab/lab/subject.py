"""A method under study: one of gridlab's, with its grid if it has one, or anyone's function."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.core import bridge
from gridlab.core.bridge.variables import GRID_CASES, Pairs, case_name
from gridlab.errors import InputError
from gridlab.grids.build import WELL_DETERMINED
from gridlab.grids.grid import Grid, has_errors, table_of
from gridlab.grids.presets import GridLike, load_grid
from gridlab.grids.spec import CaseSpec
from gridlab.lab import foreign
from gridlab.pipeline.counts import Route
from gridlab.pipeline.inverter import Boundary, Inverter, method_name

Method: TypeAlias = str | foreign.Function

_FUNCTION_R_MAX = 0.99  # the paper's limit, so that no function is faulted for keeping to it
_DOMAIN = {"axis": "delta", "pi0": {"min": 0.01, "max": 0.99, "count": 11, "spacing": "probit"}}


@dataclass(frozen=True)
class Subject:
    inverter: Inverter  # the exact solver, if there is a function
    function: foreign.Function | None = None

    @classmethod
    def of(cls, grid: GridLike | None, method: Method | None, boundary: Boundary = None) -> Self:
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
        return None if self.inverter.source is None else self.inverter.grid

    @property
    def grid_name(self) -> str:
        return self.grid.name if self.grid else "none"

    @cached_property
    def cases(self) -> tuple[str, ...]:
        if self.function:
            return foreign.accepted_cases(self.function)
        return self.grid.cases if self.grid else GRID_CASES

    def case(self, given: str) -> str:
        """A case's usual name, if the method covers it."""
        case = case_name(given, GRID_CASES)
        if self.function and case not in self.cases:
            raise InputError(f"{self.name} declines {case}; it takes {', '.join(self.cases)}")
        if self.grid:
            table_of(self.grid, case)
        return case

    def domain(self, case: str) -> CaseSpec:
        """The nodes of the grid; without one, a coarse lattice over the usual shares of zeros."""
        return table_of(self.grid, case).spec if self.grid else CaseSpec.parse(case, _DOMAIN)

    def __call__(self, pairs: Pairs, tau: Floats) -> tuple[Floats, Ints]:
        if self.function is None:
            return self.inverter(pairs, tau)
        r = np.clip(foreign.call(self.function, pairs, tau), -self.r_max, self.r_max)
        return r, np.full(len(r), Route.INTERPOLATED)

    def error(self, pairs: Pairs, tau: Floats, exact: Floats | None = None) -> Floats:
        """The distance from ORG, which is 0 wherever the method solves."""
        return self.error_and_solved(pairs, tau, exact)[0]

    def error_and_solved(
        self, pairs: Pairs, tau: Floats, exact: Floats | None = None
    ) -> tuple[Floats, Bools]:
        r, route = self._without_solving(pairs, tau)
        is_solved = (route == Route.SOLVED) | (route == Route.NO_TABLE)
        used = np.flatnonzero(~is_solved & (route != Route.UNDEFINED))
        truth = bridge.solve(pairs[used], tau[used], self.r_max) if exact is None else exact[used]
        error = np.zeros(len(tau))
        error[used] = np.abs(r[used] - truth)
        if self.function:  # where F is flat, any exact method differs from ORG by rounding
            error[used] *= bridge.derivative(pairs[used], truth) >= WELL_DETERMINED
        return error, is_solved

    def solver_share(self, pairs: Pairs, tau: Floats) -> float:
        _, route = self._without_solving(pairs, tau)
        return float(np.mean(route == Route.SOLVED))

    def limit(self, pairs: Pairs, sign: Floats) -> Floats:
        """The |τ| beyond which MLBD would solve; NaN without a grid."""
        return self.inverter.limit(pairs, sign) if self.grid else np.full(len(pairs), np.nan)

    def _without_solving(self, pairs: Pairs, tau: Floats) -> tuple[Floats, Ints]:
        return self.inverter.look_up(pairs, tau) if self.grid else self(pairs, tau)


def label(method: Method) -> str:
    """A method's name in tables and figures."""
    return foreign.name_of(method) if callable(method) else method_name(method).upper()
