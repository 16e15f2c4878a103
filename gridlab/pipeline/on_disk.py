"""Pointwise matrices too large for memory, written to HDF5 tile by tile and resumable.

The unfinished file is `PATH.partial`. All its space is laid out before the first tile, so HDF5's
metadata never changes afterwards and a kill at any moment leaves it readable. A tile is marked as
done only once its numbers are on disk.
"""

import hashlib
import json
import logging
import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from gridlab.base import hdf5
from gridlab.base.atomic import (
    PathLike,
    check_writable,
    locked,
    naming_a_full_disk,
    replacing,
    require_space,
)
from gridlab.base.progress import showing_progress
from gridlab.base.threads import using_threads
from gridlab.core.bridge import R_MAX
from gridlab.errors import InputError, byte_count
from gridlab.grids.grid import Grid, checksum
from gridlab.grids.presets import GridLike
from gridlab.pipeline import store
from gridlab.pipeline.column_types import Types
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import PairCounts, Route, tally
from gridlab.pipeline.diagnostics import report, warn_of_weak_pairs
from gridlab.pipeline.evidence.batches import Evidence, Remade
from gridlab.pipeline.evidence.pairs import pair_table
from gridlab.pipeline.inverter import TOLERANCE, Boundary, Inverter
from gridlab.pipeline.tiles import (
    WORKING_MEMORY,
    Blocks,
    assemble,
    compute_tiles,
    tile_places,
    write_tile,
)

log = logging.getLogger(__name__)


