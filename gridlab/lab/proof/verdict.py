"""A grid's worst error, between the largest that is found and a bound that is proved."""

import decimal
import logging
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.threads import track
from gridlab.errors import InputError, number_in, whole_number
from gridlab.inverse.grids.cases import ORDINAL_CASES, PAPER_CASES
from gridlab.inverse.grids.grid import Grid, label_of, provenance_of, record_of, table_of
from gridlab.inverse.grids.presets import GridLike, load_grid
from gridlab.lab.naming import method_of
from gridlab.lab.proof.branching import Proof
from gridlab.lab.proof.stacks import HEIGHT, R, Stacks, X, Y
from gridlab.lab.worst_case import Probes, search

log = logging.getLogger(__name__)

MOST_BOXES = 100_000_000  # for each case: minutes on two cores, and within 2 GB if all stay open

_GAP = 1.05  # of the bound over the error found; the boxes needed grow only slowly as it nears 1
_NEGLIGIBLE = 1e-6  # the goal where hardly any error is found
_BOXES_A_LINE = 2_000_000  # of progress, and so several seconds
_NOTE = "proved"  # a key of the provenance

Row = dict[str, Any]


def prove(
    grid: GridLike,
    max_error: float | None = None,
    cases: str | Iterable[str] | None = None,
    *,
    max_boxes: int = MOST_BOXES,
) -> pd.DataFrame:
    """Prove a bound on MLBD's error, for every query that it interpolates on a multilinear grid.

    The error is the distance from the exact inverse, with both confined to the grid's `r_max`. The
    proof takes the values as they are stored. docs/proof.md says what it assumes.

    Args:
        grid: a grid, its file, or a preset.
        max_error: the target. Each case stops once it is proved, or a query beyond it is found.
            Without one, the aim is a bound within 5% of the largest error found.
        cases: some of TC, TT, BC, BB and TB; by default all the grid's.
        max_boxes: the most effort for each case.

    Returns:
        A table with a row for each case. The worst error lies between `found_error`, whose place is
        given, and `proved_error`. That holds whatever the `verdict` is: "proved" if the target or
        aim was met, "exceeded" if the error found is beyond the target, or "undecided" if the
        effort ran out. Then `open_at` says where the `open_boxes` lie. It is "empty" in place of
        "proved" if MLBD interpolates none of the queries that were tried. `r_max`, the `domain` of
        the shares and the `solver_share` in it say what the bound is about.

    References:
        Moore, Kearfott and Cloud (2009), Introduction to interval analysis.
        Makino and Berz (2003), Taylor models and other validated functional inclusion methods.

    Example:
        >>> import gridlab
        >>> table = gridlab.prove("paper", 0.2, ["TC", "BC"])
        >>> table[["case", "verdict", "found_error"]].round(2)
          case   verdict  found_error
        0   TC    proved         0.18
        1   BC  exceeded         0.30
    """
    loaded = load_grid(grid)
    most_boxes = whole_number("max_boxes", max_boxes, 1)
    target = (
        None if max_error is None else number_in("max_error", max_error, 0, math.inf, above=True)
    )
    chosen = method_of(loaded, "mlbd").chosen(cases)
    check_provable(loaded, chosen)
    rows = [prove_case(loaded, case, target, most_boxes) for case in track(chosen, "prove")]
    table = pd.DataFrame(rows)
    table.loc[(table["verdict"] == "proved") & (table["solver_share"] == 1), "verdict"] = "empty"
    table.attrs["grids"] = [record_of(loaded)]
    return table


def answers_nothing(case: str) -> str:
    return (
        f"{case}: the table answers none of the queries that were tried, so its error says "
        "nothing; build the grid with a larger --boundary"
    )


def refuse_ordinal(cases: Iterable[str]) -> None:
    if ordinal := [case for case in cases if case in ORDINAL_CASES]:
        raise InputError(
            f"no error can be proved for an ordinal case, here {', '.join(ordinal)}; "
            f"choose the cases from {', '.join(PAPER_CASES)}"
        )


