"""A method under study: what every study may ask of one, and how gridlab's own answer.

`audit/audited.py` wraps anyone's function to answer the same questions.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints, Range
from gridlab.errors import InputError
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs, chosen_cases
from gridlab.inverse.grids.cases import GRID_CASES, PAPER_CASES
from gridlab.inverse.grids.grid import Grid, label_of, record_of, table_of
from gridlab.inverse.grids.spec import CaseSpec
from gridlab.inverse.methods import Inverter
from gridlab.inverse.routes import Route
from gridlab.lab.space import USUAL_RANGE, Space


class Outcome:
    """What became of a query. gridlab's own methods decline those that they would solve.

    A query is left untried if someone's function crashes too often for each to be put to it.
    """

    ANSWERED, DECLINED, NAN, OUT_OF_RANGE, RAISED, UNTRIED = range(6)


class Answers(NamedTuple):
    r: Floats  # meaningless where the method declines, and NaN where it gave none
    outcome: Ints
    exception: str = ""  # of the smallest batch that raised
    raised_at: int = 0  # that batch's first query
    why_untried: str = ""

    @property
    def size_of_r(self) -> Floats:
        """0 where it gave none."""
        return np.nan_to_num(np.abs(self.r))


class Judged(NamedTuple):
    answers: Answers
    r: Floats  # the answers, confined to ±r_max
    error: Floats  # the distance from ORG; 0 where there is no answer
    truth: Floats  # ORG's r, at the answered points alone
    determined_error: Floats | None = None  # a search may add it

    @property
    def is_solved(self) -> Bools:
        return self.answers.outcome == Outcome.DECLINED

    @property
    def is_answered(self) -> Bools:
        return ~self.is_solved & ~np.isnan(self.r)

    @property
    def is_faulty(self) -> Bools:
        return ~self.is_solved & (self.answers.outcome != Outcome.ANSWERED)


class Method(ABC):
    """A way from τ to r. What is written here holds for one that has no grid."""

    # What a search watches for besides the error, by their names in tables.
    faults: tuple[str, ...] = ()
    breaches: tuple[str, ...] = ()  # of the laws that every inverse keeps
    unanswered = "solver_share"  # the name of the share of queries that it declines
    error_of_no_answer = 0.0  # if it declines them all, the solver answers them exactly
    search_points = 2**14  # a grid is searched cell by cell too, and the series is smooth

    @property
    @abstractmethod
    def name(self) -> str:
        """In tables and figures."""

    @property
    @abstractmethod
    def role(self) -> str:
        """Its name in a baseline, which must outlive the renaming of a function."""

    @property
    @abstractmethod
    def r_max(self) -> float: ...

    @abstractmethod
    def answer(self, pairs: Pairs, tau: Floats) -> Answers: ...

    @abstractmethod
    def covers(self, case: str) -> bool: ...

    @abstractmethod
    def lack_of(self, case: str) -> str:
        """Why it does not cover a case."""

    @abstractmethod
    def setting(self, cases: Iterable[str]) -> str:
        """Its grid and c, in a sentence for a figure."""

    @property
    def cases(self) -> tuple[str, ...]:
        """Those that are studied unless others are named."""
        return PAPER_CASES

    @property
    def grid(self) -> Grid | None:
        return None

    def constant(self, case: str) -> float:
        """MLBD's c; NaN for any other method."""
        return np.nan

    def limit(self, pairs: Pairs, sign: Floats) -> Floats:
        """The |τ| beyond which MLBD would solve; NaN without a grid."""
        return np.full(len(pairs), np.nan)

    def extent(self, pairs: Pairs, sign: Floats) -> Floats:
        """How far from 0 a τ can be and still get an answer."""
        return bridge.reach(pairs, sign)

    def distance(self, pairs: Pairs, r: Floats, truth: Floats) -> Floats:
        return np.abs(r - truth)

    def judge(self, pairs: Pairs, tau: Floats, exact: Floats | None = None) -> Judged:
        answers = self.answer(pairs, tau)
        r = np.clip(answers.r, -self.r_max, self.r_max)
        used = np.flatnonzero((answers.outcome != Outcome.DECLINED) & ~np.isnan(r))
        answered = pairs[used]
        truth = bridge.solve(answered, tau[used], self.r_max) if exact is None else exact[used]
        error = np.zeros(len(tau))
        error[used] = self.distance(answered, r[used], truth)
        return Judged(answers, r, error, truth)

    def chosen(self, named: str | Iterable[str] | None) -> list[str]:
        """The usual names of cases that the method must cover."""
        if named is None:
            return list(self.cases)
        cases = chosen_cases(named, GRID_CASES)
        for case in cases:
            if not self.covers(case):
                raise InputError(self.lack_of(case))
        return cases

    @property
    def grid_name(self) -> str:
        return self.grid.name if self.grid else "none"

    def grid_records(self) -> list[dict[str, Any]]:
        return [record_of(self.grid)] if self.grid else []

    def spec(self, case: str) -> CaseSpec | None:
        return table_of(self.grid, case).spec if self.grid else None

    def space(self, case: str, pi0_range: Range | None = None) -> Space:
        """By default all that the grid spans."""
        spec = self.spec(case)
        if pi0_range or spec is None:
            return Space.of(case, pi0_range or USUAL_RANGE)
        return Space.spanned_by(spec)


@dataclass(frozen=True)
class OwnMethod(Method):
    """One of gridlab's five, with its grid if it has one."""

    inverter: Inverter

    @property
    def name(self) -> str:
        return self.inverter.method.upper()

    @property
    def role(self) -> str:
        return self.name

    @property
    def r_max(self) -> float:
        return self.inverter.r_max

    @property
    def grid(self) -> Grid | None:
        return self.inverter.grid if self.inverter.uses_a_grid else None

    @property
    def cases(self) -> tuple[str, ...]:
        return self.grid.cases if self.grid else PAPER_CASES

    def answer(self, pairs: Pairs, tau: Floats) -> Answers:
        r, route = self.inverter.look_up(pairs, tau) if self.grid else self.inverter(pairs, tau)
        is_solved = (route == Route.SOLVED) | (route == Route.NO_TABLE)
        return Answers(r, np.where(is_solved, np.int8(Outcome.DECLINED), np.int8(Outcome.ANSWERED)))

    def covers(self, case: str) -> bool:
        return case in self.grid.cases if self.grid else True

    def lack_of(self, case: str) -> str:
        lack = f"the grid has no table for {case}, only for {', '.join(self.cases)}"
        if case in PAPER_CASES:
            return lack
        return f'{lack}; study it with the grid "ordinal" or one of your own, or with "series"'

    def setting(self, cases: Iterable[str]) -> str:
        if not self.grid:
            return f"{self.name} has no grid."
        words = f"{self.name} uses the grid {label_of(self.grid)}"
        if self.name != "MLBD":
            return f"{words}."
        constants = {case: f"{self.constant(case):.3g}" for case in cases if self.covers(case)}
        if len(set(constants.values())) > 1:
            constants = {case: f"{c} ({case})" for case, c in constants.items()}
        return f"{words}, with c = {', '.join(dict.fromkeys(constants.values()))}."

    def constant(self, case: str) -> float:
        return self.inverter.constant(case) if self.name == "MLBD" else np.nan

    def limit(self, pairs: Pairs, sign: Floats) -> Floats:
        return self.inverter.limit(pairs, sign) if self.grid else super().limit(pairs, sign)

    def extent(self, pairs: Pairs, sign: Floats) -> Floats:
        reach = bridge.reach(pairs, sign)
        return np.minimum(reach, self.limit(pairs, sign)) if self.name == "MLBD" else reach
