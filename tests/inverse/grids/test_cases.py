"""Each case's record against the bridge functions, and each scale against itself."""

import numpy as np
import pytest

import gridlab
from gridlab.inverse.bridge import forward, reach
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.boundary import RULES
from gridlab.inverse.grids.cases import GRID_CASES, abd, case_of, evaluate
from gridlab.inverse.grids.scales import TAU_SCALES
from gridlab.inverse.grids.spec import tau_limit
from tests.support import queries


def pairs_of(name):
    return Pairs.of(name, *queries(name, 200, 5, 0.02)[1:])


@pytest.mark.parametrize("name", GRID_CASES)
def test_the_smallest_limit_is_the_reach(name):
    case, pairs = case_of(name), pairs_of(name)
    for sign, formulas in ((-1, case.below), (1, case.above)):
        limits = [evaluate(formula, pairs) for formula in formulas]
        assert np.min(limits, axis=0) == pytest.approx(reach(pairs, sign), abs=1e-14)


@pytest.mark.parametrize("scale", TAU_SCALES.values(), ids=TAU_SCALES)
@pytest.mark.parametrize("name", GRID_CASES)
def test_back_undoes_forward(name, scale):
    pairs = pairs_of(name)
    for sign in (-1, 1):
        tau = 0.3 * sign * reach(pairs, sign)
        there = scale.forward(pairs, tau)
        assert scale.back(pairs, there[:, None])[:, 0] == pytest.approx(tau, rel=1e-9)


@pytest.mark.parametrize(
    "ask",
    [
        abd,
        lambda pairs: tau_limit(pairs.case, "raw"),
        lambda pairs: RULES["pi0"].limit(pairs, np.ones(200), 0.9),
        lambda pairs: TAU_SCALES["odds"].forward(pairs, np.zeros(200)),
    ],
)
def test_a_case_without_a_record_gets_no_other_cases_formula(ask):
    with pytest.raises(gridlab.InputError, match="unknown"):
        ask(pairs_of("CC"))


@pytest.mark.parametrize("name", GRID_CASES)
def test_the_rational_scale_starts_as_r_does(name):
    pairs, r = pairs_of(name), np.full(200, 1e-6)
    assert TAU_SCALES["rational"].forward(pairs, forward(pairs, r)) == pytest.approx(r, rel=1e-4)
