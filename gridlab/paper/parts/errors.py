"""The interpolation error: where it lies, and what bounds it."""

import itertools
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtr

from gridlab.core.bridge.variables import GRID_CASES
from gridlab.figures.lab.bounds import bounds_figure, convergence_figure
from gridlab.figures.lab.surface import surface_figure
from gridlab.figures.lab.sweep import sweep_map
from gridlab.lab.bounds.trials import bounds_tables
from gridlab.lab.surface import error_surface
from gridlab.lab.sweep import PAPER_R, SweepSpec, sweep
from gridlab.lab.worst_case import worst_case
from gridlab.paper.claims import Claim, statistic
from gridlab.paper.part import Part, Picture, Tables

_METHODS = ("ml", "mlbd", "auto")
_SIGNED_SWEEP = {"r": [*(-r for r in reversed(PAPER_R)), *PAPER_R], "methods": _METHODS}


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


def _claims() -> Iterator[Claim]:
    tail = float(ndtr(-np.sqrt(2) * 1.64))
    cubed = "1 / Φ(−√2 M)³ at M = 1.64 (the paper's is that of Φ rounded to 0.01019)"
    yield Claim("3.2", cubed, 945099, "within 0.01%", None, lambda _: tail**-3)
    yield Claim("S4", "Φ(−√2 M) at M = 1.64", 0.01019, "within 0.1%", None, lambda _: tail)
    for section, name, bound in (
        ("3.2", "Theorem 2", "theorem2"),
        ("3.2", "Theorem 3", "theorem3"),
        ("3.2", "Theorem 4", "theorem4"),
        ("S5", "The BC lemma in τ", "lemma_bc_tau"),
        ("S5", "The BC lemma in Δ", "lemma_bc_delta"),
        ("S5", "The TC lemma in τ", "lemma_tc_tau"),
        ("S5", "The TC lemma in Δ", "lemma_tc_delta"),
        ("3.3", "ABD as a bound on the range of τ", "abd_exact"),
    ):
        violations = statistic("violations", "sum", bound=bound)
        yield Claim(section, f"{name}: violations", 0, "equal", "bounds.csv", violations)


PARTS = (
    Part(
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
    ),
    Part(
        "bounds",
        "The error bounds",
        lambda data: bounds_tables("paper"),
        (
            Picture(
                "bounds",
                "Each bound at every point tried; above the line it fails.",
                bounds_figure,
                ("bounds_points.csv.gz",),
            ),
            Picture(
                "convergence",
                "The multilinear error against the grid's width.",
                convergence_figure,
                ("convergence.csv",),
            ),
        ),
        {"grid": "paper"},
        place=50,
        claims=_claims,
    ),
)
