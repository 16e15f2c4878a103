"""The rule for a column of numbers, and the doubts about it."""

import re

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.errors import Gravity, listing
from gridlab.reader.conventions.answers import folded
from gridlab.reader.conventions.codes import has_no_zeros, likely_codes
from gridlab.reader.plan.cells import Cells
from gridlab.reader.plan.levels import NOMINAL, rule_for_labels
from gridlab.reader.plan.rules import Rule, with_doubt
from gridlab.reader.plan.words import binary
from gridlab.reader.shares import nearly_all
from gridlab.reader.stored import Metadata

_FEWEST_ROWS = 10  # fewer may count up, or all differ, by chance
_IDENTIFYING = re.compile(r"((^|[\W_])(?i:key|code|nr|no)|[a-z](Key|Code|N[Rro]))$")
# These may end other words too, or count things. Then the values must look like serial numbers.
_MAY_IDENTIFY = re.compile(
    r"((?<!ac)(?<!lip)(?<![ou])id|key|code|nr|no|num|number)$", re.IGNORECASE
)
_SPARSEST = 5  # serial numbers span at most so many for each that is in use
_ORDER_LOST = (
    "ordered categories, but Parquet does not store the order of numbers; they were taken to "
    "ascend (--order NAME=5,4,3,2,1 gives another order)"
)


def rule_for_numbers(name: str, cells: Cells, values: Floats, metadata: Metadata) -> Rule:
    """`values` are its numbers, less those that the user calls missing."""
    rule = Rule(why="numbers")
    if cells.is_a_factor:
        levels = np.unique(values[~np.isnan(values)])
        if len(levels) == 2:
            return binary(*(f"{level:.15g}" for level in levels))
    if metadata.value_labels:
        rule = rule_for_labels(metadata, values)
        values = np.where(np.isin(values, list(map(float, rule.missing))), np.nan, values)
    if doubt := _doubt(cells, values, metadata):
        return with_doubt(rule, doubt)
    if cells.unstored_zeros or len(values) < _FEWEST_ROWS:
        return rule
    if doubt := _doubt_about_labels(name, values):
        return with_doubt(rule, doubt, Gravity.A_DETAIL)
    return with_doubt(rule, _doubt_about_gaps(cells, values))


def doubt_about_codes(values: Floats, zeros: int = 0) -> str | None:
    suspects = [f"{code:.15g}" for code in likely_codes(values, zeros)]
    if not suspects:
        return None
    flags = " ".join(f"--missing={code}" for code in suspects)
    return (
        f"{', '.join(suspects)} may mean missing, but was read as a number ({flags} makes it "
        f"missing everywhere, and --missing NAME={suspects[0]} in one column)"
    )


def _doubt(cells: Cells, values: Floats, metadata: Metadata) -> str | None:
    if metadata.is_order_lost:
        return _ORDER_LOST
    if doubt := doubt_about_codes(values, cells.unstored_zeros):
        return doubt
    is_nominal = metadata.is_nominal and not metadata.value_labels
    if is_nominal and len(np.unique(values[~np.isnan(values)])) > 2:
        return f"{NOMINAL}, but read as the numbers that they are (see --within and --exclude)"
    return None


def _doubt_about_labels(name: str, values: Floats) -> str | None:
    ends_as_a_count = values[0] in (0, 1) and 0 <= values[-1] - len(values) + 1 <= len(values) / 2
    if ends_as_a_count and nearly_all(np.diff(values) == 1):
        return "kept, although it only counts the rows (--exclude drops it)"
    if _MAY_IDENTIFY.search(name) and _may_be_identifiers(name, values[np.isfinite(values)]):
        return "kept, although it may hold identifiers (--exclude drops it)"
    return None


def _may_be_identifiers(name: str, values: Floats) -> bool:
    """Whole numbers that are in order; or all different, and close together or plainly named."""
    distinct = len(np.unique(values))
    if distinct < _FEWEST_ROWS or not nearly_all(values % 1 == 0):
        return False
    steps = np.diff(values)
    if nearly_all(steps[steps != 0] > 0):
        return True
    are_close = np.ptp(values) <= _SPARSEST * distinct
    are_different = nearly_all(np.diff(np.sort(values)) > 0)
    return are_different and bool(are_close or _IDENTIFYING.search(name))


def _doubt_about_gaps(cells: Cells, values: Floats) -> str | None:
    gaps = [word for word in cells.words if folded(word) in ("", "none", "nil")]
    present = values[~np.isnan(values)] if gaps else values[:0]
    if not (present == 1).any() or not has_no_zeros(present, len(values) - len(present)):
        return None
    present = present[present > 0]
    are_ticks = nearly_all(present == 1)
    are_counts = np.isfinite(present).all() and nearly_all(present % 1 == 0)
    if are_ticks or (are_counts and any(gaps)):
        what = listing(filter(None, gaps)) or "a blank"
        return f"{what} was read as missing, though 0 is not in use (--blank-as-zero makes it 0)"
    return None
