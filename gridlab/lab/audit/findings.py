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
from gridlab.lab.method import Answers, Judged, Method, Outcome
from gridlab.lab.probes import Points, across_the_reach, spread
from gridlab.lab.space import Space, in_words, named_shares, place_of

# By their names in tables. Any one of these fails the gate.
FAULTS = {"nan": Outcome.NAN, "out_of_range": Outcome.OUT_OF_RANGE, "exceptions": Outcome.RAISED}
BREACHES = {
    "max_fall": "r falls by {:.3g} as tau rises",
    "max_asymmetry": "swapping the variables changes r by {:.3g}",
}

Judge: TypeAlias = Callable[[Pairs, Floats, Floats], Judged]

_ROWS, _TAUS = 64, 256  # r then rises by about 0.008 a step, so a larger fall shows
_NEAR = np.geomspace(1e-9, 1e-2, 15)  # steps from the worst point, whose fault may be that narrow
_NEGLIGIBLE = 1e-9  # a smaller change is not worth a sentence


class Located(NamedTuple):
    value: float
    where: str = ""


@dataclass
class Fault:
    found: int = 0
    untried: int = 0  # points that might have it too
    why_untried: str = ""
    example: str = ""  # the first, or the one with the largest |r|
    largest_r: float = 0.0
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)  # of τ and of each share

    @property
    def count(self) -> int:
        return self.found + self.untried

    def add(self, pairs: Pairs, tau: Floats) -> None:
        self.found += len(tau)
        for name, values in ({"tau": tau} | named_shares(pairs)).items():
            low, high = self.spans.get(name, (np.inf, -np.inf))
            self.spans[name] = min(low, values.min()), max(high, values.max())

    def __str__(self) -> str:
        clauses = [self.example] if self.found else []
        if self.found > 1:
            spans = [
                f"{name} in [{low:.4g}, {high:.4g}]" for name, (low, high) in self.spans.items()
            ]
            clauses.append(f"{self.found:,} such points have {', '.join(spans)}")
        if self.untried:
            clauses.append(f"{self.untried:,} points were left untried, since {self.why_untried}")
        return "; ".join(clauses)


class Findings:
    """Of what a method is watched for; gridlab's own are watched for nothing."""

    def __init__(self, method: Method) -> None:
        self.faults = {name: Fault() for name in method.faults}
        self.breaches = dict.fromkeys(method.breaches, Located(np.nan))
        self._r_max = method.r_max

    def add(self, pairs: Pairs, tau: Floats, answers: Answers) -> None:
        if untried := int(np.count_nonzero(answers.outcome == Outcome.UNTRIED)):
            self.faults["exceptions"].untried += untried
            self.faults["exceptions"].why_untried = answers.why_untried
        for name, fault in self.faults.items():
            faulty = np.flatnonzero(answers.outcome == FAULTS[name])
            if not faulty.size:
                continue
            size = np.fmax.reduce(np.abs(answers.r[faulty]), initial=0)
            if not fault.example or size > fault.largest_r:
                fault.example = _example(pairs, tau, answers, FAULTS[name])
                fault.largest_r = size
            fault.add(pairs[faulty], tau[faulty])

    @property
    def untried(self) -> int:
        return sum(fault.untried for fault in self.faults.values())

    def seek_breaches(
        self, judge: Judge, space: Space, queries: Points, worst: Callable[[], Points]
    ) -> None:
        """`worst` gives the worst point so far, which each of these searches may move."""
        if "max_fall" in self.breaches:
            self.breaches["max_fall"] = _largest_fall(judge, space, worst(), self._r_max)
        if "max_asymmetry" in self.breaches:
            self.breaches["max_asymmetry"] = _largest_asymmetry(judge, [queries, worst()])
        if self.untried:
            self.breaches = dict.fromkeys(self.breaches, Located(np.nan))

    def row(self) -> dict[str, Any]:
        row: dict[str, Any] = {name: fault.count for name, fault in self.faults.items()}
        row |= {name: breach.value for name, breach in self.breaches.items()}
        if row:
            row["findings"] = ". ".join(self._sentences())
        return row

    def _sentences(self) -> list[str]:
        sentences = [str(fault) for fault in self.faults.values() if fault.count]
        for name, (size, where) in self.breaches.items():
            if where:
                sentences.append(f"{BREACHES[name].format(size)} at {where}")
        return sentences


def _example(pairs: Pairs, tau: Floats, answers: Answers, outcome: int) -> str:
    if outcome == Outcome.RAISED:
        k = answers.raised_at
        what = f"it raised {answers.exception}"
    else:
        k = int(np.argmax(np.where(answers.outcome == outcome, np.abs(answers.r), 0)))  # NaN wins
        what = f"it returned {float(answers.r[k])!r}"
    remedy = " (to decline a point, mask it, or in R give NA)" if outcome == Outcome.NAN else ""
    return f"{what} at {in_words(place_of(pairs, tau, k))}{remedy}"


def _largest_fall(judge: Judge, space: Space, worst: Points, r_max: float) -> Located:
    """Along evenly spread rows of τ, and along one through the worst point."""
    row = across_the_reach(worst.pairs, np.linspace(0, 1, _TAUS))[0]
    near = np.clip(worst.tau + np.concatenate([-_NEAR, [0], _NEAR]), row[0], row[-1])
    through_worst = Points.of(worst.pairs, np.sort(np.append(row, near))[None], r_max)
    falls = []
    for points, rows in ((spread(space, r_max, _ROWS * _TAUS, _TAUS), _ROWS), (through_worst, 1)):
        r = _as_judged(judge, points).reshape(rows, -1)
        falls.append(_largest(np.fmax.accumulate(r, axis=1) - r, points))
    return max(falls)


def _largest_asymmetry(judge: Judge, groups: Iterable[Points]) -> Located:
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
