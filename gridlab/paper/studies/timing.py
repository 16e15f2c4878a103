"""The paper's Tables 1 and 2 and Figure 4, measured on this machine.

ORG is the paper's: Algorithm 1 on normal CDFs. It is too slow to run on every pair, so it is timed
on a sample of them, as the column `timed` says. SOLVER is gridlab's own exact method.
"""

import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.progress import track
from gridlab.core.bridge.variables import KINDS, Pairs
from gridlab.estimator import latent_correlation
from gridlab.lab.draws import r_normals
from gridlab.lab.samples import sample_statistics
from gridlab.lab.sweep import SweepSpec, cell_data
from gridlab.network.spring import spring
from gridlab.paper import published
from gridlab.paper.datasets import Dataset
from gridlab.paper.literal import literal_inverse
from gridlab.paper.studies.real_data import SETTINGS, SPRING_SETTINGS
from gridlab.paper.studies.sparse import expecting_weak_data
from gridlab.pipeline.column_types import pairs_by_case
from gridlab.pipeline.functions import kendall_tau
from gridlab.pipeline.inverter import Inverter
from gridlab.pipeline.tiles import Blocks

_METHODS = {"ML": "ml", "MLBD": "mlbd", "SOLVER": "org", "SERIES": "series", "AUTO": "auto"}
_SAMPLED = 8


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
    normals, rows = r_normals(design.seed, design.replicates, design.n), []
    for case in track(design.cases, "Table 1"):
        cells = [cell_data(case, r, pi0, None, normals) for r in design.r for pi0 in design.pi0]
        pairs, tau = sample_statistics(case, *np.concatenate(cells, axis=1))
        tables = [np.column_stack([x[0], y[0]]) for x, y in cells]
        call = partial(latent_correlation, types=[names[kind] for kind in case])
        # The methods take turns, so that a slow spell of the machine slows them all alike.
        jobs: list[Any] = [
            kendall_tau,
            *(partial(call, method=method) for method in _METHODS.values()),
        ]
        with expecting_weak_data():
            turns = [[seconds(partial(job, table), 1)[0] for job in jobs] for table in tables]
        kendall, *calls = np.median(turns, axis=0)
        literal = literal_seconds(pairs, tau)
        found = {"ORG": (kendall + literal, literal)}
        for (name, method), one_call in zip(_METHODS.items(), calls, strict=True):
            in_bulk = seconds(partial(Inverter.of(method), pairs, tau), 3)
            found[name] = one_call, np.median(in_bulk) / len(tau)
        rows += [
            {"case": case, **_labels(name), "call_us": 1e6 * whole, "inversion_us": 1e6 * alone}
            | {"published_us": published.TABLE_1.get(name, {}).get(case, np.nan)}
            for name, (whole, alone) in found.items()
        ]
    return _with_speedups(pd.DataFrame(rows), "case", ["call_us", "inversion_us", "published_us"])


def literal_seconds(pairs: Pairs, tau: Floats) -> float:
    """Algorithm 1's mean time for a pair, on a seeded sample."""
    some = np.random.default_rng(0).choice(len(tau), min(_SAMPLED, len(tau)), replace=False)
    queries = list(zip(tau[some], pairs.pi0_x[some], pairs.pi0_y[some], strict=True))
    (total,) = seconds(lambda: [literal_inverse(pairs.case, *query) for query in queries], 1, False)
    return total / len(queries)


def _labels(method: str) -> dict[str, str]:
    return {"method": method, "timed": f"{_SAMPLED} sampled pairs" if method == "ORG" else "whole"}


def _literal_inversion(data: Dataset) -> float:
    """Algorithm 1's time for all pairs that have no closed form."""
    blocks = Blocks(data.table, data.types, width=len(data.types))
    tau, (typed,) = np.asarray(kendall_tau(data.table)), blocks.typed
    return sum(
        len(pairs) * literal_seconds(pairs.in_usual_order(), tau[i, j])
        for pairs, i, j in pairs_by_case(typed, typed)
        if pairs.case != "CC"
    )


def _estimate(data: Dataset, method: str) -> Any:
    if method == "Kendall":
        return kendall_tau(data.table)
    with expecting_weak_data():
        return latent_correlation(data.table, data.types, _METHODS[method], **SETTINGS)


def data_times(datasets: Mapping[str, Dataset]) -> pd.DataFrame:
    """Table 2, in seconds. ORG is MLBD's time plus Algorithm 1's for each matrix."""
    rows, methods = [], ("MLBD", "SOLVER", "SERIES", "AUTO")
    inversion = {name: _literal_inversion(data) for name, data in datasets.items()}
    inversion["SPRING"] = inversion["QMP"] * (1 + SPRING_SETTINGS["subsamples"])
    for work in track(inversion, "Table 2"):
        if work == "SPRING":
            network = partial(spring, datasets["QMP"].table, "truncated", **SPRING_SETTINGS)
            jobs = {name: partial(network, method=_METHODS[name]) for name in methods}
        else:
            jobs = {
                name: partial(_estimate, datasets[work], name) for name in (*methods, "Kendall")
            }
        with expecting_weak_data():
            times = {name: min(seconds(job, 2, warm_up=False)) for name, job in jobs.items()}
        rows += [
            {"work": work, **_labels(name), "time_s": time_s}
            | {"published_s": published.TABLE_2.get(name, {}).get(work, np.nan)}
            for name, time_s in ({"ORG": times["MLBD"] + inversion[work]} | times).items()
        ]
    return _with_speedups(pd.DataFrame(rows), "work", ["time_s", "published_s"])


def scaling_times(agp: Dataset) -> pd.DataFrame:
    """Figure 4: the first p columns of AGP, on 100 rows and on all."""
    rows, sizes = [], (20, 50, 100, 200, 300, 400)
    for n in (100, len(agp.table)):
        parts = [Dataset(agp.table.iloc[:n, :p], agp.types[:p]) for p in sizes]
        a_pair = _literal_inversion(parts[-1]) / math.comb(sizes[-1], 2)
        for p, part in track(list(zip(sizes, parts, strict=True)), "Figure 4"):
            methods = ("MLBD", "SOLVER", "SERIES", "AUTO", "Kendall")
            times = {
                name: np.array(seconds(partial(_estimate, part, name), 3, p == 20))
                for name in methods
            }
            for name, found in ({"ORG": times["MLBD"] + a_pair * math.comb(p, 2)} | times).items():
                spread = {"median_s": np.median(found), "sd_s": np.std(found, ddof=1)}
                rows.append({"n": n, "p": p, **_labels(name), **spread})
    return pd.DataFrame(rows)


def _with_speedups(table: pd.DataFrame, group: str, times: list[str]) -> pd.DataFrame:
    org = table[table["method"] == "ORG"].set_index(group)
    speedups = {
        f"{name.rpartition('_')[0]}_speedup": table[group].map(org[name]) / table[name]
        for name in times
    }
    return table.assign(**speedups)
