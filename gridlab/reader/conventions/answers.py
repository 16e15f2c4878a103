"""The order of a survey's answers: by a common scale, by numbers ("(1) Never"), or by bands."""

import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from enum import Enum
from typing import NamedTuple

_TYPED = str.maketrans("’–—−", "'---")

NO_ANSWER = re.compile(
    r"(i )?(don't|do not|dont) know|not sure|unsure|no opinion|not applicable|does not apply|"
    r"no answer|refused|(i )?(prefer|rather) not to (say|answer)|(can't|cannot) say|"
    r"refusal|no response|not (asked|answered|ascertained)|inapplicable|missing"
)
# A file's own labels for codes may give these reasons for a gap too, or several of them.
_REASON = re.compile(
    rf"{NO_ANSWER.pattern}|refus(e|ed|es)|(refus|declin)ed? to (answer|say|state|respond)|"
    r"prefer not|(question )?not (asked|stated|in universe)|(item )?non-?response|"
    r"(system|user)[- ]missing|missing (data|values?|information|answer|by design)|"
    r"(legitimate|valid|logical) skip|skip(ped)? (pattern|by (filter|design|routing))|"
    r"unknown|dk|ref|n/?a|iap|niu|(can't|cannot) (choose|remember|tell)|"
    r"keine (angabe|antwort)|weiss nicht|verweigert|trifft nicht zu \(filter\)|"
    r"ne sai[st] pas|sans réponse|no (sabe|contesta|responde)|não sabe|non so|weet niet"
)
# These are answers as often: health declines, meals are skipped, and water is filtered.
_TWO_FACED = re.compile("declined?|skip(ped)?|filter(ed)?")
_BETWEEN_REASONS = re.compile(r" ?[/,;:()] ?| - | or ")
_ON_A_GAP = re.compile(
    r"\b(missing|refus\w+|skip(ped)?|not (sure|asked|applicable|stated|in universe)|"
    r"(don't|dont|do not) know|no (answer|response|opinion|sabe)|prefer not|declined?|"
    r"filter(ed)?)\b"
)
# Words that grade an answer, in the languages of most surveys; the first kind ends a scale.
_EXTREME = re.compile(
    r"\b(very|extremely|strongly|completely|a lot|at all|always|sehr|völlig|voll|gar|überhaupt|"
    r"immer|très|tout|muy|nada|mucho|molto|muito|zeer|heel|helemaal|mycket|meget|bardzo)\b"
)
_DEGREE = re.compile(
    rf"{_EXTREME.pattern}|\b(somewhat|fairly|quite|rather|slightly|a little|much|more|less|low|"
    r"lower|medium|middle|high|higher|small|large|mild|moderate(ly)?|severe|often|rarely|seldom|"
    r"sometimes|good|bad|poor|better|worse|(dis)?agree|eher|ziemlich|etwas|wenig|teils|oft|selten|"
    r"plutôt|assez|peu|souvent|bastante|algo|poco|abbastanza|pouco|tamelijk|ganska|raczej)\b"
)
_A_QUANTITY = re.compile(r".*\d.*|none|never|nothing|nie|jamais|nunca|mai|nooit")  # "97 or more"

_MOST_STEPS = 11  # as from 0 to 10

_NUMBERED = [
    re.compile(pattern)
    for pattern in (
        r"[(\[](?P<number>-?\d+)[)\]][-=:. ]*(?P<words>.*)",
        r"(?P<number>-?\d+) ?[=:)_] ?(?P<words>.*[^\d.,].*)",
        r"(?P<number>-?\d+)(?:[-. ]+(?P<words>[^\W\d].*))?",
        r"(?P<words>.*[^\W\d].*?) ?[(\[](?P<number>-?\d+)[)\]]",
    )
]
# In "2 weeks" and "3 days" the numbers are amounts, and tell no order.
_AN_AMOUNT = re.compile(
    r"(to|or|and|times?|(sec|min)\w*|(hour|hr|day|night|week|month|year|yr)s?|[µμumk]?[glm])\b.*"
)

