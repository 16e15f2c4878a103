"""Weighted least squares among positive semidefinite matrices with a given diagonal.

It minimises ½ Σ w (X − target)² − barrier · log det X, by the alternating direction method of
multipliers: one half keeps X positive semidefinite, the other close to the target. Each round costs
an eigendecomposition, and Anderson's acceleration saves over half of them.

Symmetric matrices are held as their lower triangles.
"""

import math
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Bools, Floats
from gridlab.base.threads import track
from gridlab.core.nearest.linalg import aside, times_its_transpose

_RELAXATION = 1.6  # of each step; the method converges for any value below 2
_MEMORY = 6  # steps that are mixed; more take memory, and save few
_RIDGE = 1e-5  # on their mix, as they are kept in single precision


class Stage(NamedTuple):
    name: str  # for the progress bar
    barrier: float  # the weight of the determinant
    penalty: float  # on the gap between the two halves; it sets only the speed
    most_steps: int
    tolerance: Floats | float  # of that gap, for all entries or for each


class Solution(NamedTuple):
    close: Floats  # X, which is semidefinite but for the tolerance
    multipliers: Floats
    has_converged: bool


def minimise(target: Floats, weights: Floats | Bools, state: Floats, stage: Stage) -> Solution:
    """The state is X plus the multipliers over the penalty. Both halves follow from it."""
    name, barrier, penalty, most_steps, tolerance = stage
    below = _below(target)
    diagonal = np.cumsum(below.sum(axis=1)) - 1
    acceleration = _Anderson(len(target))

    def close_half() -> Floats:
        close = (weights * target + penalty * state) / (weights + penalty)
        close[diagonal] = target[diagonal]
        return close

    def definite_half(close: Floats) -> Floats:
        values, factor = aside(np.linalg.eigh, square(2 * close - state))
        factor *= np.sqrt((values + np.sqrt(values**2 + 4 * barrier / penalty)) / 2)
        return times_its_transpose(factor)[below]

    close = close_half()
    has_converged = False
    for _ in track(iter(range(most_steps)), name):
        step = _RELAXATION * (definite_half(close) - close)
        has_converged = bool(np.all(np.abs(step) < _RELAXATION * tolerance))
        if has_converged:
            break
        state = acceleration.next(state, step)
        close = close_half()
    return Solution(close, penalty * (state - close), has_converged)


def triangle(matrix: Floats) -> Floats:
    return matrix[np.tri(len(matrix), dtype=bool)]


def square(lower: Floats) -> Floats:
    below = _below(lower)
    matrix = np.empty(below.shape)
    matrix.T[below] = matrix[below] = lower
    return matrix


def _below(lower: Floats) -> Bools:
    return np.tri(math.isqrt(2 * len(lower)), dtype=bool)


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
