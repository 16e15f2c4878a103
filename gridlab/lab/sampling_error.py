"""The sampling error of r, as a yardstick for the error of an approximation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.core.inference.ranges import TauRange, expected_range
from gridlab.core.inference.trials import Trials
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.build import lattice
from gridlab.inverse.grids.spec import CaseSpec
from gridlab.inverse.grids.table import Table

_ONE_SD, _R_MAX = 0.6827, 1 - 1e-6


def sampling_error(pairs: Pairs, tau: Floats, n: int) -> Floats:
    """Half the width of the 68% interval for r, from n rows with these shares and this τ.

    `tau` holds one value a pair, or one row a pair.
    """
    rows = tau.reshape(len(pairs), -1) if len(pairs) else tau[:, None]
    ends = TauRange(*(np.repeat(values, rows.shape[1]) for values in expected_range(pairs, n)))
    limits = []
    for position in Trials(ends, rows.ravel()).interval(_ONE_SD):
        at = position * np.where(position > 0, ends.above, ends.below) / (1 - 1 / n)
        limits.append(bridge.solve(pairs, at.reshape(rows.shape), _R_MAX))
    return np.maximum((limits[1] - limits[0]) / 2, 1 - _R_MAX).reshape(tau.shape)


@dataclass(frozen=True)
class Yardstick:
    """The sampling error of `n` rows: exactly, or quickly from a table of its logarithm."""

    n: int
    logs: Table

    @classmethod
    def of(cls, spec: CaseSpec, n: int) -> Self:
        errors = sampling_error(*lattice(spec, spec.nodes), n)
        return cls(n, Table(spec, np.log(errors).reshape(spec.shape)))

    def exactly(self, pairs: Pairs, tau: Floats) -> Floats:
        return sampling_error(pairs, tau, self.n)

    def roughly(self, pairs: Pairs, tau: Floats) -> Floats:
        # A table changes the sign for a mirrored variable, and these logarithms are negative.
        return np.exp(-np.abs(self.logs.interpolate(pairs, tau)[0]))
