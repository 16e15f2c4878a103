"""From the flags about files to the tables that a command works on."""

import logging
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from gridlab.errors import InputError, listing, one_of, warn, whole_number
from gridlab.io.join import on_same_samples
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.table import read_with
from gridlab.network.mclr import mclr
from gridlab.pipeline.tiles import Blocks
from gridlab.result import count_types

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    file: str
    reading: ReadOptions
    mclr: bool = False
    covariates: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    with_counts: tuple[str, ...] = ()
    min_prevalence: float = 0.0

    @classmethod
    def take(cls, file: str, flags: dict[str, Any]) -> Self:
        """Remove the flags about files from a command's."""

        def take(kind: type) -> dict[str, Any]:
            given = {f.name: flags.pop(f.name) for f in fields(kind) if f.name in flags}
            return {name: tuple(v) if isinstance(v, list) else v for name, v in given.items()}

        reading = ReadOptions(**take(ReadOptions))
        inputs = cls(file, replace(reading, columns=reading.columns or None), **take(cls))
        if inputs.covariates and not (inputs.mclr or inputs.with_counts):
            raise InputError("--covariates goes with --mclr or --with-counts")
        return inputs

    @property
    def files(self) -> list[str]:
        return [self.file, *self.with_counts, *self.others]

    def load(self, against: str | None = None) -> tuple[Any, dict[str, str] | None, Any]:
        """The joined table; each variable's file, if there are several; and the table `against`."""
        files = [*self.files, *filter(None, [against])]
        tables = self._read(files)
        tables = on_same_samples(tables, files) if len(tables) > 1 else tables
        other = tables.pop() if against else None
        are_counts = [self.mclr] + [True] * len(self.with_counts) + [False] * len(self.others)
        if unknown := [name for name in self.covariates if not any(name in t for t in tables)]:
            raise InputError(f"--covariates names columns that no table has: {listing(unknown)}")
        tables = [
            self._without_rare(mclr(t, [c for c in self.covariates if c in t]) if counts else t)
            for t, counts in zip(tables, are_counts, strict=True)
        ]
        if not any(table.shape[1] for table in tables):
            raise InputError(f"no column has a prevalence of {self.min_prevalence:g}; lower it")
        return *_side_by_side(tables, self.files), other

    def _read(self, files: list[str]) -> list[pd.DataFrame]:
        """A name in --columns or --exclude belongs to the first table that has it."""
        tables, given = [], self.reading
        one_of("decimal mark", given.decimal or ".", (".", ","))
        whole_number("--skip-rows", given.skip_rows, 0)
        plain = ReadOptions(missing=given.missing, order=given.order)
        plain = replace(plain, row_labels=False if given.row_labels is False else None)
        counts = replace(given, skip_rows=0, table=None)
        styles = [given, *[counts] * len(self.with_counts), *[plain] * len(self.others), given]
        rest = given
        for k, (file, style) in enumerate(zip(files, styles, strict=False), 1):
            options = replace(style, columns=rest.columns, exclude=rest.exclude)
            table, rest = read_with(file, options, is_last=k == len(files))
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


def _side_by_side(
    tables: list[pd.DataFrame], files: list[str]
) -> tuple[Any, dict[str, str] | None]:
    if len(tables) == 1:
        return tables[0], None
    origins = [Path(file).name.partition(".")[0] for file in files]
    origins = origins if len(set(origins)) == len(origins) else files
    names = pd.Index([name for table in tables for name in table])
    if (repeated := names[names.duplicated()].unique()).size:
        warn(f"in several tables, so each now begins with its file's name: {listing(repeated)}")
        tables = [
            table.rename(columns={name: f"{origin}:{name}" for name in repeated})
            for table, origin in zip(tables, origins, strict=True)
        ]
    origin_of = {name: origin for t, origin in zip(tables, origins, strict=True) for name in t}
    joined = pd.concat([table.reset_index(drop=True) for table in tables], axis=1)
    return joined.set_axis(tables[0].index), origin_of


def types_of_each(types: Any, x: pd.DataFrame, y: pd.DataFrame) -> list[Any]:
    """--types covers the columns of both tables, the first's first."""
    if isinstance(types, list):
        return [types[: x.shape[1]], types[x.shape[1] :]]
    if isinstance(types, dict):
        return [
            {name: kind for name, kind in types.items() if name in x or name not in y},
            {name: kind for name, kind in types.items() if name in y},
        ]
    return [types, types]


def announce(files: list[str], table: Any, types: Any) -> None:
    """Say what was read, before the long work starts."""

    source = " + ".join("standard input" if file == "-" else file for file in files)
    kinds = count_types(Blocks(table, types, keep_ties=False).types)
    gaps = int(table.isna().sum().sum())
    missing = f"; {gaps:,} missing values" if gaps else ""
    log.info("read %s: %d rows, %d columns (%s)%s", source, *table.shape, kinds, missing)
