"""The gate finds seeded defects in a function that is otherwise exact."""

import math
import os
import pickle
import re
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.lab.audit import foreign
from tests.support import FIVE_CASES

ORDINAL = ["OC", "OB", "OT", "OO"]
FEW = 2048


def exact(case, tau, x, y):
    return gridlab.bridge_inverse(case, tau, x, y, "org")


def with_defect(where, size=0.05):
    """Towards 0, so that r stays a correlation."""

    def function(case, tau, x, y):
        r = exact(case, tau, x, y).clip(-0.99, 0.99)
        return r - np.where(r < 0, -size, size) * where(tau, x, y)

    return function


def audit(function, case, points=FEW):
    return gridlab.check(method=function, cases=case, points=points).set_index("metric")


def place(reason):
    return {name: float(value) for name, value in re.findall(r"(\w+) = ([-\d.e]+)", reason)}


@pytest.mark.slow
@pytest.mark.parametrize(("case", "side", "points"), [("TC", 0.005, None), ("BB", 0.06, 2**15)])
@pytest.mark.usefixtures("brief_search")
def test_a_small_box(case, side, points):
    def in_box(tau, x, y):
        return (
            (abs(tau - 0.1234) < side / 2)
            & (abs(x - 0.41) < side / 2)
            & (abs(y - centre) < side / 2)
        )

    centre = 0.63 if case == "BB" else 0
    worst = audit(with_defect(in_box), case, points).loc["max_abs_error"]
    assert worst["smallest_box"] < side
    assert not worst["passed"]
    assert worst["measured"] == pytest.approx(0.05, abs=1e-9)
    assert in_box(*(place(worst["reason"]).get(name, 0) for name in ("tau", "pi0_x", "pi0_y")))


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_one_table_of_a_small_sample():
    function = with_defect(lambda tau, x, y: (x == 3 / 8) & (tau == 5 / 28))
    worst = gridlab.worst_case("TC", method=function, points=2**15).iloc[0]
    assert (worst["max_abs_error"], worst["tau"]) == pytest.approx((0.05, 5 / 28))


def is_whole(values):
    return np.abs(values - np.round(values)) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "where"),
    [
        ("TC", lambda tau, x, y: tau == 0),
        ("BC", lambda tau, x, y: np.isclose(tau, -2 * x * (1 - x), rtol=1e-12, atol=0)),
        ("TC", lambda tau, x, y: tau > 1 - x**2 + 1e-9),
        ("TB", lambda tau, x, y: x == y),
        ("BB", lambda tau, x, y: (x + y == 1) & (tau == 0)),
        ("BC", lambda tau, x, y: x == 0.5),
        ("BC", lambda tau, x, y: is_whole(20 * x) & is_whole(190 * tau) & (tau > 0.01)),
        ("OC", lambda tau, x, y: x[:, 0] + x[:, 1] == 1),
    ],
)
@pytest.mark.usefixtures("brief_search")
def test_a_special_point(case, where):
    worst = gridlab.worst_case(case, method=with_defect(where), points=FEW).iloc[0]
    x = worst[["pi0_x", "pi1_x"]] if case == "OC" else worst["pi0_x"]
    assert worst["max_abs_error"] == pytest.approx(0.05, abs=1e-9)
    assert where(*(np.array([value], float) for value in (worst["tau"], x, worst["pi0_y"])))


@pytest.mark.slow
def test_the_worst_error_is_never_below_one_that_was_seen():
    seen = []

    def noisy(case, tau, x, y):
        r = exact(case, tau, x, y).clip(-0.99, 0.99)
        noise = 1e-3 * np.random.default_rng(len(seen)).exponential(size=len(r)) * (abs(r) < 0.9)
        seen.append(noise.max())
        return r + noise

    assert audit(noisy, "TC")["measured"]["max_abs_error"] == pytest.approx(max(seen[1:]))


@pytest.mark.slow
@pytest.mark.parametrize("case", FIVE_CASES + ORDINAL)
@pytest.mark.usefixtures("brief_search")
def test_an_exact_function_passes(case):
    function = partial(gridlab.bridge_inverse, method="series" if "C" in case else "auto")
    assert audit(function, case, 256)["passed"].all()


