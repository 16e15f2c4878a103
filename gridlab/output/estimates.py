"""Estimates in HDF5. docs/formats.md describes the layout."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import h5py
import numpy as np

from gridlab.base.files import hdf5
from gridlab.base.files.atomic import PathLike, check_writable, encodable, replacing, require_space
from gridlab.base.files.documents import versions
from gridlab.inverse.methods import Inverter
from gridlab.pipeline.column_types import Inferred
from gridlab.pipeline.design import Record
from gridlab.result import CrossCorrelation, LatentCorrelation, zero_is_floor

FORMAT, FORMAT_VERSION = "gridlab correlation", 1


def describe(
    file: h5py.File, names: Iterable[Any], types: Any, n: int, inverter: Inverter, design: Record
) -> None:
    hdf5.stamp(file, FORMAT, FORMAT_VERSION)
    file.attrs.update(n=n, method=inverter.method, provenance=json.dumps(versions()))
    file.attrs["grids"] = json.dumps(inverter.grid_records())
    file.attrs["design"] = json.dumps(design)
    write_texts(file, {"names": names, "types": types})


def design_of(file: h5py.File) -> Record:
    return dict(json.loads(file.attrs.get("design", "{}")))


def types_of(file: h5py.File) -> list[str]:
    """Such that they give each pair the shares that it had. Older files took any 0 for a floor."""
    names = list(file["types"].asstr())
    as_declared = file["zero_is_floor"][()] if "zero_is_floor" in file else [True] * len(names)
    return [
        name if is_so else Inferred(name) for name, is_so in zip(names, as_declared, strict=True)
    ]


def write_texts(file: h5py.File, texts: Mapping[str, Iterable[Any]]) -> None:
    for name, values in texts.items():
        file.create_dataset(name, data=list(map(encodable, values)), dtype=h5py.string_dtype())


def write_fit(
    fit: LatentCorrelation | CrossCorrelation, inverter: Inverter, path: PathLike, with_R: bool
) -> None:
    require_space(check_writable(path), 8 * fit.tau.size * (2 + with_R))
    with replacing(path) as temporary, hdf5.writing(temporary, "w") as (file, _):
        file["pointwise"] = np.asarray(fit.pointwise)
        file["tau"] = np.asarray(fit.tau)
        if isinstance(fit, CrossCorrelation):
            describe(file, fit.tau.index, fit.types_x, fit.n, inverter, fit.design)
            write_texts(file, {"names_y": fit.tau.columns, "types_y": fit.types_y})
        else:
            describe(file, fit.tau.index, fit.types, fit.n, inverter, fit.design)
            file["zero_is_floor"] = zero_is_floor(fit)
            if with_R:
                file["R"] = np.asarray(fit.R)
