"""Columns that are one variable twice: given its copy, a variable is related to nothing else."""

from collections.abc import Iterator

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.errors import listing
from gridlab.pipeline.diagnostics.weak import uncommon_shares
from gridlab.pipeline.fit import Fit

_LEAST_R = 0.9  # of a copy; in small strata it falls a little short of 1
_FEWEST_ROWS = 5  # away from the commonest value; rarer taxa agree by chance
_NAMED = 5


def copy_notes(fit: Fit, harm: str) -> Iterator[str]:
    """Of a fit of one table."""
    columns, shares = fit.x.columns, uncommon_shares(fit.x)
    # A copy's |τ| is the chance that two rows differ, which is at least twice this.
    least_tau = shares * (1 - shares)
    is_near = np.abs(fit.evidence.tau) >= np.maximum.outer(least_tau, least_tau)
    is_near &= np.abs(fit.evidence.pointwise) >= _LEAST_R

    def values(column: int) -> Floats:
        return columns.fetch(slice(column, column + 1))[0]

    original: dict[int, int] = {}
    for i, j in np.argwhere(np.triu(is_near, 1)).tolist():
        if j not in original and _have_one_order(values(i), values(j)):
            original[j] = i
    if original:
        some = list(original.items())[:_NAMED]
        named = (
            f"{listing(columns.labels[[j]])} of {listing(columns.labels[[i]])}" for j, i in some
        )
        rest = f", and {len(original) - _NAMED:,} more" if len(original) > _NAMED else ""
        yield (
            f"copied columns, with the same ranks or reversed: {', '.join(named)}{rest}. {harm}; "
            "drop the copies (--exclude)"
        )


def _have_one_order(x: Floats, y: Floats) -> bool:
    shared = ~np.isnan(x) & ~np.isnan(y)
    x_ranks, y_ranks = (np.unique(column[shared], return_inverse=True)[1] for column in (x, y))
    if len(x_ranks) - np.bincount(x_ranks).max() < _FEWEST_ROWS:
        return False
    return np.array_equal(x_ranks, y_ranks) or np.array_equal(x_ranks, y_ranks.max() - y_ranks)
