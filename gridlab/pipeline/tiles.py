"""The pointwise matrix, one tile at a time: ranks → τ → r for one block of columns with another.

A tile depends on its two blocks alone, so it can be computed in any order and on any machine.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from gridlab.base import cluster
from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.progress import track
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.kendall.tau import tau_block
from gridlab.pipeline.column_types import (
    Typed,
    Types,
    declared_types,
    distinct_values,
    pairs_by_case,
)
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import tally
from gridlab.pipeline.inverter import Inverter

WORKING_MEMORY = 400e6

_WIDEST = 1024
_BYTES_A_PAIR = 150
_BYTES_A_RANK = 8


@dataclass(frozen=True)
class Block:
    """Neighbouring columns, ranked and typed."""

    ranks: Ranks
    typed: Typed
    constant: Bools

    @classmethod
    def of(cls, columns: Columns, declared: Sequence[str | None]) -> Self:
        ranks = Ranks.of(columns.fetch, len(columns), columns.n)
        return cls(ranks, Typed.of(declared, columns, ranks), distinct_values(ranks) < 2)


class Blocks:
    """A table cut into blocks, which are kept if they fit in `memory` and made again if not."""

    def __init__(
        self,
        table: Any,
        types: Types,
        memory: float = WORKING_MEMORY,
        width: int | None = None,
        keep: bool = True,
    ) -> None:
        self.columns = columns = Columns.of(table)
        self.declared = declared = declared_types(types, columns)
        p, column_bytes = len(columns), _BYTES_A_RANK * (columns.most_above_minimum() + 1)
        widest = min(_WIDEST, math.sqrt(memory / 2 / _BYTES_A_PAIR), memory / 6 / column_bytes)
        self.width = width = width or math.ceil(p / math.ceil(p / max(int(widest), 16)))
        self.spans = spans = [slice(start, min(start + width, p)) for start in range(0, p, width)]

        @lru_cache(maxsize=None if p * column_bytes <= memory / 2 else 2)
        def block(index: int) -> Block:
            return Block.of(columns[spans[index]], declared[spans[index]])

        self.block = block
        self.types: list[str] = []
        self.typed: list[Typed] = []  # of each block, if asked to `keep` that
        facts = []
        for each in map(block, track(range(len(spans)), "ranks")):
            self.types += each.typed.types
            self.typed += [each.typed] * keep
            ties, missing = each.typed.ties, each.ranks.missing
            facts.append((each.constant, each.typed.ignored_bias, missing, ties.largest))
        self.constant, self.ignored_bias, self.missing, self.commonest = map(
            np.concatenate, zip(*facts, strict=True)
        )


@dataclass(frozen=True)
class Tile:
    tau: Floats
    r: Floats | None
    counts: Ints  # a `tally`


def compute_tile(x: Block, y: Block | None, inverter: Inverter | None) -> Tile:
    """The tile of x with y, or with itself; τ alone if there is no inverter."""
    tau = tau_block(x.ranks, (y or x).ranks)
    if y is None:
        np.fill_diagonal(tau, 1.0)
    return invert_tile(x, y or x, tau, inverter) if inverter else Tile(tau, None, tally())


def invert_tile(x: Block, y: Block, tau: Floats, inverter: Inverter) -> Tile:
    diagonal, counts = y is x, tally()
    r = tau.copy()
    r[x.constant], r[:, y.constant] = np.nan, np.nan
    for pairs, i, j in pairs_by_case(x.typed, y.typed):
        place = i * r.shape[1] + j
        found, route = inverter(pairs, r.take(place), shared=True)
        r.put(place, found)
        if diagonal:
            r.put(j * r.shape[1] + i, found)
        clipped = 0 if pairs.case == "CC" else np.count_nonzero(abs(found) >= inverter.r_max)
        counts += tally(route, int(clipped))
    if diagonal:
        np.fill_diagonal(r, 1.0)
    return Tile(tau, r, counts)


def tile_places(x: Any, y: Any) -> list[tuple[int, int]]:
    """The block numbers of each tile; of the upper triangle alone if y is x."""
    return [(a, b) for a in range(len(x.spans)) for b in range(a if y is x else 0, len(y.spans))]


def compute_tiles(
    x: Blocks, y: Blocks, places: Sequence[tuple[int, int]], inverter: Inverter | None, client: Any
) -> Iterator[tuple[tuple[int, int], Tile]]:
    """The tiles at `places` as they finish, computed here or on a Dask cluster."""

    @lru_cache(maxsize=None if client else 0)
    def block(blocks: Blocks, index: int) -> Any:
        if client is None:
            return blocks.block(index)
        span = blocks.spans[index]
        return cluster.submit(client, Block.of, blocks.columns[span], blocks.declared[span])

    shared = cluster.share(client, inverter and inverter.suited_to(len(x.columns) * len(y.columns)))
    tasks = ((block(x, a), None if y is x and a == b else block(y, b), shared) for a, b in places)
    for index, tile in track(cluster.run(compute_tile, tasks, client), "tiles", len(places)):
        yield places[index], tile


def write_tile(matrix: Any, x: Blocks, y: Blocks, place: tuple[int, int], values: Any) -> None:
    """Put a tile into an array or an HDF5 dataset, and its mirror image if y is x."""
    rows, columns = x.spans[place[0]], y.spans[place[1]]
    matrix[rows, columns] = values
    if y is x and rows != columns:
        matrix[columns, rows] = values.T


def assemble(
    x: Blocks, y: Blocks, inverter: Inverter | None, client: Any = None
) -> tuple[Floats, Floats, Ints]:
    """The whole of τ and of r in memory, and the tiles' counts added up."""
    shape = len(x.columns), len(y.columns)
    tau, r = np.empty(shape), np.empty(shape if inverter else 0)
    counts = tally()
    for place, tile in compute_tiles(x, y, tile_places(x, y), inverter, client):
        write_tile(tau, x, y, place, tile.tau)
        if inverter:
            write_tile(r, x, y, place, tile.r)
        counts += tile.counts
    return tau, r, counts
