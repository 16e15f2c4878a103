"""The steps of a merge sort that never branches, so that each lane can sort another column.

Batcher's bitonic merge compares fixed places whatever the data. Each step here takes up to eight
rows into registers and does three of its stages at once. The lowest bit of a key is a *tag*: 0 in
the left half of a merge and 1 in the right. Equal keys thus stay in order, and where the tags end
up tells how many pairs were inverted.
"""

import itertools
from typing import Any

from gridlab.base.jit.unrolled import Lanes, Number, Rows, unrolled

# Rows of `narrow`: the tags seen in this chunk; the sum of that count over its places; and how many
# earlier keys the latest is tied with.
TAGS, TAG_SUM, RUN = range(3)
# Rows of `wide`: the tags seen in this merge; and the three sums that the caller wants.
EARLIER_TAGS, INVERSIONS, TIES, KEY_SUM = range(4)

# The 19 comparisons that sort eight keys, which is the fewest possible.
_SORT_EIGHT = (
    *((0, 2), (1, 3), (4, 6), (5, 7), (0, 4), (1, 5), (2, 6), (3, 7), (0, 1), (2, 3)),
    *((4, 5), (6, 7), (2, 4), (3, 5), (1, 4), (3, 6), (1, 2), (3, 4), (5, 6)),
)


def _exchange(keys: list[Lanes], pairs: Any) -> None:
    for low, high in pairs:
        keys[low], keys[high] = keys[low].in_order(keys[high])


def _halve(keys: list[Lanes], distance: int) -> None:
    """Batcher's stages from this distance down to 1."""
    while distance:
        _exchange(keys, [(k, k + distance) for k in range(len(keys)) if not k & distance])
        distance //= 2


@unrolled
def sort_eight(work: Rows, wide: Rows, start: Number) -> None:
    keys = [work[start + k] for k in range(8)]
    first, *rest = (earlier > later for earlier, later in itertools.combinations(keys, 2))
    wide[INVERSIONS] += sum(rest, first).widened()
    _exchange(keys, _SORT_EIGHT)
    for k, key in enumerate(keys):
        work[start + k] = key


def _first_stages(count: int) -> Any:
    """Tag two sorted halves, and compare each key with its mirror image in the other half."""

    def step(work: Rows, low: Number, high: Number, stride: Number) -> None:
        half = range(count // 2)
        left, right = [low + stride * k for k in half], [high + stride * k for k in half]
        keys = [work[place] & ~1 for place in left] + [work[place] | 1 for place in right]
        _exchange(keys, [(k, count - 1 - k) for k in half])
        _halve(keys, count // 4)
        for place, key in zip(left + right, keys, strict=True):
            work[place] = key

    return unrolled(step)


mirror_two, mirror_four, mirror_eight = map(_first_stages, (2, 4, 8))


def _three_stages(work: Rows, places: list[Number]) -> list[Lanes]:
    keys = [work[place] for place in places]
    _halve(keys, 4)
    for place, key in zip(places, keys, strict=True):
        work[place] = key
    return keys


@unrolled
def middle_stages(work: Rows, start: Number, stride: Number) -> None:
    _three_stages(work, [start + stride * k for k in range(8)])


@unrolled
def last_stages(work: Rows, narrow: Rows, start: Number) -> None:
    """Eight keys reach their final places, and their tags are counted."""
    first, *rest = (key & 1 for key in _three_stages(work, [start + k for k in range(8)]))
    counts = list(itertools.accumulate(rest, initial=first))
    narrow[TAG_SUM] += sum(counts, narrow[TAGS] * 8)
    narrow[TAGS] += counts[-1]


@unrolled
def end_chunk(narrow: Rows, wide: Rows, length: Number) -> None:
    """Move the counts to wide lanes before they can overflow."""
    wide[INVERSIONS] += narrow[TAG_SUM].widened() + wide[EARLIER_TAGS] * length
    wide[EARLIER_TAGS] += narrow[TAGS].widened()
    narrow[TAGS] = narrow[TAG_SUM] = narrow[TAGS] * 0


@unrolled
def end_merge(work: Rows, wide: Rows, in_order: Number) -> None:
    """`in_order` is what the tags add up to if no pair is inverted."""
    wide[INVERSIONS] -= in_order
    wide[EARLIER_TAGS] *= 0


@unrolled
def take_row(work: Rows, keys: Rows, place: Number, row: Number) -> None:
    work[place] = keys[row]


@unrolled
def sum_eight(work: Rows, wide: Rows, start: Number) -> None:
    first, *rest = (work[start + k].widened() for k in range(8))
    wide[KEY_SUM] += sum(rest, first)


@unrolled
def fill(work: Rows, place: Number, key: Number) -> None:
    work[place] = work[place] * 0 + key


@unrolled
def clear(work: Rows, wide: Rows, row: Number) -> None:
    wide[row] *= 0


@unrolled
def count_ties(work: Rows, narrow: Rows, wide: Rows, start: Number) -> None:
    """Of eight sorted keys, each is tied with all the earlier keys of its run."""
    keys = [work[start + k] | 1 for k in range(-1, 8)]
    runs = [narrow[RUN]]
    for earlier, later in itertools.pairwise(keys):
        runs.append((runs[-1] + 1).where_equal(earlier, later))
    narrow[RUN] = runs[-1]
    first, *rest = ((runs[k] + runs[k + 1]).widened() for k in (1, 3, 5, 7))
    wide[TIES] += sum(rest, first)
