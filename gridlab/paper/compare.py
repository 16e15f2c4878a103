"""Whether a table that was computed again is the one that was stored."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_LABELS = ("data", "work", "design", "graph", "case", "bound", "method", "source", "target")
_SETTINGS = ("n", "samples", "r", "pi0")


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
