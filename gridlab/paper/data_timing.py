"""Table 2 and Figure 4: the run time on real data, measured on this machine.

ORG is too slow to run on every pair, so it is timed on a sample of them, as the column `timed`
says.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridlab import reference
from gridlab.base.arrays import Floats
from gridlab.base.clock import seconds
from gridlab.base.threads import track
from gridlab.errors import expecting_weak_data
from gridlab.figures.style import (
    COLOURS,
    MARKERS,
    Figure,
    label_ticks,
    panels,
    shared_legend,
    spaced_ticks,
)
from gridlab.inverse.bridge.variables import Pairs
from gridlab.models.spring import spring
from gridlab.paper import timing
from gridlab.pipeline.column_types import pairs_by_case
from gridlab.pipeline.functions import kendall_tau
from gridlab.pipeline.tiles import Blocks
from gridlab.reproduction.claims import Claim, Stable, statistic
from gridlab.reproduction.datasets import DATASETS, SETTINGS, SPRING_SETTINGS, Dataset, load_dataset
from gridlab.reproduction.part import AND_AUTO, Part, Tables, picture

# Seconds, in the paper.
_PUBLISHED = {
    "ORG": {"QMP": 59.63, "AGP": 3459.05, "TCGA": 2039.52, "SPRING": 1810.39},
    "MLBD": {"QMP": 0.97, "AGP": 320.56, "TCGA": 245.13, "SPRING": 68.06},
    "Kendall": {"QMP": 0.94, "AGP": 318.09, "TCGA": 200.27},
}
_SAMPLED = 8  # pairs of each case
# A shorter call is repeated for this long, since BLAS threads spin on after the job before it.
_TABLE_SECONDS, _FIGURE_SECONDS = 0.6, 0.06


def _data_timing(data: Path) -> Tables:
    datasets = {name: load_dataset(name, data) for name in DATASETS}
    return {"table2.csv": data_times(datasets), "figure4.csv": scaling_times(datasets["AGP"])}


class _Extrapolated(NamedTuple):
    seconds: float
    error: float  # standard, from how the sampled pairs differ


def _labels(method: str) -> dict[str, str]:
    return {"method": method, "timed": f"{_SAMPLED} sampled pairs" if method == "ORG" else "whole"}


def _sampled_seconds(pairs: Pairs, tau: Floats) -> Floats:
    """Algorithm 1's time for each pair of a seeded sample."""
    times = []
    for k in np.random.default_rng(0).choice(len(tau), min(_SAMPLED, len(tau)), replace=False):
        pair = reference.Pair(pairs.case, tau[k], pairs.pi0_x[k], pairs.pi0_y[k])
        times += seconds(partial(reference.org, pair), 1, warm_up=False)
    return np.array(times)


def _org_inversion(data: Dataset) -> _Extrapolated:
    """Algorithm 1's time for all pairs that have no closed form."""
    blocks = Blocks(data.table, data.types, width=len(data.types))
    tau = np.asarray(kendall_tau(data.table))
    typed = blocks.typed(0)
    total = variance = 0.0
    for pairs, i, j in pairs_by_case(typed, typed):
        if pairs.case != "CC":
            times = len(pairs) * _sampled_seconds(pairs.in_usual_order(), tau[i, j])
            total = total + times.mean()
            variance = variance + times.var(ddof=1) / len(times)
    return _Extrapolated(total, math.sqrt(variance))


def _estimate(data: Dataset, method: str) -> Any:
    if method == "Kendall":
        return kendall_tau(data.table)
    with expecting_weak_data():
        return timing.estimator(method, data.types)(data.table, **SETTINGS)


def data_times(datasets: Mapping[str, Dataset]) -> pd.DataFrame:
    """Table 2, in seconds. ORG is MLBD's time plus Algorithm 1's for each matrix."""
    rows = []
    inversion = {name: _org_inversion(data).seconds for name, data in datasets.items()}
    inversion["SPRING"] = inversion["QMP"] * (1 + SPRING_SETTINGS["subsamples"])
    for work in track(inversion, "Table 2"):
        if work == "SPRING":
            network = partial(spring, datasets["QMP"].table, "truncated", **SPRING_SETTINGS)
            jobs = {name: partial(network, **timing.METHODS[name]) for name in timing.METHODS}
        else:
            jobs = {
                name: partial(_estimate, datasets[work], name)
                for name in (*timing.METHODS, "Kendall")
            }
        with expecting_weak_data():
            times = {name: _least(job, _TABLE_SECONDS) for name, job in jobs.items()}
        rows += [
            {"work": work, **_labels(name), "time_s": time_s}
            | {"published_s": _PUBLISHED.get(name, {}).get(work, np.nan)}
            for name, time_s in ({"ORG": times["MLBD"] + inversion[work]} | times).items()
        ]
    return timing.with_speedups(pd.DataFrame(rows), "work", ["time_s", "published_s"])


def scaling_times(agp: Dataset) -> pd.DataFrame:
    """Figure 4: the first p columns of AGP, on 100 rows and on all."""
    rows = []
    sizes = (20, 50, 100, 200, 300, 400)
    for n, rounds in ((100, 5), (len(agp.table), 3)):
        parts = [Dataset(agp.table.iloc[:n, :p], agp.types[:p]) for p in sizes]
        times = _in_rounds(parts, (*timing.METHODS, "Kendall"), rounds)
        inversion = _org_inversion(parts[-1])
        for k, p in enumerate(sizes):
            median_and_sd = {
                name: (np.median(t[k]), np.std(t[k], ddof=1)) for name, t in times.items()
            }
            share = math.comb(p, 2) / math.comb(sizes[-1], 2)
            org = median_and_sd["MLBD"][0] + share * inversion.seconds, share * inversion.error
            for name, (median, sd) in ({"ORG": org} | median_and_sd).items():
                rows.append({"n": n, "p": p, **_labels(name), "median_s": median, "sd_s": sd})
    return pd.DataFrame(rows)


