"""The sweep's errors: the paper's Figures 3 and S1 to S5, their companion, and a map."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from gridlab.figures.style import PI0, SHADES, Figure, panels, plain

_STATISTICS = {"max_abs_error": "maximum absolute error", "mean_abs_error": "mean absolute error"}
# Viridis without its pale end, which is lost on white.
_LINE_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.92, 256)))


def second_share_in_words(sweep: pd.DataFrame) -> str:
    """Of one case, at one setting of that share. Tables of 0.4.0 and earlier do not hold it."""
    if sweep["case"].iloc[0][1] == "C":
        return "second variable: continuous"
    if "pi0_y" not in sweep:
        return ""
    is_half = sweep["pi0_y"].nunique() > 1
    share = r"$\pi_0$ / 2" if is_half else f"{sweep['pi0_y'].iloc[0]:g}"
    return f"second share: {share}"


def _decades(errors: pd.Series, most: int) -> tuple[float, float]:
    positive = errors[errors > 0] if (errors > 0).any() else pd.Series([1e-6])
    high = np.floor(np.log10(positive.max())) + 1
    return 10 ** max(np.floor(np.log10(positive.min())), high - most), 10**high


def sweep_lines(
    sweep: pd.DataFrame, case: str, statistics: Sequence[str] = tuple(_STATISTICS)
) -> Figure:
    """Error against π₀, one line for each r and one panel for each method."""
    table = sweep[sweep["case"] == case]
    methods = table["method"].unique()
    correlations = np.sort(table["r"].unique())
    figure, axes = panels(len(statistics), len(methods), (3.7, 3.1), sharex=True, sharey="row")
    colours = ScalarMappable(Normalize(correlations[0], correlations[-1]), _LINE_COLOURS)
    for row, statistic in zip(axes, statistics, strict=True):
        low, high = _decades(table[statistic], 12)
        for ax, method in zip(row, methods, strict=True):
            for r, line in table[table["method"] == method].sort_values("pi0").groupby("r"):
                style: dict[str, Any] = {"color": colours.to_rgba(r), "markersize": 3.5}
                shown = line[statistic] >= low
                ax.plot(line["pi0"], line[statistic].where(shown), "o-", linewidth=1.2, **style)
                zeros = line["pi0"][~shown], [low] * (~shown).sum()
                ax.plot(*zeros, "v", clip_on=False, in_layout=False, **style)
            ax.set(yscale="log", ylim=(low, high), title=f"{case}, {plain(method)}")
        row[0].set_ylabel(_STATISTICS[statistic])
    for ax in axes[-1]:
        ax.set_xlabel(f"{PI0}\n{second_share_in_words(table)}")
    ticks = correlations[:: 1 + len(correlations) // 12]
    figure.colorbar(
        colours, ax=axes, ticks=ticks, format="%.2f", label="latent correlation $r$", aspect=30
    )
    if (table[list(statistics)] == 0).any(axis=None):
        figure.supxlabel("▼ no error: every replicate was solved or clipped alike", fontsize=9)
    return figure


def sweep_map(sweep: pd.DataFrame) -> Figure:
    """The largest error over (π₀, r). A cell is one setting, however they are spaced."""
    cases, methods = sweep["case"].unique(), sweep["method"].unique()
    figure, axes = panels(len(methods), len(cases), (2.3, 2.55), sharex=True, sharey=True)
    scale = LogNorm(*_decades(sweep["max_abs_error"], 10))
    correlations, shares = np.unique(sweep["r"]), np.unique(sweep["pi0"])
    for row, method in zip(axes, methods, strict=True):
        for ax, case in zip(row, cases, strict=True):
            table = sweep[(sweep["case"] == case) & (sweep["method"] == method)]
            second = second_share_in_words(sweep[sweep["case"] == case])
            ax.set_title(f"{case}, {plain(method)}\n{second}", fontsize=10)
            if table.empty:  # a function declined the case
                continue
            errors = table.pivot(index="r", columns="pi0", values="max_abs_error")
            ax.pcolormesh(errors.to_numpy(), norm=scale, cmap=SHADES, rasterized=True)
    _label_cells(axes[0, 0].xaxis, shares, 4)
    _label_cells(axes[0, 0].yaxis, correlations, 9)
    figure.supxlabel(PI0, fontsize=10)
    figure.supylabel("latent correlation $r$", fontsize=10)
    label = "maximum absolute error (grey: none)"
    figure.colorbar(ScalarMappable(scale, SHADES), ax=axes, label=label, aspect=35)
    return figure


def _label_cells(axis: Any, values: Any, most: int) -> None:
    """Every few, counted inwards from both ends, so that a symmetric axis stays so."""
    places = np.arange(len(values))
    step = math.ceil(len(values) / most)
    from_an_end = np.minimum(places, places[::-1])
    is_crowded = (places > places[::-1]) & (places - places[::-1] < step)
    places = places[(from_an_end % step == 0) & ~is_crowded]
    axis.set_ticks(places + 0.5, [f"{value:.3g}".replace("-", "−") for value in values[places]])
