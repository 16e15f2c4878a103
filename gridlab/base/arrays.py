"""Names for the array types used throughout, and a step that every correlation matrix takes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def set_unit_diagonal(matrix: Floats) -> None:
    matrix.flat[:: len(matrix) + 1] = 1.0
