"""Error surfaces over (τ, π₀)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from gridlab.figures.style import TAU, VERMILION, panels, plain, shared_legend


def surface_figure(surface: pd.DataFrame) -> Figure:
    """One case's table from `error_surface`: a panel for each method and slice."""
    groups = list(surface.groupby(["method", "pi0_y"], sort=False, dropna=False))
    slices = surface["pi0_y"].nunique(dropna=False)
    down, across = (1, len(groups)) if slices == 1 else (len(groups) // slices, slices)
    figure, axes = panels(down, across, (3.5, 3.2 if down == 1 else 2.7), sharex=True, sharey=True)
    top = np.ceil(np.log10(max(surface["abs_error"].max(), 1e-12)))
    scale = LogNorm(10 ** (top - (10 if surface["method"].nunique() > 2 else 6)), 10**top)
    colours = colormaps["viridis"].with_extremes(bad="0.85")
    for ax, ((method, pi0_y), table) in zip(axes.flat, groups, strict=True):
        rows = table.drop_duplicates("pi0_x")
        tau, pi0, error = (
            table[name].to_numpy().reshape(len(rows), -1) for name in ("tau", "pi0_x", "abs_error")
        )
        ax.pcolormesh(
            _corners(tau), _corners(pi0), error, norm=scale, cmap=colours, rasterized=True
        )
        for side in ("low", "high"):
            ax.plot(
                rows[f"reach_{side}"], rows["pi0_x"], "k", linewidth=1, label="exact reach of τ"
            )
            if method in ("ML", "MLBD"):
                line = rows[f"boundary_{side}"], rows["pi0_x"]
                ax.plot(*line, "--", color=VERMILION, linewidth=1.3, label="MLBD's boundary")
        where = "" if np.isnan(pi0_y) else rf", $\pi_{{0y}}$ = {pi0_y:g}"
        ax.set_title(f"{table['case'].iloc[0]}, {plain(method)}{where}", fontsize=10)
        ax.set(xlabel=TAU, ylabel=r"share of zeros $\pi_{0x}$", ylim=(0, 1))
        ax.locator_params("x", nbins=5)
        ax.label_outer()
    label = "absolute error (grey: solved or clipped)"
    figure.colorbar(ScalarMappable(scale, colours), ax=axes, label=label, extend="min", aspect=30)
    shared_legend(figure)
    return figure


def _corners(centres: Any) -> Any:
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4
