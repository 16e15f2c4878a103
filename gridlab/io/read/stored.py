"""A table as a file holds it, with what the file says about it."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gridlab.errors import InputError, listing

Choice = TypeVar("Choice")


@dataclass(frozen=True)
class Stored:
    table: pd.DataFrame
    places: list[str] | None = None  # each row's place in the file, for messages
    delimiter: str = ""
    features_in_rows: bool | None = None  # if the format says
    label_column: str | None = None  # if the tool's convention says
    left_out: Mapping[str, str] = field(default_factory=dict)  # why, by column; unless asked for
    order_lost: tuple[str, ...] = ()  # ordered categoricals whose order the file lacks


def from_matrix(matrix: Any, index: Any = None, names: Any = None) -> pd.DataFrame:
    """A sparse matrix stays sparse."""
    if getattr(matrix, "ndim", 0) != 2:
        raise InputError(f"it must hold a 2-d table, not one of shape {np.shape(matrix)}")
    names = [f"V{k + 1}" for k in range(matrix.shape[1])] if names is None else list(names)
    if np.ma.isMaskedArray(matrix):
        matrix = np.ma.filled(matrix.astype(float), np.nan)
    if not hasattr(matrix, "tocsc"):
        return pd.DataFrame(np.asarray(matrix), index, names, copy=False)
    matrix, columns = matrix.tocsc(), {}
    # Column by column, because pandas versions disagree on what the gaps of a whole matrix mean.
    for k, (start, stop) in enumerate(itertools.pairwise(matrix.indptr)):
        column = np.bincount(matrix.indices[start:stop], matrix.data[start:stop], matrix.shape[0])
        columns[k] = pd.arrays.SparseArray(column.astype(float), fill_value=0.0)
    return pd.DataFrame(columns, index).set_axis(names, axis=1)


def choose(what: str, choices: Mapping[str, Choice], wanted: str | None) -> Choice:
    if wanted is None and len(choices) == 1:
        return next(iter(choices.values()))
    if wanted is None or wanted not in choices:
        problem = f"holds several {what}s" if wanted is None else f"has no {what} {wanted!r}"
        raise InputError(f"it {problem}; choose one of {listing(choices)} with --table")
    return choices[wanted]
