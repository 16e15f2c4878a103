"""What is wrong with a function besides its error: counted, and each kind located."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.core.bridge.variables import Pairs
from gridlab.lab.audit.foreign import Outcome, Reply
from gridlab.lab.space import in_words, named_shares, place_of

# By their names in tables. Any one of these fails the gate.
FAULTS = {"nan": Outcome.NAN, "out_of_range": Outcome.OUT_OF_RANGE, "exceptions": Outcome.RAISED}


class Located(NamedTuple):
    value: float
    where: str = ""


@dataclass
class Fault:
    count: int = 0
    example: str = ""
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
            fault.example = fault.example or _example(pairs, tau, reply, outcome)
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
    return f"{what} at {in_words(place_of(pairs, tau, k))}"
