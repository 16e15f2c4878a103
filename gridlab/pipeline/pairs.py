"""A row for each pair: its sample size, estimate, interval and test."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.core.inference.trials import q_values
from gridlab.errors import InputError, number_in
from gridlab.inverse.methods import Inverter
from gridlab.pipeline.evidence import Batch, Evidence

_FOR_LIMITS = Inverter.of("series", tol=1e-5, r_max=1.0)  # far finer than any interval is wide
_BYTES_A_ROW = 250  # nine numbers, three times over: in batches, stacked and sorted
_P_EDGES = np.append(0, np.geomspace(1e-15, 1, 1501))  # a hundred bins to a decade


class _Cutoff(NamedTuple):
    largest_p: float  # above which no q is small enough
    tests: int
    below: int  # how many have a p up to that


def check_levels(confidence: float, max_q: float | None) -> None:
    if number_in("confidence", confidence, 0, 1) in (0, 1):
        raise InputError(f"confidence must lie strictly between 0 and 1, not {confidence}")
    if max_q is not None:
        number_in("max_q", max_q, 0, 1)


def pair_table(evidence: Evidence, confidence: float, max_q: float | None) -> pd.DataFrame:
    """Every pair, in the matrix's order; or those with q ≤ max_q, never holding the rest."""
    check_levels(confidence, max_q)
    cutoff = None if max_q is None else _cutoff(evidence, max_q)
    entries = len(evidence.x.labels) * len(evidence.y.labels)
    every_pair = entries // 2 if evidence.symmetric else entries
    size = cutoff.below if cutoff else every_pair
    remedy = "set or lower max_q (--max-q)"
    require_memory(f"a table of {size:,} pairs", _BYTES_A_ROW * size, remedy)
    parts = evidence.map(partial(_rows, confidence=confidence, cutoff=cutoff))
    rows = np.hstack([np.empty((8, 0)), *parts])
    if evidence.symmetric:
        rows[:2] = np.sort(rows[:2], axis=0)  # i before j
    order = np.argsort(rows[0] * len(evidence.y.labels) + rows[1], kind="stable")
    i, j, n, tau, r, low, high, p = rows[:, order]
    table = pd.DataFrame(
        {
            "x": evidence.x.labels[i.astype(np.int64)],
            "y": evidence.y.labels[j.astype(np.int64)],
            "n": n.astype(np.int64),
            **{"tau": tau, "r": r, "low": low, "high": high, "p": p},
            "q": q_values(p, cutoff.tests if cutoff else None),
        }
    )
    return table if max_q is None else table[table["q"] <= max_q].reset_index(drop=True)


def q_matrix(evidence: Evidence) -> Floats:
    """Each pair's q; NaN if it is undefined, and 0 on the diagonal of one table."""
    parts = evidence.map(lambda batch: [batch.i, batch.j, p_values(batch)])
    i, j, p = np.hstack([np.empty((3, 0)), *parts])
    q = np.zeros(evidence.tau.shape)
    q[i.astype(np.int64), j.astype(np.int64)] = q_values(p)
    return q + q.T if evidence.symmetric else q


def p_values(batch: Batch) -> Floats:
    return np.where(np.isnan(batch.r), np.nan, batch.trials.p_values())


def _cutoff(evidence: Evidence, max_q: float) -> _Cutoff:
    """From a histogram of p, in a pass of its own: keeping each p would take a whole matrix."""
    histograms = evidence.map(lambda batch: np.histogram(p_values(batch), _P_EDGES)[0])
    at_most = np.cumsum(sum(histograms, np.zeros(len(_P_EDGES) - 1, np.int64)))
    tests = int(at_most[-1])
    last = np.flatnonzero(_P_EDGES[:-1] * tests <= max_q * at_most)[-1]
    return _Cutoff(float(_P_EDGES[last + 1]), tests, int(at_most[last]))


def _rows(batch: Batch, confidence: float, cutoff: _Cutoff | None) -> Floats:
    p = p_values(batch)
    if cutoff:
        kept = p <= cutoff.largest_p
        batch, p = batch[kept], p[kept]
    limits = intervals(batch, confidence)
    return np.array([batch.i, batch.j, batch.trials.range.n, batch.tau, batch.r, *limits, p])


def intervals(batch: Batch, confidence: float) -> tuple[Floats, Floats]:
    low, high = r_at(batch, *batch.trials.interval(confidence))
    # The estimate may lie just outside: it stops at r_max, and may come from a grid.
    return np.minimum(low, batch.r), np.maximum(high, batch.r)


def r_at(batch: Batch, *positions: Floats) -> Floats:
    """A row for each of the positions. They are inverted together, and so expanded only once."""
    tau = np.column_stack(
        [np.where(abs(position) == 1, position, batch.tau_at(position)) for position in positions]
    )
    tau[np.isnan(batch.r)] = np.nan
    r, _ = _FOR_LIMITS(batch.pairs.repeated(len(positions)), tau.ravel())
    return r.reshape(tau.shape).T
