"""The modified centred log-ratio transform, for compositional counts with zeros."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats
from gridlab.errors import InputError, listing, warn
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.depth import depths_of, matters
from gridlab.pipeline.design import Planned

# What sets a column such as age or sex apart from counts and proportions.
_EVEN_TOTALS = 0.01  # row totals that differ by less than this share are a whole composition's
_ROUNDED_TOTALS = 1e-3  # the same without one column; stricter, as any column may be tried
_STEADY_LOGS = 0.5  # a standard deviation of logs; abundances vary by more
_STEADIER = 0.6  # and it must be below this share of the typical column's
_NEARLY_ALWAYS = 0.9  # present, as a measurement is
_COMMON_ONES = 0.25  # a taxon that never passes one read is rarer than this
_DEEP_COUNTS = 10  # the typical column's maximum, beside which 0 and 1 are no counts


def mclr(X: Any, covariates: Sequence[Any] = ()) -> Any:
    """Centre the non-zero logs of each row of counts, then shift them all above zero.

    Zeros stay zeros, and the columns named in `covariates` stay as they are. A table with names
    comes back as a DataFrame with its labels, so that it can be joined with others.

    Returns:
        The transformed table, in the shape of X.

    References:
        Yoon, Gaynanova and Müller (2019), Microbial networks in SPRING.

    Example:
        >>> import gridlab
        >>> gridlab.mclr([[10, 0, 40], [25, 25, 0]]).round(2)
        array([[1.  , 0.  , 2.39],
               [1.69, 1.69, 0.  ]])
    """
    planned = Planned.of(X)
    design = [name for name in planned.design_columns if name in X.columns]
    columns = transformed(
        Columns.of(X.drop(columns=design) if design else X),
        [covariates] if isinstance(covariates, str) else covariates,
    )
    if not columns.named:
        return columns.values
    table = pd.DataFrame(columns.values, X.index if hasattr(X, "loc") else None, columns.labels)
    for name in columns.ordered:
        table[name] = pd.Categorical(table[name], ordered=True)
    return planned.attached_to(table.assign(**{name: X[name].array for name in design}))


def check_covariates(covariates: Sequence[Any], labels: pd.Index) -> None:
    if unknown := [name for name in covariates if name not in labels]:
        raise InputError(f"covariates names columns that the table lacks: {listing(unknown)}")


def nonzero_logs(counts: Floats) -> Floats:
    """0 for a zero or a gap."""
    return np.log(counts, out=np.zeros_like(counts), where=counts > 0)


def transformed(columns: Columns, covariates: Sequence[Any] = ()) -> Columns:
    check_covariates(covariates, columns.labels)
    values = columns.fetch(slice(None)).T.copy()
    is_part = ~columns.labels.isin(covariates)
    counts = values[:, is_part]
    labels = columns.labels[is_part]
    remedy = "keep any covariates out of it with covariates (--covariates)"
    negative = (counts < 0).any(axis=0)
    if negative.any():
        raise InputError(
            f"mclr needs counts or proportions, but {listing(labels[negative])} hold negative "
            f"values; {remedy}"
        )
    if len(labels) < 2:
        raise InputError(f"mclr needs at least 2 parts of a composition, not {len(labels)}")
    present = counts > 0
    logs = nonzero_logs(counts)
    odd = unlike_parts(counts, logs) | labels.isin(list(columns.ordered))
    if odd.any():
        warn(
            f"{listing(labels[odd])}: unlike a part of a composition, and mclr can invent "
            f"associations with such a column; {remedy}"
        )
    _warn_of_few_parts(int(present.any(axis=0).sum()), len(counts))
    logs -= logs.sum(axis=1, keepdims=True) / np.maximum(present.sum(axis=1, keepdims=True), 1)
    shift = abs(logs.min(where=present, initial=0)) + 1
    values[:, is_part] = np.where(present, logs + shift, counts)
    design = replace(columns.design, depths=depths_of(Columns.of(counts)))
    ordered = columns.ordered & frozenset(covariates)
    return replace(columns, values=values, ordered=ordered, design=design)


def _warn_of_few_parts(parts: int, rows: int) -> None:
    """Logs that sum to 0 correlate by −1 / (parts − 1) on average, though the parts do not."""
    bias = 1 / max(parts - 1, 1)
    error = 1 / math.sqrt(rows)
    if matters(bias, error):
        warn(
            f"{parts} parts are too few for mclr with {rows:,} samples: it moves pairs by up to "
            f"about {-bias:.2g}, where their sampling error is {error:.2g}, and so invents "
            "negative edges. Transform the whole composition and select afterwards, with "
            "gridlab.mclr(counts)[names] (--keep, in place of --columns); if this is the whole, "
            "do not trust weak negative pairs"
        )


def unlike_parts(counts: Floats, logs: Floats) -> Bools:
    """Columns such as age, weight or sex, among counts or proportions."""
    counts = np.nan_to_num(counts)
    totals = counts.sum(axis=1, keepdims=True)
    if np.ptp(totals) <= _EVEN_TOTALS * totals.max():
        return np.zeros(counts.shape[1], bool)
    of_the_others = totals - counts
    spoils_the_total = np.ptp(of_the_others, axis=0) <= _ROUNDED_TOTALS * of_the_others.max(axis=0)

    is_fractional = (counts % 1 > 0).any(axis=0)
    is_fractional_among_counts = is_fractional & (is_fractional.mean() < 0.5)

    present = counts > 0
    prevalence = present.mean(axis=0)
    times = np.maximum(present.sum(axis=0), 1)
    spread = np.sqrt(np.maximum((logs**2).sum(axis=0) / times - (logs.sum(axis=0) / times) ** 2, 0))
    typical_spread = np.median(spread[times >= np.median(times)])
    is_steady = spread < min(_STEADY_LOGS, _STEADIER * typical_spread)
    is_a_measurement = is_steady & (prevalence > _NEARLY_ALWAYS)

    largest = counts.max(axis=0)
    is_an_indicator = (
        (largest == 1) & (prevalence > _COMMON_ONES) & (np.median(largest) > _DEEP_COUNTS)
    )
    return spoils_the_total | is_fractional_among_counts | is_a_measurement | is_an_indicator
