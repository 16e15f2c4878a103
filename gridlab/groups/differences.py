"""Each pair's p-value for one r in all groups, tile by tile."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.progress import track
from gridlab.base.threads import parallel_map
from gridlab.core.bridge.curves import Curves
from gridlab.core.evidence.differences import Sample, p_of_one_r
from gridlab.pipeline.evidence.batches import Batch, Evidence
from gridlab.pipeline.evidence.pairs import r_at
from gridlab.pipeline.tiles import tile_places

WIDTH = 256  # of every group's blocks: a tile's series then take 17 MB a group


def p_matrix(groups: Sequence[Evidence]) -> Floats:
    """Above the diagonal; NaN elsewhere, and where fewer than two groups have an r."""
    side, p = groups[0].x, np.full(groups[0].tau.shape, np.nan)
    for a, b in track(tile_places(side, side), "differences"):
        tile = p[side.spans[a], side.spans[b]]
        batches = [batch for group in groups for batch in group.batches(a, b)]
        samples = parallel_map(partial(_sample, width=tile.shape[1]), batches)
        tile[:] = p_of_one_r(samples, tile.size).reshape(tile.shape)
    return p


def _sample(batch: Batch, width: int) -> Sample:
    batch = batch[~np.isnan(batch.r)]
    batch = batch[batch.trials.count > 0]
    # Which of a pair's columns comes first depends on their types, which groups need not share.
    (top, left), ones = batch.crossing.origin, np.ones(len(batch.r))
    row, column = np.minimum(batch.i, batch.j) - top, np.maximum(batch.i, batch.j) - left
    below, above = -batch.tau_at(-ones), batch.tau_at(ones)
    (peak,) = r_at(batch, batch.trials.position)
    return Sample(row * width + column, batch.trials, Curves(batch.pairs), below, above, peak)
