"""A reading plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Self

from gridlab.errors import Gravity
from gridlab.reader.orientation import Orientation
from gridlab.reader.stored import Doubt

VARIABLE, LABELS, LEFT_OUT = "variable", "labels", "left out"
UNSELECTED = "unselected"  # not read, but its counts are part of each row's depth
FLAG = "flag"  # says which values of another column lie beyond a limit
FREQUENCIES = "frequencies"  # says how many samples each row stands for
DESIGN = ("within", "subjects", "weights")
AS_IT_IS = "design"  # kept for a use that the caller gives it
NUMBER = "number"  # the type of numbers whose ranks are to tell the rest

Level = tuple[str, ...]  # its name, and any other spellings


class Sureness(IntEnum):
    PROBLEM = 0  # an error
    DOUBT = 1  # a warning
    RECODED = 2  # a mention, in the line on how the file was read
    SURE = 3


@dataclass(frozen=True)
class Rule:
    """For one column."""

    role: str = VARIABLE
    why: str = ""
    sureness: Sureness = Sureness.SURE
    type: str = NUMBER
    levels: tuple[Level, ...] = ()  # from the lowest up
    missing: tuple[str, ...] = ()
    zero: tuple[str, ...] = ()
    unit: str = ""
    below: tuple[str, ...] = ()  # words for a value below a limit; "<" stands for all that say so
    above: tuple[str, ...] = ()
    of: str = ""  # a flag's variable
    brief: tuple[str, ...] = ()  # for that line, if `why` is too long
    gravity: Gravity = Gravity.SOME_PAIRS  # of a doubt

    @property
    def mentions(self) -> tuple[str, ...]:
        """What the line on how the file was read says of it."""
        return self.brief or ((self.why,) if self.sureness == Sureness.RECODED else ())

    @property
    def is_design(self) -> bool:
        return self.role in (*DESIGN, AS_IT_IS)


@dataclass(frozen=True)
class Plan:
    columns: Mapping[str, Rule]  # the variables come out in this order
    labels: str | None  # the column that names the samples; it may have another role too
    orientation: Orientation
    file: Mapping[str, Any]  # the `ReadOptions` that open it
    skipped: tuple[str, ...]  # the first cells of its rows that are no data
    missing: tuple[str, ...]  # for all columns, unless a column's own rule takes the word
    zero: tuple[str, ...] = ()
    note_rows: tuple[str, ...] = ()  # those of the rows around its block of numbers
    remarks: tuple[str, ...] = ()  # as in `Stored`
    doubts: tuple[Doubt, ...] = ()

    def named(self, role: str) -> list[str]:
        return [name for name, rule in self.columns.items() if rule.role == role]

    def doubting(self, warning: str, gravity: Gravity = Gravity.SOME_PAIRS) -> Self:
        return replace(self, doubts=(*self.doubts, Doubt(warning, gravity)))

    def with_design(self, within: Sequence[str], subjects: str | None, weights: str | None) -> Self:
        """Each takes the place of any that the plan names."""
        columns = dict(self.columns)
        for role, names in zip(DESIGN, [within, [subjects], [weights]], strict=True):
            if chosen := list(filter(None, names)):
                columns |= {name: Rule(LEFT_OUT, f"was the {role}") for name in self.named(role)}
                columns |= {name: replace(self.columns[name], role=role) for name in chosen}
        return replace(self, columns=columns)


def left_out(why: str, sureness: Sureness = Sureness.RECODED) -> Rule:
    return Rule(LEFT_OUT, f"left out as {why}", sureness, gravity=Gravity.A_DETAIL)


def with_doubt(rule: Rule, doubt: str | None, gravity: Gravity = Gravity.SOME_PAIRS) -> Rule:
    """The rule's earlier reason stays in the warning only if that was a doubt too."""
    if not doubt:
        return rule
    if rule.sureness == Sureness.DOUBT:
        return replace(rule, why=f"{rule.why}; {doubt}")
    return replace(rule, why=doubt, sureness=Sureness.DOUBT, brief=rule.mentions, gravity=gravity)
