"""Which measurements the gate takes, and taking them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from gridlab.base.progress import track
from gridlab.errors import InputError, listing
from gridlab.lab.check.baseline import CENTRAL, CENTRAL_RANGE, FUNCTION, METRICS, Baseline, Entry
from gridlab.lab.queries import Queries
from gridlab.lab.samples import Range
from gridlab.lab.subject import Method, Subject, label
from gridlab.lab.worst_case import Probes, search
from gridlab.pipeline.inverter import TOLERANCE, Boundary

_SEARCHED = ("max_abs_error", CENTRAL)


@dataclass(frozen=True)
class Scope:
    """What the user narrowed the check to; None where they did not."""

    method: Method | None
    cases: list[str] | None
    pi0_range: Range | None

    def has(self, case: str) -> bool:
        return self.cases is None or case in self.cases

    def select(self, baseline: Baseline) -> Baseline:
        """Its entries within this scope; an error if any of the scope would go unchecked."""
        entries, source = baseline.entries, baseline.source
        if self.method is not None:
            entries = [entry for entry in entries if entry.method == _entry_name(self.method)]
            if not entries:
                what = "a function" if callable(self.method) else f"method {self.method!r}"
                raise InputError(f"{source} has no entries for {what}")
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


def _entry_name(method: Method) -> str:
    return FUNCTION if callable(method) else label(method)


def blank_entries(subject: Subject, scope: Scope, strict: bool) -> list[Entry]:
    """Entries of value 0. If `strict`, they are the worst and mean errors, and allow `tol`."""
    methods = [scope.method or "auto"] if scope.method or subject.name == "AUTO" else ["ml", "mlbd"]
    metrics = ["max_abs_error", "mean_abs_error"] if strict else list(METRICS)
    if subject.function and not strict:
        metrics.remove("solver_share")
    cases = subject.cases if scope.cases is None else list(map(subject.case, scope.cases))
    entries = []
    for case, method, metric in itertools.product(cases, methods, metrics):
        low, high = whole = scope.pi0_range or subject.domain(case).pi0_range
        if metric == CENTRAL:
            low, high = max(low, CENTRAL_RANGE[0]), min(high, CENTRAL_RANGE[1])
            if low >= high or (low, high) == whole:
                continue
        slack = (0.0, TOLERANCE) if strict else (METRICS[metric].rtol, METRICS[metric].atol)
        entries.append(Entry(case, _entry_name(method), metric, 0.0, *slack, low, high))
    return entries


class Measurement(NamedTuple):
    value: float
    where: str = ""  # for a worst error


def measure(
    subject: Subject, entries: list[Entry], boundary: Boundary
) -> Iterator[tuple[Entry, Measurement]]:
    if entries and boundary is not None and all(entry.method != "MLBD" for entry in entries):
        raise InputError('boundary applies to method "mlbd" only')
    groups: dict[tuple[str, Range], list[Entry]] = {}
    for entry in entries:
        groups.setdefault((entry.case, entry.pi0_range), []).append(entry)
    for (case, pi0_range), group in track(groups.items(), f"check {subject.name}"):
        probes, queries = Probes.of(subject, case, pi0_range), None
        if any(entry.metric not in _SEARCHED for entry in group):
            queries = Queries.of(case, pi0_range, subject.r_max)
        found = {}
        for method in {entry.method for entry in group}:
            each = subject
            if subject.grid:
                each = Subject.of(subject.grid, method, boundary if method == "MLBD" else None)
            found[method] = _by_metric(each, probes, queries)
        yield from ((entry, found[entry.method][entry.metric]) for entry in group)


def _by_metric(subject: Subject, probes: Probes, queries: Queries | None) -> dict[str, Measurement]:
    typical = queries.summary(subject) if queries else {}
    worst = search(subject, probes)
    axes = [axis for axis in ("tau", "pi0_x", "pi0_y") if axis in probes.spec.nodes]
    where = ", ".join(f"{axis} = {worst[axis]:.4g}" for axis in axes)
    searched = dict.fromkeys(_SEARCHED, Measurement(worst["max_abs_error"], where))
    return {metric: Measurement(value) for metric, value in typical.items()} | searched
