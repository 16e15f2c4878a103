"""The shares that a study of one case ranges over.

A truncated or binary variable has one share, π₀. An ordinal one has three levels here, and two
cumulative shares: π₀ for its lowest level, and π₁ for its lowest two.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints, Range
from gridlab.errors import InputError
from gridlab.inverse.bridge.variables import Pairs, Variables, check_shares
from gridlab.inverse.grids.interpolate import OVERHANG
from gridlab.inverse.grids.spec import CaseSpec

USUAL_RANGE = (0.01, 0.99)  # the paper's


def check_range(pi0_range: Range, cases: Iterable[str]) -> Range:
    """A truncated variable may have no zeros. Any other would then lack a level."""
    ends = check_shares("the pi0 range", pi0_range)
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1] < 1:
        raise InputError(f"the pi0 range must be 0 <= low < high < 1, not {pi0_range}")
    if ends[0] == 0 and not any("T" in case for case in cases):
        raise InputError(
            "the pi0 range may start at 0 only for a truncated variable, and these cases have "
            "none; start above 0"
        )
    return float(ends[0]), float(ends[1])


def range_of_kind(kind: str, pi0_range: Range) -> Range:
    """In a range from 0, a binary or ordinal variable starts where it does in the paper's grid."""
    low, high = pi0_range
    if low == 0 and kind in "BO":
        return min(USUAL_RANGE[0], high / 2), high
    return pi0_range


def with_even_upper_levels(pi0: Floats | float) -> Floats:
    """The cumulative shares of an ordinal variable, where one number must describe it."""
    return np.stack([pi0, (1 + np.asarray(pi0)) / 2], axis=-1)


def shares_of(variables: Variables, index: Ints) -> Floats:
    """As `bridge_inverse` takes them: π₀, or for an ordinal variable a row of π₀ and π₁."""
    if variables.kind != "O":
        return variables.pi0[index]
    return np.column_stack([variables.pi0[index], variables.pi1[index]])


