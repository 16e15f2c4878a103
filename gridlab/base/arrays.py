"""Names for the array types used throughout, and a few steps that many arrays take."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridlab.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Range: TypeAlias = tuple[float, float]  # the low end, and the high one
# An array whose entries have named fields. Compiled code reads them as `entry.name`.
Records: TypeAlias = Any


def fields(*names: str) -> np.dtype[np.void]:
    """The type of `Records` with a number for each name."""
    return np.dtype([(name, np.float64) for name in names], align=True)


def as_floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


def set_unit_diagonal(matrix: Floats) -> None:
    matrix.flat[:: len(matrix) + 1] = 1.0


def largest_first(values: Floats | Ints, count: int | None = None) -> Ints:
    """The places of the `count` largest values, or of all, in the same order on any machine.

    NumPy's quick sorts order ties by CPU and version. Here ties keep their order, and values that
    agree in single precision are tied, since their last digits depend on the machine too.
    """
    with np.errstate(over="ignore"):
        keys = -values.astype(np.float32)
    places = np.arange(len(keys))
    if count and count < len(keys):  # this spares a sort of millions
        last = np.partition(keys, count - 1)[count - 1]
        places = np.flatnonzero(~(keys > last))  # not `<=`, as the last may be NaN
    return places[np.argsort(keys[places], kind="stable")[:count]]


def starts_of(lengths: Ints) -> Ints:
    """Where lists of those lengths begin, one after another, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, out=starts[1:])
    return starts


def spans(firsts: Ints, lengths: Ints) -> Ints:
    """The numbers from each first, so many of them, all in one array."""
    starts = starts_of(lengths)
    return np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(lengths)
