"""The estimator in scikit-learn's style."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gridlab.core.bridge import R_MAX
from gridlab.errors import import_extra
from gridlab.estimator import latent_correlation
from gridlab.grids.presets import GridLike
from gridlab.pipeline.column_types import Types
from gridlab.pipeline.inverter import TOLERANCE, Boundary

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator
else:
    BaseEstimator = import_extra("sklearn.base", "sklearn").BaseEstimator


class LatentCorrelationEstimator(BaseEstimator):
    """`latent_correlation` as a covariance estimator; the parameters are the same.

    Attributes:
        correlation_: R as an array. `covariance_` is the same, as latent variances are 1.
        types_: what each column was taken to be.
        result_: the whole `LatentCorrelation`.
    """

    def __init__(
        self,
        types: Types = None,
        method: str = "auto",
        grid: GridLike | None = None,
        nearest_pd: bool = True,
        shrinkage: float | str = 0.001,
        *,
        boundary: Boundary = None,
        tol: float = TOLERANCE,
        r_max: float = R_MAX,
        threads: int | None = None,
    ) -> None:
        self.types, self.method, self.grid = types, method, grid
        self.nearest_pd, self.shrinkage = nearest_pd, shrinkage
        self.boundary, self.tol, self.r_max, self.threads = boundary, tol, r_max, threads

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        within: Any = None,
        subjects: Any = None,
        weights: Any = None,
    ) -> Self:
        """The study's design belongs to the rows, and so is given here."""
        self.result_ = latent_correlation(
            X, within=within, subjects=subjects, weights=weights, **self.get_params()
        )
        self.correlation_ = self.covariance_ = np.array(self.result_.R)
        self.types_ = list(self.result_.types)
        self.n_features_in_ = len(self.types_)
        self.__dict__.pop("feature_names_in_", None)
        names = getattr(self.result_.R, "columns", [0])
        if all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags
