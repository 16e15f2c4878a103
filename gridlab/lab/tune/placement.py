"""Multilinear grids whose nodes follow the curvature of the inverse bridge function.

In a cell with the widths hₖ, the error is about |Σ hₖ² fₖₖ| / 8, where fₖₖ is the second derivative
of r along axis k; or less, where terms of opposite signs cancel. A sample of queries gives the fₖₖ.
Each axis is cut into bins, and the density of nodes in each bin is chosen so that the largest error
in the sample is least for the number of nodes. In the logarithms of the densities that problem is
convex.

Curvature does not foresee one error of coarse grids. Where F is flat, r leaps to its limit just
before τ's reach, and a cell from within the boundary to beyond that leap is far off. So the τ axis
has a least density as well.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from gridlab.base.arrays import Floats, Ints
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.axes import variables_at
from gridlab.inverse.grids.scales import SHARE_SCALES, TAU_SCALES
from gridlab.inverse.grids.spec import CaseSpec
from gridlab.lab.sampling_error import sampling_error

_PAIRS, _MORE_PAIRS_AN_AXIS = 1500, 2.5  # about two seconds for two ordinal variables
_BEYOND = 0.15  # places are drawn this far past both ends of an axis, and then moved onto the end
_INNER_TAUS = 8  # for each pair, besides the two on the boundary, where most errors are largest
_SHARE_BINS, _TAU_BINS = 16, 32
_STEP = 0.005  # of the differences, as a part of an axis; longer ones smooth the ridges away
_NORM = 16  # stands in for the maximum; a higher one would follow the sample's noise
_ITERATIONS = 100
_LEAP = 0.25  # in r, from the boundary to the reach; smaller ones harm little
_NARROWEST = 1 / 64  # of the τ axis, for a cell that is to stop short of a leap
_LEAST_DENSITY = 0.2  # of the axis's mean, as the sample may have missed something


@dataclass(frozen=True)
class Placement:
    frame: CaseSpec  # the settings, and the two ends of each axis
    densities: dict[str, Floats]  # in each bin: the cells that the axis would need, for error 1
    least_for_tau: Floats  # and those that it needs whatever the error

    @classmethod
    def of(cls, frame: CaseSpec, samples: int | None) -> Self:
        """For MLBD within the frame's share of the reach; relative to the error of `samples`."""
        rng = np.random.default_rng(0)
        scale = TAU_SCALES[frame.tau_scale]
        places = _sampled_places(frame, rng)
        fractions = np.ones((len(places), _INNER_TAUS + 2))
        fractions[:, 0] = -1
        fractions[:, 1:-1] = np.sort(rng.uniform(-1, 1, (len(places), _INNER_TAUS)))

        pairs = _pairs_at(frame, places)
        tau = np.column_stack([part * bridge.reach(pairs, part) for part in fractions.T])
        tau *= frame.boundary
        scaled = np.column_stack([scale.forward(pairs, column) for column in tau.T])
        scaled = np.clip(scaled, -scale.furthest, scale.furthest)
        ends = 1.03 * np.array([scaled.min(), scaled.max()]) + (-1e-3, 1e-3)
        frame = replace(frame, nodes=frame.nodes | {"tau": ends})

        curvatures = _curvatures(frame, places, scaled)
        if samples:
            curvatures /= sampling_error(pairs, tau, samples).ravel()
        share_bins = (_SHARE_BINS * places.T).repeat(tau.shape[1], axis=1)
        tau_bins = _TAU_BINS * (scaled.ravel() - ends[0]) / np.ptp(ends)
        bins = np.vstack([share_bins, tau_bins]).astype(np.int64)
        return cls(frame, _best_densities(frame, curvatures, bins), _least_for_tau(frame, pairs))

    def _nodes_for(self, error: float) -> float:
        return math.prod(self._ideal_shape(error))

    def error_with(self, nodes: float) -> float:
        """The error expected of so many nodes; at most that of one cell along the densest axis."""
        largest = max(density.mean() for density in self.densities.values()) ** 2
        if self._nodes_for(largest) >= nodes:
            return largest
        logarithm = brentq(lambda x: self._nodes_for(largest * math.exp(x)) - nodes, -100, 0)
        return largest * math.exp(logarithm)

    def _densities_for(self, error: float) -> dict[str, Floats]:
        densities = {axis: density / math.sqrt(error) for axis, density in self.densities.items()}
        return densities | {"tau": np.maximum(densities["tau"], self.least_for_tau)}

    def _ideal_shape(self, error: float) -> list[float]:
        return [density.mean() + 1 for density in self._densities_for(error).values()]

    def shape(self, error: float) -> tuple[int, ...]:
        """Node counts expected to give `error`. Each axis makes up for the rounding before it."""
        *ideal_counts, for_tau = self._ideal_shape(error)
        twins = _twins(self.frame)[:-1]
        excess = 1.0
        counts: dict[str, int] = {}
        for twin, ideal in dict(zip(twins, ideal_counts, strict=True)).items():
            times = twins.count(twin)
            counts[twin] = max(round(ideal / excess ** (1 / times)), 2)
            excess *= (counts[twin] / ideal) ** times
        # Too few nodes of τ cost more than that would save.
        fewest = max(math.ceil(self.least_for_tau.mean()) + 1, 0.95 * for_tau, 3)
        return *(counts[twin] for twin in twins), round(max(for_tau / excess, fewest))

    def expected(self, error: float) -> float:
        """What to expect of `shape(error)`, whose counts are whole. The axes weigh alike."""
        ideal, whole = np.array([self._ideal_shape(error), self.shape(error)]) - 1
        return float(error * np.mean((ideal / whole) ** 2))

    def spec(self, error: float, follow_curvature: bool = True) -> CaseSpec:
        shape = self.shape(error)
        densities = self._densities_for(error)
        nodes = {}
        for (axis, ends), count in zip(self.frame.nodes.items(), shape, strict=True):
            scale = self.frame.node_scale(axis)
            density = densities[axis]
            cells = np.append(0, np.cumsum(density if follow_curvature else np.ones(len(density))))
            low, high = scale.forward(ends)
            edges = np.linspace(low, high, len(cells))
            if axis == "tau":  # with a node at 0, so that τ = 0 gives r = 0 exactly
                to_zero = np.interp(0, edges, cells)
                below = int(np.clip(round((count - 1) * to_zero / cells[-1]), 1, count - 2))
                even = np.interp(np.arange(count), [0, below, count - 1], [0, to_zero, cells[-1]])
                nodes[axis] = np.interp(even, cells, edges)
                nodes[axis][below] = 0
            else:
                nodes[axis] = scale.back(np.interp(np.linspace(0, cells[-1], count), cells, edges))
            nodes[axis][[0, -1]] = ends
        return replace(self.frame, nodes=nodes)


