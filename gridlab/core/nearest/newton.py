"""The nearest correlation matrix, by the semismooth Newton method of Qi and Sun (2006).

The answer is the positive part of R + diag(y), for the y that gives it a unit diagonal. That y
minimises the convex dual ½‖(R + diag y)₊‖² − Σy, so Newton's method with a line search converges
from any start, and quadratically near the end.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.base.threads import track
from gridlab.core.nearest.linalg import aside, is_definite, row_dots, times_its_transpose
from gridlab.errors import warn

_TOLERANCE = 1e-10  # times p: on the diagonal, before it is rescaled to exactly 1
_MOST_STEPS = 200  # of either iteration; Newton's usually takes under ten
_SMALL_STEP = 1e-4  # first-order perturbation is then off by its square, near the tolerance
_FAR = 2e-3  # an error on the diagonal, above which single precision serves the next step
_VERY_FAR = 0.25  # and one above which Newton's steps overshoot
_GRADIENT_STEPS = 45  # they need only end nearer than they began, which `_nearer` checks
_LARGE = 200  # variables, from which single precision saves time
_BYTES_A_PAIR = 64  # a trial matrix, two sets of eigenvectors, and LAPACK's work space


def _single_eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """`numpy.linalg.eigh` always works in double precision, but the routine under it need not."""
    routine = getattr(getattr(np.linalg, "_umath_linalg", None), "eigh_lo", np.linalg.eigh)
    with np.errstate(all="ignore"):  # a failure gives NaN, which the caller rejects
        values, vectors = routine(matrix.astype(np.float32))
    return values.astype(float), vectors


@dataclass(frozen=True)
class _DualPoint:
    y: Floats
    values: Floats  # of R + diag y, ascending
    vectors: Floats

    @classmethod
    def at(cls, matrix: Floats, y: Floats, eigh: Callable[[Floats], Any] = np.linalg.eigh) -> Self:
        return cls(y, *aside(eigh, matrix + np.diag(y)))

    def best_shift(self) -> "_DualPoint":
        """The best y + constant. It costs nothing, as the eigenvectors stay the same."""
        p = len(self.values)
        shift = np.min((p - np.cumsum(self.values[::-1])) / np.arange(1, p + 1))
        return _DualPoint(self.y + shift, self.values + shift, self.vectors)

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


def solve(matrix: Floats, y: Floats | None = None) -> tuple[Floats | None, float]:
    """B for the answer B Bᵀ, or None if the matrix is the answer; and its smallest eigenvalue.

    That is NaN where it is not needed: for a definite matrix, and given a `y` to start from.
    """
    require_memory(
        f"the repair of {len(matrix):,} variables, whose matrix is not of low rank,",
        _BYTES_A_PAIR * matrix.size,
        "select fewer, or skip it with nearest_pd=False (--pointwise)",
    )
    if y is not None:
        y = _approach(matrix, _DualPoint.at(matrix, y, _single_eigh).best_shift())
        return _minimise(matrix, _DualPoint.at(matrix, y).best_shift()), math.nan
    if is_definite(matrix):
        return None, math.nan
    point, smallest = _start(matrix)
    return (None if smallest >= 0 else _minimise(matrix, point)), smallest


def _start(matrix: Floats) -> tuple[_DualPoint, float]:
    """A point in double precision to go on from, and the matrix's smallest eigenvalue."""
    y = np.zeros(len(matrix))
    if len(matrix) >= _LARGE:
        rough = _DualPoint.at(matrix, y, _single_eigh)
        lowest = rough.vectors[:, 0].astype(float)
        smallest = float(lowest @ matrix @ lowest / (lowest @ lowest))  # twice the digits
        if smallest < -_FAR:
            y = _approach(matrix, _nearer(matrix, rough))
            return _DualPoint.at(matrix, y).best_shift(), smallest
    point = _DualPoint.at(matrix, y)
    return point.best_shift(), float(point.values[0])


def _nearer(matrix: Floats, start: _DualPoint) -> _DualPoint:
    """Far from the answer Newton's steps overshoot, but there a narrow factor gives a good y."""
    point = start.best_shift()
    rank = 2 * point.factor.shape[1] + 20  # room for the answer's rank to be higher than this
    if point.error > _VERY_FAR and rank < len(matrix):
        y = _rough_multipliers(matrix, start, rank)
        trial = _DualPoint.at(matrix, y, _single_eigh).best_shift()
        point = trial if trial.error < point.error else point
    return point


def _approach(matrix: Floats, point: _DualPoint) -> Floats:
    """A y near the best, by cheap steps in single precision for as long as they do well."""
    for _ in track(iter(range(_MOST_STEPS)), "repair"):
        if point.error == 0 or math.isnan(point.error):
            break
        y = point.y + _newton_direction(point, 0.0)
        if point.error < _FAR:
            return y
        trial = _DualPoint.at(matrix, y, _single_eigh).best_shift()
        if not 0 < trial.error < point.error / 2:
            break
        point = trial
    return point.y


