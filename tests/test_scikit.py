import sys

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.covariance import graphical_lasso
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator

import gridlab
from gridlab.errors import import_extra


def test_clone_pipeline_and_downstream_use(mixed):
    estimator = clone(gridlab.LatentCorrelationEstimator(types={"grade": "ordinal"}, shrinkage=0.1))
    pipeline = make_pipeline(FunctionTransformer(np.sqrt), estimator)
    fitted = clone(pipeline).set_params(latentcorrelationestimator__method="org").fit(mixed)[-1]
    expected = gridlab.latent_correlation(mixed, method="org", shrinkage=0.1).R
    assert np.array_equal(fitted.correlation_, expected)
    assert list(fitted.feature_names_in_) == list(mixed.columns)
    covariance, precision = graphical_lasso(fitted.covariance_, 0.05)
    assert np.allclose(covariance @ precision, np.eye(6), atol=1e-3)
    assert PCA(2).fit_transform(fitted.correlation_).shape == (6, 2)


def test_the_features_in_are_the_columns_that_fit_was_given(mixed):
    estimator = gridlab.LatentCorrelationEstimator().fit(mixed, within="smoker")
    assert estimator.n_features_in_ == 6
    assert list(estimator.feature_names_in_) == list(mixed.columns)
    assert estimator.covariance_.shape == (5, 5)
    assert estimator.fit(mixed.to_numpy()[:, :4]).n_features_in_ == 4
    assert not hasattr(estimator, "feature_names_in_")


def test_it_says_which_of_a_covariance_estimators_interface_it_lacks(mixed):
    estimator = gridlab.LatentCorrelationEstimator().fit(mixed)
    for name in ("location_", "precision_", "score", "mahalanobis"):
        assert not hasattr(estimator, name)
        assert f"`{name}`" in estimator.__doc__


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    with pytest.raises(gridlab.InputError, match=r"\[sklearn\]"):
        import_extra("sklearn.base", "sklearn")


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_own_checks():
    results = check_estimator(gridlab.LatentCorrelationEstimator(), on_fail=None)
    assert len(results) > 30
    assert [result["check_name"] for result in results if result["status"] == "failed"] == []
