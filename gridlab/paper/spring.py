"""SPRING on QMP, with ORG and with MLBD: the paper's section 4.1.3."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridlab.figures.models import network_picture
from gridlab.figures.style import Figure
from gridlab.models.spring import spring
from gridlab.reproduction.claims import Claim, statistic
from gridlab.reproduction.datasets import SPRING_SETTINGS, Dataset, load_dataset
from gridlab.reproduction.part import GRID_FREE, Part, Tables, picture

_LAMBDA_PATHS: dict[str, Any] = {"fixed": np.geomspace(0.6, 0.006, 50), "data-driven": 50}


def _spring(data: Path) -> Tables:
    qmp = load_dataset("QMP", data)
    network = spring(qmp.table, qmp.types, **SPRING_SETTINGS)
    return {"spring.csv": spring_comparison(qmp), "qmp_edges.csv": network.edges}


def spring_comparison(qmp: Dataset) -> pd.DataFrame:
    """SPRING's weights with MLBD against those with ORG, on the same subsamples."""
    rows = []
    for path, lambdas in _LAMBDA_PATHS.items():
        org, mlbd = (
            spring(qmp.table, qmp.types, method, lambdas=lambdas, **SPRING_SETTINGS)
            for method in ("org", "mlbd")
        )
        difference = np.abs(np.asarray(org.weights) - np.asarray(mlbd.weights))
        rows.append(
            {
                "path": path,
                "max_abs_difference": difference.max(),
                "mean_abs_difference": difference.mean(),
                "lambda_org": org.selected_lambda,
                "lambda_mlbd": mlbd.selected_lambda,
                "edges_org": len(org.edges),
                "edges_mlbd": len(mlbd.edges),
            }
        )
    return pd.DataFrame(rows)


def _claims() -> Iterator[Claim]:
    for path, differences in {"fixed": (0.0010, 7.4e-6), "data-driven": (0.0011, 7.8e-6)}.items():
        for how, value in zip(("max", "mean"), differences, strict=True):
            ours = statistic(f"{how}_abs_difference", path=path)
            text = f"SPRING, {path} path, {how} difference"
            yield Claim("4.1.3", text, value, "within 10%", "spring.csv", ours)


@picture(
    "qmp_network",
    "The network that SPRING selects among QMP's 91 taxa.",
    "qmp_edges.csv",
    setting=f"QMP: n = 106, with 50 subsamples. {GRID_FREE}",
)
def _network(edges: pd.DataFrame) -> Figure:
    return network_picture(edges, variables=91)


PART = Part(
    "spring",
    "SPRING on QMP",
    _spring,
    (_network,),
    SPRING_SETTINGS,
    place=90,
    grids=("paper",),
    claims=_claims,
)
