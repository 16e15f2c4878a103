"""Each pair's level shares, which choose its bridge function.

A column without gaps has the same shares beside every such column. Where either column has gaps,
the pair gets the shares that its complete rows alone would give it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.threads import chunks
from gridlab.core.bridge.shared_rows import Margins, SharedRows, describe
from gridlab.core.bridge.ties import small_sample_bias
from gridlab.core.bridge.variables import Pairs, Variables
from gridlab.pipeline.column_types import Typed, pairs_by_case

# Of pairs with shares of their own, and of those times their strata: a few megabytes of edges.
_PAIRS_AT_ONCE, _VARIABLES_AT_ONCE = 1 << 13, 1 << 17


class Lot(NamedTuple):
    """Pairs of one case, with the shares of whole columns; and their columns in the two blocks."""

    pairs: Pairs
    i: Ints
    j: Ints


@dataclass(frozen=True)
class Shares:
    """Of the pairs of two blocks."""

    x: Typed
    y: Typed
    x_margins: Sequence[Margins] = ()  # of each stratum; none if no value is missing
    y_margins: Sequence[Margins] = ()

    def by_case(self) -> Iterator[list[Lot]]:
        """`pairs_by_case` as one lot; or apart from that, its pairs with gaps as small lots."""
        at_once = min(_PAIRS_AT_ONCE, _VARIABLES_AT_ONCE // len(self.x.ties))
        for pairs, i, j in pairs_by_case(self.x, self.y):
            if not self.x_margins:
                yield [Lot(pairs, i, j)]
                continue
            has_gaps = self._have_gaps(i, j)
            if (complete := np.flatnonzero(~has_gaps)).size:
                yield [Lot(pairs[complete], i[complete], j[complete])]
            gappy = np.flatnonzero(has_gaps)
            lots = (gappy[part] for part in chunks(len(gappy), at_once))
            yield [Lot(pairs[lot], i[lot], j[lot]) for lot in lots]

    def bridged(self, lot: Lot, stratum_weights: Floats | None) -> Pairs:
        """The pairs, with the shares and the weights of their bridge functions.

        `stratum_weights` are those in τ, as [pair, stratum], if there are several strata.
        """
        pairs, i, j = lot
        if self.x_margins and self._have_gaps(i, j).any():
            x_side, y_side = (self.x_margins, i), (self.y_margins, j)
            x, x_numbers, x_scales = _on_shared_rows(pairs.x.kind, self.x, *x_side, *y_side)
            y, y_numbers, y_scales = _on_shared_rows(pairs.y.kind, self.y, *y_side, *x_side)
            pairs = Pairs(x, y, x_numbers, y_numbers)
            stratum_weights = np.ones((len(i), 1)) if stratum_weights is None else stratum_weights
        elif stratum_weights is None:
            return pairs
        else:
            x_scales, y_scales = self.x.scales[i], self.y.scales[j]
        scaled = np.ascontiguousarray(stratum_weights * x_scales * y_scales)
        return replace(pairs, stratum_weights=scaled)

    def _have_gaps(self, i: Ints, j: Ints) -> Bools:
        x_gaps, y_gaps = self._columns_with_gaps
        return x_gaps[i] | y_gaps[j]

    @cached_property
    def _columns_with_gaps(self) -> list[Bools]:
        return [
            np.any([np.diff(stratum.gap_starts) for stratum in margins], axis=0)
            for margins in (self.x_margins, self.y_margins)
        ]


def _on_shared_rows(
    kind: str, typed: Typed, margins: Sequence[Margins], i: Ints, others: Sequence[Margins], j: Ints
) -> tuple[Variables, Ints, Floats]:
    """Variables, each pair's number among them, and each pair's `Typed.scales`."""
    strata = list(zip(margins, others, strict=True))
    is_ordinal = np.array(typed.types) == "ordinal" if kind == "O" else None
    described, by_stratum = zip(*(describe(x, i, y, j, is_ordinal) for x, y in strata), strict=True)
    shared = SharedRows(*np.stack(described, axis=1))  # now [stratum, pair]
    is_compared, numbers = shared.rows >= 2, np.arange(len(i), dtype=np.int64)
    if kind != "O":
        pi0 = shared.share_at_minimum * (kind != "C")
        if kind == "T":  # with no zero and no tie at its minimum, it is continuous
            assert typed.starts_at_zero is not None
            has_a_zero = typed.starts_at_zero[:, i] & (shared.keeps_minimum > 0)
            pi0 = pi0 * np.any(is_compared & (has_a_zero | (shared.at_minimum > 1)), axis=0)
        if len(strata) == 1:  # few rows allow few shares, so that many pairs have the same
            numbers, values = pd.factorize(pi0[0])
            numbers, pi0 = numbers.astype(np.int64), values[None]
        by_stratum = tuple(Variables.of(kind, of_stratum) for of_stratum in pi0)
    variables, scales = Variables.in_strata(by_stratum), shared.varies.T
    if len(strata) > 1:
        is_stratified = np.count_nonzero(is_compared, axis=0) > 1
        bias = small_sample_bias(variables) / np.maximum(shared.effective_rows.T, 1)
        scales = scales * (1 + bias * is_stratified[:, None])
    return replace(variables, are_by_pair=True), numbers, scales
