"""What all estimates in HDF5 share. docs/formats.md describes the layout."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import h5py

from gridlab.base.files import hdf5
from gridlab.base.files.documents import versions
from gridlab.base.files.text import encodable
from gridlab.pipeline.design.value import Record
from gridlab.pipeline.inverter import Inverter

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


def write_texts(file: h5py.File, texts: Mapping[str, Iterable[Any]]) -> None:
    for name, values in texts.items():
        file.create_dataset(name, data=list(map(encodable, values)), dtype=h5py.string_dtype())
