"""The design effect (Kish, 1965): how much more τ varies when subjects give several rows.

Under independence τ is, to first order, a sum of w·a·b over the rows, where a and b are centred
ranks. Two rows of one subject add the product of the two columns' intraclass correlations to its
variance. Any two rows of a subject are taken to be equally alike.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from gridlab.base.arrays import Floats, Ints
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.kendall.ranks import Ranks

_VALUES_A_TASK = 250_000  # 2 MB of ranks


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
            if not (gaps := np.isnan(ranks)).any():
                return np.array(np.broadcast_arrays(alike(ranks), alike(np.ones((n, 1)))))
            return np.array([alike(np.where(gaps, 0.0, ranks)), alike(1.0 - gaps)])

        excess, others = np.hstack(parallel_map(run, chunks(len(centred), _VALUES_A_TASK // n)))
        icc = np.divide(excess, others, out=np.zeros(len(excess)), where=others > 1e-9)
        return cls(np.clip(icc, 0, 1), 1 + others)

    def design_effect(self, other: "Clustering", i: Any, j: Any) -> Floats:
        """The factor on τ's variance. A pair's clusters are no larger than either column's."""
        cluster_size = np.minimum(self.cluster_size[i], other.cluster_size[j])
        return 1 + (cluster_size - 1) * self.icc[i] * other.icc[j]


class CentredRanks:
    """For each value, the share of its stratum's weight below it, less the share above."""

    def __init__(self, ranks: Sequence[Ranks], strata: Sequence[Any], weights: Ints | None) -> None:
        self.ranks, self.strata, self.weights = ranks, strata, weights
        self._by_level = []
        for stratum, rows in zip(ranks, strata, strict=True):
            sizes = (
                stratum.observed_sizes()
                if weights is None
                else stratum.observed_sums(weights[rows])
            )
            below, above = stratum.below_and_above(sizes)
            self._by_level.append((below - above) / np.maximum(below + sizes + above, 1))

    def __len__(self) -> int:
        return len(self.ranks[0])

    def of(self, part: slice) -> Floats:
        """[row, column], with NaN for a missing value."""
        columns = np.arange(len(self), dtype=np.int64)[part]
        centred = np.empty((sum(stratum.n for stratum in self.ranks), len(columns)))
        for stratum, rows, by_level in zip(self.ranks, self.strata, self._by_level, strict=True):
            levels = stratum.levels_by_row(columns).T
            values = by_level.take(levels + stratum.level_starts[columns])
            centred[rows] = np.where(levels < 0, np.nan, values) if stratum.has_missing else values
        return centred
