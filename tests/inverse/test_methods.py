import itertools

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtr

import gridlab
from gridlab.inverse.bridge import derivative
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.grid import stored_size, table_of
from tests.support import FIVE_CASES


def test_ml_is_scipys_multilinear_interpolation():
    table = table_of(gridlab.load_grid("paper"), "TB")
    peer = RegularGridInterpolator(list(table.spec.nodes.values()), table.values)
    x, y, tau = np.random.default_rng(0).uniform([0, 0.01, -0.5], [0.99, 0.99, 0.5], (500, 3)).T
    assert np.abs(gridlab.bridge_inverse("TB", tau, x, y, "ml") - peer((x, y, tau))).max() < 1e-13
    assert np.abs(gridlab.bridge_inverse("BT", tau, y, x, "ML") - peer((x, y, tau))).max() < 1e-13


def test_mlbd_switches_at_the_boundary():
    def by(method, tau, **more):
        return gridlab.bridge_inverse("BC", tau, 0.3, method=method, **more)

    abd = 2 * 0.3 * 0.7
    assert by("mlbd", 0.89 * abd) == by("ml", 0.89 * abd) != by("org", 0.89 * abd)
    assert by("approx", -0.91 * abd) == by("original", -0.91 * abd)
    assert by("mlbd", 0.6 * abd, boundary={"CB": 0.5}) == by("org", 0.6 * abd)
    assert by("mlbd", 0.6 * abd, boundary={"TT": 0.5}) == by("ml", 0.6 * abd)


def test_outside_the_grid():
    query = "BC", 0.001, 0.995
    assert gridlab.bridge_inverse(*query, method="mlbd") == gridlab.bridge_inverse(
        *query, method="org"
    )
    with pytest.warns(gridlab.GridlabWarning, match="outside the grid"):
        clamped = gridlab.bridge_inverse(*query, method="ml")
    assert clamped == gridlab.bridge_inverse("BC", 0.001, 0.99, method="ml")


def test_a_grid_that_does_not_suit():
    grid = gridlab.build_grid({"cases": ["TC"]})
    with pytest.raises(gridlab.InputError, match="no table for BC"):
        gridlab.bridge_inverse("BC", 0.1, 0.5, method="ml", grid=grid)
    with pytest.warns(gridlab.GridlabWarning, match="no table"):
        solved = gridlab.bridge_inverse("BC", 0.1, 0.5, method="mlbd", grid=grid)
    assert solved == gridlab.bridge_inverse("BC", 0.1, 0.5, method="org")
    with pytest.raises(gridlab.InputError, match="measured errors"):
        gridlab.bridge_inverse("TC", 0.1, 0.5, grid=grid)


@pytest.mark.parametrize(
    ("axis", "scale", "degree"),
    list(itertools.product(["pi0", "delta"], ["raw", "abd", "linearised", "odds"], [1, 3, 7])),
)
def test_every_kind_of_grid(axis, scale, degree):
    pi0 = {"min": 0.3, "max": 0.7, "count": 17, "spacing": "chebyshev"}
    spec = {"cases": ["BC"], "axis": axis, "tau_scale": scale, "degree": degree, "pi0": pi0}
    r, x = np.random.default_rng(0).uniform([-0.6, 0.3], [0.6, 0.7], (200, 2)).T
    found = gridlab.bridge_inverse(
        "BC", gridlab.bridge("BC", r, x), x, None, "ml", gridlab.build_grid(spec)
    )
    assert 0 < np.abs(found - r).max() < {1: 2e-3, 3: 3e-5, 7: 1e-7}[degree]


@pytest.mark.slow
@pytest.mark.parametrize("case", FIVE_CASES)
def test_auto_on_random_points(case):
    rng, count = np.random.default_rng(1), 50_000
    x, y = np.hstack(
        [rng.uniform(1e-4, 1 - 1e-4, (2, count)), ndtr(rng.uniform(-3.719, 3.719, (2, count)))]
    )
    r = rng.uniform(-0.999, 0.999, 2 * count)
    found = gridlab.bridge_inverse(case, gridlab.bridge(case, r, x, y), x, y)
    assert np.isfinite(found).all()
    assert np.abs(found - r)[derivative(Pairs.of(case, x, y), r) >= 1e-5].max() <= 1e-6


@pytest.mark.parametrize("case", FIVE_CASES)
@pytest.mark.parametrize("method", ["auto", "org"])
def test_monotone_where_flat(case, method):
    for x, y in itertools.product([1e-4, 0.02, 0.6, 0.99, 0.9999], repeat=2):
        tau = np.sort(gridlab.bridge(case, np.linspace(-1, 1, 201), x, y)).clip(-1, 1)
        assert np.all(np.diff(gridlab.bridge_inverse(case, tau, x, y, method)) >= 0)


@pytest.mark.parametrize(("tol", "next_stricter"), [(1e-3, 1e-6), (1e-8, 1e-10), (0, 0)])
def test_auto_follows_tol(tol, next_stricter):
    r, x, y = np.random.default_rng(2).uniform([-0.9, 0.1, 0.1], 0.9, (3000, 3)).T
    query = "TT", gridlab.bridge("TT", r, x, y), x, y
    error = np.abs(gridlab.bridge_inverse(*query, tol=tol) - gridlab.bridge_inverse(*query, "org"))
    assert next_stricter <= error.max() <= tol


def test_the_default_grid_is_small():
    assert stored_size(gridlab.load_grid("auto")) <= 10e6
