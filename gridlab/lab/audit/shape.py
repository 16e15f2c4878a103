"""Two laws of every inverse: r rises with τ, and two like variables can change places."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.core.bridge.variables import Pairs
from gridlab.lab.audit.findings import Located
from gridlab.lab.probes import Points, across_the_reach, spread
from gridlab.lab.space import Space, in_words, place_of
from gridlab.lab.subject import Judged

Judge: TypeAlias = Callable[[Pairs, Floats, Floats], Judged]

_ROWS, _TAUS = 64, 256  # r then rises by about 0.008 a step, so a larger fall shows
_NEAR = np.geomspace(1e-9, 1e-2, 15)  # steps from the worst point, whose fault may be that narrow
_ROUNDING = 1e-9  # a smaller change is not worth a sentence


def largest_fall(judge: Judge, space: Space, worst: Points, r_max: float) -> Located:
    """Along evenly spread rows of τ, and along one through the worst point."""
    row = across_the_reach(worst.pairs, np.linspace(0, 1, _TAUS))[0]
    near = np.clip(worst.tau + np.concatenate([-_NEAR, [0], _NEAR]), row[0], row[-1])
    through_worst = Points.of(worst.pairs, np.sort(np.append(row, near))[None], r_max)
    falls = []
    for points, rows in ((spread(space, r_max, _ROWS * _TAUS, _TAUS), _ROWS), (through_worst, 1)):
        r = _as_judged(judge, points).reshape(rows, -1)
        falls.append(_largest(np.fmax.accumulate(r, axis=1) - r, points))
    return max(falls)


def largest_asymmetry(judge: Judge, groups: Iterable[Points]) -> Located:
    """NaN if the variables are of two kinds."""
    changes = []
    for points in groups:
        pairs = points.pairs
        if pairs.x.kind != pairs.y.kind:
            return Located(np.nan)
        swapped = Points(Pairs(pairs.y, pairs.x, pairs.j, pairs.i), points.tau, points.exact)
        change = np.abs(_as_judged(judge, points) - _as_judged(judge, swapped))
        changes.append(_largest(change, points))
    return max(changes)


def _as_judged(judge: Judge, points: Points) -> Floats:
    """r, less any error that a flat F excuses; NaN where there is no answer."""
    judged = judge(points.pairs, points.tau, points.exact)
    return points.exact + np.sign(judged.r - points.exact) * judged.error


def _largest(changes: Floats, points: Points) -> Located:
    changes = np.nan_to_num(changes.ravel())
    k = int(changes.argmax())
    where = in_words(place_of(points.pairs, points.tau, k)) if changes[k] > _ROUNDING else ""
    return Located(float(changes[k]), where)
