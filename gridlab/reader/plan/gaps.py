"""Which of a column's labelled codes are reasons for a gap, and no answers.

A label proves it only if all of it is such a reason, and the column keeps answers beside it. A
weaker label needs a second sign: a code that stands apart, or a place beyond a whole scale.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.reader.conventions.answers import (
    Gap,
    are_graded,
    is_a_whole_scale,
    known_order,
    may_be_a_step,
    words_of,
)
from gridlab.reader.conventions.codes import is_a_usual_code, likely_codes

_MOST_BEYOND = 4  # labels after the end of a scale


class Gaps(NamedTuple):
    sure: list[float]
    doubtful: list[float]  # they stay answers, with a warning


def gaps_among(labels: Mapping[float, str], values: Floats, declares_missing: bool = False) -> Gaps:
    """`labels` are in the order of their codes. Not all of the `values` need have one."""
    says = {code: Gap.in_label(label) for code, label in labels.items()}
    if midpoint := _midpoint(says):
        says |= dict.fromkeys(midpoint, Gap.NOTHING)
    plain = {code: label for code, label in labels.items() if says[code] == Gap.NOTHING}
    unlabelled = np.setdiff1d(values[~np.isnan(values)], list(labels))
    answers = np.append(unlabelled, list(plain))
    suspects = [code for code in labels if code not in plain]
    apart = [code for code in suspects if _stands_apart(code, answers)]
    apart = [c for c in apart if says[c] != Gap.IN_PASSING or not may_be_a_step(labels[c])]

    enough = {Gap.WHOLLY}
    if not plain or _are_a_known_scale(plain.values()):
        enough.add(Gap.PERHAPS)
    by_label = [code for code in suspects if says[code] in enough and code not in apart]
    answers_left = len(labels) + len(unlabelled) - len(apart) - len(by_label)
    if answers_left < 2:  # as in "Accepted" and "Refused"
        return Gaps(apart, [])
    # A file that declares its missing codes has had its say on the others.
    sure = apart if declares_missing else [*apart, *by_label]
    sure = sure + _apart_in_any_language(labels, values, sure)
    rest = {code: label for code, label in labels.items() if code not in sure}
    # A list of answers begins at 1, and "Declined" there is the first of them.
    doubtful = [c for c in rest if says[c] == Gap.WHOLLY or (says[c] == Gap.PERHAPS and c != 1)]
    return Gaps(sorted(sure), sorted({*doubtful, *_beyond_a_scale(rest)}))


def _midpoint(says: Mapping[float, Gap]) -> list[float]:
    """In the very middle of the other answers, "not sure" is a step of the scale."""
    answered = np.array([gap.value < Gap.PERHAPS.value for gap in says.values()], bool)
    is_midpoint = (2 * np.cumsum(answered) == answered.sum()) & ~answered & answered.any()
    return [code for code, is_it in zip(says, is_midpoint, strict=True) if is_it]


def _stands_apart(code: float, answers: Floats) -> bool:
    is_beyond = answers.size > 0 and not answers.min() - 2 < code < answers.max() + 2
    return bool(is_beyond and is_a_usual_code(code))


def _are_a_known_scale(labels: Collection[str]) -> bool:
    answers = set(map(words_of, labels))
    return answers == {"yes", "no"} or known_order(answers) is not None


def _apart_in_any_language(
    labels: Mapping[float, str], values: Floats, gaps: list[float]
) -> list[float]:
    """A label on a code that stands apart is a reason for a gap, unless it reads like a step."""
    apart = likely_codes(np.where(np.isin(values, gaps), np.nan, values))
    apart = [code for code in apart if code in labels and not may_be_a_step(labels[code])]
    # Kinds are numbered freely, so an 8 or a 9 among them says nothing.
    is_a_scale = are_graded([labels[code] for code in labels if code not in (*gaps, *apart)])
    return [code for code in apart if is_a_scale or not 0 <= code < 10]


def _beyond_a_scale(labels: Mapping[float, str]) -> list[float]:
    """The last codes, or those below 1, if the others make a whole scale without them."""
    below = [code for code in labels if code < 1 and not may_be_a_step(labels[code])]
    codes = [code for code in labels if code not in below]
    after: list[float] = []
    while codes and len(after) < _MOST_BEYOND and not may_be_a_step(labels[codes[-1]]):
        after.append(codes.pop())
    scale = [labels[code] for code in codes]
    if len(scale) < 2 or known_order(set(map(words_of, labels.values()))):
        return []
    beyond = after if is_a_whole_scale(scale) else []
    return beyond + below if is_a_whole_scale(scale[::-1]) else beyond
