"""The boxes of a proof. A box is a range of r on one side of 0, and a range of each share.

Boxes come in *stacks*. Those of a stack have the same shares and follow each other in r, so that
one pass along a bridge function serves them all.

MLBD may also interpolate a τ beyond F(r_max), where the exact answer is r_max. So a stack's
*position* is |r| up to r_max, and from there on r_max plus the excess of |τ| over |F(±r_max)|.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.inverse.grids.interpolate import OVERHANG
from gridlab.inverse.grids.scales import SHARE_SCALES
from gridlab.inverse.grids.table import Table
from gridlab.lab.proof.enclosure import ROUNDING

R, X, Y = AXES = range(3)
HEIGHT = 32  # boxes a stack; they then cost about as much as its bridge functions

# A cell also answers for the coordinates this far outside it: those that overhang the grid, and
# those that rounding puts into it.
MARGIN = 2 * OVERHANG


@dataclass(frozen=True)
class Stacks:
    sign: Floats  # of r
    cell: Ints  # [stack, x or y]: where in the table it lies
    low: Floats  # [stack, axis]: its position and shares; a continuous variable's share is 0
    high: Floats

    @classmethod
    def covering(cls, table: Table, r_max: float) -> Self:
        """Four for each cell of shares: r of either sign, within r_max and beyond."""
        back = SHARE_SCALES[table.spec.axis].back
        ends = [np.zeros((2, 1)), np.zeros((2, 1))]
        for side, axis in enumerate(table.spec.share_axes):
            nodes = table.coordinates(axis)
            low, high = back(nodes[:-1] - MARGIN), back(nodes[1:] + MARGIN)
            ends[side] = np.clip([low * (1 - ROUNDING), high * (1 + ROUNDING)], 0, 1)
        x, y = ends
        is_positive, is_beyond, i, j = np.indices((2, 2, x.shape[1], y.shape[1])).reshape(4, -1)
        positions = np.array([[0, r_max], [r_max, r_max + 1]])
        low, high = np.stack([positions[:, is_beyond], x[:, i], y[:, j]], axis=-1)
        return cls(2.0 * is_positive - 1, np.column_stack([i, j]), low, high)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def __len__(self) -> int:
        return len(self.sign)

    def __getitem__(self, which: slice | Ints | Bools) -> "Stacks":
        return Stacks(self.sign[which], self.cell[which], self.low[which], self.high[which])

    def faces(self, r_max: float) -> Floats:
        """[stack, face]: the positions between which its boxes lie, closer where F bends more."""
        low, high = self.low[:, [R]], self.high[:, [R]]
        steps = np.linspace(0, 1, HEIGHT + 1)
        first, last = np.arcsin(np.minimum([low, high], 1))
        even_in_angle = np.sin(first + steps * (last - first))
        even = low + steps * (high - low)
        faces = np.clip(np.where(high <= r_max, even_in_angle, even), low, high)
        faces[:, [0]] = low
        faces[:, [-1]] = high
        return np.maximum.accumulate(faces, axis=1)

    def cut(self, pieces: Ints) -> "Stacks":
        """Into equal pieces, whose number is given for each [stack, axis]. They leave no gap."""
        counts = pieces.prod(axis=1)
        parent = np.arange(len(self)).repeat(counts)
        number = np.arange(len(parent)) - (counts.cumsum() - counts)[parent]
        whole, pieces = self[parent], pieces[parent]
        place = np.empty_like(pieces)
        for axis in AXES:
            number, place[:, axis] = np.divmod(number, pieces[:, axis])

        def end(place: Ints) -> Floats:
            inner = np.minimum(whole.low + (whole.high - whole.low) * (place / pieces), whole.high)
            return np.where(place == pieces, whole.high, inner)

        return Stacks(whole.sign, whole.cell, end(place), end(place + 1))
