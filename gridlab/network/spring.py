"""SPRING (Yoon, Gaynanova and Müller, 2019): latent correlation → lasso path → StARS."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.limits import require_memory
from gridlab.base.progress import showing_progress, track
from gridlab.base.threads import blas_threads, using_threads
from gridlab.core.bridge import R_MAX
from gridlab.core.lasso import lasso_path
from gridlab.core.nearest import nearest
from gridlab.errors import InputError, listing, number_in, warn, whole_number
from gridlab.grids.presets import GridLike
from gridlab.network import mclr as compositional
from gridlab.network.result import Network
from gridlab.pipeline.column_types import Types
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import Route, warn_of_routes
from gridlab.pipeline.inverter import Inverter
from gridlab.pipeline.tiles import Blocks, assemble

_FEWEST_SAMPLES, _FEW_SAMPLES = 10, 30


def spring(
    X: Any,
    types: Types = None,
    method: str = "auto",
    grid: GridLike | None = None,
    *,
    mclr: bool = False,
    lambdas: int | Sequence[float] = 50,
    lambda_min_ratio: float = 0.01,
    subsamples: int = 50,
    subsample_ratio: float | None = None,
    threshold: float = 0.1,
    shrinkage: float = 0.01,
    r_max: float = R_MAX,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> Network:
    """Estimate a sparse network. See `latent_correlation` for the arguments that it shares.

    Args:
        mclr: transform compositional rows (relative abundances, sequencing counts) first.
        lambdas: the penalties to try; or how many, evenly in the logarithm from the largest
            |correlation| down to `lambda_min_ratio` times that.
        subsample_ratio: the share of rows in a subsample: 0.8, or 10 / √n beyond 144 rows.
        threshold: StARS selects the last λ before the instability exceeds this. The instability is
            the mean over pairs of 4θ(1 − θ), where θ is the share of subsamples with that edge.
    """
    inverter, columns = Inverter.of(method, grid, r_max=r_max), Columns.of(X)
    threshold = number_in("threshold", threshold, 0, 1, above=True)
    shrinkage = number_in("shrinkage", shrinkage, 1e-6, 1)
    draws = _subsample_rows(columns, subsamples, subsample_ratio, seed)
    p, count = len(columns), lambdas if isinstance(lambdas, int) else np.size(lambdas)
    require_memory(f"a network of {p:,} variables", (7 * count + 120) * p * p, "select fewer")

    # One BLAS thread makes the result the same for every thread count.
    with using_threads(threads), showing_progress(progress), blas_threads(1):
        blocks = Blocks(compositional.mclr(columns) if mclr else columns, types)
        R, routes = _correlation(blocks, inverter, shrinkage)
        warn_of_routes(routes)
        penalties = _penalties(lambdas, lambda_min_ratio, R)
        votes, went_constant = _vote(blocks, draws, inverter, shrinkage, penalties)
        path = _stars(votes, subsamples, penalties, threshold)
        chosen = int(path["selected"].argmax())
        beta = lasso_path(R, penalties[[chosen]])[0]

    weights = np.triu(np.where(np.abs(beta) >= np.abs(beta.T), beta, beta.T))
    stability = votes[chosen] / subsamples
    i, j = np.nonzero(weights)
    ends = {"source": columns.labels[i], "target": columns.labels[j]}
    edges = pd.DataFrame({**ends, "weight": weights[i, j], "stability": stability[i, j]})
    notes = (
        *_data_notes(blocks, went_constant, routes),
        *_selection_notes(path, threshold, len(edges)),
    )
    for note in notes:
        warn(note)
    return Network(
        edges.sort_values("weight", key=abs, ascending=False, kind="stable", ignore_index=True),
        columns.label(weights + weights.T),
        columns.label(stability),
        path,
        float(penalties[chosen]),
        threshold,
        columns.label(R),
        pd.Series(blocks.types, columns.labels) if columns.named else blocks.types,
        notes,
    )


def _subsample_rows(columns: Columns, count: int, ratio: float | None, seed: int) -> list[Ints]:
    n = columns.n
    if n < _FEWEST_SAMPLES or len(columns) < 2:
        raise InputError(
            f"too few samples or variables: a network needs at least {_FEWEST_SAMPLES} samples "
            f"(rows) and 2 variables, but the table is {n} × {len(columns)}"
        )
    if ratio is None:
        ratio = 0.8 if n <= 144 else 10 / math.sqrt(n)
    if not 3 <= (size := int(number_in("subsample_ratio", ratio, 0, 1) * n)) < n:
        raise InputError(f"subsample_ratio {ratio} gives {size} of {n} rows; need 3 to {n - 1}")
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    return [rng.choice(n, size, replace=False) for _ in range(whole_number("subsamples", count, 2))]


def _correlation(blocks: Blocks, inverter: Inverter, shrinkage: float) -> tuple[Floats, Ints]:
    _, pointwise, routes = assemble(blocks, blocks, inverter)
    R = nearest(np.nan_to_num(pointwise))[0]
    return (1 - shrinkage) * R + shrinkage * np.eye(len(R)), routes


def _penalties(lambdas: int | Sequence[float], min_ratio: float, R: Floats) -> Floats:
    if np.ndim(lambdas) == 0:
        largest = max(np.abs(np.triu(R, 1)).max(), 1e-6)
        ratio = number_in("lambda_min_ratio", min_ratio, 0, 1, above=True)
        return largest * np.geomspace(1, ratio, whole_number("lambdas", lambdas, 2))
    given = [number_in("each lambda", x, 0, math.inf, above=True) for x in np.ravel(lambdas)]
    if not given:
        raise InputError("lambdas must hold at least one penalty")
    return np.unique(given)[::-1]


def _vote(
    blocks: Blocks, draws: list[Ints], inverter: Inverter, shrinkage: float, penalties: Floats
) -> tuple[Ints, Bools]:
    """How many subsamples choose each edge at each λ; and the columns ever constant in one."""
    columns, p = blocks.columns, len(blocks.columns)
    votes, went_constant = np.zeros((len(penalties), p, p), np.int32), np.zeros(p, bool)
    for rows in track(draws, "subsamples"):
        subsample = Blocks(replace(columns, values=columns.values[rows]), blocks.types)
        went_constant |= subsample.constant
        chosen = lasso_path(_correlation(subsample, inverter, shrinkage)[0], penalties, bool)
        votes += chosen | chosen.transpose(0, 2, 1)
    return votes, went_constant


def _stars(votes: Ints, subsamples: int, penalties: Floats, threshold: float) -> pd.DataFrame:
    p = votes.shape[1]
    shares = (matrix / subsamples for matrix in votes)
    instability = np.array([4 * np.sum(share * (1 - share)) / (p * (p - 1)) for share in shares])
    last_stable = max(np.count_nonzero(np.maximum.accumulate(instability) <= threshold) - 1, 0)
    return pd.DataFrame(
        {
            "lambda": penalties,
            "instability": instability,
            "mean_edges": votes.sum(axis=(1, 2)) / (2 * subsamples),
            "selected": np.arange(len(penalties)) == last_stable,
        }
    )


def _data_notes(blocks: Blocks, went_constant: Bools, routes: Ints) -> Iterator[str]:
    labels, n = blocks.columns.labels, blocks.columns.n
    if n < _FEW_SAMPLES:
        yield f"{n} samples are few: expect the network to change much with new data"
    if went_constant.any():
        yield (
            f"{listing(labels[went_constant])}: constant (all zero, say) in at least one "
            "subsample, and counted as unconnected there"
        )
    elif routes[Route.UNDEFINED]:
        yield f"{routes[Route.UNDEFINED]} pair(s) share fewer than 2 rows and count as uncorrelated"


def _selection_notes(path: pd.DataFrame, threshold: float, edges: int) -> Iterator[str]:
    if path["selected"].iloc[-1] and path["instability"].iloc[-1] <= threshold:
        yield (
            "the selected lambda is at the end of the path (the smallest): the instability never "
            "passed the threshold, so a denser network may be stable too; try smaller lambdas"
        )
    elif path["selected"].iloc[0]:
        yield (
            "the selected lambda is at the start of the path (the largest): the instability passes "
            "the threshold at once; try larger lambdas, a higher threshold or more samples"
        )
    if not edges:
        yield (
            "the network is empty: no association is stable enough at this threshold; the "
            "variables may be unrelated, or the samples too few to tell"
        )
