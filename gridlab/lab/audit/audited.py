"""Someone else's function, wrapped so that every study takes it as it takes any method."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.errors import InputError, warn
from gridlab.inverse import bridge
from gridlab.inverse.bridge import FLAT_SLOPE
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.lab.audit import foreign
from gridlab.lab.audit.findings import BREACHES, FAULTS
from gridlab.lab.method import Answers, Method

FUNCTION = "FUNCTION"  # the role of any function

_PAPERS_R_MAX = 0.99  # so that no function is faulted for keeping to it
_ROUNDING = 1e-12  # an error in r that needs no excuse


@dataclass(frozen=True)
class Audited(Method):
    function: foreign.Function
    compared_up_to: float = _PAPERS_R_MAX
    _crashes: dict[str, foreign.Crashes] = field(default_factory=dict, compare=False)  # by case

    faults = tuple(FAULTS)
    breaches = tuple(BREACHES)
    unanswered = "declined_share"
    error_of_no_answer = np.nan  # it has then shown nothing
    # It may hide a fault anywhere. At this many points, a box of side 0.005 in (τ, π₀), or of 0.03
    # with two shares, holds about seven.
    search_points = 2**19

    @property
    def name(self) -> str:
        return foreign.name_of(self.function)

    @property
    def role(self) -> str:
        return FUNCTION

    @property
    def r_max(self) -> float:
        return self.compared_up_to

    @cached_property
    def cases(self) -> tuple[str, ...]:
        """It may not expect the ordinal ones."""
        cases = tuple(filter(self.covers, PAPER_CASES))
        if not cases:
            raise InputError(f"{self.name} declines {', '.join(PAPER_CASES)}, or returns nothing")
        return cases

    def answer(self, pairs: Pairs, tau: Floats) -> Answers:
        crashes = self._crashes.setdefault(pairs.case, foreign.Crashes())
        was_given_up = crashes.are_too_many
        reply = foreign.Reply(self.function, pairs, tau, crashes)
        if crashes.are_too_many and not was_given_up:
            warn(
                f"{self.name} was not tried on the rest of {pairs.case}, which counts as faulty: "
                f"{crashes}. Let it raise an error there, or decline the point"
            )
        return Answers(reply.r, reply.outcome, reply.exception, reply.raised_at, str(crashes))

    def covers(self, case: str) -> bool:
        return foreign.accepts(self.function, case)

    def lack_of(self, case: str) -> str:
        return f"{self.name} declines {case}"

    def setting(self, cases: Iterable[str]) -> str:
        return f"The function is {self.name}."

    def distance(self, pairs: Pairs, r: Floats, truth: Floats) -> Floats:
        """Where F is flat, exact methods differ by rounding; so r is as wrong as its τ shows."""
        distance = np.abs(r - truth)
        wrong = np.flatnonzero(distance > _ROUNDING)
        flat = wrong[bridge.derivative(pairs[wrong], truth[wrong]) < FLAT_SLOPE]
        in_tau = bridge.forward(pairs[flat], r[flat]) - bridge.forward(pairs[flat], truth[flat])
        distance[flat] = np.minimum(distance[flat], np.abs(in_tau) / FLAT_SLOPE)
        return distance
