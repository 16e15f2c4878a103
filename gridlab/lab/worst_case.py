"""The search for a method's largest error: many probes first, then a climb from the worst."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats, Range, largest_first
from gridlab.base.threads import track
from gridlab.errors import whole_number
from gridlab.inverse import bridge
from gridlab.inverse.bridge import DETERMINING_SLOPE
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.presets import GridLike
from gridlab.inverse.grids.scales import SHARE_SCALES, ShareScale
from gridlab.inverse.methods import Boundary
from gridlab.lab import probes as looking
from gridlab.lab.audit.findings import Findings
from gridlab.lab.method import Judged, Method
from gridlab.lab.naming import MethodLike, method_of
from gridlab.lab.probes import Points, Queries, seeded_queries
from gridlab.lab.sampling_error import Yardstick
from gridlab.lab.space import Space, check_range, place_of

_MOST_ON_CELLS = 6_000_000  # about 500 MB
ROUNDS = 20  # of a climb
_CELL_STARTS = 24  # of climbs from a grid's cells, many of which are about as bad as the worst
_OTHER_STARTS = 8  # from each other kind of point
_PROPOSALS = 16  # steps that each climber tries in a round
_EDGE_STARTS = 24  # for the other aims, which peak on an edge and have many lower peaks along it
_SLOPES_AT_ONCE = 4096  # more than a round of a climb tries
_STEPS_WITHOUT_A_GRID = 0.4, 0.08  # the longest in Δ, and as a share of τ's range

DETERMINED = "determined_max_abs_error"
DETERMINED_RULE = f"tau determines r where dF/dr is at least {DETERMINING_SLOPE:g}"

Aim: TypeAlias = Callable[[Judged], Floats]  # what a climb makes as large as it can


def worst_case(
    case: str | Iterable[str] | None = None,
    grid: GridLike | None = None,
    method: MethodLike | None = None,
    *,
    boundary: Boundary = None,
    pi0_range: Range | None = None,
    points: int | None = None,
) -> pd.DataFrame:
    """The largest error against ORG and where it is: a row for each case, by default the grid's.

    The search covers every τ in reach, of both signs, and by default every π₀ on the grid. It tries
    a grid's cells, special points such as τ = 0, and `points` more that are spread evenly; these
    are likely to hit any cube of side `smallest_box`. The true worst case may be larger.
    The row also has the typical errors that `check` measures. Where τ hardly moves with r,
    no sample can tell r, and a large error says little. So `determined_max_abs_error` is the worst
    where τ determines r, which is where dF/dr at the exact r is at least 0.01.

    `method` defaults to "auto" for a grid with measured errors and to "mlbd" otherwise. "series"
    takes no grid, nor does a function `method(case, tau, pi0_x, pi0_y)`. For them π₀ runs from 0.01
    to 0.99 by default, and OC, OB, OT and OO can be named too. A function's row also has its
    findings: counts of NaN, |r| > 1 and exceptions, the share of points that it declines, the
    largest fall of r as τ rises, and the largest change when like variables are swapped.

    Returns:
        A table with a row for each case: `max_abs_error` and `determined_max_abs_error`, the points
        where they lie, and the typical errors.

    Example:
        >>> import gridlab
        >>> table = gridlab.worst_case("TC", "paper", "mlbd")
        >>> table[["case", "max_abs_error"]].round(2)
          case  max_abs_error
        0   TC           0.18
    """
    studied = method_of(grid, method, boundary)
    named = studied.chosen(case)
    pi0_range = None if pi0_range is None else check_range(pi0_range, named)
    cases = track(named, "worst case")
    probes = (Probes.of(studied, studied.space(case, pi0_range), points) for case in cases)
    searches = (search(studied, of_case, also_where_determined=True) for of_case in probes)
    table = pd.DataFrame([seen.row() for seen in searches])
    table.attrs["grids"] = studied.grid_records()
    return table


@dataclass(frozen=True)
class Probes:
    """Exact values for searches to share."""

    space: Space
    cells: tuple[Pairs, Points] | None  # of the grid: their shares, and their points
    others: tuple[Points, ...] = ()
    spread: int = 0  # how many of those are spread evenly
    queries: Queries | None = None

    @classmethod
    def on_cells(cls, method: Method, space: Space, most: int = _MOST_ON_CELLS) -> Self:
        spec = method.spec(space.case)
        if spec is None:
            return cls(space, None)
        space = replace(space, middle_may_be_empty=True)
        return cls(space, looking.on_cells(spec, space, method.r_max, most))

    @classmethod
    def of(cls, method: Method, space: Space, points: int | None = None) -> Self:
        """With the queries behind the typical errors, so that no worst error is below those."""
        count = method.search_points if points is None else whole_number("points", points, 1)
        others = tuple(looking.anywhere(space, method.r_max, count))
        queries = None if space.one_share_each else seeded_queries(space, method.r_max)
        return replace(cls.on_cells(method, space), others=others, spread=count, queries=queries)

    def plus(self, seen: Iterable[Points]) -> Self:
        return replace(self, others=(*self.others, *seen))


class Largest:
    """The largest of the errors that it was shown, and its point."""

    def __init__(self, r_max: float) -> None:
        self.error = -1.0
        self._r_max = r_max
        self.point: Points
        self.r_method = np.nan

    def add(self, pairs: Pairs, tau: Floats, errors: Floats, judged: Judged) -> None:
        if len(tau) and errors.max() > self.error:
            k = int(errors.argmax())
            self.error = float(errors[k])
            self.point = Points.of(pairs[k : k + 1], tau[k : k + 1], self._r_max)
            self.r_method = self.point.exact[0] if judged.is_solved[k] else judged.r[k]

    @property
    def place(self) -> dict[str, float]:
        return place_of(self.point.pairs, self.point.tau, 0)

    def columns(self) -> dict[str, float]:
        place = {"tau": np.nan, "pi0_x": np.nan, "pi0_y": np.nan} | self.place
        return place | {"r_exact": self.point.exact[0], "r_method": self.r_method}


class Search:
    """All that was seen of a method in one case.

    `also_where_determined` adds the worst error among the points where τ determines r.
    """

    def __init__(
        self,
        method: Method,
        probes: Probes,
        yardstick: Yardstick | None,
        also_where_determined: bool,
    ) -> None:
        self.method = method
        self.probes = probes
        self.yardstick = yardstick
        self.also_where_determined = also_where_determined
        self.findings = Findings(method)
        self.count = 0
        self.typical: dict[str, float] = {}
        self._overall = Largest(method.r_max)
        self._determined = Largest(method.r_max)
        self._has_answer = False

    def judge(self, pairs: Pairs, tau: Floats, exact: Floats | None = None) -> Judged:
        """With a yardstick, `error` is a share of the sampling error."""
        judged = self.method.judge(pairs, tau, exact)
        if self.yardstick:
            judged = judged._replace(error=judged.error / self.yardstick.exactly(pairs, tau))
        self.count += len(tau)
        self.findings.add(pairs, tau, judged.answers)
        self._has_answer |= bool(judged.is_answered.any())
        self._overall.add(pairs, tau, judged.error, judged)
        if self.also_where_determined:
            errors = _where_determined(pairs, judged)
            self._determined.add(pairs, tau, errors, judged)
            judged = judged._replace(determined_error=errors)
        return judged

    def heights(self, aim: Aim, pairs: Pairs, tau: Floats) -> Floats:
        if aim is not _size_of_r:
            return aim(self.judge(pairs, tau))
        answers = self.method.answer(pairs, tau)  # this spares the exact inverse
        self.count += len(tau)
        self.findings.add(pairs, tau, answers)
        return answers.size_of_r

    @property
    def aims(self) -> list[Aim]:
        """A function's |r| may pass 1 in a thin place where its error is not the largest."""
        aims: list[Aim] = [_error]
        if self.also_where_determined:
            aims.append(_determined_error)
        if "out_of_range" in self.method.faults:
            aims.append(_size_of_r)
        return aims

    @property
    def error(self) -> float:
        """The largest; NaN if the search was cut short."""
        if self.findings.untried:
            return np.nan
        return self._overall.error if self._has_answer else self.method.error_of_no_answer

    @property
    def determined_error(self) -> float:
        """NaN if it gave no r where τ determines one, or if the search was cut short."""
        is_known = self._determined.error >= 0 and not self.findings.untried
        return self._determined.error if is_known else np.nan

    @property
    def smallest_box(self) -> float:
        """The side of a cube of queries that is likely to have been hit."""
        if not self.probes.spread or self.findings.untried:
            return np.nan
        return looking.smallest_box(self.probes.space, self.probes.spread)

    @property
    def worst(self) -> Points:
        return self._overall.point

    @property
    def place(self) -> dict[str, float]:
        return self._overall.place

    def row(self) -> dict[str, Any]:
        row = {
            "case": self.probes.space.case,
            "method": self.method.name,
            "max_abs_error": self.error,
            **self._overall.columns(),
            "points": self.count - self.findings.untried,
            "smallest_box": self.smallest_box,
            **self.typical,
            **self.findings.row(),
        }
        if self.also_where_determined:
            row[DETERMINED] = self.determined_error
        if self._determined.error >= 0:
            row |= {f"determined_{name}": at for name, at in self._determined.columns().items()}
        return row


