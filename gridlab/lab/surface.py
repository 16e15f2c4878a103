"""A method's error over the plane of τ and π₀."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs, check_shares
from gridlab.errors import whole_number
from gridlab.grids.presets import GridLike
from gridlab.lab.subject import Method, Subject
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
) -> pd.DataFrame:
    """The error against ORG over every reachable τ and every π₀ of x on the grid.

    A row is one patch of the surface, centred on `tau` and `pi0_x`, in the slice `pi0_y` for a 3-d
    case. `abs_error` is the largest of nine points in it, and 0 where the method solves. τ reaches
    from `reach_low` to `reach_high`; MLBD interpolates from `boundary_low` to `boundary_high`.
    """
    subject = Subject.of(grid, method, boundary)
    case = subject.case(case)
    resolution = whole_number("resolution", resolution, 2)
    require_memory("the surface", 3000 * resolution**2, "lower the resolution")
    slices = [np.nan] if case[1] == "C" else np.atleast_1d(check_shares("pi0_y", pi0_y))
    return pd.concat([_slice(subject, case, y, resolution) for y in slices], ignore_index=True)


def _centres(low: float, high: float, count: int) -> Floats:
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _slice(subject: Subject, case: str, pi0_y: float, resolution: int) -> pd.DataFrame:
    nodes = subject.domain(case).nodes["pi0_x"]
    pi0_x = _centres(nodes[0], nodes[-1], _FINER * resolution)
    pairs = Pairs.of(case, pi0_x, np.full(len(pi0_x), np.nan_to_num(pi0_y)))
    low, high = -bridge.reach(pairs, -1), bridge.reach(pairs, 1)
    across = resolution * 4 // 3
    tau = low[:, None] + (high - low)[:, None] * _centres(0, 1, _FINER * across)
    exact = bridge.solve(pairs, tau, subject.r_max)
    error = subject.error(pairs.repeated(tau.shape[1]), tau.ravel(), exact.ravel())
    clipped = np.abs(exact.ravel()) >= subject.r_max
    error[clipped & (error < 1e-14)] = 0  # the method is at r_max too, up to rounding

    middle, up = slice(_FINER // 2, None, _FINER), np.ones(len(pairs))
    by_pi0 = {
        "reach_low": low,
        "reach_high": high,
        "boundary_low": -subject.limit(pairs, -up),
        "boundary_high": subject.limit(pairs, up),
    }
    return pd.DataFrame(
        {
            "case": case,
            "method": subject.name,
            "pi0_y": pi0_y,
            "pi0_x": np.repeat(pi0_x[middle], across),
            "tau": tau[middle, middle].ravel(),
            "abs_error": error.reshape(resolution, _FINER, across, _FINER).max(axis=(1, 3)).ravel(),
            **{name: np.repeat(values[middle], across) for name, values in by_pi0.items()},
        }
    )
