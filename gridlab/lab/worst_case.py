"""The search for a method's largest error: cell centres and edges first, then local refinement."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.progress import track
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs, check_shares
from gridlab.errors import InputError
from gridlab.grids.build import lattice, midpoints
from gridlab.grids.coordinates import AXES
from gridlab.grids.presets import GridLike
from gridlab.grids.spec import CaseSpec
from gridlab.lab.samples import Range
from gridlab.lab.sampling import Yardstick
from gridlab.lab.subject import Method, Subject
from gridlab.pipeline.inverter import Boundary

_STARTS, _PROPOSALS = 24, 16


def worst_case(
    case: str | None = None,
    grid: GridLike | None = None,
    method: Method | None = None,
    *,
    boundary: Boundary = None,
    pi0_range: Range | None = None,
) -> pd.DataFrame:
    """The largest error against ORG and where it is: one row for a case, or for each of the grid's.

    The search covers every τ in reach, of both signs, and by default every π₀ on the grid. It
    gives a lower bound on the true worst case. `method` defaults to "auto" for a grid with
    measured errors and to "mlbd" otherwise. "series" takes no grid, nor does a function
    `method(case, tau, pi0_x, pi0_y)`; for them π₀ runs from 0.01 to 0.99 by default.
    """
    subject = Subject.of(grid, method, boundary)
    cases = subject.cases if case is None else [subject.case(case)]
    pi0_range = None if pi0_range is None else check_range(pi0_range)
    probes = (Probes.of(subject, case, pi0_range) for case in track(cases, "worst case"))
    table = pd.DataFrame([search(subject, each) for each in probes])
    table.attrs["grids"] = subject.inverter.grid_records()
    return table


def check_range(pi0_range: Range) -> Range:
    ends = check_shares("the pi0 range", pi0_range)
    if ends.shape != (2,) or not 0 < ends[0] < ends[1] < 1:
        raise InputError(f"the pi0 range must be 0 < low < high < 1, not {pi0_range}")
    return float(ends[0]), float(ends[1])


@dataclass(frozen=True)
class Probes:
    """Exact values at a table's nodes and halfway between, for searches to share."""

    spec: CaseSpec
    ranges: list[Range]
    pi0_pairs: Pairs
    pairs: Pairs
    tau: Floats
    exact: Floats

    @classmethod
    def of(
        cls,
        subject: Subject,
        case: str,
        pi0_range: Range | None,
        most: int = 6_000_000,
        pi0_y: float | None = None,
    ) -> Self:
        """At most that many of them; with `pi0_y`, in that slice alone."""
        spec = subject.domain(case)
        nodes = {axis: np.union1d(spec.nodes[axis], midpoints(spec, axis)) for axis in spec.nodes}
        ranges = [pi0_range or (nodes[axis][0], nodes[axis][-1]) for axis in spec.pi0_axes]
        if pi0_y is not None:
            ranges[1] = pi0_y, pi0_y
        for axis, ends in zip(spec.pi0_axes, ranges, strict=True):
            nodes[axis] = np.union1d(np.clip(nodes[axis], *ends), ends)
        pi0_pairs, tau = lattice(spec, nodes, most)
        if subject.grid is None:  # with no cells to go by, cover r evenly, to both its ends
            r = np.linspace(-subject.r_max, subject.r_max, 41 if "pi0_y" in nodes else 401)
            tau = bridge.forward(pi0_pairs.repeated(len(r)), np.tile(r, len(pi0_pairs)))
            tau = np.sort(tau.reshape(-1, len(r)))
        exact = bridge.solve(pi0_pairs, tau, subject.r_max)
        low, high = -bridge.reach(pi0_pairs, -1), bridge.reach(pi0_pairs, 1)
        in_reach = (low[:, None] <= tau) & (tau <= high[:, None])
        pairs = pi0_pairs[np.nonzero(in_reach)[0]]
        return cls(spec, ranges, pi0_pairs, pairs, tau[in_reach], exact[in_reach])