def _error(judged: Judged) -> Floats:
    return judged.error


def _determined_error(judged: Judged) -> Floats:
    assert judged.determined_error is not None
    return judged.determined_error


def _size_of_r(judged: Judged) -> Floats:
    return judged.answers.size_of_r


def _where_determined(pairs: Pairs, judged: Judged) -> Floats:
    """Of the largest errors where τ determines r, as many as a climb can use; −1 elsewhere."""
    errors = np.full(len(pairs), -1.0)
    answered = np.flatnonzero(judged.is_answered)
    waiting = np.argsort(-judged.error[answered])
    while len(waiting) and np.count_nonzero(errors >= 0) < _EDGE_STARTS:
        some, waiting = np.split(waiting, [max(_SLOPES_AT_ONCE, len(answered) - len(waiting))])
        slopes = bridge.derivative(pairs[answered[some]], judged.truth[some])
        determined = answered[some[slopes >= DETERMINING_SLOPE]]
        errors[determined] = judged.error[determined]
    return errors


def search(
    method: Method,
    probes: Probes,
    rounds: int = ROUNDS,
    yardstick: Yardstick | None = None,
    also_where_determined: bool = False,
) -> Search:
    seen = Search(method, probes, yardstick, also_where_determined)
    if probes.cells:
        shares, points = probes.cells
        # The edge of the interpolated region is a likely place, and lies on no lattice.
        edge = shares.repeated(2)
        signs = np.resize([-1.0, 1.0], 2 * len(shares))
        starts = [
            _best(seen, points.pairs, points.tau, points.exact, _CELL_STARTS),
            _best(seen, edge, signs * method.extent(edge, signs), None, _CELL_STARTS),
        ]
        _climb_for_each_aim(seen, starts, rounds)
    starts = [_best(seen, p.pairs, p.tau, p.exact, _OTHER_STARTS) for p in probes.others]
    if queries := probes.queries:
        judged = seen.judge(queries.pairs, queries.tau, queries.exact)
        seen.typical = queries.summary(method, judged)
        starts.append(_starts(seen, queries.pairs, queries.tau, judged, _OTHER_STARTS))
    if starts:
        _climb_for_each_aim(seen, starts, rounds)
    if queries:
        seen.findings.seek_breaches(seen.judge, probes.space, queries, lambda: seen.worst)
    return seen


