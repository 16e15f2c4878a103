"""Which way each pair took from τ to r."""

from collections.abc import Iterator

import numpy as np

from gridlab.base.arrays import Ints

CLIPPED = 6  # the place in a tally of the pairs at ±r_max, whatever their route
_PLACES = 8  # of a tally


class Route:
    """How a pair's r was obtained. Tiled files store tallies, so the numbers must stay.

    They are plain numbers, as NumPy is slow to compare an array with an enum.
    """

    SOLVED = 0
    INTERPOLATED = 1
    CLAMPED = 2  # by ML, to the edge of the grid
    CLOSED_FORM = 3
    UNDEFINED = 4
    NO_TABLE = 5  # solved, because the grid lacks the case
    CERTIFIED = 7  # by the series


def tally(route: Ints | None = None, clipped: int = 0) -> Ints:
    """How many pairs took each route, and how many were clipped."""
    counts = np.zeros(_PLACES, np.int64) if route is None else np.bincount(route, None, _PLACES)
    counts[CLIPPED] = clipped
    return counts


def route_notes(counts: Ints) -> Iterator[str]:
    if clamped := counts[Route.CLAMPED]:
        yield (
            f"{clamped:,} pair(s) lie outside the grid, and ML clamped them to its edge; "
            'method "mlbd" or "auto" would solve them'
        )
    if untabulated := counts[Route.NO_TABLE]:
        yield f"the grid has no table for the case of {untabulated:,} pair(s), which were solved"
