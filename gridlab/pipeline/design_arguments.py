"""The user's `within`, `subjects` and `weights` → tables that carry their design."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base import shell
from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.errors import InputError, listing, recording, warn
from gridlab.pipeline.columns import Columns, as_pandas, check_same_samples
from gridlab.pipeline.design import (
    Design,
    Planned,
    Record,
    are_repeated,
    effective_rows,
    effective_rows_by_stratum,
    whole_weights,
)
from gridlab.pipeline.strata import strata_of

_FEW_SUBJECTS = 10  # with fewer, the intraclass correlation is mostly guessed
_NOUNS = {"within": "stratum", "subjects": "subject", "weights": "weight", "given": "covariate"}


def with_design(
    *tables: Any, within: Any = None, subjects: Any = None, weights: Any = None
) -> list[Columns]:
    """One table, or two of the same samples, less the rows and columns that the design takes.

    The first carries the notes on both.
    """
    is_named = any(argument is not None for argument in (within, subjects, weights))
    with recording() as notes:
        if is_named or Planned.of(*tables).design_columns:
            arguments = DesignArguments(tables)
            factors = arguments.of_design(within, subjects, weights)
            columns = arguments.variables()
            design, rows = design_of(factors, np.arange(columns[0].n))
            columns = [on_rows(table, rows, design) for table in columns]
        else:
            warn_of_repeated_labels(tables[0])
            columns = as_columns(tables)
    return [columns[0].noting(notes), *columns[1:]]


def on_rows(columns: Columns, rows: Ints, design: Design) -> Columns:
    some = columns.rows(rows)
    return replace(some, design=replace(design, depths=some.design.depths))


def as_columns(tables: Sequence[Any]) -> list[Columns]:
    columns = [Columns.of(table) for table in tables]
    for table, converted in zip(tables, columns, strict=True):
        if converted is not table and converted.is_symmetric():
            warn(
                "the table is square and symmetric, like a matrix of correlations, but its rows "
                "are taken for samples. Pass the data that it was computed from; or to repair "
                "such a matrix, use gridlab.nearest_correlation"
            )
    if len(tables) == 2:
        check_same_samples(tables[0], tables[1], columns[0].n, columns[1].n)
    return columns


class DesignArguments:
    """Resolves arguments that are one value a row, or the name of a column."""

    def __init__(self, tables: Sequence[Any]) -> None:
        self._tables = [as_pandas(table) for table in tables]
        self._frames = [table for table in self._tables if isinstance(table, pd.DataFrame)]
        self._taken: list[Hashable] = []
        first = self._tables[0]
        self._n = len(first) if isinstance(first, pd.DataFrame) else Columns.of(first).n

    def of_design(self, within: Any, subjects: Any, weights: Any) -> dict[str, list[pd.Series]]:
        """What is not given is as the tables' plans say."""
        planned = Planned.of(*self._frames)
        factors = {}
        self._taken += planned.design_columns
        within = self._or_planned(within, *planned.within)
        subjects = self._or_planned(subjects, planned.subjects)
        weights = self._or_planned(weights, planned.weights)
        if within is not None:
            factors["within"] = self.several("within", within)
        if subjects is None:
            warn_of_repeated_labels(self._tables[0])
        else:
            factors["subjects"] = [self.one("subjects", subjects)]
        if weights is not None:
            factors["weights"] = [_checked_weights(self.one("weights", weights))]
        return factors

    def _or_planned(self, argument: Any, *names: str | None) -> Any:
        if argument is not None or not any(names):
            return argument
        if gone := [name for name in names if not self._has(name)]:
            raise InputError(
                f"the table's plan names {listing(gone)} in the study's design, but the table no "
                "longer has that; keep the column, or forget the plan with table.attrs.clear()"
            )
        return names[0] if len(names) == 1 else names

    def variables(self) -> list[Columns]:
        """The tables, without the columns that were named so far."""
        tables = [
            table.drop(columns=self._taken, errors="ignore")
            if isinstance(table, pd.DataFrame)
            else table
            for table in self._tables
        ]
        return as_columns(tables)

    def one(self, what: str, argument: Any) -> pd.Series:
        """A value for each row, by position, with NaN where there is none."""
        if type(argument).__name__ == "Series" and not isinstance(argument, pd.Series):
            column = as_pandas(argument).iloc[:, 0]
            return self.one(what, column.array).rename(column.name or None)
        if isinstance(argument, pd.DataFrame) and argument.shape[1] == 1:
            argument = argument.iloc[:, 0]
        if pd.api.types.is_scalar(argument):
            values = self._named(what, argument)
        elif isinstance(argument, pd.Series):
            values = self._aligned(what, argument)
        else:
            values = _listed(what, argument)
        if len(values) != self._n:
            raise InputError(
                f"{what} has {len(values):,} values, but the table has {self._n:,} rows; give one "
                "value a row, or the name of a column"
            )
        values = values.reset_index(drop=True).infer_objects()
        if isinstance(values.dtype, pd.SparseDtype):
            values = values.sparse.to_dense()
        if values.dtype.kind == "f" and np.isinf(values).any():
            raise InputError(f"{what} holds an infinite value; use NaN for a row that has none")
        return _as_one_label(values.mask(values.isin([""]))) if values.dtype.kind == "O" else values

    def several(self, what: str, argument: Any) -> list[pd.Series]:
        """As `one`, for an argument that may hold more."""
        argument = as_pandas(argument) if hasattr(argument, "columns") else argument
        is_a_list = isinstance(argument, list | tuple | pd.Index)
        if isinstance(argument, pd.DataFrame):
            factors: list[Any] = [column for _, column in argument.items()]
        elif isinstance(argument, np.ndarray) and argument.ndim == 2:
            factors = list(argument.T)
        elif is_a_list and self._lists_factors(list(argument)):
            factors = list(argument)
        else:
            factors = [argument]
        if not factors:
            raise InputError(f"{what} names nothing; give at least one column, or leave it out")
        return [self.one(what, factor) for factor in factors]

    def _lists_factors(self, items: list[Any]) -> bool:
        """Whether the items are names or columns, and not the values of one."""
        if len(items) == self._n:
            return False
        return not items or any(
            not pd.api.types.is_scalar(item) or self._has(item) for item in items
        )

    def _has(self, name: Any) -> bool:
        return any(name in frame.columns or name in frame.index.names for frame in self._frames)

    def _named(self, what: str, name: Any) -> pd.Series:
        copies = {}
        for table, frame in zip("XY", self._frames, strict=False):
            if name in frame.columns:
                self._taken.append(name)
                copies[table] = frame.iloc[:, list(frame.columns).index(name)]
            elif name in frame.index.names:
                copies[table] = frame.index.get_level_values(name).to_series()
        if copies:
            return the_same_column(copies, f"rename one, or pass its values, as in X[{name!r}]")
        if not self._frames:
            raise InputError(
                f"{what} is {name!r}, but the table has no names; give one value a row"
            )
        there = listing(column for frame in self._frames for column in frame.columns)
        raise InputError(
            f"{what} names the column {name!r}, which the table lacks; there are {there}. If "
            f"read_table left it out, keep it with design=[{name!r}]"
        )

    def _aligned(self, what: str, values: pd.Series) -> pd.Series:
        if not self._frames or values.index.equals(self._frames[0].index):
            return values
        labels = self._frames[0].index
        is_found = labels.isin(values.index)
        is_unlabelled = isinstance(values.index, pd.RangeIndex)
        if is_unlabelled and (labels.equals(pd.RangeIndex(self._n)) or not is_found.any()):
            return values  # by position, so that a wrong length is an error
        if not is_found.any():
            raise InputError(
                f"{what} is aligned on its index ({listing(values.index, 3)}), which shares no "
                f"label with the table's ({listing(labels, 3)}); give its .to_numpy() to pair the "
                "rows by position"
            )
        if values.index.has_duplicates:
            raise InputError(f"{what} repeats labels in its index, and so cannot be aligned")
        return values.reindex(labels)


