"""A table as it was stored → its variables, numeric or ordered, with a note on all the rest."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridlab.errors import InputError, listing, warn
from gridlab.io.read.conventions import codes
from gridlab.io.read.labels import as_labels
from gridlab.io.read.options import ReadOptions, by_column, split
from gridlab.io.read.stored import Stored
from gridlab.io.read.text import cells
from gridlab.io.read.words import from_words, in_order
from gridlab.pipeline.columns import check_unique, is_sparse

_DATE_NAME = re.compile(r"(.*[ ._-])?(date|datetime|timestamp|dob)([ ._-].*)?", re.IGNORECASE)
_ORDER_LOST = (
    "ordered categories, but Parquet does not store the order of numbers; they were taken to "
    "ascend (--order NAME=5,4,3,2,1 gives another order) in"
)


def variables_of(stored: Stored, options: ReadOptions, may_be_none: bool = False) -> pd.DataFrame:
    table = _select(stored.table, options)
    check_unique(table.columns)
    if len(table) < 2:
        raise InputError(f"it has {len(table)} row of data, and a correlation needs at least 2")
    if is_sparse(table):
        return table
    places = stored.places or [f"row {str(label)!r}" for label in table.index]
    left_out = {} if options.columns else no_variables(table.columns, stored)
    notes: dict[str, list[str]] = defaultdict(list)
    for name, why in left_out.items():
        notes[f"left out as {why}"].append(name)
    table = table.drop(columns=list(left_out)) if left_out else table

    texts = {name: _texts(column) for name, column in table.items() if _holds_text(column)}
    decimal = options.decimal or cells.decimal_mark(texts.values(), stored.delimiter)
    missing, orders = (
        by_column(given, table.columns) for given in (options.missing, options.order)
    )
    variables = {}
    for name, column in table.items():
        absent = [*missing.get(None, ()), *missing.get(name, ())]
        scales = [split(order) for order in orders.get(None, ())]
        if name in orders:
            values, note = _in_given_order(column, split(orders[name][-1]), absent), None
        elif name in texts:
            zeros = codes.ZERO_WORDS if options.blank_as_zero else ()
            values, note = _from_text(name, texts[name], places, decimal, absent, zeros, scales)
        else:
            values, note = _from_typed(column, absent, options.blank_as_zero, scales)
        if name in stored.order_lost and name not in orders:
            note = _ORDER_LOST
        if values is not None:
            variables[name] = values
            note = note or _inspect(name, values, places)
        if note:
            notes[note].append(name)
    for note, names in notes.items():
        warn(f"{note}: {listing(names, 20)}")
    if not variables and may_be_none:
        return table.iloc[:, :0]
    if not variables:
        raise InputError(
            "it has no numeric column; if it was misread, set --delimiter or --decimal, "
            "and for answers in words --order"
        )
    table = pd.DataFrame(variables, table.index)
    has_blanks = not texts or any(
        cell.casefold() in codes.ZERO_WORDS for cell in _gaps(table, texts)
    )
    if has_blanks and not options.missing and codes.gaps_may_be_zeros(table):
        warn(
            "it looks like counts, with many blanks and no zero; they were read as missing, and "
            "if they mean zero, use --blank-as-zero"
        )
    return table


def no_variables(names: pd.Index, stored: Stored) -> dict[str, str]:
    """The columns that are no variables unless `columns` names them, and why."""
    keeps = " (--columns keeps them)"
    is_nhanes = stored.table.index.name == "SEQN"
    reasons = {}
    for name in names:
        if name in stored.left_out:
            reasons[name] = stored.left_out[name] + keeps
        elif is_nhanes and codes.NHANES_DESIGN.fullmatch(name):
            reasons[name] = "NHANES's survey design" + keeps
        elif cells.names_identifiers(name):
            reasons[name] = "identifiers" + keeps
        elif _DATE_NAME.fullmatch(name):
            reasons[name] = "dates"
    return reasons


def _gaps(table: pd.DataFrame, texts: dict[str, Any]) -> Iterator[str]:
    for name in table.columns.intersection(list(texts)):
        yield from texts[name][table[name].isna().to_numpy()]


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


def _numeric_codes(missing: Sequence[str]) -> list[float]:
    return [code for code in map(cells.any_number, missing) if code is not None]


def _from_typed(
    column: pd.Series, missing: Sequence[str], gaps_are_zeros: bool, scales: list[list[str]]
) -> tuple[Any, str | None]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.mask(column.astype(str).isin(missing))
        if column.cat.ordered:
            return column.array, None
        return from_words(column.astype(object), scales)  # even if they look like numbers
    if column.dtype.kind not in "biuf":
        return None, "left out as dates" if column.dtype.kind in "mM" else "left out as text"
    values = column.to_numpy(float, na_value=0.0 if gaps_are_zeros else np.nan)
    return np.where(
        np.isin(values, _numeric_codes(missing)), np.nan, values
    ) if missing else values, None


def _in_given_order(column: pd.Series, levels: list[str], missing: Sequence[str]) -> Any:
    known = {level.casefold() for level in levels}  # "none" may be one of them
    words = [
        text if text.casefold() in known else label
        for text, label in zip(_texts(column), as_labels(column), strict=True)
    ]
    return in_order(pd.Series(words, name=column.name).replace(["", *missing], np.nan), levels)


def _from_text(
    name: str,
    texts: Any,
    places: Sequence[str],
    decimal: str,
    missing: Sequence[str],
    zeros: Collection[str],
    scales: list[list[str]],
) -> tuple[Any, str | None]:
    if decimal == "." and not missing and "_" not in "".join(texts):  # Python reads 1_0 as 10
        try:
            return texts.astype(float), None
        except ValueError:
            pass
    which, distinct = pd.factorize(texts)
    absent = np.array([cells.is_missing(text) or text in missing for text in distinct])
    parsed = np.array([cells.number(text, decimal) for text in distinct], float)
    absent |= np.isin(parsed, _numeric_codes(missing))
    parsed[absent] = np.nan
    is_word = np.isnan(parsed) & ~absent
    if cells.UNCOMPUTED in distinct[is_word]:
        raise InputError(
            f"column {name!r} has a formula with no stored value in "
            f"{places[list(texts).index(cells.UNCOMPUTED)]}; open the workbook in a spreadsheet "
            "program and save it, or --exclude the column"
        )
    if not is_word.any():
        parsed[[text.casefold() in zeros and text not in missing for text in distinct]] = 0
        return parsed[which], None

    words, numbers = is_word[which], np.count_nonzero(~np.isnan(parsed[which]))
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
        return truth[which], "binary, with yes or true high"
    # Among words, "none" is a level, as in none / mild / severe.
    absent &= [text.casefold() != "none" or text in missing for text in distinct]
    return from_words(pd.Series(texts, dtype=object).mask(absent[which]), scales)


def _inspect(name: str, values: Any, places: Sequence[str]) -> str | None:
    """Refuse infinities, and point out numbers that may not be measurements."""
    if not isinstance(values, np.ndarray):
        return None
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"column {name!r} is infinite in {places[int(infinite.argmax())]}; correct it, "
            "or declare it missing, as in --missing Inf"
        )
    if suspects := [f"{code:g}" for code in codes.likely_codes(values)]:
        flags = " ".join(f"--missing={code}" for code in suspects)
        return (
            f"{', '.join(suspects)} may mean missing, but was read as a number ({flags} makes it "
            f"missing everywhere, and --missing NAME={suspects[0]} in one column) in"
        )
    if len(values) >= 10 and values[0] in (0, 1) and np.all(np.diff(values) == 1):
        return "kept, although it only counts the rows (--exclude drops it)"
    return None
