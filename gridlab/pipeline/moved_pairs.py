"""Whether the repair has put a well-measured pair outside its own interval.

An interval costs far more than a pair's r. So it is found only for the pairs that would lie outside
even the narrowest interval that their rows allow, which is Fisher's for normal variables.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.errors import listing
from gridlab.pipeline.evidence import joined
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.pairs import intervals
from gridlab.pipeline.tiles import Place, tile_places

WELL_MEASURED = 0.3  # the width of the 95% interval, at most
FAR = 0.05  # a smaller move changes no reading of r, however narrow its interval
# Among m pairs, some r is √(2 log m) standard errors from the truth. With as many variables as
# rows, the repair may rightly move it that far. But a move of this size is always told.
_ALWAYS_FAR = 0.1

_Z = 1.6  # for Fisher's interval; less than 1.96, as ours is a little narrower where r is large
# A binary variable with k events tells as much as 5 k to 12 k rows of a normal one.
_ROWS_AN_EVENT = 15
_MOST_INTERVALS = 300  # in a tile, for the pairs that are furthest from Fisher's
_NAMED = 3


class _Outside(NamedTuple):
    excess: float  # of R, beyond the interval
    i: int
    j: int
    low: float
    high: float


def moved_pair_notes(fit: Fit, estimates: Floats, R: Floats, is_weighted: bool) -> Iterator[str]:
    """R is the repair of `estimates`, before any shrinkage towards the identity."""
    places = tile_places(fit.x, fit.x)
    outside = [pair for place in places for pair in _outside_in(fit, place, estimates, R)]
    if not outside:
        return
    _, i, j, low, high = max(outside)
    labels = fit.x.columns.labels
    remedy = (
        "No matrix fits them all, so read these pairs from pairs() (estimate --intervals), or "
        "leave those variables out"
        if is_weighted
        else 'Leave those out, or let the weak pairs give way, with nearest_pd="weighted" in '
        "latent_correlation (estimate --repair weighted)"
    )
    yield (
        f"the repair moves well-measured pairs out of their intervals: {listing([labels[i]])} with "
        f"{listing([labels[j]])} has r = {fit.evidence.pointwise[i, j]:.2f} ({low:.2f} to "
        f"{high:.2f}), but {R[i, j]:.2f} in R, to agree with the pairs of "
        f"{listing(labels[_causes(i, j, estimates, R)])}. {remedy}"
    )


def _causes(i: int, j: int, estimates: Floats, R: Floats) -> Ints:
    """The variables whose pairs with both moved most.

    Off the diagonal, the moves are a sum of products v vᵀ, one for each contradiction among the
    estimates. A variable that takes part in those of i and j therefore moves with both.
    """
    moves = np.nan_to_num(R[[i, j]] - estimates[[i, j]])
    parts = np.abs(moves[0] * moves[1])
    parts[[i, j]] = -1
    most = np.argsort(-parts, kind="stable")[:_NAMED]
    return most[parts[most] >= parts.max() / 4]


def _outside_in(fit: Fit, place: Place, estimates: Floats, R: Floats) -> Iterator[_Outside]:
    is_suspect = _suspects(fit, place, estimates, R)
    if is_suspect is None:
        return
    wideness = min(len(R) / fit.x.columns.n, 1)
    errors_by_chance = math.sqrt(2 * math.log(math.comb(len(R), 2)) * wideness)
    top, left = (fit.x.spans[block].start for block in place)
    marks = ((b, is_suspect[b.i - top, b.j - left]) for b in fit.evidence.batches(*place))
    for batch in joined(batch[is_marked] for batch, is_marked in marks if is_marked.any()):
        low, high = intervals(batch, 0.95)
        in_R = R[batch.i, batch.j]
        excess = np.maximum(low - in_R, in_R - high)
        move = np.abs(in_R - batch.r)
        error = (move - excess) / ndtri(0.975)  # the standard error on that side
        matters = (move >= _ALWAYS_FAR) | (move > errors_by_chance * error)
        for k in np.flatnonzero((excess > 0) & (high - low < WELL_MEASURED) & matters):
            i, j = sorted([int(batch.i[k]), int(batch.j[k])])
            yield _Outside(float(excess[k]), i, j, float(low[k]), float(high[k]))


def _suspects(fit: Fit, place: Place, estimates: Floats, R: Floats) -> Bools | None:
    """Of a tile; None if it has none."""
    table = fit.x
    rows, columns = table.spans[place[0]], table.spans[place[1]]
    is_far = np.abs(R[rows, columns] - estimates[rows, columns]) >= FAR
    i, j = np.nonzero(np.triu(is_far) if rows == columns else is_far)
    if not len(i):
        return None
    x, y = i + rows.start, j + columns.start
    observed = table.columns.n - table.missing
    uncommon = observed - table.commonest
    rows_at_most = np.minimum(observed, _ROWS_AN_EVENT * uncommon)
    half_width = _Z / np.sqrt(np.maximum(np.minimum(rows_at_most[x], rows_at_most[y]), 1))
    z, moved_z = (np.arctanh(np.clip(r[x, y], -0.999, 0.999)) for r in (fit.evidence.pointwise, R))
    distance = np.abs(moved_z - z) / half_width
    is_narrow = np.tanh(z + half_width) - np.tanh(z - half_width) < WELL_MEASURED
    # Two rare variables that never meet have r = −1, where Fisher's interval has no width.
    never_meet = (z < 0) & (uncommon[x] * uncommon[y] < 2 * table.columns.n)
    candidates = np.flatnonzero(is_narrow & ~never_meet & (distance > 1))
    if not len(candidates):
        return None
    is_suspect = np.zeros((rows.stop - rows.start, columns.stop - columns.start), bool)
    kept = candidates[np.argsort(-distance[candidates], kind="stable")[:_MOST_INTERVALS]]
    is_suspect[i[kept], j[kept]] = True
    return is_suspect | is_suspect.T if rows == columns else is_suspect
