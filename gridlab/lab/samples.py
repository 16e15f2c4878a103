"""Random inputs that several studies share."""

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.threads import chunks
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.kendall.tau import tau_block
from gridlab.lab.space import Space


def random_queries(
    space: Space, count: int, r_max: float, seed: int
) -> tuple[Pairs, Floats, Floats]:
    """Pairs, r and τ = F(r), with r uniform on ±r_max and the shares uniform in their space."""
    rng, shares = np.random.default_rng(seed), len(space.names)
    unit = rng.random((max(shares, 2), count))  # as stored baselines drew them
    pairs = space.pairs(space.from_unit(unit[:shares].T))
    r = rng.uniform(-r_max, r_max, count)
    return pairs, r, bridge.forward(pairs, r)


def observe(kind: str, latent: Floats, *cuts: Floats) -> Floats:
    """Rows of latent values as a variable of the given kind shows them."""
    if kind == "C":
        return latent
    if kind == "T":
        return np.maximum(latent - cuts[0], 0)
    return np.sum([latent > cut for cut in cuts], axis=0, dtype=float)


def matched_tau(x: Floats, y: Floats) -> Floats:
    """Kendall's τ of each row of x with the same row of y."""
    tau = np.empty(len(x))
    for part in chunks(len(x), 100 if x.shape[1] < 1000 else 4):
        x_ranks, y_ranks = (Ranks.of(side.__getitem__, *side.shape) for side in (x[part], y[part]))
        tau[part] = tau_block(x_ranks, y_ranks).tau.diagonal()
    return tau


def sample_statistics(case: str, x: Floats, y: Floats) -> tuple[Pairs, Floats]:
    """The shares and Kendall's τ of each row of x with the same row of y."""

    def shares(kind: str, values: Floats) -> Floats:
        zeros = np.mean(values == 0, axis=1)
        return np.column_stack([zeros, np.mean(values <= 1, axis=1)]) if kind == "O" else zeros

    return Pairs.of(case, shares(case[0], x), shares(case[1], y)), matched_tau(x, y)
