"""One case's precomputed inverse bridge function."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridlab.base.arrays import Bools, Floats
from gridlab.base.threads import chunks, parallel_map
from gridlab.inverse.bridge.variables import Pairs, Variables
from gridlab.inverse.grids.axes import are_within, coordinates_of, signs_of
from gridlab.inverse.grids.interpolate import LANES, Axis, Stencils, evaluate
from gridlab.inverse.grids.scales import SHARE_SCALES, TAU_SCALES
from gridlab.inverse.grids.spec import CaseSpec

_PAIRS_A_TASK = 30_000


@dataclass(frozen=True, eq=False)
class Table:
    spec: CaseSpec
    values: Floats  # r at each node
    errors: Floats | None = None  # a measured bound for each cell

    def interpolate(self, pairs: Pairs, tau: Floats) -> tuple[Floats, Floats]:
        """r, and its cell's recorded error: 0 if the table has none, NaN outside its domain."""
        x, y = self._stencils("x", pairs.x), self._stencils("y", pairs.y)
        values, errors = self._kernel_arrays
        axis = self._axes["tau"]
        scale = TAU_SCALES[self.spec.tau_scale]
        x_signs, y_signs = signs_of(pairs.x), signs_of(pairs.y)
        r, error = np.empty(len(tau)), np.empty(len(tau))

        def run(part: slice) -> None:
            some = pairs[part]
            sign = x_signs[some.i] * y_signs[some.j]
            scaled = sign * scale.forward(some, tau[part])
            evaluate(values, errors, axis, x, y, some.i, some.j, scaled, r[part], error[part])
            r[part] *= sign

        parallel_map(run, chunks(len(tau), _PAIRS_A_TASK))
        for variables, index in ((pairs.x, pairs.i), (pairs.y, pairs.j)):
            if self.spec.cumulative and variables.kind == "O":
                error[~are_within(variables, self.spec.cumulative)[index]] = np.nan
        return r, error

    def coordinates(self, axis: str) -> Floats:
        """An axis's nodes on the scale in which it is interpolated."""
        return self.spec.node_scale(axis).forward(self.spec.nodes[axis])

    def _stencils(self, side: str, variables: Variables) -> Stencils:
        axes = [self._axes[axis] for axis in self.spec.axes_of(side)]
        points = coordinates_of(variables, SHARE_SCALES[self.spec.axis])
        return Stencils.at(axes, points, len(variables))

    @cached_property
    def _axes(self) -> dict[str, Axis]:
        return {axis: Axis.of(self.coordinates(axis), self.spec.degree) for axis in self.spec.nodes}

    @cached_property
    def _kernel_arrays(self) -> tuple[Floats, Floats]:
        def in_3d(array: Floats, shape: tuple[int, ...]) -> Floats:
            return array.reshape(math.prod(shape[: len(self.spec.axes_of("x"))]), -1, shape[-1])

        values = in_3d(np.append(self.values, np.zeros(LANES))[:-LANES], self.values.shape)
        if self.errors is None:
            return values, np.empty((0, 0, 0), np.float32)
        return values, in_3d(np.array(self.errors, np.float32, order="C"), self.errors.shape)


def is_on_tau_axis(spec: CaseSpec, pairs: Pairs, tau: Floats) -> Bools:
    """Whether each query's τ lies between the first node and the last."""
    sign = signs_of(pairs.x)[pairs.i] * signs_of(pairs.y)[pairs.j]
    coordinate = sign * TAU_SCALES[spec.tau_scale].forward(pairs, tau)
    low, high = spec.nodes["tau"][[0, -1]]
    return np.asarray((low <= coordinate) & (coordinate <= high))
