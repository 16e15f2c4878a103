"""Random inputs that several studies share."""

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.threads import chunks
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.kendall.tau import tau_block

Range = tuple[float, float]


def random_queries(
    case: str, count: int, pi0_range: Range, r_max: float, seed: int
) -> tuple[Pairs, Floats, Floats]:
    """Pairs, r and τ = F(r), with r uniform on ±r_max and each π₀ uniform on its range."""
    rng = np.random.default_rng(seed)
    pairs = Pairs.of(case, *rng.uniform(*pi0_range, (2, count)))
    r = rng.uniform(-r_max, r_max, count)
    return pairs, r, bridge.forward(pairs, r)


def observe(kind: str, latent: Floats, cut: Floats) -> Floats:
    """Rows of latent values as a variable of the given kind shows them."""
    if kind == "C":
        return latent
    return np.maximum(latent - cut, 0) if kind == "T" else (latent > cut).astype(float)


def matched_tau(x: Floats, y: Floats) -> Floats:
    """Kendall's τ of each row of x with the same row of y."""
    tau = np.empty(len(x))
    for part in chunks(len(x), 100 if x.shape[1] < 1000 else 4):
        ranks = (Ranks.of(side.__getitem__, *side.shape) for side in (x[part], y[part]))
        tau[part] = tau_block(*ranks).diagonal()
    return tau


def sample_statistics(case: str, x: Floats, y: Floats) -> tuple[Pairs, Floats]:
    """The zero shares and Kendall's τ of each row of x with the same row of y."""
    return Pairs.of(case, np.mean(x == 0, axis=1), np.mean(y == 0, axis=1)), matched_tau(x, y)
