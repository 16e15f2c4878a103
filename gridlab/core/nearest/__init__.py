"""The nearest correlation matrix, by the method that suits the rank of the answer.

Of n samples and p ≫ n variables it has a rank of about n, and `low_rank` finds it in time p² n.
`newton` takes p³, but serves any matrix, and takes over where the first cannot prove its answer.
"""

import math
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Bools, Floats, set_unit_diagonal
from gridlab.base.threads import blas_threads, requested_threads
from gridlab.core.nearest import low_rank, newton
from gridlab.core.nearest.linalg import times_its_transpose

_SMALL = 16  # variables, up to which BLAS starts no threads


class Nearest(NamedTuple):
    matrix: Floats
    smallest_eigenvalue: float  # of the given matrix; NaN unless the method came by it


def nearest(matrix: Floats, unrelated: Bools | None = None) -> Nearest:
    """Of a symmetric matrix with a unit diagonal, which is left as it is.

    Variables marked as `unrelated` get no correlation, whatever their rows hold. They take no part
    in the search, where each would add one to the rank.
    """
    kept = np.arange(len(matrix)) if unrelated is None else np.flatnonzero(~unrelated)
    is_whole = len(kept) == len(matrix)
    with blas_threads(requested_threads() if len(matrix) > _SMALL else None):
        factor, smallest = _factor(matrix if is_whole else matrix[np.ix_(kept, kept)])
        if factor is None:
            result = matrix.copy()
            if not is_whole:
                result[unrelated] = result[:, unrelated] = 0.0
        else:
            rows = np.zeros((len(matrix), factor.shape[1]))
            rows[kept] = factor / np.linalg.norm(factor, axis=1)[:, None]
            result = times_its_transpose(rows)
            np.clip(result, -1, 1, out=result)
    set_unit_diagonal(result)
    return Nearest(result, smallest)


def _factor(matrix: Floats) -> tuple[Floats | None, float]:
    """B for the answer B Bᵀ, or None if the matrix is the answer; and its smallest eigenvalue."""
    attempt = low_rank.solve(matrix)
    if attempt and attempt.is_optimal:
        return attempt.factor, math.nan
    return newton.solve(matrix, attempt.y if attempt else None)
