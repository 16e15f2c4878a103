import numpy as np
import pytest

import gridlab
from gridlab.core import nearest


def alternating_projections(matrix, steps=3000):
    """Higham's method, with Dykstra's correction."""
    correction, current = np.zeros_like(matrix), matrix.copy()
    for _ in range(steps):
        shifted = current - correction
        values, vectors = np.linalg.eigh(shifted)
        current = (vectors * np.maximum(values, 0)) @ vectors.T
        correction = current - shifted
        np.fill_diagonal(current, 1)
    return current


def symmetric(p, scale, seed=0):
    upper = np.triu(np.random.default_rng(seed).uniform(-scale, scale, (p, p)), 1)
    return upper + upper.T + np.eye(p)


@pytest.mark.parametrize(("p", "scale"), [(3, 1), (10, 0.6), (30, 0.3), (30, 1), (8, 5)])
def test_against_alternating_projections(p, scale):
    matrix = symmetric(p, scale)
    assert (
        np.abs(gridlab.nearest_correlation(matrix) - alternating_projections(matrix)).max() < 1e-7
    )


def test_a_large_matrix_loses_nothing_to_its_single_precision_steps():
    matrix = symmetric(210, 0.15)
    expected = alternating_projections(matrix, steps=100)
    assert np.abs(expected - matrix).max() > 0.01
    assert np.abs(gridlab.nearest_correlation(matrix) - expected).max() < 1e-8


@pytest.mark.parametrize(
    "matrix",
    [
        symmetric(210, 1000),
        -np.ones((210, 210)),
        *(symmetric(60, scale, seed) for scale in (0.2, 1, 1000) for seed in range(3)),
        np.sign(symmetric(40, 1)),
        -np.ones((20, 20)),
        np.ones((20, 20)),
        np.zeros((4, 4)),
        np.array([[5.0]]),
    ],
)
def test_always_a_correlation_matrix(matrix):
    result = gridlab.nearest_correlation(matrix)
    assert np.array_equal(result, result.T)
    assert np.all(np.diag(result) == 1)
    assert np.linalg.eigvalsh(result)[0] > -1e-12


def test_a_correlation_matrix_is_left_alone():
    matrix = symmetric(10, 0.1)
    assert np.array_equal(gridlab.nearest_correlation(matrix), matrix)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((2, 3)), "square"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
        ([[1, 0], [1, 1]], "symmetric"),
    ],
)
def test_bad_input(matrix, message):
    with pytest.raises(gridlab.InputError, match=message):
        gridlab.nearest_correlation(matrix)


@pytest.mark.parametrize("weight", [0, 1e-6, 1e-2])
def test_a_variable_without_correlations_does_not_stall_the_search(weight, monkeypatch):
    matrix = np.sign(symmetric(240, 1)) * 0.1 - 0.8
    matrix[:2] *= weight
    matrix[:, :2] *= weight
    np.fill_diagonal(matrix, 1)
    decompositions, eigh = [], nearest._lapack
    monkeypatch.setattr(nearest, "_lapack", lambda *call: decompositions.append(1) or eigh(*call))
    result = gridlab.nearest_correlation(matrix)
    assert len(decompositions) < 20
    if weight == 0:
        assert np.allclose(result[2:, 2:], gridlab.nearest_correlation(matrix[2:, 2:]), atol=1e-6)
