"""Grids and functions side by side, at any boundary constants, on the same points."""

import math
import os
import timeit
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gridlab.base.arrays import Range
from gridlab.base.threads import track, using_threads
from gridlab.errors import InputError, number_in, warn
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs, chosen_cases
from gridlab.inverse.grids.cases import GRID_CASES, PAPER_CASES
from gridlab.inverse.grids.grid import label_of, record_of, stored_size_of_case, table_of
from gridlab.inverse.grids.presets import GridLike, load_grid
from gridlab.lab.audit.foreign import Function
from gridlab.lab.method import Method, OwnMethod
from gridlab.lab.naming import method_of
from gridlab.lab.probes import Queries, seeded_queries
from gridlab.lab.space import Space, check_range, shares_of
from gridlab.lab.table_pairs import TablePairs, table_pairs
from gridlab.lab.worst_case import DETERMINED, Probes, Search, search
from gridlab.pipeline.column_types import Types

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
    on: Any = None,
    types: Types = None,
) -> pd.DataFrame:
    """Measure grids on the same points: a row for each grid, case and boundary constant.

    Args:
        grids: presets' names, files, `Grid`s, or functions `(case, tau, pi0_x, pi0_y) -> r`; or a
            mapping from your labels to those. A function is asked for ordinal `cases` only if they
            are named.
        boundaries: MLBD's constants. By default each grid keeps its own. With `max_error`, and
            for a lone grid without `on`, the default is 0.05, 0.1, … 1.
        pi0_range: the shares of zeros to try; by default those that all the grids span.
        max_error: adds `meets`, and marks as `chosen` each grid's largest constant that does.
        on: a table of data, as `latent_correlation` takes it, with its `types`. Everything is then
            measured on that table's own `pairs`, and says nothing of any other query.

    Returns:
        A table. A row has the case's `nodes` and `bytes`; its errors against ORG (`max_abs_error`
        and `determined_max_abs_error` as in `worst_case`, `p99_abs_error` and `median_abs_error`
        among the queries that are interpolated); `solver_share`; and `query_us`, the time on one
        thread with the solver's part. Among grids of one `kind`, `order` is the power of the cells'
        width that the median follows. A function's `solver_share` is the share that it declines,
        and `faults` counts its NaN, |r| > 1 and exceptions.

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
    rivals = _labelled(grids)
    loaded = {label: rival.grid for label, rival in rivals.items() if rival.grid}
    if max_error is not None:
        max_error = number_in("max_error", max_error, 0, 2, above=True)
    if boundaries is not None and not loaded:
        raise InputError("boundaries apply to grids only, as a function keeps its own")
    is_lone = len(rivals) == 1 and on is None
    constants = _constants(boundaries, by_default=is_lone or max_error is not None)
    data = table_pairs(on, types)
    if data and pi0_range is not None:
        raise InputError("pi0_range (--pi0-range) cannot go with on (--on), which sets the shares")
    if data:
        covered = _rivals_by_case(rivals, None if cases is None else "all")
        by_case = {case: covered[case] for case in data.chosen(cases, covered)}
    else:
        by_case = _rivals_by_case(rivals, cases)
    pi0_range = None if pi0_range is None else check_range(pi0_range, by_case)
    rows: list[Row] = []
    for case, asked in by_case.items():
        r_max = min(rival.r_max for rival in asked.values())
        for label, rival in track(asked.items(), f"compare {case}"):
            if data:
                trial = _on_a_table(rival, data, case)
            else:
                trial = _anywhere(rival, _shared_space(case, asked.values(), pi0_range), r_max)
            rows += _rows(label, rival, constants, trial)
    table = _with_orders(pd.DataFrame(rows))
    has_ordinal_cases = not set(table["case"]) <= set(PAPER_CASES)
    if len(loaded) < len(rivals) and cases is None and has_ordinal_cases:
        warn("the functions were not asked for the ordinal cases; name those, as in --cases all")
    if max_error is not None:
        table = _with_choice(table, max_error)
    table.attrs["grids"] = [record_of(grid) | {"label": label} for label, grid in loaded.items()]
    return table


def _labelled(rivals: Any) -> dict[str, Method]:
    """The functions, and then each grid with the method that suits it."""
    if isinstance(rivals, Mapping):
        named = [(str(label), rival) for label, rival in rivals.items()]
    else:
        is_one = isinstance(rivals, str | os.PathLike) or not isinstance(rivals, Iterable)
        named = [("", rival) for rival in ([rivals] if is_one else rivals)]
    if not named:
        raise InputError("give at least one grid to compare")
    methods: dict[str, Method] = {}
    for number, (label, rival) in enumerate(named, 1):
        method = method_of(None, rival) if callable(rival) else method_of(load_grid(rival), None)
        label = label or (label_of(method.grid) if method.grid else method.name)
        if label in methods:
            label += f" ({number})"
        methods[label] = method
    return dict(sorted(methods.items(), key=lambda item: item[1].grid is not None))


def _constants(boundaries: Any, by_default: bool) -> list[float] | None:
    if boundaries is None:
        return list(_CONSTANTS) if by_default else None
    numbers = boundaries if isinstance(boundaries, Iterable) else [boundaries]
    constants = {number_in("each boundary", c, 0, math.inf) for c in numbers}
    if not constants:
        raise InputError("boundaries must hold at least one constant")
    return sorted(constants)


def _rivals_by_case(
    rivals: dict[str, Method], wanted: str | Iterable[str] | None
) -> dict[str, dict[str, Method]]:
    named = None if wanted is None else chosen_cases(wanted, GRID_CASES)
    covered = {
        label: rival.cases if named is None else list(filter(rival.covers, named))
        for label, rival in rivals.items()
    }
    present = [case for case in GRID_CASES if any(case in cases for cases in covered.values())]
    return {
        case: {label: rival for label, rival in rivals.items() if case in covered[label]}
        for case in (present if wanted is None else chosen_cases(wanted, present))
    }


def _shared_space(case: str, rivals: Iterable[Method], pi0_range: Range | None) -> Space:
    shared, *others = (rival.space(case, pi0_range) for rival in rivals)
    for other in others:
        if (common := shared.within(other)) is None:
            raise InputError(f"the grids share no range of pi0 for {case}; give one (--pi0-range)")
        shared = common
    return shared


class _Trial(NamedTuple):
    """Where a rival is measured, at each of its constants."""

    space: Space
    queries: Queries
    run: Callable[[Method], Search]
    about: Row  # further columns


def _anywhere(rival: Method, space: Space, r_max: float) -> _Trial:
    """The typical errors of all are taken at the same points, but each against its own limit."""
    queries = seeded_queries(space, r_max)
    if rival.r_max != r_max:
        queries = replace(queries, exact=bridge.solve(queries.pairs, queries.tau, rival.r_max))
    probes = replace(Probes.of(rival, space), queries=queries)
    run = partial(search, probes=probes, also_where_determined=True)
    return _Trial(space, queries, run, {})


def _on_a_table(rival: Method, data: TablePairs, case: str) -> _Trial:
    space, queries = data.space(case), data.queries(case, rival.r_max)

    def run(method: Method) -> Search:
        seen = Search(method, Probes(space, None), None, also_where_determined=True)
        judged = seen.judge(queries.pairs, queries.tau, queries.exact)
        seen.typical = queries.summary(method, judged)
        return seen

    return _Trial(space, queries, run, {"pairs": len(queries.tau)})


def _rows(label: str, rival: Method, constants: list[float] | None, trial: _Trial) -> Iterator[Row]:
    """A row for each constant; or just one, if there are none or the rival has no grid."""
    case = trial.space.case
    low, high = trial.space.widest_range
    spec = rival.spec(case)
    methods = [rival]
    if constants and rival.grid:
        methods = [method_of(rival.grid, "mlbd", constant) for constant in constants]
    about = _about_its_table(rival, case)
    worst = determined = np.nan
    for method in methods:
        seen = trial.run(method)
        # A larger constant interpolates all that a smaller one does, and so makes its errors too.
        worst = np.fmax(worst, seen.error)
        determined = np.fmax(determined, seen.determined_error)
        typical = dict(seen.typical)
        typical["solver_share"] = typical.pop(method.unanswered)
        faults = [fault for fault in seen.findings.faults.values() if fault.count]
        if faults:
            warn(f"{label}, {case}: {faults[0]}")
        yield {
            "grid": label,
            "case": case,
            "method": method.name,
            "rule": spec.boundary_rule if spec and method.role == "MLBD" else "",
            "boundary": method.constant(case),
            **about,
            "pi0_min": low,
            "pi0_max": high,
            **trial.about,
            "max_abs_error": worst,
            **typical,
            "query_us": _microseconds(method, trial.queries),
            "cells_a_side": _cells_a_side(spec.shape) if spec else np.nan,
            DETERMINED: determined,
            **({"faults": sum(fault.count for fault in faults)} if method.faults else {}),
        }


def _about_its_table(rival: Method, case: str) -> Row:
    if not rival.grid:
        return {"kind": "function", "shape": "", "nodes": np.nan, "bytes": np.nan}
    spec = table_of(rival.grid, case).spec
    return {
        "kind": f"degree {spec.degree} in {spec.axis} and {spec.tau_scale} tau",
        "shape": "x".join(map(str, spec.shape)),
        "nodes": math.prod(spec.shape),
        "bytes": stored_size_of_case(rival.grid, case),
    }


def _microseconds(method: Method, queries: Queries) -> float:
    """NaN for a function, which does not solve what it declines and so does less work."""
    if not isinstance(method, OwnMethod):
        return np.nan
    timed = queries[np.linspace(0, len(queries.tau) - 1, _TIMED).astype(np.int64)]
    pairs = timed.pairs  # which still hold every variable, and the work for each would count
    pairs = Pairs.of(pairs.case, shares_of(pairs.x, pairs.i), shares_of(pairs.y, pairs.j))
    work = partial(method.inverter, pairs, timed.tau)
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
