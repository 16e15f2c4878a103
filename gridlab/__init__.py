"""Latent correlations of mixed data, and a laboratory for their accuracy.

The names listed here are the public interface. Submodules are internal and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Loaded on first use, so that `gridlab --help` does not wait for NumPy.
_HOMES = {
    "latent_correlation": "estimator",
    "cross_correlation": "estimator",
    "LatentCorrelation": "result",
    "CrossCorrelation": "result",
    "PairCounts": "result",
    "latent_correlation_to_file": "tiled",
    "LatentCorrelationEstimator": "scikit",
    "kendall_tau": "functions",
    "bridge": "functions",
    "bridge_inverse": "functions",
    "nearest_correlation": "functions",
    "simulate": "core.simulate",
    "spring": "network.spring",
    "Network": "network.result",
    "read_table": "io.read",
    "Grid": "grids.grid",
    "build_grid": "grids.build",
    "load_grid": "grids.presets",
    "sweep": "studies.sweep",
    "error_surface": "studies.surface",
    "worst_case": "studies.worst_case",
    "bounds": "studies.bounds",
    "tune": "studies.tune",
    "check": "studies.check",
    "InputError": "errors",
    "GridlabWarning": "errors",
}
# `import *` must work without the scikit-learn extra.
__all__ = [name for name in _HOMES if name != "LatentCorrelationEstimator"]

if TYPE_CHECKING:
    from gridlab.core.simulate import simulate as simulate
    from gridlab.errors import GridlabWarning as GridlabWarning
    from gridlab.errors import InputError as InputError
    from gridlab.estimator import cross_correlation as cross_correlation
    from gridlab.estimator import latent_correlation as latent_correlation
    from gridlab.functions import bridge as bridge
    from gridlab.functions import bridge_inverse as bridge_inverse
    from gridlab.functions import kendall_tau as kendall_tau
    from gridlab.functions import nearest_correlation as nearest_correlation
    from gridlab.grids.build import build_grid as build_grid
    from gridlab.grids.grid import Grid as Grid
    from gridlab.grids.presets import load_grid as load_grid
    from gridlab.io.read import read_table as read_table
    from gridlab.network.result import Network as Network
    from gridlab.network.spring import spring as spring
    from gridlab.result import CrossCorrelation as CrossCorrelation
    from gridlab.result import LatentCorrelation as LatentCorrelation
    from gridlab.result import PairCounts as PairCounts
    from gridlab.scikit import LatentCorrelationEstimator as LatentCorrelationEstimator
    from gridlab.studies.bounds import bounds as bounds
    from gridlab.studies.check import check as check
    from gridlab.studies.surface import error_surface as error_surface
    from gridlab.studies.sweep import sweep as sweep
    from gridlab.studies.tune import tune as tune
    from gridlab.studies.worst_case import worst_case as worst_case
    from gridlab.tiled import latent_correlation_to_file as latent_correlation_to_file
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'gridlab' has no attribute {name!r}")
        return getattr(importlib.import_module(f"gridlab.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
