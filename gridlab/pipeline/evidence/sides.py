"""What intervals and tests need to know of a table, which is far less than the table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools
from gridlab.core.evidence.margins import Margins, Places
from gridlab.core.evidence.repeats import CentredRanks, Clustering
from gridlab.pipeline.column_types import Typed
from gridlab.pipeline.tiles import Blocks


class Profile(NamedTuple):
    """Of one block."""

    typed: Typed
    places: list[Places | None]  # of each stratum, if a value is missing in it, in either table
    clustering: Clustering | None = None  # if subjects have several rows

    def margins(self) -> list[Margins]:
        return list(map(Margins.of, self.typed.ties, self.places))


@dataclass(frozen=True)
class Side:
    """The rows of a matrix of pairs, or its columns."""

    labels: pd.Index
    spans: list[slice]
    profile: Callable[[int], Profile]  # by the block's number


def sides_of(x: Blocks, y: Blocks) -> tuple[Side, Side]:
    """The same side twice, if y is x."""
    incomplete = x.incomplete_rows | y.incomplete_rows
    x_side = _side(x, incomplete)
    return x_side, x_side if y is x else _side(y, incomplete)


def _side(blocks: Blocks, incomplete: Bools) -> Side:
    def profile(index: int) -> Profile:
        typed, design = blocks.typed(index), blocks.design
        places: list[Places | None] = [None] * len(typed.ties)
        for s, rows in enumerate(design.by_stratum):
            if np.count_nonzero(incomplete[rows]):
                ranks, weights = blocks.block(index).strata[s], design.weights_by_stratum[s]
                places[s] = Places.of(ranks, typed.ties[s], incomplete[rows], weights)
        if design.subjects is None:
            return Profile(typed, places)
        centred = CentredRanks(blocks.block(index).strata, design.by_stratum, design.weights)
        return Profile(typed, places, Clustering.of(centred, design.subjects))

    if not blocks.keeps_ties:
        return Side(blocks.columns.labels, blocks.spans, profile)
    # Made now, so that the fit does not hold on to the table.
    profiles = [profile(index) for index in range(len(blocks.spans))]
    return Side(blocks.columns.labels, blocks.spans, profiles.__getitem__)
