"""The columns that describe the study's design, which are kept as they are and are no variables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.errors import listing, warn
from gridlab.io.read.conventions.codes import SURVEY_WEIGHT
from gridlab.io.read.options import ReadOptions, by_column
from gridlab.io.read.stored import Stored
from gridlab.io.read.text import cells
from gridlab.io.read.variables import no_variables
from gridlab.pipeline.columns import check_unique
from gridlab.pipeline.design.depth import like_counts

UNSELECTED = -1  # the label of `unselected_counts`; a file's own labels are all text


def without_design(
    stored: Stored, options: ReadOptions
) -> tuple[Stored, ReadOptions, dict[Any, Any]]:
    """Take out those of the design's columns that this table has. Its labels may be one of them."""
    table, columns = stored.table, {}
    _point_out_weights(table.columns, options)
    check_unique(table.columns[table.columns.isin(options.design)])
    missing = by_column(options.missing, table.columns)
    for name in options.design:
        if name in table.columns:
            absent = [*missing.get(None, ()), *missing.get(name, ())]
            columns[name] = _values(table[name], absent, stored, options)
        elif name == (table.index.name or "index"):
            columns[name] = table.index.to_numpy()
    if not columns:
        return stored, options, columns
    wanted = options.columns and tuple(name for name in options.columns if name not in columns)
    unwanted = tuple(name for name in options.exclude if name not in columns)
    stored = replace(stored, table=table.drop(columns=list(columns), errors="ignore"))
    return stored, replace(options, columns=wanted, exclude=unwanted), columns


def unselected_counts(stored: Stored, options: ReadOptions, selected: pd.Index) -> Floats:
    """The row totals of the counts that were not selected. They are part of each row's depth."""
    totals, never = np.zeros(len(stored.table)), no_variables(stored.table.columns, stored)
    for name, column in stored.table.items():
        if name in selected or name in never:
            continue
        values = _values(column, list(options.missing), stored, options)
        if values.dtype.kind not in "iuf":
            continue
        values = np.nan_to_num(np.asarray(values, float))
        if name in options.exclude:  # often because it is no count, such as age
            totals += values * like_counts(values[None])
        elif values.min() >= 0:
            totals += values
    return totals


def _values(column: pd.Series, missing: list[str], stored: Stored, options: ReadOptions) -> Any:
    """Numbers, if all its cells are; or else words."""
    codes = [code for code in map(cells.any_number, missing) if code is not None]
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return column.mask(column.isin([*missing, *codes])).array if missing else column.array
    which, distinct = pd.factorize(column.where(column.notna(), "").astype(str))
    texts = np.asarray(distinct, object)
    decimal = options.decimal or cells.decimal_mark([texts], stored.delimiter)
    numbers = np.array([cells.number(text, decimal) for text in texts], float)
    is_absent = np.isin(numbers, codes) | [
        text in missing or (cells.is_missing(text) and text.casefold() != "none") for text in texts
    ]
    present = numbers[~is_absent]
    # Labels such as 1.1 and 1.10 would be one number.
    if np.isnan(present).any() or len(np.unique(present)) < len(present):
        return np.where(is_absent, np.nan, texts)[which]
    return np.where(is_absent, np.nan, numbers)[which]


def _point_out_weights(names: pd.Index, options: ReadOptions) -> None:
    weights = [name for name in names if SURVEY_WEIGHT.fullmatch(name)]
    if weights and not set(weights) & {*options.design, *options.exclude}:
        warn(
            f"{listing(weights)}: survey weights, by the name. Without them, correlations are the "
            f"sample's and not the population's; use --weights {weights[0]}, or in Python "
            f"design=[{weights[0]!r}] here and weights={weights[0]!r} in the estimate"
        )
