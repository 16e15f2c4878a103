"""The nearest correlation matrix to A as B Bᵀ, for a narrow B (Burer and Monteiro, 2003).

1. Subspace iteration tells whether the rank is low, and gives a first B.
2. `descent` minimises ‖B Bᵀ − A‖ over those with unit rows. B widens if it has no spare column.
3. With the rows' multipliers y, let S = B Bᵀ − A − diag y. The answer is optimal if and only if
   S B = 0 and S is positive semidefinite. The first is the gradient; Cholesky checks the second.
"""

import math
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Singles
from gridlab.base.threads import track
from gridlab.core.nearest.descent import Descent, Point
from gridlab.core.nearest.linalg import aside, is_definite, is_definite_in_place, row_dots

_NARROWEST = 64  # columns of the first subspace; a product with fewer is hardly quicker
_VARIABLES_A_COLUMN = 6  # of B. With fewer, Newton's method is quicker.
_LARGEST_ENTRY = 100  # the tolerance is absolute, and single precision must not overflow
_CLEAR_SHIFT = -0.01  # above it, A is nearly semidefinite, and its small eigenvalues matter
_TOLERANCE = 1e-7  # on a row of the gradient, which is larger than the error in B Bᵀ
_ROUND = 12  # steps: enough to tell the pace, and for a spare column to dwindle
_DWINDLED = 1e-3  # times the mean of −y: the squared length of a spare column
_SPARE = 4  # columns, at least
_STEPS_A_RATIO = 6  # times p over B's width: steps that take as long as Newton's, from a good y
_SLOW_STEPS, _MOST_STEPS = 100, 600  # the first is usual for sparse counts


class Attempt(NamedTuple):
    factor: Floats
    y: Floats
    is_optimal: bool


class _Subspace(NamedTuple):
    """Approximate eigenpairs of A, descending, from both ends of its spectrum."""

    values: Floats
    vectors: Singles
    images: Singles  # A times the vectors
    rank: int  # of the answer, if y were constant
    shift: float  # that constant: it gives the answer its trace

    @property
    def width(self) -> int:
        """For B. The less even the rows are under a constant y, the higher the rank will be.

        On simulated sparse counts it is twice `rank`. The factor of 6 leaves them half as many
        columns again to spare, which saves more in steps than it costs.
        """
        lengths = self.vectors[:, : self.rank] ** 2 @ (self.values[: self.rank] + self.shift)
        return int(self.rank * (1 + 6 * lengths.var())) + 4 * _SPARE


def solve(matrix: Floats) -> Attempt | None:
    """None, at little cost, if the answer's rank is not low."""
    p = len(matrix)
    widest = len(matrix) // _VARIABLES_A_COLUMN
    if widest < _NARROWEST or is_definite(matrix[:widest, :widest]):
        return None
    if max(matrix.max(), -matrix.min()) > _LARGEST_ENTRY:
        return None
    single = matrix.astype(np.float32)
    subspace = _leading_subspace(single, widest)
    if subspace is None or subspace.width > widest:
        return None
    descent = Descent(
        matrix, single, subspace.values, subspace.vectors, subspace.shift, subspace.width
    )
    first_error = descent.point.error
    for step in track(iter(range(1, _MOST_STEPS)), "repair"):
        descent.step()
        is_still = descent.is_within(_TOLERANCE)
        width = descent.point.factor.shape[1]
        if not is_still and step % _ROUND:
            continue
        is_narrow = _is_too_narrow(descent.point)
        if is_still and not is_narrow:
            break
        to_go = _SLOW_STEPS if is_narrow else _steps_to_go(first_error, descent.point.error, step)
        if to_go * width > _STEPS_A_RATIO * p:
            break
        if is_narrow:
            descent.widen(width // 2)
    is_still = descent.is_within(_TOLERANCE)
    point = descent.point
    del descent  # the check needs the memory of its history
    return Attempt(point.factor, point.y, is_still and _has_no_better_direction(single, point))


def _steps_to_go(first_error: float, error: float, steps: int) -> float:
    """At the pace so far."""
    pace = math.log(first_error / error) / steps
    return min(math.log(error / _TOLERANCE) / pace, _SLOW_STEPS) if pace > 0 else _SLOW_STEPS


def _leading_subspace(single: Singles, widest: int) -> _Subspace | None:
    """One that holds the answer for the best constant y; it doubles in width until it does."""
    p = len(single)
    rng = np.random.default_rng(0)

    def with_fresh(images: Singles, width: int) -> Singles:
        fresh = rng.standard_normal((p, max(width - images.shape[1], 0)), np.float32)
        return np.hstack([images, aside(np.matmul, single, fresh)])

    images = np.empty((p, 0), np.float32)
    squares = row_dots(single, single).sum(dtype=float)
    for halvings in reversed(range(int(math.log2(widest / _NARROWEST)) + 1)):
        width = widest >> halvings
        subspace = _refined(single, with_fresh(images, width))
        # If the eigenvalues that it lacks are typically above the shift, many would survive it.
        lacking = math.sqrt(max(squares - subspace.values @ subspace.values, 0) / p)
        if subspace.shift < min(_CLEAR_SHIFT, -lacking) and subspace.rank <= width - _SPARE:
            for _ in range(2):  # the first refinement often shows that the rank is higher
                columns = with_fresh(subspace.images, min(subspace.width, widest))
                subspace = _refined(single, columns)
                if subspace.width <= len(subspace.values):
                    break
            return subspace
        images = subspace.images
    return None


def _refined(single: Singles, columns: Singles) -> _Subspace:
    """Rayleigh and Ritz's eigenpairs in the span of some columns."""
    exact = columns.astype(float)
    lengths, turn = np.linalg.eigh(exact.T @ exact)
    kept = lengths > 1e-12 * lengths[-1]  # the rest is rounding
    basis = (exact @ (turn[:, kept] / np.sqrt(lengths[kept]))).astype(np.float32)
    images = aside(np.matmul, single, basis)
    values, turn = np.linalg.eigh((basis.T @ images).astype(float))
    turn = turn[:, ::-1].astype(np.float32)
    shifts = (len(single) - np.cumsum(values[::-1])) / np.arange(1, len(values) + 1)
    rank = int(shifts.argmin()) + 1
    shift = float(shifts.min())
    return _Subspace(values[::-1], basis @ turn, images @ turn, rank, shift)


def _is_too_narrow(point: Point) -> bool:
    return bool(point.spectrum.values[_SPARE - 1] > _DWINDLED * abs(point.y.mean()))


def _has_no_better_direction(single: Singles, point: Point) -> bool:
    """Whether S + B Bᵀ is definite; as S B = 0, that makes S semidefinite. It spends `single`."""
    scaled = (math.sqrt(2) * point.factor).astype(np.float32)

    def upper_rows(rows: slice) -> Singles:
        panel = scaled[rows] @ scaled[rows.start :].T - single[rows, rows.start :]
        diagonal = np.arange(len(panel))
        panel[diagonal, diagonal] -= point.y[rows]
        return panel

    return is_definite_in_place(single, upper_rows)
