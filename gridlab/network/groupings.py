"""Binary variables that are real groupings, such as sex or site, and so no cut normal variable.

A grouping that shifts x and y gives them a correlation of about 2/π · rₓ · rᵧ, where rₓ and rᵧ
are their latent correlations with it. The model expects all of rₓ · rᵧ, so it takes out too much,
and leaves an edge of the opposite sign. With enough such variables, they explain more than all
of the grouping's variance, and the weights run to ±1.
"""

import math
from collections.abc import Iterator

import numpy as np

from gridlab.base.arrays import Bools, Floats
from gridlab.errors import listing
from gridlab.pipeline.fit import Fit

_SHIFTED, _ERRORS = 0.25, 5  # the least |r| of a shifted variable; and in sampling errors
_MOST_SHIFTED = 12  # the strongest; among more, noise alone would explain much
_NEARLY_ALL = 0.95  # of a variance
# Of rₓ · rᵧ. Below this, x and y may well be independent causes of the binary variable.
_LEAST_SHARE = 0.25
_FEWEST_EDGES = 3


def grouping_notes(fit: Fit, weights: Floats) -> Iterator[str]:
    r = np.nan_to_num(fit.evidence.pointwise)
    least = max(_SHIFTED, _ERRORS / math.sqrt(fit.effective_rows()))
    is_binary = np.array(fit.x.types) == "binary"
    groupings = [
        k
        for k in np.flatnonzero(is_binary).tolist()
        if _is_grouping(k, r, weights, least, is_binary)
    ]
    if groupings:
        names = fit.x.columns.labels[groupings]
        yield (
            f"{listing(names)}: binary, and partial correlations given it are implausible, as when "
            "a real grouping such as sex shifts other variables; it then adds false edges among "
            f"them. Compare rows within its groups, with within={names.tolist()[0]!r} (--within)"
        )


def _is_grouping(column: int, r: Floats, weights: Floats, least: float, is_binary: Bools) -> bool:
    # Among binary variables alone, as in a test of many items, r is too rough to tell.
    strength = np.where(is_binary, 0, np.abs(r[column]))
    shifted = np.argsort(-strength)[: min(np.count_nonzero(strength > least), _MOST_SHIFTED)]
    if len(shifted) < 2:
        return False
    with_it, among = r[column, shifted], r[np.ix_(shifted, shifted)]
    expected = np.outer(with_it, with_it)
    falls_short = np.triu((among / expected > _LEAST_SHARE) & (among / expected < 1), 1)
    is_opposed = weights[np.ix_(shifted, shifted)] * expected < 0
    if np.count_nonzero(falls_short & is_opposed) >= max(_FEWEST_EDGES, len(shifted) / 2):
        return True
    explained = with_it @ np.linalg.lstsq(among, with_it, rcond=0.02)[0]
    return bool(
        explained > _NEARLY_ALL and falls_short.sum() > len(shifted) * (len(shifted) - 1) / 4
    )