def _in_rounds(parts: list[Dataset], methods: tuple[str, ...], rounds: int) -> dict[str, Floats]:
    """Seconds by table and round. The jobs take turns, so that a slow spell slows them alike."""
    times = {method: np.empty((len(parts), rounds)) for method in methods}
    for turn, method in track(list(itertools.product(range(rounds), methods)), "Figure 4"):
        for k, part in enumerate(parts):
            times[method][k, turn] = _least(partial(_estimate, part, method), _FIGURE_SECONDS)
    return times


def _least(job: Callable[[], object], at_least: float) -> float:
    times: list[float] = []
    while sum(times) < at_least:
        times += seconds(job, 1, warm_up=False)
    return min(times)


@picture(
    "figure4_run_time",
    "Figure 4. Run time on the first p columns of AGP. ORG is Algorithm 1, "
    "extrapolated from sampled pairs; its bars are the standard error of that.",
    "figure4.csv",
    setting="AGP; 5 runs with n = 100, and 3 with all rows. MLBD uses the paper's grid, with "
    "c = 0.9. "
    f"{AND_AUTO} Hollow markers are extrapolated.",
)
def _figure_4(times: pd.DataFrame) -> Figure:
    figure, axes = panels(1, times["n"].nunique(), (3.3, 3.6), sharey=True)
    for ax, (n, table) in zip(axes.flat, times.groupby("n"), strict=True):
        for k, (method, line) in enumerate(table.groupby("method", sort=False)):
            spread = [line["sd_s"].clip(upper=0.9 * line["median_s"]), line["sd_s"]]
            style = {"color": COLOURS[k], "marker": MARKERS[k]}
            label = str(method)
            if method == "ORG":
                style |= {"ls": ":", "markerfacecolor": "white"}
                label += ", extrapolated from sampled pairs"
            ax.errorbar(line["p"], line["median_s"], spread, label=label, markersize=4, **style)
        ax.set(xscale="log", yscale="log", xlabel="variables $p$", title=f"n = {n:,}")
        label_ticks(ax.xaxis, spaced_ticks(np.unique(times["p"]), 0.15))
    axes[0, 0].set_ylabel("seconds (median ± sd)")
    shared_legend(figure, columns=3)
    return figure


def _slope(times: pd.DataFrame) -> float:
    """ORG's is 2 by construction, and small jobs are mostly fixed cost; so neither counts."""
    large = times[
        (times["n"] > 100) & (times["p"] >= 100) & times["method"].isin(["MLBD", "Kendall"])
    ]
    lines = (line for _, line in large.groupby("method"))
    return float(np.mean([np.polyfit(np.log(x["p"]), np.log(x["median_s"]), 1)[0] for x in lines]))


def _least_gain(times: pd.DataFrame) -> float:
    medians = times.pivot(index=["n", "p"], columns="method", values="median_s")
    return float((medians["ORG"] / medians["MLBD"]).min())


def _over_kendall(work: str) -> Callable[[pd.DataFrame], float]:
    mlbd, kendall = (statistic("time_s", work=work, method=name) for name in ("MLBD", "Kendall"))
    return lambda times: mlbd(times) / kendall(times)


def _claims() -> Iterator[Claim]:
    for work, value in (("QMP", 60.0), ("TCGA", 8.0)):
        ours = statistic("time_speedup", work=work, method="MLBD")
        text = f"Speed-up of MLBD on {work}"
        yield timing.ratio_claim(text, value, "at least", "table2.csv", ours, "")
    cause = "gridlab's Kendall matrix is so much quicker than R's that the repair now dominates."
    for work, value in (("QMP", 1.0), ("AGP", 1.0), ("TCGA", 1.2)):
        text = f"MLBD's time over Kendall's on {work}"
        ours = _over_kendall(work)
        yield timing.ratio_claim(text, value, "within a factor of 2", "table2.csv", ours, cause)
    cause = "Preparing each column grows only as p, and is much of gridlab's time at these sizes."
    text = "Figure 4, slope of MLBD and Kendall on all rows, from p = 100"
    yield timing.ratio_claim(text, 2, "within 10%", "figure4.csv", _slope, cause)
    text = "Figure 4, least speed-up of MLBD"
    yield timing.ratio_claim(text, 10, "at least", "figure4.csv", _least_gain, "")


_LATEX = partial(
    timing.tabular,
    across="work",
    blocks={
        "time_s": "Measured (s)",
        "published_s": "Published (s)",
        "time_speedup": "Measured speed-up over ORG",
        "published_speedup": "Published speed-up over ORG",
    },
)


PART = Part(
    "data-timing",
    "Run time on real data",
    _data_timing,
    (_figure_4,),
    SETTINGS,
    place=110,
    is_timed=True,
    grids=("paper", "auto"),
    latex={"table2.csv": _LATEX},
    claims=_claims,
    stable={
        "table2.csv": Stable(ignore=("time_s", "time_speedup")),
        "figure4.csv": Stable(ignore=("median_s", "sd_s")),
    },
)
