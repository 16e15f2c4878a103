import tracemalloc

import numpy as np
import pytest

import gridlab
from gridlab.core import completion
from gridlab.core.nearest import (
    descent,
    dual,
    linalg,
    low_rank,
    nearest,
    newton,
    refinement,
    single,
    splitting,
)
from gridlab.errors import expecting_weak_data
from gridlab.studies.bench import workloads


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


@pytest.mark.slow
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
    decompositions, shift = [], newton.DualPoint.best_shift  # it follows each decomposition
    monkeypatch.setattr(
        newton.DualPoint, "best_shift", lambda point: decompositions.append(1) or shift(point)
    )
    result = gridlab.nearest_correlation(matrix)
    assert 0 < len(decompositions) < 20
    if weight == 0:
        assert np.allclose(result[2:, 2:], gridlab.nearest_correlation(matrix[2:, 2:]), atol=1e-6)


def pointwise_of(table):
    with expecting_weak_data():
        return gridlab.latent_correlation(table, nearest_pd=False).pointwise


def assert_optimal(result, matrix, scale=1):
    """The conditions of Karush, Kuhn and Tucker, by a full decomposition."""
    slack = (result - matrix) / scale
    slack -= np.diag(np.sum(slack * result, axis=1))
    assert np.abs(slack @ result).max() < 1e-6
    assert np.linalg.eigvalsh(slack)[0] > -1e-6
    assert np.linalg.eigvalsh(result)[0] > -1e-10


def test_large_entries_do_not_loosen_the_tolerance():
    matrix = symmetric(30, 1e5)
    result = gridlab.nearest_correlation(matrix)
    assert_optimal(result, matrix, scale=1e5)


@pytest.mark.slow
def test_entries_too_large_to_converge_give_a_warning():
    with pytest.warns(gridlab.GridlabWarning, match="not the nearest.*covariances"):
        gridlab.nearest_correlation(symmetric(30, 1e12))


@pytest.fixture(scope="module")
def wide():
    return pointwise_of(workloads.zero_inflated(30, 500))


@pytest.fixture
def without_newton(monkeypatch):
    monkeypatch.setattr(newton, "solve", lambda *_: pytest.fail("Newton's method ran"))
    monkeypatch.setattr(low_rank, "_STEPS_A_RATIO", 1000)  # as for a far larger table


def test_a_wide_table_gets_newtons_answer_by_low_rank(wide):
    attempt, (factor, _) = low_rank.solve(wide), newton.solve(wide)
    assert attempt.is_optimal
    assert np.abs(attempt.factor @ attempt.factor.T - factor @ factor.T).max() < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["continuous", "sparse counts", "ratings", "gaps", "copies"])
def test_low_rank_answers_are_optimal(kind, without_newton):
    make = {"continuous": workloads.latent, "sparse counts": workloads.rare_counts}
    table = (make | {"ratings": workloads.ratings}).get(kind, workloads.zero_inflated)(25, 900)
    if kind == "gaps":
        table[np.random.default_rng(0).random(table.shape) < 0.1] = np.nan
    if kind == "copies":
        table[:, 300:] = np.tile(table[:, :300], 2)
    matrix = pointwise_of(table)
    constant = np.isnan(matrix).sum(axis=0) == len(matrix) - 1
    matrix = np.nan_to_num(matrix)  # a column can be constant on a pair's shared rows too
    assert_optimal(nearest(matrix, constant).matrix, matrix)


@pytest.fixture(scope="module")
def narrow():
    """Its answer has a low rank, but it is too small for the low-rank method."""
    return pointwise_of(workloads.zero_inflated(40, 300))