def latent_correlation_to_file(
    X: Any,
    path: PathLike,
    types: Types = None,
    method: str = "auto",
    grid: GridLike | None = None,
    *,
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
    inverter = Inverter.of(method, grid, boundary, tol, r_max)
    if (budget := byte_count("memory", memory)) < 1e6:
        raise InputError(f'memory must be at least "1MB", not {memory!r}')
    path = check_writable(path)
    partial = path.with_name(f"{path.name}.partial")
    lock = locked(path.with_name(f".{path.name}.lock"), wait=False)
    with lock as is_free, using_threads(threads), showing_progress(progress):
        if not is_free:
            raise InputError(f"another run is writing {path}; wait for it, or choose another file")
        started_with, width, old_types = _started(partial) if partial.exists() else (None,) * 3
        blocks = Blocks(X, types, budget, width, keep=False)
        if old_types and len(old_types) == len(blocks.types):
            blocks = Blocks(
                X, list(map(_as_started, blocks.declared, old_types)), budget, width, keep=False
            )
        fingerprint = _fingerprint(blocks, inverter)
        if started_with is None:
            _lay_out(partial, blocks, inverter.method, fingerprint)
        elif started_with != fingerprint:
            raise InputError(
                f"cannot resume: {partial} was started on other data or with other settings; "
                "delete it to start again, or choose another output file"
            )
        with naming_a_full_disk(partial, "make room and run this again, and it will resume"):
            routes = _fill(partial, fingerprint, blocks, inverter, client)
        os.replace(partial, path)
        with hdf5.reading(path, store.FORMAT, store.FORMAT_VERSION) as file:
            warn_of_weak_pairs(blocks, blocks, file["tau"], file["pointwise"], can_shrink=False)
        return report(routes, blocks, blocks, None)


def pairs_from_file(
    X: Any,
    path: PathLike,
    max_q: float = 0.05,
    confidence: float = 0.95,
    *,
    memory: float | str = WORKING_MEMORY,
    threads: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """`fit.pairs(confidence, max_q=max_q)` for a stored estimate of X, read one tile at a time.

    The q-values are those among all pairs, although only the pairs returned are held in memory.
    """
    columns, budget = Columns.of(X), byte_count("memory", memory)
    with (
        using_threads(threads),
        showing_progress(progress),
        hdf5.reading(path, store.FORMAT, store.FORMAT_VERSION) as file,
    ):
        if not (blocks := _as_stored(columns, file, budget)):
            raise InputError(f"{path} is not the estimate of this table; pass the one it came from")
        side = Remade(columns, blocks.types, blocks.spans, bool(blocks.missing.any()))
        return pair_table(Evidence(side, side, file["tau"], file["pointwise"]), confidence, max_q)


def _as_stored(columns: Columns, file: h5py.File, memory: float) -> Blocks | None:
    """The table with the file's types, if its size, names and first row of τ are the file's."""
    names = list(map(str, columns.labels))
    if "names_y" in file or file.attrs["n"] != columns.n or list(file["names"].asstr()) != names:
        return None
    untyped = Blocks(columns, "continuous", memory, keep=False)
    first_row = assemble(Blocks(columns[:1], None), untyped, None)[0][0, 1:]
    if not np.array_equal(first_row, file["tau"][0, 1:], equal_nan=True):
        return None
    return Blocks(columns, list(file["types"].asstr()), memory, keep=False)


def _fingerprint(blocks: Blocks, inverter: Inverter) -> str:
    grid = checksum(inverter.source) if isinstance(inverter.source, Grid) else inverter.source
    settings = [inverter.method, grid, inverter.boundary, inverter.tol, inverter.r_max]
    names = list(map(str, blocks.columns.labels))
    digest = hashlib.sha256(json.dumps([settings, names, blocks.types]).encode())
    for column in range(len(names)):
        digest.update(blocks.columns.fetch(slice(column, column + 1)).tobytes())
    return digest.hexdigest()


def _started(partial: Path) -> tuple[Any, Any, Any]:
    """A file's fingerprint and tile width; and its types, if inferred by the rules of 0.1.0."""
    with hdf5.reading(partial, store.FORMAT, store.FORMAT_VERSION) as file:
        types = list(file["types"].asstr()) if _predates_the_series(file) else None
        return str(file.attrs["fingerprint"]), int(file["pointwise"].chunks[0]), types


def _predates_the_series(file: h5py.File) -> bool:
    return bool(file["tiles/counts"].shape[-1] == Route.CERTIFIED)


def _as_started(declared: str | None, stored: str) -> str | None:
    return declared or (stored if stored in ("continuous", "truncated") else None)


def _lay_out(partial: Path, blocks: Blocks, method: str, fingerprint: str) -> None:
    p, count = len(blocks.columns), len(blocks.spans)
    require_space(partial, 16 * (count * blocks.width) ** 2)

    def allocated_now(fill: int) -> Any:
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        properties.set_fill_time(fill)
        return properties

    with replacing(partial) as temporary, hdf5.writing(temporary, "w") as (file, _):
        store.describe(file, blocks.columns.labels, blocks.types, blocks.columns.n, method)
        file.attrs["fingerprint"] = fingerprint
        for name in ("pointwise", "tau"):
            unfilled = allocated_now(h5py.h5d.FILL_TIME_NEVER)
            file.create_dataset(name, (p, p), "f8", chunks=(blocks.width,) * 2, dcpl=unfilled)
        file["tiles/done"] = np.zeros((count, count), np.uint8)
        file["tiles/counts"] = np.zeros((count, count, len(tally())), np.int64)


def _fill(partial: Path, fingerprint: str, blocks: Blocks, inverter: Inverter, client: Any) -> Any:
    """Compute the missing tiles, and return the counts of all."""
    taken = InputError(f"another run took over {partial}; let it finish, or choose another file")
    with hdf5.writing(partial, "r+", rdcc_nbytes=0) as (file, stream):
        if file.attrs["fingerprint"] != fingerprint:  # possible only where there are no locks
            raise taken
        done, places = file["tiles/done"][()], tile_places(blocks, blocks)
        if done.any():
            log.info("resuming: %d of %d tiles are done", done.sum(), len(places))
        missing = [place for place in places if not done[place]]
        for place, tile in compute_tiles(blocks, blocks, missing, inverter, client):
            write_tile(file["pointwise"], blocks, blocks, place, tile.r)
            write_tile(file["tau"], blocks, blocks, place, tile.tau)
            counts = tile.counts
            if _predates_the_series(file):
                counts = counts[: Route.CERTIFIED]
                counts[Route.SOLVED] += tile.counts[Route.CERTIFIED]
            file["tiles/counts"][place] = counts
            file.flush()
            stream.commit()
            file["tiles/done"][place] = 1
            file.flush()
        if not (partial.exists() and os.path.samestat(partial.stat(), os.fstat(stream.fileno()))):
            raise taken
        counts = file["tiles/counts"][()].sum(axis=(0, 1))
        return np.pad(counts, (0, len(tally()) - len(counts)))
