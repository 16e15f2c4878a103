"""The paper's comparisons on QMP, AGP and TCGA."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from gridlab.figures.network import network_picture
from gridlab.network.spring import spring
from gridlab.paper.claims import Claim, statistic
from gridlab.paper.compare import Stable
from gridlab.paper.datasets import DATASETS, load_dataset
from gridlab.paper.part import Part, Picture, Tables
from gridlab.paper.studies import real_data


def _real_data(data: Path) -> Tables:
    datasets = {name: load_dataset(name, data) for name in DATASETS}
    return {"real_data.csv": pd.concat(itertools.starmap(real_data.accuracy, datasets.items()))}


def _spring(data: Path) -> Tables:
    qmp = load_dataset("QMP", data)
    network = spring(qmp.table, qmp.types, **real_data.SPRING_SETTINGS)
    return {"spring.csv": real_data.spring_comparison(qmp), "qmp_edges.csv": network.edges}


def _real_data_claims() -> Iterator[Claim]:
    by_data = {"QMP": (0, 6e-4, 8.0e-5), "AGP": (0, 6e-4, 7.3e-5), "TCGA": (6, 5e-4, 1.1e-5)}
    measures = (
        ("pairs beyond the boundary", "beyond_boundary", "equal"),
        ("largest error of MLBD", "max_abs_error", "within 10%"),
        ("mean error of MLBD", "mean_abs_error", "within 10%"),
    )
    for data, values in by_data.items():
        for value, (text, column, rule) in zip(values, measures, strict=True):
            ours = statistic(column, data=data, method="MLBD")
            yield Claim("4.1.2", f"{data}, {text}", value, rule, "real_data.csv", ours)
    for method, value in (("ORG", 0.8183), ("MLBD", 0.8186)):
        ours = statistic("sigma_max", data="QMP", method=method)
        yield Claim("4.1.3", f"σ_max with {method}", value, "within 0.01%", "real_data.csv", ours)


def _spring_claims() -> Iterator[Claim]:
    for path, differences in {"fixed": (0.0010, 7.4e-6), "data-driven": (0.0011, 7.8e-6)}.items():
        for how, value in zip(("max", "mean"), differences, strict=True):
            ours = statistic(f"{how}_abs_difference", path=path)
            text = f"SPRING, {path} path, {how} difference"
            yield Claim("4.1.3", text, value, "within 10%", "spring.csv", ours)


def _headline(tables: Tables) -> str:
    worst = tables["real_data.csv"].groupby("method")["max_abs_error"].max()
    return (
        f"On the three real data sets the paper's MLBD errs by at most {worst['MLBD']:.1e}, "
        f"and gridlab's default by {worst['AUTO']:.1e}."
    )


PARTS = (
    Part(
        "real-data",
        "Accuracy on real data",
        _real_data,
        settings=real_data.SETTINGS,
        place=80,
        headline=_headline,
        stable={"real_data.csv": Stable(atol=1e-8)},
        claims=_real_data_claims,
    ),
    Part(
        "spring",
        "SPRING on QMP",
        _spring,
        (
            Picture(
                "qmp_network",
                "The network that SPRING selects among QMP's 91 taxa.",
                partial(network_picture, variables=91),
                ("qmp_edges.csv",),
            ),
        ),
        real_data.SPRING_SETTINGS,
        place=90,
        claims=_spring_claims,
    ),
)
