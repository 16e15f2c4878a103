"""The paper's simulation: how far each method is from ORG on samples of two variables."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from gridlab.base import cluster
from gridlab.base.arrays import Floats
from gridlab.base.atomic import PathLike
from gridlab.base.documents import check_keys, read_document
from gridlab.base.limits import require_memory
from gridlab.base.progress import track
from gridlab.core import bridge
from gridlab.core.bridge.variables import GRID_CASES, case_name
from gridlab.errors import (
    InputError,
    check_version,
    number_in,
    one_of,
    whole_number,
)
from gridlab.grids.grid import has_errors, table_of
from gridlab.grids.presets import GridLike, load_grid
from gridlab.lab.draws import correlate, r_normals
from gridlab.lab.samples import observe, sample_statistics
from gridlab.pipeline.inverter import Boundary, Inverter, Route, method_name

FORMAT_VERSION = 1

PAPER_R = tuple(np.linspace(0.05, 0.91, 9).round(6).tolist())
PAPER_PI0 = (0.04, 0.16, 0.28, 0.36, 0.44, 0.5, 0.56, 0.64, 0.72, 0.84, 0.96)


@dataclass(frozen=True)
class SweepSpec:
    """The defaults are the paper's design."""

    cases: tuple[str, ...] = GRID_CASES
    methods: tuple[str, ...] = ("ml", "mlbd")
    r: tuple[float, ...] = PAPER_R
    pi0: tuple[float, ...] = PAPER_PI0
    pi0_y: float | None = None  # by default π₀ / 2 if truncated, and 1/2 if binary
    n: int = 100
    replicates: int = 100
    draws: str = "paper"
    seed: int = 123
    r_max: float = 0.99
    boundary: Boundary = None

    @classmethod
    def parse(cls, document: Mapping[str, Any]) -> Self:
        keys = ["format_version", *(entry.name for entry in fields(cls))]
        given = asdict(cls()) | check_keys("sweep specification", document, keys)
        check_version("the sweep specification", given.pop("format_version", 1), FORMAT_VERSION)

        def each(key: str, check: Any) -> tuple[Any, ...]:
            is_many = isinstance(given[key], Collection) and not isinstance(given[key], str)
            values = given[key] if is_many else [given[key]]
            if not len(values):
                raise InputError(f"{key} must list at least one value")
            return tuple(dict.fromkeys(map(check, values)))

        given["cases"] = each("cases", lambda case: case_name(case, GRID_CASES))
        given["methods"] = each("methods", method_name)
        given["r"] = each("r", lambda r: number_in("r", r, -1, 1))
        given["pi0"] = each("pi0", _inner_share)
        given["pi0_y"] = None if given["pi0_y"] is None else _inner_share(given["pi0_y"])
        one_of("draws", given["draws"], ("paper", "numpy"))
        for key, least in {"n": 2, "replicates": 1, "seed": 0}.items():
            given[key] = whole_number(key, given[key], least)
        require_memory("the sweep", 80 * given["n"] * given["replicates"], "lower n or replicates")
        return cls(**given)


def _inner_share(pi0: Any) -> float:
    if number_in("pi0", pi0, 0, 1) in (0, 1):
        raise InputError(f"pi0 must lie strictly between 0 and 1, not {pi0}")
    return float(pi0)


def sweep(
    spec: PathLike | Mapping[str, Any] | None = None,
    grid: GridLike | None = None,
    *,
    client: Any = None,
) -> pd.DataFrame:
    """Run a sweep declared in a TOML file or a mapping; by default the paper's.

    Returns one row for each case, r, pi0 and method: `max_abs_error` and `mean_abs_error` against
    ORG over the replicates, and `solver_share`. The settings are in the table's `attrs`.
    """
    if not isinstance(spec, Mapping):
        spec = {} if spec is None else read_document(spec, "TOML", FORMAT_VERSION)
    given = None if grid is None else load_grid(grid)
    design = SweepSpec.parse(({"cases": given.cases} if given else {}) | dict(spec))
    if given:
        for case in design.cases:
            table_of(given, case)
    inverters = [
        Inverter.of(
            method,
            # AUTO falls back to its own preset when it stands beside a plain grid.
            None if method == "auto" and given and not has_errors(given) else given,
            design.boundary if method == "mlbd" else None,
            r_max=design.r_max,
        )
        for method in design.methods
    ]
    # As in the paper, every cell starts from the same draws.
    if design.draws == "paper":
        normals = r_normals(design.seed, design.replicates, design.n)
    else:
        shape = design.replicates, 2, design.n
        normals = np.random.default_rng(design.seed).standard_normal(shape)
    shared = [cluster.share(client, value) for value in (design, normals, inverters)]
    tasks = [(*cell, *shared) for cell in itertools.product(design.cases, design.r)]
    rows = dict(track(cluster.run(_cells, tasks, client), "sweep", len(tasks)))
    table = pd.DataFrame([row for task in sorted(rows) for row in rows[task]])
    table.attrs = asdict(design) | {"grid": given.name if given else "presets"}
    return table


def _cells(
    case: str, r: float, design: SweepSpec, normals: Floats, inverters: list[Inverter]
) -> list[dict[str, Any]]:
    rows = []
    for pi0 in design.pi0:
        pairs, tau = sample_statistics(case, *cell_data(case, r, pi0, design.pi0_y, normals))
        exact = bridge.solve(pairs, tau, design.r_max)
        for inverter in inverters:
            found, route = inverter(pairs, tau)
            error = np.abs(found - exact)
            rows.append(
                {
                    "case": case,
                    "r": r,
                    "pi0": pi0,
                    "method": inverter.method.upper(),
                    "max_abs_error": error.max(),
                    "mean_abs_error": error.mean(),
                    "solver_share": np.mean(route == Route.SOLVED),
                }
            )
    return rows


def cell_data(
    case: str, r: float, pi0: float, pi0_y: float | None, normals: Floats
) -> tuple[Floats, Floats]:
    """Both variables of every replicate, each cut at its own sample quantile."""
    shares = pi0, pi0_y or (pi0 / 2 if case[1] == "T" else 0.5)
    x, y = (
        observe(kind, latent, np.quantile(latent, share, axis=1, keepdims=True))
        for kind, latent, share in zip(case, correlate(normals, r), shares, strict=True)
    )
    return x, y
