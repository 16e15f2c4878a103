"""The normal draws of the paper's simulation, regenerated without R."""

import numpy as np
from scipy.special import ndtri

from gridlab.base.arrays import Floats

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