def check_provable(grid: Grid, cases: list[str]) -> None:
    refuse_ordinal(cases)
    for case in cases:
        table = table_of(grid, case)
        refusal = f"cannot prove the error of {label_of(grid)}"
        if table.spec.degree > 1:
            raise InputError(
                f"{refusal}: its {case} table has degree {table.spec.degree}, and the proof is for "
                "multilinear ones; build it with --degree 1, or use gridlab tune"
            )
        if not np.isfinite(table.values).all():
            raise InputError(
                f"{refusal}: its {case} table has a missing or infinite value; build it again"
            )


def prove_case(grid: Grid, case: str, target: float | None, most_boxes: int = MOST_BOXES) -> Row:
    def goal(found_error: float) -> float:
        return max(_GAP * found_error, _NEGLIGIBLE) if target is None else target

    method = method_of(grid, "mlbd")
    space = method.space(case)
    seen = search(method, Probes.of(method, space))
    proof = Proof(seen, goal)
    while seen.error <= proof.goal and not proof.bound <= proof.goal and proof.boxes < most_boxes:
        lines_so_far = proof.boxes // _BOXES_A_LINE
        proof.advance(most_boxes - proof.boxes)
        if proof.boxes // _BOXES_A_LINE > lines_so_far:
            progress = f"{proof.boxes:,}", seen.error, rounded_up(proof.bound, 3), proof.goal
            log.info("%s: %s boxes; found %.3g, proved %g so far, aiming at %.3g", case, *progress)

    open_boxes, open_at = 0, ""
    if seen.error > proof.goal:
        verdict = "exceeded"
    elif proof.bound <= proof.goal:
        verdict = "proved"
    else:
        verdict = "undecided"
        left = proof.open_stacks()
        open_boxes = HEIGHT * len(left)
        open_at = _region(left, space.names, grid.r_max)
    worst = seen.row()
    return {
        "case": case,
        "verdict": verdict,
        "found_error": seen.error,
        "proved_error": proof.bound,
        **{name: worst[name] for name in ("tau", "pi0_x", "pi0_y", "r_exact", "r_method")},
        "boxes": proof.boxes,
        "open_boxes": open_boxes,
        "open_at": open_at,
        "r_max": grid.r_max,
        "domain": table_of(grid, case).spec.domain_in_words,
        "solver_share": seen.typical.get("solver_share", math.nan),
    }


def with_note_of_proof(grid: Grid, bounds: Mapping[str, float]) -> Grid:
    note = ", ".join(f"{case} {rounded_up(bound, 4):g}" for case, bound in bounds.items())
    tables = {case: table_of(grid, case) for case in grid.cases}
    return Grid(grid.name, grid.r_max, tables, provenance_of(grid) | {_NOTE: note})


def proved_again(grid: Grid) -> dict[str, Row]:
    """For each case that has a note of proof. The note is not trusted: it only sets the target."""
    note = str(provenance_of(grid).get(_NOTE, ""))
    noted = re.findall(r"([A-Z]{2}) (\d+(?:\.\d+)?(?:e-\d+)?)", note)
    targets = {case: float(bound) for case, bound in noted if case in grid.cases}
    check_provable(grid, list(targets))
    rows = {}
    for case in track(targets, "prove"):
        rows[case] = prove_case(grid, case, targets[case])
        if rows[case]["verdict"] == "exceeded":  # as it may be after rounding
            rows[case] = prove_case(grid, case, None)
    return rows


def _region(stacks: Stacks, share_names: list[str], r_max: float) -> str:
    """What they all span, and what the first does."""
    ends = np.array([stacks.low, stacks.high])
    ends[..., R] = stacks.sign * np.minimum(ends[..., R], r_max)

    def span(ends: Any) -> str:
        axes = zip(("r", *share_names), (R, X, Y), strict=False)
        return ", ".join(
            f"{name} from {ends[..., k].min():z.6g} to {ends[..., k].max():z.6g}"
            for name, k in axes
        )

    return f"{span(ends)}; the worst at {span(ends[:, 0])}"


def rounded_up(error: float, digits: int) -> float:
    """So that a bound is still one when it is printed."""
    upwards = decimal.Context(prec=digits, rounding=decimal.ROUND_CEILING)
    return float(upwards.create_decimal(repr(float(error))))
