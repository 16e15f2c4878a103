"""Studies that are no plain random sample: with their design ignored, and honoured."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from gridlab.base.arrays import Floats
from gridlab.base.threads import track
from gridlab.core.simulate import simulate
from gridlab.errors import expecting_weak_data
from gridlab.estimator import latent_correlation
from gridlab.figures.style import BLUE, GREY, ORANGE, Figure, panels, shared_legend
from gridlab.models.mclr import mclr
from gridlab.models.spring import spring
from gridlab.reproduction.datasets import load_dataset
from gridlab.reproduction.part import GRID_FREE, Part, Tables, picture
from gridlab.studies import Rng, truth_of

# Tables of counts have thousands of pairs, and so need fewer seeds.
SETTINGS: dict[str, Any] = {"seeds": 40, "count_seeds": 3, "agp_taxa": 160, "fdr": 0.1}


class Simulated(NamedTuple):
    table: Floats
    truth: Floats  # the latent correlations of the variables, which come first in the table
    design: dict[str, Any]  # the keywords that honour it
    naive_table: Floats | None = None  # what is analysed without them, if not `table`


def _mixed(latent: Floats) -> Floats:
    """Continuous, zero-inflated, binary and ordinal columns, in turn."""
    table = latent.copy()
    table[:, 1::4] = np.maximum(latent[:, 1::4], 0)
    table[:, 2::4] = latent[:, 2::4] > 0
    table[:, 3::4] = np.digitize(latent[:, 3::4], [-0.8, 0, 0.8])
    return table


def shuffled_agp(rng: Rng, counts: Floats) -> Simulated:
    """Each taxon's shares are shuffled over the samples, and read at AGP's own depths."""
    depths = counts.sum(axis=1)
    some = rng.choice(counts.shape[1], SETTINGS["agp_taxa"], replace=False)
    shares = rng.permuted(counts[:, some] / depths[:, None], axis=0)
    reads = rng.poisson(depths[:, None] * shares).astype(float)
    return Simulated(reads, np.eye(len(some)), {"within": depths})


def taxa(rng: Rng, transform: bool) -> Simulated:
    """150 independent abundances, read as shares at depths whose logs have sd 1."""
    n, p = 400, 150
    abundances = np.exp(rng.normal(0, 1, p) + rng.standard_normal((n, p)))
    depths = np.exp(rng.normal(np.log(500), 1, n)).astype(np.int64) + 20
    shares = abundances / abundances.sum(axis=1, keepdims=True)
    counts = rng.multinomial(depths, shares).astype(float)
    return Simulated(
        mclr(counts) if transform else counts, np.eye(p), {"within": counts.sum(axis=1)}
    )


def genes(rng: Rng) -> Simulated:
    """50 of 1,000 independent genes, in cells whose log depths have sd 0.6."""
    n, p = 2000, 1000
    levels = np.exp(rng.normal(0, 1, p)) * rng.gamma(4, 1 / 4, (n, p))
    counts = rng.poisson(np.exp(rng.normal(0, 0.6, (n, 1))) * levels).astype(float)
    return Simulated(counts[:, :50], np.eye(50), {"within": counts.sum(axis=1)})


def batches(rng: Rng, count: int, size: int) -> Simulated:
    """Each batch shifts each variable, with sd 0.7."""
    truth = truth_of("blocks", 32)
    batch = np.arange(count).repeat(size)
    shifts = rng.normal(0, 0.7, (count, len(truth)))[batch]
    latent = simulate(len(batch), "continuous", truth, seed=rng) + shifts
    return Simulated(_mixed(latent), truth, {"within": batch.astype(str)})


def visits(rng: Rng) -> Simulated:
    """30 subjects × 8 visits, where the subject explains 60% of each latent variance."""
    truth = truth_of("blocks", 32)
    subject = np.arange(30).repeat(8)
    lasting, visit = (simulate(n, "continuous", truth, seed=rng) for n in (30, len(subject)))
    latent = np.sqrt(0.6) * lasting[subject] + np.sqrt(0.4) * visit
    return Simulated(_mixed(latent), truth, {"subjects": subject})


def sexes(rng: Rng) -> Simulated:
    """Sex shifts 8 of 15 independent variables by 1 sd. Without strata, it is a variable."""
    sex = rng.integers(0, 2, 2000)
    table = rng.standard_normal((len(sex), 15)) + np.outer(sex, np.arange(15) < 8)
    return Simulated(table, np.eye(15), {"within": sex}, np.column_stack([table, sex]))


def survey(rng: Rng) -> Simulated:
    """A block of 8 with r = 0.5, whose high scorers are sampled up to ten times as often."""
    truth = np.eye(24)
    truth[:8, :8] = 0.5 + 0.5 * np.eye(8)
    people = simulate(40_000, "continuous", truth, seed=rng)
    chance = 0.01 + 0.09 * expit(6 * people[:, :8].mean(axis=1))
    is_asked = rng.random(len(people)) < chance
    return Simulated(_mixed(people[is_asked]), truth, {"weights": 1 / chance[is_asked]})


Simulations = dict[str, Callable[[Rng], Simulated]]

OF_COUNTS: Simulations = {
    "taxa at varied depths": partial(taxa, transform=False),
    "the same after mclr": partial(taxa, transform=True),
    "genes at varied depths": genes,
}
OF_PEOPLE: Simulations = {
    "12 batches of 50": partial(batches, count=12, size=50),
    "40 batches of 30": partial(batches, count=40, size=30),
    "30 subjects × 8 visits": visits,
    "sex shifts 8 of 15": sexes,
    "a survey that oversamples": survey,
}


def judge(study: Simulated, is_honoured: bool) -> dict[str, float]:
    """Shares of pairs, the mean error of the related ones, and edges between unrelated ones."""
    table = study.table
    design = study.design if is_honoured else {}
    size = len(study.truth)
    if not is_honoured and study.naive_table is not None:
        table = study.naive_table
    with expecting_weak_data():
        pairs = latent_correlation(table, nearest_pd=False, **design).pairs().dropna()
        edges = spring(table, fdr=SETTINGS["fdr"], **design).edges
    pairs, edges = pairs[pairs["y"] < size], edges[edges["target"] < size]
    true = study.truth[pairs["x"], pairs["y"]]
    is_covered = (pairs["low"] <= true) & (true <= pairs["high"])
    return {
        "rejections": np.mean(pairs["p"][true == 0] < 0.05),
        "false_discoveries": np.mean(pairs["q"][true == 0] < 0.05),
        "coverage": is_covered.mean(),
        "coverage_of_related": is_covered[true != 0].mean(),
        "bias": (pairs["r"] - true)[true != 0].mean(),
        "false_edges": np.count_nonzero(study.truth[edges["source"], edges["target"]] == 0),
    }


def _judged(agp: Floats) -> Iterator[dict[str, Any]]:
    of_counts: Simulations = {
        "AGP's taxa, shuffled": partial(shuffled_agp, counts=agp),
        **OF_COUNTS,
    }
    runs = [
        *itertools.product(of_counts.items(), range(SETTINGS["count_seeds"])),
        *itertools.product(OF_PEOPLE.items(), range(SETTINGS["seeds"])),
    ]
    for (name, draw), seed in track(runs, "designs"):
        with expecting_weak_data():
            study = draw(np.random.default_rng(seed))
        for label, is_honoured in (("ignored", False), ("honoured", True)):
            yield {"study": name, "design": label} | judge(study, is_honoured)


def depth_in_agp(agp: Floats) -> pd.DataFrame:
    """Quantiles of AGP's real correlations, and the share with q < 0.05, for each treatment."""
    rows = []
    shares = np.linspace(0.005, 0.995, 199)
    with expecting_weak_data():
        tables = {"counts": agp, "mclr": mclr(agp)}
        for name, table in tables.items():
            for design, within in (("ignored", None), ("honoured", agp.sum(axis=1))):
                pairs = latent_correlation(table, nearest_pd=False, within=within).pairs()
                is_found = pairs["q"] < 0.05
                summary = {
                    "positive": np.mean(is_found & (pairs["r"] > 0)),
                    "negative": np.mean(is_found & (pairs["r"] < 0)),
                }
                quantiles = {"share": shares, "r": pairs["r"].quantile(shares).to_numpy()}
                rows.append(pd.DataFrame({"table": name, "design": design} | quantiles | summary))
    return pd.concat(rows)


