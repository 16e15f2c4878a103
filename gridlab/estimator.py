"""The estimator: table → types → τ → inverse bridge → repair."""

from typing import Any

from gridlab.base.progress import showing_progress
from gridlab.base.threads import using_threads
from gridlab.core.bridge import R_MAX
from gridlab.grids.presets import GridLike
from gridlab.pipeline.column_types import Types
from gridlab.pipeline.design.given import with_design
from gridlab.pipeline.diagnostics.report import check_fits, report
from gridlab.pipeline.fit import Fit, fit_pairs
from gridlab.pipeline.inverter import TOLERANCE, Boundary, Inverter
from gridlab.pipeline.repair import Shrinkage, repaired
from gridlab.pipeline.tiles import Blocks
from gridlab.result import CrossCorrelation, LatentCorrelation


def latent_correlation(
    X: Any,
    types: Types = None,
    method: str = "auto",
    grid: GridLike | None = None,
    nearest_pd: bool = True,
    shrinkage: float | str = 0.001,
    *,
    within: Any = None,
    subjects: Any = None,
    weights: Any = None,
    boundary: Boundary = None,
    tol: float = TOLERANCE,
    r_max: float = R_MAX,
    threads: int | None = None,
    progress: bool = False,
    client: Any = None,
) -> LatentCorrelation:
    """Estimate the latent Gaussian correlations between the columns of a table.

    Args:
        X: samples by variables: an array, a pandas or polars frame, or a SciPy sparse matrix.
            NaN is missing; each pair uses the rows that are complete for it.
        types: "continuous", "binary", "truncated", "ordinal" or "tied": one name for all columns,
            one for each, or a mapping by column name. What is not given is inferred.
        method: "series" proves each r to within `tol`, or else solves it. So does "auto", unless
            it is given a grid: then it first interpolates where the measured error is within `tol`.
            "org" solves every pair; "ml" and "mlbd" are the paper's approximations.
        grid: a preset's name, an HDF5 file or a `Grid`.
        nearest_pd: whether R starts from the correlation matrix nearest to the pointwise one.
        shrinkage: R = (1 − shrinkage) · nearest + shrinkage · I. With "adaptive", each pair is
            first shrunk by as much as its data are weak, and the weight of I is 0.001.
        within: compare rows only within strata: labels such as batch or site, or the quantiles of
            a number such as age or sequencing depth. Several are crossed. Like the next two, it is
            one value a row (a Series is aligned on its index), or the name of a column of X.
        subjects: whom each row came from; repeated rows widen the intervals and tests.
        weights: sampling weights, on any scale.
        boundary: MLBD's constant, for all cases or by case, in place of the grid's own.
        r_max: the largest |r| reported, except between two continuous columns.
        threads: how many cores to use; all by default.
        progress: show bars on stderr.
        client: a `dask.distributed.Client` to compute the tiles on.
    """
    inverter = Inverter.of(method, grid, boundary, tol, r_max, for_a_table=True)
    shrink = Shrinkage.of(shrinkage, usual=0.001)
    (columns,) = with_design(X, within=within, subjects=subjects, weights=weights)
    check_fits(columns, columns, repair=nearest_pd, adaptive=shrink.adaptive)

    with using_threads(threads), showing_progress(progress):
        blocks = Blocks(columns, types)
        fit = fit_pairs(blocks, blocks, inverter, client)
        return result_of(fit, inverter, shrink, nearest_pd)


def result_of(
    fit: Fit, inverter: Inverter, shrink: Shrinkage, nearest_pd: bool
) -> LatentCorrelation:
    counts = report(fit, shrink, nearest_pd)
    repair = repaired(fit, shrink, nearest_pd)
    return LatentCorrelation(fit, inverter.method, counts, repair, shrink.weight)


def cross_correlation(
    X: Any,
    Y: Any,
    types_x: Types = None,
    types_y: Types = None,
    method: str = "auto",
    grid: GridLike | None = None,
    *,
    within: Any = None,
    subjects: Any = None,
    weights: Any = None,
    boundary: Boundary = None,
    tol: float = TOLERANCE,
    r_max: float = R_MAX,
    threads: int | None = None,
    progress: bool = False,
    client: Any = None,
) -> CrossCorrelation:
    """The pointwise latent correlation of each column of X with each column of Y.

    Neither square block is computed, so there is no repair. Rows are the same samples in the same
    order. The other arguments are those of `latent_correlation`.
    """
    inverter = Inverter.of(method, grid, boundary, tol, r_max, for_a_table=True)
    x_columns, y_columns = with_design(X, Y, within=within, subjects=subjects, weights=weights)
    check_fits(x_columns, y_columns, repair=False)

    with using_threads(threads), showing_progress(progress):
        fit = fit_pairs(Blocks(x_columns, types_x), Blocks(y_columns, types_y), inverter, client)
        return CrossCorrelation(fit, inverter.method, report(fit))
