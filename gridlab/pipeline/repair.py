"""From the pointwise matrix to a correlation matrix."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridlab.base.arrays import Bools, Floats, set_unit_diagonal
from gridlab.base.threads import chunks
from gridlab.core.completion import completed
from gridlab.core.nearest import nearest
from gridlab.errors import InputError, number_in
from gridlab.pipeline.counts import Route
from gridlab.pipeline.evidence.adaptive import adaptive_matrix
from gridlab.pipeline.fit import Fit

_ENTRIES_AT_ONCE = 100_000  # they stay in the cache, and no further matrix is needed


@dataclass(frozen=True)
class Shrinkage:
    adaptive: bool
    weight: float  # of the identity, after the repair

    @classmethod
    def of(cls, shrinkage: float | str, usual: float, least: float = 0.0) -> Self:
        """After adaptive shrinkage, the `usual` weight still keeps the matrix invertible."""
        if isinstance(shrinkage, str):
            if shrinkage.strip().lower() != "adaptive":
                raise InputError(f'shrinkage must be a number or "adaptive", not {shrinkage!r}')
            return cls(True, usual)
        return cls(False, number_in("shrinkage", shrinkage, least, 1))


@dataclass(frozen=True)
class Repair:
    matrix: Floats  # R
    distance: float  # that the defined pairs moved, before the shrinkage
    smallest_eigenvalue: float  # of `pointwise`; NaN if the repair did not find it


def repaired(fit: Fit, shrink: Shrinkage, to_nearest: bool) -> Repair | None:
    """From the pointwise matrix or the posterior means; None if it is only to be shrunk."""
    if not (shrink.adaptive or to_nearest):
        return None
    estimates = adaptive_matrix(fit.evidence) if shrink.adaptive else fit.evidence.pointwise
    constant = fit.x.constant
    if not to_nearest:
        return Repair(shrunk(np.nan_to_num(estimates), shrink.weight, constant), 0.0, math.nan)
    start = estimates
    if pairs_apart(fit):
        start = completed(np.where(np.isnan(start) & (constant | constant[:, None]), 0.0, start))
    matrix, smallest = nearest(start, constant if constant.any() else None)
    distance = _distance(matrix, estimates)
    if start is not fit.evidence.pointwise:
        smallest = math.nan
    return Repair(shrunk(matrix, shrink.weight, constant), distance, smallest)


def pairs_apart(fit: Fit) -> int:
    """How many pairs of one table are undefined, although neither column is constant."""
    p, varying = len(fit.x.constant), int(np.count_nonzero(~fit.x.constant))
    return int(fit.routes[Route.UNDEFINED]) - math.comb(p, 2) + math.comb(varying, 2)


def _distance(matrix: Floats, estimates: Floats) -> float:
    squares = 0.0
    for rows in chunks(len(matrix), _ENTRIES_AT_ONCE // len(matrix)):
        moved = matrix[rows] - estimates[rows]
        moved[np.isnan(moved)] = 0.0
        squares += np.einsum("ij,ij", moved, moved)
    return math.sqrt(squares)


def definite_matrix(fit: Fit, shrink: Shrinkage) -> Floats:
    """Repaired and shrunk, for a model that must invert it."""
    repair = repaired(fit, shrink, to_nearest=True)
    assert repair is not None
    return repair.matrix


def shrunk(matrix: Floats, weight: float, constant: Bools) -> Floats:
    """In place: towards the identity by that weight; and all the way, for a constant column."""
    matrix *= 1 - weight
    matrix[constant] = matrix[:, constant] = 0.0
    set_unit_diagonal(matrix)
    return matrix
