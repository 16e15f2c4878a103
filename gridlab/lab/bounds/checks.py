"""The paper's error bounds, tried at points where they could fail."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from gridlab.base.arrays import Floats
from gridlab.base.threads import track
from gridlab.errors import InputError, warn
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.cases import PAPER_CASES, abd, case_of
from gridlab.inverse.grids.grid import Grid, only_cases, record_of, table_of
from gridlab.inverse.grids.presets import GridLike, load_grid
from gridlab.lab.bounds import theorems
from gridlab.lab.bounds.boxes import Boxes, Chart
from gridlab.lab.samples import correlate, observe, sample_statistics

# Theorem 2 serves every case, but rests on a curvature that the paper bounds only in these two.
EXPLICIT_THEOREMS = {"BC": "theorem3_corrected", "TC": "theorem4"}

_POINTS = 600
_MOST_CELLS = {2: 10_000, 3: 1200}  # by dimension: a few seconds, and all of most tables in two
_PLACE = ["tau", "pi0_x", "pi0_y", "r"]
_LARGEST_DELTA = 2.33  # π₀ from 0.01 to 0.99, as on the paper's grid
_SAMPLE_SIZE = 100
_COUNTEREXAMPLE = {"delta": 2.32, "r": 0.9, "h": 1e-5}


def bounds(grid: GridLike = "paper") -> pd.DataFrame:
    """Check Theorems 2 to 4, their lemmas and ABD, on the grid's cells and on much finer ones.

    Returns:
        A table with a row for each of the grid's cases and each bound: `points` tried,
        `violations`, `max_ratio` of error to bound, points `outside` the assumptions, and the worst
        point. The columns that begin with `grid_` are for the grid's own cells alone; the rest are
        mostly the same for every grid.

    References:
        Yoon, Müller and Gaynanova (2021), Fast computation of latent correlations, section 3.2.

    Example:
        >>> import gridlab
        >>> pi0 = {"min": 0.2, "max": 0.8, "count": 9}
        >>> grid = gridlab.build_grid({"cases": ["TC"], "pi0": pi0})
        >>> gridlab.bounds(grid).set_index("bound")["violations"][["theorem2", "theorem4"]].tolist()
        [0, 0]
    """
    loaded = with_paper_cases(load_grid(grid))
    table = summarise(bound_points(loaded))
    table.attrs["grids"] = [record_of(loaded)]
    return table


def with_paper_cases(grid: Grid) -> Grid:
    """The theorems say nothing of ordinal variables."""
    cases = [case for case in grid.cases if case in PAPER_CASES]
    if not cases:
        raise InputError(f"the paper's bounds are for {', '.join(PAPER_CASES)}; the grid has none")
    if len(cases) == len(grid.cases):
        return grid
    warn(f"the paper has no bounds for ordinal cases, so only {', '.join(cases)} are checked")
    return only_cases(grid, cases)


def bound_points(grid: Grid) -> pd.DataFrame:
    """Every point tried, with its ratio of error to bound; NaN outside a bound's assumptions."""
    parts: list[pd.DataFrame] = []
    for case in track(grid.cases, "bounds"):
        rng = np.random.default_rng(PAPER_CASES.index(case))
        parts += _theorem_points(_fine_cells(case, rng), "fine")
        if case in EXPLICIT_THEOREMS:
            parts += _lemma_points(case, rng)
        parts += _abd_points(case, rng)
        parts += _theorem_points(_grid_cells(grid, case, rng), "grid")
    points = pd.concat(parts, ignore_index=True)
    return points.assign(violated=points["ratio"] > 1 + 1e-9)  # ABD is attained, up to rounding


