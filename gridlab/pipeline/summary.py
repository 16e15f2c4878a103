"""The sizes of a matrix's pairs, in words for a fit's summary."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.threads import chunks
from gridlab.errors import listing

_ENTRIES_AT_ONCE = 100_000  # so that no further matrix is needed


def sizes_in_words(rows_of: Callable[[slice], Floats], like: Any, is_symmetric: bool) -> str:
    """Their mean and their largest, of a matrix with the shape and the labels of `like`."""
    height, width = like.shape
    total, count, largest, place = 0.0, 0, -1.0, (0, 0)
    for rows in chunks(height, max(_ENTRIES_AT_ONCE // width, 1)):
        sizes = np.abs(rows_of(rows))
        is_a_pair = ~np.isnan(sizes)
        if is_symmetric:
            is_a_pair = np.triu(is_a_pair, rows.start + 1)
        sizes[~is_a_pair] = -1.0
        total += sizes.sum(where=is_a_pair)
        count += int(is_a_pair.sum())
        if sizes.max() > largest:
            i, j = divmod(int(sizes.argmax()), width)
            largest, place = sizes[i, j], (rows.start + i, j)
    if not count:
        return "no pair has one"
    labelled = pd.DataFrame(like, copy=False)
    x, y = listing([labelled.index[place[0]]]), listing([labelled.columns[place[1]]])
    return f"{total / count:.2g} on average, and at most {largest:.3g}, for {x} with {y}"
