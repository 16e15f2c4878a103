"""Grid density and the boundary."""

import itertools
from pathlib import Path

import pandas as pd

from gridlab.base.progress import track
from gridlab.core.bridge.variables import GRID_CASES
from gridlab.figures.lab.tune import constants_figure, tune_figure
from gridlab.lab.tune.designs import Study, tune
from gridlab.paper.compare import Stable
from gridlab.paper.part import Part, Picture, Tables
from gridlab.paper.studies.constants import boundary_constants

_TUNE_TARGET, _ERROR_SHARE = 1e-3, 0.1


def _tuning(data: Path) -> Tables:
    designs = pd.concat(tune(case, _TUNE_TARGET) for case in GRID_CASES)
    return {"tune.csv": designs, "boundary_constants.csv": boundary_constants()}


def _for_samples(data: Path) -> Tables:
    rows = [
        {"samples": samples} | Study(case, samples=samples).choose(_ERROR_SHARE)[1]
        for case, samples in track(list(itertools.product(GRID_CASES, (100, 1000, 10_000))), "tune")
    ]
    return {"tune_samples.csv": pd.DataFrame(rows).drop(columns=["placement", "rule", "chosen"])}


def _settled_designs(designs: pd.DataFrame) -> pd.DataFrame:
    """The search takes another path on another CPU; where it ends, and the paper's grid, do not."""
    return designs[designs["chosen"] | (designs["placement"] == "paper")]


_SEARCHED = ("shape", "nodes", "max_abs_error", "max_error_share", "confirmed_error")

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
        stable={"tune.csv": Stable(0.3, ignore=_SEARCHED, select=_settled_designs)},
    ),
    Part(
        "tune-samples",
        "Grids for a given sample size",
        _for_samples,
        settings={"error_share": _ERROR_SHARE},
        place=62,
        stable={"tune_samples.csv": Stable(0.3, ignore=_SEARCHED)},
    ),
)
