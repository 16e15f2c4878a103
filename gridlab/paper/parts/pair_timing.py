"""Table 1: the run time for one pair, measured on this machine."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.threads import track
from gridlab.core.bridge.variables import KINDS
from gridlab.lab.samples import r_normals, sample_statistics
from gridlab.lab.sweep import SweepSpec, cell_data
from gridlab.paper import timing
from gridlab.paper.claims import Claim, Stable, statistic
from gridlab.paper.part import Part, Tables
from gridlab.paper.studies import expecting_weak_data
from gridlab.pipeline.functions import kendall_tau
from gridlab.pipeline.inverter import Inverter

# Microseconds for one pair, in the paper.
_PUBLISHED = {
    "ORG": {"TC": 3767.28, "TT": 24255.43, "BC": 2516.40, "BB": 2894.14, "TB": 2177.13},
    "ML": {"TC": 350.72, "TT": 454.88, "BC": 352.73, "BB": 446.21, "TB": 452.80},
    "MLBD": {"TC": 362.72, "TT": 479.92, "BC": 368.92, "BB": 483.67, "TB": 493.77},
}
_MEASURED = ("call_us", "inversion_us", "call_speedup", "inversion_speedup")


def pair_times() -> pd.DataFrame:
    """Table 1, in µs a pair: one whole call, as the authors timed it, and bulk inversion alone."""
    design, names = SweepSpec(), {kind: name for name, kind in KINDS.items()}
    normals, rows = r_normals(design.seed, design.replicates, design.n), []
    for case in track(design.cases, "Table 1"):
        cells = [cell_data(case, r, pi0, None, normals) for r in design.r for pi0 in design.pi0]
        pairs, tau = sample_statistics(case, *np.concatenate(cells, axis=1))
        tables = [np.column_stack([x[0], y[0]]) for x, y in cells]
        types = [names[kind] for kind in case]
        # The methods take turns, so that a slow spell of the machine slows them all alike.
        jobs: list[Any] = [kendall_tau, *(timing.estimator(name, types) for name in timing.METHODS)]
        with expecting_weak_data():
            turns = [
                [timing.seconds(partial(job, table), 1)[0] for job in jobs] for table in tables
            ]
        kendall, *calls = np.median(turns, axis=0)
        literal = timing.literal_seconds(pairs, tau).mean()
        times = {"ORG": (kendall + literal, literal)}
        for name, one_call in zip(timing.METHODS, calls, strict=True):
            in_bulk = timing.seconds(partial(Inverter.of(**timing.METHODS[name]), pairs, tau), 3)
            times[name] = one_call, np.median(in_bulk) / len(tau)
        rows += [
            {
                "case": case,
                **timing.labels(name),
                "call_us": 1e6 * whole,
                "inversion_us": 1e6 * alone,
            }
            | {"published_us": _PUBLISHED.get(name, {}).get(case, np.nan)}
            for name, (whole, alone) in times.items()
        ]
    return timing.with_speedups(
        pd.DataFrame(rows), "case", ["call_us", "inversion_us", "published_us"]
    )


def _claims() -> Iterator[Claim]:
    cause = "One call here is mostly Python's fixed cost, which Algorithm 1 pays too."
    for text, value, cases in (
        ("Speed-up of ML and MLBD, one TT pair", 50, ["TT"]),
        ("Their least speed-up in the other cases", 4, ["TC", "BC", "BB", "TB"]),
    ):
        ours = statistic("call_speedup", "min", case=cases, method=["ML", "MLBD"])
        yield timing.ratio_claim(text, value, "at least", "table1.csv", ours, cause)


def _headline(tables: Tables) -> str:
    times = tables["table1.csv"]
    gains = times["call_speedup"][(times["method"] == "MLBD") & (times["timed"] == "whole")]
    return (
        f"For one pair, MLBD is {gains.min():,.0f} to {gains.max():,.0f} times as fast as "
        "Algorithm 1; the paper has 4 to 50."
    )


_LATEX = partial(
    timing.tabular,
    across="case",
    blocks={
        "call_us": r"Measured, one whole call ($\mu$s)",
        "inversion_us": r"Measured, inversion alone in bulk ($\mu$s a pair)",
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
