"""The paper's Figure 4: run time against the number of variables."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from gridlab.figures.style import COLOURS, MARKERS, panels, shared_legend


def scaling_figure(times: pd.DataFrame) -> Figure:
    figure, axes = panels(1, times["n"].nunique(), (4.2, 4.2), sharey=True)
    for ax, (n, table) in zip(axes.flat, times.groupby("n"), strict=True):
        for k, (method, line) in enumerate(table.groupby("method", sort=False)):
            spread = [line["sd_s"].clip(upper=0.9 * line["median_s"]), line["sd_s"]]
            is_sampled = "timed" in line and line["timed"].iloc[0] != "whole"
            style = {"color": COLOURS[k], "marker": MARKERS[k], "ls": ":" if is_sampled else "-"}
            label = method + ", from sampled pairs" * is_sampled
            ax.errorbar(line["p"], line["median_s"], spread, label=label, markersize=4, **style)
        ax.set(xscale="log", yscale="log", xlabel="variables $p$", title=f"n = {n:,}")
        ax.set_xticks(times["p"].unique(), times["p"].unique())
        ax.xaxis.set_minor_formatter(NullFormatter())
    axes[0, 0].set_ylabel("seconds (median ± sd)")
    shared_legend(figure, columns=6)
    return figure
