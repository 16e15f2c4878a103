"""The estimator in scikit-learn's style."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from gridlab.errors import import_extra
from gridlab.estimator import latent_correlation
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.grids.presets import GridLike
from gridlab.inverse.methods import TOLERANCE, Boundary
from gridlab.pipeline.column_types import Types
from gridlab.pipeline.columns import as_pandas

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator
else:
    BaseEstimator = import_extra("sklearn.base", "sklearn").BaseEstimator


class LatentCorrelationEstimator(BaseEstimator):
    """`latent_correlation` as a scikit-learn estimator, with the same parameters.

    Of the interface of scikit-learn's covariance estimators it has `fit` and `covariance_`. It has
    no `location_`, `precision_`, `score` or `mahalanobis`: the latent values are not observed, so
    a row has no Gaussian likelihood or distance. The method is that of Yoon, Müller and Gaynanova
    (2021).

    Attributes:
        correlation_: R as an array. `covariance_` is the same, as latent variances are 1.
        types_: what each variable was taken to be.
        result_: the whole `LatentCorrelation`, whose matrices carry the variables' names.
        n_features_in_, feature_names_in_: of all the columns that `fit` was given, as everywhere
            in scikit-learn. A column that belongs to the design is among them, but is not in R.

    Example:
        >>> import gridlab
        >>> X = gridlab.simulate(500, ["truncated", "binary"], 0.6, seed=1)
        >>> gridlab.LatentCorrelationEstimator().fit(X).covariance_.shape
        (2, 2)
    """

    def __init__(
        self,
        types: Types = None,
        method: str = "auto",
        grid: GridLike | None = None,
        nearest_pd: bool | str = True,
        shrinkage: float | str = 0.001,
        *,
        boundary: Boundary = None,
        tol: float = TOLERANCE,
        r_max: float = R_MAX,
        threads: int | None = None,
    ) -> None:
        self.types = types
        self.method = method
        self.grid = grid
        self.nearest_pd = nearest_pd
        self.shrinkage = shrinkage
        self.boundary = boundary
        self.tol = tol
        self.r_max = r_max
        self.threads = threads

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
        X = as_pandas(X)
        self.result_ = latent_correlation(
            X, within=within, subjects=subjects, weights=weights, **self.get_params()
        )
        self.correlation_ = self.covariance_ = np.array(self.result_.R)
        self.types_ = list(self.result_.types)
        names = list(X.columns) if isinstance(X, pd.DataFrame) else []
        self.n_features_in_ = len(names or self.types_)
        self.__dict__.pop("feature_names_in_", None)
        if names and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags
