"""What the solver promises on its fixed panels: for any shares, any r and any company."""

import mpmath
import numpy as np
import pytest
from numba import njit
from scipy.special import expit

import gridlab
from gridlab.base.jit.simd import store, wide
from gridlab.base.threads import using_threads
from gridlab.inverse import bridge, series
from gridlab.inverse.bridge import normal
from gridlab.inverse.bridge.panels import WIDTH
from gridlab.inverse.bridge.variables import Pairs, Variables
from gridlab.inverse.grids.cases import GRID_CASES
from tests.reference import make_bridge_values, make_normal_tail
from tests.support import FIVE_CASES


def random_pairs(case, count, rng, furthest=14):
    """With the shares out to 1e-6 from either end, unless their logits are kept nearer to 0."""

    def shares(kind):
        logits = rng.uniform(-1, 1, (count, 3)) * rng.uniform(0, furthest, (count, 1))
        return np.sort(expit(logits)) if kind == "O" else expit(logits[:, 0])

    return Pairs.of(case, *map(shares, case))


def tied_variables(count, strata, rng):
    """Levels and stretches in any order, some of them empty, and other ones in each stratum."""
    cuts = np.sort(rng.integers(0, 21, (count * strata, 4)) / 20)
    levels = Variables.of("O", cuts)
    smooth = rng.random((count * strata, 6)) < 0.5
    smooth[:, 1:] &= ~smooth[:, :-1]
    smooth[:, -1] = False
    return Variables("O", levels.shares, levels.starts, smooth.ravel()).in_strata(strata)


def tied_pairs(count, strata, rng):
    x, y = (tied_variables(count, strata, rng) for _ in "xy")
    weights = rng.dirichlet(np.ones(strata), count) * (rng.random((count, strata)) < 0.8)
    every = np.arange(count)
    return Pairs(x, y, every, every, weights)


def test_the_generator_gives_the_normal_tail():
    assert make_normal_tail.SCALE == normal.TAIL_SCALE
    assert make_normal_tail.coefficients() == list(normal.TAIL_SERIES)


def test_the_normal_distribution_of_a_vector():
    @njit
    def cdf(x, out):
        for row in range(len(x)):
            store(out[row], 0, normal.cdf_of_each(wide(x[row])))

    x = np.linspace(-16, 9, 50 * 16).reshape(50, 16)
    cdf(x, found := np.empty_like(x))
    with mpmath.workdps(30):
        true = np.vectorize(lambda z: float(mpmath.ncdf(z)))(x)
    assert np.abs(found - true).max() < 3e-16
    assert (np.abs(found / true - 1) < 5e-16 * (1 + x**2)).all()  # as x² itself is rounded


@pytest.mark.parametrize("strata", [1, 4])
def test_any_ties_and_strata_agree_with_the_series(strata):
    rng = np.random.default_rng(strata)
    pairs, r = tied_pairs(60, strata, rng), rng.uniform(-0.92, 0.92, 60)
    orders = np.arange(1, 513)
    terms = series.coefficients_of(pairs, 512) * r[:, None] ** orders
    assert np.abs(bridge.forward(pairs, r) - terms.sum(axis=1)).max() < 2e-15
    assert np.abs(bridge.derivative(pairs, r) - terms @ orders / r).max() < 2e-14


@pytest.mark.parametrize("case", [*GRID_CASES, "tied"])
@pytest.mark.parametrize("sign", [-1.0, 1.0])
def test_all_the_panels_add_up_to_the_closed_form_reach(case, sign):
    rng = np.random.default_rng(1)
    pairs = tied_pairs(200, 3, rng) if case == "tied" else random_pairs(case, 200, rng, 35)
    tau = bridge.forward(pairs, np.full(200, sign))
    assert np.abs(sign * tau - bridge.reach(pairs, sign)).max() < 2e-15


@pytest.mark.parametrize(
    ("r", "x", "y"),
    [(1 - 1e-9, 0.3, 0.30001), (1 - 1e-15, 0.5, 0.5), (0.97, 1e-9, 1e-9), (0.9999, 0.98, 0.981)],
)
@mpmath.workdps(25)
def test_two_binary_variables_beyond_the_range_of_the_reference_values(r, x, y):
    """F = 2 (Φ₂ − Φ Φ). Where the shares nearly meet, the slope falls to 0 only very far out."""
    h, k = (mpmath.sqrt(2) * mpmath.erfinv(2 * mpmath.mpf(share) - 1) for share in (x, y))
    root = mpmath.sqrt(1 - mpmath.mpf(r) ** 2)
    both_below = mpmath.quad(
        lambda z: mpmath.npdf(z) * mpmath.ncdf((k - r * z) / root), [-12, h - 12 * root, h]
    )
    true = 2 * (both_below - mpmath.mpf(x) * y)
    assert abs(gridlab.bridge("BB", r, x, y) / true - 1) < 1e-14


