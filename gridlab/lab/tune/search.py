"""Trading a grid's worst error against its size and the solver's share of the work."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from gridlab.base.arrays import Range
from gridlab.base.files.atomic import PathLike, check_writable, refuse_overlap
from gridlab.base.threads import track
from gridlab.errors import InputError, number_in, one_of, warn, whole_number
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.bridge.variables import chosen_cases
from gridlab.inverse.grids.cases import GRID_CASES, PAPER_CASES
from gridlab.inverse.grids.grid import Grid, label_of, only_cases, record_of, table_of
from gridlab.inverse.grids.presets import GridLike, load_grid
from gridlab.lab.export.tables import LANGUAGES, as_exported
from gridlab.lab.proof.verdict import check_provable, refuse_ordinal
from gridlab.lab.space import USUAL_RANGE, Space, check_range
from gridlab.lab.table_pairs import TablePairs, table_pairs
from gridlab.lab.tune.choice import Choice, choose, choose_by_proof
from gridlab.lab.tune.designs import PORTABLE_SCALE, ROUNDING_ERROR, Row, Tuner
from gridlab.lab.tune.shortfall import falling_short, warnings_on
from gridlab.pipeline.column_types import Types

log = logging.getLogger(__name__)


class _Default(tuple[float, float]):
    """A range that was not given, and so yields to that of a grid or of a table."""


_NO_RANGE = _Default(USUAL_RANGE)


def tune(
    case: str | Iterable[str] | None = None,
    max_error: float | None = None,
    *,
    out: PathLike | None = None,
    pi0_range: Range | None = _NO_RANGE,
    max_bytes: float | None = None,
    max_solver_share: float = 0.25,
    samples: int | None = None,
    error_share: float | None = None,
    portable: bool = False,
    export_for: str | None = None,
    prove: bool = False,
    grid: GridLike | None = None,
    on: Any = None,
    types: Types = None,
) -> pd.DataFrame:
    """Find the smallest grid for an error, or the best grid for a size; or show the trade-off.

    Args:
        case: one case, several, or "all" for the nine. With `grid` or `on`, the default and "all"
            are the cases that those have.
        max_error: the target. Each case gets the smallest table that meets it.
        out: where to write the grid, if it meets the limits. If it does not, a warning says so.
        pi0_range: the domain of each cumulative share. For a truncated variable it may start at 0.
            If it is not given, that of `on` or of `grid` takes its place.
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
        grid: a preset, a file or a `Grid`, whose spacing, scales and boundary rule are kept. Each
            case's `density` and `boundary` are chosen. Where the design cannot meet the limits,
            rows whose placement is "other design" show what other rules and scales reach.
        on: a table of data, as `latent_correlation` takes it, with its `types`. Its shares set the
            domain, and `solver_share` and the typical errors are those of its pairs. The worst
            error is still that of the whole domain.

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
    target = _target(max_error, samples, error_share)
    budget = math.inf if max_bytes is None else number_in("max_bytes", max_bytes, 1, math.inf)
    cap = number_in("max_solver_share", max_solver_share, 0, 1)
    export_for = _language(export_for, max_error)
    is_choosing = target is not None or max_bytes is not None
    given = None if grid is None else load_grid(grid)
    if out is not None:
        if not is_choosing:
            raise InputError(
                "writing a grid needs a target or a budget: give max_error (--max-error), samples "
                "(--samples) or max_bytes (--max-size)"
            )
        refuse_overlap([label_of(given)] if given else [], [out])
        check_writable(out)
    data = table_pairs(on, types)
    cases = _cases(case, given, data)
    if portable:
        _check_portable(cases, given, export_for)
    if prove:
        _check_provable(cases, given, is_choosing and samples is None)
    if given and export_for:
        as_exported(only_cases(given, cases))  # which refuses what cannot be
    shares = None
    if pi0_range is not None and pi0_range is not _NO_RANGE:
        shares = check_range(pi0_range, cases)
    usual = [
        Tuner(
            case,
            _domain(case, shares, given, data),
            max_solver_share=cap,
            samples=samples,
            export_for=export_for,
            given=given,
            on=data.queries(case, given.r_max if given else R_MAX) if data else None,
        )
        for case in cases
    ]
    tuners = [replace(tuner, tau_scale=PORTABLE_SCALE) for tuner in usual] if portable else usual

    rows = tuners[0].alternatives() if len(cases) == 1 else []
    shows_the_papers = any(row["placement"] == "paper" for row in rows)
    compared = load_grid("paper") if shows_the_papers else given
    about: dict[Any, Any] = {"grids": [record_of(compared)] if compared else []}
    for tuner in track(tuners, "place the nodes"):
        rows += [design.row for design in tuner.overview if design.row]
    if is_choosing:
        choice = (choose_by_proof if prove else choose)(tuners, target, budget)
        rows += choice.tried
        if portable and target:
            rows += _without_portability(choice, choose(usual, target))
        other_designs = _other_designs(choice, tuners, budget) if given else []
        rows += other_designs
        for warning in warnings_on(choice, tuners, budget, other_designs):
            warn(warning)
        tuned = choice.grid
        if choice.meets and out is not None:
            tuned.save(out)
            tuned = load_grid(out)
        about = {"grids": [record_of(tuned), *about["grids"]], "bytes": choice.bytes}
    table = pd.DataFrame(sorted(rows, key=lambda row: cases.index(row["case"])))
    if data or given or (shares and shares[0] == 0):  # it may then differ by kind of variable
        domains = {tuner.case: tuner.frame.domain_in_words for tuner in tuners}
        table["domain"] = table["case"].map(domains)
    table.attrs = about
    return table


