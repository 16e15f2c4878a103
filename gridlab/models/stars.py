"""StARS (Liu, Roeder and Wasserman, 2010): the densest network that subsamples agree on.

It bounds instability, not error; so its notes say where the two part.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.threads import chunks, parallel_map, thread_count, track
from gridlab.core.lasso import lasso_path
from gridlab.errors import InputError, listing, number_in, whole_number
from gridlab.inverse.methods import Inverter
from gridlab.models.network import Selection
from gridlab.pipeline.design import Units
from gridlab.pipeline.fit import Fit, fit_pairs
from gridlab.pipeline.pairs import q_matrix
from gridlab.pipeline.repair import RepairRule, definite_matrix
from gridlab.pipeline.tiles import WORKING_MEMORY, Blocks

_SUPPORTED = 0.1  # the q of a pair's own correlation
_LARGE_SHARE = 1 / 3
_BYTES_A_PAIR, _BYTES_A_VALUE = 150, 24  # at the peak of a subsample's fit
_USE_TESTS = "fdr=0.1 (--fdr 0.1) chooses edges by tests instead"


def subsample_rows(units: Units, count: int, ratio: float | None, seed: int) -> list[Ints]:
    n = len(units)
    if ratio is None:
        ratio = 0.8 if n <= 144 else 10 / math.sqrt(n)  # 10 √n rows, unless that is nearly all
    size = int(number_in("subsample_ratio", ratio, 0, 1) * n)
    if not 3 <= size < n:
        raise InputError(
            f"subsample_ratio {ratio} gives {size} of {n} {units.noun}; need 3 to {n - 1}"
        )
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    count = whole_number("subsamples", count, 2)
    return [units.rows_of(rng.choice(n, size, replace=False)) for _ in range(count)]


def penalties(lambdas: int | Sequence[float], min_ratio: float, R: Floats) -> Floats:
    if np.ndim(lambdas) == 0:
        largest = max(np.abs(np.triu(R, 1)).max(), 1e-6)
        ratio = number_in("lambda_min_ratio", min_ratio, 0, 1, above=True)
        return largest * np.geomspace(1, ratio, whole_number("lambdas", lambdas, 2))
    values = [number_in("each lambda", x, 0, math.inf, above=True) for x in np.ravel(lambdas)]
    if not values:
        raise InputError("lambdas must hold at least one penalty")
    return np.unique(values)[::-1]


def select(
    fit: Fit,
    R: Floats,
    draws: list[Ints],
    inverter: Inverter,
    rule: RepairRule,
    lambdas: Floats,
    threshold: float,
) -> Selection:
    """Each subsample is fitted and repaired as the whole table was."""
    blocks = fit.x
    votes, went_constant = np.zeros((len(lambdas), *R.shape), np.int32), np.zeros(len(R), bool)

    def matrix_of(rows: Ints) -> Floats:
        subsample = Blocks(blocks.columns.rows(rows), blocks.types_to_keep)
        went_constant[subsample.constant] = True
        return definite_matrix(fit_pairs(subsample, subsample, inverter), rule)

    # A repair takes one core, so several run at once if they are small.
    size = len(R) * (_BYTES_A_PAIR * len(R) + _BYTES_A_VALUE * len(draws[0]))
    groups = chunks(len(draws), min(thread_count(), int(WORKING_MEMORY / size)))
    matrices = (matrix for group in groups for matrix in parallel_map(matrix_of, draws[group]))
    for matrix in track(matrices, "subsamples", len(draws)):
        kept = lasso_path(matrix, lambdas, bool)
        votes += kept | kept.transpose(0, 2, 1)
    path = _instability(votes, len(draws), lambdas, threshold)
    chosen = int(path["selected"].argmax())
    beta = lasso_path(R, lambdas[[chosen]])[0]
    weights = np.triu(np.where(np.abs(beta) >= np.abs(beta.T), beta, beta.T))

    supported = np.triu(q_matrix(fit.evidence) <= _SUPPORTED, 1)
    notes = list(_notes(path, threshold, weights != 0, supported))
    if went_constant.any():
        notes.append(
            f"{listing(blocks.columns.labels[went_constant])}: constant (all zero, say) in at "
            "least one subsample, and counted as unconnected there"
        )
    stability = votes[chosen] / len(draws)
    return Selection(weights + weights.T, stability, float(lambdas[chosen]), notes, path)


def _instability(votes: Ints, subsamples: int, lambdas: Floats, threshold: float) -> pd.DataFrame:
    p = votes.shape[1]
    shares = (matrix / subsamples for matrix in votes)
    instability = np.array([4 * np.sum(share * (1 - share)) / (p * (p - 1)) for share in shares])
    last_stable = max(np.count_nonzero(np.maximum.accumulate(instability) <= threshold) - 1, 0)
    return pd.DataFrame(
        {
            "lambda": lambdas,
            "instability": instability,
            "mean_edges": votes.sum(axis=(1, 2), dtype=np.int64) / (2 * subsamples),
            "selected": np.arange(len(lambdas)) == last_stable,
        }
    )


def _notes(path: pd.DataFrame, threshold: float, edges: Bools, supported: Bools) -> Iterator[str]:
    count, unsupported = np.count_nonzero(edges), np.count_nonzero(edges & ~supported)
    never_passed = path["instability"].max() <= threshold
    if never_passed:
        yield (
            "the selected lambda is at the end of the path (the smallest): the instability never "
            "passed the threshold, so a denser network may be stable too; try smaller lambdas"
        )
    elif path["instability"].iloc[0] > threshold and count > 1:
        yield (
            "the selected lambda is at the start of the path (the largest): the instability passes "
            "the threshold at once; try larger lambdas, a higher threshold or more samples"
        )
    if unsupported > _LARGE_SHARE * count:
        yield (
            f"{unsupported:,} of the {count:,} edges join variables whose own correlation could be "
            f"chance (q > {_SUPPORTED}): StARS finds stable edges in noise too; {_USE_TESTS}"
        )
    related = np.count_nonzero((supported | supported.T).any(axis=0))
    if related > 3 * count and not never_passed:
        yield (
            f"the network is {'nearly empty' if count else 'empty'}, although {supported.sum():,} "
            "pair(s) are clearly correlated: with few pairs, or with edges of like strength, "
            f"the instability passes the threshold as the first edges enter; {_USE_TESTS}"
        )
    elif not count:
        cause = "every lambda is too large" if related else "no pair is clearly correlated"
        yield f"the network is empty, as {cause}; {_USE_TESTS}"
