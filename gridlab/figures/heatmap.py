"""A correlation matrix as a picture."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.patches import Rectangle

from gridlab.base.arrays import Bools
from gridlab.figures.style import Figure, short_labels

_MOST_NUMBERED, _MOST_LABELS = 15, 60


def heatmap(
    matrix: pd.DataFrame, cluster: bool = False, muted: Bools | None = None, why: str = ""
) -> Figure:
    """Small matrices show their numbers; large ones show an even selection of names."""
    symmetric = matrix.index.equals(matrix.columns)
    muted = np.zeros(matrix.shape, bool) if muted is None else muted
    if cluster:
        trusted = np.where(muted, 0, matrix)
        rows = _similar_together(trusted, symmetric)
        columns = rows if symmetric else _similar_together(trusted.T, False)
        matrix = matrix.iloc[rows, columns]
        muted = muted[np.ix_(rows, columns)]
    values = matrix.to_numpy()
    height, width = np.clip(2.6 + 0.42 * np.array(values.shape), 3.6, 10)
    figure = Figure(figsize=(width + 1.2, height), layout="constrained")
    ax = figure.subplots()

    # In a large matrix a few strong pairs would wash out all the rest.
    sizes = np.abs(values[np.isfinite(values) & (values != 1) & ~muted])
    is_large = max(values.shape) > _MOST_LABELS and sizes.size
    end = np.clip(np.ceil(10 * np.quantile(sizes, 0.99)) / 10, 0.1, 1) if is_large else 1
    colours = colormaps["RdBu_r"].with_extremes(bad="0.6")
    image = ax.imshow(values, cmap=colours, vmin=-end, vmax=end, aspect="auto")
    if muted.any():
        ax.imshow(np.where(muted[..., None], (0.88, 0.88, 0.88, 1), 0), aspect="auto")
    ax.set_title(why, fontsize=10, loc="right")
    extend = "both" if end < 1 else "neither"
    figure.colorbar(image, label="latent correlation", shrink=0.7, extend=extend)

    for axis, names, angle in ((ax.yaxis, matrix.index, 0), (ax.xaxis, matrix.columns, 90)):
        shown = np.arange(0, len(names), -(-len(names) // _MOST_LABELS))
        size = 10 if len(names) <= 30 else 7
        axis.set_ticks(
            shown, short_labels(names[shown]), rotation=angle, fontsize=size, parse_math=False
        )
    if max(values.shape) <= _MOST_NUMBERED:
        for (row, column), r in np.ndenumerate(values):
            legible = "white" if abs(r) > 0.6 else "black"  # the patch darkens with |r|
            colour = "0.55" if muted[row, column] else legible
            ax.text(column, row, f"{r:.2f}", ha="center", va="center", fontsize=8, color=colour)
    return figure


def split_heatmap(
    matrices: dict[Any, pd.DataFrame], marked: Bools, cluster: bool, why: str
) -> Figure:
    """The first of two symmetric matrices below the diagonal, and the second above it."""
    (lower_name, lower), (upper_name, upper) = matrices.items()
    size = len(lower)
    order = _similar_together((lower + upper).to_numpy() / 2, True) if cluster else np.arange(size)
    lower, upper = lower.iloc[order, order], upper.iloc[order, order]
    figure = heatmap(lower.where(np.tri(size, dtype=bool), upper), why=why)
    ax = figure.axes[0]
    below, above = short_labels([lower_name, upper_name], 20)
    ax.set_title(f"{below} below, {above} above", fontsize=10, loc="left", parse_math=False)
    rows, columns = np.nonzero(marked[np.ix_(order, order)])
    if size <= _MOST_NUMBERED:  # a dot would cover the number
        for row, column in zip(rows, columns, strict=True):
            corner = column - 0.45, row - 0.45
            ax.add_patch(Rectangle(corner, 0.9, 0.9, fill=False, edgecolor="black", linewidth=1.5))
    else:
        cell = 0.7 * 72 * figure.get_figheight() / size  # in points, about
        style: Any = {"color": "black", "edgecolors": "white", "linewidths": cell / 20}
        ax.scatter(columns, rows, (cell / 2) ** 2, **style)
    return figure


def _similar_together(values: Any, symmetric: bool) -> Any:
    """The order of the rows under average linkage: on 1 − r, or else on their profiles."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    if len(values) < 3:
        return np.arange(len(values))
    values = np.nan_to_num(values)
    items = 1 - values[np.triu_indices(len(values), 1)] if symmetric else values
    return leaves_list(linkage(items, "average"))