def _cases(
    named: str | Iterable[str] | None, given: Grid | None, data: TablePairs | None
) -> list[str]:
    covered = given.cases if given else GRID_CASES
    if data:
        return data.chosen(named, covered)
    if named is not None:
        return chosen_cases(named, covered)
    if given is None:
        raise InputError(
            "name the cases to tune with case (--case), or give a grid (--grid) or a table (--on)"
        )
    return list(covered)


def _domain(
    case: str, shares: Range | None, given: Grid | None, data: TablePairs | None
) -> Space | None:
    if shares:
        return Space.of(case, shares)
    is_in_delta = given is not None and table_of(given, case).spec.axis == "delta"
    return data.space(case, above_zero=is_in_delta) if data else None


def _check_portable(cases: list[str], given: Grid | None, export_for: str | None) -> None:
    if given:
        raise InputError(
            "portable (--portable) sets the scale of tau, which grid (--grid) keeps; give one"
        )
    if export_for or not set(cases) <= set(PAPER_CASES):
        raise InputError(
            "portable (--portable) is for unrounded grids in the paper's five cases; to ship "
            "tables, give export_for (--for) alone"
        )


def _check_provable(cases: list[str], given: Grid | None, has_absolute_limit: bool) -> None:
    refuse_ordinal(cases)
    if given:
        check_provable(given, cases)
    if not has_absolute_limit:
        raise InputError(
            "prove (--prove) bounds the absolute error of a chosen grid, so it needs max_error "
            "(--max-error) or max_bytes (--max-size), and cannot take samples (--samples)"
        )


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


def _other_designs(choice: Choice, tuners: list[Tuner], budget: float) -> list[Row]:
    by_case = {tuner.case: tuner for tuner in tuners}
    short = falling_short(choice, budget)
    return [other for row in short for other in by_case[row["case"]].other_designs(row)]


def _without_portability(portable: Choice, usual: Choice) -> list[Row]:
    """Their sizes say what portability costs only if both meet the target."""
    if portable.meets and usual.meets:
        message = "the portable grid has %.2g times the size of the usual one (%s and %s bytes)"
        log.info(message, portable.bytes / usual.bytes, f"{portable.bytes:,}", f"{usual.bytes:,}")
    elif usual.meets:
        log.info("without --portable, a grid of %s bytes meets the target", f"{usual.bytes:,}")
    return [row | {"placement": "not portable", "chosen": False} for row in usual.chosen]
