"""What a fit has to tell its user besides the estimate."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gridlab.base.arrays import Floats, Ints, largest_first
from gridlab.core.kendall.missing import rows_in_common
from gridlab.errors import listing
from gridlab.inverse.routes import Route, route_notes
from gridlab.pipeline.depth import depth_note
from gridlab.pipeline.design import effective_rows_by_stratum
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.gaps import gap_notes
from gridlab.pipeline.leftover import leftover_notes
from gridlab.pipeline.odd_rows import copied_rows_note, empty_rows_note
from gridlab.pipeline.serial import serial_note
from gridlab.pipeline.strata import ENOUGH_ROWS
from gridlab.pipeline.tiles import Blocks, Place, tile_places

_BIAS_TO_TELL = 0.01  # it shows in the two digits to which correlations are reported
_BOTH_COLUMNS = 1.25  # a strong r between two such columns moves by this multiple of one's bias

_SMALL_STRATA = 0.85 * ENOUGH_ROWS  # rows on average; a few gaps do not call for a warning

# A pair is *weak* if |r| is above the first on fewer rows than the second. Such pairs are told of
# if one is extreme, or they are many. These four keep QMP, AGP and TCGA quiet, as a test checks.
_LARGE, _FEW_ROWS = 0.5, 6
_EXTREME, _MANY = 0.9, 0.005

_LEAST_R = 0.9  # of a copy; in small strata it falls a little short of 1
_FEWEST_UNCOMMON = 5  # away from the commonest value; rarer taxa agree by chance
_NAMED = 5  # pairs, in one note
_CONSTANT = "a column that is constant on the shared rows"


def notes_on(fit: Fit, is_adaptive: bool) -> Iterator[str]:
    """Each thing that went amiss, in the same words for every analysis; the gravest first."""
    # These join two tables only if they move both.
    on_the_order = () if fit.x.columns.has_frequencies else (copied_rows_note, serial_note)
    for note_on in (depth_note, empty_rows_note, *on_the_order):
        notes = [note_on(table.columns) for table in fit.tables()]
        if all(notes):
            yield str(notes[0])
    yield from leftover_notes(fit)
    yield from gap_notes(fit)
    yield from _ignored_ties(fit)
    yield from _small_strata(fit)
    yield from route_notes(fit.routes)
    if undefined := fit.routes[Route.UNDEFINED]:
        causes = "; ".join(_why_undefined(fit))
        yield f"{undefined:,} pair(s) have no correlation (NaN in pointwise): {causes}"
    if not is_adaptive:  # which is the remedy
        yield from _weak_pairs(fit)


def _why_undefined(fit: Fit) -> Iterator[str]:
    x = fit.x
    y = fit.y
    is_stratified = fit.x.design.strata is not None
    constant = [name for table in fit.tables() for name in table.columns.labels[table.constant]]
    if constant:
        where = " in every stratum:" if is_stratified else ""
        yield f"constant or empty columns{where} {listing(constant)} (0 in R)"
    if not fit.pairs_apart():
        return
    counts: Counter[str] = Counter()
    examples: dict[str, list[Place]] = defaultdict(list)
    for a, b in tile_places(x, y):  # the matrix may be on disk
        rows, columns = x.spans[a], y.spans[b]
        apart = np.isnan(fit.evidence.pointwise[rows, columns])
        apart &= ~x.constant[rows, None] & ~y.constant[columns]
        apart = np.triu(apart) if y is x and a == b else apart
        has_tau = ~np.isnan(fit.evidence.tau[rows, columns])
        causes = {"no stratum in which both vary": apart}
        if not is_stratified:
            causes = {"fewer than 2 shared rows": apart & ~has_tau, _CONSTANT: apart & has_tau}
        for cause, places in causes.items():
            counts[cause] += int(np.count_nonzero(places))
            some = np.argwhere(places)[:_NAMED].tolist()
            examples[cause] += [(rows.start + i, columns.start + j) for i, j in some]
    for cause, count in (+counts).items():
        some = sorted(examples[cause])[:_NAMED]
        labels = ([x.columns.labels[i], y.columns.labels[j]] for i, j in some)
        in_R = "R fills them in from the other pairs, or has 0 if it is not repaired"
        yield (
            f"{cause} in {count:,} pair(s), such as {', '.join(f'({listing(p)})' for p in labels)} "
            f"({'R starts from 0 there' if cause == _CONSTANT else in_R})"
        )


def _ignored_ties(fit: Fit) -> Iterator[str]:
    bias = _BOTH_COLUMNS * np.concatenate([table.ignored_bias for table in fit.tables()])
    if count := np.count_nonzero(bias > _BIAS_TO_TELL):
        names = fit.names()
        worst = listing(names[k] for k in largest_first(bias)[:count])
        yield (
            f"the declared types ignore ties in {worst}, which pulls a strong r towards 0 by more "
            f'than {_BIAS_TO_TELL}; declare these columns "tied", or let their types be inferred'
        )


def _small_strata(fit: Fit) -> Iterator[str]:
    """By the rows that a typical pair shares, and what their weights leave of those."""
    design = fit.x.design
    if design.strata is None:
        return
    sizes = effective_rows_by_stratum(design.weights, design.strata)
    present = [1 - np.median(table.missing) / table.columns.n for table in (fit.x, fit.y)]
    size = sizes.mean() * present[0] * present[1]
    if size < _SMALL_STRATA:
        rows = "rows" if design.weights is None else "effective rows"
        yield (
            f"the {len(sizes):,} strata are small, with {size:.3g} {rows} for a typical pair, "
            "which biases strong correlations of tied variables away from 0, so that intervals may "
            f"miss; about {ENOUGH_ROWS} rows avoid that, so merge labels, or give within fewer "
            "columns"
        )


class _Weak(NamedTuple):
    """The weak pairs of one tile."""

    i: Ints
    j: Ints
    size: Floats  # |r|


def _weak_pairs(fit: Fit) -> Iterator[str]:
    """On large estimates that rest on a handful of rows."""
    x, y = fit.x, fit.y
    x_shares = uncommon_shares(x)
    y_shares = x_shares if y is x else uncommon_shares(y)
    first_of_y = 0 if y is x else len(x_shares)
    times_weak = np.zeros(first_of_y + len(y_shares), np.int64)
    largest = 0.0
    for place in tile_places(x, y):
        if weak := _weak_in_tile(fit, place, x_shares, y_shares):
            largest = weak.size.max(initial=largest)
            np.add.at(times_weak, np.append(weak.i, first_of_y + weak.j), 1)
    count = times_weak.sum() // 2
    pairs = len(x_shares) * len(y_shares) / (2 if y is x else 1)
    if largest <= _EXTREME and count <= _MANY * pairs:
        return
    names = fit.names()
    worst = largest_first(times_weak)[: np.count_nonzero(times_weak)]
    yield (
        f"{count:,} pair(s) have |r| > {_LARGE} on so few rows that chance alone could explain "
        f"it, most often with {listing((names[k] for k in worst), 5)} (rare values, or few "
        "shared rows); a fit's pairs() (estimate --intervals) gives their n and intervals, and "
        'wherever R is made, shrinkage="adaptive" (--shrinkage adaptive) discounts them'
    )


def _weak_in_tile(fit: Fit, place: Place, x_shares: Floats, y_shares: Floats) -> _Weak | None:
    """None if the tile's rarest columns have too many rows for any to be weak.

    For two rare taxa with the uncommon shares u and v, n (uv + |τ| / 2) is about the number of rows
    in which they meet, or should have.
    """
    x = fit.x
    y = fit.y
    a, b = place
    rows, columns = x.spans[a], y.spans[b]
    u, v = x_shares[rows], y_shares[columns]
    most_missing = max(x.missing[rows].tolist()) + max(y.missing[columns].tolist())
    if (x.columns.n - most_missing) * min(u.tolist()) * min(v.tolist()) >= _FEW_ROWS:
        return None
    n: Any = x.columns.n
    if most_missing:
        n = rows_in_common(x.block(a).ranks, y.block(b).ranks)
    size = np.abs(fit.evidence.pointwise[rows, columns])
    meetings = n * (np.outer(u, v) + np.abs(fit.evidence.tau[rows, columns]) / 2)
    is_weak = (size > _LARGE) & (meetings < _FEW_ROWS)
    i, j = np.nonzero(np.triu(is_weak, 1) if y is x and a == b else is_weak)
    return _Weak(i + rows.start, j + columns.start, size[i, j])


def uncommon_shares(table: Blocks) -> Floats:
    """Each column's share of rows away from its commonest value, up to a half."""
    shares = 1 - table.commonest / np.maximum(table.columns.n - table.missing, 1)
    shares[table.constant] = 0.5  # its pairs have no r, and must not make a tile look rare
    return np.minimum(shares, 0.5)


