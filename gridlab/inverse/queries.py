"""`bridge` and `bridge_inverse`: F and its inverse, for queries that come from no table."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridlab.base.arrays import Floats, Ints, as_floats
from gridlab.base.threads import chunks
from gridlab.errors import InputError, warned
from gridlab.inverse.bridge import exact
from gridlab.inverse.bridge.variables import Pairs, Variables, case_name, check_shares
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.inverse.grids.presets import GridLike
from gridlab.inverse.methods import TOLERANCE, Boundary, Inverter
from gridlab.inverse.routes import Route, route_notes, tally

_PAIRS_AT_ONCE = 1 << 20  # as many as in the widest tile
_PAIRS_A_VARIABLE = 16  # with fewer, the pairs that the grid leaves seldom share an expansion


def bridge(
    case: str, r: ArrayLike, pi0_x: ArrayLike | None = None, pi0_y: ArrayLike | None = None
) -> Any:
    """The expected Kendall's τ at latent correlation r. Arguments broadcast.

    `case` has a letter for x and one for y: C(ontinuous), T(runcated), B(inary) or O(rdinal). π₀
    is the share of zeros; an ordinal variable has its cumulative level shares along the last axis.
    If only one variable needs a share, it may be given as `pi0_x` for either order of letters.

    Returns:
        τ = F(r), as a number or an array.

    References:
        Yoon, Müller and Gaynanova (2021), Fast computation of latent correlations, Theorem 1.

    Example:
        >>> import gridlab
        >>> gridlab.bridge("TC", [0.0, 0.5, 1.0], 0.5).round(3)
        array([0.   , 0.282, 0.75 ])
    """
    pairs, values, shape = _queries(case, "r", r, pi0_x, pi0_y)
    tau = 2 / np.pi * np.arcsin(values) if pairs.case == "CC" else exact.forward(pairs, values)
    return tau.reshape(shape)[()]


def bridge_inverse(
    case: str,
    tau: ArrayLike,
    pi0_x: ArrayLike | None = None,
    pi0_y: ArrayLike | None = None,
    method: str = "auto",
    grid: GridLike | None = None,
    *,
    boundary: Boundary = None,
    tol: float = TOLERANCE,
    r_max: float = exact.R_MAX,
) -> Any:
    """The latent correlation whose expected Kendall's τ is `tau`.

    A τ out of reach gives ±r_max, and a constant variable NaN. See `bridge` for the case and the
    shares, and `latent_correlation` for the rest. On arrays, "auto" first interpolates where its
    grid's measured error is within `tol`.

    Returns:
        r = F⁻¹(τ), as a number or an array.

    Example:
        >>> import gridlab
        >>> tau = gridlab.bridge("TB", 0.6, 0.3, 0.8)
        >>> print(gridlab.bridge_inverse("TB", tau, 0.3, 0.8).round(6))
        0.6
    """
    inverter = Inverter.of(method, grid, boundary, tol, r_max)
    if query := _one_query(case, tau, pi0_x, pi0_y):
        root, way = inverter.one(*query)
        if way in (Route.CLAMPED, Route.NO_TABLE):
            warned(route_notes(tally(np.array([way]))))
        return np.float64(root)
    pairs, values, shape = _queries(case, "tau", tau, pi0_x, pi0_y)
    r, route = np.empty(len(values)), np.empty(len(values), np.int8)
    shared = len(pairs) >= _PAIRS_A_VARIABLE * (len(pairs.x) + len(pairs.y))
    for part in chunks(len(values), _PAIRS_AT_ONCE):
        r[part], route[part] = inverter(pairs[part], values[part], shared)
    warned(route_notes(tally(route)))
    return r.reshape(shape)[()]


def _one_query(
    case: Any, tau: Any, pi0_x: Any, pi0_y: Any
) -> tuple[str, float, float, float] | None:
    """The arguments if they are plain, valid numbers; `_queries` takes all the rest."""
    if not (isinstance(case, str) and case in PAPER_CASES):
        return None
    if not (isinstance(tau, float) and -1 <= tau <= 1):
        return None
    if case[1] == "C" and pi0_y is not None:
        return None
    shares = (pi0_x,) if case[1] == "C" else (pi0_x, pi0_y)
    for share in shares:
        if not (isinstance(share, float) and 0 < share < 1):
            return None
    return case, tau, pi0_x, pi0_y or 0.0


def _queries(
    case: str, name: str, values: ArrayLike, pi0_x: ArrayLike | None, pi0_y: ArrayLike | None
) -> tuple[Pairs, Floats, tuple[int, ...]]:
    """Check and broadcast the arguments into flat lists, with the shape to restore."""
    case_name(case)
    case = case.upper()
    values = as_floats(name, values)
    beyond = np.abs(values) > 1
    if beyond.any():
        raise InputError(f"{name} must lie in [-1, 1], not {values[beyond].flat[0]}")
    if case[0] == "C" and pi0_y is None:
        pi0_x, pi0_y = None, pi0_x
    x, i = _variables(case, 0, pi0_x)
    y, j = _variables(case, 1, pi0_y)
    try:
        shape = np.broadcast_shapes(values.shape, i.shape, j.shape)
    except ValueError:
        shapes = f"{values.shape}, {i.shape} and {j.shape}"
        raise InputError(f"{name}, pi0_x and pi0_y do not broadcast: {shapes}") from None
    flat: list[Any] = [np.broadcast_to(array, shape).flatten() for array in (i, j, values)]
    return Pairs(x, y, flat[0], flat[1]), flat[2], shape


def _variables(case: str, side: int, pi0: ArrayLike | None) -> tuple[Variables, Ints]:
    """The distinct variables of one side, and an array that points each query to its own."""
    kind = case[side]
    name = ("pi0_x", "pi0_y")[side]
    if kind == "C":
        return Variables.of("C", 0.0), np.zeros(np.shape(0 if pi0 is None else pi0), np.int64)
    if pi0 is None:
        raise InputError(f"case {case} needs {name}")
    shares = check_shares(name, pi0)
    if kind != "O":
        index, distinct = pd.factorize(shares.ravel(), size_hint=1024)
        return Variables.of(kind, distinct), index.astype(np.int64).reshape(shares.shape)
    shares = np.atleast_1d(shares)
    if not shares.shape[-1] or (np.diff(shares) < 0).any():
        raise InputError(f"{name} holds cumulative level shares, which must not decrease")
    rows = shares.reshape(-1, shares.shape[-1])
    return Variables.of(kind, rows), np.arange(len(rows)).reshape(shares.shape[:-1])
