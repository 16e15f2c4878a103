"""Edges by conditional tests, with the false discovery rate controlled (as simulations show).

A pair must first be correlated on its own. It is then tested given the lasso's neighbours of x, and
given those of y: if the pair is no edge, either set explains it. Benjamini and Hochberg's rule
runs once, over all pairs, on the largest of the p-values. A second run over only the pairs that
passed the first test would not hold, as some of those passed by luck.

A conditional test is of the residual covariance aᵀ R b, where a and b hold 1 and the negated slopes
of x and of y on the set. It has two variances, and the larger counts. The *null* one shrinks with
the residuals, as that of Pearson's r would. A rank estimate's noise does not, and so the other is
the variance of aᵀ R b itself (Barber and Kolar, 2018), from each row's influence on R. That one
is dearer, and alone it would trust rare values too far.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtrc

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.threads import parallel_map
from gridlab.core.inference.differences import Curves
from gridlab.core.inference.trials import q_values
from gridlab.core.lasso import lasso_path
from gridlab.errors import listing
from gridlab.inverse.methods import Inverter
from gridlab.models.influences import Influences
from gridlab.models.network import Selection
from gridlab.pipeline.evidence import Batch, Evidence
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.pairs import p_values
from gridlab.pipeline.repair import RepairRule, definite_matrix

_RIDGE = 0.01
# Of a residual, or of a direction among noisy neighbours. A higher floor biases the slopes of
# strongly correlated variables, and with many rows that bias passes for an edge.
_LEAST_VARIANCE = 0.01
_TO_STAY = 2.7  # χ² at the 10% level, as is usual in backward elimination
_FAR_LARGER = 2  # times as many neighbours
# Where the rows' influences leave less than this share of the edges, and take at least so many,
# and fewer edges than variables are left, noise in R is what decides.
_FEW_LEFT, _MANY_TAKEN = 0.6, 5


class _Pairwise(NamedTuple):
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
        inverse = (vectors / np.maximum(values, _LEAST_VARIANCE)) @ vectors.T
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

    def correlations(self) -> Floats:
        """The partial correlations. They can pass ±1 where r is not positive definite."""
        among, across = self._blocks()
        of_x = np.sum(self.a * (among @ self.a), axis=0)
        of_y = 1 + np.sum(self.b * (2 * across + among @ self.b), axis=0)
        return self.covariances() / np.sqrt(np.maximum([of_x, of_y], _LEAST_VARIANCE).prod(axis=0))

    def p_values(self, influences: Influences) -> Floats:
        """Of the covariances, by their own variance."""
        a, b = self.a.T.astype(np.float32), self.b.T.astype(np.float32)  # as the influences are
        products = (a[:, :, None] * b[:, None]).reshape(len(self.ys), -1)
        among = influences.on(self.members[:, None], self.members).reshape(products.shape[1], -1)
        across = influences.on(self.members[:, None], self.ys)
        by_group = products @ among + np.einsum("ym,myg->yg", a, across)
        return influences.p_values(self.covariances(), by_group.astype(float))

    def _blocks(self) -> tuple[Floats, Floats]:
        return self.r[self.members[:, None], self.members], self.r[self.members[:, None], self.ys]


def by_tests(fit: Fit, fdr: float) -> Selection:
    alone = _pair_by_pair(fit.evidence)
    correlated = _q_matrix(alone.p) <= fdr  # no other pair can pass, so none is tested further

    # Weak pairs must not choose the neighbours, so the lasso runs on the adaptive matrix.
    R = definite_matrix(fit, RepairRule(adaptive=True, weight=_RIDGE))
    penalty = math.sqrt(math.log(len(R)) / fit.effective_rows())
    proposed = lasso_path(R, np.array([penalty]), bool)[0] & correlated
    neighbours = np.array(
        [_pruned(R, x, proposed[x], alone.null_variance[x]) for x in range(len(R))]
    )
    r = np.where(np.isnan(alone.r), R, alone.r)

    # Entry [x, y] is the test given the neighbours of x. A hub's many neighbours leave little of
    # it, and add much noise; so a far smaller set decides alone.
    controls = neighbours.sum(axis=1, keepdims=True) - neighbours
    applies = correlated & (controls < np.maximum(_FAR_LARGER * controls.T, 1))
    partial = _over_pairs(Residuals.correlations, r, applies, neighbours)
    signs_agree = partial * partial.T >= 0
    chi_squared = np.where(signs_agree, partial**2, 0.0) / np.where(applies, alone.null_variance, 1)
    p = np.maximum(alone.p, applies * chdtrc(1, chi_squared))

    is_candidate = _q_matrix(p) <= fdr
    tested = applies & is_candidate
    if tested.any():
        influences = Influences(fit.x, r, alone.slope, _entries_used(tested, neighbours))
        p = np.maximum(p, _over_pairs(lambda of: of.p_values(influences), r, tested, neighbours))
    q = _q_matrix(p)
    # The weights come from the definite matrix, in which no partial correlation reaches ±1.
    weights = _weaker(_over_pairs(Residuals.correlations, R, tested & (q <= fdr), neighbours))
    weights[weights * (partial + partial.T) <= 0] = 0.0  # then even its sign is in doubt
    return Selection(weights, q, penalty, list(_notes(fit, fdr, is_candidate, weights != 0)))


def _notes(fit: Fit, fdr: float, is_candidate: Bools, is_edge: Bools) -> Iterator[str]:
    if fit.x.constant.any():
        yield f"{listing(fit.x.columns.labels[fit.x.constant])}: constant, so unconnected"
    if not is_edge.any():
        yield (
            f"the network is empty: no pair passes its tests at q ≤ {fdr:g}; the variables may be "
            "unrelated, or the samples too few to tell"
        )
    candidates, edges = np.count_nonzero(is_candidate) // 2, np.count_nonzero(is_edge) // 2
    if edges < min(_FEW_LEFT * candidates, len(is_edge)) and candidates - edges >= _MANY_TAKEN:
        yield (
            "the variables are too strongly correlated, or their values too rare, for so few "
            f"samples to tell neighbours apart: noise could explain {candidates - edges:,} of "
            f"{candidates:,} apparent edges. Expect to miss many true edges, and more than "
            f"{fdr:.0%} of those found may be false; use fewer variables, or more samples"
        )


def _q_matrix(p: Floats) -> Floats:
    """From the larger of each pair's two entries; NaN on the diagonal."""
    q = np.full(p.shape, np.nan)
    i, j = np.triu_indices(len(p), 1)
    q[i, j] = q[j, i] = q_values(np.maximum(p[i, j], p[j, i]))
    return q


