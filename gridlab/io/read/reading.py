"""format → stored table → plan → variables."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any, NamedTuple

import pandas as pd

from gridlab.base.files.documents import existing_file
from gridlab.errors import InputError, listing
from gridlab.io.read.formats import stored_in
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.orientation import orientation_of, with_samples_in_rows
from gridlab.io.read.plan import document, report
from gridlab.io.read.plan.apply import Applied, apply, unselected_counts
from gridlab.io.read.plan.cells import Samples
from gridlab.io.read.plan.guess import excluded, guess
from gridlab.io.read.plan.value import (
    AS_IT_IS,
    DESIGN,
    NUMBER,
    UNSELECTED,
    VARIABLE,
    Plan,
)
from gridlab.io.read.stored import TOO_LARGE
from gridlab.pipeline.design.planned import Planned

log = logging.getLogger(__name__)

UNSELECTED_COUNTS = -1  # the label of that column; a file's own labels are all text

_BESIDE_A_PLAN = ("plan", "columns", "exclude", "design", "unselected_counts")


class Reading(NamedTuple):
    plan: Plan
    samples: Samples
    applied: Applied
    rest: ReadOptions  # with the names of columns that this table lacks


def read_with(
    source: Any, options: ReadOptions, is_last: bool = True
) -> tuple[pd.DataFrame, ReadOptions]:
    """One of several tables; and the options with the names of columns that it lacks."""
    plan, samples, (table, misfits), rest = examine(source, options, is_last)
    with _naming(source):
        if options.plan is None:
            _announce(plan, samples)
        report.give_notes(plan)
        report.refuse_problems(plan, misfits)
        if not len(table.columns):
            raise InputError(
                "it has no numeric column; if it was misread, set --delimiter or --decimal, "
                "and for answers in words --order; gridlab inspect shows how it is read"
            )
    if options.unselected_counts:
        table[UNSELECTED_COUNTS] = unselected_counts(plan, samples)
    return _planned(plan).attached_to(table), rest


def examine(source: Any, options: ReadOptions, is_last: bool = True) -> Reading:
    """Read in silence. A guessed plan leaves out the columns that have problems."""
    users_plan = None if options.plan is None else _given_plan(options)
    with _naming(source):
        opening = options if users_plan is None else _opening(users_plan, options)
        stored = stored_in(source, opening)
        stored.table.columns = stored.table.columns.map(str)
        orientation = (
            orientation_of(stored, options) if users_plan is None else users_plan.orientation
        )
        samples = Samples(with_samples_in_rows(stored, orientation))
        del stored
        if len(samples) < 2:
            raise InputError(
                f"it has {len(samples)} row of data, and a correlation needs at least 2"
            )
        exclude = tuple(name for name in options.exclude if name not in orientation.not_samples)
        options, rest = _own_names(replace(options, exclude=exclude), samples, is_last)
        if users_plan is None:
            plan = guess(samples, orientation, options)
            applied = apply(plan, samples)
            return Reading(report.with_findings(plan, samples, applied), samples, applied, rest)
        report.check_fit(users_plan, samples)
        samples.decimal = users_plan.file["decimal"]
        plan = _selected(users_plan, samples, options)
        applied = apply(plan, samples)
        report.refuse_misfits(applied.problems, samples)
        return Reading(plan, samples, applied, rest)


@contextmanager
def _naming(source: Any) -> Iterator[None]:
    if isinstance(source, str | os.PathLike):
        name = "standard input" if source == "-" else str(existing_file(source))
    else:
        name = str(getattr(source, "name", "the file"))
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot read {name}: {error}") from error.__cause__
    except MemoryError:
        raise InputError(f"cannot read {name}: memory ran out; {TOO_LARGE}") from None


def _announce(plan: Plan, samples: Samples) -> None:
    if plan.orientation.transpose and plan.orientation.why != "as asked":
        log.info("features are in rows, %s, so the table is transposed", plan.orientation.why)
    if plan.labels != samples.own_labels:
        log.info("the column %r labels the samples", plan.labels)


def _own_names(
    options: ReadOptions, samples: Samples, is_last: bool
) -> tuple[ReadOptions, ReadOptions]:
    def those(is_own: bool) -> ReadOptions:
        columns, exclude, design = (
            tuple(name for name in names or () if (name in samples) == is_own)
            for names in (options.columns, options.exclude, options.design)
        )
        return replace(options, columns=columns or None, exclude=exclude, design=design)

    present, rest = those(True), those(False)
    if is_last and (unknown := [*(rest.columns or ()), *rest.exclude, *rest.design]):
        there = listing(samples.stored.table.columns)
        raise InputError(f"it has no column {listing(unknown)}; there are {there}")
    return (options if is_last else present), rest


def _given_plan(options: ReadOptions) -> Plan:
    for field in fields(options):
        if field.name not in _BESIDE_A_PLAN and getattr(options, field.name) != field.default:
            raise InputError(
                f"a plan settles {field.name} (--{field.name.replace('_', '-')}); drop that, and "
                "edit the plan or make it anew"
            )
    return document.load(str(options.plan))


def _opening(plan: Plan, options: ReadOptions) -> ReadOptions:
    spelt = [name for name, rule in plan.columns.items() if rule.is_design]
    spelt += filter(None, [plan.labels, plan.orientation.feature_labels])
    return ReadOptions(**plan.file, design=options.design, spelt=tuple(spelt))


def _selected(plan: Plan, samples: Samples, options: ReadOptions) -> Plan:
    """Options choose among a plan's variables, and may take any column for the design."""
    wanted = options.columns
    usable = {*options.design, *(name for role in (VARIABLE, *DESIGN) for name in plan.named(role))}
    if odd := [name for name in wanted or () if name not in usable]:
        raise InputError(f"its plan makes no variable of {listing(odd)}; edit the role there")
    rules = {name: plan.columns[name] for name in [*(wanted or ()), *plan.columns]}
    for name, rule in rules.items():
        if name in options.design and not rule.is_design:
            rules[name] = replace(rule, role=AS_IT_IS)
        elif rule.role == VARIABLE and name in options.exclude:
            rules[name] = excluded(samples[name])
        elif rule.role == VARIABLE and wanted is not None and name not in wanted:
            rules[name] = replace(rule, role=UNSELECTED)
    return replace(plan, columns=rules)


def _planned(plan: Plan) -> Planned:
    variables = {name: plan.columns[name] for name in plan.named(VARIABLE)}
    return Planned(
        within=plan.named("within"),
        subjects=next(iter(plan.named("subjects")), None),
        weights=next(iter(plan.named("weights")), None),
        types={n: r.type for n, r in variables.items() if r.type != NUMBER and not r.levels},
    )
