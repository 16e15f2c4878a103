"""Simulated samples of two variables, on the paper's own normal draws if need be."""

import numpy as np
from scipy.special import ndtri

from gridlab.base.arrays import Floats
from gridlab.base.threads import chunks
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.kendall.tau import tau_block
from gridlab.inverse.bridge.variables import Pairs

_TIMED_CALLS = 30  # the authors' timer shuffled this many items after each replicate


def r_normals(seed: int, replicates: int, n: int) -> Floats:
    """Standard normals [replicate, 2, n], as R gave them to the authors after set.seed(seed)."""
    generator = _r_generator(seed)
    normals = np.empty((replicates, 2 * n))
    for replicate in normals:
        coarse, fine = (generator.random_raw(4 * n) / 2**32).reshape(-1, 2).T
        replicate[:] = ndtri((np.floor(2**27 * coarse) + fine) / 2**27)
        for remaining in range(_TIMED_CALLS, 0, -1):
            modulus = 1 << (remaining - 1).bit_length()
            while (generator.random_raw() >> 16) % modulus >= remaining:
                pass
    return normals.reshape(replicates, 2, n)


def correlate(normals: Floats, r: Floats | float) -> tuple[Floats, Floats]:
    """Two latent variables [replicate, n] with correlation r."""
    common = normals[:, 0] * np.sqrt((1 + r) / 2)
    contrast = normals[:, 1] * np.sqrt((1 - r) / 2)
    return common - contrast, common + contrast


def _r_generator(seed: int) -> np.random.MT19937:
    words = [seed]
    for _ in range(50 + 625):
        words.append((69069 * words[-1] + 1) % 2**32)
    generator = np.random.MT19937()
    key = np.array(words[-624:], np.uint32)
    generator.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    return generator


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
