"""Whether the depths of a table of counts would pass for correlations.

If two columns have the rank correlations ρₓ and ρᵧ with the row totals, those alone give them a
correlation of about ρₓρᵧ. That is measured on a sample of the table, which takes milliseconds.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.errors import listing
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.design import centred_ranks

_COLUMNS, _ROWS = 24, 3000  # of the sample: a median of 276 pairs, each known to 0.02
_FEWEST_COLUMNS, _FEWEST_ROWS = 8, 20  # with fewer, a total is no depth, or its effect is noise
_LARGEST_RATING = 10  # a table with no larger value holds answers, not reads
_AT_A_CEILING = 3  # columns with the same largest value mark the end of a scale, such as 0 to 100
_SMALLEST_OF_READS = 1000  # a table with no smaller count was scaled, as absolute abundances are
# Reads are many to a row. Or they are spread unevenly over the columns, and then fewer will do; in
# a wide table, as of single cells, any number. Counts of symptoms or events are none of these.
_MANY_READS, _SOME_READS = 500, 100
_UNEVEN = 5  # the ratio of a common column's mean to a rare one's
_SOME_COLUMNS, _MANY_COLUMNS = 20, 30
_LOPSIDED = 1.5  # the distance from a column's mean to its largest value, over that to its least
_MOSTLY = 0.6  # of the columns, as some may be covariates
_ERRORS = 0.75  # of a pair's sampling error; such a bias takes 95% intervals down to 88%
_LEAST_BIAS = 0.01  # it shows in the two digits to which correlations are reported
# Groups differ in depth by that factor, which changes r by under 5% of itself, and beyond chance.
_DEEPER, _BY_CHANCE = 1.2, 0.01
# So many values, or one in so many rows, may equal a count's maximum by chance; more are a ceiling.
_TIES_BY_CHANCE, _ROWS_A_TIE = 3, 200


def depths_of(columns: Columns) -> Floats | None:
    """The row totals, if this looks like a table of sequencing counts."""
    if len(columns) < _FEWEST_COLUMNS or columns.n < _FEWEST_ROWS:
        return None
    first = columns.values[:_FEWEST_ROWS, :: max(len(columns) // _COLUMNS, 1)]
    if isinstance(first, np.ndarray) and np.mean((first % 1 > 0).any(axis=0)) > 1 - _MOSTLY:
        return None  # most tables that are no counts leave here, at no cost
    values = _sample(columns).fetch(slice(None))
    values = np.nan_to_num(values[np.nansum(np.abs(values), axis=1) > 0])
    are_counts = like_counts(values)
    if not are_counts.size or are_counts.mean() < _MOSTLY:
        return None
    counts = values[are_counts]
    largest = values[are_counts].max(axis=1)
    share_a_ceiling = np.count_nonzero(largest == largest.max()) >= _AT_A_CEILING
    are_answers = largest.max() <= _LARGEST_RATING or share_a_ceiling
    if are_answers or counts[counts > 0].min() > _SMALLEST_OF_READS:
        return None
    totals = columns.row_totals()
    rare, common = np.quantile(counts.mean(axis=1), [0.1, 0.9])
    enough = _MANY_READS
    if common >= _UNEVEN * rare and len(columns) >= _SOME_COLUMNS:
        enough = 0 if len(columns) >= _MANY_COLUMNS else _SOME_READS
    return totals if np.median(totals) >= enough else None


def like_counts(columns: Floats) -> Bools:
    """For each row of the array: whole numbers from 0 up, with a long tail and no ceiling."""
    least = columns.min(axis=1)
    mean = columns.mean(axis=1)
    most = columns.max(axis=1)
    at_most = np.count_nonzero(columns == most[:, None], axis=1)
    has_no_ceiling = at_most <= max(_TIES_BY_CHANCE, columns.shape[1] / _ROWS_A_TIE)
    are_whole = (least >= 0) & (columns == np.floor(columns)).all(axis=1)
    return are_whole & has_no_ceiling & (most - mean > _LOPSIDED * (mean - least))


def depth_note(columns: Columns) -> str | None:
    """Within the design's strata, so that strata of depth silence it."""
    depths = _known_depths(columns)
    if depths is None:
        return None
    bias = _typical_bias(columns, depths)
    error = 1 / math.sqrt(columns.n)
    if not matters(bias, error):
        return None
    low, high = np.nanquantile(depths, [0.05, 0.95])
    return (
        f"the row totals of these counts vary (most from {low:,.0f} to {high:,.0f}), and account "
        f"for about {bias:.2g} of a typical pair's r, whose sampling error is {error:.2g}. If the "
        "totals are sequencing depths, that is an artefact: compare only rows of like depth, with "
        "within=counts.sum(axis=1) (--within-depth). If they measure something real, such as "
        "severity or total load, do nothing: that remedy would remove the real factor, and turn "
        "its positive correlations to 0 or below"
    )


def unequal_depth_note(columns: Columns, members: Mapping[Hashable, Ints]) -> str | None:
    """On groups of rows that were sequenced to different depths."""
    depths = _known_depths(columns)
    if depths is None:
        return None
    by_group = [depths[rows] for rows in members.values()]
    medians = pd.Series(list(map(np.median, by_group)), list(members))
    if medians.max() <= _DEEPER * medians.min():
        return None
    from scipy.stats import kruskal

    if kruskal(*by_group).pvalue > _BY_CHANCE:
        return None
    return (
        f"the groups differ in depth: the median row total is {medians.min():,.0f} in "
        f"{listing([medians.idxmin()])} and {medians.max():,.0f} in {listing([medians.idxmax()])}. "
        "Fewer reads weaken r, so unchanged pairs seem to differ, also within strata of depth. If "
        "the totals are sequencing depths, first thin the counts to a common one, with "
        "gridlab.thin_counts(counts, groups) (--within-depth)"
    )


def _known_depths(columns: Columns) -> Floats | None:
    return depths_of(columns) if columns.design.depths is None else columns.design.depths


def matters(bias: float, sampling_error: float) -> bool:
    return bias >= max(_ERRORS * sampling_error, _LEAST_BIAS)


def _sample(columns: Columns) -> Columns:
    """Columns and rows from all over the table; of strata, whole ones."""
    strata = columns.design.strata
    step = math.ceil(columns.n / _ROWS)
    if strata is None or columns.n > _ROWS * strata.max():
        strata = np.arange(columns.n)
    return columns[:: max(len(columns) // _COLUMNS, 1)].rows(np.flatnonzero(strata % step == 0))


def _typical_bias(columns: Columns, depths: Floats) -> float:
    """What the totals would do to the median pair; but no more than that pair shows.

    Related columns make up part of the total, and so seem to follow it, while most pairs do not.
    """
    some = _sample(replace(columns, design=replace(columns.design, depths=depths)))
    values = np.vstack([some.fetch(slice(None)), np.asarray(some.design.depths)])
    ranks = np.nan_to_num(centred_ranks(values, some.design))
    lengths = np.linalg.norm(ranks, axis=0)
    if not lengths[-1] or np.count_nonzero(lengths) < _FEWEST_COLUMNS:
        return 0.0
    ranks = ranks[:, lengths > 0] / lengths[lengths > 0]
    rho = np.einsum("ni,nj->ij", ranks, ranks)
    i, j = np.triu_indices(len(rho) - 1, 1)
    expected = rho[i, -1] * rho[j, -1]
    return float(min(np.median(np.abs(expected)), np.median(rho[i, j] * np.sign(expected))))
