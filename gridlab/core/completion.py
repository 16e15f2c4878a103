"""Values for the unknown entries of a correlation matrix, which let the known ones stay put.

Many values may do that. We take those near the largest determinant, which make each unknown pair
independent given all other variables.
"""

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.base.threads import blas_threads, requested_threads
from gridlab.core.nearest.linalg import is_definite
from gridlab.core.nearest.splitting import Stage, minimise, square, triangle

# A weak barrier picks among the exact fits. If that is not definite, the second stage drops it.
_CENTRING = Stage("filling in", barrier=1e-3, penalty=0.1, most_steps=100, tolerance=2e-5)
_POLISHING = Stage("filling in", barrier=0.0, penalty=0.6, most_steps=150, tolerance=1e-5)
_BYTES_A_PAIR = 120  # the decomposition, the mixed steps and the state were measured at about 100


def completed(matrix: Floats) -> Floats:
    """A symmetric matrix with unit diagonal, with its NaN filled in."""
    require_memory(
        f"filling in the undefined pairs of {len(matrix):,} variables",
        _BYTES_A_PAIR * matrix.size,
        "leave out the columns with the most missing values, or use nearest_pd=False (--pointwise)",
    )
    target = triangle(matrix)
    is_known = ~np.isnan(target)
    target[~is_known] = 0.0
    with blas_threads(requested_threads()):
        close, force, _ = minimise(target, is_known, target, _CENTRING)
        if not is_definite(square(np.where(is_known, target, close))):
            close, _, _ = minimise(target, is_known, close + force / _POLISHING.penalty, _POLISHING)
    return square(np.where(is_known, target, np.clip(close, -1, 1)))
