"""Each method's error on QMP, AGP and TCGA: the paper's section 4.1.2."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from gridlab.base.threads import blas_threads
from gridlab.core.nearest import nearest
from gridlab.inverse.bridge.variables import KINDS, Pairs, Variables
from gridlab.inverse.grids.cases import abd
from gridlab.inverse.methods import Inverter
from gridlab.inverse.routes import tally
from gridlab.pipeline.counts import pair_counts
from gridlab.pipeline.functions import kendall_tau
from gridlab.reproduction.claims import Claim, Stable, statistic
from gridlab.reproduction.datasets import DATASETS, SETTINGS, Dataset, load_dataset
from gridlab.reproduction.part import Part, Tables


def _real_data(data: Path) -> Tables:
    datasets = {name: load_dataset(name, data) for name in DATASETS}
    return {"real_data.csv": pd.concat(itertools.starmap(accuracy, datasets.items()))}


def accuracy(name: str, data: Dataset) -> pd.DataFrame:
    """Each method's error against ORG: pointwise, and as in the paper after repair and shrinkage.

    As in the paper, a truncated column without zeros still goes through the truncated tables.
    `interpolated_share` is among the pairs with no closed form.
    """
    tau = np.asarray(kendall_tau(data.table))
    pi0 = (data.table == 0).mean().to_numpy()
    kinds = np.array([KINDS[kind] for kind in data.types])
    i, j = np.triu_indices(len(tau), 1)
    by_case = []
    for x, y in itertools.product("CT", repeat=2):
        here = (kinds[i] == x) & (kinds[j] == y)
        if here.any():
            pairs = Pairs(Variables.of(x, pi0), Variables.of(y, pi0), i[here], j[here])
            by_case.append((here, pairs.in_usual_order()))
    with_grid = [(here, pairs) for here, pairs in by_case if pairs.case != "CC"]
    beyond = sum(np.sum(abs(tau[i, j][here]) > 0.9 * abd(pairs)) for here, pairs in with_grid)

    rows = []
    estimates = {}
    for method in ("org", "ml", "mlbd", "auto"):
        inverter = Inverter.of(method, r_max=SETTINGS["r_max"])
        pointwise = np.eye(len(tau))
        routes = tally()
        for here, pairs in by_case:
            r, route = inverter(pairs, tau[i, j][here])
            routes += tally(route)
            pointwise[i[here], j[here]] = pointwise[j[here], i[here]] = r
        counts = pair_counts(routes)
        with blas_threads(1):  # so that no digit depends on the thread count
            repaired, smallest = nearest(pointwise)
        estimates[method] = pointwise[i, j], (1 - SETTINGS["shrinkage"]) * repaired[i, j]
        raw, final = (
            np.abs(a - b) for a, b in zip(estimates[method], estimates["org"], strict=True)
        )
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
                "sigma_max": np.abs(estimates[method][1]).max(),
            }
        )
    return pd.DataFrame(rows)


def _claims() -> Iterator[Claim]:
    by_data = {"QMP": (0, 6e-4, 8.0e-5), "AGP": (0, 6e-4, 7.3e-5), "TCGA": (6, 5e-4, 1.1e-5)}
    measures = (
        ("pairs beyond the boundary", "beyond_boundary", "equal"),
        ("largest error of MLBD", "max_abs_error", "within 10%"),
        ("mean error of MLBD", "mean_abs_error", "within 10%"),
    )
    for data, values in by_data.items():
        for value, (text, column, rule) in zip(values, measures, strict=True):
            ours = statistic(column, data=data, method="MLBD")
            yield Claim("4.1.2", f"{data}, {text}", value, rule, "real_data.csv", ours)
    for method, value in (("ORG", 0.8183), ("MLBD", 0.8186)):
        ours = statistic("sigma_max", data="QMP", method=method)
        yield Claim("4.1.3", f"σ_max with {method}", value, "within 0.01%", "real_data.csv", ours)


def _headline(tables: Tables) -> str:
    worst = tables["real_data.csv"].groupby("method")["max_abs_error"].max()
    return (
        "On the three real data sets, after the repair and the shrinkage, the paper's MLBD errs "
        f"by at most {worst['MLBD']:.1e}, and gridlab's AUTO grid by {worst['AUTO']:.1e}."
    )


PART = Part(
    "real-data",
    "Accuracy on real data",
    _real_data,
    settings=SETTINGS,
    place=80,
    grids=("paper", "auto"),
    headline=_headline,
    stable={"real_data.csv": Stable(atol=1e-8)},
    claims=_claims,
)
