"""The series: its error and time by order, and where each order earns its certificate."""

import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from gridlab.figures.style import COLOURS, MARKERS, PI0, panels, shared_legend

_ORDERS = (8, 16, 24, 32, 48, 64, 96, 128)


def cost_figure(costs: pd.DataFrame) -> Figure:
    figure, ((by_order, by_size, by_time),) = panels(1, 3, (3.4, 3.3), sharey=True)
    for k, (method, table) in enumerate(costs.groupby("method", sort=False)):
        style = {"color": COLOURS[k], "marker": MARKERS[k], "markersize": 4}
        ax, size = (by_order, table["size"]) if k == 0 else (by_size, table["bytes"] / 1e3)
        ax.plot(size, table["error_99"], label=f"{method}, 99th percentile", **style)
        ax.plot(size, table["median_error"], ":", label=f"{method}, median", **style)
        by_time.plot(table["pair_us"], table["error_99"], **style)
    by_order.set(yscale="log", xlabel="order of the series", ylabel="error in $r$")
    by_size.set(xscale="log", xlabel="size of the grid (kB)")
    by_time.set(xlabel="µs a pair", xlim=(0, None))
    shared_legend(figure, columns=3)
    return figure


def certificate_figure(orders: pd.DataFrame) -> Figure:
    cases = orders.groupby("case", sort=False)
    figure, axes = panels(1, len(cases), sharey=True)
    colours = colormaps["viridis"].with_extremes(bad="0.85")
    scale = BoundaryNorm([0.5, *(order + 0.5 for order in _ORDERS)], colours.N)
    for ax, (case, table) in zip(axes.flat, cases, strict=True):
        order = table.pivot(index="pi0", columns="r", values="order")
        mesh = ax.pcolormesh(
            order.columns, order.index, order, norm=scale, cmap=colours, rasterized=True
        )
        ax.set(title=case, xlabel="latent correlation $r$")
    axes[0, 0].set_ylabel(PI0)
    bar = figure.colorbar(mesh, ax=axes, label="order that certifies (grey: solved)")
    bar.set_ticks(list(scale.boundaries[1:]), labels=list(map(str, _ORDERS)))
    return figure
