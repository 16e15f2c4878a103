"""τ as a proportion, which stays honest where rare values give it a short, lopsided range.

τ's place in its range is taken for a share of successes, in as many trials as give its exact
variance under independence. For two rare binary variables, the successes are the rows where both
occur. A *position* is τ over the end of its range on that side, so it runs from −1 to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from scipy.special import betainc, betaincinv, comb, ndtri, rel_entr

from gridlab.base.arrays import Floats
from gridlab.core.inference.clustering import DesignEffect
from gridlab.core.inference.ranges import TauRange

_TINY = 1e-13  # a rate this near to 0 or 1 differs from it by a rounding
_MANY = 40  # successes and failures, from which an expansion gives quantiles to 0.001 sd
# A coarse table's limits move out by this much, over its cells. Both numbers are empirical, and
# `reproduce --only intervals` measures the coverage that they give.
_COARSE_WIDENING, _MOST_EXTRA_TRIALS = 4, 0.75

# The axes of a table of the binomial deviance's mean.
_TRIALS = np.array([*range(1, 13), 16, 24, 48, 100, 1000.0])
_SUCCESSES = np.geomspace(0.02, 16, 60)


@dataclass(frozen=True)
class Trials:
    independent: TauRange  # as if the rows were
    tau: Floats
    effect: DesignEffect | None = None  # if subjects have several rows

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Either all have a design effect, or none has."""
        effects = [part.effect for part in parts if part.effect]
        return cls(
            TauRange(*np.hstack([part.independent for part in parts])),
            np.hstack([part.tau for part in parts]),
            DesignEffect(*np.hstack(effects)) if effects else None,
        )

    def __getitem__(self, part: Any) -> "Trials":
        effect = self.effect and DesignEffect(*(values[part] for values in self.effect))
        return Trials(TauRange(*(v[part] for v in self.independent)), self.tau[part], effect)

    @cached_property
    def range(self) -> TauRange:
        """With the design effect of a 95% limit. Tests and other limits take their own."""
        if not self.effect:
            return self.independent
        return self.independent.inflated(self.effect.at_normal(ndtri(0.025) ** 2))

    def _inflated(self, design_effect: Floats | float) -> "Trials":
        return Trials(self.independent.inflated(design_effect), self.tau)

    @cached_property
    def count(self) -> Floats:
        """0 if either column is constant on the shared rows."""
        return _ratio(self.range.below * self.range.above, self.range.null_variance, 0.0)

    @cached_property
    def null_rate(self) -> Floats:
        return _ratio(self.range.below, self.range.below + self.range.above, 0.5)

    @cached_property
    def scaled_tau(self) -> Floats:
        return self.tau * (1 - 1 / np.maximum(self.range.n, 1))

    @cached_property
    def rate(self) -> Floats:
        rate = _ratio(self.scaled_tau + self.range.below, self.range.below + self.range.above, 0.5)
        is_inside = np.abs(rate - 0.5) <= 0.5 - _TINY
        return np.where(is_inside, rate, np.where(rate > 0.5, 1.0, 0.0))

    def p_values(self) -> Floats:
        """Of r = 0: twice the smaller tail."""
        if self.effect:
            statistic = self._inflated(1.0).deviance(np.zeros(len(self.tau)))
            return self._inflated(self.effect.at_statistic(statistic)).p_values()
        is_high = self.rate > self.null_rate
        rate, null = (np.where(is_high, share, 1 - share) for share in (self.rate, self.null_rate))
        successes = np.maximum(self.count * rate, 1e-300)
        tail = betainc(successes, self.count * (1 - rate) + 1, null)
        return np.minimum(2 * tail, 1.0)

    def interval(self, confidence: float) -> tuple[Floats, Floats]:
        """Two positions: Jeffreys' interval, open at an end that τ has reached."""
        tail = (1 - confidence) / 2
        if self.effect:
            return self._inflated(self.effect.at_normal(ndtri(tail) ** 2)).interval(confidence)
        successes = self.count * self.rate
        failures = self.count * (1 - self.rate)
        low = self._position(_beta_quantile(successes + 0.5, failures + 0.5, tail))
        high = self._position(1 - _beta_quantile(failures + 0.5, successes + 0.5, tail))
        return np.where(successes > 0, low, -1.0), np.where(failures > 0, high, 1.0)

    @cached_property
    def position(self) -> Floats:
        step = self.rate - self.null_rate
        return _ratio(step, np.where(step > 0, 1 - self.null_rate, self.null_rate), 0.0)

    def tau_at(self, position: Floats) -> Floats:
        end = np.where(position > 0, self.range.above, self.range.below)
        return position * end / (1 - 1 / np.maximum(self.range.n, 2))

    def deviance(self, position: Floats) -> Floats:
        """χ² with one degree of freedom, if that is the true position.

        It allows for how τ varies near the ends of its range, as `_position` does.
        """
        if self.effect:
            statistic = self._inflated(1.0).deviance(position)
            return statistic / self.effect.at_statistic(statistic)
        true = self._rate_at(position)
        divergence = rel_entr(self.rate, true) + rel_entr(1 - self.rate, 1 - true)
        dispersion = (1 + self._coarseness * position**2) * (
            1 - (self.range.untied * position) ** 2
        )
        return 2 * self.count * np.maximum(divergence, 0) / dispersion

    def mean_deviance(self, position: Floats) -> Floats:
        """If that is the true position: a little above 1, where successes or failures are few."""
        rate = self._rate_at(position)
        return _mean_deviance(self.count, self.count * np.minimum(rate, 1 - rate))

    def _rate_at(self, position: Floats) -> Floats:
        null = self.null_rate
        return np.clip(null + position * np.where(position > 0, 1 - null, null), _TINY, 1 - _TINY)

    @cached_property
    def _coarseness(self) -> Floats:
        width = self.range.below + self.range.above
        trials_a_row = _ratio(2 * self.count, self.range.effective_rows * width, 1.0)
        extra_trials = np.clip(trials_a_row - 1, 0, _MOST_EXTRA_TRIALS)
        return _ratio(_COARSE_WIDENING * extra_trials, self.range.cells, 0.0)

    def _position(self, rate: Floats) -> Floats:
        """The position of one limit, corrected for how τ varies near the ends of its range.

        Without ties it varies less than a proportion does, by a further factor 1 − position² in
        variance. As in Wilson's interval that is taken at the limit, which leaves a quadratic. In a
        coarse table it varies more, as one row there counts as up to two trials.
        """
        below = self.range.below
        above = self.range.above
        untied = self.range.untied
        limit = rate * (below + above) - below
        end = np.where(limit > 0, above, below)
        estimate = _ratio(self.scaled_tau, end, 0.0)
        step = _ratio(limit - self.scaled_tau, end, 0.0)
        step *= np.sqrt(1 + self._coarseness * (estimate + step) ** 2)
        scale = 1 + (untied * step) ** 2
        root = np.sqrt(np.maximum(scale - (untied * estimate) ** 2, 0))
        return np.clip((estimate + step * root) / scale, -1, 1)


