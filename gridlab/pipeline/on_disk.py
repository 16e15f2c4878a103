"""Pointwise matrices too large for memory, written to HDF5 tile by tile and resumable.

The unfinished file is `PATH.partial`. All its space is laid out before the first tile, so HDF5's
metadata never changes afterwards and a kill at any moment leaves it readable. A tile is marked as
done only once its numbers are on disk.
"""

import hashlib
import json
import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import h5py
import numpy as np
import pandas as pd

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
from gridlab.base.progress import showing_progress
from gridlab.base.threads import using_threads
from gridlab.core.bridge import R_MAX
from gridlab.errors import InputError, byte_count
from gridlab.grids.grid import Grid, checksum
from gridlab.grids.presets import GridLike
from gridlab.pipeline import store
from gridlab.pipeline.column_types import Types, declared_types
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import PairCounts, Route, tally
from gridlab.pipeline.design.given import with_design
from gridlab.pipeline.design.value import in_words
from gridlab.pipeline.diagnostics.report import report
from gridlab.pipeline.evidence.batches import Evidence
from gridlab.pipeline.evidence.pairs import pair_table
from gridlab.pipeline.evidence.sides import sides_of
from gridlab.pipeline.fit import Fit, Matrices, fit_pairs
from gridlab.pipeline.inverter import PRESET_OF, TOLERANCE, Boundary, Inverter
from gridlab.pipeline.tiles import (
    WORKING_MEMORY,
    Blocks,
    Place,
    Tile,
    tau_matrix,
    tile_places,
)

log = logging.getLogger(__name__)

_TAU_ROUNDING = 1e-13  # a sum of weights depends on its order; a count does not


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
    """
    inverter = Inverter.of(method, grid, boundary, tol, r_max, for_a_table=True)
    if (budget := byte_count("memory", memory)) < 1e6:
        raise InputError(f'memory must be at least "1MB", not {memory!r}')
    if is_a_stream(path := check_writable(path)):
        raise InputError(f"tiles need a plain file, and {path} is a device or a pipe")
    path = path.resolve() if path.is_symlink() else path
    (columns,) = with_design(X, within=within, subjects=subjects, weights=weights)
    inverter.check_suits(columns.design)
    partial = path.with_name(f"{path.name}.partial")
    lock = locked(path.with_name(f".{path.name}.lock"), wait=False)
    with lock as is_free, using_threads(threads), showing_progress(progress):
        if not is_free:
            raise InputError(f"another run is writing {path}; wait for it, or choose another file")
        started = _Started.of(partial) if partial.exists() else None
        blocks = (
            started.blocks(columns, types, budget) if started else _blocks(columns, types, budget)
        )
        fingerprint = _fingerprint(blocks, inverter)
        if started is None:
            _lay_out(partial, path, blocks, inverter, fingerprint)
        elif started.fingerprint != fingerprint:
            raise InputError(
                f"cannot resume: {partial} was started on other data, or with another design or "
                "other settings; delete it to start again, or choose another output file"
            )
        with naming_a_full_disk(partial, "make room and run this again, and it will resume"):
            fit = _fill(partial, fingerprint, blocks, inverter, client)
        put_in_place(partial, path, like=path)
        with hdf5.reading(path, store.FORMAT, store.FORMAT_VERSION) as file:
            evidence = replace(fit.evidence, tau=file["tau"], pointwise=file["pointwise"])
            return report(replace(fit, evidence=evidence))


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
    """
    budget = byte_count("memory", memory)
    (columns,) = with_design(X, within=within, subjects=subjects, weights=weights)
    with (
        using_threads(threads),
        showing_progress(progress),
        hdf5.reading(path, store.FORMAT, store.FORMAT_VERSION) as file,
    ):
        if (design := store.design_of(file)).get("checksum", "") != columns.design.checksum():
            raise InputError(
                f"{path} was estimated under another design ({in_words(design) or 'none'}); pass "
                "the same within, subjects and weights"
            )
        if not (blocks := _as_stored(columns, file, budget)):
            raise InputError(f"{path} is not the estimate of this table; pass the one it came from")
        evidence = Evidence(*sides_of(blocks, blocks), file["tau"], file["pointwise"])
        return pair_table(evidence, confidence, max_q)


def _blocks(columns: Columns, types: Types, memory: float, width: int | None = None) -> Blocks:
    return Blocks(columns, types, memory, width, keep_ties=False)


