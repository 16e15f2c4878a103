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


def starts_of(lengths: Ints) -> Ints:
    """Where lists of those lengths begin, one after another, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, out=starts[1:])
    return starts


def spans(firsts: Ints, lengths: Ints) -> Ints:
    """The numbers from each first, so many of them, all in one array."""
    starts = starts_of(lengths)
    return np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(lengths)
