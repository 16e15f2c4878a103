"""Variables on the latent scale, and the cases that pairs of them form.

One list of *edges* describes every kind. Between two neighbouring edges the variable is either
constant (a *level*) or continuous (a *stretch*, drawn as ~). As cumulative shares, the edges are

    continuous  0 ~ 1           truncated  0, π₀ ~ 1          tied  0, c₁ ~ c₂, c₃ ~ 1 and so on
    binary      0, π₀, 1        ordinal    0, c₁, …, cₖ, 1

and Φ⁻¹ takes them to the latent scale. Each inner edge is a *jump*, which spans the levels that
meet there.

Where rows are compared only within strata, a variable has its own edges in each, and a pair's
bridge function is the sum Σ wₛ Fₛ(r) over the *stratum weights* wₛ.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from gridlab.base.arrays import Bools, Floats, Ints, spans, starts_of
from gridlab.errors import InputError, one_of

KINDS = {"continuous": "C", "truncated": "T", "binary": "B", "ordinal": "O"}
TYPE_OF_KIND = {kind: name for name, kind in KINDS.items()}
TYPES = (*KINDS, "tied")  # a tied variable is of kind O, with stretches among its levels
CASES = ("CC", "TC", "TT", "BC", "BB", "TB", "OC", "OT", "OB", "OO")
FURTHEST_DELTA = 30.0  # keeps a threshold finite at shares of 0 and 1

_SHORT_NAMES = {
    "con": "continuous",
    "tru": "truncated",
    "trunc": "truncated",
    "bin": "binary",
    "ter": "ordinal",
    "ord": "ordinal",
}


def type_name(name: object) -> str:
    """The full name of a variable type, given that or a short one such as the R packages use."""
    name = one_of("type", str(name).strip().lower(), [*TYPES, *_SHORT_NAMES])
    return _SHORT_NAMES.get(name, name)


def case_name(case: object, choices: Sequence[str] = CASES) -> str:
    """The usual spelling of a case given in either order of letters."""
    letters = str(case).upper()
    return one_of("case", letters[::-1] if letters[::-1] in choices else letters, choices)


def spellings_of(cases: str | Iterable[str]) -> list[Any] | None:
    """As they were given; None for "all"."""
    is_one = isinstance(cases, str) or not isinstance(cases, Iterable)
    spellings = [cases] if is_one else list(cases)
    return None if [str(case).lower() for case in spellings] == ["all"] else spellings


def chosen_cases(cases: str | Iterable[str], choices: Sequence[str]) -> list[str]:
    """One case or several, each once; or "all"."""
    spellings = spellings_of(cases)
    if spellings is None:
        return list(choices)
    names = list(dict.fromkeys(case_name(case, choices) for case in spellings))
    if not names:
        raise InputError("cases must name at least one case")
    return names


def check_shares(name: str, shares: ArrayLike) -> Floats:
    try:
        shares = np.asarray(shares, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers in [0, 1]: {error}") from None
    if shares.size and not (shares.min() >= 0 and shares.max() <= 1):
        bad = shares[~((shares >= 0) & (shares <= 1))].flat[0]
        raise InputError(f"{name} is a proportion and must lie in [0, 1], not {bad}")
    return shares


def _threshold_and_density(share: Floats) -> tuple[Floats, Floats]:
    delta = np.clip(ndtri(share), -FURTHEST_DELTA, FURTHEST_DELTA)
    return delta, np.exp(-(delta**2) / 2) / np.sqrt(2 * np.pi)


class Leading(NamedTuple):
    """A variable's first two coefficients, where F(r) = 2 a₁b₁ r + a₂b₂ r² + … for two."""

    slope: Floats  # a₁
    bend: Floats  # a₂ / a₁


