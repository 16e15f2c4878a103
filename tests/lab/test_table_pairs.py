"""Comparing and tuning on a table's own pairs, against what the estimator does with them."""

import contextlib
import re

import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.inverse.grids.grid import table_of
from gridlab.lab.table_pairs import TablePairs
from gridlab.pipeline import tiles
from tests.support import FIVE_CASES

TYPES = ["truncated"] * 8 + ["binary"] * 5 + ["continuous"] * 3

pytestmark = pytest.mark.filterwarnings("ignore:.*(weak|rare|few|outside|by chance)")


def table(seed, gaps=0.0):
    rng = np.random.default_rng(seed)
    pi0 = rng.uniform(0.2, 0.93, len(TYPES))
    X = gridlab.simulate(150, TYPES, 0.55, pi0=pi0, seed=seed)
    X[:, 1] = np.flip(X[:, 1])
    X[:, -1] *= -1
    return np.where(rng.random(X.shape) < gaps, np.nan, X)


def fit(X, method, grid=None, **settings):
    return gridlab.latent_correlation(X, TYPES, method, grid, nearest_pd=False, **settings)


@pytest.mark.parametrize("gaps", [0, 0.15])
def test_compare_measures_what_the_estimator_does(gaps):
    X = table(1, gaps)
    compared = gridlab.compare_grids("paper", 0.6, on=X, types=TYPES)
    exact, mlbd = fit(X, "org", r_max=0.99), fit(X, "mlbd", boundary=0.6, r_max=0.99)
    errors = np.abs(exact.pointwise - mlbd.pointwise)
    kinds = np.array([name[0].upper() for name in TYPES])
    assert list(compared["case"]) == FIVE_CASES
    for row in compared.itertuples():
        of_case = errors[np.ix_(kinds == row.case[0], kinds == row.case[1])]
        assert row.max_abs_error == pytest.approx(of_case.max(), abs=1e-12)
    assert compared["pairs"].sum() == mlbd.counts.interpolated + mlbd.counts.solved == 117
    assert compared["pairs"] @ compared["solver_share"] == pytest.approx(mlbd.counts.solved)
    assert mlbd.counts.solved > 10


def test_the_pairs_do_not_depend_on_the_tiles(monkeypatch):
    X = np.hstack([table(2, 0.1), table(3), np.zeros((150, 1))])
    types = [*TYPES, *TYPES, "truncated"]
    whole = TablePairs.of(X, types)
    monkeypatch.setattr(tiles, "_LARGEST_TILE", 1)
    for case, (_, tau) in TablePairs.of(X, types).by_case.items():
        assert np.sort(tau) == pytest.approx(np.sort(whole.by_case[case].tau))
    assert len(whole.by_case["TT"].tau) == 16 * 15 / 2  # the constant column has no pair


def test_the_papers_figure_on_qmp(cli, data, unrendered):
    out = cli("grid", "compare", "paper", "--on", data / "qmp.csv", "--out", "o").out
    assert "largest error 0.00064, mean 8.7e-05; 0.0% solved" in out
    assert round(pd.read_csv("o/compare.csv")["max_abs_error"].max(), 4) == 0.0006
    assert "qmp.csv alone" in unrendered["boundary"].get_suptitle()


