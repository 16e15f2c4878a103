"""Widening a long table, which has one row for each sample and variable."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Ints
from gridlab.errors import InputError, listing
from gridlab.reader.labels import as_labels
from gridlab.reader.options import as_typed
from gridlab.reader.shares import most
from gridlab.reader.stored import Doubt, Metadata, Stored, check_shape
from gridlab.reader.text.cells import MISSING, distinct_units, is_just, is_missing, is_unit

_MOST_FLAGS = 6  # different cells, as in blank, "=", "<", ">", "estimated" and "rejected"
_MOST_UNITS = 50
_OF_UNITS = re.compile("unit|uom|einheit|unidad", re.IGNORECASE)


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
        with_another_column = as_typed([f"{sample}+COLUMN", variable, value])
        raise InputError(
            f"sample {listing([samples[rows[row]]])} has {listing([labels[variable][row]])} in "
            f"{place((cells == cells[row]).argmax())} and again in {place(row)}; in all, "
            f"{len(repeats):,} row(s) repeat a cell. Keep one value for each; or if another column "
            f"tells the samples apart, add it, as in --long {with_another_column}"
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
    of_samples = [name for name in others if follows(codes_of(table[name]), rows)]
    described = table[of_samples].iloc[first_rows].set_axis(wide.index)
    metadata = dict.fromkeys(variables, stored.metadata.get(value, Metadata()))
    metadata |= dict.fromkeys(of_samples, Metadata(left_out="descriptions of the samples"))
    stored = replace(
        stored,
        table=pd.concat([wide, described], axis=1) if of_samples else wide,
        metadata=metadata,
        features_in_rows=False,
        label_column=None,
        lines=(),
        blank_lines=(),
        gap="",
    )
    places = _Places(rows, columns, list(variables), table[value])
    for name in others:
        stored = _qualified(stored, table[name], places)
    return stored.knowing(long=tuple(long))


class _Places(NamedTuple):
    """Where each row of the long table went."""

    rows: Ints
    columns: Ints
    variables: list[str]
    values: pd.Series

    def by_variable(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        matrix = np.full((len(self.variables), self.rows.max() + 1), "", object)
        matrix[self.columns, self.rows] = cells
        return dict(zip(self.variables, matrix, strict=True))


def _qualified(stored: Stored, column: pd.Series, places: _Places) -> Stored:
    """By a further column of the long table, which may say what each value means."""
    name = str(column.name)
    codes = codes_of(column)
    if codes.max() < _MOST_UNITS:
        texts = _labels(column)
        kinds = [text for text in pd.unique(texts) if not is_missing(text)]
        if any(is_just(sign, text) for text in kinds for sign in "<>"):
            return _with_signs(stored, texts, places)
        if holds_units(name, kinds):
            return _without_mixed_units(stored, name, texts, places)
    if name in stored.table:  # it describes the samples
        return stored
    if codes.max() >= _MOST_FLAGS or follows(codes, places.columns):
        return stored.knowing(f"--long does not use {listing([name])}")
    warning = (
        f"--long does not use {listing([name])}, which holds {listing(kinds, 4)}. If that marks "
        'values below a detection limit, write "<" there; if it marks bad ones, drop their rows'
    )
    return replace(stored, doubts=(*stored.doubts, Doubt(warning)))


def _with_signs(stored: Stored, flags: np.ndarray, places: _Places) -> Stored:
    sign_of = {text: sign for text in set(flags) for sign in "<>" if is_just(sign, text)}
    signs = places.by_variable(np.array([sign_of.get(text, "") for text in flags], object))
    flagged = {
        name: stored.metadata[name]._replace(signs=its_signs)
        for name, its_signs in signs.items()
        if (its_signs != "").any()
    }
    return replace(stored, metadata={**stored.metadata, **flagged})


def _without_mixed_units(stored: Stored, name: str, units: np.ndarray, places: _Places) -> Stored:
    has_a_value = places.values.notna() & ~places.values.astype(str).str.casefold().isin(MISSING)
    units_of = {
        variable: distinct_units(unit for unit in pd.unique(cells) if not is_missing(unit))
        for variable, cells in places.by_variable(np.where(has_a_value, units, "")).items()
    }
    mixed = [variable for variable, its_units in units_of.items() if len(its_units) > 1]
    if not mixed:
        return stored
    warning = (
        f"{listing(mixed)}: left out, as {listing([name])} gives several units, such as "
        f"{listing(units_of[mixed[0]], 3)}. Convert each variable to one"
    )
    left_out = {v: stored.metadata[v]._replace(left_out="numbers in several units") for v in mixed}
    metadata = {**stored.metadata, **left_out}
    return replace(stored, metadata=metadata, doubts=(*stored.doubts, Doubt(warning)))


def holds_units(name: str, kinds: Collection[str]) -> bool:
    """A lone letter is as often a size or a sex."""
    is_titled = _OF_UNITS.search(name) is not None
    are_units = most(lambda text: len(text) > 1 and is_unit(text), kinds)
    return are_units or (is_titled and any(map(is_unit, kinds)))


def _labels(column: pd.Series) -> np.ndarray:
    """Here "NA" is sodium, and so only a blank is missing."""
    which, distinct = pd.factorize(column)
    texts = [
        label or str(text).strip()
        for label, text in zip(as_labels(distinct), distinct, strict=True)
    ]
    return np.array([*texts, ""], object)[which]


def codes_of(column: pd.Series) -> Ints:
    return pd.factorize(column, use_na_sentinel=False)[0]


def follows(codes: Ints, key: Ints) -> bool:
    """Whether rows with the same key have the same code."""
    by_key = np.zeros(key.max() + 1, codes.dtype)
    by_key[key] = codes
    return bool((by_key[key] == codes).all())
