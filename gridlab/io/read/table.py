"""The one way in for tables in files."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, cast

import pandas as pd

from gridlab.base.atomic import PathLike
from gridlab.base.documents import existing_file
from gridlab.base.limits import require_memory
from gridlab.errors import InputError, listing, one_of, whole_number
from gridlab.io.read.binary import arrays, counts
from gridlab.io.read.binary.compression import ZIP, expanded, is_compressed
from gridlab.io.read.binary.excel import excel_rows
from gridlab.io.read.binary.r import read_r
from gridlab.io.read.conventions.ranks import one_rank
from gridlab.io.read.design import UNSELECTED, unselected_counts, without_design
from gridlab.io.read.labels import with_row_labels
from gridlab.io.read.options import ReadOptions, join
from gridlab.io.read.orientation import with_samples_in_rows
from gridlab.io.read.stored import Stored
from gridlab.io.read.text.decoding import decode
from gridlab.io.read.text.delimited import split_rows
from gridlab.io.read.text.layout import arrange
from gridlab.io.read.variables import variables_of

_READERS: dict[str, Callable[[Path, ReadOptions], Stored]] = {
    **dict.fromkeys([".parquet", ".pq"], arrays.read_parquet),
    **dict.fromkeys([".rda", ".rdata", ".rds"], read_r),
    **dict.fromkeys(arrays.READSTAT, arrays.read_statistical),
    ".npy": arrays.read_npy,
    ".h5ad": arrays.read_h5ad,
    ".biom": counts.read_biom,
    ".qza": counts.read_qza,
    ".mtx": counts.read_matrix_market,
}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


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
) -> pd.DataFrame:
    """Read samples by variables from a path, an open file, or "-" for standard input.

    Takes delimited text (plain or compressed), Excel, Parquet, .npy, R, SPSS, Stata, SAS, BIOM,
    QIIME 2, Matrix Market and AnnData files. A column of identifiers becomes the index. What is
    left out or recoded is reported as a `GridlabWarning`; what is ambiguous raises `InputError`,
    naming the option that settles it. Options left at None are found out from the file.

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
    """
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
    )
    return read_with(source, options)[0]


def read_with(
    source: PathLike | IO[Any], options: ReadOptions, is_last: bool = True
) -> tuple[pd.DataFrame, ReadOptions]:
    """One of several tables; and the options with the names of columns that it lacks."""
    if isinstance(source, str | os.PathLike):
        name = "standard input" if source == "-" else str(existing_file(source))
    else:
        name = str(getattr(source, "name", "the file"))
    try:
        stored = _read(source, options)
        stored = replace(stored, table=stored.table.rename(columns=str))
        stored, options = with_row_labels(*with_samples_in_rows(stored, options))
        rest = options
        if not is_last:
            options, rest = _own_names(options, stored.table.columns)
        stored, options, design = without_design(stored, options)
        lacking = [name for name in options.design if name not in design]
        if lacking and is_last:
            there = listing(stored.table.columns)
            raise InputError(f"it has no column {listing(lacking)}; there are {there}")
        rest = replace(rest, design=tuple(lacking))
        variables = variables_of(stored, options, may_be_none=bool(design))
        if options.columns is None or options.rank is not None:
            variables = one_rank(variables, options.rank)
        if options.unselected_counts:
            design[UNSELECTED] = unselected_counts(stored, options, variables.columns)
        if design:
            variables = pd.concat([variables, pd.DataFrame(design, variables.index)], axis=1)
        return variables, rest
    except InputError as error:
        raise InputError(f"cannot read {name}: {error}") from error.__cause__


def _own_names(options: ReadOptions, names: pd.Index) -> tuple[ReadOptions, ReadOptions]:
    def those(is_own: bool) -> ReadOptions:
        columns, exclude = (
            tuple(name for name in given or () if (name in names) == is_own)
            for given in (options.columns, options.exclude)
        )
        return replace(options, columns=columns or None, exclude=exclude)

    return those(True), those(False)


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


def _read(source: Any, options: ReadOptions) -> Stored:
    if source == "-":
        source = sys.stdin.buffer
    if hasattr(source, "read"):
        return _read_cells(source.read(), options)
    path = Path(source)
    if path.is_file() and not path.stat().st_size:
        raise InputError("it is empty")
    suffix = ".mtx" if path.name.lower().endswith(".mtx.gz") else path.suffix.lower()
    require_memory("reading it", 3 * path.stat().st_size, "select or split its columns first")
    if suffix not in _READERS or (suffix == ".biom" and _is_classic_biom(path)):
        return _read_cells(path.read_bytes(), options)
    return cast(Stored, _through_library(suffix, _READERS[suffix], path, options))


def _is_classic_biom(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(1) == b"#"


def _read_cells(raw: bytes | str, options: ReadOptions) -> Stored:
    if isinstance(raw, str):
        rows, delimiter = split_rows(raw, options)
    elif is_compressed(raw):
        return _read_cells(expanded(raw), options)
    elif raw.startswith(_OLD_EXCEL):
        raise InputError("it is an old (.xls) or encrypted Excel file; save it as .xlsx")
    elif raw.startswith(ZIP):
        rows, delimiter = _through_library(".xlsx", excel_rows, raw, options), ""
    else:
        rows, delimiter = split_rows(decode(raw, options.encoding), options)
    return arrange(rows, delimiter, options)


def _through_library(suffix: str, reader: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return reader(*arguments)
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each library fails in ways of its own
        raise InputError(f"it is damaged, or not a {suffix} file ({error})") from error
