"""The paper's comparisons on real data (sections 4.1.2 and 4.1.3), and with its archived sweep."""

from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.threads import blas_threads
from gridlab.core.bridge.variables import KINDS, Pairs, Variables
from gridlab.core.nearest import nearest
from gridlab.grids.boundary import abd
from gridlab.network.spring import spring
from gridlab.paper.datasets import Dataset
from gridlab.pipeline.counts import pair_counts, tally
from gridlab.pipeline.functions import kendall_tau
from gridlab.pipeline.inverter import Inverter

SETTINGS: dict[str, Any] = {"r_max": 0.99, "shrinkage": 0.01}
SPRING_SETTINGS: dict[str, Any] = {**SETTINGS, "subsamples": 50, "threshold": 0.1, "seed": 0}
LAMBDA_PATHS: dict[str, Any] = {"fixed": np.geomspace(0.6, 0.006, 50), "data-driven": 50}


def accuracy(name: str, data: Dataset) -> pd.DataFrame:
    """Each method's error against ORG: pointwise, and as in the paper after repair and shrinkage.

    As in the paper, a truncated column without zeros still goes through the truncated tables.
    `interpolated_share` is among the pairs with no closed form.
    """
    tau = np.asarray(kendall_tau(data.table))
    pi0 = (data.table == 0).mean().to_numpy()
    kinds = np.array([KINDS[kind] for kind in data.types])
    i, j = np.triu_indices(len(tau), 1)
    by_case = [
        (here, Pairs(Variables.of(x, pi0), Variables.of(y, pi0), i[here], j[here]).in_usual_order())
        for x in "CT"
        for y in "CT"
        if (here := (kinds[i] == x) & (kinds[j] == y)).any()
    ]
    with_grid = [(here, pairs) for here, pairs in by_case if pairs.case != "CC"]
    beyond = sum(np.sum(abs(tau[i, j][here]) > 0.9 * abd(pairs)) for here, pairs in with_grid)

    rows, found = [], {}
    for method in ("org", "ml", "mlbd", "auto"):
        inverter = Inverter.of(method, r_max=SETTINGS["r_max"])
        pointwise, routes = np.eye(len(tau)), tally()
        for here, pairs in by_case:
            r, route = inverter(pairs, tau[i, j][here])
            routes += tally(route)
            pointwise[i[here], j[here]] = pointwise[j[here], i[here]] = r
        counts = pair_counts(routes)
        with blas_threads(1):  # so that no digit depends on the thread count
            repaired, smallest = nearest(pointwise)
        found[method] = pointwise[i, j], (1 - SETTINGS["shrinkage"]) * repaired[i, j]
        raw, final = (np.abs(a - b) for a, b in zip(found[method], found["org"], strict=True))
        rows.append(
            {
                "data": name,
                "method": method.upper(),
                "max_abs_error": final.max(),
                "mean_abs_error": final.mean(),
                "pointwise_max_error": raw.max(),
                "pointwise_mean_error": raw.mean(),
                "beyond_boundary": beyond,
                "interpolated_share": counts.interpolated / (counts.interpolated + counts.solved),
                "min_eigenvalue": smallest,
                "sigma_max": np.abs(found[method][1]).max(),
            }
        )
    return pd.DataFrame(rows)


def spring_comparison(qmp: Dataset) -> pd.DataFrame:
    """SPRING's weights with MLBD against those with ORG, on the same subsamples."""
    rows = []
    for path, lambdas in LAMBDA_PATHS.items():
        org, mlbd = (
            spring(qmp.table, qmp.types, method, lambdas=lambdas, **SPRING_SETTINGS)
            for method in ("org", "mlbd")
        )
        difference = np.abs(np.asarray(org.weights) - np.asarray(mlbd.weights))
        rows.append(
            {
                "path": path,
                "max_abs_difference": difference.max(),
                "mean_abs_difference": difference.mean(),
                "lambda_org": org.selected_lambda,
                "lambda_mlbd": mlbd.selected_lambda,
                "edges_org": len(org.edges),
                "edges_mlbd": len(mlbd.edges),
            }
        )
    return pd.DataFrame(rows)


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
