import itertools
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import gridlab
from gridlab.inverse.bridge.variables import Pairs
from gridlab.lab.bounds import theorems
from gridlab.lab.bounds.boxes import Chart
from gridlab.lab.bounds.checks import theorem_bound
from gridlab.lab.samples import sample_statistics
from gridlab.lab.sampling_error import sampling_error

COARSE = {
    "cases": ["BC"],
    "pi0": [0.2, 0.35, 0.6, 0.8],
    "tau": {"min": -0.5, "max": 0.5, "count": 14},
}


def error(case, tau, x, y, method, grid):
    found, exact = (gridlab.bridge_inverse(case, tau, x, y, m, grid) for m in (method, "org"))
    return np.abs(found - exact)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "mlbd"])
def test_the_search_beats_brute_force_and_says_where(method):
    grid = gridlab.build_grid(COARSE)
    (worst,) = gridlab.worst_case("BC", grid, method).itertuples()
    x, share = np.random.default_rng(0).uniform([0.2, -1], [0.8, 1], (200_000, 2)).T
    sampled = error("BC", share * 2 * x * (1 - x), x, None, method, grid).max()
    assert 0.995 * sampled <= worst.max_abs_error <= 1.05 * sampled
    assert error("BC", worst.tau, worst.pi0_x, None, method, grid) == pytest.approx(
        worst.max_abs_error
    )


@pytest.mark.slow
def test_the_surface_shows_that_abd_ignores_the_sign():
    surface = gridlab.error_surface("TT", pi0_y=0.48, resolution=30)
    top = surface[surface["pi0_x"] > 0.94]
    assert (top["boundary_low"] < top["reach_low"]).all()
    assert top["abs_error"][top["tau"] < 0].max() > 0.1
    assert (surface["abs_error"][surface["tau"] > surface["boundary_high"] + 0.03] == 0).all()


def test_a_surface_over_r_has_the_errors_of_its_points_and_the_worst():
    surface = gridlab.error_surface("BC", gridlab.build_grid(COARSE), resolution=9, over="r")
    assert np.ptp(np.diff(surface["r"][:12])) < 1e-12
    assert np.allclose(gridlab.bridge("BC", surface["r"], surface["pi0_x"]), surface["tau"])
    at = partial(error, "BC", y=None, method="mlbd", grid=gridlab.build_grid(COARSE))
    assert (surface["abs_error"] >= at(surface["tau"], surface["pi0_x"]) - 1e-12).all()
    worst = surface.iloc[0]
    assert at(worst["worst_tau"], worst["worst_pi0_x"]) == pytest.approx(worst["worst_error"])
    assert worst["worst_error"] >= surface["abs_error"].max()


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered", "brief_search")
def test_bounds_are_about_the_given_grid(cli):
    found = {}
    for nodes in (21, 31):
        cli(
            "grid",
            "build",
            "--cases",
            "TC",
            "--pi0-nodes",
            12,
            "--tau-nodes",
            nodes,
            "--out",
            "g.h5",
        )
        out = cli("bounds", "--grid", "g.h5", "--out", nodes).out
        assert out.startswith("The theorems on the cells of g.h5")
        assert "BC" not in out
        found[nodes] = out.splitlines()[2], Path(f"{nodes}/convergence.csv").read_text()
    assert all(first != second for first, second in zip(*found.values(), strict=True))

    (cells,) = pd.read_csv("31/coverage.csv").itertuples()
    assert cells.cells == 11 * 30
    assert cells.covered == pd.read_csv("31/bounds.csv")["grid_points"][0]
    kinked = pd.read_csv("31/uncovered_cells.csv").query("reason == 'kinked'")
    assert len(kinked) == cells.kinked > 0
    corners = [
        gridlab.bridge_inverse("TC", kinked[tau], kinked[pi0], method="org", r_max=0.99)
        for tau, pi0 in itertools.product(["tau_low", "tau_high"], ["pi0_x_low", "pi0_x_high"])
    ]
    assert set((np.abs(corners) == 0.99).sum(axis=0)) <= {1, 2, 3}


