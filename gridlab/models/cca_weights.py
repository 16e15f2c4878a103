"""Sparse canonical weights from a correlation matrix (Yoon, Carroll and Gaynanova, 2020).

Each side in turn is regressed by the lasso on the other's score, with the penalty of least BIC.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, eigh, solve_triangular

from gridlab.base.arrays import Floats
from gridlab.core.lasso import lasso

# Each from n, the residual sum of squares, and the number of non-zero weights.
CRITERIA: dict[str, Callable[[int, float, int], float]] = {
    "bic1": lambda n, rss, df: n * rss + df * math.log(n),
    "bic2": lambda n, rss, df: (
        n * math.log(max(rss, 1e-9) * n / (n - df)) + df * math.log(n) if df < n else math.inf
    ),
}

_RIDGE = 0.25
_PENALTIES = np.geomspace(1, 0.01, 20)
# Relative changes of the correlation. The second is mixedCCA's: from there on, BIC only trades a
# little correlation for fewer weights.
_SETTLED, _SETTLED_BY_BIC = 1e-6, 0.01
_MOST_CHOICES, _MOST_ROUNDS = 30, 500


@dataclass(frozen=True)
class Component:
    weights: tuple[Floats, Floats]  # each with wᵀRw = 1, or all zero
    correlation: float
    penalties: tuple[float, float]
    settled: bool


@dataclass(frozen=True)
class _View:
    R: Floats
    n: int
    criterion: Callable[[int, float, int], float]

    def regress(self, d: Floats, penalties: Floats) -> tuple[Floats, float]:
        """The rescaled weights of least BIC, and their penalty."""
        most = 64
        while True:
            path = lasso(self.R, d, penalties, most)
            fits = [
                (self.criterion(self.n, self._rss(w, d), int(np.count_nonzero(w))), k)
                for k, w in enumerate(path)
                if w.any()
            ]
            # Stop once even a perfect fit could not pay for that many weights.
            if len(path) == len(penalties) or (fits and self._bound(d, most) > min(fits)[0]):
                break
            most *= 2
        if not fits:
            return np.zeros(len(d)), float(penalties[-1])
        k = min(fits)[1]
        return path[k] / math.sqrt(self._variance(path[k])), float(penalties[k])

    def _variance(self, w: Floats) -> float:
        some = np.flatnonzero(w)
        return float(w[some] @ self.R[np.ix_(some, some)] @ w[some])

    def _rss(self, w: Floats, d: Floats) -> float:
        return self._variance(w) - 2 * float(w @ d) + 1

    def _bound(self, d: Floats, df: int) -> float:
        return self.criterion(self.n, 1 - float(d @ cho_solve(self._factor, d)), df)

    @cached_property
    def _factor(self) -> Any:
        return cho_factor(self.R)


def components(
    R: Floats, x_count: int, n: int, criterion: str, penalties: tuple[float, float] | None
) -> Iterator[Component]:
    """One after another, each from what those before it left of the block between the tables."""
    blocks = R[:x_count, :x_count].copy(), R[x_count:, x_count:].copy()
    across = R[:x_count, x_count:]
    (x, y) = (_View(block, n, CRITERIA[criterion]) for block in blocks)
    while True:
        component = _alternate(x, y, across, penalties)
        yield component
        loadings = x.R @ component.weights[0], y.R @ component.weights[1]
        across = across - component.correlation * np.outer(*loadings)


def _ridge_start(x: _View, y: _View, across: Floats) -> tuple[Floats, Floats]:
    left, right = (cholesky(side.R + _RIDGE * np.eye(len(side.R)), lower=True) for side in (x, y))
    whitened = solve_triangular(right, solve_triangular(left, across, lower=True).T, lower=True)
    top = eigh(whitened @ whitened.T, subset_by_index=[len(right) - 1] * 2)[1][:, 0]
    u = solve_triangular(left.T, whitened.T @ top)
    v = solve_triangular(right.T, top)
    return u / max(math.sqrt(u @ x.R @ u), 1e-300), v / math.sqrt(v @ y.R @ v)


def _alternate(
    x: _View, y: _View, across: Floats, penalties: tuple[float, float] | None
) -> Component:
    u, v = _ridge_start(x, y, across)
    largest = np.abs(across @ v).max(), np.abs(u @ across).max()
    choices = [np.array([penalties[k]]) if penalties else largest[k] * _PENALTIES for k in (0, 1)]
    correlation = math.inf
    tolerance = _SETTLED if penalties else _SETTLED_BY_BIC
    for round_number in range(1, _MOST_ROUNDS):
        u, x_penalty = x.regress(across @ v, choices[0])
        v, y_penalty = y.regress(u @ across, choices[1])
        before = correlation
        correlation = float(u @ across @ v)
        if settled := abs(correlation - before) <= tolerance * correlation:
            break
        if round_number == _MOST_CHOICES:  # the choice can cycle; fixed penalties cannot
            choices = [np.array([x_penalty]), np.array([y_penalty])]
    sign = np.sign(u[np.abs(u).argmax()]) * v.any()
    return Component((sign * u + 0.0, sign * v + 0.0), correlation, (x_penalty, y_penalty), settled)
