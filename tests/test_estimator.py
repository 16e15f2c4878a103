import copy
import multiprocessing
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gridlab
from gridlab.reproduction.datasets import load_dataset
from tests.support import REFERENCE, ROOT, brute_force_tau


def pointwise(X, *arguments, **more):
    return np.asarray(gridlab.latent_correlation(X, *arguments, nearest_pd=False, **more).pointwise)


def test_every_pair_is_the_inverse_bridge_of_its_tau(mixed):
    mixed.iloc[::7, 1] = mixed.iloc[::5, 3] = np.nan
    fit = gridlab.latent_correlation(mixed, method="org")
    letters = "".join(name[0].upper() for name in fit.types)
    assert letters == "CTBOTC"
    tau = brute_force_tau(mixed.to_numpy())
    for i, j in zip(*np.nonzero(1 - np.eye(6)), strict=True):
        shared, shares = mixed.iloc[:, [i, j]].dropna(), {}
        for k, (_, column) in zip((i, j), shared.items(), strict=True):
            cumulative = column.value_counts(normalize=True).sort_index().cumsum().to_numpy()
            shares[k] = cumulative[:-1] if letters[k] == "O" else cumulative[0]
        expected = gridlab.bridge_inverse(
            letters[i] + letters[j], tau[i, j], shares[i], shares[j], "org"
        )
        assert fit.pointwise.iloc[i, j] == pytest.approx(expected, abs=1e-10)


def test_repair_shrinkage_and_diagnostics():
    X = gridlab.simulate(25, ["tru", "bin", "con"] * 10, 0.8, seed=0)
    fit = gridlab.latent_correlation(X, shrinkage=0.05)
    nearest = gridlab.nearest_correlation(fit.pointwise)
    assert np.allclose(fit.R, 0.95 * nearest + 0.05 * np.eye(30), atol=1e-12)
    assert fit.min_eigenvalue == pytest.approx(np.linalg.eigvalsh(fit.pointwise)[0])
    assert fit.repair_distance == pytest.approx(np.linalg.norm(nearest - fit.pointwise))
    counts = fit.counts
    assert (counts.closed_form, counts.interpolated + counts.solved) == (45, 390)
    assert counts.clipped == np.sum(np.abs(fit.pointwise) == 0.999) / 2 > 0
    assert f"{counts.interpolated} interpolated" in repr(fit)
    unrepaired = gridlab.latent_correlation(X, nearest_pd=False, shrinkage=0)
    assert np.array_equal(unrepaired.R, fit.pointwise)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([np.expm1, np.cbrt, lambda x: 3 * x + 7]))
def test_invariant_under_monotone_transforms_and_order(seed, transform):
    types = ["con", "tru", "bin", "ordinal"]
    X = gridlab.simulate(60, types, 0.3, seed=seed)
    assert np.array_equal(pointwise(transform(X), types), pointwise(X, types))
    assert np.allclose(
        pointwise(X[::-1, ::-1], types[::-1])[::-1, ::-1], pointwise(X, types), atol=1e-12
    )


def test_inference_and_floors():
    n = np.arange(30.0)
    frame = pd.DataFrame(
        {
            "binary": n % 2 + 5,
            "ordinal": n % 10,
            "truncated": n.clip(5) - 5,
            "tied": n % 11 + 1,
            "single zero": n,
            "floor of 5": n.clip(5),
            "no floor": n + 1,
        }
    )
    inferred = list(gridlab.latent_correlation(frame).types)
    assert inferred == [*frame.columns[:4], "continuous", "truncated", "continuous"]
    fit = gridlab.latent_correlation(frame, dict.fromkeys(frame.columns[4:], "trunc"))
    assert list(fit.types) == [*frame.columns[:4], "truncated", "truncated", "continuous"]
    assert np.array_equal(pointwise(frame, fit.types), fit.pointwise)


@pytest.fixture
def typed(mixed):
    """`mixed`, with an empty row, in pandas' own types."""
    mixed.iloc[3] = np.nan
    levels = ["never", "rarely", "at times", "often", "always"]
    frame = mixed.astype({"größe": "Float64", "smoker": "boolean"})
    frame["grade"] = pd.Categorical(mixed["grade"].map(dict(enumerate(levels))), levels, True)
    return frame


