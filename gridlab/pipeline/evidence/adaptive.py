"""The matrix of posterior means."""

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.threads import blas_threads
from gridlab.core.evidence.shrinkage import Likelihoods, learn_prior, posterior_means
from gridlab.pipeline.evidence.batches import Batch, Evidence

_PAIRS_THAT_TEACH = 30_000  # a sample of this size has 700 pairs for each of the prior's bumps


def adaptive_matrix(evidence: Evidence) -> Floats:
    """`pointwise`, with each defined pair shrunk by as much as its data are weak."""
    means, p = np.array(evidence.pointwise), len(evidence.pointwise)
    share = _PAIRS_THAT_TEACH / max(p * (p - 1) / 2, 1)

    def teaching(batch: Batch) -> Floats:
        rng = np.random.default_rng([batch.i[0], batch.j[0]])
        batch = batch[~np.isnan(batch.r) & (rng.random(len(batch.r)) < share)]
        return Likelihoods.of(batch.pairs, batch.trials).values

    def shrink(batch: Batch) -> None:
        batch = batch[~np.isnan(batch.r)]
        shrunk_r = posterior_means(Likelihoods.of(batch.pairs, batch.trials), prior, batch.r)
        means[batch.i, batch.j] = means[batch.j, batch.i] = shrunk_r

    with blas_threads(1):  # the batches already fill the cores
        if likelihoods := list(evidence.map(teaching)):
            prior = learn_prior(np.vstack(likelihoods))
            list(evidence.map(shrink))
    return means
