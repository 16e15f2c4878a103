"""Pointwise matrices too large for memory, written to HDF5 tile by tile and resumable.

The unfinished file is `PATH.partial`. All its space is laid out before the first tile, so HDF5's
metadata never changes afterwards and a kill at any moment leaves it readable. A tile is marked as
done only once its numbers are on disk.
"""

import hashlib
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from gridlab import compat
from gridlab.base.files import hdf5
from gridlab.base.files.atomic import (
    PathLike,
    check_writable,
    is_a_stream,
    naming_a_full_disk,
    put_in_place,
    replacing,
    require_space,
)
from gridlab.base.files.locks import locked
from gridlab.base.files.temporaries import working_in
from gridlab.base.threads import showing_progress, using_threads
from gridlab.errors import InputError, byte_count
from gridlab.estimator import fit_table
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.grids.grid import Grid, checksum
from gridlab.inverse.grids.presets import GridLike
from gridlab.inverse.methods import TOLERANCE, Boundary, Inverter
from gridlab.inverse.routes import tally
from gridlab.output import estimates
from gridlab.pipeline.column_types import Types, declared_types
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import PairCounts, pair_counts
from gridlab.pipeline.design import in_words
from gridlab.pipeline.design_arguments import with_design
from gridlab.pipeline.evidence import Evidence
from gridlab.pipeline.fit import Matrices, Storage
from gridlab.pipeline.pairs import pair_table
from gridlab.pipeline.tiles import WORKING_MEMORY, Blocks, Place, Tile, tau_matrix, tile_places

log = logging.getLogger(__name__)

_TAU_ROUNDING = 1e-13  # a sum of weights depends on its order; a count does not
# Ends the fingerprint of a table with missing values. Without it, the tiles are those of 0.3.0 or
# earlier, which took their shares from whole columns.
_WITH_GAPS = "+shared rows"


def latent_correlation_to_file(
    X: Any,
    path: PathLike,
    types: Types = None,
    method: str = "auto",
    grid: GridLike | None = None,
    *,
    within: Any = None,
    subjects: Any = None,
    weights: Any = None,
    memory: float | str = WORKING_MEMORY,
    boundary: Boundary = None,
    tol: float = TOLERANCE,
    r_max: float = R_MAX,
    threads: int | None = None,
    progress: bool = False,
    client: Any = None,
) -> PairCounts:
    """Write the datasets `pointwise` and `tau` to an HDF5 file, never holding either in memory.

    `memory` bounds the working arrays, in bytes or as in "500MB"; X and the interpreter come on
    top. After an interruption the same call resumes. For the rest see `latent_correlation`.

    Returns:
        The `PairCounts`, which say how the pairs were obtained.

    Example:
        >>> import gridlab
        >>> X = gridlab.simulate(2000, ["truncated", "binary", "continuous"], 0.6, seed=1)
        >>> gridlab.latent_correlation_to_file(X, "r.h5").solved
        3
    """
    inverter = Inverter.of(method, grid, boundary, tol, r_max, for_a_table=True)
    budget = byte_count("memory", memory)
    if budget < 1e6:
        raise InputError(f'memory must be at least "1MB", not {memory!r}')
    path = check_writable(path)
    if is_a_stream(path):
        raise InputError(f"tiles need a plain file, and {path} is a device or a pipe")
    path = path.resolve() if path.is_symlink() else path
    tables = with_design(X, within=within, subjects=subjects, weights=weights)
    lock = locked(path.with_name(f".{path.name}.lock"), wait=False)
    with (
        working_in(path.parent),
        lock as is_free,
        using_threads(threads),
        showing_progress(progress),
    ):
        if not is_free:
            raise InputError(f"another run is writing {path}; wait for it, or choose another file")
        storage = _OnDisk(path, budget, inverter)
        return pair_counts(fit_table(tables, [types], inverter, None, client, storage).routes)


