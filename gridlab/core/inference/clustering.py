"""The design effect (Kish, 1965): how much more τ varies when subjects give several rows.

To first order τ is a sum of w·a·b over the rows, where a and b are centred ranks. Its variance
follows from that sum in two ways, and the larger counts.

- If any two rows of a subject are equally alike, they add the product of the two columns'
  intraclass correlations. That is steady with few subjects and rare values, but misses trends.
- The *sandwich* squares each subject's own sum, and so assumes nothing about its rows. It is an
  estimate from few subjects, and so a statistic that is divided by it follows Student's t.
"""

from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import kernel
from gridlab.base.jit.simd import load, splat, store
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall.ranks import Ranks

_VALUES_A_TASK = 250_000  # 2 MB of ranks
_VALUES_AT_ONCE, _FEWEST_AT_ONCE = 2_000_000, 32  # of x: 16 MB, or so many columns
_LANES = 8  # columns of y to a vector
_FEWEST_DEGREES = 4  # with fewer, t's tails would hide any result; a note says that they are few
_ROUNDING = 1e-9  # of a sum of squares, beside the sum that it was reduced from


class DesignEffect(NamedTuple):
    """For each pair, the factor on τ's variance."""

    exchangeable: Floats
    sandwich: Floats
    degrees: Floats  # of freedom, of the sandwich

    @classmethod
    def if_exchangeable(cls, effect: Floats) -> Self:
        """With a sandwich that is too small ever to count."""
        return cls(effect, np.full(len(effect), 0.5), np.full(len(effect), 1e12))

    def at_normal(self, z_squared: Floats | float) -> Floats:
        """The factor for a limit that lies z standard errors away."""
        t_squared = self.degrees * np.expm1(z_squared / (self.degrees - 0.5))
        return np.maximum(self.exchangeable, self.sandwich * t_squared / z_squared)

    def at_statistic(self, chi_squared: Floats) -> Floats:
        """The factor for a statistic that takes the rows to be independent."""
        t_squared = np.maximum(chi_squared / self.sandwich, 1e-12)
        return np.maximum(
            self.exchangeable, self.sandwich * t_squared / as_normal(t_squared, self.degrees)
        )


def as_normal(t_squared: Floats, degrees: Floats | float) -> Floats:
    """The z² with the same tail, by the first term of Hill's (1970) expansion; a little less."""
    return (degrees - 0.5) * np.log1p(t_squared / degrees)


