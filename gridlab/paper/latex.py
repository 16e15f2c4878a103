"""Tables 1 and 2 in the paper's layout, with its figures beside ours."""

from collections.abc import Mapping

import numpy as np
import pandas as pd


def _number(value: float) -> str:
    if np.isnan(value):
        return "--"
    return f"{value:,.0f}" if value >= 1000 else f"{value:#.3g}".rstrip(".")


def tabular(table: pd.DataFrame, across: str, blocks: Mapping[str, str]) -> str:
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
