"""Grids side by side, at any boundary constants, on the same points."""

import math
import os
import timeit
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.threads import track, using_threads
from gridlab.core import bridge
from gridlab.core.bridge.variables import chosen_cases
from gridlab.errors import InputError, number_in, warn
from gridlab.grids.cases import GRID_CASES
from gridlab.grids.grid import Grid, label_of, only_cases, record_of, stored_size, table_of
from gridlab.grids.presets import GridLike, load_grid
from gridlab.lab.method import Method
from gridlab.lab.probes import Queries, seeded_queries
from gridlab.lab.space import Range, Space, check_range
from gridlab.lab.worst_case import Probes, search

_CONSTANTS = tuple(np.arange(1, 21) / 20)
_TIMED = 2000  # queries: enough that the fixed cost of a call is lost among them
_LEAST_SPREAD = 0.15  # of log density; within less, the median's noise of 2% would set the order

Row = dict[str, Any]


def compare_grids(
    grids: GridLike | Iterable[GridLike] | Mapping[str, GridLike],
    boundaries: float | Iterable[float] | None = None,
    pi0_range: Range | None = None,
    *,
    cases: str | Iterable[str] | None = None,
    max_error: float | None = None,
) -> pd.DataFrame:
    """Measure grids on the same points: a row for each grid, case and boundary constant.

    Args:
        grids: presets' names, files or `Grid`s; or a mapping from your labels to those.
        boundaries: MLBD's constants. By default several grids each keep their own; one grid, or any
            with `max_error`, is tried at 0.05, 0.1, … 1.
        pi0_range: the shares of zeros to try; by default those that all the grids span.
        max_error: adds `meets`, and marks as `chosen` each grid's largest constant that does.

    Returns:
        A table. A row has the case's `nodes` and `bytes`; its errors against ORG (`max_abs_error`
        by search, `p99_abs_error` and `median_abs_error` among the queries that are interpolated);
        `solver_share`; and `query_us`, the time on one thread with the solver's part. Among grids
        of one `kind`, `order` is the power of the cells' width that the median follows.

    References:
        Yoon, Müller and Gaynanova (2021), Fast computation of latent correlations, section 3.3.

    Example:
        >>> import gridlab
        >>> pi0 = {"min": 0.2, "max": 0.8, "count": 9}
        >>> grid = gridlab.build_grid({"cases": ["TC"], "pi0": pi0})
        >>> table = gridlab.compare_grids(grid, boundaries=[0.5, 0.9])
        >>> table[["boundary", "solver_share"]].round(1)
           boundary  solver_share
        0       0.5           0.4
        1       0.9           0.0
    """
    loaded = _labelled(grids)
    if max_error is not None:
        max_error = number_in("max_error", max_error, 0, 2, above=True)
    constants = _constants(boundaries, by_default=len(loaded) == 1 or max_error is not None)
    pi0_range = None if pi0_range is None else check_range(pi0_range)
    rows: list[Row] = []
    for case in _cases(loaded.values(), cases):
        rivals = {label: grid for label, grid in loaded.items() if case in grid.cases}
        shares = pi0_range or _shared_range(case, rivals.values())
        space, r_max = Space.of(case, shares), min(grid.r_max for grid in rivals.values())
        for label, grid in track(rivals.items(), f"compare {case}"):
            rows += _measure(label, only_cases(grid, [case]), constants, space, r_max)
    table = _with_orders(pd.DataFrame(rows))
    if max_error is not None:
        table = _with_choice(table, max_error)
    table.attrs["grids"] = [record_of(grid) | {"label": label} for label, grid in loaded.items()]
    return table


def _labelled(grids: Any) -> dict[str, Grid]:
    if isinstance(grids, Mapping):
        labelled = {str(label): load_grid(grid) for label, grid in grids.items()}
    else:
        is_one = isinstance(grids, str | os.PathLike) or not isinstance(grids, Iterable)
        labelled = {}
        for number, grid in enumerate(map(load_grid, [grids] if is_one else grids), 1):
            label = label_of(grid)
            labelled[f"{label} ({number})" if label in labelled else label] = grid
    if not labelled:
        raise InputError("give at least one grid to compare")
    return labelled


