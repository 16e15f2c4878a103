"""Latent correlations of mixed data, and a laboratory for their accuracy.

The names in `__init__.pyi` are the public interface. Submodules are internal and may change.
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
# `import *` must work without the scikit-learn extra.
__all__ = [name for name in _HOMES if name not in ("__version__", "LatentCorrelationEstimator")]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridlab' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
