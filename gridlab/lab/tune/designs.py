"""The designs of one case's table: building each, and measuring its error and its size."""

import bisect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.threads import track
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.boundary import RULES
from gridlab.inverse.grids.build import STEPS, assemble, build_table
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.inverse.grids.grid import Grid, only_cases, stored_size, table_of, with_boundary
from gridlab.inverse.grids.presets import load_grid
from gridlab.inverse.grids.scales import TAU_SCALES
from gridlab.inverse.grids.spec import CaseSpec, GridSpec
from gridlab.inverse.grids.table import Table, is_on_tau_axis
from gridlab.lab.export.tables import LANGUAGES, as_exported
from gridlab.lab.naming import method_of
from gridlab.lab.probes import Queries, random_queries, seeded_queries
from gridlab.lab.sampling_error import Yardstick
from gridlab.lab.space import USUAL_RANGE, Space, in_words
from gridlab.lab.tune.placement import Placement
from gridlab.lab.tune.scaling import OWN_DENSITY, Scaling
from gridlab.lab.worst_case import ROUNDS, Probes, search

MARGIN = 0.95  # aim below each limit, so that fresh points stay within it too
PORTABLE_SCALE = "odds"
MOST_NODES = 1e7  # tuning such a table takes about 1 GB
ROUNDING_ERROR = bridge.R_MAX / STEPS / 2

_FINE_CONSTANTS = [k / 1000 for k in range(1, 1001)]
_LEAST_GAIN = 0.5  # from the overview's smallest table to any other; the overview promises 1 / 16
_CONSTANTS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
_OVERVIEW_SIDES = (12, 24, 48)  # nodes along an axis, of up to three axes
_QUICK_PROBES, _QUICK_ROUNDS = 100_000, 4
_FRESH_POINTS = 100_000  # even in r, and as many again that are even in τ
_YARDSTICK_NODES = 100_000
_FORECASTS = 1000  # for each case, and so about 1% apart

Row = dict[str, Any]


class Candidate(NamedTuple):
    """A table that was measured, or a forecast for one."""

    aim: float  # the error that the placement expects of it
    error: float
    bytes: float
    table: Table | None = None
    row: Row | None = None
    place: str = ""  # of its worst error


def size_of(grid: Grid, export_for: str | None) -> int:
    return len(LANGUAGES[export_for].pack(grid)) if export_for else stored_size(grid)


def grid_of(tables: Iterable[Table], given: Grid | None = None) -> Grid:
    """`is_tuned` knows a grid by this name."""
    tables = list(tables)
    name = f"tuned {','.join(table.spec.case for table in tables)}"
    if given is None:
        return assemble(name, bridge.R_MAX, tables)
    return assemble(f"{name}, from {given.name}", given.r_max, tables)


