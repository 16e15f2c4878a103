"""Our run of the paper's simulation against the authors' archived one."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridlab.figures.style import BLUE, VERMILION, Figure, panels, shared_legend
from gridlab.lab.sweep import sweep
from gridlab.paper.sweep import SWEEP_SETTING
from gridlab.reproduction.claims import Stable
from gridlab.reproduction.datasets import load_archived_sweep
from gridlab.reproduction.part import Part, Tables, picture

_TABLE = "sweep_against_archive.csv"
_ATOL, _RTOL = 5e-5, 0.05  # two errors match within the larger of these
_DECIMALS = 5  # of a stored difference
_RING = {"color": VERMILION, "marker": "o", "markerfacecolor": "none", "ls": ""}


def _archive(data: Path) -> Tables:
    return {_TABLE: compare_sweeps(sweep(), load_archived_sweep(data))}


def _allowed(archived: Any) -> Any:
    return np.maximum(_ATOL, _RTOL * archived)


def compare_sweeps(ours: pd.DataFrame, archived: pd.DataFrame) -> pd.DataFrame:
    """Cell by cell; `matches` if the largest errors agree."""
    keys = ["case", "r", "pi0", "method"]
    rounding = {"r": 6, "pi0": 6}
    both = ours.round(rounding).merge(
        archived.round(rounding), on=keys, suffixes=("", "_published")
    )
    published = both["max_abs_error_published"]
    difference = both["max_abs_error"] - published
    matches = difference.abs() <= _allowed(published)
    # The archive is the authors' to distribute, so it is not copied into the result.
    compared = both[[*keys, "max_abs_error"]]
    return compared.assign(difference=difference.round(_DECIMALS), matches=matches)


@picture(
    "sweep_against_archive",
    "Each row's largest error in our sweep, against that in the authors' archive.",
    _TABLE,
    setting=f"{SWEEP_SETTING} A row matches within {_RTOL:.0%} or {_ATOL:.5f}, whichever is "
    f"larger. Differences are rounded to {_DECIMALS} decimals, and smaller errors lie on the edge.",
)
def _figure(compared: pd.DataFrame) -> Figure:
    """Many rows that differ share one point on the left, so the right gives each a line."""
    figure, ((against, by_row),) = panels(1, 2, (5.0, 4.6))
    table = compared.assign(archived=compared["max_abs_error"] - compared["difference"])
    _ours_against_theirs(against, table)
    _rows_that_differ(by_row, table[~table["matches"]])
    shared_legend(figure)
    return figure


def _ours_against_theirs(ax: Any, table: pd.DataFrame) -> None:
    errors = table[["archived", "max_abs_error"]].clip(lower=10.0**-_DECIMALS)
    matching, differing = errors[table["matches"]], errors[~table["matches"]]
    ax.loglog(*matching.T.to_numpy(), ".", color=BLUE, label=f"{len(matching)} rows match")
    ax.loglog(*differing.T.to_numpy(), label=f"{len(differing)} rows differ", **_RING)
    ax.axline((1e-3, 1e-3), (1e-2, 1e-2), color="0.6", linewidth=0.8, zorder=0)
    ax.set(xlabel="largest error, archived", ylabel="largest error, ours")
    ax.set_title("All rows\nsecond share: $\\pi_0$ / 2 in TT, and 0.5 in BB and TB", fontsize=10)


def _rows_that_differ(ax: Any, rows: pd.DataFrame) -> None:
    rows = rows.sort_values(["case", "pi0", "method", "r"])
    lines = np.arange(len(rows))
    allowed = _allowed(rows["archived"]) / rows["archived"]
    ax.barh(lines, 2 * allowed, left=1 - allowed, color="0.87", label="what would match")
    ax.plot(rows["max_abs_error"] / rows["archived"], lines, **_RING)
    names = [
        f"{row.case}, {row.method}, $\\pi_0$ = {row.pi0:g}, $r$ = {row.r:.2f}"
        for row in rows.itertuples()
    ]
    ax.set_yticks(lines, names, fontsize=8)
    ax.use_sticky_edges = False
    ax.invert_yaxis()
    ax.set_xlabel("largest error, ours over archived")
    ax.set_title("The rows that differ", fontsize=10)


def _headline(tables: Tables) -> str:
    matches = tables[_TABLE]["matches"]
    return f"{matches.sum()} of the {len(matches)} rows of the authors' archived simulation match."


PART = Part(
    "archive",
    "The sweep against the authors' archive",
    _archive,
    (_figure,),
    place=30,
    grids=("paper",),
    headline=_headline,
    stable={_TABLE: Stable(atol=1.5e-5)},
)
