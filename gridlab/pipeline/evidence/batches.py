"""The pairs of a finished estimate, in batches that each know their trials."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import pandas as pd

from gridlab.base.arrays import Floats, Ints
from gridlab.base.progress import track
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.bridge.variables import Pairs
from gridlab.core.evidence.margins import Margins, room
from gridlab.core.evidence.trials import Trials
from gridlab.core.kendall.ranks import Ranks
from gridlab.pipeline.column_types import Typed, pairs_by_case
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.tiles import Block, Blocks, tile_places

Result = TypeVar("Result")

_PAIRS_A_BATCH = 8192


@dataclass(frozen=True)
class Kept:
    """What a fit keeps of its table: each column's ties; and its ranks, if values are missing."""

    labels: pd.Index
    spans: list[slice]
    blocks: Sequence[tuple[Typed, Ranks | None]]

    @classmethod
    def of(cls, blocks: Blocks, with_ranks: bool) -> Self:
        ranks = (blocks.block(k).ranks if with_ranks else None for k in range(len(blocks.spans)))
        return cls(blocks.columns.labels, blocks.spans, list(zip(blocks.typed, ranks, strict=True)))

    def block(self, index: int) -> tuple[Typed, Ranks | None]:
        return self.blocks[index]


@dataclass(frozen=True)
class Remade:
    """The same from a table that is still at hand, one block at a time."""

    columns: Columns
    types: list[str]
    spans: list[slice]
    with_ranks: bool

    @property
    def labels(self) -> pd.Index:
        return self.columns.labels

    def block(self, index: int) -> tuple[Typed, Ranks | None]:
        block = Block.of(self.columns[self.spans[index]], self.types[self.spans[index]])
        return block.typed, block.ranks if self.with_ranks else None


@dataclass(frozen=True)
class Batch:
    """Pairs of one case. Pair k is entry (i[k], j[k]) of the whole matrix."""

    pairs: Pairs
    i: Ints
    j: Ints
    tau: Floats
    r: Floats
    margins: tuple[Margins, Margins]
    origin: tuple[int, int]  # of their tile

    def __getitem__(self, part: Any) -> "Batch":
        parts = {name: getattr(self, name)[part] for name in ("pairs", "i", "j", "tau", "r")}
        return replace(self, **parts)

    @cached_property
    def trials(self) -> Trials:
        i, j = self.i - self.origin[0], self.j - self.origin[1]
        return Trials(room(*self.margins, i, j), self.tau)


@dataclass(frozen=True)
class Evidence:
    x: Kept | Remade
    y: Kept | Remade  # x itself, for one table
    tau: Any  # arrays, or datasets on disk
    pointwise: Any

    @classmethod
    def of(cls, x: Blocks, y: Blocks, tau: Floats, pointwise: Floats) -> Self:
        with_ranks = bool(x.missing.any() or y.missing.any())
        kept = Kept.of(x, with_ranks)
        return cls(kept, kept if y is x else Kept.of(y, with_ranks), tau, pointwise)

    @property
    def symmetric(self) -> bool:
        return self.y is self.x

    def map(self, function: Callable[[Batch], Result]) -> Iterator[Result]:
        """Apply a function to every batch. Only one tile is in memory at a time."""
        for a, b in track(tile_places(self.x, self.y), "pairs"):
            yield from parallel_map(function, list(self._batches(a, b)))

    def _batches(self, a: int, b: int) -> Iterator[Batch]:
        rows, columns = self.x.spans[a], self.y.spans[b]
        x = self.x.block(a)
        y = x if self.symmetric and a == b else self.y.block(b)
        x_margins = Margins.of(x[0].ties, x[1])
        margins = x_margins, x_margins if y is x else Margins.of(y[0].ties, y[1])
        tau, r = self.tau[rows, columns], self.pointwise[rows, columns]
        origin = rows.start, columns.start
        for pairs, i, j in pairs_by_case(x[0], y[0]):
            whole = Batch(pairs, i + origin[0], j + origin[1], tau[i, j], r[i, j], margins, origin)
            yield from (whole[part] for part in chunks(len(pairs), _PAIRS_A_BATCH))