def search(
    subject: Subject, probes: Probes, rounds: int = 20, yardstick: Yardstick | None = None
) -> dict[str, Any]:
    """With a `yardstick`, errors are shares of the sampling error."""
    # The edge of the interpolated region is a likely place, and lies on no lattice.
    edge_pairs = probes.pi0_pairs.repeated(2)
    signs = np.resize([-1.0, 1.0], len(edge_pairs))
    edge_tau = signs * _extent(subject, edge_pairs, signs)
    starts = [
        _best_points(subject, probes.pairs, probes.tau, probes.exact, yardstick),
        _best_points(subject, edge_pairs, edge_tau, None, yardstick),
    ]
    point, error = _refine(subject, probes, np.concatenate(starts), rounds, yardstick)
    pairs, tau = _query(subject, probes.spec.case, point[None])
    return {
        "case": probes.spec.case,
        "method": subject.name,
        "max_abs_error": error,
        "tau": tau[0],
        "pi0_x": point[0],
        "pi0_y": point[1] if "pi0_y" in probes.spec.nodes else np.nan,
        "r_exact": bridge.solve(pairs, tau, subject.r_max)[0],
        "r_method": subject(pairs, tau)[0][0],
        "points": len(probes.tau) + len(edge_tau) + 2 * _STARTS * _PROPOSALS * rounds,
    }


def _extent(subject: Subject, pairs: Pairs, sign: Floats) -> Floats:
    """How far from 0 a τ can be and still be interpolated."""
    reach = bridge.reach(pairs, sign)
    return (
        np.minimum(reach, subject.limit(pairs, sign))
        if subject.inverter.method == "mlbd"
        else reach
    )


def _query(subject: Subject, case: str, points: Floats) -> tuple[Pairs, Floats]:
    """A search point is (π₀ of x, π₀ of y, τ / extent), so that its domain is a box."""
    pairs = Pairs.of(case, points[:, 0], points[:, 1])
    return pairs, points[:, 2] * _extent(subject, pairs, points[:, 2])


def _best_points(
    subject: Subject, pairs: Pairs, tau: Floats, exact: Floats | None, yardstick: Yardstick | None
) -> Floats:
    error = subject.error(pairs, tau, exact) / (yardstick.roughly(pairs, tau) if yardstick else 1)
    if not (count := min(_STARTS, len(error))):
        return np.empty((0, 3))
    best = np.argpartition(-np.nan_to_num(error, nan=np.inf), count - 1)[:count]
    pairs, tau = pairs[best], tau[best]
    share = tau / np.maximum(_extent(subject, pairs, tau), 1e-300)
    return np.column_stack([pairs.pi0_x, pairs.pi0_y, np.clip(share, -1, 1)])


def _refine(
    subject: Subject, probes: Probes, points: Floats, rounds: int, yardstick: Yardstick | None
) -> tuple[Floats, float]:
    """Climb from each point by random steps, from a whole cell down to a hundredth of one.

    The error has kinks and jumps, which would defeat a gradient.
    """
    spec, rng = probes.spec, np.random.default_rng(0)
    to, back = AXES[spec.axis]
    each = np.arange(len(points))
    for _ in range(rounds):
        shape = len(points), _PROPOSALS, 3
        steps = rng.standard_normal(shape) * 10 ** rng.uniform(-2, 0, shape)
        steps[:, 0] = 0  # staying put is an option
        trials = np.repeat(points[:, None], _PROPOSALS, axis=1)
        for k, ends in enumerate(probes.ranges):
            cell = np.ptp(to(spec.nodes[spec.pi0_axes[k]])) / spec.shape[k]
            trials[..., k] = np.clip(back(to(trials[..., k]) + cell * steps[..., k]), *ends)
        trials[..., 2] = np.clip(trials[..., 2] + 8 / spec.shape[-1] * steps[..., 2], -1, 1)
        query = _query(subject, spec.case, trials.reshape(-1, 3))
        errors = subject.error(*query) / (yardstick.exactly(*query) if yardstick else 1)
        errors = errors.reshape(len(points), _PROPOSALS)
        points, best = trials[each, errors.argmax(axis=1)], errors.max(axis=1)
    return points[best.argmax()], float(best.max())
