"""Rows of cells → a labelled table of text: titles and comments off, names and labels found."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridlab.errors import InputError, listing, warn
from gridlab.io.read.conventions.headers import recognise
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.stored import Stored
from gridlab.io.read.text.cells import is_missing, is_word, names_identifiers
from gridlab.io.read.text.delimited import Row
from gridlab.io.read.text.header import is_header

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


def arrange(rows: list[Row], delimiter: str, options: ReadOptions) -> Stored:
    if not rows:
        raise InputError("it is empty")
    export = recognise(rows, options) if options.header is not False else None
    first, *body = _table_rows(export.rows if export else rows)
    one_short = bool(body) and len(first.cells) == len(body[0].cells) - 1
    if one_short and options.header is not False:
        first = first._replace(cells=["", *first.cells])
    for row in body:
        if len(row.cells) != len(first.cells):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cell(s), but line {first.line} has "
                f"{len(first.cells)}; if lines above the header or the delimiter were mistaken, "
                "set --skip-rows or --delimiter"
            )
    header = True if export else options.header
    if header is None and not (header := one_short or is_header(first, body)):
        warn(f"no header: line {first.line} is data (--header takes it for names)")
    body = body if header else [first, *body]
    if not body:
        raise InputError("it has a header but no rows of data")

    cells = np.empty((len(body), len(first.cells)), object)
    cells[:] = [row.cells for row in body]
    names = first.cells if header else [""] * len(first.cells)
    names = [names[0].removeprefix("# "), *names[1:]]
    labels = None
    places = [f"row {k} (line {row.line})" for k, row in enumerate(body, 1)]
    if (header and not names[0].lstrip("#")) if options.row_labels is None else options.row_labels:
        labels, cells, names = pd.Index(cells[:, 0], name=names[0] or None), cells[:, 1:], names[1:]
        places = [f"row {text!r} (line {row.line})" for text, row in zip(labels, body, strict=True)]
    names = [name or f"V{number}" for number, name in enumerate(names, 1)]
    stored = Stored(pd.DataFrame(cells, labels, names, dtype=object), places, delimiter)
    return (
        replace(stored, left_out=export.left_out, label_column=export.label_column)
        if export
        else stored
    )


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not is_missing(row.cells[0])


def _table_rows(rows: list[Row]) -> list[Row]:
    """The header, if any, and the data, without the blank margins of a spreadsheet."""
    plain = [row for row in rows if not _is_comment(row)] or rows
    width = Counter(len(row.cells) for row in reversed(plain[-1000:])).most_common(1)[0][0]
    start = 0
    while start < len(rows) - 1 and _is_preamble(rows[start], rows[start + 1 : start + 40], width):
        start += 1
    first, *rest = rows[start:]
    aside = rows[:start]
    body: list[Row] = []
    for row in rest:
        is_remark = _is_comment(row) and (len(row.cells) != width or _filled(row) == 1)
        (aside if is_remark else body).append(row)
    if body and _filled(body[0]) > 0 and not "".join(body[0].cells).strip("-–—"):
        aside.append(body.pop(0))  # a ruler, or units where there are none
    while body and _is_footer(body[-1], width):
        aside.append(body.pop())
    if unmarked := [row for row in aside if not _is_comment(row)]:
        shown = listing((f"line {row.line}: {row.cells[0][:40]}" for row in unmarked), 4)
        warn(f"skipped as a title, a footnote or a total: {shown}")

    rows = [first, *body]
    # A margin is blank in every row. Trailing delimiters may be on some rows only.
    used = max(len(row.cells) - _blanks(reversed(row.cells)) for row in rows)
    margin = min(_blanks(row.cells) for row in rows)
    return [row._replace(cells=row.cells[margin:used]) for row in rows]


def _blanks(cells: Any) -> int:
    return next(count for count, cell in enumerate(cells) if cell)


def _all_words(row: Row) -> bool:
    return all(is_word(cell) for cell in row.cells if cell)


def _is_preamble(row: Row, following: list[Row], width: int) -> bool:
    # A title as wide as the table shows only by the header that comes after it.
    headers = [
        _filled(later) >= max(width - 1, 2) and _all_words(later) and not _all_words(following[-1])
        for later in following
    ]
    if _is_comment(row):
        is_wide = abs(len(row.cells) - width) <= 1 and _filled(row) >= max(
            0.75 * _filled(following[-1]), 2
        )
        is_prose = len(row.cells) != width and not names_identifiers(row.cells[0])
        return not is_wide or is_prose or headers[0] or _is_comment(following[0])
    if not is_word(row.cells[_blanks(row.cells)]):
        return False
    if len(row.cells) < width - 1 or (_filled(row) == 1 and width > 2):
        return True
    return (any(headers) and _filled(row) <= width / 2) or (
        headers[0] and _filled(row) < _filled(following[0]) and bool(row.cells[0])
    )


def _is_footer(row: Row, width: int) -> bool:
    if row.cells[0].casefold().rstrip(":") in _SUMMARIES:
        return True
    return width > 1 and _filled(row) == 1 and is_word(row.cells[0]) and " " in row.cells[0]
