import inspect
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import gridlab
from gridlab.inverse.bridge import derivative
from gridlab.inverse.bridge.variables import Pairs
from tests.reference import make_bridge_values as generator
from tests.support import BRIDGE_VALUES, FIVE_CASES, REFERENCE

cases = st.sampled_from(FIVE_CASES)
shares = st.floats(1e-4, 1 - 1e-4)
correlations = st.floats(-0.999, 0.999)


@pytest.mark.parametrize("case", FIVE_CASES)
def test_reference_values(case):
    known = pd.read_csv(BRIDGE_VALUES, float_precision="round_trip")
    known = known.query("case == @case").fillna(0)
    pi0 = known["pi0_x"], known["pi0_y"]
    assert np.abs(gridlab.bridge(case, known["r"], *pi0) - known["tau"]).max() < 1e-15
    slopes = derivative(Pairs.of(case, *pi0), known["r"].to_numpy())
    assert np.abs(slopes - known["slope"]).max() < 1e-13
    error = np.abs(gridlab.bridge_inverse(case, known["tau"], *pi0, "org") - known["r"])
    # Where F is nearly flat, the last digit of a stored τ moves r by more than the solver errs.
    for row in known[(known["slope"] >= 1e-5) & (error > 3e-12)].itertuples():
        tau, _ = generator.bridge_and_slope(case, row.r, [row.pi0_x], [row.pi0_y])
        assert tau == pytest.approx(row.tau, abs=1e-15, rel=0)
        assert abs(gridlab.bridge_inverse(case, tau, row.pi0_x, row.pi0_y, "org") - row.r) < 3e-12


@pytest.mark.slow
@pytest.mark.parametrize("file", generator.FILES, ids=lambda file: file.name)
def test_the_generator_confirms_a_sample_of_each_case(file):
    rows = pd.DataFrame(generator.rows_of(file)).groupby("case").sample(1, random_state=3)
    for row in rows.to_dict("records"):
        assert generator.distance(row, generator.recomputed(row)) < 1e-13
    assert "gridlab" not in {name.partition(".")[0] for name in imports_of(generator)}


def imports_of(module):
    return re.findall(r"^\s*(?:from|import) (\S+)", inspect.getsource(module), re.MULTILINE)


def test_ordinal_reference_values():
    known = pd.read_csv(REFERENCE / "ordinal_bridge_values.csv", dtype=str).fillna("0")
    for case, r, x, y, tau in known.itertuples(index=False):
        x, y = (np.squeeze(np.array(text.split(), float)) for text in (x, y))
        assert gridlab.bridge(case, float(r), x, y) == pytest.approx(float(tau), abs=1e-15)
        assert gridlab.bridge_inverse(case, float(tau), x, y) == pytest.approx(float(r), abs=3e-12)


@given(cases, correlations, correlations, shares, shares)
def test_monotone(case, a, b, x, y):
    low, high = gridlab.bridge(case, sorted([a, b]), x, y)
    assert low <= high + 1e-15


@given(cases, correlations, shares, shares)
def test_symmetries(case, r, x, y):
    tau = gridlab.bridge(case, r, x, y)
    assert gridlab.bridge(case[::-1], r, y, x) == pytest.approx(tau, abs=1e-14)
    if case[1] != "T":  # reversing a binary or continuous y reverses the correlation
        assert gridlab.bridge(case, -r, x, 1 - y) == pytest.approx(-tau, abs=1e-13)


@given(cases, correlations, shares, shares)
def test_round_trip(case, r, x, y):
    assume(derivative(Pairs.of(case, x, y), np.array([r]))[0] >= 1e-5)
    tau = gridlab.bridge(case, r, x, y)
    assert gridlab.bridge_inverse(case, tau, x, y, "org") == pytest.approx(r, abs=1e-8)


def test_limits_between_kinds():
    r = np.linspace(-0.99, 0.99, 7)
    assert np.allclose(gridlab.bridge("TT", r, 0, 0), 2 / np.pi * np.arcsin(r), atol=1e-14, rtol=0)
    assert np.allclose(gridlab.bridge("OT", r, [0.3], 0.6), gridlab.bridge("BT", r, 0.3, 0.6))
    many = np.arange(1, 200) / 200
    assert np.allclose(gridlab.bridge("OC", r, many), gridlab.bridge("CC", r), atol=2e-3)


def test_broadcasting_and_spelling():
    assert gridlab.bridge("tt", np.zeros((3, 1, 1)), np.full((2, 1), 0.5), [0.1] * 4).shape == (
        3,
        2,
        4,
    )
    assert gridlab.bridge("TC", [], 0.5).shape == (0,)
    assert gridlab.bridge_inverse("TC", [], []).shape == (0,)
    assert isinstance(gridlab.bridge("CC", 0.5), float)
    expected = gridlab.bridge("TC", 0.5, 0.3)
    assert gridlab.bridge("CT", 0.5, 0.3) == gridlab.bridge("CT", 0.5, None, 0.3) == expected


def test_out_of_reach_and_undefined():
    assert list(gridlab.bridge_inverse("BB", [-0.9, 0, 0.9], 0.5, 0.5, "org")) == [-0.999, 0, 0.999]
    assert gridlab.bridge_inverse("TC", 0.99, 0.5, r_max=0.9) == 0.9
    assert gridlab.bridge_inverse("CC", 1.0) == 1.0
    assert np.isnan(gridlab.bridge_inverse("BC", [0.1, np.nan], [1.0, 0.5])).all()
    assert gridlab.bridge("BC", 0.5, 0.0) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("TC", 0.5, 1.2), r"pi0_x.*\[0, 1\].*1.2"),
        (("TC", 0.5, np.nan), "pi0_x"),
        (("TT", 0.5, 0.2), "needs pi0_y"),
        (("TX", 0.5, 0.2), "unknown case"),
        (("TC", 1.5, 0.2), r"\[-1, 1\]"),
        (("TC", [0.1, 0.2], [0.1, 0.2, 0.3]), "broadcast"),
        (("OC", 0.5, [0.6, 0.2]), "must not decrease"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(gridlab.InputError, match=message):
        gridlab.bridge(*arguments)
