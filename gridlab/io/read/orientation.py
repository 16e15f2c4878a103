"""Whether a table has its features in rows, and turning it if so."""

import itertools
import logging
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats
from gridlab.errors import listing, warn
from gridlab.io.read.conventions import features
from gridlab.io.read.labels import as_labels, is_counting
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.stored import Stored, from_matrix
from gridlab.io.read.text.cells import any_number, is_word, names_identifiers
from gridlab.pipeline.columns import is_sparse

log = logging.getLogger(__name__)

_SEEN = 300


def with_samples_in_rows(stored: Stored, options: ReadOptions) -> tuple[Stored, ReadOptions]:
    """The options come back without the names in `exclude` that were the file's own columns."""
    table = stored.table
    if not len(table.columns) or options.transpose is False:
        return stored, options
    if options.row_labels is not False and (place := _place_of_labels(table)) is not None:
        labels = pd.Index(table.iloc[:, place], name=table.columns[place])
        table = table.iloc[:, np.arange(table.shape[1]) != place].set_axis(labels)
    if not (options.transpose or stored.features_in_rows):
        if stored.features_in_rows is False or stored.label_column:
            return stored, options
        is_a_tools = _has_a_tools_header(table)
        if not (is_a_tools or _labels_settle_it(table)):
            return stored, options
        tell: Any = log.info if is_a_tools else warn
        tell("features are in rows, so the table is transposed (--no-transpose keeps it)")
    excluded = [name for name in options.exclude if name in table.columns]
    table = _transposed(_without_annotations(table.drop(columns=excluded)))
    places = [f"sample {name!r} (a column of the file)" for name in table.index]
    rest = tuple(name for name in options.exclude if name not in excluded)
    return Stored(table, places, stored.delimiter), replace(options, exclude=rest, row_labels=False)


def _share(test: Any, names: Iterable[Any]) -> float:
    found = [bool(test(str(name))) for name in itertools.islice(names, _SEEN)]
    return sum(found) / max(len(found), 1)


def _place_of_labels(table: pd.DataFrame) -> int | None:
    """The column that would name the features: the first, or else one that plainly does."""
    if table.index.name or not (is_counting(table.index) and table.shape[1] > 1):
        return None
    ends = list(dict.fromkeys([*range(min(table.shape[1], 3)), table.shape[1] - 1]))
    columns = {k: table.iloc[:, k] for k in ends}
    for k, column in columns.items():
        if features.TOOL_CORNER.fullmatch(features.plain(column.name)) and (
            k == 0 or _has_words(column)
        ):
            return k
        is_geneid = column.name == "Geneid"
        if (
            is_geneid or _share(features.FEATURE_LABEL.fullmatch, column) > 0.8
        ) and column.is_unique:
            is_named = _has_words(columns[0]) and columns[0].is_unique
            return 0 if is_named and not _is_annotation(table.columns[0]) else k
    return 0 if names_identifiers(table.columns[0]) or _has_words(columns[0]) else None


def _has_words(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and _share(is_word, column) > 0.5


def _has_a_tools_header(table: pd.DataFrame) -> bool:
    words = [features.plain(name).lower() for name in (table.index.name or "", *table.columns)]
    # Some tools' words have other uses, but then the labels would repeat.
    is_sure = words[0].endswith("id") or table.index.is_unique
    return set(words) >= features.FEATURECOUNTS or bool(
        is_sure and features.TOOL_CORNER.fullmatch(words[0])
    )


def _labels_settle_it(table: pd.DataFrame) -> bool:
    """Both the rows and the columns must speak for it. If only one does, say so."""
    rows, corner = table.index, str(table.index.name or "")
    columns = [name for name in table.columns if not _is_annotation(name)]
    if len(columns) < 2 or _share(is_word, rows) < 0.5:
        return False
    if _share(features.FEATURE_LABEL.fullmatch, columns) > 0.5:
        return False
    ranks = [
        name.lower() for name in map(features.plain, table) if features.LINEAGE.fullmatch(name)
    ]
    has_lineage = len(ranks) > 2 or "taxonomy" in ranks
    is_headed = rows.nunique() > 0.9 * len(rows) and features.FEATURE_CORNER.fullmatch(
        features.plain(corner)
    )
    named_features = _share(features.FEATURE_LABEL.fullmatch, rows) > 0.8
    named_samples = _share(features.SAMPLE_LABEL.fullmatch, columns) > 0.8
    numbered = _share(re.compile(r"\d").search, columns) > 0.8
    if (named_features and numbered) or (named_samples and (is_headed or has_lineage)):
        return True
    # Samples are mostly numbered alike, as P001 and P002 are; genes are not.
    are_unalike = len({re.sub(r"\d+", "", str(label)) for label in rows[:_SEEN]}) > 2
    is_tall = len(rows) > 20 * len(columns) and not names_identifiers(corner)
    if (
        named_features
        or ((is_headed or has_lineage) and numbered)
        or (is_headed and is_tall)
        or (named_samples and (are_unalike or is_tall))
    ):
        warn(
            f"its rows ({listing(rows, 2)}) may be features and its columns "
            f"({listing(columns, 2)}) samples; if so, use --transpose, and if not, --no-transpose"
        )
    return False


def _is_annotation(name: str) -> bool:
    return bool(features.ANNOTATION.fullmatch(features.plain(name)))


def _without_annotations(table: pd.DataFrame) -> pd.DataFrame:
    unassigned = np.array([bool(features.UNASSIGNED.fullmatch(str(name))) for name in table.index])
    if unassigned.any():
        warn(f"left out as reads of no feature: {listing(table.index[unassigned])}")
        table = table[~unassigned]
    described = np.array([_is_annotation(name) for name in table.columns], bool)
    if not is_sparse(table):
        cells = table.iloc[:_SEEN].to_numpy(object).T
        numbers = np.array([[any_number(str(cell)) for cell in column] for column in cells], float)
        # With no number at all, the words are the data.
        if not (wordy := np.isnan(numbers).all(axis=1)).all():
            described |= wordy & [_share(is_word, column) > 0 for column in cells]
        described |= _is_total(np.nan_to_num(numbers) * ~described[:, None])
    if described.any():
        warn(f"left out as descriptions of the variables: {listing(table.columns[described], 20)}")
    return table.loc[:, ~described]


def _is_total(columns: Floats) -> Bools:
    """Whether each column is the sum of all the others, whatever its name."""
    is_sum = np.isclose(2 * columns, columns.sum(axis=0), rtol=1e-3).all(axis=1)
    return is_sum & (np.count_nonzero(columns.any(axis=1)) > 3) & (columns.shape[1] > 2)


def _transposed(table: pd.DataFrame) -> pd.DataFrame:
    labels = [""] * len(table) if isinstance(table.index, pd.RangeIndex) else as_labels(table.index)
    names = [label or f"V{number}" for number, label in enumerate(labels, 1)]
    if is_sparse(table):
        return from_matrix(table.sparse.to_coo().T, table.columns, names)
    turned = table.T.set_axis(names, axis=1)
    return turned if (table.dtypes == "object").all() else turned.infer_objects()
