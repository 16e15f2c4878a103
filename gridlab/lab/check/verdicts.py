"""The rows of the gate's table: whether each measurement passes, and if not, why."""

import math
from typing import Any

from gridlab.grids.grid import table_of
from gridlab.lab.check.baseline import METRICS, Baseline, Entry
from gridlab.lab.check.entries import Measurement
from gridlab.lab.subject import Subject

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
        "reason": "" if passed else reason,
    }


def of_fixed_limit(grid: str, case: str, metric: str, measured: float, limit: float) -> Row:
    entry = Entry(case, "ORG", metric, 0.0, 0.0, limit, math.nan, math.nan)
    return _row(grid, entry, measured, _FIXED[metric].format(measured))


def as_written(subject: Subject, entry: Entry) -> Row:
    return _row(subject.grid_name, entry, entry.value, "it could not be measured")


def of_lacking_case(subject: Subject, case: str) -> Row:
    lack = (
        f"the grid has no table for {case}" if subject.grid else f"{subject.name} declines {case}"
    )
    entry = Entry(case, subject.name, "case", *[math.nan] * 5)
    return _row(subject.grid_name, entry, math.nan, f"{lack}; add it, or leave it out (--cases)")


def of_entry(subject: Subject, baseline: Baseline, entry: Entry, measured: Measurement) -> Row:
    reason = f"{METRICS[entry.metric].words} is {measured.value:.3g}"
    if measured.where:
        reason += f" (at {measured.where})"
    if entry.value > 0:
        reason += f", {measured.value / entry.value - 1:.0%} above the baseline's {entry.value:.3g}"
    else:
        reason += f", above the limit of {entry.atol:.3g}"
    shape_then = baseline.grid and baseline.grid["shape"].get(entry.case)
    if subject.grid and shape_then:
        shape_now = list(table_of(subject.grid, entry.case).spec.shape)
        if shape_now != shape_then:
            now, then = (" x ".join(map(str, shape)) for shape in (shape_now, shape_then))
            reason += f"; the grid has {now} nodes, and the baseline's had {then}"
    return _row(subject.grid_name, entry, measured.value, reason)