def test_polars_types(pl, typed, mixed):
    frame = pl.from_pandas(typed.astype({"grade": object}))
    levels = pl.Enum(list(typed["grade"].cat.categories))
    fit = gridlab.latent_correlation(frame.with_columns(pl.col("grade").cast(levels)))
    assert np.array_equal(fit.pointwise, pointwise(mixed))
    assert list(fit.R.columns) == list(mixed.columns)


def test_pandas_types_and_masked_arrays(typed, mixed):
    assert np.array_equal(pointwise(typed), pointwise(mixed))
    assert np.array_equal(
        pointwise(np.ma.masked_equal(mixed.fillna(-9).to_numpy(), -9)), pointwise(mixed)
    )


def test_undefined_pairs_warn_once(mixed):
    mixed["flat"], mixed["empty"] = 3.0, np.nan
    mixed.loc[:60, "größe"] = mixed.loc[60:, "dose"] = np.nan
    with pytest.warns(gridlab.GridlabWarning, match="'flat', 'empty'.*'größe', 'dose'") as caught:
        fit = gridlab.latent_correlation(mixed)
    assert len(caught) == 1
    assert np.isnan(fit.pointwise.loc["größe", "dose"])
    assert fit.pointwise["flat"].drop("flat").isna().all()
    assert list(fit.R["flat"]) == [0, 0, 0, 0, 0, 0, 1, 0]
    assert fit.counts.undefined == 14
    assert np.linalg.eigvalsh(fit.R)[0] > 0


@pytest.mark.parametrize(
    ("change", "more", "message"),
    [
        (lambda X: X, {"types": {"grade": "binary"}}, "'grade' is declared binary but has 5"),
        (lambda X: X, {"types": {"nope": "binary"}}, "lacks: 'nope'"),
        (lambda X: X, {"types": ["con"]}, "1 entries"),
        (lambda X: X, {"types": "truncatd"}, "did you mean 'truncated'"),
        (lambda X: X, {"method": "fast"}, "unknown method"),
        (lambda X: X, {"shrinkage": 2}, "shrinkage"),
        (lambda X: X, {"threads": 0}, "threads"),
        (lambda X: X.assign(dose=np.inf), {}, "'dose' is infinite"),
        (lambda X: X.assign(name=list("abc") * 40), {}, "'name' holds string"),
        (lambda X: X.assign(site=pd.Categorical([1, 2, 3] * 40)), {}, "'site' holds categorical"),
        (lambda X: X.rename(columns={"dose": "grade"}), {}, "duplicate.*'grade'"),
        (lambda X: X[:1], {}, "at least 2 rows"),
        (lambda X: np.arange(5), {}, "2-d"),
        (lambda X: sparse.csc_array((3, 10**6)), {}, "latent_correlation_to_file"),
    ],
)
def test_bad_input(mixed, change, more, message):
    with pytest.raises(gridlab.InputError, match=message):
        gridlab.latent_correlation(change(mixed), **more)


def test_cross_correlation_is_the_off_diagonal_block(mixed):
    mixed.iloc[::9, 4] = np.nan
    cross = gridlab.cross_correlation(mixed.iloc[:, :2], mixed.iloc[:, 2:])
    assert np.allclose(cross.pointwise, pointwise(mixed)[:2, 2:], atol=1e-12)
    assert list(cross.pointwise.columns) == list(mixed.columns[2:])
    with pytest.raises(gridlab.InputError, match="row labels"):
        gridlab.cross_correlation(mixed, mixed[::-1])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_and_forks_agree():
    X = gridlab.simulate(300, ["tru", "bin", "con"] * 100, 0.3, seed=0)
    expected = pointwise(X, threads=1)
    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(lambda count: pointwise(X, threads=count), [1, 2, 3, 5]))
    with multiprocessing.Pool(2) as processes:
        results += list(processes.map(gridlab.latent_correlation, [X, X]))
    for result in results:
        assert np.array_equal(getattr(result, "pointwise", result), expected)


@pytest.mark.slow
def test_importing_is_light():
    script = "import sys, gridlab; gridlab.latent_correlation; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert not {"matplotlib", "click", "sklearn", "distributed"} & set(loaded)
    assert all(getattr(gridlab, name).__doc__ for name in gridlab.__all__)


