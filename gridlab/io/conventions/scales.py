"""The common answer scales of surveys, in words."""

import re
import unicodedata
from collections.abc import Collection

_TYPED = str.maketrans("’–—−", "'---")

NO_ANSWER = re.compile(
    r"(i )?(don't|do not|dont) know|not sure|unsure|no opinion|not applicable|does not apply|"
    r"no answer|refused|(i )?(prefer|rather) not to (say|answer)|(can't|cannot) say|"
    r"refusal|no response|not (asked|answered|ascertained)|inapplicable|missing"
)


def _two_sided(low: str, high: str, *middle: str) -> list[str]:
    grades = ["completely", "totally", "extremely", "strongly", "very", "", "mostly", "moderately"]
    grades += ["fairly", "somewhat", "tend to", "slightly"]
    lows, highs = (
        [f"{grade} {word}|{word} {grade}" if grade else word for grade in grades]
        for word in (low, high)
    )
    neither = f"neither {high} n?or {low}|neither {low} n?or {high}|neither|neutral|undecided"
    return [*lows, "|".join([neither, *middle]), *reversed(highs)]


def _one_sided(word: str) -> list[str]:
    grades = ["slightly", "somewhat", "moderately", "fairly", "", "very", "extremely"]
    return [f"not at all {word}|not {word} at all", f"not {word}", f"not (so|very|too) {word}"] + [
        f"{grade} {word}".strip() for grade in grades
    ]


# Each lists its levels from the lowest up, as regular expressions.
_SCALES = [
    _two_sided("disagree", "agree"),
    _two_sided("(dis|un)satisfied", "satisfied"),
    _two_sided("unlikely", "likely"),
    *map(_one_sided, ("satisfied", "likely", "important")),
    [
        *("never", "almost never|hardly ever|very rarely", "rarely|seldom", "once in a while"),
        *("occasionally", "sometimes", "about half (of )?the time", "fairly often"),
        *("often|frequently", "very (often|frequently)", "usually|most of the time"),
        *("almost always", "always|all (of )?the time"),
    ],
    [f"{word} of the time" for word in ("none", "a little", "some", "most", "all")],
    [
        *(
            "never",
            "yearly|once a year",
            "less than (monthly|once a month)",
            "monthly|once a month",
        ),
        *("(a few|several) times a month", "weekly|once a week", "(a few|several) times a week"),
        *("daily|every day|once a day", "(a few|several) times a day"),
    ],
    ["not at all", "several days", "more than half (of )?the days", "nearly every day"],
    [
        "not at all",
        "a little( bit)?|slightly",
        "somewhat",
        "moderately",
        "quite a (bit|lot)",
        "a lot|very( much)?",
        "extremely",
    ],
    ["very (poor|bad)", "poor|bad", "fair|average", "good", "very good", "excellent"],
]


def folded(text: str) -> str:
    """Without its letter case, spacing and typography."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().translate(_TYPED).split())


def plain_answer(text: str) -> str:
    """Also without its full stop, and a number in front, as in "5 - Agree"."""
    return re.sub(r"^\(?\d+\s*[-–=:.)]+\s*(?=[^\W\d])|\.$", "", folded(text))


def known_order(answers: Collection[str]) -> list[str] | None:
    """Plain answers from the lowest up, if they are different levels of one scale."""
    for scale in _SCALES:
        places = {
            next((k for k, level in enumerate(scale) if re.fullmatch(level, answer)), -1): answer
            for answer in answers
        }
        if -1 not in places and len(places) == len(answers) > 1:
            return [places[k] for k in sorted(places)]
    return None
