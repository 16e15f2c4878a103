"""Nine tables for an R package, beside those of R's latentcor 2.0.2 and within their size.

latentcor_r.csv has three digits of what the audit found in that package, inside its own boundary
and for |r| ≤ 0.99. It is a copy, as an installed gridlab has no results/audit.
"""

from pathlib import Path
from typing import Any

import pandas as pd

from gridlab.base.threads import track
from gridlab.figures.style import EXACT, Figure
from gridlab.figures.trade_offs import errors_figure, sizes_figure
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.grids.cases import GRID_CASES
from gridlab.inverse.grids.grid import Grid
from gridlab.lab.naming import method_of
from gridlab.lab.probes import seeded_queries
from gridlab.lab.tune.choice import choose
from gridlab.lab.tune.designs import Row, Tuner, grid_of
from gridlab.reproduction.claims import Stable
from gridlab.reproduction.part import Part, Picture, Tables, picture

SETTINGS: dict[str, Any] = {"max_bytes": 2_950_000, "export_for": "r", "r_max": 0.99}

_THEIRS, _OURS, _AT_THEIR_SHARE = "R's latentcor", "gridlab", "gridlab at latentcor's share"
_MEASURES = ("max_abs_error", "p99_abs_error", "median_abs_error", "solver_share")
_SETTING = (
    f"{EXACT} Grids tuned to 2.95 MB for R, for shares from 0.01 to 0.99, each with its own c, as "
    "a share of τ's exact reach."
)


def _shipping(data: Path) -> Tables:
    theirs = pd.read_csv(Path(__file__).with_name("latentcor_r.csv"))
    theirs = theirs.rename(columns={"declined_share": "solver_share"}).assign(by=_THEIRS)
    tuners = [Tuner(case, export_for=SETTINGS["export_for"]) for case in GRID_CASES]
    ours = choose(tuners, None, SETTINGS["max_bytes"])
    rows = [_row(_OURS, ours.grid, row) for row in ours.chosen]
    for row in track(ours.chosen, "at latentcor's share"):
        # The tuner counts queries up to R_MAX, and solves nearly all of those further ones.
        share = theirs.set_index("case")["solver_share"][row["case"]]
        share = 1 - (1 - share) * SETTINGS["r_max"] / R_MAX
        tuner = Tuner(row["case"], max_solver_share=share, export_for=SETTINGS["export_for"])
        design = tuner.design(tuner.placement.error_with(row["nodes"]))
        rows.append(_row(_AT_THEIR_SHARE, grid_of([tuner.table(design.aim)]), design.row or {}))
    overviews = [design.row for tuner in tuners for design in tuner.overview]
    return {
        "shipping.csv": pd.concat([pd.DataFrame(rows), theirs]),
        "shipping_designs.csv": pd.DataFrame([*overviews, *ours.tried]),
    }


def _row(by: str, grid: Grid, design: Row) -> Row:
    """The typical errors are on the queries of latentcor's audit; the worst is that at any r."""
    method = method_of(grid, "mlbd")
    queries = seeded_queries(method.space(design["case"]), SETTINGS["r_max"])
    row = design | queries.summary(method, method.judge(queries.pairs, queries.tau)) | {"by": by}
    return {key: row[key] for key in ("case", "by", "nodes", "bytes", *_MEASURES)}


@picture(
    "shipping",
    "gridlab's nine tables for R beside latentcor's, in 2.95 MB.",
    "shipping.csv",
    setting=f"{_SETTING} R's latentcor 2.0.2 has c = 0.9 of its own bound.",
)
def _comparison(table: pd.DataFrame) -> Figure:
    return errors_figure(table, "by")


def _headline(tables: Tables) -> str:
    by = tables["shipping.csv"].groupby("by")
    worst = by["max_abs_error"].max()
    solved = by["solver_share"].max()[_OURS]
    return (
        f"In the size of R's latentcor's tables, gridlab's nine err by at most {worst[_OURS]:.2g}, "
        f"and leave up to {solved:.0%} of queries to the solver. Leaving as few as latentcor does, "
        f"they err by {worst[_AT_THEIR_SHARE]:.2g} to its {worst[_THEIRS]:.2g}."
    )


_SIZES = Picture(
    "shipping_sizes",
    "Each case's worst error against the size of its table for R, with the choice marked.",
    sizes_figure,
    ("shipping_designs.csv",),
    setting=_SETTING,
)
# The search takes another path on another CPU; the errors at which it ends differ little.
_ENDS = Stable(0.3, ignore=("shape", "nodes", "bytes"), select=lambda table: table[table["chosen"]])
_OUR_ROWS = Stable(0.3, ignore=("nodes", "bytes"), select=lambda table: table[table["by"] == _OURS])

PART = Part(
    "shipping",
    "Nine tables for an R package",
    _shipping,
    (_comparison, _SIZES),
    SETTINGS,
    place=63,
    stable={"shipping.csv": _OUR_ROWS, "shipping_designs.csv": _ENDS},
    headline=_headline,
)
