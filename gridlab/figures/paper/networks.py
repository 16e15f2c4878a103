"""Power and false edges of StARS and of the conditional tests."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridlab.figures.style import COLOURS, panels, shared_legend


def edges_figure(edges: pd.DataFrame) -> Figure:
    figure, ((found, false),) = panels(1, 2, (3.8, 3.6), sharey=True)
    for k, (method, table) in enumerate(edges.groupby("method", sort=False)):
        places = np.arange(len(table)) + 0.4 * k - 0.2
        found.barh(places, 100 * table["power"], 0.38, color=COLOURS[1 - k], label=method)
        bars = false.barh(places, 100 * table["false_share"], 0.38, color=COLOURS[1 - k])
        false.bar_label(bars, [f"{count:.1f}" for count in table["false"]], fontsize=8, padding=2)
    found.set_yticks(range(len(table)), table["graph"])
    found.set(xlabel="true edges found (%)", xlim=(0, 100))
    false.set(xlabel="edges that are false (%, and how many)", xlim=(0, 115))
    found.invert_yaxis()
    shared_legend(figure)
    return figure
