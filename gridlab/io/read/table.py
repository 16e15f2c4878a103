"""The one way in for tables in files."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any

import pandas as pd

from gridlab.base.files.atomic import PathLike
from gridlab.errors import InputError, one_of, whole_number
from gridlab.io.read.options import ReadOptions, join
from gridlab.io.read.reading import read_with


def read_table(
    source: PathLike | IO[Any],
    *,
    transpose: bool | None = None,
    columns: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    header: bool | None = None,
    row_labels: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int = 0,
    missing: Sequence[Any] | Mapping[str, Any] = (),
    table: str | None = None,
    rank: str | int | None = None,
    order: Sequence[Any] | Mapping[str, Sequence[Any]] = (),
    blank_as_zero: bool = False,
    design: Sequence[str] = (),
    plan: PathLike | None = None,
) -> pd.DataFrame:
    """Read samples by variables from a path, an open file, or "-" for standard input.

    Takes delimited text (plain or compressed), GCT, GEO series matrices, ARFF, Excel, Parquet,
    .npy, R, SPSS, Stata, SAS, BIOM, QIIME 2, Matrix Market and AnnData files. A column of
    identifiers becomes the index. What is left out or recoded is reported as a `GridlabWarning`;
    what is ambiguous raises `InputError`, naming the option that settles it. Options left at None
    are found out from the file.

    Args:
        transpose: whether the file has its variables in rows, as QIIME and BIOM tables do.
        columns, exclude: names of the variables to keep, and to drop; `exclude` may also name
            columns of a file that is then transposed.
        header, row_labels: whether the first row holds names, and the first column labels.
        delimiter, decimal, encoding: of a text file.
        skip_rows: lines to pass over at the top.
        missing: further spellings of a missing value, for all columns or in a mapping by column.
        table: which Excel sheet, R object, AnnData layer or mothur label.
        rank: which of nested taxonomic ranks: a name, a letter or a depth. By default the deepest.
        order: answer scales, each a list of levels from the lowest up; or a mapping by column.
        blank_as_zero: whether blanks, "-" and "none" among numbers are zeros, not missing values.
        design: columns to keep as they are, words too, for `within`, `subjects` or `weights`.
        plan: a file from `gridlab inspect --out`. It settles all the above but `columns`, `exclude`
            and `design`. The design and types that it names go along in `attrs["gridlab"]`.
    """
    if not isinstance(plan, str | os.PathLike | None):
        raise InputError(f"plan must be the path of a plan's file, not {type(plan).__name__}")
    options = ReadOptions(
        transpose,
        None if columns is None else _names(columns),
        _names(exclude),
        header,
        row_labels,
        delimiter,
        decimal and one_of("decimal mark", decimal, (".", ",")),
        encoding,
        whole_number("skip_rows", skip_rows, 0),
        _missing_words(missing),
        table,
        None if rank is None else str(rank),
        _orders(order),
        blank_as_zero,
        _names(design),
        None if plan is None else os.fspath(plan),
    )
    return read_with(source, options)[0]


def _names(names: Any) -> tuple[str, ...]:
    is_one = isinstance(names, str) or not isinstance(names, Iterable)
    return (str(names),) if is_one else tuple(map(str, names))


def _missing_words(missing: Any) -> tuple[str, ...]:
    """As the command line writes them, like `_orders`."""
    if isinstance(missing, Mapping):
        return tuple(
            f"{join([name])}={w}" for name, words in missing.items() for w in _names(words)
        )
    return _names(missing)


def _orders(order: Any) -> tuple[str, ...]:
    if isinstance(order, Mapping):
        return tuple(f"{join([name])}={join(levels)}" for name, levels in order.items())
    scales = [order] if isinstance(order, str) else list(order)
    if scales and all(isinstance(word, str) and "," not in word for word in scales):
        scales = [scales]  # the levels of one scale
    return tuple(scale if isinstance(scale, str) else join(scale) for scale in scales)