def pairs_from_file(
    X: Any,
    path: PathLike,
    max_q: float = 0.05,
    confidence: float = 0.95,
    *,
    within: Any = None,
    subjects: Any = None,
    weights: Any = None,
    memory: float | str = WORKING_MEMORY,
    threads: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """`fit.pairs(confidence, max_q=max_q)` for a stored estimate of X, read one tile at a time.

    The q-values are those among all pairs, although only the pairs returned are held in memory.
    `within`, `subjects` and `weights` must be those of the estimate.

    Returns:
        A table with a row for each pair whose q is at most `max_q`, in the columns of
        `LatentCorrelation.pairs`.

    References:
        Benjamini and Hochberg (1995), Controlling the false discovery rate.

    Example:
        >>> import gridlab
        >>> X = gridlab.simulate(2000, ["truncated", "binary", "continuous"], 0.6, seed=1)
        >>> counts = gridlab.latent_correlation_to_file(X, "r.h5")
        >>> gridlab.pairs_from_file(X, "r.h5", max_q=0.01)[["x", "y", "r"]].round(1)
           x  y    r
        0  0  1  0.6
        1  0  2  0.6
        2  1  2  0.6
    """
    budget = byte_count("memory", memory)
    (columns,) = with_design(X, within=within, subjects=subjects, weights=weights)
    with (
        using_threads(threads),
        showing_progress(progress),
        hdf5.reading(path, estimates.FORMAT, estimates.FORMAT_VERSION) as file,
    ):
        design = estimates.design_of(file)
        if design.get("checksum", "") != columns.design.checksum():
            raise InputError(
                f"{path} was estimated under another design ({in_words(design) or 'none'}); pass "
                "the same within, subjects and weights"
            )
        blocks = _as_stored(columns, file, budget)
        if not blocks:
            raise InputError(f"{path} is not the estimate of this table; pass the one it came from")
        evidence = Evidence.of(blocks, blocks, file["tau"], file["pointwise"])
        return pair_table(evidence, confidence, max_q)


def _as_stored(columns: Columns, file: h5py.File, memory: float) -> Blocks | None:
    """The table with the file's types, if its size, names and first row of τ are the file's."""
    names = list(map(str, columns.labels))
    if "names_y" in file or file.attrs["n"] != columns.n or list(file["names"].asstr()) != names:
        return None
    first_row = tau_matrix(columns[:1], columns, memory)[0]
    if not np.allclose(first_row[1:], file["tau"][0, 1:], 0, _TAU_ROUNDING, equal_nan=True):
        return None
    return Blocks(columns, estimates.types_of(file), memory, keep_ties=False)


def _fingerprint(blocks: Blocks, inverter: Inverter) -> str:
    grid = compat.fingerprinted_grid(inverter.method, inverter.source)
    grid = checksum(grid) if isinstance(grid, Grid) else grid
    settings = [inverter.method, grid, inverter.boundary, inverter.tol, inverter.r_max]
    names = list(map(str, blocks.columns.labels))
    digest = hashlib.sha256(json.dumps([settings, names, blocks.types]).encode())
    for column in range(len(names)):
        digest.update(blocks.columns.fetch(slice(column, column + 1)).tobytes())
    digest.update(blocks.design.checksum().encode())
    return digest.hexdigest() + (_WITH_GAPS if blocks.missing.any() else "")


class _OnDisk(Storage):
    is_memory = False

    def __init__(self, path: Path, memory: float, inverter: Inverter) -> None:
        self.path = path
        self.partial = path.with_name(f"{path.name}.partial")
        self.memory = memory
        self.inverter = inverter
        self.earlier_fingerprint: str | None = None

    def blocks(self, columns: Columns, types: Types) -> Blocks:
        """Cut as they were by the run that began the file, if there was one."""
        declared = declared_types(types, columns)
        if self.partial.exists():
            with hdf5.reading(self.partial, estimates.FORMAT, estimates.FORMAT_VERSION) as file:
                self.earlier_fingerprint = str(file.attrs["fingerprint"])
                self.width = int(file["pointwise"].chunks[0])
                declared = compat.types_to_resume(file, declared)
        return Blocks(columns, declared, self.memory, self.width, keep_ties=False)

    @contextmanager
    def matrices(self, x: Blocks, y: Blocks) -> Iterator[Matrices]:
        """The finished file takes its name when the block ends."""
        partial = self.partial
        fingerprint = _fingerprint(x, self.inverter)
        if is_outdated := fingerprint == f"{self.earlier_fingerprint}{_WITH_GAPS}":
            log.info("starting again: an earlier release treated the missing values otherwise")
        if self.earlier_fingerprint is None or is_outdated:
            _lay_out(partial, self.path, x, self.inverter, fingerprint)
        elif self.earlier_fingerprint != fingerprint:
            raise InputError(
                f"cannot resume: {partial} was started on other data, or with another design or "
                "other settings; delete it to start again, or choose another output file"
            )
        taken = f"another run took over {partial}; let it finish, or choose another file"
        with (
            naming_a_full_disk(partial, "make room and run this again, and it will resume"),
            hdf5.writing(partial, "r+", rdcc_nbytes=0) as (file, stream),
        ):
            if file.attrs["fingerprint"] != fingerprint:  # possible only where there are no locks
                raise InputError(taken)
            matrices = _InFile(x, file, stream)
            if done := len(matrices.done):
                log.info("resuming: %d of %d tiles are done", done, len(tile_places(x, y)))
            yield matrices
            opened = os.fstat(stream.fileno())
            if not (partial.exists() and os.path.samestat(partial.stat(), opened)):
                raise InputError(taken)
        put_in_place(partial, self.path, like=self.path)


def _lay_out(
    partial: Path, path: Path, blocks: Blocks, inverter: Inverter, fingerprint: str
) -> None:
    p, count = len(blocks.columns), len(blocks.spans)
    require_space(partial, 2 * 8 * (count * blocks.width) ** 2)  # two matrices, in whole tiles

    def allocated_now(fill: int) -> Any:
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        properties.set_fill_time(fill)
        return properties

    with replacing(partial, like=path) as temporary, hdf5.writing(temporary, "w") as (file, _):
        columns = blocks.columns
        estimates.describe(
            file, columns.labels, blocks.types, columns.n, inverter, blocks.design.record
        )
        file["zero_is_floor"] = [name == "truncated" for name in blocks.declared]
        file.attrs["fingerprint"] = fingerprint
        for name in ("pointwise", "tau"):
            unfilled = allocated_now(h5py.h5d.FILL_TIME_NEVER)
            file.create_dataset(name, (p, p), "f8", chunks=(blocks.width,) * 2, dcpl=unfilled)
        file["tiles/done"] = np.zeros((count, count), np.uint8)
        file["tiles/counts"] = np.zeros((count, count, len(tally())), np.int64)


class _InFile(Matrices):
    def __init__(self, blocks: Blocks, file: h5py.File, stream: hdf5.Stream) -> None:
        self.x = self.y = blocks
        self.tau = file["tau"]
        self.pointwise = file["pointwise"]
        self._file = file
        self._stream = stream
        is_done = file["tiles/done"][()] > 0
        self.done = {(a, b) for a, b in np.argwhere(is_done).tolist()}
        earlier = file["tiles/counts"][()][is_done].sum(axis=0)
        self.routes = np.pad(earlier, (0, len(tally()) - len(earlier)))

    def add(self, place: Place, tile: Tile) -> None:
        super().add(place, tile)
        self._file["tiles/counts"][place] = compat.tally_for(self._file, tile.routes)
        self._file.flush()
        self._stream.commit()
        self._file["tiles/done"][place] = 1
        self._file.flush()
