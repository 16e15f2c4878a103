"""The bridge functions of fixed pairs, for a search that asks for many r and needs four digits."""

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.core.bridge import exact, series
from gridlab.core.bridge.variables import Pairs

# A series serves while |r| to its order is below this: up to 0.8 at first, and then to 0.95.
_NEGLIGIBLE = 1e-3
_ORDERS = series.ORDERS[:2]  # at the last, the solver is about as quick


class Curves:
    """A pair's coefficients are computed when an r first needs them, and kept."""

    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs
        self._coefficients = {order: np.empty((len(pairs), order)) for order in _ORDERS}
        self._is_known = {order: np.zeros(len(pairs), bool) for order in _ORDERS}

    def at(self, r: Floats) -> Floats:
        tau, left = np.zeros(len(r)), np.flatnonzero(r)
        for order in _ORDERS:
            is_near = np.abs(r[left]) < _NEGLIGIBLE ** (1 / order)
            near, left = left[is_near], left[~is_near]
            powers = np.cumprod(np.broadcast_to(r[near, None], (len(near), order)), axis=1)
            tau[near] = np.einsum("ij,ij->i", self._series(near, order), powers)
        tau[left] = exact.forward(self._pairs[left], r[left])
        return tau

    def _series(self, which: Ints, order: int) -> Floats:
        if (new := which[~self._is_known[order][which]]).size:
            self._coefficients[order][new] = series.coefficients_of(self._pairs[new], order)
            self._is_known[order][new] = True
        return self._coefficients[order][which]
