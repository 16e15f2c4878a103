"""A run's record: its settings, grids and versions, and the checksums of the files that it wrote.

A command's output folder has one record, and the manifest of `reproduce` one for each part.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from gridlab.base.files.atomic import sha256_of
from gridlab.base.files.documents import read_document, versions, write_json
from gridlab.errors import InputError
from gridlab.output.write import write_table

Record: TypeAlias = dict[str, Any]

RESULTS, MANIFEST = "gridlab results", "gridlab manifest"  # the formats that hold records
FORMAT_VERSION = 1  # of both

_DIGITS = 8
_PLOT_DIGITS = 4  # for the large, gzipped tables that only feed a figure


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """Write each table under its file name, and return the files' checksums."""
    for name, table in tables.items():
        write_table(table, folder / name, digits=_PLOT_DIGITS if name.endswith(".gz") else _DIGITS)
    return {name: sha256_of(folder / name) for name in tables}


def new_record(
    settings: Mapping[str, Any], grids: Iterable[Mapping[str, Any]], checksums: Mapping[str, str]
) -> Record:
    return {
        "settings": dict(settings),
        "grids": list(grids),
        "versions": versions(),
        "files": dict(checksums),
    }


def is_as_recorded(file: Path, record: Record) -> bool:
    """Whether the record names the file, and nobody has changed it since."""
    checksums = record["files"] | record.get("other_files", {})
    return file.name in checksums and file.is_file() and sha256_of(file) == checksums[file.name]


def write_records(path: Path, format_name: str, content: Mapping[str, Any]) -> None:
    write_json(path, {"format": format_name, "format_version": FORMAT_VERSION, **content})


def read_records(path: Path, format_name: str, key: str) -> dict[str, Any]:
    """A document of that format, which must have a table under the key."""
    document = read_document(path, "JSON", FORMAT_VERSION)
    if document.get("format") != format_name or not isinstance(document.get(key), dict):
        raise InputError(f"{path} is not a {format_name}; move it, or choose another --out")
    return document