def _tables(data: Path) -> Tables:
    agp = load_dataset("AGP", data).table.to_numpy(float)
    means = pd.DataFrame(_judged(agp)).groupby(["study", "design"], sort=False).mean()
    return {"designs.csv": means.reset_index(), "agp_depth.csv": depth_in_agp(agp)}


@picture(
    "designs",
    "False discoveries and coverage, as means over 40 seeds (3 for counts).",
    "designs.csv",
    setting="n = 6,482 for AGP, 400 for taxa, 2,000 for genes and sex, about 2,200 for the "
    "survey, and "
    f"otherwise as named; {SETTINGS['seeds']} replicates, and {SETTINGS['count_seeds']} for "
    "counts. " + GRID_FREE,
)
def designs_figure(designs: pd.DataFrame) -> Figure:
    figure, ((false, covered),) = panels(1, 2, (3.8, 4.0), sharey=True)
    for k, (design, table) in enumerate(designs.groupby("design", sort=False)):
        places = np.arange(len(table)) + 0.4 * k - 0.2
        colour = (ORANGE, BLUE)[k]
        for ax, column in ((false, "false_discoveries"), (covered, "coverage")):
            bars = ax.barh(
                places, 100 * table[column], 0.38, color=colour, label=f"design {design}"
            )
            ax.bar_label(bars, fmt="%.1f", fontsize=8, padding=2)
    false.set_yticks(range(len(table)), table["study"])
    false.set(xlabel="unrelated pairs with q < 0.05 (%)", xlim=(0, 115))
    covered.set(xlabel="coverage of 95% intervals (%)", xlim=(0, 115))
    false.invert_yaxis()
    shared_legend(figure)
    return figure


