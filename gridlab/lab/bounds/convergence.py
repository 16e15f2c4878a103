"""How fast the interpolation error falls with the grid's width."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from gridlab.base.threads import track
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.grids.build import assemble, build_table
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.inverse.grids.grid import Grid, table_of
from gridlab.inverse.grids.spec import CaseSpec, tau_limit
from gridlab.lab.naming import method_of
from gridlab.lab.space import Space
from gridlab.lab.worst_case import Probes, search

# The region keeps clear of clipped nodes: these π₀, and τ within half its reach.
_PI0_RANGE, _BOUNDARY = (0.3, 0.7), {"boundary_rule": "reach", "boundary": 0.5}
_FEWEST_CELLS = 10  # along an axis; with fewer, one cell reaches from that region to a clipped node


def convergence() -> pd.DataFrame:
    """The worst error as all widths halve, in (Δ, τ) as in the theorems, with the fitted order."""
    specs = []
    for case in PAPER_CASES:
        end = tau_limit(case, "raw") / 2
        for cells in (4, 8, 16, 32):
            pi0 = {"min": _PI0_RANGE[0], "max": _PI0_RANGE[1], "count": cells + 1}
            axes = {"pi0": pi0 | {"spacing": "probit"}, "axis": "delta"}
            axes["tau"] = {"min": -end, "max": end, "count": 8 * cells + 1}
            specs.append(CaseSpec.parse(case, axes | _BOUNDARY))
    return _with_orders(specs)


def convergence_of(grid: Grid) -> pd.DataFrame:
    """The same for a grid's own nodes and scales, at three densities of which one is its own."""
    specs = []
    for case in grid.cases:
        spec = table_of(grid, case).spec
        spec = replace(spec, measure_errors=False, boundary_rule="reach", boundary=0.5)
        halvings = math.floor(math.log2((min(spec.shape) - 1) / max(_FEWEST_CELLS, spec.degree)))
        coarsest = 0.5 ** min(max(halvings, 0), 2)
        specs += [spec.at_density(coarsest * factor) for factor in (1, 2, 4)]
    return _with_orders(specs)


def _with_orders(specs: Iterable[CaseSpec]) -> pd.DataFrame:
    rows = []
    for spec in track(specs, "convergence"):
        method = method_of(assemble("trial", R_MAX, [build_table(spec, R_MAX)]), "mlbd")
        whole = Space.spanned_by(spec)
        space = whole.within(Space.of(spec.case, _PI0_RANGE)) or whole
        rows.append(
            {
                "case": spec.case,
                "tau_width": np.ptp(spec.nodes["tau"]) / (spec.shape[-1] - 1),
                "max_abs_error": search(method, Probes.on_cells(method, space)).error,
                "shape": "x".join(map(str, spec.shape)),
            }
        )
    table = pd.DataFrame(rows)
    orders = {
        case: np.polyfit(np.log(group["tau_width"]), np.log(group["max_abs_error"]), 1)[0]
        for case, group in table[table["max_abs_error"] > 0].groupby("case")
        if len(group) > 1
    }
    return table.assign(order=table["case"].map(orders))
