"""How the study sampled its rows: in strata, from subjects, or with weights."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.core.inference.clustering import CentredRanks
from gridlab.core.kendall.ranks import Ranks

Record = dict[str, Any]  # of a design, for results and files; docs/study-design.md has its keys

# Weights become whole numbers with about this total. Their sums are then exact, as floats too.
_TOTAL_WEIGHT = 2.0**52

_KEY = "gridlab"


@dataclass(frozen=True)
class Design:
    """One entry a row. With none of them, the rows are one stratum of equal weights."""

    strata: Ints | None = None
    subjects: Ints | None = None
    weights: Ints | None = None  # from `whole_weights`
    depths: Floats | None = None  # of counts that have been transformed since; only for advice
    numbers: Floats | None = None  # [row, number]: the ranks of those in the record's `cuts`
    record: Record = field(default_factory=dict)

    def rows(self, which: Ints) -> "Design":
        names = "strata", "subjects", "weights", "depths", "numbers"
        arrays = {name: getattr(self, name) for name in names}
        return replace(self, **{name: a[which] for name, a in arrays.items() if a is not None})

    def comparable(self, rows: Ints) -> Ints:
        """Those of the rows that have another of them in their stratum."""
        return rows if self.strata is None else rows[are_repeated(self.strata[rows])]

    @cached_property
    def stratum_count(self) -> int:
        return 1 if self.strata is None else int(np.count_nonzero(np.bincount(self.strata)))

    def checksum(self) -> str:
        """Empty for the plain design."""
        digest = hashlib.sha256()
        is_plain = True
        for name in ("strata", "subjects", "weights"):
            values = getattr(self, name)
            if values is not None:
                # Weights of another scale round otherwise in their last places.
                kind = "<f4" if name == "weights" else "<i8"
                digest.update(name.encode() + values.astype(kind).tobytes())
                is_plain = False
        return "" if is_plain else digest.hexdigest()


def centred_ranks(columns: Floats, design: Design) -> Floats:
    """[row, column] of `columns`, which holds one column in each of its rows."""
    ranks = Ranks.of(columns.__getitem__, len(columns), columns.shape[1], design.strata)
    return CentredRanks(ranks, design.weights).of(slice(None))


def whole_weights(weights: Floats) -> Ints:
    shares = weights / weights.max()
    return np.maximum(np.round(shares * (_TOTAL_WEIGHT / shares.sum())), 1).astype(np.int64)


def effective_rows(weights: Ints | Floats) -> float:
    """Kish's: how many rows of equal weight would give as steady a mean."""
    return float(weights.sum()) ** 2 / float(np.square(weights, dtype=float).sum())


def effective_rows_by_stratum(weights: Ints | None, strata: Ints) -> Floats:
    floats = np.ones(len(strata)) if weights is None else weights.astype(float)
    return np.bincount(strata, floats) ** 2 / np.bincount(strata, floats**2)


def are_repeated(codes: Ints) -> Bools:
    return np.bincount(codes)[codes] > 1


def rows_by_code(codes: Ints) -> list[Ints]:
    in_order = np.argsort(codes, kind="stable")
    return np.split(in_order, np.flatnonzero(np.diff(codes[in_order])) + 1)


def design_line(record: Record) -> str:
    """To end a result's summary with."""
    return f"\n  design: {in_words(record)}" if record else ""


def in_words(record: Record) -> str:
    parts = []
    if "within" in record:
        parts.append(f"within {record['strata']:,} strata of {' × '.join(record['within'])}")
    if len(cuts := record.get("cuts", {})) > 1:
        parts.append("cuts: " + ", ".join(f"{count} in {name}" for name, count in cuts.items()))
    if "subjects" in record:
        parts.append(f"{record['subject_count']:,} subjects")
    if "weights" in record:
        parts.append(f"weights worth {record['effective_rows']:,.0f} rows")
    if record.get("left_out"):
        parts.append(f"{record['left_out']:,} row(s) left out")
    return "; ".join(parts)


@dataclass(frozen=True)
class Planned:
    """The design and types that a reading plan names. They travel in a DataFrame's `attrs`."""

    within: Sequence[str] = ()
    subjects: str | None = None
    weights: str | None = None
    types: Mapping[str, str] = field(default_factory=dict)
    has_frequencies: bool = False  # whether its rows were repeated by them

    @classmethod
    def of(cls, *tables: Any) -> Self:
        plans = [t.attrs[_KEY] for t in tables if isinstance(t, pd.DataFrame) and _KEY in t.attrs]
        return cls(
            list(dict.fromkeys(name for plan in plans for name in plan.get("within", ()))),
            next((plan["subjects"] for plan in plans if "subjects" in plan), None),
            next((plan["weights"] for plan in plans if "weights" in plan), None),
            {name: kind for plan in plans for name, kind in plan.get("types", {}).items()},
            any(plan.get("has_frequencies") for plan in plans),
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


class Units:
    """What was sampled independently: the subjects, or else the rows."""

    def __init__(self, design: Design, n: int) -> None:
        self.noun = "rows" if design.subjects is None else "subjects"
        self._strata = np.zeros(n, np.int64) if design.strata is None else design.strata
        self._rows = (
            np.arange(n)[:, None] if design.subjects is None else rows_by_code(design.subjects)
        )

    def __len__(self) -> int:
        return len(self._rows)

    def rows_of(self, units: Ints) -> Ints:
        if isinstance(self._rows, np.ndarray):
            return units
        return np.concatenate([self._rows[unit] for unit in units])

    def shuffles(self, count: int, rng: np.random.Generator) -> Iterator[Ints]:
        """Orders of the rows in which units trade places: those of one size, in one stratum.

        Units that span strata trade among themselves, so shuffle ranks within strata, not values.
        """
        alike = defaultdict(list)
        for rows in self._rows:
            strata = set(self._strata[rows].tolist())
            alike[len(rows), strata.pop() if len(strata) == 1 else None].append(rows)
        kinds = [np.array(units) for units in alike.values()]
        for _ in range(count):
            order = np.empty(len(self._strata), np.int64)
            for units in kinds:
                order[units] = rng.permutation(units)
            yield order
