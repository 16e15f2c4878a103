"""Sparse tables with a known truth: which matrix comes closest."""

import itertools

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from gridlab.base.arrays import Floats
from gridlab.base.threads import track
from gridlab.core.simulate import simulate
from gridlab.errors import expecting_weak_data
from gridlab.estimator import latent_correlation
from gridlab.figures.style import COLOURS, MARKERS, Figure, label_ticks, panels, shared_legend
from gridlab.reproduction.part import GRID_FREE, Part, picture
from gridlab.studies import truth_of

SETTINGS = {"columns": 80, "tables": 2, "seed": 0}
DESIGNS = ("independent", "blocks", "chain", "negative chain")


def sparse_table(truth: Floats, n: int, rng: np.random.Generator, rarest: float = 0.02) -> Floats:
    """Counts whose prevalence is log-uniform from `rarest` to 80%."""
    prevalence = np.exp(rng.uniform(np.log(rarest), np.log(0.8), len(truth)))
    values = simulate(n, "truncated", truth, pi0=list(1 - prevalence), transform="exp", seed=rng)
    return np.ceil(10 * values)


def matrix_errors() -> pd.DataFrame:
    """Each estimate's root mean square error, and the coverage of the 95% intervals."""
    rng = np.random.default_rng(SETTINGS["seed"])
    p = SETTINGS["columns"]
    rows = []
    cells = [
        *itertools.product(DESIGNS, (100, 500), (0.02, 0.05, 0.15, 0.4)),
        *itertools.product(DESIGNS, [20_000], [0.02]),
    ]
    upper = np.triu_indices(p, 1)
    runs = list(itertools.product(cells, range(SETTINGS["tables"])))
    for (design, n, rarest), _ in track(runs, "sparse tables"):
        truth = truth_of(design, p)
        X = sparse_table(truth, n, rng, rarest)
        with expecting_weak_data(), np.errstate(all="ignore"):
            fit, shuffled = (latent_correlation(t) for t in (X, rng.permuted(X, axis=0)))
            adaptive = latent_correlation(X, shrinkage="adaptive").R
            spearman = np.corrcoef(rankdata(X, axis=0).T)
        estimates = {"pointwise": fit.pointwise, "repaired": fit.R, "spearman": spearman}
        estimates["adaptive"] = adaptive
        pairs = fit.pairs()
        true = truth[upper]
        is_covered = (pairs["low"] <= true) & (true <= pairs["high"])
        row = {"design": design, "n": n, "rarest": rarest}
        row |= {name: _rms(matrix - truth) for name, matrix in estimates.items()}
        row["adaptive_from_pointwise"] = _rms(adaptive - fit.pointwise)
        row["mean_from_pointwise"] = np.nanmean(np.abs(adaptive - fit.pointwise)[upper])
        row["coverage"] = is_covered[pairs["r"].notna()].mean()
        row["shuffled_discoveries"] = len(shuffled.pairs(max_q=0.05))
        rows.append(row)
    return pd.DataFrame(rows).groupby(["design", "n", "rarest"], sort=False).mean().reset_index()


def _rms(differences: Floats) -> float:
    """Over the pairs that are defined."""
    return float(np.sqrt(np.nanmean(differences[np.triu_indices(len(differences), 1)] ** 2)))


@picture(
    "sparse_tables",
    "Each matrix's distance from the truth, for 80 columns of counts whose prevalence "
    "is log-uniform up to 80%.",
    "sparse_tables.csv",
    setting=f"{SETTINGS['columns']} variables; {SETTINGS['tables']} replicates at each n. "
    f"{GRID_FREE}",
)
def matrices_figure(errors: pd.DataFrame) -> Figure:
    errors = errors[errors.groupby("n")["rarest"].transform("nunique") > 1]
    sizes, designs = errors["n"].unique(), errors["design"].unique()
    figure, axes = panels(len(sizes), len(designs), (2.6, 2.5), sharex=True, sharey=True)
    for row, n in zip(axes, sizes, strict=True):
        for ax, design in zip(row, designs, strict=True):
            table = errors[(errors["n"] == n) & (errors["design"] == design)]
            for k, name in enumerate(("adaptive", "Spearman", "repaired", "pointwise")):
                style = {"color": COLOURS[k], "marker": MARKERS[k], "markersize": 4}
                ax.loglog(100 * table["rarest"], table[name.lower()], label=name, **style)
            ax.set_title(f"{design}, n = {n}", fontsize=10)
            label_ticks(ax.xaxis, 100 * table["rarest"])
            label_ticks(ax.yaxis, (0.02, 0.05, 0.2, 0.5))
    for ax in axes[-1]:
        ax.set_xlabel("lowest prevalence (%)")
    figure.supylabel("root mean square error", fontsize=11)
    shared_legend(figure)
    return figure


PART = Part(
    "shrinkage",
    "Sparse tables",
    lambda data: {"sparse_tables.csv": matrix_errors()},
    (matrices_figure,),
    SETTINGS,
    place=74,
)
