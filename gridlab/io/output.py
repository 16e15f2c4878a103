"""A study's tables on disk, with the settings and versions that made them."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gridlab.base.files.atomic import PathLike
from gridlab.base.files.documents import versions, write_json
from gridlab.io.write import write_table

FORMAT, FORMAT_VERSION = "gridlab results", 1

_DIGITS = 8
_PLOT_DIGITS = 4  # for the large, gzipped tables that only feed a figure


def write_tables(folder: PathLike, tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """Write each table under its file name, and return the files' checksums."""
    for name, table in tables.items():
        digits = _PLOT_DIGITS if name.endswith(".gz") else _DIGITS
        write_table(table, Path(folder) / name, digits=digits)
    return {name: hashlib.sha256((Path(folder) / name).read_bytes()).hexdigest() for name in tables}


def write_results(
    folder: PathLike,
    study: str,
    tables: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Any],
    grids: Sequence[Mapping[str, Any]] = (),
) -> None:
    """Write the tables, and `STUDY.json` to describe them and the grids that they rest on."""
    record = {"settings": settings, "grids": list(grids), "versions": versions()}
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "study": study}
    files = write_tables(folder, tables)
    write_json(Path(folder) / f"{study}.json", header | record | {"files": files})
