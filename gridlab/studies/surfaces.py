"""Where the interpolation error lies."""

import itertools
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from gridlab.figures.style import EXACT, Figure
from gridlab.figures.surface import surface_figure
from gridlab.figures.sweep import sweep_map
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.lab.surface import error_surface
from gridlab.lab.sweep import PAPER_R, SweepSpec, sweep
from gridlab.lab.worst_case import worst_case
from gridlab.paper.sweep import SWEEP_SETTING
from gridlab.reproduction.claims import Stable
from gridlab.reproduction.part import AND_AUTO, ON_THE_PAPERS_GRID, Part, Picture, Tables

_METHODS = ("ml", "mlbd", "auto")
_SIGNED_SWEEP = {"r": [*(-r for r in reversed(PAPER_R)), *PAPER_R], "methods": _METHODS}
_POINT = ("tau", "pi0_x", "pi0_y", "r_exact", "r_method")
_PLACE = (*_POINT, *(f"determined_{name}" for name in _POINT), "points")


_SURFACE_TABLES = {"tau": "surfaces.csv.gz", "r": "surfaces_over_r.csv.gz"}
_WORST = ("worst_error", "worst_tau", "worst_r", "worst_pi0_x")


def _surfaces(data: Path) -> Tables:
    tables = {
        "worst_case.csv": pd.concat(worst_case(method=name) for name in _METHODS),
        "sweep_signed.csv.gz": sweep(_SIGNED_SWEEP),
    }
    for over, file in _SURFACE_TABLES.items():
        tables[file] = pd.concat(
            error_surface(case, method=name, resolution=48, over=over)
            for case, name in itertools.product(PAPER_CASES, _METHODS)
        )
    return tables


def _surface_picture(case: str, over: str) -> Picture:
    def draw(surfaces: pd.DataFrame) -> Figure:
        return surface_figure(surfaces[surfaces["case"] == case], over)

    name, axis = (f"surface_{case}", "reachable τ") if over == "tau" else (f"surface_{case}_r", "r")
    caption = f"{case}: the error at every {axis}. ML and MLBD use the paper's grid."
    return Picture(
        name,
        caption,
        draw,
        (_SURFACE_TABLES[over],),
        setting=f"{EXACT} {ON_THE_PAPERS_GRID} {AND_AUTO}",
    )


PART = Part(
    "surfaces",
    "Error surfaces",
    _surfaces,
    (
        *(_surface_picture(case, over) for case in PAPER_CASES for over in ("r", "tau")),
        Picture(
            "sweep_signed",
            "The sweep's error over (π₀, r), with negative correlations.",
            sweep_map,
            ("sweep_signed.csv.gz",),
            setting=f"{SWEEP_SETTING} {AND_AUTO}",
        ),
    ),
    asdict(SweepSpec.parse(_SIGNED_SWEEP)),
    place=40,
    grids=("paper", "auto"),
    stable={
        "worst_case.csv": Stable(0.04, ignore=_PLACE),
        # Where F is flat, the last digits of τ decide r.
        "surfaces.csv.gz": Stable(atol=1e-8, ignore=(*_WORST, "r")),
        "surfaces_over_r.csv.gz": Stable(atol=1e-8, ignore=_WORST),
        "sweep_signed.csv.gz": Stable(atol=1e-8),
    },
)
