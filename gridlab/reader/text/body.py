"""Rows of data → a table. NumPy parses the columns of plain numbers, and the others stay text.

Gaps and detection limits are common among plain numbers. While NumPy parses, a number that no table
holds stands in for each.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.reader.text.cells import is_missing, marks_that_fit
from gridlab.reader.text.rows import AS_TEXT, BETWEEN, PADDING, Row

_SAMPLE = 10_000  # cells that show how the file spells its numbers
_PIECE = 200_000  # cells to parse at once; a piece with a new kind of cell is split in Python
_PLAIN = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)? *", re.ASCII)
_IN_NO_NUMBER = re.compile(r"[^0-9.eE+ -]")
_LARGEST_WHOLE = 2**62  # older NumPy lets a number beyond 64 bits overflow
_GAP = "-98765432123456789"  # stands in for a gap, so that whole numbers can be parsed as such
_FIRST_LIMIT = -987_654_321_000_000  # and these, counting up, for the different limits
_LIMIT = re.compile(rf"\0[ {AS_TEXT}]*([<>≤≥][^\0]*|(?i:n\.?d\.?|bdl|blq)(?=\0))")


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

    def for_numpy(self, texts: Iterable[str], limits: dict[str, int] | None) -> str:
        """Lines with a delimiter at each end. A control character spoils what is no number.

        `limits` gains the stand-in of each new one; it is None while the file has shown none.
        """
        unbroken = (text.replace("\n", "\1").replace("\r", "\1") for text in texts)
        block = BETWEEN + f"{BETWEEN}\n{BETWEEN}".join(unbroken) + BETWEEN
        for _ in range(0 if self.gap is None else 2):  # neighbouring gaps share a delimiter
            block = block.replace(f"{BETWEEN}{self.gap}{BETWEEN}", BETWEEN + _GAP + BETWEEN)
        if limits is not None:
            block = _LIMIT.sub(partial(_stand_in, limits), block)
        block = block.replace("n", "\1").replace("N", "\1")  # as in "nan" and "inf"
        if self.decimal != ".":
            block = block.replace(".", "\1")
        return block.replace(",", ".") if self.decimal == "," else block


def _stand_in(limits: dict[str, int], cell: re.Match[str]) -> str:
    return f"{BETWEEN}{limits.setdefault(cell[1].strip(PADDING), _FIRST_LIMIT + len(limits))}"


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
    limits: dict[str, int] | None = None
    start, step = 0, max(_SAMPLE // len(is_plain), 1)  # a short first piece finds most text
    while start < len(rows) and is_plain.any():
        first = int(is_plain.argmax())  # labels before it would hide that all numbers are whole
        piece = slice(start, start + step)
        lines = [row.text.split(BETWEEN, first)[-1] for row in rows[piece]]
        block = spelling.for_numpy(lines, limits)
        try:
            numbers[is_plain, piece] = _parsed(block, 1 + np.flatnonzero(is_plain[first:])).T
        except ValueError:
            if limits is None and _LIMIT.search(BETWEEN.join(["", *lines, ""])):
                limits = {}
            elif spelling.gap is None and (gap := _commonest_gap(_tally(rows[piece]))) is not None:
                spelling = spelling._replace(gap=gap)
            else:
                is_plain[first:] = _still_plain(block, is_plain[first:])
        else:
            start = start + step
            step = max(_PIECE // len(is_plain), 1)
    places = np.flatnonzero(is_plain)
    for new, old in enumerate(places):  # in place, as each copy of a large table counts
        numbers[new] = numbers[old]
    numbers = numbers[: len(places)]
    if spelling.gap is not None:
        numbers[numbers == float(_GAP)] = np.nan
    parts = _with_limits(numbers, places, list(limits or ()))
    del numbers
    if not is_plain.all():
        parts.insert(0, _texts(rows, np.flatnonzero(~is_plain).tolist(), is_typed))
    table = pd.concat(parts, axis=1) if parts[1:] else parts[0]
    return (table if table.columns.is_monotonic_increasing else table.sort_index(axis=1)), spelling


def _with_limits(numbers: Floats, places: Ints, limits: list[str]) -> list[pd.DataFrame]:
    """The columns of numbers alone; and any others, with the words back in for their stand-ins."""
    if not limits:
        return [pd.DataFrame(numbers.T, columns=places, copy=False)]
    stands_in = (numbers >= _FIRST_LIMIT) & (numbers < _FIRST_LIMIT + len(limits))
    has_some = stands_in.any(axis=1)
    cells = numbers[has_some].astype(object)
    which = (numbers[stands_in] - _FIRST_LIMIT).astype(np.int64)
    cells[stands_in[has_some]] = np.array(limits, object)[which]
    return [
        pd.DataFrame(numbers[~has_some].T, columns=places[~has_some], copy=False),
        pd.DataFrame(cells.T, columns=places[has_some], dtype=object, copy=False),
    ]


def _parsed(block: str, columns: Ints) -> Floats:
    lines = block.split("\n")
    places = columns.tolist()
    parse = partial(np.loadtxt, lines, comments=None, delimiter=BETWEEN, usecols=places, ndmin=2)
    if not any(letter in block for letter in ".eE"):
        whole = parse(np.int64)  # five times as fast as floats
        if whole.min() > -_LARGEST_WHOLE and whole.max() < _LARGEST_WHOLE:
            return whole
    return parse(np.float64)


def _still_plain(block: str, were_plain: Bools) -> Bools:
    """Most faults are a letter or a sign, which is soon seen. Any other shows in the next try."""
    columns = list(zip(*(line.split(BETWEEN)[1:-1] for line in block.split("\n")), strict=True))
    has_a_letter = np.array([bool(_IN_NO_NUMBER.search("".join(column))) for column in columns])
    if (were_plain & has_a_letter).any():
        return were_plain & ~has_a_letter
    pairs = zip(were_plain, columns, strict=True)
    return np.array([was and all(map(_is_plain, set(column))) for was, column in pairs])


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
