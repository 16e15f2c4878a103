"""The regression gate: a method against a baseline, and the solver against references."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.atomic import PathLike
from gridlab.base.progress import track
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs
from gridlab.errors import InputError
from gridlab.grids.build import NODE_TOLERANCE, WELL_DETERMINED, node_error
from gridlab.grids.grid import Grid, table_of
from gridlab.grids.presets import GridLike
from gridlab.grids.spec import PRESETS
from gridlab.lab.check.baseline import (
    FUNCTION,
    METRICS,
    NO_GRID,
    SHIPPED,
    Entry,
    read_baseline,
    write_baseline,
)
from gridlab.lab.samples import Range, random_queries
from gridlab.lab.subject import Method, Subject, label
from gridlab.lab.worst_case import Probes, search
from gridlab.pipeline.inverter import TOLERANCE, Boundary

Row = dict[str, Any]


def check(
    grid: GridLike | None = None,
    baseline: PathLike | None = None,
    method: Method | None = None,
    *,
    boundary: Boundary = None,
    update: bool = False,
) -> pd.DataFrame:
    """Measure a method against a baseline; with no arguments, gridlab's against the shipped ones.

    Returns one row a measurement, with its `status` ("holds", "improved" or "regressed") and
    `passed`. Without a baseline, a grid is held to that of the preset for its method, and a
    function `method(case, tau, pi0_x, pi0_y)` to an error of 1e-6. `update` writes the baseline
    first, unless the solver or the grid's nodes are wrong.
    """
    if update and baseline is None:
        raise InputError("update needs a baseline file to write (--baseline FILE)")
    if grid is None and baseline is not None and not update:
        grid, method = _measured_before(baseline, method)
    everything = grid is None and baseline is None and method is None and boundary is None
    shipped: list[tuple[Any, Any]] = [("paper", None), ("auto", None), (None, "series")]
    rows = list(_anchors())
    for source, named in shipped if everything else [(grid, method)]:
        subject = Subject.of(source, named)
        grid_name = subject.grid.name if subject.grid else NO_GRID
        rows += _node_rows(subject.grid) if subject.grid else []
        if update or (subject.function and not baseline):
            entries = _blank_entries(subject, named, strict=not update)
        else:
            default = {"AUTO": "auto", "SERIES": "series"}.get(subject.name, "paper")
            entries = _entries(baseline or SHIPPED / f"{default}.json", named)
            entries = [e for e in entries if baseline or e.case in subject.cases]
        measured = list(_measure(subject, entries, boundary))
        if update and baseline and all(row["passed"] for row in rows):
            entries = [replace(entry, value=value) for entry, value in measured]
            write_baseline(baseline, grid_name, entries)
            measured = [(entry, entry.value) for entry in entries]
        elif update:
            measured = []
        rows += [_compare(grid_name, entry, value) for entry, value in measured]
    return pd.DataFrame(rows)


def _measured_before(baseline: PathLike, method: Method | None) -> tuple[str | None, Method | None]:
    """The grid and the method that a baseline is about. It never names code to load."""
    grid, entries = read_baseline(baseline)
    if callable(method) or entries[0].method == "SERIES":
        return None, method or "series"
    if entries[0].method == FUNCTION:
        raise InputError(f"{baseline} describes a function; name it with --method FILE.py:FUNCTION")
    if grid not in PRESETS:
        raise InputError(f"{baseline} describes the grid {grid!r}; name its file with --grid")
    return grid, method


def _row(labels: tuple[str, str, str, str], measured: float, value: float, slack: float) -> Row:
    status = "improved" if measured < value - slack else "holds"
    passed = bool(measured <= value + slack)  # NaN fails
    return {
        **dict(zip(("grid", "case", "method", "metric"), labels, strict=True)),
        "baseline": value,
        "measured": measured,
        "limit": value + slack,
        "status": status if passed else "regressed",
        "passed": passed,
    }


def _compare(grid_name: str, entry: Entry, measured: float) -> Row:
    labels = grid_name, entry.case, entry.method, entry.metric
    return _row(labels, measured, entry.value, entry.rtol * entry.value + entry.atol)


def _anchors() -> Iterator[Row]:
    """The yardstick itself, against values computed by other means. No baseline can relax these."""
    reference = pd.read_csv(SHIPPED / "bridge_values.csv", float_precision="round_trip").fillna(0)
    for case, known in reference.groupby("case", sort=False):
        pairs = Pairs.of(case, known["pi0_x"], known["pi0_y"])
        r, tau, slope = (known[name].to_numpy() for name in ("r", "tau", "slope"))
        forward = np.abs(bridge.forward(pairs, r) - tau).max()
        inverse = np.abs(bridge.solve(pairs, tau, bridge.R_MAX) - r)[slope >= WELL_DETERMINED].max()
        yield _row(("reference", case, "ORG", "bridge_error"), forward, 0.0, 1e-12)
        yield _row(("reference", case, "ORG", "inverse_error"), inverse, 0.0, 1e-8)


def _node_rows(grid: Grid) -> Iterator[Row]:
    for case in grid.cases:
        error = node_error(table_of(grid, case), grid.r_max)
        yield _row((grid.name, case, "ORG", "node_error"), error, 0.0, NODE_TOLERANCE)


def _entry_name(method: Method) -> str:
    return FUNCTION if callable(method) else label(method)


def _entries(path: PathLike, method: Method | None) -> list[Entry]:
    wanted = None if method is None else _entry_name(method)
    if not (entries := [e for e in read_baseline(path)[1] if wanted in (None, e.method)]):
        what = "a function" if callable(method) else f"method {method!r}"
        raise InputError(f"{path} has no entries for {what}")
    return entries


def _blank_entries(subject: Subject, method: Method | None, strict: bool) -> list[Entry]:
    """Entries of value 0 over the whole domain; if `strict`, they allow the default `tol`."""
    methods = [method] if method else ["auto"] if subject.name == "AUTO" else ["ml", "mlbd"]
    metrics = [name for name in METRICS if not (subject.function and name == "solver_share")]
    entries = []
    for case, each, metric in itertools.product(subject.cases, methods, metrics):
        spec = subject.domain(case)
        ends = np.array([spec.nodes[axis][[0, -1]] for axis in spec.pi0_axes])
        low, high = float(ends[:, 0].max()), float(ends[:, 1].min())
        slack = (0.0, TOLERANCE) if strict else METRICS[metric]
        entries.append(Entry(case, _entry_name(each), metric, 0.0, *slack, low, high))
    return entries


def _measure(
    subject: Subject, entries: list[Entry], boundary: Boundary
) -> Iterator[tuple[Entry, float]]:
    if boundary is not None and all(entry.method != "MLBD" for entry in entries):
        raise InputError('boundary applies to method "mlbd" only')
    groups: dict[tuple[str, Range], list[Entry]] = {}
    for entry in entries:
        groups.setdefault((entry.case, (entry.pi0_min, entry.pi0_max)), []).append(entry)
    for (case, pi0_range), group in track(groups.items(), f"check {subject.name}"):
        if case not in subject.cases:
            yield from ((entry, np.nan) for entry in group)
            continue
        probes = Probes.of(subject, case, pi0_range)
        pairs, r, tau = random_queries(case, 20_000, pi0_range, subject.r_max, seed=0)
        exact = bridge.solve(pairs, tau, subject.r_max)
        # Where the slope is flat, ORG's own answer is rounding noise.
        determined = bridge.derivative(pairs, r) >= WELL_DETERMINED
        found = {}
        for method in {entry.method for entry in group}:
            each = subject
            if subject.grid:
                each = Subject.of(subject.grid, method, boundary if method == "MLBD" else None)
            found[method] = {
                "max_abs_error": search(each, probes)["max_abs_error"],
                "mean_abs_error": each.error(pairs, tau, exact)[determined].mean(),
                "solver_share": each.solver_share(pairs, tau),
            }
        yield from ((entry, float(found[entry.method][entry.metric])) for entry in group)
