"""Posterior means of r, under one prior that is learnt from all pairs (after Stephens, 2017).

The likelihood is that of `Trials`, on a lattice in z = atanh r. The prior is a mixture of normal
bumps in z. No bump is narrower than `_WIDTH`: the prior never claims that r is exactly 0, so the
shrinkage fades as the data grow.
"""

from typing import NamedTuple, Self

import numpy as np

from gridlab.base.arrays import Floats, Ints, Singles
from gridlab.base.jit.compiled import helper, kernel
from gridlab.core.inference.trials import Trials
from gridlab.inverse import bridge, series
from gridlab.inverse.bridge.variables import Pairs

# The width and the imagined pairs of `learn_prior` are empirical: with them the result
# beats Spearman's on sparse tables and nears `pointwise` at large n. `reproduce --only shrinkage`
# measures both.
_WIDTH = 0.06
_STEPS = 150  # of EM; fixed, so that the result does not hang on a rounding
_ORDER = 32  # of the series: its first stage
_SHARPEST = 1.5  # the second difference of a log-likelihood that the lattice still resolves
_LEAST_RATE = 1e-12  # it has a logarithm
_LEAST_LOG = np.float32(-60)  # lower, single precision turns subnormal and slow

_Z = 0.8 * np.sinh(np.linspace(-2.25, 2.25, 81))  # steps of 0.045 near 0; the ends are r = ±0.999
_R = np.tanh(_Z)
# The series is cut short. What it lacks at r = ±1 is known, and dies away about this fast.
_REMAINDER = np.abs(_R) ** (3 * _ORDER)
_EXPONENTS = np.arange(1, _ORDER + 1)
_POWERS = _R[:, None] ** _EXPONENTS - _REMAINDER[:, None] * np.sign(_R)[:, None] ** _EXPONENTS


def _bumps() -> tuple[Floats, Floats]:
    """Each bump's mass on the lattice; and the weights that make r uniform."""
    centres = _Z[::2]
    steps = np.gradient(_Z)
    widths = _WIDTH * steps[::2] / steps.min()
    bumps = np.exp(-0.5 * ((_Z - centres[:, None]) / widths[:, None]) ** 2) * steps
    broad = widths / np.cosh(centres) ** 2
    return bumps / bumps.sum(axis=1, keepdims=True), broad / broad.sum()


_BUMPS, _BROAD = _bumps()


class Likelihoods(NamedTuple):
    values: Singles  # [pair, lattice], with a maximum of 1
    tempering: Singles  # the power, at most 1, that made each broad enough for the lattice

    @classmethod
    def of(cls, pairs: Pairs, trials: Trials) -> Self:
        rates = _rates(pairs, trials.null_rate)
        outcomes = trials.count * np.array([trials.rate, 1 - trials.rate])
        log, of_failure = np.log(rates, out=rates)
        top, tempering = np.empty((2, len(pairs)), np.float32)
        best = np.empty(len(pairs), np.int32)
        _temper(log, of_failure, outcomes.astype(np.float32), top, best, tempering)
        return cls(np.exp(log, out=log).T, tempering)


def _rates(pairs: Pairs, null_rate: Floats) -> Singles:
    """[lattice, pair] twice: the chance of a success, and of a failure."""
    tau = _POWERS @ series.coefficients_of(pairs, _ORDER).T
    ends = np.array([sign * np.maximum(bridge.reach(pairs, sign), 1e-300) for sign in (-1, 1)])
    at_zero = np.array([null_rate, 1 - null_rate])
    rates = np.empty((2, *tau.shape), np.float32)
    _fill_rates(tau, 1 / ends, _REMAINDER, at_zero, rates)
    return rates


@kernel
def _fill_rates(
    tau: Floats, inverse_ends: Floats, remainder: Floats, at_zero: Floats, rates: Singles
) -> None:
    """Successes dwindle as τ nears its lower end, and failures as it nears its upper one."""
    points = len(tau)
    for k in range(points):
        side = int(k >= points // 2)
        dwindling, growing = rates[side, k], rates[1 - side, k]
        for pair in range(len(dwindling)):
            left_to_the_end = 1 - remainder[k] - tau[k, pair] * inverse_ends[side, pair]
            rate = at_zero[side, pair] * left_to_the_end
            dwindling[pair] = max(rate, _LEAST_RATE)
            growing[pair] = max(1 - rate, _LEAST_RATE)
    # Rounding must not let the rate that dwindles towards an end grow again.
    for k in range(1, points):
        _at_most(rates[0, points - 1 - k], rates[0, points - k])
        _at_most(rates[1, k], rates[1, k - 1])


@helper
def _at_most(values: Singles, limits: Singles) -> None:
    for k in range(len(values)):
        values[k] = min(values[k], limits[k])


@kernel
def _temper(
    log: Singles,
    of_failure: Singles,
    outcomes: Singles,
    top: Singles,
    best: Ints,
    tempering: Singles,
) -> None:
    """`log` turns from that of a success's chance into the log-likelihood, with a maximum of 0."""
    points, pairs = log.shape
    for k in range(points):
        for pair in range(pairs):
            value = log[k, pair] * outcomes[0, pair] + of_failure[k, pair] * outcomes[1, pair]
            is_best = (k == 0) | (value > top[pair])
            log[k, pair] = value
            top[pair] = value if is_best else top[pair]
            best[pair] = k if is_best else best[pair]
    for pair in range(pairs):
        before = log[max(best[pair] - 1, 0), pair]
        after = log[min(best[pair] + 1, points - 1), pair]
        tempering[pair] = _SHARPEST / max(2 * top[pair] - before - after, _SHARPEST)
    for k in range(points):
        for pair in range(pairs):
            log[k, pair] = max((log[k, pair] - top[pair]) * tempering[pair], _LEAST_LOG)


def learn_prior(likelihoods: Singles) -> Floats:
    """The prior's mass on the lattice, by EM.

    A few imagined pairs join the real ones. Three have a uniform r, which keeps the prior of a
    small table broad. Up to 21 have r near 0, lest many weak pairs pass for a mix of both signs.
    """
    by_bump = likelihoods @ _BUMPS.T.astype(np.float32)
    imagined = 3 * _BROAD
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
