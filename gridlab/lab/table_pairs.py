"""A user's table as queries: the τ and the shares of each of its pairs, case by case."""

import decimal
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from gridlab.base.arrays import Floats, Range
from gridlab.base.limits import require_memory
from gridlab.base.threads import track
from gridlab.errors import InputError, warn
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs, chosen_cases, spellings_of
from gridlab.inverse.grids.cases import GRID_CASES
from gridlab.lab.probes import Queries
from gridlab.lab.space import Space, shares_of
from gridlab.pipeline import tiles
from gridlab.pipeline.column_types import Types
from gridlab.pipeline.design_arguments import with_design

_BYTES_A_PAIR = 400  # its two variables, and a method's work on it
_PAIRS_A_LOT = 1 << 15
_DIGITS = 2  # of a domain's ends: it is then at most a tenth wider than the rarest level needs
_LEAST_WIDTH = 0.1  # of a domain, as a part of the rarer level; a lone variable spans none


class OfCase(NamedTuple):
    pairs: Pairs
    tau: Floats


@dataclass(frozen=True)
class TablePairs:
    """Those that a grid could answer. Two continuous variables, and a constant one, need none."""

    by_case: dict[str, OfCase]

    @classmethod
    def of(cls, table: Any, types: Types) -> Self:
        (columns,) = with_design(table)
        if "within" in columns.design.record:
            raise InputError(
                "the table's plan compares rows within strata, which no grid can answer; "
                "take within out of the plan"
            )
        what = f"taking the pairs of {len(columns):,} variables as queries"
        require_memory(what, _BYTES_A_PAIR * len(columns) ** 2 / 2, "use a sample of the columns")
        parts: dict[str, list[tuple[Floats, Floats, Floats]]] = defaultdict(list)
        beyond_any_grid = 0
        for pairs, tau in _lots(tiles.Blocks(columns, types)):
            is_held = pairs.fit_a_grid
            beyond_any_grid += int(np.sum(~is_held))
            if is_held.any():
                held = pairs[is_held]
                x_shares, y_shares = shares_of(held.x, held.i), shares_of(held.y, held.j)
                parts[pairs.case].append((x_shares, y_shares, tau[is_held]))
        if not parts:
            raise InputError(
                "no pair of the table needs a grid, which is for truncated and binary variables "
                "and ordinal ones of three levels; declare such columns with types (--types)"
            )
        if beyond_any_grid:
            warn(
                f"left out {beyond_any_grid:,} pair(s) with a tied variable, or an ordinal one "
                "that has not three levels, as no grid holds those and MLBD solves them. If such "
                "columns are zero-inflated, declare them truncated with types (--types)"
            )
        by_case = {}
        for case in (case for case in GRID_CASES if case in parts):
            x_shares, y_shares, tau = map(np.concatenate, zip(*parts[case], strict=True))
            by_case[case] = OfCase(Pairs.of(case, x_shares, y_shares), tau)
        return cls(by_case)

    def chosen(self, named: str | Iterable[str] | None, covered: Iterable[str]) -> list[str]:
        """The cases that are named, or else the table's own among those that the grids cover."""
        covered = list(covered)
        both = [case for case in self.by_case if case in covered]
        present = f"the table has pairs of the cases {', '.join(self.by_case)}"
        if not both:
            raise InputError(f"{present}, but the grid has only {', '.join(covered)}")
        spellings = None if named is None else spellings_of(named)
        if spellings is not None:
            cases = chosen_cases(spellings, covered)
            if absent := [case for case in cases if case not in both]:
                raise InputError(f"{present}, and none of {', '.join(absent)}")
            return cases
        if lacking := [case for case in self.by_case if case not in covered]:
            count = sum(len(self.by_case[case].tau) for case in lacking)
            warn(
                f"left out {count:,} pair(s) of the cases {', '.join(lacking)}, which the grid "
                "lacks and MLBD solves; build one with these cases to cover them"
            )
        return both

    def queries(self, case: str, r_max: float) -> Queries:
        pairs, tau = self.by_case[case]
        exact = bridge.solve(pairs, tau, r_max)
        return Queries(pairs, tau, exact, is_solvable=np.ones(len(tau), bool))

    def space(self, case: str, above_zero: bool = False) -> Space:
        """What the shares of that case's pairs span, rounded outwards.

        `above_zero` leaves out the truncated variables with no zeros, unless there are no others.
        """
        pairs = self.by_case[case].pairs
        by_kind = defaultdict(list)
        for variables, index in ((pairs.x, pairs.i), (pairs.y, pairs.j)):
            by_kind[variables.kind].append(shares_of(variables, index).ravel())
        ranges = {}
        for kind, of_sides in by_kind.items():
            shares = np.concatenate(of_sides)
            if above_zero and shares.any():
                shares = shares[shares > 0]
            ranges[kind] = _rounded_outwards(shares.min(), shares.max())
        return Space.by_kind(case, ranges)


def table_pairs(on: Any, types: Types) -> TablePairs | None:
    if on is None and types is not None:
        raise InputError("types (--types) describes the columns of a table; give it as on (--on)")
    return None if on is None else TablePairs.of(on, types)


def _lots(blocks: tiles.Blocks) -> Iterator[OfCase]:
    """With the shares that the estimator gives each pair, and without those that have no r."""
    for a, b in track(tiles.tile_places(blocks, blocks), "tiles"):
        x = blocks.block(a)
        y = x if a == b else blocks.block(b)
        shares, tau = tiles.shares_of(x, y), tiles.tau_of(x, y)
        tau[x.typed.constant] = np.nan
        tau[:, y.typed.constant] = np.nan
        for lot in (lot for lots in shares.by_case(_PAIRS_A_LOT) for lot in lots):
            pairs, of_lot = shares.bridged(lot).in_usual_order(), tau[lot.i, lot.j]
            is_defined = ~(np.isnan(of_lot) | pairs.x.constant[pairs.i] | pairs.y.constant[pairs.j])
            if pairs.stratum_weights is not None:
                is_defined &= pairs.stratum_weights[:, 0] > 0
            if pairs.case != "CC":
                yield OfCase(pairs[is_defined], of_lot[is_defined])


def _rounded_outwards(low: float, high: float) -> Range:
    if high == 0:  # truncated variables with no zeros
        return 0.0, 0.01
    lacking = _LEAST_WIDTH * min(high, 1 - low) - (high - low)
    spare = max(lacking, 0) / 2
    return _rounded(low - spare, decimal.ROUND_FLOOR), _rounded(high + spare, decimal.ROUND_CEILING)


def _rounded(share: float, rounding: str) -> float:
    """In the digits of the rarer of the two levels that it parts."""
    exact = decimal.Decimal(f"{share:.12g}")
    if exact == 0:
        return 0.0
    last_digit = min(exact, 1 - exact).adjusted() - (_DIGITS - 1)
    return float(exact.quantize(decimal.Decimal(1).scaleb(last_digit), rounding))
