"""The one way in for tables in files."""

import gzip
import os
import sys
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

import pandas as pd

from gridlab.base.atomic import PathLike
from gridlab.base.documents import existing_file
from gridlab.base.limits import require_memory
from gridlab.errors import InputError, one_of, whole_number
from gridlab.io.read import formats
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.text.decoding import decode
from gridlab.io.read.text.delimited import split_rows
from gridlab.io.read.text.layout import arrange
from gridlab.io.read.variables import variables_of

_READERS: dict[str, Callable[[Path, ReadOptions], pd.DataFrame]] = {
    **dict.fromkeys([".parquet", ".pq"], formats.read_parquet),
    **dict.fromkeys([".rda", ".rdata", ".rds"], formats.read_r),
    ".npy": formats.read_npy,
    ".biom": formats.read_biom,
    ".h5ad": formats.read_h5ad,
}
_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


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
    missing: Sequence[str] = (),
    table: str | None = None,
) -> pd.DataFrame:
    """Read samples by variables from a path, an open file, or "-" for standard input.

    Takes delimited text (plain or gzipped), Excel, Parquet, .npy, R, BIOM and AnnData files. What
    is left out or recoded is reported as a `GridlabWarning`; what is ambiguous raises `InputError`,
    naming the option that settles it. Options left at None are found out from the file.

    Args:
        transpose: whether the file has its variables in rows, as QIIME and BIOM tables do.
        columns, exclude: names of the variables to keep, and to drop.
        header, row_labels: whether the first row holds names, and the first column labels.
        delimiter, decimal, encoding: of a text file.
        skip_rows: lines to pass over at the top.
        missing: further spellings of a missing value.
        table: which Excel sheet, R object or AnnData layer.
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
        _names(missing),
        table,
    )
    if isinstance(source, str | os.PathLike):
        name = "standard input" if source == "-" else str(existing_file(source))
    else:
        name = str(getattr(source, "name", "the file"))
    try:
        return _read(source, options)
    except InputError as error:
        raise InputError(f"cannot read {name}: {error}") from error.__cause__


def _names(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(map(str, names))


def _read(source: Any, options: ReadOptions) -> pd.DataFrame:
    if source == "-":
        source = sys.stdin.buffer
    if hasattr(source, "read"):
        return _read_cells(source.read(), options)
    path = Path(source)
    if path.is_file() and not path.stat().st_size:
        raise InputError("it is empty")
    reader = _READERS.get(path.suffix.lower())
    require_memory("reading it", 3 * path.stat().st_size, "select or split its columns first")
    if reader is None or (reader is formats.read_biom and _is_classic_biom(path)):
        return _read_cells(path.read_bytes(), options)
    stored = _through_library(path.suffix, reader, path, options)
    if options.transpose or (options.transpose is None and reader is formats.read_biom):
        stored = formats.transposed(stored)
    return variables_of(stored, None, "", options)


def _is_classic_biom(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(1) == b"#"


def _read_cells(raw: bytes | str, options: ReadOptions) -> pd.DataFrame:
    if isinstance(raw, str):
        rows, delimiter = split_rows(raw, options)
    elif raw.startswith(_GZIP):
        try:
            return _read_cells(gzip.decompress(raw), options)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"its gzip data is cut short or damaged ({error})") from error
    elif raw.startswith(_OLD_EXCEL):
        raise InputError("it is an old (.xls) or encrypted Excel file; save it as .xlsx")
    elif raw.startswith(_ZIP):
        rows, delimiter = _through_library(".xlsx", formats.excel_rows, raw, options), ""
    else:
        rows, delimiter = split_rows(decode(raw, options.encoding), options)
    return variables_of(*arrange(rows, options), delimiter, options)


def _through_library(suffix: str, reader: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return reader(*arguments)
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each library fails in ways of its own
        raise InputError(f"it is damaged, or not a {suffix} file ({error})") from error
