"""A grid's tables as 16-bit values, for R or for NumPy. docs/formats.md describes the layout."""

import io
import lzma
import zipfile
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridlab.errors import InputError
from gridlab.inverse.grids.build import in_steps, rounded
from gridlab.inverse.grids.grid import Grid, checksum, label_of, provenance_of, table_of
from gridlab.inverse.grids.table import Table

FORMAT_VERSION = 1


def as_exported(grid: Grid) -> Grid:
    """The grid that an export holds, with its values rounded; an error if there can be none."""
    tables = {}
    for case in grid.cases:
        table = table_of(grid, case)
        if table.spec.degree > 1:
            raise InputError(
                f"cannot export {label_of(grid)}: its {case} table has degree {table.spec.degree}, "
                "and the evaluators are multilinear; build it with --degree 1, or use gridlab tune"
            )
        if not np.abs(table.values).max() <= grid.r_max:
            raise InputError(
                f"cannot export {label_of(grid)}: its {case} table has a value that is missing or "
                f"beyond r_max = {grid.r_max:g}; build it again"
            )
        spec = replace(table.spec, rounded=True, measure_errors=False)
        tables[case] = Table(spec, rounded(table.values, grid.r_max))
    return Grid(grid.name, grid.r_max, tables, provenance_of(grid))


def grid_id(grid: Grid) -> str:
    """By which an evaluator knows its own tables."""
    return checksum(grid).removeprefix("sha256:")[:12]


def _settings(grid: Grid, case: str) -> dict[str, Any]:
    spec = table_of(grid, case).spec
    return {"r_max": grid.r_max, "boundary": spec.boundary, "share_scale": spec.axis}


def _as_rda(grid: Grid) -> bytes:
    """R has no 16-bit type, but compression takes the upper bytes of its integers away."""
    from rdata.conversion import convert_python_to_r_data
    from rdata.unparser import unparse_fileobj

    cases = {}
    for case in grid.cases:
        table = table_of(grid, case)
        # R's first index runs fastest. With τ there, the rows that symmetry repeats compress away.
        nodes = {axis: table.coordinates(axis) for axis in reversed(table.spec.nodes)}
        values = in_steps(table.values, grid.r_max).astype(np.int32).T
        cases[case] = _settings(grid, case) | {"nodes": nodes, "values": values}
    tables = {"format_version": FORMAT_VERSION, "grid": grid_id(grid), "cases": cases}
    objects = convert_python_to_r_data({"inverse_tables": tables}, file_type="rda")
    stream = io.BytesIO()
    unparse_fileobj(stream, objects, file_type="rda")
    # As R's own save(compress = "xz") does, so that saving the tables again keeps their size.
    # A dictionary beyond the data would only cost memory.
    dictionary = int(np.clip(stream.tell(), 2**12, 2**26))
    xz = {"id": lzma.FILTER_LZMA2, "preset": 9, "dict_size": dictionary}
    return lzma.compress(stream.getvalue(), check=lzma.CHECK_CRC32, filters=[xz])


def _as_npz(grid: Grid) -> bytes:
    arrays: dict[str, Any] = {"format_version": np.int64(FORMAT_VERSION), "grid": grid_id(grid)}
    for case in grid.cases:
        table = table_of(grid, case)
        of_case = _settings(grid, case) | {"axes": list(table.spec.nodes)}
        of_case |= {axis: table.coordinates(axis) for axis in table.spec.nodes}
        of_case["values"] = in_steps(table.values, grid.r_max)
        arrays |= {f"{case}_{name}": array for name, array in of_case.items()}
    # NumPy reads LZMA too, though it would write the weaker deflate.
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            undated = zipfile.ZipInfo(f"{name}.npy")
            archive.writestr(undated, member.getvalue(), zipfile.ZIP_LZMA)
    return stream.getvalue()


class Language(NamedTuple):
    tables_file: str
    evaluator_file: str
    test_file: str
    solver_file: str  # beside this module
    pack: Callable[[Grid], bytes]  # the tables' file, from a grid `as_exported`


LANGUAGES = {
    "r": Language("tables.rda", "inverse.R", "test-inverse.R", "solver.R", _as_rda),
    "python": Language("tables.npz", "inverse.py", "test_inverse.py", "solver.py", _as_npz),
}