@pytest.mark.usefixtures("brief_search")
def test_ordinal_cases_are_asked_for_only_by_name():
    asked = {}

    def recording(case, tau, x, y):
        asked[case] = x.shape[1:], y.shape[1:]
        assert (np.diff(x) > 0).all() or x.ndim == 1
        return exact(case, tau, x, y) if case in ("BC", "OT", "OO") else None

    assert list(gridlab.worst_case(method=recording, points=64)["case"]) == ["BC"]
    assert list(asked) == FIVE_CASES
    table = gridlab.sweep(
        {"cases": ["TO", "OO"], "r": [0.5], "methods": [recording, "series", "ml"]}
    )
    assert (asked["OT"], asked["OO"]) == (((2,), ()), ((2,), (2,)))
    assert set(table["method"]) == {"recording", "SERIES"}
    assert table["max_abs_error"].max() < 1e-6


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search", "unrendered")
def test_the_series_on_three_levels(cli):
    series = "--method", "series", "--points", 256
    assert "0 regressed" in cli("check", *series, "--cases", "OC").out
    cli("surface", *series, "--case", "OB", "--pi0-y", 0.3, "--resolution", 4, "--out", "s")
    (worst,) = pd.read_csv("s/worst_case.csv").itertuples()
    assert 0 < pd.read_csv("s/surface_r.csv")["abs_error"].max() <= worst.max_abs_error <= 1e-6
    assert worst.pi0_x < worst.pi1_x
    assert 'the grid "ordinal"' in cli("sweep", "--cases", "OC", "--out", "s", status=2).err


SOURCE = """
import os
import numpy as np
import gridlab

def faulty(case, tau, x, y):
    print("chatter")
    if ((x > 0.3) & (x < 0.31)).any():
        raise KeyError("no table")
    r = gridlab.bridge_inverse(case, tau, x, y, "org")
    r[tau == 0] = np.nan
    r[(r > 0.998) & (x > 0.6)] = 1.0006
    return r + 0.02 * ((x < 0.1) & (abs(r) < 0.5))
"""


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_findings_do_not_stop_the_audit(cli):
    Path("mine.py").write_text(SOURCE)
    gate = "check", "--method", "mine.py:faulty", "--cases", "BC", "--points", FEW
    out = cli(*gate, status=1).out
    assert re.search(r"KeyError: 'no table' at .*pi0_x in \[0\.3, 0\.3(09\d|1)\]", out)
    assert re.search(r"returned nan at tau = 0,.*tau in \[0, 0\]", out)
    assert re.search(r"returned 1\.0006 at .*pi0_x in \[0\.6", out)
    assert "the worst error is 0.02 " in out
    assert re.search(r"fall of r as tau rises is 0\.01\d* .*pi0_x = 0\.0", out)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_a_baseline_excuses_no_fault(cli):
    def function(case, tau, x, y):
        return np.where(tau == 0, np.nan, exact(case, tau, x, y))

    settings = {"baseline": "b.json", "method": function, "points": 256}
    for table in (gridlab.check(update=True, cases="BC", **settings), gridlab.check(**settings)):
        assert list(table["metric"][~table["passed"]]) == ["nan"]
    swept = gridlab.sweep({"cases": "BC", "r": 0.0, "pi0": 0.5, "n": 8, "methods": [function]})
    assert swept["faults"][0] > 0 == swept["max_abs_error"][0]
    with_nan = gridlab.error_surface(
        "BC", method=lambda *q: np.where(q[2] > 0.9, np.nan, 0), resolution=9
    )
    assert set(with_nan["pi0_x"][with_nan["faults"] > 0].round(1)) == {0.9}


@pytest.mark.usefixtures("brief_search")
def test_a_function_that_always_raises_is_bad_input_unless_another_case_answers():
    with pytest.raises(gridlab.InputError, match="cannot be called: it raised SystemExit: gone"):
        audit(lambda *query: sys.exit("gone"), "BC")
    with pytest.raises(gridlab.InputError, match=r"cannot be called.*takes 1 positional"):
        gridlab.sweep({"methods": [lambda tau: tau]})
    table = audit(lambda case, tau, x, y: tau if case == "TT" else sys.exit("gone"), "BC")
    assert "SystemExit: gone" in table["reason"]["exceptions"]


