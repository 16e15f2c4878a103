"""The paper's open questions: how dense a grid must be, and which boundary suits each case."""

import itertools
from pathlib import Path

import pandas as pd

from gridlab.base.threads import track
from gridlab.figures.style import EXACT
from gridlab.figures.trade_offs import tune_figure
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.lab.tune.choice import choose
from gridlab.lab.tune.designs import PORTABLE_SCALE, Tuner
from gridlab.lab.tune.search import tune
from gridlab.reproduction.claims import Stable
from gridlab.reproduction.part import Part, Picture, Tables
from gridlab.studies import constants

_TARGET = 1e-3
# What a search finds differs between CPUs.
_SEARCHED: tuple[str, ...] = (
    "shape",
    "nodes",
    "max_abs_error",
    "max_error_share",
    "confirmed_error",
)
_SEARCHED += ("p99_abs_error", "median_abs_error")

_ERROR_SHARE = 0.1


def _tuning(data: Path) -> Tables:
    designs = pd.concat(tune(case, _TARGET) for case in PAPER_CASES)
    portable = choose(
        [Tuner(case, tau_scale=PORTABLE_SCALE) for case in PAPER_CASES], _TARGET
    ).chosen
    return {
        "tune.csv": designs,
        "tune_portable.csv": pd.DataFrame(portable).drop(columns=["placement", "rule", "chosen"]),
        **constants.tables(),
    }


def _settled_designs(designs: pd.DataFrame) -> pd.DataFrame:
    """The search takes another path on another CPU; where it ends, and the paper's grid, do not."""
    return designs[designs["chosen"] | (designs["placement"] == "paper")]


PART = Part(
    "tune",
    "Grid density and the boundary constant",
    _tuning,
    (
        Picture(
            "tune",
            "Worst error for π₀ from 0.01 to 0.99, against size and the solver's share.",
            tune_figure,
            ("tune.csv",),
            setting=f"{EXACT} Grids tuned to an error of {_TARGET:g}, each with its own c. The "
            "paper's grid has "
            "c = 0.9 in the upper row, and a range of c in the lower.",
        ),
        constants.figure,
    ),
    {"max_error": _TARGET, "max_bytes": constants.BUDGET},
    place=60,
    grids=("paper",),
    stable={
        "tune.csv": Stable(0.3, ignore=_SEARCHED, select=_settled_designs),
        "tune_portable.csv": Stable(0.3, ignore=_SEARCHED),
        **constants.STABLE,
    },
    headline=constants.headline,
)


def _for_samples(data: Path) -> Tables:
    rows = [
        {"samples": samples} | choose([Tuner(case, samples=samples)], _ERROR_SHARE).chosen[0]
        for case, samples in track(
            list(itertools.product(PAPER_CASES, (100, 1000, 10_000))), "tune"
        )
    ]
    return {"tune_samples.csv": pd.DataFrame(rows).drop(columns=["placement", "rule", "chosen"])}


FOR_SAMPLES = Part(
    "tune-samples",
    "Grids for a given sample size",
    _for_samples,
    settings={"error_share": _ERROR_SHARE},
    place=62,
    stable={"tune_samples.csv": Stable(0.3, ignore=_SEARCHED)},
)
