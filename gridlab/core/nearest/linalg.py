"""Linear algebra on matrices so large that time, memory and Ctrl-C matter."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridlab.base.arrays import Floats, Singles
from gridlab.base.threads import chunks, interruptibly, track

_SLOW = 2000  # variables, from which one decomposition takes over a second
_PANEL = 384  # columns: enough for BLAS to run at full speed
_LANCZOS_VECTORS, _LANCZOS_RESTARTS = 60, 20  # one to four restarts are usual
# ARPACK starts from the image of a vector, and so misses a null space. Copied columns give one, but
# no such pattern gives an eigenvalue that this would cancel.
_SHIFT = np.pi / 3


def aside(function: Callable[..., Any], matrix: NDArray[Any], *more: Any) -> Any:
    """function(matrix, *more), which Ctrl-C need not wait for."""
    if len(matrix) <= _SLOW:
        return function(matrix, *more)
    return interruptibly(lambda: function(matrix, *more))


def row_dots(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    return np.einsum("ij,ij->i", a, b)


def times_its_transpose(factor: NDArray[Any]) -> NDArray[Any]:
    """Exactly symmetric. In one call on two threads, OpenBLAS crashes at 20,000 rows.

    That is NumPy's issue 19685.
    """
    product = np.empty((len(factor), len(factor)), factor.dtype)
    for rows in chunks(len(factor), _PANEL):
        panel = factor[rows]
        earlier = slice(rows.start)
        product[rows, rows] = panel @ panel.T
        np.matmul(panel, factor[earlier].T, out=product[rows, earlier])
        product[earlier, rows] = product[rows, earlier].T
    return product


def is_definite(matrix: Floats) -> bool:
    half = len(matrix) // 2
    if half > _PANEL and not is_definite(matrix[:half, :half]):  # NumPy would first copy it all
        return False
    try:
        aside(np.linalg.cholesky, matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def is_definite_in_place(work: Singles, upper_rows: Callable[[slice], Singles]) -> bool:
    """Cholesky's test of a matrix that is made a few rows at a time, from the diagonal onwards.

    The factor overwrites the same part of `work`, once `upper_rows` has given those rows.
    """
    for rows in track(chunks(len(work), _PANEL), "checking the repair"):
        above = work[: rows.start, rows.start :]
        size = rows.stop - rows.start
        panel = upper_rows(rows) - above[:, :size].T @ above
        try:
            corner = np.linalg.cholesky(panel[:, :size].astype(float))
        except np.linalg.LinAlgError:
            return False
        work[rows, rows.start :] = np.linalg.inv(corner).astype(np.float32) @ panel
    return True


def smallest_eigenvalue(matrix: Floats) -> float:
    """Of a symmetric matrix, with 0 for NaN."""
    if len(matrix) > _SLOW and (vector := _lowest_by_lanczos(matrix)) is not None:
        # The quotient has twice the digits of the vector.
        image = [np.nan_to_num(matrix[rows]) @ vector for rows in chunks(len(matrix), _PANEL)]
        return float(np.concatenate(image) @ vector / (vector @ vector))
    return float(aside(np.linalg.eigvalsh, np.nan_to_num(matrix))[0])


def _lowest_by_lanczos(matrix: Floats) -> Floats | None:
    from scipy.sparse.linalg import ArpackError, eigsh

    single = matrix.astype(np.float32)
    single[np.isnan(single)] = 0
    single[np.diag_indices_from(single)] += _SHIFT
    start = np.random.default_rng(0).standard_normal(len(matrix), np.float32)
    limits = {"ncv": _LANCZOS_VECTORS, "maxiter": _LANCZOS_RESTARTS, "tol": 1e-5}
    try:
        return eigsh(single, 1, which="SA", v0=start, **limits)[1][:, 0].astype(float)
    except ArpackError:
        return None
