"""Formats that hold one frame or matrix: Parquet, NumPy, AnnData, SPSS, Stata and SAS."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridlab.errors import import_extra
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.stored import Stored, choose, from_matrix

READSTAT = {
    **dict.fromkeys([".sav", ".zsav"], "read_sav"),
    ".por": "read_por",
    ".dta": "read_dta",
    ".xpt": "read_xport",
    ".sas7bdat": "read_sas7bdat",
}


def read_parquet(path: Path, options: ReadOptions) -> Stored:
    """Parquet keeps the order of categories that are text, and drops it where they are numbers."""
    schema = import_extra("pyarrow.parquet", "parquet").read_schema(path)
    table, described = pd.read_parquet(path), (schema.pandas_metadata or {}).get("columns", [])
    ordered = [column["name"] for column in described if (column["metadata"] or {}).get("ordered")]
    lost = (name for name in ordered if name in table and table[name].dtype.kind in "iuf")
    return Stored(table, order_lost=tuple(lost))


def read_npy(path: Path, options: ReadOptions) -> Stored:
    array = np.load(path, allow_pickle=False, mmap_mode="r")
    return Stored(pd.DataFrame(np.array(array)) if array.dtype.names else from_matrix(array))


def read_h5ad(path: Path, options: ReadOptions) -> Stored:
    with open(path, "rb") as stream:  # given a name, HDF5 would want a lock
        data = import_extra("anndata", "anndata").read_h5ad(stream)
    layers = {name: layer for name, layer in {**data.layers, "X": data.X}.items() if name}
    matrix = choose("layer", layers, options.table or "X")
    return Stored(from_matrix(matrix, data.obs_names, data.var_names), features_in_rows=False)


def read_statistical(path: Path, options: ReadOptions) -> Stored:
    """The codes, not their labels. Those that the file declares missing come as NaN."""
    read = getattr(import_extra("pyreadstat", "readstat"), READSTAT[path.suffix.lower()])
    return Stored(
        read(str(path), **({"encoding": options.encoding} if options.encoding else {}))[0]
    )
