"""Long tables, which have one row for each sample and variable: telling them, and widening them."""

import itertools
import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Ints
from gridlab.errors import InputError, listing
from gridlab.reader.labels import as_labels
from gridlab.reader.options import ReadOptions, join
from gridlab.reader.stored import Metadata, Stored, check_shape
from gridlab.reader.text.cells import is_name, names_identifiers

_WIDEST, _FEWEST_ROWS = 60, 12  # of a table that is checked for being long
_SEEN = 200


def key_columns(long: Sequence[str]) -> list[str]:
    """All that SAMPLE and VARIABLE may name; a + joins several columns in one sample."""
    if long and (len(long) != 3 or len(set(long)) < 3):
        raise InputError(f"--long takes three columns, SAMPLE,VARIABLE,VALUE, not {listing(long)}")
    return [*long[:2], *long[0].split("+")] if long else []


def with_its_labels(stored: Stored) -> pd.DataFrame:
    table = stored.table
    name = stored.table.index.name or "index"
    has_labels = not isinstance(table.index, pd.RangeIndex) and name not in table
    return table.reset_index(names=name) if has_labels else table


def widened(stored: Stored, long: Sequence[str]) -> Stored:
    """With a row for each sample and a column for each variable, in the order of the file."""
    table = with_its_labels(stored)
    sample, variable, value = long
    keys = [sample] if sample in table else sample.split("+")
    if unknown := [name for name in (*keys, variable, value) if list(table).count(name) != 1]:
        raise InputError(
            f"--long needs one column named {listing(unknown)}; there are {listing(table, 20)}"
        )
    table = table.loc[:, ~table.columns.duplicated()]

    def place(row: Any) -> str:
        return f"line {stored.lines[row]}" if stored.lines else f"row {row + 1}"

    labels = {name: _labels(table[name]) for name in (*keys, variable)}
    for name, texts in labels.items():
        is_blank = texts == ""
        if is_blank.any():
            raise InputError(f"{place(is_blank.argmax())} has no {name!r}, which --long needs")
    rows = pd.MultiIndex.from_arrays([labels[key] for key in keys]).factorize()[0]
    first_rows = np.unique(rows, return_index=True)[1]
    samples = ["+".join(labels[key][row] for key in keys) for row in first_rows]
    columns, variables = pd.factorize(labels[variable])
    cells = pd.Index(rows * len(variables) + columns)
    repeats = np.flatnonzero(cells.duplicated())
    if repeats.size:
        row = repeats[0]
        raise InputError(
            f"sample {listing([samples[rows[row]]])} has {listing([labels[variable][row]])} in "
            f"{place((cells == cells[row]).argmax())} and again in {place(row)}; in all, "
            f"{len(repeats):,} row(s) repeat a cell. Keep one value for each; or if another column "
            f"tells the samples apart, add it, as in --long {sample}+COLUMN,{variable},{value}"
        )
    check_shape(len(samples), len(variables))
    # A cell with no row is blank, which --blank-as-zero tells from the file's own "NA".
    is_plain = table[value].dtype.kind == "f" and not (stored.gap and table[value].hasnans)
    kind, blank = (float, np.nan) if is_plain else (object, "")
    matrix = np.full((len(samples), len(variables)), blank, kind)
    matrix[rows, columns] = np.asarray(table[value], kind)
    if not is_plain:
        matrix[pd.isna(matrix)] = stored.gap or "NA"
    wide = pd.DataFrame(matrix, pd.Index(samples, name=sample), variables, dtype=kind)

    others = [name for name in table if name not in long and name not in wide]
    of_samples = [name for name in others if _follows(_codes(table[name]), rows)]
    described = table[of_samples].iloc[first_rows].set_axis(wide.index)
    metadata = dict.fromkeys(variables, stored.metadata.get(value, Metadata()))
    metadata |= dict.fromkeys(of_samples, Metadata(left_out="descriptions of the samples"))
    dropped = [name for name in others if name not in of_samples]
    note = f"--long uses none of the column(s) {listing(dropped)}" if dropped else ""
    wide = pd.concat([wide, described], axis=1) if of_samples else wide
    stored = replace(stored, table=wide, metadata=metadata, features_in_rows=False)
    return replace(stored, label_column=None, lines=(), gap="").knowing(note, long=tuple(long))


