"""What one cell of text says: a number, an amount, a missing value, a date or a word."""

import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.errors import InputError

MISSING = frozenset(
    [
        *("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil"),
        *("missing", "\\n", ".", "-", "--", "–", "—", "?"),
    ]
)
UNCOMPUTED = "<formula>"  # stands for a spreadsheet formula with no stored value
TRUTH = {"yes": 1.0, "no": 0.0, "true": 1.0, "false": 0.0}

_GAPS = " \u00a0\u202f\u2009'’"  # separate thousands under either decimal mark


def _number_pattern(decimal: str) -> str:
    groups = "[" + _GAPS + ("," if decimal == "." else ".") + "]"
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:{groups}[0-9]{{3}})+|[0-9]+)"
    mark = re.escape(decimal)
    return rf"[-+−]?(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+−]?[0-9]+)?"


_NUMBER = {mark: re.compile(_number_pattern(mark)) for mark in ".,"}
_CLEAN = {".": str.maketrans("−", "-", _GAPS + ","), ",": str.maketrans("−,", "-.", _GAPS + ".")}
_INFINITY = re.compile(r"[-+−]?(inf|infinity|∞)", re.IGNORECASE)
_SIGNS = {
    "<=": "≤|<=|=<",
    ">=": "≥|>=|=>",
    "<": "<|＜|less than|below|under",
    ">": ">|＞|(?:more|greater) than|above|over",
}
_LIMIT = r"(the )?([lu]?lo[dqr]|[mipr]?[dqr]l|max|min|range|.*(detect|quant|limit).*)"
_BEYOND_A_LIMIT = {  # without a number; in small letters, and without full stops
    "<": re.compile(
        rf"({_SIGNS['<=']}|{_SIGNS['<']}) ?{_LIMIT}( ?[(=:].*)?|(oor ?)?<|b(dl|ld|lq|ql|l?lo[dq])|"
        r"(not|non|un)[ -]?(detect(ed|able|s)?|quantifi(ed|able))"
    ),
    ">": re.compile(rf"({_SIGNS['>=']}|{_SIGNS['>']}) ?{_LIMIT}( ?[(=:].*)?|(oor ?)?>|alq|tntc"),
}
_ITS_NUMBER = re.compile(r"(?<![\w.,])[.,]?\d(?:[\d.,]*\d)?(?:e[-+]?\d+)?")  # as in "<LOD (0.5)"
_SPREADSHEET_ERROR = re.compile(r"#[^\W\d][\w/]*[?!]|#{3,}|Err:\d+")  # in any language
_WITH_A_LETTER = re.compile(r"([-+−]?\d+([.,]\d+)?)([CFKgmshlLVWJNM])")  # a unit's, as in 20.5C
_FRACTIONS = 1 / 3  # of such cells; codes such as 12C have none
# Milli or mega, metre or molar; pico or peta; second or siemens; bit or byte.
_CASE_MATTERS = "mpsb"
CURRENCIES = "$€£¥₹₩₽"
_AMOUNT = re.compile(
    rf"(?P<sign>{'|'.join(_SIGNS.values())})?\s*(?P<minus>[-−(](?=[{CURRENCIES}]))?"
    rf"(?P<currency>[A-Z]{{0,2}}[{CURRENCIES}])?\s*"
    rf"(?P<digits>[-+−]?[.,]?\d(?:[\d.,{_GAPS}]*\d)?(?:e[-+−]?\d+)?)"
    # One letter with no space before it is rather a code's, as in 12b.
    rf"(?P<unit>\s*[%‰°{CURRENCIES}][CF]?|(?:\s+|(?=\D\D))[^\W\d_]+(?:/[\w./]+|[²³])?)?"
    r"(?(minus)\)?)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[\[(].*[\])]|%|°.|pp[mb]|[µμumnpkcd]?(g|[lL]|m|mol|s)|[^\W\d]+/\w{1,3}")
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T].*)?|\d{1,2}:\d\d(:\d\d.*)?|\d{4}-\d\d|"
    r"(\d{1,2}[- ])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[- ]\d[\d, ]*",
    re.IGNORECASE,
)
_IDENTIFIER = re.compile(
    r"(?i:#?(id|index|row|rows?[ ._]?names?|no\.?|nr\.?|name|barcode|accession|unnamed: \d+|"
    r"seqn|respondent|(sample|subject|patient|participant|respondent|specimen|record|otu|asv|feature|taxon|gene)"
    r"[ ._-]?(id|name|no\.?|number)|(u?subj|pat|pt|resp|case|pers(on)?|hh|household|fam(ily)?|"
    r"indiv(idual)?|samp|study|user|rec|donor)id|sample|subject|patient|participant|specimen|otu|asv|taxon|"
    r".*[ ._-]id|id[ ._-].*))|.*[a-z](ID|Id)"
)


