"""Rows that are no samples: those that are zero throughout, and copies of others.

Chance gives both in tables of few or sparse columns, and the more so the stronger the correlations.
So each is set against the rows that come near to it, which chance gives as well.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import betaln, pdtrc

from gridlab.base.arrays import Floats, Ints
from gridlab.base.threads import chunks
from gridlab.errors import listing
from gridlab.pipeline.columns import Columns

_VALUES_AT_ONCE = 500_000
_FEWEST_ROWS = 10
_FEWEST_COLUMNS = 3  # in two, empty rows are just what a correlation gives
_BY_CHANCE = 1e-3

_MOST_FAILED = 0.75  # of the rows; with more, the table is one of rare events
_MODEL_MARGIN = 4  # the model of the counts is fitted without the empty rows, and so expects few
_EMPTY_TO_NEARLY = 12  # correlations of 0.9 give up to so many empty rows for each with one value
# The other rows show such correlations, unless the columns are too few.
_TELLING_WIDTH, _SOME_LIKENESS = 8, 0.04

_FEWEST_COPIED = 5  # distinct rows
_LEAST_COPIES = 0.05  # of the rows; fewer take a level of 5% to less than 5.6%
_NEAR_COPIES = 0.25  # for each copied row; chance gives more than one
_MOST_AGREEMENT = 0.6  # of two rows at random; in columns that are nearly constant, it says nothing
_HASHED_COLUMNS = 64  # of a wide table, in a first pass that most tables do not get beyond


def _parts(columns: Columns) -> Iterator[Floats]:
    """[row, column], a few columns at a time."""
    for part in chunks(len(columns), max(_VALUES_AT_ONCE // columns.n, 1)):
        values = columns.values[:, part]
        yield values if isinstance(values, np.ndarray) else values.toarray()


def empty_rows_note(columns: Columns) -> str | None:
    """Among the columns that have a zero, as a failed sample may still have its covariates."""
    n = columns.n
    if n < _FEWEST_ROWS:
        return None
    zeros, gaps = np.zeros(n, np.int64), np.zeros(n, np.int64)
    width = 0
    for values in _parts(columns):
        is_zero = values == 0
        has_a_zero = is_zero.any(axis=0)
        width += int(has_a_zero.sum())
        zeros += np.count_nonzero(is_zero, axis=1)
        if np.isnan(values.sum()):
            gaps += np.count_nonzero(np.isnan(values) & has_a_zero, axis=1)
    present = width - zeros - gaps
    is_empty = (present == 0) & (2 * zeros > width)
    count = int(is_empty.sum())
    is_other = present > 0
    if width < _FEWEST_COLUMNS or not count or np.count_nonzero(is_other) < _FEWEST_ROWS / 2:
        return None
    if count > _MOST_FAILED * n:
        return None
    chance, likeness = _beta_binomial(
        present[is_other], (width - gaps)[is_other], zeros[is_empty].min()
    )
    may_be_alike = width < _TELLING_WIDTH or likeness > _SOME_LIKENESS
    with_one, with_two = (np.count_nonzero(present == k) for k in (1, 2))
    by_the_nearly_empty = with_one * (_EMPTY_TO_NEARLY if may_be_alike else 1)
    # Where most rows hold one value, the model misses; Chao's (1984) count of the unseen does not.
    by_chao = with_one * (with_one - 1) / (2 * (with_two + 1))
    expected = max(_MODEL_MARGIN * max(n * chance, by_chao), by_the_nearly_empty)
    if pdtrc(count - 1, expected) > _BY_CHANCE:
        return None
    rows: Ints = np.flatnonzero(is_empty)
    rows = rows if columns.row_numbers is None else columns.row_numbers[rows]
    return (
        f"{count:,} row(s) are zero throughout, too many for chance (rows {listing(rows, 3)}, "
        "counting from 0). If those samples failed, they make unrelated pairs seem related; drop "
        "them"
    )


def _beta_binomial(successes: Ints, trials: Ints, trials_at_stake: int) -> tuple[float, float]:
    """Fitted by moments: its chance of no success, and the correlation of two trials."""
    mean = (successes.sum() + 0.5) / (trials.sum() + 1)
    spread = np.sum((successes - mean * trials) ** 2) / (mean * (1 - mean))
    likeness = (spread - trials.sum()) / max(np.sum(trials * (trials - 1.0)), 1)
    size = 1 / np.clip(likeness, 1e-6, 0.99) - 1
    a, b = mean * size, (1 - mean) * size
    return math.exp(betaln(a, b + trials_at_stake) - betaln(a, b)), float(likeness)


def copied_rows_note(columns: Columns) -> str | None:
    """Declared subjects allow for rows that are alike."""
    n = columns.n
    if n < _FEWEST_ROWS or len(columns) < 2 or columns.design.subjects is not None:
        return None
    some = columns[:: math.ceil(len(columns) / _HASHED_COLUMNS)]
    if n - len(np.unique(_hashes(some))) < max(_LEAST_COPIES * n, _FEWEST_COPIED):
        return None
    even, odd = _hashes(columns[::2]), _hashes(columns[1::2])
    _, firsts, times = np.unique(3 * even + odd, return_index=True, return_counts=True)
    copied, copies = np.count_nonzero(times > 1), n - len(times)
    if copied < _FEWEST_COPIED or copies < _LEAST_COPIES * n:
        return None

    def cannot_be_chance(half: Ints, other_half: Ints) -> bool:
        """Rows that agree in one half of the columns nearly always agree in the other too."""
        alike = np.unique(half[firsts], return_counts=True)[1]
        near_copies = alike[alike > 1].sum()
        agreement = np.sum((np.unique(other_half, return_counts=True)[1] / n) ** 2)
        is_telling = agreement < _MOST_AGREEMENT and agreement**copied < _BY_CHANCE
        return bool(is_telling and near_copies <= _NEAR_COPIES * copied)

    is_stacked = np.gcd.reduce(times) > 1 and 0.5**copied < _BY_CHANCE  # even in few columns
    if not (is_stacked or cannot_be_chance(even, odd) or cannot_be_chance(odd, even)):
        return None
    return (
        "too many rows are copies of others for chance, so intervals are too narrow and tests too "
        f"eager: {n:,} rows hold {len(times):,} distinct ones. Drop the copies, or say whom each "
        "row came from, with subjects (--subjects)"
    )


def _hashes(columns: Columns) -> Ints:
    """One for each row, in whole numbers, so that equal rows get equal ones."""
    rng = np.random.default_rng(0)
    hashes = np.zeros(columns.n, np.uint64)
    for values in _parts(columns):
        bits = np.where(np.isnan(values), np.inf, values + 0.0).astype(float).view(np.uint64)
        bits ^= bits >> np.uint64(32)  # small whole numbers differ in their top bits alone
        hashes += (bits * (2 * rng.integers(2**63, size=bits.shape[1], dtype=np.uint64) + 1)).sum(1)
    return hashes
