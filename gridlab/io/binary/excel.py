"""Excel workbooks."""

import datetime
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from gridlab.io.binary.compression import open_zip
from gridlab.io.options import ReadOptions
from gridlab.io.stored import Stored, check_shape, choose
from gridlab.io.text.cells import UNCOMPUTED, any_number
from gridlab.io.text.layout import arrange
from gridlab.io.text.rows import Row


def read_excel(raw: bytes, options: ReadOptions) -> Stored:
    """A sheet is read as rows of text, since it has the same titles and margins as a text file."""
    sheets, name, note = _sheets(raw, options), options.table, ""
    with_data = [name for name, rows in sheets.items() if _count_numeric_rows(rows) > 1]
    if name is None and len(with_data) == 1 < len(sheets):
        name = with_data[0]
        note = f"read the sheet {name!r}, the only one with rows of numbers (see --table)"
    rows = choose("sheet", sheets, name) if sheets else []
    width = max((row.width for row in rows), default=1)
    check_shape(len(rows), width)
    rows = [row.padded(width) for row in rows]
    return arrange(rows, options).knowing(note, table=name)


def _sheets(raw: bytes, options: ReadOptions) -> dict[str, list[Row]]:
    import openpyxl

    def text(value: Any) -> str:
        if isinstance(value, datetime.date | datetime.time):
            return value.isoformat()
        return "" if value is None else str(value).strip()

    formulas, sheets = _has_formulas(raw) and openpyxl.load_workbook(io.BytesIO(raw), True), {}
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers record a wrong size
        rows = []
        for line, values in enumerate(_values(sheet, formulas and formulas[sheet.title]), 1):
            values = _up_to_the_last(values)
            if line > options.skip_rows and any(cells := list(map(text, values))):
                rows.append(Row.of(line, cells, isinstance(values[-1], str)))
        if rows and (sheet.sheet_state == "visible" or sheet.title == options.table):
            sheets[sheet.title] = rows
    return sheets


def _up_to_the_last(values: Sequence[Any]) -> Sequence[Any]:
    """A cell that only has a style may lie 16,000 columns to the right."""
    places = (place for place, value in enumerate(values, 1) if value is not None)
    filled = len(values) - values.count(None)
    return values[: max(itertools.islice(places, filled), default=0)]


def _count_numeric_rows(rows: list[Row]) -> int:
    return sum(any(any_number(cell) is not None for cell in row.cells) for row in rows[:100])


def _has_formulas(raw: bytes) -> bool:
    with open_zip(raw) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        return any(re.search(rb"[<:]f[ >]", sheet) for sheet in sheets)


def _values(sheet: Any, formulas: Any) -> Iterator[Sequence[Any]]:
    """A formula that no spreadsheet program has computed must not pass for an empty cell."""
    if not formulas:
        yield from sheet.iter_rows(values_only=True)
        return
    formulas.reset_dimensions()
    for results, sources in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        yield [
            UNCOMPUTED
            if (source.data_type, result.data_type, result.value) == ("f", "n", None)
            else result.value
            for result, source in zip(results, sources, strict=True)
        ]
