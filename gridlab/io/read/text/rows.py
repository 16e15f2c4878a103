"""A row of a text file or a spreadsheet. Most are never split into cells in Python."""

from collections.abc import Iterable
from typing import NamedTuple, Self

BETWEEN = "\0"  # parts the cells in place of the file's delimiter; no text holds it
PADDING = " \t\r\n\u00a0\u200b\ufeff"
_BLANK = PADDING + BETWEEN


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
    def cells(self) -> list[str]:
        return self.start(self.width)

    def start(self, count: int) -> list[str]:
        return [cell.strip(PADDING) for cell in self.text.split(BETWEEN, count)[:count]]

    @property
    def is_blank(self) -> bool:
        return not self.text.strip(_BLANK)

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
