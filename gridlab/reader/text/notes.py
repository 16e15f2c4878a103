"""Rows of notes around a block of numbers: further headers, units, classes, limits, summaries."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridlab.reader.conventions.answers import NO_ANSWER, folded
from gridlab.reader.options import ReadOptions
from gridlab.reader.text.cells import any_number, is_missing, is_name, is_unit, value_in
from gridlab.reader.text.rows import Row

_DEEPEST = 60  # rows of notes at one edge
_MOST_APART = 8  # rows beyond a blank line that are taken for notes together
_FAR = 5  # a number so many times smaller or larger than any of its column is no sample's
_NUMBERED = 0.8  # of the samples' labels; a label with no digit is then the odd one out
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


def _pattern(label: str) -> str:
    """The same for S1 and S12."""
    return re.sub(r"\d+", "0", label)


class _Data:
    """What the rows of data look like, by some from the middle of the table."""

    def __init__(self, rows: Sequence[Row], options: ReadOptions) -> None:
        usual_blanks = min(row.leading_blanks for row in rows[-_DEEPEST:])
        rows = rows[len(_stairs(rows, usual_blanks)) + 1 :] or rows
        edge = min(len(rows) // 4, _DEEPEST)
        middle = rows[edge : len(rows) - edge]
        self.rows = middle[:: len(middle) // _ROWS_SEEN + 1]
        self._step = self.rows[0].width // _COLUMNS_SEEN + 1
        self._known_words = {folded(word.rpartition("=")[2]) for word in options.missing}
        self.numeric: list[int] = []
        self._quantiles = []
        cells = (row.cells[:: self._step] for row in self.rows)
        for place, column in enumerate(zip(*cells, strict=False)):
            values = sorted(value for value in map(value_in, column) if math.isfinite(value))
            words = list(filter(is_name, column))
            if len(values) > max(1, 2 * len(words)):
                self.numeric.append(place)
                has_fractions = 2 * sum(value % 1 > 0 for value in values) > len(values)
                self._quantiles.append(
                    (values[0], values[len(values) // 4], values[-1], has_fractions)
                )
                self._known_words |= set(map(folded, words))
        last_names = {row.last for row in self.rows if is_name(row.last) and not is_name(row.first)}
        self._is_labelled_last = len(last_names) == len(self.rows)
        labels = list(map(self._label, self.rows))
        numbered = [label for label in labels if re.search(r"\d", label)]
        self._patterns = set(map(_pattern, numbered))
        self._are_numbered = len(numbered) > _NUMBERED * len(labels)
        self._are_labelled = all(map(is_name, labels))

    def _label(self, row: Row) -> str:
        return row.last if self._is_labelled_last and not is_name(row.first) else row.first

    def _measured(self, row: Row) -> list[str]:
        cells = row.cells[:: self._step]
        return [cells[place] if place < len(cells) else "" for place in self.numeric]

    def has_numbers(self, row: Row) -> bool:
        return any(any_number(cell) is not None for cell in self._measured(row))

    def is_labelled_alike(self, row: Row) -> bool:
        return _pattern(self._label(row)) in self._patterns

    def is_wordy(self, row: Row) -> bool:
        """Whether it has words where the data have numbers."""
        cells = [cell for cell in self._measured(row) if not is_missing(cell)]
        words = [cell for cell in cells if is_name(cell) and folded(cell) not in self._known_words]
        words = [word for word in words if not NO_ANSWER.fullmatch(folded(word))]
        are_units = words == cells and any(map(is_unit, words))
        has_words = are_units or len(words) > max(1, len(cells) / 2)
        return has_words and not self.is_labelled_alike(row)

    def is_titled(self, row: Row) -> bool:
        label = folded(self._label(row).replace("_", " "))
        return bool(_ABOUT_A_COLUMN.fullmatch(label)) and not self.is_labelled_alike(row)

    def is_a_note(self, row: Row, is_placed: bool) -> bool:
        """One sign may be a sample's too, such as a control's odd label; so it takes two.

        `is_placed` says whether it stands beside another note, or beyond a blank line.
        """
        if self.is_wordy(row):
            return True
        label = self._label(row)
        if self.is_labelled_alike(row) or not (is_name(label) or self._are_labelled):
            return False
        is_odd = self._are_numbered and not re.search(r"\d", label)
        is_low, is_foreign = self._unlike_the_data(row)
        if self.is_titled(row):
            return self._are_numbered or is_placed or is_foreign
        if is_foreign:
            return is_odd or is_placed
        return is_odd and is_placed and (is_low or not self.has_numbers(row))

    def _unlike_the_data(self, row: Row) -> tuple[bool, bool]:
        """Whether its numbers are low; and whether they are far off, or whole among fractions."""
        values = np.array(list(map(value_in, self._measured(row))))
        least, quartile, most, has_fractions = np.array(self._quantiles).T
        enough = max(2, 0.75 * np.count_nonzero(~np.isnan(values)))
        is_far = (values < least - (1 - 1 / _FAR) * abs(least)) | (values > most + _FAR * abs(most))
        is_a_code = (has_fractions > 0) & np.isin(values, range(1, 100))
        return (values < quartile).sum() >= enough, max(is_far.sum(), is_a_code.sum() - 1) >= enough


def _stairs(rows: Sequence[Row], usual_blanks: int) -> list[Row]:
    """The first rows, if they begin further right than the others do."""
    return list(itertools.takewhile(lambda row: row.leading_blanks > usual_blanks, rows[:_DEEPEST]))


def apart_from_notes(rows: list[Row], options: ReadOptions) -> Parted:
    """`rows` begin with the header, if there is one. With a plan, the notes are those it lists."""
    top = foot = stairs = 0
    data = _Data(rows, options) if len(rows) > 4 else None  # fewer show no pattern
    if data and len(data.numeric) > 1:
        if options.header is not False:
            stairs = _staircase(rows, data)
            top = stairs + _count_notes(rows[1 + stairs : len(rows) // 2 + stairs + 2], data)
        foot = _count_notes(rows[: top + 1 : -1], data)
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


def _count_notes(edge: Sequence[Row], data: _Data) -> int:
    """`edge` runs from the edge of the table inwards."""
    pairs = list(itertools.pairwise(edge[:_DEEPEST]))
    blanks = [k + 1 for k, (row, inner) in enumerate(pairs) if abs(row.line - inner.line) > 1]
    # Blank lines all over the table set nothing apart, and nor do those between samples.
    apart = edge[: blanks[0]] if 0 < len(blanks) <= 2 and blanks[0] <= _MOST_APART else []
    if any(map(data.is_labelled_alike, apart)):
        apart = []
    count = len(apart) if any(data.is_a_note(row, is_placed=True) for row in apart) else 0
    for row, inner in pairs[count:]:
        is_placed = count > len(apart) or data.is_wordy(inner) or data.is_titled(inner)
        if not data.is_a_note(row, is_placed):
            break
        count += 1
    return count


def _staircase(rows: Sequence[Row], data: _Data) -> int:
    """How many rows describe the columns from above an empty corner, each after its own title.

    The row under them has the titles of the columns that describe the rows.
    """
    stairs = _stairs(rows[:-3], min(row.leading_blanks for row in data.rows))
    if not stairs or len({row.leading_blanks for row in stairs}) > 1:
        return 0
    step = stairs[0].leading_blanks
    titles = rows[len(stairs)]
    if not all(map(is_name, titles.start(step))):
        return 0
    if data.has_numbers(titles) and not (step > 1 and len(stairs) > 1):
        return 0
    if not any(row.start(step + 1)[-1] for row in data.rows):  # the titles' column is empty
        return len(stairs)
    for row in stairs:
        title, *cells = row.cells[step:]
        patterns = set(map(_pattern, cells))
        if not is_name(title) or _pattern(title) in patterns or 2 * cells.count("") > len(cells):
            return 0
        if len(stairs) == 1 and 2 * len(patterns) > len(cells):
            return 0
    return len(stairs)


def _header(band: Sequence[Row], describing: int) -> Row:
    """The row with the most different names. If they repeat, the other rows tell them apart."""
    width = max(row.width for row in band)
    cells = [row.padded(width).cells for row in band]

    def merit(row: list[str]) -> tuple[int, bool, bool]:
        names = set(row[describing or 1 :]) - {""}
        return len(names), any(map(is_name, names)), not all(map(is_unit, names))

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
