"""gridlab's own studies, beyond the paper; and what the simulated ones share."""

import numpy as np

from gridlab.base.arrays import Floats

Rng = np.random.Generator


def truth_of(design: str, p: int) -> Floats:
    """Blocks of 8 with r = 0.6, or a chain whose neighbours have r = ±0.7."""
    place = np.arange(p)
    if design == "blocks":
        return 0.4 * np.eye(p) + 0.6 * (place[:, None] // 8 == place // 8)
    neighbours = {"independent": 0.0, "chain": 0.7, "negative chain": -0.7}[design]
    return neighbours ** np.abs(place[:, None] - place)
