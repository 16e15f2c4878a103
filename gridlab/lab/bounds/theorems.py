"""The right-hand sides of the paper's bounds. docs/paper.md derives the corrected Theorem 3.

h is a cell's largest width in (τ, Δ). M bounds |Δ| if x is binary, and Δ if it is truncated.
"""

import numpy as np
from scipy.special import ndtr

from gridlab.base.arrays import Floats


def theorem2(dimension: int, h: Floats, largest_curvature: Floats) -> Floats:
    return dimension / 8 * h**2 * largest_curvature


def theorem3(h: Floats, r: Floats, M: Floats) -> Floats:
    return 2 * h**2 * np.abs(r) * (2 * M**2 + 1) * np.exp(M**2)


def theorem3_corrected(h: Floats, largest_r: Floats, M: Floats) -> Floats:
    return np.pi**2 / 16 * h**2 * largest_r * (2 * M**2 + 1) * np.exp(2 * M**2)


def theorem4(h: Floats, r: Floats, M: Floats) -> Floats:
    tail = ndtr(-np.sqrt(2) * M)
    return 4 * h**2 / tail**2 * np.maximum(np.abs(r) / tail, np.sqrt(1 - r**2))


def lemma_bc_tau(r: Floats, M: Floats) -> Floats:
    return np.pi**2 / 2 * np.abs(r) * (2 * M**2 + 1) * np.exp(M**2)


def lemma_bc_delta(r: Floats, M: Floats) -> Floats:
    return np.abs(r) * (1 + np.sqrt(np.pi / 2) * M * np.exp(M**2 / 2))


def lemma_tc_tau(r: Floats, M: Floats) -> Floats:
    return 16 * np.abs(r) / ndtr(-np.sqrt(2) * M) ** 3


def lemma_tc_delta(r: Floats, M: Floats) -> Floats:
    tail = ndtr(-np.sqrt(2) * M)
    return np.sqrt(1 - r**2) * ((4 + 6 * M) / tail + 5 / tail**2)
