"""Times the public functions of whichever gridlab is on the path, one request a line.

It runs as a script, so that it serves an earlier release too.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import gridlab


def _kendalltau(table: Any, types: Any) -> object:
    from scipy.stats import kendalltau

    return kendalltau(table[:, 0], table[:, 1])


def _with_design(argument: str, table: Any, types: Any) -> object:
    """The table's last column is that argument."""
    design: dict[str, Any] = {argument: table[:, -1]}
    return gridlab.latent_correlation(table[:, :-1], types, shrinkage="adaptive", **design).pairs()


def _in_strata(method: str, table: Any, types: Any) -> object:
    """The table's last column holds their labels."""
    strata = pd.Categorical(table[:, -1])
    return gridlab.latent_correlation(table[:, :-1], method=method, within=strata).pairs()


def _shares(table: Any, case: str) -> dict[str, Any]:
    """After r and τ, the table has the cumulative shares of x, and as many of y."""
    sides = zip(("pi0_x", "pi0_y"), case, np.hsplit(table[:, 2:], 2), strict=True)
    return {name: cuts if kind == "O" else cuts[:, 0] for name, kind, cuts in sides if kind != "C"}


STAGES: dict[str, Callable[[Any, Any], object]] = {
    "Kendall matrix": lambda table, types: gridlab.kendall_tau(table),
    "pointwise": lambda table, types: gridlab.latent_correlation(table, types, nearest_pd=False),
    "whole call": lambda table, types: gridlab.latent_correlation(table, types).R,
    "adaptive matrix": lambda table, types: (
        gridlab.latent_correlation(table, types, shrinkage="adaptive").R
    ),
    "within depth, adaptive, pairs()": partial(_with_design, "within"),
    "with weights, adaptive, pairs()": partial(_with_design, "weights"),
    "spring by tests, within depth": lambda table, types: gridlab.spring(
        table, types, mclr=True, fdr=0.1, within=table.sum(axis=1)
    ),
    "spring by StARS": lambda table, types: gridlab.spring(table, types, mclr=True),
    "spring by tests": lambda table, types: gridlab.spring(table, types, mclr=True, fdr=0.1),
    "within strata, pairs()": partial(_in_strata, "auto"),
    "within strata, ORG, pairs()": partial(_in_strata, "org"),
    "bridge": lambda table, case: gridlab.bridge(case, table[:, 0], **_shares(table, case)),
    "bridge_inverse by ORG": lambda table, case: gridlab.bridge_inverse(
        case, table[:, 1], method="org", **_shares(table, case)
    ),
    "bridge_inverse": lambda table, types: gridlab.bridge_inverse("TT", 0.2, 0.3, 0.4),
    "repair": lambda table, types: gridlab.nearest_correlation(table),
    "eigendecomposition": lambda table, types: np.linalg.eigh(table),
    "scipy.stats.kendalltau": _kendalltau,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    load = cache(np.load)
    for line in sys.stdin:
        stage, path, types, calls = json.loads(line)
        work = partial(STAGES[stage], load(path), types)
        start = time.perf_counter()
        for _ in range(calls):
            work()
        print((time.perf_counter() - start) / calls, flush=True)
