"""The paper's open question: which boundary constant suits each case of its sweep."""

import itertools

import numpy as np
import pandas as pd

from gridlab.base.progress import track
from gridlab.core import bridge
from gridlab.grids.boundary import RULES
from gridlab.grids.grid import table_of
from gridlab.grids.presets import load_grid
from gridlab.lab.draws import r_normals
from gridlab.lab.samples import sample_statistics
from gridlab.lab.sweep import SweepSpec, cell_data

_CONSTANTS = np.arange(2, 21) / 20


def boundary_constants() -> pd.DataFrame:
    """MLBD's error and solver share over the whole sweep, for each rule and constant.

    `signs` is "positive" for the paper's values of r, and "both" with their negatives added.
    """
    design, grid = SweepSpec(), load_grid("paper")
    normals = r_normals(design.seed, design.replicates, design.n)
    rows = []
    for case in track(design.cases, "constants"):
        cells = list(itertools.product([*design.r, *np.negative(design.r)], design.pi0))
        x, y = np.concatenate([cell_data(case, r, pi0, None, normals) for r, pi0 in cells], axis=1)
        pairs, tau = sample_statistics(case, x, y)
        r, recorded = table_of(grid, case).interpolate(pairs, tau)
        error = np.abs(r - bridge.solve(pairs, tau, design.r_max))
        subsets = {"positive": slice(len(tau) // 2), "both": slice(None)}
        for rule, (signs, subset) in itertools.product(RULES, subsets.items()):
            for constant in _CONSTANTS:
                limit = RULES[rule](pairs, tau, constant)
                interpolated = ((np.abs(tau) <= limit) & ~np.isnan(recorded))[subset]
                rows.append(
                    {
                        "case": case,
                        "signs": signs,
                        "rule": rule,
                        "boundary": constant,
                        "max_abs_error": error[subset][interpolated].max(initial=0),
                        "solver_share": 1 - interpolated.mean(),
                    }
                )
    return pd.DataFrame(rows)