def the_same_column(copies: Mapping[str, pd.Series], remedy: str) -> pd.Series:
    """A column that several tables have, if they agree on it wherever both have a value."""
    (first, column), *others = copies.items()
    for table, copy in others:
        if len(copy) != len(column):
            continue  # the tables are about to be refused
        labels, other_labels = (_label_texts(values).to_numpy() for values in (column, copy))
        differ = (labels != other_labels) & pd.notna(labels) & pd.notna(other_labels)
        if differ.any():
            raise InputError(
                f"{first} and {table} both have a column {listing([column.name])}, and they differ "
                f"in {differ.sum():,} row(s); {remedy}"
            )
        if column.hasnans and not copy.hasnans:
            column = copy
    return column


def _label_texts(values: pd.Series) -> pd.Series:
    labels = values.astype(object)
    return labels.map(lambda label: re.sub(r"^(-?\d+)\.0$", r"\1", str(label)), na_action="ignore")


def _as_one_label(values: pd.Series) -> pd.Series:
    """21, 21.0 and "21", as merged files leave them, are one label."""
    distinct = pd.Series(values.dropna().unique())
    return values if _label_texts(distinct).is_unique else _label_texts(values)


def _listed(what: str, argument: Any) -> pd.Series:
    try:
        if not isinstance(argument, Mapping) and np.ndim(argument) == 1:
            return pd.Series(argument)
    except ValueError:  # a ragged list
        pass
    raise InputError(f"{what} must be one value a row, or the name of a column")


def _checked_weights(values: pd.Series) -> pd.Series:
    """A weight of 0 is none."""
    try:
        numbers = pd.to_numeric(values.astype(object)).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"weights must be numbers: {error}") from None
    is_bad = (numbers < 0) | np.isinf(numbers)
    if is_bad.any():
        row = int(is_bad.argmax())
        raise InputError(
            f"weights must be finite and not negative, but row {row} (counting from 0) has "
            f"{numbers[row]:g}; use NaN for a row that has none"
        )
    return numbers.mask(numbers == 0)


