"""Rows → a labelled table: titles and comments off, names and labels found."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.errors import InputError, listing
from gridlab.reader.conventions.features import may_label_features
from gridlab.reader.conventions.headers import Export, recognise
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import DESCRIPTIONS, Metadata, Stored, check_shape
from gridlab.reader.text.body import Spelling, table_of
from gridlab.reader.text.cells import TRUTH, any_number, is_missing, is_word, names_identifiers
from gridlab.reader.text.notes import Parted, apart_from_notes, title_of
from gridlab.reader.text.rows import BETWEEN, PADDING, Row

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}

_ROWS_COMPARED, _COLUMNS_SEEN, _CELLS_SEEN = 200, 300, 12_000
_FILLED = 0.75  # of a data row's cells; a comment with as many may be the header
_FEWEST_BELOW = 5  # numbers in a column, to tell whether its first cell is unlike them
_FAR = 3  # times their range
_FRACTIONAL = 0.8  # of them; a whole number then stands out
_STRANGE = 0.75  # of a row's numbers must stand out, for it to be names


class _Parts(NamedTuple):
    titles: list[Row]
    table: list[Row]  # the header, if any, and the data
    remarks: list[Row]  # a ruler, footnotes and totals


def arrange(
    rows: list[Row], options: ReadOptions, export: Export | None = None, is_typed: bool = False
) -> Stored:
    """`export` is given if the format has already told what its rows are.

    Typed rows, as a sheet's are, tell their numbers from their text.
    """
    if not rows:
        raise InputError("it is empty")
    if export is None and options.header is not False:
        export = recognise(rows, options)
    titles, (first, *body), remarks = _parts(export.rows if export else rows)
    one_short = bool(body) and first.width == body[0].width - 1
    if one_short and options.header is not False:
        first = first.with_cells(["", *first.cells])
    rows = [first, *body]
    parted = Parted(None, rows, [], 0, []) if export else apart_from_notes(rows, options)
    first, *body = [parted.header, *parted.body] if parted.header else parted.body
    _check_widths(first, body)
    check_shape(len(body) + 1, first.width)
    told = []
    if around := [row for row in parted.notes if row.line != first.line]:
        shown = listing((f"line {row.line}: {title_of(row)[:40]}" for row in around), 6)
        told.append(f"skipped {len(around)} row(s) of notes on the columns: {shown}")
    if aside := [*titles, *remarks]:
        shown = listing((f"line {row.line}: {row.first[:40]}" for row in aside), 4)
        told.append(f"skipped {len(aside)} title(s), footnote(s) or total(s): {shown}")
    header = True if export or parted.header else options.header
    if header is None:
        header = one_short or is_header(first, body)
        if not header:
            told.append(f"line {first.line} is data, and no header (see --header)")
    body = body if header else [first, *body]
    if not body:
        raise InputError("it has a header but no rows of data")

    export = export or Export([])
    table, spelling = _labelled(first.cells if header else None, body, options, export, is_typed)
    describing = table.columns[: max(parted.describing - (first.width - table.shape[1]), 0)]
    band = [row for row in parted.notes if row.line < body[0].line]
    metadata = dict.fromkeys(describing, Metadata(left_out=DESCRIPTIONS))
    return Stored(
        table,
        metadata=metadata | dict(export.metadata),
        features_in_rows=export.features_in_rows,
        label_column=export.label_column,
        settled={"header": header, **export.settled},
        remarks=(*export.remarks, *told),
        lines=[row.line for row in body],
        gap=(spelling.gap or "").strip(),
        decimal_proof=spelling.proof,
        skipped=tuple(row.first for row in (remarks if header else aside)),  # no data is above one
        note_rows=tuple(map(title_of, parted.by_look)),
        column_notes=[
            row.cells[parted.describing or 1 :] for row in band if row.line != first.line
        ],
    )


def _check_widths(first: Row, body: list[Row]) -> None:
    for row in body:
        if row.width != first.width:
            raise InputError(
                f"line {row.line} has {row.width} cell(s), but line {first.line} has "
                f"{first.width}; if lines above the header or the delimiter were mistaken, "
                "set --skip-rows or --delimiter"
            )


def _labelled(
    header: list[str] | None, body: list[Row], options: ReadOptions, export: Export, is_typed: bool
) -> tuple[pd.DataFrame, Spelling]:
    corner, *names = header or [""] * body[0].width
    corner = corner.removeprefix("# ")
    has_labels = options.row_labels
    if has_labels is None:
        has_labels = bool(header) and not corner.lstrip("#")
    names = names if has_labels else [corner, *names]
    names = [name or f"V{number}" for number, name in enumerate(names, 1)]
    spelt = {*options.design, *options.spelt, export.label_column}
    as_text = [
        place
        for place, name in enumerate(names, has_labels)
        if name in spelt or names_identifiers(name) or may_label_features(name)
    ]
    as_text += [0] if has_labels else []
    table, spelling = table_of(body, options.decimal, as_text, is_typed)
    if has_labels:
        table.index = pd.Index(table.pop(0).map(str).to_numpy(object), name=corner or None)
    table.columns = pd.Index(names)
    return table, spelling


def _filled(row: Row) -> int:
    return row.width - row.cells.count("")


def _is_comment(row: Row) -> bool:
    return "#" in row.text and row.first.startswith("#") and not is_missing(row.first)


def _parts(rows: list[Row]) -> _Parts:
    plain = [row for row in rows[-1000:] if not _is_comment(row)] or rows
    widths = Counter(row.width for row in reversed(plain))
    # By cells, as a long preamble may have more lines than the table; but one row is no table.
    width = max(widths, key=lambda width: (widths[width] - 1) * width)
    start = 0
    filled = cache(_filled)
    while start < len(rows) - 1:
        if not _is_preamble(rows[start], rows[start + 1 : start + 40], width, filled):
            break
        start += 1
    first, *rest = rows[start:]
    body = [r for r in rest if not (_is_comment(r) and (r.width != width or _filled(r) == 1))]
    remarks = []
    if body and not body[0].text.strip("-–—" + PADDING + BETWEEN):
        remarks.append(body.pop(0))  # a ruler, or units where there are none
    while body and _is_footer(body[-1], width):
        remarks.append(body.pop())
    titles = [row for row in rows[:start] if not _is_comment(row)]
    return _Parts(titles, _without_margins([first, *body]), remarks)


def _without_margins(rows: list[Row]) -> list[Row]:
    """A margin is blank in every row. Trailing delimiters may be on some rows only."""
    used = 0
    for row in rows:
        if row.width > used:
            used = max(used, row.width - row.trailing_blanks)
    has_margin = all(row.leading_blanks for row in rows)
    margin = min(row.leading_blanks for row in rows) if has_margin else 0
    return [row.trimmed(margin, used) for row in rows]


def _all_words(row: Row) -> bool:
    cells = (cell.strip(PADDING) for cell in row.text.split(BETWEEN))
    return all(is_word(cell) and not cell.startswith("<") for cell in cells if cell)


def _is_preamble(row: Row, following: list[Row], width: int, filled: Callable[[Row], int]) -> bool:
    def is_a_header(later: Row) -> bool:
        """A title as wide as the table shows only by the header that comes after it."""
        is_wordier = _all_words(later) and not _all_words(following[-1])
        return is_wordier and filled(later) >= max(width - 1, 2)

    if _is_comment(row):
        is_filled = filled(row) >= max(_FILLED * filled(following[-1]), 2)
        is_wide = abs(row.width - width) <= 1 and is_filled
        is_prose = row.width != width and not names_identifiers(row.first)
        return not is_wide or is_prose or is_a_header(following[0]) or _is_comment(following[0])
    if not is_word(row.start(row.leading_blanks + 1)[-1]):
        return False
    if row.width < width - 1 or (filled(row) == 1 and width > 2):
        return True
    if filled(row) <= width / 2 and any(map(is_a_header, following)):
        return True
    is_one_short = filled(row) == row.width == width - 1
    if is_one_short and row.width > 2:  # names without one for the row labels
        return False
    return is_a_header(following[0]) and filled(row) < filled(following[0]) and bool(row.first)


def _is_footer(row: Row, width: int) -> bool:
    if row.first.casefold().rstrip(":") in _SUMMARIES:
        return True
    return width > 1 and " " in row.first and is_word(row.first) and _filled(row) == 1


def is_header(first: Row, body: Sequence[Row]) -> bool:
    """Decide from how the row differs from those below it, or refuse to guess."""
    cells = first.start(_COLUMNS_SEEN)
    body = body[: min(_ROWS_COMPARED, _CELLS_SEEN // len(cells))]
    if not body:
        return any(map(is_word, cells))
    if names_identifiers(cells[0]) or (cells[0].startswith("#") and not is_missing(cells[0])):
        return True
    columns = list(zip(*(row.start(len(cells)) for row in body), strict=True))
    fits = [_fits(cell, column) for cell, column in zip(cells, columns, strict=True)]
    alien, fitting = fits.count(False), fits.count(True)
    numeric = [k for k, fit in enumerate(fits) if fit and any_number(cells[k]) is not None]
    if alien > fitting or not (alien or fitting):
        return any(map(is_word, cells))
    if first.quoted and not any(row.quoted for row in body) and len(cells) - 1 in numeric:
        return True

    like_names = _numbers_like_names([cells[k] for k in numeric], [columns[k] for k in numeric])
    corner = not cells[0] and all(cells[1:])  # as R and pandas write row labels
    labelled = sum(map(is_word, columns[0])) > len(body) / 2
    if (like_names and (alien or corner or labelled)) or (corner and labelled):
        return True
    if alien or like_names or corner:
        shown = ", ".join(cells[:5]) + (", …" if len(cells) > 5 else "")
        raise InputError(
            f"line {first.line} ({shown}) could be column names or data; "
            "say which with --header or --no-header"
        )
    return False


def _fits(cell: str, column: Sequence[str]) -> bool | None:
    """Whether a cell could be one more value of the column; None if there is no telling."""
    present = [value.casefold() for value in column if not is_missing(value)]
    if is_missing(cell) or not present:
        return None
    if sum(map(is_word, present)) <= len(present) / 2:
        return not is_word(cell)
    levels = set(present)
    if levels <= TRUTH.keys():
        return cell.casefold() in TRUTH
    is_binary = len(levels) == 2 and len(present) > 2
    return cell.casefold() in levels if is_binary else None


def _numbers_like_names(cells: list[str], columns: Sequence[Sequence[str]]) -> bool:
    """Whether numbers look like OTU ids, years or positions rather than like the values below."""
    if not cells or len(set(cells)) < len(cells):
        return False
    if len(cells) > 2 and all(cell.isascii() and cell.isdigit() for cell in cells):
        counting = np.all(np.diff([float(cell) for cell in cells]) == 1)
        if counting:
            return True
    strange = 0
    for cell, column in zip(cells, columns, strict=True):
        below = np.array([value for value in map(any_number, column) if value is not None])
        if _stands_out(cell, below[np.isfinite(below)], is_alone=len(cells) == 1):
            strange += 1
    return strange > _STRANGE * len(cells)


def _stands_out(cell: str, below: Floats, is_alone: bool) -> bool:
    if len(below) < _FEWEST_BELOW or np.ptp(below) == 0:
        return False
    value = any_number(cell) or 0.0
    if abs(value - np.median(below)) > _FAR * np.ptp(below):
        return True
    if is_alone and value == 0:  # more likely a zero among measurements than a name
        return False
    return cell.isdigit() and bool(np.sum(below % 1 != 0) > _FRACTIONAL * np.count_nonzero(below))
