"""From labels and numbers to strata: labels are crossed, and numbers are cut inside each cell."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats, Ints

ENOUGH_ROWS = 20  # of a stratum; with fewer, its shares of ties are so rough that r is biased

_MANY_PIECES = 7  # with rows for so many, the outer two are halved
_FEW_VALUES = 10  # a number with no more, such as a code for sex or site, is a label
_LABEL_NAME = re.compile(
    r"(.*[ ._-])?(batch|block|cage|cent(er|re)|cluster|cohort|family|group|id|lane|plate|school"
    r"|site|strat(a|um)|subject)([ ._-]?(id|no|number|code))?",
    re.IGNORECASE,
)


def strata_of(factors: Sequence[pd.Series]) -> Ints:
    """Numbered as they first occur. The factors have no gaps."""
    strata: Ints = np.zeros(len(factors[0]), np.int64)
    numbers = []
    for factor in factors:
        if _are_labels(factor):
            strata = _crossed(strata, pd.factorize(factor)[0])
        else:
            numbers.append(factor.rank().to_numpy(float))
    for done, number in enumerate(numbers):
        strata = _crossed(strata, _pieces(number, strata, len(numbers) - done))
    return strata


def _are_labels(factor: pd.Series) -> bool:
    if factor.dtype.kind not in "iufmM" or _LABEL_NAME.fullmatch(str(factor.name)):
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


def _pieces(number: Floats, cells: Ints, numbers_left: int) -> Ints:
    """Cut each cell at the number's quantiles, leaving rows for the numbers still to come."""
    in_cells = pd.Series(number).groupby(cells)
    rows = np.bincount(cells)[cells]
    most_pieces = (rows / ENOUGH_ROWS) ** (1 / numbers_left)
    # The two outer pieces span the widest range, and would keep most of the number's effect.
    halves_ends = most_pieces >= _MANY_PIECES
    # Beyond √rows pieces little more is removed, and each costs time.
    count = np.floor(np.minimum(most_pieces - 2 * halves_ends, np.sqrt(rows)) + 1e-9)
    count = np.maximum(count, np.where(rows >= min(ENOUGH_ROWS, len(cells)), 2, 1))
    place = (in_cells.rank().to_numpy() - 0.5) / rows * count
    is_outermost = halves_ends & (np.minimum(place, count - place) < 0.5)
    by_quantile = 2 * np.floor(place) + is_outermost
    by_value = in_cells.rank(method="dense").to_numpy()
    values_fit = in_cells.transform("nunique").to_numpy() <= most_pieces
    return np.where(values_fit, by_value, by_quantile).astype(np.int64)
