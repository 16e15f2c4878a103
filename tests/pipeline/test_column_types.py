import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridlab

PATTERNS = {
    "detection limit": (lambda z: np.maximum(np.exp(z), 1.5), "truncated"),
    "logged zeros": (lambda z: np.log(np.maximum(z - 0.5, 0) + 0.5), "truncated"),
    "negated zeros": (lambda z: -np.maximum(-z - 0.5, 0), "tied"),
    "ceiling": (lambda z: np.minimum(z, 0.1), "tied"),
    "floor and ceiling": (lambda z: z.clip(-0.5, 0.8), "tied"),
    "tied middle": (lambda z: np.where(np.abs(z) < 0.8, 0, z), "tied"),
    "small counts": (lambda z: np.floor(np.exp(1.1 * z)), "tied"),
    "fine rounding": (lambda z: z.round(2), "continuous"),
}


@pytest.fixture(scope="module")
def latent():
    return gridlab.simulate(60_000, "continuous", 0.7, seed=5)


@pytest.mark.parametrize("name", PATTERNS)
def test_ties_leave_no_bias(latent, name):
    observe, expected = PATTERNS[name]
    fit = gridlab.latent_correlation(observe(latent))
    assert fit.types == [expected] * 2
    assert fit.R[0, 1] == pytest.approx(gridlab.latent_correlation(latent).R[0, 1], abs=0.012)
    exact = gridlab.latent_correlation(observe(latent), fit.types, "org")
    assert fit.R[0, 1] == pytest.approx(exact.R[0, 1], abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")
@given(st.integers(0, 10**6), st.sampled_from([12, 60, 700]), st.sampled_from([0, 1, 2, 9]))
def test_only_ranks_matter(seed, n, digits):
    rng = np.random.default_rng(seed)
    z = gridlab.simulate(n, ["continuous"] * len(PATTERNS), 0.5, seed=rng).round(digits)
    X = np.column_stack([f(column) for (f, _), column in zip(PATTERNS.values(), z.T, strict=True)])
    X[rng.random(X.shape) < rng.choice([0, 0.1])] = np.nan
    signs = rng.choice([-1, 1], X.shape[1])
    # On shared rows, "truncated" keeps to the floor, while its mirror image may model further ties.
    types = "tied" if np.isnan(X).any() else None
    plain, bent, flipped = (
        gridlab.latent_correlation(table, types, nearest_pd=False).pointwise
        for table in (X, np.arcsinh(X) - 7, X * signs)
    )
    assert np.array_equal(plain, bent, equal_nan=True)
    assert np.allclose(plain * np.outer(signs, signs), flipped, rtol=0, atol=2e-6, equal_nan=True)


def test_tied_is_ordinal_where_every_value_is_a_level(mixed):
    ordinal, tied = (gridlab.latent_correlation(mixed, {"grade": t}).R for t in ("ordinal", "tied"))
    assert np.array_equal(ordinal, tied)


def test_a_declared_type_that_ignores_ties_warns_once(latent):
    z = latent[:3000]
    frame = pd.DataFrame(
        {"a": z[:, 0].clip(0, 1), "b": z[:, 1].clip(0), "c": z[:, 1].clip(None, 0)}
    )
    types = ["truncated", "truncated", "continuous"]
    with pytest.warns(gridlab.GridlabWarning, match="ties in 'c', 'a', which.*\"tied\"") as caught:
        fit = gridlab.latent_correlation(frame, types)
    assert len(caught) == 1
    assert list(fit.types) == types


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")
def test_what_the_ties_that_inferred_types_ignore_do_to_r_on_agp(data, monkeypatch):
    """The figures that docs/accuracy.md states."""
    table = gridlab.read_table(data / "agp.csv.gz")
    inferred = gridlab.latent_correlation(table, nearest_pd=False).pointwise
    for module in ("core.ties.levels", "pipeline.column_types"):
        monkeypatch.setattr(f"gridlab.{module}.MATTERS", 0)
    with_all_ties = gridlab.latent_correlation(table, nearest_pd=False).pointwise
    moved = np.abs(inferred - with_all_ties).to_numpy()
    assert (np.median(moved), moved.max()) == pytest.approx((4e-5, 1.7e-3), rel=0.05)
