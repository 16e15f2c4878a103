import numpy as np
import pytest

from gridlab.models.conditional import _each_given_the_rest, _partial_correlations


@pytest.mark.parametrize("has_copy", [False, True])
def test_leaving_each_neighbour_out(has_copy):
    X = np.random.default_rng(0).normal(size=(60, 8)) + np.random.default_rng(1).normal(
        size=(60, 1)
    )
    if has_copy:
        X[:, 2] = X[:, 1]
    r, ys = np.corrcoef(X.T), np.arange(1, 8)
    found = _each_given_the_rest(r, 0, ys)
    assert found == pytest.approx(
        [_partial_correlations(r, 0, y[None], ys[ys != y])[0] for y in ys], abs=1e-12
    )
    if not has_copy:
        precision = np.linalg.inv(r)
        assert found == pytest.approx(
            -precision[0, 1:] / np.sqrt(precision[0, 0] * precision[ys, ys])
        )
