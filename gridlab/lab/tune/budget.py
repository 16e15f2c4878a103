"""Sharing a size between the cases' tables: by forecasts first, and at last by measurements."""

import itertools
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gridlab.base.threads import track
from gridlab.lab.tune.designs import Candidate, Tuner, grid_of, size_of

log = logging.getLogger(__name__)

# Of a budget, for each case, whatever its error. In 3 MB for nine cases, that makes the cheap ones
# up to 200 times better, and the largest error about 2% worse.
_LEAST_SHARE = 0.01
# A plan for all cases fails if one forecast does, so the last rounds change only the worst case.
_ROUNDS, _ROUNDS_FOR_ALL = 7, 4
_LOWER_A_ROUND = 0.97  # errors are a little erratic, so a goal that was missed is overshot
_SPARE = 1.01  # for forecasts; and compressed tables take up to 1% more together than apart
_CLOSE_IN_SIZE = 1.08  # a design that is within this multiple of a forecast is small enough
WORTH_A_CHANGE = 0.8  # of an error; two searches of one table differ by up to a tenth


def share_out(
    options: Mapping[str, Sequence[Candidate]], goal: float, budget: float, least: float = 0.0
) -> dict[str, Candidate]:
    """One option for each case, with the largest error as small as the budget allows.

    Each case starts from its best option of at most `least` bytes. Then the case with the largest
    error takes its next better option, as long as one fits and its error is above `goal`.
    """
    ladders = {case: _ever_better(designs) for case, designs in options.items()}

    def climbs(ladder: list[Candidate]) -> bool:
        """To its next option, if there is one and it fits."""
        spent = sum(other[0].bytes for other in ladders.values())
        if len(ladder) == 1 or spent - ladder[0].bytes + ladder[1].bytes > budget:
            return False
        del ladder[0]
        return True

    for ladder in ladders.values():
        while len(ladder) > 1 and ladder[1].bytes <= least and climbs(ladder):
            pass
    climbing = list(ladders)
    while climbing:
        worst = max(climbing, key=lambda case: ladders[case][0].error)
        if ladders[worst][0].error <= goal or not climbs(ladders[worst]):
            climbing.remove(worst)
    return {case: ladder[0] for case, ladder in ladders.items()}


def _ever_better(designs: Sequence[Candidate]) -> list[Candidate]:
    """From the smallest up, those that have less error than all the smaller ones."""
    ladder: list[Candidate] = []
    for design in sorted(designs, key=lambda design: (design.bytes, design.error)):
        if not ladder or design.error < ladder[-1].error:
            ladder.append(design)
    return ladder


class Designs(NamedTuple):
    best: dict[str, Candidate]  # for each case
    bytes: int  # of those, in one file
    tried: list[Candidate]
    stuck: tuple[str, ...]  # the cases whose worst error hardly falls with density


def best_designs(tuners: Sequence[Tuner], goal: float, budget: float) -> Designs:
    """`goal` is 0 if there is a budget alone.

    A case that is stuck would take all the bytes and gain nothing. It keeps its density instead,
    for the sake of its typical error, and the others share what is left.
    """
    tried = {tuner.case: [tuner.coarsest] for tuner in tuners}
    # Each design was measured in a file of its own, whose overhead they will share.
    coarsest = [tuner.coarsest for tuner in tuners]
    allowed = budget + sum(design.bytes for design in coarsest) - _size_together(tuners, coarsest)
    least = 0 if goal else _LEAST_SHARE * budget + min(design.bytes for design in coarsest)
    options = dict(tried)  # the same lists, unless a case is stuck
    stuck: tuple[str, ...] = ()
    while free := [tuner for tuner in tuners if tuner.case not in stuck]:
        _try_in_rounds(free, options, goal, allowed / _SPARE, least)
        best = share_out(options, goal, allowed, _CLOSE_IN_SIZE * least)
        worst = max(free, key=lambda tuner: best[tuner.case].error)
        if best[worst.case].error <= goal or not worst.is_stuck(tried[worst.case]):
            break
        stuck += (worst.case,)
        options[worst.case] = [_nearest_to_own_density(worst, tuners, allowed / _SPARE)]
        if all(design is not options[worst.case][0] for design in tried[worst.case]):
            tried[worst.case] += options[worst.case]

    while True:  # sizes only add up roughly
        best = share_out(options, goal, allowed, _CLOSE_IN_SIZE * least)
        # A stuck case may have what the others leave, if that buys something.
        gains = {case: _real_gains(best[case], tried[case]) for case in stuck}
        best = share_out({c: [d, *gains.get(c, [])] for c, d in best.items()}, goal, allowed)
        parts = sum(design.bytes for design in best.values())
        size = _size_together(tuners, best.values())
        if parts > allowed or size <= budget:
            return Designs(best, size, list(itertools.chain(*tried.values())), stuck)
        allowed = parts - 1


