"""A method's typical errors, on seeded queries that every method shares.

A grid's worst error comes from a few cells at its edge, and moves erratically with density. The
median follows the density as theory says, and so is what shows a coarser grid.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridlab.base.arrays import Bools, Floats
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs
from gridlab.grids.build import WELL_DETERMINED
from gridlab.lab.samples import Range, random_queries
from gridlab.lab.subject import Subject

_COUNT = 20_000  # stored baselines were measured on just these


@dataclass(frozen=True)
class Queries:
    """r and each π₀ are uniform."""

    pairs: Pairs
    tau: Floats
    exact: Floats
    determined: Bools  # elsewhere F is flat, and ORG's own answer is rounding noise

    @classmethod
    def of(cls, case: str, pi0_range: Range, r_max: float) -> Self:
        pairs, r, tau = random_queries(case, _COUNT, pi0_range, r_max, seed=0)
        determined = bridge.derivative(pairs, r) >= WELL_DETERMINED
        return cls(pairs, tau, bridge.solve(pairs, tau, r_max), determined)

    def summary(self, subject: Subject) -> dict[str, float]:
        """The mean counts a solved query as 0. The quantiles are among those not solved."""
        error, is_solved = subject.error_and_solved(self.pairs, self.tau, self.exact)
        unsolved = error[self.determined & ~is_solved]
        median, p99, largest = np.quantile(unsolved, [0.5, 0.99, 1]) if len(unsolved) else (0, 0, 0)
        return {
            "max_abs_error": float(largest),
            "p99_abs_error": float(p99),
            "median_abs_error": float(median),
            "mean_abs_error": float(error[self.determined].mean()),
            "solver_share": float(is_solved.mean()),
        }
