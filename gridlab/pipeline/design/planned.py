"""The design and the types that a reading plan names. They travel in a DataFrame's `attrs`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import pandas as pd

_KEY = "gridlab"


@dataclass(frozen=True)
class Planned:
    within: Sequence[str] = ()
    subjects: str | None = None
    weights: str | None = None
    types: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, *tables: Any) -> Self:
        plans = [t.attrs[_KEY] for t in tables if isinstance(t, pd.DataFrame) and _KEY in t.attrs]
        return cls(
            list(dict.fromkeys(name for plan in plans for name in plan.get("within", ()))),
            next((plan["subjects"] for plan in plans if "subjects" in plan), None),
            next((plan["weights"] for plan in plans if "weights" in plan), None),
            {name: kind for plan in plans for name, kind in plan.get("types", {}).items()},
        )

    @property
    def design_columns(self) -> list[str]:
        return [*self.within, *filter(None, [self.subjects, self.weights])]

    def attached_to(self, table: pd.DataFrame) -> pd.DataFrame:
        """As plain data, which pandas can copy and store."""
        table.attrs.pop(_KEY, None)
        if said := {key: value for key, value in asdict(self).items() if value}:
            table.attrs[_KEY] = said
        return table
