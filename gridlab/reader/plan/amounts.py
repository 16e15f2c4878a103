"""Measurements with units and detection limits: their rules, and the values that they give."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Bools, Floats
from gridlab.errors import listing
from gridlab.reader.plan.cells import Cells, Samples
from gridlab.reader.plan.rules import FLAG, NUMBER, VARIABLE, Rule, Sureness, left_out, with_doubt
from gridlab.reader.shares import nearly_all
from gridlab.reader.text.cells import (
    CURRENCIES,
    any_amount,
    any_number,
    distinct_units,
    have_a_letter_for_a_unit,
    is_just,
    is_missing,
    is_undetected_or_undone,
    with_its_letter_apart,
)

TIED = "values beyond a detection limit are tied"

_MOST_FLAGS = 5  # different cells, as in blank, "=", "<", ">" and "estimated"
_MOST_UNITS = 3  # with more, they are rather words, as in addresses
_MOST_SPELLINGS = 50  # of them, to compare
_FEWEST_VALUES = 6  # different ones, of a measurement; with fewer, a flag may match by chance


def rule_for_amounts(said: Mapping[str, int]) -> Rule | None:
    """`said` counts each text that is not missing. None unless most are numbers or amounts."""
    numbers = {text: value for text in said if (value := any_number(text)) is not None}
    words = [text for text in said if text not in numbers]
    spaced = with_its_letter_apart if have_a_letter_for_a_unit(words) else str
    amounts = {word: amount for word in words if (amount := any_amount(spaced(word)))}
    unsure = list(filter(is_undetected_or_undone, words))
    if 2 * sum(said[text] for text in (*numbers, *amounts, *unsure)) <= sum(said.values()):
        return None
    spellings = list(dict.fromkeys(amount.unit for amount in amounts.values() if amount.unit))
    units = distinct_units(spellings[:_MOST_SPELLINGS])
    unit = units[0] if len(units) == 1 else ""
    measured = [amount for amount in amounts.values() if not amount.sign]
    # Beside 12%, 0.5 may be 50%; and among bare numbers, the U of "0.5 U" is no unit.
    if measured and any(numbers.values()) and not set(unit) & set(CURRENCIES):
        unit = ""
    if measured and not (unit or numbers):
        why = f"numbers in several units, {listing(units)}; write them in one"
        are_words = len(units) > _MOST_UNITS or {unit.lower() for unit in units} == {"am", "pm"}
        return None if are_words else left_out(why, Sureness.DOUBT)
    signs = {amount.sign[:1] for amount in amounts.values()} - {""}
    if not (numbers or measured or len(signs) == 2):
        return left_out("beyond a detection limit in every row") if signs else None
    if not (unit or signs or unsure):
        return None
    parts = [f"numbers in {unit}" if unit else "numbers"]
    parts += ["with those below a detection limit tied as the lowest"] if "<" in signs else []
    parts += ["with those above a limit tied as the highest"] if ">" in signs else []
    rule = Rule(
        why=", ".join(parts),
        sureness=Sureness.RECODED,
        unit=unit,
        below=(*signs & {"<"}, *unsure),
        above=tuple(signs & {">"}),
        brief=(TIED,) if signs or unsure else (parts[0],),
    )
    doubt = (
        f"{listing(unsure)} was read as not detected, and so as the lowest; if it means not "
        "determined, move it from below to missing in a plan"
    )
    return with_doubt(rule, doubt) if unsure else rule


def rules_for_flags(rules: Mapping[str, Rule], samples: Samples) -> Iterator[tuple[str, Rule]]:
    """For the columns among these that seem to mark another's values as detection limits."""
    names = list(rules)
    are_flags = {name: _may_be_flags(samples[name]) for name in names}
    lengths = sorted({len(name) for name in names if not are_flags[name]}, reverse=True)
    for place, name in enumerate(names):
        if not are_flags[name]:
            continue
        # As in "As" for "AsCensored"; the longest first.
        ends = (end for k in lengths if k < len(name) for end in (name[:k], name[-k:]))
        parts = [end for end in ends if end in rules]
        beside = [names[k] for k in (place - 1, place + 1) if 0 <= k < len(names)]
        alike = [other for other in beside if _first_word(other) == _first_word(name)]
        for other in dict.fromkeys([*parts, *alike, *beside]):
            rule = rules.get(other)
            if rule and (rule.role, rule.type) == (VARIABLE, NUMBER) and not are_flags[other]:
                is_related = other in parts or other in alike
                if flag := _flag_of(other, samples[other], samples[name], rules[name], is_related):
                    yield name, flag
                    break


def _first_word(name: str) -> str:
    return re.split(r"[\W_]", name)[0]


