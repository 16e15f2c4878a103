"""Grids in HDF5. docs/formats.md describes the layout."""

import hashlib
import io
import json
from typing import Any

import h5py
import numpy as np

from gridlab import hdf5
from gridlab.atomic import PathLike, replacing
from gridlab.errors import InputError
from gridlab.grids.grid import Grid, provenance_of, table_of
from gridlab.grids.spec import GridSpec
from gridlab.grids.table import Table

FORMAT, FORMAT_VERSION = "gridlab grid", 1

_PACKING = {"compression": "gzip", "compression_opts": 4, "shuffle": True}


def write_grid(grid: Grid, path: PathLike) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(_file_image(grid))


def stored_size(grid: Grid) -> int:
    return _file_image(grid).nbytes


def _file_image(grid: Grid) -> memoryview:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        hdf5.stamp(file, FORMAT, FORMAT_VERSION)
        file.attrs["specification"] = specification = json.dumps(grid.specification)
        file.attrs["provenance"] = json.dumps(provenance_of(grid))
        file.attrs["checksum"] = _checksum(specification, grid)
        for case in grid.cases:
            table, group = table_of(grid, case), file.create_group(case)
            values = group.create_dataset("r", data=table.values, **_PACKING)
            for dimension, (axis, nodes) in zip(values.dims, table.spec.nodes.items(), strict=True):
                group[axis] = nodes
                group[axis].make_scale(axis)
                dimension.attach_scale(group[axis])
                dimension.label = axis
            group["tau"].attrs["scale"] = table.spec.tau_scale
            if table.errors is not None:
                group.create_dataset("error", data=table.errors, dtype="<f4", **_PACKING)
    return buffer.getbuffer()


def read_grid(path: PathLike) -> Grid:
    with hdf5.reading(path, FORMAT, FORMAT_VERSION) as file:
        specification = file.attrs["specification"]
        spec = GridSpec.parse(json.loads(specification))
        tables = {}
        for case, case_spec in spec.cases.items():
            group = file[case]
            errors = group["error"][()] if case_spec.measure_errors else None
            tables[case] = Table(case_spec, group["r"][()], errors)
            same_axes = all(np.array_equal(group[a][()], n) for a, n in case_spec.nodes.items())
            cells = tuple(count - 1 for count in case_spec.shape)
            same_cells = errors is None or errors.shape == cells
            if not (same_axes and same_cells and group["r"].shape == case_spec.shape):
                raise InputError(f"{path} is corrupted: {case} does not match the specification")
        grid = Grid(spec.name, spec.r_max, tables, json.loads(file.attrs["provenance"]))
        if _checksum(specification, grid) != file.attrs["checksum"]:
            raise InputError(f"{path} is corrupted: its checksum does not match; build it again")
    return grid


def checksum(grid: Grid) -> str:
    return _checksum(json.dumps(grid.specification), grid)


def _checksum(specification: str, grid: Grid) -> str:
    digest = hashlib.sha256(specification.encode())
    for table in (table_of(grid, case) for case in grid.cases):
        arrays: list[Any] = [np.ascontiguousarray(table.values, "<f8")]
        if table.errors is not None:
            arrays.append(np.ascontiguousarray(table.errors, "<f4"))
        for array in arrays:
            digest.update(array)
    return f"sha256:{digest.hexdigest()}"
