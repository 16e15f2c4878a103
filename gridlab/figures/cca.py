"""The weights of a sparse canonical correlation."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridlab.figures.style import BLUE, VERMILION, panels, short_labels

_MOST_BARS = 30


def weights_figure(weights: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    """A row for each component, with the largest weights of each table."""
    sizes = weights.groupby(["component", "table"]).size().to_numpy()
    height = 1.2 + 0.17 * min(sizes.max(initial=1), _MOST_BARS)
    figure, axes = panels(len(summary), 2, (4.2, height))
    for pair, row in zip(axes, summary.itertuples(), strict=True):
        for ax, table in zip(pair, "xy", strict=True):
            kept = weights[(weights["component"] == row.component) & (weights["table"] == table)]
            shown = kept[:_MOST_BARS]
            colours = np.where(shown["weight"] > 0, VERMILION, BLUE).tolist()
            ax.barh(range(len(shown)), shown["weight"], color=colours)
            names = short_labels(list(shown["variable"]), 28)
            ax.set_yticks(range(len(shown)), names, fontsize=8, parse_math=False)
            largest = f"the largest {len(shown)} of " if len(shown) < len(kept) else ""
            ax.set(xlabel=f"{largest}{len(kept)} weight(s) in {table.upper()}")
            ax.invert_yaxis()
        pair[0].set_title(f"component {row.component}: r = {row.correlation:.3f}", fontsize=10)
        if "p" in summary:
            check = f"on held-out rows: r = {row.held_out_correlation:.3f}, p = {row.p:.2g}"
            pair[1].set_title(check, fontsize=10)
    return figure