def _may_be_flags(cells: Cells) -> bool:
    if cells.is_sparse or (cells.is_numeric and np.fmax.reduce(cells.numbers) != 1):
        return False
    has_few_numbers = cells.is_numeric or len(np.unique(cells.numbers)) <= _MOST_FLAGS + 1
    return has_few_numbers and 1 < len(cells.texts) <= _MOST_FLAGS


def _flag_of(name: str, cells: Cells, flags: Cells, rule: Rule, is_related: bool) -> Rule | None:
    """`rule` is the flags' own, were they a variable. `is_related` goes by the two names."""
    values = cells.dense().numbers
    if len(np.unique(values)) < _FEWEST_VALUES:
        return None
    below, above = (tuple(text for text in flags.texts if is_just(sign, text)) for sign in "<>")
    marked = {text: flags.which == k for k, text in enumerate(flags.texts) if not is_missing(text)}
    heaped = tuple(text for text, rows in marked.items() if _are_heaped(values, rows))
    low = tuple(text for text in heaped if _are_low(values, marked[text]))
    said = "marks values below a detection limit"
    is_named_as_its_flag = is_related and (below or above or low)
    marks_its_limits = set(below) & set(heaped)
    if is_named_as_its_flag or marks_its_limits:
        why = (
            f"taken for a flag that {said} in the column that it goes with, where they are tied "
            "as the lowest (if it is a variable, change its role in a plan)"
        )
        below = below if below or above else low
        return Rule(FLAG, why, Sureness.DOUBT, below=below, above=above, of=name)
    is_least = values == np.nanmin(values)
    is_the_floor = any(nearly_all(marked[text] == is_least) for text in low)
    if not (below or is_the_floor or (is_related and heaped)):
        return None
    entry = f'role = "flag", of = "NAME", below = ["{(below or heaped)[0]}"]'
    return with_doubt(rule, f"if it {said} in another column, give it {entry} in a plan")


def _are_heaped(values: Floats, is_marked: Bools) -> bool:
    """Limits are positive, few and often repeated, and are no band of neighbouring values."""
    marked, others = (values[rows & ~np.isnan(values)] for rows in (is_marked, ~is_marked))
    limits, measured = np.unique(marked), np.unique(others)
    if not 0 < 3 * len(limits) <= len(measured) or not nearly_all(~(values <= 0)):
        return False
    is_a_band = len(limits) > 3 and not ((limits[0] <= measured) & (measured <= limits[-1])).any()
    return len(marked) / len(limits) >= 2 * len(others) / len(measured) and not is_a_band


def _are_low(values: Floats, is_marked: Bools) -> bool:
    """Unlike imputed means, they begin at the bottom; and few measured values equal them."""
    marked, others = (values[rows & ~np.isnan(values)] for rows in (is_marked, ~is_marked))
    is_rare = 2 * np.isin(others, marked).sum() < len(marked)
    return bool(is_rare and marked.min() <= np.quantile(others, 0.1))


class Tied(NamedTuple):
    values: Floats
    lost: int  # measured values that lie beyond another row's limit


def tied_at_limits(values: Floats, signs: np.ndarray) -> Tied:
    """A row with a sign holds its limit, or NaN.

    Nothing tells whether "<2" is less than a measured 1, so all below the highest limit are tied.
    They become 0, as in a truncated variable; or if the column has negative numbers, less.
    """
    is_measured = (signs == "") & ~np.isnan(values)
    is_low, is_high = _beyond(values, signs, "<"), _beyond(-values, signs, ">")
    between = values[is_measured & ~is_low & ~is_high]
    least = between.min(initial=1)
    has_a_number = not np.isnan(values[is_low]).all()
    floor = least - 1 if least < 0 or (least == 0 and has_a_number) else 0
    limit = np.fmin.reduce(values[is_high & ~is_measured], initial=np.nan)
    ceiling = np.fmax(limit, np.nextafter(between.max(initial=floor), np.inf))
    tied = np.where(is_low, floor, np.where(is_high, ceiling, values))
    return Tied(tied, int(np.count_nonzero(is_measured & (is_low | is_high) & (values != tied))))


def _beyond(values: Floats, signs: np.ndarray, sign: str) -> Bools:
    """The rows with that sign, and the measured ones that are less than one of their limits."""
    is_strict, is_inclusive = signs == sign, signs == f"{sign}="
    strict, inclusive = (
        np.fmax.reduce(values[rows], initial=-np.inf) for rows in (is_strict, is_inclusive)
    )
    return is_strict | is_inclusive | ((signs == "") & ((values < strict) | (values <= inclusive)))
