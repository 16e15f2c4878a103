"""What the data say of each pair, for intervals and tests. That is far less than the table."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.threads import parallel_map, track
from gridlab.core.inference.clustering import CentredRanks, Clustering, DesignEffect, sandwich
from gridlab.core.inference.ranges import Summarised, tau_range
from gridlab.core.inference.trials import Trials
from gridlab.core.ties.shared_rows import Margins, Places
from gridlab.core.ties.whole_columns import Ties, Weighed
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs
from gridlab.pipeline.column_types import Typed
from gridlab.pipeline.shares import Lot, Shares
from gridlab.pipeline.tiles import Blocks, Place, tile_places

Result = TypeVar("Result")

_PAIRS_A_BATCH = 8192  # adaptive shrinkage holds 81 likelihoods a pair, which are then 3 MB

Plain = dict[str, Any]  # for a pickle; its keys belong to the format

_TIES = ("observed", "column", "below", "size", "strata")


class Profile(NamedTuple):
    """Of one block."""

    typed: Typed
    places: Places | None  # if a value is missing, in either table
    clustering: Clustering | None = None  # if subjects have several rows

    def margins(self) -> Margins:
        """A fit of 0.3.0 or earlier gave no single value a segment, and keeps to that."""
        least_size = 2 if self.typed.starts_at_zero is None else 1
        return Margins.of(self.typed.ties, self.places, least_size)

    def to_plain(self) -> Plain:
        plain: Plain = {
            "types": self.typed.types,
            "ties": {name: getattr(self.typed.ties, name) for name in _TIES},
            "weighed": _fields(self.typed.ties.weighed),
            "places": _fields(self.places),
            "starts_at_zero": self.typed.starts_at_zero,
            "repeats": None,
        }
        if self.clustering:
            icc, cluster_size = self.clustering
            plain["repeats"] = {"likeness": icc, "companions": cluster_size - 1}
        return plain

    @classmethod
    def from_plain(cls, plain: Plain) -> "Profile":
        ties = Ties(**plain["ties"], weighed=_made(Weighed, plain["weighed"]))
        clustering = None
        if repeats := plain["repeats"]:
            clustering = Clustering(repeats["likeness"], 1 + repeats["companions"])
        typed = Typed(plain["types"], ties, plain["starts_at_zero"])
        return cls(typed, _made(Places, plain["places"]), clustering)


@dataclass(frozen=True)
class MatrixSide:
    """The rows of a matrix of pairs, or its columns."""

    labels: pd.Index
    spans: list[slice]
    profile: Callable[[int], Profile]  # by the block's number

    def to_plain(self) -> Plain:
        blocks = [self.profile(index).to_plain() for index in range(len(self.spans))]
        return {"labels": self.labels, "blocks": blocks}

    @classmethod
    def from_plain(cls, plain: Plain) -> "MatrixSide":
        profiles = list(map(Profile.from_plain, plain["blocks"]))
        ends = itertools.accumulate((len(profile.typed.types) for profile in profiles), initial=0)
        spans = list(itertools.starmap(slice, itertools.pairwise(ends)))
        return cls(plain["labels"], spans, profiles.__getitem__)


def sides_of(x: Blocks, y: Blocks) -> tuple[MatrixSide, MatrixSide]:
    """The same side twice, if y is x."""
    incomplete = x.incomplete_rows | y.incomplete_rows
    x_side = _side(x, incomplete)
    return x_side, x_side if y is x else _side(y, incomplete)


def _side(blocks: Blocks, incomplete: Bools) -> MatrixSide:
    def profile(index: int) -> Profile:
        typed = blocks.typed(index)
        design = blocks.design
        places = None
        if np.count_nonzero(incomplete):
            places = Places.of(blocks.block(index).ranks, typed.ties, incomplete, design.weights)
        if design.subjects is None:
            return Profile(typed, places)
        return Profile(typed, places, Clustering.of(_centred(blocks, index), design.subjects))

    if not blocks.keeps_ties:
        return MatrixSide(blocks.columns.labels, blocks.spans, profile)
    # Made now, so that the fit does not hold on to the table.
    profiles = [profile(index) for index in range(len(blocks.spans))]
    return MatrixSide(blocks.columns.labels, blocks.spans, profiles.__getitem__)


def _centred(blocks: Blocks, index: int) -> CentredRanks:
    return CentredRanks(blocks.block(index).ranks, blocks.design.weights)


class Crossing:
    """The two blocks of a tile, whose first entry is `origin`."""

    def __init__(
        self, x: Profile, y: Profile, origin: Place = (0, 0), sandwich: Floats | None = None
    ) -> None:
        self.x = x
        self.y = y
        self.origin = origin
        self.sandwich = sandwich
        of_x = Summarised.of(x.margins())
        self.sides = of_x, of_x if y is x else Summarised.of(y.margins())
        margins = [side.margins for side in self.sides] if x.places else []
        self.shares = Shares(x.typed, y.typed, *margins)

    def design_effect(self, i: Ints, j: Ints) -> DesignEffect | None:
        if not (self.x.clustering and self.y.clustering):
            return None
        exchangeable = self.x.clustering.design_effect(self.y.clustering, i, j)
        if self.sandwich is None:  # a fit of 0.3.0 kept none
            return DesignEffect.if_exchangeable(exchangeable)
        return DesignEffect(exchangeable, *self.sandwich[:, i, j].astype(float))

    def batches(self, tau: Floats, r: Floats) -> Iterator["Batch"]:
        for pairs, i, j in itertools.chain.from_iterable(self.shares.by_case(_PAIRS_A_BATCH)):
            yield Batch(self, pairs, i + self.origin[0], j + self.origin[1], tau[i, j], r[i, j])


class _Counted(NamedTuple):
    trials: Trials
    pairs: Pairs


@dataclass
class Batch:
    """Pairs of one case. Pair k is entry (i[k], j[k]) of the whole matrix."""

    crossing: Crossing
    variables: Pairs  # with the shares of whole columns, and without their stratum weights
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
        if self.pairs.x.strata == 1:
            return position * bridge.reach(self.pairs, position)
        return self.trials.tau_at(position)  # in small strata the two ranges differ

    def _count(self) -> _Counted:
        """On first use, so that pairs which are dropped before it cost nothing."""
        if self._counted is None:
            crossing = self.crossing
            i, j = self.i - crossing.origin[0], self.j - crossing.origin[1]
            ranges = tau_range(*crossing.sides, i, j)
            trials = Trials(ranges, self.tau, crossing.design_effect(i, j))
            pairs = crossing.shares.bridged(Lot(self.variables, i, j))
            self._counted = _Counted(trials, pairs)
        return self._counted


def joined(batches: Iterable[Batch]) -> list[Batch]:
    """Batches of the same tile in several fits, with small ones that are alike made into one."""
    alike: dict[object, list[list[Batch]]] = defaultdict(lambda: [[]])
    sizes: Counter[object] = Counter()
    for batch in batches:
        pairs = batch.pairs
        kind = pairs.case, pairs.x.strata, pairs.x.are_by_pair, batch.trials.effect is None
        size = len(pairs) * pairs.x.strata
        if sizes[kind] and sizes[kind] + size > _PAIRS_A_BATCH:
            alike[kind].append([])
            sizes[kind] = 0
        alike[kind][-1].append(batch)
        sizes[kind] += size
    return [_as_one(parts) for runs in alike.values() for parts in runs]


def _as_one(parts: list[Batch]) -> Batch:
    pairs, trials = Pairs.joined([b.pairs for b in parts]), Trials.joined([b.trials for b in parts])
    i, j, r = (np.hstack([getattr(b, name) for b in parts]) for name in ("i", "j", "r"))
    return Batch(parts[0].crossing, pairs, i, j, trials.tau, r, _Counted(trials, pairs))


@dataclass(frozen=True)
class Evidence:
    """All that the data say of each pair of a column of x and a column of y."""

    x: MatrixSide
    y: MatrixSide  # x itself, for one table
    tau: Any  # arrays, or datasets on disk
    pointwise: Any
    sandwich: Callable[[Place], Floats] | None = None  # of a tile, if subjects have several rows

    @classmethod
    def of(cls, x: Blocks, y: Blocks, tau: Any, pointwise: Any) -> "Evidence":
        """Its sandwiches are made on demand, and so it holds on to the tables until `detached`."""
        evidence = cls(*sides_of(x, y), tau, pointwise)
        subjects = x.design.subjects
        if subjects is None:
            return evidence

        def of_tile(place: Place) -> Floats:
            a, b = place
            of_x = _centred(x, a)
            return sandwich(of_x, of_x if y is x and a == b else _centred(y, b), subjects)

        return replace(evidence, sandwich=cache(of_tile) if x.keeps_ties else of_tile)

    def sandwiches(self) -> dict[Place, Floats]:
        if self.sandwich is None:
            return {}
        return {place: self.sandwich(place) for place in tile_places(self.x, self.y)}

    def detached(self, sandwiches: dict[Place, Floats]) -> "Evidence":
        return replace(self, sandwich=sandwiches.__getitem__ if sandwiches else None)

    @property
    def symmetric(self) -> bool:
        return self.y is self.x

    def map(self, function: Callable[[Batch], Result]) -> Iterator[Result]:
        """Apply a function to every batch. Only one tile is in memory at a time."""
        for a, b in track(tile_places(self.x, self.y), "pairs"):
            # Each works on a copy, so that what it counts is freed as soon as it is done.
            batches = list(self.batches(a, b))
            yield from parallel_map(lambda batch: function(batch[:]), batches)

    def batches(self, a: int, b: int) -> Iterator[Batch]:
        rows, columns = self.x.spans[a], self.y.spans[b]
        x = self.x.profile(a)
        y = x if self.symmetric and a == b else self.y.profile(b)
        of_tile = self.sandwich((a, b)) if self.sandwich else None
        crossing = Crossing(x, y, (rows.start, columns.start), of_tile)
        return crossing.batches(self.tau[rows, columns], self.pointwise[rows, columns])


def _fields(named_tuple: Any) -> Plain | None:
    return None if named_tuple is None else named_tuple._asdict()


def _made(kind: type, fields: Plain | None) -> Any:
    return None if fields is None else kind(**fields)
