"""The paper's simulation: Figures 3 and S1 to S5."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridlab.figures.style import COLOURS, MARKERS, PI0, Figure, panels, shared_legend
from gridlab.figures.sweep import second_share_in_words, sweep_lines
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.lab.sweep import SweepSpec, sweep
from gridlab.reproduction.claims import Claim, statistic
from gridlab.reproduction.part import AND_AUTO, ON_THE_PAPERS_GRID, Part, Picture, Tables

SWEEP_SETTING = f"n = {SweepSpec.n}, with {SweepSpec.replicates} replicates. {ON_THE_PAPERS_GRID}"

_METHODS = ("ml", "mlbd", "auto")
_ON_THE_TEXT = "paper.md#the-text-and-the-archived-run"
_TEXT_PI0 = [round(0.03 + 0.092 * k, 3) for k in range(11)]  # the archive has other values


def _sweep(data: Path) -> Tables:
    table = sweep({"methods": _METHODS})
    is_auto = table["method"] == "AUTO"
    of_the_text = sweep({"cases": ["TC"], "pi0": _TEXT_PI0})
    return {
        "sweep.csv": table[~is_auto],
        "sweep_auto.csv": table[is_auto],
        "sweep_text.csv": of_the_text,
    }


def _picture(name: str, case: str, *statistics: str) -> Picture:
    kinds = " and ".join(statistic.partition("_")[0] for statistic in statistics)
    caption = f"Figure {name}. {case}: {kinds} error against ORG over 100 replicates of n = 100."
    draw = partial(sweep_lines, case=case, statistics=statistics)
    return Picture(
        f"figure{name}_{case}",
        caption,
        draw,
        ("sweep.csv",),
        setting=SWEEP_SETTING,
    )


def _side_by_side(sweep: pd.DataFrame) -> Figure:
    """Every method side by side: its largest error over r, and its use of the solver."""
    cases = sweep["case"].unique()
    figure, axes = panels(2, len(cases), (2.3, 2.6), sharex=True, sharey="row")
    for (top, bottom), case in zip(axes.T, cases, strict=True):
        by_method = sweep[sweep["case"] == case].groupby("method", sort=False)
        for k, (method, table) in enumerate(by_method):
            line = table.groupby("pi0").agg({"max_abs_error": "max", "solver_share": "mean"})
            style = {"color": COLOURS[k], "marker": MARKERS[k], "markersize": 6 - 1.2 * k}
            top.plot(line["max_abs_error"].where(line["max_abs_error"] > 0), label=method, **style)
            bottom.plot(100 * line["solver_share"], **style)
        top.set(yscale="log")
        top.set_title(f"{case}\n{second_share_in_words(table)}", fontsize=10)
        bottom.set(xlabel=PI0, xlim=(0, 1))
    axes[0, 0].set_ylabel("maximum absolute error")
    axes[1, 0].set_ylabel("replicates solved (%)")
    shared_legend(figure)
    return figure


def _claims() -> Iterator[Claim]:
    def tc(how: str = "max", **where: Any) -> Callable[[pd.DataFrame], float]:
        return statistic("max_abs_error", how, case="TC", **where)

    def improved(sweep: pd.DataFrame) -> float:
        worst = sweep.groupby(["case", "method"])["max_abs_error"].max().unstack()
        return float((worst["MLBD"] < worst["ML"]).sum())

    moderate = _TEXT_PI0[:9]
    other = "The text's run is not archived, so its draws or grid may not be ours."
    for text, value, rule, ours in (
        ("TC, ML at π₀ = 0.95", 0.0406, "within 10%", tc(method="ML", pi0=0.95)),
        ("TC, MLBD at π₀ = 0.95", 0.0101, "within 10%", tc(method="MLBD", pi0=0.95)),
        ("TC, ML at π₀ = 0.858", 0.0022, "within 10%", tc(method="ML", pi0=0.858)),
        ("TC, largest error at smaller π₀", 0.0004, "at most, as printed", tc(pi0=moderate)),
        ("TC, average of those errors", 0.0002, "at most, as printed", tc("mean", pi0=moderate)),
    ):
        yield Claim("4.1.1", text, value, rule, "sweep_text.csv", ours, other, _ON_THE_TEXT)
    text = "Cases in which MLBD's worst error is below ML's"
    cause = "ABD ignores the sign of τ, so for TT it lets MLBD interpolate across the range's end."
    yield Claim("4.1.1", text, 5, "equal", "sweep.csv", improved, cause, "paper.md#abd")


PART = Part(
    "sweep",
    "Accuracy on simulated data",
    _sweep,
    (
        _picture("3", "TC", "max_abs_error"),
        _picture("S1", "TC", "mean_abs_error"),
        *(
            _picture(f"S{number}", case, "max_abs_error", "mean_abs_error")
            for number, case in enumerate(PAPER_CASES[1:], 2)
        ),
        Picture(
            "sweep_with_auto",
            "The same sweep with AUTO, on its grid, beside ML and MLBD, at the worst r.",
            lambda *tables: _side_by_side(pd.concat(tables)),
            ("sweep.csv", "sweep_auto.csv"),
            setting=f"{SWEEP_SETTING} {AND_AUTO}",
        ),
    ),
    asdict(SweepSpec()),
    place=20,
    grids=("paper", "auto"),
    claims=_claims,
)
