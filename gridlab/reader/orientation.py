"""Whether a table has its features in rows, and turning it if so."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from gridlab.errors import InputError, listing
from gridlab.pipeline.columns import is_sparse
from gridlab.reader.block import SEEN, NumberBlock, are_numbered, is_annotation, most, share
from gridlab.reader.conventions import features
from gridlab.reader.labels import as_labels, is_counting
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import DESCRIPTIONS, Stored, choose, from_matrix
from gridlab.reader.text.cells import is_word, names_identifiers

_TRANSPOSED = "features are in rows, so the table is transposed (--no-transpose keeps it)"
_BY_NOTES = "by the notes around its numbers"
_CLEAR = 3  # points of evidence; with one less, they are a hint
_UNIQUE = 0.9  # of the features' labels; a few genes and lineages repeat
_SPECIES = 0.6  # of the names in a list of species; many others end in "sp." or are a genus alone
_TALL = 20  # rows to a column, as features have to their samples


class Orientation(NamedTuple):
    transpose: bool = False
    feature_labels: tuple[str, ...] = ()  # the file's columns that name them, if not its row labels
    not_samples: tuple[str, ...] = ()  # its other columns that are no samples
    why: str = ""
    notes: tuple[str, ...] = ()


def orientation_of(stored: Stored, options: ReadOptions) -> Orientation:
    if options.transpose is False or not len(stored.table.columns):
        return Orientation(why="as asked")
    labels: tuple[str, ...] = ()
    if options.row_labels is not False:
        name = _labels_of_features(stored.table, is_declared=bool(stored.features_in_rows))
        labels = (name,) if name else ()
    table = _labelled_by(stored.table, labels)
    if options.transpose:
        return _turned(stored, options, labels, "as asked")
    if stored.features_in_rows:
        return _turned(stored, options, labels, "by its format")
    if stored.features_in_rows is False or stored.label_column:
        return Orientation(why="by its format")
    if _has_a_tools_header(table):
        return _turned(stored, options, labels, "by a tool's header")
    signs = _signs_of_features(table)
    if signs == "clear":
        return _turned(stored, options, labels, "by the names of its rows and columns", _TRANSPOSED)
    points = _points_for_features(stored)
    if points >= _CLEAR:
        return _turned(stored, options, labels, _BY_NOTES, _TRANSPOSED)
    hint = (
        f"its rows ({listing(table.index, 2)}) may be features and its columns "
        f"({listing(table.columns, 2)}) samples; if so, use --transpose, and if not, "
        "--no-transpose"
    )
    is_unsure = signs == "some" or points == _CLEAR - 1
    return Orientation(why="as is usual", notes=(hint,) if is_unsure else ())


def _points_for_features(stored: Stored) -> int:
    """None, unless both the rows' notes and the columns' speak for it."""
    table = stored.table.iloc[: SEEN // 3]  # every table is asked, so it is brief
    if is_sparse(table):
        return 0
    if table.index.name or not is_counting(table.index):
        table = table.reset_index(allow_duplicates=True)
    signs = NumberBlock(table, _declared(stored)).signs(stored)
    return signs.rows + signs.columns if signs.rows and signs.columns else 0


def _declared(stored: Stored) -> list[str]:
    return [name for name, metadata in stored.metadata.items() if metadata.left_out]


def _turned(
    stored: Stored, options: ReadOptions, labels: tuple[str, ...], why: str, *notes: str
) -> Orientation:
    """With the columns that describe the features set aside."""
    table = _labelled_by(stored.table, labels)
    aside = [name for name in (*options.exclude, *_declared(stored)) if name in table.columns]
    described = [
        name for name in _declared(stored) if stored.metadata[name].left_out == DESCRIPTIONS
    ]
    if is_sparse(table):
        described += [name for name in table.columns if is_annotation(name) and name not in aside]
    else:
        block = NumberBlock(table.iloc[:SEEN].drop(columns=aside))
        unused: list[int] = []
        if not stored.features_in_rows and block.quantities:
            quantity = None if "table" in stored.settled else options.table
            quantity = quantity or next(iter(block.quantities))
            measured = choose("quantity", block.quantities, quantity)
            unused = [
                k for places in block.quantities.values() for k in places if k not in measured
            ]
            notes += (
                f"each sample has several columns, of which {quantity!r} was read (--table or a "
                f"plan chooses from {listing(block.quantities)})",
            )
        else:
            measured = block.measured(is_declared=bool(stored.features_in_rows))
        aside += [block.names[place] for place in unused]
        described += np.delete(np.array(block.names, object), [*measured, *unused]).tolist()
        are_repeated = labels and table.index.nunique() < _UNIQUE * len(table)
        if are_repeated or (why == _BY_NOTES and isinstance(table.index, pd.RangeIndex)):
            words = (block.names[k] for k in block.texts)
            numbered = filter(names_identifiers, described)
            labels = _telling_labels(stored.table, [*dict.fromkeys([*labels, *words, *numbered])])
            described += filter(None, [table.index.name])
    if described := [name for name in described if name not in labels]:
        notes += (f"left out as descriptions of the variables: {listing(described, 20)}",)
    not_samples = tuple(name for name in dict.fromkeys(aside + described) if name not in labels)
    return Orientation(True, labels, not_samples, why, notes)


def _telling_labels(table: pd.DataFrame, names: list[str]) -> tuple[str, ...]:
    """The first column that tells the features apart, unless it is a lineage's; or else all."""
    if table.columns.has_duplicates:
        return tuple(names[:1])
    unique = [name for name in names if table[name].is_unique and not is_annotation(name)]
    return tuple(unique[:1] or names)


