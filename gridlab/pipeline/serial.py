"""Whether the rows are a time series, in which unrelated columns seem to be related.

Two columns with the autocorrelations ρₓ and ρᵧ multiply τ's variance by about 1 + 2ρₓρᵧ, or more.
Sorting a table by one column also makes neighbours alike, but then rows a few places apart are just
as alike. So ρ is measured against those: it is 1 less the ratio of two mean squared differences.
"""

import math
from dataclasses import replace

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.design import centred_ranks

_COLUMNS, _ROWS = 16, 1000  # of the sample, in which ρ is known to 0.04
_FEWEST_ROWS = 40
_LAGS = 25  # in the sample; over so short a lag, a sorted column's trend adds little
_SHORTEST_LAG, _LONGEST_LAG = 5, 20  # by which autocorrelations of 0.7 and 0.9 have died away
_FEWEST_CHANGES = 10  # of a column's value; with fewer, chance alone puts rare values side by side
_ERRORS = 4
_TYPICAL = 0.075  # the mean ρₓρᵧ that takes a level of 5% to 6.7%
_STRONG, _SEVERAL = 0.5, 3  # so many columns with such a ρ are enough, among any others


def serial_note(columns: Columns) -> str | None:
    """Declared subjects allow for any order of their rows."""
    if columns.n < _FEWEST_ROWS or columns.design.subjects is not None:
        return None
    rho = _autocorrelations(columns)
    typical = (rho.sum() ** 2 - np.sum(rho**2)) / max(len(rho) * (len(rho) - 1), 1)
    if len(columns) == 1:  # it is set against another table, which is judged too
        typical = np.sum(rho**2)
    if typical >= _TYPICAL or np.count_nonzero(rho >= _STRONG) >= _SEVERAL:
        return (
            f"neighbouring rows are alike (autocorrelation {np.median(rho[rho > 0]):.2f}), as in a "
            "time series or in repeated visits, so intervals are too narrow and tests too eager. "
            "Say whom each row came from, with subjects (--subjects); for one series, give it 10 "
            "or more long stretches of time, such as years"
        )
    return None


def _autocorrelations(columns: Columns) -> Floats:
    """Of some columns that are not sorted, within strata; 0 where chance could explain it."""
    n = min(columns.n, _ROWS)
    some = columns[:: math.ceil(len(columns) / _COLUMNS)]
    values = replace(some, values=some.values[:n]).fetch(slice(None))
    ranks = centred_ranks(values, columns.design.rows(np.arange(n)))

    def squared_differences(lag: int) -> tuple[Floats, Ints, Ints]:
        """Their mean, how many there are, and how many are not 0."""
        squares = (ranks[lag:] - ranks[:-lag]) ** 2
        counted = np.maximum(np.count_nonzero(squares >= 0, axis=0), 1)  # a gap gives NaN
        changes = np.count_nonzero(squares > 0, axis=0)
        return np.fmax(squares, 0).sum(axis=0) / counted, counted, changes

    near, neighbours, _ = squared_differences(1)
    far, _, changes = squared_differences(min(max(n // _LAGS, _SHORTEST_LAG), _LONGEST_LAG))
    rho = 1 - near / np.maximum(far, 1e-300)
    is_clear = rho * np.sqrt(neighbours) > _ERRORS
    if not is_clear.any():
        return np.empty(0)
    return (rho * is_clear)[~_sort_keys(values) & (changes >= _FEWEST_CHANGES)]


def _sort_keys(values: Floats) -> Bools:
    """The columns that run one way, or do so wherever the earlier keys are tied."""
    steps = np.diff(values)
    is_key = np.zeros(len(values), bool)
    while steps.shape[1] >= _FEWEST_ROWS / 2:
        is_new = ~is_key & ~((steps > 0).any(axis=1) & (steps < 0).any(axis=1))
        if not is_new.any():
            break
        is_key = is_key | is_new
        steps = steps[:, (steps[is_new] == 0).all(axis=0)]
    return is_key
