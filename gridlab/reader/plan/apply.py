"""The one place where cells become values, by a plan."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.errors import listing
from gridlab.reader.conventions.answers import folded, plain_answer
from gridlab.reader.frequencies import counts_in
from gridlab.reader.labels import as_labels
from gridlab.reader.plan.amounts import Tied, tied_at_limits
from gridlab.reader.plan.cells import Cells, Samples
from gridlab.reader.plan.rules import FLAG, UNSELECTED, VARIABLE, Plan, Rule
from gridlab.reader.stored import sparse_column
from gridlab.reader.text.cells import (
    UNCOMPUTED,
    Amount,
    amount_in,
    any_number,
    are_one_unit,
    numbers_among,
    with_its_letter_apart,
)

_WHOLE = re.compile(r"^(-?\d+)[.,]0$")  # 21.0 is the label 21
_MISSING, _UNKNOWN = -1, -2  # in place of a level's number


class Misfit(NamedTuple):
    """Cells that a column's rule does not cover."""

    cause: str
    before: str  # the words before the first such row is named
    row: int
    after: str = ""
    words: tuple[str, ...] = ()  # among numbers


class Applied(NamedTuple):
    table: pd.DataFrame  # the variables that fit their rules, then the design's columns
    problems: dict[str, Misfit]
    lost: dict[str, int]  # how many measured values are tied with those beyond a limit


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
    columns, problems, lost = {}, {}, {}
    flags = {plan.columns[name].of: name for name in plan.named(FLAG)}
    for name in plan.named(VARIABLE):
        rule = plan.columns[name]
        cells = samples[name]
        if rule.levels:
            values = _levels(cells, rule, plan)
        elif flag := flags.get(name):
            values = _numbers(cells, rule, plan, _signs(samples[flag].dense(), plan.columns[flag]))
        else:
            values = _numbers(cells, rule, plan, samples.metadata(name).signs)
        if isinstance(values, Misfit):
            problems[name] = values
        elif isinstance(values, Tied):
            columns[name], lost[name] = values
        else:
            columns[name] = values
    for name, rule in plan.columns.items():
        if rule.is_design:
            columns[name] = _as_it_is(samples[name], rule, plan)
    return Applied(_frame(columns, _labels(plan, samples)), problems, lost)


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
        if isinstance(values, np.ndarray) and not (values < 0).any():
            totals += np.nan_to_num(values)
    return totals


def row_counts(plan: Plan, samples: Samples, name: str) -> Ints:
    cells = samples[name].dense()
    values = _numbers(cells, plan.columns[name], plan)
    return counts_in(name, values if isinstance(values, np.ndarray) else cells.numbers, samples)


def spelt_missing(cells: Cells, rule: Rule, plan: Plan) -> list[str]:
    """The cells of a variable that count as missing."""
    cells = cells.dense()
    values = _levels(cells, rule, plan) if rule.levels else _numbers(cells, rule, plan)
    is_missing = pd.isna(values.values if isinstance(values, Tied) else values)
    return [cells.texts[k] for k in pd.unique(cells.which[is_missing])]


def _labels(plan: Plan, samples: Samples) -> pd.Index:
    if plan.labels == samples.own_labels:
        return samples.stored.table.index
    if plan.labels is None:
        return pd.RangeIndex(len(samples))
    return pd.Index(as_labels(samples[plan.labels].stored), name=plan.labels)


def _numbers(cells: Cells, rule: Rule, plan: Plan, flagged: np.ndarray | None = None) -> Any:
    """An array, a `Misfit`, or of a column of amounts `Tied`. `flagged` has each row's sign."""
    has_amounts = rule.unit or rule.below or rule.above or flagged is not None
    # A column's own word comes before the file's.
    meanings = [(rule.missing, np.nan), (rule.zero, 0), (plan.zero, 0), (plan.missing, np.nan)]
    spellings = [(_spellings(texts, cells.decimal), value) for texts, value in meanings if texts]
    if has_amounts or any(0 in spelt.numbers for spelt, _ in spellings):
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
    amounts = _amounts(cells, rule, set(strays)) if has_amounts else {}
    strays = [word for word in strays if word not in amounts]

    def row(is_there: Bools) -> int:
        place = int(is_there.argmax())
        return int(cells.stored.sp_index.indices[place]) if cells.is_sparse else place

    if UNCOMPUTED in strays:
        first = row(cells.places_of([UNCOMPUTED]))
        return Misfit("formula", "has a formula with no stored value in", first)
    if strays:
        first = row(cells.places_of(strays[:1]))
        return Misfit("word", "is numeric, but", first, f"holds {_some(strays)}", tuple(strays))
    is_infinite = np.isinf(values)
    if np.count_nonzero(is_infinite):
        return Misfit("infinity", "is infinite in", row(is_infinite))
    if has_amounts:
        is_an_amount = cells.places_of(amounts)
        of_rows = [amounts[text] for text in cells.texts_in(is_an_amount)]
        values = values.copy()
        values[is_an_amount] = [amount.number for amount in of_rows]
        signs = np.full(len(values), "", "U2")
        signs[is_an_amount] = [amount.sign for amount in of_rows]
        signs = signs if flagged is None else np.where(signs == "", flagged, signs)
        return tied_at_limits(values, signs)
    if not cells.is_sparse:
        return values
    if values is cells.stored.sp_values:
        return cells.stored
    return sparse_column(values, cells.stored.sp_index.indices, len(cells.stored))