def _twins(frame: CaseSpec) -> list[str]:
    """The axis whose nodes each axis has. Like variables share theirs, for a symmetric table."""
    are_alike = frame.case[0] == frame.case[1]
    return [axis.replace("_y", "_x") if are_alike else axis for axis in frame.nodes]


def _sampled_places(frame: CaseSpec, rng: np.random.Generator) -> Floats:
    """Crowded where errors tend to be largest: at the ends of the axes, and on the ridges where a
    cumulative share of y meets one of x, or its complement. The sharpest have no middle level.
    """
    axes = frame.share_axes
    count = round(_PAIRS * _MORE_PAIRS_AN_AXIS ** (len(axes) - 1))
    places = np.clip(rng.uniform(-_BEYOND, 1 + _BEYOND, (count, len(axes))), 0, 1)
    places[::6, [axis.startswith("middle") for axis in axes]] = 0
    for axis in frame.axes_of("y")[:1]:
        x = _pairs_at(frame, places).x
        scale = frame.node_scale(axis)
        shares = np.choose(rng.integers(4, size=count), [x.pi0, x.pi1, 1 - x.pi0, 1 - x.pi1])
        on_ridge = np.interp(scale.forward(shares), scale.forward(frame.nodes[axis]), [0, 1])
        places[::3, axes.index(axis)] = on_ridge[::3]
    return np.clip(places, _STEP, 1 - _STEP)


def _pairs_at(frame: CaseSpec, places: Floats) -> Pairs:
    """A place has a number from 0 to 1 for each axis of shares."""
    nodes = {}
    for axis, place in zip(frame.share_axes, places.T, strict=True):
        scale = frame.node_scale(axis)
        nodes[axis] = scale.back(np.interp(place, [0, 1], scale.forward(frame.nodes[axis])))
    x, y = (
        variables_at(kind, [nodes[axis] for axis in frame.axes_of(side)], SHARE_SCALES[frame.axis])
        for kind, side in zip(frame.case, "xy", strict=True)
    )
    every = np.arange(len(places), dtype=np.int64)
    return Pairs(x, y, every, every % len(y))  # there is one continuous variable for all


