"""What each column is taken to be."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.ties.levels import MATTERS, NEGLIGIBLE
from gridlab.core.ties.whole_columns import ColumnTies, Ties, small_sample_bias
from gridlab.errors import InputError, listing
from gridlab.inverse.bridge.variables import KINDS, Pairs, Variables, type_name
from gridlab.pipeline.columns import Columns

Types: TypeAlias = "str | Sequence[str | None] | Mapping[Any, str] | pd.Series | None"

MOST_INFERRED_LEVELS = 10  # ratings seldom have more; beyond it "tied" models the same ties


class Inferred(str):
    """A type that was inferred from a whole column, and is kept for a part of its rows."""


def declared_types(types: Types, columns: Columns) -> list[str | None]:
    """The user's word for each column, or None where it is to be inferred."""
    names: list[Any]
    if isinstance(types, pd.Series):
        types = list(types) if isinstance(types.index, pd.RangeIndex) else types.to_dict()
    if types is None or isinstance(types, str):
        names = [types] * len(columns)
    elif isinstance(types, Mapping):
        if unknown := [name for name in types if name not in columns.labels]:
            raise InputError(f"types names columns that the table lacks: {listing(unknown)}")
        names = [types.get(name) for name in columns.labels]
    elif not isinstance(types, Iterable):
        raise InputError(f"types must be a name, a sequence or a mapping, not {types!r}")
    else:
        names = list(types)
    if len(names) != len(columns):
        raise InputError(f"types has {len(names)} entries, but there are {len(columns)} columns")
    if planned := columns.planned_types:
        names = [
            declared or planned.get(name)
            for declared, name in zip(names, columns.labels, strict=True)
        ]
    return [name if isinstance(name, Inferred | None) else type_name(name) for name in names]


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

    @classmethod
    def all_of(
        cls, declared: Sequence[str | None], columns: Columns, ranks: Ranks
    ) -> Iterator[Self]:
        # These five are [column, stratum].
        observed = ranks.by_stratum(ranks.lengths - ranks.missing)
        distinct = ranks.by_stratum(ranks.levels - (ranks.missing > 0))
        repeats = observed - distinct
        minimum = ranks.by_stratum(ranks.minimum)
        at_minimum = np.minimum(ranks.by_stratum(ranks.lengths - 1 - ranks.listed), observed)
        labels = columns.labels.tolist()
        return map(
            cls,
            labels,
            declared,
            [label in columns.ordered for label in labels],
            observed.sum(axis=1).tolist(),
            distinct.max(axis=1).tolist(),
            repeats.sum(axis=1).tolist(),
            minimum.min(axis=1).tolist(),
            at_minimum.sum(axis=1).tolist(),
            [ranks.stratum_count > 1] * len(labels),
        )

    @property
    def zeros_are_its_floor(self) -> bool:
        """Even a lone 0, as in the paper. Of a type that was inferred, only ranks may matter."""
        return self.declared == "truncated" and not isinstance(self.declared, Inferred)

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
        has_a_floor = self.repeats_at_minimum or (self.zeros_are_its_floor and self.minimum == 0)
        if name == "truncated" and not has_a_floor:
            return "continuous"
        if name == "tied" and not self.repeats:
            return "continuous"
        return str(name)


@dataclass(frozen=True)
class Typed:
    """What some columns are taken to be."""

    types: list[str]
    ties: Ties
    # [column, stratum]: whether its floor is a declared 0. Unknown in a fit of 0.3.0 or earlier.
    starts_at_zero: Bools | None = None

    @classmethod
    def of(cls, declared: Sequence[str | None], columns: Columns, ranks: Ranks) -> Self:
        """Infer what was not declared, from the ranks alone, and check what was."""
        described = list(_Column.all_of(declared, columns, ranks))
        is_ordinal = np.array([column.is_ordinal for column in described])
        ties = Ties.of(ranks, is_ordinal.repeat(ranks.stratum_count), columns.design.weights)
        by_column = zip(described, ties.over_strata().by_column(), strict=True)
        types = [
            column.checked(column.declared or column.inferred(its_ties))
            for column, its_ties in by_column
        ]
        zeros_count = np.array([column.zeros_are_its_floor for column in described])
        return cls(types, ties, ranks.by_stratum(ranks.minimum == 0) & zeros_count[:, None])

    @cached_property
    def scales(self) -> Floats:
        """[column, stratum]: the factor on its bridge functions there; 0 where it is constant."""
        rows = self.ties.by_stratum(self.ties.effective_rows)
        scales = np.empty(rows.shape)
        for which, variables in self.groups:
            scales[which] = 1 + small_sample_bias(variables) / rows[which]
        return scales * ~self.ties.by_stratum(self.ties.constant)

    @cached_property
    def stratum_weights(self) -> Floats:
        """[column, stratum]: each stratum's share of the column's rows, or of their weight."""
        sizes = self.ties.by_stratum((self.ties.weighed or self.ties).observed)
        return sizes / sizes.sum(axis=1, keepdims=True)

    @cached_property
    def constant(self) -> Bools:
        return np.logical_and.reduce(self.ties.by_stratum(self.ties.constant), axis=1)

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
            strata = self.ties.strata
            pieces = (which[:, None] * strata + np.arange(strata)).ravel()
            if kind == "O":
                is_ordinal = np.array(self.types) == "ordinal"
                variables = self.ties.variables(pieces, is_ordinal.repeat(strata))
            else:
                variables = Variables.of(kind, self.ties.share_at_minimum[pieces])
            groups.append((which, variables.in_strata(strata)))
        return groups

    def ignored_bias(self) -> Floats:
        """Of the ties that each column's type does not model."""
        ties = self.ties.over_strata()
        types = np.array(self.types)
        ignored = np.where(types == "truncated", ties.bias - ties.floor_bias, ties.bias)
        is_modelled = (types != "continuous") & (types != "truncated")
        return np.where(is_modelled | self.constant, 0.0, ignored)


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
