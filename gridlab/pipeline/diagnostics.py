"""What the estimator tells its user besides the estimate."""

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.limits import require_memory
from gridlab.errors import listing, warn
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import PairCounts
from gridlab.pipeline.inverter import Route, warn_of_routes
from gridlab.pipeline.tiles import Blocks

_MATRICES, _MATRICES_WITH_REPAIR = 2, 12


def check_fits(x: Columns, y: Columns, repair: bool) -> None:
    require_memory(
        f"a {len(x):,} × {len(y):,} matrix" + (" with its repair" if repair else ""),
        8 * len(x) * len(y) * (_MATRICES_WITH_REPAIR if repair else _MATRICES),
        "compute it in tiles on disk, with `gridlab estimate --tiled --out FILE.h5` or "
        "gridlab.latent_correlation_to_file",
    )


def report(routes: Ints, x: Blocks, y: Blocks, pointwise: Floats | None) -> PairCounts:
    """Warn once of clamped pairs and once of undefined ones; return the counts."""
    warn_of_routes(routes)
    if undefined := routes[Route.UNDEFINED]:
        causes = "; ".join(_causes(x, y, pointwise)) or "pairs with fewer than 2 shared rows"
        warn(f"{undefined:,} pair(s) have no correlation (NaN in pointwise, 0 in R): {causes}")
    return PairCounts(
        interpolated=int(routes[Route.INTERPOLATED] + routes[Route.CLAMPED]),
        solved=int(routes[Route.SOLVED] + routes[Route.NO_TABLE]),
        closed_form=int(routes[Route.CLOSED_FORM]),
        undefined=int(undefined),
        clipped=int(routes[-1]),
    )


def _causes(x: Blocks, y: Blocks, pointwise: Floats | None) -> list[str]:
    sides = [x] if y is x else [x, y]
    constant = [name for side in sides for name in side.columns.labels[side.constant]]
    causes = [f"constant or empty columns {listing(constant)}"] if constant else []
    if pointwise is not None:
        apart = np.isnan(pointwise) & ~x.constant[:, None] & ~y.constant
        rows, columns = np.nonzero(np.triu(apart) if y is x else apart)
        if rows.size:
            some = zip(x.columns.labels[rows[:8]], y.columns.labels[columns[:8]], strict=True)
            named = ", ".join(f"({listing(pair)})" for pair in some)
            causes.append(f"fewer than 2 shared rows in {rows.size:,} pair(s), such as {named}")
    return causes
