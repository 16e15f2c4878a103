"""The grid-free inverse that the paper's discussion asks for: what each order buys."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import BoundaryNorm

from gridlab.base.arrays import Floats
from gridlab.base.clock import seconds
from gridlab.figures.style import (
    COLOURS,
    EXACT,
    MARKERS,
    PI0,
    SHADES,
    Figure,
    panels,
    shared_legend,
)
from gridlab.inverse import bridge, hermite, series
from gridlab.inverse.bridge.variables import Pairs, Variables
from gridlab.inverse.grids.build import build_grid
from gridlab.inverse.grids.grid import stored_size
from gridlab.inverse.methods import TOLERANCE, Inverter
from gridlab.reproduction.claims import Stable
from gridlab.reproduction.part import Part, picture

SETTINGS: dict[str, Any] = {"variables": 300, "pi0_range": (0.05, 0.9), "largest_r": 0.9, "seed": 0}
_ORDERS = (8, 16, 24, 32, 48, 64, 96, 128)


def cost_of_accuracy() -> pd.DataFrame:
    """Error and time for all pairs of 300 truncated variables, with r uniform on ±0.9.

    Each order is used in full for every pair, expansions included, with no solver behind it.
    """
    rng = np.random.default_rng(SETTINGS["seed"])
    low, high = SETTINGS["pi0_range"]
    variables = Variables.of("T", rng.uniform(low, high, SETTINGS["variables"]))
    pairs = Pairs(variables, variables, *np.triu_indices(len(variables), 1))
    r = SETTINGS["largest_r"] * rng.uniform(-1, 1, len(pairs))
    tau = bridge.forward(pairs, r)

    def row(
        method: str, size: int, stored: int, roots: Floats, work: Callable[[], object]
    ) -> dict[str, Any]:
        error = np.abs(roots - r)
        return {
            "method": method,
            "size": size,
            "bytes": stored,
            "median_error": np.median(error),
            "error_99": np.quantile(error, 0.99),
            "pair_us": 1e6 * min(seconds(work, 3)) / len(pairs),
        }

    rows = []
    for order in _ORDERS:
        work = partial(series.invert_to_order, pairs, tau, 0.0, order)  # no pair stops early
        certified = series.invert_to_order(pairs, tau, TOLERANCE, order)[1] > 0
        measured = row("series", order, 8 * hermite.term_count(order), work()[0], work)
        rows.append(measured | {"certified_share": certified.mean()})
    for degree, side in itertools.product((1, 5), (8, 16, 32, 64)):
        spec = {"cases": ["TT"], "axis": "delta", "tau_scale": "linearised", "degree": degree}
        spec["pi0"] = {"min": low, "max": high, "count": side, "spacing": "probit"}
        spec["tau"] = {"min": -1.6, "max": 1.6, "count": 2 * side + 1, "spacing": "sinh"}
        grid = build_grid(spec)
        look_up = partial(Inverter.of("ml", grid), pairs, tau)
        nodes = side**2 * (2 * side + 1)
        rows.append(
            row(f"grid of degree {degree}", nodes, stored_size(grid), look_up()[0], look_up)
        )
    return pd.DataFrame(rows)


def certificate_map() -> pd.DataFrame:
    """The order at which the series certifies 1e-6, if any, with the same π₀ for both variables."""
    r, pi0 = np.array(list(itertools.product(np.arange(-99, 100, 2), range(1, 100, 2)))).T / 100
    tables = []
    for case in ("TC", "TT", "BB"):
        pairs = Pairs.of(case, pi0, pi0)
        order = series.invert(pairs, bridge.forward(pairs, r), TOLERANCE)[1]
        columns = {"r": r, "pi0": pi0, "order": np.where(order > 0, order, math.nan)}
        tables.append(pd.DataFrame({"case": case, **columns}))
    return pd.concat(tables)


@picture(
    "series_cost",
    "TT: error and time against the series' order, beside grids of growing size. "
    "Neither has the solver behind it here, so the grids err most where F is flat.",
    "series_cost.csv",
    setting=f"{EXACT} TT, for all pairs of {SETTINGS['variables']} variables, with |r| ≤ 0.9 and "
    "shares from 0.05 to 0.9 alone. The grids have 8 to 64 nodes for each share, and no boundary.",
)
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


@picture(
    "series_certificates",
    "The order at which the series proves r to 1e-6; both variables have the same π₀.",
    "series_orders.csv.gz",
    setting=f"{EXACT} The series needs no grid; it proves r to 1e-6.",
)
def certificate_figure(orders: pd.DataFrame) -> Figure:
    cases = orders.groupby("case", sort=False)
    figure, axes = panels(1, len(cases), sharey=True)
    scale = BoundaryNorm([0.5, *(order + 0.5 for order in _ORDERS)], SHADES.N)
    for ax, (case, table) in zip(axes.flat, cases, strict=True):
        order = table.pivot(index="pi0", columns="r", values="order")
        mesh = ax.pcolormesh(
            order.columns, order.index, order, norm=scale, cmap=SHADES, rasterized=True
        )
        ax.set(title=case, xlabel="latent correlation $r$")
    axes[0, 0].set_ylabel(PI0)
    bar = figure.colorbar(mesh, ax=axes, label="order that certifies (grey: solved)")
    bar.set_ticks(list(scale.boundaries[1:]), labels=list(map(str, _ORDERS)))
    return figure


PART = Part(
    "series",
    "An inverse without a grid",
    lambda data: {"series_cost.csv": cost_of_accuracy(), "series_orders.csv.gz": certificate_map()},
    (cost_figure, certificate_figure),
    SETTINGS,
    place=65,
    is_timed=True,
    stable={"series_cost.csv": Stable(0.04, 1e-14, ignore=("pair_us",))},
)
