"""Excel workbooks."""

import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any

from gridlab.reader.binary.compression import open_zip
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import Stored, check_shape, choose
from gridlab.reader.text.cells import UNCOMPUTED, any_number
from gridlab.reader.text.layout import arrange
from gridlab.reader.text.rows import AS_TEXT, Row

# A Strict workbook differs from the usual kind by these names, as far as its cells go.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"


def read_excel(raw: bytes, options: ReadOptions) -> Stored:
    """A sheet is read as rows of text, since it has the same titles and margins as a text file."""
    sheets = _sheets(_in_the_usual_names(raw), options)
    name = options.table
    note = ""
    with_data = [name for name, rows in sheets.items() if _count_numeric_rows(rows) > 1]
    if name is None and len(with_data) == 1 and len(sheets) > 1:
        name = with_data[0]
        note = f"read the sheet {name!r}, the only one with rows of numbers (see --table)"
    rows = choose("sheet", sheets, name) if sheets else []
    width = max((row.width for row in rows), default=1)
    check_shape(len(rows), width)
    rows = [row.padded(width) for row in rows]
    return arrange(rows, options, is_typed=True).knowing(note, table=name)


def _in_the_usual_names(raw: bytes) -> bytes:
    with open_zip(raw) as archive:
        if not _STRICT.search(archive.read("_rels/.rels")):
            return raw
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as renamed:
            for name in archive.namelist():
                renamed.writestr(name, _STRICT.sub(_USUAL, archive.read(name)))
    return content.getvalue()


def _sheets(raw: bytes, options: ReadOptions) -> dict[str, list[Row]]:
    import openpyxl

    def text(value: Any) -> str:
        if isinstance(value, datetime.date | datetime.time):
            return value.isoformat()
        if isinstance(value, str) and ("." in value or "," in value):
            return AS_TEXT + value.strip()
        return "" if value is None else str(value).strip()

    formulas = _holds(raw, "worksheets/", rb"[<:]f[ >]") and openpyxl.load_workbook(
        io.BytesIO(raw), read_only=True
    )
    is_stale = _holds(raw, "workbook", rb'fullCalcOnLoad="(1|true)"')
    sheets = {}
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers record a wrong size
        rows = []
        sources = formulas and formulas[sheet.title]
        for line, values in enumerate(_values(sheet, sources, is_stale), 1):
            values = _up_to_the_last(values)
            cells = list(map(text, values)) if line > options.skip_rows else []
            if any(cells):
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


def _holds(raw: bytes, part: str, pattern: bytes) -> bool:
    with open_zip(raw) as archive:
        members = (archive.read(name) for name in archive.namelist() if part in name)
        return any(re.search(pattern, member) for member in members)


def _values(sheet: Any, formulas: Any, is_stale: bool) -> Iterable[Sequence[Any]]:
    """A formula that no spreadsheet program has computed must pass neither for a gap nor for 0.

    A stale workbook asks to be computed when it is opened. Its writer may have put 0 for results.
    """
    if not formulas:
        return sheet.iter_rows(values_only=True)
    formulas.reset_dimensions()
    rows = []
    computed = set()
    zeros = []
    for results, sources in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        values = list(_up_to_the_last([result.value for result in results]))
        rows.append(values)
        for place in (k for k, source in enumerate(sources) if source.data_type == "f"):
            if (results[place].data_type, results[place].value) == ("n", None):
                values += [None] * (place + 1 - len(values))
                values[place] = UNCOMPUTED
            elif results[place].value == 0:
                zeros.append((values, place))
            else:
                computed.add(place)
    for values, place in zeros:
        if is_stale and place not in computed:
            values[place] = UNCOMPUTED
    return rows