def q_values(p: Floats, total: int | None = None) -> Floats:
    """Benjamini and Hochberg's, for the smallest p-values among `total`, or else for all."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    ratios = p[order] * (total or len(order)) / np.arange(1, len(order) + 1)
    q = np.full(len(p), np.nan)
    q[order] = np.minimum(np.minimum.accumulate(ratios[::-1])[::-1], 1)
    return q


def _mean_deviance(trials: Floats, successes: Floats) -> Floats:
    """Of a binomial count with that mean. Beyond the table, its excess falls as 1 / successes."""
    from scipy.ndimage import map_coordinates

    axes = (trials, _TRIALS), (successes, _SUCCESSES)
    places = [np.interp(values, axis, np.arange(len(axis))) for values, axis in axes]
    excess = map_coordinates(_mean_deviances(), places, order=1, mode="nearest") - 1
    return 1 + excess * _SUCCESSES[-1] / np.maximum(successes, _SUCCESSES[-1])


@cache
def _mean_deviances() -> Floats:
    n = _TRIALS[:, None, None]
    count = np.arange(5 * _SUCCESSES[-1])
    rate = np.minimum(_SUCCESSES[:, None] / n, 0.5)
    rest = np.maximum(n - count, 0)
    chance = comb(n, count) * rate**count * (1 - rate) ** rest
    return 2 * np.sum(chance * (rel_entr(count, n * rate) + rel_entr(rest, n * (1 - rate))), axis=2)


def _ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.divide(top, bottom, out=np.full(len(top), otherwise), where=bottom > 0)


def _beta_quantile(a: Floats, b: Floats, tail: float) -> Floats:
    """By Cornish and Fisher's expansion of the logit, where that is as good and far quicker."""
    z = ndtri(tail)
    u = 1 / (a - 0.5 + 1e-9)
    v = 1 / (b - 0.5 + 1e-9)
    variance = u + v
    skew = (v**2 - u**2) / variance**1.5
    kurtosis = 2 * (u**3 + v**3) / variance**2
    z = z + skew * (z**2 - 1) / 6 + kurtosis * (z**3 - 3 * z) / 24 - skew**2 * (z**3 - 2.5 * z) / 18
    few = np.minimum(a, b) < _MANY
    logit = np.where(few, 0, np.log(v / u) + (u**2 - v**2) / 24 + z * np.sqrt(variance))
    quantile = 1 / (1 + np.exp(-logit))
    quantile[few] = betaincinv(a[few], b[few], tail)
    return quantile
