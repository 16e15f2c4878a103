"""From the columns of `within` to strata: labels are crossed, and numbers are cut."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats, Ints

ENOUGH_ROWS = 20  # of a stratum; with fewer, its shares of ties are so rough that r is biased
_FEWEST_ROWS = 3  # a stratum, on average; halving by several numbers would leave many rows alone
_MANY_PIECES = 7  # with rows for so many, the outer two are halved
_FEW_VALUES = 10  # a number with no more, such as a code for sex or site, is a label
_DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?|"
    r"\d\d?[- ]?[a-z]{3,9}[- ]?\d\d(\d\d)?|[a-z]{3,9} \d\d?, \d{4})([ T]\d\d?:.*)?",
    re.IGNORECASE,
)
_LABEL_NAME = re.compile(
    r"(.*[ ._-])?(batch|block|cage|cent(er|re)|cluster|cohort|family|group|id|lane|plate|school"
    r"|site|strat(a|um)|subject)([ ._-]?(id|no|number|code))?",
    re.IGNORECASE,
)


class Stratified(NamedTuple):
    strata: Ints
    # These two have the numbers alone, by their places among the factors.
    ranks: dict[int, Floats]
    cuts: dict[int, int]  # the most in any cell of the labels


def strata_of(factors: Sequence[pd.Series]) -> Stratified:
    """Each number is cut inside the cells of the labels alone, so that no order matters.

    The factors have no gaps.
    """
    cells: Ints = np.zeros(len(factors[0]), np.int64)
    ranks = {}
    for place, factor in enumerate(map(dates_as_numbers, factors)):
        if _are_labels(factor):
            cells = _crossed(cells, pd.factorize(factor)[0])
        else:
            ranks[place] = factor.rank().to_numpy(float)
    strata = cells
    cuts = {}
    for place, number in ranks.items():
        pieces = _pieces(number, cells, len(ranks))
        cuts[place] = int(pd.Series(pieces).groupby(cells).nunique().max()) - 1
        strata = _crossed(strata, pieces)
    return Stratified(strata, ranks, cuts)


def dates_as_numbers(factor: pd.Series) -> pd.Series:
    """Dates in text, if it is clear which number is the day. Other factors stay as they are."""
    if factor.dtype.kind != "O" or isinstance(factor.dtype, pd.CategoricalDtype):
        return factor
    which, distinct = pd.factorize(factor)
    texts = [str(label).strip() for label in distinct]
    if len(texts) <= _FEW_VALUES or not all(map(_DATE.fullmatch, texts)):
        return factor
    starts = [re.match(r"(\d\d?)[-/.](\d\d?)[-/.]", text) for text in texts]
    day_first, month_first = (any(s and int(s[k]) > 12 for s in starts) for k in (1, 2))
    if any(starts) and day_first == month_first:
        return factor
    dates = pd.to_datetime(texts, format="mixed", dayfirst=day_first, utc=True, errors="coerce")
    return factor if dates.hasnans else pd.Series(dates.tz_localize(None)[which], name=factor.name)


def is_named_like_labels(factor: pd.Series) -> bool:
    return _LABEL_NAME.fullmatch(str(factor.name)) is not None


def _are_labels(factor: pd.Series) -> bool:
    if factor.dtype.kind not in "iufmM" or is_named_like_labels(factor):
        return True
    values = np.sort(factor.unique())
    if len(factor) < 2 * len(values):
        return False
    if len(values) <= _FEW_VALUES:
        return True
    are_numbered = factor.dtype.kind in "iuf" and values[0] in (0, 1)
    return bool(are_numbered and np.all(np.diff(values) == 1))


def _crossed(first: Ints, second: Ints) -> Ints:
    return pd.factorize(first * (int(second.max()) + 1) + second)[0].astype(np.int64)


def _pieces(number: Floats, cells: Ints, numbers: int) -> Ints:
    """Cut each cell at the number's quantiles, leaving rows for each of so many numbers."""
    in_cells = pd.Series(number).groupby(cells)
    rows = np.bincount(cells)[cells]
    most_pieces = (rows / ENOUGH_ROWS) ** (1 / numbers)
    # The two outer pieces span the widest range, and would keep most of the number's effect.
    halves_ends = most_pieces >= _MANY_PIECES
    # Beyond √rows pieces little more is removed, and each costs time.
    count = np.floor(np.minimum(most_pieces - 2 * halves_ends, np.sqrt(rows)) + 1e-9)
    rows_to_halve = min(ENOUGH_ROWS, len(cells))
    if numbers > 1:
        rows_to_halve = max(rows_to_halve, _FEWEST_ROWS * 2**numbers)
    count = np.maximum(count, np.where(rows >= rows_to_halve, 2, 1))
    place = (in_cells.rank().to_numpy() - 0.5) / rows * count
    is_outermost = halves_ends & (np.minimum(place, count - place) < 0.5)
    by_quantile = 2 * np.floor(place) + is_outermost
    by_value = in_cells.rank(method="dense").to_numpy()
    values_fit = in_cells.transform("nunique").to_numpy() <= most_pieces
    return np.where(values_fit, by_value, by_quantile).astype(np.int64)
