"""Posterior means of r, under one prior that is learnt from all pairs (after Stephens, 2017).

The likelihood is that of `Trials`, on a lattice in z = atanh r. The prior is a mixture of normal
bumps in z. No bump is narrower than `_WIDTH`: the prior never claims that r is exactly 0, so the
shrinkage fades as the data grow.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gridlab.base.arrays import Floats
from gridlab.core import bridge
from gridlab.core.bridge import series
from gridlab.core.bridge.variables import Pairs
from gridlab.core.inference.trials import Trials

# The width and the imagined pairs of `learn_prior` are empirical: with them the result
# beats Spearman's on sparse tables and nears `pointwise` at large n. `reproduce --only shrinkage`
# measures both.
_WIDTH = 0.06
_STEPS = 150  # of EM; fixed, so that the result does not hang on a rounding
_ORDER = 32  # of the series: its first stage
_SHARPEST = 1.5  # the second difference of a log-likelihood that the lattice still resolves

_Z = 0.8 * np.sinh(np.linspace(-2.25, 2.25, 81))  # steps of 0.045 near 0; the ends are r = ±0.999
_R = np.tanh(_Z)
_POWERS = _R ** np.arange(1, _ORDER + 1)[:, None]
# The series is cut short. What it lacks at r = ±1 is known, and dies away about this fast.
_REMAINDER = np.abs(_R) ** (3 * _ORDER)


def _bumps() -> tuple[Floats, Floats]:
    """Each bump's mass on the lattice; and the weights that make r uniform."""
    centres, steps = _Z[::2], np.gradient(_Z)
    widths = _WIDTH * steps[::2] / steps.min()
    bumps = np.exp(-0.5 * ((_Z - centres[:, None]) / widths[:, None]) ** 2) * steps
    broad = widths / np.cosh(centres) ** 2
    return bumps / bumps.sum(axis=1, keepdims=True), broad / broad.sum()


_BUMPS, _BROAD = _bumps()


class Likelihoods(NamedTuple):
    values: Floats  # [pair, lattice], with a maximum of 1
    tempering: Floats  # the power, at most 1, that made each broad enough for the lattice

    @classmethod
    def of(cls, pairs: Pairs, trials: Trials) -> Self:
        rates = _rates(pairs, trials.null_rate)
        success, failure = np.log(np.maximum(rates, 1e-12, out=rates), out=rates)
        outcomes = trials.count * np.array([trials.rate, 1 - trials.rate])
        successes, failures = outcomes.astype(np.float32)
        log = success * successes[:, None] + failure * failures[:, None]

        rows, best = np.arange(len(log)), log.argmax(axis=1)
        before, top, after = (log[rows, np.clip(best + k, 0, len(_R) - 1)] for k in (-1, 0, 1))
        tempering = _SHARPEST / np.maximum(2 * top - before - after, _SHARPEST)
        log = (log - top[:, None]) * tempering[:, None]
        np.maximum(log, -60, out=log)  # lower, single precision turns subnormal and slow
        return cls(np.exp(log, out=log), tempering)


def _rates(pairs: Pairs, null_rate: Floats) -> NDArray[np.float32]:
    """The chance of a success, and of a failure, for each pair at each r of the lattice."""
    coefficients, middle = series.coefficients_of(pairs, _ORDER), len(_R) // 2

    def left_to_the_end(sign: float, side: slice) -> Floats:
        """1 − F(r) / F(sign), for the r on that side."""
        shares = coefficients / (sign * np.maximum(bridge.reach(pairs, sign), 1e-300))[:, None]
        at_end = sign ** np.arange(1, _ORDER + 1)
        powers = _POWERS[:, side] - np.outer(at_end, _REMAINDER[side])
        return 1 - _REMAINDER[side] - shares @ powers

    rates = np.empty((2, len(pairs), len(_R)), np.float32)
    success, failure = rates
    low, high = slice(middle), slice(middle, None)
    dwindling = null_rate[:, None] * left_to_the_end(-1.0, low)
    success[:, low], failure[:, low] = dwindling, 1 - dwindling
    dwindling = (1 - null_rate[:, None]) * left_to_the_end(1.0, high)
    failure[:, high], success[:, high] = dwindling, 1 - dwindling
    # Rounding must not let the rate that dwindles towards an end grow again.
    success[:] = np.minimum.accumulate(success[:, ::-1], axis=1)[:, ::-1]
    failure[:] = np.minimum.accumulate(failure, axis=1)
    return rates


def learn_prior(likelihoods: Floats) -> Floats:
    """The prior's mass on the lattice, by EM.

    A few imagined pairs join the real ones. Three have a uniform r, which keeps the prior of a
    small table broad. Up to 21 have r near 0, lest many weak pairs pass for a mix of both signs.
    """
    by_bump, imagined = likelihoods @ _BUMPS.T.astype(np.float32), 3 * _BROAD
    imagined[len(imagined) // 2] += 1 + min(len(likelihoods) / 3, 20)
    weights = imagined / imagined.sum()
    for _ in range(_STEPS):
        marginal = by_bump @ weights.astype(np.float32)
        counts = weights * ((1 / marginal) @ by_bump) + imagined
        weights = counts / counts.sum()
    return weights @ _BUMPS


def posterior_means(likelihoods: Likelihoods, prior: Floats, pointwise: Floats) -> Floats:
    """A tempered likelihood moves the mean too far from `pointwise`, by 1 / its power."""
    total, moment = (likelihoods.values @ np.array([prior, prior * _R], np.float32).T).T
    return pointwise + likelihoods.tempering * (moment / total - pointwise)