def with_samples_in_rows(stored: Stored, orientation: Orientation) -> Stored:
    if not orientation.transpose:
        return stored
    named = [*orientation.feature_labels, *orientation.not_samples]
    if lacking := [name for name in named if name not in stored.table.columns]:
        raise InputError(f"it does not fit its plan: it lacks the column(s) {listing(lacking)}")
    table = _labelled_by(stored.table, orientation.feature_labels)
    table = _transposed(table.drop(columns=list(orientation.not_samples), errors="ignore"))
    return replace(stored, table=table, metadata={}, label_column=None, lines=())


def _labelled_by(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    if not names:
        return table
    table = table.copy(deep=False)
    places = [list(table.columns).index(name) for name in names]
    labels = table.iloc[:, places[0]]
    if names[1:]:  # two features may have one lineage, and are then numbered
        parts = zip(*(as_labels(table.iloc[:, place]) for place in places), strict=True)
        labels = pd.Series([";".join(part).strip(";") for part in parts])
        repeat = labels.groupby(labels).cumcount() + 1
        labels = labels.mask(repeat > 1, labels + " (" + repeat.astype(str) + ")")
    table.index = pd.Index(labels, name=names[0])
    if table.columns.is_unique:
        for name in names:
            del table[name]  # the other columns are not copied
        return table
    return table.iloc[:, ~np.isin(np.arange(table.shape[1]), places)]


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
        if (is_geneid or most(features.FEATURE_LABEL.fullmatch, column)) and column.is_unique:
            is_named = _has_words(columns[0]) and columns[0].is_unique
            return table.columns[0 if is_named and not is_annotation(table.columns[0]) else k]
    return table.columns[0] if names_identifiers(table.columns[0]) or _has_words(columns[0]) else ""


def _has_words(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and share(is_word, column) > 0.5


def _has_a_tools_header(table: pd.DataFrame) -> bool:
    names = (table.index.name or "", *table.columns[:SEEN])
    words = [features.plain(name).lower() for name in names]
    # Some tools' words have other uses, but then the labels would repeat.
    is_sure = words[0].endswith("id") or table.index.is_unique
    return set(words) >= features.FEATURECOUNTS or bool(
        is_sure and features.TOOL_CORNER.fullmatch(words[0])
    )


def _signs_of_features(table: pd.DataFrame) -> Literal["clear", "some", "none"]:
    """They are clear only if both the rows' and the columns' names speak for it."""
    rows = table.index
    corner = str(table.index.name or "")
    columns = [name for name in table.columns if not is_annotation(name)]
    if len(columns) < 2 or share(is_word, rows) < 0.5:
        return "none"
    if share(features.FEATURE_LABEL.fullmatch, columns) > 0.5:
        return "none"
    ranks = [
        name.lower() for name in map(features.plain, table) if features.LINEAGE.fullmatch(name)
    ]
    has_lineage = len(ranks) > 2 or "taxonomy" in ranks
    are_unique = rows.nunique() > _UNIQUE * len(rows)
    is_headed = are_unique and features.FEATURE_CORNER.fullmatch(features.plain(corner))
    named_features = most(features.FEATURE_LABEL.fullmatch, rows)
    named_samples = most(features.SAMPLE_LABEL.fullmatch, columns)
    numbered = are_numbered(columns)
    are_described = is_headed or has_lineage
    if (named_features and numbered) or (named_samples and are_described):
        return "clear"
    # Samples are mostly numbered alike, as P001 and P002 are; genes are not.
    are_unalike = len({re.sub(r"\d+", "", str(label)) for label in rows[:SEEN]}) > 2
    is_tall = len(rows) > _TALL * len(columns) and not names_identifiers(corner)
    rows_are_species, columns_are_species = (
        share(features.SPECIES.fullmatch, names) > _SPECIES for names in (rows, columns)
    )
    has_a_sign = (
        named_features
        or (are_described and numbered)
        or (is_headed and is_tall)
        or (named_samples and (are_unalike or is_tall))
        or (rows_are_species and not columns_are_species and rows.is_unique)
    )
    return "some" if has_a_sign else "none"


def _transposed(table: pd.DataFrame) -> pd.DataFrame:
    labels = [""] * len(table) if isinstance(table.index, pd.RangeIndex) else as_labels(table.index)
    names = [label or f"V{number}" for number, label in enumerate(labels, 1)]
    if is_sparse(table):
        return from_matrix(table.sparse.to_coo().T, table.columns, names)
    turned = table.T.set_axis(names, axis=1)
    return turned if (table.dtypes == "object").all() else turned.infer_objects()
