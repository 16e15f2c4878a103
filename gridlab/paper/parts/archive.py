"""Our run of the paper's simulation against the authors' archived one."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridlab.lab.sweep import sweep
from gridlab.paper.claims import Stable
from gridlab.paper.datasets import load_archived_sweep
from gridlab.paper.part import Part, Tables


def _archive(data: Path) -> Tables:
    archived = load_archived_sweep(data)
    return {"sweep_against_archive.csv": compare_sweeps(sweep(), archived)}


def compare_sweeps(ours: pd.DataFrame, archived: pd.DataFrame) -> pd.DataFrame:
    """Cell by cell; `matches` if the largest errors agree within max(5e-5, 5%)."""
    keys, rounding = ["case", "r", "pi0", "method"], {"r": 6, "pi0": 6}
    both = ours.round(rounding).merge(
        archived.round(rounding), on=keys, suffixes=("", "_published")
    )
    published = both["max_abs_error_published"]
    difference = both["max_abs_error"] - published
    matches = difference.abs() <= np.maximum(5e-5, 0.05 * published)
    # The archive is the authors' to distribute, so it is not copied into the result.
    return both[[*keys, "max_abs_error"]].assign(difference=difference.round(5), matches=matches)


def _headline(tables: Tables) -> str:
    matches = tables["sweep_against_archive.csv"]["matches"]
    return f"{matches.sum()} of the {len(matches)} rows of the authors' archived simulation match."


PART = Part(
    "archive",
    "The sweep against the authors' archive",
    _archive,
    place=30,
    grids=("paper",),
    headline=_headline,
    stable={"sweep_against_archive.csv": Stable(atol=1.5e-5)},
)
