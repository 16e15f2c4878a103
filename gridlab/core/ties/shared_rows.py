"""A column's ties on the rows that it shares with another.

τ comes from the rows that are complete for a pair, and so must the shares of its levels. With the
shares of a whole column, τ can lie beyond all that the bridge function allows.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints, Records, fields
from gridlab.base.jit.compiled import helper, inlined, kernel
from gridlab.core.kendall.ranks import Layout, Ranks, column_of
from gridlab.core.ties import levels
from gridlab.core.ties.levels import LEAST_SLOPE, MATTERS, NEGLIGIBLE
from gridlab.core.ties.whole_columns import SUMS_OVER_LEVELS, Ties, add_level, write_leverages
from gridlab.inverse.bridge.normal import quantile
from gridlab.inverse.bridge.variables import Variables

# Of a piece: the number of its values, the sums of three powers of their weights, and the two
# leverages of `Weighed`.
_TOTALS = fields("rows", "squares", "cubes", "fourths", "pair_leverage", "leverage")

_BY_RANK = fields("rows", "weight", "squares", "cubes", "fourths")

_one_end_is_enough = inlined(levels.one_end_is_enough)
_is_a_level = inlined(levels.is_a_level)


class Segments(NamedTuple):
    """One column's segments in one stratum."""

    counts: Ints  # of the values up to each edge
    edges: Ints  # their weight, or the count again
    distinct: Bools  # for each edge, whether a run of distinct values begins there


class Room(NamedTuple):
    """For a kernel to work on one column at a time."""

    segments: Segments
    by_rank: Records  # of the column's values in one stratum
    sums: Records  # one `SUMS_OVER_LEVELS`


class Places(NamedTuple):
    """Where values lie in their piece's order, on the incomplete rows alone.

    A pair drops the rows that either column lacks, and so must know which ties those belonged to.
    Rows at a piece's minimum are implied, and so are all present rows of a piece without ties.

    With weights, every row counts as incomplete. Taking the powers of some weights from a total
    would lose all digits where those rows are the heavy ones, so a pair adds up its own.
    """

    incomplete: Ints  # how many such rows each stratum has
    # Numbered among them, stratum by stratum. Piece k lists rows[starts[k]:starts[k + 1]].
    rows: Ints
    below: Ints  # how many values of the piece are smaller; all of them, if this one is missing
    starts: Ints
    empty: Bools  # of each piece
    weights: Ints | None = None  # of those rows
    has_every_row: bool = False  # a weighted fit of 0.4.0 or earlier has not

    @classmethod
    def of(cls, ranks: Ranks, ties: Ties, incomplete: Bools, weights: Ints | None = None) -> Self:
        has_every_row = weights is not None
        in_order = ranks.strata.rows[incomplete[ranks.strata.rows] | has_every_row]
        numbers = np.full(ranks.n, -1, np.int32)
        numbers[in_order] = np.arange(len(in_order))
        has_groups = np.bincount(ties.column, minlength=len(ranks.missing)) > 0
        least_below = np.where(has_groups | has_every_row, 0, ties.observed).astype(np.int64)
        rows, below = np.empty((2, len(ranks.rows)), np.int32)
        starts = np.zeros(len(has_groups) + 1, np.int64)
        _list_places(ranks.layout, ranks.lengths, numbers, least_below, rows, below, starts)
        compact = np.min_scalar_type(ranks.n)
        return cls(
            np.bincount(ranks.strata.of_row[in_order], minlength=ranks.stratum_count),
            rows[: starts[-1]].astype(compact),
            below[: starts[-1]].astype(compact),
            starts,
            ranks.missing == ranks.lengths,
            None if weights is None else weights[in_order],
            has_every_row,
        )


