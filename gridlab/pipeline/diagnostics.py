"""What the estimator tells its user besides the estimate."""

from typing import Any

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.limits import require_memory
from gridlab.core.kendall.missing import rows_in_common
from gridlab.errors import listing, warn
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import PairCounts, Route, pair_counts, warn_of_routes
from gridlab.pipeline.tiles import Blocks, tile_places

_MATRICES, _MATRICES_WITH_REPAIR = 2, 12
_LARGE, _FEW_ROWS = 0.5, 6
_EXTREME, _MANY = 0.9, 0.005  # weak pairs matter if one has this |r|, or they are this share
_BIAS_TO_TELL = 0.01
_BOTH_COLUMNS = 1.25  # a strong r between two such columns moves by this multiple of one's bias


def check_fits(x: Columns, y: Columns, repair: bool) -> None:
    require_memory(
        f"a {len(x):,} × {len(y):,} matrix" + (" with its repair" if repair else ""),
        8 * len(x) * len(y) * (_MATRICES_WITH_REPAIR if repair else _MATRICES),
        "compute it in tiles on disk, with `gridlab estimate --tiled --out FILE.h5` or "
        "gridlab.latent_correlation_to_file",
    )


def report(routes: Ints, x: Blocks, y: Blocks, pointwise: Any, in_R: str = "") -> PairCounts:
    """Warn once of each thing that went amiss, and return the counts.

    `in_R` says what R, if there is one, holds for a pair without shared rows.
    """
    warn_of_routes(routes)
    if undefined := routes[Route.UNDEFINED]:
        causes = "; ".join(_causes(x, y, pointwise, in_R)) or "pairs with fewer than 2 shared rows"
        warn(f"{undefined:,} pair(s) have no correlation (NaN in pointwise): {causes}")
    _warn_of_ignored_ties(x, y)
    return pair_counts(routes)


def warn_of_weak_pairs(x: Blocks, y: Blocks, tau: Any, pointwise: Any, can_shrink: bool) -> None:
    """Point out the large estimates that rest on a handful of rows."""
    blame = [np.zeros(len(side.columns), int) for side in (x, y)]
    largest = 0.0
    for a, b in tile_places(x, y):
        i, j, sizes = _weak_pairs(x, y, a, b, tau, pointwise)
        largest = sizes.max(initial=largest)
        np.add.at(blame[0], i, 1)
        np.add.at(blame[0 if y is x else 1], j, 1)
    count, pairs = sum(side.sum() for side in blame) // 2, len(blame[0]) * len(blame[1])
    if largest > _EXTREME or count > _MANY * pairs / (2 if y is x else 1):
        names, times = [*x.columns.labels, *y.columns.labels], np.concatenate(blame)
        worst = np.argsort(-times, kind="stable")[: np.count_nonzero(times)]
        shrink = ', and shrinkage="adaptive" (--shrinkage adaptive) discounts them' * can_shrink
        warn(
            f"{count:,} pair(s) have |r| > {_LARGE} on so few rows that chance alone could explain "
            f"it, most often with {listing((names[k] for k in worst), 5)} (rare values, or few "
            f"shared rows); pairs() (--intervals) gives their n and intervals{shrink}"
        )


def is_weak(n: Any, uncommon: Any, tau: Any, size: Any) -> Any:
    """Whether an |r| of this `size` rests on a handful of rows.

    `uncommon` multiplies the two columns' shares away from their commonest values. For two rare
    taxa, n (uncommon + |τ| / 2) is about the number of rows in which they meet, or should have.
    """
    return (size > _LARGE) & (n * (uncommon + abs(tau) / 2) < _FEW_ROWS)


def _weak_pairs(
    x: Blocks, y: Blocks, a: int, b: int, tau: Any, r: Any
) -> tuple[Ints, Ints, Floats]:
    """In one tile: their rows, columns and |r|."""
    rows, columns = x.spans[a], y.spans[b]
    x_share, y_share = _uncommon_share(x)[rows], _uncommon_share(y)[columns]
    x_gaps, y_gaps = x.missing[rows], y.missing[columns]
    n: Any = x.columns.n
    if (n - x_gaps.max() - y_gaps.max()) * x_share.min() * y_share.min() >= _FEW_ROWS:
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    if x_gaps.any() or y_gaps.any():
        n = rows_in_common(x.block(a).ranks, y.block(b).ranks)
    sizes = np.abs(r[rows, columns])
    weak = is_weak(n, np.outer(x_share, y_share), tau[rows, columns], sizes)
    i, j = np.nonzero(np.triu(weak, 1) if y is x and a == b else weak)
    return i + rows.start, j + columns.start, sizes[i, j]


def _uncommon_share(blocks: Blocks) -> Floats:
    share = 1 - blocks.commonest / np.maximum(blocks.columns.n - blocks.missing, 1)
    return np.where(blocks.constant, 0.5, np.minimum(share, 0.5))


def _warn_of_ignored_ties(x: Blocks, y: Blocks) -> None:
    sides = [x] if y is x else [x, y]
    bias = _BOTH_COLUMNS * np.concatenate([side.ignored_bias for side in sides])
    if (worst := np.argsort(-bias)[: np.count_nonzero(bias > _BIAS_TO_TELL)]).size:
        names = [name for side in sides for name in side.columns.labels]
        warn(
            f"the declared types ignore ties in {listing(names[k] for k in worst)}, which pulls a "
            f'strong r towards 0 by more than {_BIAS_TO_TELL}; declare these columns "tied", '
            "or let their types be inferred"
        )


def _causes(x: Blocks, y: Blocks, pointwise: Any, in_R: str) -> list[str]:
    sides = [x] if y is x else [x, y]
    constant = [name for side in sides for name in side.columns.labels[side.constant]]
    causes = [f"constant or empty columns {listing(constant)}" + " (0 in R)" * bool(in_R)] * bool(
        constant
    )
    if isinstance(pointwise, np.ndarray):
        apart = np.isnan(pointwise) & ~x.constant[:, None] & ~y.constant
        rows, columns = np.nonzero(np.triu(apart) if y is x else apart)
        if rows.size:
            some = zip(x.columns.labels[rows[:8]], y.columns.labels[columns[:8]], strict=True)
            named = ", ".join(f"({listing(pair)})" for pair in some)
            fate = f" ({in_R})" * bool(in_R)
            causes.append(
                f"fewer than 2 shared rows in {rows.size:,} pair(s){fate}, such as {named}"
            )
    return causes
