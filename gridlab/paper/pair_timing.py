"""Table 1: the run time for one pair, measured on this machine.

The paper's three algorithms all run in `reference.py`, on the same samples, and so are compared
like with like. gridlab's own call stands beside them.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridlab import reference
from gridlab.base.arrays import Floats
from gridlab.base.clock import seconds
from gridlab.base.threads import track
from gridlab.errors import expecting_weak_data
from gridlab.inverse.bridge.variables import TYPE_OF_KIND
from gridlab.inverse.grids.presets import load_grid
from gridlab.inverse.methods import Inverter
from gridlab.lab.samples import r_normals, sample_statistics
from gridlab.lab.sweep import SweepSpec, cell_data
from gridlab.paper import timing
from gridlab.reproduction.claims import Claim, Stable, in_figures, statistic
from gridlab.reproduction.part import Part, Tables

# Microseconds for one pair, in the paper.
_PUBLISHED = {
    "ORG": {"TC": 3767.28, "TT": 24255.43, "BC": 2516.40, "BB": 2894.14, "TB": 2177.13},
    "ML": {"TC": 350.72, "TT": 454.88, "BC": 352.73, "BB": 446.21, "TB": 452.80},
    "MLBD": {"TC": 362.72, "TT": 479.92, "BC": 368.92, "BB": 483.67, "TB": 493.77},
}
_OWN_METHODS = ("SOLVER", "SERIES", "AUTO")
_MEASURED = ("timed", "call_us", "inversion_us", "call_speedup", "inversion_speedup")


def pair_times() -> pd.DataFrame:
    """Table 1, in µs a pair: the median over the sweep's cells, with one sample from each."""
    design = SweepSpec()
    rows = []
    normals = r_normals(design.seed, design.replicates, design.n)
    with tempfile.TemporaryDirectory() as scratch:
        grid_file = Path(scratch, "paper.h5")
        load_grid("paper").save(grid_file)
        for case in track(design.cases, "Table 1"):
            cells = [cell_data(case, r, pi0, None, normals) for r in design.r for pi0 in design.pi0]
            rows += _of_case(case, cells, reference.read_grid(grid_file, case))
    times = ["call_us", "inversion_us", "published_us"]
    return timing.with_speedups(pd.DataFrame(rows), "case", times)


def _of_case(
    case: str, cells: list[tuple[Floats, Floats]], grid: reference.Grid
) -> list[dict[str, Any]]:
    algorithms: dict[str, Callable[[reference.Pair], float]] = {
        "ORG": reference.org,
        "ML": partial(reference.ml, grid=grid),
        "MLBD": partial(reference.mlbd, grid=grid),
    }
    types = [TYPE_OF_KIND[kind] for kind in case]
    whole_calls: dict[str, list[float]] = {name: [] for name in (*algorithms, *_OWN_METHODS)}
    inversions: dict[str, list[float]] = {name: [] for name in algorithms}
    # The methods take turns, so that a slow spell of the machine slows them all alike.
    for x, y in ((x[0], y[0]) for x, y in cells):
        pair = reference.summarise(case, x, y)
        (steps_1_and_2,) = seconds(partial(reference.summarise, case, x, y), 1)
        for name, algorithm in algorithms.items():
            (step_3,) = seconds(partial(algorithm, pair), 1)
            inversions[name].append(step_3)
            whole_calls[name].append(steps_1_and_2 + step_3)
        with expecting_weak_data():
            for name in _OWN_METHODS:
                call = partial(timing.estimator(name, types), np.column_stack([x, y]))
                whole_calls[name] += seconds(call, 1)

    # gridlab inverts many pairs at once, so its inversion is timed on all the replicates.
    pairs, tau = sample_statistics(case, *np.concatenate(cells, axis=1))
    for name in _OWN_METHODS:
        in_bulk = seconds(partial(Inverter.of(**timing.METHODS[name]), pairs, tau), 3)
        inversions[name] = [total / len(tau) for total in in_bulk]
    return [
        {
            "case": case,
            "method": name,
            "code": "reference" if name in algorithms else "gridlab",
            "timed": "whole",
            "call_us": 1e6 * np.median(whole_calls[name]),
            "inversion_us": 1e6 * np.median(inversions[name]),
            "published_us": _PUBLISHED.get(name, {}).get(case, np.nan),
        }
        for name in whole_calls
    ]


def _claims() -> Iterator[Claim]:
    cause = "The ratio depends on how quick this machine's normal distribution functions are."
    for text, value, cases in (
        ("Speed-up of ML and MLBD, one TT pair", 50, ["TT"]),
        ("Their least speed-up in the other cases", 4, ["TC", "BC", "BB", "TB"]),
    ):
        ours = statistic("call_speedup", "min", case=cases, method=["ML", "MLBD"])
        yield timing.ratio_claim(text, value, "at least", "table1.csv", ours, cause)


def _headline(tables: Tables) -> str:
    """From the claims themselves, so that the two cannot disagree."""
    if "timed" not in tables["table1.csv"]:  # see `ratio_claim`
        raise KeyError("timed")
    in_tt, elsewhere = _claims()
    gains = [in_figures(claim.ours(tables["table1.csv"])) for claim in (in_tt, elsewhere)]
    return (
        f"For one pair, ML and MLBD are {gains[0]} times as fast as Algorithm 1 in TT, and at "
        f"least {gains[1]} times in the other cases; the paper has {in_tt.published} and "
        f"{elsewhere.published}."
    )


_LATEX = partial(
    timing.tabular,
    across="case",
    blocks={
        "call_us": r"Measured, one whole call ($\mu$s)",
        "inversion_us": r"Measured, inversion alone; gridlab's in bulk ($\mu$s a pair)",
        "published_us": r"Published, one whole call ($\mu$s)",
        "call_speedup": "Measured speed-up over ORG, whole call",
        "inversion_speedup": "Measured speed-up over ORG, inversion alone",
        "published_speedup": "Published speed-up over ORG",
    },
)


PART = Part(
    "pair-timing",
    "Run time for one pair",
    lambda data: {"table1.csv": pair_times()},
    place=100,
    is_timed=True,
    grids=("paper", "auto"),
    latex={"table1.csv": _LATEX},
    claims=_claims,
    headline=_headline,
    stable={"table1.csv": Stable(ignore=_MEASURED)},
)
