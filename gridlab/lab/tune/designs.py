"""The designs of one case's table: building each, and measuring its error and its size."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.boundary import RULES
from gridlab.inverse.grids.build import STEPS, assemble, build_table
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.inverse.grids.grid import Grid, only_cases, stored_size, table_of
from gridlab.inverse.grids.presets import load_grid
from gridlab.inverse.grids.spec import GridSpec
from gridlab.inverse.grids.table import Table
from gridlab.lab.export.tables import LANGUAGES, as_exported
from gridlab.lab.naming import method_of
from gridlab.lab.probes import random_queries, seeded_queries
from gridlab.lab.sampling_error import Yardstick
from gridlab.lab.space import USUAL_RANGE, Range, Space
from gridlab.lab.tune.placement import Placement
from gridlab.lab.worst_case import ROUNDS, Probes, search

MARGIN = 0.95  # aim below each limit, so that fresh points stay within it too
PORTABLE_SCALE = "odds"
MOST_NODES = 1e7  # tuning such a table takes about 1 GB
ROUNDING_ERROR = bridge.R_MAX / STEPS / 2

_CONSTANTS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
_OVERVIEW_SIDES = (12, 24, 48)  # nodes along an axis, of up to three axes
_QUICK_PROBES, _QUICK_ROUNDS = 100_000, 4
_FRESH_POINTS = 100_000  # even in r, and as many again that are even in τ
_YARDSTICK_NODES = 100_000
_FORECASTS = 1000  # for each case, and so about 1% apart

Row = dict[str, Any]


class Candidate(NamedTuple):
    """A table that was measured, or a forecast for one."""

    aim: float  # the error that the placement expects of it
    error: float
    bytes: float
    table: Table | None = None
    row: Row | None = None


def size_of(grid: Grid, export_for: str | None) -> int:
    return len(LANGUAGES[export_for].pack(grid)) if export_for else stored_size(grid)


def grid_of(tables: Iterable[Table]) -> Grid:
    tables = list(tables)
    return assemble(f"tuned {','.join(table.spec.case for table in tables)}", bridge.R_MAX, tables)


@dataclass(frozen=True)
class Tuner:
    case: str
    pi0_range: Range = USUAL_RANGE
    max_solver_share: float = 0.25
    samples: int | None = None
    tau_scale: str = "rational"
    export_for: str | None = None

    @property
    def metric(self) -> str:
        return "max_error_share" if self.samples else "max_abs_error"

    @property
    def space(self) -> Space:
        return Space.of(self.case, self.pi0_range)

    @cached_property
    def boundary(self) -> float:
        """The strictest, and so the one with the fewest nodes, that the solver's share allows."""

        def constant_for(share: float, pairs: Pairs, tau: Floats) -> float:
            in_reach = np.abs(tau) / bridge.reach(pairs, tau)
            return math.ceil(1000 * np.quantile(in_reach, 1 - share)) / 1000

        pairs, _, tau = random_queries(self.space, 30_000, bridge.R_MAX, seed=1)
        measured = seeded_queries(self.space, bridge.R_MAX)
        constant = max(
            constant_for(MARGIN * self.max_solver_share, pairs, tau),
            # A small share is so noisy that the margin alone might not keep it within its limit.
            constant_for(self.max_solver_share, measured.pairs, measured.tau),
        )
        return min(constant, 1.0)

    @cached_property
    def placement(self) -> Placement:
        settings = {"axis": "delta", "tau_scale": self.tau_scale, "boundary_rule": "reach"}
        limits = {"pi0": list(self.pi0_range), "boundary": self.boundary}
        document = {"cases": [self.case], "rounded": bool(self.export_for), **settings, **limits}
        return Placement.of(GridSpec.parse(document).cases[self.case], self.samples)

    @cached_property
    def yardstick(self) -> Yardstick | None:
        if not self.samples:
            return None
        aim = self.placement.error_with(_YARDSTICK_NODES)
        return Yardstick.of(self.placement.spec(aim, follow_curvature=False), self.samples)

    @cached_property
    def coarsest(self) -> Candidate:
        return self.design(self.placement.error_with(nodes=1))

    def table(self, aim: float, follow_curvature: bool = True) -> Table:
        return build_table(self.placement.spec(aim, follow_curvature), bridge.R_MAX)

    def design(self, aim: float, is_quick: bool = False) -> Candidate:
        table = self.table(aim)
        (row,) = self._measure("curvature", grid_of([table]), [("reach", self.boundary)], is_quick)
        return Candidate(aim, row[self.metric], row["bytes"], table, row)

    @cached_property
    def overview(self) -> list[Candidate]:
        """A few small designs, quickly measured, which show the trade-off."""
        axes = min(len(self.placement.densities), 3)
        aims = (self.placement.error_with(side**axes) for side in _OVERVIEW_SIDES)
        return [self.design(aim, is_quick=True) for aim in aims]

    def alternatives(self) -> list[Row]:
        """The paper's grid under each boundary, and the overview with other nodes and rules."""
        rows, usual_boundaries = [], [("reach", 0.9), ("abd", 0.9)]
        if self.case in PAPER_CASES:
            paper = only_cases(load_grid("paper"), [self.case])
            paper = as_exported(paper) if self.export_for else paper
            rows += self._measure("paper", paper, [(rule, c) for rule in RULES for c in _CONSTANTS])
        others = [boundary for boundary in usual_boundaries if boundary != ("reach", self.boundary)]
        for design in self.overview:
            even = grid_of([self.table(design.aim, follow_curvature=False)])
            rows += self._measure("even", even, [("reach", self.boundary), *others])
            rows += self._measure("curvature", grid_of([self.table(design.aim)]), others)
        return rows

    def forecasts(self, tried: list[Candidate]) -> list[Candidate]:
        """For the shapes that were not tried, by the measured designs on either side of each.

        Beyond what rounding and an empty file take, error follows what the placement expects, and
        size the number of nodes.
        """
        placement = self.placement
        empty = self.coarsest.bytes
        least_error = ROUNDING_ERROR if self.export_for and not self.samples else 0.0
        finest = max(placement.error_with(MOST_NODES), least_error)  # else rounding rules
        candidates = np.geomspace(self.coarsest.aim, finest, _FORECASTS)
        by_shape = {placement.shape(aim): aim for aim in candidates}
        taken = {placement.shape(design.aim) for design in tried}
        aims = np.array([aim for shape, aim in by_shape.items() if shape not in taken])

        measured = [design for design in tried if design is not self.coarsest]
        for quick in self.overview:  # its search found less, so a thorough one near it prevails
            if all(abs(math.log(quick.aim / design.aim)) > 0.3 for design in tried):
                measured.append(quick)
        known_aims, errors, sizes = np.transpose(sorted(design[:3] for design in measured or tried))

        def following(guide: Callable[[float], float], known: Floats) -> Floats:
            ratios = np.maximum(known / [guide(aim) for aim in known_aims], 1e-3)
            between = np.exp(np.interp(np.log(aims), np.log(known_aims), np.log(ratios)))
            return between * [guide(aim) for aim in aims]

        errors = least_error + following(placement.expected, errors - least_error)
        sizes = empty + following(lambda aim: math.prod(placement.shape(aim)), sizes - empty)
        return list(map(Candidate, aims, errors, sizes))

    def confirm(self, grid: Grid) -> float:
        """The largest error on points that the search never saw."""
        method = method_of(grid, "mlbd")
        count = _FRESH_POINTS // 5 if self.samples else _FRESH_POINTS  # the yardstick is slow
        pairs, r, tau = random_queries(self.space, count, bridge.R_MAX, seed=2)
        even_in_tau = r * method.limit(pairs, r)
        error = 0.0
        for at in (tau, even_in_tau):
            unit = self.yardstick.exactly(pairs, at) if self.yardstick else 1
            error = max(error, np.max(method.judge(pairs, at).error / unit))
        return float(error)

    def _measure(
        self, name: str, grid: Grid, boundaries: list[tuple[str, float]], is_quick: bool = True
    ) -> list[Row]:
        """A search that is not quick is that of `worst_case`, over all that the grid answers."""
        table = table_of(grid, self.case)
        method = method_of(grid, "mlbd")
        size = size_of(grid, self.export_for)
        queries = seeded_queries(self.space, grid.r_max)
        if is_quick:
            probes = Probes.on_cells(method, self.space, _QUICK_PROBES)
            effort = _QUICK_ROUNDS
        else:
            probes = Probes.of(method, method.space(self.case))
            effort = ROUNDS
        shape = "x".join(map(str, table.spec.shape))
        about = {"case": self.case, "placement": name, "shape": shape, "nodes": table.values.size}
        rows = []
        for rule, constant in boundaries:
            spec = replace(table.spec, boundary_rule=rule, boundary=constant)
            variant = Grid(name, grid.r_max, {self.case: Table(spec, table.values)}, {})
            method = method_of(variant, "mlbd")
            row = about | {"bytes": size, "rule": rule, "boundary": constant}
            for metric, yardstick in {"max_abs_error": None, self.metric: self.yardstick}.items():
                row[metric] = search(method, probes, effort, yardstick).error
            typical = queries.summary(
                method, method.judge(queries.pairs, queries.tau, queries.exact)
            )
            del typical["mean_abs_error"]
            rows.append(row | typical | {"chosen": False, "meets": None, "confirmed_error": np.nan})
        return rows
