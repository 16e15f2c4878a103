import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse

import gridlab
from gridlab.core.kendall import planes
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.kendall.tau import Cuts, concordance
from tests.support import ROOT, brute_force_tau, tau_a_from_scipy

values = st.one_of(st.integers(-2, 2).map(float), st.floats(-1e6, 1e6), st.just(np.nan))
tables = arrays(
    float, array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=35), elements=values
)


def ranks_of(X):
    return Ranks.of(lambda part: X[:, part].T, X.shape[1], len(X))


def every_shape_of_ties(n, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 19)) + rng.normal(size=(n, 1))
    few_ties = z[:, 3:6].copy()
    few_ties[[1, 2, 7]] = few_ties[0]
    counts = np.floor(np.exp(2 * z[:, 12:]))
    return np.column_stack([z[:, :3], few_ties, z[:, 6:9].round(), z[:, 9:12].clip(0), counts])


@pytest.mark.slow
@given(tables)
def test_against_brute_force(X):
    assert np.allclose(
        gridlab.kendall_tau(X), brute_force_tau(X), atol=1e-15, rtol=0, equal_nan=True
    )


@pytest.mark.parametrize("kernel", ["merges", "tables", "planes"])
@pytest.mark.parametrize("n", [8, 9, 32, 33, 65, 130, 520])
def test_each_kernel_is_exact(kernel, n):
    X = np.column_stack([every_shape_of_ties(n), np.zeros(n)])
    expected = np.rint(brute_force_tau(X) * n * (n - 1) / 2)
    whole, off_diagonal = ranks_of(X), ~np.eye(20, dtype=bool)
    assert np.array_equal(concordance(whole, whole, kernel)[off_diagonal], expected[off_diagonal])
    left, right = ranks_of(X[:, :7]), ranks_of(X[:, 7:])
    assert np.array_equal(concordance(left, right, kernel), expected[:7, 7:])
    assert np.array_equal(concordance(right, left, kernel), expected[7:, :7])


@pytest.mark.slow
def test_kernels_agree_over_many_vectors_and_deep_merges():
    ranks = ranks_of(np.hstack([every_shape_of_ties(4700, seed) for seed in range(3)]))
    expected = concordance(ranks, ranks, "merges")
    assert np.array_equal(concordance(ranks, ranks, "tables"), expected)
    assert np.array_equal(concordance(ranks, ranks), expected)


@pytest.mark.parametrize("cut", [1, 2, 5, 60])
def test_tables_and_merges_share_a_column_at_any_cut(cut, monkeypatch):
    X = np.hstack([every_shape_of_ties(400, seed) for seed in range(2)])
    ranks = ranks_of(X)
    monkeypatch.setattr(Cuts, "quickest", lambda _, xs, ys: np.minimum(cut, ranks.levels[xs] - 1))
    expected = np.rint(brute_force_tau(X) * 79800)
    assert np.array_equal(np.triu(concordance(ranks, ranks), 1), np.triu(expected, 1))


@pytest.mark.slow
def test_planes_take_only_the_columns_with_few_ties(monkeypatch):
    monkeypatch.setattr(planes, "HAS_POPCOUNT", True)
    X = np.hstack([every_shape_of_ties(150, seed) for seed in range(70)])
    X[np.random.default_rng(0).random(X.shape) < 0.02] = np.nan
    whole, left, right = ranks_of(X), ranks_of(X[:, :900]), ranks_of(X[:, 450:])
    for x, y in (whole, whole), (left, right):
        assert [0.25 < suited.mean() < 0.5 for suited in planes.suited(x, y)] == [True, True]
        assert np.array_equal(concordance(x, y), concordance(x, y, "merges"))


@pytest.mark.slow
@pytest.mark.parametrize("n", [32_764, 32_765, 32_768, 65_535, 65_536, 1_000_000])
def test_no_overflow(n):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    X = np.column_stack([x, -x, x > 0, x.round(1), np.maximum(x + rng.normal(size=n), 0)])
    tau = gridlab.kendall_tau(X)
    assert tau[0, 1] == -1
    for i, j in [(0, 2), (2, 3), (3, 4), (1, 4)]:
        assert tau[i, j] == pytest.approx(tau_a_from_scipy(X[:, i], X[:, j]), abs=1e-12)


def test_missing_values_in_tall_data():
    X = every_shape_of_ties(9000)
    X[np.random.default_rng(1).random(X.shape) < 0.1] = np.nan
    tau = gridlab.kendall_tau(X)
    for i, j in [(0, 1), (2, 7), (10, 15), (13, 18)]:
        both = X[~np.isnan(X[:, [i, j]]).any(axis=1)]
        assert tau[i, j] == pytest.approx(tau_a_from_scipy(both[:, i], both[:, j]), abs=1e-12)


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_sparse_equals_dense(form):
    X = every_shape_of_ties(300)
    X[5, 9] = np.nan
    assert np.array_equal(gridlab.kendall_tau(form(X)), gridlab.kendall_tau(X))


@pytest.mark.slow
def test_a_generic_cpu_gives_the_same(tmp_path):
    script = """if True:
        import sys, numpy as np, gridlab
        from gridlab.core.kendall.tau import concordance
        from gridlab.core.kendall.ranks import Ranks
        X = np.load(sys.argv[1])
        ranks = Ranks.of(lambda part: X[:, part].T, X.shape[1], len(X))
        counts = [concordance(ranks, ranks, kernel) for kernel in ("merges", "tables", "planes")]
        np.savez(sys.argv[2], *counts, gridlab.latent_correlation(X, nearest_pd=False).pointwise)
    """
    X = every_shape_of_ties(300)
    np.save(tmp_path / "x.npy", X)
    native = gridlab.latent_correlation(X, nearest_pd=False)
    generic = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    command = [sys.executable, "-c", script, tmp_path / "x.npy", tmp_path / "out.npz"]
    subprocess.run(command, env=os.environ | generic, cwd=ROOT, check=True)
    *counts, pointwise = np.load(tmp_path / "out.npz").values()
    for found in counts:
        assert np.array_equal(np.triu(found, 1), np.triu(np.rint(brute_force_tau(X) * 44850), 1))
    assert np.abs(pointwise - native.pointwise).max() < 1e-12
