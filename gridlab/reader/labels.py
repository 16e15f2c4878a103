"""Which column, if any, names the samples, and lining up several tables by those names."""

import logging
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridlab.errors import InputError, listing, warn
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import Stored
from gridlab.reader.text.cells import (
    any_number,
    have_a_letter_for_a_unit,
    is_date,
    is_missing,
    is_name,
    is_word,
    names_identifiers,
)

log = logging.getLogger(__name__)

_MAY_BE_MEASURED = re.compile(r"index|rows?|no\.?|nr\.?", re.IGNORECASE)


def as_labels(values: Any) -> list[str]:
    """As text, so that the 17.0 of one format is the 17 of another; "" where missing."""
    texts = ("" if pd.isna(value) else str(value).strip() for value in values)
    return ["" if is_missing(text) else re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts]


def is_counting(index: pd.Index) -> bool:
    """Whether labels only count the rows, as R and pandas write them by default."""
    if isinstance(index, pd.RangeIndex):
        return True
    if as_labels(index[:1]) not in ([], ["0"], ["1"]):
        return False
    labels = as_labels(index)
    return any(labels == list(map(str, range(k, len(labels) + k))) for k in (0, 1))


def label_column(stored: Stored, options: ReadOptions) -> str | None:
    """The column that is to label the samples, in place of any labels that the file has."""
    table = stored.table
    if options.row_labels is False or table.index.name:
        return None
    if stored.label_column in table:
        return stored.label_column
    if options.row_labels and isinstance(table.index, pd.RangeIndex):
        return next(iter(table.columns), None)
    if is_counting(table.index):
        return next(iter(_candidates(table)), None)
    # A frame that was sorted or filtered keeps its old row numbers, which are no names.
    if all(label.isdigit() for label in as_labels(table.index[:1000])):
        return next((name for name in _candidates(table) if table[name].is_unique), None)
    return None


def holds_identifiers(name: str, table: pd.DataFrame) -> bool:
    """By its name; but an "Index" may be a measurement, and then its values are too."""
    if not names_identifiers(name):
        return False
    if not _MAY_BE_MEASURED.fullmatch(name):
        return True
    labels = as_labels(table[name])
    numbers = np.array([any_number(label) for label in labels], float)
    if np.nansum(numbers % 1):
        return False
    counts_up = np.count_nonzero(np.diff(numbers) == 1) > len(numbers) / 2
    return bool(counts_up) or len(set(labels)) == len(labels)


def _candidates(table: pd.DataFrame) -> list[str]:
    """The best first: no label repeated, then "sample" in the name, then an identifier's name."""
    ranked = []
    for place, (name, kind) in enumerate(table.dtypes.items()):
        is_named = holds_identifiers(name, table)
        if is_named or (kind.kind == "O" and _holds_names(table[name], place == 0)):
            repeats = not table[name].is_unique
            ranked.append((repeats, "sample" not in name.lower(), not is_named, place))
    return [table.columns[place] for *_, place in sorted(ranked)]


def _holds_names(column: pd.Series, is_first: bool) -> bool:
    if not is_word(str(column.iat[0])):  # as in most columns
        return False
    some = as_labels(column.iloc[:20])
    if len(some) < 3 or not all(is_word(text) and not is_date(text) for text in some):
        return False
    if have_a_letter_for_a_unit(some):
        return False
    are_coded = all(re.fullmatch(r"\S*\d\S*", text) for text in some)
    return column.is_unique and (is_first or are_coded) and 2 * sum(map(is_name, some)) > len(some)


def on_same_samples(tables: Sequence[pd.DataFrame], names: Sequence[str]) -> list[pd.DataFrame]:
    """The samples that all tables share, in the first's order. `names` are for messages."""
    labels = [pd.Index(as_labels(table.index)) for table in tables]
    named = [
        k for k, table in enumerate(tables) if table.index.name or not is_counting(table.index)
    ]
    unlabelled = [k for k in range(len(tables)) if k not in named]
    if named:  # row numbers that another table lists are labels after all
        other = labels[named[0]]
        numbered = [k for k in unlabelled if not isinstance(tables[k].index, pd.RangeIndex)]
        unlabelled = [k for k in unlabelled if k not in numbered or not other.isin(labels[k]).all()]
    if unlabelled:
        return _by_position(tables, names, [labels[k] for k in named], names[unlabelled[0]])
    if all(index.equals(labels[0]) for index in labels):
        log.info("all %d samples match by their labels", len(labels[0]))
        return [table.set_axis(labels[0]) for table in tables]

    shared = labels[0][labels[0] != ""]
    for index, name in zip(labels, names, strict=True):
        repeated = index[index.duplicated() & (index != "")]
        if repeated.size:
            raise InputError(
                f"{name} repeats the sample label(s) {listing(repeated.unique())}, and the tables' "
                "labels are not in the same order, so their rows cannot be paired; make them unique"
            )
        shared = shared[shared.isin(index)]
        if len(shared) < 2:
            raise InputError(
                f"{names[0]} ({listing(labels[0], 3)}) and {name} ({listing(index, 3)}) share "
                f"{len(shared) or 'no'} sample label; correct the labels, or see --transpose, or "
                "pair the rows by position with --no-row-labels"
            )
    log.info("%d samples match by their labels", len(shared))
    for index, name in zip(labels, names, strict=True):
        unmatched = index[~index.isin(shared)]
        if unmatched.size:
            warn(
                f"{len(unmatched):,} sample(s) of {name} have no match, and are left out: "
                f"{listing(unmatched)}"
            )
    return [table.set_axis(index).loc[shared] for table, index in zip(tables, labels, strict=True)]


def _by_position(
    tables: Sequence[pd.DataFrame], names: Sequence[str], labels: list[pd.Index], unlabelled: str
) -> list[pd.DataFrame]:
    if len({len(table) for table in tables}) > 1:
        sizes = ", ".join(f"{name} has {len(t):,}" for name, t in zip(names, tables, strict=True))
        raise InputError(
            f"{unlabelled} has no sample labels (see --row-labels), and the rows cannot be paired "
            f"by position: {sizes}"
        )
    if not all(index.equals(labels[0]) for index in labels):
        raise InputError(f"{unlabelled} has no sample labels, and the other tables' labels differ")
    warn(f"{unlabelled} has no sample labels, so rows are paired by position (see --row-labels)")
    return [table.set_axis(labels[0] if labels else tables[0].index) for table in tables]
