"""Edges by conditional tests, with the false discovery rate controlled (as simulations show).

A pair must first be correlated on its own. It is then tested given the lasso's neighbours of x, and
given those of y: if the pair is no edge, either set explains it. Benjamini and Hochberg's rule
runs once, over all pairs, on the largest of the p-values. A second run over only the pairs that
passed the first test would not hold, as some of those passed by luck. `residuals.py` has the tests.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import chdtrc

from gridlab.base.arrays import Bools, Floats
from gridlab.base.threads import parallel_map
from gridlab.core.inference.trials import q_values
from gridlab.core.lasso import lasso_path
from gridlab.errors import listing
from gridlab.models.influences import Influences
from gridlab.models.network import Selection
from gridlab.models.residuals import Residuals, pair_by_pair
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.repair import RepairRule, definite_matrix

_RIDGE = 0.01
_TO_STAY = 2.7  # χ² at the 10% level, as is usual in backward elimination
_FAR_LARGER = 2  # times as many neighbours
# Where the rows' influences leave less than this share of the edges, and take at least so many,
# and fewer edges than variables are left, noise in R is what decides.
_FEW_LEFT, _MANY_TAKEN = 0.6, 5


def by_tests(fit: Fit, fdr: float) -> Selection:
    alone = pair_by_pair(fit.evidence)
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
    notes = _notes(fit, fdr, correlated, is_candidate, weights != 0)
    return Selection(weights, q, penalty, list(notes))


def _notes(
    fit: Fit, fdr: float, correlated: Bools, is_candidate: Bools, is_edge: Bools
) -> Iterator[str]:
    if fit.x.constant.any():
        yield f"{listing(fit.x.columns.labels[fit.x.constant])}: constant, so unconnected"
    if not is_edge.any():
        related = np.count_nonzero(correlated) // 2
        cause = "the variables may be unrelated, or the samples too few to tell"
        if related:
            cause = (
                f"{related:,} pair(s) are clearly correlated, but the samples are too few to tell "
                "which are so directly. Use fewer variables, or read the pairs (--intervals)"
            )
        yield f"the network is empty, as no pair passes its tests at q ≤ {fdr:g}: {cause}"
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
