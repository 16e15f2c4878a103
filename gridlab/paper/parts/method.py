"""The method itself: its grids, and Figures 1 and 2."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from gridlab.figures.paper import method
from gridlab.grids.grid import checksum, stored_size
from gridlab.grids.presets import load_grid
from gridlab.grids.spec import PRESETS
from gridlab.lab.surface import inverse_surface
from gridlab.paper.claims import Claim, statistic
from gridlab.paper.compare import Stable
from gridlab.paper.part import Part, Picture, Tables


def _grids(data: Path) -> Tables:
    grids = [load_grid(name) for name in PRESETS]
    rows = [(grid.name, stored_size(grid), checksum(grid)) for grid in grids]
    table = pd.DataFrame(rows, columns=["grid", "bytes", "checksum"])
    return {"grids.csv": table, "inverse_bridge.csv.gz": inverse_surface()}


def _claims() -> Iterator[Claim]:
    yield Claim(
        "S1",
        "Size of the grid, bytes",
        5e6,
        "at most",
        "grids.csv",
        statistic("bytes", grid="paper"),
    )


PARTS = (
    Part(
        "grids",
        "The method",
        _grids,
        (
            Picture(
                "figure1_inverse_bridge",
                "Figure 1. The inverse bridge function, and the latent cutoff.",
                method.inverse_bridge,
                ("inverse_bridge.csv.gz",),
            ),
            Picture(
                "figure2_interpolation",
                "Figure 2. Multilinear interpolation in one cell.",
                method.interpolation_cells,
            ),
        ),
        place=10,
        stable={"grids.csv": Stable(0.04, ignore=("checksum",))},
        claims=_claims,
    ),
)
