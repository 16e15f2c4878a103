"""The nearest correlation matrix in double precision, from eigenvectors in single.

With S = B Bᵀ − R − diag y, the answer B Bᵀ has S B = 0 and a unit diagonal. Each round takes the
residual S B in double precision and removes it by perturbation theory, for which rough eigenvectors
are enough. For a narrow B a few such rounds cost far less than a decomposition.
"""

import math

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.threads import track
from gridlab.core.nearest.dual import DualPoint, Hessian, newton_direction
from gridlab.core.nearest.linalg import aside, row_dots

_MOST_ROUNDS = 8  # three to five are usual
_LEAST_FALL = 4  # of the error in two rounds; if it is slower, a decomposition is quicker
_DOUBTFUL = 32  # eigenvalues nearest to 0, whose signs single precision may get wrong
_LEAST_GAP = 1e-5  # between two eigenvalues: about their error


def refined(
    matrix: Floats, point: DualPoint, hessian: Hessian, step: Floats, tolerance: float
) -> Floats | None:
    """B, from a point near the answer and Newton's step there; None unless within the tolerance."""
    vectors = point.vectors
    y = point.y + step
    values = point.values + np.einsum("ij,ij,i->j", vectors, vectors, step.astype(np.float32))
    doubtful = np.argsort(np.abs(values))[:_DOUBTFUL]
    near_zero = vectors[:, doubtful].astype(float)
    quotients = row_dots(near_zero.T, (matrix @ near_zero).T)
    values[doubtful] = quotients + y @ near_zero**2

    factor = vectors[:, values > 0] * np.sqrt(values[values > 0])
    gaps = np.maximum(np.abs(values)[:, None] + values[values > 0], _LEAST_GAP).astype(np.float32)
    single = matrix.astype(np.float32)
    image = aside(np.matmul, matrix, factor)
    residual = _residual(factor, image, y)
    errors = [math.inf, math.inf]
    for _ in track(iter(range(_MOST_ROUNDS)), "repair"):
        change = vectors @ ((vectors.T @ residual.astype(np.float32)) / gaps)
        factor -= change
        image -= aside(np.matmul, single, change)  # the rounding shrinks with the change
        residual = _residual(factor, image, y)
        excess = row_dots(factor, factor) - 1
        of_residual = math.sqrt(row_dots(residual, residual).max())
        of_diagonal = abs(excess).max()
        errors.append(max(of_residual, of_diagonal))
        if errors[-1] <= tolerance or not errors[-1] < errors[-3] / _LEAST_FALL:
            break
        if of_diagonal > max(of_residual, tolerance / 2):  # or else the next round may mend it
            step = newton_direction(y, hessian, excess, tolerance)
            y = y + step
            residual = residual - step[:, None] * factor

    # The residual says little of the eigenvalues near 0. Along each, B Bᵀ or S must vanish.
    in_answer = np.sum((factor.T @ near_zero) ** 2, axis=0)
    in_slack = in_answer - quotients - y @ near_zero**2
    misplaced = near_zero**2 @ np.abs(np.minimum(in_answer, in_slack))
    return factor if errors[-1] <= tolerance and misplaced.max() <= tolerance else None


def _residual(factor: Floats, image: Floats, y: Floats) -> Floats:
    """S B, given R B."""
    return factor @ (factor.T @ factor) - image - y[:, None] * factor