class Clustering(NamedTuple):
    """How each column's values cluster within subjects."""

    icc: Floats  # the intraclass correlation of its ranks, from 0 to 1
    cluster_size: Floats  # how many values its subject has, for the average value

    @classmethod
    def of(cls, centred: "CentredRanks", subjects: Ints) -> Self:
        n = len(subjects)
        weights = np.ones(n) if centred.weights is None else centred.weights / centred.weights.sum()
        by_subject = sparse.csr_array((weights, (subjects, np.arange(n))))

        def alike(values: Floats) -> Floats:
            """Σ uᵢuⱼ over two rows of one subject, over Σ uᵢ², where u is weight times value."""
            alone = np.einsum("ij,ij,i->j", values, values, weights**2)
            together = np.square(by_subject @ values).sum(axis=0)
            return np.divide(together - alone, alone, out=np.zeros(len(alone)), where=alone > 0)

        def run(part: slice) -> Floats:
            ranks = centred.of(part)
            gaps = np.isnan(ranks)
            if not gaps.any():
                return np.array(np.broadcast_arrays(alike(ranks), alike(np.ones((n, 1)))))
            return np.array([alike(np.where(gaps, 0.0, ranks)), alike(1.0 - gaps)])

        excess, others = np.hstack(parallel_map(run, chunks(len(centred), _VALUES_A_TASK // n)))
        icc = np.divide(excess, others, out=np.zeros(len(excess)), where=others > 1e-9)
        return cls(np.clip(icc, 0, 1), 1 + others)

    def design_effect(self, other: "Clustering", i: Any, j: Any) -> Floats:
        """If the rows are exchangeable. A pair's clusters are no larger than either column's."""
        cluster_size = np.minimum(self.cluster_size[i], other.cluster_size[j])
        return 1 + (cluster_size - 1) * self.icc[i] * other.icc[j]


class CentredRanks:
    """For each value, the share of its stratum's weight below it, less the share above."""

    def __init__(self, ranks: Ranks, weights: Ints | None) -> None:
        self.ranks = ranks
        self.weights = weights
        sizes = ranks.observed_sizes() if weights is None else ranks.observed_sums(weights)
        below, above = ranks.below_and_above(sizes)
        self._by_level = (below - above) / np.maximum(below + sizes + above, 1)

    def __len__(self) -> int:
        return len(self.ranks)

    def of(self, part: slice) -> Floats:
        """[row, column], with NaN for a missing value."""
        ranks = self.ranks
        levels = ranks.levels_by_row(np.arange(len(self), dtype=np.int64)[part]).T
        lowest = ranks.by_stratum(ranks.level_starts[:-1])[part].T[ranks.strata.of_row]
        centred = np.ascontiguousarray(self._by_level.take(lowest + levels))
        if ranks.has_missing:
            centred[levels < 0] = np.nan
        return centred


def sandwich(x: CentredRanks, y: CentredRanks, subjects: Ints) -> Floats:
    """[x, y] twice: the sandwich's design effect, and its degrees of freedom."""
    n = len(subjects)
    order = np.argsort(subjects, kind="stable")
    weights = np.ones(n) if x.weights is None else x.weights / x.weights.mean()
    strata = x.ranks.strata.of_row
    count = x.ranks.stratum_count
    ends = np.append(np.flatnonzero(np.diff(subjects[order])) + 1, n)
    has_gaps = x.ranks.has_missing or y.ranks.has_missing
    design = weights[order], strata[order], ends, has_gaps
    result: Any = np.zeros((2, len(x), len(y)), np.float32)

    def run(x_ranks: Floats, first: int, part: slice) -> None:
        if y is x:  # the rest is the mirror image
            x_ranks = x_ranks[: max(part.stop - first, 0)]
        width = part.stop - part.start
        y_ranks = np.full((n, _LANES), np.nan)
        y_ranks[:, :width] = y.of(part)[order]
        y_side = np.nan_to_num(y_ranks), 1.0 - np.isnan(y_ranks)
        sums, means = np.zeros((len(x_ranks), 8, _LANES)), np.zeros((3, count, _LANES))
        arguments: Any = x_ranks, *y_side, *design, means, sums
        _add_up(*arguments)
        by_sum = sums[:, :, :width].swapaxes(0, 1)
        result[:, first : first + len(x_ranks), part] = _effect_and_degrees(*by_sum)

    for some in chunks(len(x), max(_VALUES_AT_ONCE // n, _FEWEST_AT_ONCE)):
        ranks = np.ascontiguousarray(x.of(some)[order].T)
        parallel_map(partial(run, ranks, some.start), chunks(len(y), _LANES))
    return np.triu(result) + np.triu(result, 1).swapaxes(1, 2) if y is x else result


def _effect_and_degrees(weight: Floats, product: Floats, *squares: Floats) -> Floats:
    """From Σ w and Σ w·a·b; and then by rows and by subjects, their squares and cross-products."""
    mean = product / np.maximum(weight, 1e-300)
    by_rows, by_subjects = (
        products - 2 * mean * crossed + mean**2 * weights
        for weights, crossed, products in (squares[:3], squares[3:])
    )
    subjects = np.maximum(weight**2 / np.maximum(squares[3], 1e-300), 2)
    varies = by_rows > _ROUNDING * squares[2]
    ratio = np.divide(by_subjects, by_rows, out=np.zeros(mean.shape), where=varies)
    effect = np.maximum(ratio * subjects / (subjects - 1), _ROUNDING)
    return np.array([effect, np.maximum(subjects - 1, _FEWEST_DEGREES)])


@kernel
def _add_up(
    x_ranks: Floats,
    y_ranks: Floats,
    y_present: Floats,
    weights: Floats,
    strata: Ints,
    ends: Ints,
    has_gaps: bool,
    means: Floats,
    sums: Floats,
) -> None:
    """For each column of x, what `_effect_and_degrees` takes. A subject's rows are neighbours."""
    totals = means[0]
    x_means = means[1]
    y_means = means[2]
    zero = splat(0.0)
    for column in range(len(x_ranks)):
        a = x_ranks[column]
        if has_gaps:  # centre the ranks again, on the shared rows
            for place in range(0, means.size, _LANES):
                store(means, place, zero)
            for row in range(len(a)):
                if not np.isnan(a[row]):
                    w = load(y_present, _LANES * row) * weights[row]
                    place = _LANES * strata[row]
                    store(totals, place, load(totals, place) + w)
                    store(x_means, place, load(x_means, place) + w * a[row])
                    store(y_means, place, load(y_means, place) + w * load(y_ranks, _LANES * row))
            for place in range(0, totals.size, _LANES):
                store(x_means, place, load(x_means, place) / (load(totals, place) + 1e-300))
                store(y_means, place, load(y_means, place) / (load(totals, place) + 1e-300))

        weight = product = row_ww = row_wu = row_uu = subject_ww = subject_wu = subject_uu = zero
        start = 0
        for end in ends:
            subject_w = subject_u = zero
            for row in range(start, end):
                if not np.isnan(a[row]):
                    w = load(y_present, _LANES * row) * weights[row]
                    place = _LANES * strata[row]
                    b = load(y_ranks, _LANES * row) - load(y_means, place)
                    u = w * b * (a[row] - load(x_means, place))
                    subject_w, subject_u = subject_w + w, subject_u + u
                    row_ww = row_ww + w * w
                    row_wu = row_wu + w * u
                    row_uu = row_uu + u * u
            weight = weight + subject_w
            product = product + subject_u
            start = end
            subject_ww = subject_ww + subject_w * subject_w
            subject_wu = subject_wu + subject_w * subject_u
            subject_uu = subject_uu + subject_u * subject_u
        results = weight, product, row_ww, row_wu, row_uu, subject_ww, subject_wu, subject_uu
        for k in range(len(results)):
            store(sums[column], _LANES * k, results[k])
