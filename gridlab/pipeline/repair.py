"""From the pointwise matrix to a correlation matrix."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridlab.base.arrays import Bools, Floats, set_unit_diagonal
from gridlab.core.completion import completed
from gridlab.core.nearest import nearest
from gridlab.errors import InputError, number_in
from gridlab.pipeline.counts import Route
from gridlab.pipeline.evidence.adaptive import adaptive_matrix
from gridlab.pipeline.fit import Fit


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
    matrix: Floats
    distance: float  # that the defined pairs moved
    smallest_eigenvalue: float  # of `pointwise`; NaN if the repair did not find it


def repaired(fit: Fit, adaptive: bool, to_nearest: bool) -> Repair | None:
    """The pointwise matrix or the posterior means, made definite; None if that is `pointwise`."""
    if not (adaptive or to_nearest):
        return None
    estimates = adaptive_matrix(fit.evidence) if adaptive else fit.evidence.pointwise
    if not to_nearest:
        return Repair(np.nan_to_num(estimates), 0.0, math.nan)
    start, is_pointwise = estimates, not adaptive
    if fit.routes[Route.UNDEFINED]:
        has_constant = fit.x.constant | fit.x.constant[:, None]
        start = np.where(np.isnan(estimates) & has_constant, 0.0, estimates)
        if np.isnan(start).any():
            start, is_pointwise = completed(start), False
    matrix, smallest = nearest(start)
    moved = matrix - start
    moved[np.isnan(estimates)] = 0.0
    return Repair(matrix, math.sqrt(np.vdot(moved, moved)), smallest if is_pointwise else math.nan)


def definite_matrix(fit: Fit, shrink: Shrinkage) -> Floats:
    """Repaired and shrunk, for a model that must invert it."""
    repair = repaired(fit, shrink.adaptive, to_nearest=True)
    assert repair is not None
    return shrunk(repair.matrix, shrink.weight, fit.x.constant)


def shrunk(matrix: Floats, weight: float, constant: Bools) -> Floats:
    """Towards the identity by that weight; and all the way, for a constant column."""
    matrix = (1 - weight) * matrix
    matrix[constant] = matrix[:, constant] = 0.0
    set_unit_diagonal(matrix)
    return matrix
