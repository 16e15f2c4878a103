"""A grid: one table for each case, and where they came from."""

from collections.abc import Mapping
from typing import Any

from gridlab.atomic import PathLike
from gridlab.errors import InputError
from gridlab.grids.spec import GridSpec
from gridlab.grids.table import Table


class Grid:
    """Precomputed inverse bridge functions. Get one from `build_grid`, `load_grid` or `tune`."""

    def __init__(
        self, name: str, r_max: float, tables: Mapping[str, Table], provenance: Mapping[str, str]
    ) -> None:
        self.name, self.r_max = name, r_max
        self._tables, self._provenance = dict(tables), dict(provenance)

    @property
    def cases(self) -> tuple[str, ...]:
        return tuple(self._tables)

    @property
    def specification(self) -> dict[str, Any]:
        """Every setting and node, in the form that `build_grid` takes."""
        cases = {case: table.spec for case, table in self._tables.items()}
        return GridSpec(self.name, self.r_max, cases).to_dict()

    def save(self, path: PathLike) -> None:
        """Write one HDF5 file. An interrupted write leaves any previous file intact."""
        from gridlab.grids.store import write_grid

        write_grid(self, path)

    def __repr__(self) -> str:
        shapes = (f"{c} {'×'.join(map(str, t.spec.shape))}" for c, t in self._tables.items())
        return f"<Grid {self.name!r}: {', '.join(shapes)}>"


def table_of(grid: Grid, case: str) -> Table:
    if case not in grid.cases:
        raise InputError(
            f"the grid {grid.name!r} has no table for {case}, only for {', '.join(grid.cases)}"
        )
    return grid._tables[case]


def has_errors(grid: Grid) -> bool:
    """Whether every cell has the measured error that method "auto" needs."""
    return all(table.errors is not None for table in grid._tables.values())


def provenance_of(grid: Grid) -> dict[str, str]:
    return grid._provenance