def _pair_by_pair(evidence: Evidence) -> _Pairwise:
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
    return _Pairwise(*matrices)


def _pruned(R: Floats, x: int, is_neighbour: Bools, null_variance: Floats) -> Bools:
    """Less those that only add noise to the tests. They leave one at a time, the weakest first.

    The most correlated one stays. If it is a hub, its other followers could pass for it by chance.
    """
    is_neighbour, members = is_neighbour.copy(), np.append(x, np.flatnonzero(is_neighbour))
    precision = np.linalg.inv(R[members[:, None], members])
    while len(members) > 1:
        squares = precision[0, 1:] ** 2 / (precision[0, 0] * precision.diagonal()[1:])
        chi_squared = squares / null_variance[members[1:]]
        chi_squared[np.abs(R[x, members[1:]]).argmax()] = np.inf
        if chi_squared.min() >= _TO_STAY:
            break
        weakest = 1 + chi_squared.argmin()
        is_neighbour[members[weakest]] = False
        rest = np.arange(len(members)) != weakest
        across = precision[rest, weakest] / math.sqrt(precision[weakest, weakest])
        members = members[rest]
        precision = precision[rest][:, rest] - np.outer(across, across)
    return is_neighbour


def _over_pairs(
    value: Callable[[Residuals], Floats], r: Floats, is_wanted: Bools, neighbours: Bools
) -> Floats:
    """[x, y]: that value given the neighbours of x; 0 where it is not wanted."""
    values = np.zeros(r.shape)

    def fill(x: int) -> None:
        ys = np.flatnonzero(is_wanted[x])
        values[x, ys] = value(Residuals.of(r, x, ys, np.flatnonzero(neighbours[x])))

    parallel_map(fill, np.flatnonzero(is_wanted.any(axis=1)).tolist(), "tests")
    return values


def _entries_used(is_tested: Bools, neighbours: Bools) -> Bools:
    is_used = np.zeros_like(is_tested)
    for x in np.flatnonzero(is_tested.any(axis=1)):
        members = np.append(x, np.flatnonzero(neighbours[x]))
        is_used[members[:, None], np.append(members, np.flatnonzero(is_tested[x]))] = True
    return is_used | is_used.T


def _weaker(partial: Floats) -> Floats:
    """Of each pair's two entries, the one nearer to 0; but 0 itself stands for none."""
    size = np.where(partial == 0, np.inf, np.abs(partial))
    weaker = np.triu(np.where(size <= size.T, partial, partial.T))
    return weaker + weaker.T
