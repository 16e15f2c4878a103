"""The rule for a column that holds words."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from gridlab.errors import listing
from gridlab.pipeline.columns import are_groups, low_and_high
from gridlab.reader.conventions.answers import (
    NO_ANSWER,
    by_bands,
    by_own_numbers,
    folded,
    known_order,
    plain_answer,
    words_of,
)
from gridlab.reader.conventions.codes import ZERO_WORDS
from gridlab.reader.plan.amounts import rule_for_amounts
from gridlab.reader.plan.rules import VARIABLE, Level, Rule, Sureness, left_out, with_doubt
from gridlab.reader.shares import slips_among
from gridlab.reader.text.cells import TRUTH, UNCOMPUTED, any_number, is_date, is_missing

MOST_LEVELS = 40
_ROWS_A_LEVEL = 3  # with fewer, numbers and a "<5" are measurements, and no scale
_TICKS = {"y", "yes", "true", "x", "+", "✓", "✔", "checked", "selected", "present", "positive"}
_CODE = re.compile(r"[^\W\d].*\d.*|\d+[^\W\d]")  # "A/5 21171", "V57" or "12b", but not "5 mg"
_CODES = 0.8  # of a column's words; the rest may be remarks


def rule_for_words(
    name: str, tally: Mapping[str, int], scales: Sequence[Sequence[str]] | None, blank_as_zero: bool
) -> Rule:
    """`tally` counts each text but those that the user calls missing.

    `scales` are the user's; None if the column has too many numbers for any scale.
    """
    said = {text: count for text, count in tally.items() if not is_missing(text)}
    words = [text for text in said if any_number(text) is None]
    numbers = sum(said.values()) - sum(said[word] for word in words)
    if UNCOMPUTED in said:
        return Rule()
    if 2 * numbers < sum(said.values()) and any(map(is_date, words)):
        return left_out("dates")
    if not numbers:
        two_levels = _flag(name, tally, blank_as_zero) or _truth(tally)
        if two_levels:
            return two_levels
    # Among words, "none" is a level, as in none / mild / severe.
    answers = {text: n for text, n in tally.items() if text in said or folded(text) == "none"}
    unanswered = list(filter(is_no_answer, words))
    amounts = rule_for_amounts({t: n for t, n in said.items() if t not in unanswered})
    # A few doses, or counts that end in ">5", are the steps of a scale.
    is_fine = amounts and amounts.unit and len(said) * _ROWS_A_LEVEL > sum(said.values())
    as_a_scale = None if scales is None or len(answers) > MOST_LEVELS else _ordinal(answers, scales)
    if as_a_scale and not is_fine:
        return as_a_scale
    if amounts:
        return _without(amounts, unanswered)
    if numbers and unanswered == words:
        return _without(Rule(VARIABLE, "numbers", Sureness.RECODED), words)
    if numbers and _are_codes(words):
        return left_out("codes, some with letters (--order makes them ordinal)")
    # Even a majority of "trace" or "(1.2)" leaves a column that was meant to be numeric.
    meant_as_numbers = len(words) <= 2 or not re.search(r"[^\W\d]", "".join(words))
    if 2 * numbers >= sum(said.values()) or (numbers and meant_as_numbers):
        return Rule()
    return _unordered(answers, rows=sum(tally.values()))


@lru_cache(1024)
def is_no_answer(text: str) -> bool:
    return NO_ANSWER.fullmatch(words_of(text)) is not None


def order_of(answers: Collection[str]) -> list[str] | None:
    """By a common scale, or by the numbers in them."""
    return known_order(set(map(plain_answer, answers))) or _by_numbers(answers)


def ordinal(levels: Iterable[str], unanswered: Sequence[str] = ()) -> Rule:
    names = list(levels)
    why = f"ordinal, as {' < '.join(names)}"
    brief = (f"{listing(names[-1:])} is highest",)
    rule = Rule(VARIABLE, why, Sureness.RECODED, "ordinal", _levels(names), brief=brief)
    return _without(rule, unanswered)


def _without(rule: Rule, unanswered: Sequence[str]) -> Rule:
    if not unanswered:
        return rule
    why = f"{rule.why}, with {listing(unanswered)} missing"
    return replace(
        rule, why=why, missing=tuple(unanswered), brief=(*rule.brief, as_gaps(unanswered))
    )


def as_gaps(answers: Iterable[str]) -> str:
    return f"{listing(answers, 2)} made missing (--order or a plan keeps them)"


def _levels(names: Iterable[str]) -> tuple[Level, ...]:
    return tuple((name,) for name in names)


def binary(low: str, high: str) -> Rule:
    why = f"binary, with {high!r} high and {repr(low) if low else 'blanks'} low"
    brief = (f"{listing([high])} is high",)
    return Rule(VARIABLE, why, Sureness.RECODED, "binary", _levels([low, high]), brief=brief)


def _ticked(low: str, word: str) -> Rule:
    doubt = (
        f"{repr(low) if low else 'a blank'} was read as the low value beside {word!r}; if it means "
        "not asked, list it under missing in a plan"
    )
    return with_doubt(binary(low, word), doubt)


def _spellings(texts: Iterable[str]) -> list[str]:
    """The first of each that differ by more than letter case."""
    first: dict[str, str] = {}
    for text in texts:
        first.setdefault(folded(text), text)
    return list(first.values())


def _flag(name: str, tally: Mapping[str, int], blank_as_zero: bool) -> Rule | None:
    """One word, beside what would otherwise be missing: "none", a dash or a blank."""
    words = _spellings(text for text in tally if not is_missing(text))
    if len(words) != 1 or folded(words[0]) in ("no", "n", "false"):
        return None
    (word,) = words
    gaps = {folded(text): text for text in tally}
    if nothing := gaps.get("none", gaps.get("nil")):
        return binary(nothing, word)
    # A form's export repeats the text of a ticked box.
    is_a_tick = blank_as_zero or folded(word) in _TICKS or folded(name).endswith(folded(word))
    dashes = sorted(gaps.keys() & ZERO_WORDS - {"", "."})
    if is_a_tick and dashes:
        return _ticked(gaps[dashes[0]], word)
    if "" not in gaps:
        return None
    if is_a_tick:
        return _ticked("", word)
    rule = left_out("one word among blanks (--blank-as-zero makes it binary)", Sureness.DOUBT)
    return replace(rule, type="binary", levels=_levels(["", word]))


def _truth(tally: Mapping[str, int]) -> Rule | None:
    words = {folded(text) for text in tally if not is_missing(text)}
    if not words <= TRUTH.keys():
        return None
    pairs = [pair for pair in (("no", "yes"), ("false", "true")) if words & set(pair)]
    why = "binary, with yes or true high"
    brief: tuple[str, ...] = (f"{pairs[0][1]!r} is high",) if pairs else ()
    if any(folded(text) == "none" for text in tally):
        why += ", and 'none' missing"
        brief += (as_gaps(["none"]),)
    levels = tuple(zip(*pairs, strict=True))
    return Rule(VARIABLE, why, Sureness.RECODED, "binary", levels, brief=brief)


def _ordinal(answers: Mapping[str, int], scales: Sequence[Sequence[str]]) -> Rule | None:
    unanswered = sorted(_spellings(filter(is_no_answer, answers)))
    real_answers = _spellings(text for text in answers if not is_no_answer(text))
    for scale in (list(map(plain_answer, scale)) for scale in scales):
        if set(map(plain_answer, real_answers)) <= set(scale):
            return ordinal(scale, [word for word in unanswered if plain_answer(word) not in scale])
    if order := known_order(set(map(plain_answer, real_answers))):
        return ordinal(order, unanswered)
    numbers = [number for text in real_answers if (number := any_number(text)) is not None]
    are_measured = numbers and (
        sum(answers.values()) < _ROWS_A_LEVEL * len(real_answers) or any(n % 1 for n in numbers)
    )
    if are_measured or len(numbers) == len(real_answers):
        return None
    order = _by_numbers(real_answers)
    if not order:
        return None
    if len(order) > 2:
        return ordinal(order, unanswered)
    return _without(binary(*order), unanswered)


def _by_numbers(answers: Collection[str]) -> list[str] | None:
    # "Yes (1)" stays above "No (2)", as it is without the numbers.
    if len(answers) < 2 or {re.sub(r"[\W\d]", "", folded(a)) for a in answers} == {"yes", "no"}:
        return None
    return by_bands(answers) or by_own_numbers(answers)


def _are_codes(words: Collection[str]) -> bool:
    """One such word is more likely a slip of the finger."""
    codes = [word for word in words if _CODE.fullmatch(word)]
    return len(codes) >= max(2, _CODES * len(words))


def _unordered(answers: Mapping[str, int], rows: int) -> Rule:
    if len(answers) == rows:
        return left_out("identifiers")
    words = _spellings(answers)
    if len(words) == 2:
        return binary(*low_and_high(words))
    unanswered = list(filter(is_no_answer, words)) if len(words) <= MOST_LEVELS else []
    real_answers = [word for word in words if word not in unanswered]
    if len(real_answers) == 2:
        return _without(binary(*low_and_high(real_answers)), unanswered)
    if slips := _slips_in(answers):
        rule = left_out(f"a scale with stray answers, {listing(slips, 3)}", Sureness.DOUBT)
        rule = replace(rule, why=f"{rule.why}; correct them, or use --missing or --order")
    elif are_groups(len(words), sum(answers.values())):
        rule = left_out("a few groups (see --within) or answers of no known order (see --order)")
    else:
        rule = left_out("text of no known order (see --order)")
    if not 2 < len(words) <= MOST_LEVELS:
        return rule
    # The levels are there for the user to put in order.
    return replace(rule, type="ordinal", levels=_levels(sorted(words, key=folded)))


def _slips_in(answers: Mapping[str, int]) -> list[str]:
    """The rare words without which these would be a known scale, or have two levels."""
    if len(answers) > MOST_LEVELS:
        return []
    allowed = slips_among(sum(answers.values()))
    rare = [text for text, count in answers.items() if count <= allowed]
    usual = _spellings(text for text in answers if text not in rare and not is_no_answer(text))
    if not (len(usual) == 2 or (usual and order_of(usual))):
        return []
    slips = [
        text for text in rare if not (is_no_answer(text) or order_of(_spellings([*usual, text])))
    ]
    slips = [text for text in slips if folded(text) not in map(folded, usual)]
    return slips if sum(answers[text] for text in slips) <= allowed else []
