"""The paper's open questions: how dense a grid must be, and which boundary suits each case."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from gridlab.base.threads import track
from gridlab.figures.style import EXACT, GREY, Figure, panels, shared_legend
from gridlab.figures.trade_offs import RULE_STYLES, tune_figure
from gridlab.inverse import bridge
from gridlab.inverse.grids.boundary import RULES
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.inverse.grids.grid import table_of
from gridlab.inverse.grids.presets import load_grid
from gridlab.lab.samples import r_normals, sample_statistics
from gridlab.lab.sweep import SweepSpec, cell_data
from gridlab.lab.tune.choice import choose
from gridlab.lab.tune.designs import PORTABLE_SCALE, Tuner
from gridlab.lab.tune.search import tune
from gridlab.reproduction.claims import Stable
from gridlab.reproduction.part import Part, Picture, Tables, picture

_TARGET = 1e-3
_CONSTANTS = np.arange(2, 21) / 20
# What a search finds differs between CPUs.
_SEARCHED: tuple[str, ...] = (
    "shape",
    "nodes",
    "max_abs_error",
    "max_error_share",
    "confirmed_error",
)
_SEARCHED += ("p99_abs_error", "median_abs_error")

_ERROR_SHARE = 0.1


def _tuning(data: Path) -> Tables:
    designs = pd.concat(tune(case, _TARGET) for case in PAPER_CASES)
    portable = choose(
        [Tuner(case, tau_scale=PORTABLE_SCALE) for case in PAPER_CASES], _TARGET
    ).chosen
    return {
        "tune.csv": designs,
        "tune_portable.csv": pd.DataFrame(portable).drop(columns=["placement", "rule", "chosen"]),
        "boundary_constants.csv": boundary_constants(),
    }


def boundary_constants() -> pd.DataFrame:
    """MLBD's error and solver share over the whole sweep, for each rule and constant.

    `signs` is "positive" for the paper's values of r, and "both" with their negatives added.
    """
    design = SweepSpec()
    grid = load_grid("paper")
    normals = r_normals(design.seed, design.replicates, design.n)
    rows = []
    for case in track(design.cases, "constants"):
        cells = list(itertools.product([*design.r, *np.negative(design.r)], design.pi0))
        x, y = np.concatenate([cell_data(case, r, pi0, None, normals) for r, pi0 in cells], axis=1)
        pairs, tau = sample_statistics(case, x, y)
        r, recorded = table_of(grid, case).interpolate(pairs, tau)
        error = np.abs(r - bridge.solve(pairs, tau, design.r_max))
        subsets = {"positive": slice(len(tau) // 2), "both": slice(None)}
        for rule, (signs, subset) in itertools.product(RULES, subsets.items()):
            for constant in _CONSTANTS:
                limit = RULES[rule].limit(pairs, tau, constant)
                interpolated = ((np.abs(tau) <= limit) & ~np.isnan(recorded))[subset]
                row = {"case": case, "signs": signs, "rule": rule, "boundary": constant}
                row["max_abs_error"] = error[subset][interpolated].max(initial=0)
                rows.append(row | {"solver_share": 1 - interpolated.mean()})
    return pd.DataFrame(rows)


@picture(
    "boundary_constants",
    "The paper's grid and sweep, with both signs of r, under other boundaries.",
    "boundary_constants.csv",
    setting=f"n = {SweepSpec.n}, with {SweepSpec.replicates} replicates. MLBD uses the "
    "paper's grid.",
)
def _constants_figure(constants: pd.DataFrame) -> Figure:
    cases = list(constants[constants["signs"] == "both"].groupby("case", sort=False))
    figure, axes = panels(2, len(cases), (2.3, 2.5), sharex=True, sharey="row")
    for (top, bottom), (case, table) in zip(axes.T, cases, strict=True):
        for rule, (name, colour, _) in RULE_STYLES.items():
            line = table[table["rule"] == rule].set_index("boundary")
            style = {"color": colour, "linewidth": 3.5 if rule == "abd" else 1.5}
            top.semilogy(
                line["max_abs_error"].where(line["max_abs_error"] > 1e-12), label=name, **style
            )
            bottom.plot(100 * line["solver_share"], **style)
        for ax in (top, bottom):
            ax.axvline(0.9, color=GREY, linestyle=":", label="the paper's c = 0.9")
        top.set_title(case)
        bottom.set_xlabel("boundary constant c")
    axes[0, 0].set_ylabel("largest error in the sweep")
    axes[1, 0].set_ylabel("replicates solved (%)")
    shared_legend(figure)
    return figure


def _settled_designs(designs: pd.DataFrame) -> pd.DataFrame:
    """The search takes another path on another CPU; where it ends, and the paper's grid, do not."""
    return designs[designs["chosen"] | (designs["placement"] == "paper")]


PART = Part(
    "tune",
    "Grid density and the boundary constant",
    _tuning,
    (
        Picture(
            "tune",
            "Worst error for π₀ from 0.01 to 0.99, against size and the solver's share.",
            tune_figure,
            ("tune.csv",),
            setting=f"{EXACT} Grids tuned to an error of {_TARGET:g}, each with its own c. The "
            "paper's grid has "
            "c = 0.9 in the upper row, and a range of c in the lower.",
        ),
        _constants_figure,
    ),
    {"max_error": _TARGET},
    place=60,
    grids=("paper",),
    stable={
        "tune.csv": Stable(0.3, ignore=_SEARCHED, select=_settled_designs),
        "tune_portable.csv": Stable(0.3, ignore=_SEARCHED),
    },
)


def _for_samples(data: Path) -> Tables:
    rows = [
        {"samples": samples} | choose([Tuner(case, samples=samples)], _ERROR_SHARE).chosen[0]
        for case, samples in track(
            list(itertools.product(PAPER_CASES, (100, 1000, 10_000))), "tune"
        )
    ]
    return {"tune_samples.csv": pd.DataFrame(rows).drop(columns=["placement", "rule", "chosen"])}


FOR_SAMPLES = Part(
    "tune-samples",
    "Grids for a given sample size",
    _for_samples,
    settings={"error_share": _ERROR_SHARE},
    place=62,
    stable={"tune_samples.csv": Stable(0.3, ignore=_SEARCHED)},
)
