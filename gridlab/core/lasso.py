"""The lasso from a correlation matrix R: for each penalty λ, minimise ½ βᵀRβ − dᵀβ + λ‖β‖₁.

Neighbourhood selection (Meinshausen and Bühlmann, 2006) takes d = R[j] and β[j] = 0 for each j.

An active-set method takes exact Newton steps on the non-zero coefficients, keeping the inverse of
their block of R up to date. Coordinate descent would crawl on a repaired matrix, which is nearly
singular.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import helper, kernel
from gridlab.base.threads import chunks, parallel_map
from gridlab.errors import InputError

_TOLERANCE = 1e-9  # on the optimality conditions
_STEPS_A_VARIABLE = 100  # at one penalty; each variable enters about once, so this is cycling

# Rows of the work array; all but the last are indexed by place in the active set.
_BETA, _SIGN, _GAP, _STEP, _GRADIENT = range(5)


def lasso_path(R: Floats, lambdas: Floats, dtype: DTypeLike = float) -> NDArray[Any]:
    """Coefficients [λ, j, other] for descending `lambdas`; with dtype=bool, only their support."""
    R, lambdas, p = np.array(R, order="C"), np.array(lambdas), len(R)
    path = np.zeros((len(lambdas), p, p), dtype)

    def run(part: slice) -> None:
        scratch = _scratch(p, p)
        for j in range(part.start, part.stop):
            _check(_path(R, R[j], j, p, lambdas, path.reshape(len(lambdas), -1), j * p, *scratch))

    parallel_map(run, chunks(p, min(16, 4000 // p)))  # short tasks, as a path's time grows with p
    return path


def lasso(R: Floats, d: Floats, lambdas: Floats, most: int) -> Floats:
    """Coefficients [λ, variable] for descending `lambdas`, until `most` are non-zero."""
    path = np.zeros((len(lambdas), len(R)))
    R, d, lambdas = np.ascontiguousarray(R), np.array(d), np.array(lambdas)
    scratch = _scratch(len(R), min(most, len(R)))
    solved = _check(_path(R, d, -1, most, lambdas, path, 0, *scratch))
    return path[:solved]


def _scratch(p: int, most: int) -> tuple[Ints, Floats, Floats]:
    return np.empty(p, np.int64), np.empty((most, most)), np.empty((5, p))


def _check(solved: int) -> int:
    if solved < 0:
        raise InputError("the correlation matrix is too nearly singular; raise the shrinkage")
    return solved


@kernel
def _path(
    R: Floats,
    d: Floats,
    j: int,
    most: int,
    lambdas: Floats,
    path: Floats,
    offset: int,
    active: Ints,
    inverse: Floats,
    work: Floats,
) -> int:
    """Fill path[λ, offset + variable], without variable j and with at most `most` of the others.

    Returns for how many penalties it found the solution, or −1 if it did not converge.
    """
    size = 0
    for m in range(len(R)):
        work[_GRADIENT, m] = d[m]
    for index in range(len(lambdas)):
        penalty = lambdas[index]
        for _ in range(_STEPS_A_VARIABLE * len(R)):
            if _fill_gaps(active, size, penalty, work) > _TOLERANCE / 10:
                blocked = _newton_step(R, active, size, inverse, work)
                if blocked >= 0:
                    _remove(blocked, active, size, inverse, work)
                    size -= 1
                continue
            entering, largest = -1, penalty + _TOLERANCE
            for m in range(len(R)):
                if m != j and abs(work[_GRADIENT, m]) > largest:
                    entering, largest = m, abs(work[_GRADIENT, m])
            if entering < 0:
                break
            if size == most:
                return index
            _add(R, entering, active, size, inverse, work)
            size += 1
        else:
            return -1
        for k in range(size):
            path[index, offset + active[k]] = work[_BETA, k]
    return len(lambdas)


@helper
def _add_multiple(target: Floats, source: Floats, factor: float, length: int) -> None:
    for k in range(length):
        target[k] += factor * source[k]


@helper
def _fill_gaps(active: Ints, size: int, penalty: float, work: Floats) -> float:
    """How far each active gradient is from λ · sign; returns the largest gap."""
    largest = 0.0
    for k in range(size):
        work[_GAP, k] = work[_GRADIENT, active[k]] - penalty * work[_SIGN, k]
        if np.isnan(work[_GAP, k]):
            return np.inf
        largest = max(largest, abs(work[_GAP, k]))
    return largest


@helper
def _apply_inverse(inverse: Floats, size: int, work: Floats) -> None:
    for k in range(size):
        work[_STEP, k] = 0.0
    for k in range(size):
        _add_multiple(work[_STEP], inverse[k], work[_GAP, k], size)


@helper
def _newton_step(R: Floats, active: Ints, size: int, inverse: Floats, work: Floats) -> int:
    """Close the gaps, or stop where a coefficient reaches zero and return its place."""
    _apply_inverse(inverse, size, work)
    length, blocked = 1.0, -1
    for k in range(size):
        if work[_SIGN, k] * (work[_BETA, k] + length * work[_STEP, k]) < 0:
            length, blocked = -work[_BETA, k] / work[_STEP, k], k
    for k in range(size):
        work[_BETA, k] += length * work[_STEP, k]
        _add_multiple(work[_GRADIENT], R[active[k]], -length * work[_STEP, k], len(R))
    return blocked


@helper
def _add(R: Floats, entering: int, active: Ints, size: int, inverse: Floats, work: Floats) -> None:
    """Border the inverse with one more variable."""
    for k in range(size):
        work[_GAP, k] = R[entering, active[k]]
    _apply_inverse(inverse, size, work)
    pivot = R[entering, entering]
    for k in range(size):
        pivot -= work[_GAP, k] * work[_STEP, k]
    for k in range(size):
        _add_multiple(inverse[k], work[_STEP], work[_STEP, k] / pivot, size)
        inverse[k, size] = inverse[size, k] = -work[_STEP, k] / pivot
    inverse[size, size], active[size] = 1 / pivot, entering
    work[_BETA, size], work[_SIGN, size] = 0.0, np.sign(work[_GRADIENT, entering])


@helper
def _remove(place: int, active: Ints, size: int, inverse: Floats, work: Floats) -> None:
    """Eliminate one variable from the inverse, and move the last into its place."""
    last = size - 1
    for k in range(size):
        if k != place:
            factor = -inverse[k, place] / inverse[place, place]
            _add_multiple(inverse[k], inverse[place], factor, size)
    for k in range(size):
        inverse[place, k] = inverse[last, k]
    for k in range(size):
        inverse[k, place] = inverse[k, last]
    active[place] = active[last]
    work[_BETA, place], work[_SIGN, place] = work[_BETA, last], work[_SIGN, last]
