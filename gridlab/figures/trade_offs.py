"""A grid's error against its density, its size and the solver's share."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from gridlab.figures.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    MARKERS,
    ORANGE,
    PURPLE,
    VERMILION,
    Figure,
    label_ticks,
    panels,
    plain,
    shared_legend,
    spaced_ticks,
)

_ERRORS = {
    "max_abs_error": ("worst", ":", "v"),
    "p99_abs_error": ("99%", "--", "s"),
    "median_abs_error": ("median", "-", "o"),
}
_MEASURES = {
    "max_abs_error": "worst error",
    "determined_max_abs_error": "worst where\nτ determines r",
    "p99_abs_error": "99% error",
    "median_abs_error": "median error",
    "solver_share": "share of queries\nleft to the solver",
}
_LABEL_SIZE = np.array([0.06, 0.035])  # as shares of a panel
_POINTS = "offset points"

_UNDER_EACH_BOUNDARY = {"paper": "paper's grid", "given": "density 1"}  # by placement
_PLACEMENTS = {
    "even": ("even nodes", GREY, "^"),
    "curvature": ("nodes by curvature", GREEN, "D"),
    "kept": ("its design, by density", GREEN, "D"),
    "other design": ("other rules and scales", GREY, "x"),
}
RULE_STYLES = {
    "abd": ("c · ABD", ORANGE, "s"),
    "reach": ("c · exact reach", BLUE, "o"),
    "pi0": (r"$\pi_0$ ≤ c", PURPLE, "v"),
}


def errors_figure(table: pd.DataFrame, by: str = "grid") -> Figure:
    """Several methods, case by case, in each measure that the table has. Errors share a scale."""
    measures = [measure for measure in _MEASURES if measure in table]
    cases = table["case"].unique()
    rivals = list(table.groupby(by, sort=False))
    size = 8.6 / len(measures), 1.0 + 0.3 * len(cases)
    figure, (axes,) = panels(1, len(measures), size, sharey=True)
    for ax in axes[1:-1]:
        ax.sharex(axes[0])
    for ax, measure in zip(axes, measures, strict=True):
        for k, (name, rows) in enumerate(rivals):
            values = rows.set_index("case")[measure].reindex(cases)
            places = np.arange(len(cases)) + 0.6 * ((k + 0.5) / len(rivals) - 0.5)
            style = {"color": COLOURS[k % 6], "marker": MARKERS[k % 5], "markersize": 5, "ls": ""}
            is_drawn = (values > 0) | (measure == "solver_share")
            ax.plot(values.where(is_drawn), places, label=_legend_text(str(name)), **style)
        ax.set(xlabel=_MEASURES[measure])
    axes[0].margins(x=0.12)
    if not (table["max_abs_error"] > 0).any():  # a logarithmic axis would have no range
        axes[0].set_xlim(1e-6, 1)
    axes[0].set(xscale="log", ylim=(len(cases) - 0.5, -0.5))
    axes[0].xaxis.set(major_locator=LogLocator(numticks=4), minor_locator=NullLocator())
    axes[0].set_yticks(range(len(cases)), cases)
    axes[-1].xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    shared_legend(figure, columns=3)
    return figure


def density_figure(table: pd.DataFrame) -> Figure:
    """A table from `compare_grids`, with one constant for each grid and case."""
    figure, axes = _case_panels(table, (4.8, 4.0))
    colours = dict(zip(table["kind"].unique(), COLOURS * len(table), strict=False))
    for ax, (case, rows) in zip(axes, table.groupby("case", sort=False), strict=True):
        for kind, alike in rows.sort_values("cells_a_side").groupby("kind", sort=False):
            for column, (_, line, marker) in _ERRORS.items():
                style = {"color": colours[kind], "ls": line, "marker": marker, "markersize": 5}
                ax.plot(alike["cells_a_side"], alike[column].where(alike[column] > 0), **style)
            fitted = alike.dropna(subset="order")
            if len(fitted):
                at = np.exp(np.log(fitted[["cells_a_side", "median_abs_error"]]).mean())
                words = f"order {fitted['order'].iloc[0]:.2f}"
                below = {"ha": "right", "va": "top"}
                ax.annotate(words, at, (0, -6), textcoords=_POINTS, color=colours[kind], **below)
        constants = ", ".join(f"{c:g}" for c in rows["boundary"].dropna().unique())
        ax.set(xscale="log", yscale="log", xlabel="cells along an axis (geometric mean)")
        ax.set_title(f"{case}, c = {constants}" if constants else case, fontsize=11)
        label_ticks(ax.xaxis, spaced_ticks(np.unique(rows["cells_a_side"].round())), ",.0f")
    for name, line, marker in _ERRORS.values():
        axes[0].plot([], [], color=GREY, ls=line, marker=marker, label=name)
    for kind, colour in colours.items():
        axes[0].plot([], [], color=colour, linewidth=5, label=kind)
    axes[0].set_ylabel("error in $r$")
    shared_legend(figure, columns=2 if len(axes) == 1 else 4)
    return figure


def boundary_figure(table: pd.DataFrame, max_error: float | None) -> Figure:
    figure, axes = _case_panels(table, (5.0, 4.0))
    numbers = {grid: k for k, grid in enumerate(table["grid"].unique())}
    for ax, (case, rows) in zip(axes, table.groupby("case", sort=False), strict=True):
        rows = rows.assign(solved=100 * rows["solver_share"])[rows["max_abs_error"] > 0]
        ax.set(yscale="log", xlabel="queries solved (%)", title=case)
        for grid, line in rows.groupby("grid", sort=False):
            k = numbers[grid]
            style = {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % 5], "markersize": 4}
            ax.plot(line["solved"], line["max_abs_error"], label=_legend_text(grid), **style)
        if max_error:
            ax.axhline(max_error, color=GREY, linestyle="--", linewidth=1, label="error allowed")
            at = rows["solved"][rows["chosen"]], rows["max_abs_error"][rows["chosen"]]
            ring = {"color": VERMILION, "markerfacecolor": "none", "markersize": 11}
            ax.plot(*at, "o", label="largest c within it", **ring)
        ax.margins(0.09)
        _label_constants(ax, rows, numbers)
    figure.supylabel("worst error in $r$; points are labelled by c", fontsize=11)
    shared_legend(figure, columns=min(2 * len(axes), 4))
    return figure


def _case_panels(table: pd.DataFrame, size: tuple[float, float]) -> tuple[Figure, list[Any]]:
    count = table["case"].nunique()
    down = math.ceil(count / 3)
    size = size if count < 3 else (3.2, 2.9)
    figure, axes = panels(down, math.ceil(count / down), size)
    for ax in axes.flat[count:]:
        ax.remove()
    for ax, (_, rows) in zip(axes.flat, table.groupby("case", sort=False), strict=False):
        if not (rows["max_abs_error"] > 0).any():  # a logarithmic axis would have no range
            ax.set_ylim(1e-6, 1)
            ax.text(0.5, 0.5, "every query is solved", transform=ax.transAxes, ha="center")
    return figure, list(axes.flat[:count])


def _legend_text(grid: str) -> str:
    return f" {plain(grid)}"  # a legend would hide a label that begins with an underscore


def _label_constants(ax: Any, rows: pd.DataFrame, numbers: dict[str, int]) -> None:
    """Above each point, or else below, as far as there is room; the chosen points first."""
    ax.autoscale_view()
    to_panel = ax.transData + ax.transAxes.inverted()
    taken = np.empty((0, 2))
    rows = rows.dropna(subset="boundary")
    if "chosen" in rows:
        rows = rows.sort_values("chosen", ascending=False, kind="stable")
    for row in rows.itertuples():
        point = (row.solved, row.max_abs_error)
        colour = COLOURS[numbers[row.grid] % len(COLOURS)]
        for side in (1, -1):
            place = to_panel.transform(point) + side * _LABEL_SIZE * (0.2, 0.9)
            if not (np.abs(taken - place) < _LABEL_SIZE).all(axis=1).any():
                taken = np.vstack([taken, place])
                style = {"fontsize": 7.5, "color": colour, "ha": "center", "va": "center"}
                ax.text(*place, f"{row.boundary:g}", transform=ax.transAxes, **style)
                break


def tune_figure(designs: pd.DataFrame) -> Figure:
    """A table from `tune`, of one case or of several."""
    is_relative = "max_error_share" in designs
    if is_relative:
        designs = designs.assign(max_abs_error=designs["max_error_share"])
    cases = list(designs.groupby("case", sort=False))
    shape, size = ((1, 2), (4.2, 3.6)) if len(cases) == 1 else ((2, len(cases)), (2.5, 2.9))
    figure, axes = panels(*shape, size, sharey=True)
    for (by_size, by_share), (case, table) in zip(axes.reshape(2, -1).T, cases, strict=True):
        _designs_of_the_search(by_size, by_share, table)
        for placement, name in _UNDER_EACH_BOUNDARY.items():
            _under_each_boundary(by_size, by_share, table[table["placement"] == placement], name)
        chosen = table[table["chosen"]]
        if len(chosen):
            star = {"color": VERMILION, "markersize": 13, "label": "chosen"}
            by_size.plot(chosen["bytes"] / 1e3, chosen["max_abs_error"], "*", **star)
            by_share.plot(100 * chosen["solver_share"], chosen["max_abs_error"], "*", **star)
        by_size.set(xscale="log", yscale="log", xlabel="file size (kB)", title=case)
        narrow = table["bytes"].max() < 40 * table["bytes"].min()
        by_size.xaxis.set_major_locator(LogLocator(subs=(1, 2, 4) if narrow else (1,)))
        by_size.xaxis.set(major_formatter="{x:,.0f}", minor_formatter=NullFormatter())
        by_share.set(xlabel="queries solved (%)")
    figure.supylabel("worst error / sampling error" if is_relative else "worst error", fontsize=11)
    shared_legend(figure, columns=3 if len(cases) == 1 else 6)
    return figure


def _designs_of_the_search(by_size: Any, by_share: Any, table: pd.DataFrame) -> None:
    """Against size, a line joins those that have the search's own boundary, as the first has."""
    table = table[table["placement"].isin(_PLACEMENTS)].reset_index()
    boundaries = table[["rule", "boundary"]]
    has_own_boundary = (boundaries == boundaries.iloc[0]).all(axis=1)
    for placement, rows in table.groupby("placement", sort=False):
        label, colour, marker = _PLACEMENTS[str(placement)]
        style = {"color": colour, "marker": marker, "markersize": 4}
        by_share.plot(100 * rows["solver_share"], rows["max_abs_error"], ls="", **style)
        if placement == "other design":
            style["ls"] = ""
        else:
            rows = rows[has_own_boundary[rows.index]].sort_values("bytes")
        by_size.plot(rows["bytes"] / 1e3, rows["max_abs_error"], label=label, **style)


