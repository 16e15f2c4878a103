"""What is wrong with a function besides its error: counted, and each kind located.

That is a NaN, an |r| > 1 or an exception; or a breach of the two laws of every inverse: r rises
with τ, and two like variables can change places.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.inverse.bridge.variables import Pairs
from gridlab.lab.audit.foreign import Outcome, Reply
from gridlab.lab.method import Judged
from gridlab.lab.probes import Points, across_the_reach, spread
from gridlab.lab.space import Space, in_words, named_shares, place_of

# By their names in tables. Any one of these fails the gate.
FAULTS = {"nan": Outcome.NAN, "out_of_range": Outcome.OUT_OF_RANGE, "exceptions": Outcome.RAISED}

Judge: TypeAlias = Callable[[Pairs, Floats, Floats], Judged]

_ROWS, _TAUS = 64, 256  # r then rises by about 0.008 a step, so a larger fall shows
_NEAR = np.geomspace(1e-9, 1e-2, 15)  # steps from the worst point, whose fault may be that narrow
_NEGLIGIBLE = 1e-9  # a smaller change is not worth a sentence


class Located(NamedTuple):
    value: float
    where: str = ""


@dataclass
class Fault:
    count: int = 0
    example: str = ""  # the first, or the one with the largest |r|
    largest_r: float = 0.0
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)  # of τ and of each share

    def add(self, pairs: Pairs, tau: Floats) -> None:
        self.count += len(tau)
        for name, values in ({"tau": tau} | named_shares(pairs)).items():
            low, high = self.spans.get(name, (np.inf, -np.inf))
            self.spans[name] = min(low, values.min()), max(high, values.max())

    def __str__(self) -> str:
        if self.count < 2:
            return self.example
        spans = (f"{name} in [{low:.4g}, {high:.4g}]" for name, (low, high) in self.spans.items())
        return f"{self.example}; {self.count:,} such points have {', '.join(spans)}"


class Findings:
    def __init__(self) -> None:
        self.faults = {name: Fault() for name in FAULTS}
        self.fall = self.asymmetry = Located(np.nan)

    def add(self, pairs: Pairs, tau: Floats, reply: Reply | None) -> None:
        for name, outcome in FAULTS.items():
            if reply is None or not (faulty := np.flatnonzero(reply.outcome == outcome)).size:
                continue
            fault = self.faults[name]
            size = np.fmax.reduce(np.abs(reply.r[faulty]), initial=0)
            if not fault.example or size > fault.largest_r:
                fault.example, fault.largest_r = _example(pairs, tau, reply, outcome), size
            fault.add(pairs[faulty], tau[faulty])

    def row(self) -> dict[str, Any]:
        return {
            **{name: fault.count for name, fault in self.faults.items()},
            "max_fall": self.fall.value,
            "max_asymmetry": self.asymmetry.value,
            "findings": ". ".join(self._sentences()),
        }

    def _sentences(self) -> list[str]:
        sentences = [str(fault) for fault in self.faults.values() if fault.count]
        if self.fall.where:
            sentences.append(f"r falls by {self.fall.value:.3g} as tau rises at {self.fall.where}")
        if self.asymmetry.where:
            change, where = self.asymmetry
            sentences.append(f"swapping the variables changes r by {change:.3g} at {where}")
        return sentences


def _example(pairs: Pairs, tau: Floats, reply: Reply, outcome: int) -> str:
    if outcome == Outcome.RAISED:
        k, what = reply.raised_at, f"it raised {reply.exception}"
    else:
        k = int(np.argmax(np.where(reply.outcome == outcome, np.abs(reply.r), 0)))  # NaN wins
        what = f"it returned {float(reply.r[k])!r}"
    remedy = " (to decline a point, mask it, or in R give NA)" if outcome == Outcome.NAN else ""
    return f"{what} at {in_words(place_of(pairs, tau, k))}{remedy}"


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
    where = in_words(place_of(points.pairs, points.tau, k)) if changes[k] > _NEGLIGIBLE else ""
    return Located(float(changes[k]), where)
