"""How close each bound comes to failing, the order of convergence, and what is proved."""

from typing import Any

import numpy as np
import pandas as pd

from gridlab.figures.style import (
    BLUE,
    COLOURS,
    EXACT,
    GREEN,
    MARKERS,
    PI0,
    VERMILION,
    Figure,
    label_ticks,
    panels,
    shared_legend,
    spaced_ticks,
)

_FLOOR = 1e-6
_GRIDS = {"paper": "The paper's grid", "tuned": "A grid tuned to 0.01"}
_MARKS: dict[str, dict[str, Any]] = {
    "found_error": {"label": "error found", "marker": ".", "color": "black"},
    "proved_error": {
        "label": "error proved",
        "marker": "o",
        "ms": 10,
        "mfc": "none",
        "color": BLUE,
    },
    "theorem_bound": {
        "label": "Theorem 4 (TC) or 3 (BC, corrected)",
        "marker": "x",
        "color": VERMILION,
    },
}
_THEOREMS = {
    "theorem2": "Theorem 2",
    "theorem4": "Theorem 4 (TC)",
    "theorem3": "Theorem 3 (BC), as printed",
    "theorem3_corrected": "Theorem 3 (BC), corrected",
}


def bounds_setting(grid: str) -> str:
    return f"{EXACT} {grid}, and very fine cells; c plays no part."


def convergence_setting(grid: str | None = None) -> str:
    nodes = f"{grid} at three densities" if grid else "Grids of even nodes"
    return f"{EXACT} {nodes}, with c = 0.5 of the exact reach."


def bounds_figure(points: pd.DataFrame) -> Figure:
    """A panel for each theorem: the ratio of error to bound. The lemmas are in the table alone."""
    present = [bound for bound in _THEOREMS if (points["bound"] == bound).any()]
    figure, axes = panels(
        2 if len(present) > 2 else 1,
        2 if len(present) > 1 else 1,
        (3.2, 2.6),
        sharex=True,
        sharey=True,
    )
    for ax, bound in zip(axes.flat, present, strict=False):
        _ratios(ax, points[points["bound"] == bound], _THEOREMS[bound])
        ax.label_outer()
    for ax in axes.flat[len(present) :]:
        ax.remove()
    shared_legend(figure)
    return figure


def _ratios(ax: Any, table: pd.DataFrame, title: str) -> None:
    violated = table["violated"]
    on_grid = table["cells"] == "grid"
    for label, chosen, colour, marker in (
        ("holds on a cell of the grid", ~violated & on_grid, BLUE, "."),
        ("holds on a very fine cell", ~violated & ~on_grid, GREEN, "."),
        ("violated", violated, VERMILION, "x"),
    ):
        where = table["pi0_x"][chosen], table["ratio"][chosen].clip(lower=_FLOOR)
        ax.plot(*where, marker, color=colour, markersize=3, label=label, rasterized=True)
    ax.axhline(1, color="black", linewidth=0.8)
    ax.set(yscale="log", xlabel=PI0, ylabel="error / bound", xlim=(0, 1))
    ax.set_title(f"{title}\n{violated.sum():,} of {len(table):,} points violate it", fontsize=10)


def convergence_figure(convergence: pd.DataFrame) -> Figure:
    figure, ((ax,),) = panels(1, 1, (5.2, 3.8))
    for k, (case, table) in enumerate(convergence.groupby("case", sort=False)):
        label = f"{case}: order {table['order'].iloc[0]:.2f}"
        line = table["tau_width"], table["max_abs_error"]
        ax.loglog(*line, marker=MARKERS[k], color=COLOURS[k], label=label, markersize=7 - k)
    ax.set(xlabel=r"grid width in $\tau$ (all widths shrink together)", ylabel="worst error")
    label_ticks(ax.xaxis, spaced_ticks(np.unique(convergence["tau_width"])), ".2g")
    ax.legend(frameon=False)
    return figure


def proofs_figure(proofs: pd.DataFrame) -> Figure:
    """A panel for each grid. The marks nearly coincide, so the two errors are written out too."""
    grids = list(proofs.groupby("grid", sort=False))
    figure, (axes,) = panels(1, len(grids), (4.2, 3.0), sharex=True, sharey=True)
    for ax, (name, table) in zip(axes, grids, strict=True):
        places = np.arange(len(table))
        for column, style in _MARKS.items():
            ax.plot(table[column], places, linestyle="none", **style)
        for place, row in zip(places, table.itertuples(), strict=True):
            between = f"{row.found_error:.4g} to {row.proved_error:.4g}"
            at = (row.proved_error, place)
            ax.annotate(between, at, (9, -3), textcoords="offset points", fontsize=8)
        ax.set(xscale="log", xlabel="MLBD's worst error in r", ylim=(len(table) - 0.5, -0.5))
        ax.set_yticks(places, table["case"])
        ax.set_title(f"{_GRIDS[str(name)]}: {table['nodes'].sum():,} nodes", fontsize=10)
    shared_legend(figure)
    return figure
