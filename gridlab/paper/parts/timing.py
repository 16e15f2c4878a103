"""Tables 1 and 2, and Figure 4."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridlab.figures.paper.timing import scaling_figure
from gridlab.paper import published
from gridlab.paper.claims import Claim, statistic
from gridlab.paper.datasets import DATASETS, load_dataset
from gridlab.paper.part import Part, Picture, Tables
from gridlab.paper.studies import real_data, timing


def _data_timing(data: Path) -> Tables:
    datasets = {name: load_dataset(name, data) for name in DATASETS}
    return {
        "table2.csv": timing.data_times(datasets),
        "figure4.csv": timing.scaling_times(datasets["AGP"]),
    }


def _slope(times: pd.DataFrame) -> float:
    lines = (line for _, line in times.groupby(["method", "n"]))
    return float(np.mean([np.polyfit(np.log(x["p"]), np.log(x["median_s"]), 1)[0] for x in lines]))


def _least_gain(times: pd.DataFrame) -> float:
    medians = times.pivot(index=["n", "p"], columns="method", values="median_s")
    return float((medians["ORG"] / medians["MLBD"]).min())


def _over_kendall(times: pd.DataFrame) -> float:
    mlbd, kendall = (statistic("time_s", work="TCGA", method=name) for name in ("MLBD", "Kendall"))
    return mlbd(times) / kendall(times)


def _speed() -> Iterator[Claim]:
    def timed(text: str, value: float, table: str, ours: Any) -> Claim:
        return Claim("4.2", text, value, "within a factor of 2", table, ours)

    others = statistic("call_speedup", "min", case=["TC", "BC", "BB", "TB"], method=["ML", "MLBD"])
    yield timed(
        "Speed-up of MLBD, one TT pair",
        50,
        "table1.csv",
        statistic("call_speedup", case="TT", method="MLBD"),
    )
    yield Claim("4.2", "Least speed-up in the other cases", 4, "at least", "table1.csv", others)
    for work, value in (("QMP", 60.0), ("TCGA", 8.0)):
        ours = statistic("time_speedup", work=work, method="MLBD")
        yield timed(f"Speed-up of MLBD on {work}", value, "table2.csv", ours)
    yield timed("MLBD's time over Kendall's on TCGA", 1.2, "table2.csv", _over_kendall)
    yield Claim("4.2", "Figure 4, mean slope", 2, "within 10%", "figure4.csv", _slope)
    yield Claim(
        "4.2", "Figure 4, least speed-up of MLBD", 10, "at least", "figure4.csv", _least_gain
    )
    for method, times in published.TABLE_1.items():
        for case, value in times.items():
            ours = statistic("call_us", case=case, method=method)
            yield timed(f"Table 1, {method} on {case}, µs", value, "table1.csv", ours)
    for method, times in published.TABLE_2.items():
        for work, value in times.items():
            ours = statistic("time_s", work=work, method=method)
            yield timed(f"Table 2, {method} on {work}, s", value, "table2.csv", ours)


PARTS = (
    Part(
        "pair-timing",
        "Run time for one pair",
        lambda data: {"table1.csv": timing.pair_times()},
        place=100,
        claims=_speed,
    ),
    Part(
        "data-timing",
        "Run time on real data",
        _data_timing,
        (
            Picture(
                "figure4_run_time",
                "Figure 4. Run time on the first p columns of AGP.",
                scaling_figure,
                ("figure4.csv",),
            ),
        ),
        real_data.SETTINGS,
        place=110,
    ),
)
