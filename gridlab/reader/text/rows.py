"""Delimited text → rows, as a spreadsheet gives too. Most are never split into cells in Python."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple, Self

from gridlab.errors import InputError
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import check_shape
from gridlab.reader.text.cells import is_word

BETWEEN = "\0"  # parts the cells in place of the file's delimiter; no text holds it
PADDING = " \t\r\n\u00a0\u200b\ufeff"
AS_TEXT = "\u200b"  # padding that marks a sheet's text, whose decimal mark is yet to be found
_BLANK = PADDING + BETWEEN

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SPELT_OUT = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_BYTES_A_LINE = 300  # beside its text
_ROWS_SEEN, _CELLS_SEEN = 60, 50


class Row(NamedTuple):
    line: int
    text: str  # its cells, out of their quotes
    width: int
    quoted: bool = False  # its last cell stood in quotes, as names do in R's files

    @classmethod
    def of(cls, line: int, cells: Iterable[str], quoted: bool = False) -> Self:
        text = BETWEEN.join(cells)
        return cls(line, text, text.count(BETWEEN) + 1, quoted)

    def with_cells(self, cells: Iterable[str]) -> Self:
        return self.of(self.line, cells, self.quoted)

    @property
    def first(self) -> str:
        return self.text.partition(BETWEEN)[0].strip(PADDING)

    @property
    def last(self) -> str:
        return self.text.rpartition(BETWEEN)[2].strip(PADDING)

    @property
    def cells(self) -> list[str]:
        return self.start(self.width)

    def start(self, count: int) -> list[str]:
        return [cell.strip(PADDING) for cell in self.text.split(BETWEEN, count)[:count]]

    @property
    def is_blank(self) -> bool:
        return not self.text.lstrip(_BLANK)

    @property
    def leading_blanks(self) -> int:
        return self.text.count(BETWEEN, 0, len(self.text) - len(self.text.lstrip(_BLANK)))

    @property
    def trailing_blanks(self) -> int:
        return self.text.count(BETWEEN, len(self.text.rstrip(_BLANK)))

    def padded(self, width: int) -> "Row":
        return Row(self.line, self.text + BETWEEN * (width - self.width), width, self.quoted)

    def trimmed(self, start: int, stop: int) -> "Row":
        if not start and stop >= self.width:
            return self
        text = self.text.rsplit(BETWEEN, max(self.width - stop, 0))[0].split(BETWEEN, start)[-1]
        return Row(self.line, text, min(stop, self.width) - start, self.quoted)


def lines_of(text: str) -> list[str]:
    """Without their ends. str.splitlines would also cut at form feeds and the like."""
    if BETWEEN in text:
        raise InputError("it holds a NUL character, and so is not text")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    lines = text.count("\n") + 1
    check_shape(lines, None, more=len(text) + _BYTES_A_LINE * lines)
    return text.split("\n")


def split_rows(lines: list[str], options: ReadOptions) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter."""
    skipped, delimiter = options.skip_rows, options.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's convention
        skipped = max(skipped, 1)
        delimiter = delimiter or declared[1]
    lines = [""] * min(skipped, len(lines)) + lines[skipped:]
    delimiter = _SPELT_OUT.get(delimiter or "", delimiter) or max(
        _DELIMITERS, key=lambda candidate: _plausibility(lines, candidate)
    )
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f'the delimiter must be one character or "tab", not {delimiter!r}')
    return list(_rows(lines, delimiter)), delimiter


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """A line needs the csv module only as far as its last quote."""
    # Spaces after a closing quote are harmless, but would trip the parser.
    loose = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    labelled = re.compile(rf'"([^"]*)"(?={re.escape(delimiter)})')  # as R begins each row
    numbered = enumerate(map(str.strip, lines) if delimiter == " " else lines, 1)
    to_between = bytes.maketrans(delimiter.encode()[:1], BETWEEN.encode())

    def parted(unquoted: str) -> str:
        if delimiter == " ":
            return re.sub(" +", BETWEEN, unquoted)
        if delimiter.isascii() and unquoted.isascii():  # twice as fast as replace, with short cells
            return unquoted.encode().translate(to_between).decode()
        return unquoted.replace(delimiter, BETWEEN)

    def parsed(source: Iterable[str]) -> str:
        tidy = (loose.sub('"', text) + "\n" for text in source)
        reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
        return BETWEEN.join(next(reader))

    def continued(taken: list[str]) -> Iterator[str]:
        """A cell in quotes may go on in the next line."""
        yield taken[0]
        for _, line in numbered:
            taken.append(line)
            yield line

    for number, line in numbered:
        last_quote = line.rfind('"')
        taken = [line]
        try:
            if last_quote < 0:
                text = parted(line)
            elif (label := labelled.match(line)) and label.end() == last_quote + 1:
                text = label[1] + parted(line[label.end() :])
            elif (end := line.find(delimiter, last_quote)) > 0 and not line.count('"', 0, end) % 2:
                text = parsed([line[:end]]) + parted(line[end:])
            else:
                text = parsed(continued(taken))
        except csv.Error as error:
            raise InputError(f"line {number} has a stray or unclosed quote ({error})") from None
        row = Row(number, text, text.count(BETWEEN) + 1, taken[-1].rstrip().endswith('"'))
        if not row.is_blank:
            yield row


def lines_of_blank_cells(lines: list[str], delimiter: str) -> list[int]:
    """Their numbers. An empty line has no cells."""
    blank = (k for k, line in enumerate(lines, 1) if not line.lstrip(f'{delimiter} "'))
    return [k for k in blank if delimiter in lines[k - 1].strip(" ")]


def quoted_numbers(lines: list[str], delimiter: str) -> set[int]:
    """The places, counted from the right, where digits stand in quotes while others stand bare.

    So R writes a factor whose levels are numbers.
    """
    cell = re.compile(rf'(?:^|{re.escape(delimiter)})("(?:[^"]|"")*"|[^{re.escape(delimiter)}]*)')
    quoted = set()
    has_bare_digits = False
    for line in (line for line in lines[-_ROWS_SEEN:] if '"' in line[line.find(delimiter) :]):
        cells = cell.findall(line)
        has_bare_digits |= any(text[:1].isdigit() for text in cells)
        quoted |= {k for k, text in enumerate(cells, -len(cells)) if re.fullmatch(r'"\d+"', text)}
    return quoted if has_bare_digits else set()


def _plausibility(lines: list[str], delimiter: str) -> float:
    """High if the delimiter cuts the lines into equally many cells, and those are numbers."""
    sample = [line.strip(" ") for line in lines[:2000] if line.strip() and line[0] != "#"]
    if not any(delimiter in line for line in sample):
        return 0.0
    try:
        reader = csv.reader(sample, delimiter=delimiter, skipinitialspace=True)
        rows = list(islice(reader, _ROWS_SEEN))
    except csv.Error:
        return 0.0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    width, count = widths.most_common(1)[0]
    cells = [cell.strip() for row in rows if len(row) == width for cell in row[:_CELLS_SEEN]]
    numeric = 1 - sum(map(is_word, cells)) / len(cells)
    # A cell that still holds a tab or a semicolon was probably cut in the wrong places.
    uncut = sum("\t" in cell or ";" in cell for cell in cells) / len(cells)
    return count / len(rows) * (0.5 + numeric) * (1 - uncut) * (0.5 if delimiter == " " else 1)
