"""Tables 1 and 2, and Figure 4."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridlab.figures.paper.timing import scaling_figure
from gridlab.paper.claims import Claim, statistic
from gridlab.paper.compare import Stable
from gridlab.paper.datasets import DATASETS, load_dataset
from gridlab.paper.part import Part, Picture, Tables
from gridlab.paper.studies import real_data, timing


def _data_timing(data: Path) -> Tables:
    datasets = {name: load_dataset(name, data) for name in DATASETS}
    return {
        "table2.csv": timing.data_times(datasets),
        "figure4.csv": timing.scaling_times(datasets["AGP"]),
    }


def _with_algorithm_1(ours: Callable[[pd.DataFrame], float]) -> Callable[[pd.DataFrame], float]:
    """In the tables of 0.1.0, which have no column `timed`, ORG was gridlab's own solver."""
    return lambda times: ours(times) if "timed" in times else np.nan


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


def _ratio(text: str, value: float, rule: str, table: str, ours: Any, cause: str) -> Claim:
    return Claim(
        "4.2", text, value, rule, table, _with_algorithm_1(ours), cause, "paper.md#speed-ups"
    )


def _pair_claims() -> Iterator[Claim]:
    cause = "One call here is mostly Python's fixed cost, which Algorithm 1 pays too."
    for text, value, cases in (
        ("Speed-up of ML and MLBD, one TT pair", 50, ["TT"]),
        ("Their least speed-up in the other cases", 4, ["TC", "BC", "BB", "TB"]),
    ):
        ours = statistic("call_speedup", "min", case=cases, method=["ML", "MLBD"])
        yield _ratio(text, value, "at least", "table1.csv", ours, cause)


def _data_claims() -> Iterator[Claim]:
    for work, value in (("QMP", 60.0), ("TCGA", 8.0)):
        ours = statistic("time_speedup", work=work, method="MLBD")
        yield _ratio(f"Speed-up of MLBD on {work}", value, "at least", "table2.csv", ours, "")
    cause = "gridlab's Kendall matrix is so much quicker than R's that the repair now dominates."
    for work, value in (("QMP", 1.0), ("AGP", 1.0), ("TCGA", 1.2)):
        text, ours = f"MLBD's time over Kendall's on {work}", _over_kendall(work)
        yield _ratio(text, value, "within a factor of 2", "table2.csv", ours, cause)
    cause = "Ranking grows only as p, and is a large part of gridlab's time at these sizes."
    text = "Figure 4, slope of MLBD and Kendall on all rows, from p = 100"
    yield _ratio(text, 2, "within 10%", "figure4.csv", _slope, cause)
    yield _ratio("Figure 4, least speed-up of MLBD", 10, "at least", "figure4.csv", _least_gain, "")


def _headline(tables: Tables) -> str:
    times = tables["table1.csv"]
    gains = times["call_speedup"][(times["method"] == "MLBD") & (times["timed"] == "whole")]
    return (
        f"For one pair, MLBD is {gains.min():,.0f} to {gains.max():,.0f} times as fast as "
        "Algorithm 1; the paper has 4 to 50."
    )


PARTS = (
    Part(
        "pair-timing",
        "Run time for one pair",
        lambda data: {"table1.csv": timing.pair_times()},
        place=100,
        claims=_pair_claims,
        headline=_headline,
        stable={
            "table1.csv": Stable(
                ignore=("call_us", "inversion_us", "call_speedup", "inversion_speedup")
            )
        },
    ),
    Part(
        "data-timing",
        "Run time on real data",
        _data_timing,
        (
            Picture(
                "figure4_run_time",
                "Figure 4. Run time on the first p columns of AGP. ORG is Algorithm 1, "
                "extrapolated from sampled pairs.",
                scaling_figure,
                ("figure4.csv",),
            ),
        ),
        real_data.SETTINGS,
        place=110,
        claims=_data_claims,
        stable={
            "table2.csv": Stable(ignore=("time_s", "time_speedup")),
            "figure4.csv": Stable(ignore=("median_s", "sd_s")),
        },
    ),
)