def _constants(boundaries: Any, by_default: bool) -> list[float] | None:
    if boundaries is None:
        return list(_CONSTANTS) if by_default else None
    numbers = boundaries if isinstance(boundaries, Iterable) else [boundaries]
    if not (constants := {number_in("each boundary", c, 0, math.inf) for c in numbers}):
        raise InputError("boundaries must hold at least one constant")
    return sorted(constants)


def _cases(grids: Iterable[Grid], wanted: str | Iterable[str] | None) -> list[str]:
    held = {case for grid in grids for case in grid.cases}
    present = [case for case in GRID_CASES if case in held]
    return present if wanted is None else chosen_cases(wanted, present)


def _shared_range(case: str, grids: Iterable[Grid]) -> Range:
    lows, highs = zip(*(table_of(grid, case).spec.pi0_range for grid in grids), strict=True)
    if max(lows) >= min(highs):
        raise InputError(f"the grids share no range of pi0 for {case}; give one (--pi0-range)")
    return max(lows), min(highs)


def _measure(
    label: str, grid: Grid, constants: list[float] | None, space: Space, r_max: float
) -> Iterator[Row]:
    """Of a grid with one case. Without constants, it is used by its own method."""
    case, queries = space.case, seeded_queries(space, r_max)
    if grid.r_max != r_max:  # the same points, but its own limit
        queries = replace(queries, exact=bridge.solve(queries.pairs, queries.tau, grid.r_max))
    spec, usual = table_of(grid, case).spec, Method.of(grid, None)
    methods = [Method.of(grid, "mlbd", c) for c in constants] if constants else [usual]
    probes, worst = replace(Probes.of(usual, space), queries=queries), 0.0
    about = {
        "kind": f"degree {spec.degree} in {spec.axis} and {spec.tau_scale} tau",
        "shape": "x".join(map(str, spec.shape)),
        "nodes": math.prod(spec.shape),
        "bytes": stored_size(grid),
        "pi0_min": space.x_range[0],
        "pi0_max": space.x_range[1],
    }
    for method in methods:
        seen, is_mlbd = search(method, probes), method.name == "MLBD"
        # A larger constant interpolates all that a smaller one does, and so makes its errors too.
        worst = max(worst, seen.error)
        yield {
            "grid": label,
            "case": case,
            "method": method.name,
            "rule": spec.boundary_rule if is_mlbd else "",
            "boundary": method.inverter.boundary.get(case, spec.boundary) if is_mlbd else np.nan,
            **about,
            "max_abs_error": worst,
            **seen.typical,
            "query_us": _microseconds(method, queries),
            "cells_a_side": _cells_a_side(spec.shape),
        }


def _microseconds(method: Method, queries: Queries) -> float:
    work = partial(method.inverter, queries.pairs[:_TIMED], queries.tau[:_TIMED])
    with using_threads(1):
        return 1e6 * min(timeit.repeat(work, number=1, repeat=3)) / _TIMED


def _cells_a_side(shape: tuple[int, ...]) -> float:
    """The geometric mean over the axes: the measure of a grid's density."""
    cells = [nodes - 1 for nodes in shape]
    return float(math.prod(cells) ** (1 / len(cells)))


def _with_orders(table: pd.DataFrame) -> pd.DataFrame:
    table["order"] = np.nan
    measurable = table[table["median_abs_error"] > 0]
    for _, alike in measurable.groupby(["case", "kind", "rule", "boundary"], dropna=False):
        density, error = np.log(alike["cells_a_side"]), np.log(alike["median_abs_error"])
        if np.ptp(density) > _LEAST_SPREAD:
            table.loc[alike.index, "order"] = -np.polyfit(density, error, 1)[0]
    return table


def _with_choice(table: pd.DataFrame, max_error: float) -> pd.DataFrame:
    """A constant that leaves every query to the solver has no error, and meets nothing."""
    meets = (table["max_abs_error"] <= max_error) & (table["solver_share"] < 1)
    largest = table[meets].groupby(["grid", "case"])["boundary"].idxmax()
    if unmet := [case for case, met in meets.groupby(table["case"]).any().items() if not met]:
        warn(
            f"no grid meets an error of {max_error:g} for {', '.join(unmet)} at any constant "
            "tried; narrow the range of pi0, or let gridlab.tune (gridlab tune) place the nodes"
        )
    return table.assign(meets=meets, chosen=table.index.isin(largest))
