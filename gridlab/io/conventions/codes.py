"""Numbers that may not be measurements, and gaps that may not be missing values."""

import re

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats, Ints

ZERO_WORDS = frozenset(["", "none", "nil", "-", "--", "–", "—", "."])
_NHANES_WEIGHT = r"WT[A-Z]+(\d+YR?|PRP|D\d|\dD)"
NHANES_DESIGN = re.compile(rf"SDDSRVYR|RIDSTATR|SDMV(PSU|STRA)|{_NHANES_WEIGHT}")
# Not "weight" or "wt" alone, which are as often a body's.
SURVEY_WEIGHT = re.compile(
    rf"{_NHANES_WEIGHT}|(?i:(survey|svy|sampling|design|poststrat)[ ._-]?(weights?|wgt|wt)"
    r"|(p|d|an|ip)weight|pspwght|_?llcpwt|_?finalwt|fnlwgt|perwt|pwgtp|wtss(all|ps|nr)?)"
)

_SENTINELS = (-99, -999, -9999)
_HIGH_CODE = re.compile(r"(7+|8+|9+|9+[5-8]|6{2,})")
_MOST_LEVELS = 12
_MOST_LOW_CODES, _LARGEST_LOW_CODE = 9, 15  # surveys count down from −1, or use −88 and the like
_LOPSIDED = 2  # the largest value over the size of a low code; a change score reaches both ways


def likely_codes(values: Floats, zeros: int = 0) -> list[float]:
    """Values that stand apart from a column's scale, where surveys put "refused" and the like.

    `zeros` counts those that a sparse column does not store.
    """
    if not _may_end_in_a_code(values):
        return []
    levels, counts = _tally(values, zeros)
    if len(levels) < 3:
        return [level for level in levels.tolist() if level in _SENTINELS]
    negative = levels < 0
    low = levels[negative].tolist() if _are_low_codes(levels, counts) else []
    if not low and levels[0] in _SENTINELS and levels[1] >= levels[0] / 2:
        return [levels[0]]
    return low + (
        [] if negative.any() and not low else _high_codes(levels[~negative], counts[~negative])
    )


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
        is_lopsided = scale[-1] > (1 + (rest[0] == 0)) * len(negative)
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
            stands_apart = _is_scale(rest) and rest[0] == 1 and is_far
        elif _is_scale(rest):
            stands_apart = is_repeated or rest[0] > 0
        else:
            stands_apart = is_repeated and len(rest) > 4 and codes[0] >= 4 * rest[-1]
        if stands_apart:
            return list(codes.tolist())
    return []


def gaps_may_be_zeros(table: pd.DataFrame) -> bool:
    """Whether these look like counts or proportions, with many gaps and not one zero."""
    numbers = table.select_dtypes(float)
    values = numbers.loc[:, numbers.isna().any() & numbers.notna().any()].to_numpy()
    if values.shape[1] < max(table.shape[1] / 2, 2) or (values <= 0).any():
        return False
    gaps, totals = np.isnan(values).mean(), np.nansum(numbers, axis=1)
    if any(np.allclose(totals, whole, rtol=0.02) for whole in (1, 100)):
        return True
    if np.nansum(values % 1):
        return False
    lowest, highest = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    are_counts = [
        high > _MOST_LEVELS and high >= 4 * low and not likely_codes(column)
        for low, high, column in zip(lowest, highest, values.T[:200], strict=False)
    ]
    mostly_ones = np.mean(values == 1) > 0.35 * (1 - gaps) and highest.max() > 2
    return bool((gaps > 0.05 and np.mean(are_counts) > 0.5) or (gaps > 0.4 and mostly_ones))
