"""Grids in HDF5. docs/formats.md describes the layout."""

import hashlib
import io
import json
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from gridlab.base.files import hdf5
from gridlab.base.files.atomic import PathLike
from gridlab.errors import InputError
from gridlab.inverse.grids.boundary import RULES
from gridlab.inverse.grids.cases import case_of
from gridlab.inverse.grids.scales import TAU_SCALES
from gridlab.inverse.grids.spec import FORMAT_VERSION, CaseSpec, GridSpec
from gridlab.inverse.grids.table import Table

FORMAT = "gridlab grid"

_PACKING = {"compression": "gzip", "compression_opts": 4, "shuffle": True}
_FORMULAS = ("coordinate", "interpolate_if")  # the attributes whose wording may change


def file_image(
    spec: GridSpec, tables: Mapping[str, Table], provenance: Mapping[str, str]
) -> memoryview:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        hdf5.stamp(file, FORMAT, spec.format_version)
        file.attrs["specification"] = specification = json.dumps(spec.to_dict())
        file.attrs["provenance"] = json.dumps(provenance)
        file.attrs["checksum"] = checksum(specification, tables)
        for case, table in tables.items():
            group = file.create_group(case)
            values = group.create_dataset("r", data=table.values, **_PACKING)
            for dimension, (axis, nodes) in zip(values.dims, table.spec.nodes.items(), strict=True):
                group[axis] = nodes
                group[axis].make_scale(axis)
                dimension.attach_scale(group[axis])
                dimension.label = axis
            for name, described in _attributes(table.spec, spec.r_max).items():
                group[name].attrs.update(described)
            if table.errors is not None:
                group.create_dataset("error", data=table.errors, dtype="<f4", **_PACKING)
    return buffer.getbuffer()


def _attributes(spec: CaseSpec, r_max: float) -> dict[str, dict[str, Any]]:
    """The settings for readers that know nothing of gridlab, by object; "." is the case's group."""
    case = case_of(spec.case)
    return {
        ".": {
            "degree": spec.degree,
            "r_max": r_max,
            "boundary": spec.boundary,
            "boundary_rule": spec.boundary_rule,
            "interpolate_if": spec.with_its_domain(RULES[spec.boundary_rule].formula(case)),
        },
        "tau": {"scale": spec.tau_scale, "coordinate": TAU_SCALES[spec.tau_scale].formula(case)},
        **{
            axis: {
                "variable": name,
                "scale": spec.axis,
                "coordinate": spec.node_scale(axis).formula.replace("pi0", axis.partition("_")[0]),
            }
            for axis, name in case.axes.items()
        },
    }


def read(path: PathLike) -> tuple[GridSpec, dict[str, Table], dict[str, str]]:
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
            same_shape = same_cells and group["r"].shape == case_spec.shape
            if not (same_axes and same_shape and _says_the_same(group, case_spec, spec.r_max)):
                raise InputError(f"{path} is corrupted: {case} does not match the specification")
        if checksum(specification, tables) != file.attrs["checksum"]:
            raise InputError(f"{path} is corrupted: its checksum does not match; build it again")
        return spec, tables, json.loads(file.attrs["provenance"])


def _says_the_same(group: h5py.Group, spec: CaseSpec, r_max: float) -> bool:
    """Other readers trust these attributes, which no checksum covers. Old files lack most."""
    return all(
        group[name].attrs.get(key, value) == value
        for name, described in _attributes(spec, r_max).items()
        for key, value in described.items()
        if key not in _FORMULAS
    )


def checksum(specification: str, tables: Mapping[str, Table]) -> str:
    digest = hashlib.sha256(specification.encode())
    for table in tables.values():
        arrays: list[Any] = [np.ascontiguousarray(table.values, "<f8")]
        if table.errors is not None:
            arrays.append(np.ascontiguousarray(table.errors, "<f4"))
        for array in arrays:
            digest.update(array)
    return f"sha256:{digest.hexdigest()}"
