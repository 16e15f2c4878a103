"""The regression gate: a method against a baseline, and the solver against references."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridlab.base.arrays import Range
from gridlab.base.files.atomic import PathLike, refuse_overlap
from gridlab.base.files.documents import existing_file
from gridlab.errors import InputError
from gridlab.inverse import bridge
from gridlab.inverse.bridge import FLAT_SLOPE
from gridlab.inverse.bridge.variables import Pairs, chosen_cases
from gridlab.inverse.grids.build import NODE_TOLERANCE, node_error
from gridlab.inverse.grids.cases import GRID_CASES, ORDINAL_CASES, PAPER_CASES
from gridlab.inverse.grids.grid import Grid, is_tuned, label_of, record_of, table_of
from gridlab.inverse.grids.presets import GridLike, load_grid
from gridlab.inverse.grids.spec import PRESETS
from gridlab.inverse.methods import Boundary
from gridlab.lab.audit.audited import FUNCTION
from gridlab.lab.check import verdicts
from gridlab.lab.check.baseline import GRID_METHODS, SHIPPED, SIZE, Baseline
from gridlab.lab.check.entries import Measured, Scope, blank_entries, measure
from gridlab.lab.check.verdicts import Row
from gridlab.lab.method import Method
from gridlab.lab.naming import MethodLike, method_of, role_of
from gridlab.lab.space import check_range

_Subject = tuple[GridLike | None, MethodLike | None]
_SERIES: _Subject = (None, "series")
_SHIPPED: list[_Subject] = [("paper", None), ("auto", None), _SERIES]


def check(
    grid: GridLike | None = None,
    baseline: PathLike | None = None,
    method: MethodLike | None = None,
    *,
    boundary: Boundary = None,
    update: bool = False,
    cases: str | Iterable[str] | None = None,
    pi0_range: Range | None = None,
    points: int | None = None,
) -> pd.DataFrame:
    """Measure a method against a baseline; with no arguments, gridlab's against the shipped ones.

    Without a baseline, a grid is held to that of the preset for its method and cases, and a
    function `method(case, tau, pi0_x, pi0_y)` to an error of 1e-6. `update` writes the baseline
    first, unless the solver or the grid's nodes are wrong; with `cases` or `method`, it keeps the
    baseline's other entries. A baseline holds each table's size too. A grid from `tune` is guarded
    for ML only if `method` or its baseline says so.

    `cases` and `pi0_range` narrow what is measured. Errors on different ranges cannot be compared,
    so a baseline must have been written with the same range. `points` is that of `worst_case`. A
    function's NaN, |r| > 1 and exceptions are counted, and fail whatever the baseline.

    Returns:
        A table with a row for each measurement, with its `status` ("holds", "improved" or
        "regressed"), `passed`, and the `reason` if it did not.

    Example:
        >>> import gridlab
        >>> pi0 = {"min": 0.2, "max": 0.8, "count": 9}
        >>> grid = gridlab.build_grid({"cases": ["TC"], "pi0": pi0})
        >>> written = gridlab.check(grid, "baseline.json", "mlbd", update=True)
        >>> print(gridlab.check(grid, "baseline.json")["passed"].all())
        True
    """
    if update and baseline is None:
        raise InputError("update needs a baseline file to write (--baseline FILE)")
    if baseline is not None and isinstance(grid, str | os.PathLike | Grid):
        refuse_overlap([label_of(grid) if isinstance(grid, Grid) else grid], [baseline])
    if baseline is not None and not update:  # before any grid is built
        existing_file(baseline, remedy="update=True (--update) writes a baseline")
    named_cases = None if cases is None else chosen_cases(cases, GRID_CASES)
    pi0_range = None if pi0_range is None else check_range(pi0_range, named_cases or GRID_CASES)
    # To update a part of a baseline is to measure its grid again.
    updates_a_part = update and (cases is not None or method is not None)
    earlier = _earlier(baseline) if updates_a_part else None
    reads_the_baseline = earlier is not None or not update
    if grid is None and baseline is not None and reads_the_baseline:
        grid, method = _measured_before(earlier or Baseline.read(baseline), method)
    subjects = [(grid, method)]
    if all(setting is None for setting in (grid, baseline, method, boundary)):
        has_ordinal_cases = not set(named_cases or ()) <= set(PAPER_CASES)
        subjects = [_SERIES] if has_ordinal_cases else _SHIPPED  # no shipped grid holds those

    rows = list(_anchors())
    grids = []
    written = False
    for source, named in subjects:
        studied = method_of(source, named)
        scope = Scope(named, named_cases, pi0_range, points, _guards_ml(studied, baseline))
        if pi0_range:  # now that the cases are known
            check_range(pi0_range, named_cases or studied.cases)
        grids += studied.grid_records()
        if studied.grid:
            rows += _node_rows(studied.grid, scope)
        if update and baseline is not None:
            written = all(row["passed"] for row in rows)
            if written:
                rows += _update(baseline, earlier, studied, scope, boundary)
        else:
            rows += _against(_standard(studied, baseline, scope), studied, scope, boundary)
    table = pd.DataFrame(rows)
    table.attrs.update(grids=grids, written=written)
    return table


def _earlier(path: PathLike | None) -> Baseline | None:
    return Baseline.read(path) if path and os.path.isfile(path) and os.path.getsize(path) else None


def _guards_ml(method: Method, path: PathLike | None) -> bool:
    """A tuned grid promises nothing beyond MLBD's boundary, where ML's errors lie."""
    if method.grid is None or not is_tuned(method.grid):
        return True
    with contextlib.suppress(InputError):  # an update replaces even a file that is no baseline
        earlier = _earlier(path)
        return earlier is not None and earlier.holds("ML")
    return False


def _measured_before(
    baseline: Baseline, method: MethodLike | None
) -> tuple[str | None, MethodLike | None]:
    """The grid and the method that a baseline is about. It never names code to load."""
    if method is not None and role_of(method) in (FUNCTION, "SERIES"):
        return None, method
    methods = {entry.method for entry in baseline.entries}
    if methods.isdisjoint(GRID_METHODS):
        if method is None and FUNCTION in methods:
            remedy = "name it with --method FILE.py:FUNCTION or FILE.R:FUNCTION"
            raise InputError(f"{baseline.source} describes a function; {remedy}")
        return None, method or "series"
    if baseline.grid_file or baseline.grid_name not in PRESETS:
        grid = baseline.grid_file or baseline.grid_name
        raise InputError(
            f"{baseline.source} describes the grid {grid!r}; name its file with --grid"
        )
    return baseline.grid_name, method


def _standard(method: Method, path: PathLike | None, scope: Scope) -> Baseline:
    """What the method is held to."""
    if path is not None:
        return scope.select(Baseline.read(path))
    cases = scope.cases or list(method.cases)
    ordinal = [case for case in cases if case in ORDINAL_CASES]
    promises_tol = method.role in ("AUTO", "SERIES")
    is_beyond_its_baseline = promises_tol and bool(ordinal or scope.pi0_range)
    if method.role == FUNCTION or is_beyond_its_baseline:
        return Baseline("the default tolerance", blank_entries(method, scope, strict=True))
    by_preset = {
        method.name.lower() if promises_tol else "paper": [c for c in cases if c not in ordinal],
        "ordinal": ordinal and method.chosen(ordinal),
    }
    baselines = [
        _of_preset(name, method, replace(scope, cases=its_cases))
        for name, its_cases in by_preset.items()
        if its_cases
    ]
    return replace(baselines[0], entries=[e for baseline in baselines for e in baseline.entries])


def _of_preset(name: str, method: Method, scope: Scope) -> Baseline:
    """Any other grid is held to the preset's errors, but not to its size."""
    if scope.method is None and not scope.with_ml:
        scope = replace(scope, method=method.role)
    if scope.pi0_range and method.grid:
        preset = method_of(name, scope.method)
        if preset.grid_records() != method.grid_records():  # or it could not fail
            return _as_baseline(preset, _measured_afresh(preset, scope, None)).without_sizes()
    shipped = scope.select(Baseline.read(SHIPPED / f"{name}.json"))
    is_the_preset = method.grid_name == name and method.grid is load_grid(name)
    return shipped if is_the_preset else shipped.without_sizes()


