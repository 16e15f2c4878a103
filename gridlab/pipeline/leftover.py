"""What strata leave of the effect of several numbers, none of which they can cut finely.

Let ρ be a variable's rank correlation with a number, within the strata. A pair keeps about Σ ρₓ ρᵧ
over the numbers. In standard errors, that *shift* is Σ tₓ tᵧ / √n, where t = ρ √n.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from gridlab.base.arrays import Floats, largest_first
from gridlab.base.threads import chunks
from gridlab.core.inference.clustering import CentredRanks
from gridlab.errors import listing
from gridlab.pipeline.design import centred_ranks
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.tiles import Blocks

_TYPICAL_SHIFT = 0.4  # in root mean square; it takes a level of 5% to 6.9%
_LARGE_SHIFT = 1.0  # of one pair, whose level is then 17%
_FALSE_NOTES = 0.01  # the chance that any unrelated variable passes for related
_NOISE_MARGIN = 8  # over √pairs: one pair's squared shift may be that many times its noise
_LEAST_VARIANCE = 0.05  # of a direction among numbers that are nearly copies
_VALUES_AT_ONCE = 1_000_000
_STRONGEST = 100  # variables, among which the largest shift is sought


def leftover_notes(fit: Fit) -> Iterator[str]:
    design = fit.x.design
    if design.numbers is None or design.numbers.shape[1] < 2 or len(fit.names()) < 2:
        return
    n = fit.effective_rows()
    weights = np.ones(len(design.numbers)) if design.weights is None else 1.0 * design.weights
    weights /= weights.sum()
    numbers = _whitened(centred_ranks(design.numbers.T, design), weights)
    t = [math.sqrt(n) * _correlations(table, numbers, weights) for table in fit.tables()]
    typical, largest = _typical_shift(t, n), _largest_shift(t, n)
    if typical < _TYPICAL_SHIFT and largest < _LARGE_SHIFT:
        return
    parts = np.sum(np.vstack(t) ** 2, axis=0)
    names = list(design.record["cuts"])
    named = [names[k] for k in largest_first(parts) if parts[k] >= parts.max() / 3]
    how_many = "a typical pair" if typical >= _TYPICAL_SHIFT else "some pairs"
    shift = typical if typical >= _TYPICAL_SHIFT else largest
    yield (
        f"the strata leave much of the effect of {listing(named)}, which moves {how_many} by "
        f"{shift:.1f} standard errors, so that unrelated ones pass for related. Adjust for numbers "
        "with partial_correlation (estimate --given), and keep within for labels"
    )


def _whitened(numbers: Floats, weights: Floats) -> Floats:
    """Uncorrelated and of variance 1; each is as near to its own number as can be."""
    numbers = numbers / np.sqrt(np.maximum(weights @ numbers**2, 1e-300))
    values, vectors = np.linalg.eigh(numbers.T @ (weights[:, None] * numbers))
    return numbers @ (vectors / np.sqrt(np.maximum(values, _LEAST_VARIANCE))) @ vectors.T


def _correlations(table: Blocks, numbers: Floats, weights: Floats) -> Floats:
    """[variable, number]. A gap counts as the middle rank, and so lowers ρ as it lowers √n."""
    parts = []
    for index in range(len(table.spans)):
        centred = CentredRanks(table.block(index).ranks, table.design.weights)
        for part in chunks(len(centred), max(_VALUES_AT_ONCE // len(weights), 1)):
            ranks = np.nan_to_num(centred.of(part))
            spread = np.sqrt(np.maximum(weights @ ranks**2, 1e-300))
            parts.append((ranks / spread).T @ (weights[:, None] * numbers))
    return np.vstack(parts)


def _typical_shift(t: list[Floats], n: float) -> float:
    """The root mean square over the pairs, less what chance may add."""
    x, y = t[0], t[-1]
    squares, pairs = np.sum((x.T @ x) * (y.T @ y)), len(x) * len(y)
    if len(t) == 1:
        squares -= np.sum(np.sum(x**2, axis=1) ** 2)
        pairs -= len(x)
    distinct_pairs = pairs / 2 if len(t) == 1 else pairs
    by_chance = x.shape[1] * (1 + _NOISE_MARGIN / math.sqrt(distinct_pairs))
    return math.sqrt(max(squares / pairs - by_chance, 0) / n)


def _largest_shift(t: list[Floats], n: float) -> float:
    """Among the variables that are clearly related to the numbers."""
    least = chdtri(t[0].shape[1], _FALSE_NOTES / sum(map(len, t)))

    def clear(of_table: Floats) -> Floats:
        squares = np.sum(of_table**2, axis=1)
        strongest = largest_first(squares, _STRONGEST)
        return of_table[strongest[squares[strongest] > least]]

    shifts = np.abs(clear(t[0]) @ clear(t[-1]).T) / math.sqrt(n)
    return float((np.triu(shifts, 1) if len(t) == 1 else shifts).max(initial=0))
