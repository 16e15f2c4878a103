"""A symmetric eigendecomposition in single precision, which takes half the time of one in double.

LAPACK tells its caller how much work space it needs, as a number of the matrix's own type. Before
version 3.12 it may round that number down, and then refuse the work space that it asked for: it
prints a complaint, and NumPy returns NaN. The wheels of NumPy 1.26 have such a LAPACK, and any
NumPy may be built with one. So wherever that number would be rounded, we do not ask for it.
"""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridlab.base.arrays import Floats, Singles
from gridlab.base.threads import requested_threads
from gridlab.core.nearest.linalg import aside

_WHOLE_IN_SINGLE = 2**24  # up to here no whole number is rounded: enough for 2,894 variables
_LONGEST_WORK = 2**31 - 1  # SciPy's LAPACK counts in 32 bits


def single_eigh(matrix: Floats) -> tuple[Floats, NDArray[Any]]:
    """The eigenvalues, ascending, and their vectors. If single precision fails, double steps in."""
    with np.errstate(over="ignore"):
        single = matrix.astype(np.float32)
    if _work_size(len(matrix)) <= _WHOLE_IN_SINGLE:
        values, vectors = aside(_by_numpy, single)
    else:
        values, vectors = _with_our_work_space(single)
    if not np.isfinite(values).all():
        del single, vectors
        values, vectors = aside(np.linalg.eigh, matrix)
    return values.astype(float), vectors.astype(np.float32, copy=False)


def _work_size(p: int) -> int:
    """From the manual of LAPACK's ssyevd."""
    return 1 + 6 * p + 2 * p**2


def _by_numpy(single: Singles) -> Any:
    """`numpy.linalg.eigh` always works in double precision, but the routine under it need not."""
    routine = getattr(getattr(np.linalg, "_umath_linalg", None), "eigh_lo", np.linalg.eigh)
    with np.errstate(all="ignore"):  # a failure gives NaN
        return routine(single)


def _with_our_work_space(single: Singles) -> tuple[Singles, Singles]:
    """By SciPy's ssyevd, which overwrites the matrix. A failure gives NaN.

    It is called by its address, as SciPy's wrapper holds the GIL, and so would be deaf to Ctrl-C.
    """
    from numba.extending import get_cython_function_address
    from threadpoolctl import threadpool_limits

    p = len(single)
    failure = np.full(p, np.nan, np.float32), single
    if _work_size(p) > _LONGEST_WORK:
        return failure
    vectors = single.T  # the same symmetric matrix, in Fortran's order
    values = np.empty(p, np.float32)
    work = np.empty(_work_size(p), np.float32)
    whole_work = np.empty(3 + 5 * p, np.int32)
    status = np.array(0, np.int32)
    arguments = [
        np.array(b"V"),  # with the vectors
        np.array(b"L"),  # from the lower triangle
        np.array(p, np.int32),
        vectors,
        np.array(p, np.int32),
        values,
        work,
        np.array(len(work), np.int32),
        whole_work,
        np.array(len(whole_work), np.int32),
        status,
    ]
    address = get_cython_function_address("scipy.linalg.cython_lapack", "ssyevd")
    ssyevd = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arguments))(address)
    with threadpool_limits(requested_threads(), "blas"):  # SciPy's may only now have been loaded
        aside(lambda _: ssyevd(*(argument.ctypes.data for argument in arguments)), single)
    return (values, vectors) if status == 0 else failure