def number(cell: str, decimal: str) -> float | None:
    if not cell.isascii():  # as in full-width or Arabic digits
        cell = "".join(str(unicodedata.decimal(c, c)) for c in cell).replace("．", ".")
    elif cell.replace(decimal, "", 1).isdigit():  # as most are; the pattern takes longer
        return float(cell.replace(",", "."))
    if _NUMBER[decimal].fullmatch(cell):
        return float(cell.translate(_CLEAN[decimal]))
    return math.inf if _INFINITY.fullmatch(cell) else None


def parsed_among(cells: np.ndarray) -> Floats:
    """Of an array of objects: those that are numbers already, and NaN for the others."""
    is_parsed = np.fromiter(map(isinstance, cells, itertools.repeat(float)), bool, len(cells))
    return np.where(is_parsed, cells, np.nan).astype(float)


def any_number(cell: str) -> float | None:
    """The cell's value under whichever decimal mark fits."""
    value = number(cell, ".")
    return number(cell, ",") if value is None else value


class Amount(NamedTuple):
    """A number with a sign or a unit, such as "<0.5 mg/l" or "12%"."""

    sign: str  # one of `_SIGNS` if the value lies beyond a limit, and else empty
    number: float  # NaN if the limit is named and not given, as in "<LOD"
    unit: str = ""


@lru_cache(1024)  # limits repeat
def amount_in(cell: str, decimal: str) -> Amount | None:
    match = _AMOUNT.fullmatch(cell)
    if not match:
        return _named_limit(cell, decimal)
    written = (match["sign"] or "").casefold()
    sign = next((sign for sign, forms in _SIGNS.items() if re.fullmatch(forms, written)), "")
    unit = (match["currency"] or "") + (match["unit"] or "").strip()
    value = number(match["digits"], decimal)
    if value is None or not (sign or unit):
        return None
    return Amount(sign, -value if match["minus"] else value, unit)


def _named_limit(cell: str, decimal: str) -> Amount | None:
    words = " ".join(cell.casefold().replace(".", "").split())
    signs = [sign for sign, pattern in _BEYOND_A_LIMIT.items() if pattern.fullmatch(words)]
    if not signs:
        return None
    numbers = _ITS_NUMBER.findall(cell.casefold())
    limit = number(numbers[0], decimal) if len(numbers) == 1 else None
    return Amount(signs[0], math.nan if limit is None else limit)


def are_one_unit(one: str, other: str) -> bool:
    """As mg/l, mg/L and MG/L are; but not mW and MW, nor mm and mM."""
    if one.casefold() != other.casefold():
        return False
    for symbol, spelling in zip(one.split("/"), other.split("/"), strict=True):
        differing = [a.lower() for a, b in zip(symbol, spelling, strict=False) if a != b]
        is_a_word = len(symbol) > 2 and symbol[1:].islower()  # as in ppm and Ppm
        if len(differing) == 1 and differing[0] in _CASE_MATTERS and not is_a_word:
            return False
    return True


def distinct_units(units: Iterable[str]) -> list[str]:
    distinct: list[str] = []
    for unit in dict.fromkeys(units):
        if not any(are_one_unit(unit, seen) for seen in distinct):
            distinct.append(unit)
    return distinct


def have_a_letter_for_a_unit(cells: Collection[str]) -> bool:
    """One cell cannot tell, as 12C may be a code; a column with fractions can."""
    matches = list(filter(None, map(_WITH_A_LETTER.fullmatch, cells)))
    fractions = sum(match[2] is not None for match in matches)
    return 2 * len(matches) > len(cells) and fractions > _FRACTIONS * len(matches)


def with_its_letter_apart(cell: str) -> str:
    match = _WITH_A_LETTER.fullmatch(cell)
    return f"{match[1]} {match[3]}" if match else cell


def is_a_spreadsheets_error(cell: str) -> bool:
    return _SPREADSHEET_ERROR.fullmatch(cell) is not None


def any_amount(cell: str) -> Amount | None:
    """With either decimal mark."""
    return amount_in(cell, ".") or amount_in(cell, ",")


