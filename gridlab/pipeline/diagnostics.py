"""What the estimator tells its user besides the estimate."""

from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.limits import require_memory
from gridlab.core.kendall.missing import rows_in_common
from gridlab.errors import listing, warn
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import PairCounts, Route, pair_counts, warn_of_routes
from gridlab.pipeline.design.depth import depth_note
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.repair import Shrinkage
from gridlab.pipeline.tiles import Blocks, Place, tile_places

# τ and r; and with them the repair's start, trial, eigenvectors and LAPACK's work space.
_MATRICES, _MATRICES_WITH_REPAIR = 2, 12
# A pair is *weak* if |r| is above the first on fewer rows than the second. Such pairs are told of
# if one is extreme, or they are many. These four keep QMP, AGP and TCGA quiet, as a test checks.
_LARGE, _FEW_ROWS = 0.5, 6
_EXTREME, _MANY = 0.9, 0.005
_BIAS_TO_TELL = 0.01  # it shows in the two digits to which correlations are reported
_BOTH_COLUMNS = 1.25  # a strong r between two such columns moves by this multiple of one's bias


def check_fits(x: Columns, y: Columns, repair: bool) -> None:
    require_memory(
        f"a {len(x):,} × {len(y):,} matrix" + (" with its repair" if repair else ""),
        8 * len(x) * len(y) * (_MATRICES_WITH_REPAIR if repair else _MATRICES),
        "compute it in tiles on disk, with `gridlab estimate --tiled --out FILE.h5` or "
        "gridlab.latent_correlation_to_file",
    )


def report(fit: Fit, shrink: Shrinkage | None = None, nearest_pd: bool = False) -> PairCounts:
    """Warn once of each thing that went amiss, and return the counts.

    `shrink` and `nearest_pd` say how R will be made, if there is to be one.
    """
    warn_of_routes(fit.routes)
    if undefined := fit.routes[Route.UNDEFINED]:
        causes = _why_undefined(fit, has_R=shrink is not None, is_completed=nearest_pd)
        warn(f"{undefined:,} pair(s) have no correlation (NaN in pointwise): {causes}")
    _warn_of_ignored_ties(fit)
    # Depth joins two tables only if it moves the columns of both.
    if all(notes := [depth_note(table.columns) for table in _tables(fit)]):
        warn(str(notes[0]))
    if shrink is None or not shrink.adaptive:
        _warn_of_weak_pairs(fit, can_shrink=shrink is not None)
    return pair_counts(fit.routes)


def _tables(fit: Fit) -> list[Blocks]:
    return [fit.x] if fit.y is fit.x else [fit.x, fit.y]


def _names(fit: Fit) -> list[object]:
    return [name for table in _tables(fit) for name in table.columns.labels]


def _why_undefined(fit: Fit, has_R: bool, is_completed: bool) -> str:
    x, y, causes = fit.x, fit.y, []
    is_stratified = x.design.strata is not None
    too_few = "no stratum in which both vary" if is_stratified else "fewer than 2 shared rows"
    constant = [name for table in _tables(fit) for name in table.columns.labels[table.constant]]
    if constant:
        fate = " (0 in R)" if has_R else ""
        where = " in every stratum:" if is_stratified else ""
        causes.append(f"constant or empty columns{where} {listing(constant)}{fate}")
    if isinstance(fit.evidence.pointwise, np.ndarray):  # one on disk is too large to search
        apart = np.isnan(fit.evidence.pointwise) & ~x.constant[:, None] & ~y.constant
        rows, columns = np.nonzero(np.triu(apart) if y is x else apart)
        if rows.size:
            some = zip(x.columns.labels[rows[:8]], y.columns.labels[columns[:8]], strict=True)
            named = ", ".join(f"({listing(pair)})" for pair in some)
            fate = ""
            if has_R:
                fate = " (R fills them in from the other pairs)" if is_completed else " (0 in R)"
            causes.append(f"{too_few} in {rows.size:,} pair(s){fate}, such as {named}")
    return "; ".join(causes) or f"pairs with {too_few}"


def _warn_of_ignored_ties(fit: Fit) -> None:
    bias = _BOTH_COLUMNS * np.concatenate([table.ignored_bias for table in _tables(fit)])
    if count := np.count_nonzero(bias > _BIAS_TO_TELL):
        names = _names(fit)
        worst = listing(names[k] for k in np.argsort(-bias)[:count])
        warn(
            f"the declared types ignore ties in {worst}, which pulls a strong r towards 0 by more "
            f'than {_BIAS_TO_TELL}; declare these columns "tied", or let their types be inferred'
        )


class _Weak(NamedTuple):
    """The weak pairs of one tile."""

    i: Ints
    j: Ints
    size: Floats  # |r|


def _warn_of_weak_pairs(fit: Fit, can_shrink: bool) -> None:
    """Point out the large estimates that rest on a handful of rows."""
    x, y = fit.x, fit.y
    x_shares = _uncommon_shares(x)
    y_shares = x_shares if y is x else _uncommon_shares(y)
    first_of_y = 0 if y is x else len(x_shares)
    times_weak, largest = np.zeros(first_of_y + len(y_shares), np.int64), 0.0
    for place in tile_places(x, y):
        if weak := _weak_pairs(fit, place, x_shares, y_shares):
            largest = weak.size.max(initial=largest)
            np.add.at(times_weak, np.append(weak.i, first_of_y + weak.j), 1)
    count, pairs = times_weak.sum() // 2, len(x_shares) * len(y_shares) / (2 if y is x else 1)
    if largest <= _EXTREME and count <= _MANY * pairs:
        return
    names = _names(fit)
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


def _uncommon_shares(table: Blocks) -> Floats:
    """Each column's share of rows away from its commonest value, up to a half."""
    shares = 1 - table.commonest / np.maximum(table.columns.n - table.missing, 1)
    shares[table.constant] = 0.5  # its pairs have no r, and must not make a tile look rare
    return np.minimum(shares, 0.5)
