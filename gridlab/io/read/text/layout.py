"""Rows of cells → a labelled table of text: titles and comments off, names and labels found."""

import logging
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from gridlab.errors import InputError, listing, warn
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.text.cells import is_missing, is_word, names_identifiers
from gridlab.io.read.text.delimited import Row
from gridlab.io.read.text.header import is_header

log = logging.getLogger(__name__)

_TAXA_IN_ROWS = {"otu id", "otuid", "otu_id", "feature id", "featureid", "asv id", "asv_id"}
_TAXONOMY = {"taxonomy", "taxon", "consensus lineage", "consensuslineage", "confidence"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


def arrange(rows: list[Row], options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """The table with variables in columns, and each row's place in the file, for messages."""
    if not rows:
        raise InputError("it is empty")
    first, *body = _table_rows(rows)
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
    header = options.header
    if header is None and not (header := one_short or is_header(first, body)):
        warn(f"no header: line {first.line} is data (--header takes it for names)")
    body = body if header else [first, *body]
    if not body:
        raise InputError("it has a header but no rows of data")

    cells = np.empty((len(body), len(first.cells)), object)
    cells[:] = [row.cells for row in body]
    names = first.cells if header else [""] * len(first.cells)
    corner = " ".join(names[0].lstrip("#").casefold().split())
    transpose = options.transpose
    if transpose is None and (transpose := corner in _TAXA_IN_ROWS):
        log.info("taxa are in rows, so the table is transposed (--no-transpose keeps it)")
    labelled = options.row_labels
    if labelled is None:
        labelled = (header and not corner) or corner in _TAXA_IN_ROWS
        labelled = labelled or (transpose and _are_labels(names[0], cells[:, 0]))
    labels = list(cells[:, 0]) if labelled else None
    cells, names = (cells[:, 1:], names[1:]) if labelled else (cells, _uncommented(names))

    if transpose:
        return _transposed(cells, names, labels)
    names = [name or f"V{number}" for number, name in enumerate(names, 1)]
    places = [f"row {k} (line {row.line})" for k, row in enumerate(body, 1)]
    if labels:
        places = [f"row {text!r} (line {row.line})" for text, row in zip(labels, body, strict=True)]
    return pd.DataFrame(cells, labels, names, dtype=object), places


def _uncommented(names: list[str]) -> list[str]:
    return [names[0].removeprefix("# "), *names[1:]]


def _are_labels(name: str, column: Any) -> bool:
    return names_identifiers(name) or sum(map(is_word, column)) > len(column) / 2


def _transposed(
    cells: Any, names: list[str], labels: list[str] | None
) -> tuple[pd.DataFrame, list[str]]:
    described = [
        name.casefold() in _TAXONOMY or (len(column) > 2 and all(map(is_word, column)))
        for name, column in zip(names, cells.T, strict=True)
    ]
    if all(described):  # nothing but words: they are the data
        described = [False] * len(names)
    if any(described):
        dropped = listing(name for name, text in zip(names, described, strict=True) if text)
        warn(f"left out as descriptions of the variables: {dropped}")
    kept = np.flatnonzero(np.logical_not(described))
    samples = [names[k] or str(k + 1) for k in kept]
    variables = [label or f"V{k}" for k, label in enumerate(labels or [""] * len(cells), 1)]
    places = [f"sample {sample!r} (a column of the file)" for sample in samples]
    return pd.DataFrame(cells[:, kept].T, samples, variables, dtype=object), places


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
        (aside if is_remark or row.cells[0] == "#q2:types" else body).append(row)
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
