"""Where a variable lies on a grid's axes, and which variable lies at a given place.

A truncated or binary variable has one axis, its π₀. An ordinal one has three levels, with the
cumulative shares π₀ ≤ π₁. Reversing the order of its levels only changes the signs of τ and r. So
a grid holds it *upright*, with the rarer of its outer levels first, which halves the table. Then

    outer   is π₀, the share of that level, and so at most 1/2;
    middle  is how far π₁ lies on the way from π₀ (no middle level) to 1 − π₀ (equal outer levels),
            from 0 to 1, on the scale on which shares are interpolated.

So the axes hold each variable's mirror image too. A range of cumulative shares that is not
symmetric about 1/2 is only a part of what they hold, and the table must record it.
"""

from collections.abc import Sequence

import numpy as np

from gridlab.base.arrays import Bools, Floats, Range
from gridlab.inverse.bridge.variables import Variables
from gridlab.inverse.grids.interpolate import OVERHANG
from gridlab.inverse.grids.scales import ShareScale


def signs_of(variables: Variables) -> Floats:
    """−1 where its levels must be reversed to make it upright, and else 1."""
    if variables.kind != "O":
        return np.ones(len(variables))
    return np.where(variables.pi0 > 1 - variables.pi1, -1.0, 1.0)


def coordinates_of(variables: Variables, scale: ShareScale) -> list[Floats]:
    """One array for each axis of their kind."""
    if variables.kind == "C":
        return []
    if variables.kind != "O":
        return [scale.forward(variables.pi0)]
    mirrored = signs_of(variables) < 0
    pi0 = np.where(mirrored, 1 - variables.pi1, variables.pi0)
    pi1 = np.where(mirrored, 1 - variables.pi0, variables.pi1)
    outer, furthest = scale.forward(pi0), scale.forward(1 - pi0)
    with np.errstate(all="ignore"):  # two halves leave the middle level no room
        middle = np.nan_to_num((scale.forward(pi1) - outer) / (furthest - outer))
    return [outer, np.clip(middle, 0, 1)]


def variables_at(kind: str, nodes: Sequence[Floats], scale: ShareScale) -> Variables:
    """From one array for each axis of the kind, with shares as they are and not as coordinates."""
    if kind != "O":
        return Variables.of(kind, nodes[0] if nodes else 0.0)
    pi0, middle = nodes
    pi1 = scale.back((1 - middle) * scale.forward(pi0) + middle * scale.forward(1 - pi0))
    return Variables.of(kind, np.column_stack([pi0, np.maximum(pi0, pi1)]))


def ends_covering(role: str, shares: Range, scale: ShareScale) -> Range:
    """Of the shortest axis "pi0", "outer" or "middle" that holds every variable in that range."""
    low, high = shares
    if role == "pi0":
        return shares
    if low > 1 - high:
        low, high = round(1 - high, 14), round(1 - low, 14)
    if role == "outer":
        return low, min(high, 0.5)
    widest = Variables.of("O", [[low, min(high, 1 - low)]])
    return 0.0, 1.0 if high >= 0.5 else float(coordinates_of(widest, scale)[1][0])


def is_symmetric(shares: Range) -> bool:
    return abs(sum(shares) - 1) <= OVERHANG


def are_within(variables: Variables, cumulative: Range) -> Bools:
    """Whether both cumulative shares of each ordinal variable are."""
    low, high = cumulative
    return (low - OVERHANG <= variables.pi0) & (variables.pi1 <= high + OVERHANG)
