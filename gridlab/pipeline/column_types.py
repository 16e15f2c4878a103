"""What each column is taken to be."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats, Ints
from gridlab.core.bridge.ties import MATTERS, NEGLIGIBLE, Ties
from gridlab.core.bridge.variables import KINDS, Pairs, Variables, type_name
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


@dataclass(frozen=True)
class Typed:
    """What some columns are taken to be."""

    types: list[str]
    groups: list[tuple[Ints, Variables]]  # each kind present: its columns, and their level shares
    ties: Ties
    ignored_bias: Floats  # of the ties that each column's type does not model

    @classmethod
    def of(cls, declared: Sequence[str | None], columns: Columns, ranks: Ranks) -> Self:
        """Infer what was not declared, from the ranks alone, and check what was."""
        distinct, observed = distinct_values(ranks), ranks.n - ranks.missing
        few_levels = (distinct <= MOST_INFERRED_LEVELS) & (distinct < observed)
        few_levels |= columns.labels.isin(list(columns.ordered))
        few_levels &= distinct > 2
        ordinal = np.array(
            [d == "ordinal" if d else few for d, few in zip(declared, few_levels, strict=True)]
        )
        ties = Ties.of(ranks, ordinal)
        all_bias = ties.total(ties.bias)
        floor_is_enough = (ties.floor > ties.ceiling) & ties.one_end_is_enough
        # A ceiling counts like a floor, so that negating a column changes only signs.
        has_ceiling = ties.total(ties.bias * (ties.above == 0)) > NEGLIGIBLE
        is_tied = ~floor_is_enough & (has_ceiling | (all_bias > MATTERS)) & (distinct > 1)
        inferred = np.select(
            [distinct == 2, few_levels, is_tied, ties.floor > 0],
            ["binary", "ordinal", "tied", "truncated"],
            "continuous",
        )
        types = np.array([name or ours for name, ours in zip(declared, inferred, strict=True)])
        for column in np.flatnonzero((types == "binary") & (distinct > 2)):
            raise InputError(
                f"column {listing([columns.labels[column]])} is declared binary but has "
                f"{distinct[column]} distinct values; declare it ordinal, or recode it"
            )
        no_floor = (ranks.minimum != 0) & (ranks.n - ranks.listed < 2)
        no_ties = (types == "tied") & (distinct == observed)
        types = np.where(((types == "truncated") & no_floor) | no_ties, "continuous", types)

        pi0 = (ranks.n - ranks.listed) / ties.observed
        groups: list[tuple[Ints, Variables]] = []
        for name, kind in KINDS.items():
            chosen = ordinal | (types == "tied") if kind == "O" else types == name
            if (which := np.flatnonzero(chosen)).size:
                of_kind = (
                    ties.variables(which, ordinal)
                    if kind == "O"
                    else Variables.of(kind, pi0[which])
                )
                groups.append((which, of_kind))
        above_floor = ties.total(ties.bias * (ties.below > 0))
        ignored = all_bias * (types == "continuous") + above_floor * (types == "truncated")
        return cls(types.tolist(), groups, ties, ignored * (distinct > 1))


def pairs_by_case(x: Typed, y: Typed) -> Iterator[tuple[Pairs, Ints, Ints]]:
    """Each case's pairs, and their columns in x and in y. If y is x, each pair comes once."""
    for first, (rows, x_variables) in enumerate(x.groups):
        for columns, y_variables in y.groups[first if y is x else 0 :]:
            pairs = Pairs.crossing(x_variables, y_variables)
            if y is x and x_variables is y_variables:
                pairs = pairs[pairs.i < pairs.j]
            if len(pairs):
                yield pairs, rows[pairs.i], columns[pairs.j]