def _under_each_boundary(by_size: Any, by_share: Any, table: pd.DataFrame, grid: str) -> None:
    for rule, line in table.groupby("rule", sort=False):
        name, colour, marker = RULE_STYLES[str(rule)]
        line = line[line["max_abs_error"] > 1e-12]  # else it interpolates nothing
        style = {"color": colour, "marker": marker, "markersize": 6 if rule == "abd" else 3.5}
        label = f"{grid}, {name}"
        by_share.plot(100 * line["solver_share"], line["max_abs_error"], label=label, **style)
        usual = line[line["boundary"] == 0.9]
        by_size.plot(usual["bytes"] / 1e3, usual["max_abs_error"], **style)


def sizes_figure(designs: pd.DataFrame) -> Figure:
    """A table from `tune`: each case's error against its size, with the choice marked."""
    is_relative = "max_error_share" in designs
    error = "max_error_share" if is_relative else "max_abs_error"
    figure, axes = panels(1, 1, (6.4, 4.6))
    ax, ours = axes[0, 0], designs[designs["placement"].isin(["curvature", "kept"])]
    for k, (case, rows) in enumerate(ours.sort_values("bytes").groupby("case")):
        style = {"color": COLOURS[k % 6], "marker": MARKERS[k % 5], "ls": "--" if k > 5 else "-"}
        ax.loglog(rows["bytes"] / 1e3, rows[error], label=case, markersize=3, linewidth=1, **style)
        others = designs[(designs["case"] == case) & (designs["placement"] == "other design")]
        if len(others):
            best = others.loc[others[error].idxmin()]
            words = f"{case}: {best['rule']}, {best['tau_scale']}"
            at = best["bytes"] / 1e3, best[error]
            ax.plot(*at, "*", color=style["color"], markersize=9)
            ax.annotate(words, at, (-7, 0), textcoords=_POINTS, ha="right", va="center", fontsize=8)
    if (designs["placement"] == "other design").any():
        ax.plot([], [], "*", color=GREY, markersize=9, label="best other rule and scale")
    chosen = ours[ours["chosen"]]
    if len(chosen):
        ring = {"color": "black", "markerfacecolor": "none", "markersize": 10}
        ax.plot(chosen["bytes"] / 1e3, chosen[error], "o", label="chosen", **ring)
    ax.set(xlabel="size of the case's table (kB)")
    ax.set_ylabel("worst error / sampling error" if is_relative else "worst error in $r$")
    ax.xaxis.set(major_formatter="{x:,g}", minor_formatter=NullFormatter())
    shared_legend(figure)
    return figure
