"""From a stored table and the user's options to a plan, by the same rules for every format."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gridlab.base import shell
from gridlab.base.arrays import Floats
from gridlab.errors import Gravity, InputError, listing
from gridlab.pipeline.depth import like_counts
from gridlab.reader.conventions import codes, features
from gridlab.reader.conventions.answers import folded
from gridlab.reader.conventions.features import one_rank
from gridlab.reader.frequencies import frequencies_warning
from gridlab.reader.labels import holds_identifiers, label_column
from gridlab.reader.long_hint import long_table_warning
from gridlab.reader.options import FILE_SETTINGS, ReadOptions, by_column, split
from gridlab.reader.orientation import Orientation
from gridlab.reader.plan.amounts import TIED, rules_for_flags
from gridlab.reader.plan.apply import is_among
from gridlab.reader.plan.cells import Cells, Samples
from gridlab.reader.plan.levels import group_names, rule_for_factor, rule_for_groups, rule_for_order
from gridlab.reader.plan.numbers import doubt_about_codes, rule_for_numbers
from gridlab.reader.plan.rules import (
    AS_IT_IS,
    FREQUENCIES,
    LABELS,
    LEFT_OUT,
    NUMBER,
    UNSELECTED,
    VARIABLE,
    Plan,
    Rule,
    Sureness,
    left_out,
    with_doubt,
)
from gridlab.reader.plan.words import MOST_LEVELS, ordinal, rule_for_words
from gridlab.reader.stored import Doubt
from gridlab.reader.text.cells import MISSING, is_missing, numbers_among

_DATE_NAME = re.compile(r"(.*[ ._-])?(date|datetime|timestamp|dob)([ ._-].*)?", re.IGNORECASE)
_UNWANTED = Rule(UNSELECTED)  # until its numbers are known
_CODES_BY_CHANCE = 0.02  # of the variables; a survey's code is in more of them


def guess(samples: Samples, orientation: Orientation, options: ReadOptions) -> Plan:
    """Sets the decimal mark of `samples`."""
    labels = None if orientation.transpose else label_column(samples.stored, options)
    guesser = _Guesser(samples, options, labels or samples.own_labels)
    names = list(dict.fromkeys([*(options.columns or ()), *samples.names]))
    no_variables = {name: rule for name in names if (rule := guesser.no_variable(name))}
    samples.decimal = options.decimal or samples.decimal_mark(
        name for name in names if name not in no_variables
    )
    rules = {name: no_variables.get(name) or guesser.variable(name) for name in names}
    rules |= {name: excluded(samples[name]) for name, rule in rules.items() if rule is _UNWANTED}
    _drop_doubts_by_chance(rules, samples)
    remarks = [*samples.stored.remarks, *orientation.remarks]
    doubts = [*orientation.doubts, *samples.stored.doubts]
    if not orientation.transpose:
        read = {name: rule for name, rule in rules.items() if name not in no_variables}
        flags = rules_for_flags({n: read[n] for n in samples.names if n in read}, samples)
        rules |= {name: rule for name, rule in flags if name not in (options.columns or ())}
        on_the_rows = _on_frequencies(rules, samples) or long_table_warning(samples.stored, options)
        warnings = filter(None, [on_the_rows, _on_weights(rules, samples, options)])
        doubts += [Doubt(warning, Gravity.WHOLE_TABLE) for warning in warnings]
    if options.columns is None or options.rank is not None:
        remarks.append(_keep_one_rank(rules, samples, options.rank))
    asked_for = {name: getattr(options, name) for name in FILE_SETTINGS}
    asked_for |= {"skip_rows": options.skip_rows or None, "long": None}  # settled, if it is used
    file = asked_for | dict(samples.stored.settled) | {"decimal": samples.decimal}
    everywhere = guesser.missing.get(None, [])
    zero = codes.ZERO_WORDS - set(map(folded, everywhere)) if options.blank_as_zero else ()
    return Plan(
        columns=rules,
        labels=guesser.labels,
        orientation=orientation,
        file={name: value for name, value in file.items() if value is not None},
        skipped=samples.stored.skipped,
        missing=(*everywhere, *sorted(MISSING)),
        zero=tuple(sorted(zero)),
        note_rows=samples.stored.note_rows,
        remarks=tuple(filter(None, remarks)),
        doubts=tuple(doubts),
    )


def excluded(cells: Cells) -> Rule:
    """Often because it is no count, such as age; then it is no part of the depth either."""
    values = np.nan_to_num(cells.dense().numbers, posinf=0, neginf=0)
    return Rule(UNSELECTED if like_counts(values[None])[0] else LEFT_OUT, "excluded")


class _Guesser:
    def __init__(self, samples: Samples, options: ReadOptions, labels: str | None) -> None:
        self.samples = samples
        self.options = options
        self.labels = labels
        names = set(samples.names)
        self.missing = by_column(options.missing, names)
        self.orders = by_column(options.order, names)
        self._selected = set(options.columns or ())
        self._excluded = set(options.exclude)

    def no_variable(self, name: str) -> Rule | None:
        """What the options, the file or the name say; None for a column that is to be read."""
        original = self.samples.original.get(name, name)
        is_asked_for = name in self._selected or original in self._selected
        is_excluded = name in self._excluded or original in self._excluded
        if name == self.options.frequencies:
            if name in self.options.design or is_asked_for or is_excluded:
                raise InputError(f"{listing([name])} holds the frequencies, and has no other use")
            return Rule(FREQUENCIES, "as asked")
        if name in self.options.design:
            missing = (*self.missing.get(None, ()), *self.missing.get(name, ()))
            return Rule(
                AS_IT_IS, "as asked", missing=missing, **self._order_of_groups(name, missing)
            )
        if name == self.labels and (is_excluded or not is_asked_for):
            return Rule(LABELS, "names the samples")
        if name == self.samples.own_labels and not is_asked_for:
            return Rule(LEFT_OUT, "only numbers the rows")
        metadata = self.samples.metadata(name)
        reason = self._reason_to_leave_out(name)
        if is_excluded:
            return Rule(LEFT_OUT, "excluded") if reason else _UNWANTED
        if self.options.columns is not None and not is_asked_for:
            return Rule(LEFT_OUT if reason else UNSELECTED, "not among --columns")
        if not metadata.is_readable:
            return left_out(metadata.left_out)
        if reason and not is_asked_for:
            are_words = reason == "dates" and not self.samples[name].is_numeric
            remedy = "" if are_words else " (--columns keeps them)"
            return left_out(reason + remedy)
        if name != original and name not in self._selected:
            return Rule(LEFT_OUT, f"is a duplicate of the name {original!r}", Sureness.PROBLEM)
        return None

    def _order_of_groups(self, name: str, missing: Sequence[str]) -> dict[str, Any]:
        if not self.orders:
            return {}
        texts = self.samples[name].dense().texts
        groups = {folded(text): text for text in texts if not is_missing(text)}
        groups = {key: text for key, text in groups.items() if key not in map(folded, missing)}
        for order in self.orders.get(name, self.orders.get(None, []))[::-1]:
            levels = list(dict.fromkeys(split(order)))
            lacking = [text for text in groups.values() if not is_among(text, levels)]
            if not lacking:
                return {"type": "ordinal", "levels": ordinal(levels).levels}
            if name in self.orders:
                raise InputError(
                    f"column {name!r} holds {listing(lacking)}, which its --order lacks"
                )
        return {}

    def _reason_to_leave_out(self, name: str) -> str:
        if reason := self.samples.metadata(name).left_out:
            return reason
        if self.labels == "SEQN" and codes.NHANES_DESIGN.fullmatch(name):
            return "NHANES's survey design"
        if features.UNASSIGNED.fullmatch(name):
            return "reads of no feature"
        if name == self.samples.own_labels or holds_identifiers(name, self.samples.stored.table):
            return "identifiers"
        return "dates" if _DATE_NAME.fullmatch(name) else ""

    def variable(self, name: str) -> Rule:
        missing = self.missing.get(name, [])
        rule = self._by_content(name, [*self.missing.get(None, ()), *missing])
        if self.samples.metadata(name).signs is not None and TIED not in rule.brief:
            rule = replace(rule, brief=(*rule.brief, TIED))
        return replace(rule, missing=(*missing, *rule.missing)) if missing else rule

    def _by_content(self, name: str, missing: list[str]) -> Rule:
        cells = self.samples[name]
        metadata = self.samples.metadata(name)
        absent = set(map(folded, missing))
        if name in self.orders:
            levels = split(self.orders[name][-1])
            if len(set(map(folded, levels))) < len(levels):
                raise InputError(f"--order names a level twice: {listing(levels)}")
            unused = tuple(level for level in levels if folded(level) in absent)
            return replace(
                ordinal(levels, unused), why="as asked", sureness=Sureness.SURE, brief=()
            )
        if cells.is_ordered:
            return rule_for_order(cells.levels, missing)
        values = cells.numbers
        if missing:
            values = np.where(
                np.isin(values, numbers_among(missing, cells.decimal)), np.nan, values
            )
        if any(not is_missing(word) and folded(word) not in absent for word in cells.words):
            rule = Rule() if metadata.is_numeric else self._by_words(name, values, missing)
            is_numeric = (rule.role, rule.type) == (VARIABLE, NUMBER)
            return with_doubt(rule, doubt_about_codes(values)) if is_numeric else rule
        if self.options.blank_as_zero and cells.words:
            zeros = [word for word in cells.words if folded(word) in codes.ZERO_WORDS - absent]
            values = np.where(cells.places_of(zeros), 0, values)
        rule = rule_for_numbers(name, cells, values, metadata)
        if name not in self._selected and (groups := group_names(cells, metadata)):
            is_declared = metadata.is_nominal or cells.is_a_factor
            return rule_for_groups(rule, self._columns_with[groups], is_declared)
        return rule

    def _by_words(self, name: str, values: Floats, missing: list[str]) -> Rule:
        cells = self.samples[name]
        absent = set(map(folded, missing))
        numbers = values[~np.isnan(values)]
        is_measured = 2 * len(numbers) > len(values) and len(np.unique(numbers)) > MOST_LEVELS
        if is_measured:  # it is no scale, so one of its numbers may stand for all
            tally = Counter(cells.texts_in(np.isnan(cells.numbers)))
            tally[repr(float(numbers[np.abs(numbers).argmax()]))] = len(numbers)
        else:
            tally = cells.tally()
        said = {text: count for text, count in tally.items() if folded(text) not in absent}
        scales = None if is_measured else [split(order) for order in self.orders.get(None, ())]
        rule = rule_for_words(name, said, scales, self.options.blank_as_zero)
        if rule.role == VARIABLE:
            return rule
        return rule_for_factor(cells.levels or self.samples.metadata(name).levels, missing) or rule

    @cached_property
    def _columns_with(self) -> Counter[frozenset[str]]:
        samples = self.samples
        return Counter(group_names(samples[name], samples.metadata(name)) for name in samples.names)


def _drop_doubts_by_chance(rules: dict[str, Rule], samples: Samples) -> None:
    """Among thousands of rare counts, some have a 99 that stands apart."""
    variables = [name for name, rule in rules.items() if rule.role == VARIABLE]
    doubted = [name for name in variables if re.match(r"\d.* may mean missing", rules[name].why)]
    if len(doubted) < _CODES_BY_CHANCE * len(variables):
        for name in doubted:
            values, zeros = samples[name].numbers, samples[name].unstored_zeros
            if 2 * (zeros + np.count_nonzero(values == 0)) > len(samples):
                rules[name] = replace(rules[name], why="numbers", sureness=Sureness.SURE)


def _keep_one_rank(rules: dict[str, Rule], samples: Samples, rank: str | None) -> str:
    variables = [name for name, rule in rules.items() if rule.role == VARIABLE]
    kept, note = one_rank(variables, lambda name: samples[name].dense().numbers, rank)
    for name in set(variables).difference(kept):
        rules[name] = Rule(LEFT_OUT, "of another rank")
    return note


def _on_frequencies(rules: dict[str, Rule], samples: Samples) -> str:
    if any(rule.role == FREQUENCIES for rule in rules.values()):
        return ""
    variables = [name for name, rule in rules.items() if rule.role == VARIABLE]
    words = [
        n for n, rule in rules.items() if rule.role != VARIABLE and (rule.levels or rule.is_design)
    ]
    return frequencies_warning(samples, variables, words)


def _on_weights(rules: dict[str, Rule], samples: Samples, options: ReadOptions) -> str:
    by_values = [
        name
        for name, rule in rules.items()
        if (rule.role, rule.type) == (VARIABLE, NUMBER)
        and not samples[name].is_sparse
        and codes.may_be_weights(name, samples[name].numbers)
    ]
    weights = [
        n for n in rules if codes.SURVEY_WEIGHT.fullmatch(n) or samples.metadata(n).is_weight
    ]
    if 2 * len(by_values) < len(rules):  # or else each column was scaled so
        weights = list(dict.fromkeys(weights + by_values))
    if not weights or set(weights) & {*options.design, *options.exclude}:
        return ""
    return (
        f"{listing(weights)}: survey weights, by the name or a mean of 1. Without them, "
        "correlations are the sample's and not the population's; use --weights "
        f"{shell.quoted(weights[0])}, or in Python design=[{weights[0]!r}] here and "
        f"weights={weights[0]!r} in the estimate"
    )
