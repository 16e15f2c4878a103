"""A plan as a TOML file that people can edit."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from gridlab.base.files.atomic import PathLike, write_text
from gridlab.base.files.documents import check_keys, read_document
from gridlab.errors import InputError, about, listing, one_of, whole_number
from gridlab.inverse.bridge.variables import TYPES
from gridlab.reader.options import FILE_SETTINGS
from gridlab.reader.orientation import Orientation
from gridlab.reader.plan.rules import (
    DESIGN,
    FLAG,
    FREQUENCIES,
    LABELS,
    LEFT_OUT,
    NUMBER,
    UNSELECTED,
    VARIABLE,
    Plan,
    Rule,
    Sureness,
)

FORMAT, FORMAT_VERSION = "gridlab plan", 3

_ROLES = (VARIABLE, LABELS, *DESIGN, FREQUENCIES, FLAG, UNSELECTED, LEFT_OUT)
_TYPES = (NUMBER, *TYPES)
_FILE_KEYS = (*FILE_SETTINGS, "skipped", "note_rows", "transpose", "feature_labels", "not_samples")
_TEXTS, _WORDS = ("of", "unit"), ("missing", "zero", "below", "above")  # of a column
_GUIDE = f"""\
# role:    {", ".join(_ROLES)}
# type:    number, to be told by its ranks; or {", ".join(TYPES)}
# levels:  of a binary or ordinal column, from the lowest up; ["no", "n"] is one level, spelt twice
# missing: more words or codes that mean missing
# zero:    words that mean 0, such as "none"
# below:   words for a value below a detection limit; "<" covers "<0.5", "<LOD", "BDL" and the like
# above:   the same for an upper limit, with ">"
# unit:    what may stand beside each number, such as "%"
# of:      the variable whose rows a flag marks as below or above
"""


def save(plan: Plan, path: PathLike) -> None:
    write_text(path, "".join(f"{line}\n" for line in _lines(plan)))


def _lines(plan: Plan) -> Iterator[str]:
    yield from _settings({"format": FORMAT, "format_version": FORMAT_VERSION})
    yield from (f"# CHECK: {_comment(doubt.text)}" for doubt in plan.doubts)
    yield from (f"# {_comment(remark)}" for remark in plan.remarks)
    yield "\n[file]"
    turn = plan.orientation
    file = {**plan.file, "skipped": plan.skipped, "note_rows": plan.note_rows}
    file["transpose"] = turn.transpose
    if turn.transpose:
        labels = turn.feature_labels if turn.feature_labels[1:] else "".join(turn.feature_labels)
        file |= {"feature_labels": labels, "not_samples": turn.not_samples}
    yield from _settings(file)
    yield "\n[every_column]"
    yield from _settings({"missing": plan.missing, "zero": plan.zero})
    yield f"\n{_GUIDE}[columns]"
    for name, rule in plan.columns.items():
        entry: dict[str, Any] = {"role": rule.role}
        if name == plan.labels and rule.role != LABELS:
            entry["labels"] = True
        if rule.role == VARIABLE or rule.levels:
            entry["type"] = rule.type
        levels = [level[0] if len(level) == 1 else level for level in rule.levels]
        details = {"levels": levels} | {key: getattr(rule, key) for key in (*_TEXTS, *_WORDS)}
        entry |= {key: value for key, value in details.items() if value}
        mark = "CHECK: " if rule.sureness <= Sureness.DOUBT else ""
        yield f"{_toml(name)} = {{ {', '.join(_settings(entry))} }}  # {mark}{_comment(rule.why)}"


def _settings(values: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in values.items()]


def _toml(value: Any) -> str:
    """JSON's strings, lists and booleans are TOML's too, but for one character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def load(path: PathLike) -> Plan:
    document = read_document(path, "TOML", FORMAT_VERSION)
    if document.get("format") != FORMAT:
        raise InputError(f"{path} is no reading plan; gridlab inspect --out makes one")
    with about(f"the plan {path}"):
        sections = ("format", "format_version", "file", "every_column", "columns")
        check_keys("its top", document, sections)
        file = check_keys("[file]", document.get("file", {}), _FILE_KEYS)
        every = check_keys("[every_column]", document.get("every_column", {}), ("missing", "zero"))
        entries = document.get("columns")
        if not isinstance(entries, dict) or not entries:
            raise InputError("it has no [columns]")
        rules = {name: _rule(name, entry) for name, entry in entries.items()}
        labels = [n for n, rule in rules.items() if rule.role == LABELS or entries[n].get("labels")]
        one_column = file.get("feature_labels")
        if isinstance(one_column, str):
            file = {**file, "feature_labels": [one_column] if one_column else []}
        turn = Orientation(
            _typed(file, "transpose", bool) or False,
            _texts(file, "feature_labels"),
            _texts(file, "not_samples"),
        )
        plan = Plan(
            columns=rules,
            labels=next(iter(labels), None),
            orientation=turn,
            file=_file_settings(file),
            skipped=_texts(file, "skipped"),
            missing=_texts(every, "missing"),
            zero=_texts(every, "zero"),
            note_rows=_texts(file, "note_rows"),
        )
        _check_flags(plan)
        single = {role: plan.named(role) for role in ("subjects", "weights", FREQUENCIES)}
        for role, names in (single | {LABELS: labels}).items():
            if len(names) > 1:
                raise InputError(f"only one column can be the {role}, not {listing(names)}")
    return plan


