"""Independent, slow ways to the same numbers."""

import ctypes
import os
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
BRIDGE_VALUES = ROOT / "gridlab" / "lab" / "check" / "baselines" / "bridge_values.csv"
UNDER_WINE = os.name == "nt" and hasattr(ctypes.windll.ntdll, "wine_get_version")
not_under_wine = pytest.mark.skipif(UNDER_WINE, reason="its tool does not load under Wine")
FIVE_CASES = ["TC", "TT", "BC", "BB", "TB"]
ORDINAL_CASES = ["OC", "OT", "OB", "OO"]


def brute_force_tau(X):
    signs = np.nan_to_num(np.sign(X[:, None] - X[None])).reshape(-1, X.shape[1])
    present = 1.0 - np.isnan(X)
    rows = present.T @ present
    with np.errstate(invalid="ignore"):
        tau = signs.T @ signs / (rows * (rows - 1))
    np.fill_diagonal(tau, 1)
    return tau


def tau_a_from_scipy(x, y):
    from scipy.stats import kendalltau

    pairs = len(x) * (len(x) - 1) / 2
    sizes = [np.unique(values, return_counts=True)[1].astype(float) for values in (x, y)]
    untied = [1 - np.sum(size * (size - 1) / 2) / pairs for size in sizes]
    return kendalltau(x, y).statistic * np.sqrt(untied[0] * untied[1])


def queries(case, count, seed, low=0.01, r_max=0.99):
    """r, and the shares of x and y; an ordinal variable's middle level may be very rare."""
    rng = np.random.default_rng(seed)

    def shares(kind):
        two = np.sort(rng.uniform(low, 1 - low, (count, 2)))
        return {"O": two, "C": np.zeros(count)}.get(kind, rng.uniform(low, 1 - low, count))

    return rng.uniform(-r_max, r_max, count), shares(case[0]), shares(case[1])