@dataclass(frozen=True)
class Space:
    """A point in it is a row of shares, one for each of `names`."""

    case: str
    x_range: Range
    y_range: Range
    one_share_each: bool = False  # as on a surface; see `with_even_upper_levels`
    middle_may_be_empty: bool = False  # as on a grid

    @classmethod
    def of(cls, case: str, pi0_range: Range) -> Self:
        return cls.by_kind(case, {kind: range_of_kind(kind, pi0_range) for kind in case})

    @classmethod
    def by_kind(cls, case: str, ranges: Mapping[str, Range]) -> Self:
        """A continuous variable has no share, and takes the other's range."""
        x_kind, y_kind = case[0], case[1]
        return cls(case, ranges[x_kind], ranges[x_kind if y_kind == "C" else y_kind])

    @classmethod
    def spanned_by(cls, spec: CaseSpec) -> Self:
        return cls(spec.case, spec.share_ranges[0], spec.share_ranges[-1])

    @property
    def shared_range(self) -> Range:
        """What both variables span."""
        return max(self.x_range[0], self.y_range[0]), min(self.x_range[1], self.y_range[1])

    @property
    def widest_range(self) -> Range:
        """What either spans."""
        return min(self.x_range[0], self.y_range[0]), max(self.x_range[1], self.y_range[1])

    def within(self, other: "Space") -> "Space | None":
        """The part of this that lies in the other, if there is any."""
        x_range, y_range = (
            (max(own[0], theirs[0]), min(own[1], theirs[1]))
            for own, theirs in ((self.x_range, other.x_range), (self.y_range, other.y_range))
        )
        if x_range[0] >= x_range[1] or y_range[0] >= y_range[1]:
            return None
        return replace(self, x_range=x_range, y_range=y_range)

    @cached_property
    def names(self) -> list[str]:
        shares_of_kind = {"C": [], "T": ["pi0"], "B": ["pi0"], "O": ["pi0"]}
        if not self.one_share_each:
            shares_of_kind["O"].append("pi1")
        sides = zip(self.case, "xy", strict=True)
        return [f"{share}_{side}" for kind, side in sides for share in shares_of_kind[kind]]

    @cached_property
    def ends(self) -> Floats:
        """The lowest of each share, and below it the highest."""
        return np.transpose([self.x_range if "x" in name else self.y_range for name in self.names])

    @cached_property
    def _middle_levels(self) -> list[tuple[int, float]]:
        """Each π₁'s column, and its least distance from π₀: no level is rarer than an outer one."""
        columns = [k for k, name in enumerate(self.names) if name.startswith("pi1")]
        if self.middle_may_be_empty:
            return [(k, 0.0) for k in columns]
        low, high = self.ends
        return [(k, min(low[k], 1 - high[k], (high[k] - low[k]) / 2)) for k in columns]

    @property
    def volume(self) -> float:
        widths = self.ends[1] - self.ends[0]
        for k, gap in self._middle_levels:
            widths[k - 1], widths[k] = widths[k] - gap, (widths[k] - gap) / 2
        return float(widths.prod())

    def from_unit(self, unit: Floats) -> Floats:
        """Points that are uniform in the unit cube, as points that are uniform here."""
        low, high = self.ends
        shares = low + (high - low) * unit
        for k, gap in self._middle_levels:
            ordered = low[k] + (high[k] - low[k] - gap) * np.sort(unit[:, k - 1 : k + 1])
            shares[:, k - 1] = ordered[:, 0]
            shares[:, k] = ordered[:, 1] + gap
        return shares

    def confined(self, shares: Floats) -> Floats:
        shares = np.clip(shares, *self.ends)
        for k, gap in self._middle_levels:
            shares[:, k - 1] = np.minimum(shares[:, k - 1], self.ends[1, k] - gap)
            shares[:, k] = np.maximum(shares[:, k], shares[:, k - 1] + gap)
        return shares

    def nearest_images(self, shares: Floats) -> Floats:
        """Confined, after reversing the levels of each ordinal variable that this brings nearer."""
        shares = shares.copy()
        for k, _ in self._middle_levels:
            low, high = self.ends[:, k]
            pi0, pi1 = shares[:, k - 1].copy(), shares[:, k].copy()
            excess = np.maximum(low - pi0, 0) + np.maximum(pi1 - high, 0)
            mirrored_excess = np.maximum(low - (1 - pi1), 0) + np.maximum((1 - pi0) - high, 0)
            is_mirrored = mirrored_excess < excess - OVERHANG
            shares[is_mirrored, k - 1] = 1 - pi1[is_mirrored]
            shares[is_mirrored, k] = 1 - pi0[is_mirrored]
        return self.confined(shares)

    def contains(self, shares: Floats) -> Bools:
        return np.abs(self.confined(shares) - shares).max(axis=1) < 1e-15  # but for rounding

    def pairs(self, shares: Floats) -> Pairs:
        sides = []
        for kind, side in zip(self.case, "xy", strict=True):
            of_side = shares[:, [name.endswith(side) for name in self.names]]
            if kind == "C":
                of_side = np.zeros(len(shares))
            elif kind == "O" and self.one_share_each:
                of_side = with_even_upper_levels(of_side[:, 0])
            sides.append(of_side)
        return Pairs.of(self.case, *sides)

    def shares(self, pairs: Pairs) -> Floats:
        named = named_shares(pairs)
        return np.column_stack([named[name] for name in self.names])


def named_shares(pairs: Pairs) -> dict[str, Floats]:
    named = {}
    for variables, index, side in ((pairs.x, pairs.i, "x"), (pairs.y, pairs.j, "y")):
        if variables.kind != "C":
            named[f"pi0_{side}"] = variables.pi0[index]
        if variables.kind == "O":
            named[f"pi1_{side}"] = shares_of(variables, index)[:, 1]
    return named


def place_of(pairs: Pairs, tau: Floats, k: int) -> dict[str, float]:
    """One query, by name."""
    shares = named_shares(pairs[k : k + 1])
    return {"tau": float(tau[k])} | {name: float(values[0]) for name, values in shares.items()}


def in_words(place: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in place.items())
