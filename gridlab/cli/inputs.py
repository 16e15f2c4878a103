"""From the flags about files to the tables that a command works on."""

import itertools
import logging
from collections import defaultdict
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.errors import InputError, listing, one_of, recording, warn, whole_number
from gridlab.models.mclr import mclr
from gridlab.models.thinning import thinned
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.depth import depths_of
from gridlab.pipeline.design import Planned, in_words
from gridlab.pipeline.design_arguments import the_same_column, with_design
from gridlab.pipeline.tiles import Blocks
from gridlab.reader.labels import on_same_samples
from gridlab.reader.options import ReadOptions
from gridlab.reader.read import UNSELECTED_COUNTS, read_with, with_rows_repeated
from gridlab.result import count_types

log = logging.getLogger(__name__)

_EVEN_DEPTHS = 0.01  # of the largest total: a spread that rounding can make in proportions


class Loaded(NamedTuple):
    table: Columns  # joined, transformed, and with its design
    origins: dict[str, str] | None  # each variable's file, if there are several
    other: Any  # the table to set against it, on the same rows


class Gathered(NamedTuple):
    """The same, before the design is applied."""

    tables: list[pd.DataFrame]
    design: dict[str, Any]  # its keywords
    groups: pd.Series | None
    origins: dict[str, str] | None
    depths: Floats | None  # for advice's sake, if mclr has hidden them
    given: list[pd.Series]

    def with_depths(self, columns: Columns) -> Columns:
        if self.depths is None:
            return columns
        rows = slice(None) if columns.row_numbers is None else columns.row_numbers
        return replace(columns, design=replace(columns.design, depths=self.depths[rows]))


class _Input(NamedTuple):
    """An input, with what its role makes of it."""

    name: str
    reading: ReadOptions
    takes_mclr: bool


class _Totals(NamedTuple):
    """Of one file's rows, with the columns that were not selected."""

    place: int  # among the files
    file: str
    totals: pd.Series
    least: float  # of its values
    are_counts: bool  # by their look
    unselected: pd.Series  # their part of the totals

    @classmethod
    def of(cls, place: int, file: str, unselected: pd.Series, table: Columns) -> Self:
        totals = (unselected + table.row_totals()).rename("depth")
        are_counts = depths_of(table) is not None
        return cls(place, file, totals, table.values.min(), are_counts, unselected)

    def as_depths(self) -> pd.Series:
        if self.least < 0:
            raise InputError(f"--within-depth needs counts, but {self.file} holds negative values")
        if np.ptp(self.totals) <= _EVEN_DEPTHS * self.totals.max():
            raise InputError(
                f"--within-depth needs counts of unequal depth, but all rows of {self.file} have "
                "one total; rarefied counts need no strata, and for proportions give "
                "--within a column of depths"
            )
        if not (self.are_counts or self.unselected.any()):
            warn(
                f"{self.file} does not look like a table of reads. Unless its row totals are "
                "sequencing depths, drop --within-depth: a fixed total makes negative correlations"
            )
        return self.totals


