"""Trading a multilinear grid's worst error against its size and the solver's share of the work."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from gridlab.base.files.atomic import PathLike, check_writable
from gridlab.base.threads import track
from gridlab.errors import InputError, number_in, one_of, warn, whole_number
from gridlab.inverse.bridge.variables import chosen_cases
from gridlab.inverse.grids.cases import GRID_CASES, PAPER_CASES
from gridlab.inverse.grids.grid import Grid, record_of
from gridlab.inverse.grids.presets import load_grid
from gridlab.lab.export.tables import LANGUAGES
from gridlab.lab.proof.verdict import prove_case, refuse_ordinal, with_note_of_proof
from gridlab.lab.space import Range, check_range
from gridlab.lab.tune.budget import best_designs
from gridlab.lab.tune.designs import (
    MARGIN,
    MOST_NODES,
    PORTABLE_SCALE,
    ROUNDING_ERROR,
    Row,
    Tuner,
    grid_of,
    size_of,
)

log = logging.getLogger(__name__)

_ATTEMPTS = 3  # to meet a target by proof; a second is rarely needed
_NOTE_BYTES = 256  # the note of a proof may add a few dozen to the HDF5 file


def tune(
    case: str | Iterable[str],
    max_error: float | None = None,
    *,
    out: PathLike | None = None,
    pi0_range: Range = (0.01, 0.99),
    max_bytes: float | None = None,
    max_solver_share: float = 0.25,
    samples: int | None = None,
    error_share: float | None = None,
    portable: bool = False,
    export_for: str | None = None,
    prove: bool = False,
) -> pd.DataFrame:
    """Find the smallest grid for an error, or the best grid for a size; or show the trade-off.

    Args:
        case: one case, several, or "all" for the nine.
        max_error: the target. Each case gets the smallest table that meets it.
        out: where to write the grid, if it meets the limits. If it does not, a warning says so.
        max_bytes: the budget. Without a target, the cases share it so that the largest error is
            smallest, after each has taken up to 1% of it.
        max_solver_share: how many of a case's queries MLBD may leave to the solver, with r and
            the shares uniform.
        samples: makes the target `error_share` (0.1) of r's sampling error at each point, for
            that many rows. `max_error_share` is then a design's worst, and `confirmed_error` a
            share too.
        portable: use the τ scale "odds", which `experiments/read_grid.py` reads. Rows whose
            placement is "not portable" then show what the usual scale would have needed.
        export_for: "r" or "python". Values are then rounded as `gridlab grid export` rounds them,
            and every size is that of the exported tables.
        prove: meet the target by proof, as `gridlab.prove` gives it, and not by search alone. The
            chosen rows get a `proved_error`, also if there is only a budget.

    Returns:
        A table with a row for each design, with its `max_abs_error`, `bytes` and `solver_share`.
        Given a target or a budget, one row of each case is `chosen`, and says whether it `meets`
        the limits and what error fresh points showed (`confirmed_error`). The size of all the
        chosen tables in one file is `attrs["bytes"]`.

    Example:
        >>> import gridlab
        >>> designs = gridlab.tune(["BC", "TC"], 0.01, out="two.h5")
        >>> gridlab.load_grid("two.h5").cases
        ('BC', 'TC')
    """
    cases = chosen_cases(case, GRID_CASES)
    target = _target(max_error, samples, error_share)
    budget = math.inf if max_bytes is None else number_in("max_bytes", max_bytes, 1, math.inf)
    cap = number_in("max_solver_share", max_solver_share, 0, 1)
    export_for = _language(export_for, max_error)
    if portable and (export_for or not set(cases) <= set(PAPER_CASES)):
        raise InputError(
            "portable (--portable) is for unrounded grids in the paper's five cases; to ship "
            "tables, give export_for (--for) alone"
        )
    is_choosing = target is not None or max_bytes is not None
    if prove:
        refuse_ordinal(cases)
        if samples is not None or not is_choosing:
            raise InputError(
                "prove (--prove) bounds the absolute error of a chosen grid, so it needs max_error "
                "(--max-error) or max_bytes (--max-size), and cannot take samples (--samples)"
            )
    if out is not None:
        if not is_choosing:
            raise InputError(
                "writing a grid needs a target or a budget: give max_error (--max-error), samples "
                "(--samples) or max_bytes (--max-size)"
            )
        check_writable(out)
    usual = [Tuner(c, check_range(pi0_range), cap, samples, export_for=export_for) for c in cases]
    tuners = [replace(tuner, tau_scale=PORTABLE_SCALE) for tuner in usual] if portable else usual

    rows: list[Row] = []
    about: dict[Any, Any] = {"grids": []}
    if len(cases) == 1:
        rows = tuners[0].alternatives()
        about["grids"] = [record_of(load_grid("paper"))] if cases[0] in PAPER_CASES else []
    for tuner in track(tuners, "place the nodes"):
        rows += [design.row for design in tuner.overview if design.row]
    if is_choosing:
        choice = (choose_by_proof if prove else choose)(tuners, target, budget)
        rows = rows + choice.tried
        grid = choice.grid
        if portable and target:
            rows += _without_portability(choice, choose(usual, target))
        if not choice.meets:
            warn(_shortfall(choice, tuners[0], budget))
        elif out is not None:
            grid.save(out)
            grid = load_grid(out)
        about = {"grids": [record_of(grid), *about["grids"]], "bytes": choice.bytes}
    table = pd.DataFrame(sorted(rows, key=lambda row: cases.index(row["case"])))
    table.attrs = about
    return table


def _target(
    max_error: float | None, samples: int | None, error_share: float | None
) -> float | None:
    if samples is None:
        if error_share is not None:
            raise InputError("error_share (--error-share) needs the number of samples (--samples)")
        return None if max_error is None else number_in("max_error", max_error, 0, 2, above=True)
    if max_error is not None:
        raise InputError("give one target: max_error (--max-error), or samples (--samples)")
    whole_number("samples", samples, 10)
    return number_in("error_share", 0.1 if error_share is None else error_share, 0, 10, above=True)


def _language(export_for: str | None, max_error: float | None) -> str | None:
    if export_for is None:
        return None
    if max_error is not None and max_error < 3 * ROUNDING_ERROR:
        raise InputError(
            f"16-bit values are themselves off by up to {ROUNDING_ERROR:.2g}, so exported tables "
            f"need a max_error (--max-error) of at least {3 * ROUNDING_ERROR:.2g}"
        )
    return one_of("language", str(export_for).lower(), LANGUAGES)


class Choice(NamedTuple):
    grid: Grid
    bytes: int
    chosen: list[Row]  # one for each case
    tried: list[Row]  # those, and all others

    @property
    def meets(self) -> bool:
        return all(row["meets"] for row in self.chosen)


def choose(
    tuners: Sequence[Tuner], target: float | None, budget: float = math.inf, margin: float = MARGIN
) -> Choice:
    """The best designs within the limits, or else the nearest, each confirmed on fresh points."""
    best, size, tried = best_designs(tuners, margin * (target or 0), budget)
    grid = grid_of(design.table for design in best.values() if design.table)
    chosen = []
    for tuner in track(tuners, "confirm"):
        row = best[tuner.case].row or {}
        error = tuner.confirm(grid)
        meets = max(error, row[tuner.metric]) <= (target or math.inf)
        meets = meets and row["solver_share"] <= tuner.max_solver_share and size <= budget
        row.update(chosen=True, meets=meets, confirmed_error=error)
        chosen.append(row)
    return Choice(grid, size, chosen, [design.row for design in tried if design.row])


def choose_by_proof(tuners: Sequence[Tuner], target: float | None, budget: float) -> Choice:
    """If a proof finds an error that the search missed, the search aims lower and tries again."""
    margin = MARGIN
    if not tuners[0].export_for:
        budget -= _NOTE_BYTES
    for _ in range(_ATTEMPTS):
        choice = choose(tuners, target, budget, margin)
        missed_by = 1.0
        if not choice.meets:
            for row in choice.chosen:
                row["proved_error"] = math.nan
            break
        for row in track(choice.chosen, "prove"):
            proof = prove_case(choice.grid, row["case"], target)
            if proof["verdict"] == "exceeded":
                missed_by = max(missed_by, proof["found_error"] / row["max_abs_error"])
            row["max_abs_error"] = max(row["max_abs_error"], proof["found_error"])
            row["proved_error"] = proof["proved_error"]
            row["meets"] = proof["proved_error"] <= (target or math.inf)
        if missed_by == 1:
            break
        margin /= missed_by
    if not choice.meets:
        return choice
    grid = with_note_of_proof(choice.grid, {r["case"]: r["proved_error"] for r in choice.chosen})
    return choice._replace(grid=grid, bytes=size_of(grid, tuners[0].export_for))


def _without_portability(portable: Choice, usual: Choice) -> list[Row]:
    """Their sizes say what portability costs only if both meet the target."""
    if portable.meets and usual.meets:
        message = "the portable grid has %.2g times the size of the usual one (%s and %s bytes)"
        log.info(message, portable.bytes / usual.bytes, f"{portable.bytes:,}", f"{usual.bytes:,}")
    elif usual.meets:
        log.info("without --portable, a grid of %s bytes meets the target", f"{usual.bytes:,}")
    return [row | {"placement": "not portable", "chosen": False} for row in usual.chosen]


def _shortfall(choice: Choice, tuner: Tuner, budget: float) -> str:
    if choice.bytes > budget:
        return (
            f"the budget is unreachable, as even the coarsest tables take {choice.bytes:,} bytes. "
            "No grid was written"
        )
    unit = " of the sampling error" if tuner.samples else ""
    failures = []
    for row in (row for row in choice.chosen if not row["meets"]):
        error = f"{max(row['confirmed_error'], row[tuner.metric]):.3g}{unit}"
        if row.get("proved_error", 0) > 0:
            error += f" (the proof reached only {row['proved_error']:.3g})"
        failures.append(
            f"the best {row['case']} table has error {error}, {row['bytes']:,} bytes and "
            f"a solver share of {row['solver_share']:.1%}"
        )
    return (
        f"the target is unreachable within the limits; {'; '.join(failures)}. No grid was written. "
        f"Allow more error or solving, or more bytes (for up to {MOST_NODES:,.0f} nodes a table), "
        "or narrow the range of pi0"
    )
