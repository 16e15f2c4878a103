"""The nearest correlation matrix, by the semismooth Newton method of Qi and Sun (2006).

The answer is the positive part of R + diag(y), for the y that gives it a unit diagonal. That y
minimises the convex dual ½‖(R + diag y)₊‖² − Σy, so Newton's method with a line search converges
from any start, and quadratically near the end.
"""

import math

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.base.threads import track
from gridlab.core.nearest.dual import DualPoint, hessian_at, newton_direction, with_curvature
from gridlab.core.nearest.linalg import aside, is_definite, row_dots
from gridlab.core.nearest.refinement import refined
from gridlab.errors import warn

_TOLERANCE = 1e-10  # times p: on the diagonal, before it is rescaled to exactly 1
_MOST_STEPS = 200  # under ten are usual
_SMALL_STEP = 1e-4  # first-order perturbation is then off by its square, near the tolerance
_FAR = 2e-3  # an error on the diagonal, above which single precision serves the next step
_VERY_FAR = 0.25  # and one above which Newton's steps overshoot
_NEAR = 0.005  # below it, refining in double precision is quicker than a further decomposition
_NARROW = 0.3  # the same holds for a rank of up to this share of the variables
_GRADIENT_STEPS = 45  # they need only end nearer than they began, which `_nearer` checks
_LARGE = 200  # variables, from which single precision saves time
_BYTES_A_PAIR = 64  # a trial matrix, two sets of eigenvectors, and LAPACK's work space
_ARMIJO = 1e-4  # the share of the promised descent that a step must gain; the textbooks' value
_OBJECTIVE_ROUNDING = 1e-13  # relative, of a sum over all eigenvalues
_MOST_HALVINGS = 30  # of a step, which is then a billionth of Newton's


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
        return _from_single(matrix, DualPoint.roughly_at(matrix, y).best_shift()), math.nan
    if is_definite(matrix):
        return None, math.nan
    y = np.zeros(len(matrix))
    if len(matrix) >= _LARGE:
        rough = DualPoint.roughly_at(matrix, y)
        lowest = rough.vectors[:, 0].astype(float)
        smallest = float(lowest @ matrix @ lowest / (lowest @ lowest))  # twice the digits
        if smallest < -_FAR:
            return _from_single(matrix, _nearer(matrix, rough)), smallest
    point = DualPoint.at(matrix, y)
    smallest = float(point.values[0])
    return (None if smallest >= 0 else _minimise(matrix, point.best_shift())), smallest


def _nearer(matrix: Floats, start: DualPoint) -> DualPoint:
    """Far from the answer Newton's steps overshoot, but there a narrow factor gives a good y."""
    point = start.best_shift()
    rank = 2 * point.factor.shape[1] + 20  # room for the answer's rank to be higher than this
    if point.error > _VERY_FAR and rank < len(matrix):
        y = _rough_multipliers(matrix, start, rank)
        trial = DualPoint.roughly_at(matrix, y).best_shift()
        point = trial if trial.error < point.error else point
    return point


def _from_single(matrix: Floats, point: DualPoint) -> Floats:
    """Take cheap steps in single precision for as long as they do well, and then finish."""
    y = point.y
    for _ in track(iter(range(_MOST_STEPS)), "repair"):
        error = point.error
        if not error > 0:
            break
        hessian = hessian_at(point)
        step = newton_direction(y, hessian, with_curvature(point, hessian), 0.0)
        if error < _NEAR and point.factor.shape[1] <= _NARROW * len(matrix):
            factor = refined(matrix, point, hessian, step, _tolerance(matrix))
            if factor is not None:
                return factor
        del hessian
        if error < _FAR:
            y = y + step
            break
        point = DualPoint.roughly_at(matrix, y + step).best_shift()
        if not 0 < point.error < error / 2:
            break
        y = point.y
    del point  # the decomposition in double precision needs its memory
    return _minimise(matrix, DualPoint.at(matrix, y).best_shift())


def _tolerance(matrix: Floats) -> float:
    return _TOLERANCE * min(len(matrix), 1000)


def _rough_multipliers(matrix: Floats, start: DualPoint, rank: int) -> Floats:
    """Fit B Bᵀ with unit rows, by Barzilai and Borwein's gradient steps; y are the multipliers.

    For a rough y and a B this wide, they take half the time of `descent`'s.
    """
    values, vectors = start.values, start.vectors
    factor = (vectors[:, -rank:] * np.sqrt(np.maximum(values[-rank:], 1e-3))).astype(np.float32)
    noise = np.random.default_rng(0).standard_normal(factor.shape, np.float32)
    factor += 1e-3 * noise  # so that no row is zero
    single = matrix.astype(np.float32)
    length = 1 / np.ptp(values)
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
                short = both / np.vdot(turned, turned)
                long = np.vdot(moved, moved) / both
                length = short if step % 2 else long
            last_factor, last_gradient = factor, gradient
            factor = factor - np.float32(length) * gradient
    return y.astype(float) if np.isfinite(y).all() else start.y


def _minimise(matrix: Floats, point: DualPoint) -> Floats:
    """A factor B of the nearest correlation matrix B Bᵀ."""
    tolerance = _tolerance(matrix)
    for _ in track(iter(range(_MOST_STEPS)), "repair"):
        if point.error <= tolerance:
            return point.factor
        direction = newton_direction(point.y, hessian_at(point), point.gradient, tolerance)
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


def _first_order_factor(point: DualPoint, step: Floats) -> Floats:
    """The factor at y + step, by perturbation theory."""
    values, vectors = point.values, point.vectors
    kept = values[values > 0]
    every = vectors.astype(np.float32)
    mixed = every.T @ (step.astype(np.float32)[:, None] * every[:, values > 0])
    weights = np.sqrt(kept) / (kept + np.abs(values)[:, None])
    return point.factor + every @ (weights * mixed).astype(np.float32)


def _line_search(matrix: Floats, point: DualPoint, direction: Floats) -> DualPoint:
    """Armijo's rule, with an allowance for the rounding error of the objective."""
    descent = point.gradient @ direction
    noise = _OBJECTIVE_ROUNDING * abs(point.objective)
    for halvings in range(_MOST_HALVINGS):
        step = 0.5**halvings
        trial = DualPoint.at(matrix, point.y + step * direction).best_shift()
        if trial.objective <= point.objective + _ARMIJO * step * descent + noise:
            break
    return trial
