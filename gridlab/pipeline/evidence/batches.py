"""The pairs of a finished estimate, in batches that each know their trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from gridlab.base.arrays import Floats, Ints
from gridlab.base.progress import track
from gridlab.base.threads import chunks, parallel_map
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs
from gridlab.core.evidence.margins import tau_range
from gridlab.core.evidence.trials import Trials
from gridlab.pipeline.column_types import over_strata, pairs_by_case
from gridlab.pipeline.evidence.sides import Profile, Side
from gridlab.pipeline.tiles import tile_places

Result = TypeVar("Result")

_PAIRS_A_BATCH = 8192  # adaptive shrinkage holds 81 likelihoods a pair, which are then 3 MB


class Crossing:
    """The two blocks of a tile, whose first entry is `origin`."""

    def __init__(self, x: Profile, y: Profile, origin: tuple[int, int] = (0, 0)) -> None:
        self.x, self.y, self.origin = x, y, origin
        x_margins = x.margins()
        self.margins = x_margins, x_margins if y is x else y.margins()

    def batches(self, tau: Floats, r: Floats) -> Iterator["Batch"]:
        for pairs, i, j in pairs_by_case(self.x.typed, self.y.typed):
            whole = Batch(self, pairs, i + self.origin[0], j + self.origin[1], tau[i, j], r[i, j])
            yield from (whole[part] for part in chunks(len(pairs), _PAIRS_A_BATCH))


class _Counted(NamedTuple):
    trials: Trials
    pairs: Pairs


@dataclass
class Batch:
    """Pairs of one case. Pair k is entry (i[k], j[k]) of the whole matrix."""

    crossing: Crossing
    variables: Pairs  # without their stratum weights
    i: Ints
    j: Ints
    tau: Floats
    r: Floats
    _counted: _Counted | None = None

    def __getitem__(self, part: Any) -> "Batch":
        parts = {name: getattr(self, name)[part] for name in ("variables", "i", "j", "tau", "r")}
        counted = self._counted and _Counted(self.trials[part], self.pairs[part])
        return replace(self, **parts, _counted=counted)

    @property
    def trials(self) -> Trials:
        return self._count().trials

    @property
    def pairs(self) -> Pairs:
        return self._count().pairs

    def tau_at(self, position: Floats) -> Floats:
        """The τ that the bridge function must give, for the sample's to lie at that position."""
        if self.pairs.stratum_weights is None:
            return position * bridge.reach(self.pairs, position)
        return self.trials.tau_at(position)  # in small strata the two ranges differ

    def _count(self) -> _Counted:
        """On first use, so that pairs which are dropped before it cost nothing."""
        if self._counted is None:
            x, y, origin = self.crossing.x, self.crossing.y, self.crossing.origin
            i, j, pairs = self.i - origin[0], self.j - origin[1], self.variables
            ranges, stratum_weights = tau_range(*self.crossing.margins, i, j)
            if x.clustering and y.clustering:
                ranges = ranges.inflated(x.clustering.design_effect(y.clustering, i, j))
            if len(x.typed.ties) > 1:
                pairs = over_strata(pairs, stratum_weights, x.typed, y.typed, i, j)
            self._counted = _Counted(Trials(ranges, self.tau), pairs)
        return self._counted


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
            yield from parallel_map(function, list(self.batches(a, b)))

    def batches(self, a: int, b: int) -> Iterator[Batch]:
        rows, columns = self.x.spans[a], self.y.spans[b]
        x = self.x.profile(a)
        y = x if self.symmetric and a == b else self.y.profile(b)
        crossing = Crossing(x, y, (rows.start, columns.start))
        return crossing.batches(self.tau[rows, columns], self.pointwise[rows, columns])