@pytest.mark.slow
@pytest.mark.parametrize(("case", "r", "x"), [("TC", -0.7, 1 - 1e-7), ("BC", 0.9999, 0.52)])
def test_a_continuous_variable_beyond_the_range_of_the_reference_values(case, r, x):
    true, _ = make_bridge_values.bridge_and_slope(case, r, [x], [])
    assert gridlab.bridge(case, r, x) == pytest.approx(true, abs=1e-15, rel=0)


@pytest.mark.parametrize("case", GRID_CASES)
def test_the_round_trip_loses_little_more_than_the_rounding_of_tau(case):
    rng = np.random.default_rng(2)
    pairs, r = random_pairs(case, 4000, rng), np.tanh(rng.uniform(-9, 9, 4000))
    tau, slope = bridge.forward(pairs, r), bridge.derivative(pairs, r)
    is_kept = (slope >= bridge.FLAT_SLOPE) & (np.abs(tau) < bridge.reach(pairs, tau) - 2e-15)
    error = np.abs(bridge.solve(pairs, tau, 1.0) - r)[is_kept]
    assert is_kept.sum() > 500
    assert (error < 1e-14 + 5e-16 * np.abs(tau[is_kept]) / slope[is_kept]).all()


def test_a_tiny_r_keeps_its_digits():
    r = np.array([1e-300, -1e-20, 1e-9])
    tau = gridlab.bridge("BC", r, 0.5)
    assert np.allclose(tau, r * np.sqrt(2) / np.pi, rtol=1e-14, atol=0)
    assert np.allclose(gridlab.bridge_inverse("BC", tau, 0.5, method="org"), r, rtol=1e-14, atol=0)


@pytest.mark.parametrize("case", GRID_CASES)
def test_r_never_falls_as_tau_rises_by_a_rounding(case):
    """Around the ends of the panels, and where F has become flat."""
    pairs = random_pairs(case, 30, np.random.default_rng(3), 6)
    r = np.tanh(WIDTH * np.arange(-9, 9.5, 0.5))
    middles = bridge.forward(pairs, np.tile(r, (30, 1)))[..., None]
    tau = np.sort((middles + np.spacing(middles) * np.arange(-20, 21)).reshape(30, -1))
    for r_max in (0.999, 1.0):
        assert (np.diff(bridge.solve(pairs, tau, r_max)) >= 0).all()


@pytest.mark.parametrize("case", [*GRID_CASES, "tied"])
def test_an_answer_does_not_depend_on_its_company(case):
    rng = np.random.default_rng(4)
    pairs = tied_pairs(300, 3, rng) if case == "tied" else random_pairs(case, 300, rng, 5)
    tau = np.sort(bridge.forward(pairs, rng.uniform(-1, 1, (300, 21))))
    tau[::7, 3] = np.nan
    in_rows = bridge.solve(pairs, tau, 0.999)

    def is_the_same(r, expected):
        return np.array_equal(r, expected, equal_nan=True)

    columns = rng.permutation(21)
    assert is_the_same(bridge.solve(pairs, tau[:, columns], 0.999), in_rows[:, columns])
    order = rng.permutation(tau.size)
    for threads in (1, 3):
        with using_threads(threads):
            shuffled = bridge.solve(pairs.repeated(21)[order], tau.ravel()[order], 0.999)
        assert is_the_same(shuffled, in_rows.ravel()[order])
    for k in range(5):
        assert is_the_same(
            bridge.solve(pairs[k : k + 1], tau[k, k : k + 1], 0.999)[0], in_rows[k, k]
        )
        if case in FIVE_CASES:
            alone = bridge.solve_one(case, tau[k, k], pairs.pi0_x[k], pairs.pi0_y[k], 0.999)
            assert alone == in_rows[k, k]


def test_the_slope_is_undefined_at_the_ends():
    pairs = Pairs.of("BB", [0.3] * 3, [0.6] * 3)
    assert np.isnan(bridge.derivative(pairs, np.array([-1, 1, np.nan]))).all()
