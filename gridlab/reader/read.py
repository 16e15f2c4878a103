"""From a file to a table of samples by variables: format → stored table → plan → variables."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.files.atomic import PathLike
from gridlab.base.files.documents import existing_file
from gridlab.errors import InputError, listing, one_of, whole_number
from gridlab.pipeline.design import Planned
from gridlab.pipeline.design_arguments import the_same_column
from gridlab.reader.conventions.answers import folded
from gridlab.reader.formats import stored_in
from gridlab.reader.frequencies import repeated
from gridlab.reader.long import key_columns, widened, with_its_labels
from gridlab.reader.options import ReadOptions, join, names_before, split
from gridlab.reader.orientation import orientation_of, with_samples_in_rows
from gridlab.reader.plan import document, report, summary
from gridlab.reader.plan.apply import Applied, apply, row_counts, unselected_counts
from gridlab.reader.plan.cells import Samples
from gridlab.reader.plan.guess import excluded, guess
from gridlab.reader.plan.rules import (
    AS_IT_IS,
    DESIGN,
    FREQUENCIES,
    NUMBER,
    UNSELECTED,
    VARIABLE,
    Plan,
)
from gridlab.reader.stored import TOO_LARGE, Stored, with_rows_of_zeros

# The labels of two columns that serve the caller; a file's own labels are all text.
UNSELECTED_COUNTS, ROW_COUNTS = -1, -2

_BESIDE_A_PLAN = ("plan", "columns", "exclude", "design", "unselected_counts", "met")


def read_table(
    source: PathLike | IO[Any],
    *,
    transpose: bool | None = None,
    columns: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    header: bool | None = None,
    row_labels: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int = 0,
    missing: Sequence[Any] | Mapping[str, Any] = (),
    table: str | None = None,
    rank: str | int | None = None,
    order: Sequence[Any] | Mapping[str, Sequence[Any]] = (),
    blank_as_zero: bool = False,
    design: Sequence[str] = (),
    plan: PathLike | None = None,
    long: Sequence[str] = (),
    frequencies: str | None = None,
) -> pd.DataFrame:
    """Read samples by variables from a path, an open file, or "-" for standard input.

    Takes delimited text (plain or compressed), GCT, GEO series matrices, ARFF, Excel, Parquet,
    .npy, R, SPSS, Stata, SAS, BIOM, QIIME 2, Matrix Market and AnnData files. A column of
    identifiers becomes the index. What is left out or recoded is logged in one line, at the level
    INFO. What may be misread gives a `GridlabWarning`, or if no reading is likely an `InputError`;
    both name the option that settles it. Options left at None are found out from the file.

    The manual's page docs/files.md lists the formats and the rules.

    Args:
        transpose: whether the file has its variables in rows, as QIIME and BIOM tables do.
        columns, exclude: names of the variables to keep, and to drop; `exclude` may also name
            columns of a file that is then transposed.
        header, row_labels: whether the first row holds names, and the first column labels.
        delimiter, decimal, encoding: of a text file.
        skip_rows: lines to pass over at the top.
        missing: further spellings of a missing value, for all columns or in a mapping by column.
        table: which Excel sheet, R object, AnnData layer or mothur label; or which quantity, if
            each sample has a column for several.
        rank: which of nested taxonomic ranks: a name, a letter or a depth. By default the deepest.
        order: answer scales, each a list of levels from the lowest up; or a mapping by column.
        blank_as_zero: whether blanks, "-" and "none" among numbers are zeros, not missing values.
        design: columns to keep as they are, words too, for `within`, `subjects` or `weights`.
        plan: a file from `gridlab inspect --out`. It settles all the above but `columns`, `exclude`
            and `design`. The design and types that it names go along in `attrs["gridlab"]`.
        long: of a table with one row for each sample and variable, the three columns that hold
            the sample, the variable and the value.
        frequencies: the column that says how many samples each row stands for. The rows are
            repeated that often, and lose their labels.

    Returns:
        A DataFrame of samples by variables.

    Example:
        >>> import gridlab
        >>> import io
        >>> file = io.StringIO("id;dose;count\\na;1,5;0\\nb;2,5;7\\nc;4;2")
        >>> gridlab.read_table(file).to_dict("list")
        {'dose': [1.5, 2.5, 4.0], 'count': [0.0, 7.0, 2.0]}
    """
    if not isinstance(plan, str | os.PathLike | None):
        raise InputError(f"plan must be the path of a plan's file, not {type(plan).__name__}")
    options = ReadOptions(
        transpose,
        None if columns is None else _names(columns),
        _names(exclude),
        header,
        row_labels,
        delimiter,
        decimal and one_of("decimal mark", decimal, (".", ",")),
        encoding,
        whole_number("skip_rows", skip_rows, 0),
        _missing_words(missing),
        table,
        None if rank is None else str(rank),
        _orders(order),
        blank_as_zero,
        _names(design),
        None if plan is None else os.fspath(plan),
        tuple(split(long)) if isinstance(long, str) else _names(() if long is None else long),
        None if frequencies is None else str(frequencies),
    )
    return with_rows_repeated([read_with(source, options)[0]], ["the table"])[0]


def with_rows_repeated(tables: Sequence[pd.DataFrame], names: Sequence[str]) -> list[pd.DataFrame]:
    """Tables of the same rows, if any has frequencies. `names` are for messages."""
    named = zip(names, tables, strict=True)
    copies = {name: t.pop(ROW_COUNTS).rename(FREQUENCIES) for name, t in named if ROW_COUNTS in t}
    if not copies:
        return list(tables)
    counts = the_same_column(copies, "keep it in one of them").to_numpy(np.int64)
    plans = [replace(Planned.of(table), has_frequencies=True) for table in tables]
    return [plan.attached_to(repeated(t, counts)) for plan, t in zip(plans, tables, strict=True)]


def _names(names: Any) -> tuple[str, ...]:
    is_one = isinstance(names, str) or not isinstance(names, Iterable)
    return (str(names),) if is_one else tuple(map(str, names))


def _missing_words(missing: Any) -> tuple[str, ...]:
    """As the command line writes them, like `_orders`."""
    if isinstance(missing, Mapping):
        return tuple(
            f"{join([name])}={w}" for name, words in missing.items() for w in _names(words)
        )
    return _names(missing)


def _orders(order: Any) -> tuple[str, ...]:
    if isinstance(order, Mapping):
        return tuple(f"{join([name])}={join(levels)}" for name, levels in order.items())
    scales = [order] if isinstance(order, str) else list(order)
    if scales and all(isinstance(word, str) and "," not in word for word in scales):
        scales = [scales]  # the levels of one scale
    return tuple(scale if isinstance(scale, str) else join(scale) for scale in scales)


class Reading(NamedTuple):
    plan: Plan
    samples: Samples
    applied: Applied
    rest: ReadOptions  # with the names of columns that this table lacks


def read_with(
    source: Any, options: ReadOptions, is_last: bool = True
) -> tuple[pd.DataFrame, ReadOptions]:
    """One of several tables; and the options with the names of columns that it lacks."""
    plan, samples, (table, misfits, _), rest = examine(source, options, is_last)
    with _naming(source):
        if options.plan is None:
            summary.tell_how_it_was_read(_name_of(source), plan, samples)
        summary.give_warnings(plan)
        report.refuse_problems(plan, misfits, samples)
        if not len(table.columns):
            raise InputError(
                "it has no numeric column; if it was misread, set --delimiter or --decimal, "
                "and for answers in words --order; gridlab inspect shows how it is read"
            )
        for name in plan.named(FREQUENCIES):
            table[ROW_COUNTS] = row_counts(plan, samples, name)
    if options.unselected_counts:
        table[UNSELECTED_COUNTS] = unselected_counts(plan, samples)
    return _planned(plan).attached_to(table), rest


def examine(source: Any, options: ReadOptions, is_last: bool = True) -> Reading:
    """Read in silence. A guessed plan leaves out the columns that have problems."""
    users_plan = None if options.plan is None else _given_plan(options)
    with _naming(source):
        opening = options if users_plan is None else _opening(users_plan, options)
        stored = _wide_table(source, opening, is_last)
        orientation = (
            orientation_of(stored, options) if users_plan is None else users_plan.orientation
        )
        blanks_are_zeros = "" in users_plan.zero if users_plan else options.blank_as_zero
        if blanks_are_zeros and not orientation.transpose:
            stored = with_rows_of_zeros(stored)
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
            plan = report.with_findings(plan, samples, applied)
            return Reading(report.with_cost_of_limits(plan, applied), samples, applied, rest)
        report.check_fit(users_plan, samples)
        samples.decimal = users_plan.file["decimal"]
        plan = _selected(users_plan, samples, options)
        applied = apply(plan, samples)
        report.refuse_misfits(applied.problems, samples)
        plan = report.with_unlisted_notes(plan, samples)
        return Reading(report.with_cost_of_limits(plan, applied), samples, applied, rest)


def _wide_table(source: Any, options: ReadOptions, is_last: bool) -> Stored:
    """Of several files, those are long that have the columns for it."""
    stored = stored_in(source, replace(options, spelt=(*options.spelt, *key_columns(options.long))))
    stored.table.columns = stored.table.columns.map(str)
    if not options.long:
        return stored
    is_needed = options.plan or (is_last and join(options.long) not in options.met)
    if not is_needed and not set(options.long[1:]) <= set(with_its_labels(stored)):
        return stored
    if options.transpose:
        raise InputError("--long says where the variables are, so drop --transpose")
    return widened(stored, options.long)


def _name_of(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else str(existing_file(source))
    return str(getattr(source, "name", "the file"))


@contextmanager
def _naming(source: Any) -> Iterator[None]:
    name = _name_of(source)
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot read {name}: {error}") from error.__cause__
    except MemoryError:
        raise InputError(f"cannot read {name}: memory ran out; {TOO_LARGE}") from None


def _own_names(
    options: ReadOptions, samples: Samples, is_last: bool
) -> tuple[ReadOptions, ReadOptions]:
    def those(is_own: bool) -> ReadOptions:
        columns, exclude, design = (
            tuple(name for name in names or () if (name in samples) == is_own)
            for names in (options.columns, options.exclude, options.design)
        )
        return replace(options, columns=columns or None, exclude=exclude, design=design)

    met = {*options.met, *samples.names, *_spelt_settings(options, samples)}
    if long := samples.stored.settled.get("long"):
        met.add(join(long))
    present = those(True)
    rest = replace(those(False), met=frozenset(met))
    named = [*options.design, *filter(None, [options.frequencies])]
    named += [n for text in (*options.missing, *options.order) for n in names_before(text, met)]
    unknown = [*(rest.columns or ()), *rest.exclude, *(name for name in named if name not in met)]
    if is_last and unknown:
        there = listing(samples.stored.table.columns)
        raise InputError(f"it has no column {listing(unknown)}; there are {there}")
    return replace(present, columns=options.columns if is_last else present.columns), rest


def _spelt_settings(options: ReadOptions, samples: Samples) -> Iterator[str]:
    """Those whose = is part of a cell, as in "9=refused"."""
    if settings := [text for text in (*options.missing, *options.order) if "=" in text]:
        columns = (samples[name] for name in samples.names if not samples[name].is_numeric)
        cells = {folded(text) for column in columns for text in column.texts if "=" in text}
        yield from (text for text in settings if cells & set(map(folded, [text, *split(text)])))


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
    spelt += filter(None, [plan.labels, *plan.orientation.feature_labels])
    opening = ReadOptions(**plan.file, design=options.design, spelt=tuple(spelt))
    return replace(opening, plan=options.plan, note_rows=plan.note_rows, missing=plan.missing)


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
