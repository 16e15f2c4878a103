"""Compressed data, expanded in memory, and only if it fits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import Any

from gridlab.base.limits import require_memory
from gridlab.errors import InputError
from gridlab.reader.stored import TOO_LARGE

ZIP = b"PK\x03\x04"

_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY&SY": bz2.open,  # the digit is the level
    b"\xfd7zXZ": lzma.open,
}
_PIECE = 1 << 23
_BYTES_A_BYTE = 8  # bytes of memory for each byte of content, which has yet to be parsed


def is_compressed(raw: bytes) -> bool:
    return any(re.match(mark, raw) for mark in _OPENERS)


def expanded(raw: bytes) -> bytes:
    """Data that may be in gzip, bzip2 or xz."""
    for mark, opener in _OPENERS.items():
        if re.match(mark, raw):
            # The size is watched: only gzip states one, in its last bytes, which a cut file lacks.
            pieces: list[bytes] = []
            try:
                with opener(io.BytesIO(raw)) as file:
                    while piece := file.read(_PIECE):
                        pieces.append(piece)
                        if len(piece) == _PIECE:
                            size = _BYTES_A_BYTE * _PIECE * len(pieces)
                            require_memory("expanding it", size, TOO_LARGE, or_more=True)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f"its compressed data is cut short or damaged ({error})"
                ) from error
            return b"".join(pieces)
    return raw


def open_zip(raw: bytes) -> zipfile.ZipFile:
    """No member gives more than the size that the archive states for it."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    require_memory("expanding it", 3 * sum(m.file_size for m in archive.infolist()), TOO_LARGE)
    return archive
