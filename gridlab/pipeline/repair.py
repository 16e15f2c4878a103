"""From the pointwise matrix to a correlation matrix."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridlab.base.arrays import Bools, Floats, Singles, set_unit_diagonal
from gridlab.base.threads import blas_threads, chunks
from gridlab.core.completion import completed
from gridlab.core.inference.shrinkage import Likelihoods, learn_prior, posterior_means
from gridlab.core.nearest import nearest
from gridlab.errors import InputError, number_in
from gridlab.pipeline.evidence import Batch, Evidence
from gridlab.pipeline.fit import Fit

_ENTRIES_AT_ONCE = 100_000  # they stay in the cache, and no further matrix is needed

_PAIRS_THAT_TEACH = 30_000  # a sample of this size has 700 pairs for each of the prior's bumps


@dataclass(frozen=True)
class RepairRule:
    """How R is made from the pointwise matrix."""

    adaptive: bool  # whether each pair is first shrunk by as much as its data are weak
    weight: float  # of the identity, in the end
    to_nearest: bool = True  # whether the nearest correlation matrix is taken in between

    @classmethod
    def of(
        cls, shrinkage: float | str, usual: float, least: float = 0.0, to_nearest: bool = True
    ) -> Self:
        """After adaptive shrinkage, the `usual` weight still keeps the matrix invertible."""
        if not isinstance(shrinkage, str):
            return cls(False, number_in("shrinkage", shrinkage, least, 1), to_nearest)
        if shrinkage.strip().lower() != "adaptive":
            raise InputError(f'shrinkage must be a number or "adaptive", not {shrinkage!r}')
        return cls(True, usual, to_nearest)


@dataclass(frozen=True)
class Repair:
    matrix: Floats  # R
    distance: float  # that the defined pairs moved, before the shrinkage
    smallest_eigenvalue: float  # of `pointwise`; NaN if the repair did not find it


def repaired(fit: Fit, rule: RepairRule) -> Repair | None:
    """From the pointwise matrix or the posterior means; None if it is only to be shrunk."""
    if not (rule.adaptive or rule.to_nearest):
        return None
    estimates = adaptive_matrix(fit.evidence) if rule.adaptive else fit.evidence.pointwise
    constant = fit.x.constant
    if not rule.to_nearest:
        return Repair(shrunk(np.nan_to_num(estimates), rule.weight, constant), 0.0, math.nan)
    start = estimates
    if fit.pairs_apart():
        # A column that is constant on a pair's shared rows counts as unrelated, as a constant one
        # does. Sparse tables with gaps have many such pairs, and completing them would be slow.
        is_constant = constant | constant[:, None]
        if fit.x.design.strata is None:
            is_constant |= ~np.isnan(fit.evidence.tau)
        start = np.where(np.isnan(start) & is_constant, 0.0, start)
        if np.isnan(start).any():
            start = completed(start)
    matrix, smallest = nearest(start, constant if constant.any() else None)
    distance = _distance(matrix, estimates)
    if start is not fit.evidence.pointwise:
        smallest = math.nan
    return Repair(shrunk(matrix, rule.weight, constant), distance, smallest)


def _distance(matrix: Floats, estimates: Floats) -> float:
    squares = 0.0
    for rows in chunks(len(matrix), _ENTRIES_AT_ONCE // len(matrix)):
        moved = matrix[rows] - estimates[rows]
        moved[np.isnan(moved)] = 0.0
        squares += np.einsum("ij,ij", moved, moved)
    return math.sqrt(squares)


def definite_matrix(fit: Fit, rule: RepairRule) -> Floats:
    """Repaired and shrunk, for a model that must invert it."""
    repair = repaired(fit, rule)
    assert repair is not None
    return repair.matrix


def shrunk(matrix: Floats, weight: float, constant: Bools) -> Floats:
    """In place: towards the identity by that weight; and all the way, for a constant column."""
    matrix *= 1 - weight
    matrix[constant] = matrix[:, constant] = 0.0
    set_unit_diagonal(matrix)
    return matrix


def adaptive_matrix(evidence: Evidence) -> Floats:
    """`pointwise`, with each defined pair shrunk by as much as its data are weak."""
    means = np.array(evidence.pointwise)
    p = len(evidence.pointwise)
    share = _PAIRS_THAT_TEACH / max(p * (p - 1) / 2, 1)

    def teaching(batch: Batch) -> Singles:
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
