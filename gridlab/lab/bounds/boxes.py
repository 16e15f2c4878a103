"""Single interpolation cells, with their true error and the true curvature inside them."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridlab.base.arrays import Bools, Floats
from gridlab.inverse import bridge
from gridlab.inverse.bridge import FLAT_SLOPE
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.scales import SHARE_SCALES, TAU_SCALES

_STEP = 1e-3  # of finite differences, as a share of the distance to a singularity


@dataclass(frozen=True)
class Chart:
    """One case in given coordinates. A point is [π₀ coordinate(s)…, τ coordinate]."""

    case: str
    axis: str = "delta"
    tau_scale: str = "raw"
    r_max: float = bridge.R_MAX

    def pairs(self, points: Floats) -> Pairs:
        back = SHARE_SCALES[self.axis].back
        return Pairs.of(self.case, back(points[:, 0]), back(points[:, -2]))

    def tau(self, points: Floats) -> Floats:
        return TAU_SCALES[self.tau_scale].back(self.pairs(points), points[:, -1:])[:, 0]

    def inverse(self, points: Floats) -> Floats:
        return bridge.solve(self.pairs(points), self.tau(points), self.r_max)

    def forward(self, points: Floats, r: Floats) -> Floats:
        """The τ coordinate at r, for the π₀ of each point."""
        pairs = self.pairs(points)
        return TAU_SCALES[self.tau_scale].forward(pairs, bridge.forward(pairs, r))

    def second_derivatives(self, points: Floats, r: Floats) -> Floats:
        """∂²F⁻¹ along each coordinate, by implicit differentiation of the forward map H.

        Along τ it is −Hᵣᵣ / Hᵣ³. Along a π₀ coordinate a it is −(Hₐₐ + 2ρHₐᵣ + ρ²Hᵣᵣ) / Hᵣ,
        with ρ = −Hₐ / Hᵣ.
        """
        dr = _STEP * (1 - np.abs(r))
        below, here, above = (self.forward(points, r + k * dr) for k in (-1, 0, 1))
        h_r = (above - below) / (2 * dr)
        h_rr = (above - 2 * here + below) / dr**2
        result = np.empty_like(points)
        result[:, -1] = -h_rr / h_r**3
        for axis, a in enumerate(points.T[:-1]):
            da = _STEP * (np.minimum(a, 1 - a) if self.axis == "pi0" else np.ones(len(a)))
            shift = np.outer(da, np.eye(points.shape[1])[axis])
            left, right = (
                [self.forward(points + side * shift, r + k * dr) for k in (-1, 0, 1)]
                for side in (-1, 1)
            )
            h_a = (right[1] - left[1]) / (2 * da)
            h_aa = (right[1] - 2 * here + left[1]) / da**2
            h_ar = (right[2] - right[0] - left[2] + left[0]) / (4 * da * dr)
            rho = -h_a / h_r
            result[:, axis] = -(h_aa + 2 * rho * h_ar + rho**2 * h_rr) / h_r
        return result


@dataclass(frozen=True)
class Boxes:
    """Boxes from `low` to `high`, each with one query point at the fractions `at`."""

    chart: Chart
    low: Floats
    high: Floats
    at: Floats

    @property
    def width(self) -> Floats:
        return (self.high - self.low).max(axis=1)

    @cached_property
    def query(self) -> Floats:
        return self._points(self.at)

    @cached_property
    def r(self) -> Floats:
        return self.chart.inverse(self.query)

    @cached_property
    def corner_r(self) -> Floats:
        return np.array([self.chart.inverse(self._points(f)) for f in self._fractions(0, 1)])

    @cached_property
    def least_slope(self) -> Floats:
        corners = zip(self._fractions(0, 1), np.clip(self.corner_r, -0.9999, 0.9999), strict=True)
        return np.min(
            [bridge.derivative(self.chart.pairs(self._points(f)), r) for f, r in corners], 0
        )

    @cached_property
    def smooth(self) -> Bools:
        """Whether the theorems apply: no corner is clipped, or flat beyond double precision."""
        unclipped = np.abs(self.corner_r).max(axis=0) < self.chart.r_max
        return unclipped & (self.least_slope >= FLAT_SLOPE)

    @cached_property
    def error(self) -> Floats:
        """Of multilinear interpolation, less what the solver's rounding could explain."""
        weights = [np.where(f, self.at, 1 - self.at).prod(axis=1) for f in self._fractions(0, 1)]
        error = np.abs(np.sum(np.array(weights) * self.corner_r, axis=0) - self.r)
        return np.maximum(error - 1e-15 / np.clip(self.least_slope, FLAT_SLOPE, 1), 0)

    def largest_curvature(self) -> Floats:
        """The supremum in Theorem 2, sampled at corners, edges, faces and centre."""
        inner = Boxes(self.chart, *(part[self.smooth] for part in (self.low, self.high, self.at)))
        points = np.concatenate([inner._points(f) for f in self._fractions(0, 0.5, 1)])
        second = self.chart.second_derivatives(points, self.chart.inverse(points))
        result = np.full(len(self.low), np.nan)
        if len(points):
            result[self.smooth] = np.abs(second).max(axis=1).reshape(-1, len(inner.low)).max(axis=0)
        return result

    def _fractions(self, *values: float) -> Floats:
        return np.array(list(itertools.product(values, repeat=self.low.shape[1])))

    def _points(self, fractions: Floats) -> Floats:
        return self.low + fractions * (self.high - self.low)