@dataclass(frozen=True)
class Variables:
    """Variables of one kind.

    List k of edges is `shares[starts[k]:starts[k + 1]]`. Each is one variable, unless `by_stratum`
    says which list each variable has in each stratum.
    """

    kind: str
    shares: Floats
    starts: Ints
    smooth: Bools  # for each edge, whether a stretch begins there
    by_stratum: Ints | None = None  # [variable, stratum]
    are_by_pair: bool = False  # and not by column, so that few pairs share an expansion
    kept: dict[int, Any] | None = None  # if this is a dict, the series keeps its expansions here

    @classmethod
    def of(cls, kind: str, pi0: ArrayLike) -> Self:
        """One variable for each π₀, or for each row of cumulative shares if ordinal."""
        cuts = np.atleast_1d(np.asarray(pi0, dtype=float))
        cuts = cuts[:, None] if cuts.ndim == 1 else cuts
        edges = np.zeros((len(cuts), 2 if kind == "C" else cuts.shape[1] + 2))
        smooth = np.zeros(edges.shape, bool)
        edges[:, -1] = 1.0
        smooth[:, -2] = kind in "CT"  # these end in a stretch
        if kind != "C":
            edges[:, 1:-1] = cuts
        starts = np.arange(0, edges.size + 1, edges.shape[1], dtype=np.int64)
        return cls(kind, edges.ravel(), starts, smooth.ravel())

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Of one kind, and in equally many strata."""
        lengths = [np.diff(part.starts) for part in parts]
        firsts = starts_of(np.array([len(of_part) for of_part in lengths]))
        lists = np.vstack([part.lists + first for part, first in zip(parts, firsts, strict=False)])
        return cls(
            parts[0].kind,
            np.concatenate([part.shares for part in parts]),
            starts_of(np.concatenate(lengths)),
            np.concatenate([part.smooth for part in parts]),
            lists if parts[0].strata > 1 else None,
            parts[0].are_by_pair,
        )

    def in_strata(self, strata: int) -> Self:
        """Take each run of so many for one variable, as its strata see it.

        Equal lists become one. Few rows allow few shares, so that most lists are then spared.
        """
        if strata == 1:
            return self
        kept, numbers = np.unique(self._first_equal(), return_inverse=True)
        lengths = np.diff(self.starts)[kept]
        edges = spans(self.starts[kept], lengths)
        by_stratum = numbers.reshape(-1, strata)
        lists = self.shares[edges], starts_of(lengths), self.smooth[edges]
        return type(self)(self.kind, *lists, by_stratum.astype(np.int64))

    def _first_equal(self) -> Ints:
        """For each list, an equal one: the first with its checksum, or else itself."""
        firsts = self.starts[:-1]
        lengths = np.diff(self.starts)
        signed = np.where(self.smooth, -1 - self.shares, self.shares)
        checksums = np.add.reduceat(np.sqrt(np.pi + signed), firsts)
        _, first, numbers = np.unique(checksums, return_index=True, return_inverse=True)
        match = first[numbers]
        theirs = np.minimum(spans(firsts[match], lengths), len(signed) - 1)
        agrees = (self.shares == self.shares[theirs]) & (self.smooth == self.smooth[theirs])
        is_equal = np.logical_and.reduceat(agrees, firsts) & (lengths == lengths[match])
        return np.where(is_equal, match, np.arange(len(match)))

    def __len__(self) -> int:
        return len(self.lists)

    @cached_property
    def lists(self) -> Ints:
        """[variable, stratum]: the number of its list of edges."""
        if self.by_stratum is None:
            return np.arange(len(self.starts) - 1, dtype=np.int64).reshape(-1, 1)
        return self.by_stratum

    @property
    def strata(self) -> int:
        return self.lists.shape[1]

    @cached_property
    def edges(self) -> Floats:
        return ndtri(self.shares)

    @cached_property
    def pi0(self) -> Floats:
        """The first inner edge; for a continuous variable, which has none, 0."""
        return self.shares[self.starts[:-1] + (0 if self.kind == "C" else 1)]

    @cached_property
    def pi1(self) -> Floats:
        """The last inner edge: for three levels, the share of the lowest two."""
        return self.shares[self.starts[1:] - 2]

    @cached_property
    def has_three_levels(self) -> Bools:
        """And no continuous stretch."""
        has_stretch = np.logical_or.reduceat(self.smooth, self.starts[:-1])
        return (np.diff(self.starts) == 4) & ~has_stretch

    @cached_property
    def constant(self) -> Bools:
        """Whether one level holds the whole variable, in every stratum."""
        level_shares = (self.shares[1:] - self.shares[:-1]) * ~self.smooth[:-1]
        largest = np.maximum.reduceat(level_shares, self.starts[:-1])
        return np.logical_and.reduce((largest == 1)[self.lists], axis=1)

    @cached_property
    def hermite(self) -> Leading:
        """An ordinal variable is taken to have three levels."""
        delta, density = _threshold_and_density(self.pi0)
        if self.kind == "O":
            upper_delta, upper_density = _threshold_and_density(self.pi1)
            lower = self.pi1 * density
            upper = (1 - self.pi0) * upper_density
            first = lower + upper
            return Leading(first, (lower * delta + upper * upper_delta) / first)
        if self.kind == "B":
            return Leading(density, delta)
        first = self.pi0 * density + ndtr(-np.sqrt(2) * delta) / np.sqrt(np.pi)
        return Leading(first, (self.pi0 * delta + density) * density / first)

    @cached_property
    def most_edges(self) -> Ints:
        """In each stratum, of any variable."""
        return np.diff(self.starts)[self.lists].max(axis=0, initial=2)


@dataclass(frozen=True)
class Pairs:
    """Pairs of one case: pair k joins variable i[k] of `x` with variable j[k] of `y`."""

    x: Variables
    y: Variables
    i: Ints
    j: Ints
    stratum_weights: Floats | None = None  # [pair, stratum]; None for one stratum

    @classmethod
    def of(cls, case: str, pi0_x: ArrayLike, pi0_y: ArrayLike) -> Self:
        """Pairs from two equally long lists of π₀; a continuous variable's is ignored."""
        x, y = Variables.of(case[0], pi0_x), Variables.of(case[1], pi0_y)
        return cls(x, y, np.arange(len(x), dtype=np.int64), np.arange(len(y), dtype=np.int64))

    @classmethod
    def crossing(cls, x: Variables, y: Variables) -> Self:
        """Every variable of `x` with every variable of `y`, row by row."""
        i = np.arange(len(x), dtype=np.int64).repeat(len(y))
        return cls(x, y, i, np.arange(len(i)) - i * len(y))

    @classmethod
    def among(cls, x: Variables) -> Self:
        """Every variable of `x` with every later one, row by row."""
        numbers = np.arange(len(x), dtype=np.int64)
        above_diagonal = (numbers[:, None] < numbers).ravel().nonzero()[0]
        i = above_diagonal // len(x)
        return cls(x, x, i, above_diagonal - i * len(x))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Of one case, and in equally many strata."""

        def side(variables: list[Variables], indices: list[Ints]) -> tuple[Variables, Ints]:
            firsts = starts_of(np.array([len(of_part) for of_part in variables]))[:-1]
            moved = np.concatenate(indices) + firsts.repeat([len(index) for index in indices])
            return Variables.joined(variables), moved

        x, i = side([part.x for part in parts], [part.i for part in parts])
        y, j = side([part.y for part in parts], [part.j for part in parts])
        weights = [part.stratum_weights for part in parts if part.stratum_weights is not None]
        return cls(x, y, i, j, np.vstack(weights) if weights else None)

    def __len__(self) -> int:
        return len(self.i)

    def __getitem__(self, which: slice | Ints | Bools) -> "Pairs":
        stratum_weights = None if self.stratum_weights is None else self.stratum_weights[which]
        return Pairs(self.x, self.y, self.i[which], self.j[which], stratum_weights)

    def sharing_expansions(self) -> "Pairs":
        """The same pairs. For as long as any part of them lives, no variable is expanded twice."""
        x = replace(self.x, kept={})
        return replace(self, x=x, y=x if self.y is self.x else replace(self.y, kept={}))

    def repeated(self, times: int) -> "Pairs":
        return self[np.arange(len(self)).repeat(times)]

    def in_usual_order(self) -> "Pairs":
        """The same pairs with x and y swapped if the case is spelt backwards."""
        return self if self.case in CASES else replace(self, x=self.y, y=self.x, i=self.j, j=self.i)

    @property
    def fit_a_grid(self) -> Bools:
        """Whether their ordinal variables, if any, have three levels. No grid holds another."""
        fit = np.ones(len(self), bool)
        for variables, index in ((self.x, self.i), (self.y, self.j)):
            if variables.kind == "O":
                fit &= variables.has_three_levels[index]
        return fit

    @property
    def case(self) -> str:
        return self.x.kind + self.y.kind

    @property
    def pi0_x(self) -> Floats:
        return self.x.pi0[self.i]

    @property
    def pi0_y(self) -> Floats:
        return self.y.pi0[self.j]
