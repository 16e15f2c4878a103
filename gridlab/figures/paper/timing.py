"""The paper's Figure 4: run time against the number of variables."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from gridlab.figures.style import COLOURS, MARKERS, panels, shared_legend


def scaling_figure(times: pd.DataFrame) -> Figure:
    figure, ((ax,),) = panels(1, 1, (6, 4.4))
    for k, (method, table) in enumerate(times.groupby("method", sort=False)):
        for line_style, (n, line) in zip(("-", ":"), table.groupby("n"), strict=True):
            spread = [line["sd_s"].clip(upper=0.9 * line["median_s"]), line["sd_s"]]
            style = {"color": COLOURS[k], "marker": MARKERS[k], "linestyle": line_style}
            ax.errorbar(line["p"], line["median_s"], spread, label=f"{method}, n = {n:,}", **style)
    ax.set(xscale="log", yscale="log", xlabel="variables $p$", ylabel="seconds (median ± sd)")
    ax.set_xticks(times["p"].unique(), times["p"].unique())
    ax.xaxis.set_minor_formatter(NullFormatter())
    shared_legend(figure, columns=3)
    return figure
