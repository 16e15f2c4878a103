"""Edges by conditional tests, with the false discovery rate controlled (as simulations show).

A pair must first be correlated on its own. It is then tested given the lasso's neighbours of x, and
given those of y: if the pair is no edge, either set explains it. Benjamini and Hochberg's rule
runs once, over all pairs, on the largest of the three p-values. A second run over only the pairs
that passed the first test would not hold, as some of those passed by luck.
"""

import math

import numpy as np
from scipy.special import ndtr

from gridlab.base.arrays import Floats, Ints
from gridlab.base.threads import parallel_map
from gridlab.core.bridge import series
from gridlab.core.inference.trials import q_values
from gridlab.core.lasso import lasso_path
from gridlab.errors import listing
from gridlab.models.network import Selection
from gridlab.pipeline.evidence import Batch, Evidence
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.inverter import Inverter
from gridlab.pipeline.pairs import p_values
from gridlab.pipeline.repair import RepairRule, definite_matrix

_RIDGE = 0.01
_LEAST_VARIANCE = 0.05  # of a residual, or of a direction among noisy neighbours


def by_tests(fit: Fit, fdr: float) -> Selection:
    blocks, size = fit.x, len(fit.x.types)
    p_alone, r, variance = _pair_by_pair(fit.evidence)
    upper = np.triu_indices(size, 1)
    correlated = np.zeros((size, size), bool)  # no other pair can pass, so none is tested further
    correlated[upper] = q_values(p_alone[upper]) <= fdr
    correlated |= correlated.T

    # Weak pairs must not choose the neighbours, so the lasso runs on the adaptive matrix.
    R = definite_matrix(fit, RepairRule(adaptive=True, weight=_RIDGE))
    penalty = math.sqrt(math.log(size) / fit.effective_rows())
    neighbours = lasso_path(R, np.array([penalty]), bool)[0] & correlated

    r = np.where(np.isnan(r), R, r)
    partial = np.zeros((size, size))

    def condition(x: int) -> None:
        controls = np.flatnonzero(neighbours[x])
        others = np.flatnonzero(correlated[x] & ~neighbours[x])
        partial[x, others] = _partial_correlations(r, x, others, controls)
        partial[x, controls] = _each_given_the_rest(r, x, controls)

    parallel_map(condition, np.flatnonzero(correlated.any(axis=1)).tolist(), "tests")
    z = np.divide(partial, np.sqrt(variance), out=np.zeros_like(r), where=correlated)
    partial = np.clip(partial, -1, 1)
    weaker = np.abs(z) <= np.abs(z.T)
    p = 2 * ndtr(-np.abs(np.where(weaker, z, z.T)) * (z * z.T > 0))
    q = np.ones((size, size))
    q[upper] = q_values(np.maximum(p_alone, p)[upper])
    weights = np.where(np.triu(correlated & (q <= fdr)), np.where(weaker, partial, partial.T), 0.0)
    notes = []
    if blocks.constant.any():
        notes.append(f"{listing(blocks.columns.labels[blocks.constant])}: constant, so unconnected")
    if not weights.any():
        notes.append(
            f"the network is empty: no pair passes its tests at q ≤ {fdr:g}; the variables may be "
            "unrelated, or the samples too few to tell"
        )
    return Selection(weights + weights.T, np.minimum(q, q.T), penalty, notes)


def _pair_by_pair(evidence: Evidence) -> Floats:
    """Three matrices: p-values, r drawn off the ends of its range, and its variance at r = 0."""
    matrices, inverter = np.zeros((3, *evidence.tau.shape)), Inverter.of("series", tol=1e-4)

    def fill(batch: Batch) -> None:
        count = batch.trials.count
        r = inverter(batch.pairs, batch.tau * count / (count + 1))[0]
        slope = series.coefficients_of(batch.pairs, 8)[:, 0]
        variance = np.where(
            count > 0, batch.trials.range.null_variance / np.maximum(slope, 1e-12) ** 2, 1
        )
        matrices[:, batch.i, batch.j] = matrices[:, batch.j, batch.i] = p_values(batch), r, variance

    list(evidence.map(fill))
    np.fill_diagonal(matrices[1], 1.0)
    return matrices


def _partial_correlations(r: Floats, x: int, ys: Ints, controls: Ints) -> Floats:
    """The partial correlation of x with each of `ys`, given some others; not yet clipped."""
    values, vectors = np.linalg.eigh(r[controls[:, None], controls])
    across = r[controls[:, None], np.append(x, ys)]
    slopes = (vectors / np.maximum(values, _LEAST_VARIANCE)) @ (vectors.T @ across)
    residual = np.maximum(1 - np.sum(slopes * across, axis=0), _LEAST_VARIANCE)
    return (r[x, ys] - slopes[:, 0] @ across[:, 1:]) / np.sqrt(residual[0] * residual[1:])


def _each_given_the_rest(r: Floats, x: int, ys: Ints) -> Floats:
    """`_partial_correlations`, with each of `ys` left out of them in turn.

    No subset has a smaller eigenvalue than the whole. If none is raised, one inverse serves all.
    """
    values, vectors = np.linalg.eigh(r[ys[:, None], ys])
    if np.any(values < _LEAST_VARIANCE):
        return np.concatenate([_partial_correlations(r, x, y[None], ys[ys != y]) for y in ys])
    inverse = (vectors / values) @ vectors.T
    slopes, y_residual = inverse @ r[ys, x], 1 / np.diag(inverse)
    covariance = slopes * y_residual
    x_residual = np.maximum(1 - slopes @ r[ys, x] + slopes * covariance, _LEAST_VARIANCE)
    return covariance / np.sqrt(x_residual * y_residual)
