"""The columns of a stored table, in one form for all formats."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.reader.stored import Metadata, Stored, unreadable
from gridlab.reader.text.cells import decimal_mark, number, parsed_among
from gridlab.reader.text.rows import PADDING

_NO_METADATA = Metadata()
_SOME = 20  # whole numbers, which outnumber a few cells with a point


@dataclass(frozen=True)
class Cells:
    """One column. Each cell is a number or a word; a gap is a word too, such as "" or "NA"."""

    stored: Any  # the column's array
    gap: str
    decimal: str

    @cached_property
    def is_sparse(self) -> bool:
        return isinstance(self.stored.dtype, pd.SparseDtype) and self.stored.fill_value == 0

    @cached_property
    def is_numeric(self) -> bool:
        return self.stored.dtype.kind in "biuf"

    @property
    def is_a_factor(self) -> bool:
        return isinstance(self.stored.dtype, pd.CategoricalDtype)

    @property
    def levels(self) -> list[str]:
        """Of a factor, as the file lists them."""
        categories = self.stored.categories if self.is_a_factor else ()
        return list(dict.fromkeys(map(self._text, categories)))

    @property
    def is_ordered(self) -> bool:
        return bool(getattr(self.stored.dtype, "ordered", False))

    def dense(self) -> "Cells":
        return replace(self, stored=self.stored.to_dense()) if self.is_sparse else self

    @cached_property
    def numbers(self) -> Floats:
        """NaN for each word. Of a sparse column, only the cells that it stores."""
        if self.is_sparse:
            return np.asarray(self.stored.sp_values, float)
        if isinstance(self.stored, np.ndarray) and self.is_numeric:
            return np.asarray(self.stored, float)
        if self.is_numeric:
            return self.stored.to_numpy(float, na_value=np.nan)
        if self._unparsed is None:
            return self._distinct_numbers[self.which]
        values = self._parsed.copy()
        values[np.isnan(values)] = self._unparsed.numbers
        return values

    @cached_property
    def _parsed(self) -> Floats:
        return parsed_among(self.stored) if self.stored.dtype == object else np.empty(0)

    @cached_property
    def _unparsed(self) -> "Cells | None":
        """Its other cells, if some are numbers already. Spelling those out would take long."""
        is_other = np.isnan(self._parsed)
        return None if is_other.all() else replace(self, stored=self.stored[is_other])

    @property
    def unstored_zeros(self) -> int:
        return len(self.stored) - len(self.numbers)

    @cached_property
    def words(self) -> list[str]:
        """The distinct cells that are no numbers."""
        if self.is_numeric:
            return [self.gap] if np.count_nonzero(np.isnan(self.numbers)) else []
        if self._unparsed is not None:
            return self._unparsed.words
        return list(dict.fromkeys(itertools.compress(self.texts, np.isnan(self._distinct_numbers))))

    def places_of(self, words: Collection[str]) -> Bools:
        """In `numbers`."""
        if self.is_numeric and set(words) <= {self.gap}:
            return np.isnan(self.numbers) & (self.gap in words)
        if self._unparsed is None or not set(words) <= set(self.words):
            return np.array([text in words for text in self.texts], bool)[self.which]
        places = np.isnan(self._parsed)
        places[places] = self._unparsed.places_of(words)
        return places

    def texts_in(self, rows: Bools) -> list[str]:
        return list(map(self._text, self.stored[rows]))

    @cached_property
    def texts(self) -> list[str]:
        """The distinct cells as they are spelt, numbers too."""
        return list(map(self._text, self._factors[1]))

    @property
    def which(self) -> Ints:
        """Each row's place in `texts`."""
        return self._factors[0]

    def tally(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for text, count in zip(self.texts, np.bincount(self.which).tolist(), strict=True):
            counts[text] += count
        return counts

    @cached_property
    def _factors(self) -> tuple[Ints, list[Any]]:
        which, distinct = pd.factorize(self.stored, use_na_sentinel=False)
        return which, list(distinct)

    @cached_property
    def _distinct_numbers(self) -> Floats:
        marks = (self.decimal if isinstance(cell, str) else "." for cell in self._factors[1])
        return np.array(list(map(number, self.texts, marks)), float)

    def _text(self, cell: Any) -> str:
        if isinstance(cell, str):
            return cell.strip(PADDING)
        if pd.isna(cell):
            return self.gap
        return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _arrays_of(table: pd.DataFrame) -> dict[str, Any]:
    """A Series for each of many thousand columns would take longer than parsing them."""
    kinds = table.dtypes.tolist()
    if kinds and isinstance(kinds[0], np.dtype) and len(set(kinds)) == 1:
        return dict(zip(table.columns, table.to_numpy().T, strict=True))
    return {name: column.values for name, column in table.items()}


def _spelt(cells: Any, parsed: Floats) -> list[str]:
    """Its text; and some of its whole numbers, which show whether 1.091 stands among counts."""
    whole = np.unique(parsed[parsed == np.floor(parsed)])[-_SOME:]
    texts = (cell for cell in pd.unique(cells[np.isnan(parsed)]) if isinstance(cell, str))
    return [*(text.strip(PADDING) for text in texts), *map("{:.0f}".format, whole.tolist())]


class Samples:
    """A stored table with its samples in rows. Its own row labels count as a column."""

    def __init__(self, stored: Stored) -> None:
        self.stored = stored
        self.decimal = "."
        self.original: dict[str, str] = {}  # the name that each renamed column repeats
        table = stored.table
        if table.columns.has_duplicates:
            table = table.set_axis(list(self._distinct(table.columns)), axis=1)
            self.stored = replace(stored, table=table)
        self._arrays = _arrays_of(table)
        name = str(table.index.name or "index")
        has_labels = not isinstance(table.index, pd.RangeIndex) and name not in self._arrays
        self.own_labels = name if has_labels else None
        if has_labels:
            self._arrays = {name: table.index.to_numpy(), **self._arrays}
        self._cells: dict[str, Cells] = {}

    def _distinct(self, names: Iterable[str]) -> Iterator[str]:
        taken = set(names)
        seen = Counter[str]()
        for name in names:
            seen[name] += 1
            while seen[name] > 1 and f"{name} ({seen[name]})" in taken:
                seen[name] += 1
            unique_name = name if seen[name] == 1 else f"{name} ({seen[name]})"
            if unique_name != name:
                self.original[unique_name] = name
            yield unique_name

    @property
    def names(self) -> list[str]:
        return list(self._arrays)

    def __len__(self) -> int:
        return len(self.stored.table)

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def __getitem__(self, name: str) -> Cells:
        if name not in self._cells:
            self._cells[name] = Cells(self._arrays[name], self.stored.gap, self.decimal)
        return self._cells[name]

    def metadata(self, name: str) -> Metadata:
        kind = self._arrays[name].dtype.kind
        if kind in "mMc":
            return unreadable("complex numbers" if kind == "c" else "dates")
        return self.stored.metadata.get(name, _NO_METADATA)

    def decimal_mark(self, names: Iterable[str]) -> str:
        """As those columns show it."""
        arrays = [self._arrays[name] for name in names]
        texts = [np.asarray(array, object) for array in arrays if array.dtype.kind == "O"]
        among_texts = list(map(parsed_among, texts))
        columns = list(map(_spelt, texts, among_texts))
        parsed = (*among_texts, *(array for array in arrays if array.dtype.kind == "f"))
        if self.stored.decimal_proof and any((array > np.floor(array)).any() for array in parsed):
            columns.append([self.stored.decimal_proof])
        return decimal_mark(columns, self.stored.settled.get("delimiter", ""))

    def place(self, row: int) -> str:
        """For a message."""
        index = self.stored.table.index
        lines = self.stored.lines
        label = row + 1 if isinstance(index, pd.RangeIndex) else repr(str(index[row]))
        return f"row {label} (line {lines[row]})" if lines else f"sample {label}"
