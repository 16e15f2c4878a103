"""A fit in HDF5. docs/formats.md describes the layout."""

import h5py
import numpy as np

from gridlab.base.atomic import PathLike, replacing
from gridlab.pipeline.store import describe, write_texts
from gridlab.result import CrossCorrelation, LatentCorrelation


def write_fit(fit: LatentCorrelation | CrossCorrelation, path: PathLike, with_R: bool) -> None:
    with replacing(path) as temporary, h5py.File(temporary, "w") as file:
        file["pointwise"], file["tau"] = np.asarray(fit.pointwise), np.asarray(fit.tau)
        if isinstance(fit, CrossCorrelation):
            describe(file, fit.tau.index, fit.types_x, fit.n, fit.method)
            write_texts(file, {"names_y": fit.tau.columns, "types_y": fit.types_y})
        else:
            describe(file, fit.tau.index, fit.types, fit.n, fit.method)
            if with_R:
                file["R"] = np.asarray(fit.R)
