"""Large estimates that rest on a handful of rows."""

from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.core.kendall.missing import rows_in_common
from gridlab.errors import listing, warn
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.tiles import Blocks, Place, tile_places

# A pair is *weak* if |r| is above the first on fewer rows than the second. Such pairs are told of
# if one is extreme, or they are many. These four keep QMP, AGP and TCGA quiet, as a test checks.
_LARGE, _FEW_ROWS = 0.5, 6
_EXTREME, _MANY = 0.9, 0.005


class _Weak(NamedTuple):
    """The weak pairs of one tile."""

    i: Ints
    j: Ints
    size: Floats  # |r|


def warn_of_weak_pairs(fit: Fit, can_shrink: bool) -> None:
    x, y = fit.x, fit.y
    x_shares = uncommon_shares(x)
    y_shares = x_shares if y is x else uncommon_shares(y)
    first_of_y = 0 if y is x else len(x_shares)
    times_weak, largest = np.zeros(first_of_y + len(y_shares), np.int64), 0.0
    for place in tile_places(x, y):
        if weak := _weak_pairs(fit, place, x_shares, y_shares):
            largest = weak.size.max(initial=largest)
            np.add.at(times_weak, np.append(weak.i, first_of_y + weak.j), 1)
    count, pairs = times_weak.sum() // 2, len(x_shares) * len(y_shares) / (2 if y is x else 1)
    if largest <= _EXTREME and count <= _MANY * pairs:
        return
    names = fit.names()
    worst = np.argsort(-times_weak, kind="stable")[: np.count_nonzero(times_weak)]
    remedy = "pairs() (--intervals) gives their n and intervals"
    if can_shrink:
        remedy += ', and shrinkage="adaptive" (--shrinkage adaptive) discounts them'
    warn(
        f"{count:,} pair(s) have |r| > {_LARGE} on so few rows that chance alone could explain "
        f"it, most often with {listing((names[k] for k in worst), 5)} (rare values, or few "
        f"shared rows); {remedy}"
    )


def _weak_pairs(fit: Fit, place: Place, x_shares: Floats, y_shares: Floats) -> _Weak | None:
    """None if the tile's rarest columns have too many rows for any to be weak.

    For two rare taxa with the uncommon shares u and v, n (uv + |τ| / 2) is about the number of rows
    in which they meet, or should have.
    """
    x, y, (a, b) = fit.x, fit.y, place
    rows, columns = x.spans[a], y.spans[b]
    u, v = x_shares[rows], y_shares[columns]
    most_missing = max(x.missing[rows].tolist()) + max(y.missing[columns].tolist())
    if (x.columns.n - most_missing) * min(u.tolist()) * min(v.tolist()) >= _FEW_ROWS:
        return None
    n: Any = x.columns.n
    if most_missing:
        n = sum(map(rows_in_common, x.block(a).strata, y.block(b).strata))
    size = np.abs(fit.evidence.pointwise[rows, columns])
    meetings = n * (np.outer(u, v) + np.abs(fit.evidence.tau[rows, columns]) / 2)
    is_weak = (size > _LARGE) & (meetings < _FEW_ROWS)
    i, j = np.nonzero(np.triu(is_weak, 1) if y is x and a == b else is_weak)
    return _Weak(i + rows.start, j + columns.start, size[i, j])


def uncommon_shares(table: Blocks) -> Floats:
    """Each column's share of rows away from its commonest value, up to a half."""
    shares = 1 - table.commonest / np.maximum(table.columns.n - table.missing, 1)
    shares[table.constant] = 0.5  # its pairs have no r, and must not make a tile look rare
    return np.minimum(shares, 0.5)
