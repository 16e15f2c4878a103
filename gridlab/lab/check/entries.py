"""Which measurements the gate takes, and taking them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from gridlab.base.threads import track
from gridlab.errors import InputError, listing, warn
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.inverse.methods import TOLERANCE, Boundary
from gridlab.lab.audit.audited import FUNCTION
from gridlab.lab.audit.findings import Located
from gridlab.lab.check.baseline import (
    CENTRAL,
    CENTRAL_RANGE,
    GRID_METHODS,
    METRICS,
    Baseline,
    Entry,
)
from gridlab.lab.method import Method
from gridlab.lab.naming import MethodLike, method_of, role_of
from gridlab.lab.space import Range, Space, in_words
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
            low, high = self.pi0_range
            measured = {entry.case for entry in entries if entry.pi0_range == self.pi0_range}
            if other := [entry for entry in entries if entry.case not in measured]:
                raise InputError(
                    f"{source} has {other[0].case} for pi0 from {other[0].pi0_min:g} to "
                    f"{other[0].pi0_max:g}, not from {low:g} to {high:g}; write a baseline for "
                    "that range (--baseline FILE --update)"
                )
            entries = [entry for entry in entries if low <= entry.pi0_min <= entry.pi0_max <= high]
        return replace(baseline, entries=entries)


def blank_entries(studied: Method, scope: Scope, strict: bool) -> list[Entry]:
    """Entries of value 0, with the usual tolerances; or if `strict`, with fixed limits."""
    methods = [scope.method or "auto"] if scope.method or studied.role == "AUTO" else ["ml", "mlbd"]
    entries = []
    for case, method, metric in itertools.product(studied.chosen(scope.cases), methods, METRICS):
        if not _applies(metric, studied, case) or (strict and metric not in _STRICT_LIMITS):
            continue
        low, high = whole = scope.pi0_range or studied.pi0_range(case)
        if metric == CENTRAL:
            low = max(low, CENTRAL_RANGE[0])
            high = min(high, CENTRAL_RANGE[1])
            if low >= high or (low, high) == whole:
                continue
        rtol, atol = METRICS[metric].rtol, METRICS[metric].atol
        slack = (0.0, _STRICT_LIMITS[metric]) if strict else (rtol, atol)
        entries.append(Entry(case, role_of(method), metric, 0.0, *slack, low, high))
    return entries


def _applies(metric: str, method: Method, case: str) -> bool:
    if metric == "max_asymmetry" and case[0] != case[1]:
        return False
    return metric.endswith("abs_error") or metric in (method.unanswered, *method.breaches)


@dataclass(frozen=True)
class Measured:
    """One method in one case, on each range of shares that the entries name."""

    entries: list[Entry]
    searches: dict[Range, Search]  # the widest last

    def of(self, entry: Entry) -> Located:
        seen = self.searches[entry.pi0_range]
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
        ranges = sorted({entry.pi0_range for entry in of_case}, key=lambda ends: ends[1] - ends[0])
        probes = {ends: Probes.of(studied, Space.of(case, ends), points) for ends in ranges}
        for method in dict.fromkeys(entry.method for entry in of_case):
            variant = studied
            if studied.grid:
                variant = method_of(studied.grid, method, boundary if method == "MLBD" else None)
            yield Measured(
                [e for e in of_case if e.method == method], _nested_searches(variant, probes)
            )


def _nested_searches(method: Method, probes: dict[Range, Probes]) -> dict[Range, Search]:
    """From the narrowest range out, so that none has a worst error below that of a part of it."""
    searches: dict[Range, Search] = {}
    for (low, high), in_range in probes.items():
        within = [
            seen.worst for ends, seen in searches.items() if low <= ends[0] <= ends[1] <= high
        ]
        # No baseline holds that error, but an audit reports it.
        is_an_audit = method.role == FUNCTION
        searches[low, high] = search(
            method, in_range.plus(within), also_where_determined=is_an_audit
        )
    return searches
