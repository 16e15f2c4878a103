"""Each pair's level shares, which choose its bridge function.

A column without gaps has the same shares beside every such column. Where either column has gaps,
the pair gets the shares that its complete rows alone would give it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.threads import chunks
from gridlab.core.ties.shared_rows import Margins, SharedRows, describe
from gridlab.core.ties.whole_columns import small_sample_bias
from gridlab.inverse.bridge.variables import Pairs, Variables
from gridlab.pipeline.column_types import Typed, pairs_by_case

# Of pairs with shares of their own, a few megabytes of edges. Within that, a larger lot is quicker,
# as more of its pairs have equal shares, and so one expansion between them.
_VARIABLES_AT_ONCE = 1 << 17  # pairs times strata
_ORDINAL_PAIRS_AT_ONCE = 1 << 13  # each of which may have many edges
_WEIGHTS_AT_ONCE = 1 << 18  # of other pairs in their strata: 2 MB


class Lot(NamedTuple):
    """Pairs of one case, with the shares of whole columns; and their columns in the two blocks."""

    pairs: Pairs
    i: Ints
    j: Ints

    def some(self, which: Ints | slice) -> "Lot":
        return Lot(self.pairs[which], self.i[which], self.j[which])

    def cut(self, most_pairs: int) -> list["Lot"]:
        if 0 < len(self.i) <= most_pairs:
            return [self]
        return [self.some(part) for part in chunks(len(self.i), most_pairs)]


@dataclass(frozen=True)
class Shares:
    """Of the pairs of two blocks."""

    x: Typed
    y: Typed
    x_margins: Margins | None = None  # if some value is missing
    y_margins: Margins | None = None

    def by_case(self, most_pairs: int) -> Iterator[list[Lot]]:
        """`pairs_by_case` in lots that fit in memory. Those with gaps come apart from the rest."""
        strata = self.x.ties.strata
        for pairs, i, j in pairs_by_case(self.x, self.y):
            at_once = min(most_pairs, _WEIGHTS_AT_ONCE // strata)
            whole = Lot(pairs.sharing_expansions() if len(i) > at_once else pairs, i, j)
            if not self.x_margins:
                yield whole.cut(at_once)
                continue
            has_gaps = self._have_gaps(i, j)
            yield whole.some(np.flatnonzero(~has_gaps)).cut(at_once)
            at_once = min(at_once, _VARIABLES_AT_ONCE // strata)
            if "O" in pairs.case:
                at_once = min(at_once, _ORDINAL_PAIRS_AT_ONCE)
            yield whole.some(np.flatnonzero(has_gaps)).cut(at_once)

    def bridged(self, lot: Lot) -> Pairs:
        """The pairs, with the shares and the stratum weights of their bridge functions."""
        pairs, i, j = lot
        if self.x_margins and self.y_margins and self._have_gaps(i, j).any():
            x_side, y_side = (self.x_margins, i), (self.y_margins, j)
            if self.x.starts_at_zero is not None:
                x = _on_shared_rows(pairs.x.kind, self.x, *x_side, *y_side)
                y = _on_shared_rows(pairs.y.kind, self.y, *y_side, *x_side)
                scaled = x.stratum_weights * x.scales * y.scales
                return Pairs(x.variables, y.variables, x.numbers, y.numbers, scaled)
            # A fit of 0.3.0 or earlier took the shares of whole columns, and keeps to them.
            if pairs.x.strata == 1:
                return pairs
            weights = _stratum_weights(describe(*x_side, *y_side)[0])
        elif pairs.x.strata == 1:
            return pairs
        else:
            weights = self.x.stratum_weights[i]
        return replace(pairs, stratum_weights=weights * self.x.scales[i] * self.y.scales[j])

    def _have_gaps(self, i: Ints, j: Ints) -> Bools:
        x_gaps, y_gaps = self._columns_with_gaps
        return x_gaps[i] | y_gaps[j]

    @cached_property
    def _columns_with_gaps(self) -> list[Bools]:
        sides = filter(None, (self.x_margins, self.y_margins))
        return [np.diff(margins.gap_starts[:: margins.strata]) > 0 for margins in sides]


class _ByPair(NamedTuple):
    """One side of some pairs, on the rows that each pair shares."""

    variables: Variables
    numbers: Ints  # of each pair's variable
    stratum_weights: Floats  # these two are as in `Typed`, but by pair
    scales: Floats


def _on_shared_rows(
    kind: str, typed: Typed, margins: Margins, i: Ints, others: Margins, j: Ints
) -> _ByPair:
    is_ordinal = np.array(typed.types) == "ordinal" if kind == "O" else None
    shared, variables = describe(margins, i, others, j, is_ordinal)
    is_compared = shared.rows >= 2
    numbers = np.arange(len(i), dtype=np.int64)
    if kind != "O":
        pi0 = np.zeros_like(shared.share_at_minimum) if kind == "C" else shared.share_at_minimum
        if kind == "T":  # with no zero and no tie at its minimum, it is continuous
            assert typed.starts_at_zero is not None
            has_a_zero = typed.starts_at_zero[i] & (shared.keeps_minimum > 0)
            is_cut = is_compared & (has_a_zero | (shared.at_minimum > 1))
            pi0 = pi0 * is_cut.any(axis=1, keepdims=True)
        # Few rows allow few shares, so that many pairs have the same.
        lists, values = pd.factorize(pi0.ravel())
        variables = Variables.of(kind, values)
        if margins.strata == 1:
            numbers = lists.astype(np.int64)
        else:
            variables = replace(variables, by_stratum=lists.astype(np.int64).reshape(pi0.shape))
    else:
        variables = variables.in_strata(margins.strata)
    scales = shared.varies
    if margins.strata > 1:
        is_stratified = np.count_nonzero(is_compared, axis=1) > 1
        bias = small_sample_bias(variables) / np.maximum(shared.effective_rows, 1)
        scales = scales * (1 + bias * is_stratified[:, None])
    return _ByPair(replace(variables, are_by_pair=True), numbers, _stratum_weights(shared), scales)


def _stratum_weights(shared: SharedRows) -> Floats:
    weights = np.where(shared.rows >= 2, shared.weight, 0.0)
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)
