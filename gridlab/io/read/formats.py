"""Binary formats, each through its own library."""

import datetime
import io
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gridlab.errors import InputError, import_extra, listing, warn
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.text.cells import any_number
from gridlab.io.read.text.delimited import Row

Choice = TypeVar("Choice")


def excel_rows(raw: bytes, options: ReadOptions) -> list[Row]:
    """A sheet as rows of text, since it has the same titles and margins as a text file."""
    import openpyxl

    def text(value: Any) -> str:
        if isinstance(value, datetime.date | datetime.time):
            return value.isoformat()
        return "" if value is None else str(value).strip()

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    sheets = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers record a wrong size
        rows = []
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if line > options.skip_rows and any(cells := list(map(text, values))):
                rows.append(Row(line, cells, isinstance(values[-1], str)))
        if rows and (sheet.sheet_state == "visible" or sheet.title == options.table):
            width = max(len(row.cells) for row in rows)
            sheets[sheet.title] = [r._replace(cells=(r.cells + [""] * width)[:width]) for r in rows]
    with_data = [name for name, rows in sheets.items() if _count_numeric_rows(rows) > 1]
    if options.table is None and len(with_data) == 1 < len(sheets):
        warn(f"read the sheet {with_data[0]!r}, the only one with rows of numbers (see --table)")
        return sheets[with_data[0]]
    return _choose("sheet", sheets, options.table) if sheets else []


def _count_numeric_rows(rows: list[Row]) -> int:
    return sum(any(any_number(cell) is not None for cell in row.cells) for row in rows[:100])


def read_parquet(path: Path, options: ReadOptions) -> pd.DataFrame:
    import_extra("pyarrow", "parquet")
    return pd.read_parquet(path)


def read_npy(path: Path, options: ReadOptions) -> pd.DataFrame:
    array = np.load(path, allow_pickle=False, mmap_mode="r")
    if array.dtype.names:
        return pd.DataFrame(np.array(array))
    return _from_matrix(array)


def read_r(path: Path, options: ReadOptions) -> pd.DataFrame:
    return _choose("table", r_tables(path), options.table)


def r_tables(path: Path) -> dict[str, pd.DataFrame]:
    """Every data frame and matrix in an .rds or .rda file; those inside lists as "list/name"."""
    import rdata

    def dates(unit: str) -> Any:
        return lambda values, attributes: pd.to_datetime(
            np.ma.filled(values * 1.0, np.nan), unit=unit
        )

    known = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates("D"), "POSIXct": dates("s")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about R classes that we do not use
        content = rdata.conversion.convert(rdata.parser.parse_file(path), known)

    def tables(name: str, value: Any) -> Iterator[tuple[str, pd.DataFrame]]:
        if isinstance(value, Mapping):
            for key, inner in value.items():
                yield from tables(f"{name}/{key}".lstrip("/"), inner)
        elif isinstance(value, pd.DataFrame):
            yield name, value
        elif getattr(value, "ndim", 0) == 2:
            labels = [
                list(value.indexes.get(name, [])) or None for name in getattr(value, "dims", ())
            ]
            yield name, _from_matrix(value.data if labels else value, *labels)

    if not (found := dict(tables("", content))):
        raise InputError("it holds no data frame or matrix")
    return found


def read_biom(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Taxa by samples, as stored."""
    table = import_extra("biom", "biom").load_table(str(path))
    return _from_matrix(table.matrix_data, table.ids("observation"), table.ids("sample"))


def read_h5ad(path: Path, options: ReadOptions) -> pd.DataFrame:
    data = import_extra("anndata", "anndata").read_h5ad(path)
    layers = {name: layer for name, layer in {**data.layers, "X": data.X}.items() if name}
    matrix = _choose("layer", layers, options.table or "X")
    return _from_matrix(matrix, data.obs_names, data.var_names)


def transposed(table: pd.DataFrame) -> pd.DataFrame:
    if len(table.columns) and all(isinstance(kind, pd.SparseDtype) for kind in table.dtypes):
        return _from_matrix(table.sparse.to_coo().T, table.columns, table.index)
    first = table.iloc[:, 0]
    if first.dtype.kind == "O" and first.is_unique:
        table = table.iloc[:, 1:].set_axis(first)
    return table.T.infer_objects()


def _from_matrix(matrix: Any, index: Any = None, names: Any = None) -> pd.DataFrame:
    if getattr(matrix, "ndim", 0) != 2:
        raise InputError(f"it must hold a 2-d table, not one of shape {np.shape(matrix)}")
    names = [f"V{k + 1}" for k in range(matrix.shape[1])] if names is None else list(names)
    if np.ma.isMaskedArray(matrix):
        matrix = np.ma.filled(matrix.astype(float), np.nan)
    if not hasattr(matrix, "tocsc"):
        return pd.DataFrame(np.asarray(matrix), index, names, copy=False)
    matrix = matrix.tocsc().astype(float)
    # Column by column, because pandas versions disagree on what the gaps of a whole matrix mean.
    columns = (matrix[:, [k]].toarray().ravel() for k in range(len(names)))
    sparse = {k: pd.arrays.SparseArray(column, fill_value=0.0) for k, column in enumerate(columns)}
    return pd.DataFrame(sparse, index).set_axis(names, axis=1)


def _choose(what: str, choices: Mapping[str, Choice], wanted: str | None) -> Choice:
    if wanted is None and len(choices) == 1:
        return next(iter(choices.values()))
    if wanted is None or wanted not in choices:
        problem = f"holds several {what}s" if wanted is None else f"has no {what} {wanted!r}"
        raise InputError(f"it {problem}; choose one of {listing(choices)} with --table")
    return choices[wanted]
