"""A grid: one table for each case, and where they came from."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gridlab.base.files.atomic import PathLike, replacing
from gridlab.base.pickles import PlainPickle, State
from gridlab.errors import InputError
from gridlab.inverse.grids import store
from gridlab.inverse.grids.spec import CaseSpec, GridSpec
from gridlab.inverse.grids.table import Table


class Grid(PlainPickle):
    """Precomputed inverse bridge functions. Get one from `build_grid`, `load_grid` or `tune`."""

    _FORMAT_VERSION = 2  # the specifications of version 1 lack `cumulative`
    _file: str | None = None  # as the user named it, if it was loaded from one

    def __init__(
        self, name: str, r_max: float, tables: Mapping[str, Table], provenance: Mapping[str, str]
    ) -> None:
        self.name = name
        self.r_max = r_max
        self._tables = dict(tables)
        self._provenance = dict(provenance)

    @property
    def cases(self) -> tuple[str, ...]:
        return tuple(self._tables)

    @property
    def specification(self) -> dict[str, Any]:
        """Every setting and node, in the form that `build_grid` takes."""
        return self._spec.to_dict()

    @property
    def _spec(self) -> GridSpec:
        cases = {case: table.spec for case, table in self._tables.items()}
        return GridSpec(self.name, self.r_max, cases)

    def save(self, path: PathLike) -> None:
        """Write one HDF5 file. An interrupted write leaves any previous file intact."""
        with replacing(path) as temporary:
            temporary.write_bytes(store.file_image(self._spec, self._tables, self._provenance))

    def __repr__(self) -> str:
        shapes = (f"{c} {'×'.join(map(str, t.spec.shape))}" for c, t in self._tables.items())
        return f"<Grid {self.name!r}: {', '.join(shapes)}>"

    def _to_plain(self, attributes: State) -> State:
        tables = {
            case: {"spec": dict(vars(table.spec)), "values": table.values, "errors": table.errors}
            for case, table in attributes["_tables"].items()
        }
        return attributes | {"_tables": tables}

    def _from_plain(self, stored: State) -> State:
        tables = {
            case: Table(CaseSpec(**table["spec"]), table["values"], table["errors"])
            for case, table in stored["_tables"].items()
        }
        return stored | {"_tables": tables}


def table_of(grid: Grid, case: str) -> Table:
    if case not in grid.cases:
        raise InputError(
            f"the grid {grid.name!r} has no table for {case}, only for {', '.join(grid.cases)}"
        )
    return grid._tables[case]


def has_errors(grid: Grid) -> bool:
    """Whether every cell has the measured error that method "auto" needs."""
    return all(table.errors is not None for table in grid._tables.values())


def is_tuned(grid: Grid) -> bool:
    """For MLBD, by `tune`. The name is the one mark that such grids of every release have."""
    return re.match(r"tuned [TBO][CTBO]\b", grid.name) is not None


def provenance_of(grid: Grid) -> dict[str, str]:
    return grid._provenance


def read_grid(path: PathLike) -> Grid:
    spec, tables, provenance = store.read(path)
    return Grid(spec.name, spec.r_max, tables, provenance)


def stored_size(grid: Grid) -> int:
    return store.file_image(grid._spec, grid._tables, grid._provenance).nbytes


def stored_size_of_case(grid: Grid, case: str) -> int:
    """In a file of its own."""
    return stored_size(only_cases(grid, [case]))


def checksum(grid: Grid) -> str:
    return store.checksum(json.dumps(grid.specification), grid._tables)


def label_of(grid: Grid) -> str:
    """What its user calls it."""
    return grid._file or grid.name


def record_of(grid: Grid) -> dict[str, Any]:
    """What a result stores, so that its grid can be told from any other."""
    shapes = {case: list(table.spec.shape) for case, table in grid._tables.items()}
    return {"name": grid.name, "file": grid._file, "shape": shapes, "checksum": checksum(grid)}


def only_cases(grid: Grid, cases: Iterable[str]) -> Grid:
    tables = {case: table_of(grid, case) for case in cases}
    return Grid(grid.name, grid.r_max, tables, grid._provenance)


def with_boundary(grid: Grid, case: str, rule: str, constant: float) -> Grid:
    """That case alone, with the same values."""
    table = table_of(grid, case)
    spec = replace(table.spec, boundary_rule=rule, boundary=constant)
    return Grid(grid.name, grid.r_max, {case: replace(table, spec=spec)}, grid._provenance)
