"""How fast the multilinear error falls with the grid's width."""

import numpy as np
import pandas as pd

from gridlab.base.progress import track
from gridlab.core.bridge.variables import GRID_CASES
from gridlab.grids.build import build_grid
from gridlab.grids.spec import tau_limit
from gridlab.lab.subject import Subject
from gridlab.lab.worst_case import Probes, search


def convergence() -> pd.DataFrame:
    """The worst error as all widths halve, with each case's fitted `order`.

    The region (π₀ from 0.3 to 0.7, τ within half its reach) keeps clear of clipped nodes.
    """
    rows = []
    for case in track(GRID_CASES, "convergence"):
        end = tau_limit(case, "raw") / 2
        for cells in (4, 8, 16, 32):
            spec = {
                "cases": [case],
                "axis": "delta",
                "boundary_rule": "reach",
                "boundary": 0.5,
                "pi0": {"min": 0.3, "max": 0.7, "count": cells + 1, "spacing": "probit"},
                "tau": {"min": -end, "max": end, "count": 8 * cells + 1},
            }
            subject = Subject.of(build_grid(spec), "mlbd")
            probes = Probes.of(subject, case, None)
            width = np.diff(probes.spec.nodes["tau"]).max()
            error = search(subject, probes)["max_abs_error"]
            rows.append({"case": case, "tau_width": width, "max_abs_error": error})
    table = pd.DataFrame(rows)
    orders = {
        case: np.polyfit(np.log(group["tau_width"]), np.log(group["max_abs_error"]), 1)[0]
        for case, group in table.groupby("case")
    }
    return table.assign(order=table["case"].map(orders))
