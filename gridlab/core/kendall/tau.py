"""Kendall's τ-a, exactly, by whichever kernel suits the data."""

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.core.kendall import bitplanes, tall
from gridlab.core.kendall.missing import without_missing
from gridlab.core.kendall.ranks import Ranks


def prefers_bitplanes(x: Ranks, y: Ranks) -> bool:
    fits = x.n <= bitplanes.MOST_ROWS
    return fits and bitplanes.cost(x, y) < tall.cost(x, y)


def tau_block(x: Ranks, y: Ranks) -> Floats:
    """τ-a of each column of x with each of y; NaN where a pair shares fewer than two rows.

    Pass the same object twice for a symmetric block, which takes half the work.
    """
    counts = (bitplanes if prefers_bitplanes(x, y) else tall).concordance(x, y)
    if not (x.missing.any() or y.missing.any()):
        return np.ascontiguousarray(counts / (x.n * (x.n - 1) / 2))
    counts, rows = without_missing(counts, x, y)
    usable = (rows >= 2) & (x.missing < x.n)[:, None] & (y.missing < y.n)
    return np.divide(counts, rows * (rows - 1) / 2, out=np.full(rows.shape, np.nan), where=usable)
