"""What each order of the series buys, beside what each size of a grid buys."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.core import bridge
from gridlab.core.bridge import hermite, series
from gridlab.core.bridge.variables import Pairs, Variables
from gridlab.grids.build import build_grid
from gridlab.grids.grid import stored_size
from gridlab.paper.studies.timing import seconds
from gridlab.pipeline.inverter import TOLERANCE, Inverter

SETTINGS: dict[str, Any] = {"variables": 300, "pi0_range": (0.05, 0.9), "largest_r": 0.9, "seed": 0}

_ORDERS = (8, 16, 24, 32, 48, 64, 96, 128)


def cost_of_accuracy() -> pd.DataFrame:
    """Error and time for all pairs of 300 truncated variables, with r uniform on ±0.9.

    Each order is used in full for every pair, expansions included, with no solver behind it.
    """
    rng, (low, high) = np.random.default_rng(SETTINGS["seed"]), SETTINGS["pi0_range"]
    variables = Variables.of("T", rng.uniform(low, high, SETTINGS["variables"]))
    pairs = Pairs(variables, variables, *np.triu_indices(len(variables), 1))
    r = SETTINGS["largest_r"] * rng.uniform(-1, 1, len(pairs))
    tau = bridge.forward(pairs, r)

    def row(
        method: str, size: int, stored: int, found: Floats, work: Callable[[], object]
    ) -> dict[str, Any]:
        error = np.abs(found - r)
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
        found = row("series", order, 8 * hermite.term_count(order), work()[0], work)
        rows.append(found | {"certified_share": certified.mean()})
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
        found = {"r": r, "pi0": pi0, "order": np.where(order > 0, order, math.nan)}
        tables.append(pd.DataFrame({"case": case, **found}))
    return pd.concat(tables)
