"""Two variables given others, from the pointwise matrix.

A conditional test is of the residual covariance aᵀ R b, where a and b hold 1 and the negated slopes
of x and of y on the set. It has two variances, and the larger counts. The *null* one shrinks with
the residuals, as that of Pearson's r would. A rank estimate's noise does not, and so the other is
the variance of aᵀ R b itself (Barber and Kolar, 2018), from each row's influence on R. That one
is dearer, and alone it would trust rare values too far.
"""

from typing import NamedTuple, Self

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.core.inference.differences import Curves
from gridlab.inverse.methods import Inverter
from gridlab.models.influences import Influences
from gridlab.pipeline.evidence import Batch, Evidence
from gridlab.pipeline.pairs import p_values

# Of a residual, or of a direction among noisy neighbours. A higher floor biases the slopes of
# strongly correlated variables, and with many rows that bias passes for an edge.
LEAST_VARIANCE = 0.01


class Pairwise(NamedTuple):
    """Matrices of what each pair shows on its own."""

    p: Floats
    r: Floats  # drawn off the ends of its range
    null_variance: Floats  # of r
    slope: Floats  # F′(r); infinite for an undefined pair, on which no row has an influence


class Residuals(NamedTuple):
    """Of x and of each of `ys`, given the neighbours of x but for that y."""

    r: Floats
    members: Ints  # x, and then its neighbours
    ys: Ints
    a: Floats  # [member, y]: the residual of x is this sum of the members
    b: Floats  # and that of y is y plus this one

    @classmethod
    def of(cls, r: Floats, x: int, ys: Ints, neighbours: Ints) -> Self:
        values, vectors = np.linalg.eigh(r[neighbours[:, None], neighbours])
        inverse = (vectors / np.maximum(values, LEAST_VARIANCE)) @ vectors.T
        is_itself = neighbours[:, None] == ys
        x_slopes = inverse @ r[neighbours, x][:, None]
        y_slopes = np.where(is_itself.any(axis=0), is_itself, inverse @ r[neighbours[:, None], ys])
        # A neighbour leaves a regression by handing its slope to those that predict it.
        leaving = (inverse / inverse.diagonal()) @ is_itself
        x_slopes = x_slopes - leaving * np.sum(x_slopes * is_itself, axis=0)
        ones = np.ones(len(ys))
        a, b = np.vstack([ones, -x_slopes]), np.vstack([0 * ones, leaving - y_slopes])
        return cls(r, np.append(x, neighbours), ys, a, b)

    def covariances(self) -> Floats:
        among, across = self._blocks()
        return np.sum(self.a * (across + among @ self.b), axis=0)

    def variances(self) -> tuple[Floats, Floats]:
        """Of x's residual, and of y's."""
        among, across = self._blocks()
        of_x = np.sum(self.a * (among @ self.a), axis=0)
        of_y = 1 + np.sum(self.b * (2 * across + among @ self.b), axis=0)
        return np.maximum(of_x, LEAST_VARIANCE), np.maximum(of_y, LEAST_VARIANCE)

    def correlations(self) -> Floats:
        """The partial correlations. They can pass ±1 where r is not positive definite."""
        of_x, of_y = self.variances()
        return self.covariances() / np.sqrt(of_x * of_y)

    def p_values(self, influences: Influences) -> Floats:
        """Of the covariances, by their own variance."""
        by_group = self._influences_on(self.a, self.b, self.a, influences)
        return influences.p_values(self.covariances(), by_group)

    def influences_on_correlations(self, influences: Influences, partial: Floats) -> Floats:
        """[y, group], where the partial correlations are those given."""
        of_x, of_y = (variance[:, None] for variance in self.variances())
        on_covariance = self._influences_on(self.a, self.b, self.a, influences)
        on_x = self._influences_on(self.a, self.a, 0 * self.a, influences)
        on_y = self._influences_on(self.b, self.b, 2 * self.b, influences)
        of_variances = partial[:, None] / 2 * (on_x / of_x + on_y / of_y)
        return np.asarray(on_covariance / np.sqrt(of_x * of_y) - of_variances)

    def _influences_on(self, u: Floats, v: Floats, w: Floats, influences: Influences) -> Floats:
        """[y, group]: on uᵀ R v among the members, plus wᵀ R between the members and y."""
        u_s, v_s, w_s = (side.T.astype(np.float32) for side in (u, v, w))  # as the influences are
        products = (u_s[:, :, None] * v_s[:, None]).reshape(len(self.ys), -1)
        among = influences.on(self.members[:, None], self.members).reshape(products.shape[1], -1)
        across = influences.on(self.members[:, None], self.ys)
        return np.asarray(products @ among + np.einsum("ym,myg->yg", w_s, across), float)

    def _blocks(self) -> tuple[Floats, Floats]:
        return self.r[self.members[:, None], self.members], self.r[self.members[:, None], self.ys]


def pair_by_pair(evidence: Evidence) -> Pairwise:
    matrices = np.zeros((4, *evidence.tau.shape))
    inverter = Inverter.of("series", tol=1e-4)

    def fill(batch: Batch) -> None:
        count = batch.trials.count
        r = inverter(batch.pairs, batch.tau * count / (count + 1))[0]
        curves = Curves(batch.pairs)
        is_defined = (count > 0) & ~np.isnan(r)
        null_slope, slope = (
            np.maximum(curves.slope(np.where(is_defined, at, 0.0)), 1e-9) for at in (0.0, r)
        )
        variance = np.where(is_defined, batch.trials.range.null_variance / null_slope**2, 1)
        values = p_values(batch), r, variance, np.where(is_defined, slope, np.inf)
        matrices[:, batch.i, batch.j] = matrices[:, batch.j, batch.i] = values

    list(evidence.map(fill))
    np.fill_diagonal(matrices[1], 1.0)
    return Pairwise(*matrices)
