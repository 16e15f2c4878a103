"""Grids for variables of three levels."""

import h5py
import numpy as np
import pandas as pd
import pytest

import gridlab
from tests.support import FIVE_CASES, ORDINAL_CASES, REFERENCE, queries

pytestmark = pytest.mark.usefixtures("brief_search")

SMALL = {"pi0": {"min": 0.1, "max": 0.9, "count": 5}, "tau": {"min": -1.2, "max": 1.2, "count": 9}}


def errors_of(case, grid, method="mlbd", low=0.01, **settings):
    r, x, y = queries(case, 2000, 1, low)
    tau = gridlab.bridge(case, r, x, y)
    exact = gridlab.bridge_inverse(case, tau, x, y, "org")
    return np.abs(gridlab.bridge_inverse(case, tau, x, y, method, grid, **settings) - exact)


@pytest.mark.parametrize("case", ORDINAL_CASES)
def test_the_error_falls_as_the_square_of_the_cells_width(case):
    grids = (gridlab.build_grid(SMALL | {"cases": [case]}, density=d) for d in (1, 2))
    coarse, fine = (errors_of(case, grid, low=0.1) for grid in grids)
    assert 0.7 < np.mean(fine > 0) < 0.9
    assert np.median(coarse[fine > 0]) / np.median(fine[fine > 0]) == pytest.approx(4, rel=0.2)
    assert fine.max() < 0.03


@pytest.mark.slow
def test_the_preset_against_independent_values():
    known = pd.read_csv(REFERENCE / "ordinal_bridge_values.csv", dtype=str).fillna("0")
    interpolated = 0
    for row in known.itertuples():
        x, y = (np.array(text.split(), float) for text in (row.cumulative_x, row.cumulative_y))
        query = row.case, float(row.tau), x, y if row.case == "OO" else y[0]
        r, exact = (gridlab.bridge_inverse(*query, m, "ordinal") for m in ("mlbd", "org"))
        if r != exact:
            assert len(x) == 2
            assert r == pytest.approx(float(row.r), abs=5e-3)
            interpolated += 1
    assert interpolated >= 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scale", "rule", "axis"),
    [
        ("raw", "abd", "pi0"),
        ("abd", "pi0", "delta"),
        ("odds", "reach", "delta"),
        ("linearised", "reach", "pi0"),
    ],
)
def test_every_scale_and_rule_takes_them(scale, rule, axis):
    settings = {"tau_scale": scale, "boundary_rule": rule, "axis": axis, "boundary": 0.7}
    grid = gridlab.build_grid(
        {"cases": ["OT"], "pi0": {"min": 0.1, "max": 0.9, "count": 9}} | settings, density=2
    )
    errors = errors_of("OT", grid, low=0.1)
    assert 0.3 < np.mean(errors > 0) < 0.9
    assert np.median(errors[errors > 0]) < 2e-3


def test_a_higher_degree_with_measured_errors_keeps_its_tolerance():
    grid = gridlab.build_grid({"cases": ["OC"], "degree": 5, "measure_errors": True}, density=2)
    errors = errors_of("OC", grid, "auto", tol=1e-6)
    assert np.mean(errors > 0) > 0.5
    assert errors.max() <= 1e-6


def test_reversing_the_levels_changes_only_the_sign():
    grid, (r, x, y) = gridlab.build_grid(SMALL | {"cases": ["OO"]}), queries("OO", 500, 2, 0.1)
    tau = gridlab.bridge("OO", r, x, y)
    as_is = gridlab.bridge_inverse("OO", tau, x, y, "mlbd", grid)
    reversed_x = gridlab.bridge_inverse("OO", -tau, 1 - x[:, ::-1], y, "mlbd", grid)
    assert np.median(np.abs(as_is - r)) > 1e-4
    assert reversed_x == pytest.approx(-as_is, abs=1e-9)


def test_the_edges_of_the_domain():
    x = [[0.01, 0.99], [0.5, 0.5], [0.3, 0.3], [0.99, 0.99], [0.005, 0.5], [0.5, 0.995], [0, 0.5]]
    tau = gridlab.bridge("OC", 0.4, x)
    errors = np.abs(gridlab.bridge_inverse("OC", tau, x, None, "mlbd", "ordinal") - 0.4)
    assert list(errors > 1e-9) == [True] * 4 + [False] * 3
    assert errors.max() < 5e-3
    assert np.isnan(gridlab.bridge_inverse("OC", 0.0, [0, 1], None, "mlbd", "ordinal"))


