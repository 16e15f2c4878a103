"""How close each bound comes to failing, and the order of convergence."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from gridlab.figures.style import (
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    PI0,
    VERMILION,
    panels,
    shared_legend,
)

_FLOOR = 1e-6


def bounds_figure(points: pd.DataFrame) -> Figure:
    """One panel for each bound: the ratio of error to bound at every point tried."""
    groups = list(points.sort_values("bound", key=_theorems_first).groupby("bound", sort=False))
    figure, axes = panels(-(-len(groups) // 4), 4, (2.8, 2.6), sharex=True)
    for ax, (bound, table) in zip(axes.flat, groups, strict=False):
        violated, on_grid = table["violated"], table["cells"] == "grid"
        for label, chosen, colour, marker in (
            ("holds, on a cell of the grid", on_grid & ~violated, GREY, "."),
            ("holds, on a fine cell or at a point", ~on_grid & ~violated, BLUE, "."),
            ("violated", violated, VERMILION, "x"),
        ):
            where = table["pi0_x"][chosen], table["ratio"][chosen].clip(lower=_FLOOR)
            ax.plot(*where, marker, color=colour, markersize=3, label=label, rasterized=True)
        ax.axhline(1, color="black", linewidth=0.8)
        ax.set(yscale="log", xlabel=PI0, xlim=(0, 1))
        ax.set_ylim(top=max(3, 2 * table["ratio"].max()))
        ax.set_title(f"{bound}\n{violated.sum():,} of {len(table):,} violate", fontsize=10)
        ax.tick_params(labelbottom=True)
    for ax in axes.flat[len(groups) :]:
        ax.remove()
    figure.supylabel("actual value / bound", fontsize=11)
    shared_legend(figure)
    return figure


def _theorems_first(names: pd.Series) -> pd.Series:
    return names.str.replace("theorem", "0").str.replace("lemma", "1")


def convergence_figure(convergence: pd.DataFrame) -> Figure:
    figure, ((ax,),) = panels(1, 1, (5.2, 3.8))
    for k, (case, table) in enumerate(convergence.groupby("case", sort=False)):
        label = f"{case}: order {table['order'].iloc[0]:.2f}"
        line = table["tau_width"], table["max_abs_error"]
        ax.loglog(*line, marker=MARKERS[k], color=COLOURS[k], label=label, markersize=7 - k)
    ax.set(xlabel=r"grid width in $\tau$ (all widths shrink together)", ylabel="worst error")
    widths = convergence["tau_width"].unique()
    ax.set_xticks(widths, [f"{width:.3f}" for width in widths])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.legend(frameon=False)
    return figure