@pytest.mark.slow
@pytest.mark.parametrize("grid", [None, "paper"])
@pytest.mark.usefixtures("brief_tuning")
def test_tune_caps_the_tables_share_and_holds_on_its_whole_domain(tmp_path, grid):
    X, path = table(4, 0.05), tmp_path / "g.h5"
    cases = ["TC", "BC"] if grid else FIVE_CASES
    designs = gridlab.tune(cases, 0.01, out=path, grid=grid, on=X, types=TYPES)
    chosen = designs[designs["chosen"]]
    with pytest.warns(gridlab.GridlabWarning) if grid else contextlib.nullcontext():
        counts = fit(X, "mlbd", path).counts
    pairs = {"TC": 24, "TT": 28, "BC": 15, "BB": 10, "TB": 40}
    assert counts.interpolated == pytest.approx(
        chosen["case"].map(pairs) @ (1 - chosen["solver_share"])
    )
    assert chosen["solver_share"].between(0.15, 0.25).all()

    rng = np.random.default_rng(0)
    for case in cases:
        ranges = table_of(gridlab.load_grid(path), case).spec.share_ranges
        assert 0.1 < ranges[0][0] < ranges[0][1] < 0.97
        x, y = rng.uniform(*ranges[0], 20_000), rng.uniform(*ranges[-1], 20_000)
        tau = gridlab.bridge(case, rng.uniform(-0.99, 0.99, 20_000), x, y)
        found, exact = (
            gridlab.bridge_inverse(case, tau, x, y, *how, r_max=0.99)
            for how in (("mlbd", path), ("org",))
        )
        assert 0.002 < np.abs(found - exact).max() <= 0.01


@pytest.mark.parametrize("share", [0.5, 0.002, 0.998, 0.3])
def test_a_lone_variable_gets_a_domain_around_it(share):
    X = np.column_stack([np.arange(1000) >= 1000 * share, np.sin(np.arange(1000))])
    low, high = TablePairs.of(X, ["binary", "continuous"]).space("BC").x_range
    assert 0 < low < share < high < 1
    assert high - low < 0.25 * min(share, 1 - share)


def test_pairs_that_no_grid_holds_are_left_out_with_a_note():
    X = gridlab.simulate(200, ["truncated"] * 2, 0.4, seed=1)
    three, five = np.arange(200) % 3, np.arange(200) % 5
    with pytest.warns(gridlab.GridlabWarning) as notes:
        compared = gridlab.compare_grids("paper", on=np.column_stack([X, three, five]))
    assert [str(note.message)[:18] for note in notes] == [
        "left out 3 pair(s)",
        "left out 2 pair(s)",
    ]
    assert list(compared["pairs"]) == [1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"on": table(1)[:, -3:]}, "no pair of the table needs a grid"),
        ({"on": table(1)[:, :3], "cases": "BB"}, "cases TT, and none of BB"),
        ({"on": table(1), "types": TYPES, "pi0_range": (0.1, 0.9)}, "cannot go with on"),
        ({"types": "truncated"}, "give it as on"),
    ],
)
def test_what_cannot_be_measured_is_refused(settings, words):
    with pytest.raises(gridlab.InputError, match=words):
        gridlab.compare_grids("paper", **settings)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning", "brief_search")
def test_a_cap_that_sparse_data_cannot_keep_names_one_that_they_can():
    rng = np.random.default_rng(6)
    X = rng.random((40, 30)) * (rng.random((40, 30)) < 0.12)  # many pairs are never seen together
    with pytest.warns(gridlab.GridlabWarning) as notes:
        gridlab.tune(on=X, types="truncated", max_bytes=20_000)
    assert "the cap on solving is unreachable" in str(notes[0].message)
    cap = float(re.search(r"solver-share\) to (\S+) or more", str(notes[1].message))[1])
    designs = gridlab.tune(on=X, types="truncated", max_error=0.01, max_solver_share=cap)
    assert designs["meets"][designs["chosen"]].all()


def test_a_table_is_read_by_the_usual_flags_but_strata_are_refused(cli, unrendered):
    X = pd.DataFrame(table(5)[:, :3], columns=list("abc")).assign(site=np.arange(150) % 2)
    X.to_csv("t.csv", index=False)
    compare = "grid", "compare", "paper", "--on", "t.csv", "--out", "o"
    assert "on 1 pairs of t.csv" in cli(*compare, "--columns", "a,c").out
    cli("inspect", "t.csv", "--within", "site", "--out", "plan.toml")
    assert "within strata" in cli(*compare, "--plan", "plan.toml", status=2).err
