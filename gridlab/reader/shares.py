"""How many names or cells must agree. No rule asks for all, as one slip would switch it off."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from gridlab.base.arrays import Bools

SEEN = 300  # rows, or names
_MOST = 0.8  # of the names or cells that bear a sign; the rest may be blanks, controls and slips
_SLIPS = 0.02  # of a column's cells
_FEWEST_CELLS = 10  # among fewer, one that differs is no slip


def share(test: Callable[[str], Any], names: Iterable[Any]) -> float:
    passes = [bool(test(str(name))) for name in itertools.islice(names, SEEN)]
    return sum(passes) / max(len(passes), 1)


def most(test: Callable[[str], Any], names: Iterable[Any]) -> bool:
    return share(test, names) > _MOST


def slips_among(cells: int) -> int:
    """How many of them may be stray."""
    return max(1, int(_SLIPS * cells)) if cells >= _FEWEST_CELLS else 0


def nearly_all(agree: Bools) -> bool:
    return agree.size - int(np.count_nonzero(agree)) <= slips_among(agree.size)
