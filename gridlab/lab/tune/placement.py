"""Multilinear grids whose nodes follow the curvature of the inverse bridge function.

Along one axis the error is about h² |f″| / 8. It is even everywhere if nodes have the density
√|f″|, where |f″| is the largest found on a pilot grid in the region that is interpolated.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.special import ndtr

from gridlab.base.arrays import Floats
from gridlab.core import bridge
from gridlab.grids.build import assemble, build_table, lattice
from gridlab.grids.grid import Grid
from gridlab.grids.scales import TAU_SCALES
from gridlab.grids.spec import CaseSpec
from gridlab.lab.sampling_error import Yardstick
from gridlab.lab.space import Range


@dataclass(frozen=True)
class Placement:
    pilot: CaseSpec
    coordinates: dict[str, Floats]  # the pilot's nodes, on the interpolated scale
    mass: dict[str, Floats]  # ∫ √|f″| up to each of them
    yardstick: Yardstick | None

    @classmethod
    def of(
        cls, case: str, pi0_range: Range, boundary: float, samples: int | None, tau_scale: str
    ) -> Self:
        """For MLBD up to `boundary` times the exact reach; relative to the error of `samples`."""
        settings = {"axis": "delta", "tau_scale": tau_scale, "boundary_rule": "reach"}
        pi0 = {"min": pi0_range[0], "max": pi0_range[1], "count": 61, "spacing": "probit"}
        spec = CaseSpec.parse(case, {**settings, "pi0": pi0, "boundary": boundary})
        (pairs, _), scale = lattice(spec, spec.nodes), TAU_SCALES[tau_scale]
        ends = [scale.forward(pairs, s * boundary * bridge.reach(pairs, s)) for s in (-1, 1)]
        low, high = np.clip(ends, -scale.furthest, scale.furthest)
        tau = np.linspace(1.02 * low.min() - 1e-3, 1.02 * high.max() + 1e-3, 201)
        table = build_table(replace(spec, nodes=spec.nodes | {"tau": tau}), bridge.R_MAX)
        weights: Any = ((low[:, None] <= tau) & (tau <= high[:, None])).reshape(table.values.shape)

        yardstick = Yardstick.of(table.spec, samples) if samples else None
        if yardstick:
            pairs, rows = lattice(table.spec, table.spec.nodes)
            errors = yardstick.roughly(pairs.repeated(len(tau)), rows.ravel())
            weights = weights / errors.reshape(weights.shape)

        coordinates = {axis: table.coordinates(axis) for axis in table.spec.nodes}
        mass = {}
        for dimension, (axis, points) in enumerate(coordinates.items()):
            values, weight = (np.moveaxis(a, dimension, 0) for a in (table.values, weights))
            second = np.abs(np.diff(values, 2, axis=0)) * weight[1:-1] / np.diff(points)[0] ** 2
            density = np.sqrt(np.pad(second.reshape(len(second), -1).max(axis=1), 1, "edge"))
            density = uniform_filter1d(maximum_filter1d(density, 3), 3)
            density = np.maximum(density, 0.1 * density.mean() + 1e-9)
            mass[axis] = cumulative_trapezoid(density, points, initial=0)
        return cls(table.spec, coordinates, mass, yardstick)

    def shape(self, error: float, most_nodes: float) -> tuple[int, ...]:
        """Node counts expected to give `error`, shrunk if need be to about `most_nodes` in all."""
        cells = np.array([mass[-1] for mass in self.mass.values()])
        cells /= math.sqrt(8 * max(error, 1e-30) / len(cells))
        while np.prod(np.ceil(cells) + 1) > max(most_nodes, 2 ** len(cells)):
            cells *= 0.98
        return tuple(math.ceil(count) + 1 for count in cells)

    def grid(self, shape: tuple[int, ...], follow_curvature: bool = True) -> Grid:
        nodes = {}
        for (axis, points), count in zip(self.coordinates.items(), shape, strict=True):
            mass = self.mass[axis] if follow_curvature else points
            placed = np.interp(np.linspace(mass[0], mass[-1], count), mass, points)
            nodes[axis] = placed if axis == "tau" else ndtr(placed)
            nodes[axis][[0, -1]] = self.pilot.nodes[axis][[0, -1]]
        table = build_table(replace(self.pilot, nodes=nodes), bridge.R_MAX)
        return assemble(f"tuned {self.pilot.case}", bridge.R_MAX, [table])
