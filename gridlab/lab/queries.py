"""A method's typical errors, on seeded queries that every method shares.

A grid's worst error comes from a few cells at its edge, and moves erratically with density. The
median follows the density as theory says, and so is what shows a coarser grid.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridlab.base.arrays import Bools, Floats
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs
from gridlab.grids.build import WELL_DETERMINED
from gridlab.lab.method import Judged
from gridlab.lab.probes import Points
from gridlab.lab.space import Space

_COUNT = 20_000  # stored baselines were measured on just these


@dataclass(frozen=True)
class Queries(Points):
    """Seeded queries that every method shares, with r and the shares uniform.

    A grid's worst error comes from a few cells at its edge, and moves erratically with density. The
    median on these follows the density as theory says, and so is what shows a coarser grid.
    """

    determined: Bools  # elsewhere F is flat, and ORG's own answer is rounding noise

    def summary(self, judged: Judged) -> dict[str, float]:
        """The mean counts a solved query as 0. The quantiles are among the others, if any."""
        answered = judged.error[self.determined & judged.is_answered]
        median, p99 = np.quantile(answered, [0.5, 0.99]) if len(answered) else (np.nan, np.nan)
        mean = judged.error[self.determined].mean()
        return {
            "p99_abs_error": float(p99),
            "median_abs_error": float(median),
            "mean_abs_error": np.nan if judged.reply and not len(answered) else float(mean),
            "declined_share" if judged.reply else "solver_share": float(judged.is_solved.mean()),
        }


def random_queries(
    space: Space, count: int, r_max: float, seed: int
) -> tuple[Pairs, Floats, Floats]:
    """Pairs, r and τ = F(r), with r uniform on ±r_max and the shares uniform in their space."""
    rng, shares = np.random.default_rng(seed), len(space.names)
    unit = rng.random((max(shares, 2), count))  # as stored baselines drew them
    pairs = space.pairs(space.from_unit(unit[:shares].T))
    r = rng.uniform(-r_max, r_max, count)
    return pairs, r, bridge.forward(pairs, r)


@lru_cache(maxsize=16)  # a megabyte each
def seeded_queries(space: Space, r_max: float) -> Queries:
    pairs, r, tau = random_queries(space, _COUNT, r_max, seed=0)
    determined = bridge.derivative(pairs, r) >= WELL_DETERMINED
    return Queries(pairs, tau, bridge.solve(pairs, tau, r_max), determined)
