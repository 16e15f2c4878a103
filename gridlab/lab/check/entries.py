"""Which measurements the gate takes, and taking them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from gridlab.base.arrays import Range
from gridlab.base.threads import track
from gridlab.errors import InputError, listing, warn
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.inverse.grids.grid import stored_size_of_case
from gridlab.inverse.methods import TOLERANCE, Boundary
from gridlab.lab.audit.audited import FUNCTION
from gridlab.lab.audit.findings import Located
from gridlab.lab.check.baseline import (
    CENTRAL,
    CENTRAL_RANGE,
    GRID_METHODS,
    METRICS,
    SIZE,
    Baseline,
    Entry,
)
from gridlab.lab.method import Method
from gridlab.lab.naming import MethodLike, method_of, role_of
from gridlab.lab.space import Space, in_words
from gridlab.lab.worst_case import Probes, Search, search

# Without a baseline. Two answers within `tol` differ by at most twice that.
_STRICT_LIMITS = {
    "max_abs_error": TOLERANCE,
    "mean_abs_error": TOLERANCE,
    "declined_share": 0.99,  # a function that answers next to nothing has shown nothing
    "max_fall": 2 * TOLERANCE,
    "max_asymmetry": 2 * TOLERANCE,
}


@dataclass(frozen=True)
class Scope:
    """What the user narrowed the check to; None where they did not."""

    method: MethodLike | None
    cases: list[str] | None
    pi0_range: Range | None
    points: int | None  # for the search
    with_ml: bool = True  # beside MLBD, if no method is named

    def has(self, case: str) -> bool:
        return self.cases is None or case in self.cases

    def has_entry(self, entry: Entry) -> bool:
        """Whether an update measures it anew. Only a grid is asked for ordinal cases unnamed."""
        methods = GRID_METHODS if self.method is None else [role_of(self.method)]
        if entry.method not in methods:
            return False
        if self.cases is None and entry.method not in GRID_METHODS:
            return entry.case in PAPER_CASES
        return self.has(entry.case)

    def select(self, baseline: Baseline) -> Baseline:
        """Its entries within this scope; an error if any of the scope would go unchecked."""
        entries, source = baseline.entries, baseline.source
        if self.method is not None:
            entries = [entry for entry in entries if entry.method == role_of(self.method)]
            if not entries:
                what = "a function" if callable(self.method) else f"method {self.method!r}"
                raise InputError(f"{source} has no entries for {what}")
        elif any(entry.method not in GRID_METHODS for entry in entries):
            entries = [entry for entry in entries if entry.method in GRID_METHODS]
            if not entries:
                raise InputError(f"{source} describes no grid, but the series or a function")
            warn(f"{source} also describes the series or a function; check that with --method")
        entries = [entry for entry in entries if self.has(entry.case)]
        if absent := set(self.cases or ()) - {entry.case for entry in entries}:
            raise InputError(f"{source} has no entries for {listing(sorted(absent))}")
        if self.pi0_range:
            entries = _in_range(entries, self.pi0_range, source)
        return replace(baseline, entries=entries)


def _in_range(entries: list[Entry], pi0_range: Range, source: str) -> list[Entry]:
    """Where the two variables have different ranges, what both span stands for them."""
    asked = {entry.case: Space.of(entry.case, pi0_range).shared_range for entry in entries}
    measured = {entry.case for entry in entries if entry.space.shared_range == asked[entry.case]}
    if other := [entry for entry in entries if entry.case not in measured]:
        raise InputError(
            f"{source} has {other[0].case} for pi0 from {other[0].pi0_min:g} to "
            f"{other[0].pi0_max:g}, not from {pi0_range[0]:g} to {pi0_range[1]:g}; write a "
            "baseline for that range (--baseline FILE --update)"
        )

    def is_within(entry: Entry) -> bool:
        (low, high), (least, most) = entry.space.shared_range, asked[entry.case]
        return least <= low <= high <= most

    return list(filter(is_within, entries))


def blank_entries(studied: Method, scope: Scope, strict: bool) -> list[Entry]:
    """Entries of value 0, with the usual tolerances; or if `strict`, with fixed limits."""
    methods = ["ML", "MLBD"] if scope.with_ml else ["MLBD"]
    if scope.method or studied.role == "AUTO":
        methods = [role_of(scope.method or "auto")]
    entries = []
    for case, method, metric in itertools.product(studied.chosen(scope.cases), methods, METRICS):
        if not _applies(metric, studied, case) or (strict and metric not in _STRICT_LIMITS):
            continue
        space = whole = studied.space(case, scope.pi0_range)
        if metric == CENTRAL:
            space = whole.within(Space.of(case, CENTRAL_RANGE)) or whole
            if space == whole:
                continue
        rtol, atol = METRICS[metric].rtol, METRICS[metric].atol
        slack = (0.0, _STRICT_LIMITS[metric]) if strict else (rtol, atol)
        entries.append(Entry.blank(space, method, metric, *slack))
    return entries


def _applies(metric: str, method: Method, case: str) -> bool:
    if metric == "max_asymmetry" and case[0] != case[1]:
        return False
    if metric == SIZE:
        return method.grid is not None
    return metric.endswith("abs_error") or metric in (method.unanswered, *method.breaches)


@dataclass(frozen=True)
class Measured:
    """One method in one case, on each range of shares that the entries name."""

    entries: list[Entry]
    searches: dict[Space, Search]  # the widest last

    @property
    def was_cut_short(self) -> bool:
        return any(seen.findings.untried for seen in self.searches.values())

    def of(self, entry: Entry) -> Located:
        seen = self.searches[entry.space]
        if entry.metric == SIZE and seen.method.grid:
            return Located(stored_size_of_case(seen.method.grid, entry.case))
        worst = Located(seen.error, in_words(seen.place))
        located = seen.findings.breaches | {"max_abs_error": worst, CENTRAL: worst}
        return located.get(entry.metric) or Located(seen.typical.get(entry.metric, math.nan))


def measure(
    studied: Method, entries: list[Entry], boundary: Boundary, points: int | None
) -> Iterator[Measured]:
    if entries and boundary is not None and all(entry.method != "MLBD" for entry in entries):
        raise InputError('boundary applies to method "mlbd" only')
    for case in track(dict.fromkeys(entry.case for entry in entries), f"check {studied.name}"):
        of_case = [entry for entry in entries if entry.case == case]
        spaces = sorted({entry.space for entry in of_case}, key=lambda space: space.volume)
        probes = {space: Probes.of(studied, space, points) for space in spaces}
        for method in dict.fromkeys(entry.method for entry in of_case):
            variant = studied
            if studied.grid:
                variant = method_of(studied.grid, method, boundary if method == "MLBD" else None)
            yield Measured(
                [e for e in of_case if e.method == method], _nested_searches(variant, probes)
            )


def _nested_searches(method: Method, probes: dict[Space, Probes]) -> dict[Space, Search]:
    """From the narrowest range out, so that none has a worst error below that of a part of it."""
    searches: dict[Space, Search] = {}
    for space, in_range in probes.items():
        within = [seen.worst for part, seen in searches.items() if part.within(space) == part]
        # No baseline holds that error, but an audit reports it.
        is_an_audit = method.role == FUNCTION
        searches[space] = search(method, in_range.plus(within), also_where_determined=is_an_audit)
    return searches
