"""The modified centred log-ratio transform, for compositional counts with zeros."""

import numpy as np

from gridlab.errors import InputError, listing
from gridlab.pipeline.columns import Columns


def mclr(columns: Columns) -> Columns:
    """Centre each row's non-zero logs, then shift them all above zero. Zeros stay zeros."""
    counts = columns.fetch(slice(None)).T
    if (negative := (counts < 0).any(axis=0)).any():
        raise InputError(
            f"mclr needs counts or proportions, but {listing(columns.labels[negative])} "
            "hold negative values"
        )
    present = counts > 0
    logs = np.log(counts, out=np.zeros_like(counts), where=present)
    logs -= logs.sum(axis=1, keepdims=True) / np.maximum(present.sum(axis=1, keepdims=True), 1)
    shift = abs(logs.min(where=present, initial=0)) + 1
    return Columns(np.where(present, logs + shift, counts), columns.labels, columns.named)