def test_qmp_reference(data):
    reference = pd.read_csv(REFERENCE / "qmp_pointwise.csv", index_col=0).to_numpy()
    assert (
        np.abs(pointwise(load_dataset("QMP", data).table, "truncated", "org") - reference).max()
        < 1e-8
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "smallest", "distance"),
    [("QMP", -0.29578, 0.74678), ("AGP", -0.12552, 0.19854), ("TCGA", -0.51125, 3.47358)],
)
@pytest.mark.filterwarnings("ignore:the row totals")
def test_real_data(data, name, smallest, distance):
    dataset = load_dataset(name, data)
    fit = gridlab.latent_correlation(dataset.table, dataset.types)
    assert (fit.min_eigenvalue, fit.repair_distance) == pytest.approx(
        (smallest, distance), abs=1e-5
    )
    assert fit.counts.solved - fit.counts.certified <= 0.001 * fit.tau.size


def test_a_warning_points_at_the_caller():
    with pytest.warns(gridlab.GridlabWarning, match="constant") as caught:
        gridlab.latent_correlation([[1, 0], [2, 0], [3, 0]])
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")
@given(
    st.integers(0, 10**6),
    st.sampled_from([5, 13, 100]),
    st.lists(st.sampled_from(["con", "tru", "bin", "tied"]), min_size=2, max_size=2),
    st.sampled_from([0.1, 0.5, 0.9]),
    st.sampled_from(["auto", "mlbd", "org"]),
)
def test_one_pair_is_the_same_dense_or_sparse(seed, n, types, pi0, method):
    X = gridlab.simulate(n, types, -0.6, pi0=pi0, seed=seed)

    def fit(table):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return gridlab.latent_correlation(table, method=method), [
                str(w.message) for w in caught
            ]

    (dense, notes), (other, other_notes) = fit(X), fit(sparse.csc_array(X))
    assert (dense.types, dense.counts, notes) == (other.types, other.counts, other_notes)
    assert np.array_equal(dense.R, other.R)
    pd.testing.assert_frame_equal(dense.pairs(), other.pairs())


def test_the_default_builds_no_grid_and_a_given_one_is_used(tmp_path, monkeypatch):
    X = gridlab.simulate(200, ["tru", "bin", "con"] * 50, 0.3, seed=2)
    on_the_grid = gridlab.latent_correlation(X[:, :6], grid="auto")
    assert (on_the_grid.counts.interpolated, on_the_grid.counts.solved) == (14, 0)

    monkeypatch.setenv("GRIDLAB_CACHE", str(tmp_path / "empty"))
    fit = gridlab.latent_correlation(X)
    assert (fit.method, fit.counts.interpolated) == ("auto", 0)
    assert fit.counts.certified == fit.counts.solved == 150 * 149 / 2 - 50 * 49 / 2
    assert gridlab.cross_correlation(X, X[:, 1::3]).counts.interpolated == 0
    assert gridlab.latent_correlation_to_file(X, tmp_path / "r.h5") == fit.counts
    gridlab.spring(X, fdr=0.1)
    gridlab.sparse_cca(X[:, :75], X[:, 75:])
    assert not (tmp_path / "empty").exists()


def test_a_fit_keeps_no_reference_to_its_table():
    X = gridlab.simulate(50, ["tru", "con"], 0.5, seed=0)
    fit = gridlab.latent_correlation(X)
    before, X[:] = fit.pairs(), 0
    pd.testing.assert_frame_equal(copy.deepcopy(fit).pairs(), before)


@pytest.mark.parametrize("form", ["correlations", "rounded", "covariances", "a triangle"])
def test_a_matrix_of_correlations_is_not_taken_for_data_in_silence(form, recwarn):
    X = gridlab.simulate(100, ["continuous"] * 12, 0.3, seed=0)
    R = np.corrcoef(X.T)
    forms = {"correlations": R, "rounded": R.round(1), "covariances": np.cov(X.T)}
    gridlab.latent_correlation(forms.get(form, np.where(np.tri(12), R, np.nan)))
    gridlab.latent_correlation(X[:12])
    assert sum("matrix of correlations" in str(warning.message) for warning in recwarn) == 1
