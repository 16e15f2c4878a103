"""What the estimator tells its user besides the estimate."""

import numpy as np

from gridlab.base.arrays import Floats, Ints
from gridlab.base.limits import require_memory
from gridlab.errors import listing, warn
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import PairCounts, Route, pair_counts, warn_of_routes
from gridlab.pipeline.tiles import Blocks

_MATRICES, _MATRICES_WITH_REPAIR = 2, 12
_BIAS_TO_TELL = 0.01
_BOTH_COLUMNS = 1.25  # a strong r between two such columns moves by this multiple of one's bias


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
    warn_of_ignored_ties(x, y)
    return pair_counts(routes)


def warn_of_ignored_ties(x: Blocks, y: Blocks) -> None:
    sides = [x] if y is x else [x, y]
    bias = _BOTH_COLUMNS * np.concatenate([side.ignored_bias for side in sides])
    if (worst := np.argsort(-bias)[: np.count_nonzero(bias > _BIAS_TO_TELL)]).size:
        names = [name for side in sides for name in side.columns.labels]
        warn(
            f"the declared types ignore ties in {listing(names[k] for k in worst)}, which pulls a "
            f'strong r towards 0 by more than {_BIAS_TO_TELL}; declare these columns "tied", '
            "or let their types be inferred"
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
