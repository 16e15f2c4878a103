"""The one place where cells become values, by a plan."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats
from gridlab.errors import listing
from gridlab.io.conventions.answers import folded, plain_answer
from gridlab.io.labels import as_labels
from gridlab.io.plan.cells import Cells, Samples
from gridlab.io.plan.rules import UNSELECTED, VARIABLE, Plan, Rule
from gridlab.io.stored import sparse_column
from gridlab.io.text.cells import UNCOMPUTED, any_number, numbers_among

_MISSING, _UNKNOWN = -1, -2  # in place of a level's number


class Misfit(NamedTuple):
    """Cells that a column's rule does not cover."""

    before: str  # the words before the first such row is named
    row: int
    after: str = ""


class Applied(NamedTuple):
    table: pd.DataFrame  # the variables that fit their rules, then the design's columns
    problems: dict[str, Misfit]


class _Spellings(NamedTuple):
    """Words match in any letter case, and numbers in any notation."""

    words: frozenset[str]
    numbers: list[float]

    def __contains__(self, text: object) -> bool:
        is_a_word = folded(str(text)) in self.words
        return is_a_word or (bool(self.numbers) and any_number(str(text)) in self.numbers)


@lru_cache(256)  # the file's words serve each column
def _spellings(texts: tuple[str, ...], decimal: str) -> _Spellings:
    return _Spellings(frozenset(map(folded, texts)), numbers_among(texts, decimal))


def apply(plan: Plan, samples: Samples) -> Applied:
    columns, problems = {}, {}
    for name in plan.named(VARIABLE):
        rule = plan.columns[name]
        values = (_levels if rule.levels else _numbers)(samples[name], rule, plan)
        if isinstance(values, Misfit):
            problems[name] = values
        else:
            columns[name] = values
    for name, rule in plan.columns.items():
        if rule.is_design:
            columns[name] = _as_it_is(samples[name], rule, plan)
    return Applied(_frame(columns, _labels(plan, samples)), problems)


def _frame(columns: dict[str, Any], labels: pd.Index) -> pd.DataFrame:
    if columns and all(
        type(column) is np.ndarray and column.dtype == float for column in columns.values()
    ):
        return pd.DataFrame(np.array(list(columns.values())).T, labels, list(columns), copy=False)
    return pd.DataFrame(columns, labels)


def unselected_counts(plan: Plan, samples: Samples) -> Floats:
    """The row totals of the counts that were not selected. They are part of each row's depth."""
    totals = np.zeros(len(samples))
    for name in plan.named(UNSELECTED):
        values = _numbers(samples[name].dense(), plan.columns[name], plan)
        if not isinstance(values, Misfit) and not (values < 0).any():
            totals += np.nan_to_num(values)
    return totals


def spelt_missing(cells: Cells, rule: Rule, plan: Plan) -> list[str]:
    """The cells of a variable that count as missing."""
    cells = cells.dense()
    is_missing = pd.isna((_levels if rule.levels else _numbers)(cells, rule, plan))
    return [cells.texts[k] for k in pd.unique(cells.which[is_missing])]


def _labels(plan: Plan, samples: Samples) -> pd.Index:
    if plan.labels == samples.own_labels:
        return samples.stored.table.index
    if plan.labels is None:
        return pd.RangeIndex(len(samples))
    return pd.Index(as_labels(samples[plan.labels].stored), name=plan.labels)


