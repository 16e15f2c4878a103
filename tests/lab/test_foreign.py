import json
import re
import runpy
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import gridlab
from tests.support import ROOT

SOURCE = """
import numpy as np
import gridlab

def exact(case, tau, x, y):
    return gridlab.bridge_inverse(case, tau, x, y, "org") if case in ("TC", "BB") else None

def cornered(case, tau, x, y):
    r = exact(case, tau, x, y)
    return r if r is None else r + 0.02 * ((r < -0.93) & (x < 0.03))
"""
FEW = 4096
FUNCTIONS = {}
exec(SOURCE, FUNCTIONS)
exact, cornered = FUNCTIONS["exact"], FUNCTIONS["cornered"]


@pytest.mark.slow
def test_a_fault_in_one_corner_is_found():
    assert gridlab.worst_case(method=exact, points=FEW)["max_abs_error"].max() < 1e-9
    worst = gridlab.worst_case(method=cornered, points=FEW)
    assert list(worst["case"]) == ["TC", "BB"]
    assert list(worst["max_abs_error"]) == pytest.approx([0.02, 0.02], abs=1e-6)
    assert ((worst["r_exact"] < -0.93) & (worst["pi0_x"] < 0.03)).all()
    assert not gridlab.check(method=cornered, cases="TC", points=FEW)["passed"].all()


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_the_gate_with_a_baseline(cli):
    Path("mine.py").write_text(SOURCE)
    gate = "check", "--baseline", "b.json", "--points", FEW, "--cases", "TC", "--method"
    assert "box of side 0.038" in cli(*gate, "mine.py:exact", "--update").err
    cli(*gate, "mine.py:cornered", "--junit", "j.xml", status=1)
    assert ElementTree.parse("j.xml").findall("*/failure")
    assert "--method" in cli("check", "--baseline", "b.json", status=2).err


def test_no_file_causes_code_to_be_loaded(cli):
    Path("trap.py").write_text("open('loaded', 'w').close()")
    Path("s.toml").write_text('methods = ["trap.py:f"]')
    assert "unknown method" in cli("sweep", "s.toml", "--out", "out", status=2).err
    baseline = json.loads((ROOT / "gridlab/lab/check/baselines/series.json").read_text())
    baseline["entries"][0]["method"] = "trap.py:f"
    Path("b.json").write_text(json.dumps(baseline))
    assert "unknown method" in cli("check", "--baseline", "b.json", status=2).err
    assert not Path("loaded").exists()


@pytest.mark.usefixtures("unrendered")
def test_a_sweep_batches_its_calls_and_skips_what_is_declined(cli):
    calls = []

    def counted(*arguments):
        calls.append(len(arguments[1]))
        return exact(*arguments)

    spec = {"cases": ["TC", "TT"], "r": [0.5], "replicates": 10}
    table = gridlab.sweep(spec | {"methods": ["series", counted]})
    assert table.groupby("method")["case"].nunique().to_dict() == {"SERIES": 2, "counted": 1}
    assert table["max_abs_error"].max() < 1e-6
    assert [count for count in calls if count > 2] == [110]

    Path("mine.py").write_text(SOURCE)
    cli(
        "sweep", "--method", "ml,mine.py:exact", "--cases", "TC,TT", "--replicates", 2, "--out", "s"
    )
    assert set(pd.read_csv("s/sweep.csv")["method"]) == {"ML", "exact"}


@pytest.mark.parametrize(
    ("function", "column", "message"),
    [
        (
            lambda case, tau, x, y: [1 // int(v < 0.98) * 0.0 for v in x],
            "exceptions",
            r"ZeroDiv.*pi0_x = 0\.9[89].*pi0_x in \[0\.98, 0\.99\]",
        ),
        (lambda case, tau, x, y: np.where(x > 0.98, np.nan, tau), "nan", r"nan.*pi0_x = 0\.9[89]"),
        (lambda case, tau, x, y: 2 * tau, "out_of_range", r"returned -?[12]\.\d+ at tau = -?[01]"),
    ],
)
@pytest.mark.usefixtures("brief_search")
def test_faults_are_reported_with_their_point(function, column, message):
    (row,) = gridlab.worst_case("TC", method=function, points=FEW).to_dict("records")
    assert re.search(message, row["findings"])
    assert [name for name in ("nan", "out_of_range", "exceptions") if row[name]] == [column]
    assert row["max_abs_error"] > 0.5


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda case, tau, x, y: tau[1:], r"shape \(1,\).*tau = "),
        (lambda case, tau, x, y: None, "declines"),
    ],
)
def test_a_function_that_cannot_be_audited_is_bad_input(function, message):
    with pytest.raises(gridlab.InputError, match=message):
        gridlab.worst_case("TC", method=function)


def test_the_log_logistic_example_holds_its_fit():
    example = runpy.run_path(str(ROOT / "experiments/log_logistic.py"))
    assert example["fit"]() == pytest.approx(example["COEFFICIENTS"], abs=2e-4)


@pytest.mark.slow
def test_r_beyond_1_is_found_in_a_thin_place_where_the_error_is_small():
    def function(case, tau, x, y):
        r = np.clip(exact(case, tau, x, y), -0.95, 0.95) + 0.3 * (abs(tau) < 0.1) * (x < 0.5)
        return r + (r > 0.9) * 0.052 * np.exp(-np.hypot(x - 0.3, tau - 0.88) / 0.02)

    (row,) = gridlab.worst_case("TC", method=function, points=FEW).to_dict("records")
    assert row["max_abs_error"] > 0.29
    assert re.search(r"returned 1\.00\d+ at tau = 0\.8[78]", row["findings"])


@pytest.mark.slow
def test_the_worst_error_where_tau_determines_r():
    def slope(r, x, y):
        return (gridlab.bridge("BB", r + 1e-5, x, y) - gridlab.bridge("BB", r - 1e-5, x, y)) / 2e-5

    def function(case, tau, x, y):
        r = np.clip(exact(case, tau, x, y), -0.99, 0.99)
        rise = slope(r, x, y)
        # Where F is flat to a rounding, the exact r itself hangs on the order of x and y.
        return np.ma.masked_where(rise < 1e-6, r - np.sign(r) * 0.1 / (1 + rise / 0.01))

    (row,) = gridlab.worst_case("BB", method=function, points=FEW).to_dict("records")
    assert row["max_abs_error"] == pytest.approx(0.1, rel=0.01)
    assert row["determined_max_abs_error"] == pytest.approx(0.05, rel=0.01)
    where = (row[f"determined_{name}"] for name in ("r_exact", "pi0_x", "pi0_y"))
    assert 0.00999 < slope(*where) < 0.0102
