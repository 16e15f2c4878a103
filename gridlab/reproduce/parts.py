"""The parts of the reproduction: what each computes, and what is drawn from it."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from gridlab.core.variables import GRID_CASES
from gridlab.figures import method
from gridlab.figures.bounds import bounds_figure, convergence_figure
from gridlab.figures.network import network_picture
from gridlab.figures.recovery import recovery_figure
from gridlab.figures.surface import surface_figure
from gridlab.figures.sweep import sweep_comparison, sweep_lines, sweep_map
from gridlab.figures.timing import scaling_figure
from gridlab.figures.tune import constants_figure, tune_figure
from gridlab.grids.presets import load_grid
from gridlab.grids.spec import PRESETS
from gridlab.grids.store import checksum, stored_size
from gridlab.io.datasets import DATASETS, load_archived_sweep, load_dataset
from gridlab.network.spring import spring
from gridlab.studies import real_data, recovery, timing
from gridlab.studies.bounds import bounds_tables
from gridlab.studies.constants import boundary_constants
from gridlab.studies.surface import error_surface, inverse_surface
from gridlab.studies.sweep import PAPER_R, SweepSpec, sweep
from gridlab.studies.tune import tune
from gridlab.studies.worst_case import worst_case

Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    draw: Callable[..., Figure]
    tables: tuple[str, ...] = ()  # the arguments of `draw`


@dataclass(frozen=True)
class Part:
    name: str
    title: str
    compute: Callable[[Path], Tables]  # from the data folder to tables by file name
    pictures: tuple[Picture, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)


_METHODS = ("ml", "mlbd", "auto")
_SIGNED_SWEEP = {"r": [*(-r for r in reversed(PAPER_R)), *PAPER_R], "methods": _METHODS}
_TUNE_TARGET = 1e-3

_dataset = cache(load_dataset)


def _grids(data: Path) -> Tables:
    grids = [load_grid(name) for name in PRESETS]
    rows = [(grid.name, stored_size(grid), checksum(grid)) for grid in grids]
    table = pd.DataFrame(rows, columns=["grid", "bytes", "checksum"])
    return {"grids.csv": table, "inverse_bridge.csv.gz": inverse_surface()}


def _sweep(data: Path) -> Tables:
    table = sweep({"methods": _METHODS})
    is_auto = table["method"] == "AUTO"
    return {"sweep.csv": table[~is_auto], "sweep_auto.csv": table[is_auto]}


def _surfaces(data: Path) -> Tables:
    surfaces = [
        error_surface(case, method=name, resolution=48)
        for case, name in itertools.product(GRID_CASES, _METHODS)
    ]
    return {
        "worst_case.csv": pd.concat(worst_case(method=name) for name in _METHODS),
        "sweep_signed.csv.gz": sweep(_SIGNED_SWEEP),
        "surfaces.csv.gz": pd.concat(surfaces),
    }


def _tuning(data: Path) -> Tables:
    designs = pd.concat(tune(case, _TUNE_TARGET) for case in GRID_CASES)
    return {"tune.csv": designs, "boundary_constants.csv": boundary_constants()}


def _archive(data: Path) -> Tables:
    archived = load_archived_sweep(data)
    return {"sweep_against_archive.csv": real_data.compare_sweeps(sweep(), archived)}


def _real_data(data: Path) -> Tables:
    datasets = {name: _dataset(name, data) for name in DATASETS}
    return {"real_data.csv": pd.concat(itertools.starmap(real_data.accuracy, datasets.items()))}


def _spring(data: Path) -> Tables:
    qmp = _dataset("QMP", data)
    network = spring(qmp.table, qmp.types, **real_data.SPRING_SETTINGS)
    return {"spring.csv": real_data.spring_comparison(qmp), "qmp_edges.csv": network.edges}


def _data_timing(data: Path) -> Tables:
    datasets = {name: _dataset(name, data) for name in DATASETS}
    return {
        "table2.csv": timing.data_times(datasets),
        "figure4.csv": timing.scaling_times(datasets["AGP"]),
    }


def _sweep_picture(name: str, case: str, *statistics: str) -> Picture:
    kinds = " and ".join(statistic.partition("_")[0] for statistic in statistics)
    caption = f"Figure {name}. {case}: {kinds} error against ORG over 100 replicates of n = 100."
    draw = partial(sweep_lines, case=case, statistics=statistics)
    return Picture(f"figure{name}_{case}", caption, draw, ("sweep.csv",))


def _surface_picture(case: str) -> Picture:
    def draw(surfaces: pd.DataFrame) -> Figure:
        return surface_figure(surfaces[surfaces["case"] == case])

    caption = f"{case}: the error at every reachable τ. ML and MLBD use the paper's grid."
    return Picture(f"surface_{case}", caption, draw, ("surfaces.csv.gz",))


PARTS = (
    Part(
        "grids",
        "The method",
        _grids,
        (
            Picture(
                "figure1_inverse_bridge",
                "Figure 1. The inverse bridge function, and the latent cutoff.",
                method.inverse_bridge,
                ("inverse_bridge.csv.gz",),
            ),
            Picture(
                "figure2_interpolation",
                "Figure 2. Multilinear interpolation in one cell.",
                method.interpolation_cells,
            ),
        ),
    ),
    Part(
        "sweep",
        "Accuracy on simulated data",
        _sweep,
        (
            _sweep_picture("3", "TC", "max_abs_error"),
            _sweep_picture("S1", "TC", "mean_abs_error"),
            *(
                _sweep_picture(f"S{number}", case, "max_abs_error", "mean_abs_error")
                for number, case in enumerate(GRID_CASES[1:], 2)
            ),
            Picture(
                "sweep_with_auto",
                "The same sweep with AUTO beside ML and MLBD, at the worst r.",
                lambda *tables: sweep_comparison(pd.concat(tables)),
                ("sweep.csv", "sweep_auto.csv"),
            ),
        ),
        asdict(SweepSpec()),
    ),
    Part("archive", "The sweep against the authors' archive", _archive),
    Part(
        "surfaces",
        "Error surfaces",
        _surfaces,
        (
            *map(_surface_picture, GRID_CASES),
            Picture(
                "sweep_signed",
                "The sweep's error over (π₀, r), with negative correlations.",
                sweep_map,
                ("sweep_signed.csv.gz",),
            ),
        ),
        asdict(SweepSpec.parse(_SIGNED_SWEEP)),
    ),
    Part(
        "bounds",
        "The error bounds",
        lambda data: bounds_tables("paper"),
        (
            Picture(
                "bounds",
                "Each bound at every point tried; above the line it fails.",
                bounds_figure,
                ("bounds_points.csv.gz",),
            ),
            Picture(
                "convergence",
                "The multilinear error against the grid's width.",
                convergence_figure,
                ("convergence.csv",),
            ),
        ),
        {"grid": "paper"},
    ),
    Part(
        "tune",
        "Grid density and the boundary constant",
        _tuning,
        (
            Picture(
                "tune",
                "Worst error for π₀ from 0.01 to 0.99, against size and the solver's share.",
                tune_figure,
                ("tune.csv",),
            ),
            Picture(
                "boundary_constants",
                "The paper's grid and sweep, with both signs of r, under other boundaries.",
                constants_figure,
                ("boundary_constants.csv",),
            ),
        ),
        {"max_error": _TUNE_TARGET},
    ),
    Part(
        "recovery",
        "Recovering the true correlation",
        lambda data: {"recovery.csv": recovery.recovery()},
        (
            Picture(
                "recovery",
                "Every pair of kinds (O is ordinal), beside Pearson's correlation.",
                recovery_figure,
                ("recovery.csv",),
            ),
        ),
        recovery.SETTINGS,
    ),
    Part("real-data", "Accuracy on real data", _real_data, settings=real_data.SETTINGS),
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
    ),
    Part("pair-timing", "Run time for one pair", lambda data: {"table1.csv": timing.pair_times()}),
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
    ),
)
