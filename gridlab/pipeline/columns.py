"""The user's table, whatever holds it, as numeric columns that are fetched a few at a time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types as dtypes

from gridlab.base.arrays import Floats, Ints
from gridlab.core.kendall.ranks import Ranks
from gridlab.errors import InputError, listing, warn
from gridlab.pipeline.design import Design, Planned

_HIGH_WORDS = {"yes", "y", "true", "t", "present", "positive", "high", "on"}
_FEWEST_IN_A_GROUP = 5  # rows, on average; with fewer, words are more likely free text or names
_SMALLEST_MATRIX, _CORNER = 3, 50  # rows: fewer are symmetric by chance, and more tell no more
_ROUNDING = 1e-6  # of single precision


class _NoNumber(InputError, TypeError):
    """scikit-learn expects a TypeError here; it also fixes some words of the messages below."""


@dataclass(frozen=True)
class Columns:
    values: Any  # n × p: a NumPy array, or a SciPy sparse array in CSC form
    labels: pd.Index  # positions, if the table had no names
    named: bool
    ordered: frozenset[Any] = frozenset()  # labels of ordered categoricals
    design: Design = field(default_factory=Design)
    row_numbers: Ints | None = None  # in the user's table, if these are some of its rows
    planned_types: Mapping[str, str] = field(default_factory=dict)
    has_frequencies: bool = False  # so that its copies, side by side, are samples of their own
    notes: tuple[str, ...] = ()  # what was warned of on the way from the user's table

    @classmethod
    def of(cls, table: Any) -> Self:
        if isinstance(table, cls):
            return table
        table = as_pandas(table)
        if isinstance(table, pd.DataFrame):
            check_unique(table.columns)
            kinds = table.dtypes.tolist()
            named = zip(table.columns.tolist(), kinds, strict=True)
            ordered = frozenset(name for name, kind in named if getattr(kind, "ordered", False))
            values = _frame_values(table, set(kinds))
            planned = Planned.of(table)
            columns = cls(
                values,
                table.columns,
                named=True,
                ordered=ordered,
                planned_types=planned.types,
                has_frequencies=planned.has_frequencies,
            )
        else:
            values = _array_values(table)
            columns = cls(values, pd.RangeIndex(values.shape[1]), False)
        if columns.n < 2 or len(columns) < 1:
            least = 2 if columns.n < 2 else 1
            raise InputError(
                f"the table has {columns.n} sample(s) and {len(columns)} feature(s) "
                f"(shape={columns.values.shape}) while a minimum of {least} is "
                "required. A correlation needs at least 2 rows and 1 column"
            )
        return columns

    def noting(self, notes: Sequence[str]) -> "Columns":
        return replace(self, notes=(*self.notes, *notes)) if notes else self

    def is_symmetric(self) -> bool:
        """As a matrix of correlations is, or one triangle of it; by a corner of the table."""
        if self.n != len(self) or self.n < _SMALLEST_MATRIX:
            return False
        corner = self.fetch(slice(_CORNER))[:, :_CORNER]
        differences = np.abs(corner - corner.T)[np.triu_indices(len(corner), 1)]
        largest = np.fmax.reduce(np.abs(corner), axis=None)
        if (differences > _ROUNDING * largest).any():
            return False
        has_unit_diagonal = largest <= 1 + _ROUNDING and np.allclose(corner.diagonal(), 1)
        is_telling = len(np.unique(corner)) > len(corner) and not np.isnan(differences).any()
        return bool(has_unit_diagonal or is_telling)

    @property
    def n(self) -> int:
        return self.values.shape[0]

    def __len__(self) -> int:
        return self.values.shape[1]

    def __getitem__(self, part: slice) -> "Columns":
        if part == slice(0, len(self)):
            return self
        return replace(self, values=self.values[:, part], labels=self.labels[part])

    def beside(self, other: "Columns") -> "Columns":
        """Both as one dense table, of the same rows and with this one's design."""
        return Columns(
            np.vstack([side.fetch(slice(None)) for side in (self, other)]).T,
            self.labels.append(other.labels),
            named=False,
            ordered=self.ordered | other.ordered,
            design=self.design,
            has_frequencies=self.has_frequencies,
        )

    def rows(self, which: Ints) -> "Columns":
        """Some of the rows, in that order, less any that is then alone in its stratum."""
        which = self.design.comparable(which)
        if len(which) < 2:
            raise InputError("the strata are too small for a part of the rows to hold two of one")
        if np.array_equal(which, np.arange(self.n)):
            return self
        return self._with_rows(self.values, which, self.design.rows(which))

    def ranks(self) -> Ranks:
        return Ranks.of(self.fetch, len(self), self.n, self.design.strata)

    def _with_rows(self, values: Any, which: Ints, design: Design) -> "Columns":
        some = values[which] if isinstance(values, np.ndarray) else values[which].tocsc()
        numbers = which if self.row_numbers is None else self.row_numbers[which]
        return replace(self, values=some, design=design, row_numbers=numbers)

    def fetch(self, part: slice) -> Floats:
        """Some columns, as the rows of a dense array."""
        values = self.values[:, part].T
        if not isinstance(values, np.ndarray):
            values = values.toarray()
        values = np.ascontiguousarray(values, float)
        if np.count_nonzero(np.isinf(values)):
            column, row = np.argwhere(np.isinf(values))[0]
            row = row if self.row_numbers is None else self.row_numbers[row]
            raise InputError(
                f"column {listing([self.labels[part][column]])} is infinite in row {row} "
                "(counting from 0); use NaN for a missing value"
            )
        return values

    def row_totals(self) -> Floats:
        """A missing value adds nothing."""
        totals = np.asarray(self.values.sum(axis=1, dtype=float)).ravel()
        gappy = np.flatnonzero(np.isnan(totals))
        if gappy.size:
            totals[gappy] = np.nansum(
                self._with_rows(self.values, gappy, Design()).fetch(slice(None)), axis=0
            )
        return totals

    def most_above_minimum(self) -> int:
        """A quick bound on how many rows of one column lie above its minimum, or are incomplete."""
        if isinstance(self.values, np.ndarray) or (self.values.data < 0).any():
            return self.n
        gaps = np.count_nonzero(np.isnan(self.values.data))
        return min(int(np.diff(self.values.indptr).max() + gaps), self.n)

    def label(self, matrix: Floats, across: "Columns | None" = None) -> Any:
        """A matrix over these columns as a DataFrame, if the table had names."""
        across = self if across is None else across
        if not (self.named or across.named):
            return matrix
        return pd.DataFrame(matrix, self.labels, across.labels, copy=False)