def _best(
    seen: Search, pairs: Pairs, tau: Floats, exact: Floats | None, count: int
) -> dict[Aim, Floats]:
    if seen.yardstick:  # too slow to take exactly at so many points, so these only rank the starts
        judged = seen.method.judge(pairs, tau, exact)
        judged = judged._replace(error=judged.error / seen.yardstick.roughly(pairs, tau))
    else:
        judged = seen.judge(pairs, tau, exact)
    return _starts(seen, pairs, tau, judged, count)


def _starts(
    seen: Search, pairs: Pairs, tau: Floats, judged: Judged, count: int
) -> dict[Aim, Floats]:
    """The worst points, as their shares and τ / extent, so that the climb stays in a box."""
    starts = {}
    for aim in seen.aims:
        heights = aim(judged)
        candidates = np.arange(len(tau))
        if aim is _size_of_r:  # many functions clip r, and one start on such a plateau is enough
            candidates = np.unique(heights.round(6), return_index=True)[1]
        wanted = count if aim is _error else _EDGE_STARTS
        # The order matters: it decides which of the seeded steps each climb takes.
        best = candidates[largest_first(heights[candidates], wanted)]
        fraction = tau[best] / np.maximum(seen.method.extent(pairs[best], tau[best]), 1e-300)
        shares = seen.probes.space.shares(pairs[best])
        starts[aim] = np.column_stack([shares, np.clip(fraction, -1, 1)])
    return starts


