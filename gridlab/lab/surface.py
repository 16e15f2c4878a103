"""A method's error over the plane of π₀ and τ, or r."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs, check_shares
from gridlab.errors import one_of, whole_number
from gridlab.grids.presets import GridLike
from gridlab.lab.subject import Method, Subject
from gridlab.lab.worst_case import Probes, search
from gridlab.pipeline.inverter import Boundary

_FINER = 3  # points along each side of a patch


def error_surface(
    case: str,
    grid: GridLike | None = None,
    method: Method | None = None,
    *,
    pi0_y: float | Sequence[float] = (0.1, 0.5, 0.9),
    boundary: Boundary = None,
    resolution: int = 60,
    over: str = "tau",
) -> pd.DataFrame:
    """The error against ORG over every reachable τ and every π₀ of x on the grid.

    A row is one patch of the surface, centred on `tau` and `pi0_x`, in the slice `pi0_y` for a 3-d
    case. `abs_error` is the largest of nine points in it, and 0 where the method solves. τ reaches
    from `reach_low` to `reach_high`; MLBD interpolates from `boundary_low` to `boundary_high`. The
    columns that begin with `worst_` give what the worst-case search finds in the slice.

    With over="r" the patches are even in `r`, which widens the ends of τ's range, where the errors
    are. The reach and the boundary are then values of r too.
    """
    subject = Subject.of(grid, method, boundary)
    case, over = subject.case(case), one_of("over", over, ("tau", "r"))
    resolution = whole_number("resolution", resolution, 2)
    require_memory("the surface", 3000 * resolution**2, "lower the resolution")
    slices = [np.nan] if case[1] == "C" else np.atleast_1d(check_shares("pi0_y", pi0_y))
    parts = [_slice(subject, case, y, resolution, over) for y in slices]
    table = pd.concat(parts, ignore_index=True)
    table.attrs["grids"] = subject.inverter.grid_records()
    return table


def _centres(low: float, high: float, count: int) -> Floats:
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _slice(subject: Subject, case: str, pi0_y: float, resolution: int, over: str) -> pd.DataFrame:
    nodes, across = subject.domain(case).nodes["pi0_x"], resolution * 4 // 3
    pi0_x = _centres(nodes[0], nodes[-1], _FINER * resolution)
    pairs = Pairs.of(case, pi0_x, np.full(len(pi0_x), np.nan_to_num(pi0_y)))
    up = np.ones(len(pairs))
    lines = {
        "reach_low": -bridge.reach(pairs, -1),
        "reach_high": bridge.reach(pairs, 1),
        "boundary_low": -subject.limit(pairs, -up),
        "boundary_high": subject.limit(pairs, up),
    }
    if over == "tau":
        low, high = lines["reach_low"][:, None], lines["reach_high"][:, None]
        tau = low + (high - low) * _centres(0, 1, _FINER * across)
        r = exact = bridge.solve(pairs, tau, subject.r_max)
    else:
        r = np.tile(_centres(-subject.r_max, subject.r_max, _FINER * across), (len(pairs), 1))
        tau = np.sort(bridge.forward(pairs.repeated(r.shape[1]), r.ravel()).reshape(r.shape))
        exact = bridge.solve(pairs, tau, subject.r_max)
        lines = {name: bridge.solve(pairs, line, subject.r_max) for name, line in lines.items()}
    error = subject.error(pairs.repeated(tau.shape[1]), tau.ravel(), exact.ravel())
    clipped = np.abs(exact.ravel()) >= subject.r_max
    error[clipped & (error < 1e-14)] = 0  # the method is at r_max too, up to rounding

    middle = slice(_FINER // 2, None, _FINER)
    worst = search(subject, Probes.of(subject, case, None, pi0_y=None if case[1] == "C" else pi0_y))
    return pd.DataFrame(
        {
            "case": case,
            "method": subject.name,
            "pi0_y": pi0_y,
            "pi0_x": np.repeat(pi0_x[middle], across),
            "tau": tau[middle, middle].ravel(),
            "abs_error": error.reshape(resolution, _FINER, across, _FINER).max(axis=(1, 3)).ravel(),
            **{name: np.repeat(line[middle], across) for name, line in lines.items()},
            "r": r[middle, middle].ravel(),
            "worst_error": worst["max_abs_error"],
            "worst_tau": worst["tau"],
            "worst_r": worst["r_exact"],
            "worst_pi0_x": worst["pi0_x"],
        }
    )
