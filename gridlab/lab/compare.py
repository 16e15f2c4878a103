"""Grids and functions side by side, at any boundary constants, on the same points."""

import math
import os
import timeit
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridlab.base.threads import track, using_threads
from gridlab.errors import InputError, number_in, warn
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import chosen_cases
from gridlab.inverse.grids.cases import GRID_CASES, PAPER_CASES
from gridlab.inverse.grids.grid import Grid, label_of, only_cases, record_of, stored_size, table_of
from gridlab.inverse.grids.presets import GridLike, load_grid
from gridlab.lab.audit.foreign import Function, name_of
from gridlab.lab.method import Method
from gridlab.lab.probes import Queries, seeded_queries
from gridlab.lab.space import USUAL_RANGE, Range, Space, check_range
from gridlab.lab.worst_case import DETERMINED, Probes, search

_CONSTANTS = tuple(np.arange(1, 21) / 20)
_TIMED = 2000  # queries: enough that the fixed cost of a call is lost among them
_LEAST_SPREAD = 0.15  # of log density; within less, the median's noise of 2% would set the order

Row = dict[str, Any]
Rival: TypeAlias = GridLike | Function


def compare_grids(
    grids: Rival | Iterable[Rival] | Mapping[str, Rival],
    boundaries: float | Iterable[float] | None = None,
    pi0_range: Range | None = None,
    *,
    cases: str | Iterable[str] | None = None,
    max_error: float | None = None,
) -> pd.DataFrame:
    """Measure grids on the same points: a row for each grid, case and boundary constant.

    Args:
        grids: presets' names, files, `Grid`s, or functions `(case, tau, pi0_x, pi0_y) -> r`; or a
            mapping from your labels to those. A function is asked for ordinal `cases` only if they
            are named.
        boundaries: MLBD's constants. By default several grids each keep their own; one grid, or any
            with `max_error`, is tried at 0.05, 0.1, … 1.
        pi0_range: the shares of zeros to try; by default those that all the grids span.
        max_error: adds `meets`, and marks as `chosen` each grid's largest constant that does.

    Returns:
        A table. A row has the case's `nodes` and `bytes`; its errors against ORG (`max_abs_error`
        and `determined_max_abs_error` as in `worst_case`, `p99_abs_error` and `median_abs_error`
        among the queries that are interpolated); `solver_share`; and `query_us`, the time on one
        thread with the solver's part. Among grids of one `kind`, `order` is the power of the cells'
        width that the median follows. A function's `solver_share` is the share that it declines,
        and `faults` counts its NaN, |r| > 1 and exceptions.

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
    loaded, functions = _labelled(grids)
    if max_error is not None:
        max_error = number_in("max_error", max_error, 0, 2, above=True)
    if boundaries is not None and not loaded:
        raise InputError("boundaries apply to grids only, as a function keeps its own")
    is_alone = len(loaded) + len(functions) == 1
    constants = _constants(boundaries, by_default=is_alone or max_error is not None)
    pi0_range = None if pi0_range is None else check_range(pi0_range)
    rows: list[Row] = []
    for case in _cases(loaded.values(), functions.values(), cases):
        tables = {label: grid for label, grid in loaded.items() if case in grid.cases}
        asked = {
            label: function
            for label, function in functions.items()
            if (cases is not None or case in PAPER_CASES) and function.covers(case)
        }
        ranges = [table_of(grid, case).spec.pi0_range for grid in tables.values()]
        shares = pi0_range or _shared_range(case, ranges + [USUAL_RANGE] * len(asked))
        r_max = min(
            [grid.r_max for grid in tables.values()] + [method.r_max for method in asked.values()]
        )
        space = Space.of(case, shares)
        rows += [_of_function(label, method, space, r_max) for label, method in asked.items()]
        for label, grid in track(tables.items(), f"compare {case}"):
            rows += _of_grid(label, only_cases(grid, [case]), constants, space, r_max)
    table = _with_orders(pd.DataFrame(rows))
    if functions and cases is None and not set(table["case"]) <= set(PAPER_CASES):
        warn("the functions were not asked for the ordinal cases; name those, as in --cases all")
    if max_error is not None:
        table = _with_choice(table, max_error)
    table.attrs["grids"] = [record_of(grid) | {"label": label} for label, grid in loaded.items()]
    return table


def _labelled(rivals: Any) -> tuple[dict[str, Grid], dict[str, Method]]:
    """The grids, and the functions."""
    if isinstance(rivals, Mapping):
        named = [(str(label), rival) for label, rival in rivals.items()]
    else:
        is_one = isinstance(rivals, str | os.PathLike) or not isinstance(rivals, Iterable)
        named = [("", rival) for rival in ([rivals] if is_one else rivals)]
    if not named:
        raise InputError("give at least one grid to compare")
    grids: dict[str, Grid] = {}
    functions: dict[str, Method] = {}
    for number, (label, rival) in enumerate(named, 1):
        grid = None if callable(rival) else load_grid(rival)
        label = label or (label_of(grid) if grid else name_of(rival))
        if label in grids or label in functions:
            label += f" ({number})"
        if grid:
            grids[label] = grid
        else:
            functions[label] = Method.of(None, rival)
    return grids, functions


def _constants(boundaries: Any, by_default: bool) -> list[float] | None:
    if boundaries is None:
        return list(_CONSTANTS) if by_default else None
    numbers = boundaries if isinstance(boundaries, Iterable) else [boundaries]
    if not (constants := {number_in("each boundary", c, 0, math.inf) for c in numbers}):
        raise InputError("boundaries must hold at least one constant")
    return sorted(constants)


def _cases(
    grids: Iterable[Grid], functions: Iterable[Method], wanted: str | Iterable[str] | None
) -> list[str]:
    held = {case for grid in grids for case in grid.cases}
    for function in functions:
        asked = function.cases if wanted is None else chosen_cases(wanted, GRID_CASES)
        held |= set(filter(function.covers, asked))
    present = [case for case in GRID_CASES if case in held]
    return present if wanted is None else chosen_cases(wanted, present)


def _shared_range(case: str, ranges: Iterable[Range]) -> Range:
    lows, highs = zip(*ranges, strict=True)
    if max(lows) >= min(highs):
        raise InputError(f"the grids share no range of pi0 for {case}; give one (--pi0-range)")
    return max(lows), min(highs)


def _probes(method: Method, space: Space, r_max: float) -> tuple[Probes, Queries]:
    """The typical errors of all are taken at the same points, but each against its own limit."""
    queries = seeded_queries(space, r_max)
    if method.r_max != r_max:
        queries = replace(queries, exact=bridge.solve(queries.pairs, queries.tau, method.r_max))
    return replace(Probes.of(method, space), queries=queries), queries


def _of_function(label: str, method: Method, space: Space, r_max: float) -> Row:
    seen = search(method, _probes(method, space, r_max)[0], is_fair=True)
    if faults := [fault for fault in seen.findings.faults.values() if fault.count]:
        warn(f"{label}, {space.case}: {faults[0]}")
    typical = dict(seen.typical)
    return {
        "grid": label,
        "case": space.case,
        "method": method.name,
        "rule": "",
        "boundary": np.nan,
        **{"kind": "function", "shape": "", "nodes": np.nan, "bytes": np.nan},
        "pi0_min": space.x_range[0],
        "pi0_max": space.x_range[1],
        "max_abs_error": seen.error,
        "solver_share": typical.pop("declined_share"),
        **typical,
        "query_us": np.nan,  # it does not solve what it declines, and so does less work
        "cells_a_side": np.nan,
        DETERMINED: seen.determined_error,
        "faults": sum(fault.count for fault in faults),
    }


def _of_grid(
    label: str, grid: Grid, constants: list[float] | None, space: Space, r_max: float
) -> Iterator[Row]:
    """Of a grid with one case. Without constants, it is used by its own method."""
    case = space.case
    spec, usual = table_of(grid, case).spec, Method.of(grid, None)
    methods = [Method.of(grid, "mlbd", c) for c in constants] if constants else [usual]
    probes, queries = _probes(usual, space, r_max)
    worst, determined = 0.0, np.nan
    about = {
        "kind": f"degree {spec.degree} in {spec.axis} and {spec.tau_scale} tau",
        "shape": "x".join(map(str, spec.shape)),
        "nodes": math.prod(spec.shape),
        "bytes": stored_size(grid),
        "pi0_min": space.x_range[0],
        "pi0_max": space.x_range[1],
    }
    for method in methods:
        seen, is_mlbd = search(method, probes, is_fair=True), method.name == "MLBD"
        # A larger constant interpolates all that a smaller one does, and so makes its errors too.
        worst, determined = max(worst, seen.error), np.fmax(determined, seen.determined_error)
        yield {
            "grid": label,
            "case": case,
            "method": method.name,
            "rule": spec.boundary_rule if is_mlbd else "",
            "boundary": method.constant(case),
            **about,
            "max_abs_error": worst,
            **seen.typical,
            "query_us": _microseconds(method, queries),
            "cells_a_side": _cells_a_side(spec.shape),
            DETERMINED: determined,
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
    measurable = table[(table["median_abs_error"] > 0) & table["cells_a_side"].notna()]
    for _, alike in measurable.groupby(["case", "kind", "rule", "boundary"], dropna=False):
        density, error = np.log(alike["cells_a_side"]), np.log(alike["median_abs_error"])
        if np.ptp(density) > _LEAST_SPREAD:
            table.loc[alike.index, "order"] = -np.polyfit(density, error, 1)[0]
    return table


def _with_choice(table: pd.DataFrame, max_error: float) -> pd.DataFrame:
    """A constant that leaves every query to the solver has no error, and meets nothing."""
    meets = (table["max_abs_error"] <= max_error) & (table["solver_share"] < 1)
    if "faults" in table:
        meets &= ~(table["faults"] > 0)
    largest = table[meets].fillna({"boundary": 0}).groupby(["grid", "case"])["boundary"].idxmax()
    if unmet := [case for case, met in meets.groupby(table["case"]).any().items() if not met]:
        warn(
            f"no grid meets an error of {max_error:g} for {', '.join(unmet)} at any constant "
            "tried; narrow the range of pi0, or let gridlab.tune (gridlab tune) place the nodes"
        )
    return table.assign(meets=meets, chosen=table.index.isin(largest))