def copy_notes(fit: Fit, harm: str) -> Iterator[str]:
    """On columns that are one variable twice. Given its copy, a variable relates to no other."""
    columns = fit.x.columns
    shares = uncommon_shares(fit.x)
    # A copy's |τ| is the chance that two rows differ, which is at least twice this.
    least_tau = shares * (1 - shares)
    is_near = np.abs(fit.evidence.tau) >= np.maximum.outer(least_tau, least_tau)
    is_near &= np.abs(fit.evidence.pointwise) >= _LEAST_R

    def values(column: int) -> Floats:
        return columns.fetch(slice(column, column + 1))[0]

    original: dict[int, int] = {}
    for i, j in np.argwhere(np.triu(is_near, 1)).tolist():
        if j not in original and _have_one_order(values(i), values(j)):
            original[j] = i
    if original:
        some = list(original.items())[:_NAMED]
        named = (
            f"{listing(columns.labels[[j]])} of {listing(columns.labels[[i]])}" for j, i in some
        )
        rest = f", and {len(original) - _NAMED:,} more" if len(original) > _NAMED else ""
        yield (
            f"copied columns, with the same ranks or reversed: {', '.join(named)}{rest}. {harm}; "
            "drop the copies (--exclude)"
        )


def _have_one_order(x: Floats, y: Floats) -> bool:
    shared = ~np.isnan(x) & ~np.isnan(y)
    x_ranks, y_ranks = (np.unique(column[shared], return_inverse=True)[1] for column in (x, y))
    if len(x_ranks) - np.bincount(x_ranks).max() < _FEWEST_UNCOMMON:
        return False
    return np.array_equal(x_ranks, y_ranks) or np.array_equal(x_ranks, y_ranks.max() - y_ranks)
