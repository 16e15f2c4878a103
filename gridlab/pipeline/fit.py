"""The one way from a table to the evidence on its pairs, which every analysis takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridlab.base.arrays import Ints
from gridlab.pipeline.counts import tally
from gridlab.pipeline.design.value import effective_rows
from gridlab.pipeline.evidence.batches import Evidence
from gridlab.pipeline.evidence.sides import sides_of
from gridlab.pipeline.inverter import Inverter
from gridlab.pipeline.tiles import Blocks, Place, Tile, compute_tiles, tile_places, write_tile


@dataclass(frozen=True)
class Fit:
    """The evidence, with the tables that it came from. A result keeps the evidence alone."""

    x: Blocks
    y: Blocks
    evidence: Evidence
    routes: Ints  # a `tally`

    def tables(self) -> list[Blocks]:
        return [self.x] if self.y is self.x else [self.x, self.y]

    def names(self) -> list[object]:
        return [name for table in self.tables() for name in table.columns.labels]

    def effective_rows(self) -> float:
        """How many independent rows of equal weight would tell as much of a typical pair of x."""
        design, side = self.x.design, self.evidence.x
        rows = self.x.columns.n if design.weights is None else effective_rows(design.weights)
        if design.subjects is None:
            return rows
        blocks = [np.array(side.profile(index).clustering) for index in range(len(side.spans))]
        icc, cluster_size = np.hstack(blocks).mean(axis=1)
        return float(rows / (1 + (cluster_size - 1) * icc**2))


class Matrices:
    """Where the tiles go. These are in memory; a tiled run has its own, on disk."""

    def __init__(self, x: Blocks, y: Blocks) -> None:
        self.x, self.y = x, y
        self.tau: Any = np.empty((len(x.columns), len(y.columns)))
        self.pointwise: Any = np.empty_like(self.tau)
        self.routes = tally()
        self.done: set[Place] = set()  # before this run

    def add(self, place: Place, tile: Tile) -> None:
        write_tile(self.tau, self.x, self.y, place, tile.tau)
        write_tile(self.pointwise, self.x, self.y, place, tile.r)
        self.routes += tile.routes


def fit_pairs(
    x: Blocks, y: Blocks, inverter: Inverter, client: Any = None, into: Matrices | None = None
) -> Fit:
    """Each column of x with each of y: τ, r, and the ties that say how far to trust them.

    For one table, pass it twice. This warns of nothing; `diagnostics.report` does.
    """
    inverter.check_suits(x.design)
    matrices = into or Matrices(x, y)
    places = [place for place in tile_places(x, y) if place not in matrices.done]
    for place, tile in compute_tiles(x, y, places, inverter, client):
        matrices.add(place, tile)
    evidence = Evidence(*sides_of(x, y), matrices.tau, matrices.pointwise)
    return Fit(x, y, evidence, matrices.routes)
