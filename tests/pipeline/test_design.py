"""Strata, subjects and weights: against brute force, and against studies with a known truth."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gridlab
from gridlab.pipeline.design import Design, Units
from gridlab.studies import design as study
from gridlab.studies.bench import workloads

weak = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")
few = settings(max_examples=15)
seeds = st.integers(0, 10**6)
TYPES = ["continuous", "truncated", "binary", "ordinal", "tied"]


def table(seed, n=60, gaps=0.0):
    X = gridlab.simulate(n, TYPES, 0.5, pi0=0.4, seed=seed)
    X[np.random.default_rng(seed).random(X.shape) < gaps] = np.nan
    return X


def whole_design(n):
    rng = np.random.default_rng(n)
    labels = {"within": np.arange(n) * 3 // n, "subjects": np.arange(n) // 3}
    return labels | {"weights": rng.lognormal(0, 0.5, n)}


def brute_force(x, y, strata, weights):
    taus, sizes = [], []
    for stratum in set(strata):
        rows = (strata == stratum) & ~np.isnan(x + y)
        if rows.sum() > 1:
            a, b, w = x[rows], y[rows], weights[rows]
            signs = np.sign(a[:, None] - a) * np.sign(b[:, None] - b)
            taus.append(w @ signs @ w / (w.sum() ** 2 - w @ w))
            sizes.append(w.sum())
    return np.average(taus, weights=sizes)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.pairs(), second.pairs(), atol=2e-5, rtol=1e-7)


@weak
@few
@given(seeds, st.sampled_from([1, 3]), st.sampled_from([0, 1]), st.sampled_from([0, 0.2]))
def test_tau_is_the_brute_force_count(seed, count, spread, gaps):
    X, rng = table(seed, 45, gaps), np.random.default_rng(seed)
    strata, weights = rng.permutation(45) % count, rng.lognormal(0, spread, 45)
    tau = gridlab.latent_correlation(X, within=strata, weights=weights).tau
    for i, j in zip(*np.triu_indices(5, 1), strict=True):
        assert tau[i, j] == pytest.approx(brute_force(X[:, i], X[:, j], strata, weights), abs=1e-13)


@weak
@few
@given(seeds, st.sampled_from([0, 0.2]))
def test_a_trivial_design_changes_nothing(seed, gaps):
    X = table(seed, gaps=gaps)
    trivial = {"within": ["one"] * 60, "subjects": np.arange(60), "weights": np.full(60, 3.7)}
    assert (
        gridlab.latent_correlation(X, **trivial)
        .pairs()
        .equals(gridlab.latent_correlation(X).pairs())
    )


@pytest.mark.slow
@weak
@few
@given(seeds, st.sampled_from([0, 0.2]))
def test_each_stratum_may_have_its_own_transform_and_weights_any_scale(seed, gaps):
    X, design = table(seed, gaps=gaps), whole_design(60)
    stratum = design["within"][:, None]
    bent = np.exp(X / (1 + stratum)) + 10 * stratum
    rescaled = design | {"weights": design["weights"] * 1e-9}
    assert_same(
        gridlab.latent_correlation(X, **design), gridlab.latent_correlation(bent, **rescaled)
    )


@weak
def test_nearly_trivial_weights_give_nearly_the_plain_evidence():
    X, weights = table(1, gaps=0.1), 1 + 1e-9 * np.arange(60)
    weighted, plain = (gridlab.latent_correlation(X, weights=w).pairs() for w in (weights, None))
    pd.testing.assert_frame_equal(weighted, plain, atol=1e-4)


@weak
def test_the_certificate_holds_over_strata():
    X, design = table(2, 90, 0.1), whole_design(90)
    series, solved = (gridlab.latent_correlation(X, method=m, **design) for m in ("series", "org"))
    assert series.counts.certified >= 8
    assert np.abs(series.pointwise - solved.pointwise).max() <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", [*study.OF_PEOPLE, "the same after mclr"])
@weak
def test_studies_keep_their_error_rates(name):
    draw, count = (study.OF_PEOPLE | study.OF_COUNTS)[name], 6 if name in study.OF_PEOPLE else 1
    drawn = [draw(np.random.default_rng(1000 + seed)) for seed in range(count)]
    found = pd.DataFrame([study.judge(each, True) for each in drawn]).mean()
    assert found["false_discoveries"] <= 0.015
    assert 0.92 <= found["coverage"] <= 0.98
    assert not abs(found["bias"]) > 0.02
    assert study.judge(drawn[0], False)["coverage"] < 0.9
    if "sex" in name:
        assert found["false_edges"] <= 1


def test_every_container_and_way_of_giving_agree():
    X, design = table(3, 120), whole_design(120)
    frame = pd.DataFrame(X, [f"s{k}" for k in range(120)], list("abcde"))
    expected = gridlab.latent_correlation(X, **design).pointwise
    names = {name: name for name in design}
    shuffled = {
        k: pd.Series(v, frame.index).sample(frac=1, random_state=0) for k, v in design.items()
    }
    for given_table, keywords in (
        (sparse.csr_array(X), design),
        (frame, shuffled),
        (frame.assign(**design), names),
    ):
        found = gridlab.latent_correlation(given_table, **keywords).pointwise
        np.testing.assert_allclose(found, expected, atol=2e-6)
    across = gridlab.cross_correlation(X[:, :2], X[:, 2:], **design)
    np.testing.assert_allclose(across.pointwise, expected[:2, 2:], atol=2e-6)


def test_a_polars_frame_holds_its_design(pl):
    X, design = table(3, 120), whole_design(120)
    frame = pl.DataFrame(dict(zip("abcde", X.T, strict=True)) | design)
    found = gridlab.latent_correlation(frame, **{name: name for name in design}).pointwise
    np.testing.assert_allclose(found, gridlab.latent_correlation(X, **design).pointwise, atol=2e-6)


def test_numbers_are_cut_inside_the_labels_into_strata_of_20():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(table(4, 400)).assign(
        site=rng.choice(list("xyz"), 400), age=rng.random(400)
    )
    design = gridlab.latent_correlation(frame, within=["site", "age"]).design
    assert design["within"] == ["site", "age"]
    assert 15 <= design["strata"] <= 20


def test_a_pickled_fit_keeps_its_design():
    fit = gridlab.latent_correlation(table(5, 120, 0.1), shrinkage="adaptive", **whole_design(120))
    again = pickle.loads(pickle.dumps(fit))
    assert again.pairs().equals(fit.pairs())
    assert "3 strata" in repr(again)


@weak
def test_tiles_honour_the_design(tmp_path):
    X, design, path = workloads.counts(90, 130), whole_design(90), tmp_path / "r.h5"
    to_file = partial(gridlab.latent_correlation_to_file, X, path, memory="1MB")
    to_file(**design)
    expected = gridlab.latent_correlation(X, **design).pairs(max_q=0.2)
    found = gridlab.pairs_from_file(X, path, 0.2, **design)
    pd.testing.assert_frame_equal(found, expected, atol=2e-5)
    with pytest.raises(gridlab.InputError, match="design"):
        gridlab.pairs_from_file(X, path, 0.2)


def test_draws_and_shuffles_keep_subjects_together():
    subjects, rng = np.array([0, 1, 2, 0, 1, 2, 3, 3, 3, 4, 4, 4]), np.random.default_rng(0)
    units = Units(Design(subjects=subjects), 12)
    assert sorted(units.rows_of(np.array([1, 3]))) == [1, 4, 6, 7, 8]
    orders = list(units.shuffles(20, rng))
    for order in orders:
        assert sorted(order) == list(range(12))
        assert len(set(zip(subjects, subjects[order], strict=True))) == 5
    assert len({tuple(order) for order in orders}) > 5


@weak
def test_sparse_cca_is_not_fooled_by_subjects():
    def p(seed, **design):
        rng = np.random.default_rng(seed)
        both = rng.standard_normal((24, 10)).repeat(10, axis=0) + 0.2 * rng.standard_normal(
            (240, 10)
        )
        fit = gridlab.sparse_cca(*np.hsplit(both, 2), held_out=0.4, **design)
        return fit.summary["p"].iloc[0]

    assert all(p(seed) < 0.05 for seed in range(3))
    assert all(p(seed, subjects=np.arange(240) // 10) > 0.05 for seed in range(3))


@weak
def test_stars_runs_under_a_whole_design():
    X = gridlab.simulate(240, "truncated", 0.6 ** abs(np.subtract(*np.indices((12, 12)))), seed=0)
    network = gridlab.spring(X, subsamples=6, lambdas=[0.3], **whole_design(240))
    assert np.count_nonzero(network.edges["target"] - network.edges["source"] == 1) >= 10
    assert network.design["subject_count"] == 80


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"within": [0, 1]}, "2 values, but the table has 60 rows"),
        ({"weights": [-1] + [1] * 59}, "not negative"),
        ({"weights": ["heavy"] * 60}, "must be numbers"),
        ({"weights": [1e9] + [1] * 59}, "most of the weight"),
        ({"within": [f"s{k}" for k in range(60)]}, "one row each"),
        ({"subjects": [1] * 60}, "one subject"),
        ({"subjects": "patient"}, "no names"),
        ({"within": [None] * 60}, "fewer than 2"),
        ({"within": [0, 1] * 30, "grid": "paper", "method": "mlbd"}, "grid"),
    ],
)
def test_bad_designs(keywords, cause):
    with pytest.raises(gridlab.InputError, match=cause):
        gridlab.latent_correlation(table(0), **keywords)


def test_rows_without_a_design_are_left_out_and_counted():
    X, weights = table(6, 120), np.r_[np.nan, 0, np.linspace(1, 2, 118)]
    with pytest.warns(gridlab.GridlabWarning, match="2 row.*left out: 2 with no weight"):
        fit = gridlab.latent_correlation(X, weights=weights)
    assert (fit.n, fit.design["left_out"]) == (118, 2)
    assert_same(fit, gridlab.latent_correlation(X[2:], weights=weights[2:]))


def test_small_strata_and_repeated_labels_are_pointed_out():
    X = table(7, 120)
    with pytest.warns(gridlab.GridlabWarning, match="strata are small"):
        gridlab.latent_correlation(X, within=np.arange(120) // 6)
    frame = pd.DataFrame(X, pd.Index([f"p{k // 2}" for k in range(120)], name="patient"))
    with pytest.warns(gridlab.GridlabWarning, match="subjects='patient'"):
        gridlab.latent_correlation(frame)
    assert gridlab.latent_correlation(frame, subjects="patient").design["subject_count"] == 60


def test_depth_is_pointed_out_only_where_it_matters():
    rng = np.random.default_rng(0)
    counts = study.taxa(rng, transform=False).table[:, :60]
    for analyse in (gridlab.latent_correlation, partial(gridlab.spring, mclr=True, fdr=0.1)):
        with pytest.warns(gridlab.GridlabWarning) as caught:
            analyse(counts)
        assert any("--within-depth" in str(warning.message) for warning in caught)
    rarefied = rng.multinomial(2000, rng.dirichlet(np.ones(60), 400))
    for healthy, within in (
        (rarefied, None),
        (workloads.ratings(400, 30), None),
        (counts, counts.sum(1)),
    ):
        gridlab.latent_correlation(healthy, within=within)  # a warning would be an error


def test_a_grouping_in_a_network_is_pointed_out():
    with pytest.warns(gridlab.GridlabWarning, match="within=15"):
        gridlab.spring(study.sexes(np.random.default_rng(0)).naive_table, fdr=0.1)
    cut_normal = gridlab.simulate(2000, ["binary"] + ["continuous"] * 8, 0.5, seed=0)
    assert not gridlab.spring(cut_normal, fdr=0.1).notes
