import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridlab

SPEC = {
    "cases": ["BC"],
    "axis": "delta",
    "tau_scale": "abd",
    "pi0": {"min": 0.05, "max": 0.95, "count": 13, "spacing": "probit"},
    "tau": {"min": -1, "max": 1, "count": 21},
}


@pytest.mark.slow
def test_each_figure_against_brute_force(tmp_path):
    gridlab.build_grid(SPEC).save(path := tmp_path / "g.h5")
    table = gridlab.compare_grids([path], [0.8, 0.5], (0.1, 0.7))
    assert list(table["boundary"]) == [0.5, 0.8]
    r, x = np.random.default_rng(3).uniform([-0.999, 0.1], [0.999, 0.7], (100_000, 2)).T
    tau = gridlab.bridge("BC", r, x)
    for row in table.itertuples():
        inside = np.abs(tau) <= row.boundary * 2 * x * (1 - x)
        errors = np.abs(gridlab.bridge_inverse("BC", tau, x, None, "ml", path) - r)[inside]
        expected = [*np.quantile(errors, [0.5, 0.99, 1]), 1 - inside.mean()]
        found = [row.median_abs_error, row.p99_abs_error, row.max_abs_error, row.solver_share]
        assert found == pytest.approx(expected, rel=0.04)
        assert (row.grid, row.nodes, row.bytes) == (str(path), 13 * 21, path.stat().st_size)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_the_order_is_fitted_within_each_kind():
    grids = [
        gridlab.build_grid(SPEC | {"degree": degree, "boundary": 0.6}, density=density)
        for degree, density in [(1, 1), (1, 2), (1, 4), (3, 2), (3, 4), (5, 1)]
    ]
    table = gridlab.compare_grids(grids)
    assert table["grid"].is_unique
    assert list(table["shape"][:3]) == ["13x21", "25x41", "49x81"]
    assert list(table["order"]) == pytest.approx([2, 2, 2, 4, 4, np.nan], abs=0.15, nan_ok=True)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_one_grid_is_its_boundary_study(cli):
    gridlab.build_grid(SPEC).save("g.h5")
    out = cli("grid", "compare", "g.h5", "--max-error", 0.003, "--out", "study").out
    table = pd.read_csv("study/compare.csv")
    (k,) = np.flatnonzero(table["chosen"])
    assert table["max_abs_error"][k] <= 0.003 < table["max_abs_error"][k + 1]
    assert f"is {table['boundary'][k]:g} (" in out
    assert Path("study/boundary.png").exists()
    assert json.loads(Path("study/compare.json").read_text())["grids"][0]["file"] == "g.h5"

    hopeless = "--max-error", 1e-9, "--boundaries", "0,0.5"
    assert "no grid meets" in cli("grid", "compare", "g.h5", *hopeless, "--out", "s", status=1).err


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_grids_that_solve_everything_can_be_drawn(cli):
    gridlab.build_grid(SPEC).save("g.h5")
    solving = "--boundaries", 0, "--max-error", 1
    cli("grid", "compare", "g.h5", "g.h5", *solving, "--out", "s", status=1)
    assert list(pd.read_csv("s/compare.csv")["solver_share"]) == [1, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grids": []}, "at least one grid"),
        ({"boundaries": [-1]}, "each boundary"),
        ({"pi0_range": (0.9, 0.1)}, "pi0 range"),
        ({"cases": ["TT"]}, "unknown case"),
        ({"max_error": 0}, "max_error"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(gridlab.InputError, match=message):
        gridlab.compare_grids(**{"grids": gridlab.build_grid(SPEC)} | arguments)


@pytest.mark.slow
def test_grids_that_share_no_range_need_one():
    low, high = (gridlab.build_grid(SPEC | {"pi0": pi0}) for pi0 in ([0.1, 0.4], [0.6, 0.9]))
    with pytest.raises(gridlab.InputError, match="share no range"):
        gridlab.compare_grids([low, high])
    assert list(gridlab.compare_grids([low, high], None, (0.1, 0.4))["solver_share"] == 1) == [0, 1]


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered", "brief_search")
def test_a_function_beside_a_grid(cli, monkeypatch):
    monkeypatch.setattr("gridlab.lab.audit.audited.Audited.search_points", 4096)
    gridlab.build_grid(SPEC | {"boundary": 0.6}).save("g.h5")
    cli("grid", "export", "g.h5", "--for", "python", "--out", "e")
    Path("bad.py").write_text("def f(case, tau, x, y): return 9 * tau if case == 'BC' else None")
    rivals = "g.h5", "e/inverse.py:inverse", "bad.py:f"
    said = cli("grid", "compare", *rivals, "--boundaries", 0.6, "--max-error", 2, "--out", "c")
    table = pd.read_csv("c/compare.csv", index_col="grid").loc[list(rivals)]
    measures = table.filter(regex="error|solver_share").to_numpy()
    assert measures[1] == pytest.approx(measures[0], rel=0.03)
    assert list(table["meets"]) == [True, True, False]
    assert "bad.py:f, BC: it returned" in said.err