def _sign_by(rule: Rule, text: str, decimal: str) -> str:
    """If the rule lists that very word."""
    if text in _spellings(rule.below, decimal):
        return "<"
    return ">" if text in _spellings(rule.above, decimal) else ""


def _signs(flags: Cells, rule: Rule) -> np.ndarray:
    return np.array([_sign_by(rule, text, flags.decimal) for text in flags.texts])[flags.which]


def _amounts(cells: Cells, rule: Rule, strays: Collection[str]) -> dict[str, Amount]:
    """The cells that the rule lists as beyond a limit, and the strays with its unit or signs."""
    amounts = {}
    signs = {"", *rule.below, *rule.above}
    lists_numbers = _spellings((*rule.below, *rule.above), cells.decimal).numbers

    def is_allowed(amount: Amount) -> bool:
        has_its_unit = not amount.unit or are_one_unit(amount.unit, rule.unit)
        return has_its_unit and amount.sign[:1] in signs

    for text in cells.texts if lists_numbers else cells.words:
        amount = amount_in(with_its_letter_apart(text) if rule.unit else text, cells.decimal)
        if sign := _sign_by(rule, text, cells.decimal):
            amounts[text] = Amount(sign, amount.number if amount else np.nan)
        elif amount and text in strays and is_allowed(amount):
            amounts[text] = amount
    return amounts


def _some(texts: list[str]) -> str:
    first = listing(texts[:1])
    return f"{first}, and other rows {listing(texts[1:], 3)}" if texts[1:] else first


def _levels(cells: Cells, rule: Rule, plan: Plan) -> Any:
    cells, level_of = cells.dense(), _level_finder(rule, plan, cells.decimal)
    codes = np.array([level_of(text) for text in cells.texts])[cells.which]
    is_unknown = codes == _UNKNOWN
    if is_unknown.any():
        unknown = [cells.texts[k] for k in pd.unique(cells.which[is_unknown])]
        finding = f"holds {listing(unknown, 4)}, which its --order lacks, first in"
        return Misfit("level", finding, int(is_unknown.argmax()))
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
            place = places.get(form(text))
            if place is not None:
                return place
        return _MISSING if text in _spellings(plan.missing, decimal) else _UNKNOWN

    return level_of


def is_among(text: str, words: Sequence[str]) -> bool:
    return text in _spellings(tuple(words), ".")


def _as_it_is(cells: Cells, rule: Rule, plan: Plan) -> Any:
    """Numbers, if all its cells are; or else words, among which "none" may be a group."""
    cells = cells.dense()
    if cells.stored.dtype.kind in "mM":
        return cells.stored
    groups = {"none", *(text for level in rule.levels for text in level)}
    groups |= (
        set("-–—") if any("+" in text and not text.strip("+-/") for text in cells.texts) else set()
    )
    usual = [word for word in plan.missing if word not in groups]
    absent = _spellings((*rule.missing, *usual), cells.decimal)
    is_absent = np.array([text in absent for text in cells.texts])[cells.which]
    if rule.levels:
        return pd.Series(_groups(cells, rule, plan)).mask(is_absent).array
    if cells.is_numeric or cells.is_a_factor:
        return pd.Series(cells.stored).mask(is_absent).array
    labels = np.array([_WHOLE.sub(r"\1", text) for text in cells.texts], object)[cells.which]
    present = cells.numbers[~is_absent]
    # Labels such as 1.1 and 1.10 would be one number.
    if np.isnan(present).any() or len(np.unique(present)) < len(set(labels[~is_absent])):
        return np.where(is_absent, np.nan, labels)
    return np.where(is_absent, np.nan, cells.numbers)


def _groups(cells: Cells, rule: Rule, plan: Plan) -> pd.Categorical:
    """In the order of the rule's levels, and spelt as in the file. Other groups come last."""
    level_of = _level_finder(rule, plan, cells.decimal)
    places = {text: level_of(text) for text in sorted(cells.texts)}
    names: dict[str, str] = {}
    for place, level in enumerate(rule.levels):
        spellings = [text for text in places if places[text] == place]
        name = level[0] if level[0] in spellings or not spellings else spellings[0]
        names |= dict.fromkeys(spellings, name or "blank")
    names |= {text: text for text in places if text not in names}
    groups = pd.Categorical([names[text] for text in cells.texts], [*dict.fromkeys(names.values())])
    return groups[cells.which]
