"""What the data say of each pair, for intervals and tests. That is far less than the table."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.threads import chunks, parallel_map, track
from gridlab.core import bridge
from gridlab.core.bridge.ties import Ties, Weighed
from gridlab.core.bridge.variables import Pairs
from gridlab.core.inference.clustering import CentredRanks, Clustering
from gridlab.core.inference.ranges import Margins, Places, tau_range
from gridlab.core.inference.trials import Trials
from gridlab.pipeline.column_types import Typed, over_strata, pairs_by_case
from gridlab.pipeline.tiles import Blocks, tile_places

Outcome = TypeVar("Outcome")

_PAIRS_A_BATCH = 8192  # adaptive shrinkage holds 81 likelihoods a pair, which are then 3 MB

Plain = dict[str, Any]  # for a pickle; its keys belong to the format

_TIES = ("observed", "column", "below", "size")


class Profile(NamedTuple):
    """Of one block."""

    typed: Typed
    places: list[Places | None]  # of each stratum, if a value is missing in it, in either table
    clustering: Clustering | None = None  # if subjects have several rows

    def margins(self) -> list[Margins]:
        return list(map(Margins.of, self.typed.ties, self.places))

    def to_plain(self) -> Plain:
        strata = [
            {
                "ties": {name: getattr(ties, name) for name in _TIES},
                "weighed": _fields(ties.weighed),
                "places": _fields(places),
            }
            for ties, places in zip(self.typed.ties, self.places, strict=True)
        ]
        plain: Plain = {"types": self.typed.types, "strata": strata, "repeats": None}
        if self.clustering:
            icc, cluster_size = self.clustering
            plain["repeats"] = {"likeness": icc, "companions": cluster_size - 1}
        return plain

    @classmethod
    def from_plain(cls, plain: Plain) -> "Profile":
        strata, clustering = plain["strata"], None
        ties = [Ties(**s["ties"], weighed=_made(Weighed, s["weighed"])) for s in strata]
        if repeats := plain["repeats"]:
            clustering = Clustering(repeats["likeness"], 1 + repeats["companions"])
        places = [_made(Places, stratum["places"]) for stratum in strata]
        return cls(Typed(plain["types"], ties), places, clustering)


@dataclass(frozen=True)
class Side:
    """The rows of a matrix of pairs, or its columns."""

    labels: pd.Index
    spans: list[slice]
    profile: Callable[[int], Profile]  # by the block's number

    def to_plain(self) -> Plain:
        blocks = [self.profile(index).to_plain() for index in range(len(self.spans))]
        return {"labels": self.labels, "blocks": blocks}

    @classmethod
    def from_plain(cls, plain: Plain) -> "Side":
        profiles = list(map(Profile.from_plain, plain["blocks"]))
        ends = itertools.accumulate((len(profile.typed.types) for profile in profiles), initial=0)
        spans = list(itertools.starmap(slice, itertools.pairwise(ends)))
        return cls(plain["labels"], spans, profiles.__getitem__)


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

    def map(self, function: Callable[[Batch], Outcome]) -> Iterator[Outcome]:
        """Apply a function to every batch. Only one tile is in memory at a time."""
        for a, b in track(tile_places(self.x, self.y), "pairs"):
            yield from parallel_map(function, list(self.batches(a, b)))

    def batches(self, a: int, b: int) -> Iterator[Batch]:
        rows, columns = self.x.spans[a], self.y.spans[b]
        x = self.x.profile(a)
        y = x if self.symmetric and a == b else self.y.profile(b)
        crossing = Crossing(x, y, (rows.start, columns.start))
        return crossing.batches(self.tau[rows, columns], self.pointwise[rows, columns])


def _fields(named_tuple: Any) -> Plain | None:
    return None if named_tuple is None else named_tuple._asdict()


def _made(kind: type, fields: Plain | None) -> Any:
    return None if fields is None else kind(**fields)
