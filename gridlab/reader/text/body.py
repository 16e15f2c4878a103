"""Rows of data → a table. NumPy parses the columns of plain numbers, and the others stay text."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats, Ints
from gridlab.reader.text.cells import is_missing, marks_that_fit
from gridlab.reader.text.rows import BETWEEN, PADDING, Row

_SAMPLE = 10_000  # cells that show how the file spells its numbers
_PIECE = 200_000  # cells to parse at once; a piece with a new kind of cell is split in Python
_PLAIN = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)? *", re.ASCII)
_LARGEST_WHOLE = 2**62  # older NumPy lets a number beyond 64 bits overflow
_GAP = "-98765432123456789"  # stands in for a gap, so that whole numbers can be parsed as such


class Spelling(NamedTuple):
    gap: str | None  # the commonest way to write a missing value, if one has been seen
    decimal: str  # empty if that is not known, so that only whole numbers are plain
    proof: str  # a cell that only this mark explains

    @classmethod
    def of(cls, rows: Sequence[Row], decimal: str | None) -> "Spelling":
        cells = _tally(rows[:: max(len(rows) * rows[0].width // _SAMPLE, 1)])
        bare = map(str.strip, cells)
        proofs = {fits[0]: cell for cell in bare if len(fits := marks_that_fit(cell)) == 1}
        if decimal or len(proofs) != 1:
            return cls(_commonest_gap(cells), decimal or "", "")
        return cls(_commonest_gap(cells), *proofs.popitem())

    def for_numpy(self, texts: Iterable[str]) -> str:
        """Lines with a delimiter at each end. A control character spoils what is no number."""
        unbroken = (text.replace("\n", "\1").replace("\r", "\1") for text in texts)
        block = BETWEEN + f"{BETWEEN}\n{BETWEEN}".join(unbroken) + BETWEEN
        for _ in range(0 if self.gap is None else 2):  # neighbouring gaps share a delimiter
            block = block.replace(f"{BETWEEN}{self.gap}{BETWEEN}", BETWEEN + _GAP + BETWEEN)
        block = block.replace("n", "\1").replace("N", "\1")  # as in "nan" and "inf"
        if self.decimal != ".":
            block = block.replace(".", "\1")
        return block.replace(",", ".") if self.decimal == "," else block


def _tally(rows: Sequence[Row]) -> Counter[str]:
    """Without the first column, which may hold labels."""
    return Counter(cell for row in rows for cell in row.text.split(BETWEEN)[1:])


def _commonest_gap(cells: Counter[str]) -> str | None:
    gaps = [cell for cell in cells if is_missing(cell.strip())]
    return max(gaps, key=cells.__getitem__, default=None)


def table_of(
    rows: Sequence[Row], decimal: str | None, as_text: Collection[int], is_typed: bool
) -> tuple[pd.DataFrame, Spelling]:
    """Columns are named by their places. Each NaN is the spelling's gap.

    In typed rows, as a sheet's are, a number is one whatever the decimal mark of the text cells.
    """
    spelling = Spelling.of(rows, "." if is_typed else decimal)
    is_plain = np.ones(rows[0].width, bool)
    is_plain[list(as_text)] = False
    numbers = np.empty((len(is_plain), len(rows)))
    start, step = 0, max(_SAMPLE // len(is_plain), 1)  # a short first piece finds most text
    while start < len(rows) and is_plain.any():
        first = int(is_plain.argmax())  # labels before it would hide that all numbers are whole
        piece = slice(start, start + step)
        block = spelling.for_numpy(row.text.split(BETWEEN, first)[-1] for row in rows[piece])
        try:
            numbers[is_plain, piece] = _parsed(block, 1 + np.flatnonzero(is_plain[first:])).T
        except ValueError:
            gap = _commonest_gap(_tally(rows[piece])) if spelling.gap is None else None
            if gap is not None:
                spelling = spelling._replace(gap=gap)
            else:
                is_plain[first:] &= _plain_columns(block)
        else:
            start = start + step
            step = max(_PIECE // len(is_plain), 1)
    places = np.flatnonzero(is_plain)
    for new, old in enumerate(places):  # in place, as each copy of a large table counts
        numbers[new] = numbers[old]
    numbers = numbers[: len(places)]
    if spelling.gap is not None:
        numbers[numbers == float(_GAP)] = np.nan
    table = pd.DataFrame(numbers.T, columns=places, copy=False)
    del numbers
    if not is_plain.all():
        texts = _texts(rows, np.flatnonzero(~is_plain).tolist(), is_typed)
        table = pd.concat([texts, table], axis=1)
    return (table if table.columns.is_monotonic_increasing else table.sort_index(axis=1)), spelling


def _parsed(block: str, columns: Ints) -> Floats:
    lines = block.split("\n")
    places = columns.tolist()
    parse = partial(np.loadtxt, lines, comments=None, delimiter=BETWEEN, usecols=places, ndmin=2)
    if not any(letter in block for letter in ".eE"):
        whole = parse(np.int64)  # five times as fast as floats
        if whole.min() > -_LARGEST_WHOLE and whole.max() < _LARGEST_WHOLE:
            return whole
    return parse(np.float64)


def _plain_columns(block: str) -> list[bool]:
    columns = zip(*(line.split(BETWEEN)[1:-1] for line in block.split("\n")), strict=True)
    return [all(map(_is_plain, set(column))) for column in columns]


def _is_plain(cell: str) -> bool:
    """NumPy takes at least these. A longer run of digits may not fit in 64 bits."""
    return _PLAIN.fullmatch(cell) is not None and (len(cell) < 19 or "." in cell)


def _texts(rows: Sequence[Row], places: list[int], is_typed: bool) -> pd.DataFrame:
    starts = (row.text.split(BETWEEN, places[-1] + 1) for row in rows)
    cells = [
        float(cell) if is_typed and "." in cell and _PLAIN.fullmatch(cell) else cell.strip(PADDING)
        for start in starts
        for cell in map(start.__getitem__, places)
    ]
    texts = np.array(cells, object).reshape(len(rows), len(places))
    return pd.DataFrame(texts, columns=places, dtype=object)
