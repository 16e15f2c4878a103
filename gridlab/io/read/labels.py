"""Which column, if any, names the samples."""

import logging
import re
from dataclasses import replace
from typing import Any

import pandas as pd

from gridlab.io.read.options import ReadOptions
from gridlab.io.read.stored import Stored
from gridlab.io.read.text.cells import is_date, is_missing, is_word, names_identifiers

log = logging.getLogger(__name__)


def as_labels(values: Any) -> list[str]:
    """As text, so that the 17.0 of one format is the 17 of another; "" where missing."""
    texts = ("" if pd.isna(value) else str(value).strip() for value in values)
    return ["" if is_missing(text) else re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts]


def is_counting(index: pd.Index) -> bool:
    """Whether labels only count the rows, as R and pandas write them by default."""
    if isinstance(index, pd.RangeIndex):
        return True
    labels = as_labels(index)
    return any(labels == list(map(str, range(k, len(labels) + k))) for k in (0, 1))


def with_row_labels(stored: Stored, options: ReadOptions) -> tuple[Stored, ReadOptions]:
    """An identifier column becomes the labels. It stays a variable too if `columns` names it."""
    table = stored.table
    if options.row_labels is False or table.index.name or table.columns.has_duplicates:
        return stored, options
    # A frame that was sorted or filtered keeps its old row numbers, which are no names.
    is_numbered = all(label.isdigit() for label in as_labels(table.index[:1000]))
    candidates = _candidates(table) if is_counting(table.index) else []
    if is_numbered and not candidates:
        candidates = [name for name in _candidates(table) if table[name].is_unique]
    if options.row_labels and isinstance(table.index, pd.RangeIndex):
        candidates = list(table.columns[:1])
    name = stored.label_column if stored.label_column in table else next(iter(candidates), None)
    if name is None:
        return stored, options
    log.info("the column %r labels the samples", name)
    table = table.set_axis(pd.Index(as_labels(table[name]), name=name))
    if name not in (options.columns or ()):
        table = table.drop(columns=name)
        options = replace(
            options, exclude=tuple(other for other in options.exclude if other != name)
        )
    return replace(stored, table=table), options


def _candidates(table: pd.DataFrame) -> list[str]:
    """The best first: no label repeated, then "sample" in the name, then an identifier's name."""
    found = []
    for place, (name, column) in enumerate(table.items()):
        is_named = names_identifiers(name)
        if is_named or (column.dtype.kind == "O" and _holds_names(column, place == 0)):
            found.append((not column.is_unique, "sample" not in name.lower(), not is_named, place))
    return [table.columns[place] for *_, place in sorted(found)]


def _holds_names(column: pd.Series, is_first: bool) -> bool:
    some = as_labels(column.iloc[:20])
    if len(some) < 3 or not all(is_word(text) and not is_date(text) for text in some):
        return False
    return column.is_unique and (is_first or all(re.fullmatch(r"\S*\d\S*", text) for text in some))
