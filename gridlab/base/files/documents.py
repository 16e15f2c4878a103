"""Finding files; and versioned TOML and JSON documents, such as baselines and manifests."""

import codecs
import json
import os
import platform
import tomllib
from collections.abc import Collection, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import platformdirs

from gridlab.base.files.atomic import PathLike, write_text
from gridlab.base.version import __version__
from gridlab.errors import InputError, check_version, one_of


def existing_file(path: PathLike, remedy: str = "") -> Path:
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file")
    if not path.exists():
        raise InputError(f"{path} does not exist" + (f"; {remedy}" if remedy else ""))
    return path


def read_document(path: PathLike, syntax: str, supported_version: int) -> dict[str, Any]:
    """Read "TOML" or "JSON". A document that states no `format_version` is of version 1."""
    raw = existing_file(path).read_bytes()
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
        document = tomllib.loads(text) if syntax == "TOML" else json.loads(text)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid {syntax}: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold a {syntax} object")
    if not document:  # more likely a failed save than a wish for all the defaults
        raise InputError(f"{path} is empty")
    check_version(path, document.get("format_version", 1), supported_version)
    return document


def write_json(path: PathLike, document: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(document, indent=1, ensure_ascii=False) + "\n")


def check_keys(where: str, table: object, allowed: Collection[str]) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of settings, not {table!r}")
    for key in table:
        try:
            one_of("key", key, allowed)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return dict(table)


def versions() -> dict[str, str]:
    """What made a result."""
    return {"gridlab": __version__, "python": platform.python_version(), **_libraries()}


@cache  # reading their metadata takes longer than building a small grid
def _libraries() -> dict[str, str]:
    names = ("numpy", "scipy", "numba", "pandas", "h5py", "matplotlib")
    return {name: metadata.version(name) for name in names}


def cache_folder() -> Path:
    return Path(os.environ.get("GRIDLAB_CACHE") or platformdirs.user_cache_dir("gridlab"))
