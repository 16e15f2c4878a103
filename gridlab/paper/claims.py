"""The paper's numerical claims, each with the way to compute ours and the rule for agreement."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


def _within(percent: float) -> Callable[[float, float], bool]:
    return lambda ours, theirs: abs(ours - theirs) <= percent / 100 * theirs


# Each rule compares ours with the published value.
RULES: dict[str, Callable[[float, float], bool]] = {
    "equal": lambda ours, theirs: ours == theirs,
    "at most": lambda ours, theirs: ours <= theirs,
    "at least": lambda ours, theirs: ours >= theirs,
    "at most, as printed": lambda ours, theirs: float(f"{ours:.1g}") <= theirs,
    **{f"within {percent:g}%": _within(percent) for percent in (0.01, 0.1, 2.5, 10)},
    "within a factor of 2": lambda ours, theirs: theirs / 2 <= ours <= 2 * theirs,
}


@dataclass(frozen=True)
class Claim:
    section: str
    text: str
    published: float
    rule: str
    table: str | None  # the file that `ours` reads
    ours: Callable[[Any], float]
    cause: str = ""  # one sentence, shown if the claim differs
    page: str = "paper.md"  # of the manual, with more on that


def statistic(column: str, how: str = "max", **where: Any) -> Callable[[pd.DataFrame], float]:
    """A statistic of one column over the rows that match."""

    def compute(table: pd.DataFrame) -> float:
        for key, value in where.items():
            table = table[table[key].isin(value if isinstance(value, list) else [value])]
        return float(table[column].agg(how))

    return compute


def judge(claims: Iterable[Claim], tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Every claim with the published value, ours, and "reproduced", "differs" or "not run"."""
    rows = []
    for claim in claims:
        ours = np.nan
        if claim.table is None or claim.table in tables:
            with contextlib.suppress(KeyError):  # an earlier release's table may lack a column
                ours = claim.ours(tables.get(claim.table or ""))
        verdict = "reproduced" if RULES[claim.rule](ours, claim.published) else "differs"
        outcome = {
            "claim": claim.text,
            "ours": ours,
            "verdict": "not run" if np.isnan(ours) else verdict,
        }
        rows.append(vars(claim) | outcome)
    return pd.DataFrame(rows)