def test_second_derivatives_against_the_closed_forms():
    delta, r = np.array([2.32, -1.0, 0.3]), np.array([0.9, 0.5, -0.7])
    found = Chart("BC").second_derivatives(np.column_stack([delta, delta]), r)
    s = np.sqrt(2 - r**2)
    z, v = (delta / s) ** 2, r * delta / s
    m = np.sqrt(np.pi / 2) * (2 * ndtr(v) - 1) * np.exp(v**2 / 2)
    in_delta = r * (1 + v * m) - r * m**2 + 2 * delta * m * (1 + v * m) / s
    assert found[:, 0] == pytest.approx(in_delta, rel=1e-4)
    assert found[:, 1] == pytest.approx(np.pi**2 * r / 4 * (2 * z - 1) * np.exp(2 * z), rel=1e-4)
    assert found[0, 1] / theorems.lemma_bc_tau(r, delta)[0] == pytest.approx(13, abs=0.5)


@pytest.mark.slow
def test_bounds(monkeypatch):
    monkeypatch.setattr("gridlab.lab.bounds.checks._POINTS", 200)
    table = (
        gridlab.bounds(gridlab.build_grid(density=0.12)).set_index(["bound", "case"]).sort_index()
    )
    violations = table["violations"]
    assert violations["theorem3", "BC"] > 0
    assert violations["theorem3_corrected", "BC"] == violations["theorem4", "TC"] == 0
    assert list(violations["theorem2"]) == [0] * 5
    assert table.loc["theorem2", "max_ratio"].min() > 0.5  # tight enough that it could have failed
    assert (table.loc["theorem2", ["outside", "grid_points"]] > 0).all(axis=None)
    assert list(violations["abd_exact"][lambda count: count > 0].index) == ["BB"]


def test_the_theorems_bound_is_far_above_the_error_and_only_in_two_cases():
    pi0, tau = {"min": 0.3, "max": 0.7, "count": 5}, {"min": -0.2, "max": 0.2, "count": 5}
    grid = gridlab.build_grid({"cases": ["BC", "BB"], "axis": "delta", "pi0": pi0, "tau": tau})
    delta = ndtri(np.linspace(0.3, 0.7, 5))
    h, M, r = delta[1] - delta[0], delta[-1], gridlab.bridge_inverse("BC", 0.2, 0.3)
    corrected = np.pi**2 / 16 * h**2 * r * (2 * M**2 + 1) * np.exp(2 * M**2)
    assert theorem_bound(grid, "BC") == pytest.approx(corrected, rel=1e-4)
    assert gridlab.prove(grid, cases="BC")["proved_error"][0] < corrected / 5
    assert np.isnan(theorem_bound(grid, "BB"))


def test_the_sampling_error_is_that_of_a_simulation():
    X = gridlab.simulate(400 * 1500, ["tru", "bin"], 0.4, pi0=[0.7, 0.4], seed=0)
    pairs, tau = sample_statistics("TB", *X.T.reshape(2, 1500, 400))
    spread = np.std(gridlab.bridge_inverse("TB", tau, pairs.pi0_x, pairs.pi0_y))
    at_truth = np.atleast_1d(gridlab.bridge("TB", 0.4, 0.7, 0.4))
    assert sampling_error(Pairs.of("TB", 0.7, 0.4), at_truth, 400) == pytest.approx(spread, rel=0.1)


def test_a_tau_far_out_of_reach_has_a_sampling_error():
    pairs = Pairs.of("BB", 0.9, 0.9).repeated(2)
    assert (sampling_error(pairs, np.array([-0.4, 0.5]), 200) > 0).all()


def test_a_boundary_on_the_shares_alone():
    grid = gridlab.build_grid(COARSE | {"boundary_rule": "pi0", "boundary": 0.7})
    errors = error("BC", 0.31, [0.25, 0.31, 0.69, 0.75], None, "mlbd", grid)
    assert list(errors > 0) == [False, True, True, False]
