"""A reading plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Self

from gridlab.reader.orientation import Orientation

VARIABLE, LABELS, LEFT_OUT = "variable", "labels", "left out"
UNSELECTED = "unselected"  # not read, but its counts are part of each row's depth
FLAG = "flag"  # says which values of another column lie beyond a limit
DESIGN = ("within", "subjects", "weights")
AS_IT_IS = "design"  # kept for a use that the caller gives it
NUMBER = "number"  # the type of numbers whose ranks are to tell the rest

Level = tuple[str, ...]  # its name, and any other spellings


class Sureness(IntEnum):
    """All but the last are reported."""

    PROBLEM = 0
    DOUBT = 1
    RECODED = 2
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
    notes: tuple[str, ...] = ()  # on guesses about the whole file

    def named(self, role: str) -> list[str]:
        return [name for name, rule in self.columns.items() if rule.role == role]

    def with_design(self, within: Sequence[str], subjects: str | None, weights: str | None) -> Self:
        """Each takes the place of any that the plan names."""
        columns = dict(self.columns)
        for role, names in zip(DESIGN, [within, [subjects], [weights]], strict=True):
            if chosen := list(filter(None, names)):
                columns |= {name: Rule(LEFT_OUT, f"was the {role}") for name in self.named(role)}
                columns |= {name: replace(self.columns[name], role=role) for name in chosen}
        return replace(self, columns=columns)


def left_out(why: str, sureness: Sureness = Sureness.DOUBT) -> Rule:
    return Rule(LEFT_OUT, f"left out as {why}", sureness)
