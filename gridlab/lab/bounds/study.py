"""The study of the paper's bounds on one grid, which `gridlab bounds` and `reproduce` both run."""

from typing import NamedTuple

import pandas as pd

from gridlab.inverse.grids.grid import Grid
from gridlab.lab.bounds.checks import bound_points, summarise
from gridlab.lab.bounds.convergence import convergence, convergence_of

_PLOTTED = ["case", "bound", "cells", "pi0_x", "ratio", "violated"]


class BoundsStudy(NamedTuple):
    points: pd.DataFrame  # every one that was tried
    tables: dict[str, pd.DataFrame]  # by file name


def bounds_study(grid: Grid, *, converging_on_its_nodes: bool) -> BoundsStudy:
    """Otherwise convergence is measured on even nodes in (Δ, τ), as the theorems have them."""
    points = bound_points(grid)
    tables = {
        "bounds.csv": summarise(points),
        "convergence.csv": convergence_of(grid) if converging_on_its_nodes else convergence(),
        "bounds_points.csv.gz": points.dropna(subset="ratio")[_PLOTTED],
    }
    return BoundsStudy(points, tables)