@dataclass(frozen=True)
class Inputs:
    file: str
    reading: ReadOptions
    mclr: bool = False
    covariates: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    with_counts: tuple[str, ...] = ()
    min_prevalence: float = 0.0
    keep: tuple[str, ...] = ()
    within: tuple[str, ...] = ()
    within_depth: bool = False
    subjects: str | None = None
    weights: str | None = None
    groups: str | None = None
    given: tuple[str, ...] = ()
    plans: tuple[str, ...] = ()

    @classmethod
    def take(cls, file: str, flags: dict[str, Any]) -> Self:
        """Remove the flags about files from a command's."""

        def take(kind: type) -> dict[str, Any]:
            values = {f.name: flags.pop(f.name) for f in fields(kind) if f.name in flags}
            return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}

        reading = ReadOptions(**take(ReadOptions))
        one_of("decimal mark", reading.decimal or ".", (".", ","))
        whole_number("--skip-rows", reading.skip_rows, 0)
        inputs = cls(file, replace(reading, columns=reading.columns or None), **take(cls))
        if inputs.covariates and not (inputs.mclr or inputs.with_counts or inputs.within_depth):
            raise InputError("--covariates goes with --mclr, --with-counts or --within-depth")
        return inputs

    @property
    def files(self) -> list[str]:
        return [self.file, *self.with_counts, *self.others]

    @property
    def preparation(self) -> dict[str, Any]:
        """For a result's record."""
        names = "mclr", "covariates", "min_prevalence", "keep", "plans"
        return {name: getattr(self, name) for name in names}

    @property
    def design_names(self) -> tuple[str, ...]:
        single = filter(None, [self.subjects, self.weights, self.groups])
        return tuple(dict.fromkeys([*self.within, *self.given, *single]))

    def load(self, against: str | None = None) -> Loaded:
        with recording() as notes:
            gathered = self.gather(against)
        columns, *others = with_design(*gathered.tables, **gathered.design)
        table = replace(gathered.with_depths(columns), notes=(*notes, *columns.notes))
        return Loaded(table, gathered.origins, others[0] if others else None)

    def gather(self, against: str | None = None, seed: int = 0) -> Gathered:
        """`seed` is for thinning, which groups with --within-depth call for."""
        inputs = self._with_roles(against)
        tables = self._read(inputs)
        files = [file.name for file in inputs]
        planned = Planned.of(*tables)
        tables = on_same_samples(tables, files) if len(tables) > 1 else tables
        tables = with_rows_repeated(tables, files)
        if unknown := [name for name in self.covariates if not any(name in t for t in tables)]:
            raise InputError(f"--covariates names columns that no table has: {listing(unknown)}")
        named = self._design_columns(tables, files)
        for table in tables:  # the design is taken out
            replace(Planned.of(table), within=(), subjects=None, weights=None).attached_to(table)
        within = [named[name] for name in self.within or planned.within]
        groups = named.get(self.groups or "")
        if self.within_depth:
            for totals in self._totals(tables, files):
                depths = totals.as_depths()
                if groups is not None:
                    tables[totals.place], lost = self._thinned(
                        tables[totals.place], totals, groups, seed
                    )
                    depths = depths - lost
                within.append(depths)
        other = [tables.pop()] if against else []
        hidden = depths_of(Columns.of(self._counts(tables[0]))) if self.mclr else None

        table, origins = _side_by_side(self._transformed(tables, inputs), self.files)
        design = {
            "within": within or None,
            "subjects": named.get(self.subjects or planned.subjects or ""),
            "weights": named.get(self.weights or planned.weights or ""),
        }
        given = [named[name] for name in self.given]
        return Gathered([self._kept(table), *other], design, groups, origins, hidden, given)

    def _design_columns(self, tables: list[pd.DataFrame], files: list[str]) -> dict[str, Any]:
        """Taken out of the tables. A plan names only its own file's."""
        copies: dict[str, dict[str, pd.Series]] = defaultdict(dict)
        for table, file in zip(tables, files, strict=True):
            planned = {name: name for name in Planned.of(table).design_columns}
            names = planned | self._design_names_in(file)
            for name in (name for name in names if names[name] in table):
                copies[name][file] = table[names[name]].rename(name)
            for column in set(names.values()) & set(table):
                del table[column]
        if unknown := [name for name in self.design_names if name not in copies]:
            raise InputError(f"no table has the column {listing(unknown)}")
        remedy = "say which, as in {}:{}"
        return {
            name: the_same_column(columns, remedy.format(next(iter(columns)), name))
            for name, columns in copies.items()
        }

    def _design_names_in(self, file: str) -> dict[str, str]:
        """Each of the design's names as that file would have it; FILE:NAME is NAME there."""
        prefixes = [f"{start}:" for start in (file, Path(file).name, _origin(file))]
        return {
            name: next((name.removeprefix(p) for p in prefixes if name.startswith(p)), name)
            for name in self.design_names
        }

    def _kept(self, table: pd.DataFrame) -> pd.DataFrame:
        if unknown := [name for name in self.keep if name not in table]:
            raise InputError(
                f"--keep names {listing(unknown)}, but the variables are {listing(table.columns)}"
            )
        return table[list(dict.fromkeys(self.keep))] if self.keep else table

    def _counts(self, table: pd.DataFrame) -> pd.DataFrame:
        are_answers = [isinstance(kind, pd.CategoricalDtype) for kind in table.dtypes]
        return table.loc[:, ~(table.columns.isin(self.covariates) | are_answers)]

    def _totals(self, tables: list[pd.DataFrame], files: list[str]) -> list[_Totals]:
        """The row totals of each table of counts; or of FILE, if none looks like one."""
        by_file = [
            _Totals.of(place, file, table.pop(UNSELECTED_COUNTS), Columns.of(self._counts(table)))
            for place, (table, file) in enumerate(zip(tables, files, strict=True))
            if UNSELECTED_COUNTS in table
        ]
        meant = [
            totals for totals in by_file if totals.are_counts or totals.file in self.with_counts
        ]
        return meant or by_file[:1]

    def _thinned(
        self, table: pd.DataFrame, totals: _Totals, groups: pd.Series, seed: int
    ) -> tuple[pd.DataFrame, Floats]:
        rng = np.random.default_rng([seed, totals.place])
        names = self._counts(table).columns
        try:
            table, lost = thinned(table, names, totals.unselected.to_numpy(float), groups, rng)
        except InputError as error:
            warn(f"{totals.file}: {error}. If the groups differ in depth, unchanged pairs will too")
            return table, np.zeros(len(table))
        warn(
            f"{totals.file} is thinned to the same depths in every group, with seed {seed}, at a "
            f"cost of {lost.sum():,.0f} reads ({lost.sum() / totals.totals.sum():.1%})"
        )
        return table, lost

    def _transformed(self, tables: list[pd.DataFrame], files: list[_Input]) -> list[pd.DataFrame]:
        if not any(table.shape[1] for table in tables):
            raise InputError("no variable is left beside the columns of the design")
        tables = [
            self._without_rare(
                mclr(t, [c for c in self.covariates if c in t]) if file.takes_mclr else t
            )
            for t, file in zip(tables, files, strict=False)  # the table to set against is not here
        ]
        if not any(table.shape[1] for table in tables):
            raise InputError(f"no column has a prevalence of {self.min_prevalence:g}; lower it")
        return tables

    def _with_roles(self, against: str | None) -> list[_Input]:
        """Further counts are read much as FILE is; other joined files share only its words."""
        main = replace(self.reading, unselected_counts=self.within_depth)
        counts = replace(main, skip_rows=0, table=None)
        row_labels = False if main.row_labels is False else None
        other = ReadOptions(
            missing=main.missing,
            order=main.order,
            long=main.long,
            frequencies=main.frequencies,
            row_labels=row_labels,
        )
        files = [_Input(self.file, main, self.mclr)]
        files += [_Input(name, counts, takes_mclr=True) for name in self.with_counts]
        files += [_Input(name, other, takes_mclr=False) for name in self.others]
        return [*files, _Input(against, main, takes_mclr=False)] if against else files

    def _read(self, files: list[_Input]) -> list[pd.DataFrame]:
        """A name in --columns or --exclude belongs to the first table that has it."""
        if len(self.plans) > len(files):
            raise InputError(f"--plan is given {len(self.plans)} times, for {len(files)} file(s)")
        tables = []
        rest = self.reading
        for file, plan in itertools.zip_longest(files, self.plans):
            names: Any = {"columns": rest.columns, "exclude": rest.exclude, "met": rest.met}
            design = self._design_names_in(file.name)
            reading = replace(file.reading, plan=plan, design=tuple(design.values()), **names)
            table, rest = read_with(file.name, reading, is_last=file is files[-1])
            rest = replace(rest, met=rest.met | {name for name in design if design[name] in table})
            tables.append(table)
        return tables

    def _without_rare(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self.min_prevalence:
            return table
        rare = [
            name
            for name, column in table.items()
            if name not in self.covariates
            and (np.asarray(column.dropna()) != 0).sum()
            < self.min_prevalence * column.count() - 1e-9
        ]
        if rare:
            warn(
                f"left out {len(rare):,} column(s) with a prevalence below "
                f"{self.min_prevalence:g}: {listing(rare, 50)}"
            )
        return table.drop(columns=rare)


def _origin(file: str) -> str:
    return Path(file).name.partition(".")[0]


def _side_by_side(
    tables: list[pd.DataFrame], files: list[str]
) -> tuple[Any, dict[str, str] | None]:
    if len(tables) == 1:
        return tables[0], None
    origins = list(map(_origin, files))
    origins = origins if len(set(origins)) == len(origins) else files
    names = pd.Index([name for table in tables for name in table])
    types = [kind for table in tables for kind in map(Planned.of(table).types.get, table.columns)]
    repeated = names[names.duplicated()].unique()
    if repeated.size:
        warn(f"in several tables, so each now begins with its file's name: {listing(repeated)}")
        tables = [
            table.rename(columns={name: f"{origin}:{name}" for name in repeated})
            for table, origin in zip(tables, origins, strict=True)
        ]
    origin_of = {name: origin for t, origin in zip(tables, origins, strict=True) for name in t}
    joined = pd.concat([table.reset_index(drop=True) for table in tables], axis=1)
    declared = {name: kind for name, kind in zip(joined, types, strict=True) if kind}
    planned = replace(Planned.of(*tables), types=declared)
    return planned.attached_to(joined.set_axis(tables[0].index)), origin_of


def table_to_measure_on(flags: dict[str, Any]) -> Columns | None:
    """That of --on. This takes the flags about its reading out of a command's."""
    inputs = Inputs.take(flags["on"] or "", flags)
    if not inputs.file:
        if inputs != Inputs("", ReadOptions()):
            raise InputError("the options that say how to read a file go with --on TABLE")
        return None
    table = inputs.load().table
    announce(inputs.files, table, flags["types"])
    return table


def types_of_each(types: Any, x: Columns, y: Columns) -> list[Any]:
    """--types covers the columns of both tables, the first's first."""
    if isinstance(types, list):
        return [types[: len(x)], types[len(x) :]]
    if isinstance(types, dict):
        of_y = {name: kind for name, kind in types.items() if name in y.labels}
        of_x = {name: kind for name, kind in types.items() if name in x.labels or name not in of_y}
        return [of_x, of_y]
    return [types, types]


def announce(files: list[str], table: Columns, types: Any) -> None:
    """Say what was read, before the long work starts."""
    source = " + ".join("standard input" if file == "-" else file for file in files)
    blocks = Blocks(table, types, keep_ties=False)
    kinds = count_types(blocks.types)
    gaps = int(blocks.missing.sum())
    more = f"; {gaps:,} missing values" if gaps else ""
    if table.design.record:
        more += f"; {in_words(table.design.record)}"
    log.info("read %s: %d rows, %d columns (%s)%s", source, table.n, len(table), kinds, more)
