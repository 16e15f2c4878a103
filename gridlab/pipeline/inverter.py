"""τ → r by one of five methods, which differ only in what they leave to the exact solver."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.core import bridge
from gridlab.core.bridge import series
from gridlab.core.bridge.variables import GRID_CASES, Pairs, case_name
from gridlab.errors import InputError, number_in, one_of
from gridlab.grids.boundary import RULES
from gridlab.grids.grid import Grid, has_errors, table_of
from gridlab.grids.presets import GridLike, load_grid
from gridlab.pipeline.counts import Route

METHODS = ("auto", "org", "ml", "mlbd", "series")
TOLERANCE = 1e-6

Boundary: TypeAlias = float | Mapping[str, float] | None

_FEW_ENTRIES = 100 * 100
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
    ) -> Self:
        """Check the user's settings."""
        method = method_name(method)
        default = {"org": None, "series": None, "auto": "auto"}.get(method, "paper")
        source = default if grid in (None, default) or method == "series" else load_grid(grid)
        if method == "auto" and isinstance(source, Grid) and not has_errors(source):
            raise InputError(
                'method "auto" needs a grid with measured errors, and this one has none; '
                'use method "mlbd", or build the grid with measure_errors = true'
            )
        if boundary is not None and method != "mlbd":
            raise InputError(f'boundary applies to method "mlbd" only, not to "{method}"')
        if not isinstance(boundary, Mapping):
            boundary = {} if boundary is None else dict.fromkeys(GRID_CASES, boundary)
        constants = {
            case_name(case, GRID_CASES): number_in("boundary", constant, 0, math.inf)
            for case, constant in boundary.items()
        }
        tol = number_in("tol", tol, 0, math.inf)
        return cls(method, source, constants, tol, number_in("r_max", r_max, 0, 1, above=True))

    def suited_to(self, entries: int) -> Self:
        """For a small matrix, the series is quicker than it is to load the default grid."""
        is_small = self._is_default and entries <= _FEW_ENTRIES
        return replace(self, method="series", source=None) if is_small else self

    @property
    def grid(self) -> Grid:
        assert self.source is not None
        return load_grid(self.source)

    def __call__(self, pairs: Pairs, tau: Floats, shared: bool = False) -> tuple[Floats, Ints]:
        """Each pair's r and `Route`. The series pays where many pairs share their variables."""
        pairs = pairs.in_usual_order()
        r, route = self.look_up(pairs, tau)
        left = np.flatnonzero((route == Route.SOLVED) | (route == Route.NO_TABLE))
        if left.size and (self.method == "series" or (self.method == "auto" and shared)):
            found, order = series.invert(pairs[left], tau[left], self.tol)
            r[left] = np.clip(found, -self.r_max, self.r_max)
            certified = left[order > 0]
            route[certified[route[certified] == Route.SOLVED]] = Route.CERTIFIED
            left = left[order == series.OPEN]
        if left.size:
            r[left] = bridge.solve(pairs[left], tau[left], self.r_max)
        return r, route

    def one(self, case: str, tau: float, pi0_x: float, pi0_y: float) -> tuple[float, int]:
        """For two variables that are neither ordinal nor constant. The solver is quickest here."""
        if case == "CC":
            return math.sin(math.pi / 2 * tau), Route.CLOSED_FORM
        if self.method == "org" or self._is_default:
            return bridge.solve_one(case, tau, pi0_x, pi0_y, self.r_max), Route.SOLVED
        r, route = self(Pairs.of(case, pi0_x, pi0_y), np.array([tau]))
        return float(r[0]), int(route[0])

    @property
    def _is_default(self) -> bool:
        return self.method == "auto" and self.source == "auto"

    def look_up(self, pairs: Pairs, tau: Floats) -> tuple[Floats, Ints]:
        """All that needs no series or solver; r is meaningless where the route says to solve."""
        r = np.empty(len(tau))
        route: Ints = np.full(len(tau), Route.SOLVED, np.int8)
        if pairs.case == "CC":
            r, route[:] = np.sin(np.pi / 2 * tau), Route.CLOSED_FORM
        elif self.method not in ("org", "series") and pairs.case in GRID_CASES:
            if pairs.case in self.grid.cases or self.method == "ml":
                r, route = self._interpolate(pairs, tau)
            else:
                route[:] = Route.NO_TABLE
        undefined = np.isnan(tau)
        if pairs.x.constant.any() or pairs.y.constant.any():
            undefined |= pairs.x.constant[pairs.i] | pairs.y.constant[pairs.j]
        r[undefined], route[undefined] = np.nan, Route.UNDEFINED
        return r, route

    def limit(self, pairs: Pairs, sign: Floats) -> Floats:
        """The |τ| beyond which MLBD solves."""
        spec = table_of(self.grid, pairs.case).spec
        return RULES[spec.boundary_rule](pairs, sign, self.boundary.get(pairs.case, spec.boundary))

    def _interpolate(self, pairs: Pairs, tau: Floats) -> tuple[Floats, Ints]:
        r, error = table_of(self.grid, pairs.case).interpolate(pairs, tau)
        np.clip(r, -self.r_max, self.r_max, out=r)
        if self.method == "ml":
            return r, np.isnan(error).astype(np.int8) + np.int8(Route.INTERPOLATED)
        if self.method == "auto":
            trusted = error <= self.tol
        else:
            trusted = ~np.isnan(error) & (np.abs(tau) <= self.limit(pairs, tau))
        return r, trusted.astype(np.int8)  # SOLVED or INTERPOLATED
