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
from gridlab.core.nearest.linalg import is_definite
from gridlab.core.nearest.weighted import MOST_STEPS, weighted_nearest
from gridlab.errors import InputError, number_in, warned
from gridlab.pipeline.evidence import Batch, Evidence
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.moved_pairs import FAR, moved_pair_notes
from gridlab.pipeline.pairs import intervals

_ENTRIES_AT_ONCE = 100_000  # they stay in the cache, and no further matrix is needed

_PAIRS_THAT_TEACH = 30_000  # a sample of this size has 700 pairs for each of the prior's bumps

# Widths of intervals, for the weighted repair. Copies of a column have none, and would never give
# way. An undefined pair should give way far sooner than one whose interval is all of −1 to 1.
_NARROWEST, _UNKNOWN = 0.01, 7.0


@dataclass(frozen=True)
class RepairRule:
    """How R is made from the pointwise matrix."""

    adaptive: bool  # whether each pair is first shrunk by as much as its data are weak
    weight: float  # of the identity, in the end
    to_nearest: bool = True  # whether the nearest correlation matrix is taken in between
    is_weighted: bool = False  # whether each pair then counts by how well it is measured

    @classmethod
    def of(
        cls, shrinkage: float | str, usual: float, least: float = 0.0, nearest_pd: bool | str = True
    ) -> Self:
        """After adaptive shrinkage, the `usual` weight still keeps the matrix invertible."""
        is_weighted = isinstance(nearest_pd, str)
        if is_weighted and str(nearest_pd).strip().lower() != "weighted":
            raise InputError(f'nearest_pd must be True, False or "weighted", not {nearest_pd!r}')
        to_nearest = bool(nearest_pd)
        if not isinstance(shrinkage, str):
            weight = number_in("shrinkage", shrinkage, least, 1)
            return cls(False, weight, to_nearest, is_weighted)
        if shrinkage.strip().lower() != "adaptive":
            raise InputError(f'shrinkage must be a number or "adaptive", not {shrinkage!r}')
        return cls(True, usual, to_nearest, is_weighted)


@dataclass(frozen=True)
class Repair:
    matrix: Floats  # R
    distance: float  # that the defined pairs moved, before the shrinkage
    smallest_eigenvalue: float  # of `pointwise`; NaN if the repair did not find it
    notes: tuple[str, ...] = ()


def repaired(fit: Fit, rule: RepairRule, with_notes: bool = True) -> Repair | None:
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
    notes = []
    if rule.is_weighted and not is_definite(filled := np.nan_to_num(start)):
        start, has_converged = weighted_nearest(filled, _weights(fit.evidence))
        if not has_converged:
            notes.append(
                f"the weighted repair stopped after {MOST_STEPS} steps, so R is valid but not the "
                "nearest; leave out the variables with the fewest rows or the rarest values"
            )
    matrix, smallest = nearest(start, constant if constant.any() else None)
    distance = _distance(matrix, estimates)
    if start is not fit.evidence.pointwise:
        smallest = math.nan
    if with_notes and distance >= FAR:
        notes += moved_pair_notes(fit, estimates, matrix, rule.is_weighted)
    return Repair(shrunk(matrix, rule.weight, constant), distance, smallest, warned(notes))


def _weights(evidence: Evidence) -> Floats:
    """One over the squared width of each pair's 95% interval."""
    weights = np.zeros(evidence.tau.shape)

    def fill(batch: Batch) -> None:
        low, high = intervals(batch, 0.95)
        widths = np.nan_to_num(np.maximum(high - low, _NARROWEST), nan=_UNKNOWN)
        weights[batch.i, batch.j] = weights[batch.j, batch.i] = widths**-2.0

    list(evidence.map(fill))
    return weights


def _distance(matrix: Floats, estimates: Floats) -> float:
    squares = 0.0
    for rows in chunks(len(matrix), _ENTRIES_AT_ONCE // len(matrix)):
        moved = matrix[rows] - estimates[rows]
        moved[np.isnan(moved)] = 0.0
        squares += np.einsum("ij,ij", moved, moved)
    return math.sqrt(squares)


def definite_repair(fit: Fit, rule: RepairRule, with_notes: bool = True) -> Repair:
    """For a model that must invert R."""
    repair = repaired(fit, rule, with_notes)
    assert repair is not None
    return repair


def definite_matrix(fit: Fit, rule: RepairRule) -> Floats:
    """Of a part of the rows, or for another step that the user does not see."""
    return definite_repair(fit, rule, with_notes=False).matrix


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
