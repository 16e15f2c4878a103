"""τ → r by one of five methods, which differ only in what they leave to the exact solver.

org     solves every pair
ml      interpolates on a grid, and solves none
mlbd    interpolates while |τ| is within a boundary, and solves the rest
series  sums a power series, and solves the pairs whose error it cannot prove to be within `tol`
auto    is the series, after any grid has answered where its measured error is within `tol`
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.errors import InputError, number_in, one_of
from gridlab.inverse import bridge, series
from gridlab.inverse.bridge.variables import Pairs, case_name
from gridlab.inverse.grids.boundary import RULES
from gridlab.inverse.grids.cases import GRID_CASES, PAPER_CASES
from gridlab.inverse.grids.grid import Grid, has_errors, record_of, table_of
from gridlab.inverse.grids.presets import GridLike, load_grid
from gridlab.inverse.routes import Route

METHODS = ("auto", "org", "ml", "mlbd", "series")
TOLERANCE = 1e-6

Boundary: TypeAlias = float | Mapping[str, float] | None

_PRESET_OF = {"auto": "auto", "ml": "paper", "mlbd": "paper"}  # unless a grid is given

_R_NAMES = {"original": "org", "approx": "mlbd"}


def method_name(method: object) -> str:
    name = one_of("method", str(method).lower(), [*METHODS, *_R_NAMES])
    return _R_NAMES.get(name, name)


@dataclass(frozen=True)
class Inverter:
    method: str
    source: GridLike | None  # a preset stays a name until a pair needs it
    boundary: dict[str, float]
    tol: float
    r_max: float

    @classmethod
    def of(
        cls,
        method: str,
        grid: GridLike | None = None,
        boundary: Boundary = None,
        tol: float = TOLERANCE,
        r_max: float = bridge.R_MAX,
        *,
        for_a_table: bool = False,
    ) -> Self:
        """Check the user's settings."""
        method = method_name(method)
        default = _PRESET_OF.get(method)
        source = default if grid in (None, default) or method == "series" else load_grid(grid)
        if for_a_table and method == "auto" and grid is None:
            source = None  # one expansion serves many pairs, so the series is as quick as a grid
        if method == "auto" and isinstance(source, Grid) and not has_errors(source):
            raise InputError(
                'method "auto" needs a grid with measured errors, and this one has none; '
                'use method "mlbd", or build the grid with measure_errors = true'
            )
        if boundary is not None and method != "mlbd":
            raise InputError(f'boundary applies to method "mlbd" only, not to "{method}"')
        if not isinstance(boundary, Mapping):
            cases = [*PAPER_CASES, *(source.cases if isinstance(source, Grid) else ())]
            boundary = {} if boundary is None else dict.fromkeys(cases, boundary)
        constants = {
            case_name(case, GRID_CASES): number_in("boundary", constant, 0, math.inf)
            for case, constant in boundary.items()
        }
        tol = number_in("tol", tol, 0, math.inf)
        return cls(method, source, constants, tol, number_in("r_max", r_max, 0, 1, above=True))

    @property
    def grid(self) -> Grid:
        assert self.source is not None
        return load_grid(self.source)

    @property
    def uses_a_grid(self) -> bool:
        return self.source is not None and self.method != "org"

    def check_suits_strata(self) -> None:
        if self.uses_a_grid:
            raise InputError(
                "within cannot be combined with a grid, which holds the inverse for one stratum "
                'alone; use method "auto" with no grid, "series" or "org"'
            )

    def grid_records(self) -> list[dict[str, Any]]:
        """For a stored result: the grid that the method interpolates on, if there is one."""
        return [record_of(self.grid)] if self.uses_a_grid else []

    def __call__(self, pairs: Pairs, tau: Floats, shared: bool = False) -> tuple[Floats, Ints]:
        """Each pair's r and `Route`. The series pays where many pairs share their variables."""
        pairs = pairs.in_usual_order()
        r, route = self.look_up(pairs, tau)
        is_open = (route == Route.SOLVED) | (route == Route.NO_TABLE)
        by_series = self.method == "series" or (self.method == "auto" and shared)
        count = np.count_nonzero(is_open)
        if by_series and count:
            # In a table that is usually every pair, and a slice then copies nothing.
            some = slice(None) if count == len(tau) else is_open.nonzero()[0]
            roots, order = series.invert(pairs[some], tau[some], self.tol)
            r[some] = np.maximum(np.minimum(roots, self.r_max), -self.r_max)
            certified = (order > 0) & (route[some] == Route.SOLVED)
            route[some] = np.where(certified, np.int8(Route.CERTIFIED), route[some])
            is_open[some] = order == series.OPEN
        if np.count_nonzero(is_open):
            r[is_open] = bridge.solve(pairs[is_open], tau[is_open], self.r_max)
        return r, route

    def one(self, case: str, tau: float, pi0_x: float, pi0_y: float) -> tuple[float, int]:
        """One query in a case of the paper. Solving it is quicker than loading a preset."""
        if self.method == "org" or (self.method == "auto" and self.source == "auto"):
            return bridge.solve_one(case, tau, pi0_x, pi0_y, self.r_max), Route.SOLVED
        r, route = self(Pairs.of(case, pi0_x, pi0_y), np.array([tau]))
        return float(r[0]), int(route[0])

    def look_up(self, pairs: Pairs, tau: Floats) -> tuple[Floats, Ints]:
        """All that needs no series or solver; r is meaningless where the route says to solve."""
        r = np.empty(len(tau))
        route: Ints = np.full(len(tau), Route.SOLVED, np.int8)
        undefined = np.isnan(tau)
        if pairs.stratum_weights is not None:
            varying = pairs.stratum_weights.sum(axis=1)  # the strata in which both variables do
            undefined |= varying == 0
            tau = np.clip(tau / np.where(undefined, 1, varying), -1, 1)
        if pairs.case == "CC":
            r = np.sin(np.pi / 2 * tau)
            route[:] = Route.CLOSED_FORM
        elif self.uses_a_grid and pairs.case in PAPER_CASES:
            if pairs.case in self.grid.cases or self.method == "ml":
                r, route = self._interpolate(pairs, tau)
            else:
                route[:] = Route.NO_TABLE
        elif self.uses_a_grid and isinstance(self.source, Grid) and pairs.case in self.grid.cases:
            held = pairs.fit_a_grid
            r[held], route[held] = self._interpolate(pairs[held], tau[held])
        for variables, index in ((pairs.x, pairs.i), (pairs.y, pairs.j)):
            if np.count_nonzero(variables.constant):
                undefined |= variables.constant[index]
        r[undefined] = np.nan
        route[undefined] = Route.UNDEFINED
        return r, route

    def limit(self, pairs: Pairs, sign: Floats) -> Floats:
        """The |τ| beyond which MLBD solves."""
        rule = table_of(self.grid, pairs.case).spec.boundary_rule
        return RULES[rule].limit(pairs, sign, self.constant(pairs.case))

    def constant(self, case: str) -> float:
        """MLBD's c: the user's, or else the grid's own."""
        return self.boundary.get(case, table_of(self.grid, case).spec.boundary)

    def _interpolate(self, pairs: Pairs, tau: Floats) -> tuple[Floats, Ints]:
        r, error = table_of(self.grid, pairs.case).interpolate(pairs, tau)
        np.clip(r, -self.r_max, self.r_max, out=r)
        is_outside = np.isnan(error)
        if self.method == "ml":
            return r, np.where(is_outside, np.int8(Route.CLAMPED), np.int8(Route.INTERPOLATED))
        if self.method == "auto":
            trusted = error <= self.tol
        else:
            trusted = ~is_outside & (np.abs(tau) <= self.limit(pairs, tau))
        return r, np.where(trusted, np.int8(Route.INTERPOLATED), np.int8(Route.SOLVED))
