"""A method's error over the plane of π₀ and τ, or r."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.errors import one_of, whole_number
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import check_shares
from gridlab.inverse.grids.presets import GridLike
from gridlab.inverse.methods import Boundary
from gridlab.lab.method import Method
from gridlab.lab.naming import MethodLike, method_of
from gridlab.lab.probes import Points, across_the_reach
from gridlab.lab.space import Space
from gridlab.lab.worst_case import Probes, search

_FINER = 3  # points along each side of a patch
_POINTS_A_SLICE = 4096  # for its search, which starts from the worst patch too


def error_surface(
    case: str,
    grid: GridLike | None = None,
    method: MethodLike | None = None,
    *,
    pi0_y: float | Sequence[float] = (0.1, 0.5, 0.9),
    boundary: Boundary = None,
    resolution: int = 60,
    over: str = "tau",
) -> pd.DataFrame:
    """The error against ORG over every reachable τ and every π₀ of x on the grid.

    With over="r" the patches are even in `r`, which widens the ends of τ's range, where the errors
    are. The reach and the boundary are then values of r too.

    An ordinal variable has π₀ in its lowest level, and the rest evenly in two more. For a function,
    `faults` counts the points of a patch with NaN, |r| > 1 or an exception.

    Returns:
        A table. A row is one patch of the surface, centred on `tau` and `pi0_x`, in the slice
        `pi0_y` for a 3-d case. `abs_error` is the largest of nine points in it, and 0 where the
        method solves. τ reaches from `reach_low` to `reach_high`; MLBD interpolates from
        `boundary_low` to `boundary_high`. The columns that begin with `worst_` give what the
        worst-case search finds in the slice.

    Example:
        >>> import gridlab
        >>> pi0 = {"min": 0.2, "max": 0.8, "count": 9}
        >>> grid = gridlab.build_grid({"cases": ["TC"], "pi0": pi0})
        >>> surface = gridlab.error_surface("TC", grid, "ml", resolution=6)
        >>> len(surface), surface["pi0_x"].nunique()
        (48, 6)
    """
    studied = method_of(grid, method, boundary)
    (case,) = studied.chosen(str(case))
    over = one_of("over", over, ("tau", "r"))
    resolution = whole_number("resolution", resolution, 2)
    require_memory("the surface", 3000 * resolution**2, "lower the resolution")
    slices = [np.nan] if case[1] == "C" else np.atleast_1d(check_shares("pi0_y", pi0_y))
    parts = [_slice(studied, case, y, resolution, over) for y in slices]
    table = pd.concat(parts, ignore_index=True)
    table.attrs["grids"] = studied.grid_records()
    return table


def _centres(low: float, high: float, count: int) -> Floats:
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _slice(method: Method, case: str, pi0_y: float, resolution: int, over: str) -> pd.DataFrame:
    across = resolution * 4 // 3
    y = float(np.nan_to_num(pi0_y))
    space = Space(case, method.space(case).x_range, (y, y), one_share_each=True)
    pi0_x = _centres(*space.x_range, _FINER * resolution)
    pairs = space.pairs(np.column_stack([pi0_x, np.full(len(pi0_x), y)])[:, : len(space.names)])
    up = np.ones(len(pairs))
    lines = {
        "reach_low": -bridge.reach(pairs, -1),
        "reach_high": bridge.reach(pairs, 1),
        "boundary_low": -method.limit(pairs, -up),
        "boundary_high": method.limit(pairs, up),
    }
    r: Floats
    if over == "tau":
        tau = np.sort(across_the_reach(pairs, _centres(0, 1, _FINER * across)))
        points = Points.of(pairs, tau, method.r_max)
        r = points.exact.reshape(tau.shape)
    else:
        r = np.tile(_centres(-method.r_max, method.r_max, _FINER * across), (len(pairs), 1))
        tau = np.sort(bridge.forward(pairs.repeated(r.shape[1]), r.ravel()).reshape(r.shape))
        points = Points.of(pairs, tau, method.r_max)
        lines = {name: bridge.solve(pairs, line, method.r_max) for name, line in lines.items()}
    judged = method.judge(points.pairs, points.tau, points.exact)
    is_rounding = (np.abs(points.exact) >= method.r_max) & (judged.error < 1e-14)  # both at r_max
    error = np.where(is_rounding, 0, judged.error)

    def by_patch(values: Any) -> Any:
        patches = values.reshape(resolution, _FINER, across, _FINER).swapaxes(1, 2)
        return patches.reshape(-1, _FINER**2)

    middle = slice(_FINER // 2, None, _FINER)
    probes = Probes.of(method, space, _POINTS_A_SLICE)
    worst = search(method, probes.plus([points[np.array([error.argmax()])]])).row()
    faults = {"faults": by_patch(judged.is_faulty).sum(axis=1)} if method.faults else {}
    return pd.DataFrame(
        {
            "case": case,
            "method": method.name,
            "pi0_y": pi0_y,
            "pi0_x": np.repeat(pi0_x[middle], across),
            "tau": tau[middle, middle].ravel(),
            "abs_error": by_patch(error).max(axis=1),
            **{name: np.repeat(line[middle], across) for name, line in lines.items()},
            "r": r[middle, middle].ravel(),
            "worst_error": worst["max_abs_error"],
            "worst_tau": worst["tau"],
            "worst_r": worst["r_exact"],
            "worst_pi0_x": worst["pi0_x"],
            **faults,
        }
    )


def worst_with_slices(method: Method, surface: pd.DataFrame, points: int | None) -> dict[str, Any]:
    """The row of `worst_case` for one case's surfaces, which is never below what they show."""
    space = method.space(surface["case"].iloc[0])
    worst = surface.drop_duplicates("worst_error")
    in_slices = replace(space, one_share_each=True)
    shares = worst[["worst_pi0_x", "pi0_y"]].to_numpy()[:, : len(in_slices.names)]
    seen = Points.of(in_slices.pairs(shares), worst["worst_tau"].to_numpy(), method.r_max)
    probes = Probes.of(method, space, points).plus([seen])
    return search(method, probes, also_where_determined=True).row()