def _rough_multipliers(matrix: Floats, start: _DualPoint, rank: int) -> Floats:
    """Fit B Bᵀ with unit rows, by Barzilai and Borwein's gradient steps; y are the multipliers.

    For a rough y and a B this wide, they take half the time of `descent`'s.
    """
    values, vectors = start.values, start.vectors
    factor = (vectors[:, -rank:] * np.sqrt(np.maximum(values[-rank:], 1e-3))).astype(np.float32)
    noise = np.random.default_rng(0).standard_normal(factor.shape, np.float32)
    factor += 1e-3 * noise  # so that no row is zero
    single, length = matrix.astype(np.float32), 1 / np.ptp(values)
    last_factor = last_gradient = factor
    with np.errstate(all="ignore"):
        for step in track(range(_GRADIENT_STEPS), "repair"):
            factor /= np.linalg.norm(factor, axis=1)[:, None]
            gradient = factor @ (factor.T @ factor) - aside(np.matmul, single, factor)
            y = row_dots(gradient, factor)
            gradient -= y[:, None] * factor
            if step:  # their short and their long step take turns
                moved, turned = factor - last_factor, gradient - last_gradient
                both = abs(np.vdot(moved, turned))
                short, long = both / np.vdot(turned, turned), np.vdot(moved, moved) / both
                length = short if step % 2 else long
            last_factor, last_gradient = factor, gradient
            factor = factor - np.float32(length) * gradient
    return y.astype(float) if np.isfinite(y).all() else start.y


def _minimise(matrix: Floats, point: _DualPoint) -> Floats:
    """A factor B of the nearest correlation matrix B Bᵀ."""
    tolerance = _TOLERANCE * min(len(matrix), 1000)
    for _ in track(iter(range(_MOST_STEPS)), "repair"):
        if point.error <= tolerance:
            return point.factor
        direction = _newton_direction(point, tolerance)
        if np.abs(direction).max() < min(np.abs(point.values).min(), _SMALL_STEP):
            # No eigenvalue can change sign, so the step may not need a new decomposition.
            factor = _first_order_factor(point, direction)
            if np.abs(row_dots(factor, factor) - 1).max() <= tolerance:
                return factor
        point = _line_search(matrix, point, direction)
    warn(
        "the result is a correlation matrix, but perhaps not the nearest one: the search did not "
        f"converge, on entries of up to {np.abs(matrix).max():.3g}. If these are covariances, "
        "scale them to a unit diagonal first"
    )
    return point.factor


def _first_order_factor(point: _DualPoint, step: Floats) -> Floats:
    """The factor at y + step, by perturbation theory."""
    values, vectors = point.values, point.vectors
    kept = values[values > 0]
    every = vectors.astype(np.float32)
    mixed = every.T @ (step.astype(np.float32)[:, None] * every[:, values > 0])
    weights = np.sqrt(kept) / (kept + np.abs(values)[:, None])
    return point.factor + every @ (weights * mixed).astype(np.float32)


def _line_search(matrix: Floats, point: _DualPoint, direction: Floats) -> _DualPoint:
    """Armijo's rule, with an allowance for the rounding error of the objective."""
    descent, noise = point.gradient @ direction, 1e-13 * abs(point.objective)
    for halvings in range(30):
        step = 0.5**halvings
        trial = _DualPoint.at(matrix, point.y + step * direction).best_shift()
        if trial.objective <= point.objective + 1e-4 * step * descent + noise:
            break
    return trial


def _newton_direction(point: _DualPoint, tolerance: float) -> Floats:
    """Solve the Newton system by conjugate gradients, only as well as this step can use."""
    size = point.error
    hessian, diagonal = _hessian(point.values, point.vectors, ridge=min(size, 1.0) * 1e-6)
    residual = -point.gradient / size
    # As good as the error for quadratic convergence, but no better than the tolerance or than
    # single precision can use.
    enough = max(min(0.02, size), 0.1 * tolerance / size, 1e-5) * np.linalg.norm(residual)
    solution, search = np.zeros_like(residual), residual / diagonal
    product = residual @ search
    for _ in range(_MOST_STEPS):
        image = hessian(search)
        if (curvature := search @ image) <= 0:
            return size * (solution if solution.any() else search)
        solution += product / curvature * search
        residual = residual - product / curvature * image
        if np.linalg.norm(residual) <= enough:
            break
        previous, product = product, residual @ (residual / diagonal)
        search = residual / diagonal + product / previous * search
    # The answer has y ≤ 0. A variable with almost no correlation would be sent far beyond that.
    capped = np.minimum(size * solution, np.maximum(-point.y, size))
    return capped if capped @ point.gradient < 0 else size * solution


def _hessian(
    values: Floats, vectors: Floats, ridge: float
) -> tuple[Callable[[Floats], Floats], Floats]:
    """The dual's generalised Hessian as a function, and its diagonal.

    It is a sum over the positive eigenvectors, or the identity minus a like sum over the negative
    ones; we take the shorter. Single precision is enough for a search direction.
    """
    first = np.searchsorted(values, 0, side="right")
    by_negatives = first < len(values) / 2
    side, rest = slice(first, None), slice(first)
    if by_negatives:
        side, rest = rest, side
    sizes = np.abs(values[side])
    weights = (2 * sizes / (sizes + np.abs(values[rest])[:, None] + 1e-300)).astype(np.float32)
    some, others = (vectors[:, part].astype(np.float32) for part in (side, rest))
    within = times_its_transpose(some)  # all pairs on that side have weight 1, and so sum up
    within *= within

    def apply(h: Floats) -> Floats:
        single = h.astype(np.float32)
        mixed = others.T @ (single[:, None] * some)
        part = (within @ single + row_dots(others @ (weights * mixed), some)).astype(float)
        return (h - part if by_negatives else part) + ridge * h

    part = (within.diagonal() + row_dots(others**2 @ weights, some**2)).astype(float)
    return apply, np.maximum(1 - part if by_negatives else part, 1e-8) + ridge
