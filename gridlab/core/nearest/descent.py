"""L-BFGS on ‖B Bᵀ − A‖², over the B with unit rows.

A step costs one product with A, and that in single precision: only the change of B is multiplied,
so the rounding shrinks with the steps. A good preconditioner leaves about 15 of them.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Singles
from gridlab.core.nearest.linalg import aside, row_dots

_MEMORY = 5  # steps; twelve were no better
_EARLY = 10  # steps, in which B changes so much that each needs a new preconditioner
_RENEWAL = 3  # later steps share one, which adds none to their number
_HALVINGS = 8  # of a step that overshoots
_TRUSTED_FALL = 1e-5  # of the gradient, after which A B is taken afresh in double precision
# Shares of the mean of −y. They bound the preconditioner where the curvature is near 0.
_LEAST_PULL, _LEAST_CURVATURE = 0.1, 0.0005


class _Spectrum(NamedTuple):
    values: Floats  # of BᵀB, ascending
    turn: Floats


@dataclass(frozen=True)
class Point:
    factor: Floats  # B
    gram: Floats  # BᵀB
    image: Floats  # A B
    y: Floats
    gradient: Singles  # S B

    @classmethod
    def at(cls, factor: Floats, image: Floats) -> "Point":
        gram = factor.T @ factor
        gradient = factor @ gram
        gradient -= image
        y = row_dots(gradient, factor)
        gradient -= y[:, None] * factor
        return cls(factor, gram, image, y, gradient.astype(np.float32))

    @cached_property
    def error(self) -> float:
        return float(np.sqrt(row_dots(self.gradient, self.gradient).max()))

    @cached_property
    def spectrum(self) -> _Spectrum:
        return _Spectrum(*np.linalg.eigh(self.gram))


class _Change(NamedTuple):
    moved: Singles  # B
    turned: Singles  # the gradient
    curvature: np.float32


class Descent:
    """It starts from descending eigenpairs, and the constant y that suits them: the `shift`."""

    def __init__(
        self,
        matrix: Floats,
        single: Singles,
        values: Floats,
        vectors: Singles,
        shift: float,
        width: int,
    ) -> None:
        self._matrix = matrix
        self._single = single
        self._rng = np.random.default_rng(0)
        self._outlier = (np.sqrt(max(-values[-1], 0)) * vectors[:, -1]).astype(np.float32)
        factor = vectors[:, :width] * np.sqrt(np.maximum(values[:width] + shift, abs(shift) / 10))
        self._start(factor + 1e-6 * self._rng.standard_normal(factor.shape))  # no row is zero

    def _start(self, factor: Floats) -> None:
        factor = _unit_rows(factor)
        self.point = Point.at(factor, self._times(factor.astype(np.float32)).astype(float))
        self._is_exact, self._trusted = False, _TRUSTED_FALL * self.point.error
        self._history: deque[_Change] = deque(maxlen=_MEMORY)
        self._steps = 0

    def _times(self, columns: Singles) -> Singles:
        return aside(np.matmul, self._single, columns)

    def widen(self, columns: int) -> None:
        """Start again with more columns, which are short and lean towards A's large eigenvalues."""
        fresh = self._times(self._rng.standard_normal((len(self._single), columns), np.float32))
        self._start(np.hstack([self.point.factor, 0.1 * _unit_rows(fresh)]))

    def is_within(self, tolerance: float) -> bool:
        """Whether each row of the gradient is that short, in double precision."""
        if not self._is_exact and self.point.error <= max(tolerance, self._trusted):
            factor = self.point.factor
            self.point = Point.at(factor, aside(np.matmul, self._matrix, factor))
            self._is_exact, self._trusted = True, _TRUSTED_FALL * self.point.error
        return self.point.error <= tolerance

    def step(self) -> None:
        here = self.point
        direction = self._direction()
        for _ in range(_HALVINGS):
            factor = _unit_rows(here.factor - direction)
            moved = (factor - here.factor).astype(np.float32)
            there = Point.at(factor, here.image + self._times(moved))
            before, after = np.vdot(here.gradient, moved), np.vdot(there.gradient, moved)
            # The trapezium rule tells a fall that the objective's own rounding would hide.
            if before + after < 0:
                break
            direction /= 2
        if after > before:
            self._history.append(_Change(moved, there.gradient - here.gradient, after - before))
        self.point, self._is_exact, self._steps = there, False, self._steps + 1

    def _direction(self) -> Singles:
        """Nocedal's two loops."""
        if self._steps < _EARLY or self._steps % _RENEWAL == 0:
            self._renew_preconditioner()
        direction = self.point.gradient.copy()
        shares = []
        for moved, turned, curvature in reversed(self._history):
            shares.append(np.vdot(moved, direction) / curvature)
            direction -= shares[-1] * turned
        direction = self._scale * self._precondition(direction)
        for (moved, turned, curvature), share in zip(self._history, shares[::-1], strict=True):
            direction += (share - np.vdot(turned, direction) / curvature) * moved
        return direction

    def _renew_preconditioner(self) -> None:
        self._precondition = _Preconditioner(self.point, self._outlier)
        self._scale = np.float32(1)
        if self._history:
            _, turned, curvature = self._history[-1]
            self._scale = curvature / np.vdot(turned, self._precondition(turned))


class _Preconditioner:
    """About the inverse of the Hessian D ↦ D BᵀB + S D, with B turned so that BᵀB is diag λ.

    S is mostly −diag y, so entry (i, j) has the curvature λⱼ − yᵢ. Two corrections each halve the
    steps on sparse counts. Their rare pairs give A one very negative eigenvalue, which stiffens S.
    And B's shortest columns span the directions in which S is nearly 0.
    """

    def __init__(self, point: Point, outlier: Singles) -> None:
        values, turn = point.spectrum
        values = np.maximum(values, 1e-13 * values[-1]).astype(np.float32)
        pull = max(abs(float(point.y.mean())), 1e-6)
        self.turn = turn.astype(np.float32)
        self.factor = (point.factor @ turn).astype(np.float32)
        pulls = np.maximum(-point.y, _LEAST_PULL * pull).astype(np.float32)
        self.weights = 1 / (values + pulls[:, None])
        self.normals = self.weights * self.factor
        self.normals /= row_dots(self.normals, self.factor)[:, None]

        # Sherman and Morrison's formula, for each column.
        self.outlier, self.pushes = outlier, self.weights * outlier[:, None]
        self.pushes /= 1 + outlier @ self.pushes

        slack = np.abs(row_dots((point.gradient @ self.turn).T, self.factor.T)) / values
        curvature = values + (values + slack)[:, None] + _LEAST_CURVATURE * pull
        by_weights = np.square(self.factor).T @ self.weights / values[:, None]
        self.span_weights = np.maximum(1 / curvature - by_weights, 0) / values[:, None]

    def __call__(self, gradient: Singles) -> Singles:
        """A direction that keeps the length of each row, to first order."""
        gradient = gradient @ self.turn
        gradient -= row_dots(gradient, self.normals)[:, None] * self.factor
        direction = self.weights * gradient
        direction -= self.pushes * (self.outlier @ direction)
        direction += self.factor @ (self.span_weights * (self.factor.T @ gradient))
        direction -= row_dots(direction, self.factor)[:, None] * self.normals
        return direction @ self.turn.T


def _unit_rows(factor: Floats | Singles) -> Floats:
    return factor / np.sqrt(row_dots(factor, factor))[:, None]
