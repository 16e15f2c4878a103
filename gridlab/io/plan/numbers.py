"""The rule for a column of numbers or of declared levels, and the doubts about it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.errors import listing
from gridlab.io.conventions.answers import folded
from gridlab.io.conventions.codes import likely_codes
from gridlab.io.plan.cells import Cells
from gridlab.io.plan.rules import VARIABLE, Rule, Sureness, left_out
from gridlab.io.plan.words import binary, is_no_answer, order_of, ordinal
from gridlab.io.stored import Metadata
from gridlab.io.text.cells import is_missing

_FEWEST_ROWS = 10  # fewer may count up, or all differ, by chance
_BATTERY = 3  # questions with the same answers
_MAY_IDENTIFY = re.compile(r".*(id|key|code|nr|no|num|number)", re.IGNORECASE)
_LOW_LEVELS = {"none", "nil", "-", "--"}  # not missing, where a file declares an order
_ORDER_LOST = (
    "ordered categories, but Parquet does not store the order of numbers; they were taken to "
    "ascend (--order NAME=5,4,3,2,1 gives another order)"
)
_NOMINAL = "declared to have no order"


def rule_for_numbers(name: str, cells: Cells, values: Floats, metadata: Metadata) -> Rule:
    """`values` are its numbers, less those that the user calls missing."""
    rule = Rule(why="numbers")
    if cells.is_a_factor and len(levels := np.unique(values[~np.isnan(values)])) == 2:
        return binary(*(f"{level:.15g}" for level in levels))
    if metadata.value_labels and (codes := _unanswered_codes(metadata.value_labels, values)):
        texts = tuple(f"{code:.15g}" for code in codes)
        said = ", ".join(f"{code:.15g} ({metadata.value_labels[code]})" for code in codes)
        rule = Rule(VARIABLE, f"missing by their labels: {said}", Sureness.RECODED, missing=texts)
        values = np.where(np.isin(values, codes), np.nan, values)
    doubt = _doubt(name, cells, values, metadata)
    return replace(rule, why=doubt, sureness=Sureness.DOUBT) if doubt else rule


def rule_for_order(levels: Sequence[str], missing: Sequence[str]) -> Rule:
    """Of a column whose file declares the order of its levels."""
    absent = set(map(folded, missing))
    levels = [level for level in levels if folded(level) not in absent]
    levels = [level for level in levels if folded(level) in _LOW_LEVELS or not is_missing(level)]
    unanswered = [levels[k] for k in _unanswered_ends(levels)]
    rule = ordinal([level for level in levels if level not in unanswered], unanswered)
    return rule if unanswered else replace(rule, why="ordered in the file", sureness=Sureness.SURE)


def group_names(cells: Cells, metadata: Metadata) -> frozenset[str]:
    """Of numbers that the file declares to be codes of groups, such as regions; else none."""
    if _is_a_factor_of_codes(cells):
        names = frozenset(cells.texts) - {cells.gap}
        return names if len(names) > 2 else frozenset()
    if not (metadata.is_nominal and metadata.value_labels):
        return frozenset()
    answers = {label for label in metadata.value_labels.values() if not is_no_answer(label)}
    are_labelled = set(cells.numbers[~np.isnan(cells.numbers)]) <= metadata.value_labels.keys()
    return frozenset(answers if are_labelled and len(answers) > 2 and not order_of(answers) else ())


def _is_a_factor_of_codes(cells: Cells) -> bool:
    """With a level such as "" or ".", a factor is rather numbers that R could not read."""
    return cells.is_a_factor and all(str(level).isdecimal() for level in cells.stored.categories)


def rule_for_groups(alike: int) -> Rule:
    """`alike` counts the columns with the same groups."""
    if alike >= _BATTERY:
        why = f"{_NOMINAL}, but several have the same ones, so their codes were taken for a scale"
        return Rule(VARIABLE, why, Sureness.DOUBT)
    remedies = "--within compares rows only within them; --columns keeps them"
    return left_out(f"categories that are {_NOMINAL} ({remedies})")


def _unanswered_codes(labels: Mapping[float, str], values: Floats) -> list[float]:
    codes = sorted(code for code in labels if isinstance(code, float | int) and not np.isnan(code))
    ends = [codes[k] for k in _unanswered_ends([labels[code] for code in codes])]
    return [code for code in ends if (values == code).any()]


def _unanswered_ends(answers: Sequence[str]) -> list[int]:
    """Between other answers, "not sure" is a midpoint."""
    answered = [k for k, answer in enumerate(answers) if not is_no_answer(answer)]
    return [k for k in range(len(answers)) if not (answered and answered[0] <= k <= answered[-1])]


def _doubt(name: str, cells: Cells, values: Floats, metadata: Metadata) -> str | None:
    if metadata.is_order_lost:
        return _ORDER_LOST
    if suspects := [f"{code:g}" for code in likely_codes(values, cells.unstored_zeros)]:
        flags = " ".join(f"--missing={code}" for code in suspects)
        return (
            f"{', '.join(suspects)} may mean missing, but was read as a number ({flags} makes it "
            f"missing everywhere, and --missing NAME={suspects[0]} in one column)"
        )
    is_nominal = metadata.is_nominal and not metadata.value_labels
    if is_nominal and len(np.unique(values[~np.isnan(values)])) > 2:
        return f"{_NOMINAL}, but read as the numbers that they are (see --within and --exclude)"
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
    if present.max() == 1 or (any(gaps) and np.isfinite(present).all() and not (present % 1).any()):
        what = listing(filter(None, gaps)) or "a blank"
        return f"{what} was read as missing, though there is no 0 (--blank-as-zero makes it 0)"
    return None
