"""Finding a grid: presets are built on first use and kept in the user's cache."""

import contextlib
import hashlib
import json
import logging
import os
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

from gridlab.base.files.atomic import PathLike, writing_all
from gridlab.base.files.documents import cache_folder
from gridlab.base.files.locks import locked
from gridlab.base.version import __version__
from gridlab.errors import InputError, listing
from gridlab.inverse.grids.build import build_grid
from gridlab.inverse.grids.grid import Grid, read_grid
from gridlab.inverse.grids.spec import PRESETS, read_spec

GridLike: TypeAlias = Grid | PathLike

log = logging.getLogger(__name__)


def load_grid(grid: GridLike) -> Grid:
    """The grid of a preset's name ("paper", "auto") or of an HDF5 file, checksum verified.

    Returns:
        A `Grid`. A preset is built on first use, and then cached.

    Example:
        >>> import gridlab
        >>> gridlab.load_grid("paper").cases
        ('TC', 'TT', 'BC', 'BB', 'TB')
    """
    if isinstance(grid, Grid):
        return grid
    if not isinstance(grid, str | os.PathLike):
        raise InputError(f"grid must be a preset's name, a path or a Grid, not {grid!r}")
    if grid in PRESETS:
        return _preset(str(grid), cache_folder())
    if not os.path.exists(grid):
        raise InputError(f"the grid file {grid} does not exist (presets: {listing(PRESETS)})")
    loaded = read_grid(grid)
    loaded._file = os.fspath(grid)
    return loaded


@lru_cache(maxsize=4)
def _preset(name: str, folder: Path) -> Grid:
    recipe = json.dumps([__version__, read_spec(name)]).encode()
    path = folder / f"{name}-{hashlib.sha256(recipe).hexdigest()[:12]}.h5"
    with contextlib.suppress(InputError, OSError):
        return read_grid(path)
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    with locked(path.with_suffix(".lock")):
        # Whoever waited for the lock finds the file built. A damaged file is built again.
        with contextlib.suppress(InputError, OSError):
            return read_grid(path)
        log.info("building the %r grid (first use only)", name)
        grid = build_grid(name)
        try:
            with writing_all():  # so that a failure is raised here, and not at the command's end
                grid.save(path)
        except (InputError, OSError):
            log.info("cannot write to %s, so the grid stays in memory; see GRIDLAB_CACHE", folder)
        return grid
