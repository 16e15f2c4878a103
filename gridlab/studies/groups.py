"""Comparing two groups, where it is known which pairs differ."""

import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.threads import track
from gridlab.core.simulate import simulate
from gridlab.errors import expecting_weak_data
from gridlab.figures.style import COLOURS, GREY, MARKERS, Figure, panels, shared_legend
from gridlab.models.groups import CHANGED, compare_groups
from gridlab.reproduction.datasets import load_dataset
from gridlab.reproduction.part import GRID_FREE, Part, Tables, picture
from gridlab.studies import Rng, truth_of

SETTINGS = {"seeds": 20, "variables": 40, "agp_taxa": 60}
_SIZES = ((39, 200), (100, 100), (300, 300), (600, 600), (1000, 1000))


class Groups(NamedTuple):
    first: Floats
    second: Floats
    difference: Floats  # of their true matrices


def zero_inflated(rng: Rng, sizes: tuple[int, int], loses_a_block: bool = False) -> Groups:
    """Blocks of 8 with r = 0.6. Each group draws its own shares of zeros, from 10% to 80%."""
    truths = [truth_of("blocks", SETTINGS["variables"]) for _ in sizes]
    if loses_a_block:
        truths[1][:8, :8] = np.eye(8)
    first, second = (
        simulate(n, "truncated", truth, pi0=list(rng.uniform(0.1, 0.8, len(truth))), seed=rng)
        for n, truth in zip(sizes, truths, strict=True)
    )
    return Groups(first, second, truths[0] - truths[1])


def parts_of(table: Floats, rng: Rng, sizes: tuple[int, int]) -> Groups:
    """Random rows of some random columns."""
    columns = rng.choice(table.shape[1], SETTINGS["agp_taxa"], replace=False)
    rows = rng.choice(len(table), sum(sizes), replace=False)
    first, second = np.split(table[np.ix_(rows, columns)], [sizes[0]])
    return Groups(first, second, np.zeros((len(columns),) * 2))


def judge(groups: Groups) -> dict[str, float]:
    first, second, difference = groups
    with expecting_weak_data():
        comparison = compare_groups(
            np.vstack([first, second]), np.repeat([0, 1], [len(first), len(second)])
        )
    pairs = comparison.pairs().dropna()
    true = difference[pairs["x"], pairs["y"]]
    return {
        "rejections": np.mean(pairs["p"][true == 0] < 0.05),
        "coverage": np.mean((pairs["low"] <= true) & (true <= pairs["high"])),
        "power": (pairs["q"][true != 0] <= CHANGED).mean(),
        "overall_rejections": comparison.p < 0.05,
    }


def _tables(data: Path) -> Tables:
    agp = load_dataset("AGP", data).table.to_numpy(float)
    halves = (len(agp) // 2,) * 2
    studies: dict[str, tuple[Callable[..., Groups], Any]] = {
        "other prevalences": (zero_inflated, _SIZES),
        "a block loses its r": (partial(zero_inflated, loses_a_block=True), _SIZES),
        "random parts of AGP": (partial(parts_of, agp), (*_SIZES, halves)),
    }
    cells = [
        (name, draw, sizes) for name, (draw, all_sizes) in studies.items() for sizes in all_sizes
    ]
    runs = list(itertools.product(cells, range(SETTINGS["seeds"])))
    rows = [
        {"study": name, "first": sizes[0], "second": sizes[1]}
        | judge(draw(np.random.default_rng([seed, *sizes]), sizes))
        for (name, draw, sizes), seed in track(runs, "groups")
    ]
    means = pd.DataFrame(rows).groupby(["study", "first", "second"], sort=False).mean()
    return {"group_differences.csv": means.reset_index()}


@picture(
    "group_differences",
    "The test of a difference, and its 95% interval; means over 20 seeds.",
    "group_differences.csv",
    setting=f"Each group's n is on the axis; {SETTINGS['seeds']} replicates. {GRID_FREE}",
)
def differences_figure(means: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, 3, (3.3, 4.0), sharex=True)
    measures = (
        ("rejections", "unchanged pairs with p < 0.05 (%)", 5, (0, 10)),
        ("coverage", "coverage of the difference (%)", 95, (90, 100)),
        ("power", f"changed pairs with q ≤ {CHANGED:g} (%)", np.nan, (0, 103)),
    )
    for ax, (column, label, nominal, limits) in zip(axes, measures, strict=True):
        for k, (name, line) in enumerate(means.groupby("study", sort=False)):
            sizes = [f"{a:,} : {b:,}" for a, b in zip(line["first"], line["second"], strict=True)]
            ax.plot(sizes, 100 * line[column], color=COLOURS[k], marker=MARKERS[k], label=name)
        ax.axhline(nominal, color=GREY, linewidth=1)
        ax.set(xlabel="rows in the two groups", ylabel=label, ylim=limits)
        ax.tick_params("x", rotation=90)
    shared_legend(figure)
    return figure


PART = Part("groups", "Comparing groups", _tables, (differences_figure,), SETTINGS, place=77)
