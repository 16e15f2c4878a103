"""Sparse tables with a known truth: what the intervals cover, and which matrix comes closest."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from gridlab.base.arrays import Floats
from gridlab.base.progress import track
from gridlab.core import bridge
from gridlab.core.bridge.variables import CASES, GRID_CASES, KINDS, Pairs
from gridlab.core.evidence.margins import Margins
from gridlab.core.simulate import simulate
from gridlab.errors import GridlabWarning
from gridlab.estimator import latent_correlation
from gridlab.lab.samples import matched_tau
from gridlab.lab.sampling import sampling_error
from gridlab.lab.subject import Subject
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.evidence.batches import Batch
from gridlab.pipeline.evidence.pairs import intervals
from gridlab.pipeline.inverter import Inverter
from gridlab.pipeline.tiles import Block

SETTINGS: dict[str, Any] = {"columns": 80, "tables": 2, "replicates": 1000, "seed": 0}

DESIGNS = ("independent", "blocks", "chain", "negative chain")


@contextmanager
def expecting_weak_data() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GridlabWarning)
        yield


def truth_of(design: str, p: int) -> Floats:
    """Blocks of 8 with r = 0.6, or a chain whose neighbours have r = ±0.7."""
    place = np.arange(p)
    if design == "blocks":
        return 0.4 * np.eye(p) + 0.6 * (place[:, None] // 8 == place // 8)
    neighbours = {"independent": 0.0, "chain": 0.7, "negative chain": -0.7}[design]
    return neighbours ** np.abs(place[:, None] - place)


def sparse_table(truth: Floats, n: int, rng: np.random.Generator, rarest: float = 0.02) -> Floats:
    """Counts whose prevalence is log-uniform from `rarest` to 80%."""
    prevalence = np.exp(rng.uniform(np.log(rarest), np.log(0.8), len(truth)))
    values = simulate(n, "truncated", truth, pi0=list(1 - prevalence), transform="exp", seed=rng)
    return np.ceil(10 * values)


def matrix_errors() -> pd.DataFrame:
    """Each estimate's root mean square error, and the coverage of the 95% intervals."""
    rng, p, rows = np.random.default_rng(SETTINGS["seed"]), SETTINGS["columns"], []
    cells = [
        *itertools.product(DESIGNS, (100, 500), (0.02, 0.05, 0.15, 0.4)),
        *itertools.product(DESIGNS, [20_000], [0.02]),
    ]
    upper = np.triu_indices(p, 1)
    for (design, n, rarest), _ in track(
        list(itertools.product(cells, range(SETTINGS["tables"]))), "sparse tables"
    ):
        truth = truth_of(design, p)
        X = sparse_table(truth, n, rng, rarest)
        with expecting_weak_data(), np.errstate(all="ignore"):
            fit, shuffled = (latent_correlation(t) for t in (X, rng.permuted(X, axis=0)))
            adaptive = latent_correlation(X, shrinkage="adaptive").R
            spearman = np.corrcoef(rankdata(X, axis=0).T)
        estimates = {"pointwise": fit.pointwise, "repaired": fit.R, "spearman": spearman}
        pairs, true = fit.pairs(), truth[upper]
        rows.append(
            {"design": design, "n": n, "rarest": rarest}
            | {name: _rms(m - truth) for name, m in (estimates | {"adaptive": adaptive}).items()}
            | {
                "adaptive_from_pointwise": _rms(adaptive - fit.pointwise),
                "mean_from_pointwise": np.nanmean(np.abs(adaptive - fit.pointwise)[upper]),
                "coverage": ((pairs["low"] <= true) & (true <= pairs["high"]))[
                    pairs["r"].notna()
                ].mean(),
                "shuffled_discoveries": len(shuffled.pairs(max_q=0.05)),
            }
        )
    return pd.DataFrame(rows).groupby(["design", "n", "rarest"], sort=False).mean().reset_index()


def _rms(differences: Floats) -> float:
    """Over the pairs that are defined."""
    return float(np.sqrt(np.nanmean(differences[np.triu_indices(len(differences), 1)] ** 2)))


