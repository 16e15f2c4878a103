"""A column of words as an ordinal or a binary variable, where its order is known."""

from typing import Any

import pandas as pd

from gridlab.errors import InputError, listing
from gridlab.io.read.conventions.scales import NO_ANSWER, known_order, plain_answer
from gridlab.pipeline.columns import are_groups, text_as_binary

_MOST_LEVELS = 40


def from_words(column: pd.Series, scales: list[list[str]]) -> tuple[Any, str]:
    """The variable, or None, and a note. `scales` are the user's, which come before the common."""
    if column.nunique() <= _MOST_LEVELS:
        answers = column.map(lambda word: plain_answer(str(word)), na_action="ignore")
        said = set(answers.dropna())
        unanswered = sorted(filter(NO_ANSWER.fullmatch, said))
        for scale in ([*map(plain_answer, scale)] for scale in scales):
            if said - set(unanswered) <= set(scale):
                return _ordinal(answers, scale, [word for word in unanswered if word not in scale])
        if order := known_order(said - set(unanswered)):
            return _ordinal(answers, order, unanswered)
    if column.count() == len(column) == column.nunique():
        return None, "left out as identifiers"
    if binary := text_as_binary(column):
        return binary
    if are_groups(column):
        return None, (
            "a few groups (--within compares rows only within them) or answers of no known order "
            "(--order gives one), so left out as text"
        )
    return None, "with no known order (--order gives one), so left out as text"


def _ordinal(answers: pd.Series, order: list[str], unanswered: list[str]) -> tuple[Any, str]:
    missing = f", with {listing(unanswered)} missing" * bool(unanswered)
    return in_order(
        answers.mask(answers.isin(unanswered)), order
    ), f"ordinal, as {' < '.join(order)}{missing}"


def in_order(words: pd.Series, levels: list[str]) -> Any:
    places = {level.casefold(): k for k, level in enumerate(levels)}
    if len(places) < len(levels):
        raise InputError(f"--order names a level twice: {listing(levels)}")
    found = words.map(lambda word: places.get(word.casefold(), -1), na_action="ignore")
    if unknown := sorted(set(words[found == -1])):
        raise InputError(
            f"column {words.name!r} holds {listing(unknown)}, which its --order lacks; "
            "add that, or use --missing"
        )
    return pd.Categorical.from_codes(
        found.astype(float).fillna(-1).astype(int), levels, ordered=True
    )
