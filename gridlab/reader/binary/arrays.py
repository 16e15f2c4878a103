"""Formats that hold one frame or matrix: Parquet, NumPy, AnnData, SPSS, Stata and SAS."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from gridlab.errors import InputError, import_extra
from gridlab.reader.binary.counts import check_hdf5
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import Metadata, Stored, check_shape, choose, from_matrix, unreadable

READSTAT = {
    **dict.fromkeys([".sav", ".zsav"], "read_sav"),
    ".por": "read_por",
    ".dta": "read_dta",
    ".xpt": "read_xport",
    ".sas7bdat": "read_sas7bdat",
}


# Formats of months, quarters and the like, which come as plain numbers: Stata's, SPSS's and SAS's.
_PERIOD = re.compile(r"%-?(t[cCdwmqhb]|d).*|(MOYR|QYR|WKYR|MONYY|YYMM|YYQ|YYMON|MMYY)[A-Z]*[\d.]*")
_ON_ENCODINGS = re.compile("encoding|character set|convert string")  # in ReadStat's errors


def read_parquet(path: Path, options: ReadOptions) -> Stored:
    """Parquet keeps the order of categories that are text, and drops it where they are numbers."""
    about = import_extra("pyarrow.parquet", "parquet").read_metadata(path)
    groups = map(about.row_group, range(about.num_row_groups))
    check_shape(about.num_rows, about.num_columns, more=sum(g.total_byte_size for g in groups))
    schema = about.schema.to_arrow_schema()
    table = pd.read_parquet(path)
    described = (schema.pandas_metadata or {}).get("columns", [])
    if isinstance(table.columns, pd.MultiIndex):
        table.columns = pd.Index(".".join(filter(None, map(str, name))) for name in table.columns)
    table.columns = table.columns.map(str)
    ordered = {column["name"] for column in described if (column["metadata"] or {}).get("ordered")}
    metadata = {}
    for name, column in table.items():
        if name in ordered and column.dtype.kind in "iuf":
            metadata[name] = Metadata(is_order_lost=True)
        elif column.dtype.kind == "m":
            table[name] = column.dt.total_seconds()
        elif column.dtype == object and column.map(pd.api.types.is_list_like).any():
            table[name] = np.nan
            metadata[name] = unreadable("lists")
    return Stored(table, metadata)


def read_npy(path: Path, options: ReadOptions) -> Stored:
    array = np.load(path, allow_pickle=False, mmap_mode="r")
    if array.dtype.names:
        check_shape(array.size, len(array.dtype.names))
        return Stored(pd.DataFrame(np.array(array)))
    return Stored(from_matrix(array))


def read_h5ad(path: Path, options: ReadOptions) -> Stored:
    with open(path, "rb") as stream:  # given a name, HDF5 would want a lock
        anndata = import_extra("anndata", "anndata")
        with h5py.File(stream) as file:
            check_hdf5(file, file.get(f"layers/{options.table}", file.get("X")))
        data = anndata.read_h5ad(stream)
    layers = {name: layer for name, layer in {**data.layers, "X": data.X}.items() if name}
    matrix = choose("layer", layers, options.table or "X")
    return Stored(from_matrix(matrix, data.obs_names, data.var_names), features_in_rows=False)


def read_statistical(path: Path, options: ReadOptions) -> Stored:
    """The codes, not their labels. Those that the file declares missing come as NaN."""
    pyreadstat = import_extra("pyreadstat", "readstat")
    read = getattr(pyreadstat, READSTAT[path.suffix.lower()])
    settings = {"encoding": options.encoding} if options.encoding else {}
    with_ranges = {"user_missing": True} if read is pyreadstat.read_sav else {}
    try:
        declared = read(str(path), metadataonly=True, **settings, **with_ranges)[1]
        if declared.number_rows:  # some formats do not say
            check_shape(declared.number_rows, declared.number_columns)
        table, about = read(str(path), **settings)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if not (isinstance(error, UnicodeError) or _ON_ENCODINGS.search(str(error))):
            raise
        raise InputError(
            f"its text is not in {options.encoding or 'the encoding that it claims'} ({error}); "
            "set --encoding, such as cp1252 for Western languages"
        ) from None
    metadata = {}
    for name in table:
        is_period = _PERIOD.fullmatch(about.original_variable_types.get(name) or "")
        labels = about.variable_value_labels.get(name, {})
        ranges = declared.missing_ranges.get(name, ())
        answers = {code: labels[code] for code in labels if not _is_declared_missing(code, ranges)}
        metadata[name] = Metadata(
            left_out="dates" if is_period else "",
            value_labels=answers or None,
            declares_missing=bool(ranges) or len(answers) < len(labels),
            is_ordinal=about.variable_measure.get(name) == "ordinal",
            # Without labels, it is only SPSS's default.
            is_nominal=about.variable_measure.get(name) == "nominal" and bool(labels),
        )
    return Stored(table, metadata)


def _is_declared_missing(code: float | str, ranges: Sequence[Mapping[str, Any]]) -> bool:
    """By SPSS's ranges; Stata's .a to .z come as letters."""
    if isinstance(code, str):
        return True
    return any(span["lo"] <= code <= span["hi"] for span in ranges)