class Margins(NamedTuple):
    """Each piece as *segments* of its order: a group of ties, or a run of distinct values."""

    counts: Ints  # up to each edge; piece k has counts[starts[k]:starts[k + 1]]
    edges: Ints  # the weight up to each edge, or the count again
    starts: Ints
    distinct: Bools  # for each edge, whether a run of distinct values begins there
    segment: Ints  # [column, incomplete row]; −1 if missing
    gaps: Ints  # piece k lacks the incomplete rows gaps[gap_starts[k]:gap_starts[k + 1]]
    gap_starts: Ints
    weights: Ints  # of the incomplete rows; empty if the rows have none
    totals: Records  # [column, stratum]
    # If the places have every row: [column, row], how many of its piece's values are smaller.
    ranks: Ints
    row_starts: Ints  # of each stratum, among the incomplete rows

    @classmethod
    def of(cls, ties: Ties, places: Places | None, least_size: int = 1) -> Self:
        """`places` is needed only if these columns, or those they meet, have missing values.

        Each group of at least that size gets a segment of its own.
        """
        pieces = len(ties.observed)
        p = len(ties.observed) // ties.strata
        counts, edges, starts, distinct = ties.edges(np.arange(pieces), ties.size >= least_size)
        distinct[:-1] |= np.diff(counts) == 1
        strata = np.arange(ties.strata).repeat(places.incomplete if places else 0)
        segment = np.zeros((p, len(strata)), np.int32)
        weights: Ints = np.empty(0, np.int64)
        totals = np.ones(pieces, _TOTALS)
        for name in ("rows", "squares", "cubes", "fourths"):
            totals[name] = ties.observed
        if ties.weighed:
            for name in ("squares", "cubes", "fourths", "pair_leverage", "leverage"):
                totals[name] = getattr(ties.weighed, name)
        ranks = np.zeros(segment.shape if places and places.has_every_row else (0, 0), np.int32)
        if places and places.has_every_row:
            columns = np.repeat(np.arange(pieces) // ties.strata, np.diff(places.starts))
            ranks[columns, places.rows] = places.below
        if places:
            weights = weights if places.weights is None else places.weights
            listed = places.rows.astype(np.int32), places.below.astype(np.int32), places.starts
            _find_segments(*listed, counts, starts, segment)
            segment[ties.by_stratum(places.empty)[:, strata]] = -1
            counts[np.repeat(places.empty, np.diff(starts))] = 0  # `Ties` credits it with a value
            totals[places.empty] = 0
        columns, gaps = np.nonzero(segment < 0)
        gap_starts = np.searchsorted(columns * ties.strata + strata[gaps], np.arange(pieces + 1))
        gaps = np.ascontiguousarray(gaps)
        return cls(
            *(counts, edges, starts, distinct, segment, gaps, gap_starts, weights),
            totals=totals.reshape(p, ties.strata),
            ranks=ranks,
            row_starts=np.searchsorted(strata, np.arange(ties.strata + 1)),
        )

    @property
    def strata(self) -> int:
        return self.totals.shape[1]

    def room(self) -> Room:
        most_edges = (self.starts[1:] - self.starts[:-1]).max()
        counts, edges = np.empty((2, most_edges), np.int64)
        most_rows = np.diff(self.row_starts).max() if len(self.ranks) else 0
        return Room(
            Segments(counts, edges, np.empty(most_edges, bool)),
            np.empty(most_rows, _BY_RANK),
            np.empty(1, SUMS_OVER_LEVELS),
        )


class SharedRows(NamedTuple):
    """One side of some pairs, on the rows that each pair shares; all as [pair, stratum]."""

    rows: Floats
    weight: Floats  # of those rows, or their number again
    effective_rows: Floats  # Kish's; only if there are several strata
    varies: Floats  # 1 if it has two values there, or else 0
    at_minimum: Floats  # how many rows have its lowest value
    share_at_minimum: Floats
    keeps_minimum: Floats  # 1 if that is the whole piece's lowest value, or else 0


def describe(
    x: Margins, i: Ints, y: Margins, j: Ints, is_ordinal: Bools | None = None
) -> tuple[SharedRows, Variables]:
    """The columns i of x, each on the rows that it shares with its partner among the j of y.

    For ordinal and tied columns, say which are which. Then the variables are what `Ties.variables`
    would make of those rows, one for each pair and stratum; otherwise there are none.
    """
    described = np.zeros((len(SharedRows._fields), len(i) * x.strata))
    wanted = np.empty(0, bool) if is_ordinal is None else is_ordinal[i]
    most_edges = int(np.diff(x.starts[:: x.strata])[i[: len(wanted)]].sum())
    shares, smooth = np.empty(most_edges), np.empty(most_edges, bool)
    starts = np.zeros(len(wanted) * x.strata + 1, np.int64)
    room = x.room()
    losses = np.empty(len(room.segments.counts))
    is_level = np.empty(len(losses), bool)
    flat = SharedRows(*described)
    _describe(x, y, i, j, wanted, room, losses, is_level, flat, shares, smooth, starts)
    variables = Variables("O", shares[: starts[-1]].copy(), starts, smooth[: starts[-1]].copy())
    return SharedRows(*described.reshape(len(described), len(i), x.strata)), variables


@kernel
def _list_places(
    layout: Layout,
    lengths: Ints,
    numbers: Ints,
    least_below: Ints,
    rows: Ints,
    below: Ints,
    starts: Ints,
) -> None:
    count = 0
    for piece in range(len(lengths)):
        listed, bounds = column_of(layout, piece)
        for level in range(1, len(bounds)):
            smaller = lengths[piece] - len(listed) + bounds[level - 1]
            for row in listed[bounds[level - 1] : bounds[level]]:
                if numbers[row] >= 0 and smaller >= least_below[piece]:
                    rows[count] = numbers[row]
                    below[count] = smaller
                    count = count + 1
        starts[piece + 1] = count


@kernel
def _find_segments(
    rows: Ints, below: Ints, row_starts: Ints, counts: Ints, starts: Ints, segment: Ints
) -> None:
    strata = (len(starts) - 1) // len(segment)
    for piece in range(len(starts) - 1):
        edge = starts[piece]
        last = starts[piece + 1] - 1
        for place in range(row_starts[piece], row_starts[piece + 1]):  # in ascending order
            while edge < last and counts[edge + 1] <= below[place]:
                edge += 1
            segment[piece // strata, rows[place]] = -1 if edge == last else edge - starts[piece]


@inlined
def _gaps_of(x: Margins, column: int, stratum: int) -> slice:
    piece = np.uint64(column * x.totals.shape[1] + stratum)
    return slice(x.gap_starts[piece], x.gap_starts[piece + np.uint64(1)])


@inlined
def has_gaps(x: Margins, column: int, stratum: int) -> bool:
    gaps = _gaps_of(x, column, stratum)
    return bool(gaps.start < gaps.stop)


@inlined
def on_shared_rows(
    x: Margins, column: int, y: Margins, partner: int, stratum: int, scratch: Segments
) -> Segments:
    """A column's segments in a stratum, less the rows that its partner lacks."""
    piece = np.uint64(column * x.totals.shape[1] + stratum)
    start, stop = x.starts[piece], x.starts[piece + np.uint64(1)]
    whole = Segments(x.counts[start:stop], x.edges[start:stop], x.distinct[start:stop])
    if not has_gaps(y, partner, stratum):
        return whole
    gaps = y.gaps[_gaps_of(y, partner, stratum)]
    counts, edges = scratch.counts[: stop - start], scratch.edges[: stop - start]
    for k in range(len(counts)):
        counts[k] = 0
    for row in gaps:  # a row that both lack goes to place 0
        counts[np.uint32(x.segment[column, np.uint64(row)] + 1)] += 1
    _take_from(whole.counts, counts)
    if not len(x.weights):
        return Segments(counts, counts, whole.distinct)

    for k in range(len(edges)):
        edges[k] = 0
    for row in gaps:
        edges[x.segment[column, row] + 1] += x.weights[row]
    _take_from(whole.edges, edges)
    for k in range(len(edges) - 1):
        scratch.distinct[k] = whole.distinct[k] or counts[k + 1] - counts[k] < 2
    return Segments(counts, edges, scratch.distinct[: stop - start])


@inlined
def _take_from(cumulative: Ints, lost: Ints) -> None:
    """What each segment lost, one place on, becomes what is left up to each edge."""
    lost[0] = so_far = 0
    for k in range(1, len(lost)):
        so_far += lost[k]
        lost[k] = cumulative[k] - so_far


@inlined
def shared_sums(
    x: Margins, column: int, y: Margins, partner: int, stratum: int, rows: int, room: Room
) -> Records:
    """A column's powers of weights and its leverages, on the `rows` that it shares.

    Unless the places have every row, the leverages and `rows` stay those of the whole column.
    """
    sums = room.sums[0]
    if len(x.ranks):
        span = slice(x.row_starts[stratum], x.row_starts[stratum + 1])
        segments = x.segment[column, span], y.segment[partner, span]
        _add_up(x.ranks[column, span], x.weights[span], *segments, room.by_rank, sums)
        return sums
    totals = x.totals[column, stratum]
    lost_rows = 0 if len(x.weights) else totals.rows - rows
    sums.rows = totals.rows
    sums.squares = totals.squares - lost_rows
    sums.cubes = totals.cubes - lost_rows
    sums.fourths = totals.fourths - lost_rows
    sums.pair_leverage = totals.pair_leverage
    sums.leverage = totals.leverage
    if len(x.weights):
        for row in y.gaps[_gaps_of(y, partner, stratum)]:
            lost = float(x.weights[row]) if x.segment[column, row] >= 0 else 0.0
            sums.squares -= lost**2
            sums.cubes -= lost**3
            sums.fourths -= lost**4
    return sums


@helper
def _add_up(
    ranks: Ints, weights: Ints, x_segment: Ints, y_segment: Ints, by_rank: Records, sums: Records
) -> None:
    """Over the rows of one stratum that both columns have."""
    for level in by_rank[: len(ranks)]:
        level.rows = level.weight = level.squares = level.cubes = level.fourths = 0.0
    total = 0.0
    for row in range(len(ranks)):
        if x_segment[row] >= 0 and y_segment[row] >= 0:
            level, weight = by_rank[ranks[row]], float(weights[row])
            level.rows += 1
            level.weight += weight
            level.squares += weight**2
            level.cubes += weight**3
            level.fourths += weight**4
            total += weight
    sums.rows = sums.squares = sums.cubes = sums.fourths = 0.0
    sums.tied_squares = sums.balances = sums.tied_pairs = sums.tied_triples = 0.0
    below = 0.0
    for level in by_rank[: len(ranks)]:
        above = total - below - level.weight
        add_level(sums, level.rows, level.squares, level.cubes, level.fourths, below - above)
        below += level.weight
    write_leverages(sums, total)


@kernel
def _describe(
    x: Margins,
    y: Margins,
    i: Ints,
    j: Ints,
    is_ordinal: Bools,
    room: Room,
    losses: Floats,
    is_level: Bools,
    shared: SharedRows,
    shares: Floats,
    smooth: Bools,
    starts: Ints,
) -> None:
    for k in range(len(shared.rows)):
        pair, stratum = divmod(k, x.totals.shape[1])
        column = on_shared_rows(x, i[pair], y, j[pair], stratum, room.segments)
        counts, edges, distinct = column
        if len(is_ordinal):
            if counts[-1] > 0 and not is_ordinal[pair]:
                _choose_levels(column, losses, is_level)
            written = shares[starts[k] :], smooth[starts[k] :]
            starts[k + 1] = starts[k] + _write(column, is_ordinal[pair], is_level, *written)
        if counts[-1] == 0:
            continue
        shared.rows[k] = counts[-1]
        shared.weight[k] = edges[-1]
        if x.totals.shape[1] > 1:
            sums = shared_sums(x, i[pair], y, j[pair], stratum, counts[-1], room)
            shared.effective_rows[k] = shared.weight[k] ** 2 / max(sums.squares, 1.0)
        above = 1  # the edge above the lowest value
        while counts[above] == 0:
            above += 1
        at_minimum = 1 if distinct[above - 1] else counts[above]
        shared.at_minimum[k] = at_minimum
        shared.share_at_minimum[k] = edges[above] / edges[-1] * (at_minimum / counts[above])
        shared.varies[k] = at_minimum < counts[-1]
        shared.keeps_minimum[k] = above == 1


@inlined
def _write(
    column: Segments, is_ordinal: bool, is_level: Bools, shares: Floats, smooth: Bools
) -> int:
    """Write a variable's edges, and return how many they are. With no rows it is one level."""
    counts, edges, _ = column
    shares[0] = 0.0
    smooth[0] = False
    place = 0 if counts[-1] else 1
    in_a_stretch = False
    for k in range(len(counts) - 1):
        is_smooth = not (is_ordinal or is_level[k])
        if counts[k + 1] > counts[k] and not (is_smooth and in_a_stretch):
            shares[place] = edges[k] / edges[-1]
            smooth[place] = is_smooth
            place = place + 1
            in_a_stretch = is_smooth
    shares[place] = 1.0
    smooth[place] = False
    return place + 1


@helper
def _choose_levels(column: Segments, losses: Floats, is_level: Bools) -> None:
    """By the rule of `levels.py`.

    Most groups are too small to be levels. Their losses are worked out only if the rule hangs on
    their sum.
    """
    counts, _, distinct = column
    floor = ceiling = fuller_end = 0
    for k in range(len(counts) - 1):
        size = counts[k + 1] - counts[k]
        if size > 1 and not distinct[k]:
            if counts[k] == 0:
                floor, fuller_end = size, k
            if counts[k + 1] == counts[-1]:
                ceiling = size
                if ceiling > floor:
                    fuller_end = k

    loss, left_out = _losses(column, NEGLIGIBLE / 2, losses)  # ties seldom take half the slope
    slope = max(1 - loss, LEAST_SLOPE)
    spare = MATTERS * slope - (loss - losses[fuller_end])
    is_in_doubt = 0 <= spare <= 2 * left_out
    if left_out and (is_in_doubt or slope < 0.5):
        least = 0.0 if is_in_doubt else NEGLIGIBLE * slope / 2
        loss, left_out = _losses(column, least, losses)
        slope = max(1 - loss, LEAST_SLOPE)
    one_end_suffices = _one_end_is_enough(floor, ceiling, (loss - losses[fuller_end]) / slope)
    for k in range(len(counts) - 1):
        is_level[k] = _is_a_level(losses[k] / slope, k == fuller_end, one_end_suffices)


@helper
def _losses(column: Segments, least: float, losses: Floats) -> tuple[float, float]:
    """Write each group's loss, as in `Ties.bias`, or 0 if it is surely below `least`.

    Returns their sum, and a bound on the sum of those that were left out. A loss is the error of
    the trapezoid rule for ψ(c) = φ(Φ⁻¹(c)), where ψ″ = −1 / ψ and ψ(c) ≥ 4c(1 − c) φ(0).
    """
    counts, _, distinct = column
    a_row = 1 / counts[-1]
    total = 0.0
    left_out = 0.0
    known_count, area, density = 0, 0.0, 0.0
    for k in range(len(counts) - 1):
        losses[k] = 0.0
        if distinct[k] or counts[k + 1] - counts[k] < 2:
            continue
        low, high = counts[k] * a_row, counts[k + 1] * a_row
        least_psi = 4 * min(low * (1 - low), high * (1 - high)) / math.sqrt(2 * math.pi)
        bound_times_psi = math.sqrt(math.pi) / 6 * (high - low) ** 3
        if bound_times_psi < least * least_psi:
            left_out += bound_times_psi / least_psi
            continue
        if known_count != counts[k]:
            area, density = _area_and_density(counts[k], counts[-1])
        next_area, next_density = _area_and_density(counts[k + 1], counts[-1])
        losses[k] = next_area - area - (high - low) * (density + next_density)
        known_count = counts[k + 1]
        area = next_area
        density = next_density
        total += losses[k]
    return total, left_out


@inlined
def _area_and_density(count: int, rows: int) -> tuple[float, float]:
    """Φ(√2 z) and √π φ(z), at the edge that has so many of the rows below it."""
    if count == rows:
        return 1.0, 0.0
    z = quantile(count / rows)
    return math.erfc(-z) / 2, math.exp(-z * z / 2) / math.sqrt(2)
