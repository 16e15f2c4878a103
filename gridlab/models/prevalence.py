"""Whether the pairs that differ between groups are those whose shares of zeros do.

In the model a higher floor changes no r. In real counts it moves r by about 0.05, as their values
above the floor are not quite those of a normal copula.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import bdtrc, chdtrc

from gridlab.base.arrays import Bools, Ints, largest_first
from gridlab.base.threads import chunks
from gridlab.errors import listing
from gridlab.pipeline.columns import Columns

_VALUES_AT_ONCE = 1_000_000
_LEAST_SHIFT = 0.03  # in a share of zeros, between any two groups
_SHIFT_BY_CHANCE, _EXCESS_BY_CHANCE = 0.01, 0.001
_FEWEST_CHANGED = 2  # one false discovery is common enough
_MOST = 0.8  # of the changed pairs
_NEARLY_ALL = 0.9  # of all pairs; the others are then too few to show an excess against


def prevalence_notes(columns: Columns, groups: Iterable[Ints], is_changed: Bools) -> Iterator[str]:
    """`groups` holds each one's rows, and `is_changed` is a symmetric matrix."""
    changed = int(is_changed.sum()) // 2
    if changed < _FEWEST_CHANGED:
        return
    is_shifted = _has_other_zeros(columns, list(groups))
    steady = np.flatnonzero(~is_shifted)
    with_a_shift = changed - int(is_changed[np.ix_(steady, steady)].sum()) // 2
    share_of_all = 1 - len(steady) * (len(steady) - 1) / (len(columns) * (len(columns) - 1))
    is_excess = bdtrc(with_a_shift - 1, changed, share_of_all) < _EXCESS_BY_CHANCE
    if with_a_shift < _MOST * changed or not (is_excess or share_of_all >= _NEARLY_ALL):
        return
    times = is_changed.sum(axis=0) * is_shifted
    named = columns.labels[largest_first(times)[: np.count_nonzero(times)]]
    yield (
        f"{with_a_shift:,} of the {changed:,} pairs that differ have a variable whose share of "
        f"zeros differs too, such as {listing(named, 3)}. In real counts that alone can move r; "
        "give the groups one detection floor or depth (gridlab.thin_counts), and see what remains"
    )


def _has_other_zeros(columns: Columns, groups: list[Ints]) -> Bools:
    """By Pearson's test of each column's share at its minimum."""
    parts = []
    for part in chunks(len(columns), max(_VALUES_AT_ONCE // columns.n, 1)):
        values = columns.fetch(part)
        is_lowest = values == np.fmin.reduce(values, axis=1, keepdims=True)
        zeros = np.array([is_lowest[:, rows].sum(axis=1) for rows in groups])
        sizes = np.array([np.sum(~np.isnan(values[:, rows]), axis=1) for rows in groups])
        pooled = zeros.sum(axis=0) / np.maximum(sizes.sum(axis=0), 1)
        shares = np.where(sizes > 0, zeros / np.maximum(sizes, 1), pooled)
        statistic = np.sum(sizes * (shares - pooled) ** 2, axis=0)
        statistic /= np.maximum(pooled * (1 - pooled), 1e-12)
        is_clear = chdtrc(len(groups) - 1, statistic) < _SHIFT_BY_CHANCE
        parts.append(is_clear & (np.ptp(shares, axis=0) >= _LEAST_SHIFT))
    return np.concatenate(parts)
