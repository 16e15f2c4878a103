"""What the results are held to: the paper's numerical claims, and their own stored copies."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_LABELS = ("data", "work", "design", "graph", "case", "bound", "method", "source", "target")
_SETTINGS = ("n", "samples", "r", "pi0")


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
    table: str | None  # the file that `ours` reads; None if the claim is mere arithmetic
    ours: Callable[[Any], float]
    cause: str = ""  # one sentence, shown if the claim differs
    page: str = "paper.md"  # of the manual, with more on that


def in_figures(value: float) -> str:
    """As the report prints it. A headline that rounds further can contradict a verdict."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def statistic(column: str, how: str = "max", **where: Any) -> Callable[[pd.DataFrame], float]:
    """A statistic of one column over the rows that match."""

    def compute(table: pd.DataFrame) -> float:
        for key, value in where.items():
            table = table[table[key].isin(value if isinstance(value, list) else [value])]
        return float(table[column].agg(how))

    return compute


def judge(claims: Iterable[Claim], tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Every claim with the published value, ours, and "reproduced", "differs" or "not run".

    Arithmetic says nothing of gridlab or of the paper's methods, and so is only "right".
    """
    rows = []
    for claim in claims:
        ours = np.nan
        if claim.table is None or claim.table in tables:
            with contextlib.suppress(KeyError):  # an earlier release's table may lack a column
                ours = claim.ours(tables.get(claim.table or ""))
        agreement = "right" if claim.table is None else "reproduced"
        verdict = agreement if RULES[claim.rule](ours, claim.published) else "differs"
        if np.isnan(ours):
            verdict = "not run"
        rows.append(vars(claim) | {"claim": claim.text, "ours": ours, "verdict": verdict})
    return pd.DataFrame(rows)


@dataclass(frozen=True)
class Stable:
    """What of a table is the same on every CPU. Numbers may differ by atol + rtol · |stored|."""

    rtol: float = 2e-3  # the tables that feed figures hold four digits
    atol: float = 1e-11
    ignore: tuple[str, ...] = ()  # columns
    select: Callable[[pd.DataFrame], pd.DataFrame] | None = None

    def __str__(self) -> str:
        words = f"{100 * self.rtol:g}% + {self.atol:g}"
        if self.select:
            words += "; in part"
        if self.ignore:
            words += f"; not {', '.join(self.ignore)}"
        return words

    def differences(self, stored: pd.DataFrame, fresh: pd.DataFrame) -> list[str]:
        """One phrase for each cell that differs, or one for a table of another shape."""
        if lost := sorted(set(stored.columns) - set(fresh.columns)):  # a release may add some
            return [f"only the stored copy has the column(s) {', '.join(lost)}"]
        if self.select:
            stored, fresh = self.select(stored), self.select(fresh)
        if len(stored) != len(fresh):
            return [f"{len(stored):,} rows are stored, and {len(fresh):,} were computed"]
        phrases = []
        for column in stored.columns.difference(self.ignore, sort=False):
            old, new = stored[column].to_numpy(), fresh[column].to_numpy()
            for k in np.flatnonzero(~self._agree(old, new)):
                where = f"row {stored.index[k] + 1} ({_describe(stored.iloc[k])}), column {column}"
                phrases.append(f"{where}: stored {old[k]}, computed {new[k]}")
        return phrases

    def _agree(self, old: Any, new: Any) -> Any:
        numbers = [pd.to_numeric(values, errors="coerce").astype(float) for values in (new, old)]
        close = np.isclose(numbers[0], numbers[1], rtol=self.rtol, atol=self.atol)
        return close | (old == new) | (pd.isna(old) & pd.isna(new))


def _describe(row: pd.Series) -> str:
    return ", ".join(f"{name} {row[name]}" for name in (*_LABELS, *_SETTINGS) if name in row)
