"""Error surfaces over (τ, π₀) or (r, π₀)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm

from gridlab.figures.style import SHADES, TAU, VERMILION, Figure, panels, plain, shared_legend

_DECADES = 4.5  # for one method: more, and errors that differ threefold look alike


def surface_figure(surface: pd.DataFrame, over: str = "tau") -> Figure:
    """One case's table from `error_surface`: a panel for each method and slice."""
    groups = list(surface.groupby(["method", "pi0_y"], sort=False, dropna=False))
    slices = surface["pi0_y"].nunique(dropna=False)
    down, across = (1, len(groups)) if slices == 1 else (len(groups) // slices, slices)
    figure, axes = panels(down, across, (3.7, 3.3 if down == 1 else 2.8), sharex=True, sharey=True)
    scale = _scale(surface)
    for ax, (_, table) in zip(axes.flat, groups, strict=True):
        _panel(ax, table, over, scale)
    bar = ScalarMappable(scale, SHADES)
    label = "absolute error (grey: solved)"
    figure.colorbar(bar, ax=axes, label=label, extend="min", aspect=10 + 15 * down, pad=0.02)
    shared_legend(figure)
    return figure


def _scale(surface: pd.DataFrame) -> LogNorm:
    """One for all panels. It reaches two decades below the best method's largest error."""
    errors = surface[surface["abs_error"] > 0]
    if errors.empty:
        return LogNorm(1e-16, 1e-12)
    largest = errors.groupby("method")["abs_error"].max()
    least = min(largest.max() / 10**_DECADES, largest.min() / 100)
    low = np.clip(errors["abs_error"].quantile(0.05), least, largest.max() / 10)
    return LogNorm(low, largest.max())


def _panel(ax: Any, table: pd.DataFrame, over: str, scale: LogNorm) -> None:
    rows = table.drop_duplicates("pi0_x")
    first = table.iloc[0]
    x, pi0, error = (
        table[name].to_numpy().reshape(len(rows), -1) for name in (over, "pi0_x", "abs_error")
    )
    ax.pcolormesh(_corners(x), _corners(pi0), error, norm=scale, cmap=SHADES, rasterized=True)
    for side in ("low", "high"):
        if over == "tau":
            line = rows[f"reach_{side}"], rows["pi0_x"]
            ax.plot(*line, "k", linewidth=1, label="exact reach of τ")
        if first["method"] in ("ML", "MLBD"):
            line = rows[f"boundary_{side}"], rows["pi0_x"]
            ax.plot(*line, "--", color=VERMILION, linewidth=1.3, label="MLBD's boundary")
    if "faults" in table and table["faults"].any():
        faulty = table[table["faults"] > 0]
        cross = {"color": "red", "markersize": 3, "label": "NaN, |r| > 1, exception or untried"}
        ax.plot(faulty[over], faulty["pi0_x"], "x", **cross)
    title = f"{first['case']}, {plain(first['method'])}"
    if not np.isnan(first["pi0_y"]):
        title += rf", $\pi_{{0y}}$ = {first['pi0_y']:g}"
    if first.get("worst_error", 0) > 0:  # an earlier release's table lacks it
        star = {"color": "white", "markeredgecolor": "black", "markersize": 13, "clip_on": False}
        at = first[f"worst_{over}"], first["worst_pi0_x"]
        ax.plot(*at, "*", label="worst point", in_layout=False, zorder=5, **star)
        title += f": worst {first['worst_error']:.2g}"
    ax.set_title(title, fontsize=10, pad=9)
    xlabel = TAU if over == "tau" else "latent correlation $r$"
    share = "lowest level's share" if first["case"][0] == "O" else "share of zeros"
    ax.set(xlabel=xlabel, ylabel=share + r" $\pi_{0x}$", ylim=(0, 1))
    ax.locator_params("x", nbins=5)
    ax.label_outer()


def _corners(centres: Any) -> Any:
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4