@pytest.mark.parametrize("method", ["ml", "mlbd"])
def test_only_columns_of_three_levels_are_interpolated(method):
    latent = gridlab.simulate(500, "continuous", 0.3 + 0.7 * np.eye(5), seed=4)
    columns = [
        np.digitize(latent[:, k], cuts) for k, cuts in enumerate([[-1, 0], [0, 1], [-1, 0, 1]])
    ]
    X = np.column_stack([*columns, np.clip(latent[:, 3], -1, 1), latent[:, 4]])
    types = ["ordinal"] * 3 + ["tied", "continuous"]
    fit, exact = (gridlab.latent_correlation(X, types, m, "ordinal") for m in (method, "org"))
    moved = np.argwhere(np.triu(fit.pointwise != exact.pointwise))
    assert moved.tolist() == [[0, 1], [0, 4], [1, 4]]
    assert (fit.counts.interpolated, fit.counts.solved) == (3, 7)
    assert np.abs(fit.pointwise - exact.pointwise).max() < 2e-3


def test_only_what_old_releases_cannot_read_has_the_new_format_version(tmp_path):
    assert list(gridlab.build_grid(SMALL | {"tau_scale": "abd"}).cases) == FIVE_CASES
    for version, settings in [
        (1, {"cases": ["TC"], "tau_scale": "odds"}),
        (2, {"cases": ["TC"], "tau_scale": "rational"}),
        (2, {"cases": ["TC"], "tau_scale": "odds", "rounded": True}),
        (2, {"cases": ["OC"], "tau_scale": "odds"}),
    ]:
        (grid := gridlab.build_grid(SMALL | settings)).save(tmp_path / "g.h5")
        with h5py.File(tmp_path / "g.h5") as file:
            assert file.attrs["format_version"] == grid.specification["format_version"] == version
        assert gridlab.load_grid(tmp_path / "g.h5").specification == grid.specification


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outer": [0.1, 0.6]}, "outer_x is the share of the rarer outer level"),
        ({"outer": [0, 0.5]}, "above 0"),
        ({"middle": [0, 1.5]}, r"middle_x.*\[0, 1\]"),
        ({"pi0": {"min": 0.01, "max": 0.99, "count": 500}}, "too large"),
        ({"rounded": True, "measure_errors": True}, "too coarse"),
    ],
)
def test_a_bad_specification(settings, message):
    with pytest.raises(gridlab.InputError, match=message):
        gridlab.build_grid({"cases": ["OO"]} | settings)


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered")
def test_the_commands_take_them(cli):
    cli("grid", "build", "--cases", "OC,BC", "--density", "0.5,1", "--out", "g.h5")
    assert "10 in [0.01, 0.5]" in cli("grid", "info", "g_1.h5").out
    cli("grid", "compare", "g_0.5.h5", "g_1.h5", "--cases", "OC", "--out", "c")
    assert pd.read_csv("c/compare.csv")["order"][0] == pytest.approx(2, abs=0.2)
    cli("surface", "--grid", "g_1.h5", "--case", "OC", "--resolution", 6, "--out", "s")
    assert 0 < pd.read_csv("s/surface.csv")["abs_error"].max() < 0.01
    cli("sweep", "--grid", "g_1.h5", "--cases", "OC", "--replicates", 2, "--out", "w")
    assert 0 < pd.read_csv("w/sweep.csv").query("method == 'MLBD'")["max_abs_error"].max() < 0.01
    assert "0 improved, 0 regressed" in cli("check", "--grid", "g_1.h5", "--method", "mlbd").out
    assert "OC, MLBD" in cli("check", "--grid", "g_0.5.h5", "--cases", "OC", status=1).out
    cli(
        "grid",
        "build",
        "--cases",
        "OC",
        "--pi0-range",
        0.2,
        0.95,
        "--pi0-nodes",
        4,
        "--out",
        "o.h5",
    )
    assert "4 in [0.05, 0.5] 4 in [0, 1]" in cli("grid", "info", "o.h5").out
    assert "the grid has none" in cli("bounds", "--grid", "o.h5", "--out", "b", status=2).err


@pytest.mark.slow
def test_the_search_reaches_a_variable_without_a_middle_level():
    grid = gridlab.build_grid(SMALL | {"cases": ["OC"], "middle": [0, 1e-3, 0.5, 1]})
    grid._tables["OC"].values[2, 0, 5] += 0.3
    (row,) = gridlab.worst_case("OC", grid).itertuples()
    assert row.max_abs_error == pytest.approx(0.3, abs=0.01)
    assert row.pi1_x - row.pi0_x < 1e-3


def test_all_means_the_nine_cases():
    spec = {"cases": "all", "methods": ["series"], "r": 0.5, "pi0": 0.5, "replicates": 1}
    assert list(gridlab.sweep(spec)["case"]) == FIVE_CASES + ORDINAL_CASES
