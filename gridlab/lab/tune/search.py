"""Trading a multilinear grid's worst error against its size and the solver's share of the work."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.files.atomic import PathLike, check_writable
from gridlab.base.threads import track
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs, case_name
from gridlab.errors import InputError, number_in, warn, whole_number
from gridlab.grids.boundary import RULES
from gridlab.grids.build import assemble
from gridlab.grids.cases import GRID_CASES
from gridlab.grids.grid import Grid, record_of, stored_size, table_of
from gridlab.grids.presets import load_grid
from gridlab.lab.method import Method
from gridlab.lab.probes import random_queries, seeded_queries
from gridlab.lab.space import Range, Space, check_range
from gridlab.lab.tune.placement import Placement
from gridlab.lab.worst_case import Probes, search

PORTABLE_SCALE = "odds"

_CONSTANTS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
_MOST_NODES = 6e6
_MARGIN = 0.95  # aim below each limit, so that fresh points stay within it too
_ATTEMPTS = 7
# Probes and rounds of the worst-case search: for the overview, and for a candidate.
_QUICK, _THOROUGH = (100_000, 4), (6_000_000, 20)

Row = dict[str, Any]


def tune(
    case: str,
    max_error: float | None = None,
    *,
    out: PathLike | None = None,
    pi0_range: Range = (0.01, 0.99),
    max_bytes: float | None = None,
    max_solver_share: float = 0.25,
    samples: int | None = None,
    error_share: float | None = None,
    portable: bool = False,
) -> pd.DataFrame:
    """Explore grid density, node placement, boundary rule and constant for MLBD in one case.

    Given `max_error`, it also searches for the smallest grid within the limits. That row is
    `chosen`, and is tried on fresh points (`confirmed_error`). If it `meets` the limits the grid
    is written to `out`; if not, it is the best that was found, and a warning says so.

    With `samples` the target is `error_share` (0.1) of r's sampling error at each point, for that
    many rows. `max_error_share` is then each design's worst, and `confirmed_error` a share too.

    A `portable` grid has the τ scale "odds", which another package can read with arithmetic alone.
    The row whose placement is "not portable" then shows what the usual scale would have needed.

    Returns:
        A table with a row for each design, with its `max_abs_error`, `bytes` and `solver_share`.
        That share is measured as in `compare_grids`, with r and π₀ uniform.

    References:
        Yoon, Müller and Gaynanova (2021), Fast computation of latent correlations, whose discussion
            leaves these choices open.

    Example:
        >>> import gridlab
        >>> designs = gridlab.tune("BC", 0.01, out="bc.h5")
        >>> gridlab.load_grid("bc.h5").cases
        ('BC',)
    """
    if samples is None and error_share is not None:
        raise InputError("error_share (--error-share) needs the number of samples (--samples)")
    if samples is not None and max_error is not None:
        raise InputError("give one target: max_error (--max-error), or samples (--samples)")
    target = None if max_error is None else number_in("max_error", max_error, 0, 2, above=True)
    if samples is not None:
        samples = whole_number("samples", samples, 10)
        share = 0.1 if error_share is None else error_share
        target = number_in("error_share", share, 0, 10, above=True)
    cap = number_in("max_solver_share", max_solver_share, 0, 1)
    usual = Tuner(case_name(case, GRID_CASES), check_range(pi0_range), cap, samples)
    tuner = replace(usual, tau_scale=PORTABLE_SCALE) if portable else usual
    budget = math.inf if max_bytes is None else number_in("max_bytes", max_bytes, 1, math.inf)
    if target is None and out is not None:
        raise InputError("writing a grid needs a target: give max_error (--max-error) or samples")
    if out is not None:
        check_writable(out)

    rows, grids = tuner.explore(), [record_of(load_grid("paper"))]
    if target is not None:
        attempts, best, grid = tuner.choose(target, budget)
        rows += attempts
        if portable:
            _, best_usual, _ = usual.smallest(target, math.inf)
            rows.append(best_usual | {"placement": "not portable"})
        if not best["meets"]:
            error = max(best["confirmed_error"], best[tuner.metric])
            unit = " of the sampling error" if samples else ""
            warn(
                f"the target is unreachable within the limits; the best {tuner.case} grid has "
                f"error {error:.3g}{unit}, {best['bytes']:,} bytes and a solver share of "
                f"{best['solver_share']:.1%}. No grid was written"
            )
        elif out is not None:
            grid.save(out)
            grid = load_grid(out)
        grids.insert(0, record_of(grid))
    table = pd.DataFrame(rows)
    table.attrs["grids"] = grids
    return table


@dataclass(frozen=True)
class Tuner:
    case: str
    pi0_range: Range = (0.01, 0.99)
    max_solver_share: float = 0.25
    samples: int | None = None
    tau_scale: str = "linearised"

    @property
    def metric(self) -> str:
        return "max_error_share" if self.samples else "max_abs_error"

    @property
    def space(self) -> Space:
        return Space.of(self.case, self.pi0_range)

    @cached_property
    def placement(self) -> Placement:
        """For the strictest boundary, and so the fewest nodes, that the solver's share allows."""

        def constant_for(share: float, pairs: Pairs, tau: Floats) -> float:
            in_reach = np.abs(tau) / bridge.reach(pairs, tau)
            return math.ceil(1000 * np.quantile(in_reach, 1 - share)) / 1000

        pairs, _, tau = random_queries(self.space, 30_000, bridge.R_MAX, seed=1)
        measured = seeded_queries(self.space, bridge.R_MAX)
        constant = max(
            constant_for(_MARGIN * self.max_solver_share, pairs, tau),
            # A small share is so noisy that the margin alone might not keep it within its limit.
            constant_for(self.max_solver_share, measured.pairs, measured.tau),
        )
        return Placement.of(
            self.case, self.pi0_range, min(constant, 1.0), self.samples, self.tau_scale
        )

    def choose(self, target: float, budget: float = math.inf) -> tuple[list[Row], Row, Grid]:
        """Every attempt, and the best one, confirmed on fresh points, with its grid."""
        attempts, best, grid = self.smallest(target, budget)
        error = self.confirm(grid)
        meets = max(error, best[self.metric]) <= target
        meets = meets and best["solver_share"] <= self.max_solver_share and best["bytes"] <= budget
        best.update(chosen=True, meets=meets, confirmed_error=error)
        return attempts, best, grid

    def explore(self) -> list[Row]:
        placement = self.placement
        paper = load_grid("paper")
        designs = [("paper", assemble("paper", paper.r_max, [table_of(paper, self.case)]))]
        for side in (12, 24, 48):
            shape = placement.shape(1e-6, side ** len(placement.mass))
            designs += [
                ("even", placement.grid(shape, False)),
                ("curvature", placement.grid(shape)),
            ]
        rows = []
        for name, grid in track(designs, f"tune {self.case}"):
            chosen = ("reach", placement.pilot.boundary)
            boundaries = [(rule, c) for rule in RULES for c in _CONSTANTS]
            if name != "paper":
                boundaries = [chosen, ("reach", 0.9), ("abd", 0.9)]
            rows += self.measure(name, grid, list(dict.fromkeys(boundaries)), _QUICK)
        return rows

    def smallest(self, max_error: float, budget: float) -> tuple[list[Row], Row, Grid]:
        """Rescale the node density by the error found, until it sits just under the target."""
        placement = self.placement
        goal, aim, most_nodes = _MARGIN * max_error, max_error, min(_MOST_NODES, budget / 3)
        tried: dict[tuple[int, ...], tuple[Row, Grid]] = {}
        for _ in track(range(_ATTEMPTS), "search"):
            if (shape := placement.shape(aim, most_nodes)) in tried:
                break
            grid = placement.grid(shape)
            (row,) = self.measure(
                "curvature", grid, [("reach", placement.pilot.boundary)], _THOROUGH
            )
            tried[shape] = row, grid
            if row["bytes"] > budget:
                most_nodes = row["nodes"] * _MARGIN * budget / row["bytes"]
            elif row[self.metric] > goal and row["nodes"] > 0.94 * most_nodes:
                break  # no denser grid is allowed
            elif (0.8 if self.samples else 0.9) * goal <= row[self.metric] <= goal:
                break
            else:
                aim *= np.clip(0.96 * goal / max(row[self.metric], 1e-300), 0.3, 3)

        def shortfall(entry: tuple[Row, Grid]) -> tuple[float, ...]:
            row = entry[0]
            return max(row["bytes"] - budget, 0), max(row[self.metric], goal), row["bytes"]

        return [row for row, _ in tried.values()], *min(tried.values(), key=shortfall)

    def measure(
        self, name: str, grid: Grid, boundaries: list[tuple[str, float]], effort: tuple[int, int]
    ) -> list[Row]:
        table, size = table_of(grid, self.case), stored_size(grid)
        probes = Probes.on_cells(Method.of(grid, "mlbd"), self.space, effort[0])
        yardsticks = {"max_abs_error": None, self.metric: self.placement.yardstick}
        rows = []
        for rule, constant in boundaries:
            variant = replace(
                table, spec=replace(table.spec, boundary_rule=rule, boundary=constant)
            )
            method = Method.of(Grid(name, grid.r_max, {self.case: variant}, {}), "mlbd")
            worst = {
                metric: search(method, probes, effort[1], yardstick).error
                for metric, yardstick in yardsticks.items()
            }
            rows.append(
                {
                    "case": self.case,
                    "placement": name,
                    "shape": "x".join(map(str, table.spec.shape)),
                    "nodes": table.values.size,
                    "bytes": size,
                    "rule": rule,
                    "boundary": constant,
                    **worst,
                    "solver_share": self.solver_share(method),
                    "chosen": False,
                    "meets": None,
                    "confirmed_error": np.nan,
                }
            )
        return rows

    def confirm(self, grid: Grid) -> float:
        """The largest error on points that the search never saw."""
        method, yardstick = Method.of(grid, "mlbd"), self.placement.yardstick
        count = 20_000 if self.samples else 100_000
        pairs, r, tau = random_queries(self.space, count, bridge.R_MAX, seed=2)
        even_in_tau = r * method.limit(pairs, r)
        error = 0.0
        for at in (tau, even_in_tau):
            unit = yardstick.exactly(pairs, at) if yardstick else 1
            error = max(error, np.max(method.judge(pairs, at).error / unit))
        return float(error)

    def solver_share(self, method: Method) -> float:
        queries = seeded_queries(self.space, method.r_max)
        return queries.summary(method.judge(queries.pairs, queries.tau, queries.exact))[
            "solver_share"
        ]
