"""Latent correlations of mixed data, and a laboratory for their accuracy.

The names listed here are the public interface. Submodules are internal and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gridlab.base.version import __version__ as __version__
from gridlab.compat import answer_to_old_modules as _answer_to_old_modules

_answer_to_old_modules()

# Loaded on first use, so that `gridlab --help` does not wait for NumPy.
_HOMES = {
    "latent_correlation": "estimator",
    "cross_correlation": "estimator",
    "LatentCorrelation": "result",
    "CrossCorrelation": "result",
    "PairCounts": "pipeline.counts",
    "latent_correlation_to_file": "io.tiled",
    "pairs_from_file": "io.tiled",
    "LatentCorrelationEstimator": "scikit",
    "kendall_tau": "pipeline.functions",
    "bridge": "pipeline.functions",
    "bridge_inverse": "pipeline.functions",
    "nearest_correlation": "pipeline.functions",
    "simulate": "core.simulate",
    "spring": "models.spring",
    "Network": "models.network",
    "mclr": "models.mclr",
    "sparse_cca": "models.cca",
    "SparseCCA": "models.cca",
    "compare_groups": "models.groups",
    "GroupComparison": "models.groups",
    "read_table": "io.read",
    "Grid": "grids.grid",
    "build_grid": "grids.build",
    "load_grid": "grids.presets",
    "compare_grids": "lab.compare",
    "sweep": "lab.sweep",
    "error_surface": "lab.surface",
    "worst_case": "lab.worst_case",
    "bounds": "lab.bounds.checks",
    "tune": "lab.tune.search",
    "check": "lab.check.gate",
    "function_in": "lab.audit.interpreter",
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
    from gridlab.grids.build import build_grid as build_grid
    from gridlab.grids.grid import Grid as Grid
    from gridlab.grids.presets import load_grid as load_grid
    from gridlab.io.read import read_table as read_table
    from gridlab.io.tiled import latent_correlation_to_file as latent_correlation_to_file
    from gridlab.io.tiled import pairs_from_file as pairs_from_file
    from gridlab.lab.audit.interpreter import function_in as function_in
    from gridlab.lab.bounds.checks import bounds as bounds
    from gridlab.lab.check.gate import check as check
    from gridlab.lab.compare import compare_grids as compare_grids
    from gridlab.lab.surface import error_surface as error_surface
    from gridlab.lab.sweep import sweep as sweep
    from gridlab.lab.tune.search import tune as tune
    from gridlab.lab.worst_case import worst_case as worst_case
    from gridlab.models.cca import SparseCCA as SparseCCA
    from gridlab.models.cca import sparse_cca as sparse_cca
    from gridlab.models.groups import GroupComparison as GroupComparison
    from gridlab.models.groups import compare_groups as compare_groups
    from gridlab.models.mclr import mclr as mclr
    from gridlab.models.network import Network as Network
    from gridlab.models.spring import spring as spring
    from gridlab.pipeline.counts import PairCounts as PairCounts
    from gridlab.pipeline.functions import bridge as bridge
    from gridlab.pipeline.functions import bridge_inverse as bridge_inverse
    from gridlab.pipeline.functions import kendall_tau as kendall_tau
    from gridlab.pipeline.functions import nearest_correlation as nearest_correlation
    from gridlab.result import CrossCorrelation as CrossCorrelation
    from gridlab.result import LatentCorrelation as LatentCorrelation
    from gridlab.scikit import LatentCorrelationEstimator as LatentCorrelationEstimator
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'gridlab' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"gridlab.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
