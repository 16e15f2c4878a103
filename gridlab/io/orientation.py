"""Whether a table has its features in rows, and turning it if so."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats
from gridlab.errors import InputError, listing
from gridlab.io.conventions import features
from gridlab.io.labels import as_labels, is_counting
from gridlab.io.options import ReadOptions
from gridlab.io.stored import Stored, from_matrix
from gridlab.io.text.cells import any_number, is_word, names_identifiers
from gridlab.pipeline.columns import is_sparse

_SEEN = 300
_TRANSPOSED = "features are in rows, so the table is transposed (--no-transpose keeps it)"


class Orientation(NamedTuple):
    transpose: bool = False
    feature_labels: str = ""  # the file's column that names them, unless its row labels do
    not_samples: tuple[str, ...] = ()  # its other columns that are no samples
    why: str = ""
    notes: tuple[str, ...] = ()


def orientation_of(stored: Stored, options: ReadOptions) -> Orientation:
    table, labels = stored.table, ""
    if options.transpose is False or not len(table.columns):
        return Orientation(why="as asked")
    if options.row_labels is not False:
        labels = _labels_of_features(table, is_declared=bool(stored.features_in_rows))
        table = _labelled_by(table, labels)
    notes = []
    if options.transpose:
        why = "as asked"
    elif stored.features_in_rows is not None or stored.label_column:
        why = "by its format"
        if not stored.features_in_rows:
            return Orientation(why=why)
    elif _has_a_tools_header(table):
        why = "by a tool's header"
    elif (signs := _signs_of_features(table)) == "clear":
        why, notes = "by the names of its rows and columns", [_TRANSPOSED]
    else:
        hint = (
            f"its rows ({listing(table.index, 2)}) may be features and its columns "
            f"({listing(table.columns, 2)}) samples; if so, use --transpose, and if not, "
            "--no-transpose"
        )
        return Orientation(why="as is usual", notes=(hint,) if signs == "some" else ())
    declared = [name for name, metadata in stored.metadata.items() if metadata.left_out]
    aside = [name for name in (*options.exclude, *declared) if name in table.columns]
    if described := _annotations(table.drop(columns=aside)):
        notes.append(f"left out as descriptions of the variables: {listing(described, 20)}")
    return Orientation(True, labels, tuple(dict.fromkeys(aside + described)), why, tuple(notes))


def with_samples_in_rows(stored: Stored, orientation: Orientation) -> Stored:
    if not orientation.transpose:
        return stored
    named = filter(None, [orientation.feature_labels, *orientation.not_samples])
    if lacking := [name for name in named if name not in stored.table.columns]:
        raise InputError(f"it does not fit its plan: it lacks the column(s) {listing(lacking)}")
    table = _labelled_by(stored.table, orientation.feature_labels)
    table = _transposed(table.drop(columns=list(orientation.not_samples), errors="ignore"))
    return replace(stored, table=table, metadata={}, label_column=None, lines=())


def _labelled_by(table: pd.DataFrame, name: str) -> pd.DataFrame:
    if not name:
        return table
    table = table.copy(deep=False)
    place = list(table.columns).index(name)
    table.index = pd.Index(table.iloc[:, place], name=name)
    if table.columns.is_unique:
        del table[name]  # the other columns are not copied
        return table
    return table.iloc[:, np.arange(table.shape[1]) != place]


def _share(test: Any, names: Iterable[Any]) -> float:
    passes = [bool(test(str(name))) for name in itertools.islice(names, _SEEN)]
    return sum(passes) / max(len(passes), 1)


def _labels_of_features(table: pd.DataFrame, is_declared: bool) -> str:
    """The column that would name the features: the first, or else one that plainly does."""
    if table.index.name or not (is_counting(table.index) and table.shape[1] > 1):
        return ""
    if is_declared and table.iloc[:, 0].dtype == object:
        return table.columns[0]
    ends = list(dict.fromkeys([*range(min(table.shape[1], 3)), table.shape[1] - 1]))
    columns = {k: table.iloc[:, k] for k in ends}
    for k, column in columns.items():
        if features.TOOL_CORNER.fullmatch(features.plain(column.name)) and (
            k == 0 or _has_words(column)
        ):
            return column.name
        is_geneid = column.name == "Geneid"
        if (
            is_geneid or _share(features.FEATURE_LABEL.fullmatch, column) > 0.8
        ) and column.is_unique:
            is_named = _has_words(columns[0]) and columns[0].is_unique
            return table.columns[0 if is_named and not _is_annotation(table.columns[0]) else k]
    return table.columns[0] if names_identifiers(table.columns[0]) or _has_words(columns[0]) else ""


def _has_words(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and _share(is_word, column) > 0.5


def _has_a_tools_header(table: pd.DataFrame) -> bool:
    names = (table.index.name or "", *table.columns[:_SEEN])
    words = [features.plain(name).lower() for name in names]
    # Some tools' words have other uses, but then the labels would repeat.
    is_sure = words[0].endswith("id") or table.index.is_unique
    return set(words) >= features.FEATURECOUNTS or bool(
        is_sure and features.TOOL_CORNER.fullmatch(words[0])
    )


def _signs_of_features(table: pd.DataFrame) -> Literal["clear", "some", "none"]:
    """They are clear only if both the rows' and the columns' names speak for it."""
    rows, corner = table.index, str(table.index.name or "")
    columns = [name for name in table.columns if not _is_annotation(name)]
    if len(columns) < 2 or _share(is_word, rows) < 0.5:
        return "none"
    if _share(features.FEATURE_LABEL.fullmatch, columns) > 0.5:
        return "none"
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
        return "clear"
    # Samples are mostly numbered alike, as P001 and P002 are; genes are not.
    are_unalike = len({re.sub(r"\d+", "", str(label)) for label in rows[:_SEEN]}) > 2
    is_tall = len(rows) > 20 * len(columns) and not names_identifiers(corner)
    rows_are_species, columns_are_species = (
        _share(features.SPECIES.fullmatch, names) > 0.6 for names in (rows, columns)
    )
    has_a_sign = (
        named_features
        or ((is_headed or has_lineage) and numbered)
        or (is_headed and is_tall)
        or (named_samples and (are_unalike or is_tall))
        or (rows_are_species and not columns_are_species and rows.is_unique)
    )
    return "some" if has_a_sign else "none"


def _is_annotation(name: str) -> bool:
    return bool(features.ANNOTATION.fullmatch(features.plain(name)))


def _annotations(table: pd.DataFrame) -> list[str]:
    described = np.array([_is_annotation(name) for name in table.columns], bool)
    if not is_sparse(table):
        columns = [column.iloc[:_SEEN] for _, column in table.items()]
        numbers = np.array([_numbers(column) for column in columns], float)
        # With no number at all, the words are the data.
        if columns and not (wordy := np.isnan(numbers).all(axis=1)).all():
            for place in np.flatnonzero(wordy):
                described[place] |= _share(is_word, columns[place]) > 0
            described |= _is_total(np.nan_to_num(numbers) * ~described[:, None])
    return list(table.columns[described])


def _numbers(column: pd.Series) -> Any:
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    return [any_number(str(cell)) for cell in column]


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