def _labels(column: pd.Series) -> np.ndarray:
    """Here "NA" is sodium, and so only a blank is missing."""
    which, distinct = pd.factorize(column)
    texts = [
        label or str(text).strip()
        for label, text in zip(as_labels(distinct), distinct, strict=True)
    ]
    return np.array([*texts, ""], object)[which]


def _codes(column: pd.Series) -> Ints:
    return pd.factorize(column, use_na_sentinel=False)[0]


def _follows(codes: Ints, key: Ints) -> bool:
    """Whether rows with the same key have the same code."""
    by_key = np.zeros(key.max() + 1, codes.dtype)
    by_key[key] = codes
    return bool((by_key[key] == codes).all())


def long_table_note(stored: Stored, options: ReadOptions) -> str:
    """If two columns of labels are crossed, and one column of numbers varies with both.

    A table of visits is crossed too, but has several such columns.
    """
    shape = stored.table.shape
    if options.long or shape[1] > _WIDEST or shape[0] < _FEWEST_ROWS:
        return ""
    table = with_its_labels(stored)
    words = [name for name, column in table.items() if _holds_words(column)]
    if not words or table.columns.has_duplicates:
        return ""
    codes = {name: _codes(column) for name, column in table.items()}
    keys = [name for name in table if 2 <= codes[name].max() + 1 <= len(table) / 2]
    keys = [name for name in keys if name in words or names_identifiers(name)]
    numbers = [name for name in table if name not in words and not names_identifiers(name)]
    readings = []
    for sample, variable in itertools.permutations(keys, 2):
        if variable not in words or not _are_crossed(codes[sample], codes[variable]):
            continue
        of_variables = [name for name in table if _follows(codes[name], codes[variable])]
        free = [
            n for n in numbers if n not in of_variables and not _follows(codes[n], codes[sample])
        ]
        free.sort(key=lambda name: -codes[name].max())
        # With a unit and a code for each variable, the others are the value's error and the like.
        are_described = sum(codes[name].any() for name in of_variables) > 2
        has_one_value = len(free) == 1 or (are_described and 1 < len(free) <= 3)
        if has_one_value and codes[sample].max() >= 3:
            rank = names_identifiers(variable), not names_identifiers(sample), -codes[sample].max()
            readings.append((rank, [sample, variable, free[0]]))
    if not readings:
        return ""
    _, long = min(readings)
    if set(long[:2]) & set(options.design):
        return ""
    flag = shlex.quote(join(long) if "," in "".join(long) else ",".join(long))
    return (
        f"it looks like a long table, with one row for each {long[0]!r} and {long[1]!r}, but its "
        f"rows were taken for samples; to make a variable of each {long[1]!r}, use --long {flag}"
    )


def _holds_words(column: pd.Series) -> bool:
    if column.dtype.kind != "O":
        return False
    texts = [text for text in as_labels(column.iloc[:: len(column) // _SEEN + 1]) if text]
    return 2 * sum(map(is_name, texts)) > len(texts)


def _are_crossed(first: Ints, second: Ints) -> bool:
    """Whether few pairs of labels are repeated, and fewer than chance would make."""
    rows = len(first)
    cells = (first.max() + 1) * (second.max() + 1)
    repeats = rows - len(pd.unique(first * (second.max() + 1) + second))
    by_chance = rows + cells * np.expm1(-rows / cells)
    chance_would_show = by_chance >= 4
    are_few = repeats <= rows / 10
    return bool(chance_would_show and are_few and repeats <= by_chance / 4)
