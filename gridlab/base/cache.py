"""Where built grids and fetched data are kept."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("GRIDLAB_CACHE") or platformdirs.user_cache_dir("gridlab"))
