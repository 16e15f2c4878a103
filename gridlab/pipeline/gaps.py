"""Whether a column's gaps depend on another column, so that its pairs describe selected rows.

The other column's centred ranks are summed over the gaps, as in Wilcoxon's test. Bernstein's
inequality bounds the chance of that sum, and so holds for rare values and few gaps too.
"""

import itertools
import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Bools, Floats
from gridlab.base.threads import parallel_map
from gridlab.core.kendall.missing import few_at_a_time, sums_where_missing
from gridlab.errors import listing
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.evidence import MatrixSide
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.tiles import Block, Blocks, tile_places

log = logging.getLogger(__name__)

_FALSE_NOTES = 0.01  # the most that gaps at random may give, over all pairs of a table
_LEAST_CORRELATION = 0.05  # of the gaps with the ranks; a weaker one hardly moves r
_ERRORS = 3  # by which the rows with gaps weigh otherwise, if the weights were made for them
_NAMED = 3
_SLIPS = 0.01  # of the rows that were not to be asked, and answered all the same
_MOST_OF_THE_GAPS = 0.6  # lie where nothing was measured, if a rule made them
_MOST_ANSWERS = 12  # of a question that decides who is asked another


class _Cause(NamedTuple):
    """The column on which another's gaps depend most."""

    surprise: float
    column: Columns
    of: Columns

    def kind(self) -> str:
        """Whether most gaps lie where nothing was measured, which no weights can mend.

        That is a "skip" at some answers, as where only smokers are asked how much; or a "cut" at an
        end of a measurement. Other gaps follow a "chance".
        """
        (values,), (dependent,) = self.column.fetch(slice(None)), self.of.fetch(slice(None))
        is_known = ~np.isnan(values)
        which = np.unique(values[is_known], return_inverse=True)[1]
        rows = np.bincount(which)
        measured = np.bincount(which, ~np.isnan(dependent[is_known]))
        enough = _MOST_OF_THE_GAPS * (rows.sum() - measured.sum())
        if len(rows) <= _MOST_ANSWERS:
            return "skip" if rows[measured <= _SLIPS * rows].sum() > enough else "chance"
        at_the_ends = (rows[::way][np.cumsum(measured[::way]) == 0].sum() for way in (1, -1))
        return "cut" if sum(at_the_ends) > enough else "chance"


def gap_notes(fit: Fit) -> Iterator[str]:
    by_kind: dict[str, dict[object, object]] = {"skip": {}, "cut": {}, "chance": {}}
    for name, cause in _causes(fit):
        by_kind[cause.kind()][name] = cause.column.labels[0]
    if by_kind["skip"]:
        log.info(
            "some columns were measured only for some answers, and their pairs describe those "
            "rows: the gaps of %s",
            _in_words(by_kind["skip"]).removeprefix("those of "),
        )
    remedies = {
        "chance": "give weights (--weights) of 1 / the chance that a row was measured",
        "cut": "as some rows had no chance to be measured, say whom its pairs describe",
    }
    for kind, remedy in remedies.items():
        if by_kind[kind]:
            yield (
                f"the gaps are not at random: {_in_words(by_kind[kind])}. Such a column's pairs "
                "describe only the rows where it was measured, so r is biased and intervals may "
                f"miss; {remedy}"
            )


def _in_words(causes: dict[object, object]) -> str:
    named = (f"those of {listing([k])} depend on {listing([causes[k]])}" for k in causes)
    rest = f", and so on for {len(causes) - _NAMED:,} more" if len(causes) > _NAMED else ""
    return ", ".join(itertools.islice(named, _NAMED)) + rest


def _causes(fit: Fit) -> list[tuple[object, _Cause]]:
    """Of each column whose gaps have one; the clearest first."""
    x, y = fit.x, fit.y
    tests = sum(np.count_nonzero(a.missing) * len(b.columns) for a, b, _ in _directions(fit))
    if not tests:
        return []
    strongest: dict[object, _Cause] = {}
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
                if name not in strongest or most[k] > strongest[name].surprise:
                    j = other.spans[b].start + int(surprise[:, k].argmax())
                    gaps = gappy.columns[span.start + k : span.start + k + 1]
                    strongest[name] = _Cause(most[k], other.columns[j : j + 1], gaps)
    return sorted(strongest.items(), key=lambda item: -item[1].surprise)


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
