"""The lasso from a correlation matrix R: for each penalty λ, minimise ½ βᵀRβ − dᵀβ + λ‖β‖₁.

Neighbourhood selection (Meinshausen and Bühlmann, 2006) takes d = R[j] and β[j] = 0 for each j.

An active-set method takes exact Newton steps on the non-zero coefficients. It keeps the inverse of
their block of R as MᵀM, for a lower triangular M, to which a new variable adds just a row.
Coordinate descent would crawl on a repaired matrix, which is nearly singular.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gridlab.base.arrays import Floats, Ints
from gridlab.base.jit.compiled import helper, kernel
from gridlab.base.jit.simd import aligned_zeros, load, multiply_add, splat, store, total
from gridlab.base.threads import chunks, parallel_map
from gridlab.errors import InputError

_TOLERANCE = 1e-9  # on the optimality conditions
_STEPS_A_VARIABLE = 100  # at one penalty; each variable enters about once, so this is cycling
_GROWTH = 4  # variables enter together, but only one for this many active ones: others would leave
_LANES = 8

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
    R = np.ascontiguousarray(R)
    d = np.array(d)
    lambdas = np.array(lambdas)
    scratch = _scratch(len(R), min(most, len(R)))
    solved = _check(_path(R, d, -1, most, lambdas, path, 0, *scratch))
    return path[:solved]


def _scratch(p: int, most: int) -> tuple[Ints, Floats, Floats]:
    """The active set, M and the work array, which are padded to whole vectors.

    M is zero outside the active triangle. A whole path clears that too, for the next.
    """
    side = most + -most % _LANES
    shapes = (side, side), (5, p + -p % _LANES)
    root, work = (aligned_zeros(math.prod(shape), float).reshape(shape) for shape in shapes)
    return np.empty(p, np.int64), root, work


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
    root: Floats,
    work: Floats,
) -> int:
    """Fill path[λ, offset + variable], without variable j and with at most `most` of the others.

    Returns for how many penalties it found the solution, or −1 if it did not converge.
    """
    size = 0
    _update_gradient(R, d, active, size, work)
    for index in range(len(lambdas)):
        penalty = lambdas[index]
        for _ in range(_STEPS_A_VARIABLE * len(R)):
            if _fill_gaps(active, size, penalty, work) <= _TOLERANCE / 10:
                stop = _list_violators(j, len(R), penalty, active, size, work)
                if stop == size:
                    break
                if size == most:
                    return index
                for _ in range(min(stop - size, most - size, 1 + size // _GROWTH)):
                    _put_steepest_first(active, size, stop, work)
                    _add(R, active, size, root, work)
                    size += 1
                _fill_gaps(active, size, penalty, work)
            size = _close_gaps(active, size, root, work)
            _update_gradient(R, d, active, size, work)
        else:
            return -1
        for k in range(size):
            path[index, offset + active[k]] = work[_BETA, k]
    for k in range(size):
        for m in range(k + 1):
            root[k, m] = 0.0
    return len(lambdas)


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
def _list_violators(j: int, p: int, penalty: float, active: Ints, size: int, work: Floats) -> int:
    """Put the variables whose gradient exceeds λ behind the active ones; returns where they end."""
    stop = size
    for m in range(p):
        if abs(work[_GRADIENT, m]) > penalty + _TOLERANCE and m != j:
            active[stop] = m
            stop += 1
    return stop


@helper
def _put_steepest_first(active: Ints, start: int, stop: int, work: Floats) -> None:
    for k in range(start + 1, stop):
        if abs(work[_GRADIENT, active[k]]) > abs(work[_GRADIENT, active[start]]):
            active[start], active[k] = active[k], active[start]


@helper
def _update_gradient(R: Floats, d: Floats, active: Ints, size: int, work: Floats) -> None:
    """d − Rβ. Taking four rows of R at once saves stores."""
    gradient, beta = work[_GRADIENT], work[_BETA]
    for m in range(len(R)):
        gradient[m] = d[m]
    whole = size - size % 4
    for k in range(0, whole, 4):
        r0 = R[active[k]]
        r1 = R[active[k + 1]]
        r2 = R[active[k + 2]]
        r3 = R[active[k + 3]]
        b0 = beta[k]
        b1 = beta[k + 1]
        b2 = beta[k + 2]
        b3 = beta[k + 3]
        for m in range(len(R)):
            gradient[m] -= (b0 * r0[m] + b1 * r1[m]) + (b2 * r2[m] + b3 * r3[m])
    for k in range(whole, size):
        row, coefficient = R[active[k]], beta[k]
        for m in range(len(R)):
            gradient[m] -= coefficient * row[m]


@helper
def _apply_inverse(root: Floats, size: int, work: Floats) -> float:
    """step = MᵀM gap, in one pass over M, four rows at a time; returns gap · step."""
    gap = work[_GAP]
    step = work[_STEP]
    product = 0.0
    for k in range(size + -size % _LANES):
        step[k] = 0.0
        if k >= size:
            gap[k] = 0.0
    for k in range(0, size, 4):
        r0 = root[k]
        r1 = root[k + 1]
        r2 = root[k + 2]
        r3 = root[k + 3]
        s0 = s1 = s2 = s3 = splat(0.0)
        for at in range(0, k + 4, _LANES):
            part = load(gap, at)
            s0, s1 = multiply_add(load(r0, at), part, s0), multiply_add(load(r1, at), part, s1)
            s2, s3 = multiply_add(load(r2, at), part, s2), multiply_add(load(r3, at), part, s3)
        t0, t1, t2, t3 = total(s0), total(s1), total(s2), total(s3)
        product += (t0 * t0 + t1 * t1) + (t2 * t2 + t3 * t3)
        for at in range(0, k + 4, _LANES):
            part = multiply_add(load(r0, at), t0, multiply_add(load(r1, at), t1, load(step, at)))
            part = multiply_add(load(r2, at), t2, multiply_add(load(r3, at), t3, part))
            store(step, at, part)
    return product


@helper
def _close_gaps(active: Ints, size: int, root: Floats, work: Floats) -> int:
    """Newton steps, each of which stops to drop a coefficient that reaches 0; returns the size."""
    while True:
        _apply_inverse(root, size, work)
        length, blocked = 1.0, -1
        for k in range(size):
            if work[_SIGN, k] * (work[_BETA, k] + length * work[_STEP, k]) < 0:
                length = -work[_BETA, k] / work[_STEP, k]
                blocked = k
        for k in range(size):
            work[_BETA, k] += length * work[_STEP, k]
            work[_GAP, k] *= 1 - length
        if blocked < 0:
            return size
        _remove(blocked, active, size, root, work)
        size -= 1


@helper
def _add(R: Floats, active: Ints, size: int, root: Floats, work: Floats) -> None:
    """Give M a row for the variable just behind the active ones."""
    entering = active[size]
    for k in range(size):
        work[_GAP, k] = R[entering, active[k]]
    scale = 1 / np.sqrt(R[entering, entering] - _apply_inverse(root, size, work))
    for k in range(size):
        root[size, k] = -scale * work[_STEP, k]
    root[size, size] = scale
    work[_BETA, size], work[_SIGN, size] = 0.0, np.sign(work[_GRADIENT, entering])


@helper
def _remove(place: int, active: Ints, size: int, root: Floats, work: Floats) -> None:
    """Rotate that column of M into one spare row, and drop both; later variables move up."""
    spare, pivot = work[_STEP], root[place, place]
    for m in range(size):
        spare[m] = root[place, m] if m < place else 0.0
    for k in range(place, size - 1):
        source, target = root[k + 1], root[k]
        length = np.sqrt(pivot * pivot + source[place] * source[place])
        cosine = pivot / length
        sine = source[place] / length
        pivot = length
        for m in range(k + 1):
            target[m] = source[m + (m >= place)]
        for m in range(k + 1):
            entry = target[m]
            target[m] = cosine * entry - sine * spare[m]
            spare[m] = sine * entry + cosine * spare[m]
        active[k] = active[k + 1]
        for row in (_BETA, _SIGN, _GAP):
            work[row, k] = work[row, k + 1]
    for m in range(size):
        root[size - 1, m] = 0.0
