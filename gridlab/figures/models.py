"""Pictures of a network, of its instability, and of canonical weights."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import networkx
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from gridlab.figures.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    VERMILION,
    Figure,
    panels,
    plain,
    shared_legend,
    short_labels,
)

_MOST_LABELS = 100
_NODE_STYLES = (("0.25", "o"), (GREEN, "s"), (ORANGE, "^"), (PURPLE, "D"), ("black", "*"))

_MOST_BARS = 30


def network_picture(
    edges: pd.DataFrame,
    variables: int,
    tables: dict[Any, str] | None = None,
    signs: Sequence[str] = ("positive", "negative"),
    noun: str = "edges",
) -> Figure:
    graph = networkx.from_pandas_edgelist(edges)
    side = np.clip(1.1 * math.sqrt(len(graph)), 5, 12)
    figure = Figure(figsize=(side, side), layout="constrained")
    ax = figure.subplots()
    ax.set_axis_off()
    title = f"{len(edges):,} {noun}; {len(graph):,} of {variables:,} variables are connected"
    ax.set_title(
        title if len(edges) else f"No {noun} among the {variables:,} variables", fontsize=11
    )
    if not len(edges):
        return figure

    places = _layout(graph)
    for label, sign, colour in zip(signs, (1, -1), (VERMILION, BLUE), strict=False):
        some = edges[sign * edges["weight"] > 0]
        lines = [
            (places[a], places[b]) for a, b in zip(some["source"], some["target"], strict=True)
        ]
        widths = 0.5 + 3.5 * some["weight"].abs() / edges["weight"].abs().max()
        ax.add_collection(LineCollection(lines, colors=colour, linewidths=list(widths), alpha=0.65))
        ax.plot([], [], color=colour, label=f"{plain(label)} ({len(some):,})")
    origins: list[Any] = list(dict.fromkeys((tables or {}).values())) or [None]
    for origin, (colour, marker) in zip(origins, itertools.cycle(_NODE_STYLES)):
        nodes = [node for node in places if (tables or {}).get(node) == origin]
        x, y = np.reshape([places[node] for node in nodes], (-1, 2)).T
        sizes = [(14 if tables is None else 30) + 5 * graph.degree[node] for node in nodes]
        label = "" if origin is None else f" {plain(origin)}"  # a leading _ would hide it
        ax.scatter(x, y, sizes, colour, marker=marker, zorder=3, label=label)
    hubs = sorted(graph, key=graph.degree, reverse=True)
    hubs = hubs if len(hubs) <= _MOST_LABELS else hubs[:30]
    backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.4}
    for node, name in zip(hubs, short_labels(hubs, 24), strict=True):
        ax.annotate(
            name, places[node], (0, 6), textcoords="offset points", ha="center",
            fontsize=7 if len(graph) > 30 else 9, bbox=backing, parse_math=False,
        )  # fmt: skip
    ax.margins(0.07)
    shared_legend(figure)
    return figure


def _layout(graph: Any) -> dict[Any, Any]:
    """Each connected part on its own, packed in rows; together they would fly apart."""
    parts = sorted(networkx.connected_components(graph), key=len, reverse=True)
    row_width = max(math.sqrt(len(parts[0])), 1.1 * math.sqrt(len(graph)))
    places = {}
    left = 0.0
    top = 0.0
    row_height = 0.0
    for part in parts:
        side = math.sqrt(len(part))
        if left + side > row_width:
            left = 0.0
            top = top - row_height
            row_height = 0.0
        # Sets have no fixed order, and the picture should.
        subgraph = networkx.Graph(edge for edge in graph.edges if edge[0] in part)
        where = {"scale": side / 2 - 0.3, "center": (left + side / 2, top - side / 2)}
        if len(part) <= 300:
            places.update(networkx.kamada_kawai_layout(subgraph, **where))
        else:
            places.update(networkx.spring_layout(subgraph, seed=0, **where))
        left = left + side
        row_height = max(row_height, side)
    return places


def instability_curve(path: pd.DataFrame, threshold: float) -> Figure:
    figure, ((ax,),) = panels(1, 1, (5.4, 3.6))
    ax.semilogx(path["lambda"], path["instability"], "o-", color=BLUE, markersize=3)
    ax.axhline(threshold, color=GREY, linestyle="--", label=f"threshold {threshold:g}")
    selected = path["lambda"][path["selected"]].iloc[0]
    ax.axvline(selected, color=VERMILION, label=f"selected λ = {selected:.3g}")
    ax.set(xlabel="penalty λ (sparser to the right)", ylabel="StARS instability")
    ax.legend(frameon=False)
    return figure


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
