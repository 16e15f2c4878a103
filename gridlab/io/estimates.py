"""A fit in HDF5. docs/formats.md describes the layout."""

import numpy as np

from gridlab.base.files import hdf5
from gridlab.base.files.atomic import PathLike, check_writable, replacing, require_space
from gridlab.pipeline.inverter import Inverter
from gridlab.pipeline.store import describe, write_texts
from gridlab.result import CrossCorrelation, LatentCorrelation


def write_fit(
    fit: LatentCorrelation | CrossCorrelation, inverter: Inverter, path: PathLike, with_R: bool
) -> None:
    require_space(check_writable(path), 8 * fit.tau.size * (2 + with_R))
    with replacing(path) as temporary, hdf5.writing(temporary, "w") as (file, _):
        file["pointwise"], file["tau"] = np.asarray(fit.pointwise), np.asarray(fit.tau)
        if isinstance(fit, CrossCorrelation):
            describe(file, fit.tau.index, fit.types_x, fit.n, inverter, fit.design)
            write_texts(file, {"names_y": fit.tau.columns, "types_y": fit.types_y})
        else:
            describe(file, fit.tau.index, fit.types, fit.n, inverter, fit.design)
            if with_R:
                file["R"] = np.asarray(fit.R)
