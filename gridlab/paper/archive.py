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
    """Many rows that differ share one point on the left, so the right has a place for each row."""
    figure, ((against, by_row),) = panels(1, 2, (5.2, 4.2), width_ratios=(2, 3))
    table = compared.sort_values(["r", "pi0", "method"], kind="stable")
    cases = compared["case"].unique()
    table = table.assign(
        archived=table["max_abs_error"] - table["difference"],
        place=table["case"].map(list(cases).index)
        + (table.groupby("case").cumcount() + 0.5) / table.groupby("case")["r"].transform("size"),
    )
    table["excess"] = table["difference"] / _allowed(table["archived"])
    floor = 10.0**-_DECIMALS
    styles: dict[bool, dict[str, Any]] = {
        True: {"color": BLUE, "marker": ".", "markersize": 4, "alpha": 0.6},
        False: {"color": VERMILION, "marker": "o", "markersize": 5, "markerfacecolor": "none"},
    }
    for matches, style in styles.items():
        rows = table[table["matches"] == matches]
        label = f"{len(rows)} rows {'match' if matches else 'differ'}"
        errors = rows[["archived", "max_abs_error"]].clip(lower=floor).T.to_numpy()
        against.loglog(*errors, ls="", label=label, **style)
        by_row.plot(rows["place"], rows["excess"], ls="", **style)
    against.axline((floor, floor), (1, 1), color="0.6", linewidth=0.8, zorder=0)
    against.set(xlabel="largest error, archived", ylabel="largest error, ours")
    by_row.axhspan(-1, 1, color="0.93", zorder=0)
    by_row.set_yscale("symlog", linthresh=2, linscale=1.5)
    by_row.set_yticks([-10, -2, -1, 0, 1, 2], ["−10", "−2", "−1", "0", "1", "2"])
    by_row.set(ylabel="(ours − archived) / allowed difference", xlim=(0, len(cases)))
    by_row.margins(y=0.12)
    by_row.set_xticks(range(len(cases) + 1), [])
    first_rows = (table[table["case"] == case] for case in cases)
    names = [f"{rows['case'].iloc[0]}\n{_second_share(rows)}" for rows in first_rows]
    by_row.set_xticks(np.arange(len(cases)) + 0.5, names, minor=True)
    by_row.tick_params(axis="x", which="minor", length=0, labelsize=9)
    by_row.set_xlabel("rows of each case, by r and then $\\pi_0$; with the second variable's share")
    for _, rows in table[~table["matches"]].groupby("case"):
        _name_the_rows(rows, against, by_row)
    shared_legend(figure)
    return figure


def _second_share(rows: pd.DataFrame) -> str:
    return {"C": "continuous", "B": "0.5", "T": "$\\pi_0$ / 2"}[rows["case"].iloc[0][1]]


def _name_the_rows(rows: pd.DataFrame, against: Any, by_row: Any) -> None:
    """Of one case."""

    def listed(column: str) -> str:
        values = rows[column].unique()
        return " and ".join(map(str, values)) if len(values) <= 2 else f"{len(values)} values"

    style = {"textcoords": "offset points", "fontsize": 8, "color": VERMILION}
    words = f"{listed('method')}\n$\\pi_0$ = {listed('pi0')}\nr = {listed('r')}"
    middle = rows[["place", "excess"]].mean()
    if middle["excess"] > 0:
        by_row.annotate(words, middle, (0, 7), ha="center", va="bottom", **style)
    else:
        by_row.annotate(words, middle, (-7, 0), ha="right", va="top", **style)
    point = rows[["archived", "max_abs_error"]].mean()
    against.annotate(f"{rows['case'].iloc[0]} × {len(rows)}", point, (5, -10), **style)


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