def _numbers(cells: Cells, rule: Rule, plan: Plan) -> Any:
    # A column's own word comes before the file's.
    meanings = [(rule.missing, np.nan), (rule.zero, 0), (plan.zero, 0), (plan.missing, np.nan)]
    spellings = [(_spellings(texts, cells.decimal), value) for texts, value in meanings if texts]
    if any(0 in spelt.numbers for spelt, _ in spellings):
        cells = cells.dense()
    values, strays = cells.numbers, cells.words
    for spelt, value in spellings:
        meant = {word for word in strays if word in spelt}
        strays = [word for word in strays if word not in meant]
        if meant and value == 0:
            values = np.where(cells.places_of(meant), 0, values)
    for spelt, value in reversed(spellings):
        if spelt.numbers:
            values = np.where(np.isin(cells.numbers, spelt.numbers), value, values)

    def row(is_there: Bools) -> int:
        place = int(is_there.argmax())
        return int(cells.stored.sp_index.indices[place]) if cells.is_sparse else place

    if UNCOMPUTED in strays:
        first = row(cells.places_of([UNCOMPUTED]))
        return Misfit(
            "has a formula with no stored value in", first, "(open and save the workbook)"
        )
    if strays:
        return Misfit("is numeric, but", row(cells.places_of(strays[:1])), f"holds {_some(strays)}")
    if np.count_nonzero(is_infinite := np.isinf(values)):
        return Misfit("is infinite in", row(is_infinite), "(see --missing Inf)")
    if not cells.is_sparse:
        return values
    if values is cells.stored.sp_values:
        return cells.stored
    return sparse_column(values, cells.stored.sp_index.indices, len(cells.stored))


def _some(texts: list[str]) -> str:
    first, *others = (text[:40] for text in texts)
    return f"{first!r}, and other rows {listing(others, 4)}" if others else repr(first)


def _levels(cells: Cells, rule: Rule, plan: Plan) -> Any:
    cells, level_of = cells.dense(), _level_finder(rule, plan, cells.decimal)
    codes = np.array([level_of(text) for text in cells.texts])[cells.which]
    if (is_unknown := codes == _UNKNOWN).any():
        unknown = [cells.texts[k] for k in pd.unique(cells.which[is_unknown])]
        finding = f"holds {listing(unknown)}, which its --order lacks, first in"
        return Misfit(finding, int(is_unknown.argmax()))
    if rule.type == "binary":
        return np.where(codes == _MISSING, np.nan, codes)
    return pd.Categorical.from_codes(codes, [level[0] for level in rule.levels], ordered=True)


def _level_finder(rule: Rule, plan: Plan, decimal: str) -> Callable[[str], int]:
    """A cell is sought as it is spelt, and then more and more loosely."""
    spelt = {text: place for place, level in enumerate(rule.levels) for text in level}
    by_words = {folded(text): place for text, place in spelt.items()}
    by_number = {any_number(text): place for text, place in spelt.items()} | {None: None}
    searches: list[tuple[Callable[[str], Any], Mapping[Any, int | None]]] = [
        (str, spelt),
        (folded, by_words),
        (plain_answer, by_words),  # "5 - Agree" is the level "agree", but not "4 - Agree"
        (any_number, by_number),
    ]

    def level_of(text: str) -> int:
        if text in _spellings(rule.missing, decimal):
            return _MISSING
        for form, places in searches:
            if (place := places.get(form(text))) is not None:
                return place
        return _MISSING if text in _spellings(plan.missing, decimal) else _UNKNOWN

    return level_of


def _as_it_is(cells: Cells, rule: Rule, plan: Plan) -> Any:
    """Numbers, if all its cells are; or else words, among which "none" may be a group."""
    cells = cells.dense()
    if cells.stored.dtype.kind in "mM":
        return cells.stored
    usual = [word for word in plan.missing if word != "none"]
    absent = _spellings((*rule.missing, *usual), cells.decimal)
    is_absent = np.array([text in absent for text in cells.texts])[cells.which]
    if cells.is_numeric or cells.is_a_factor:
        return pd.Series(cells.stored).mask(is_absent).array
    present, spellings = cells.numbers[~is_absent], len(np.unique(cells.which[~is_absent]))
    # Labels such as 1.1 and 1.10 would be one number.
    if np.isnan(present).any() or len(np.unique(present)) < spellings:
        return np.where(is_absent, np.nan, np.array(cells.texts, object)[cells.which])
    return np.where(is_absent, np.nan, cells.numbers)
