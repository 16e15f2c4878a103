"""A short cut for the smallest call: two plain, complete columns of a few rows.

Blocks and tiles cost half a millisecond whatever they hold. This gives what they would, or declines
if there is anything to decide or to warn of.
"""

from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.jit.compiled import kernel
from gridlab.core.bridge.variables import KINDS
from gridlab.pipeline.column_types import MOST_INFERRED_LEVELS, Types, declared_types
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import PairCounts, Route, pair_counts, tally
from gridlab.pipeline.diagnostics import is_weak
from gridlab.pipeline.evidence.batches import Evidence, Remade
from gridlab.pipeline.inverter import Inverter

_MOST_ROWS = 500


class OnePair(NamedTuple):
    types: list[str]
    evidence: Evidence
    counts: PairCounts
    constant: Bools


def one_pair(columns: Columns, given: Types, inverter: Inverter) -> OnePair | None:
    n = columns.n
    if len(columns) != 2 or n > _MOST_ROWS or not isinstance(columns.values, np.ndarray):
        return None
    values, found = np.array(columns.values.T, float, order="C"), np.empty(5, np.int64)
    if columns.ordered or not _count(values, found):
        return None
    score, *sides = found.tolist()
    declared, types, pi0, uncommon = declared_types(given, columns), [], [], 1.0
    for name, floor, distinct in zip(declared, sides[:2], sides[2:], strict=True):
        if distinct == 2:
            types.append("binary")
        elif distinct == n - floor + 1 > MOST_INFERRED_LEVELS:
            types.append("truncated" if floor > 1 else "continuous")
        else:
            return None
        if name not in (None, types[-1]):
            return None
        pi0.append(0.0 if types[-1] == "continuous" else floor / n)
        uncommon *= min(1 - floor / n, floor / n if distinct == 2 else 0.5)

    tau = score / (n * (n - 1) / 2)
    r, route = inverter.one(KINDS[types[0]] + KINDS[types[1]], tau, *pi0)
    if route in (Route.CLAMPED, Route.NO_TABLE) or is_weak(n, uncommon, tau, abs(r)):
        return None
    clipped = route != Route.CLOSED_FORM and abs(r) >= inverter.r_max
    kept = Remade(Columns(values.T, columns.labels, columns.named), types, [slice(0, 2)], False)
    matrices = np.array([[[1, tau], [tau, 1]], [[1, r], [r, 1]]])
    counts = pair_counts(tally(np.array([route]), clipped))
    return OnePair(types, Evidence(kept, kept, matrices[0], matrices[1]), counts, np.zeros(2, bool))


@kernel
def _count(values: Floats, found: Ints) -> bool:
    """Concordant less discordant pairs; each column's rows at its minimum; its distinct values."""
    x, y = values[0], values[1]
    score = x_floor = y_floor = x_distinct = y_distinct = np.int64(0)
    for i in range(len(x)):
        if not (np.isfinite(x[i]) and np.isfinite(y[i])):
            return False
        x_below = y_below = x_repeats = y_repeats = np.int64(0)
        for j in range(len(x)):
            x_less, y_less = np.int64(x[j] < x[i]), np.int64(y[j] < y[i])
            score += x_less * (y_less - np.int64(y[j] > y[i]))
            x_below, y_below = x_below + x_less, y_below + y_less
            x_repeats += (x[j] == x[i]) & (j < i)
            y_repeats += (y[j] == y[i]) & (j < i)
        x_floor, y_floor = x_floor + (x_below == 0), y_floor + (y_below == 0)
        x_distinct, y_distinct = x_distinct + (x_repeats == 0), y_distinct + (y_repeats == 0)
    found[0], found[1], found[2], found[3], found[4] = (
        score,
        x_floor,
        y_floor,
        x_distinct,
        y_distinct,
    )
    return True
