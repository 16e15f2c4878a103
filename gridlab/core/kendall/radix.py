"""Sorting rows by their values, one digit of the bits at a time, from the lowest.

Only the bits that vary need a pass. So counts take two passes, and other numbers six to eight.
"""

import numpy as np

from gridlab.base.arrays import Ints
from gridlab.base.jit.compiled import helper, inlined

_WIDEST_DIGIT = 11  # bits; with more, the counters and their targets leave the first cache
DIGITS = 2**_WIDEST_DIGIT

_LOWEST = -(2**63)


@inlined
def key_of(bits: int) -> int:
    """A float's bits as an integer in the same order, with −0 equal to 0."""
    return bits if bits >= 0 else _LOWEST - bits


@helper
def sort(count: int, keys: Ints, rows: Ints, counters: Ints) -> int:
    """The first `count` of keys[0] and rows[0]; returns whether they end up there, 0, or in 1."""
    least = keys[0, 0]
    for k in range(count):
        least = min(least, keys[0, k])
    varying = np.uint64(0)
    for k in range(count):
        keys[0, k] -= least  # it may wrap, and is read as unsigned
        varying |= np.uint64(keys[0, k])
    width = 4
    while width < _WIDEST_DIGIT and 2 << width < count:  # fewer counters than rows
        width += 1
    side = 0
    shift = 0
    one = np.uint64(1)
    while shift < 64 and varying >> np.uint64(shift):
        if varying >> np.uint64(shift) & one:
            _pass(count, shift, width, side, keys, rows, counters)
            side, shift = 1 - side, shift + width
        else:
            shift += 1
    return side


@inlined
def _pass(
    count: int, shift: int, width: int, side: int, keys: Ints, rows: Ints, counters: Ints
) -> None:
    down, mask = np.uint64(shift), np.uint64((1 << width) - 1)
    old_keys = keys[side]
    old_rows = rows[side]
    new_keys = keys[1 - side]
    new_rows = rows[1 - side]
    for digit in range(1 << width):
        counters[digit] = 0
    for k in range(count):
        counters[np.uint64(old_keys[k]) >> down & mask] += 1
    start = 0
    for digit in range(1 << width):
        counters[digit], start = start, start + counters[digit]
    for k in range(count):
        key, row = old_keys[k], old_rows[k]
        key_digit = np.uint64(key) >> down & mask
        place = counters[key_digit]
        counters[key_digit] = place + 1
        new_keys[place] = key
        new_rows[place] = row
