"""What the data know: coverage, the error of each matrix, and sampling against interpolation."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from gridlab.figures.style import COLOURS, GREY, MARKERS, PI0, panels, shared_legend


def coverage_figure(coverage: pd.DataFrame) -> Figure:
    """A panel for each setting, with the ten cases along it and a marker for each true r."""
    settings = list(coverage.groupby(["n", "missing", "pi0"], sort=False))
    figure, axes = panels(2, len(settings), (2.1, 2.7), sharex=True, sharey="row")
    for (top, bottom), ((n, missing, pi0), table) in zip(axes.T, settings, strict=True):
        for k, (r, line) in enumerate(table.groupby("r")):
            style = {"color": COLOURS[k], "marker": MARKERS[k], "markersize": 4, "ls": ""}
            top.plot(line["case"], 100 * line["coverage"], label=f"true $r$ = {r:g}", **style)
            bottom.plot(line["case"], line["width"], **style)
        top.axhline(95, color=GREY, linewidth=1)
        gaps = f"\n{missing:.0%} missing" if missing else ""
        top.set_title(rf"n = {n}, $\pi_0$ = {pi0:g}" + gaps, fontsize=10)
        bottom.tick_params("x", rotation=90)
    axes[0, 0].set_ylabel("coverage (%)")
    axes[1, 0].set(ylabel="median width", ylim=(0, None))
    shared_legend(figure)
    return figure


def matrices_figure(errors: pd.DataFrame) -> Figure:
    errors = errors[errors.groupby("n")["rarest"].transform("nunique") > 1]
    sizes, designs = errors["n"].unique(), errors["design"].unique()
    figure, axes = panels(len(sizes), len(designs), (2.6, 2.5), sharex=True, sharey=True)
    for row, n in zip(axes, sizes, strict=True):
        for ax, design in zip(row, designs, strict=True):
            table = errors[(errors["n"] == n) & (errors["design"] == design)]
            for k, name in enumerate(("adaptive", "Spearman", "repaired", "pointwise")):
                style = {"color": COLOURS[k], "marker": MARKERS[k], "markersize": 4}
                ax.loglog(100 * table["rarest"], table[name.lower()], label=name, **style)
            ax.set_title(f"{design}, n = {n}", fontsize=10)
            for axis, ticks in (
                (ax.xaxis, 100 * table["rarest"]),
                (ax.yaxis, (0.02, 0.05, 0.2, 0.5)),
            ):
                axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
                axis.set_minor_formatter(NullFormatter())
    for ax in axes[-1]:
        ax.set_xlabel("lowest prevalence (%)")
    figure.supylabel("root mean square error", fontsize=11)
    shared_legend(figure)
    return figure


def side_by_side_figure(errors: pd.DataFrame) -> Figure:
    cases = errors.groupby("case", sort=False)
    figure, axes = panels(1, len(cases), (2.3, 3.0), sharey=True)
    for ax, (case, table) in zip(axes.flat, cases, strict=True):
        lines: Any = table.groupby("n")
        for k, (n, line) in enumerate(lines):
            label = f"sampling, n = {n:,}"
            ax.semilogy(line["pi0"], line["sampling_error"], color=COLOURS[k], label=label)
        ax.plot(line["pi0"], line["interpolation_error"], "k.-", label="MLBD on the paper's grid")
        ax.set(title=case, xlabel=PI0, xlim=(0, 1))
    axes[0, 0].set_ylabel("error in $r$")
    shared_legend(figure)
    return figure
