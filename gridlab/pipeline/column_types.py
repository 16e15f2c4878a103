"""What each column is taken to be."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.core.bridge.rough_shares import shortfall
from gridlab.core.bridge.ties import MATTERS, NEGLIGIBLE, ColumnTies, Ties
from gridlab.core.bridge.variables import KINDS, Pairs, Variables, type_name
from gridlab.core.kendall.ranks import Ranks
from gridlab.errors import InputError, listing
from gridlab.pipeline.columns import Columns

Types: TypeAlias = "str | Sequence[str | None] | Mapping[Any, str] | pd.Series | None"

MOST_INFERRED_LEVELS = 10  # ratings seldom have more; beyond it "tied" models the same ties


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
    if planned := columns.planned_types:
        given = [own or planned.get(name) for own, name in zip(given, columns.labels, strict=True)]
    return [None if name is None else type_name(name) for name in given]


class _Column(NamedTuple):
    """What is known of a column before its ties are looked at, from the order in each stratum."""

    label: Any
    declared: str | None
    is_ordered: bool  # an ordered categorical
    observed: int
    distinct: int  # the most in any stratum
    repeats: int  # values that equal an earlier one of their stratum
    minimum: float
    repeats_at_minimum: int
    is_stratified: bool

    @property
    def is_ordinal(self) -> bool:
        if self.declared:
            return self.declared == "ordinal"
        # In small strata, any column with many zeros has few values.
        telling_repeats = self.repeats - (self.repeats_at_minimum if self.is_stratified else 0)
        has_few_levels = self.distinct <= MOST_INFERRED_LEVELS and telling_repeats > 0
        return self.distinct > 2 and (has_few_levels or self.is_ordered)

    def inferred(self, ties: ColumnTies) -> str:
        if self.distinct == 2 and (self.repeats or self.observed == 2):
            return "binary"
        if self.is_ordinal:
            return "ordinal"
        floor_is_enough = ties.floor > ties.ceiling and ties.one_end_is_enough
        # A ceiling counts like a floor, so that negating a column changes only signs.
        ties_matter = ties.ceiling_bias > NEGLIGIBLE or ties.bias > MATTERS
        if self.distinct > 1 and ties_matter and not floor_is_enough:
            return "tied"
        return "truncated" if ties.floor else "continuous"

    def checked(self, name: str) -> str:
        """That type; or continuous, if the column lacks the ties that it would model."""
        if name == "binary" and self.distinct > 2:
            raise InputError(
                f"column {listing([self.label])} is declared binary but has "
                f"{self.distinct} distinct values; declare it ordinal, or recode it"
            )
        if name == "truncated" and self.minimum != 0 and not self.repeats_at_minimum:
            return "continuous"
        if name == "tied" and not self.repeats:
            return "continuous"
        return name


@dataclass(frozen=True)
class Typed:
    """What some columns are taken to be."""

    types: list[str]
    ties: list[Ties]  # of each stratum

    @classmethod
    def of(cls, declared: Sequence[str | None], columns: Columns, strata: Sequence[Ranks]) -> Self:
        """Infer what was not declared, from the ranks alone, and check what was."""
        labels = columns.labels.tolist()
        is_ordered = [label in columns.ordered for label in labels]
        numbers = (values.tolist() for values in _counts(strata))
        facts = zip(labels, declared, is_ordered, *numbers, strict=True)
        each = [_Column._make((*own, len(strata) > 1)) for own in facts]
        is_ordinal = np.array([column.is_ordinal for column in each])
        weighted = zip(strata, columns.design.weights_by_stratum, strict=True)
        ties = [Ties.of(ranks, is_ordinal, weights) for ranks, weights in weighted]
        types = [
            column.checked(column.declared or column.inferred(own))
            for column, own in zip(each, ColumnTies.over(ties).each(), strict=True)
        ]
        return cls(types, ties)

    @cached_property
    def scales(self) -> Floats:
        """[column, stratum]: the factor on its bridge functions there; 0 where it is constant."""
        scales = np.empty((len(self.types), len(self.ties)))
        rows = np.array([ties.effective_rows for ties in self.ties]).T
        for which, variables in self.groups:
            scales[which] = 1 + shortfall(variables) / rows[which]
        return scales * ~np.array([ties.constant for ties in self.ties]).T

    @cached_property
    def constant(self) -> Bools:
        return reduce(np.logical_and, (ties.constant for ties in self.ties))

    @cached_property
    def groups(self) -> list[tuple[Ints, Variables]]:
        """Each kind that is present: its columns, and their level shares."""
        members: dict[str, list[int]] = {kind: [] for kind in KINDS.values()}
        for column, name in enumerate(self.types):
            members["O" if name == "tied" else KINDS[name]].append(column)
        groups: list[tuple[Ints, Variables]] = []
        for kind, columns in members.items():
            if not columns:
                continue
            which = np.array(columns, np.int64)
            if kind == "O":
                is_ordinal = np.array(self.types) == "ordinal"
                each = [ties.variables(which, is_ordinal) for ties in self.ties]
            else:
                each = [Variables.of(kind, ties.share_at_minimum[which]) for ties in self.ties]
            groups.append((which, Variables.in_strata(each)))
        return groups

    def ignored_bias(self) -> Floats:
        """Of the ties that each column's type does not model."""
        ignored, each = np.zeros(len(self.types)), ColumnTies.over(self.ties).each()
        for column, (name, ties) in enumerate(zip(self.types, each, strict=True)):
            if name == "continuous":
                ignored[column] = ties.bias
            elif name == "truncated":
                ignored[column] = ties.bias - ties.floor_bias
        return ignored * ~self.constant


def _counts(strata: Sequence[Ranks]) -> list[Any]:
    """The numbers of `_Column`, for all columns."""

    def of(ranks: Ranks) -> list[Any]:
        observed, distinct = ranks.n - ranks.missing, ranks.levels - (ranks.missing > 0)
        at_minimum = np.minimum(ranks.n - 1 - ranks.listed, observed)
        return [observed, distinct, observed - distinct, ranks.minimum, at_minimum]

    combined = np.add, np.maximum, np.add, np.minimum, np.add
    return list(map(reduce, combined, zip(*map(of, strata), strict=True)))


def pairs_by_case(x: Typed, y: Typed) -> Iterator[tuple[Pairs, Ints, Ints]]:
    """Each case's pairs, and their columns in x and in y. If y is x, each pair comes once."""
    for first, (rows, x_variables) in enumerate(x.groups):
        for columns, y_variables in y.groups[first if y is x else 0 :]:
            if y is x and x_variables is y_variables:
                pairs = Pairs.among(x_variables)
            else:
                pairs = Pairs.crossing(x_variables, y_variables)
            if len(pairs):
                yield pairs, rows[pairs.i], columns[pairs.j]


def over_strata(pairs: Pairs, portions: Floats, x: Typed, y: Typed, i: Ints, j: Ints) -> Pairs:
    """The pairs with each stratum's portion of τ, as it enters their bridge function."""
    return replace(pairs, portions=np.ascontiguousarray(portions * x.scales[i] * y.scales[j]))
