"""Latent correlations of mixed data, and a laboratory for their accuracy.

The names in `__init__.pyi` are the public interface. Start reading at `reference.py`, which is the
paper in one file. All other submodules are internal and may change.
"""

import importlib
import re
from pathlib import Path
from typing import Any

from gridlab.compat import answer_to_old_modules

answer_to_old_modules()

# Each name is loaded on first use, so that `gridlab --help` does not wait for NumPy.
_INTERFACE = Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
_HOMES = {name: home for home, name in re.findall(r"^from (\S+) import (\w+)", _INTERFACE, re.M)}
# `import *` must work without the scikit-learn extra, and takes no module.
_NOT_IN_ALL = ("__version__", "LatentCorrelationEstimator", "reference")
__all__ = [name for name in _HOMES if name not in _NOT_IN_ALL]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridlab' has no attribute {name!r}")
    if _HOMES[name] == __name__:  # a module
        return importlib.import_module(f"{__name__}.{name}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__", "reference"]
