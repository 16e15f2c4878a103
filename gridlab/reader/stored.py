"""A table as a file holds it, with what the file says about it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats, Ints
from gridlab.base.limits import require_memory
from gridlab.errors import Gravity, InputError, listing

Option = TypeVar("Option")

TOO_LARGE = "save a part of it"
DESCRIPTIONS = "descriptions of the rows"
# Roughly: a number as stored, parsed and read; a row's label; a column's rule and arrays.
_BYTES_A_CELL, _BYTES_A_ROW, _BYTES_A_COLUMN = 24, 40, 3000
_ZERO = pd.arrays.SparseArray([0.0], fill_value=0.0)
_MOST_EMPTY = 50_000  # rows, and as many columns, of a sparse table


class Doubt(NamedTuple):
    """A warning on a whole file: what may be wrong, and what to do."""

    text: str
    gravity: Gravity = Gravity.SOME_PAIRS


class Metadata(NamedTuple):
    """What a format or a tool's convention says about one column."""

    left_out: str = ""  # why it is no variable, unless it is asked for
    is_readable: bool = True  # or else not even then, as with a column of lists
    value_labels: Mapping[float, str] | None = None
    levels: Sequence[str] = ()  # in the file's order, which need not be a scale's
    is_numeric: bool = False  # so that a word in it is a fault
    is_text: bool = False  # by its quotes, so that a word in it is no fault
    declares_missing: bool = False  # whether some of its codes are declared missing
    signs: np.ndarray | None = None  # each row's, if a long table has flags for its limits
    is_nominal: bool = False
    is_ordinal: bool = False
    is_weight: bool = False
    is_order_lost: bool = False  # an ordered categorical whose order the file lacks


@dataclass(frozen=True)
class Stored:
    table: pd.DataFrame
    metadata: Mapping[str, Metadata] = field(default_factory=dict)
    features_in_rows: bool | None = None  # if the format says
    label_column: str | None = None  # if the tool's convention says
    settled: Mapping[str, Any] = field(default_factory=dict)  # the options that were found out
    remarks: tuple[str, ...] = ()  # how it was read; what follows a colon is for `inspect` alone
    doubts: tuple[Doubt, ...] = ()
    # Of text and spreadsheets:
    lines: Sequence[int] = ()  # of the rows
    blank_lines: Sequence[int] = ()  # those that have cells, but nothing in them
    gap: str = ""  # what stood where a column of numbers has NaN
    decimal_proof: str = ""  # a cell that showed the decimal mark of those columns
    skipped: tuple[str, ...] = ()  # the first cells of footnotes, totals and the like
    note_rows: tuple[str, ...] = ()  # and those of rows that are notes by their look
    column_notes: Sequence[Sequence[str]] = ()  # the cells of those above the block

    def knowing(self, remark: str = "", **settled: Any) -> Self:
        remarks = (remark, *self.remarks) if remark else self.remarks
        return replace(self, remarks=remarks, settled={**settled, **self.settled})

    @property
    def declared_aside(self) -> list[str]:
        return [name for name, metadata in self.metadata.items() if metadata.left_out]


def with_rows_of_zeros(stored: Stored) -> Stored:
    """Where blanks are zeros, a blank line is a sample, unless some column is never blank."""
    table, lines = stored.table, stored.lines
    blank_lines = [line for line in stored.blank_lines if lines[0] < line < lines[-1]]
    if not blank_lines or not isinstance(table.index, pd.RangeIndex):
        return stored
    is_blank = table.isin([""]) | (table.isna() & (stored.gap == ""))
    if not is_blank.any().all():
        return stored
    all_lines = sorted([*lines, *blank_lines])
    table = table.set_axis(lines).reindex(all_lines, fill_value=0.0).reset_index(drop=True)
    remark = f"{len(blank_lines):,} blank line(s) are samples of zeros"
    return replace(stored, table=table, lines=all_lines).knowing(remark)


def check_shape(rows: int, columns: int | None, cells: int | None = None, more: float = 0) -> None:
    """Each format calls this on the size that its file claims, before anything is allocated.

    `columns` is None while it is unknown. `cells` counts those that a sparse table stores, and
    `more` any bytes that the format adds.
    """
    shape = f"{rows:,} rows" if columns is None else f"{rows:,} rows and {columns:,} column(s)"
    columns = 1 if columns is None else columns
    if min(rows, columns) < 1 < max(rows, columns):
        raise InputError(f"it is empty, with {shape}")
    remedy = TOO_LARGE
    if cells is None:
        cells = rows * columns
        remedy = f"{remedy}, or if it is mostly zeros, a sparse .mtx file"
    size = _BYTES_A_CELL * cells + _BYTES_A_ROW * rows + _BYTES_A_COLUMN * columns + more
    require_memory(f"reading its {shape}", size, remedy)
    if min(rows, columns) > cells + _MOST_EMPTY:  # reading their names alone would take minutes
        raise InputError(f"it claims {shape}, but stores only {cells:,} value(s)")


def from_matrix(matrix: Any, index: Any = None, names: Any = None) -> pd.DataFrame:
    """A sparse matrix stays sparse."""
    if getattr(matrix, "ndim", 0) != 2:
        raise InputError(f"it must hold a 2-d table, not one of shape {np.shape(matrix)}")
    check_shape(matrix.shape[0], matrix.shape[1], getattr(matrix, "nnz", None))
    names = [f"V{k + 1}" for k in range(matrix.shape[1])] if names is None else list(names)
    if np.ma.isMaskedArray(matrix):
        matrix = np.ma.filled(matrix.astype(float), np.nan)
    if not hasattr(matrix, "tocsc"):
        return pd.DataFrame(np.asarray(matrix), index, names, copy=False)
    matrix = matrix.tocsc().astype(float)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    # Column by column, because pandas versions disagree on what the gaps of a whole matrix mean.
    columns = {
        k: sparse_column(matrix.data[start:stop], matrix.indices[start:stop], matrix.shape[0])
        for k, (start, stop) in enumerate(itertools.pairwise(matrix.indptr.tolist()))
    }
    table = pd.DataFrame(columns, index, copy=False)
    table.columns = pd.Index(names)
    return table


def sparse_column(values: Floats, rows: Ints, length: int) -> Any:
    """The other rows are 0. pandas 3.1 has replaced the way to say so."""
    if hasattr(pd.arrays.SparseArray, "from_indices"):
        return pd.arrays.SparseArray.from_indices(
            values, indices=rows, length=length, fill_value=0.0
        )
    return pd.arrays.SparseArray(values, type(_ZERO.sp_index)(length, rows), dtype=_ZERO.dtype)


def choose(what: str, choices: Mapping[str, Option], wanted: str | None) -> Option:
    if wanted is None and len(choices) == 1:
        return next(iter(choices.values()))
    if wanted is None or wanted not in choices:
        problem = f"holds several {what}s" if wanted is None else f"has no {what} {wanted!r}"
        raise InputError(f"it {problem}; choose one of {listing(choices)} with --table")
    return choices[wanted]


def unreadable(what: str) -> Metadata:
    return Metadata(left_out=what, is_readable=False)
