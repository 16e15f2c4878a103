"""The points at which a method is tried: seeded queries, a grid's cells, and special ones."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.limits import require_memory
from gridlab.inverse import bridge
from gridlab.inverse.bridge import FLAT_SLOPE
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.axes import signs_of
from gridlab.inverse.grids.build import lattice, midpoints
from gridlab.inverse.grids.cases import ORDINAL_CASES
from gridlab.inverse.grids.scales import TAU_SCALES
from gridlab.inverse.grids.spec import CaseSpec
from gridlab.lab.method import Judged, Method, Outcome
from gridlab.lab.space import Space

_TAUS_A_ROW = 8  # of shares. They share the solver's panels, and so cost about as much as one.
_SMALL_SAMPLES = (6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100)  # rows
_SPREAD_A_SPECIAL = 64  # points of the spread for each point of one special kind
_FEWEST_SPECIAL, _MOST_SPECIAL = 64, 8192
_LIKELY = 3  # points expected in a box: it is then hit with a chance of at least 1 − e⁻³ = 95%

_COUNT = 20_000  # stored baselines were measured on just these


@dataclass(frozen=True)
class Points:
    """Queries, and their exact answers."""

    pairs: Pairs
    tau: Floats
    exact: Floats

    @classmethod
    def of(cls, pairs: Pairs, tau: Floats, r_max: float) -> Self:
        """`tau` holds one value a pair, or one row a pair."""
        exact = bridge.solve(pairs, tau, r_max)
        return cls(pairs.repeated(math.prod(tau.shape[1:])), tau.ravel(), exact.ravel())

    def __getitem__(self, which: Ints) -> "Points":
        return Points(self.pairs[which], self.tau[which], self.exact[which])


def across_the_reach(pairs: Pairs, fractions: Floats) -> Floats:
    """A row of τ for each pair, from 0 at the lower end of its range to 1 at the upper."""
    below, above = bridge.reach(pairs, -1)[:, None], bridge.reach(pairs, 1)[:, None]
    return above * fractions - below * (1 - fractions)


def on_cells(spec: CaseSpec, space: Space, r_max: float, most: int) -> tuple[Pairs, Points]:
    """A table's nodes and all halfway between: their shares, and the points that are in reach."""
    nodes = {axis: np.union1d(spec.nodes[axis], midpoints(spec, axis)) for axis in spec.nodes}
    for axis, ends in zip(space.names, space.ends.T, strict=True):
        if axis in nodes:
            nodes[axis] = np.union1d(np.clip(nodes[axis], *ends), ends)
    pairs, tau = lattice(spec, nodes, most)
    if spec.case in ORDINAL_CASES:  # their axes are not the space's, so each pair is moved into it
        pairs = space.pairs(np.unique(space.nearest_images(space.shares(pairs)), axis=0))
        signs = signs_of(pairs.x)[pairs.i] * signs_of(pairs.y)[pairs.j]
        tau = TAU_SCALES[spec.tau_scale].back(pairs, signs[:, None] * nodes["tau"])
    exact = bridge.solve(pairs, tau, r_max)
    low, high = across_the_reach(pairs, np.arange(2.0)).T
    in_reach = (low[:, None] <= tau) & (tau <= high[:, None])
    return pairs, Points(pairs[np.nonzero(in_reach)[0]], tau[in_reach], exact[in_reach])


