"""Lining up the samples of several tables."""

import logging
from collections.abc import Sequence

import pandas as pd

from gridlab.errors import InputError, listing, warn
from gridlab.io.labels import as_labels, is_counting

log = logging.getLogger(__name__)


def on_same_samples(tables: Sequence[pd.DataFrame], names: Sequence[str]) -> list[pd.DataFrame]:
    """The samples that all tables share, in the first's order. `names` are for messages."""
    labels = [pd.Index(as_labels(table.index)) for table in tables]
    named = [
        k for k, table in enumerate(tables) if table.index.name or not is_counting(table.index)
    ]
    unlabelled = [k for k in range(len(tables)) if k not in named]
    if named:  # row numbers that another table lists are labels after all
        other = labels[named[0]]
        numbered = [k for k in unlabelled if not isinstance(tables[k].index, pd.RangeIndex)]
        unlabelled = [k for k in unlabelled if k not in numbered or not other.isin(labels[k]).all()]
    if unlabelled:
        return _by_position(tables, names, [labels[k] for k in named], names[unlabelled[0]])
    if all(index.equals(labels[0]) for index in labels):
        log.info("all %d samples match by their labels", len(labels[0]))
        return [table.set_axis(labels[0]) for table in tables]

    shared = labels[0][labels[0] != ""]
    for index, name in zip(labels, names, strict=True):
        if (repeated := index[index.duplicated() & (index != "")]).size:
            raise InputError(
                f"{name} repeats the sample label(s) {listing(repeated.unique())}, and the tables' "
                "labels are not in the same order, so their rows cannot be paired; make them unique"
            )
        if len(shared := shared[shared.isin(index)]) < 2:
            raise InputError(
                f"{names[0]} ({listing(labels[0], 3)}) and {name} ({listing(index, 3)}) share "
                f"{len(shared) or 'no'} sample label; correct the labels, or see --transpose, or "
                "pair the rows by position with --no-row-labels"
            )
    log.info("%d samples match by their labels", len(shared))
    for index, name in zip(labels, names, strict=True):
        if (unmatched := index[~index.isin(shared)]).size:
            warn(
                f"{len(unmatched):,} sample(s) of {name} have no match, and are left out: "
                f"{listing(unmatched)}"
            )
    return [table.set_axis(index).loc[shared] for table, index in zip(tables, labels, strict=True)]


def _by_position(
    tables: Sequence[pd.DataFrame], names: Sequence[str], labels: list[pd.Index], unlabelled: str
) -> list[pd.DataFrame]:
    if len({len(table) for table in tables}) > 1:
        sizes = ", ".join(f"{name} has {len(t):,}" for name, t in zip(names, tables, strict=True))
        raise InputError(
            f"{unlabelled} has no sample labels (see --row-labels), and the rows cannot be paired "
            f"by position: {sizes}"
        )
    if not all(index.equals(labels[0]) for index in labels):
        raise InputError(f"{unlabelled} has no sample labels, and the other tables' labels differ")
    warn(f"{unlabelled} has no sample labels, so rows are paired by position (see --row-labels)")
    return [table.set_axis(labels[0] if labels else tables[0].index) for table in tables]
