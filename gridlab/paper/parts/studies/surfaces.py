"""Where the interpolation error lies."""

import itertools
from dataclasses import asdict
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from gridlab.core.bridge.variables import GRID_CASES
from gridlab.figures.lab.surface import surface_figure
from gridlab.figures.lab.sweep import sweep_map
from gridlab.lab.surface import error_surface
from gridlab.lab.sweep import PAPER_R, SweepSpec, sweep
from gridlab.lab.worst_case import worst_case
from gridlab.paper.compare import Stable
from gridlab.paper.part import Part, Picture, Tables

_METHODS = ("ml", "mlbd", "auto")
_SIGNED_SWEEP = {"r": [*(-r for r in reversed(PAPER_R)), *PAPER_R], "methods": _METHODS}
_PLACE = ("tau", "pi0_x", "pi0_y", "r_exact", "r_method", "points")


def _surfaces(data: Path) -> Tables:
    surfaces = [
        error_surface(case, method=name, resolution=48)
        for case, name in itertools.product(GRID_CASES, _METHODS)
    ]
    return {
        "worst_case.csv": pd.concat(worst_case(method=name) for name in _METHODS),
        "sweep_signed.csv.gz": sweep(_SIGNED_SWEEP),
        "surfaces.csv.gz": pd.concat(surfaces),
    }


def _surface_picture(case: str) -> Picture:
    def draw(surfaces: pd.DataFrame) -> Figure:
        return surface_figure(surfaces[surfaces["case"] == case])

    caption = f"{case}: the error at every reachable τ. ML and MLBD use the paper's grid."
    return Picture(f"surface_{case}", caption, draw, ("surfaces.csv.gz",))


PART = Part(
    "surfaces",
    "Error surfaces",
    _surfaces,
    (
        *map(_surface_picture, GRID_CASES),
        Picture(
            "sweep_signed",
            "The sweep's error over (π₀, r), with negative correlations.",
            sweep_map,
            ("sweep_signed.csv.gz",),
        ),
    ),
    asdict(SweepSpec.parse(_SIGNED_SWEEP)),
    place=40,
    stable={
        "worst_case.csv": Stable(0.04, ignore=_PLACE),
        "surfaces.csv.gz": Stable(atol=1e-8),
        "sweep_signed.csv.gz": Stable(atol=1e-8),
    },
)
