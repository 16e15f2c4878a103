"""Sharing a size between the cases' tables: by forecasts first, and at last by measurements."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence

from gridlab.base.threads import track
from gridlab.lab.tune.designs import Design, Tuner, grid_of, size_of

log = logging.getLogger(__name__)

# Of a budget, for each case, whatever its error. That makes the cases with few axes a hundred
# times better, and the largest error about 2% worse.
_LEAST_SHARE = 0.01
_ROUNDS = 6
_SPARE = 0.02  # a forecast leaves this share of each limit unused, as it is never quite right
# A design need not be bettered if it is within these multiples of the forecast.
_CLOSE_IN_ERROR, _CLOSE_IN_SIZE = 1.02, 1.08


def share_out(
    options: Mapping[str, Sequence[Design]], goal: float, budget: float, least: float = 0.0
) -> dict[str, Design]:
    """One option for each case, with the largest error as small as the budget allows.

    Each case starts from its best option of at most `least` bytes. Then the case with the largest
    error takes its next better option, as long as one fits and its error is above `goal`.
    """
    ladders = {case: _ever_better(designs) for case, designs in options.items()}
    for ladder in ladders.values():
        while len(ladder) > 1 and ladder[1].bytes <= least:
            del ladder[0]
    spent = sum(ladder[0].bytes for ladder in ladders.values())
    climbing = list(ladders.values())
    while climbing:
        worst = max(climbing, key=lambda ladder: ladder[0].error)
        cost = worst[1].bytes - worst[0].bytes if len(worst) > 1 else math.nan
        if worst[0].error > goal and spent + cost <= budget:
            spent += cost
            del worst[0]
        else:
            climbing = [ladder for ladder in climbing if ladder is not worst]
    return {case: ladder[0] for case, ladder in ladders.items()}


def _ever_better(designs: Sequence[Design]) -> list[Design]:
    """From the smallest up, those that have less error than all the smaller ones."""
    ladder: list[Design] = []
    for design in sorted(designs, key=lambda design: (design.bytes, design.error)):
        if not ladder or design.error < ladder[-1].error:
            ladder.append(design)
    return ladder


def best_designs(
    tuners: Sequence[Tuner], goal: float, budget: float
) -> tuple[dict[str, Design], list[Design]]:
    """The design for each case, and all that were tried. `goal` is 0 if there is a budget alone."""
    tried = {tuner.case: [tuner.coarsest] for tuner in tuners}
    # Each design was measured in a file of its own, whose overhead they will share.
    coarsest, language = [tuner.coarsest for tuner in tuners], tuners[0].export_for
    allowed = budget + sum(design.bytes for design in coarsest) - _size_together(coarsest, language)
    least = 0 if goal else _LEAST_SHARE * budget + min(design.bytes for design in coarsest)
    for number in range(1, _ROUNDS + 1):
        forecasts = {t.case: t.forecasts(tried[t.case]) for t in tuners}
        planned = share_out(forecasts, (1 - _SPARE) * goal, (1 - _SPARE / 2) * allowed, least)
        best = share_out(tried, goal, allowed, _CLOSE_IN_SIZE * least)
        unsettled = [t for t in tuners if _is_worth_trying(t, planned, best, tried, goal)]
        if not unsettled:
            break
        cases = ", ".join(tuner.case for tuner in unsettled)
        log.info("round %d of at most %d: trying tables for %s", number, _ROUNDS, cases)
        for tuner in track(unsettled, f"round {number}"):
            tried[tuner.case].append(tuner.design(planned[tuner.case].aim))

    while True:  # sizes only add up roughly
        best = share_out(tried, goal, allowed, _CLOSE_IN_SIZE * least)
        parts = sum(design.bytes for design in best.values())
        if parts > allowed or _size_together(best.values(), language) <= budget:
            return best, [design for designs in tried.values() for design in designs]
        allowed = parts - 1


def _size_together(designs: Iterable[Design], language: str | None) -> int:
    return size_of(grid_of(design.table for design in designs if design.table), language)


def _is_worth_trying(
    tuner: Tuner,
    planned: Mapping[str, Design],
    best: Mapping[str, Design],
    tried: Mapping[str, Sequence[Design]],
    goal: float,
) -> bool:
    plan, so_far, shape = planned[tuner.case], best[tuner.case], tuner.placement.shape
    if any(shape(design.aim) == shape(plan.aim) for design in tried[tuner.case]):
        return False
    allowed_error = goal if plan.error <= goal else _CLOSE_IN_ERROR * plan.error
    return so_far.error > allowed_error or so_far.bytes > _CLOSE_IN_SIZE * plan.bytes
