"""Excel workbooks."""

import datetime
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from gridlab.errors import warn
from gridlab.io.read.binary.compression import open_zip
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.stored import choose
from gridlab.io.read.text.cells import UNCOMPUTED, any_number
from gridlab.io.read.text.delimited import Row


def excel_rows(raw: bytes, options: ReadOptions) -> list[Row]:
    """A sheet as rows of text, since it has the same titles and margins as a text file."""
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
            if line > options.skip_rows and any(cells := list(map(text, values))):
                rows.append(Row(line, cells, isinstance(values[-1], str)))
        if rows and (sheet.sheet_state == "visible" or sheet.title == options.table):
            width = max(len(row.cells) for row in rows)
            sheets[sheet.title] = [r._replace(cells=(r.cells + [""] * width)[:width]) for r in rows]
    with_data = [name for name, rows in sheets.items() if _count_numeric_rows(rows) > 1]
    if options.table is None and len(with_data) == 1 < len(sheets):
        warn(f"read the sheet {with_data[0]!r}, the only one with rows of numbers (see --table)")
        return sheets[with_data[0]]
    return choose("sheet", sheets, options.table) if sheets else []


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