def _check_flags(plan: Plan) -> None:
    flagged = [plan.columns[name].of for name in plan.named(FLAG)]
    for name in plan.named(FLAG):
        flag = plan.columns[name]
        if flag.of not in plan.columns or plan.columns[flag.of].levels or flag.of == name:
            raise InputError(
                f'the flag {name!r} needs of = "NAME", which names a column of numbers'
            )
        if flagged.count(flag.of) > 1 or not (flag.below or flag.above):
            raise InputError(f"{flag.of!r} takes one flag, with its words under below or above")


def _file_settings(file: Mapping[str, Any]) -> dict[str, Any]:
    one_of("decimal mark", file.get("decimal", "."), (".", ","))
    whole_number("skip_rows", file.get("skip_rows", 0), 0)
    settings = {
        name: _typed(file, name, kind) for name, kind in FILE_SETTINGS.items() if name in file
    }
    if "long" in file:
        settings["long"] = _texts(file, "long")
    return {"decimal": "."} | settings


def _rule(name: str, entry: Any) -> Rule:
    keys = ("role", "labels", "type", "levels", *_TEXTS, *_WORDS)
    entry = check_keys(f"column {name!r}", entry, keys)
    with about(f"column {name!r}"):
        _typed(entry, "labels", bool)
        role = one_of("role", entry.get("role", VARIABLE), _ROLES)
        levels = tuple(
            _texts({"levels": level if isinstance(level, list) else [level]}, "levels")
            for level in _typed(entry, "levels", list) or ()
        )
        kind = one_of("type", entry.get("type", "ordinal" if levels else NUMBER), _TYPES)
        spellings = [text for level in levels for text in level]
        if len(set(spellings)) < len(spellings) or not all(levels):
            raise InputError("its levels must each be named once")
        if levels and kind != "ordinal" and (kind, len(levels)) != ("binary", 2):
            raise InputError('levels go with type = "ordinal", or if they are two with "binary"')
        for key in ("zero", "below", "above", "unit"):
            if levels and key in entry and role != FLAG:
                raise InputError(f"{key} is for numbers; give its levels more spellings instead")
        if "of" in entry and role == VARIABLE:
            raise InputError("of is for a flag; to make it a variable, drop of, below and above")
        details: dict[str, Any] = {key: _typed(entry, key, str) or "" for key in _TEXTS}
        details |= {key: _texts(entry, key) for key in _WORDS}
    return Rule(role, "by the plan", Sureness.SURE, kind, levels, **details)


def _typed(table: Mapping[str, Any], key: str, kind: type) -> Any:
    if key in table and not isinstance(table[key], kind):
        meant = {bool: "true or false", str: "text in quotes", list: "a list", int: "a number"}
        raise InputError(f"{key} must be {meant[kind]}, not {table[key]!r}")
    return table.get(key)


def _texts(table: Mapping[str, Any], key: str) -> tuple[str, ...]:
    values = _typed(table, key, list) or []
    if odd := [value for value in values if type(value) not in (str, int, float)]:
        raise InputError(f"{key} must list words or numbers, not {odd[0]!r}")
    return tuple(map(str, values))
