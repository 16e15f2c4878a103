"""Numbers that may not be measurements, and gaps that may not be missing values."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats, Ints
from gridlab.reader.shares import nearly_all

ZERO_WORDS = frozenset(["", "none", "nil", "-", "--", "–", "—", "."])
_NHANES_WEIGHT = r"WT[A-Z]+(\d+YR?|PRP|D\d|\dD)"
NHANES_DESIGN = re.compile(rf"SDDSRVYR|RIDSTATR|SDMV(PSU|STRA)|{_NHANES_WEIGHT}")
# Not "weight" or "wt" alone, which are as often a body's.
SURVEY_WEIGHT = re.compile(
    rf"{_NHANES_WEIGHT}|(?i:(survey|svy|sampling|design|poststrat)[ ._-]?(weights?|wgt|wt)"
    r"|(p|d|an|ip)weight|pspwght|_?llcpwt|_?finalwt|fnlwgt|perwt|pwgtp|wtss(all|ps|nr)?)"
)

_MAY_WEIGH = re.compile(r"w(ei)?gh?t|wt|^w$|gewicht|pond|peso|poids", re.IGNORECASE)

_SENTINELS = (-99, -999, -9999)
_HIGH_CODE = re.compile(r"(7+|8+|9+|9+[5-8]|6{2,})")
_MOST_LEVELS = 12
_MOST_LOW_CODES, _LARGEST_LOW_CODE = 9, 15  # surveys count down from −1, or use −88 and the like
_SPIKE, _FEWEST_AROUND = 3, 8  # the rows of a spike, and the values that it must stand apart from
_LEAST_HIGH_SPIKE = 50
_LOPSIDED = 2  # the largest value over the size of a low code; a change score reaches both ways
_NEAR = 4  # to 0, where a score has its values and few codes lie
_STEEPEST = 3  # a tail that goes on below 0 is at most so many times thinner than its course says
_FAR_BELOW = 3.5  # times the end of that tail, for a code
_THIN = 0.1  # of the ones; at the top of a count, but seldom of a scale
_FEWEST_FOR_A_SHAPE = 20  # rows

# When a column may be survey weights.
_FEWEST_WEIGHTS = 20
_NEAR_ONE = 1e-4  # a mean so near 1 is no chance
_NEAR_ONE_IF_NAMED = 0.2  # the weights of a part of a survey are further off
# When gaps may be zeros.
_ROUNDED_TOTALS = 0.02  # rows of rounded proportions add up to 1 or 100 within this share
_COUNTS_SPAN = 4  # a count's largest value over its smallest
_SOME_GAPS, _MANY_GAPS = 0.05, 0.4  # of the cells: enough beside counts, and beside mostly ones
_GAPS_A_ZERO = 10  # where a blank stands for 0, someone may still have typed a few
_MOSTLY_ONES = 0.35  # of the values, as among rare counts


def likely_codes(values: Floats, zeros: int = 0) -> list[float]:
    """Values that stand apart from a column's scale, where surveys put "refused" and the like.

    `zeros` counts those that a sparse column does not store.
    """
    return _codes_among(values, zeros) or _codes_but_for_a_slip(values, zeros)


def _codes_but_for_a_slip(values: Floats, zeros: int) -> list[float]:
    """On a scale with one value that was mistyped, such as 55 or 2.5."""
    first = values[:_FEWEST_FOR_A_SHAPE].tolist()
    if zeros or len(first) < _FEWEST_FOR_A_SHAPE or len(set(first)) > _MOST_LEVELS:
        return []
    if 2 * first.count(0) > len(first):  # rare counts have lone values of their own
        return []
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(levels) > _MOST_LEVELS + _MOST_LOW_CODES or np.count_nonzero(counts == 1) != 1:
        return []
    is_kept = counts > 1
    (slip,) = levels[~is_kept]
    if slip % 1 == 0 and (slip < 0 or levels[0] < slip < levels[-1]):  # it is rather in a tail
        return []
    codes = _usual_codes(levels[is_kept], counts[is_kept])
    return codes if (counts[np.isin(levels, codes)] >= _SPIKE).all() else []


def is_a_usual_code(value: float) -> bool:
    return value < 0 or _is_a_high_code(float(value))


def _codes_among(values: Floats, zeros: int) -> list[float]:
    is_usual = _may_end_in_a_code(values)
    has_a_spike = _may_end_in_a_spike(values)
    if not (is_usual or has_a_spike):
        return []
    levels, counts = _tally(values, zeros)
    codes = _usual_codes(levels, counts) if is_usual else []
    is_left = ~np.isin(levels, codes)
    levels, counts = levels[is_left], counts[is_left]
    high = [-code for code in _far_spikes(-levels[::-1], counts[::-1], _is_round)]
    low = _far_spikes(levels, counts, lambda code: code.is_integer() or _is_round(code))
    # A spike at the bottom is a floor unless it is negative, and a small one at the top a maximum.
    return sorted(
        [*codes, *(c for c in low if c < 0), *(c for c in high if c >= _LEAST_HIGH_SPIKE)]
    )


def _is_round(code: float) -> bool:
    """As 500, 8888 and 999.25 are."""
    return re.fullmatch(r"\d0+|(\d)\1+\d?|.*99.*", f"{abs(code):.15g}") is not None


def _may_end_in_a_spike(values: Floats) -> bool:
    ends = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
    return any(end and np.count_nonzero(values == end) >= _SPIKE for end in ends)


def _far_spikes(levels: Floats, counts: Ints, is_round: Callable[[float], bool]) -> list[float]:
    """The lowest one or two values, if they are repeated and the others stop far short of them.

    The others run up to a true floor: the gap is then small beside the width of their tail.
    """
    for size in (2, 1):
        codes, rest = levels[:size], levels[size:]
        if len(rest) < _FEWEST_AROUND or counts[:size].min() < _SPIKE:
            continue
        gap = rest[0] - codes[-1]
        low, quartile, high = np.quantile(rest, [0.1, 0.25, 0.9])
        if codes[-1] < 0 <= rest[0]:  # as nothing else is negative, a short gap tells
            is_far = gap > (quartile - rest[0]) / 4
        else:
            is_far = gap > max(2 * (quartile - rest[0]), high - low)
        is_far = is_far and gap > 2 * (rest[1] - rest[0]) and all(map(is_round, codes.tolist()))
        if is_far or gap > 4 * np.ptp(rest):
            return list(codes.tolist())
    return []


def _usual_codes(levels: Floats, counts: Ints) -> list[float]:
    if len(levels) < 3:
        return [level for level in levels.tolist() if level in _SENTINELS]
    if _runs_through_zero(levels, counts):
        return _codes_beside_a_score(levels, counts)
    negative = levels < 0
    low = levels[negative].tolist() if _are_low_codes(levels, counts) else []
    if not low and levels[0] in _SENTINELS and levels[1] >= levels[0] / 2:
        return [levels[0]]
    return low + (
        [] if negative.any() and not low else _high_codes(levels[~negative], counts[~negative])
    )


def _runs_through_zero(levels: Floats, counts: Ints) -> bool:
    """Smoothly, as a change does."""
    near = np.count_nonzero((levels >= -_NEAR) & (levels < 0) & (levels % 1 == 0))
    below, zeros, above = (counts[levels == level].sum() for level in (-1, 0, 1))
    # A lone −1 is as often a code, unless the values are clearly thinning out towards it.
    thins_out = 0 < 2 * below <= zeros and _is_heaped(above, zeros)
    if counts.sum() < _FEWEST_FOR_A_SHAPE or not (near > 1 or thins_out):
        return False
    on_its_course = zeros * min(zeros / max(above, 1), 1)
    is_a_cliff = _STEEPEST * (below + 1) < on_its_course  # the 1 allows for chance among few rows
    return bool(zeros and not is_a_cliff and not _is_heaped(below, max(zeros, above)))


def _codes_beside_a_score(levels: Floats, counts: Ints) -> list[float]:
    """Below its tail, they are far off; or repeated, beyond a hole."""
    lowest = min(-1, *(level for level in levels.tolist() if not _is_a_high_code(-level)))
    is_a_spike = (levels < lowest - _NEAR) & (counts >= _SPIKE)
    low = levels[is_a_spike | (levels < _FAR_BELOW * lowest)]
    return [*low.tolist(), *_high_codes(levels[levels >= 0], counts[levels >= 0])]


def _is_heaped(count: float, beside: float) -> bool:
    """By more than two standard errors."""
    return count - beside > 2 * np.sqrt(count + beside)


def _may_end_in_a_code(values: Floats) -> bool:
    """Most columns are cleared by their ends, without being sorted."""
    least = float(np.fmin.reduce(values, initial=0))
    if least < 0:
        return least.is_integer()
    return _is_a_high_code(float(np.fmax.reduce(values, initial=0)))


def _is_a_high_code(value: float) -> bool:
    return value.is_integer() and _HIGH_CODE.fullmatch(f"{value:.0f}") is not None


def _tally(values: Floats, zeros: int) -> tuple[Floats, Ints]:
    zeros += int(np.count_nonzero(values == 0))
    others = values[np.isfinite(values) & (values != 0)]
    levels, counts = np.unique(np.append(others, 0) if zeros else others, return_counts=True)
    counts[levels == 0] = zeros
    return levels, counts


def _is_scale(levels: Floats) -> bool:
    is_whole = len(levels) > 1 and not (levels % 1).any()
    return bool(is_whole and levels[0] <= 2 and levels[-1] <= min(len(levels) + 2, _MOST_LEVELS))


def _are_low_codes(levels: Floats, counts: Ints) -> bool:
    negative, rest = levels[levels < 0], levels[levels >= 0]
    if not 0 < len(negative) <= _MOST_LOW_CODES or len(rest) < 2 or (negative % 1).any():
        return False
    if not all(size <= _LARGEST_LOW_CODE or _is_a_high_code(size) for size in -negative):
        return False
    scale = next((rest[:k] for k in range(len(rest), 1, -1) if _is_scale(rest[:k])), rest[:0])
    if len(scale) >= len(rest) - 3 and len(scale):  # but −2 … 2 is a scale of its own
        has_gaps = negative[0] != -len(negative)
        sides = 2 if rest[0] == 0 else 1  # a scale through 0 may well reach further up than down
        is_lopsided = scale[-1] > sides * len(negative)
        return bool(has_gaps or is_lopsided)
    is_far = bool(rest[0] - negative[-1] > max(4, np.diff(rest).min()))
    if is_far or (rest % 1).any():
        return is_far or bool(counts[levels < 0].sum() > 1)
    if len(negative) <= 2 and counts[levels < 0].min() > 2 and len(rest) > 30:
        return True
    return _are_no_tail(levels, counts)


def _are_no_tail(levels: Floats, counts: Ints) -> bool:
    """Of whole numbers that are mostly positive. A true tail thins out, and has no holes."""
    below, reach = counts[levels < 0], -levels[0]
    if levels[-1] < _LOPSIDED * min(reach, 10) or below.sum() < 3 * len(below):
        return False
    mirrored = counts[(levels > 0) & (levels <= reach)].sum()
    is_heaped = below.sum() - mirrored > 3 * np.sqrt(below.sum() + mirrored)
    step = np.gcd.reduce(np.minimum(levels, 2.0**53).astype(np.int64))  # 5, in −10, −5, 0, 5, …
    has_holes = reach / step - len(below) >= 2
    has_a_floor = counts[levels == 0].sum() >= max(counts.max(), 3 * below.max())
    return bool(is_heaped or has_holes or has_a_floor)


def _high_codes(levels: Floats, counts: Ints) -> list[float]:
    for first in range(max(len(levels) - 3, 1), len(levels)):
        rest, codes = levels[:first], levels[first:]
        if not all(map(_is_a_high_code, codes.tolist())):
            continue
        is_repeated = counts[first:].sum() > 1
        if codes[0] < 10:  # small counts have gaps too, but start at 0
            is_far = codes[0] - rest[-1] > np.diff(rest).max(initial=1)  # unlike 1, 2, 4, 6, 8
            is_a_tail = _ends_a_count(codes, rest, counts)
            stands_apart = _is_scale(rest) and rest[0] == 1 and is_far and not is_a_tail
        elif _is_scale(rest):
            stands_apart = is_repeated or rest[0] > 0
        else:
            stands_apart = is_repeated and len(rest) > 4 and codes[0] >= 4 * rest[-1]
        if stands_apart:
            return list(codes.tolist())
    return []


def _ends_a_count(codes: Floats, rest: Floats, counts: Ints) -> bool:
    """A count from 1 thins out, and then skips a value by chance. `counts` are of all levels."""
    top = counts[len(rest) - 1]
    in_the_codes = counts[len(rest) :].sum()
    skips_one = codes[0] - rest[-1] <= 2
    is_thin = top <= _THIN * counts[0] and len(rest) > 3 and not _is_heaped(in_the_codes, 2 * top)
    is_lone = in_the_codes == 1 and skips_one
    are_too_few = len(codes) == 1 and counts.sum() < _FEWEST_AROUND
    is_near = skips_one or codes[-1] < 9  # 9 is the usual code, and a long way from 5
    return bool(is_lone or are_too_few or (is_thin and is_near))


def has_no_zeros(present: Floats, gaps: int) -> bool:
    """Nor any negative value, but for a few slips."""
    return _GAPS_A_ZERO * int(np.count_nonzero(present <= 0)) <= gaps


def may_be_weights(name: str, values: Floats) -> bool:
    """Survey weights are positive, and are mostly scaled to a mean of 1."""
    if not np.fmin.reduce(values) >= 0:
        return False
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST_WEIGHTS or not nearly_all(values > 0):
        return False
    tolerance = _NEAR_ONE_IF_NAMED if _MAY_WEIGH.search(name) else _NEAR_ONE
    return bool(abs(values.mean() - 1) < tolerance and np.mean(values % 1 != 0) > 0.5)


def gaps_may_be_zeros(table: pd.DataFrame) -> bool:
    """Whether these look like counts or proportions, with many gaps and hardly a zero."""
    numbers = table.select_dtypes(float)
    values = numbers.loc[:, numbers.isna().any() & numbers.notna().any()].to_numpy()
    if values.shape[1] < max(table.shape[1] / 2, 2):
        return False
    if not has_no_zeros(values, int(np.isnan(values).sum())):
        return False
    gaps = np.isnan(values).mean()
    totals = np.nansum(numbers, axis=1)
    if any(nearly_all(np.isclose(totals, whole, rtol=_ROUNDED_TOTALS)) for whole in (1, 100)):
        return True
    if not nearly_all(values[values > 0] % 1 == 0):
        return False
    values = np.where(values <= 0, 1, values)
    lowest = np.nanmin(values, axis=0)
    highest = np.nanmax(values, axis=0)
    are_counts = [
        high > _MOST_LEVELS and high >= _COUNTS_SPAN * low and not likely_codes(column)
        for low, high, column in zip(lowest, highest, values.T[:200], strict=False)
    ]
    if gaps > _SOME_GAPS and np.mean(are_counts) > 0.5:
        return True
    mostly_ones = np.mean(values == 1) > _MOSTLY_ONES * (1 - gaps) and highest.max() > 2
    return bool(gaps > _MANY_GAPS and mostly_ones)
