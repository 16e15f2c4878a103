"""Bytes → text."""

import codecs
import re
from typing import NamedTuple

from gridlab.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_NOT_TEXT = "it is not text, nor any other format that gridlab reads"


class Decoded(NamedTuple):
    text: str
    encoding: str
    remark: str = ""  # if the encoding is a guess


def decode(raw: bytes, encoding: str | None) -> Decoded:
    encoding = encoding or _marked_encoding(raw)
    remark = ""
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} ({error}); set --encoding") from None
        text, encoding, remark = _decode_code_page(raw)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(_NOT_TEXT)
    return Decoded(text, (encoding or "utf-8").removesuffix("-sig"), remark)


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each digit and delimiter.
    start = raw[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_code_page(raw: bytes) -> Decoded:
    """Numbers read the same in every code page, so a wrong guess can only garble names."""
    if b"\x00" in raw:
        raise InputError(_NOT_TEXT)
    words = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", raw)[:2000])
    guess = "cp1252"
    # Western names have an accent here and there; other scripts fill whole words.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        from charset_normalizer import from_bytes

        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        guess = best.encoding if best else guess
    try:
        text = raw.decode(guess)
    except UnicodeError:
        raise InputError("it is not UTF-8, and its code page is unclear; set --encoding") from None
    example = words.split()[0].decode(guess, "replace")
    return Decoded(
        text, guess, f"not UTF-8, so read as {guess}, as in {example!r} (see --encoding)"
    )
