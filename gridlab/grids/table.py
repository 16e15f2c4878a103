"""One case's precomputed inverse bridge function."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.bridge.variables import Pairs, Variables
from gridlab.grids.interpolate import LANES, Axis, Stencils, evaluate
from gridlab.grids.scales import TAU_SCALES
from gridlab.grids.spec import CaseSpec

_PAIRS_A_TASK = 30_000


@dataclass(frozen=True, eq=False)
class Table:
    spec: CaseSpec
    values: Floats  # r at each node
    errors: Floats | None = None  # a measured bound for each cell

    def interpolate(self, pairs: Pairs, tau: Floats) -> tuple[Floats, Floats]:
        """r, and its cell's recorded error: 0 if the table has none, NaN where r was clamped."""
        x, y = self._stencils("pi0_x", pairs.x), self._stencils("pi0_y", pairs.y)
        values, errors = self._kernel_arrays
        axis, scale = tuple(self._axes["tau"]), TAU_SCALES[self.spec.tau_scale]
        r, error = np.empty(len(tau)), np.empty(len(tau))
        fill: Callable[..., None] = evaluate

        def run(part: slice) -> None:
            some = pairs[part]
            scaled = np.require(scale.forward(some, tau[part]), float, ["C", "W"])
            fill(values, errors, axis, x, y, some.i, some.j, scaled, r[part], error[part])

        parallel_map(run, chunks(len(tau), _PAIRS_A_TASK))
        return r, error

    def coordinates(self, axis: str) -> Floats:
        """An axis's nodes on the scale in which it is interpolated."""
        return self.spec.node_scale(axis).forward(self.spec.nodes[axis])

    def _stencils(self, axis: str, variables: Variables) -> tuple[object, ...]:
        if axis not in self.spec.nodes:
            return tuple(Stencils.blank(len(variables)))
        return tuple(
            Stencils.at(self._axes[axis], self.spec.node_scale(axis).forward(variables.pi0))
        )

    @cached_property
    def _axes(self) -> dict[str, Axis]:
        return {axis: Axis.of(self.coordinates(axis), self.spec.degree) for axis in self.spec.nodes}

    @cached_property
    def _kernel_arrays(self) -> tuple[Floats, Floats]:
        def in_3d(array: Floats, shape: tuple[int, ...]) -> Floats:
            return array.reshape(shape[0], -1, shape[-1])

        values = in_3d(np.append(self.values, np.zeros(LANES))[:-LANES], self.values.shape)
        if self.errors is None:
            return values, np.empty((0, 0, 0), np.float32)
        return values, in_3d(np.array(self.errors, np.float32, order="C"), self.errors.shape)
