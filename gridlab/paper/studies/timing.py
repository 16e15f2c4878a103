"""The paper's Tables 1 and 2 and Figure 4, measured on this machine."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.progress import track
from gridlab.core.bridge.variables import KINDS
from gridlab.estimator import latent_correlation
from gridlab.lab.draws import r_normals
from gridlab.lab.samples import sample_statistics
from gridlab.lab.sweep import SweepSpec, cell_data
from gridlab.network.spring import spring
from gridlab.paper import published
from gridlab.paper.datasets import Dataset
from gridlab.paper.studies.real_data import SETTINGS, SPRING_SETTINGS
from gridlab.pipeline.functions import kendall_tau
from gridlab.pipeline.inverter import Inverter


def seconds(work: Callable[[], object], repeats: int, warm_up: bool = True) -> list[float]:
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return times


def pair_times() -> pd.DataFrame:
    """Table 1, in µs a pair: one whole call, as the authors timed it, and bulk inversion alone."""
    design, names = SweepSpec(), {kind: name for name, kind in KINDS.items()}
    normals = r_normals(design.seed, design.replicates, design.n)
    methods, rows = ("ORG", "ML", "MLBD", "AUTO"), []
    for case in track(design.cases, "Table 1"):
        cells = [cell_data(case, r, pi0, None, normals) for r in design.r for pi0 in design.pi0]
        pairs, tau = sample_statistics(case, *np.concatenate(cells, axis=1))
        tables = [np.column_stack([x[0], y[0]]) for x, y in cells]
        call = partial(latent_correlation, types=[names[kind] for kind in case])
        # The methods take turns, so that a slow spell of the machine slows them all alike.
        turns = [[seconds(partial(call, t, method=m), 1)[0] for m in methods] for t in tables]
        for method, calls in zip(methods, np.transpose(turns), strict=True):
            in_bulk = seconds(partial(Inverter.of(method), pairs, tau), 5)
            rows.append(
                {
                    "case": case,
                    "method": method,
                    "call_us": 1e6 * np.median(calls),
                    "inversion_us": 1e6 * np.median(in_bulk) / len(tau),
                    "published_us": published.TABLE_1.get(method, {}).get(case, np.nan),
                }
            )
    return _with_speedups(pd.DataFrame(rows), "case", ["call_us", "inversion_us", "published_us"])


def _estimate(data: Dataset, method: str) -> Any:
    if method == "Kendall":
        return kendall_tau(data.table)
    return latent_correlation(data.table, data.types, method, **SETTINGS)


def data_times(datasets: Mapping[str, Dataset]) -> pd.DataFrame:
    """Table 2, in seconds: the median of three runs."""
    jobs = {
        (name, method): partial(_estimate, data, method)
        for name, data in datasets.items()
        for method in ("ORG", "MLBD", "AUTO", "Kendall")
    }
    for method in ("ORG", "MLBD", "AUTO"):
        qmp = datasets["QMP"]
        jobs["SPRING", method] = partial(spring, qmp.table, qmp.types, method, **SPRING_SETTINGS)
    rows = [
        {
            "work": work,
            "method": method,
            "time_s": np.median(seconds(job, 3, warm_up=False)),
            "published_s": published.TABLE_2.get(method, {}).get(work, np.nan),
        }
        for (work, method), job in track(jobs.items(), "Table 2")
    ]
    return _with_speedups(pd.DataFrame(rows), "work", ["time_s", "published_s"])


def scaling_times(agp: Dataset) -> pd.DataFrame:
    """Figure 4: the first p columns of AGP, on 100 rows and on all."""
    rows = []
    for p in track((20, 50, 100, 200, 300, 400), "Figure 4"):
        for n in (100, len(agp.table)):
            part = Dataset(agp.table.iloc[:n, :p], agp.types[:p])
            for method in ("ORG", "MLBD", "Kendall"):
                times = seconds(partial(_estimate, part, method), 5)
                found = {"median_s": np.median(times), "sd_s": np.std(times, ddof=1)}
                rows.append({"n": n, "p": p, "method": method, **found})
    return pd.DataFrame(rows)


def _with_speedups(table: pd.DataFrame, group: str, times: list[str]) -> pd.DataFrame:
    org = table[table["method"] == "ORG"].set_index(group)
    speedups = {
        f"{name.rpartition('_')[0]}_speedup": table[group].map(org[name]) / table[name]
        for name in times
    }
    return table.assign(**speedups)