@pytest.mark.slow
@pytest.mark.parametrize("how", ["mask", "None", "raise"])
@pytest.mark.usefixtures("brief_search")
def test_single_points_can_be_declined(how, monkeypatch):
    monkeypatch.setattr(foreign, "_SECONDS_TO_SORT_OUT", math.inf)  # a busy machine would run out

    def hybrid(case, tau, x, y):
        beyond = x > 0.745
        if how == "raise" and beyond.any():
            raise NotImplementedError
        r = exact(case, tau, x, y)
        return (
            np.where(beyond, None, r) if how == "None" else np.ma.masked_array(r + beyond, beyond)
        )

    table = audit(hybrid, "BC", 256)
    assert table["passed"].all()
    assert table["measured"]["declined_share"] == pytest.approx(0.25, abs=0.01)


@pytest.mark.usefixtures("brief_search")
def test_declining_everything_shows_nothing():
    table = audit(lambda case, tau, x, y: np.ma.masked_all(len(tau)), "BC", 256)
    assert list(table.index[~table["passed"]]) == [
        "max_abs_error",
        "mean_abs_error",
        "declined_share",
    ]
    assert "unknown" in table["reason"]["max_abs_error"]


@pytest.mark.slow
def test_an_asymmetry_is_located():
    function = with_defect(lambda tau, x, y: (x < 0.2) & (y > 0.7) & (abs(tau) < 0.02), 0.01)
    worst = gridlab.worst_case("BB", method=function, points=256).iloc[0]
    assert worst["max_asymmetry"] == pytest.approx(0.01, abs=1e-9)
    at = place(worst["findings"].split("swapping")[1])
    assert min(at["pi0_x"], at["pi0_y"]) < 0.2 < 0.7 < max(at["pi0_x"], at["pi0_y"])


@pytest.mark.slow
@pytest.mark.parametrize(("answer", "expected"), [(-0.985, 0), (0.5, 1.49)])
def test_a_flat_bridge_excuses_only_what_tau_cannot_tell(answer, expected):
    def function(case, tau, x, y):
        r = exact(case, tau, x, y)
        return np.where((r < -0.98) & (x > 0.9) & (y > 0.9), answer, r)

    worst = gridlab.worst_case("BB", method=function, points=256)["max_abs_error"][0]
    assert worst == pytest.approx(expected, abs=1e-6)


ELSEWHERE = """
import os, sys
import numpy as np

def inverse(case, tau, x, y):
    print("chatter")
    if case == "TT":
        return None
    if case == "BB":
        raise NotImplementedError
    if (tau == 0.25).any():
        os._exit(3)
    if (tau == 0.5).any():
        raise ValueError("half")
    return [None if t < 0 else os.getpid() + x[k].sum() for k, t in enumerate(tau)]
"""


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_a_function_in_another_interpreter(cli):
    Path("far.py").write_text(ELSEWHERE)
    function = gridlab.function_in(sys.executable, "far.py:inverse")

    def call(case, *tau):
        return function(case, np.array(tau), np.full((len(tau), 2), 0.25), np.zeros(len(tau)))

    first = call("OC", 0.1, -0.1)
    assert list(first.mask) == [False, True]
    assert first[0] == call("OC", 0.1)[0] != os.getpid() + 0.5
    assert call("TT", 0.1) is None
    with pytest.raises(NotImplementedError):
        call("BB", 0.1)
    with pytest.raises(RuntimeError, match="ValueError: half"):
        call("OC", 0.5)
    with pytest.raises(RuntimeError, match="status 3"):
        call("OC", 0.25)
    assert call("OC", 0.1)[0] != first[0]
    function = pickle.loads(pickle.dumps(function))
    assert math.modf(call("OC", 0.1)[0])[0] == 0.5

    far = "--python", sys.executable, "--method"
    assert (
        "out_of_range"
        in cli("check", *far, "far.py:inverse", "--cases", "OC", "--points", 8, status=1).out
    )
    assert "no function 'other'" in cli("check", *far, "far.py:other", status=2).err
    assert "goes with" in cli("check", *far, "series", status=2).err
    assert (
        "not a program"
        in cli("check", "--method", "far.py:inverse", "--python", "no", status=2).err
    )
