"""What each column is taken to be."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridlab.base.arrays import Ints
from gridlab.core.bridge.variables import KINDS, Variables, type_name
from gridlab.core.kendall.ranks import Ranks
from gridlab.errors import InputError, listing
from gridlab.pipeline.columns import Columns

Types: TypeAlias = "str | Sequence[str | None] | Mapping[Any, str] | pd.Series | None"

MOST_INFERRED_LEVELS = 10


def declared_types(types: Types, columns: Columns) -> list[str | None]:
    """The user's word for each column, or None where it is to be inferred."""
    given: list[Any]
    if isinstance(types, pd.Series):
        types = list(types) if isinstance(types.index, pd.RangeIndex) else types.to_dict()
    if types is None or isinstance(types, str):
        given = [types] * len(columns)
    elif isinstance(types, Mapping):
        if unknown := [name for name in types if name not in columns.labels]:
            raise InputError(f"types names columns that the table lacks: {listing(unknown)}")
        given = [types.get(name) for name in columns.labels]
    elif not isinstance(types, Iterable):
        raise InputError(f"types must be a name, a sequence or a mapping, not {types!r}")
    elif len(given := list(types)) != len(columns):
        raise InputError(f"types has {len(given)} entries, but there are {len(columns)} columns")
    return [None if name is None else type_name(name) for name in given]


def distinct_values(ranks: Ranks) -> Ints:
    return ranks.levels - (ranks.missing > 0)


def settle_types(declared: Sequence[str | None], columns: Columns, ranks: Ranks) -> list[str]:
    """Infer what was not declared, and check what was."""
    distinct, observed = distinct_values(ranks), ranks.n - ranks.missing
    at_zero, repeated_minimum = ranks.minimum == 0, ranks.n - ranks.listed > 1
    few_levels = (distinct <= MOST_INFERRED_LEVELS) & (distinct < observed)
    few_levels |= columns.labels.isin(list(columns.ordered))
    inferred = np.select(
        [distinct == 2, (distinct > 2) & few_levels, at_zero & repeated_minimum],
        ["binary", "ordinal", "truncated"],
        "continuous",
    )
    types = np.array([name or ours for name, ours in zip(declared, inferred, strict=True)])
    for column in np.flatnonzero((types == "binary") & (distinct > 2)):
        raise InputError(
            f"column {listing([columns.labels[column]])} is declared binary but has "
            f"{distinct[column]} distinct values; declare it ordinal, or recode it"
        )
    no_floor = (types == "truncated") & ~(at_zero | repeated_minimum)
    return list(np.where(no_floor, "continuous", types).tolist())


def variables_by_kind(types: Sequence[str], ranks: Ranks) -> list[tuple[Ints, Variables]]:
    """For each kind present: its columns, and their level shares among their own values."""
    observed = np.maximum(ranks.n - ranks.missing, 1)
    groups: list[tuple[Ints, Variables]] = []
    for name, kind in KINDS.items():
        if not (which := np.flatnonzero(np.array(types) == name)).size:
            continue
        if kind == "O":
            cuts = [ranks.cumulative_counts(c)[:-1] / observed[c] for c in which.tolist()]
            groups.append((which, Variables.ordinal(cuts)))
        else:
            groups.append((which, Variables.of(kind, ((ranks.n - ranks.listed) / observed)[which])))
    return groups
