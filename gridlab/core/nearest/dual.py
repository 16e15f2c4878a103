"""The dual of the nearest correlation matrix: ½‖(R + diag y)₊‖² − Σy, and Newton's step on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.core.nearest.linalg import aside, row_dots, times_its_transpose
from gridlab.core.nearest.single import single_eigh

_MOST_STEPS = 200  # of conjugate gradients; under ten are usual
_BENDING = 0.3  # of the curvature that two eigenvalues would give; spread ones bend less
_MOST_STRETCH = math.log(2)  # further from Newton's step, the model is no guide


@dataclass(frozen=True)
class DualPoint:
    y: Floats
    values: Floats  # of R + diag y, ascending
    vectors: Floats

    @classmethod
    def at(cls, matrix: Floats, y: Floats) -> Self:
        return cls(y, *aside(np.linalg.eigh, matrix + np.diag(y)))

    @classmethod
    def roughly_at(cls, matrix: Floats, y: Floats) -> Self:
        return cls(y, *single_eigh(matrix + np.diag(y)))

    def best_shift(self) -> "DualPoint":
        """The best y + constant. It costs nothing, as the eigenvectors stay the same."""
        p = len(self.values)
        shift = np.min((p - np.cumsum(self.values[::-1])) / np.arange(1, p + 1))
        return DualPoint(self.y + shift, self.values + shift, self.vectors)

    @cached_property
    def factor(self) -> Floats:
        """B with B Bᵀ = (R + diag y)₊."""
        first = np.searchsorted(self.values, 0, side="right")
        return self.vectors[:, first:] * np.sqrt(self.values[first:])

    @cached_property
    def gradient(self) -> Floats:
        return row_dots(self.factor, self.factor) - 1

    @property
    def error(self) -> float:
        return float(np.abs(self.gradient).max())

    @cached_property
    def objective(self) -> float:
        return float(np.sum(np.maximum(self.values, 0) ** 2) / 2 - self.y.sum())


class Hessian(NamedTuple):
    times: Callable[[Floats], Floats]
    diagonal: Floats


def hessian_at(point: DualPoint) -> Hessian:
    """The dual's generalised Hessian.

    It is a sum over the positive eigenvectors, or the identity minus a like sum over the negative
    ones; we take the shorter. Single precision is enough for a search direction.
    """
    values = point.values
    vectors = point.vectors
    ridge = min(point.error, 1.0) * 1e-6
    first = np.searchsorted(values, 0, side="right")
    by_negatives = first < len(values) / 2
    side, rest = slice(first, None), slice(first)
    if by_negatives:
        side, rest = rest, side
    sizes = np.abs(values[side])
    weights = (2 * sizes / (sizes + np.abs(values[rest])[:, None] + 1e-300)).astype(np.float32)
    some, others = (vectors[:, part].astype(np.float32, copy=False) for part in (side, rest))
    within = times_its_transpose(some)  # all pairs on that side have weight 1, and so sum up
    within *= within

    def apply(h: Floats) -> Floats:
        single = h.astype(np.float32)
        mixed = others.T @ (single[:, None] * some)
        part = (within @ single + row_dots(others @ (weights * mixed), some)).astype(float)
        return (h - part if by_negatives else part) + ridge * h

    part = (within.diagonal() + row_dots(others**2 @ weights, some**2)).astype(float)
    return Hessian(apply, np.maximum(1 - part if by_negatives else part, 1e-8) + ridge)


def with_curvature(point: DualPoint, hessian: Hessian) -> Floats:
    """The gradient, stretched as in Halley's method, as each entry is convex in its own y.

    If row i met just one positive and one negative eigenvalue, its diagonal entries in the two
    parts would have a constant product, which gives the curvature.
    """
    slope = np.clip(hessian.diagonal, 1e-6, 1 - 1e-6)
    negative_part = np.maximum(point.gradient - point.y, 1e-9)
    bend = _BENDING * point.gradient * (1 - slope) ** 2 / (slope * negative_part)
    return point.gradient * np.exp(np.clip(bend, -_MOST_STRETCH, _MOST_STRETCH))


def newton_direction(y: Floats, hessian: Hessian, gradient: Floats, tolerance: float) -> Floats:
    """Solve the Newton system by conjugate gradients, only as well as this step can use."""
    size = float(np.abs(gradient).max())
    diagonal = hessian.diagonal
    residual = -gradient / size
    # As good as the error for quadratic convergence, but no better than the tolerance or than
    # single precision can use.
    enough = max(min(0.02, size), 0.1 * tolerance / size, 1e-5) * np.linalg.norm(residual)
    solution = np.zeros_like(residual)
    search = residual / diagonal
    product = residual @ search
    for _ in range(_MOST_STEPS):
        image = hessian.times(search)
        curvature = search @ image
        if curvature <= 0:
            return size * (solution if solution.any() else search)
        solution += product / curvature * search
        residual = residual - product / curvature * image
        if np.linalg.norm(residual) <= enough:
            break
        previous = product
        product = residual @ (residual / diagonal)
        search = residual / diagonal + product / previous * search
    # The answer has y ≤ 0. A variable with almost no correlation would be sent far beyond that.
    capped = np.minimum(size * solution, np.maximum(-y, size))
    return capped if capped @ gradient < 0 else size * solution
