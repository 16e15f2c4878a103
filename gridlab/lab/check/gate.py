"""The regression gate: a method against a baseline, and the solver against references."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridlab.base.atomic import PathLike
from gridlab.core import bridge
from gridlab.core.bridge.variables import GRID_CASES, Pairs, chosen_cases
from gridlab.errors import InputError
from gridlab.grids.build import NODE_TOLERANCE, WELL_DETERMINED, node_error
from gridlab.grids.grid import Grid, record_of, table_of
from gridlab.grids.presets import GridLike
from gridlab.grids.spec import PRESETS
from gridlab.lab.check import verdicts
from gridlab.lab.check.baseline import FUNCTION, SHIPPED, Baseline
from gridlab.lab.check.entries import Scope, blank_entries, measure
from gridlab.lab.check.verdicts import Row
from gridlab.lab.samples import Range
from gridlab.lab.subject import Method, Subject
from gridlab.lab.worst_case import check_range
from gridlab.pipeline.inverter import Boundary

_SHIPPED: list[tuple[GridLike | None, Method | None]] = [
    ("paper", None),
    ("auto", None),
    (None, "series"),
]


def check(
    grid: GridLike | None = None,
    baseline: PathLike | None = None,
    method: Method | None = None,
    *,
    boundary: Boundary = None,
    update: bool = False,
    cases: str | Iterable[str] | None = None,
    pi0_range: Range | None = None,
) -> pd.DataFrame:
    """Measure a method against a baseline; with no arguments, gridlab's against the shipped ones.

    Returns one row a measurement, with its `status` ("holds", "improved" or "regressed"), `passed`,
    and the `reason` if it did not. Without a baseline, a grid is held to that of the preset for its
    method, and a function `method(case, tau, pi0_x, pi0_y)` to an error of 1e-6. `update` writes
    the baseline first, unless the solver or the grid's nodes are wrong.

    `cases` and `pi0_range` narrow what is measured. Errors on different ranges cannot be compared,
    so a baseline must have been written with the same range.
    """
    if update and baseline is None:
        raise InputError("update needs a baseline file to write (--baseline FILE)")
    named_cases = None if cases is None else chosen_cases(cases, GRID_CASES)
    pi0_range = None if pi0_range is None else check_range(pi0_range)
    if grid is None and baseline is not None and not update:
        grid, method = _measured_before(Baseline.read(baseline), method)
    everything = grid is None and baseline is None and method is None and boundary is None

    rows, grids = list(_anchors()), []
    for source, named in _SHIPPED if everything else [(grid, method)]:
        subject, scope = Subject.of(source, named), Scope(named, named_cases, pi0_range)
        grids += subject.inverter.grid_records()
        rows += _node_rows(subject.grid, scope) if subject.grid else []
        if not update:
            rows += _against(_standard(subject, baseline, scope), subject, boundary)
        elif baseline and all(row["passed"] for row in rows):
            rows += _update(baseline, subject, scope, boundary)
    table = pd.DataFrame(rows)
    table.attrs["grids"] = grids
    return table


def _measured_before(baseline: Baseline, method: Method | None) -> tuple[str | None, Method | None]:
    """The grid and the method that a baseline is about. It never names code to load."""
    if callable(method) or baseline.entries[0].method == "SERIES":
        return None, method or "series"
    if baseline.entries[0].method == FUNCTION:
        remedy = "name it with --method FILE.py:FUNCTION"
        raise InputError(f"{baseline.source} describes a function; {remedy}")
    if baseline.grid_file or baseline.grid_name not in PRESETS:
        grid = baseline.grid_file or baseline.grid_name
        raise InputError(
            f"{baseline.source} describes the grid {grid!r}; name its file with --grid"
        )
    return baseline.grid_name, method


def _standard(subject: Subject, path: PathLike | None, scope: Scope) -> Baseline:
    """What the subject is held to."""
    if path is not None:
        return scope.select(Baseline.read(path))
    if subject.function or (scope.pi0_range and subject.name in ("AUTO", "SERIES")):
        return Baseline("the default tolerance", blank_entries(subject, scope, strict=True))
    name = {"AUTO": "auto", "SERIES": "series"}.get(subject.name, "paper")
    scope = replace(scope, cases=scope.cases or list(subject.cases))
    if not (scope.pi0_range and subject.grid):
        return scope.select(Baseline.read(SHIPPED / f"{name}.json"))
    preset = Subject.of(name, scope.method)
    if preset.inverter.grid_records() == [record_of(subject.grid)]:  # it would be held to itself
        return scope.select(Baseline.read(SHIPPED / f"{name}.json"))
    return _measured(preset, scope, None)


def _measured(subject: Subject, scope: Scope, boundary: Boundary) -> Baseline:
    found = measure(subject, blank_entries(subject, scope, strict=False), boundary)
    entries = [replace(entry, value=measurement.value) for entry, measurement in found]
    grid = record_of(subject.grid) if subject.grid else None
    return Baseline("this measurement", entries, subject.grid_name, grid)


def _update(path: PathLike, subject: Subject, scope: Scope, boundary: Boundary) -> list[Row]:
    baseline = _measured(subject, scope, boundary)
    baseline.write(path)
    return [verdicts.as_written(subject, entry) for entry in baseline.entries]


def _against(baseline: Baseline, subject: Subject, boundary: Boundary) -> list[Row]:
    entries = [entry for entry in baseline.entries if entry.case in subject.cases]
    rows = [
        verdicts.of_entry(subject, baseline, entry, measurement)
        for entry, measurement in measure(subject, entries, boundary)
    ]
    lacking = dict.fromkeys(entry.case for entry in baseline.entries if entry not in entries)
    return rows + [verdicts.of_lacking_case(subject, case) for case in lacking]


def _anchors() -> Iterator[Row]:
    """The yardstick itself, against values computed by other means. No baseline can relax these."""
    reference = pd.read_csv(SHIPPED / "bridge_values.csv", float_precision="round_trip").fillna(0)
    for case, known in reference.groupby("case", sort=False):
        pairs = Pairs.of(case, known["pi0_x"], known["pi0_y"])
        r, tau, slope = (known[name].to_numpy() for name in ("r", "tau", "slope"))
        forward = np.abs(bridge.forward(pairs, r) - tau).max()
        inverse = np.abs(bridge.solve(pairs, tau, bridge.R_MAX) - r)[slope >= WELL_DETERMINED].max()
        yield verdicts.of_fixed_limit("reference", case, "bridge_error", forward, 1e-12)
        yield verdicts.of_fixed_limit("reference", case, "inverse_error", inverse, 1e-8)


def _node_rows(grid: Grid, scope: Scope) -> Iterator[Row]:
    for case in filter(scope.has, grid.cases):
        error = node_error(table_of(grid, case), grid.r_max)
        yield verdicts.of_fixed_limit(grid.name, case, "node_error", error, NODE_TOLERANCE)
