"""An enclosure of F on a box, from its values alone. The lemmas are those of docs/proof.md."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs
from gridlab.lab.proof.enclosure import FIRST, SECOND, VARIABLES, Enclosure, Polynomial
from gridlab.lab.proof.stacks import R, Stacks, X, Y

# Allowed for in each value of F. It is assumed, not proved; docs/proof.md has what was measured.
BRIDGE_ERROR = 1e-12

# The fourth variable of a box is F's distance from its polynomial. It cancels like the others where
# τ occurs twice in a scale's formula, which it would not as a remainder.
UNKNOWN = 3


def _binary_differs(low: Floats, high: Floats) -> Floats:
    most_even = np.clip(0.5, low, high)
    return 2 * most_even * (1 - most_even)


# The largest chance that two values of a variable differ, for a share between two ends.
_CHANCE_TO_DIFFER: dict[str, Callable[[Floats, Floats], Floats]] = {
    "C": lambda low, high: np.ones_like(low),
    "T": lambda low, high: (1 - low) * (1 + low),
    "B": _binary_differs,
}


class Bridge(NamedTuple):
    tau: Enclosure
    least_tau: Enclosure  # a function of the shares that is nowhere further from 0 than τ


def enclose_bridge(case: str, r_max: float, stacks: Stacks, faces: Floats) -> Bridge:
    """From |F| at the corners of each face, and halfway between them."""
    face_r = np.minimum(faces, r_max)
    lattice = _on_lattice(case, stacks, face_r) + (faces - face_r)  # [x, y, stack, face]
    corners = np.maximum(lattice[::2, ::2], 0)
    inner, outer = corners[..., :-1], corners[..., 1:]

    # Lemma 2: on a face, |F| lies between the interpolation of its corners and that plus `bulge`.
    x_sag = lattice[1] - (lattice[0] + lattice[2]) / 2
    y_sag = lattice[:, 1] - (lattice[:, 0] + lattice[:, 2]) / 2
    x_first = 2 * np.maximum(x_sag[0], x_sag[2]) + 4 * y_sag[1]
    y_first = 2 * np.maximum(y_sag[0], y_sag[2]) + 4 * x_sag[1]
    bulge = np.minimum(x_first, y_first) + (2 + 4) * 2 * BRIDGE_ERROR  # a sag has it twice
    bulge = np.maximum(bulge[:, :-1], bulge[:, 1:])

    # Between the faces it is near their chord, as it bends little (Lemma 3) and rises (Lemma 1).
    width = np.diff(face_r)
    by_curvature = width**2 / 8 * _largest_curvature(case, stacks, face_r[:, 1:])
    by_rise = np.maximum(outer - inner, 0).max(axis=(0, 1))
    off_chord = np.where(width == 0, 0, np.fmin(by_curvature, by_rise))

    polynomial, cubic = _multilinear(inner, outer)
    polynomial.constant[:] += bulge / 2
    polynomial.linear[UNKNOWN] = bulge / 2 + off_chord + cubic + BRIDGE_ERROR
    lowest = np.maximum(inner.min(axis=(0, 1)) - BRIDGE_ERROR, 0)
    height = Enclosure.of(polynomial, 0.0, lowest, outer.max(axis=(0, 1)) + bulge + BRIDGE_ERROR)
    least = np.maximum(inner - BRIDGE_ERROR, 0)
    least_height = Enclosure.of(_multilinear(least, least)[0], 0.0)

    sign = stacks.sign[:, None]
    return Bridge(height * sign, least_height * sign)


def _on_lattice(case: str, stacks: Stacks, face_r: Floats) -> Floats:
    """|F| at both ends and the middle of each share. Neighbouring stacks share their values."""
    shares = np.array([stacks.low, (stacks.low + stacks.high) / 2, stacks.high])
    x, y = shares[:, None, :, X], shares[None, :, :, Y]
    rows_of_r, row = _distinct(stacks.sign[:, None] * face_r)
    curves, curve = _distinct(np.stack(np.broadcast_arrays(x, y, row), axis=-1).reshape(-1, 3))
    x, y, row = curves.T
    values = bridge.forward(Pairs.of(case, x, y), rows_of_r[row.astype(np.int64)])
    return np.abs(values)[curve].reshape(3, 3, *face_r.shape)


def _distinct(rows: Floats) -> tuple[Floats, Ints]:
    """The rows that differ, and where each is among them. As bytes they are quick to sort."""
    as_bytes = np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel()
    _, first, place = np.unique(as_bytes, return_index=True, return_inverse=True)
    return rows[first], place


def _largest_curvature(case: str, stacks: Stacks, r: Floats) -> Floats:
    """Lemma 3: a bound on |F″| up to this |r|."""
    x_differs, y_differs = (
        _CHANCE_TO_DIFFER[kind](stacks.low[:, [axis]], stacks.high[:, [axis]])
        for kind, axis in zip(case, (X, Y), strict=True)
    )
    k = np.floor(2 / (1 - r))  # the order with the largest term
    return np.sqrt(x_differs * y_differs) * k * (k - 1) * r ** (k - 2)


def _multilinear(inner: Floats, outer: Floats) -> tuple[Polynomial, Floats]:
    """Through the corners [x, y, …] of two faces; and the size of its one term of degree three."""
    terms = np.array([inner, outer])
    for axis in (R, X, Y):  # the mean of the two ends, and half their difference
        low, high = terms.take(0, axis), terms.take(1, axis)
        terms = np.stack([high + low, high - low], axis)
    terms /= 8
    linear = np.zeros((VARIABLES, *inner.shape[2:]))
    linear[[R, X, Y]] = terms[1, 0, 0], terms[0, 1, 0], terms[0, 0, 1]
    quadratic = np.zeros((len(FIRST), *inner.shape[2:]))
    for (j, k), term in {(R, X): (1, 1, 0), (R, Y): (1, 0, 1), (X, Y): (0, 1, 1)}.items():
        quadratic[(j == FIRST) & (k == SECOND)] = terms[term]
    return Polynomial(terms[0, 0, 0], linear, quadratic), np.abs(terms[1, 1, 1])
