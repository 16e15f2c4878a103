"""The pairs of a finished estimate, in batches that each know their trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from gridlab.base.arrays import Floats, Ints
from gridlab.base.progress import track
from gridlab.base.threads import chunks, parallel_map
from gridlab.core.bridge.variables import Pairs
from gridlab.core.evidence.margins import Margins, room
from gridlab.core.evidence.trials import Trials
from gridlab.pipeline.column_types import pairs_by_case
from gridlab.pipeline.evidence.sides import Side
from gridlab.pipeline.tiles import tile_places

Result = TypeVar("Result")

_PAIRS_A_BATCH = 8192  # adaptive shrinkage holds 81 likelihoods a pair, which are then 3 MB


@dataclass
class Batch:
    """Pairs of one case. Pair k is entry (i[k], j[k]) of the whole matrix."""

    pairs: Pairs
    i: Ints
    j: Ints
    tau: Floats
    r: Floats
    margins: tuple[Margins, Margins]
    origin: tuple[int, int]  # of their tile
    _trials: Trials | None = None

    def __getitem__(self, part: Any) -> "Batch":
        parts = {name: getattr(self, name)[part] for name in ("pairs", "i", "j", "tau", "r")}
        return replace(self, **parts, _trials=self._trials and self._trials[part])

    @property
    def trials(self) -> Trials:
        """Counted on first use, so that pairs which are dropped before it cost nothing."""
        if self._trials is None:
            i, j = self.i - self.origin[0], self.j - self.origin[1]
            self._trials = Trials(room(*self.margins, i, j), self.tau)
        return self._trials


@dataclass(frozen=True)
class Evidence:
    """All that the data say of each pair of a column of x and a column of y."""

    x: Side
    y: Side  # x itself, for one table
    tau: Any  # arrays, or datasets on disk
    pointwise: Any

    @property
    def symmetric(self) -> bool:
        return self.y is self.x

    def map(self, function: Callable[[Batch], Result]) -> Iterator[Result]:
        """Apply a function to every batch. Only one tile is in memory at a time."""
        for a, b in track(tile_places(self.x, self.y), "pairs"):
            yield from parallel_map(function, list(self._batches(a, b)))

    def _batches(self, a: int, b: int) -> Iterator[Batch]:
        rows, columns = self.x.spans[a], self.y.spans[b]
        x = self.x.profile(a)
        y = x if self.symmetric and a == b else self.y.profile(b)
        x_margins = Margins.of(x.typed.ties, x.places)
        margins = x_margins, x_margins if y is x else Margins.of(y.typed.ties, y.places)
        tau, r = self.tau[rows, columns], self.pointwise[rows, columns]
        origin = rows.start, columns.start
        for pairs, i, j in pairs_by_case(x.typed, y.typed):
            whole = Batch(pairs, i + origin[0], j + origin[1], tau[i, j], r[i, j], margins, origin)
            yield from (whole[part] for part in chunks(len(pairs), _PAIRS_A_BATCH))
