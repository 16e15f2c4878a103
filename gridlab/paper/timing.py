"""What the timed parts share.

SOLVER is gridlab's own exact method, SERIES its default, and AUTO interpolates on the grid of that
name. ORG is always the paper's Algorithm 1, as `reference.py` has it.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridlab.compat import if_org_was_algorithm_1
from gridlab.estimator import latent_correlation
from gridlab.reproduction.claims import Claim

METHODS: dict[str, dict[str, Any]] = {
    "MLBD": {"method": "mlbd"},
    "SOLVER": {"method": "org"},
    "SERIES": {"method": "series"},
    "AUTO": {"method": "auto", "grid": "auto"},
}


def estimator(name: str, types: Any) -> Callable[..., Any]:
    return partial(latent_correlation, types=types, **METHODS[name])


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


def _as_measured(rows: pd.DataFrame) -> str:
    """One method's name, with whatever sets its time apart from the others'."""
    first = rows.iloc[0]
    if first["timed"] != "whole":
        return f"{first['method']} (sampled pairs)"
    return f"{first['method']} ({first['code']})" if "code" in first else str(first["method"])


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
                name = str(method) if column.startswith("published") else _as_measured(rows)
                lines.append(" & ".join([name, *map(_number, values)]) + r" \\")
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])
