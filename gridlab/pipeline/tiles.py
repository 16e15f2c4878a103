"""The pointwise matrix, one tile at a time: ranks → τ → r for one block of columns with another.

A tile depends on its two blocks alone, so it can be computed in any order and on any machine.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self, TypeAlias

import numpy as np

from gridlab.base import cluster
from gridlab.base.arrays import Bools, Floats, Ints, set_unit_diagonal
from gridlab.base.threads import parallel_map, track
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.kendall.strata import tau_within
from gridlab.core.ties.shared_rows import Margins, Places
from gridlab.core.ties.whole_columns import Ties
from gridlab.inverse.methods import Inverter
from gridlab.inverse.routes import tally
from gridlab.pipeline.column_types import Inferred, Typed, Types, declared_types
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.design import Design
from gridlab.pipeline.shares import Lot, Shares

Place: TypeAlias = tuple[int, int]  # of a tile: its block of x, and its block of y

WORKING_MEMORY = 400e6  # half for the tile at hand, and half for ranks

_LARGEST_TILE = 150 * 2**20  # bytes, for a million pairs: work to share out, and little to lose
_NARROWEST = 16  # a narrower block would leave lanes of the Kendall kernels empty
_BYTES_A_PAIR = 150  # its indices, τ, r and route, and their copies on the way through the inverter
_BYTES_A_TAU = 64  # if there is no r: the counts, and their corrections for missing values
_BYTES_A_STRATUM = 24  # for each further stratum of a pair: its part of its columns' expansions
_BYTES_A_RANK = 8  # a row's number and a level's bound
_PAIRS_A_LOT = 1 << 15  # some ten milliseconds, and their arrays stay in the cache
_BLOCKS_AT_ONCE = 3  # the two of a tile, and the next while it is made


@dataclass(frozen=True)
class Ranked:
    """Neighbouring columns."""

    ranks: Ranks
    design: Design


@dataclass(frozen=True)
class Block(Ranked):
    typed: Typed

    @classmethod
    def of(cls, columns: Columns, declared: Sequence[str | None]) -> Self:
        ranks = columns.ranks()
        return cls(ranks, columns.design, Typed.of(declared, columns, ranks))

    def margins(self, incomplete: Bools) -> Margins:
        """Given the incomplete rows; fine enough to give any pair its shares."""
        ties, weights = self.typed.ties, self.design.weights
        types = np.array(self.typed.types)
        has_a_cut = ((types == "truncated") | (types == "binary")).repeat(ties.strata)
        # A single value may be the lowest that a pair shares. Then it matters whether that is the
        # column's own minimum, and what weight it has.
        needs_values = has_a_cut & ((weights is not None) | (ties.totals.floor == 0))
        if needs_values.any():
            every_level = needs_values | (types == "ordinal").repeat(ties.strata)
            ties = Ties.of(self.ranks, every_level, weights)
        return Margins.of(ties, Places.of(self.ranks, ties, incomplete, weights))


class Split:
    """A table, and the spans of its blocks."""

    def __init__(
        self, columns: Columns, memory: float, pair_bytes: int, width: int | None = None
    ) -> None:
        self.columns = columns
        self.design = columns.design
        p = len(columns)
        self.column_bytes = _BYTES_A_RANK * (columns.most_above_minimum() + 1)
        strata = self.design.stratum_count
        self.width = width or _even_width(p, self.column_bytes, pair_bytes, strata, memory)
        self.spans = [slice(k, min(k + self.width, p)) for k in range(0, p, self.width)]


class Blocks(Split):
    """A table cut into blocks, which are kept if they fit in `memory` and made again if not.

    With `keep_ties`, each block's ties are kept in any case, as a fit in memory needs them all.
    """

    def __init__(
        self,
        table: Any,
        types: Types,
        memory: float = WORKING_MEMORY,
        width: int | None = None,
        keep_ties: bool = True,
    ) -> None:
        super().__init__(Columns.of(table), memory, _BYTES_A_PAIR, width)
        self.declared = declared_types(types, self.columns)
        p = len(self.columns)
        self.keeps_ties = keep_ties
        self._most_cached = len(self.spans) if p * self.column_bytes <= memory / 2 else 2
        self._cached: dict[int, Block] = {}
        self._typed: list[Typed] = []

        self.types: list[str] = []
        self.constant, self.incomplete_rows = np.empty(p, bool), np.zeros(self.columns.n, bool)
        self.missing = np.zeros(p, np.int64)
        self.commonest = np.zeros(p, np.int64)
        self.ignored_bias = np.zeros(p)
        for index, span in enumerate(track(self.spans, "ranks")):
            block = self.block(index)
            self.types += block.typed.types
            self.constant[span] = block.typed.constant
            self.commonest[span] = block.ranks.by_stratum(block.typed.ties.largest).sum(axis=1)
            if block.ranks.has_missing:
                self.missing[span] = block.ranks.by_stratum(block.ranks.missing).sum(axis=1)
                self.incomplete_rows |= block.ranks.incomplete_rows()
            if any(self.declared[span]):  # an inferred type models all ties that matter
                self.ignored_bias[span] = block.typed.ignored_bias()
            if keep_ties:
                self._typed.append(block.typed)

    @property
    def types_to_keep(self) -> list[str]:
        """For a fit of some of the rows."""
        pairs = zip(self.types, self.declared, strict=True)
        return [name if declared else Inferred(name) for name, declared in pairs]

    def block(self, index: int) -> Block:
        span = self.spans[index]
        block = self._cached.pop(index, None) or Block.of(self.columns[span], self.declared[span])
        self._cached[index] = block  # last, as the most recently used
        if len(self._cached) > self._most_cached:
            del self._cached[next(iter(self._cached))]
        return block

    def typed(self, index: int) -> Typed:
        return self._typed[index] if self.keeps_ties else self.block(index).typed


def _even_width(p: int, column_bytes: int, pair_bytes: int, strata: int, memory: float) -> int:
    """The width of the fewest equal blocks that `memory` allows."""
    for_the_tile = math.sqrt(memory / 2 / (pair_bytes + _BYTES_A_STRATUM * (strata - 1)))
    for_the_ranks = memory / 2 / _BLOCKS_AT_ONCE / column_bytes
    at_most = math.sqrt(_LARGEST_TILE / pair_bytes)
    widest = max(int(min(at_most, for_the_tile, for_the_ranks)), _NARROWEST)
    return math.ceil(p / math.ceil(p / widest))


@dataclass(frozen=True)
class Tile:
    tau: Floats
    r: Floats
    routes: Ints  # a `tally`


def compute_tile(x: Block, y: Block | None, inverter: Inverter) -> Tile:
    """The tile of x with y, or with itself."""
    y = y or x
    return invert_tile(shares_of(x, y), tau_of(x, y), inverter)


def shares_of(x: Block, y: Block) -> Shares:
    if not (x.ranks.has_missing or y.ranks.has_missing):
        return Shares(x.typed, y.typed)
    incomplete = x.ranks.incomplete_rows() | y.ranks.incomplete_rows()
    x_margins = x.margins(incomplete)
    return Shares(x.typed, y.typed, x_margins, x_margins if y is x else y.margins(incomplete))


def tau_of(x: Ranked, y: Ranked) -> Floats:
    tau = tau_within(x.ranks, y.ranks, x.design.weights)
    if y is x:
        set_unit_diagonal(tau)
    return tau


def invert_tile(shares: Shares, tau: Floats, inverter: Inverter) -> Tile:
    x, y = shares.x, shares.y
    r = tau.copy()
    width = tau.shape[1]
    r[x.constant] = r[:, y.constant] = np.nan

    def invert(lot: Lot) -> Ints:
        _, i, j = lot
        pairs = shares.bridged(lot)
        entries = i * width + j
        roots, route = inverter(pairs, r.take(entries), shared=True)
        r.put(entries, roots)
        if y is x:
            r.put(j * width + i, roots)
        clipped = 0 if pairs.case == "CC" else np.count_nonzero(abs(roots) >= inverter.r_max)
        return tally(route, int(clipped))

    routes = tally()
    for lots in shares.by_case(_PAIRS_A_LOT):
        routes = sum(parallel_map(invert, lots), routes)
    if y is x:
        set_unit_diagonal(r)
    return Tile(tau, r, routes)


def tile_places(x: Any, y: Any) -> list[Place]:
    """Of two things with `spans`; the upper triangle alone if y is x."""
    return [(a, b) for a in range(len(x.spans)) for b in range(a if y is x else 0, len(y.spans))]


def compute_tiles(
    x: Blocks, y: Blocks, places: Sequence[Place], inverter: Inverter, client: Any
) -> Iterator[tuple[Place, Tile]]:
    """The tiles at `places` as they finish, computed here or on a Dask cluster."""
    on_the_cluster: dict[tuple[Blocks, int], Any] = {}

    def block(blocks: Blocks, index: int) -> Any:
        if client is None:
            return blocks.block(index)
        if (blocks, index) not in on_the_cluster:
            span = blocks.spans[index]
            arguments = blocks.columns[span], blocks.declared[span]
            on_the_cluster[blocks, index] = cluster.submit(client, Block.of, *arguments)
        return on_the_cluster[blocks, index]

    shared = cluster.share(client, inverter)
    tasks = ((block(x, a), None if y is x and a == b else block(y, b), shared) for a, b in places)
    for index, tile in track(cluster.run(compute_tile, tasks, client), "tiles", len(places)):
        yield places[index], tile


def write_tile(matrix: Any, x: Split, y: Split, place: Place, values: Floats) -> None:
    """Put a tile into an array or an HDF5 dataset, and its mirror image if y is x."""
    rows, columns = x.spans[place[0]], y.spans[place[1]]
    matrix[rows, columns] = values
    if y is x and rows != columns:
        matrix[columns, rows] = values.T


def tau_matrix(x: Columns, y: Columns, memory: float = WORKING_MEMORY) -> Floats:
    """The whole of τ, for those who need no r, and so no types."""
    tau = np.empty((len(x), len(y)))
    left = Split(x, memory, _BYTES_A_TAU)
    right = left if y is x else Split(y, memory, _BYTES_A_TAU)

    @lru_cache(_BLOCKS_AT_ONCE - 1)
    def ranked(table: Split, index: int) -> Ranked:
        return Ranked(table.columns[table.spans[index]].ranks(), table.columns.design)

    for a, b in track(tile_places(left, right), "tiles"):
        write_tile(tau, left, right, (a, b), tau_of(ranked(left, a), ranked(right, b)))
    return tau
