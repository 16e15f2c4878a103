"""The estimator: table → types → τ → inverse bridge → repair."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gridlab.base.threads import showing_progress, using_threads
from gridlab.core.nearest.weighted import check_weighted_fits
from gridlab.errors import warned
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.grids.presets import GridLike
from gridlab.inverse.methods import TOLERANCE, Boundary, Inverter
from gridlab.pipeline.column_types import Types
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.design_arguments import with_design
from gridlab.pipeline.fit import Fit, Storage, check_fits, fit_pairs
from gridlab.pipeline.notes import notes_on
from gridlab.pipeline.repair import RepairRule
from gridlab.result import CrossCorrelation, LatentCorrelation


def fit_table(
    tables: Sequence[Columns],
    types: Sequence[Types],
    inverter: Inverter,
    rule: RepairRule | None = None,
    client: Any = None,
    storage: Storage | None = None,
) -> Fit:
    """The one way from a table to its fit and its notes, which every analysis takes.

    `tables` come from `with_design`: one, or two to set against each other. `rule` says how the
    analysis will make R, if it will.
    """
    storage = storage or Storage()
    will_repair, is_adaptive = (rule.to_nearest, rule.adaptive) if rule else (False, False)
    if "within" in tables[0].design.record:
        inverter.check_suits_strata()
    if storage.is_memory:
        check_fits(tables[0], tables[-1], will_repair, is_adaptive)
    if rule and rule.is_weighted:
        check_weighted_fits(len(tables[0]))
    blocks = list(map(storage.blocks, tables, types))
    with storage.matrices(blocks[0], blocks[-1]) as matrices:
        fit = fit_pairs(blocks[0], blocks[-1], inverter, client, matrices)
        notes = list(notes_on(fit, is_adaptive))
    return replace(fit, notes=tables[0].notes + warned(notes))


def latent_correlation(
    X: Any,
    types: Types = None,
    method: str = "auto",
    grid: GridLike | None = None,
    nearest_pd: bool | str = True,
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
            With "weighted", each pair moves by as much as its data are weak.
        shrinkage: R = (1 − shrinkage) · nearest + shrinkage · I. With "adaptive", each pair is
            first shrunk by as much as its data are weak, and the weight of I is 0.001.
        within: compare rows only within strata: labels such as batch or site, or the quantiles of
            a number such as age or sequencing depth. Several are crossed. Like the next two, it is
            one value a row (a Series is aligned on its index), or the name of a column of X;
            that column is left out of the matrix.
        subjects: whom each row came from; repeated rows widen the intervals and tests.
        weights: sampling weights, on any scale.
        boundary: MLBD's constant, for all cases or by case, in place of the grid's own.
        tol: the error in r that "auto" and "series" allow.
        r_max: the largest |r| reported, except between two continuous columns.
        threads: how many cores to use; all by default.
        progress: show bars on stderr.
        client: a `dask.distributed.Client` to compute the tiles on.

    Returns:
        A `LatentCorrelation`, with the matrix `R`, the intervals and tests of `pairs()`, and
        `notes`.

    References:
        Fan, Liu, Ning and Zou (2017), High dimensional semiparametric latent graphical model for
            mixed data.
        Yoon, Carroll and Gaynanova (2020), Sparse semiparametric canonical correlation analysis for
            data of mixed types.
        Yoon, Müller and Gaynanova (2021), Fast computation of latent correlations.

    Example:
        >>> import gridlab
        >>> X = gridlab.simulate(2000, ["truncated", "binary", "continuous"], 0.6, seed=1)
        >>> fit = gridlab.latent_correlation(X)
        >>> fit.types
        ['truncated', 'binary', 'continuous']
        >>> fit.R.round(1)
        array([[1. , 0.6, 0.6],
               [0.6, 1. , 0.6],
               [0.6, 0.6, 1. ]])
    """
    inverter = Inverter.of(method, grid, boundary, tol, r_max, for_a_table=True)
    rule = RepairRule.of(shrinkage, usual=0.001, nearest_pd=nearest_pd)
    tables = with_design(X, within=within, subjects=subjects, weights=weights)
    with using_threads(threads), showing_progress(progress):
        fit = fit_table(tables, [types], inverter, rule, client)
        return LatentCorrelation(fit, inverter.method, rule)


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

    Returns:
        A `CrossCorrelation`, whose `pointwise` has X's columns down and Y's across.

    Example:
        >>> import gridlab
        >>> X = gridlab.simulate(2000, ["truncated", "binary", "continuous"], 0.6, seed=1)
        >>> gridlab.cross_correlation(X[:, :1], X[:, 1:]).pointwise.round(1)
        array([[0.6, 0.6]])
    """
    inverter = Inverter.of(method, grid, boundary, tol, r_max, for_a_table=True)
    tables = with_design(X, Y, within=within, subjects=subjects, weights=weights)
    with using_threads(threads), showing_progress(progress):
        fit = fit_table(tables, [types_x, types_y], inverter, client=client)
        return CrossCorrelation(fit, inverter.method)
