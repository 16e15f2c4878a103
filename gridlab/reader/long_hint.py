"""Telling that a table is long, although its rows were taken for samples.

Two columns of labels are then crossed. But so are subjects and their visits, and families and their
members; so one of the two must also show that it names variables.
"""

import itertools
import re

import numpy as np
import pandas as pd

from gridlab.base.arrays import Ints
from gridlab.reader.conventions import features
from gridlab.reader.labels import as_labels
from gridlab.reader.long import codes_of, follows, holds_units, with_its_labels
from gridlab.reader.options import ReadOptions, as_typed
from gridlab.reader.stored import Stored
from gridlab.reader.text.cells import is_name, names_identifiers, value_in

_WIDEST, _FEWEST_ROWS = 60, 12  # of a table that is checked
_SEEN, _MOST_SIZES = 200, 5000  # cells
_FEWEST_SAMPLES = 4
_MORE_THAN_MEMBERS = 7  # labels; a family has fewer roles, and a trial seldom more named visits
_SIZES_APART = 30  # a factor; one quantity seldom moves so far between visits
_OF_VARIABLES = re.compile(
    "variable|param|analyte|assay|compound|chemical|substance|element|marker|measure|indicator|"
    "characteristic|component|molecule|item|question|trait|test|metric",
    re.IGNORECASE,
)


def long_table_warning(stored: Stored, options: ReadOptions) -> str:
    shape = stored.table.shape
    if options.long or shape[1] > _WIDEST or shape[0] < _FEWEST_ROWS:
        return ""
    table = with_its_labels(stored)
    words = [name for name, column in table.items() if _holds_words(column)]
    if not words or table.columns.has_duplicates:
        return ""
    codes = {name: codes_of(column) for name, column in table.items()}
    keys = [name for name in table if 2 <= codes[name].max() + 1 <= len(table) / 2]
    keys = [name for name in keys if name in words or names_identifiers(name)]
    numbers = [name for name in table if name not in words and not names_identifiers(name)]
    readings = []
    for sample, variable in itertools.permutations(keys, 2):
        samples = codes[sample].max() + 1
        if variable not in words or samples < _FEWEST_SAMPLES:
            continue
        if not _are_crossed(codes[sample], codes[variable]):
            continue
        measures = [
            name
            for name in numbers
            if not any(follows(codes[name], codes[key]) for key in (sample, variable))
        ]
        measures.sort(key=lambda name: -codes[name].max())
        is_all = len(numbers) == 1  # so that as it stands, there is no pair at all
        if measures and (is_all or _names_variables(table, codes, variable, measures, samples)):
            rank = names_identifiers(variable), not names_identifiers(sample), -samples
            readings.append((rank, [sample, variable, measures[0]], len(measures)))
    if not readings:
        return ""
    _, long, count = min(readings)
    if set(long[:2]) & set(options.design):
        return ""
    choice = ", or another of its measures in the last place" if count > 1 else ""
    return (
        f"it looks like a long table, with one row for each {long[0]!r} and {long[1]!r}, but its "
        f"rows were taken for samples. To make a variable of each {long[1]!r}, use --long "
        f"{as_typed(long)}{choice}"
    )


def _names_variables(
    table: pd.DataFrame, codes: dict[str, Ints], name: str, measures: list[str], samples: int
) -> bool:
    """By its title, by a column of units, by its many labels, or by the sizes of their values."""
    if _OF_VARIABLES.search(name) or features.FEATURE_CORNER.fullmatch(features.plain(name)):
        return True
    own = [other for other in table if other != name and follows(codes[other], codes[name])]
    if any(holds_units(other, set(as_labels(table[other].unique())) - {""}) for other in own):
        return True
    has_many = min(codes[name].max() + 1, samples) >= _MORE_THAN_MEMBERS
    is_described = sum(codes[other].any() for other in own) > 1  # as by a code and a limit
    if has_many and (len(measures) == 1 or is_described):
        return True
    step = len(table) // _MOST_SIZES + 1
    values = table[measures[0]].iloc[::step].astype(str).map(value_in)
    sizes = values.abs().groupby(codes[name][::step]).median()
    return bool(sizes.max() > _SIZES_APART * sizes[sizes > 0].min())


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
