"""From a file of any format to the table that it stores."""

import sys
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from gridlab.base.limits import require_memory
from gridlab.errors import InputError
from gridlab.reader.binary import arrays, counts
from gridlab.reader.binary.compression import ZIP, expanded, is_compressed, open_zip
from gridlab.reader.binary.excel import read_excel
from gridlab.reader.binary.r import read_r
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import TOO_LARGE, Metadata, Stored, choose
from gridlab.reader.text.declared import declared_export
from gridlab.reader.text.decoding import decode
from gridlab.reader.text.layout import arrange
from gridlab.reader.text.rows import lines_of, lines_of_blank_cells, quoted_numbers, split_rows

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


def stored_in(source: Any, options: ReadOptions) -> Stored:
    """`source` is a path, an open file, or "-"."""
    if source == "-":
        source = sys.stdin.buffer
    if hasattr(source, "read"):
        return _from_content(source.read(), options)
    path = Path(source)
    if path.is_file() and not path.stat().st_size:
        raise InputError("it is empty")
    suffix = ".mtx" if path.name.lower().endswith(".mtx.gz") else path.suffix.lower()
    require_memory("reading it", 3 * path.stat().st_size, TOO_LARGE)
    if suffix not in _READERS or (suffix == ".biom" and _is_classic_biom(path)):
        return _from_content(path.read_bytes(), options)
    stored = _through_library(suffix, _READERS[suffix], path, options)
    is_chosen = options.table and _READERS[suffix] is read_r
    return stored.knowing(table=options.table) if is_chosen else stored


def _is_classic_biom(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(1) == b"#"


def _from_content(raw: bytes | str, options: ReadOptions) -> Stored:
    if isinstance(raw, str):
        return _from_lines(lines_of(raw), options)
    if is_compressed(raw):
        return _from_content(expanded(raw), options)
    if raw.startswith(_OLD_EXCEL):
        raise InputError("it is an old (.xls) or encrypted Excel file; save it as .xlsx")
    if raw.startswith(ZIP):
        return _through_library(".xlsx or .zip", _from_zip, raw, options)
    text, encoding, remark = decode(raw, options.encoding)
    lines = lines_of(text)
    del text  # each copy of a large file counts
    return _from_lines(lines, options).knowing(remark, encoding=encoding)


def _from_lines(lines: list[str], options: ReadOptions) -> Stored:
    if not options.skip_rows and (export := declared_export(lines, options)):
        return arrange(export.rows, replace(options, **export.settled), export)
    rows, delimiter = split_rows(lines, options)
    quoted = quoted_numbers(lines, delimiter)
    blank_lines = lines_of_blank_cells(lines, delimiter)
    lines.clear()
    stored = arrange(rows, options).knowing(delimiter=delimiter)
    names = stored.table.columns
    texts = {names[place]: Metadata(is_text=True) for place in quoted if -place <= len(names)}
    return replace(stored, metadata=texts | dict(stored.metadata), blank_lines=blank_lines)


def _from_zip(raw: bytes, options: ReadOptions) -> Stored:
    with open_zip(raw) as archive:
        if "[Content_Types].xml" in archive.namelist():
            return read_excel(raw, options)
        if "mimetype" in archive.namelist():
            raise InputError("it is an OpenDocument file; save it as .xlsx or .csv")
        members = {entry.filename: entry for entry in archive.infolist() if _is_a_users_file(entry)}
        if not members:
            raise InputError("it is a zip archive with no file in it")
        chosen: dict[str, Any] = {}
        if len(members) == 1:  # a name is then that of a sheet
            (member,) = members.values()
        else:
            member = choose("file", members, options.table)
            chosen = {"table": options.table}
            options = replace(options, table=None)
        if PurePosixPath(member.filename).suffix.lower() in _READERS:
            raise InputError(f"it is a zip archive of {member.filename!r}; unzip that first")
        if member.flag_bits & 1:
            raise InputError("it is a zip archive with a password; unzip it first")
        stored = _from_content(archive.read(member), options)
        return replace(stored, settled={**stored.settled, **chosen})


def _is_a_users_file(member: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(member.filename).parts
    return not (member.is_dir() or any(part.startswith((".", "__MACOSX")) for part in parts))


def _through_library(suffix: str, reader: Callable[..., Stored], *arguments: Any) -> Stored:
    try:
        return reader(*arguments)
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each library fails in ways of its own
        raise InputError(f"it is damaged, or not a {suffix} file ({error})") from error