_AMOUNT = re.compile(r"([1-9]\d{0,2}(?:[,.' ]\d{3})+(?!\d)|\d+)([.,]\d+)?( ?k\b)?")
_INTERVAL = re.compile(r"[(\[] ?([^,]+?) ?, ?([^,]+?) ?[)\]]")  # as R's and pandas' cut write them
_UNIT = r" ?(?P<unit>[^\W\d]{2,}[^#]*?)? ?"
_UP_TO = r"(-|to|and|through) ?(<|under|less than)? ?"
_SHAPES = {  # with # for each amount
    "range": rf"(from |between |aged? )?#[a-z ]*?{_UP_TO}#{_UNIT}",
    "below": rf"(<=?|≤|under|below|(less|fewer|younger) than|up to|at most) ?#{_UNIT}",
    "below, after": rf"#{_UNIT}(or|and) (less|fewer|lower|younger|under|below)",
    "above": rf"(>=?|≥|over|above|(more|greater|older) than|at least) ?#{_UNIT}",
    "above, after": rf"#{_UNIT}(\+|plus|(or|and) (more|higher|older|over|above|up|greater))[^#]*",
    "point": rf"#(st|nd|rd|th)?{_UNIT}",
}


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
    grades = ["slightly|a (little|bit)", "somewhat", "moderately", "fairly|pretty|quite|rather"]
    grades = [*(f"({grade})" for grade in grades), "", "very", "extremely"]
    return [f"not at all {word}|not {word} at all", f"not {word}", f"not (so|very|too) {word}"] + [
        f"{grade} {word}".strip() for grade in grades
    ]


# Each lists its levels from the lowest up, as regular expressions.
_SCALES = [
    _two_sided("disagree", "agree"),
    _two_sided("(dis|un)satisfied", "satisfied"),
    _two_sided("unlikely", "likely"),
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
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPED)
    return " ".join(text.casefold().split())


def plain_answer(text: str) -> str:
    """Also without its full stop, and a number in front, as in "5 - Agree"."""
    return re.sub(r"^\(?\d+\s*[-–=:.)]+\s*(?=[^\W\d])|\.$", "", folded(text))


def known_order(answers: Collection[str]) -> list[str] | None:
    """Plain answers from the lowest up, if they are different levels of one scale."""
    # Any one word makes a scale by its degrees, as in "not too happy" and "very happy".
    stems = {word for word in min(answers, default="").split() if word.isalpha()}
    for scale in (*_SCALES, *map(_one_sided, sorted(stems))):
        places = {
            next((k for k, level in enumerate(scale) if re.fullmatch(level, answer)), -1): answer
            for answer in answers
        }
        if -1 not in places and len(answers) > 1 and len(places) == len(answers):
            return [places[k] for k in sorted(places)]
    return None


def are_graded(answers: Sequence[str]) -> bool:
    """Whether a file's levels, in its own order, read like the steps of a scale."""
    graded = sum(_DEGREE.search(folded(answer)) is not None for answer in answers)
    if graded >= max(2, len(answers) / 4) and len(answers) <= _MOST_STEPS:
        return True
    return _are_mirrored(answers)


def _are_mirrored(answers: Sequence[str]) -> bool:
    """In any language, "very good, good, …, bad, very bad" has the same word at both ends."""
    words = [set(folded(answer).split()) for answer in answers]
    if len(words) < 4 or not (words[0] & words[1] and words[-1] & words[-2]):
        return False
    return bool(words[0] & words[-1] - words[1] - words[-2])


def is_a_whole_scale(answers: Sequence[str]) -> bool:
    """Whether nothing is expected after the last of these levels."""
    if known_order(set(map(plain_answer, answers))) or _are_mirrored(answers):
        return True
    return are_graded(answers) and _EXTREME.search(folded(answers[-1])) is not None


