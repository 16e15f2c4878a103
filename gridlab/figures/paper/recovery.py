"""Estimated against true correlation, for every pair of kinds."""

import pandas as pd
from matplotlib.figure import Figure

from gridlab.figures.style import BLUE, GREEN, GREY, ORANGE, panels, shared_legend

_ESTIMATORS = (("Pearson", ORANGE, "s"), ("ties ignored", GREEN, "^"), ("latent", BLUE, "o"))


def recovery_figure(recovery: pd.DataFrame) -> Figure:
    cases = recovery.groupby("case", sort=False)
    figure, axes = panels(len(cases) // 5, 5, (2.2, 2.4), sharex=True, sharey=True)
    for ax, (case, table) in zip(axes.flat, cases, strict=True):
        ax.plot([-1, 1], [-1, 1], color=GREY, linewidth=0.8, label="truth")
        for name, colour, marker in _ESTIMATORS:
            if (line := table[table["estimator"] == name.lower()]).empty:
                continue
            style = {"color": colour, "markersize": 4, "label": f"{name}, mean ± sd"}
            ax.errorbar(line["r"], line["mean"], line["sd"], fmt=marker, **style)
        ax.set(
            title=case, xlabel="true $r$", ylabel="estimate", xticks=[-1, 0, 1], yticks=[-1, 0, 1]
        )
        ax.label_outer()
    shared_legend(figure)
    return figure
