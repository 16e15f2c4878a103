"""Whether a table has its features in rows, and turning it if so."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridlab.errors import Gravity, InputError, listing
from gridlab.pipeline.columns import is_sparse
from gridlab.reader.block import NumberBlock, is_annotation
from gridlab.reader.conventions import features
from gridlab.reader.labels import as_labels, is_counting
from gridlab.reader.options import ReadOptions
from gridlab.reader.shares import SEEN, most, share
from gridlab.reader.signs import UNIQUE, has_a_tools_header, verdict_on
from gridlab.reader.stored import DESCRIPTIONS, Doubt, Stored, choose, from_matrix
from gridlab.reader.text.cells import is_word, names_identifiers

_BY_SIGNS = "by the signs of its rows and columns"


class Orientation(NamedTuple):
    transpose: bool = False
    feature_labels: tuple[str, ...] = ()  # the file's columns that name them, if not its row labels
    not_samples: tuple[str, ...] = ()  # its other columns that are no samples
    why: str = ""
    remarks: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()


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
    if has_a_tools_header(table):
        return _turned(stored, options, labels, "by a tool's header")
    is_proof, reasons = verdict_on(stored, table)
    if is_proof:
        warning = (
            f"the table is transposed, as {reasons}. If its rows are the samples, use "
            "--no-transpose"
        )
        turned = _turned(stored, options, labels, _BY_SIGNS)
        return turned._replace(doubts=(Doubt(warning, Gravity.WHOLE_TABLE),))
    if not reasons:
        return Orientation(why="as is usual")
    hint = (
        f"its rows may be features, and its columns ({listing(table.columns[-2:])}, …) samples, as "
        f"{reasons}. If so, use --transpose, and if not, --no-transpose"
    )
    return Orientation(why="as is usual", doubts=(Doubt(hint, Gravity.WHOLE_TABLE),))


def _turned(stored: Stored, options: ReadOptions, labels: tuple[str, ...], why: str) -> Orientation:
    """With the columns that describe the features set aside."""
    table = _labelled_by(stored.table, labels)
    aside = [name for name in (*options.exclude, *stored.declared_aside) if name in table.columns]
    described = [
        name for name in stored.declared_aside if stored.metadata[name].left_out == DESCRIPTIONS
    ]
    remarks = []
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
            remarks.append(
                f"of each sample's columns, {quantity!r} was read (see --table): there are "
                f"{listing(block.quantities)}"
            )
        else:
            measured = block.measured(is_declared=bool(stored.features_in_rows))
        aside += [block.names[place] for place in unused]
        described += np.delete(np.array(block.names, object), [*measured, *unused]).tolist()
        are_repeated = labels and table.index.nunique() < UNIQUE * len(table)
        if are_repeated or (why == _BY_SIGNS and isinstance(table.index, pd.RangeIndex)):
            words = (block.names[k] for k in block.texts)
            numbered = filter(names_identifiers, described)
            labels = _telling_labels(stored.table, [*dict.fromkeys([*labels, *words, *numbered])])
            described += filter(None, [table.index.name])
    if described := [name for name in described if name not in labels]:
        remarks.append(f"left out {listing(described, 6)} as descriptions of the variables")
    not_samples = tuple(name for name in dict.fromkeys(aside + described) if name not in labels)
    return Orientation(True, labels, not_samples, why, tuple(remarks))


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


def _transposed(table: pd.DataFrame) -> pd.DataFrame:
    labels = [""] * len(table) if isinstance(table.index, pd.RangeIndex) else as_labels(table.index)
    names = [label or f"V{number}" for number, label in enumerate(labels, 1)]
    if is_sparse(table):
        return from_matrix(table.sparse.to_coo().T, table.columns, names)
    turned = table.T.set_axis(names, axis=1)
    return turned if (table.dtypes == "object").all() else turned.infer_objects()
