"""What a file's value labels and factor levels say: a scale, kinds, or reasons for a gap."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.reader.conventions.answers import (
    DEGREE,
    REASON_FOR_A_GAP,
    are_graded,
    folded,
    known_order,
    plain_answer,
)
from gridlab.reader.conventions.codes import likely_codes
from gridlab.reader.plan.cells import Cells
from gridlab.reader.plan.rules import VARIABLE, Rule, Sureness, left_out
from gridlab.reader.plan.words import is_no_answer, order_of, ordinal
from gridlab.reader.stored import Metadata
from gridlab.reader.text.cells import is_missing

NOMINAL = "declared to have no order"

_BATTERY = 3  # questions with the same answers
_LOW_LEVELS = {"none", "nil", "-", "--"}  # not missing, where a file declares an order
_AN_AMOUNT = re.compile(r".*\d.*|none|never|nothing")  # as in "97 or more"


def _is_a_gap(label: str) -> bool:
    return is_no_answer(label) or is_no_answer(label, REASON_FOR_A_GAP)


def _may_be_a_step(label: str) -> bool:
    return bool(_AN_AMOUNT.fullmatch(folded(label)) or DEGREE.search(folded(label)))


def _gaps_among(answers: Sequence[str]) -> list[int]:
    """Their places. In the very middle of the other answers, "not sure" is a step of the scale."""
    answered = np.array([not _is_a_gap(answer) for answer in answers])
    is_midpoint = (2 * np.cumsum(answered) == answered.sum()) & answered.any()
    return list(np.flatnonzero(~answered & ~is_midpoint).tolist())


def rule_for_order(levels: Sequence[str], missing: Sequence[str]) -> Rule:
    """Of a column whose file declares the order of its levels."""
    absent = set(map(folded, missing))
    levels = [level for level in levels if folded(level) not in absent]
    levels = [level for level in levels if folded(level) in _LOW_LEVELS or not is_missing(level)]
    unanswered = [levels[k] for k in _gaps_among(levels)]
    rule = ordinal([level for level in levels if level not in unanswered], unanswered)
    return rule if unanswered else replace(rule, why="ordered in the file", sureness=Sureness.SURE)


def rule_for_factor(levels: Sequence[str], missing: Sequence[str]) -> Rule | None:
    """Of levels with no declared order: a scale, if someone has arranged them like one."""
    answers = [level for level in levels if not (is_missing(level) or _is_a_gap(level))]
    is_by_default = any(answers == sorted(answers, key=key) for key in (str, folded))
    if is_by_default or len(answers) < 3 or not are_graded(answers):
        return None
    rule = rule_for_order(levels, missing)
    order = " < ".join(level[0] for level in rule.levels)
    why = f"ordinal, in the order of its levels, as {order} (--order gives another)"
    return replace(rule, why=why, sureness=Sureness.DOUBT)


def _numbered(labels: Mapping[float, str]) -> dict[float, str]:
    codes = (code for code in labels if isinstance(code, float | int) and not np.isnan(code))
    return {code: labels[code] for code in sorted(codes)}


def rule_for_labels(labels: Mapping[float, str], values: Floats) -> Rule:
    """Of numbers, some or all of which have value labels."""
    labels = _numbered(labels)
    gaps = [list(labels)[k] for k in _gaps_among(list(labels.values()))]
    # Whatever its language, a label on a code that stands apart is a reason for a gap.
    apart = likely_codes(np.where(np.isin(values, gaps), np.nan, values))
    apart = [code for code in apart if code in labels and not _may_be_a_step(labels[code])]
    # Kinds are numbered freely, so an 8 or a 9 among them says nothing.
    is_a_scale = are_graded([labels[code] for code in labels if code not in (*gaps, *apart)])
    gaps += [code for code in apart if is_a_scale or not 0 <= code < 10]
    answers = {plain_answer(label): code for code, label in labels.items() if code not in gaps}
    gaps = sorted(code for code in gaps if (values == code).any())
    missing = tuple(f"{code:.15g}" for code in gaps)
    said = ", ".join(f"{code:.15g} ({labels[code]})" for code in gaps)
    whys = [f"missing by their labels: {said}"] if gaps else []
    order = known_order(answers) or []
    codes = [answers[answer] for answer in order]
    is_scrambled = codes not in (sorted(codes), sorted(codes, reverse=True))
    if is_scrambled and np.isin(values[~np.isnan(values)], [*codes, *gaps]).all():
        why = "; ".join([f"ordinal by its labels, as {' < '.join(order)}", *whys])
        return replace(ordinal(f"{code:.15g}" for code in codes), why=why, missing=missing)
    if gaps:
        return Rule(VARIABLE, whys[0], Sureness.RECODED, missing=missing)
    return Rule(why="numbers")


def group_names(cells: Cells, metadata: Metadata) -> frozenset[str]:
    """Of numbers that are codes of kinds without an order, such as regions; else none."""
    if _is_a_factor_of_codes(cells):
        names = frozenset(cells.texts) - {cells.gap}
        return names if len(names) > 2 else frozenset()
    if metadata.is_ordinal or not metadata.value_labels:
        return frozenset()
    labels = _numbered(metadata.value_labels)
    gaps = rule_for_labels(labels, cells.numbers).missing
    answers = [
        label for code, label in labels.items() if not (_is_a_gap(label) or f"{code:.15g}" in gaps)
    ]
    are_labelled = set(cells.numbers[~np.isnan(cells.numbers)]) <= labels.keys()
    are_kinds = are_labelled and len(set(answers)) > 2
    return frozenset(
        answers if are_kinds and not (order_of(answers) or are_graded(answers)) else ()
    )


def _is_a_factor_of_codes(cells: Cells) -> bool:
    """With a level such as "" or ".", a factor is rather numbers that R could not read."""
    return cells.is_a_factor and all(str(level).isdecimal() for level in cells.stored.categories)


def rule_for_groups(rule: Rule, alike: int, is_declared: bool) -> Rule:
    """`rule` is that of its numbers, and `alike` counts the columns with the same groups."""
    if is_declared and alike < _BATTERY:
        remedies = "--within compares rows only within them; --columns keeps them"
        return replace(
            left_out(f"categories that are {NOMINAL} ({remedies})"), missing=rule.missing
        )
    if is_declared:
        why = f"{NOMINAL}, but several have the same ones, so their codes were taken for a scale"
    elif alike < _BATTERY:
        why = (
            "its labels look like kinds without an order, yet their codes were taken for a scale "
            "(--exclude drops them, --within compares rows within them, and --columns confirms)"
        )
    else:
        return rule
    return replace(rule, why=why, sureness=Sureness.DOUBT)
