"""The regression gate: a grid's accuracy against a baseline, and the solver against references."""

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
from gridlab.grids.grid import Grid, has_errors, table_of
from gridlab.grids.presets import GridLike
from gridlab.grids.spec import PRESETS
from gridlab.lab.check.baseline import METRICS, SHIPPED, Entry, read_baseline, write_baseline
from gridlab.lab.samples import Range, random_queries
from gridlab.lab.worst_case import Probes, search
from gridlab.pipeline.inverter import Boundary, Inverter, Route, method_name

Row = dict[str, Any]


def check(
    grid: GridLike | None = None,
    baseline: PathLike | None = None,
    method: str | None = None,
    *,
    boundary: Boundary = None,
    update: bool = False,
) -> pd.DataFrame:
    """Measure a grid against a baseline; with no arguments, the presets against the shipped ones.

    Returns one row a measurement, with its `status` ("holds", "improved" or "regressed") and
    `passed`. A grid without a baseline is held to that of the preset for its method. `update`
    writes the baseline first, unless the solver or the grid's nodes are wrong.
    """
    if update and baseline is None:
        raise InputError("update needs a baseline file to write (--baseline FILE)")
    if grid is None and baseline is not None and not update:
        grid = read_baseline(baseline)[0]
        if grid not in PRESETS:
            raise InputError(f"{baseline} describes the grid {grid!r}; name its file with --grid")
    everything = grid is None and baseline is None and method is None and boundary is None
    rows = list(_anchors())
    for source in PRESETS if everything else [grid]:
        loaded = Inverter.under_study(source, method).grid
        rows += _node_rows(loaded)
        default = "auto" if has_errors(loaded) and method in (None, "auto", "AUTO") else "paper"
        if update:
            entries = _blank_entries(loaded, method)
        else:
            entries = _entries(baseline or SHIPPED / f"{default}.json", method)
            entries = [e for e in entries if baseline or e.case in loaded.cases]
        measured = list(_measure(loaded, entries, boundary))
        if update and baseline and all(row["passed"] for row in rows):
            entries = [replace(entry, value=value) for entry, value in measured]
            write_baseline(baseline, loaded.name, entries)
            measured = [(entry, entry.value) for entry in entries]
        elif update:
            measured = []
        rows += [_compare(loaded.name, entry, value) for entry, value in measured]
    return pd.DataFrame(rows)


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


def _entries(path: PathLike, method: str | None) -> list[Entry]:
    wanted = None if method is None else method_name(method).upper()
    if not (entries := [e for e in read_baseline(path)[1] if wanted in (None, e.method)]):
        raise InputError(f"{path} has no entries for method {method!r}")
    return entries


def _blank_entries(grid: Grid, method: str | None) -> list[Entry]:
    methods = [method_name(method)] if method else ["auto"] if has_errors(grid) else ["ml", "mlbd"]
    entries = []
    for case, name, metric in itertools.product(grid.cases, methods, METRICS):
        spec = table_of(grid, case).spec
        ends = np.array([spec.nodes[axis][[0, -1]] for axis in spec.pi0_axes])
        low, high = float(ends[:, 0].max()), float(ends[:, 1].min())
        entries.append(Entry(case, name.upper(), metric, 0.0, *METRICS[metric], low, high))
    return entries


def _measure(grid: Grid, entries: list[Entry], boundary: Boundary) -> Iterator[tuple[Entry, float]]:
    if boundary is not None and all(entry.method != "MLBD" for entry in entries):
        raise InputError('boundary applies to method "mlbd" only')
    groups: dict[tuple[str, Range], list[Entry]] = {}
    for entry in entries:
        groups.setdefault((entry.case, (entry.pi0_min, entry.pi0_max)), []).append(entry)
    for (case, pi0_range), group in track(groups.items(), f"check {grid.name}"):
        if case not in grid.cases:
            yield from ((entry, np.nan) for entry in group)
            continue
        probes = Probes.of(Inverter.under_study(grid, None), case, pi0_range)
        pairs, r, tau = random_queries(case, 20_000, pi0_range, grid.r_max, seed=0)
        exact = bridge.solve(pairs, tau, grid.r_max)
        found = {}
        for method in {entry.method for entry in group}:
            inverter = Inverter.under_study(grid, method, boundary if method == "MLBD" else None)
            # Where the slope is flat, ORG's own answer is rounding noise.
            errors = inverter.error(pairs, tau, exact)[
                bridge.derivative(pairs, r) >= WELL_DETERMINED
            ]
            found[method] = {
                "max_abs_error": search(inverter, probes)["max_abs_error"],
                "mean_abs_error": errors.mean(),
                "solver_share": np.mean(inverter.look_up(pairs, tau)[1] == Route.SOLVED),
            }
        yield from ((entry, float(found[entry.method][entry.metric])) for entry in group)
