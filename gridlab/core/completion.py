"""Values for the unknown entries of a correlation matrix, which let the known ones stay put.

Many values may do that. We take those near the largest determinant, which make each unknown pair
independent given all other variables. Both stages use the alternating direction method of
multipliers: one half keeps the matrix positive semidefinite, the other close to the known entries.
Each round costs an eigendecomposition, and Anderson's acceleration saves over half of them.
"""

import math
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.base.threads import blas_threads, requested_threads, track
from gridlab.core.nearest.linalg import aside, is_definite, times_its_transpose


class _Stage(NamedTuple):
    barrier: float  # the weight of the determinant
    penalty: float  # on the gap between the two halves; it sets only the speed
    most_steps: int
    tolerance: float


# A weak barrier picks among the exact fits. If that is not definite, the second stage drops it.
_CENTRING, _POLISHING = _Stage(1e-3, 0.1, 100, 2e-5), _Stage(0.0, 0.6, 150, 1e-5)
_RELAXATION = 1.6  # of each step; the method converges for any value below 2
_MEMORY = 6  # steps that are mixed; more take memory, and save few
_RIDGE = 1e-5  # on their mix, as they are kept in single precision
_BYTES_A_PAIR = 120  # the decomposition, the mixed steps and the state were measured at about 100


def completed(matrix: Floats) -> Floats:
    """A symmetric matrix with unit diagonal, with its NaN filled in."""
    require_memory(
        f"filling in the undefined pairs of {len(matrix):,} variables",
        _BYTES_A_PAIR * matrix.size,
        "leave out the columns with the most missing values, or use nearest_pd=False (--pointwise)",
    )
    # Symmetric matrices are held as their lower triangles.
    target = matrix[np.tri(len(matrix), dtype=bool)]
    is_unknown = np.isnan(target)
    with blas_threads(requested_threads()):
        close, force = _minimise(target, np.nan_to_num(target), _CENTRING)
        if not is_definite(_square(np.where(is_unknown, close, target))):
            close, _ = _minimise(target, close + force / _POLISHING.penalty, _POLISHING)
    return _square(np.where(is_unknown, np.clip(close, -1, 1), target))


def _minimise(target: Floats, state: Floats, stage: _Stage) -> tuple[Floats, Floats]:
    """½ Σ (X − target)² over the known entries, less barrier · log det X; and the multipliers.

    The state is X plus the multipliers over the penalty. Both halves follow from it.
    """
    barrier, penalty, most_steps, tolerance = stage
    below = np.tri(math.isqrt(2 * len(target)), dtype=bool)
    diagonal = np.cumsum(below.sum(axis=1)) - 1
    acceleration = _Anderson(len(target))

    def close_half() -> Floats:
        close = np.where(np.isnan(target), state, (target + penalty * state) / (1 + penalty))
        close[diagonal] = 1.0
        return close

    def definite_half(close: Floats) -> Floats:
        values, factor = aside(np.linalg.eigh, _square(2 * close - state))
        factor *= np.sqrt((values + np.sqrt(values**2 + 4 * barrier / penalty)) / 2)
        return times_its_transpose(factor)[below]

    close = close_half()
    for _ in track(iter(range(most_steps)), "filling in"):
        step = _RELAXATION * (definite_half(close) - close)
        if np.abs(step).max() < _RELAXATION * tolerance:
            break
        state = acceleration.next(state, step)
        close = close_half()
    return close, penalty * (state - close)


def _square(triangle: Floats) -> Floats:
    below = np.tri(math.isqrt(2 * len(triangle)), dtype=bool)
    square = np.empty(below.shape)
    square.T[below] = square[below] = triangle
    return square


class _Anderson:
    """Speeds up a fixed-point iteration, by the mix of its latest steps that would be shortest."""

    def __init__(self, size: int) -> None:
        self._moves, self._changes = np.zeros((2, _MEMORY, size), np.float32)
        self._count = 0
        self._last: tuple[Floats, Floats, float] | None = None

    def next(self, state: Floats, step: Floats) -> Floats:
        """In place of state + step."""
        plain = state + step
        length = float(np.linalg.norm(step))
        if self._last:
            last_plain, last_step, last_length = self._last
            if self._count and length > 2 * last_length:  # the mix misled, so go back
                self._count = 0
                self._last = None
                return last_plain
            slot = self._count % _MEMORY
            self._count = self._count + 1
            self._moves[slot] = plain - last_plain
            self._changes[slot] = step - last_step
        self._last = plain, step, length
        moves, changes = self._moves[: self._count], self._changes[: self._count]
        gram = (changes @ changes.T).astype(float)
        gram += _RIDGE * np.diag(gram.diagonal())
        mix = np.linalg.lstsq(gram, changes @ step.astype(np.float32), rcond=None)[0]
        return plain - mix.astype(np.float32) @ moves
