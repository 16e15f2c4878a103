"""How a file was read: in one line, in warnings, and in full for `gridlab inspect`."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from gridlab.errors import listing, warn
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.tiles import Blocks
from gridlab.reader.plan.apply import spelt_missing
from gridlab.reader.plan.cells import Samples
from gridlab.reader.plan.rules import LABELS, NUMBER, VARIABLE, Plan, Rule, Sureness
from gridlab.reader.stored import Doubt

log = logging.getLogger(__name__)

_LONGEST_LINE = 320  # letters, which a terminal wraps to three or four rows
_NAMED = 3  # columns, for each thing in that line
_WIDE = 60  # columns; beyond it, those that are read alike share a line
_LONGEST_NAME, _SHOWN = 40, 12  # letters, and levels
_MARKS = {Sureness.PROBLEM: "!", Sureness.DOUBT: "?"}


def tell_how_it_was_read(name: str, plan: Plan, samples: Samples) -> None:
    """Of a guessed plan, unless the file was read just as it stands."""
    parts = list(_in_brief(plan, samples))
    if not parts:
        return
    line, *rest = parts
    while rest and len(line) + len(rest[0]) < _LONGEST_LINE:
        line += f"; {rest.pop(0)}"
    more = f"; and {len(rest)} more" if rest else ""
    log.info("%s: %s%s (gridlab inspect has all)", name, line, more)


def _in_brief(plan: Plan, samples: Samples) -> Iterator[str]:
    """What takes data away comes first."""
    turn = plan.orientation
    if turn.transpose and turn.why != "as asked" and not turn.doubts:
        yield f"transposed, {turn.why}"
    yield from (remark.partition(": ")[0] for remark in plan.remarks)
    names = defaultdict(list)
    for name, rule in sorted(plan.columns.items(), key=lambda item: not _loses_data(item[1])):
        for words in rule.mentions:
            names[words].append(name)
    for words, columns in names.items():
        is_a_role = plan.columns[columns[0]].role != VARIABLE
        some = listing(columns, _NAMED)
        yield f"{some} {words}" if is_a_role else f"{words} in {some}"
    if plan.labels != samples.own_labels:
        yield f"{listing([plan.labels])} labels the samples"


def _loses_data(rule: Rule) -> bool:
    return rule.role != VARIABLE or bool(rule.missing)


def give_warnings(plan: Plan) -> None:
    """The gravest first. Of a file that is about to be refused, only those on the whole file."""
    names = defaultdict(list)
    if all(rule.sureness != Sureness.PROBLEM for rule in plan.columns.values()):
        for name, rule in plan.columns.items():
            if rule.sureness == Sureness.DOUBT:
                names[rule.why, rule.gravity].append(name)
    on_columns = [
        Doubt(f"{listing(columns)}: {why}", gravity) for (why, gravity), columns in names.items()
    ]
    for doubt in sorted([*plan.doubts, *on_columns], key=lambda doubt: doubt.gravity):
        warn(*doubt)


class _Line(NamedTuple):
    mark: str
    role: str
    type: str
    levels: str
    why: str


def summary(name: str, plan: Plan, samples: Samples, table: pd.DataFrame, in_full: bool) -> str:
    variables = table[plan.named(VARIABLE)]
    turn = plan.orientation
    where = f"samples in {'columns' if turn.transpose else 'rows'}, {turn.why or 'by the plan'}"
    lines = [f"{name}: {len(samples):,} samples of {variables.shape[1]:,} variables; {where}"]
    settings = [f"{key} {value!r}" for key, value in plan.file.items()]
    lines += [f"read with {', '.join(settings)}", *map(_printable, plan.remarks)]
    lines += [*(f"? {doubt.text}" for doubt in plan.doubts), ""]
    rows: list[tuple[str, ...]] = [("", "column", "role", "type", "missing", "why")]
    rows += _rows(plan, samples, variables, in_full or len(plan.columns) <= _WIDE)
    rows = [tuple(map(_printable, row)) for row in rows]
    widths = [max(len(row[k]) for row in rows) for k in range(len(rows[0]) - 1)]
    lines += ["  ".join([*map(str.ljust, row, widths), row[-1]]).rstrip() for row in rows]
    if any(row[0] == "!" for row in rows):
        lines.append("\n! marks a problem: without a plan, the file is refused for it")
    return "\n".join(lines)


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)[1:-1]


def _rows(
    plan: Plan, samples: Samples, variables: pd.DataFrame, one_by_one: bool
) -> Iterator[tuple[str, ...]]:
    types, gaps = {}, {}
    if variables.shape[1]:
        blocks = Blocks(Columns.of(variables), None, keep_ties=False)
        types = dict(zip(variables, blocks.types, strict=True))
        gaps = dict(zip(variables, blocks.missing.tolist(), strict=True))
    alike = defaultdict(list)
    for name, rule in sorted(plan.columns.items(), key=lambda item: item[1].sureness):
        role = f"{rule.role}, labels" if name == plan.labels and rule.role != LABELS else rule.role
        kind = types.get(name, "")
        if name in types and rule.type != NUMBER:
            kind = rule.type
        why = "; ".join([*rule.brief, rule.why]) if rule.sureness == Sureness.DOUBT else rule.why
        entry = _Line(_MARKS.get(rule.sureness, ""), role, kind, _levels_in_words(rule), why)
        alike[entry, name if one_by_one else ""].append(name)
    for (entry, _), names in alike.items():
        first = names[0] if len(names[0]) <= _LONGEST_NAME else f"…{names[0][1 - _LONGEST_NAME :]}"
        column = f"{first} and {len(names) - 1:,} more" if len(names) > 1 else first
        missing = _missing(plan, samples, {name: gaps[name] for name in names if name in gaps})
        why = f"{entry.why}: {entry.levels}" if entry.levels else entry.why
        yield entry.mark, column, entry.role, entry.type, missing, why


def _levels_in_words(rule: Rule) -> str:
    """Unless the reason already lists them."""
    names = [level[0] for level in rule.levels]
    if not names or " < ".join(names) in rule.why or rule.why.startswith("binary, with '"):
        return ""
    more = ["…"] if len(names) > _SHOWN else []
    between = " < " if rule.role == VARIABLE else ", "
    return between.join([name or "blank" for name in names[:_SHOWN]] + more)


def _missing(plan: Plan, samples: Samples, gaps: dict[str, int]) -> str:
    """How many values are, and how they are spelt."""
    count = sum(gaps.values())
    if not count:
        return "0" if gaps else ""
    spellings = dict.fromkeys(
        text or "blank"
        for name in [name for name, gap_count in gaps.items() if gap_count][:_WIDE]
        for text in spelt_missing(samples[name], plan.columns[name], plan)
    )
    return f"{count:,} ({', '.join(list(spellings)[:4])})"
