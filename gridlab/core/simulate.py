"""Mixed data with a known latent correlation."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from gridlab.base.arrays import Floats
from gridlab.errors import InputError, number_in, one_of, whole_number
from gridlab.inverse.bridge.variables import check_shares, type_name

Transform: TypeAlias = str | Callable[[Floats], Floats] | None

_TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {
    "identity": lambda z: z,
    "exp": np.exp,
    "cube": lambda z: z**3,
    "logistic": lambda z: 1 / (1 + np.exp(-z)),
}


def simulate(
    n: int,
    types: str | Sequence[str],
    correlation: ArrayLike,
    *,
    pi0: float | Sequence[Any] = 0.5,
    levels: int | Sequence[int] = 5,
    transform: Transform | Sequence[Transform] = None,
    floor: float | Sequence[float] = 0.0,
    ceiling: float | Sequence[float] = 0.0,
    seed: int | np.random.Generator | None = None,
) -> Floats:
    """Draw n rows from the latent Gaussian copula model.

    Args:
        types: one type for each column, or one name for all columns of a `correlation` matrix.
            A "tied" column holds counts: a truncated one, by default log-normal, rounded up.
        correlation: the latent correlation matrix, or one number for every pair.
        pi0: the expected share of zeros in truncated, tied and binary columns, for all or for
            each. An ordinal column's entry may be a list of cumulative level shares.
        levels: the number of equally likely levels in the other ordinal columns.
        transform: an increasing function, or "exp", "cube" or "logistic", for the continuous and
            truncated columns; one for all or one for each. Zeros stay zeros.
        floor, ceiling: the expected share of values that are raised to a detection limit, and
            lowered to a saturation level; for all columns or for each.

    Returns:
        An array of n rows, with a column for each type.

    References:
        Yoon, Carroll and Gaynanova (2020), Sparse semiparametric canonical correlation analysis for
            data of mixed types.

    Example:
        >>> import gridlab
        >>> X = gridlab.simulate(1000, ["truncated", "binary"], 0.5, pi0=0.7, seed=1)
        >>> (X == 0).mean(axis=0).round(1)
        array([0.7, 0.7])
    """
    n = whole_number("n", n, 1)
    matrix = np.asarray(correlation, dtype=float)
    p = len(matrix) if matrix.ndim else 2  # unless each column has its own type
    if not isinstance(types, str):
        p = len(types)
    latent = np.random.default_rng(seed).standard_normal((n, p)) @ _root(matrix, p).T
    settings = {"types": types, "pi0": pi0, "levels": levels, "transform": transform}
    settings |= {"floor": floor, "ceiling": ceiling}
    per_column = zip(*(_for_each(name, value, p) for name, value in settings.items()), strict=True)
    for column, (kind, share, count, function, low, high) in enumerate(per_column):
        if number_in("floor", low, 0, 1) + number_in("ceiling", high, 0, 1) >= 1:
            raise InputError(f"floor and ceiling must add up to less than 1, not {low} + {high}")
        z = np.clip(latent[:, column], ndtri(low), -ndtri(high))
        latent[:, column] = _observe(z, type_name(kind), share, count, function)
    return latent


def _for_each(name: str, value: Any, p: int) -> list[Any]:
    if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray):
        return [value] * p
    if len(value) != p:
        raise InputError(f"{name} has {len(value)} entries for {p} columns")
    return list(value)


def _root(matrix: Floats, p: int) -> Floats:
    if matrix.ndim == 0:
        matrix = np.where(np.eye(p, dtype=bool), 1.0, matrix)
    if matrix.shape != (p, p):
        raise InputError(f"correlation must be {p} × {p} for {p} types, not {matrix.shape}")
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError("correlation must be finite and symmetric, with a unit diagonal")
    try:
        return np.linalg.cholesky(matrix).astype(float)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-8:
        raise InputError(
            f"correlation is not positive semidefinite (smallest eigenvalue {values[0]:.3g}); "
            "gridlab.nearest_correlation can repair it"
        )
    return vectors * np.sqrt(np.maximum(values, 0))


def _observe(z: Floats, kind: str, pi0: Any, levels: int, transform: Transform) -> Floats:
    if not callable(transform):
        usual = "exp" if kind == "tied" else "identity"
        transform = _TRANSFORMS[one_of("transform", transform or usual, _TRANSFORMS)]
    if kind == "continuous":
        return transform(z)
    if kind == "ordinal" and np.ndim(pi0) == 0:
        pi0 = np.arange(1, whole_number("levels", levels, 2)) / levels
    cuts = np.atleast_1d(ndtri(check_shares("pi0", pi0)))
    if np.any(np.diff(cuts) <= 0) or (kind != "ordinal" and len(cuts) != 1):
        raise InputError(f"pi0 must be one share, or increasing shares if ordinal, not {pi0}")
    if kind in ("truncated", "tied"):
        values = np.where(z > cuts, transform(z) - transform(np.clip(cuts, -10, 10)), 0.0)
        return np.ceil(values) if kind == "tied" else values
    return np.searchsorted(cuts, z).astype(float)
