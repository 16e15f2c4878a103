"""The tuned grid: each case's best design, confirmed on fresh points or by proof."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gridlab.base.threads import track
from gridlab.inverse.grids.grid import Grid
from gridlab.lab.proof.verdict import prove_case, with_note_of_proof
from gridlab.lab.tune.budget import best_designs
from gridlab.lab.tune.designs import MARGIN, Row, Tuner, grid_of, size_of

_ATTEMPTS = 3  # to meet a target by proof; a second is rarely needed
_NOTE_BYTES = 256  # the note of a proof may add a few dozen to the HDF5 file


class Choice(NamedTuple):
    grid: Grid
    bytes: int
    chosen: list[Row]  # one for each case
    tried: list[Row]  # those, and all others
    places: dict[str, str]  # of each case's worst error
    stuck: tuple[str, ...]  # the cases whose worst error hardly falls with density

    @property
    def meets(self) -> bool:
        return all(row["meets"] for row in self.chosen)


def choose(
    tuners: Sequence[Tuner], target: float | None, budget: float = math.inf, margin: float = MARGIN
) -> Choice:
    """The best designs within the limits, or else the nearest, each confirmed on fresh points."""
    best, size, tried, stuck = best_designs(tuners, margin * (target or 0), budget)
    grid = grid_of((design.table for design in best.values() if design.table), tuners[0].given)
    chosen = []
    for tuner in track(tuners, "confirm"):
        row = best[tuner.case].row or {}
        error = tuner.confirm(grid)
        meets = max(error, row[tuner.metric]) <= (target or math.inf)
        meets = meets and row["solver_share"] <= tuner.max_solver_share and size <= budget
        row.update(chosen=True, meets=meets, confirmed_error=error)
        chosen.append(row)
    rows = [design.row for design in tried if design.row]
    places = {case: design.place for case, design in best.items()}
    return Choice(grid, size, chosen, rows, places, stuck)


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