def _try_in_rounds(
    tuners: Sequence[Tuner],
    tried: dict[str, list[Candidate]],
    goal: float,
    allowed: float,
    least: float,
) -> None:
    """Add the designs that the forecasts favour to those `tried`."""
    for number in range(1, _ROUNDS + 1):
        best = share_out(tried, goal, allowed, _CLOSE_IN_SIZE * least)
        free = tuners
        if number > _ROUNDS_FOR_ALL and not goal:
            free = [max(tuners, key=lambda tuner: best[tuner.case].error)]
        options = tried | {t.case: tried[t.case] + t.forecasts(tried[t.case]) for t in free}
        aim = goal * _LOWER_A_ROUND ** (number - 1)
        planned = share_out(_with_spare(options), aim, allowed, least)
        unsettled = [t for t in free if _is_worth_trying(planned[t.case], best[t.case], goal)]
        if not unsettled:
            break
        label = f"round {number} of at most {_ROUNDS}"
        if len(tried) > 1:  # it may take minutes, so a log without bars shows it too
            log.info("%s: trying %s", label, ", ".join(tuner.case for tuner in unsettled))
        for tuner in track(unsettled, label):
            tried[tuner.case].append(tuner.design(planned[tuner.case].aim))


def _nearest_to_own_density(tuner: Tuner, tuners: Sequence[Tuner], allowed: float) -> Candidate:
    """If the given tables do not fit together, each gives up the same part of its bytes."""
    design = tuner.at_own_density
    if allowed == math.inf:
        return design
    needed = {t.case: max(t.at_own_density.bytes - t.coarsest.bytes, 1) for t in tuners}
    spare = allowed - sum(t.coarsest.bytes for t in tuners)
    its_part = tuner.coarsest.bytes + spare * needed[tuner.case] / sum(needed.values())
    while design.bytes > its_part:
        nodes = math.prod(tuner.placement.shape(design.aim)) * its_part / design.bytes
        aim = tuner.placement.error_with(nodes / _SPARE)
        if aim >= tuner.coarsest.aim:
            return tuner.coarsest
        design = tuner.design(aim)
    return design


def _real_gains(so_far: Candidate, tried: list[Candidate]) -> list[Candidate]:
    denser = (design for design in tried if design.bytes > so_far.bytes)
    return [design for design in denser if design.error < WORTH_A_CHANGE * so_far.error]


def _size_together(tuners: Sequence[Tuner], designs: Iterable[Candidate]) -> int:
    grid = grid_of((design.table for design in designs if design.table), tuners[0].given)
    return size_of(grid, tuners[0].export_for)


def _with_spare(options: Mapping[str, Sequence[Candidate]]) -> dict[str, list[Candidate]]:
    """A forecast is never quite right, so it counts as a little worse than it is."""
    return {
        case: [
            d if d.table else Candidate(d.aim, _SPARE * d.error, _SPARE * d.bytes) for d in designs
        ]
        for case, designs in options.items()
    }


def _is_worth_trying(plan: Candidate, so_far: Candidate, goal: float) -> bool:
    allowed_error = goal if plan.error <= goal else plan.error
    is_better = so_far.error > allowed_error or so_far.bytes > _CLOSE_IN_SIZE * plan.bytes
    return is_better and plan.table is None
