"""Excel workbooks."""

import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from gridlab.base.files.atomic import NOT_XML
from gridlab.reader.binary.compression import open_zip
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import Stored, check_shape, choose
from gridlab.reader.text.cells import UNCOMPUTED, any_number
from gridlab.reader.text.layout import arrange
from gridlab.reader.text.rows import AS_TEXT, Row

# A Strict workbook differs from the usual kind by these names, as far as its cells go.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
# ECMA-376 may write a UTF-16 unit as _xHHHH_. openpyxl undoes that for the underscore alone.
_ESCAPES = re.compile(rb"(?:_x[0-9A-Fa-f]{4}_)+")
_WITH_TEXT = "sharedStrings", "worksheets/"
# A format of minutes and seconds shows no time of day; 45 and 47 are those that are built in.
_MINUTES = re.compile(r"m+:?s+([.,]0+)?(;@)?", re.IGNORECASE)
_MINUTES_IN_STYLES = rb'numFmtId="4[57]"|formatCode="(?i:m+:?s)'


def read_excel(raw: bytes, options: ReadOptions) -> Stored:
    """A sheet is read as rows of text, since it has the same titles and margins as a text file."""
    sheets = _sheets(_for_openpyxl(raw), options)
    name = options.table
    remark = ""
    with_data = [name for name, rows in sheets.items() if _count_numeric_rows(rows) > 1]
    if name is None and len(with_data) == 1 and len(sheets) > 1:
        name = with_data[0]
        remark = f"read the sheet {name!r}, the only one with rows of numbers (see --table)"
    rows = choose("sheet", sheets, name) if sheets else []
    width = max((row.width for row in rows), default=1)
    check_shape(len(rows), width)
    rows = [row.padded(width) for row in rows]
    stored = arrange(rows, options, is_typed=True).knowing(remark, table=name)
    blank_lines = sorted(set(range(1, rows[-1].line)) - {row.line for row in rows})
    return replace(stored, blank_lines=blank_lines)


def _for_openpyxl(raw: bytes) -> bytes:
    """In the usual names, and with its escapes undone."""
    has_escapes = any(_holds(raw, part, _ESCAPES.pattern) for part in _WITH_TEXT)
    with open_zip(raw) as archive:
        if not (has_escapes or _STRICT.search(archive.read("_rels/.rels"))):
            return raw
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as rewritten:
            for name in archive.namelist():
                member = _STRICT.sub(_USUAL, archive.read(name))
                if any(part in name for part in _WITH_TEXT):
                    member = _ESCAPES.sub(_as_xml, member)
                rewritten.writestr(name, member)
    return content.getvalue()


def _as_xml(escapes: re.Match[bytes]) -> bytes:
    units = bytes.fromhex(escapes[0].decode().replace("_", "").replace("x", ""))
    text = NOT_XML.sub(" ", units.decode("utf-16-be", "replace"))
    return "".join(f"&#{ord(letter)};" for letter in text).encode()


def _sheets(raw: bytes, options: ReadOptions) -> dict[str, list[Row]]:
    import openpyxl

    formulas = _holds(raw, "worksheets/", rb"[<:]f[ >]") and openpyxl.load_workbook(
        io.BytesIO(raw), read_only=True
    )
    is_stale = _holds(raw, "workbook", rb'fullCalcOnLoad="(1|true)"')
    has_minutes = _holds(raw, "styles", _MINUTES_IN_STYLES)
    sheets = {}
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers record a wrong size
        rows = []
        sources = formulas and formulas[sheet.title]
        for line, values in enumerate(_values(sheet, sources, is_stale, has_minutes), 1):
            values = _up_to_the_last(values)
            cells = list(map(_text, values)) if line > options.skip_rows else []
            if any(cells):
                rows.append(Row.of(line, cells, isinstance(values[-1], str)))
        if rows and (sheet.sheet_state == "visible" or sheet.title == options.table):
            sheets[sheet.title] = rows
    return sheets


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = value.strip().replace("\r\n", "\n")
    return AS_TEXT + text if "." in text or "," in text else text


def _value(cell: Any) -> Any:
    """openpyxl takes a duration for a time of day, unless its format has brackets."""
    value = cell.value
    if isinstance(value, datetime.time) and _MINUTES.fullmatch(cell.number_format):
        return datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    return value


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


def _values(
    sheet: Any, formulas: Any, is_stale: bool, has_minutes: bool
) -> Iterable[Sequence[Any]]:
    """A formula that no spreadsheet program has computed must pass neither for a gap nor for 0.

    A stale workbook asks to be computed when it is opened. Its writer may have put 0 for results.
    """
    if not (formulas or has_minutes):
        return sheet.iter_rows(values_only=True)  # which is far quicker
    if not formulas:
        return (list(map(_value, row)) for row in sheet.iter_rows())
    formulas.reset_dimensions()
    rows = []
    computed = set()
    zeros = []
    for results, sources in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        values = list(_up_to_the_last(list(map(_value, results))))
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
