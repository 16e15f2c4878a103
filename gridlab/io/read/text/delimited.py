"""Delimited text → rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from gridlab.base.limits import require_memory
from gridlab.errors import InputError
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.text.cells import any_number, is_missing

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SPELT_OUT = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_BYTES_A_CELL = 110
_PADDING = " \t\r\n\u00a0\u200b\ufeff"


class Row(NamedTuple):
    line: int
    cells: list[str]
    quoted: bool = False  # its last cell stood in quotes, as names do in R's files


def split_rows(text: str, options: ReadOptions) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter."""
    lines = list(io.StringIO(text, newline=None))
    skipped, delimiter = options.skip_rows, options.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):  # Excel's convention
        skipped, delimiter = max(skipped, 1), delimiter or declared[1]
    lines[:skipped] = ["\n"] * min(skipped, len(lines))
    delimiter = _SPELT_OUT.get(delimiter or "", delimiter) or max(
        _DELIMITERS, key=lambda candidate: _plausibility(lines, candidate)
    )
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f'the delimiter must be one character or "tab", not {delimiter!r}')
    remedy = "save it as .npy, Parquet or .h5ad, and see --tiled"
    require_memory("reading it", _BYTES_A_CELL * text.count(delimiter), remedy)
    return list(_rows(lines, delimiter)), delimiter


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    # Spaces after a closing quote are harmless, but would trip the parser.
    loose = re.compile(rf'" +(?={re.escape(delimiter)}|$)')

    def tidy(line: str) -> str:
        if delimiter == " ":
            return line.strip() + "\n"
        return loose.sub('"', line) if '" ' in line else line

    reader = csv.reader(map(tidy, lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    while True:
        try:
            cells = [cell.strip(_PADDING) for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            raise InputError(f"line {line} has a stray or unclosed quote ({error})") from None
        if any(cells):
            yield Row(line, cells, lines[reader.line_num - 1].rstrip().endswith('"'))
        line = reader.line_num + 1


def _plausibility(lines: list[str], delimiter: str) -> float:
    """High if the delimiter cuts the lines into equally many cells, and those are numbers."""
    sample = (line.strip(" \n") for line in lines[:2000] if line.strip() and line[0] != "#")
    try:
        rows = list(islice(csv.reader(sample, delimiter=delimiter, skipinitialspace=True), 60))
    except csv.Error:
        return 0.0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    width, count = widths.most_common(1)[0]
    cells = [cell.strip() for row in rows if len(row) == width for cell in row[:50]]
    numeric = sum(is_missing(cell) or any_number(cell) is not None for cell in cells) / len(cells)
    # A cell that still holds a tab or a semicolon was probably cut in the wrong places.
    uncut = sum("\t" in cell or ";" in cell for cell in cells) / len(cells)
    return count / len(rows) * (0.5 + numeric) * (1 - uncut) * (0.5 if delimiter == " " else 1)
