"""Which cells of a grid the theorems cover, and how much the others matter."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from gridlab.base.arrays import Bools, Ints
from gridlab.inverse import bridge
from gridlab.inverse.bridge import FLAT_SLOPE
from gridlab.inverse.grids.build import lattice
from gridlab.inverse.grids.grid import Grid, table_of
from gridlab.inverse.grids.scales import TAU_SCALES
from gridlab.inverse.grids.table import Table
from gridlab.lab.naming import method_of
from gridlab.lab.probes import seeded_queries

# The theorems need a smooth inverse. A cell has the first of these that applies.
STATES = (
    "out_of_reach",  # every corner is at ±r_max, so r is constant there
    "kinked",  # some corner is
    "flat",  # τ does not determine r
    "from_zero",  # it starts at π₀ = 0, and so is infinitely wide in Δ
    "covered",
)
COVERED = STATES.index("covered")


def coverage_tables(grid: Grid) -> dict[str, pd.DataFrame]:
    """By file name: how many cells the theorems cover, and which they do not."""
    counts, uncovered = [], []
    for case in grid.cases:
        states = cell_states(table_of(grid, case), grid.r_max)
        counts.append(_coverage(grid, case, states))
        uncovered.append(_uncovered_cells(grid, case, states))
    return {"coverage.csv": pd.DataFrame(counts), "uncovered_cells.csv": pd.concat(uncovered)}


def cell_states(table: Table, r_max: float) -> Ints:
    """For each cell, its place in STATES."""
    spec, values = table.spec, table.values
    pairs, tau = lattice(spec, spec.nodes)
    slope = bridge.derivative(
        pairs.repeated(tau.shape[1]), np.clip(values, -0.9999, 0.9999).ravel()
    )
    from_zero = np.zeros(values.shape, bool)
    for dimension, axis in enumerate(spec.share_axes):
        np.moveaxis(from_zero, dimension, 0)[0] |= spec.nodes[axis][0] == 0
    out_of_reach = ~_at_any_corner(values < r_max) | ~_at_any_corner(values > -r_max)
    others = np.abs(values) >= r_max, slope.reshape(values.shape) < FLAT_SLOPE, from_zero
    return np.select([out_of_reach, *map(_at_any_corner, others)], list(range(COVERED)), COVERED)


def _at_any_corner(holds: Bools) -> Bools:
    for dimension in range(holds.ndim):
        holds = np.asarray(sliding_window_view(holds, 2, dimension).any(axis=-1))
    return holds


def _coverage(grid: Grid, case: str, states: Ints) -> dict[str, Any]:
    """The cells in each state; and of seeded queries, those that MLBD interpolates in each kind."""
    table = table_of(grid, case)
    method = method_of(grid, "mlbd")
    queries = seeded_queries(method.space(case), grid.r_max)
    judged = method.judge(queries.pairs, queries.tau, queries.exact)
    error, is_solved = judged.error, judged.is_solved
    points = {"pi0_x": queries.pairs.pi0_x, "pi0_y": queries.pairs.pi0_y}
    points["tau"] = TAU_SCALES[table.spec.tau_scale].forward(queries.pairs, queries.tau)
    cells = [np.searchsorted(nodes[1:-1], points[axis]) for axis, nodes in table.spec.nodes.items()]
    is_covered = states[tuple(cells)] == COVERED
    counts = np.bincount(states.ravel(), minlength=len(STATES))
    return {
        "case": case,
        "cells": states.size,
        **dict(zip(STATES, counts, strict=True)),
        "uncovered_share": np.mean(~is_covered & ~is_solved),
        "error_covered": error[is_covered & queries.is_solvable].max(initial=0),
        "error_uncovered": error[~is_covered & queries.is_solvable].max(initial=0),
    }


def _uncovered_cells(grid: Grid, case: str, states: Ints) -> pd.DataFrame:
    """The ends of each cell that is not covered, but for those out of reach."""
    listed = np.nonzero((states != COVERED) & (states != STATES.index("out_of_reach")))
    table = pd.DataFrame({"case": case, "reason": np.array(STATES)[states[listed]]})
    for (axis, nodes), cell in zip(table_of(grid, case).spec.nodes.items(), listed, strict=True):
        table[f"{axis}_low"] = nodes[cell]
        table[f"{axis}_high"] = nodes[cell + 1]
    return table
