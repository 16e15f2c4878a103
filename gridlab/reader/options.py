"""The settings that settle what a file leaves open."""

import csv
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from gridlab.base import shell

# The options that open a file, as a plan records them.
FILE_SETTINGS = {
    "table": str,
    "encoding": str,
    "delimiter": str,
    "decimal": str,
    "skip_rows": int,
    "header": bool,
    "row_labels": bool,
    "long": list,
}


@dataclass(frozen=True)
class ReadOptions:
    """None means "find out from the file". `read_table` documents each."""

    transpose: bool | None = None
    columns: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    header: bool | None = None
    row_labels: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int = 0
    missing: tuple[str, ...] = ()
    table: str | None = None
    rank: str | None = None
    order: tuple[str, ...] = ()
    blank_as_zero: bool = False
    design: tuple[str, ...] = ()
    plan: str | None = None
    long: tuple[str, ...] = ()
    frequencies: str | None = None
    note_rows: tuple[str, ...] = ()  # with a plan, the only ones
    met: frozenset[str] = frozenset()  # the names and settings that earlier files have answered to
    unselected_counts: bool = False  # whether to add their totals, for the command line
    spelt: tuple[str, ...] = ()  # further columns whose numbers are labels, such as 007


def split(text: str) -> list[str]:
    """Comma-separated words; one that holds a comma goes in double quotes."""
    return [word.strip() for word in next(csv.reader([text], skipinitialspace=True), [])]


def join(words: Iterable[object]) -> str:
    return ",".join('"' + str(word).replace('"', '""') + '"' for word in words)


def as_typed(names: Collection[str]) -> str:
    """Names as the value of one flag, for a hint: the shell and then `split` give them back."""
    is_plain = all(name.isprintable() and not set(name) & set(',"') for name in names)
    return shell.quoted(",".join(names) if is_plain else join(names))


def names_before(setting: str, known: Collection[str]) -> list[str]:
    """The columns that a setting names before its =, be they known or not."""
    readings = [split(setting[:place]) for place, letter in enumerate(setting) if letter == "="]
    if setting in known or not readings:
        return []
    names = next((names for names in readings if set(names) & set(known)), readings[0])
    return [name for name in names if name.strip("<>")]  # "<=5" is a cell


def by_column(settings: Iterable[str], names: Collection[str]) -> dict[str | None, list[str]]:
    """Settings written NAME=VALUE or NAME,NAME=VALUE, by column; the others are under None."""
    values: dict[str | None, list[str]] = {}
    for setting in settings:
        columns: Sequence[str | None] = [None]
        for place in (k for k, letter in enumerate(setting) if letter == "="):
            if named := [name for name in split(setting[:place]) if name in names]:
                columns = named
                setting = setting[place + 1 :]
                break
        for column in columns:
            values.setdefault(column, []).append(setting)
    return values