def test_a_narrow_answer_needs_no_decomposition_in_double_precision(narrow, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(newton, "_NARROW", 0)
        expected = nearest(narrow).matrix
    monkeypatch.setattr(newton, "_minimise", lambda *_: pytest.fail("it was decomposed"))
    result = nearest(narrow).matrix
    assert_optimal(result, narrow)
    assert np.abs(result - expected).max() < 3e-8


def test_a_refinement_that_lacks_a_direction_is_refused(narrow):
    answer = nearest(narrow).matrix
    y = np.sum((answer - narrow) * answer, axis=1)
    point = dual.DualPoint.roughly_at(narrow, y)
    arguments = dual.hessian_at(point), np.zeros(len(y)), 3e-8
    assert refinement.refined(narrow, point, *arguments) is not None
    # The answer stays a stationary point if S falls below 0 along one of its eigenvectors.
    k = np.searchsorted(point.values, 0) - 1
    vector = np.linalg.eigh(narrow + np.diag(y))[1][:, k]
    raised = narrow + (1e-3 - point.values[k]) * np.outer(vector, vector)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(refinement, "_DOUBTFUL", 0)
        blind = refinement.refined(raised, point, *arguments)
    factor = refinement.refined(raised, point, *arguments)
    assert np.abs(blind @ blind.T - answer).max() < 1e-7
    assert factor is None or factor.shape[1] == blind.shape[1] + 1


@pytest.mark.parametrize("n", [40, 2000])
def test_the_completion_is_a_fixed_point_of_the_repair_within_few_steps(n, monkeypatch):
    table = workloads.latent(n, 60)
    table[: n // 2, :20] = table[n // 2 :, 40:] = np.nan
    matrix, steps, aside = pointwise_of(table), [], splitting.aside
    monkeypatch.setattr(splitting, "aside", lambda *call: steps.append(1) or aside(*call))
    filled, is_unknown = completion.completed(matrix), np.isnan(matrix)
    assert np.array_equal(filled[~is_unknown], matrix[~is_unknown])
    assert np.abs(nearest(filled).matrix - filled)[is_unknown].max() < 1e-4
    assert len(steps) < 120


def test_a_factor_that_is_too_narrow_is_widened(wide, without_newton, monkeypatch):
    monkeypatch.setattr(low_rank._Subspace, "width", 12)
    assert_optimal(nearest(wide).matrix, wide)


def test_newton_takes_over_from_a_stationary_point_that_is_not_optimal(wide, monkeypatch):
    monkeypatch.setattr(low_rank._Subspace, "width", 20)
    monkeypatch.setattr(low_rank, "_is_too_narrow", lambda point: False)
    monkeypatch.setattr(low_rank, "_STEPS_A_RATIO", 1000)
    attempt = low_rank.solve(wide)
    assert descent.Point.at(attempt.factor, wide @ attempt.factor).error < 1e-6
    assert not attempt.is_optimal
    assert_optimal(nearest(wide).matrix, wide)


@pytest.mark.parametrize("fault", ["NaN", "a rounded work space", "too long a work space"])
def test_the_hand_over_to_newton_outlives_a_faulty_lapack(narrow, monkeypatch, fault):
    def failing(matrix):
        assert fault == "NaN", "LAPACK was asked for its work space, and would print"
        return np.full(len(matrix), np.nan, np.float32), matrix * np.nan

    expected = nearest(narrow).matrix
    monkeypatch.setattr(single, "_by_numpy", failing)
    if fault != "NaN":
        monkeypatch.setattr(single, "_WHOLE_IN_SINGLE", 0)
    if fault == "too long a work space":
        monkeypatch.setattr(single, "_LONGEST_WORK", 0)
    factor, _ = newton.solve(narrow, y=np.full(len(narrow), -0.5))
    assert np.abs(factor @ factor.T - expected).max() < 1e-7


@pytest.mark.slow
def test_single_precision_at_a_size_that_an_old_lapack_refuses(monkeypatch, capfd):
    """`make test-installs` runs this on such a one."""
    matrix = symmetric(2896, 0.1)
    monkeypatch.setattr(np.linalg, "eigh", lambda _: pytest.fail("double precision stepped in"))
    values, vectors = single.single_eigh(matrix)
    some = slice(None, None, 100)
    assert np.abs(matrix @ vectors[:, some] - vectors[:, some] * values[some]).max() < 1e-4
    assert np.allclose(np.linalg.norm(vectors, axis=0), 1, atol=1e-4)
    assert values.sum() == pytest.approx(len(matrix), rel=1e-4)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "matrix",
    [
        symmetric(400, 0.02),
        symmetric(400, 0.1),
        np.corrcoef(workloads.latent(20, 400).T),
        symmetric(400, 1e30),
    ],
    ids=["definite", "high rank", "semidefinite", "huge"],
)
def test_other_matrices_are_left_to_newton(matrix):
    assert low_rank.solve(matrix) is None


@pytest.mark.parametrize("lowest", [-0.001, 0.001])
def test_the_cholesky_test_in_panels(lowest):
    matrix = symmetric(900, 0.3)
    matrix += (lowest - np.linalg.eigvalsh(matrix)[0]) * np.eye(900)
    work = matrix.astype(np.float32)
    assert linalg.is_definite_in_place(work, lambda rows: work[rows, rows.start :]) == (lowest > 0)


def test_lanczos_finds_the_smallest_eigenvalue(wide, monkeypatch):
    gappy = wide.copy()
    gappy[0, 1:] = gappy[1:, 0] = np.nan
    expected = np.linalg.eigvalsh(np.nan_to_num(gappy))[0]
    monkeypatch.setattr(linalg, "_SLOW", 100)
    monkeypatch.delattr(np.linalg, "eigvalsh")
    assert linalg.smallest_eigenvalue(gappy) == pytest.approx(expected, abs=1e-7)


def test_lanczos_finds_one_copied_column(monkeypatch):
    table = np.random.default_rng(0).standard_normal((3000, 300))
    table[:, 5] = table[:, 7]
    monkeypatch.setattr(linalg, "_SLOW", 100)
    monkeypatch.delattr(np.linalg, "eigvalsh")
    assert linalg.smallest_eigenvalue(np.corrcoef(table.T)) == pytest.approx(0, abs=1e-7)


@pytest.mark.slow
def test_the_low_rank_repair_takes_little_memory_beside_its_result(without_newton):
    matrix = pointwise_of(workloads.zero_inflated(50, 2100))
    tracemalloc.start()
    try:
        nearest(matrix)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.1 * matrix.nbytes


@pytest.mark.slow
def test_the_memory_guard_knows_which_repair_to_expect(monkeypatch):
    table = workloads.zero_inflated(20, 1100)
    monkeypatch.setenv("GRIDLAB_MEMORY", "50MB")
    with expecting_weak_data():
        assert gridlab.latent_correlation(table).R.shape == (1100, 1100)
    with pytest.raises(gridlab.InputError, match=r"with its repair needs about 116\.2 MB"):
        gridlab.latent_correlation(table, shrinkage="adaptive")
    with pytest.raises(gridlab.InputError, match=r"not of low rank.*nearest_pd=False"):
        gridlab.nearest_correlation(symmetric(1100, 0.1))


def test_a_product_in_panels_is_exactly_symmetric():
    factor = np.random.default_rng(0).normal(size=(1000, 7))
    product = linalg.times_its_transpose(factor)
    assert np.array_equal(product, product.T)
    assert np.abs(product - factor @ factor.T).max() < 1e-13