def coverage() -> pd.DataFrame:
    """The share of 95% intervals that hold the true r, and their median width.

    The cells with n = 100 and π₀ = 0.5 have all the replicates, and the others a quarter.
    """
    cells = [
        *itertools.product([100], [0.0, 0.3], [0.5], (-0.8, 0.0, 0.5, 0.9)),
        *itertools.product([100], [0.0], (0.2, 0.8, 0.95), (-0.8, 0.0, 0.5, 0.9)),
        *itertools.product((30, 400), [0.0], [0.5], (-0.8, 0.0, 0.5, 0.9)),
    ]
    rng = np.random.default_rng(SETTINGS["seed"])
    return pd.concat(
        coverage_in_cell(*cell, SETTINGS["replicates"] // (1 if k < 8 else 4), rng)
        for k, cell in enumerate(track(cells, "coverage"))
    )


def coverage_in_cell(
    n: int, missing: float, pi0: float, r: float, replicates: int, rng: np.random.Generator
) -> pd.DataFrame:
    """All ten cases. Ordinals have π₀ in their lowest level, and the rest in four equal ones."""
    shares = [pi0, pi0, pi0, list(np.linspace(pi0, 1, 5)[:-1])] * 2
    correlation = np.kron([[1, r], [r, 1]], np.ones((4, 4)))  # two variables, each of four kinds
    X = simulate(n * replicates, list(KINDS) * 2, correlation, pi0=shares, seed=rng)
    X[rng.random(X.shape) < missing] = np.nan
    x, y = (
        {kind: side[:, :, k] for k, kind in enumerate(KINDS.values())}
        for side in np.split(X.reshape(n, replicates, 8), 2, axis=2)
    )
    rows = []
    for case in CASES:
        low, high = matched_intervals(case, x[case[0]], y[case[1]])
        cell = {"case": case, "n": n, "missing": missing, "pi0": pi0, "r": r}
        covered = (low <= r) & (r <= high)
        found = {"replicates": len(low), "coverage": covered.mean(), "width": np.median(high - low)}
        rows.append(cell | found)
    return pd.DataFrame(rows)


def matched_intervals(case: str, x: Floats, y: Floats) -> Floats:
    """What `pairs` gives for each column of x with the same column of y, where that is defined."""
    names = {kind: name for name, kind in KINDS.items()}
    a, b = (
        Block.of(Columns.of(side), [names[kind]] * side.shape[1])
        for kind, side in zip(case, (x, y), strict=True)
    )
    tau, found = matched_tau(x.T, y.T), []
    margins = Margins.of(a.typed.ties, a.ranks), Margins.of(b.typed.ties, b.ranks)
    for (rows, xs), (columns, ys) in itertools.product(a.typed.groups, b.typed.groups):
        both, i, j = np.intersect1d(rows, columns, return_indices=True)
        pairs = Pairs(xs, ys, i, j)
        r = Inverter.of("auto")(pairs, tau[both], shared=True)[0]
        batch = Batch(pairs, both, both, tau[both], r, margins, (0, 0))
        found.append(intervals(batch[~np.isnan(r)], 0.95))
    return np.hstack(found)


def errors_side_by_side() -> pd.DataFrame:
    """The largest error of the paper's MLBD for |r| ≤ 0.9, and the sampling error where it occurs.

    Both variables have the same π₀. `share` is the largest ratio of the two over r.
    """
    r, mlbd, rows = np.linspace(-0.9, 0.9, 181), Subject.of("paper", "mlbd"), []
    for case, pi0 in itertools.product(GRID_CASES, np.arange(3, 100, 4) / 100):
        pairs = Pairs.of(case, pi0, pi0).repeated(len(r))
        tau = bridge.forward(pairs, r)
        error = mlbd.error(pairs, tau)
        for n in (100, 10_000, 1_000_000):
            sampling = sampling_error(pairs, tau, n)
            rows.append(
                {"case": case, "pi0": pi0, "n": n, "interpolation_error": error.max()}
                | {"sampling_error": sampling[error.argmax()], "share": np.max(error / sampling)}
            )
    return pd.DataFrame(rows)
