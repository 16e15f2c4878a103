"""τ → r by one of four methods, which differ only in what they leave to the exact solver."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Self, TypeAlias

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.core import bridge
from gridlab.core.bridge.variables import GRID_CASES, Pairs, case_name
from gridlab.errors import InputError, number_in, one_of, warn
from gridlab.grids.boundary import RULES
from gridlab.grids.grid import Grid, has_errors, table_of
from gridlab.grids.presets import GridLike, load_grid

METHODS = ("auto", "org", "ml", "mlbd")
TOLERANCE = 1e-6

Boundary: TypeAlias = float | Mapping[str, float] | None

_R_NAMES = {"original": "org", "approx": "mlbd"}


class Route(IntEnum):
    """How a pair's r was obtained."""

    SOLVED = 0
    INTERPOLATED = 1
    CLAMPED = 2  # by ML, to the edge of the grid
    CLOSED_FORM = 3
    UNDEFINED = 4
    NO_TABLE = 5  # solved, because the grid lacks the case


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
        default = {"org": None, "auto": "auto"}.get(method, "paper")
        source = default if grid is None or grid == default else load_grid(grid)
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

    @classmethod
    def under_study(
        cls, grid: GridLike | None, method: str | None, boundary: Boundary = None
    ) -> Self:
        """The method that suits a grid, or the grid that suits a method, at the grid's r_max."""
        if method is not None and method_name(method) == "org":
            raise InputError('"org" is the yardstick; choose "ml", "mlbd" or "auto"')
        default = "auto" if method and method_name(method) == "auto" else "paper"
        loaded = load_grid(default if grid is None else grid)
        method = method or ("auto" if has_errors(loaded) else "mlbd")
        return cls.of(method, loaded, boundary, r_max=loaded.r_max)

    @property
    def grid(self) -> Grid:
        assert self.source is not None
        return load_grid(self.source)

    def __call__(self, pairs: Pairs, tau: Floats) -> tuple[Floats, Ints]:
        """Each pair's r and `Route`."""
        pairs = pairs.in_usual_order()
        r, route = self.look_up(pairs, tau)
        if (left := np.flatnonzero((route == Route.SOLVED) | (route == Route.NO_TABLE))).size:
            r[left] = bridge.solve(pairs[left], tau[left], self.r_max)
        return r, route

    def look_up(self, pairs: Pairs, tau: Floats) -> tuple[Floats, Ints]:
        """All that needs no solver; r is meaningless where the route says to solve."""
        r = np.empty(len(tau))
        route: Ints = np.full(len(tau), Route.SOLVED, np.int8)
        if pairs.case == "CC":
            r, route[:] = np.sin(np.pi / 2 * tau), Route.CLOSED_FORM
        elif self.method != "org" and pairs.case in GRID_CASES:
            if pairs.case in self.grid.cases or self.method == "ml":
                r, route = self._interpolate(pairs, tau)
            else:
                route[:] = Route.NO_TABLE
        undefined = np.isnan(tau)
        if pairs.x.constant.any() or pairs.y.constant.any():
            undefined |= pairs.x.constant[pairs.i] | pairs.y.constant[pairs.j]
        r[undefined], route[undefined] = np.nan, Route.UNDEFINED
        return r, route

    def error(self, pairs: Pairs, tau: Floats, exact: Floats | None = None) -> Floats:
        """The distance from ORG, which is 0 wherever the method solves."""
        r, route = self.look_up(pairs, tau)
        used = np.flatnonzero((route == Route.INTERPOLATED) | (route == Route.CLAMPED))
        truth = bridge.solve(pairs[used], tau[used], self.r_max) if exact is None else exact[used]
        error = np.zeros(len(tau))
        error[used] = np.abs(r[used] - truth)
        return error

    def limit(self, pairs: Pairs, sign: Floats) -> Floats:
        """The |τ| beyond which MLBD solves."""
        spec = table_of(self.grid, pairs.case).spec
        return self.boundary.get(pairs.case, spec.boundary) * RULES[spec.boundary_rule](pairs, sign)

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


def count_routes(route: Ints) -> Ints:
    return np.array([np.count_nonzero(route == kind) for kind in Route])


def warn_of_routes(counts: Ints) -> None:
    if clamped := counts[Route.CLAMPED]:
        warn(
            f"{clamped:,} pair(s) lie outside the grid, and ML clamped them to its edge; "
            'method "mlbd" or "auto" would solve them'
        )
    if untabulated := counts[Route.NO_TABLE]:
        warn(f"the grid has no table for the case of {untabulated:,} pair(s), which were solved")
