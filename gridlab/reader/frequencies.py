"""Tables with a row for each pattern of answers and its count: telling them, and repeating rows."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridlab.base import shell
from gridlab.base.arrays import Floats, Ints
from gridlab.errors import InputError, listing
from gridlab.reader.plan.cells import Cells, Samples
from gridlab.reader.shares import SEEN, nearly_all, slips_among
from gridlab.reader.stored import check_shape

_WIDEST = 40  # columns; with more, every row is another pattern by chance
_FEWEST_ROWS, _MOST_ROWS = 4, 50_000  # beyond that, patterns save too little to be in use
_MOST_LEVELS = 12  # of an answer
_MOST_REPEATS = 3  # of a pattern, by a slip
_RANGE = 3  # the commonest pattern's count over the rarest's, at least
_TITLE = re.compile(r"freq\w*|counts?|n|n[ ._]?obs", re.IGNORECASE)
_BY_CHANCE, _BY_CHANCE_IF_TITLED = 0.02, 0.6  # that no two samples have the same pattern


def counts_in(name: str, values: Floats, samples: Samples) -> Ints:
    is_wrong = ~(np.isfinite(values) & (values >= 0) & (values == np.floor(values)))
    if is_wrong.any():
        row = int(is_wrong.argmax())
        found = "no number" if np.isnan(values[row]) else f"{values[row]:g}"
        raise InputError(
            f"frequencies are whole numbers from 0 up, but {listing([name])} has {found} in "
            f"{samples.place(row)}; for weights of another kind, use --weights"
        )
    if values.sum() < 2:
        raise InputError(f"{listing([name])} counts {values.sum():g} sample(s), and 2 are needed")
    check_shape(int(values.sum()), len(samples.names))
    return values.astype(np.int64)


def repeated(table: pd.DataFrame, counts: Ints) -> pd.DataFrame:
    """A pattern's label names none of its samples, so the rows are numbered anew."""
    return table.iloc[np.repeat(np.arange(len(table)), counts)].reset_index(drop=True)


def frequencies_warning(samples: Samples, variables: Sequence[str], words: Sequence[str]) -> str:
    """`words` are the columns that were left out, but still tell the patterns apart."""
    if not 2 < len(variables) <= _WIDEST or not _FEWEST_ROWS <= len(samples) <= _MOST_ROWS:
        return ""
    columns = {name: samples[name].dense() for name in (*variables, *words)}
    firsts = (np.unique(columns[name].numbers[:SEEN]) for name in variables)
    if sum(len(values) > _MOST_LEVELS for values in firsts) > 1:  # most tables leave here
        return ""
    titled = [name for name in variables if _TITLE.fullmatch(name)]
    name = max(titled or variables, key=lambda name: len(columns[name].texts))
    counts = columns.pop(name)
    if any(len(cells.texts) > _MOST_LEVELS for cells in columns.values()):
        return ""
    are_counts = (counts.numbers >= 0) & (np.floor(counts.numbers) == counts.numbers)
    if not nearly_all(are_counts) or not (titled or _stand_out(counts, list(columns.values()))):
        return ""
    patterns = pd.DataFrame({other: cells.which for other, cells in columns.items()})
    to_agree = math.prod(map(_chance_to_agree, columns.values()))
    repeats = int(patterns.duplicated().sum())
    if repeats > min(slips_among(len(samples)), _MOST_REPEATS):
        return ""
    earlier = np.arange(len(samples) - repeats)  # patterns that each row must avoid
    chance = np.prod(np.maximum(1 - earlier * to_agree, 0))
    # Each slip could be any of the rows.
    if chance * len(samples) ** repeats > (_BY_CHANCE_IF_TITLED if titled else _BY_CHANCE):
        return ""
    return (
        f"each row is another pattern, beside the counts in {listing([name])}, yet was taken for "
        f"one sample. If it stands for that many, use --frequencies {shell.quoted(name)}"
    )


def _stand_out(counts: Cells, answers: list[Cells]) -> bool:
    """Unlike the yields of a factorial experiment, they range widely, beside small codes."""
    has_more_levels = len(counts.texts) > max(len(cells.texts) for cells in answers)
    are_codes = not any((np.abs(cells.numbers) > _MOST_LEVELS).any() for cells in answers)
    ranges_widely = np.nanmax(counts.numbers) >= _RANGE * np.nanmin(counts.numbers)
    return bool(has_more_levels and are_codes and ranges_widely)


def _chance_to_agree(cells: Cells) -> float:
    return float(np.sum((np.bincount(cells.which) / len(cells.which)) ** 2))
