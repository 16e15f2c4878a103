"""The method itself: its grids, and Figures 1 and 2."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridlab.figures.style import BLUE, GREY, PI0, TAU, VERMILION, Figure
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.grid import checksum, stored_size
from gridlab.inverse.grids.presets import load_grid
from gridlab.reproduction.claims import Claim, Stable, statistic
from gridlab.reproduction.part import Part, Tables, picture

# The cube's corners whose usual label, outwards, would lie on an edge: where it goes, in points.
_CROWDED: dict[tuple[int, ...], tuple[int, int]] = {(0, 1, 0): (-27, 5), (1, 0, 1): (6, -13)}


def _grids(data: Path) -> Tables:
    grids = [load_grid(name) for name in ("paper", "auto")]
    rows = [(grid.name, stored_size(grid), checksum(grid)) for grid in grids]
    table = pd.DataFrame(rows, columns=["grid", "bytes", "checksum"])
    return {"grids.csv": table, "inverse_bridge.csv.gz": _inverse_surface()}


def _inverse_surface() -> pd.DataFrame:
    """F⁻¹(τ, π₀) for a truncated and a continuous variable, with Δ: the paper's Figure 1."""
    pi0, tau = np.linspace(0.01, 0.99, 50), np.linspace(-1, 1, 81)
    pairs = Pairs.of("TC", pi0, pi0)
    r = bridge.solve(pairs, np.tile(tau, (len(pi0), 1)), bridge.R_MAX)
    delta = pairs.x.edges[pairs.x.starts[:-1] + 1]
    by_pi0 = {"pi0": np.repeat(pi0, len(tau)), "delta": np.repeat(delta, len(tau))}
    return pd.DataFrame({**by_pi0, "tau": np.tile(tau, len(pi0)), "r": r.ravel()})


@picture(
    "figure1_inverse_bridge",
    "Figure 1. The inverse bridge function, and the latent cutoff.",
    "inverse_bridge.csv.gz",
    setting="The exact inverse, with no grid, for each τ that can occur: |τ| ≤ 1 − π₀².",
)
def _figure_1(surface: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4.4))
    left: Any = figure.add_axes((0.0, 0.04, 0.52, 0.86), projection="3d")
    r = surface.pivot(index="pi0", columns="tau", values="r")
    tau, pi0 = np.meshgrid(r.columns, r.index)
    left.plot_surface(
        np.clip(tau, pi0**2 - 1, 1 - pi0**2), pi0, r.to_numpy(), cmap="viridis",
        rcount=50, ccount=81,
        linewidth=0.1, edgecolor="0.25", rasterized=True,
    )  # fmt: skip
    ticks = [-1, -0.5, 0, 0.5, 1]
    left.set(xlabel=TAU, ylabel=PI0, zlabel="latent correlation $r$", xticks=ticks, zticks=ticks)
    left.set_title(r"$F^{-1}(\tau, \pi_0)$, truncated with continuous", y=1.0)
    left.view_init(24, -122)

    right = figure.add_axes((0.62, 0.15, 0.35, 0.69))
    cutoffs = surface.drop_duplicates("pi0")
    right.plot(cutoffs["pi0"], cutoffs["delta"], color=BLUE, linewidth=2)
    right.set(xlabel=PI0, ylabel=r"latent cutoff $\Delta$", title=r"$\Delta = \Phi^{-1}(\pi_0)$")
    right.spines[["top", "right"]].set_visible(False)
    right.grid(color="0.92")
    return figure


@picture(
    "figure2_interpolation",
    "Figure 2. Multilinear interpolation in one cell.",
    setting="A sketch of one cell of any grid.",
)
def _figure_2() -> Figure:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    _cell(left, "Bilinear", np.eye(2), np.array([0.62, 0.4]))
    _cell(right, "Trilinear", np.array([[1, 0], [0.42, 0.3], [0, 1]]), np.array([0.62, 0.4, 0.55]))
    return figure


def _cell(ax: Any, title: str, projection: Any, point: Any) -> None:
    """A unit cell, with the lines along which it is interpolated one axis after another."""

    def line(start: Any, axis: int, **style: Any) -> None:
        ends = np.array([start, start], float)
        ends[:, axis] = 0, 1
        ax.plot(*(ends @ projection).T, **style)

    dimension = len(point)
    for axis in range(dimension):
        for corner in itertools.product((0, 1), repeat=dimension - 1):
            line(np.insert(corner, axis, 0), axis, color=GREY, linewidth=1)
        for rest in itertools.product((0, 1), repeat=dimension - 1 - axis):
            stop = np.array([*point[: axis + 1], *rest])
            if axis:
                line(stop, axis, color=VERMILION, linewidth=1, linestyle="--")
            ax.plot(*(stop @ projection), "o", color=VERMILION, markerfacecolor="white", zorder=3)
        # α, β and γ are the fractions of each edge.
        start = np.eye(dimension)[0] * (axis == 1)
        step = np.eye(dimension)[axis] * point[axis]
        ax.plot(*(np.array([start, start + step]) @ projection).T, color=BLUE, linewidth=3)
        offset = [(0, -16), (12, -8), (-16, 0)][axis]
        name = [r"$\alpha$", r"$\beta$", r"$\gamma$"][axis]
        middle = (start + step / 2) @ projection
        ax.annotate(name, middle, offset, textcoords="offset points", color=BLUE, fontsize=13)
    for corner in itertools.product((0, 1), repeat=dimension):
        place = np.array(corner) @ projection
        name = f"$f_{{{''.join(map(str, corner))}}}$"
        ax.plot(*place, "o", color="black", zorder=4)
        offset = _CROWDED.get(corner, (5 if corner[0] else -27, 7 if corner[-1] else -15))
        ax.annotate(name, place, offset, textcoords="offset points", fontsize=12)
    ax.plot(*(point @ projection), "o", color=VERMILION, markersize=10, zorder=5)
    ax.annotate(r"$\tilde f$", point @ projection, (9, 0), textcoords="offset points", fontsize=14)
    ax.set(title=title, aspect="equal")
    ax.margins(0.14)
    ax.set_axis_off()


def _claims() -> Iterator[Claim]:
    size = statistic("bytes", grid="paper")
    yield Claim("S1", "Size of the grid, bytes", 5e6, "at most", "grids.csv", size)


PART = Part(
    "grids",
    "The method",
    _grids,
    (_figure_1, _figure_2),
    place=10,
    grids=("paper", "auto"),
    stable={"grids.csv": Stable(0.04, ignore=("checksum",))},
    claims=_claims,
)
