"""The check before a fit, and the warnings after it."""

import numpy as np

from gridlab.base.limits import require_memory
from gridlab.errors import listing, warn
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import PairCounts, Route, pair_counts, warn_of_routes
from gridlab.pipeline.design.depth import depth_note
from gridlab.pipeline.diagnostics.weak import warn_of_weak_pairs
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.repair import Shrinkage

# Bytes a pair: τ and r; with R and the work of a low-rank repair; and with that of Newton's.
_POINTWISE, _LOW_RANK, _ANY_RANK = 16, 32, 96
_WIDE = 10  # variables a row, from which the repair's rank is expected to be low
_BYTES_A_ROW = 100  # the least that a Kendall kernel takes, with a vector of keys for each row
_BIAS_TO_TELL = 0.01  # it shows in the two digits to which correlations are reported
_BOTH_COLUMNS = 1.25  # a strong r between two such columns moves by this multiple of one's bias


def check_fits(x: Columns, y: Columns, repair: bool, adaptive: bool = False) -> None:
    """If the rank turns out high after all, the repair checks its own memory again."""
    is_low_rank = len(x) >= _WIDE * x.n and not adaptive
    bytes_a_pair = (_LOW_RANK if is_low_rank else _ANY_RANK) if repair else _POINTWISE
    require_memory(f"ranking {x.n:,} rows", _BYTES_A_ROW * x.n, "use a sample of the rows")
    require_memory(
        f"a {len(x):,} × {len(y):,} matrix" + (" with its repair" if repair else ""),
        bytes_a_pair * len(x) * len(y),
        "compute it in tiles on disk, with `gridlab estimate --tiled --out FILE.h5` or "
        "gridlab.latent_correlation_to_file",
    )


def report(fit: Fit, shrink: Shrinkage | None = None, nearest_pd: bool = False) -> PairCounts:
    """Warn once of each thing that went amiss, and return the counts.

    `shrink` and `nearest_pd` say how R will be made, if there is to be one.
    """
    warn_of_routes(fit.routes)
    if undefined := fit.routes[Route.UNDEFINED]:
        causes = _why_undefined(fit, has_R=shrink is not None, is_completed=nearest_pd)
        warn(f"{undefined:,} pair(s) have no correlation (NaN in pointwise): {causes}")
    _warn_of_ignored_ties(fit)
    # Depth joins two tables only if it moves the columns of both.
    if all(notes := [depth_note(table.columns) for table in fit.tables()]):
        warn(str(notes[0]))
    if shrink is None or not shrink.adaptive:
        warn_of_weak_pairs(fit, can_shrink=shrink is not None)
    return pair_counts(fit.routes)


def _why_undefined(fit: Fit, has_R: bool, is_completed: bool) -> str:
    x, y, causes = fit.x, fit.y, []
    is_stratified = x.design.strata is not None
    too_few = "no stratum in which both vary" if is_stratified else "fewer than 2 shared rows"
    constant = [name for table in fit.tables() for name in table.columns.labels[table.constant]]
    if constant:
        fate = " (0 in R)" if has_R else ""
        where = " in every stratum:" if is_stratified else ""
        causes.append(f"constant or empty columns{where} {listing(constant)}{fate}")
    if isinstance(fit.evidence.pointwise, np.ndarray):  # one on disk is too large to search
        apart = np.isnan(fit.evidence.pointwise) & ~x.constant[:, None] & ~y.constant
        rows, columns = np.nonzero(np.triu(apart) if y is x else apart)
        if rows.size:
            some = zip(x.columns.labels[rows[:8]], y.columns.labels[columns[:8]], strict=True)
            named = ", ".join(f"({listing(pair)})" for pair in some)
            fate = ""
            if has_R:
                fate = " (R fills them in from the other pairs)" if is_completed else " (0 in R)"
            causes.append(f"{too_few} in {rows.size:,} pair(s){fate}, such as {named}")
    return "; ".join(causes) or f"pairs with {too_few}"


def _warn_of_ignored_ties(fit: Fit) -> None:
    bias = _BOTH_COLUMNS * np.concatenate([table.ignored_bias for table in fit.tables()])
    if count := np.count_nonzero(bias > _BIAS_TO_TELL):
        names = fit.names()
        worst = listing(names[k] for k in np.argsort(-bias)[:count])
        warn(
            f"the declared types ignore ties in {worst}, which pulls a strong r towards 0 by more "
            f'than {_BIAS_TO_TELL}; declare these columns "tied", or let their types be inferred'
        )
