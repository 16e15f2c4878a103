"""What the timed parts share.

ORG is the paper's: Algorithm 1 on normal CDFs. It is too slow to run on every pair, so it is timed
on a sample of them, as the column `timed` says. SOLVER is gridlab's own exact method, SERIES its
default, and AUTO interpolates on the grid of that name.
"""

import platform
import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from llvmlite import binding

from gridlab.base.arrays import Floats
from gridlab.base.threads import thread_count
from gridlab.core.bridge.variables import Pairs
from gridlab.estimator import latent_correlation
from gridlab.paper.claims import Claim
from gridlab.paper.literal import literal_inverse

METHODS: dict[str, dict[str, Any]] = {
    "ML": {"method": "ml"},
    "MLBD": {"method": "mlbd"},
    "SOLVER": {"method": "org"},
    "SERIES": {"method": "series"},
    "AUTO": {"method": "auto", "grid": "auto"},
}
_SAMPLED = 8


def machine() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    name = model[1] if model else platform.processor() or platform.machine()
    cpu = f"{name} ({binding.get_host_cpu_name()})"
    return {"cpu": cpu, "threads": thread_count(), "system": platform.system()}


def seconds(work: Callable[[], object], repeats: int, warm_up: bool = True) -> list[float]:
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return times


def estimator(name: str, types: Any) -> Callable[..., Any]:
    return partial(latent_correlation, types=types, **METHODS[name])


def literal_seconds(pairs: Pairs, tau: Floats) -> Floats:
    """Algorithm 1's time for each pair of a seeded sample."""
    some = np.random.default_rng(0).choice(len(tau), min(_SAMPLED, len(tau)), replace=False)
    queries = zip(tau[some], pairs.pi0_x[some], pairs.pi0_y[some], strict=True)
    jobs = (partial(literal_inverse, pairs.case, *query) for query in queries)
    return np.ravel([seconds(job, 1, warm_up=False) for job in jobs])


def labels(method: str) -> dict[str, str]:
    return {"method": method, "timed": f"{_SAMPLED} sampled pairs" if method == "ORG" else "whole"}


def with_speedups(table: pd.DataFrame, group: str, times: list[str]) -> pd.DataFrame:
    org = table[table["method"] == "ORG"].set_index(group)
    speedups = {
        f"{name.rpartition('_')[0]}_speedup": table[group].map(org[name]) / table[name]
        for name in times
    }
    return table.assign(**speedups)


def _with_algorithm_1(ours: Callable[[pd.DataFrame], float]) -> Callable[[pd.DataFrame], float]:
    """In the tables of 0.1.0, which have no column `timed`, ORG was gridlab's own solver."""
    return lambda times: ours(times) if "timed" in times else np.nan


def ratio_claim(text: str, value: float, rule: str, table: str, ours: Any, cause: str) -> Claim:
    return Claim(
        "4.2", text, value, rule, table, _with_algorithm_1(ours), cause, "paper.md#speed-ups"
    )