@dataclass(frozen=True)
class Tuner:
    case: str
    domain: Space | None = None  # by default the given grid's, or else the usual
    max_solver_share: float = 0.25
    samples: int | None = None
    tau_scale: str | None = None  # by default the given grid's, or else "rational"
    export_for: str | None = None
    given: Grid | None = None  # whose design is kept
    on: Queries | None = None  # a table's pairs, which then stand for the typical queries

    @property
    def metric(self) -> str:
        return "max_error_share" if self.samples else "max_abs_error"

    @property
    def r_max(self) -> float:
        return self.given.r_max if self.given else bridge.R_MAX

    @property
    def space(self) -> Space:
        if self.domain is None and self.given:
            return Space.spanned_by(table_of(self.given, self.case).spec)
        return self.domain or Space.of(self.case, USUAL_RANGE)

    @cached_property
    def frame(self) -> CaseSpec:
        """The settings and the domain of every design; for a given grid, its nodes too."""
        space = self.space
        if self.given:
            spec = table_of(self.given, self.case).spec
        else:
            starts_at_zero = space.widest_range[0] == 0  # which has no finite Δ
            settings = {"axis": "pi0" if starts_at_zero else "delta", "boundary_rule": "reach"}
            document = {"cases": [self.case], "pi0": list(USUAL_RANGE), "tau_scale": "rational"}
            spec = GridSpec.parse(document | settings).cases[self.case]
        if space != Space.spanned_by(spec):
            spec = spec.over(space.x_range, space.y_range)
        if self.tau_scale:
            spec = spec.on_scale(self.tau_scale)
        return replace(
            spec,
            boundary=self._strictest_constant(spec, spec.boundary_rule),
            measure_errors=False,  # MLBD has no use for them
            rounded=spec.rounded or bool(self.export_for),
        )

    @property
    def boundary(self) -> float:
        return self.frame.boundary

    def _strictest_constant(self, frame: CaseSpec, rule: str) -> float:
        """That the solver's share allows, and so the one that needs the fewest nodes."""
        domain = replace(self.space, middle_may_be_empty=True)

        def constant_for(share: float, pairs: Pairs, tau: Floats) -> float:
            is_outside = ~domain.contains(domain.shares(pairs))
            if self.given:  # or else the axis of τ is made to fit the boundary
                is_outside |= ~is_on_tau_axis(frame, pairs, tau)

            def is_enough(constant: float) -> bool:
                is_beyond = np.abs(tau) > RULES[rule].limit(pairs, tau, constant)
                return bool(np.mean(is_outside | is_beyond) <= share)

            stricter = _FINE_CONSTANTS[:-1]
            return _FINE_CONSTANTS[bisect.bisect_left(stricter, True, key=is_enough)]

        cap, measured = self.max_solver_share, self._queries_up_to(self.r_max)
        if self.on:  # its pairs are all that there is, so their share needs no margin
            return constant_for(cap, measured.pairs, measured.tau)
        pairs, _, tau = random_queries(self.space, 30_000, self.r_max, seed=1)
        return max(
            constant_for(MARGIN * cap, pairs, tau),
            # A small share is so noisy that the margin alone might not keep it within its limit.
            constant_for(cap, measured.pairs, measured.tau),
        )

    @cached_property
    def placement(self) -> Placement | Scaling:
        return Scaling(self.frame) if self.given else Placement.of(self.frame, self.samples)

    @cached_property
    def yardstick(self) -> Yardstick | None:
        if not self.samples:
            return None
        aim = self.placement.error_with(_YARDSTICK_NODES)
        return Yardstick.of(self._plain_spec(aim), self.samples)

    def _plain_spec(self, aim: float) -> CaseSpec:
        """With nodes that do not follow the curvature."""
        if isinstance(self.placement, Placement):
            return self.placement.spec(aim, follow_curvature=False)
        return self.placement.spec(aim)

    @cached_property
    def coarsest(self) -> Candidate:
        return self.design(self.placement.error_with(nodes=1))

    @cached_property
    def at_own_density(self) -> Candidate:
        """Of the given grid."""
        return self.design(OWN_DENSITY)

    def table(self, aim: float) -> Table:
        return build_table(self.placement.spec(aim), self.r_max)

    def design(self, aim: float, is_quick: bool = False) -> Candidate:
        table = self.table(aim)
        about = {"placement": "curvature"}
        if isinstance(self.placement, Scaling):
            about = self._of_a_given_design("kept", self.placement.density(aim))
        boundary = self.frame.boundary_rule, self.boundary
        ((row, place),) = self._measure(about, grid_of([table], self.given), [boundary], is_quick)
        return Candidate(aim, row[self.metric], row["bytes"], table, row, place)

    def _of_a_given_design(self, placement: str, density: float) -> Row:
        return {"placement": placement, "tau_scale": self.frame.tau_scale, "density": density}

    @cached_property
    def overview(self) -> list[Candidate]:
        """A few small designs, quickly measured, which show the trade-off."""
        axes = min(len(self.frame.nodes), 3)
        aims = (self.placement.error_with(side**axes) for side in _OVERVIEW_SIDES)
        return [self.design(aim, is_quick=True) for aim in aims]

    def is_stuck(self, tried: list[Candidate]) -> bool:
        """Whether a given design's worst error does not fall with density.

        That is so where the boundary takes in a leap of r, which no cell is narrow enough for.
        """
        least = min(design.error for design in (*self.overview, *tried))
        return self.given is not None and least > _LEAST_GAIN * self.overview[0].error

    def alternatives(self) -> list[Row]:
        """The given grid, or else the paper's, under each boundary; and for nodes that are placed,
        the overview with other nodes and rules.
        """
        boundaries = [(rule, constant) for rule in RULES for constant in _CONSTANTS]
        if self.given:
            grid = grid_of([self.table(OWN_DENSITY)], self.given)
            measured = self._measure(self._of_a_given_design("given", 1.0), grid, boundaries)
            return [row for row, _ in measured]
        measured = []
        if self.case in PAPER_CASES:
            paper = only_cases(load_grid("paper"), [self.case])
            paper = as_exported(paper) if self.export_for else paper
            measured += self._measure({"placement": "paper"}, paper, boundaries)
        own = ("reach", self.boundary)
        others = [boundary for boundary in [("reach", 0.9), ("abd", 0.9)] if boundary != own]
        for design in self.overview:
            even = grid_of([build_table(self._plain_spec(design.aim), self.r_max)])
            placed = grid_of([self.table(design.aim)])
            measured += self._measure({"placement": "even"}, even, [own, *others], is_quick=True)
            measured += self._measure({"placement": "curvature"}, placed, others, is_quick=True)
        return [row for row, _ in measured]

    def other_designs(self, row: Row) -> list[Row]:
        """The nodes of a kept design's row, under every other rule and scale of τ."""
        rows = []
        for tau_scale in track(TAU_SCALES, f"other designs for {self.case}"):
            other = replace(self, tau_scale=tau_scale)
            table = build_table(other.frame.at_density(row["density"]), self.r_max)
            boundaries = [
                (rule, self._strictest_constant(other.frame, rule))
                for rule in RULES
                if (rule, tau_scale) != (row["rule"], row["tau_scale"])
            ]
            about = other._of_a_given_design("other design", row["density"])
            measured = self._measure(about, grid_of([table], self.given), boundaries)
            rows += [row for row, _ in measured]
        return rows

    def forecasts(self, tried: list[Candidate]) -> list[Candidate]:
        """For the shapes that were not tried, by the measured designs on either side of each.

        Beyond what rounding and an empty file take, error follows what the placement expects, and
        size the number of nodes.
        """
        placement = self.placement
        empty = self.coarsest.bytes
        least_error = ROUNDING_ERROR if self.frame.rounded and not self.samples else 0.0
        finest = max(placement.error_with(MOST_NODES), least_error)  # else rounding rules
        candidates = np.geomspace(self.coarsest.aim, finest, _FORECASTS)
        by_shape = {placement.shape(aim): aim for aim in candidates}
        taken = {placement.shape(design.aim) for design in tried}
        aims = np.array([aim for shape, aim in by_shape.items() if shape not in taken])

        measured = [design for design in tried if design is not self.coarsest]
        for quick in self.overview:  # its search found less, so a thorough one near it prevails
            if all(abs(math.log(quick.aim / design.aim)) > 0.3 for design in tried):
                measured.append(quick)
        known_aims, errors, sizes = np.transpose(sorted(design[:3] for design in measured or tried))

        def following(guide: Callable[[float], float], known: Floats) -> Floats:
            ratios = known / [guide(aim) for aim in known_aims]
            between = np.exp(np.interp(np.log(aims), np.log(known_aims), np.log(ratios)))
            return between * [guide(aim) for aim in aims]

        # Either difference can be 0 or less, which has no logarithm.
        errors = np.maximum(errors - least_error, 1e-3 * errors + 1e-16)
        sizes = np.maximum(sizes - empty, 1.0)
        errors = least_error + following(placement.expected, errors)
        sizes = empty + following(lambda aim: math.prod(placement.shape(aim)), sizes)
        return list(map(Candidate, aims, errors, sizes))

    def confirm(self, grid: Grid) -> float:
        """The largest error on points that the search never saw."""
        method = method_of(grid, "mlbd")
        count = _FRESH_POINTS // 5 if self.samples else _FRESH_POINTS  # the yardstick is slow
        pairs, r, tau = random_queries(self.space, count, self.r_max, seed=2)
        even_in_tau = r * method.extent(pairs, r)
        error = 0.0
        for at in (tau, even_in_tau):
            unit = self.yardstick.exactly(pairs, at) if self.yardstick else 1
            error = max(error, np.max(method.judge(pairs, at).error / unit))
        return float(error)

    def _measure(
        self, about: Row, grid: Grid, boundaries: list[tuple[str, float]], is_quick: bool = False
    ) -> list[tuple[Row, str]]:
        """For each boundary a row, and the place of its worst error.

        A search that is not quick is that of `worst_case`.
        """
        table = table_of(grid, self.case)
        method = method_of(grid, "mlbd")
        size = size_of(grid, self.export_for)
        queries = self._queries_up_to(grid.r_max)
        if is_quick:
            probes = Probes.on_cells(method, self.space, _QUICK_PROBES)
            effort = _QUICK_ROUNDS
        else:
            probes = Probes.of(method, self.space)
            effort = ROUNDS
        shape = "x".join(map(str, table.spec.shape))
        about = {"case": self.case, **about, "shape": shape, "nodes": table.values.size}
        rows = []
        for rule, constant in boundaries:
            method = method_of(with_boundary(grid, self.case, rule, constant), "mlbd")
            row = about | {"bytes": size, "rule": rule, "boundary": constant}
            for metric, yardstick in {"max_abs_error": None, self.metric: self.yardstick}.items():
                seen = search(method, probes, effort, yardstick)
                row[metric] = seen.error
            typical = queries.summary(
                method, method.judge(queries.pairs, queries.tau, queries.exact)
            )
            del typical["mean_abs_error"]
            row |= typical | {"chosen": False, "meets": None, "confirmed_error": np.nan}
            rows.append((row, in_words(seen.place)))
        return rows

    def _queries_up_to(self, r_max: float) -> Queries:
        """The paper's grid, which may be shown for comparison, has an r_max of its own."""
        if self.on is None:
            return seeded_queries(self.space, r_max)
        return replace(self.on, exact=np.clip(self.on.exact, -r_max, r_max))
