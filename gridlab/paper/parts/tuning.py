"""Grid density and the boundary."""

from pathlib import Path

import pandas as pd

from gridlab.core.bridge.variables import GRID_CASES
from gridlab.figures.lab.tune import constants_figure, tune_figure
from gridlab.lab.tune.designs import tune
from gridlab.paper.part import Part, Picture, Tables
from gridlab.paper.studies.constants import boundary_constants

_TUNE_TARGET = 1e-3


def _tuning(data: Path) -> Tables:
    designs = pd.concat(tune(case, _TUNE_TARGET) for case in GRID_CASES)
    return {"tune.csv": designs, "boundary_constants.csv": boundary_constants()}


PARTS = (
    Part(
        "tune",
        "Grid density and the boundary constant",
        _tuning,
        (
            Picture(
                "tune",
                "Worst error for π₀ from 0.01 to 0.99, against size and the solver's share.",
                tune_figure,
                ("tune.csv",),
            ),
            Picture(
                "boundary_constants",
                "The paper's grid and sweep, with both signs of r, under other boundaries.",
                constants_figure,
                ("boundary_constants.csv",),
            ),
        ),
        {"max_error": _TUNE_TARGET},
        place=60,
    ),
)
