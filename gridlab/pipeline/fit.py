"""A fit: τ and r for every pair, and the ties that say how far to trust them."""

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridlab.base.arrays import Ints
from gridlab.base.limits import require_memory
from gridlab.inverse.methods import Inverter
from gridlab.inverse.routes import Route, tally
from gridlab.pipeline.column_types import Types
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.design import effective_rows
from gridlab.pipeline.evidence import Evidence
from gridlab.pipeline.tiles import Blocks, Place, Tile, compute_tiles, tile_places, write_tile

# Bytes a pair: τ and r; with R and the work of a low-rank repair; and with that of Newton's.
_POINTWISE, _LOW_RANK, _ANY_RANK = 16, 32, 96
_SANDWICH = 8  # more, if subjects have several rows
_WIDE = 10  # variables a row, from which the repair's rank is expected to be low
_BYTES_A_ROW = 100  # the least that a Kendall kernel takes, with a vector of keys for each row


@dataclass(frozen=True)
class Fit:
    """The evidence, with the tables that it came from. A result keeps the evidence alone."""

    x: Blocks
    y: Blocks
    evidence: Evidence
    routes: Ints  # a `tally`
    notes: tuple[str, ...] = ()

    def tables(self) -> list[Blocks]:
        return [self.x] if self.y is self.x else [self.x, self.y]

    def names(self) -> list[object]:
        return [name for table in self.tables() for name in table.columns.labels]

    def pairs_apart(self) -> int:
        """How many pairs are undefined, although neither column is constant."""
        p, q = len(self.x.constant), len(self.y.constant)
        p_varying, q_varying = (int(np.sum(~table.constant)) for table in (self.x, self.y))
        with_a_constant = p * q - p_varying * q_varying
        if self.y is self.x:
            with_a_constant = math.comb(p, 2) - math.comb(p_varying, 2)
        return int(self.routes[Route.UNDEFINED]) - with_a_constant

    def effective_rows(self) -> float:
        """How many independent rows of equal weight would tell as much of a typical pair of x."""
        design, side = self.x.design, self.evidence.x
        rows = self.x.columns.n if design.weights is None else effective_rows(design.weights)
        if design.subjects is None:
            return rows
        blocks = [np.array(side.profile(index).clustering) for index in range(len(side.spans))]
        icc, cluster_size = np.hstack(blocks).mean(axis=1)
        sandwiches = [tile[0].ravel() for tile in self.evidence.sandwiches().values()]
        return float(rows / max(1 + (cluster_size - 1) * icc**2, np.median(np.hstack(sandwiches))))


class Matrices:
    """Where the tiles go."""

    def __init__(self, x: Blocks, y: Blocks) -> None:
        self.x = x
        self.y = y
        self.tau: Any = np.empty((len(x.columns), len(y.columns)))
        self.pointwise: Any = np.empty_like(self.tau)
        self.routes = tally()
        self.done: set[Place] = set()  # before this run

    def add(self, place: Place, tile: Tile) -> None:
        write_tile(self.tau, self.x, self.y, place, tile.tau)
        write_tile(self.pointwise, self.x, self.y, place, tile.r)
        self.routes += tile.routes


@dataclass
class Storage:
    """Where a fit is made. This is memory; a tiled run has its own kind, on disk."""

    width: int | None = None  # of the blocks, if several fits must be cut alike
    is_memory = True

    def blocks(self, columns: Columns, types: Types) -> Blocks:
        return Blocks(columns, types, width=self.width)

    def matrices(self, x: Blocks, y: Blocks) -> AbstractContextManager[Matrices]:
        return nullcontext(Matrices(x, y))


def check_fits(x: Columns, y: Columns, repair: bool = False, adaptive: bool = False) -> None:
    """In memory. If the rank turns out high after all, the repair checks its own needs again."""
    if not repair:
        bytes_a_pair = _POINTWISE
    elif len(x) >= _WIDE * x.n and not adaptive:
        bytes_a_pair = _LOW_RANK
    else:
        bytes_a_pair = _ANY_RANK
    if x.design.subjects is not None:
        bytes_a_pair += _SANDWICH
    require_memory(f"ranking {x.n:,} rows", _BYTES_A_ROW * x.n, "use a sample of the rows")
    require_memory(
        f"a {len(x):,} × {len(y):,} matrix" + (" with its repair" if repair else ""),
        bytes_a_pair * len(x) * len(y),
        "compute it in tiles on disk, with `gridlab estimate --tiled --out FILE.h5` or "
        "gridlab.latent_correlation_to_file",
    )


def fit_pairs(
    x: Blocks, y: Blocks, inverter: Inverter, client: Any = None, into: Matrices | None = None
) -> Fit:
    """Each column of x with each of y; for one table, pass it twice.

    This has no notes, and so suits subsamples. A user's table goes through `estimator.fit_table`.
    """
    matrices = into or Matrices(x, y)
    places = [place for place in tile_places(x, y) if place not in matrices.done]
    for place, tile in compute_tiles(x, y, places, inverter, client):
        matrices.add(place, tile)
    evidence = Evidence.of(x, y, matrices.tau, matrices.pointwise)
    return Fit(x, y, evidence, matrices.routes)