def _as_stored(columns: Columns, file: h5py.File, memory: float) -> Blocks | None:
    """The table with the file's types, if its size, names and first row of τ are the file's."""
    names = list(map(str, columns.labels))
    if "names_y" in file or file.attrs["n"] != columns.n or list(file["names"].asstr()) != names:
        return None
    first_row = tau_matrix(columns[:1], columns, memory)[0]
    if not np.allclose(first_row[1:], file["tau"][0, 1:], 0, _TAU_ROUNDING, equal_nan=True):
        return None
    return _blocks(columns, list(file["types"].asstr()), memory)


def _fingerprint(blocks: Blocks, inverter: Inverter) -> str:
    # Earlier releases took the default through its preset, and their runs must still resume.
    grid = inverter.source or PRESET_OF.get(inverter.method)
    grid = checksum(grid) if isinstance(grid, Grid) else grid
    settings = [inverter.method, grid, inverter.boundary, inverter.tol, inverter.r_max]
    names = list(map(str, blocks.columns.labels))
    digest = hashlib.sha256(json.dumps([settings, names, blocks.types]).encode())
    for column in range(len(names)):
        digest.update(blocks.columns.fetch(slice(column, column + 1)).tobytes())
    digest.update(blocks.design.checksum().encode())
    return digest.hexdigest()


class _Started(NamedTuple):
    """What an unfinished file says of the run that began it."""

    fingerprint: str
    width: int
    old_types: list[str]  # if they were inferred by the rules of 0.1.0

    @classmethod
    def of(cls, partial: Path) -> Self:
        with hdf5.reading(partial, store.FORMAT, store.FORMAT_VERSION) as file:
            types = list(file["types"].asstr()) if _predates_the_series(file) else []
            return cls(str(file.attrs["fingerprint"]), int(file["pointwise"].chunks[0]), types)

    def blocks(self, columns: Columns, types: Types, memory: float) -> Blocks:
        """The table, cut and typed as it was then."""
        declared = declared_types(types, columns)
        if len(self.old_types) == len(declared):
            for k, old in enumerate(self.old_types):
                if declared[k] is None and old in ("continuous", "truncated"):
                    declared[k] = old  # today it might be inferred as tied
        return _blocks(columns, declared, memory, self.width)


def _predates_the_series(file: h5py.File) -> bool:
    return bool(file["tiles/counts"].shape[-1] == Route.CERTIFIED)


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
        store.describe(
            file, columns.labels, blocks.types, columns.n, inverter, blocks.design.record
        )
        file.attrs["fingerprint"] = fingerprint
        for name in ("pointwise", "tau"):
            unfilled = allocated_now(h5py.h5d.FILL_TIME_NEVER)
            file.create_dataset(name, (p, p), "f8", chunks=(blocks.width,) * 2, dcpl=unfilled)
        file["tiles/done"] = np.zeros((count, count), np.uint8)
        file["tiles/counts"] = np.zeros((count, count, len(tally())), np.int64)


class _InFile(Matrices):
    def __init__(self, blocks: Blocks, file: h5py.File, stream: hdf5.Stream) -> None:
        self.x = self.y = blocks
        self.tau, self.pointwise = file["tau"], file["pointwise"]
        self._file, self._stream = file, stream
        is_done = file["tiles/done"][()] > 0
        self.done = {(a, b) for a, b in np.argwhere(is_done).tolist()}
        earlier = file["tiles/counts"][()][is_done].sum(axis=0)
        self.routes = np.pad(earlier, (0, len(tally()) - len(earlier)))

    def add(self, place: Place, tile: Tile) -> None:
        super().add(place, tile)
        routes = tile.routes
        if _predates_the_series(self._file):
            routes = routes[: Route.CERTIFIED].copy()
            routes[Route.SOLVED] += tile.routes[Route.CERTIFIED]
        self._file["tiles/counts"][place] = routes
        self._file.flush()
        self._stream.commit()
        self._file["tiles/done"][place] = 1
        self._file.flush()


def _fill(partial: Path, fingerprint: str, blocks: Blocks, inverter: Inverter, client: Any) -> Fit:
    """Compute the missing tiles. The fit's matrices are closed with the file."""
    taken = InputError(f"another run took over {partial}; let it finish, or choose another file")
    with hdf5.writing(partial, "r+", rdcc_nbytes=0) as (file, stream):
        if file.attrs["fingerprint"] != fingerprint:  # possible only where there are no locks
            raise taken
        matrices = _InFile(blocks, file, stream)
        if matrices.done:
            total = len(tile_places(blocks, blocks))
            log.info("resuming: %d of %d tiles are done", len(matrices.done), total)
        fit = fit_pairs(blocks, blocks, inverter, client, into=matrices)
        if not (partial.exists() and os.path.samestat(partial.stat(), os.fstat(stream.fileno()))):
            raise taken
        return fit
