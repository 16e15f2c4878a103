"""Filling a grid with exact values, and measuring what interpolation loses between them."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gridlab.base.arrays import Floats
from gridlab.base.files.atomic import PathLike
from gridlab.base.files.documents import versions
from gridlab.base.threads import track
from gridlab.errors import number_in
from gridlab.inverse import bridge
from gridlab.inverse.bridge import FLAT_SLOPE
from gridlab.inverse.bridge.variables import Pairs, case_name
from gridlab.inverse.grids.axes import variables_at
from gridlab.inverse.grids.grid import Grid
from gridlab.inverse.grids.interpolate import Axis
from gridlab.inverse.grids.scales import SHARE_SCALES, TAU_SCALES
from gridlab.inverse.grids.spec import CaseSpec, GridSpec, read_spec
from gridlab.inverse.grids.table import Table

NODE_TOLERANCE = 1e-8
STEPS = 2**15 - 1  # on each side of 0, in 16 bits

_SAFETY = 1.5
_SAME_VALUE = 1e-12  # another CPU or release moves most nodes by less; their slope is not needed
_LEAST_ERROR = 1e-10  # the exact solver is no better than this


def build_grid(
    spec: PathLike | Mapping[str, Any] = "paper", *, density: float | Mapping[str, float] = 1.0
) -> Grid:
    """Build a grid from a preset's name, a TOML file, or a mapping with the same keys.

    `density` multiplies the number of cells along every axis. It is one factor for all cases, or a
    mapping such as `{"TC": 4, "TT": 0.5}`, which leaves the other cases as they are.

    Returns:
        A `Grid`.

    Example:
        >>> import gridlab
        >>> gridlab.build_grid({"name": "small", "cases": ["TC"], "tau": [-0.5, 0, 0.5]})
        <Grid 'small': TC 50×3>
    """
    parsed = GridSpec.parse(read_spec(spec))
    factors = _density_by_case(density, list(parsed.cases))
    name = parsed.name
    if factors:
        by_case = " ".join(f"{case}={factor:g}" for case, factor in factors.items())
        name += f", density {by_case if isinstance(density, Mapping) else format(density, 'g')}"
    cases = [
        of_case.at_density(factors[case]) if case in factors else of_case
        for case, of_case in parsed.cases.items()
    ]
    tables = [build_table(case, parsed.r_max) for case in track(cases, "grid")]
    return assemble(name, parsed.r_max, tables)


def _density_by_case(density: float | Mapping[str, float], cases: list[str]) -> dict[str, float]:
    """For the cases that it changes."""
    given = density if isinstance(density, Mapping) else dict.fromkeys(cases, density)
    factors = {
        case_name(case, cases): number_in("density", factor, 0, math.inf, above=True)
        for case, factor in given.items()
    }
    return {case: factor for case, factor in factors.items() if factor != 1}


def assemble(name: str, r_max: float, tables: list[Table]) -> Grid:
    provenance = {"created": datetime.now(UTC).isoformat(timespec="seconds"), **versions()}
    return Grid(name, r_max, {table.spec.case: table for table in tables}, provenance)


def build_table(spec: CaseSpec, r_max: float) -> Table:
    values = bridge.solve(*lattice(spec, spec.nodes), r_max).reshape(spec.shape)
    table = Table(spec, rounded(values, r_max) if spec.rounded else values)
    return Table(spec, table.values, _cell_errors(table, r_max)) if spec.measure_errors else table


def in_steps(values: Floats, r_max: float) -> NDArray[np.int16]:
    """r as whole numbers, of which `STEPS` make `r_max`."""
    return np.rint(values / r_max * STEPS).astype(np.int16)


def rounded(values: Floats, r_max: float) -> Floats:
    return in_steps(values, r_max) / STEPS * r_max


def lattice(
    spec: CaseSpec, nodes: Mapping[str, Floats], most: int | None = None
) -> tuple[Pairs, Floats]:
    """The pair at each node of shares, and its row of unscaled τ; a random part if over `most`."""
    sides = []
    for kind, side in zip(spec.case, "xy", strict=True):
        crossed = np.meshgrid(*(nodes[axis] for axis in spec.axes_of(side)), indexing="ij")
        sides.append(
            variables_at(kind, [axis.ravel() for axis in crossed], SHARE_SCALES[spec.axis])
        )
    pairs = Pairs.crossing(*sides)
    kept = len(pairs) if most is None else most // len(nodes["tau"]) + 1
    if kept < len(pairs):
        pairs = pairs[np.sort(np.random.default_rng(0).choice(len(pairs), kept, replace=False))]
    return pairs, TAU_SCALES[spec.tau_scale].back(pairs, nodes["tau"])


def midpoints(spec: CaseSpec, axis: str) -> Floats:
    scale = spec.node_scale(axis)
    coordinates = scale.forward(spec.nodes[axis])
    return scale.back((coordinates[1:] + coordinates[:-1]) / 2)


def node_error(table: Table, r_max: float) -> float:
    """The largest distance of a stored value from a freshly solved one, beyond any rounding.

    Flat places count less.
    """
    pairs, tau = lattice(table.spec, table.spec.nodes)
    fresh, stored = bridge.solve(pairs, tau, r_max).ravel(), table.values.ravel()
    rounding = r_max / STEPS / 2 if table.spec.rounded else 0.0
    distance = np.abs(fresh - stored) - rounding
    moved = np.flatnonzero(~(distance <= _SAME_VALUE))
    pairs = pairs[moved // tau.shape[1]]
    slopes = [bridge.derivative(pairs, np.clip(r[moved], -0.999, 0.999)) for r in (fresh, stored)]
    distance[moved] *= np.minimum(np.maximum(*slopes) / FLAT_SLOPE, 1)
    return float(np.max(distance, initial=0))


def _cell_errors(table: Table, r_max: float) -> Floats:
    """A bound for each cell, from the errors at the middle of its edges and at its centre.

    Errors along different axes can cancel at the centre, so they are measured apart and added.
    """
    spec = table.spec

    def error_between(*axes: str) -> Floats:
        nodes = spec.nodes | {axis: midpoints(spec, axis) for axis in axes}
        pairs, tau = lattice(spec, nodes)
        r = table.interpolate(pairs.repeated(tau.shape[1]), tau.ravel())[0]
        error = np.abs(r - bridge.solve(pairs, tau, r_max).ravel())
        error = error.reshape([len(points) for points in nodes.values()])
        for dimension, axis in enumerate(spec.nodes):
            if axis not in axes:
                error = _largest_of_neighbours(error, 2, dimension)
        return error

    along_edges = sum(error_between(axis) for axis in spec.nodes)
    bound = _SAFETY * np.maximum(along_edges, error_between(*spec.nodes)) + _LEAST_ERROR
    # A clipped node is a kink, which samples could miss.
    clipped: Any = np.abs(table.values) >= r_max
    for dimension, axis in enumerate(spec.nodes):
        clipped = _largest_of_neighbours(clipped, spec.degree + 1, dimension)
        clipped = clipped.take(Axis.of(table.coordinates(axis), spec.degree).first, dimension)
    # Powers of two compress well.
    return np.where(clipped | np.isnan(bound), np.inf, 2 ** np.ceil(np.log2(bound)))


def _largest_of_neighbours(values: NDArray[Any], count: int, dimension: int) -> NDArray[Any]:
    """Of each run of so many along that dimension. `max` is slow on an axis as short as that."""
    runs = sliding_window_view(values, count, dimension)
    return reduce(np.maximum, (runs[..., k] for k in range(count)))
