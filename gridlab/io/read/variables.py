"""A table as it was stored → its variables, numeric or ordered, with a note on all the rest."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.errors import InputError, listing, warn
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.text import cells
from gridlab.pipeline.columns import check_unique, is_sparse, text_as_binary

_DATE_NAME = re.compile(r"(.*[ ._-])?(date|datetime|timestamp|dob)([ ._-].*)?", re.IGNORECASE)
_SENTINELS = (-99, -999, -9999)


def variables_of(
    table: pd.DataFrame, places: Sequence[str] | None, delimiter: str, options: ReadOptions
) -> pd.DataFrame:
    """`places` describes each row for messages."""
    table = _select(table.rename(columns=str), options)
    check_unique(table.columns)
    if len(table) < 2:
        raise InputError(f"it has {len(table)} row of data, and a correlation needs at least 2")
    if is_sparse(table):
        return table
    places = places or [f"row {str(label)!r}" for label in table.index]
    notes: dict[str, list[str]] = defaultdict(list)
    if options.columns is None:
        for name in filter(cells.names_identifiers, table.columns):
            notes["left out as identifiers (--columns keeps them)"].append(name)
        for name in filter(_DATE_NAME.fullmatch, table.columns):
            notes["left out as dates"].append(name)
    skipped = {name for names in notes.values() for name in names}

    texts = {
        name: _texts(column)
        for name, column in table.items()
        if name not in skipped and _holds_text(column)
    }
    decimal = options.decimal or cells.decimal_mark(texts.values(), delimiter)
    variables = {}
    for name, column in table.items():
        if name in skipped:
            continue
        if name in texts:
            values, note = _from_text(name, texts[name], places, decimal, options.missing)
        else:
            values, note = _from_typed(column, options.missing)
        if values is not None:
            variables[name] = values
            note = note or _inspect(name, values, places)
        if note:
            notes[note].append(name)
    for note, names in notes.items():
        warn(f"{note}: {listing(names, 20)}")
    if not variables:
        raise InputError(
            "it has no numeric column; if it was misread, set --delimiter or --decimal"
        )
    return pd.DataFrame(variables, table.index)


def _select(table: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    named = [*(options.columns or ()), *options.exclude]
    if unknown := [name for name in named if name not in table.columns]:
        raise InputError(f"it has no column {listing(unknown)}; there are {listing(table.columns)}")
    table = table if options.columns is None else table[list(options.columns)]
    return table.drop(columns=list(options.exclude)) if options.exclude else table


def _holds_text(column: pd.Series) -> bool:
    return column.dtype == object or isinstance(column.dtype, pd.StringDtype)


def _texts(column: pd.Series) -> Any:
    values = column.to_numpy(object)
    if pd.api.types.infer_dtype(values, skipna=False) == "string":
        return values
    return np.where(column.isna(), "", [str(value) for value in values]).astype(object)


def _from_typed(column: pd.Series, missing: Sequence[str]) -> tuple[Any, str | None]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        if column.cat.ordered:
            return column.array, None
        return _from_words(column.astype(object))  # even if the categories look like numbers
    if column.dtype.kind not in "biuf":
        return None, "left out as dates" if column.dtype.kind in "mM" else "left out as text"
    values = column.to_numpy(float, na_value=np.nan)
    codes = [code for code in map(cells.any_number, missing) if code is not None]
    return np.where(np.isin(values, codes), np.nan, values) if codes else values, None


def _from_text(
    name: str, texts: Any, places: Sequence[str], decimal: str, missing: Sequence[str]
) -> tuple[Floats | None, str | None]:
    if decimal == "." and not missing and "_" not in "".join(texts):  # Python reads 1_0 as 10
        try:
            return texts.astype(float), None
        except ValueError:
            pass
    codes, distinct = pd.factorize(texts)
    absent = np.array([cells.is_missing(text) or text in missing for text in distinct])
    parsed = np.array([cells.number(text, decimal) for text in distinct], float)
    parsed[absent] = np.nan
    is_word = np.isnan(parsed) & ~absent
    if not is_word.any():
        return parsed[codes], None

    words, numbers = is_word[codes], np.count_nonzero(~np.isnan(parsed[codes]))
    # Even a majority of "<LOD", "<0.5" or "(1.2)" leaves a column that was meant to be numeric.
    meant_as_numbers = is_word.sum() <= 2 or not re.search(r"[^\W\d]", "".join(distinct[is_word]))
    if numbers >= words.sum() or (numbers and meant_as_numbers):
        row = int(words.argmax())
        raise InputError(
            f"column {name!r} is numeric, but {places[row]} holds {texts[row]!r}; correct it, "
            "or use --missing if it marks a missing value, or --exclude the column"
        )
    folded = [text.casefold() for text in distinct[is_word]]
    if any(map(cells.is_date, folded)):
        return None, "left out as dates"
    if set(folded) <= cells.TRUTH.keys():
        truth = np.array([cells.TRUTH.get(text.casefold(), np.nan) for text in distinct])
        return truth[codes], "binary, with yes or true high"
    # Among words, "none" is a level, as in none / mild / severe.
    absent &= [text.casefold() != "none" or text in missing for text in distinct]
    return _from_words(pd.Series(texts, dtype=object).mask(absent[codes]))


def _from_words(column: pd.Series) -> tuple[Floats | None, str]:
    if column.count() == len(column) == column.nunique():
        return None, "left out as identifiers"
    return text_as_binary(column) or (None, "left out as text")


def _inspect(name: str, values: Any, places: Sequence[str]) -> str | None:
    """Refuse infinities, and point out numbers that may not be measurements."""
    if not isinstance(values, np.ndarray):
        return None
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"column {name!r} is infinite in {places[int(infinite.argmax())]}; correct it, "
            "or declare it missing, as in --missing Inf"
        )
    lowest = np.fmin.reduce(values)
    if lowest in _SENTINELS and not np.any((values > lowest) & (values < lowest / 2)):
        return f"read {lowest:g} as a number (--missing={lowest:g} makes it missing) in"
    if len(values) >= 10 and values[0] in (0, 1) and np.all(np.diff(values) == 1):
        return "kept, although it only counts the rows (--exclude drops it)"
    return None
