"""What the timed parts share.

ORG is the paper's: Algorithm 1 on normal CDFs. It is too slow to run on every pair, so it is timed
on a sample of them, as the column `timed` says. SOLVER is gridlab's own exact method, SERIES its
default, and AUTO interpolates on the grid of that name.
"""

import platform
import re
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from llvmlite import binding
from scipy.optimize import minimize_scalar
from scipy.special import ndtri
from scipy.stats import multivariate_normal

from gridlab.base.arrays import Floats
from gridlab.base.threads import thread_count
from gridlab.compat import if_org_was_algorithm_1
from gridlab.core.bridge.variables import Pairs
from gridlab.errors import one_of
from gridlab.estimator import latent_correlation
from gridlab.grids.cases import PAPER_CASES, case_of
from gridlab.paper.claims import Claim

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


def ratio_claim(text: str, value: float, rule: str, table: str, ours: Any, cause: str) -> Claim:
    return Claim(
        "4.2", text, value, rule, table, if_org_was_algorithm_1(ours), cause, "paper.md#speed-ups"
    )


def _number(value: float) -> str:
    if np.isnan(value):
        return "--"
    return f"{value:,.0f}" if value >= 1000 else f"{value:#.3g}".rstrip(".")


def tabular(table: pd.DataFrame, across: str, blocks: Mapping[str, str]) -> str:
    """Table 1 or 2 in LaTeX, in the paper's layout, with its figures beside ours."""
    heads = list(table[across].unique())
    lines = [
        rf"\begin{{tabular}}{{l{'r' * len(heads)}}}",
        r"\hline",
        " & ".join(["", *heads]) + r" \\",
    ]
    for column, title in blocks.items():
        lines += [r"\hline", rf"\multicolumn{{{len(heads) + 1}}}{{l}}{{\emph{{{title}}}}} \\"]
        for method, rows in table.groupby("method", sort=False):
            values = rows.set_index(across)[column].reindex(heads)
            if values.notna().any() and not (values == 1).all():
                is_sampled = method == "ORG" and not column.startswith("published")
                name = f"{method} (sampled pairs)" if is_sampled else str(method)
                lines.append(" & ".join([name, *map(_number, values)]) + r" \\")
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def literal_bridge(case: str, r: float, pi0_x: float, pi0_y: float = 0.5) -> float:
    """Theorem 1 as the paper prints it, on SciPy's normal CDFs."""
    theorem_1 = case_of(one_of("case", case, PAPER_CASES)).theorem_1
    assert theorem_1 is not None
    return float(theorem_1(r, ndtri(pi0_x), ndtri(pi0_y), _normal_cdf))


def _normal_cdf(upper: list[float], *above_diagonal: float) -> float:
    matrix = np.eye(len(upper)) / 2
    matrix[np.triu_indices(len(upper), 1)] = above_diagonal
    return float(multivariate_normal(cov=matrix + matrix.T, seed=0).cdf(upper))


def literal_inverse(case: str, tau: float, pi0_x: float, pi0_y: float) -> float:
    """Algorithm 1: minimise (F(r) − τ)², to the default tolerance of R's `optimize`."""
    result = minimize_scalar(
        lambda r: (literal_bridge(case, r, pi0_x, pi0_y) - tau) ** 2,
        bounds=(-0.99, 0.99),
        method="bounded",
        options={"xatol": np.finfo(float).eps ** 0.25},
    )
    return float(result.x)
