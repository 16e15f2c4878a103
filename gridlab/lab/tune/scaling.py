"""A given table's design at any density: the other way to lay out nodes, beside `Placement`.

With d times the cells along each axis, the error of degree k should fall as d^−(k + 1). That power
stands here for the error expected. The search learns the factor before it from measured tables.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.inverse.grids.interpolate import OVERHANG
from gridlab.inverse.grids.spec import CaseSpec

OWN_DENSITY = 1.0  # and so also the error that is expected of the frame itself

_DENSITIES = np.geomspace(1e-3, 1e3, 1401)  # 1% apart, with 1 in the middle


@dataclass(frozen=True)
class Scaling:
    frame: CaseSpec  # at density 1

    @cached_property
    def _densities(self) -> Floats:
        """Those that leave enough nodes along each axis."""
        densities = {self._shortest(self._keeping_zero(density)) for density in _DENSITIES}
        usable = [d for d in densities if min(self.frame.shape_at(d)) > self.frame.degree]
        return np.sort(usable)

    def _keeping_zero(self, density: float) -> float:
        """A middle node at τ = 0 must stay one, by an even number of cells.

        Where τ's whole range lies within a cell or two, the error at τ = 0 is otherwise 0.4.
        """
        tau = self.frame.nodes["tau"]
        half, is_odd = divmod(len(tau) - 1, 2)
        if is_odd or abs(tau[half]) > OVERHANG:
            return density
        return max(round(density * half), 1) / half

    def _shortest(self, density: float) -> float:
        """The one with the fewest digits among those that give the same nodes."""
        shape = self.frame.shape_at(density)
        rounded = (float(f"{density:.{digits}g}") for digits in range(1, 18))
        return next(short for short in rounded if self.frame.shape_at(short) == shape)

    @property
    def _order(self) -> int:
        return self.frame.degree + 1

    def density(self, error: float) -> float:
        ideal = error ** (-1 / self._order)
        return float(self._densities[np.abs(np.log(self._densities / ideal)).argmin()])

    def error_with(self, nodes: float) -> float:
        """The error expected of at most so many nodes, or else of the fewest."""
        fitting = [d for d in self._densities if math.prod(self.frame.shape_at(d)) <= nodes]
        return float(max(fitting, default=self._densities[0]) ** -self._order)

    def shape(self, error: float) -> tuple[int, ...]:
        return self.frame.shape_at(self.density(error))

    def expected(self, error: float) -> float:
        return float(self.density(error) ** -self._order)

    def spec(self, error: float) -> CaseSpec:
        density = self.density(error)
        return self.frame if density == 1 else self.frame.at_density(density)
