import numpy as np
import pytest
from sklearn.linear_model import Lasso

import gridlab
from gridlab.core.lasso import lasso, lasso_path

LAMBDAS = np.geomspace(0.8, 0.002, 25)


@pytest.mark.parametrize("shrinkage", [0.01, 1e-5])
def test_optimality_on_a_singular_repair(shrinkage):
    X = gridlab.simulate(30, ["truncated"] * 50, 0.3, seed=0)
    X[:, 1] = X[:, 0]
    R = gridlab.latent_correlation(X, shrinkage=shrinkage).R
    for penalty, beta in zip(LAMBDAS, lasso_path(R, LAMBDAS), strict=True):
        gradient = R - beta @ R
        np.fill_diagonal(gradient, 0)
        assert np.all(np.diag(beta) == 0)
        assert np.abs(gradient).max() <= penalty + 1e-6
        assert np.abs(gradient - penalty * np.sign(beta))[beta != 0].max(initial=0) <= 1e-6


def test_against_scikit_learn():
    X = gridlab.simulate(80, ["continuous"] * 12, 0.4, seed=1)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    path = lasso_path(X.T @ X / len(X), LAMBDAS)
    for k in (4, 12, 24):
        for j in (0, 11):
            peer = Lasso(LAMBDAS[k], fit_intercept=False, tol=1e-14, max_iter=100_000)
            expected = peer.fit(np.delete(X, j, axis=1), X[:, j]).coef_
            assert np.abs(np.delete(path[k, j], j) - expected).max() < 1e-7
    assert np.array_equal(lasso_path(X.T @ X / len(X), LAMBDAS, bool), path != 0)


def test_a_path_stops_where_it_would_need_more_variables():
    X = gridlab.simulate(200, ["continuous"] * 41, 0.3, seed=2)
    R = np.corrcoef(X.T)
    whole = lasso(R[1:, 1:], R[0, 1:], LAMBDAS, most=40)
    short = lasso(R[1:, 1:], R[0, 1:], LAMBDAS, most=20)
    assert len(short) == np.argmax(np.count_nonzero(whole, axis=1) > 20)
    assert np.abs(short - whole[: len(short)]).max() < 1e-9