def _curvatures(frame: CaseSpec, places: Floats, scaled: Floats) -> Floats:
    """fₖₖ as [axis, query], with each axis taken to be of length 1."""

    def r_at(places: Floats, scaled: Floats) -> Floats:
        pairs = _pairs_at(frame, places)
        tau = TAU_SCALES[frame.tau_scale].back(pairs, scaled)
        return bridge.solve(pairs, tau, bridge.R_MAX).ravel()

    centre = r_at(places, scaled)
    curvatures = []
    for step in _STEP * np.eye(places.shape[1]):
        neighbours = r_at(places - step, scaled) + r_at(places + step, scaled)
        curvatures.append((neighbours - 2 * centre) / _STEP**2)
    step = _STEP * np.ptp(frame.nodes["tau"])
    neighbours = r_at(places, scaled - step) + r_at(places, scaled + step)
    return np.vstack([*curvatures, (neighbours - 2 * centre) / _STEP**2])


def _least_for_tau(frame: CaseSpec, pairs: Pairs) -> Floats:
    """Between the boundary and a leap, no cell may be wider than the gap between the two."""
    scale = TAU_SCALES[frame.tau_scale]
    low, high = frame.nodes["tau"]
    bins = np.linspace(0, 1, _TAU_BINS + 1)
    least = np.zeros(_TAU_BINS)
    for sign in (-1, 1):
        reach = sign * bridge.reach(pairs, sign)
        leaps = np.abs(bridge.solve(pairs, frame.boundary * reach, 1.0)) < 1 - _LEAP
        gap = [scale.forward(pairs, part * reach)[leaps] for part in (frame.boundary, 1)]
        on_axis = (np.clip(gap, -scale.furthest, scale.furthest) - low) / (high - low)
        start, stop = np.sort(on_axis, axis=0)
        is_in_gap = (start[:, None] <= bins[1:]) & (bins[:-1] <= stop[:, None])
        needed = is_in_gap / np.maximum(stop - start, _NARROWEST)[:, None]
        least = np.maximum(least, needed.max(axis=0, initial=0))
    return least


def _best_densities(frame: CaseSpec, curvatures: Floats, bins: Ints) -> dict[str, Floats]:
    """At the optimum, each bin's part in the errors equals its part in the cost of its axis."""
    twins = _twins(frame)
    spans: dict[str, slice] = {}  # of each axis's bins, in one list of all
    count = 0
    for twin in dict.fromkeys(twins):
        spans[twin] = slice(count, count + (_TAU_BINS if twin == "tau" else _SHARE_BINS))
        count = spans[twin].stop
    terms = _error_terms(curvatures, bins + [[spans[twin].start] for twin in twins], count)

    densities = np.ones(count)
    for _ in range(_ITERATIONS):
        squared_widths = densities**-2
        errors = terms @ squared_widths
        weights = (errors / errors.max()) ** (_NORM - 1)
        in_errors = squared_widths * (weights @ terms)
        in_errors *= len(twins) / in_errors.sum()
        for twin, span in spans.items():
            density = densities[span]
            in_cost = twins.count(twin) * density / density.sum()
            # A bin's part in the errors falls as this power of its density.
            density *= np.maximum(in_errors[span] / in_cost, 0.01) ** (1 / (2 * _NORM + 1))
            np.maximum(density, _LEAST_DENSITY * density.mean(), out=density)
    densities *= math.sqrt((terms @ densities**-2).max())  # for an error of 1
    return {axis: densities[spans[twin]] for axis, twin in zip(frame.nodes, twins, strict=True)}


def _error_terms(curvatures: Floats, bins: Ints, bin_count: int) -> sparse.csr_array:
    """The matrix that takes the squared width of the cells in each bin to the sample's errors.

    On a cell's faces some terms vanish, so the worst error is the larger sum of one sign. Hence a
    query has one row for its positive terms, and another for its negative ones.
    """
    queries = curvatures.shape[1]
    rows = np.arange(queries) + queries * (curvatures < 0)
    entries = np.abs(curvatures).ravel() / 8, (rows.ravel(), bins.ravel())
    return sparse.csr_array(entries, shape=(2 * queries, bin_count))