def as_pandas(table: Any) -> Any:
    """A DataFrame, if the table is a frame or a series of any kind."""
    if type(table).__module__.partition(".")[0] == "polars":
        return _from_polars(table)
    return table.to_frame() if isinstance(table, pd.Series) else table


def are_groups(words: int, values: int) -> bool:
    """Whether so many distinct words, among so many values, name a few groups such as sites."""
    return 2 < words <= values / _FEWEST_IN_A_GROUP


def check_unique(names: Iterable[Any]) -> None:
    index = names if isinstance(names, pd.Index) else pd.Index(list(names))
    if index.has_duplicates:
        repeated = index[index.duplicated()].unique()
        raise InputError(f"duplicate column names: {listing(repeated)}; rename or drop them")


def check_same_samples(X: Any, Y: Any, x_rows: int, y_rows: int) -> None:
    if x_rows != y_rows:
        raise InputError(f"X has {x_rows} rows and Y has {y_rows}; they must match")
    if hasattr(X, "loc") and hasattr(Y, "loc") and not X.index.equals(Y.index):
        has_numbers = any(isinstance(table.index, pd.RangeIndex) for table in (X, Y))
        has_names = any(table.index.dtype.kind == "O" for table in (X, Y))
        if not (has_numbers and has_names):
            raise InputError("X and Y have different row labels; align them, as in Y.loc[X.index]")
        warn("only one of X and Y has row labels, so their rows are paired by position")


