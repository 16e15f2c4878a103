"""Someone else's inverse bridge function: calling it, whatever it does."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.errors import InputError
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.lab.audit import worker
from gridlab.lab.method import Outcome
from gridlab.lab.space import Space, in_words, place_of, shares_of

# function(case, tau, pi0_x, pi0_y) -> r, on arrays. π₀ is 0 for a continuous variable.
Function: TypeAlias = Callable[[str, Floats, Floats, Floats], Any]

_PARTS = 8  # into which a batch that raised is cut
_SINGLES = 32  # if a tenth of a part can be answered, one of so many shows it 97% of the time
_SECONDS_TO_SORT_OUT = 10  # a batch that raised, beyond five times what it took
# In each case. To halve a batch of a million down to one point may take 21, and the rest allow for
# a stray crash. Each costs a start of the interpreter.
MOST_CRASHES = 30


def name_of(function: Function) -> str:
    named = getattr(function, "func", function)  # of a functools.partial
    return str(getattr(named, "__name__", type(named).__name__))


def accepts(function: Function, case: str) -> bool:
    """It declines a whole case by returning None or raising NotImplementedError at mild points.

    An exception there is a finding, unless it is all that the function ever gives.
    """
    reply = _at_mild_points(function, case)
    if (reply.outcome == Outcome.RAISED).all() and not _can_be_called(function, case):
        raise InputError(
            f"{name_of(function)} cannot be called: it raised {reply.exception}, and gave no "
            "answer in any case. It must take (case, tau, pi0_x, pi0_y); if it needs other code, "
            "name it as MODULE:FUNCTION, PACKAGE::FUNCTION or A.R+B.R:FUNCTION"
        )
    return reply.has_replied or bool((reply.outcome != Outcome.DECLINED).any())


def _at_mild_points(function: Function, case: str) -> "Reply":
    space = Space(case, (0.3, 0.5), (0.4, 0.5), one_share_each=True)
    return Reply(function, space.pairs(space.ends[::-1]), np.array([0.1, -0.1]))


def _can_be_called(function: Function, case: str) -> bool:
    """Whether it replies at the corners of this case's shares, or in any case of the paper."""
    space = Space(case, (0.1, 0.9), (0.1, 0.9), one_share_each=True)
    if Reply(function, space.pairs(space.ends), np.array([0.0, 0.01])).has_replied:
        return True
    return any(_at_mild_points(function, other).has_replied for other in PAPER_CASES)


@dataclass
class Crashes:
    """How often a function has ended its interpreter in one case, and the narrowest instance."""

    count: int = 0
    example: str = ""
    points_in_example: float = math.inf

    @property
    def are_too_many(self) -> bool:
        return self.count >= MOST_CRASHES

    def add(self, crash: worker.Crash, points: int, first: str) -> None:
        self.count += 1
        if points < self.points_in_example:
            place = f"at {first}" if points == 1 else f"on {points:,} points, from {first}"
            self.example = f"{crash} {place}"
            self.points_in_example = points

    def __str__(self) -> str:
        return f"it crashed {self.count} time(s), as when {self.example}"


class Reply:
    """A function's r at some points, and each point's `Outcome`; r is NaN where it gave none.

    A batch that raises is cut up until the points at fault stand alone. A large part counts as
    raising throughout if a spread of its points all do, and any part does once time is up.

    So is a batch that crashes, until the `crashes` are too many. Its other points stay untried.
    """

    def __init__(
        self, function: Function, pairs: Pairs, tau: Floats, crashes: Crashes | None = None
    ) -> None:
        self._function = function
        self._crashes = crashes or Crashes()
        self._pairs = pairs
        self._tau = tau
        self._shares = shares_of(pairs.x, pairs.i), shares_of(pairs.y, pairs.j)
        self.r = np.full(len(tau), np.nan)
        self.outcome = np.full(len(tau), Outcome.UNTRIED)
        self.has_replied = False  # with an array, if only a masked one
        self.exception, self.raised_at = "", 0  # of the smallest batch that raised
        self._smallest_raising = len(tau) + 1

        start = time.monotonic()
        every = np.arange(len(tau))
        if len(tau) and not self._ask(every):
            allowance = 5 * (time.monotonic() - start)
            lacks_a_crashing_point = 1 < self._crashes.points_in_example < math.inf
            if lacks_a_crashing_point and len(every) > _PARTS:
                self._narrow(every)  # first, while crashes are still allowed
            self._sort_out(every, time.monotonic() + allowance)
        is_answered = self.outcome == Outcome.ANSWERED
        self.outcome[is_answered & np.isnan(self.r)] = Outcome.NAN
        self.outcome[is_answered & (np.abs(self.r) > 1)] = Outcome.OUT_OF_RANGE

    def _sort_out(self, batch: Ints, deadline: float) -> None:
        waiting = deque([batch])
        while waiting and time.monotonic() < deadline + _SECONDS_TO_SORT_OUT:
            if self._crashes.are_too_many:
                return
            batch = waiting.popleft()
            singles = batch[np.linspace(0, len(batch) - 1, _SINGLES).astype(np.int64), None]
            if len(batch) > _PARTS * _SINGLES and not any(map(self._ask, singles)):
                continue
            for part in np.array_split(batch, min(_PARTS, len(batch))):
                if not self._ask(part) and len(part) > 1:
                    waiting.append(part)
        # Time ran out, perhaps; one point that raises on its own is still worth finding.
        if waiting and self._smallest_raising > 1:
            self._narrow(waiting[0])

    def _narrow(self, batch: Ints) -> None:
        while len(batch) > 1:
            first, second = np.array_split(batch, 2)
            batch = second if self._ask(first) else first
        self._ask(batch)

    def _ask(self, some: Ints) -> bool:
        """Record the reply for some points; False if there was none."""
        if self._crashes.are_too_many:
            return False
        try:
            reply = self._numbers(some)
        except worker.NoNumbers as error:
            raise InputError(
                f"{name_of(self._function)} returned {error}, not one number for each of the "
                f"{len(some):,} point(s), for the batch of {self._pairs.case} "
                f"from {self._first(some)}"
            ) from None
        except NotImplementedError:
            self.outcome[some] = Outcome.DECLINED
            self.r[some] = np.nan
            return False
        except (Exception, SystemExit) as error:
            if isinstance(error, worker.Crash):
                self._crashes.add(error, len(some), self._first(some))
                if len(some) > 1:
                    return False
            self.outcome[some] = Outcome.RAISED
            self.r[some] = np.nan
            if len(some) < self._smallest_raising:
                self._smallest_raising = len(some)
                self.exception = worker.described(error)
                self.raised_at = int(some[0])
            return False
        if reply is None:
            self.outcome[some] = Outcome.DECLINED
            return True
        r, declined = reply
        self.has_replied = True
        self.r[some] = np.where(declined, np.nan, r)
        self.outcome[some] = np.where(declined, Outcome.DECLINED, Outcome.ANSWERED)
        return True

    def _first(self, some: Ints) -> str:
        return in_words(place_of(self._pairs, self._tau, int(some[0])))

    def _numbers(self, some: Ints) -> tuple[Floats, Bools] | None:
        """r, and which points are declined; None if the whole case is."""
        shares = (side[some] for side in self._shares)
        returned = self._function(self._pairs.case, self._tau[some], *shares)
        if returned is None or returned is NotImplemented:
            return None
        r, declined = worker.as_numbers(returned)
        if r.shape != some.shape:
            raise worker.NoNumbers(f"numbers of shape {r.shape}")
        return r, declined