def _climb_for_each_aim(seen: Search, starts: list[dict[Aim, Floats]], rounds: int) -> None:
    for aim in seen.aims:
        if aim is _determined_error and not seen.determined_error < seen.error:
            continue  # τ determines r at the worst point itself, or nowhere
        _climb(seen, np.vstack([by_aim[aim] for by_aim in starts]), rounds, aim)


def _climb(seen: Search, points: Floats, rounds: int, aim: Aim) -> None:
    """From each point by random steps, from a whole cell down to a hundredth of one.

    The error has kinks and jumps, which would defeat a gradient.
    """
    space = seen.probes.space
    rng = np.random.default_rng(0)
    scale, share_steps, tau_step = _longest_steps(seen.method, space)
    climbers = np.arange(len(points))
    size = (len(points), _PROPOSALS, max(points.shape[1], 3))
    for _ in range(rounds):
        steps = rng.standard_normal(size) * 10 ** rng.uniform(-2, 0, size)
        steps[:, 0] = 0  # staying put is an option
        steps = steps.reshape(-1, size[-1])
        trials = points.repeat(_PROPOSALS, axis=0)
        moved = scale.forward(trials[:, :-1]) + share_steps * steps[:, : len(space.names)]
        trials[:, :-1] = space.confined(scale.back(moved))
        trials[:, -1] = np.clip(trials[:, -1] + tau_step * steps[:, -1], -1, 1)
        pairs = space.pairs(trials[:, :-1])
        fraction = trials[:, -1]
        heights = seen.heights(aim, pairs, fraction * seen.method.extent(pairs, fraction))
        points = trials[climbers * _PROPOSALS + heights.reshape(len(points), -1).argmax(axis=1)]


def _longest_steps(method: Method, space: Space) -> tuple[ShareScale, Any, float]:
    """The scale on which shares move, how far each does, and how far τ / extent does."""
    spec = method.spec(space.case)
    if spec is None:
        return SHARE_SCALES["delta"], *_STEPS_WITHOUT_A_GRID
    scale = SHARE_SCALES[spec.axis]
    # Both shares of an ordinal variable move by a cell of its first axis.
    axes = [spec.nodes[spec.axes_of(name[-1])[0]] for name in space.names]
    cells = [np.ptp(scale.forward(nodes)) / len(nodes) for nodes in axes]
    return scale, np.array(cells), 8 / spec.shape[-1]  # few of the τ nodes may be in reach