def low_and_high(words: Iterable[str]) -> list[str]:
    """Two words, by the alphabet unless one says yes or none."""

    def place(word: str) -> tuple[bool, bool, str]:
        folded = word.casefold()
        return folded in _HIGH_WORDS, folded != "none", folded

    return sorted(words, key=place)


def _text_as_binary(column: pd.Series) -> tuple[Floats, str] | None:
    """A column of two words as 0 and 1, and a phrase on which is which; None for other text."""
    words = column.astype(object).map(lambda word: str(word).strip(), na_action="ignore")
    folded = words.map(str.casefold, na_action="ignore")
    levels = low_and_high(folded.dropna().unique())
    if len(levels) != 2:
        return None
    low, high = (words[folded == level].iloc[0] for level in levels)
    values = np.where(folded.isna(), np.nan, folded == levels[1])
    return values, f"binary, with {high!r} high and {low!r} low"


def _array_values(table: Any) -> Any:
    if hasattr(table, "tocsc"):
        values = table.tocsc()
        if not values.has_canonical_format:
            values = values.copy()
            values.sum_duplicates()
    else:
        try:
            masked = np.ma.isMaskedArray(table)
            values = table.astype(float).filled(np.nan) if masked else np.asarray(table)
            values = values.astype(float) if values.dtype == object else values
        except (TypeError, ValueError) as error:
            kind = _NoNumber if isinstance(error, TypeError) else InputError
            raise kind(f"the table must be a rectangle of numbers: {error}") from None
    if values.dtype.kind not in "biuf":
        cause = "Complex data not supported: " if values.dtype.kind == "c" else ""
        raise InputError(f"{cause}the table must hold real numbers, not {values.dtype}")
    if values.ndim != 2:
        raise InputError(f"the table must be 2-d, samples by variables, not {values.shape}")
    return values


def is_sparse(frame: pd.DataFrame) -> bool:
    return _are_sparse(set(frame.dtypes))


def _are_sparse(kinds: set[Any]) -> bool:
    return bool(kinds) and all(isinstance(k, pd.SparseDtype) and k.fill_value == 0 for k in kinds)


def _frame_values(frame: pd.DataFrame, kinds: set[Any]) -> Any:
    if _are_sparse(kinds):
        return frame.sparse.to_coo().tocsc()
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in kinds):
        return frame.to_numpy() if len(kinds) == 1 else frame.to_numpy(float)
    return np.array([_numbers(column) for _, column in frame.items()]).T


def _numbers(column: pd.Series) -> Floats:
    if isinstance(column.dtype, pd.CategoricalDtype):
        if column.cat.ordered:
            return np.where(column.isna(), np.nan, column.cat.codes)
        if column.nunique() <= 2:
            column = column.astype(object)
    held = dtypes.infer_dtype(column.dropna(), skipna=True)
    if held in ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"):
        return np.asarray(column.astype(object).where(column.notna(), np.nan), dtype=float)
    if held == "string" and (binary := _text_as_binary(column)):
        values, which_is_high = binary
        warn(f"column {listing([column.name])} is {which_is_high}")
        return values
    if held in ("string", "categorical") and are_groups(column.nunique(), column.count()):
        raise InputError(
            f"column {listing([column.name])} holds {held} values, in {column.nunique()} groups. "
            f"To compare rows only within them, pass within={column.name!r}; or drop it; or if "
            "they have an order, make it an ordered categorical"
        )
    raise InputError(
        f"column {listing([column.name])} holds {held} values, which have no numeric order; "
        "drop it, or make it numeric or an ordered categorical"
    )


def _from_polars(frame: Any) -> pd.DataFrame:
    """Convert without pyarrow. An Enum is polars' ordered categorical."""

    def convert(column: Any) -> Any:
        if type(column.dtype).__name__ == "Enum":
            return pd.Categorical(column.to_list(), list(column.dtype.categories), ordered=True)
        return column.to_numpy() if column.dtype.is_numeric() else column.to_list()

    frame = frame.collect() if hasattr(frame, "collect") else frame
    columns = frame.get_columns() if hasattr(frame, "get_columns") else [frame]
    return pd.DataFrame({column.name: convert(column) for column in columns})