def design_of(factors: Mapping[str, list[pd.Series]], rows: Ints) -> tuple[Design, Ints]:
    """The design of some rows; and those of them that it can use."""
    offered = len(rows)
    record = Record()
    strata = None
    subjects = None
    weights = None
    numbers = None
    rows = rows[_complete(factors, rows)]
    if within := factors.get("within"):
        strata, ranks, cuts = strata_of([factor.iloc[rows] for factor in within])
        is_kept = _check_strata(strata)
        rows = rows[is_kept]
        strata = pd.factorize(strata[is_kept])[0]
        names = list(map(_name, within))
        record.update(within=names, strata=int(strata.max()) + 1)
        if cuts:
            keys = (f"{names[k]} {k + 1}" if names.count(names[k]) > 1 else names[k] for k in cuts)
            record["cuts"] = dict(zip(keys, cuts.values(), strict=True))
            numbers = np.column_stack(list(ranks.values()))[is_kept]
    for factor in factors.get("subjects", ()):
        subjects = pd.factorize(factor.iloc[rows])[0]
        record.update(subjects=_name(factor), subject_count=_count_subjects(subjects))
    for factor in factors.get("weights", ()):
        weights = _weighed(factor.iloc[rows].to_numpy(), strata)
        record.update(weights=_name(factor), effective_rows=round(effective_rows(weights), 1))
    if record:
        record["left_out"] = offered - len(rows)
    design = Design(
        strata if strata is not None and strata.any() else None,
        subjects if subjects is not None and are_repeated(subjects).any() else None,
        weights if weights is not None and np.ptp(weights) else None,
    )
    if checksum := design.checksum():
        record["checksum"] = checksum
    return replace(design, numbers=numbers, record=record), rows


def _name(factor: pd.Series) -> str:
    return "given values" if factor.name is None else str(factor.name)


def _complete(factors: Mapping[str, list[pd.Series]], rows: Ints) -> Bools:
    is_complete = np.ones(len(rows), bool)
    causes = []
    for what, columns in factors.items():
        gaps = np.any([column.iloc[rows].isna().to_numpy() for column in columns], axis=0)
        is_complete &= ~gaps
        if count := np.count_nonzero(gaps):
            causes.append(
                f"{count:,} with no {_NOUNS[what]}" + (", or 0" if what == "weights" else "")
            )
    if np.count_nonzero(is_complete) < 2:
        raise InputError(f"fewer than 2 of the {len(rows):,} rows are left: {'; '.join(causes)}")
    if causes:
        warn(f"{np.count_nonzero(~is_complete):,} row(s) are left out: {'; '.join(causes)}")
    return is_complete


def _check_strata(strata: Ints) -> Bools:
    """Which rows have another to be compared with."""
    is_kept = are_repeated(strata)
    if not is_kept.any():
        raise InputError(
            "within makes strata of one row each, so no two rows can be compared; give fewer or "
            "coarser labels. For several rows from one subject, see subjects (--subjects)"
        )
    if alone := np.count_nonzero(~is_kept):
        warn(f"{alone:,} row(s) are left out, as each is alone in its stratum")
    return is_kept


def _count_subjects(subjects: Ints) -> int:
    count = int(subjects.max()) + 1
    if count == 1:
        raise InputError("subjects names one subject for all rows, and needs at least 2")
    effective = effective_rows(np.bincount(subjects))
    if count < min(_FEW_SUBJECTS, len(subjects)):
        warn(
            f"{count} subjects are too few to tell how alike a subject's rows are, so intervals "
            "may be too narrow; within (--within) would compare each subject's rows with its own"
        )
    elif effective < min(_FEW_SUBJECTS / 2, count / 2):
        warn(
            f"a few subjects gave most of the rows, so that the {count:,} count as "
            f"{effective:.2g}, and intervals may be too narrow; use fewer of their rows, or within "
            "(--within)"
        )
    return count


def _weighed(weights: Floats, strata: Ints | None) -> Ints:
    whole = whole_weights(weights)
    if np.ptp(whole) and effective_rows(whole) < 2:
        raise InputError("one row has most of the weight, which leaves nothing to compare; trim it")
    if strata is not None:
        effective = effective_rows_by_stratum(whole, strata)
        # In a stratum of two or three rows, any weights are worth about two.
        if count := np.count_nonzero(effective < np.minimum(np.bincount(strata) / 2, 2)):
            warn(
                f"one row has most of the weight in {count:,} of the {len(effective):,} strata, "
                "which leaves little to compare there; trim the weights, or merge strata"
            )
    return whole


def warn_of_repeated_labels(table: Any) -> None:
    if not isinstance(table, pd.DataFrame) or not table.index.has_duplicates:
        return
    labels = table.index
    if labels.dtype.kind in "iu" and labels.name is None:
        return  # old row numbers, as concat and sample leave them
    repeated = [label for label in labels[labels.duplicated()].dropna().unique() if label != ""]
    if repeated:
        how = f"subjects={labels.name!r}" if labels.name else "subjects=X.index"
        warn(
            f"sample labels repeat ({listing(repeated, 3)}). If such rows come from one subject, "
            f"intervals are too narrow and tests too eager; say so with {how} "
            f"(--subjects {shell.quoted(str(labels.name or 'index'))})"
        )
