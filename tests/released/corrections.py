"""Where today's numbers correct released ones, and by how much at most. All others must stay.

That the new numbers are right is tested apart: against complete rows, and by simulation.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

TWICE_TOL = 2e-6
BEFORE_THE_CORRECTIONS = ("0.1.0", "0.2.0", "0.3.0")


class Correction(NamedTuple):
    most: dict[str, float]  # by column
    of_variables: tuple[str, ...] = ()  # if only their pairs move


NONE = Correction({})
# A pair with gaps takes its shares from the rows that it shares.
_SHARED_ROWS = Correction({"r": 0.04, "low": 0.025, "high": 0.02}, ("crp", "Roseburia"))
# With that, subjects have a sandwich, and weights their exact variance.
_DESIGNED = Correction({"r": 0.02, "low": 0.025, "high": 0.02, "p": 0.05, "q": 0.075})
# A stored fit keeps its r, but gets the variance of weights.
OF_STORED_WEIGHTS = Correction(dict.fromkeys(["low", "high", "p", "q"], 0.002))

CORRECTIONS = {
    "pairs: gaps": _SHARED_ROWS,
    "pairs: gaps in one table": _SHARED_ROWS,
    "pairs: adaptive": _SHARED_ROWS,
    "designed fit": _DESIGNED,
    "designed cross": _DESIGNED,
    "designed cca": Correction(dict.fromkeys(["correlation", "penalty_x", "penalty_y"], 0.015)),
    "designed groups": Correction(
        dict.fromkeys(["r_case", "r_control", "difference"], 0.02)
        | {"low": 0.04, "high": 0.04, "p": 0.05, "q": 0.075}
    ),
    "three groups": Correction({"p": 0.01, "q": 0.01}),  # Bartlett's correction
}


# With weights and gaps, a pair's leverages come from the rows that it shares.
_LEVERAGES = Correction(dict.fromkeys(["low", "high", "p", "q"], 0.0025))
SINCE_0_4_0 = {
    **dict.fromkeys(["designed fit", "designed cross", "designed groups"], _LEVERAGES),
    "designed network": Correction({"weight": 2e-4, "q": 1e-4}),
}


def since_then(release, correction, name=None):
    later = SINCE_0_4_0.get(name, NONE)
    if release.name not in BEFORE_THE_CORRECTIONS:
        return later
    return correction._replace(most=dict(Counter(correction.most) + Counter(later.most)))


def assert_as_corrected(released, found, correction):
    undone = found.copy()
    may_move = np.ones(len(found), bool)
    if correction.of_variables:
        may_move = found[["x", "y"]].isin(correction.of_variables).any(axis=1)
    for column, most in correction.most.items():
        is_near = may_move & ((found[column] - released[column]).abs() <= most)
        undone[column] = found[column].mask(is_near, released[column])
    pd.testing.assert_frame_equal(undone, released, rtol=0, atol=TWICE_TOL, check_dtype=False)
