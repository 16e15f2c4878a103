import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridlab
from gridlab.inverse import bridge, hermite, series
from gridlab.inverse.bridge.variables import CASES, Pairs, Variables
from tests.support import BRIDGE_VALUES, REFERENCE

ONE = np.zeros(1, int)


@st.composite
def variables(draw):
    """Any pattern of levels and stretches."""
    cuts = sorted(draw(st.sets(st.integers(1, 999), max_size=6)))
    smooth = [draw(st.booleans()) or not cuts for _ in range(len(cuts) + 1)]
    edges = np.array([0, *cuts, 1000]) / 1000
    return Variables("O", edges, np.array([0, len(edges)]), np.array([*smooth, False]))


def expanded(variable, order):
    expansions = hermite.Expansions(variable, order, 1)
    expansions.rows_of(variable, ONE)
    return expansions.terms, expansions.tails


def test_the_coefficients_by_quadrature():
    """A level, a stretch and a level, against the definition on a fine lattice."""
    from scipy.special import eval_hermitenorm, factorial, ndtr

    z = np.arange(-8, 8, 0.004) + 0.002
    weights, values = np.exp(-z * z / 2) * 0.004 / np.sqrt(2 * np.pi), z.clip(-0.4, 1.0)
    h = [eval_hermitenorm(a, z) * weights / np.sqrt(factorial(a)) for a in range(9)]
    alpha = np.array(h) @ np.sign(values[:, None] - values) @ np.array(h).T
    shares, smooth = np.array([0, *ndtr([-0.4, 1.0]), 1]), np.array([False, True, False, False])
    terms = expanded(Variables("O", shares, np.array([0, 4]), smooth), 8)[0]
    expected = [[alpha[k - b, b] * (k > 2 * b) for k in range(1, 9)] for b in range(4)]
    assert np.abs(terms.reshape(4, 8) / np.sqrt(2) - expected).max() < 1e-5


@given(variables(), variables(), st.floats(-0.999, 0.999), st.sampled_from([8, 32, 128, 512]))
def test_no_error_above_the_bound(x, y, r, order):
    (x_terms, x_tails), (y_terms, y_tails) = (expanded(v, order) for v in (x, y))
    powers = [np.tile(np.arange(1, 9) + 8 * g, 4 * (g + 1)) for g in range(order // 8)]
    truncated = np.sum(x_terms * y_terms * r ** np.concatenate(powers))
    bound = abs(r) ** (order + 1) * x_tails[0, -1] * y_tails[0, -1]
    exact = bridge.forward(Pairs(x, y, ONE, ONE), np.array([r]))[0]
    assert abs(truncated - exact) <= bound + 1e-14


@pytest.mark.slow
@given(variables(), variables(), st.sampled_from([-1.0, 1.0]))
def test_the_integral_ends_at_the_reach_whatever_the_ties(x, y, sign):
    pairs = Pairs(x, y, ONE, ONE)
    assert sign * bridge.forward(pairs, np.array([sign])) == pytest.approx(
        bridge.reach(pairs, sign), abs=1e-11
    )


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-9])
@pytest.mark.parametrize("case", CASES[1:])
def test_a_certificate_holds(case, tol):
    rng = np.random.default_rng(3)
    shares = [np.sort(rng.uniform(0, 1, (500, 3 if kind == "O" else 1))) for kind in case]
    pairs, r = Pairs.of(case, *shares), np.sin(rng.uniform(-1.5, 1.5, 500))
    found, order = series.invert(pairs, bridge.forward(pairs, r), tol)
    assert np.abs(found - r)[order > 0].max() <= tol
    assert 0.5 < np.mean(order > 0) < 1


def test_reference_values():
    for case, known in pd.read_csv(BRIDGE_VALUES).fillna(0).query("slope >= 1e-5").groupby("case"):
        r = gridlab.bridge_inverse(case, known["tau"], known["pi0_x"], known["pi0_y"], "series")
        assert np.abs(r - known["r"]).max() <= 1e-6
    known = pd.read_csv(REFERENCE / "ordinal_bridge_values.csv", dtype=str).fillna("0")
    for case, r, x, y, tau in known.itertuples(index=False):
        x, y = (np.squeeze(np.array(text.split(), float)) for text in (x, y))
        assert abs(gridlab.bridge_inverse(case, float(tau), x, y, "series") - float(r)) <= 1e-6


def test_batches_change_no_bit(monkeypatch):
    x = Variables.of("T", np.linspace(0.1, 0.9, 40))
    pairs = Pairs.crossing(x, x)
    tau = bridge.forward(pairs, np.linspace(-0.97, 0.97, len(pairs)))
    whole = series.invert(pairs, tau, 1e-6)
    monkeypatch.setattr(series, "_TERMS_AT_ONCE", 70_000)
    assert np.array_equal(series.invert(pairs, tau, 1e-6), whole)


@pytest.mark.slow
def test_the_estimator_needs_no_grid(mixed, tmp_path, monkeypatch):
    exact = gridlab.latent_correlation(mixed, method="org")
    monkeypatch.setenv("GRIDLAB_CACHE", str(tmp_path))
    fit = gridlab.latent_correlation(mixed, method="series")
    assert np.abs(fit.pointwise - exact.pointwise).max(axis=None) <= 1e-6
    assert (fit.counts.certified, fit.counts.solved, exact.counts.certified) == (14, 14, 0)
    assert gridlab.latent_correlation(mixed, method="series", tol=0).counts.certified == 0
    assert gridlab.worst_case("BB", method="series")["max_abs_error"].between(1e-12, 1e-6).all()
    assert not list(tmp_path.iterdir())
