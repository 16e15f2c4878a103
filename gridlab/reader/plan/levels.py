"""What a file's value labels and factor levels say: a scale, or kinds without an order."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridlab.base import shell
from gridlab.base.arrays import Floats
from gridlab.errors import listing
from gridlab.reader.conventions.answers import Gap, are_graded, folded, known_order, plain_answer
from gridlab.reader.plan.cells import Cells
from gridlab.reader.plan.gaps import gaps_among
from gridlab.reader.plan.rules import VARIABLE, Rule, Sureness, left_out, with_doubt
from gridlab.reader.plan.words import as_gaps, order_of, ordinal
from gridlab.reader.shares import nearly_all
from gridlab.reader.stored import Metadata
from gridlab.reader.text.cells import is_missing

NOMINAL = "declared to have no order"

_BATTERY = 3  # questions with the same answers
_LOW_LEVELS = {"none", "nil", "-", "--"}  # not missing, where a file declares an order


def _sorted_out(levels: Sequence[str]) -> tuple[list[str], list[str]]:
    """Of a factor: the levels that are reasons for a gap, and those that may be."""
    sure, doubtful = gaps_among(dict(enumerate(levels, 1)), np.empty(0))
    return [levels[int(code) - 1] for code in sure], [levels[int(code) - 1] for code in doubtful]


def _on_doubtful(labels: Sequence[str], spelt: Sequence[str]) -> str | None:
    if not labels:
        return None
    return (
        f"{listing(labels, 3)} was read as a step of the scale; if it is no answer, use --missing "
        + shell.quoted(f"NAME={spelt[0]}")
    )


def rule_for_order(levels: Sequence[str], missing: Sequence[str]) -> Rule:
    """Of a column whose file declares the order of its levels."""
    absent = set(map(folded, missing))
    levels = [level for level in levels if folded(level) not in absent]
    levels = [level for level in levels if folded(level) in _LOW_LEVELS or not is_missing(level)]
    unanswered, doubtful = _sorted_out(levels)
    rule = ordinal([level for level in levels if level not in unanswered], unanswered)
    if not unanswered:
        rule = replace(rule, why="ordered in the file", sureness=Sureness.SURE, brief=())
    return with_doubt(rule, _on_doubtful(doubtful, doubtful))


def rule_for_factor(levels: Sequence[str], missing: Sequence[str]) -> Rule | None:
    """Of levels with no declared order: a scale, if someone has arranged them like one."""
    answers = [level for level in levels if not is_missing(level)]
    unanswered, _ = _sorted_out(answers)
    answers = [level for level in answers if level not in unanswered]
    is_by_default = any(answers == sorted(answers, key=key) for key in (str, folded))
    if is_by_default or len(answers) < 3 or not are_graded(answers):
        return None
    rule = rule_for_order(levels, missing)
    order = " < ".join(level[0] for level in rule.levels)
    return with_doubt(
        rule, f"ordinal, in the order of its levels, as {order} (--order gives another)"
    )


def _numbered(labels: Mapping[float, str] | None) -> dict[float, str]:
    labels = labels or {}
    codes = (code for code in labels if isinstance(code, float | int) and not np.isnan(code))
    return {code: labels[code] for code in sorted(codes)}


def _spelt(codes: Iterable[float]) -> tuple[str, ...]:
    return tuple(f"{code:.15g}" for code in codes)


def rule_for_labels(metadata: Metadata, values: Floats) -> Rule:
    """Of numbers, some or all of which have value labels."""
    labels = _numbered(metadata.value_labels)
    sure, doubtful = gaps_among(labels, values, metadata.declares_missing)
    gaps, doubtful = ([c for c in codes if (values == c).any()] for codes in (sure, doubtful))
    rule = Rule(why="numbers")
    if gaps:
        said = ", ".join(f"{code:.15g} ({labels[code]})" for code in gaps)
        brief = (as_gaps(labels[code] for code in gaps),)
        why = f"missing by their labels: {said}"
        rule = Rule(VARIABLE, why, Sureness.RECODED, missing=_spelt(gaps), brief=brief)
    in_use = {code: label for code, label in labels.items() if code not in sure}
    rule = _in_the_labels_order(rule, in_use, values[~np.isin(values, gaps) & ~np.isnan(values)])
    return with_doubt(rule, _on_doubtful([labels[code] for code in doubtful], _spelt(doubtful)))


def _in_the_labels_order(rule: Rule, labels: Mapping[float, str], values: Floats) -> Rule:
    """If the codes scramble a common scale."""
    code_of = {plain_answer(label): code for code, label in labels.items()}
    order = known_order(code_of) or []
    codes = [code_of[answer] for answer in order]
    if codes in (sorted(codes), sorted(codes, reverse=True)):
        return rule
    if strays := _spelt(np.setdiff1d(values, codes)):
        doubt = (
            f"its codes are not in the order of their labels, but were read as a scale, since "
            f"{listing(strays, 3)} has no label; use --missing NAME={strays[0]}, or --order"
        )
        return with_doubt(rule, doubt)
    why = f"ordinal by its labels, as {' < '.join(order)}" + (
        f"; {rule.why}" if rule.missing else ""
    )
    brief = (f"{listing(order[-1:])} is highest", *rule.brief)
    return replace(ordinal(_spelt(codes)), why=why, missing=rule.missing, brief=brief)


def group_names(cells: Cells, metadata: Metadata) -> frozenset[str]:
    """Of numbers that are codes of kinds without an order, such as regions; else none."""
    if _is_a_factor_of_codes(cells):
        names = frozenset(cells.texts) - {cells.gap}
        return names if len(names) > 2 else frozenset()
    if metadata.is_ordinal or not metadata.value_labels:
        return frozenset()
    labels = _numbered(metadata.value_labels)
    values = cells.numbers[~np.isnan(cells.numbers)]
    sure, doubtful = gaps_among(labels, values, metadata.declares_missing)
    is_labelled = np.isin(values, list(labels))
    # A reason for a gap that was not taken for one is the midpoint of a scale, and no kind.
    labels = {code: label for code, label in labels.items() if Gap.in_label(label) != Gap.WHOLLY}
    answers = [label for code, label in labels.items() if code not in sure]
    are_labelled = len(np.unique(values[~is_labelled])) <= 1 or nearly_all(is_labelled)
    steps = [label for code, label in labels.items() if code not in (*sure, *doubtful)]
    is_a_scale = order_of(steps) or are_graded(steps) or are_graded(answers)
    return frozenset(answers if are_labelled and len(set(answers)) > 2 and not is_a_scale else ())


def _is_a_factor_of_codes(cells: Cells) -> bool:
    """With a level such as "" or ".", a factor is rather numbers that R could not read."""
    return cells.is_a_factor and all(str(level).isdecimal() for level in cells.stored.categories)


def rule_for_groups(rule: Rule, alike: int, is_declared: bool) -> Rule:
    """`rule` is that of its numbers, and `alike` counts the columns with the same groups."""
    if is_declared and alike < _BATTERY:
        why = f"categories that are {NOMINAL} (see --within; --columns keeps them)"
        return replace(left_out(why), missing=rule.missing)
    if is_declared:
        why = (
            f"{NOMINAL}, but several have the same ones, so their codes were taken for a scale "
            "(--exclude drops them, and --columns confirms)"
        )
    elif alike < _BATTERY:
        why = (
            "its labels look like kinds without an order, yet their codes were taken for a scale "
            "(--exclude drops them, --within compares rows within them, and --columns confirms)"
        )
    else:
        return rule
    return with_doubt(rule, why)
