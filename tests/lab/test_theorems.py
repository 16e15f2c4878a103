"""Each bound's value. A bound that is far too large has no violation, and would pass unnoticed."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import gridlab
from gridlab.lab.bounds import theorems
from gridlab.lab.bounds.checks import theorem_bound

# At the second point Theorem 4 takes the second term of its maximum, and at the others the first.
h, r, M = np.array([[0.02, 0.1, 0.005], [-0.6, 0.15, 0.9], [1.64, 0.2, 2.32]])

# Computed in R, from the formulas as the paper prints them; the corrected one is in docs/paper.md.
THEOREMS = {
    "theorem3": [0.0450905875325, 0.00337222690838, 0.115171144285],
    "theorem3_corrected": [0.204792524588, 0.00108252599959, 7.72751876348],
    "theorem4": [907.533050475, 0.261820666198, 650364.528886],
}
LEMMAS = {
    "lemma_bc_tau": [278.141413224, 0.832063638411, 11366.9363251],
    "lemma_bc_delta": [5.33253959516, 0.188358982871, 39.4979058599],
    "lemma_tc_tau": [9075330.50475, 40.8826995789, 104058324622],
    "lemma_tc_delta": [39615.6265623, 45.95589746, 8161325.76526],
}


def test_theorem_2_is_attained_by_a_paraboloid():
    """For Σ xᵢ² on a cube of side h, the error at the centre is d · h² / 4, and f″ is 2."""
    for dimension in (2, 3):
        assert theorems.theorem2(dimension, h, 2.0) == pytest.approx(dimension * h**2 / 4)


@pytest.mark.parametrize("name", THEOREMS)
def test_theorems(name):
    its_r = np.abs(r) if name == "theorem3_corrected" else r  # it takes the cell's largest |r|
    assert getattr(theorems, name)(h, its_r, M) == pytest.approx(THEOREMS[name], rel=1e-10)


@pytest.mark.parametrize("name", LEMMAS)
def test_lemmas(name):
    assert getattr(theorems, name)(r, M) == pytest.approx(LEMMAS[name], rel=1e-10)


def test_theorem_4_gets_a_cells_own_width_and_threshold():
    """At this r its maximum is √(1 − r²), which is within 1% of 1 all over the cell."""
    cell = {"cases": ["TC"], "axis": "delta", "pi0": [0.5, 0.6], "tau": [0.0, 0.01]}
    delta = ndtri(0.6)  # both the cell's width and its largest Δ
    expected = 4 * delta**2 / ndtr(-np.sqrt(2) * delta) ** 2
    assert theorem_bound(gridlab.build_grid(cell), "TC") == pytest.approx(expected, rel=0.01)
