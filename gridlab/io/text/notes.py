"""Rows of notes around a block of numbers: further headers, units, classes, limits, summaries."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridlab.io.conventions.answers import NO_ANSWER, folded
from gridlab.io.options import ReadOptions
from gridlab.io.text.cells import any_number, is_missing, is_name
from gridlab.io.text.rows import Row

_DEEPEST = 60  # rows of notes at one edge
_ROWS_SEEN, _COLUMNS_SEEN = 24, 40
_ABOUT_A_COLUMN = re.compile(
    r".*(%|\b([lu]?lo[dqr]|[mr]dl|limits?|detection|units?|mean|median|average|s\.?d|st\.?dev|std|"
    r"deviation|sem|cv|min(imum)?|max(imum)?|sum|total|missing)\b).*"
)


class Parted(NamedTuple):
    header: Row | None  # if it is one of several rows above the block
    body: list[Row]
    notes: list[Row]  # with the header's rows
    describing: int  # how many of the first columns describe the rows, as a staircase shows
    by_look: list[Row]  # a plan may list others


def title_of(row: Row) -> str:
    return row.start(row.leading_blanks + 1)[-1]


def pattern_of(label: str) -> str:
    """The same for S1 and S12."""
    return re.sub(r"\d+", "0", label)


class _Block:
    """What the rows of data look like, by some from the middle of the table."""

    def __init__(self, rows: Sequence[Row], options: ReadOptions) -> None:
        lowest = min(row.leading_blanks for row in rows[-_DEEPEST:])
        start = len(list(_stairs(rows, lowest))) + 1
        rows = rows[start:] or rows
        edge = min(len(rows) // 4, _DEEPEST)
        middle = rows[edge : len(rows) - edge]
        self.rows = middle[:: len(middle) // _ROWS_SEEN + 1]
        self.width = self.rows[0].width
        self._step = self.width // _COLUMNS_SEEN + 1
        self._missing = {folded(word.rpartition("=")[2]) for word in options.missing}
        self.numeric, self.least, self.most, self._words = [], [], [], set()
        for place, column in enumerate(zip(*map(self._cells, self.rows), strict=False)):
            numbers = [value for value in map(any_number, column) if value is not None]
            words = list(filter(is_name, column))
            if len(numbers) > max(1, 2 * len(words)):
                self.numeric.append(place)
                self.least.append(min(numbers))
                self.most.append(max(numbers))
                self._words |= set(words)
        labels = [row.first for row in self.rows]
        numbered = [label for label in labels if re.search(r"\d", label)]
        self._patterns = set(map(pattern_of, numbered))
        self._are_numbered = len(numbered) > 0.8 * len(labels)
        self._are_labelled = all(map(is_name, labels))

    def _cells(self, row: Row) -> list[str]:
        return row.cells[:: self._step]

    def _measured(self, row: Row) -> list[str]:
        cells = self._cells(row)
        return [cells[place] if place < len(cells) else "" for place in self.numeric]

    def is_wordy(self, row: Row) -> bool:
        """Whether it has words where the others have numbers, and no label like theirs."""
        cells = [cell for cell in self._measured(row) if not is_missing(cell)]
        words = [cell for cell in cells if is_name(cell) and cell not in self._words]
        words = [
            w for w in map(folded, words) if not (w in self._missing or NO_ANSWER.fullmatch(w))
        ]
        is_labelled_alike = pattern_of(row.first) in self._patterns
        return len(words) > max(1, len(cells) / 2) and not is_labelled_alike

    def has_numbers(self, row: Row) -> bool:
        return any(any_number(cell) is not None for cell in self._measured(row))

    def is_a_note(self, row: Row, is_apart: bool, is_beside_a_note: bool) -> bool:
        """One sign may be a sample's too, such as a control's odd name; so it takes two."""
        if self.is_wordy(row):
            return True
        label = row.first
        if pattern_of(label) in self._patterns or not (is_name(label) or self._are_labelled):
            return False
        is_odd = self._are_numbered and not re.search(r"\d", label)
        if self.is_titled(row):
            return is_odd or is_apart or is_beside_a_note or self._lies_outside(row, 0.5)
        if not self.has_numbers(row):
            return is_odd and is_beside_a_note
        is_placed = (is_apart or is_beside_a_note) and self._lies_outside(row, 1)
        return (is_odd or is_apart) and (is_placed or (is_odd and self._lies_outside(row, 0.1)))

    def is_titled(self, row: Row) -> bool:
        label = folded(row.first.replace("_", " "))
        return pattern_of(row.first) not in self._patterns and bool(
            _ABOUT_A_COLUMN.fullmatch(label)
        )

    def _lies_outside(self, row: Row, share: float) -> bool:
        """Whether most of its numbers are below that share of the least, or as far above."""
        values = np.array(list(map(any_number, self._measured(row))), float)
        least, most = np.array(self.least), np.array(self.most)
        margin = (1 - share) * np.abs(least), (1 / share - 1) * np.abs(most)
        is_outside = (values < least - margin[0]) | (values > most + margin[1])
        return bool(is_outside.sum() >= max(2, 0.75 * np.count_nonzero(~np.isnan(values))))


def _stairs(rows: Sequence[Row], usual_blanks: int) -> list[Row]:
    """The first rows, if they begin further right than the others do."""
    return list(itertools.takewhile(lambda row: row.leading_blanks > usual_blanks, rows[:_DEEPEST]))


def apart_from_notes(rows: list[Row], options: ReadOptions) -> Parted:
    """`rows` begin with the header, if there is one. With a plan, the notes are those it lists."""
    if len(rows) < 5 or len((block := _Block(rows, options)).numeric) < 2:
        top = foot = stairs = 0
    else:
        stairs = _staircase(rows, block)
        top = _count_notes(rows[1 + stairs : len(rows) // 2 + stairs + 1], block) + stairs
        foot = _count_notes(rows[: top + 1 : -1], block)
        top = 0 if options.header is False else top
    by_look = rows[1 : top + 1] + rows[len(rows) - foot :]
    if options.plan:
        top, foot = (
            len(list(itertools.takewhile(lambda row: title_of(row) in options.note_rows, edge)))
            for edge in (rows[1:], rows[:0:-1])
        )
    body, notes = rows[top + bool(top) : len(rows) - foot], rows[len(rows) - foot :]
    if not top:
        return Parted(None, body, notes, 0, by_look)
    band = rows[: top + 1]
    describing = band[0].leading_blanks + 1 if 0 < stairs <= top else 0
    return Parted(_header(band, describing), body, band + notes, describing, by_look)


def _count_notes(edge: Sequence[Row], block: _Block) -> int:
    """`edge` runs from the edge of the table inwards."""
    edge, count = edge[:_DEEPEST], 0
    gaps = [k for k in range(len(edge) - 1) if abs(edge[k].line - edge[k + 1].line) > 1]
    for place, (row, inner) in enumerate(itertools.pairwise(edge)):
        # Blank lines all over the table set nothing apart.
        is_apart = bool(gaps) and len(gaps) <= 2 and place <= gaps[0] < place + 10
        is_beside_a_note = place > 0 or block.is_wordy(inner) or block.is_titled(inner)
        if not block.is_a_note(row, is_apart, is_beside_a_note):
            break
        count += 1
    return count


def _staircase(rows: Sequence[Row], block: _Block) -> int:
    """How many rows describe the columns from above an empty corner, each after its own title.

    The row under them has the titles of the columns that describe the rows.
    """
    stairs = _stairs(rows[:-3], min(row.leading_blanks for row in block.rows))
    if not stairs or len({row.leading_blanks for row in stairs}) > 1:
        return 0
    step, titles = stairs[0].leading_blanks, rows[len(stairs)]
    if not all(map(is_name, titles.start(step))):
        return 0
    if block.has_numbers(titles) and not (step > 1 and len(stairs) > 1):
        return 0
    if not any(row.start(step + 1)[-1] for row in block.rows):  # the titles' column is empty
        return len(stairs)
    for row in stairs:
        title, *cells = row.cells[step:]
        patterns = set(map(pattern_of, cells))
        if not is_name(title) or pattern_of(title) in patterns or 2 * cells.count("") > len(cells):
            return 0
        if len(stairs) == 1 and 2 * len(patterns) > len(cells):
            return 0
    return len(stairs)


def _header(band: Sequence[Row], describing: int) -> Row:
    """The row with the most different names. If they repeat, the other rows tell them apart."""
    width = max(row.width for row in band)
    cells = [row.padded(width).cells for row in band]

    def merit(row: list[str]) -> tuple[int, bool]:
        names = set(row[describing or 1 :]) - {""}
        return len(names), any(map(is_name, names))

    best = max(cells, key=merit)
    columns = list(zip(*cells, strict=True))
    names = [
        name or next(filter(None, column), "") for name, column in zip(best, columns, strict=True)
    ]
    if describing:
        titles = next(row for row in cells if row[0])
        names[:describing] = [title or " " for title in titles[:describing]]
    joined = [" ".join(filter(None, column)) for column in columns]
    if len(set(names)) < len(names) and len(set(joined)) == len(joined):
        names[describing or 1 :] = joined[describing or 1 :]
    if not (describing or band[0].first):  # the corner of a table with row labels
        names[0] = next((row[0] for row in cells if not any(row[1:])), best[0])
    return band[cells.index(best)].with_cells(names)
