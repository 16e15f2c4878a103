"""Calls the Python port of latentcor. This file runs in its environment, not in gridlab's.

gridlab check --python .venv-audit/bin/python --method experiments/latentcor/adapter.py:latentcor
"""

import importlib
import sys

import numpy as np

package = importlib.import_module("latentcor.latentcor")

TYPES = {"C": "con", "B": "bin", "T": "tru", "O": "ter"}
DIGITS = {"C": "0", "B": "1", "T": "2", "O": "3"}
RATIO, TOL = 0.9, 1e-8  # its defaults


def _in_its_terms(case, tau, pi0_x, pi0_y):
    x, y = (np.broadcast_to(shares.T, (2, len(tau))) for shares in (pi0_x, pi0_y))
    return DIGITS[case[0]] + DIGITS[case[1]], x, y


def bound(case, tau, pi0_x, pi0_y):
    """Its bound on |tau|. Its tables are indexed by tau over this."""
    switch = package.r_switch
    return switch.bound_switch(switch, *_in_its_terms(case, tau, pi0_x, pi0_y))


def latentcor(case, tau, pi0_x, pi0_y):
    """Its tables. The points beyond its boundary, which it would solve one by one, are declined."""
    switch, (code, x, y) = package.r_switch, _in_its_terms(case, tau, pi0_x, pi0_y)
    inside = np.abs(tau) <= RATIO * bound(case, tau, pi0_x, pi0_y)
    r = np.ma.masked_all(len(tau))
    if inside.any():
        query = tau[inside], x[:, inside], y[:, inside]
        r[inside] = switch.r_approx(switch, *query, code, TOL, RATIO)
    return r


def estimate(table, case, method):
    """Through its public interface, from two columns of data."""
    types = [TYPES[kind] for kind in case]
    return package.latentcor(table, types, method, use_nearPD=False)["Rpointwise"].iloc[0, 1]


if __name__ == "__main__":
    case, file = sys.argv[1:]
    print(*(estimate(np.loadtxt(file), case, method) for method in ("approx", "original")))
