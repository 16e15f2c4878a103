"""How close each bound comes to failing, the order of convergence, and what is proved."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridlab.figures.style import (
    BLUE,
    COLOURS,
    MARKERS,
    PI0,
    VERMILION,
    label_ticks,
    panels,
    shared_legend,
    spaced_ticks,
    tidied,
)

_FLOOR = 1e-6
_ACROSS = 4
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
_TITLES = {
    "theorem2": "Theorem 2",
    "theorem3": "Theorem 3 (BC), as printed",
    "theorem3_corrected": "Theorem 3 (BC), corrected",
    "theorem4": "Theorem 4 (TC)",
    "lemma_bc_tau": "Lemma for BC, in τ",
    "lemma_bc_delta": "Lemma for BC, in Δ",
    "lemma_tc_tau": "Lemma for TC, in τ",
    "lemma_tc_delta": "Lemma for TC, in Δ",
    "abd_exact": "ABD, against the range of τ",
    "abd_sample": "ABD, against samples of 100",
}


def bounds_figure(points: pd.DataFrame) -> Figure:
    """A panel for each bound: the ratio of error to bound at every point tried."""
    on_grid = points["cells"] == "grid"
    sections = {
        "On the cells of the grid": points[on_grid],
        "For any grid: on very fine cells, and at single points": points[~on_grid],
    }
    sections = {title: table for title, table in sections.items() if len(table)}
    rows = [math.ceil(table["bound"].nunique() / _ACROSS) for table in sections.values()]
    figure = Figure(figsize=(12, 2.7 * sum(rows) + 0.9), layout="constrained")
    parts: Any = figure.subfigures(len(rows), squeeze=False, height_ratios=np.add(rows, 0.12))
    for part, down, (title, table) in zip(parts.flat, rows, sections.items(), strict=True):
        part.suptitle(title, fontweight="bold")
        present = [bound for bound in _TITLES if (table["bound"] == bound).any()]
        for place, bound in enumerate(present):
            ax = tidied(part.add_subplot(down, _ACROSS, place + 1))
            _ratios(ax, table[table["bound"] == bound], _TITLES[bound])
            ax.set_ylabel("" if place % _ACROSS else "actual value / bound")
    shared_legend(figure)
    return figure


def _ratios(ax: Any, table: pd.DataFrame, title: str) -> None:
    violated = table["violated"]
    for label, chosen, colour, marker in (
        ("holds", ~violated, BLUE, "."),
        ("violated", violated, VERMILION, "x"),
    ):
        where = table["pi0_x"][chosen], table["ratio"][chosen].clip(lower=_FLOOR)
        ax.plot(*where, marker, color=colour, markersize=3, label=label, rasterized=True)
    ax.axhline(1, color="black", linewidth=0.8)
    ax.set(yscale="log", xlabel=PI0, xlim=(0, 1))
    ax.set_ylim(top=max(3, 2 * table["ratio"].max()))
    ax.set_title(f"{title}\n{violated.sum():,} of {len(table):,} violate", fontsize=10)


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
            between, at = (
                f"{row.found_error:.4g} to {row.proved_error:.4g}",
                (row.proved_error, place),
            )
            ax.annotate(between, at, (9, -3), textcoords="offset points", fontsize=8)
        ax.set(xscale="log", xlabel="MLBD's worst error in r", ylim=(len(table) - 0.5, -0.5))
        ax.set_yticks(places, table["case"])
        ax.set_title(f"{_GRIDS[str(name)]}: {table['nodes'].sum():,} nodes", fontsize=10)
    shared_legend(figure)
    return figure
