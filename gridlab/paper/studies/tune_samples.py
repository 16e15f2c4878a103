"""The smallest grids whose error is negligible beside the sampling error of so many rows."""

import itertools
from pathlib import Path

import pandas as pd

from gridlab.base.progress import track
from gridlab.grids.cases import GRID_CASES
from gridlab.lab.tune.search import Tuner
from gridlab.paper.claims import Stable
from gridlab.paper.part import Part, Tables
from gridlab.paper.studies.tune import SEARCHED

_ERROR_SHARE = 0.1


def _for_samples(data: Path) -> Tables:
    rows = [
        {"samples": samples} | Tuner(case, samples=samples).choose(_ERROR_SHARE)[1]
        for case, samples in track(list(itertools.product(GRID_CASES, (100, 1000, 10_000))), "tune")
    ]
    return {"tune_samples.csv": pd.DataFrame(rows).drop(columns=["placement", "rule", "chosen"])}


PART = Part(
    "tune-samples",
    "Grids for a given sample size",
    _for_samples,
    settings={"error_share": _ERROR_SHARE},
    place=62,
    stable={"tune_samples.csv": Stable(0.3, ignore=SEARCHED)},
)
