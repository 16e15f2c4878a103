"""Branch and bound for one table: boxes are cut until the bound of each is low enough.

A box is *closed* once its bound is within the goal, and *open* until then. The proof rests on
`bound_error`, and on the open and closed boxes together covering every query. How stacks are chosen
and cut here affects only the time.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.threads import chunks, parallel_map
from gridlab.inverse import bridge
from gridlab.inverse.grids.grid import table_of
from gridlab.inverse.grids.scales import TAU_SCALES
from gridlab.lab.proof.bridge import UNKNOWN
from gridlab.lab.proof.enclosure import Enclosure
from gridlab.lab.proof.error import bound_error
from gridlab.lab.proof.stacks import AXES, HEIGHT, R, Stacks, X, Y
from gridlab.lab.worst_case import Search

_STACKS_A_TASK = 512  # with fewer, Python's share grows; with more, they leave the cache
_STACKS_A_ROUND = 4096  # a few seconds' work, once they are cut
_SUSPECTS_A_ROUND = 32  # stacks, in each of which 15 queries are solved

# On tuned grids, values near these four need about as many boxes, and none needs much fewer.
_MOST_PIECES = 3  # along an axis, at one cut
_OVERSHOOT = 1.5  # a cut aims at this many times less excess than there is room for
_LEAST_ROOM = 0.1  # of the goal
_LINEAR_EXCESS = 0.1  # a linear term is true error, unless the box reaches over the boundary


class Open(NamedTuple):
    """Stacks with an open box, and what is known of the worst box of each."""

    stacks: Stacks
    filled: Floats  # the share of its boxes that a stack kept when it lost its closed ends
    bound: Floats
    faces: Floats  # [stack, inner or outer]
    kink: Floats
    error: Floats  # at its centre, roughly
    excess: Floats  # what cutting might take off its bound

    @classmethod
    def joined(cls, parts: Iterable["Open"]) -> "Open":
        stacks, *arrays = zip(*parts, strict=True)
        return cls(Stacks.joined(stacks), *map(np.concatenate, arrays))

    def only(self, which: Ints | Bools | slice) -> "Open":
        return Open(self.stacks[which], *(array[which] for array in self[1:]))

    def worst(self, count: int) -> tuple["Open", "Open"]:
        """Those with the highest bounds, and the rest. Their order stays, for sharing F."""
        is_worst = np.zeros(len(self.stacks), bool)
        is_worst[np.argsort(-self.bound, kind="stable")[:count]] = True
        return self.only(is_worst), self.only(~is_worst)


class Proof:
    """At any time `bound` holds for the whole table, and `search` has the worst query seen."""

    def __init__(self, search: Search, goal: Callable[[float], float]) -> None:
        """`goal` gives the bound to reach, from the largest error found."""
        self.search = search
        self._goal = goal
        self.boxes = 0
        self._r_max = search.method.r_max
        assert search.method.grid is not None
        self._table = table_of(search.method.grid, search.probes.space.case)
        self._unseen = Stacks.covering(self._table, self._r_max)
        none = np.empty(0)
        self._open = Open(self._unseen[:0], none, none, np.empty((0, 2)), none, none, none)
        self._closed_bound = 0.0

    @property
    def goal(self) -> float:
        return self._goal(self.search.error)

    @property
    def bound(self) -> float:
        if len(self._unseen):
            return 2 * self._r_max
        return float(self._open.bound.max(initial=self._closed_bound))

    def open_stacks(self) -> Stacks:
        """The one with the highest bound is first."""
        worst, others = self._open.worst(1)
        return Stacks.joined([self._unseen, worst.stacks, others.stacks])

    def advance(self, boxes_left: int) -> None:
        """Bound further cells, or else the pieces of the stacks with the highest bounds."""
        if len(self._unseen):
            count = min(max(boxes_left // HEIGHT, 1), 4 * _STACKS_A_ROUND)
            stacks = self._unseen[:count]
            self._unseen = self._unseen[count:]
        else:
            count = min(max(boxes_left // (HEIGHT * _MOST_PIECES**3), 1), _STACKS_A_ROUND)
            chosen, self._open = self._open.worst(count)
            parts = [chosen.only(part) for part in chunks(len(chosen.stacks), _STACKS_A_TASK)]
            stacks = chosen.stacks.cut(np.concatenate(parallel_map(self._pieces, parts)))
        tasks = [stacks[part] for part in chunks(len(stacks), _STACKS_A_TASK)]
        opened, closed_bounds = zip(*parallel_map(self._examine, tasks), strict=True)
        self.boxes += HEIGHT * len(stacks)
        self._try_queries(Open.joined(opened).worst(_SUSPECTS_A_ROUND)[0])

        everything = Open.joined([self._open, *opened])
        is_closed = everything.bound <= self.goal  # which may have risen with the error found
        newly_closed = everything.bound[is_closed].max(initial=0)
        self._closed_bound = float(max(self._closed_bound, newly_closed, *closed_bounds))
        self._open = everything.only(~is_closed)

    def _examine(self, stacks: Stacks) -> tuple[Open, float]:
        """The stacks less their closed ends, and the highest bound of a closed box."""
        faces = stacks.faces(self._r_max)
        rows = np.arange(len(stacks))
        bound, error, answer = bound_error(self._table, self._r_max, stacks, faces)
        is_closed = bound <= self.goal
        first = is_closed.argmin(axis=1)
        last = HEIGHT - is_closed[:, ::-1].argmin(axis=1)
        low, high = stacks.low.copy(), stacks.high.copy()
        low[:, R] = faces[rows, first]
        high[:, R] = faces[rows, last]
        worst = rows, bound.argmax(axis=1)
        examined = Open(
            stacks=replace(stacks, low=low, high=high),
            filled=(last - first) / HEIGHT,
            bound=bound[worst],
            faces=np.column_stack([faces[:, :-1][worst], faces[:, 1:][worst]]),
            kink=answer.kink[worst],
            error=np.abs(error.constant[worst]),
            excess=_excess(error)[worst],
        )
        with_an_open_box = np.flatnonzero(~is_closed.all(axis=1))
        return examined.only(with_an_open_box), bound[is_closed].max(initial=0)

    def _pieces(self, chosen: Open) -> Ints:
        """[stack, axis]: how to cut each. The excess falls with the square of a box's width."""
        room = np.maximum(self.goal - chosen.error, _LEAST_ROOM * self.goal)
        needed = np.sqrt(_OVERSHOOT * chosen.excess / room * self._blame(chosen))
        needed *= np.maximum(1.01 / needed.max(axis=0), 1)  # some axis must get narrower
        needed[R] *= chosen.filled  # the boxes of a shortened stack are narrower as it is
        needed /= np.maximum(needed.max(axis=0) / _MOST_PIECES, 1)
        pieces = np.fmin(np.fmax(np.ceil(needed.T), 1), _MOST_PIECES).astype(np.int64)  # NaN is 1
        pieces[(pieces.max(axis=1) == 1) & (chosen.filled > 1 / 2), R] = 2
        return pieces

    def _blame(self, chosen: Open) -> Floats:
        """[axis, stack]: its share in the worst box's excess, judged on a central line along it."""
        low, high = chosen.stacks.low.copy(), chosen.stacks.high.copy()
        low[:, R], high[:, R] = chosen.faces.T
        centre = (low + high) / 2
        lines = Stacks.joined([chosen.stacks] * len(AXES))
        low_ends, high_ends = (
            np.vstack([np.where(np.equal(AXES, axis), end, centre) for axis in AXES])
            for end in (low, high)
        )
        faces = np.column_stack([low_ends[:, R], high_ends[:, R]])
        lines = replace(lines, low=low_ends, high=high_ends)
        _, error, answer = bound_error(self._table, self._r_max, lines, faces)
        along = np.where(answer.is_on_axis, _excess(error), 0).reshape(len(AXES), -1)

        # What lies far off the lines, such as a pole in a corner, is put down to the widest axes.
        unexplained = np.maximum(chosen.excess - 2 * along.sum(axis=0), 0)
        widths = (high - low).T
        to_the_end = np.minimum(centre, 1 - centre).T
        widths[[X, Y]] /= np.maximum(to_the_end[[X, Y]], np.finfo(float).tiny)
        along += unexplained * widths / np.maximum(widths.sum(axis=0), np.finfo(float).tiny)
        along = np.clip(along, np.finfo(float).tiny, 1)
        return along / along.sum(axis=0)

    def _try_queries(self, suspects: Open) -> None:
        """At the corners and the middle of their shares: on both faces, and at the kink."""
        count = len(suspects.stacks)
        if not count:
            return
        fractions = np.repeat([(0, 0), (0, 1), (1, 0), (1, 1), (0.5, 0.5)], count, axis=0)
        repeated = suspects.only(np.arange(len(fractions)) % count)
        stacks = repeated.stacks
        faces = repeated.faces
        kink = repeated.kink
        low = stacks.low[:, [X, Y]]
        high = stacks.high[:, [X, Y]]
        sign = stacks.sign[:, None]
        space = self.search.probes.space
        pairs = space.pairs(space.confined((low + fractions * (high - low))[:, : len(space.names)]))
        r = np.minimum(faces, self._r_max)
        on_faces = bridge.forward(pairs, sign * r) + sign * (faces - r)
        at_kink = TAU_SCALES[self._table.spec.tau_scale].back(pairs, kink[:, None])
        pairs = pairs.repeated(3)
        tau = np.hstack([on_faces, at_kink]).ravel()
        limit = np.minimum(self.search.method.limit(pairs, tau), 1)
        self.search.judge(pairs, np.clip(tau, -limit, limit))


def _excess(error: Enclosure) -> Floats:
    unknown = error.remainder + np.abs(error.linear[UNKNOWN])
    excess = unknown + error.quadratic_size + _LINEAR_EXCESS * error.linear_size
    return np.fmin(excess, 2)  # no r is further off
