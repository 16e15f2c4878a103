"""The estimator's first and last stage, each on its own."""

from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import as_floats, set_unit_diagonal
from gridlab.base.threads import using_threads
from gridlab.core.nearest import nearest
from gridlab.errors import InputError
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.fit import check_fits
from gridlab.pipeline.tiles import tau_matrix

_ASYMMETRY = 1e-6  # of the largest entry; so much comes from rounding to single precision


def kendall_tau(X: Any, *, threads: int | None = None) -> Any:
    """Kendall's τ-a between the columns of X, exactly, on the rows complete for each pair.

    Returns:
        The matrix of τ-a, in which tied rows count as 0; a DataFrame if X has column names.

    Example:
        >>> import gridlab
        >>> gridlab.kendall_tau([[1, 0], [2, 0], [3, 5], [4, 4]])
        array([[1. , 0.5],
               [0.5, 1. ]])
    """
    columns = Columns.of(X)
    check_fits(columns, columns)
    with using_threads(threads):
        return columns.label(tau_matrix(columns, columns))


def nearest_correlation(R: Any) -> Any:
    """The correlation matrix nearest to the symmetric matrix R, in the Frobenius norm.

    Returns:
        A positive semidefinite matrix with a unit diagonal; a DataFrame if R is one.

    References:
        Higham (2002), Computing the nearest correlation matrix.
        Qi and Sun (2006), A quadratically convergent Newton method for computing the nearest
            correlation matrix.

    Example:
        >>> import gridlab
        >>> gridlab.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])[0].round(4)
        array([1.    , 0.7607, 0.1573])
    """
    matrix = as_floats("R", R)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"R must be a square matrix, not of shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise InputError("R must be finite, but holds NaN or infinity")
    gap = np.abs(matrix - matrix.T).max()
    if gap > _ASYMMETRY * max(1, np.abs(matrix).max()):
        raise InputError(f"R must be symmetric, but differs from its transpose by {gap:.3g}")
    matrix = (matrix + matrix.T) / 2
    set_unit_diagonal(matrix)
    result = nearest(matrix).matrix
    return pd.DataFrame(result, R.index, R.columns) if isinstance(R, pd.DataFrame) else result
