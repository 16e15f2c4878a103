"""A run's record: its settings, grids and versions, and the checksums of the files that it wrote.

A command's output folder has one record, and the manifest of `reproduce` one for each part.
"""

import hashlib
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


def checksums_in(record: Record) -> dict[str, str]:
    """Of all the files that its run wrote, by name."""
    return {**record.get("files", {}), **record.get("other_files", {})}


def is_as_recorded(file: Path, record: Record) -> bool:
    """Whether the record names the file, and nobody has changed it since, but for its line ends."""
    checksum = checksums_in(record).get(file.name)
    if checksum is None or not file.is_file():
        return False
    return checksum == sha256_of(file) or checksum == _sha256_with_line_feeds(file)


def _sha256_with_line_feeds(file: Path) -> str:
    """Git on Windows checks text out with a carriage return at the end of each line."""
    digest = hashlib.sha256()
    with open(file, "rb") as lines:
        for line in lines:
            digest.update(line.replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def refuse_to_take(files: Iterable[Path], earlier: Iterable[Record] = ()) -> None:
    """A run may replace only what the records of its earlier runs name."""
    named = {name for record in earlier for name in checksums_in(record)}
    for file in files:
        if file.name not in named and file.is_file() and file.stat().st_size:
            raise InputError(
                f"{file} would be lost: it is not on the record of an earlier run of this command; "
                "move it, or choose another folder"
            )


def write_records(path: Path, format_name: str, content: Mapping[str, Any]) -> None:
    write_json(path, {"format": format_name, "format_version": FORMAT_VERSION, **content})


def read_records(path: Path, format_name: str, key: str) -> dict[str, Any]:
    """A document of that format, which must have a table under the key."""
    document = read_document(path, "JSON", FORMAT_VERSION)
    if document.get("format") != format_name or not isinstance(document.get(key), dict):
        raise InputError(f"{path} is not a {format_name}; move it, or choose another --out")
    return document
