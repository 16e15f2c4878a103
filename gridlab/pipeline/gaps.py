"""Whether a column's gaps depend on another column, so that its pairs describe selected rows.

The other column's centred ranks are summed over the gaps, as in Wilcoxon's test. Bernstein's
inequality bounds the chance of that sum, and so holds for rare values and few gaps too.
"""

import math
from collections.abc import Iterator

import numpy as np

from gridlab.base.arrays import Bools, Floats
from gridlab.base.threads import parallel_map
from gridlab.core.kendall.missing import few_at_a_time, sums_where_missing
from gridlab.errors import listing
from gridlab.pipeline.evidence import MatrixSide
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.tiles import Block, Blocks, tile_places

_FALSE_NOTES = 0.01  # the most that gaps at random may give, over all pairs of a table
_LEAST_CORRELATION = 0.05  # of the gaps with the ranks; a weaker one hardly moves r
_ERRORS = 3  # by which the rows with gaps weigh otherwise, if the weights were made for them
_NAMED = 3


def gap_notes(fit: Fit) -> Iterator[str]:
    x, y = fit.x, fit.y
    tests = sum(np.count_nonzero(a.missing) * len(b.columns) for a, b, _ in _directions(fit))
    if not tests:
        return
    strongest: dict[object, tuple[float, object]] = {}
    for gappy, other, side in _directions(fit):
        is_open = (gappy.missing > 0) & ~_weighted_for(gappy)
        places = tile_places(gappy, other)
        for a, b in places + [(b, a) for a, b in places if y is x and a != b]:
            span = gappy.spans[a]
            if not is_open[span].any():
                continue
            surprise = _surprise(other.block(b), gappy.block(a))
            if x.design.subjects is not None:
                surprise /= _design_effect(side, b)[:, None]
            most = surprise.max(axis=0)
            for k in np.flatnonzero(is_open[span] & (most > math.log(2 * tests / _FALSE_NOTES))):
                name = gappy.columns.labels[span][k]
                if most[k] > strongest.get(name, (0, None))[0]:
                    cause = other.columns.labels[other.spans[b]][surprise[:, k].argmax()]
                    strongest[name] = most[k], cause
    if strongest:
        names = sorted(strongest, key=lambda name: -strongest[name][0])
        named = (
            f"those of {listing([k])} depend on {listing([strongest[k][1]])}"
            for k in names[:_NAMED]
        )
        rest = f", and so on for {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        yield (
            f"the gaps are not at random: {', '.join(named)}{rest}. Such a column's "
            "pairs describe only the rows where it was measured, so r is biased and intervals may "
            "miss; give weights (--weights) of 1 / the chance that a row was measured"
        )


def _directions(fit: Fit) -> list[tuple[Blocks, Blocks, MatrixSide]]:
    """The table with the gaps; and the one whose columns they may depend on, with its side."""
    forth = fit.x, fit.y, fit.evidence.y
    return [forth] if fit.y is fit.x else [forth, (fit.y, fit.x, fit.evidence.x)]


def _surprise(other: Block, gappy: Block) -> Floats:
    """[other, gappy]: −log of the bound on one tail; 0 if the dependence is too weak to matter."""
    x, y = other.ranks, gappy.ranks
    observed = np.maximum(x.lengths - x.missing, 1.0)
    cubes = np.add.reduceat(x.observed_sizes() ** 3.0, x.level_starts[:-1])
    rank_variance = x.by_stratum((1 - cubes / observed**3) / 3)  # of ranks from −1 to 1

    def of_some(part: slice) -> Floats:
        sums, both_missing = sums_where_missing(x, y, part)  # as [other, gappy, stratum]
        n = x.by_stratum(observed)[part, None]
        gaps = (y.by_stratum(y.missing) - both_missing) * y.by_stratum(y.missing < y.lengths)
        # Drawn with replacement, which is cautious. The gaps and the rest have opposite sums.
        variance = np.sum(np.minimum(gaps, n - gaps) * rank_variance[part, None], axis=2)
        total = np.sum(sums / n, axis=2)
        matters = total**2 * 2 > _LEAST_CORRELATION**2 * n.sum(axis=2) * variance
        return matters * total**2 / np.maximum(2 * (variance + np.abs(total) / 3), 1e-300)

    return np.vstack(parallel_map(of_some, few_at_a_time(x, y)))


def _design_effect(side: MatrixSide, block: int) -> Floats:
    """At its largest, where a subject has either all its values or none."""
    clustering = side.profile(block).clustering
    assert clustering
    return 1 + (clustering.cluster_size - 1) * clustering.icc


def _weighted_for(table: Blocks) -> Bools:
    """Whether each column's gaps go with the weights, which are then taken to be the remedy."""
    weights = table.design.weights
    if weights is None:
        return np.zeros(len(table.missing), bool)
    blocks = (table.typed(index).ties for index in range(len(table.spans)))
    observed = [ties.by_stratum((ties.weighed or ties).observed).sum(axis=1) for ties in blocks]
    n = len(weights)
    gaps = table.missing
    excess = np.hstack(observed) - (n - gaps) * weights.mean()
    return np.abs(excess) > _ERRORS * weights.std() * np.sqrt(gaps * (n - gaps) / (n - 1))