def _measured_afresh(method: Method, scope: Scope, boundary: Boundary) -> list[Measured]:
    """With each entry's value as it was found; there is none where no query was answered."""
    blank = blank_entries(method, scope, strict=False)
    measured = []
    for measurement in measure(method, blank, boundary, scope.points):
        entries = (
            replace(entry, value=measurement.of(entry).value) for entry in measurement.entries
        )
        measured.append(replace(measurement, entries=[e for e in entries if not np.isnan(e.value)]))
    return measured


def _as_baseline(method: Method, measured: list[Measured]) -> Baseline:
    entries = [entry for measurement in measured for entry in measurement.entries]
    grid = record_of(method.grid) if method.grid else None
    return Baseline("this measurement", entries, method.grid_name, grid)


def _update(
    path: PathLike, earlier: Baseline | None, method: Method, scope: Scope, boundary: Boundary
) -> list[Row]:
    measured = _measured_afresh(method, scope, boundary)
    if any(measurement.was_cut_short for measurement in measured):
        raise InputError(
            f"{path} is not written, as {method.name} crashed too often to be measured"
        )
    baseline = _as_baseline(method, measured)
    whole = _merged(earlier, baseline, scope) if earlier else baseline
    whole.write(path)
    return [
        row for measurement in measured for row in verdicts.of_method(method, baseline, measurement)
    ]


