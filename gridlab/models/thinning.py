"""Counts thinned until their groups have the same depths.

Sampling noise weakens r, and more so where there are fewer reads. Strata of depth compare like
with like inside each group, but leave that difference between the groups.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.errors import InputError, listing, warn, whole_number
from gridlab.models.groups import FEWEST_ROWS
from gridlab.models.mclr import check_covariates, nonzero_logs, unlike_parts
from gridlab.pipeline.columns import Columns, as_pandas
from gridlab.pipeline.design import Planned, rows_by_code
from gridlab.pipeline.design_arguments import DesignArguments

_BYTES_A_COUNT = 64  # it is held densely, several times over


def thin_counts(X: Any, groups: Any, covariates: Sequence[Any] = (), *, seed: int = 0) -> Any:
    """Drop reads at random, until each group of rows has the same distribution of depths.

    A row's depth is its total. Each row is brought down to the least depth that any group has at
    the same quantile. Do this before `mclr` and `compare_groups`.

    Args:
        groups: as in `compare_groups`. A group that is too small for it stays as it is.
        covariates: the columns of numbers that are no counts, and stay as they are.

    Returns:
        The thinned table, in the shape of X: a DataFrame if X had names, or else an array.

    References:
        Weiss et al. (2017), Normalization and microbial differential abundance strategies depend
            upon data characteristics.

    Example:
        >>> import gridlab
        >>> counts = [[400, 600]] * 10 + [[100, 150]] * 10
        >>> thinned = gridlab.thin_counts(counts, ["deep"] * 10 + ["shallow"] * 10)
        >>> thinned.reshape(2, 10, 2).mean(axis=1).round(-2)[:, 0]
        array([100., 100.])
    """
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    labels = DesignArguments([X]).one("groups", groups)
    table = as_pandas(X)
    is_named = isinstance(table, pd.DataFrame)
    if not is_named:
        table = pd.DataFrame(Columns.of(X).fetch(slice(None)).T)
    others = [covariates] if isinstance(covariates, str) else list(covariates)
    check_covariates(others, table.columns)
    others += [*Planned.of(table).design_columns, *([groups] if np.isscalar(groups) else [])]
    counts = table.drop(columns=others, errors="ignore").select_dtypes("number")
    thin, _ = thinned(table, counts.columns, np.zeros(len(table)), labels, rng)
    return thin if is_named else thin.to_numpy()


def thinned(
    table: pd.DataFrame,
    names: pd.Index,
    unread: Floats,
    groups: pd.Series,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, Floats]:
    """The table with those columns thinned, and how many reads each row lost.

    `unread` are each row's reads in columns that the table does not hold.
    """
    size = _BYTES_A_COUNT * len(table) * len(names)
    require_memory(f"thinning {len(names):,} columns", size, "select fewer (--columns)")
    counts = Columns.of(table[names]).fetch(slice(None)).T
    is_whole = ~((counts < 0) | (counts % 1 > 0)).any(axis=0)
    if is_whole.mean() <= 0.5:
        raise InputError(
            f"only counts can be thinned, but {listing(names[~is_whole])} are no whole numbers "
            "from 0 up"
        )
    are_reads = is_whole & ~unlike_parts(counts, nonzero_logs(counts))
    if not are_reads.all():
        warn(f"{listing(names[~are_reads])}: unlike counts of reads, and so not thinned")
    reads = np.column_stack([np.nan_to_num(counts[:, are_reads]), unread]).astype(np.int64)
    kept = rng.binomial(reads, _shares_to_keep(reads.sum(axis=1), groups)[:, None])
    values = np.where(np.isnan(counts[:, are_reads]), np.nan, kept[:, :-1])
    new = pd.DataFrame(values, table.index, names[are_reads])
    thin = pd.concat([table.drop(columns=new.columns), new], axis=1)[table.columns]
    thin.attrs = table.attrs
    return thin, (reads - kept).sum(axis=1).astype(float)


def _shares_to_keep(depths: Floats, groups: pd.Series) -> Floats:
    codes = pd.factorize(groups)[0]
    shares = np.ones(len(depths))
    members = [r for r in rows_by_code(codes) if len(r) >= FEWEST_ROWS and codes[r[0]] >= 0]
    by_depth = [rows[np.argsort(depths[rows], kind="stable")] for rows in members]
    quantile = np.zeros(len(depths))
    for rows in by_depth:
        quantile[rows] = (np.arange(len(rows)) + 0.5) / len(rows)
    # Groups of one size have the same quantiles, which spares many small groups much work.
    places, place_of_row = np.unique(quantile, return_inverse=True)
    least = np.full(len(places), np.inf)
    for rows in by_depth:
        least = np.minimum(least, np.interp(places, quantile[rows], depths[rows]))
    least = least[place_of_row]
    return np.divide(least, depths, out=shares, where=(quantile > 0) & (depths > least))
