"""Whether groups of rows share one r: a likelihood-ratio test on each group's own trials.

Each group has its own bridge function, so that a change of prevalence alone is no difference.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from gridlab.base.arrays import Floats, Ints
from gridlab.base.threads import parallel_map
from gridlab.core.inference.trials import Trials
from gridlab.inverse import series
from gridlab.inverse.bridge import R_MAX, exact
from gridlab.inverse.bridge.variables import Pairs

# A series serves while |r| to its order is below this: up to 0.8 at first, and then to 0.95.
_NEGLIGIBLE = 1e-3
_ORDERS = series.ORDERS[:2]  # at the last, the solver is about as quick
_STEP = 0.02  # in atanh r, for a slope: far above those four digits, and below any bend

_GOLDEN = (math.sqrt(5) - 1) / 2
_STEPS = 16  # they leave 1/2,000 of the distance between the groups, and the deviance is flat there


class Curves:
    """The bridge functions of fixed pairs, for a search that asks for many r and needs four digits.

    A pair's coefficients are computed when an r first needs them, and kept.
    """

    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs
        self._coefficients = {order: np.empty((len(pairs), order)) for order in _ORDERS}
        self._is_known = {order: np.zeros(len(pairs), bool) for order in _ORDERS}

    def at(self, r: Floats) -> Floats:
        tau = np.zeros(len(r))
        left = np.flatnonzero(r)
        for order in _ORDERS:
            is_near = np.abs(r[left]) < _NEGLIGIBLE ** (1 / order)
            near, left = left[is_near], left[~is_near]
            powers = np.cumprod(np.broadcast_to(r[near, None], (len(near), order)), axis=1)
            tau[near] = np.einsum("ij,ij->i", self._series(near, order), powers)
        tau[left] = exact.forward(self._pairs[left], r[left])
        return tau

    def slope(self, r: Floats) -> Floats:
        z = np.arctanh(np.clip(r, -R_MAX, R_MAX))
        low, high = np.tanh(z - _STEP), np.tanh(z + _STEP)
        return (self.at(high) - self.at(low)) / (high - low)

    def _series(self, which: Ints, order: int) -> Floats:
        new = which[~self._is_known[order][which]]
        if new.size:
            self._coefficients[order][new] = series.coefficients_of(self._pairs[new], order)
            self._is_known[order][new] = True
        return self._coefficients[order][which]


class GroupEvidence(NamedTuple):
    """What some groups know of some pairs, with an entry for each group and pair."""

    numbers: Ints  # of the pairs; the same in every group
    trials: Trials
    curves: Curves
    below: Floats  # the |τ| of the curves at the position −1
    above: Floats
    peak: Floats  # the r at which the likelihood is largest

    def position(self, r: Floats) -> Floats:
        is_elsewhere = r != self.peak  # groups often agree on ±1, where curves are slow
        tau = self.curves.at(r * is_elsewhere)
        end = np.maximum(np.where(tau > 0, self.above, self.below), 1e-300)
        return np.where(is_elsewhere, np.clip(tau / end, -1, 1), self.trials.position)

    def deviance(self, r: Floats) -> Floats:
        return np.where(r == self.peak, 0.0, self.trials.deviance(self.position(r)))

    def mean_deviance(self, r: Floats) -> Floats:
        """Below 1 it is no guide: the deviance of a rare event is mostly small, and then huge."""
        return np.maximum(self.trials.mean_deviance(self.position(r)), 1)


def p_of_one_r(samples: Sequence[GroupEvidence], size: int) -> Floats:
    """For the pairs that are numbered below `size`; NaN for any that fewer than two groups know."""
    groups = np.zeros(size)
    low = np.ones(size)
    high = -np.ones(size)
    for sample in samples:
        np.add.at(groups, sample.numbers, 1)
        np.minimum.at(low, sample.numbers, sample.peak)
        np.maximum.at(high, sample.numbers, sample.peak)

    def total(of_group: Callable[[GroupEvidence, Floats], Floats], theta: Floats) -> Floats:
        r = np.clip(np.sin(theta), low, high)
        result = np.zeros(size)
        parts = parallel_map(lambda sample: of_group(sample, r[sample.numbers]), samples)
        for sample, part in zip(samples, parts, strict=True):
            np.add.at(result, sample.numbers, part)
        return result

    common, deviance = _least(
        partial(total, GroupEvidence.deviance), np.arcsin(low), np.arcsin(high)
    )
    # Bartlett's correction. Each small group adds a little too much, and over many that adds up.
    bartlett = np.maximum(total(GroupEvidence.mean_deviance, common), 1) / np.maximum(groups, 1)
    return np.where(groups > 1, chdtrc(groups - 1, deviance / bartlett), np.nan)


def _least(
    function: Callable[[Floats], Floats], near: Floats, far: Floats
) -> tuple[Floats, Floats]:
    """Where it is least between two ends, and its value there.

    This is by golden sections, in which the best point so far is the one closer to `near`.
    """
    best = far + _GOLDEN * (near - far)
    least = function(best)
    for _ in range(_STEPS):
        tried = near + _GOLDEN * (far - near)
        value = function(tried)
        is_better = value < least
        near, far = np.where(is_better, best, tried), np.where(is_better, far, near)
        best = np.where(is_better, tried, best)
        least = np.minimum(value, least)
    return best, least


def difference_limits(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Zou's (2007) interval for the first r less the second, from each one's r, low and high."""
    r, low, high = first
    other_r, other_low, other_high = second
    down = np.hypot(r - low, other_high - other_r)
    up = np.hypot(high - r, other_r - other_low)
    return r - other_r - down, r - other_r + up