@picture(
    "agp_depth",
    "The 115,440 real correlations among AGP's taxa, with and without strata of depth.",
    "agp_depth.csv",
    setting=f"AGP: n = 6,482, and 481 taxa. {GRID_FREE}",
)
def depth_figure(quantiles: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, (3.6, 3.2), sharex=True, sharey=True)
    labels = {"ignored": "depth ignored", "honoured": "within depth"}
    for ax, (name, table) in zip(axes.flat, quantiles.groupby("table", sort=False), strict=True):
        for k, (design, line) in enumerate(table.groupby("design", sort=False)):
            colour = (ORANGE, BLUE)[k]
            ax.plot(line["r"], 100 * line["share"], color=colour, label=labels[str(design)])
            positive, negative = line[["positive", "negative"]].iloc[0]
            words = f"q < 0.05: {positive:.0%} up, {negative:.0%} down"
            ax.text(0.97, 0.2 - 0.09 * k, words, color=colour, ha="right", transform=ax.transAxes)
        ax.axvline(0, color=GREY, linewidth=0.8)
        ax.set(title=f"AGP, {name}", xlabel="latent correlation $r$")
    axes[0, 0].set_ylabel("pairs below $r$ (%)")
    shared_legend(figure)
    return figure


PART = Part(
    "design",
    "Depth, batches, subjects and weights",
    _tables,
    (designs_figure, depth_figure),
    SETTINGS,
    place=75,
)