def _merged(earlier: Baseline, fresh: Baseline, scope: Scope) -> Baseline:
    """An update of some cases, or of one method, keeps all else."""
    kept = [entry for entry in earlier.entries if not scope.has_entry(entry)]
    return replace(fresh if fresh.grid else earlier, entries=kept + fresh.entries)


def _against(baseline: Baseline, method: Method, scope: Scope, boundary: Boundary) -> list[Row]:
    cases = dict.fromkeys(entry.case for entry in baseline.entries)
    lacking = [case for case in cases if not method.covers(case)]
    entries = [entry for entry in baseline.entries if entry.case not in lacking]
    measured = measure(method, entries, boundary, scope.points)
    rows = [
        row for measurement in measured for row in verdicts.of_method(method, baseline, measurement)
    ]
    rows += [verdicts.of_lacking_case(method, case) for case in lacking]
    return rows + list(_added_cases(baseline, method.grid, scope))


def _added_cases(baseline: Baseline, grid: Grid | None, scope: Scope) -> Iterator[Row]:
    """A grid grows by a new table too, which no entry measures."""
    sizes = [entry for entry in baseline.entries if entry.metric == SIZE]
    if sizes and grid and baseline.grid:
        for case in filter(scope.has, grid.cases):
            if case not in baseline.grid["shape"]:
                yield verdicts.of_added_case(grid, sizes[-1].method, case)


def _anchors() -> Iterator[Row]:
    """The yardstick itself, against values computed by other means. No baseline can relax these."""
    # By way of text, as Python's own parser reads each number back exactly.
    reference = pd.read_csv(SHIPPED / "bridge_values.csv", dtype=object, index_col="case")
    for case, known in reference.astype(float).fillna(0).groupby("case", sort=False):
        pairs = Pairs.of(case, known["pi0_x"], known["pi0_y"])
        r, tau, slope = (known[name].to_numpy() for name in ("r", "tau", "slope"))
        forward = np.abs(bridge.forward(pairs, r) - tau).max()
        inverse = np.abs(bridge.solve(pairs, tau, bridge.R_MAX) - r)[slope >= FLAT_SLOPE].max()
        yield verdicts.of_fixed_limit("reference", case, "bridge_error", forward, 1e-12)
        yield verdicts.of_fixed_limit("reference", case, "inverse_error", inverse, 1e-8)


def _node_rows(grid: Grid, scope: Scope) -> Iterator[Row]:
    for case in filter(scope.has, grid.cases):
        error = node_error(table_of(grid, case), grid.r_max)
        yield verdicts.of_fixed_limit(grid.name, case, "node_error", error, NODE_TOLERANCE)
