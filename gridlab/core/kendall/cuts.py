"""Which levels of a column the table kernel takes, and which it leaves to the merge kernel.

Counts suit both: a few large levels lie below many small ones. Tables serve the levels up to the
*cut*, and merges those from it upwards. So 0 leaves all to merges, and the top level to tables.
"""

import numpy as np

from gridlab.base.arrays import Ints
from gridlab.core.kendall import merges, tables
from gridlab.core.kendall.ranks import Ranks

_BETWEEN = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
_ROWS_A_CUT = 100  # a short column gains less from a high cut than it costs to try
_SET_UP = 100  # nanoseconds a row: a second kernel writes its own copy of 32 columns


class Cuts:
    """Its arrays are [choice, column of x]."""

    def __init__(self, x: Ranks) -> None:
        choices = [0, *(cut for cut in _BETWEEN if cut * _ROWS_A_CUT <= x.n), x.n]
        self._x, self._choices = x, np.minimum.outer(choices, x.levels - 1)
        self._merge_times = merges.nanoseconds(x, np.arange(len(x)), self._choices)

    def quickest(self, xs: Ints, y_levels: Ints) -> Ints:
        """For each of `xs`, against one vector of y columns."""
        choices = self._choices.take(xs, axis=1)
        times = self._merge_times.take(xs, axis=1)
        times += tables.nanoseconds(self._x, xs, choices, y_levels)
        alone = 0 if times[0].sum() <= times[-1].sum() else -1  # all by merges, or all by tables
        if times[alone].sum() <= times.min(axis=0).sum() + _SET_UP * self._x.n:
            return choices[alone]
        return choices[times.argmin(axis=0), np.arange(len(xs))]