@lru_cache(maxsize=2)  # a gate and a comparison ask again, for each method
def anywhere(space: Space, r_max: float, count: int) -> list[Points]:
    """`count` points spread evenly, and special ones in proportion."""
    require_memory(f"a search of {count:,} points", 150 * count, "use fewer points")
    special = min(max(count // _SPREAD_A_SPECIAL, _FEWEST_SPECIAL), _MOST_SPECIAL)
    return [
        spread(space, r_max, count),
        _special(space, r_max, special),
        _of_small_samples(space, r_max, special),
    ]


def spread(space: Space, r_max: float, count: int, taus_a_row: int = _TAUS_A_ROW) -> Points:
    """Sobol's sequence over the shares and the range of τ."""
    unit = _sobol(len(space.names) + 1, math.ceil(count / taus_a_row))
    pairs = space.pairs(space.from_unit(unit[:, :-1]))
    fractions = (unit[:, -1:] + np.arange(taus_a_row)) / taus_a_row
    return Points.of(pairs, np.sort(across_the_reach(pairs, fractions)), r_max)


def smallest_box(space: Space, count: int) -> float:
    """The side of a cube in τ and the shares that the spread hits, with a chance of 95% or more."""
    widest_tau = 1.0 if "B" in space.case else 2.0
    return float((_LIKELY * space.volume * widest_tau / count) ** (1 / (len(space.names) + 1)))


def _sobol(dimension: int, count: int) -> Floats:
    """In order of the first share, so that a region where a function raises is soon cut out."""
    from scipy.stats import qmc

    unit = qmc.Sobol(dimension, scramble=False).random_base2(math.ceil(math.log2(count)))[:count]
    # A seeded shift keeps the points off round numbers, and is the same with every SciPy.
    unit = (unit + np.random.default_rng(0).random(dimension)) % 1
    return unit[np.argsort(unit[:, 0])]


def _special(space: Space, r_max: float, count: int) -> Points:
    """Special shares and ordinary ones, each with τ = 0, both ends of its range, and others."""
    ordinary = space.from_unit(_sobol(len(space.names), math.ceil(count / _TAUS_A_ROW / 4)))
    shares = np.vstack([ordinary, *_special_shares(space, ordinary)])
    pairs = space.pairs(np.unique(shares[space.contains(shares)], axis=0))
    others = np.random.default_rng(1).random((len(pairs), _TAUS_A_ROW))
    others[:, 0] = 0
    others[:, 1] = 1
    tau = across_the_reach(pairs, others)
    tau[:, 2] = 0
    return Points.of(pairs, np.sort(tau), r_max)


def _special_shares(space: Space, ordinary: Floats) -> Iterator[Floats]:
    def changed(columns: list[int], values: Floats | float) -> Floats:
        shares = ordinary.copy()
        shares[:, columns] = values
        return shares

    columns = range(len(space.names))
    landmarks = [(low, 0.5, high) for low, high in space.ends.T]
    for column, values in enumerate(landmarks):
        yield from (changed([column], value) for value in values)
    yield np.repeat(list(itertools.product(*landmarks)), 8, axis=0)  # all at once
    for first, second in itertools.combinations(columns, 2):
        yield changed([second], ordinary[:, [first]])
        yield changed([second], 1 - ordinary[:, [first]])
    if len(columns) == 4:  # two ordinal variables that are alike, or mirror images
        yield changed([2, 3], ordinary[:, :2])
        yield changed([2, 3], 1 - ordinary[:, 1::-1])


def _of_small_samples(space: Space, r_max: float, count: int) -> Points:
    """With n rows the shares are multiples of 1 / n, and τ of 2 / (n (n − 1)).

    Such a τ can pass its range by the factor n / (n − 1).
    """
    rng = np.random.default_rng(2)
    by_size = []
    for n in _SMALL_SAMPLES:
        shares, fractions = _sample_shares(space, n, count, rng)
        pairs = space.pairs(shares)
        scores = np.sort(np.round(across_the_reach(pairs, fractions) * n * n / 2))
        tau = np.clip(scores / math.comb(n, 2), -1, 1)
        rows, columns = np.nonzero(np.diff(tau, prepend=-2) > 0)  # each once
        by_size.append(
            (shares[rows], tau[rows, columns], bridge.solve(pairs, tau, r_max)[rows, columns])
        )
    shares, tau, exact = map(np.concatenate, zip(*by_size, strict=True))
    return Points(space.pairs(shares), tau, exact)


def _sample_shares(
    space: Space, n: int, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """With a row of places in τ's range for each: all that n rows allow, or about `count`."""
    every_place = np.linspace(0, 1, n * n + 1)  # finer than the steps of τ
    if is_all := (n - 1) ** len(space.names) * len(every_place) <= count:
        counts = np.array(list(itertools.product(range(1, n), repeat=len(space.names))))
    else:
        unit = rng.random((math.ceil(count / _TAUS_A_ROW), len(space.names)))
        counts = np.round(n * space.from_unit(unit))
    shares = np.where(space.ends[0] == space.ends[1], space.ends[0], counts / n)  # in a slice
    shares = shares[space.contains(shares)]
    if is_all:
        return shares, every_place
    # A tenth of the places overshoot, and so are at the ends.
    return shares, np.clip(rng.uniform(-0.05, 1.05, (len(shares), _TAUS_A_ROW)), 0, 1)


@dataclass(frozen=True)
class Queries(Points):
    """Seeded queries that every method shares, with r and the shares uniform.

    A grid's worst error comes from a few cells at its edge, and moves erratically with density. The
    median on these follows the density as theory says, and so is what shows a coarser grid.
    """

    is_solvable: Bools  # elsewhere F is flat, and ORG's own answer is rounding noise

    def summary(self, method: Method, judged: Judged) -> dict[str, float]:
        """The mean counts a solved query as 0. The quantiles are among the others, if any."""
        answered = judged.error[self.is_solvable & judged.is_answered]
        median, p99 = np.quantile(answered, [0.5, 0.99]) if len(answered) else (np.nan, np.nan)
        mean = judged.error[self.is_solvable].mean() if len(answered) else method.error_of_no_answer
        summary = {
            "p99_abs_error": float(p99),
            "median_abs_error": float(median),
            "mean_abs_error": float(mean),
            method.unanswered: float(judged.is_solved.mean()),
        }
        was_cut_short = (judged.answers.outcome == Outcome.UNTRIED).any()
        return dict.fromkeys(summary, np.nan) if was_cut_short else summary


def random_queries(
    space: Space, count: int, r_max: float, seed: int
) -> tuple[Pairs, Floats, Floats]:
    """Pairs, r and τ = F(r), with r uniform on ±r_max and the shares uniform in their space."""
    rng = np.random.default_rng(seed)
    shares = len(space.names)
    unit = rng.random((max(shares, 2), count))  # as stored baselines drew them
    pairs = space.pairs(space.from_unit(unit[:shares].T))
    r = rng.uniform(-r_max, r_max, count)
    return pairs, r, bridge.forward(pairs, r)


@lru_cache(maxsize=16)  # a megabyte each
def seeded_queries(space: Space, r_max: float) -> Queries:
    pairs, r, tau = random_queries(space, _COUNT, r_max, seed=0)
    is_solvable = bridge.derivative(pairs, r) >= FLAT_SLOPE
    return Queries(pairs, tau, bridge.solve(pairs, tau, r_max), is_solvable)
