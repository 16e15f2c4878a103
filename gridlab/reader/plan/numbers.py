"""The rule for a column of numbers, and the doubts about it."""

import re
from dataclasses import replace

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.errors import listing
from gridlab.reader.conventions.answers import folded
from gridlab.reader.conventions.codes import likely_codes
from gridlab.reader.plan.cells import Cells
from gridlab.reader.plan.levels import NOMINAL, rule_for_labels
from gridlab.reader.plan.rules import Rule, Sureness
from gridlab.reader.plan.words import binary
from gridlab.reader.stored import Metadata

_FEWEST_ROWS = 10  # fewer may count up, or all differ, by chance
_MAY_IDENTIFY = re.compile(r".*(id|key|code|nr|no|num|number)", re.IGNORECASE)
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
        rule = rule_for_labels(metadata.value_labels, values)
        values = np.where(np.isin(values, list(map(float, rule.missing))), np.nan, values)
    return with_doubt(rule, _doubt(name, cells, values, metadata))


def with_doubt(rule: Rule, doubt: str | None) -> Rule:
    if not doubt:
        return rule
    why = doubt if rule.sureness == Sureness.SURE else f"{rule.why}; {doubt}"
    return replace(rule, why=why, sureness=Sureness.DOUBT)


def doubt_about_codes(values: Floats, zeros: int = 0) -> str | None:
    suspects = [f"{code:.15g}" for code in likely_codes(values, zeros)]
    if not suspects:
        return None
    flags = " ".join(f"--missing={code}" for code in suspects)
    return (
        f"{', '.join(suspects)} may mean missing, but was read as a number ({flags} makes it "
        f"missing everywhere, and --missing NAME={suspects[0]} in one column)"
    )


def _doubt(name: str, cells: Cells, values: Floats, metadata: Metadata) -> str | None:
    if metadata.is_order_lost:
        return _ORDER_LOST
    if doubt := doubt_about_codes(values, cells.unstored_zeros):
        return doubt
    is_nominal = metadata.is_nominal and not metadata.value_labels
    if is_nominal and len(np.unique(values[~np.isnan(values)])) > 2:
        return f"{NOMINAL}, but read as the numbers that they are (see --within and --exclude)"
    if cells.unstored_zeros or len(values) < _FEWEST_ROWS:
        return None
    if values[0] in (0, 1) and values[-1] == values[0] + len(values) - 1 and _count_up(values):
        return "kept, although it only counts the rows (--exclude drops it)"
    if _MAY_IDENTIFY.fullmatch(name) and _are_serial_numbers(values):
        return "kept, although it may hold identifiers (--exclude drops it)"
    return _doubt_about_gaps(cells, values)


def _count_up(values: Floats) -> bool:
    return bool(np.all(np.diff(values) == 1))


def _are_serial_numbers(values: Floats) -> bool:
    """Whole numbers, all different or in order."""
    if not np.isfinite(values).all() or (values % 1).any():
        return False
    distinct = len(np.unique(values))
    are_in_order = distinct >= _FEWEST_ROWS and bool(np.all(np.diff(values) >= 0))
    return are_in_order or distinct == len(values)


def _doubt_about_gaps(cells: Cells, values: Floats) -> str | None:
    gaps = [word for word in cells.words if folded(word) in ("", "none", "nil")]
    present = values[~np.isnan(values)] if gaps else values[:0]
    if not present.size or present.min() != 1:
        return None
    are_ticks = present.max() == 1
    are_counts = np.isfinite(present).all() and not (present % 1).any()
    if are_ticks or (are_counts and any(gaps)):
        what = listing(filter(None, gaps)) or "a blank"
        return f"{what} was read as missing, though there is no 0 (--blank-as-zero makes it 0)"
    return None
