"""Reads a multilinear gridlab grid with h5py and SciPy alone.

To ship tables in your own package, `gridlab grid export` is the better way.

    gridlab tune --case TT --max-error 1e-3 --portable --out tt.h5
    python experiments/read_grid.py tt.h5 TT 0.2 0.3 0.6

`inverse` gives NaN wherever MLBD would solve, so fill those in by your own exact method.
"""

import sys

import h5py
import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtri


def ends(case, x, y):
    """Limits on -tau, and limits on tau. On each side the smallest is as far as tau can go."""
    return {
        "TC": ([1 - x**2], [1 - x**2]),
        "BC": ([2 * x * (1 - x)], [2 * x * (1 - x)]),
        "TT": ([1 - x**2 - y**2 + np.maximum(x + y - 1, 0) ** 2], [1 - x**2, 1 - y**2]),
        "BB": ([2 * x * y, 2 * (1 - x) * (1 - y)], [2 * x * (1 - y), 2 * (1 - x) * y]),
        "TB": ([2 * y * (1 - y), 2 * (1 - x) * (1 - y)], [2 * y * (1 - y), 2 * (1 - x) * y]),
    }[case]


def abd(case, x, y):
    """The paper's approximate bound on |tau|."""
    if case == "TB":
        y = np.maximum(y, 1 - y)
    return np.min(ends(case, x, y)[1], axis=0)


def snapped(point, nodes):
    """A point within a rounding of the last node is still on the grid."""
    nearest = np.clip(point, nodes[0], nodes[-1])
    return np.where(abs(point - nearest) <= 1e-12, nearest, point)


def read(path, case):
    """A case's settings, its axes and its values; an error if this reader cannot use them."""
    with h5py.File(path, "r") as file:
        if file.attrs.get("format") != "gridlab grid" or file.attrs["format_version"] != 1:
            raise ValueError(f"{path} is not a gridlab grid of format version 1")
        if case not in file:
            raise ValueError(f"{path} has no table for {case}, only for {', '.join(file)}")
        table = file[case]
        if "degree" not in table.attrs:
            raise ValueError(f"{path} does not describe itself; pass it to `gridlab grid build`")
        settings = dict(table.attrs, axis=table["pi0_x"].attrs["scale"], **table["tau"].attrs)
        for name, known in {
            "degree": [1],
            "axis": ["pi0", "delta"],
            "scale": ["raw", "abd", "odds"],
            "boundary_rule": ["abd", "reach", "pi0"],
        }.items():
            if settings[name] not in known:
                cause = f"its {name} is {settings[name]}"
                raise ValueError(f"cannot read {path}: {cause}; use `gridlab tune --portable`")
        axes = [table[name][()] for name in ("pi0_x", "pi0_y", "tau") if name in table]
        return settings, axes, table["r"][()]


@np.errstate(all="ignore")  # a tau out of reach, or a constant variable, gives NaN
def inverse(path, case, tau, pi0_x, pi0_y=None):
    """r for each tau and share of zeros, which broadcast. x is the case's first letter."""
    settings, (*pi0_axes, tau_axis), values = read(path, case)
    if pi0_y is None and case[1] != "C":
        raise ValueError(f"case {case} needs pi0_y")
    given = tau, pi0_x, 0 if case[1] == "C" else pi0_y
    tau, x, y = np.broadcast_arrays(*(np.asarray(part, float) for part in given))
    below, above = np.array(ends(case, x, y)[0]), np.array(ends(case, x, y)[1])

    odds = np.log1p(tau / below).sum(axis=0) - np.log1p(-tau / above).sum(axis=0)
    scaled = {"raw": tau, "abd": tau / abd(case, x, y), "odds": odds}[settings["scale"]]
    warp = ndtri if settings["axis"] == "delta" else np.asarray
    point = [warp(share) for share in (x, y)[: len(pi0_axes)]] + [scaled]
    lattice = [*map(warp, pi0_axes), tau_axis]
    table = RegularGridInterpolator(lattice, values, bounds_error=False)
    r = table(np.stack(list(map(snapped, point, lattice)), axis=-1)).reshape(tau.shape)

    fullest = [np.maximum(p, 1 - p) if k == "B" else p for k, p in zip(case, (x, y), strict=True)]
    c, reach = settings["boundary"], np.where(tau < 0, below.min(axis=0), above.min(axis=0))
    inside = {
        "abd": abs(tau) <= c * abd(case, x, y),
        "reach": abs(tau) <= c * reach,
        "pi0": np.maximum(*fullest) <= c,
    }[settings["boundary_rule"]]
    return np.where(inside, r, np.nan)


if __name__ == "__main__":
    print(inverse(sys.argv[1], sys.argv[2], *map(float, sys.argv[3:])))
