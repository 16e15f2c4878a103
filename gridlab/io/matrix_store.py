"""Estimates in HDF5. docs/formats.md describes the layout."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import h5py
import numpy as np

from gridlab import hdf5
from gridlab.atomic import PathLike, replacing
from gridlab.documents import versions
from gridlab.result import CrossCorrelation, LatentCorrelation

FORMAT, FORMAT_VERSION = "gridlab correlation", 1


def describe(file: h5py.File, names: Iterable[Any], types: Any, n: int, method: str) -> None:
    hdf5.stamp(file, FORMAT, FORMAT_VERSION)
    file.attrs.update(n=n, method=method, provenance=json.dumps(versions()))
    _write_texts(file, {"names": names, "types": types})


def write_fit(fit: LatentCorrelation | CrossCorrelation, path: PathLike, with_R: bool) -> None:
    with replacing(path) as temporary, h5py.File(temporary, "w") as file:
        file["pointwise"], file["tau"] = np.asarray(fit.pointwise), np.asarray(fit.tau)
        if isinstance(fit, CrossCorrelation):
            describe(file, fit.tau.index, fit.types_x, fit.n, fit.method)
            _write_texts(file, {"names_y": fit.tau.columns, "types_y": fit.types_y})
        else:
            describe(file, fit.tau.index, fit.types, fit.n, fit.method)
            if with_R:
                file["R"] = np.asarray(fit.R)


def _write_texts(file: h5py.File, texts: Mapping[str, Iterable[Any]]) -> None:
    for name, values in texts.items():
        file.create_dataset(name, data=list(map(str, values)), dtype=h5py.string_dtype())
