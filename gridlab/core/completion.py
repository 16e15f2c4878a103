"""Values for the unknown entries of a correlation matrix, which let the known ones stay put.

Many values may do that. We take those near the largest determinant, which make each unknown pair
independent given all other variables. Both steps use the alternating direction method of
multipliers: one half keeps the matrix positive semidefinite, the other close to the known entries.
"""

from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.base.threads import blas_threads, requested_threads, track
from gridlab.core.nearest.linalg import aside, times_its_transpose


class _Stage(NamedTuple):
    barrier: float  # the weight of the determinant
    penalty: float  # on the gap between the two halves; it sets only the speed
    most_steps: int
    tolerance: float


# A weak barrier picks among the exact fits. If that is not definite, the second stage drops it.
_CENTRING, _POLISHING = _Stage(1e-3, 0.03, 100, 1e-4), _Stage(0.0, 0.3, 300, 1e-5)
_RELAXATION = 1.6  # of each step; the method converges for any value below 2
_BYTES_A_PAIR = 96  # both halves, their multipliers, the eigenvectors, and temporary copies


def completed(matrix: Floats) -> Floats:
    """A symmetric matrix with unit diagonal, with its NaN filled in."""
    require_memory(
        f"filling in the undefined pairs of {len(matrix):,} variables",
        _BYTES_A_PAIR * matrix.size,
        "leave out the columns with the most missing values, or use nearest_pd=False (--pointwise)",
    )
    known, filled = ~np.isnan(matrix), np.nan_to_num(matrix)
    with blas_threads(requested_threads()):
        close, force = _minimise(matrix, filled, np.zeros_like(filled), _CENTRING)
        if aside(np.linalg.eigvalsh, np.where(known, matrix, close))[0] < 0:
            close, _ = _minimise(matrix, close, force, _POLISHING)
    return np.where(known, matrix, np.clip(close, -1, 1))


def _minimise(matrix: Floats, close: Floats, force: Floats, stage: _Stage) -> tuple[Floats, Floats]:
    """½ Σ (X − matrix)² over the known entries, less barrier · log det X; and the multipliers."""
    known, target = ~np.isnan(matrix), np.nan_to_num(matrix)
    barrier, penalty, most_steps, tolerance = stage
    for _ in track(iter(range(most_steps)), "filling in"):
        values, vectors = aside(np.linalg.eigh, close - force / penalty)
        factor = vectors * np.sqrt((values + np.sqrt(values**2 + 4 * barrier / penalty)) / 2)
        definite = times_its_transpose(factor)
        relaxed, before = close + _RELAXATION * (definite - close), close
        close = (target + penalty * relaxed + force) / (known + penalty)
        np.fill_diagonal(close, 1.0)
        force = force + penalty * (relaxed - close)
        if max(np.abs(close - before).max(), np.abs(close - definite).max()) < tolerance:
            break
    return close, force