def value_in(cell: str) -> float:
    """Of a number or an amount; NaN for a word."""
    value = any_number(cell)
    if value is not None:
        return value
    amount = any_amount(cell)
    return amount.number if amount else math.nan


def is_just(sign: str, cell: str) -> bool:
    """As "<" and "BDL" are, but not the age group "<25"."""
    amount = any_amount(cell)
    return bool(amount and amount.sign == sign and math.isnan(amount.number))


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None


def is_undetected_or_undone(cell: str) -> bool:
    """ND stands for "not detected" as well as for "not determined"."""
    return cell.casefold().replace(".", "").replace(" ", "") in ("nd", "n/d")


@lru_cache(1024)
def is_name(cell: str) -> bool:
    """A word that is no measurement. A whole number with a unit, as in "10 mg", may name a dose."""
    if not is_word(cell) or is_undetected_or_undone(cell):
        return False
    amount = any_amount(cell)
    if not amount:
        return True
    return not amount.sign and amount.unit[0].isalpha() and amount.number % 1 == 0


def numbers_among(cells: Iterable[str], decimal: str) -> list[float]:
    """What the user's codes may stand for. "Inf" is either infinity."""
    readings = {value for cell in cells for value in (number(cell, decimal), any_number(cell))}
    numbers = [value for value in readings if value is not None]
    return [*numbers, -math.inf] if math.inf in numbers else numbers


def marks_that_fit(cell: str) -> list[str]:
    """The decimal marks under which a cell with a point or a comma is a number."""
    if "." not in cell and "," not in cell:
        return []
    return [mark for mark in ".," if _NUMBER[mark].fullmatch(cell)]


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


@lru_cache(1024)  # counts and answers repeat
def is_word(cell: str) -> bool:
    return not is_missing(cell) and any_number(cell) is None


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def names_identifiers(name: str) -> bool:
    """Whether a column's name says that it holds labels, as "SampleID" does."""
    # NO is nitric oxide and ID1 a gene.
    return name != "NO" and _IDENTIFIER.fullmatch(" ".join(name.split())) is not None


def decimal_mark(columns: Collection[Collection[str]], delimiter: str) -> str:
    """The file's decimal mark, from the cells that only one mark can explain."""
    proof: dict[str, str] = {}
    doubtful = None
    for column in columns:
        joined = "".join(column)
        if "," not in joined and ("." in proof or "." not in joined):
            continue
        for cell in column:
            fits = marks_that_fit(cell)
            if len(fits) == 1:
                proof.setdefault(fits[0], cell)
                if "," not in joined or (fits == [","] and "." not in joined):
                    break
            elif fits and (doubtful is None or "," in cell):
                doubtful = cell
    if len(proof) == 2:
        raise InputError(
            f"it mixes decimal points ({proof['.']!r}) and decimal commas ({proof[',']!r}); "
            "correct it, or set --decimal to see where"
        )
    if proof:
        return next(iter(proof))
    if doubtful is None:
        digits = [cells for cells in map(_digits_of_amounts, columns) if len(cells) > 2]
        return decimal_mark(digits, delimiter) if digits else "."
    if "," in doubtful and delimiter == ";":
        return ","
    points_expected = delimiter in ("", ",") or (
        delimiter != ";" and not any(map(_points_among_counts, columns))
    )
    if "," not in doubtful and points_expected:
        return "."
    raise InputError(
        f"{doubtful!r} could have a decimal mark or a thousands separator; "
        "set --decimal to the decimal mark, . or ,"
    )


def _digits_of_amounts(column: Collection[str]) -> list[str]:
    """Of a column that holds nothing but amounts and numbers, and else none."""
    digits = []
    has_amounts = False
    for cell in column:
        if match := _AMOUNT.fullmatch(cell):
            has_amounts |= match["digits"] != cell
            is_money = any(sign in cell for sign in CURRENCIES)  # which has no three decimals
            is_grouped = is_money and "," in cell and len(marks_that_fit(match["digits"])) == 2
            digits.append(match["digits"] + (".0" if is_grouped else ""))
        elif is_name(cell):
            return []
    return digits if has_amounts else []


def _points_among_counts(column: Collection[str]) -> bool:
    """As in 87, 523, 1.091, where the last may well be a thousand and ninety-one."""
    with_points = sum("." in cell for cell in column)
    whole = [cell for cell in column if cell.isdigit()]
    are_counts = len(whole) > with_points or any(len(cell) in (2, 3) for cell in whole)
    return bool(with_points and are_counts)