def summarise(points: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (case, bound), group in points.groupby(["case", "bound"], sort=False):
        on_grid = group[group["cells"] == "grid"]
        outside = {"outside": group["ratio"].isna().sum()}
        rows.append(
            {"case": case, "bound": bound, **_tally(group), **outside, **_tally(on_grid, "grid_")}
            | _worst(group, "worst_", ["cells", *_PLACE])
            | _worst(on_grid, "grid_worst_", _PLACE)
        )
    return pd.DataFrame(rows)


def _tally(points: pd.DataFrame, prefix: str = "") -> dict[str, Any]:
    ratio = points["ratio"]
    violations = points["violated"].sum()
    counts = {"points": ratio.count(), "violations": violations, "max_ratio": ratio.max()}
    return {prefix + name: value for name, value in counts.items()}


def _worst(points: pd.DataFrame, prefix: str, columns: list[str]) -> dict[str, Any]:
    if not points["ratio"].count():
        return {prefix + name: np.nan for name in columns}
    return dict(points.loc[points["ratio"].idxmax(), columns].add_prefix(prefix))


def _rows(
    bound: str, cells: str, pairs: Pairs, tau: Floats, r: Floats, ratio: Floats
) -> pd.DataFrame:
    pi0_y = np.nan if pairs.y.kind == "C" else pairs.pi0_y
    where = {"tau": tau, "pi0_x": pairs.pi0_x, "pi0_y": pi0_y, "r": r}
    return pd.DataFrame(
        {"case": pairs.case, "bound": bound, "cells": cells, **where, "ratio": ratio}
    )


def _random_points(case: str, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Points in (Δ…, τ), and their r. The first is the counterexample to Theorem 3."""
    points = rng.uniform(-_LARGEST_DELTA, _LARGEST_DELTA, (_POINTS, len(case_of(case).axes) + 1))
    r = rng.uniform(-0.99, 0.99, _POINTS)
    points[0] = _COUNTEREXAMPLE["delta"]
    r[0] = _COUNTEREXAMPLE["r"]
    points[:, -1] = Chart(case).forward(points, r)
    return points, r


def _fine_cells(case: str, rng: np.random.Generator) -> Boxes:
    """Small cubes. On a coarse grid h is the width in Δ, and the bounds are too lax to fail."""
    centres = _random_points(case, rng)[0]
    h = 10 ** rng.uniform(-5, -3.5, (_POINTS, 1))
    h[0] = _COUNTEREXAMPLE["h"]
    return Boxes(Chart(case), centres - h / 2, centres + h / 2, np.full(centres.shape, 0.5))


def _grid_cells(grid: Grid, case: str, rng: np.random.Generator) -> Boxes:
    table = table_of(grid, case)
    axes = [table.coordinates(axis) for axis in table.spec.nodes]
    # A cell that starts at π₀ = 0 is infinitely wide in Δ.
    for k, axis in enumerate(table.spec.share_axes):
        if table.spec.nodes[axis][0] == 0 and len(axes[k]) > 2:
            axes[k] = axes[k][1:]
    shape = [len(nodes) - 1 for nodes in axes]
    count = math.prod(shape)
    chosen = rng.choice(count, min(_MOST_CELLS[len(shape)], count), replace=False)
    index = list(zip(axes, np.unravel_index(chosen, shape), strict=True))
    low, high = (np.column_stack([nodes[k + step] for nodes, k in index]) for step in (0, 1))
    if table.spec.axis == "pi0":
        low[:, :-1] = np.maximum(low[:, :-1], 1e-6)
    chart = Chart(case, table.spec.axis, table.spec.tau_scale, grid.r_max)
    return Boxes(chart, low, high, rng.uniform(0.3, 0.7, low.shape))


def _theorem_points(cells: Boxes, name: str) -> Iterator[pd.DataFrame]:
    def rows(bound: str, cells: Boxes, limit: Floats) -> pd.DataFrame:
        ratio = np.where(cells.smooth, cells.error / np.maximum(limit, 1e-300), np.nan)
        pairs = cells.chart.pairs(cells.query)
        tau = cells.chart.tau(cells.query)
        return _rows(bound, name, pairs, tau, cells.r, ratio)

    curvature = cells.largest_curvature()
    yield rows("theorem2", cells, theorems.theorem2(cells.low.shape[1], cells.width, curvature))
    if cells.chart.case in EXPLICIT_THEOREMS:
        cells = _in_tau_and_delta(cells)
        for bound, limit in _explicit_limits(cells).items():
            yield rows(bound, cells, limit)


def _explicit_limits(cells: Boxes) -> dict[str, Floats]:
    case = cells.chart.case
    h = cells.width
    M = np.maximum(_delta_bound(case, cells.low[:, 0]), _delta_bound(case, cells.high[:, 0]))
    if case == "TC":
        return {"theorem4": theorems.theorem4(h, cells.r, M)}
    largest_r = np.abs(cells.corner_r).max(axis=0)
    return {
        "theorem3": theorems.theorem3(h, cells.r, M),
        "theorem3_corrected": theorems.theorem3_corrected(h, largest_r, M),
    }


def theorem_bound(grid: Grid, case: str) -> float:
    """The largest over the cells that the case's explicit theorem covers; NaN if it has none."""
    if case not in EXPLICIT_THEOREMS:
        return math.nan
    cells = _in_tau_and_delta(_grid_cells(grid, case, np.random.default_rng(0)))
    return float(_explicit_limits(cells)[EXPLICIT_THEOREMS[case]][cells.smooth].max())


def _in_tau_and_delta(cells: Boxes) -> Boxes:
    """The boxes with the same lowest and highest corner in the coordinates of Theorems 3 and 4."""
    chart = cells.chart
    corners = [
        np.column_stack([ndtri(chart.pairs(corner).pi0_x), chart.tau(corner)])
        for corner in (cells.low, cells.high)
    ]
    low, high = np.sort(corners, axis=0)
    return Boxes(Chart(chart.case, r_max=chart.r_max), low, high, cells.at)


def _delta_bound(case: str, delta: Floats) -> Floats:
    """The smallest M that the theorems allow."""
    return np.abs(delta) if case == "BC" else np.maximum(delta, 0)


def _lemma_points(case: str, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    chart = Chart(case)
    points, r = _random_points(case, rng)
    second = np.abs(chart.second_derivatives(points, r))
    for along, curvature in {"tau": second[:, 1], "delta": second[:, 0]}.items():
        name = f"lemma_{case.lower()}_{along}"
        limit = getattr(theorems, name)(r, _delta_bound(case, points[:, 0]))
        yield _rows(name, "none", chart.pairs(points), points[:, 1], r, curvature / limit)


def _abd_points(case: str, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    pi0 = rng.uniform(0.02, 0.98, (2, _POINTS))
    sign = rng.choice([-1.0, 1.0], _POINTS)
    pairs = Pairs.of(case, *pi0)
    reach = bridge.reach(pairs, sign)
    yield _rows("abd_exact", "none", pairs, sign * reach, sign, reach / abd(pairs))

    r = np.sin(rng.uniform(-np.pi / 2, np.pi / 2, _POINTS))  # crowded towards ±1
    latent = correlate(rng.standard_normal((_POINTS, 2, _SAMPLE_SIZE)), r[:, None])
    sides = zip(case, latent, ndtri(pi0)[..., None], strict=True)
    pairs, tau = sample_statistics(case, *(observe(*side) for side in sides))
    constant = pairs.x.constant | pairs.y.constant
    ratio = np.abs(tau) / np.where(constant, np.nan, abd(pairs))
    yield _rows("abd_sample", "none", pairs, tau, r, ratio)