def may_be_a_step(label: str) -> bool:
    words = folded(label)
    is_known = any(re.fullmatch(level, words) for scale in _SCALES for level in scale)
    return bool(is_known or _A_QUANTITY.fullmatch(words) or _DEGREE.search(words))


class Gap(Enum):
    """What a label says about being a reason for a missing value."""

    NOTHING = 0
    IN_PASSING = 1  # as in "No missing teeth"
    PERHAPS = 2  # as in "Declined"
    WHOLLY = 3  # as in "Don't know / refused"

    @classmethod
    def in_label(cls, label: str) -> "Gap":
        words = words_of(label)
        parts = list(filter(None, _BETWEEN_REASONS.split(words.replace("n/a", "na"))))
        others = [part for part in parts if not _REASON.fullmatch(part)]
        are_two_faced = all(map(_TWO_FACED.fullmatch, others))
        if _REASON.fullmatch(words) or (are_two_faced and len(others) < len(parts)):
            return cls.WHOLLY
        if parts and are_two_faced:
            return cls.PERHAPS
        return cls.IN_PASSING if _ON_A_GAP.search(words) else cls.NOTHING


def words_of(answer: str) -> str:
    """Plain, and without any number of its own."""
    parsed = numbered(answer)
    return plain_answer(parsed.words if parsed else answer)


class Numbered(NamedTuple):
    number: int
    words: str


def numbered(answer: str) -> Numbered | None:
    for pattern in _NUMBERED:
        if match := pattern.fullmatch(folded(answer)):
            return Numbered(int(match["number"]), match["words"] or "")
    return None


def by_own_numbers(answers: Collection[str]) -> list[str] | None:
    """In order, if each answer has a number of its own, and no two the same words."""
    answer_of = {parsed: answer for answer in answers if (parsed := numbered(answer))}
    words = [parsed.words for parsed in answer_of if parsed.words]
    if not words or len(set(words)) < len(words) or any(map(_AN_AMOUNT.fullmatch, words)):
        return None
    if len({parsed.number for parsed in answer_of}) < len(answers):
        return None
    return [answer_of[parsed] for parsed in sorted(answer_of)]


class _Band(NamedTuple):
    low: float
    high: float
    unit: str = ""


def by_bands(answers: Collection[str]) -> list[str] | None:
    """In order, if the answers are ranges or amounts in one unit, and none overlap."""
    answer_of = {band: answer for answer in answers if (band := _band(folded(answer)))}
    bands = sorted(answer_of)
    if len({band[:2] for band in bands}) < len(answers):
        return None
    if len({band.unit for band in bands} - {""}) > 1:
        return None
    are_apart = all(one.high <= next_one.low for one, next_one in itertools.pairwise(bands))
    return [answer_of[band] for band in bands] if are_apart else None


def _band(text: str) -> _Band | None:
    if text in ("none", "never", "zero"):
        return _Band(0, 0)
    if interval := _INTERVAL.fullmatch(text):
        try:
            return _Band(float(interval[1]), float(interval[2]))
        except ValueError:
            return None
    text = re.sub(r"[$€£¥%]", "", text)
    amounts = [_amount(*parts) for parts in _AMOUNT.findall(text)]
    shape = _AMOUNT.sub("#", text).strip()
    for kind, pattern in _SHAPES.items():
        match = re.fullmatch(pattern, shape)
        if match and len(amounts) == shape.count("#"):
            low, high = amounts[0], amounts[-1]
            unit = (match["unit"] or "").partition(" ")[0].removesuffix("s")
            if kind.startswith("below"):
                low = 0 if high > 0 else -math.inf  # so that "none" comes before "under 5"
            if kind.startswith("above"):
                high = math.inf
            return _Band(low, high, unit) if low <= high else None
    return None


def _amount(whole: str, fraction: str, thousands: str) -> float:
    number = float(re.sub(r"\D", "", whole) + fraction.replace(",", "."))
    return 1000 * number if thousands else number
