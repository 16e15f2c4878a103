"""The gate's table: whether each measurement passes, and why not; and its JSON and JUnit."""

import json
import math
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from gridlab.base.files.atomic import PathLike, for_xml, write_text
from gridlab.base.files.documents import write_json
from gridlab.inverse.grids.grid import Grid, stored_size_of_case
from gridlab.lab.audit.findings import Located
from gridlab.lab.check.baseline import METRICS, SIZE, Baseline, Entry
from gridlab.lab.check.entries import Measured
from gridlab.lab.method import Method
from gridlab.lab.worst_case import DETERMINED

Row = dict[str, Any]

_FIXED = {
    "bridge_error": "gridlab's own bridge function is off by {:.3g}; install gridlab afresh",
    "inverse_error": "gridlab's own solver is off by {:.3g}; install gridlab afresh",
    "node_error": "a node of the grid is off by {:.3g}; build the grid again",
}


def _row(grid: str, entry: Entry, measured: float, reason: str) -> Row:
    slack = entry.rtol * entry.value + entry.atol
    passed = bool(measured <= entry.value + slack)  # NaN fails
    status = "improved" if measured < entry.value - slack else "holds"
    return {
        "grid": grid,
        "case": entry.case,
        "method": entry.method,
        "metric": entry.metric,
        "baseline": entry.value,
        "measured": measured,
        "limit": entry.value + slack,
        "status": status if passed else "regressed",
        "passed": passed,
        "pi0_min": entry.pi0_min,
        "pi0_max": entry.pi0_max,
        "smallest_box": math.nan,
        "reason": "" if passed else reason,
        DETERMINED: math.nan,
    }


def of_fixed_limit(grid: str, case: str, metric: str, measured: float, limit: float) -> Row:
    entry = Entry(case, "ORG", metric, 0.0, 0.0, limit, math.nan, math.nan)
    return _row(grid, entry, measured, _FIXED[metric].format(measured))


def of_lacking_case(method: Method, case: str) -> Row:
    unknown = dict.fromkeys(["value", "rtol", "atol", "pi0_min", "pi0_max"], math.nan)
    entry = Entry(case, method.role, "case", **unknown)
    return _row(method.grid_name, entry, math.nan, method.lack_of(case))


def of_added_case(grid: Grid, method: str, case: str) -> Row:
    size = stored_size_of_case(grid, case)
    entry = Entry(case, method, SIZE, 0.0, 0.0, 0.0, math.nan, math.nan)
    reason = f"the grid has grown by this table, of {size:,} bytes, which the baseline's lacked"
    return _row(grid.name, entry, size, reason)


def of_method(method: Method, baseline: Baseline, measured: Measured) -> Iterator[Row]:
    """Its entries; and for a function its faults, which no baseline excuses."""
    # If points were left untried, its fault says so, and no entry can be judged.
    for entry in [] if measured.was_cut_short else measured.entries:
        row = _of_entry(method, baseline, entry, measured.of(entry))
        if entry.metric.endswith("max_abs_error"):
            seen = measured.searches[entry.space]
            row["smallest_box"] = seen.smallest_box
            row[DETERMINED] = seen.determined_error
        yield row
    widest_first = list(reversed(measured.searches.values()))
    space = widest_first[0].probes.space
    for name in method.faults:
        # The widest range holds the others, whose points are counted only if it has no fault.
        faults = [seen.findings.faults[name] for seen in widest_first]
        fault = next((fault for fault in faults if fault.count), faults[0])
        entry = Entry.blank(space, method.role, name, 0.0, 0.0)
        yield _row(method.grid_name, entry, fault.count, str(fault))


def _of_entry(method: Method, baseline: Baseline, entry: Entry, measured: Located) -> Row:
    digits = ",.0f" if entry.metric == SIZE else ".3g"
    reason = f"{METRICS[entry.metric].words} is {measured.value:{digits}}"
    if math.isnan(measured.value):
        reason = f"{METRICS[entry.metric].words} is unknown, as no query got an answer of its own"
        return _row(method.grid_name, entry, math.nan, reason)
    if measured.where:
        reason += f" (at {measured.where})"
    if entry.value > entry.atol:
        rise = measured.value / entry.value - 1
        reason += f", {rise:,.0%} above the baseline's {entry.value:{digits}}"
    else:
        reason += f", above the limit of {entry.value + entry.atol:{digits}}"
    spec = method.spec(entry.case)
    shape_then = baseline.grid["shape"].get(entry.case) if baseline.grid else None
    if spec and shape_then and list(spec.shape) != shape_then:
        now, then = (" x ".join(map(str, shape)) for shape in (spec.shape, shape_then))
        reason += f"; the grid has {now} nodes, and the baseline's had {then}"
    return _row(method.grid_name, entry, measured.value, reason)


def write_check_json(table: pd.DataFrame, path: PathLike) -> None:
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    header = {"format": "gridlab check", "format_version": 1, "passed": bool(table["passed"].all())}
    write_json(path, header | {"grids": table.attrs["grids"], "measurements": rows})


def write_junit(table: pd.DataFrame, path: PathLike) -> None:
    counts = {"tests": str(len(table)), "failures": str((~table["passed"]).sum())}
    counts |= {"errors": "0", "skipped": "0"}  # bad input stops the run, and writes no report
    suite = ElementTree.Element("testsuite", counts, name="gridlab check")
    properties = ElementTree.SubElement(suite, "properties")
    for grid in table.attrs["grids"]:
        ElementTree.SubElement(properties, "property", name="grid", value=json.dumps(grid))
    for row in table.itertuples():
        name = f"{row.case} {row.method} {row.metric}"
        test = ElementTree.SubElement(suite, "testcase", classname=row.grid, name=name)
        if not row.passed:
            ElementTree.SubElement(test, "failure", message=row.reason)
    ElementTree.indent(suite)
    write_text(path, for_xml(ElementTree.tostring(suite, "unicode")) + "\n")
