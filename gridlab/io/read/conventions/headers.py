"""Exports whose first rows say more than names: QIIME 2, mothur, Qualtrics and SurveyMonkey.

Each function gives None unless the file has that tool's marks.
"""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

from gridlab.errors import warn
from gridlab.io.read.options import ReadOptions
from gridlab.io.read.stored import choose
from gridlab.io.read.text.cells import is_date, is_word
from gridlab.io.read.text.delimited import Row

_QUALTRICS_MARKS = {"startdate", "enddate", "ipaddress", "responseid", "durationinseconds"}
_QUALTRICS = re.compile(
    "startdate|enddate|status|ipaddress|progress|durationinseconds|finished|recordeddate|"
    "responseset|recipient.*|name|emailaddress|external(data)?reference|location(latitude|"
    "longitude|accuracy)|distributionchannel|userlanguage|q(recaptcha|relevantid|ballot).*|"
    ".*(firstclick|lastclick|pagesubmit|clickcount)"
)
_SURVEYMONKEY = re.compile(
    "collectorid|startdate|enddate|date(created|modified)|ipaddress|emailaddress|"
    r"(first|last)name|custom(data)?\d*"
)


class Export(NamedTuple):
    rows: list[Row]  # one header, then the data
    left_out: dict[str, str]  # why, by column
    label_column: str | None = None


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _bookkeeping(tool: str, pattern: re.Pattern[str], names: list[str]) -> dict[str, str]:
    return {name: f"{tool}'s bookkeeping" for name in names if pattern.fullmatch(_squeezed(name))}


def _qiime(rows: list[Row], options: ReadOptions) -> Export | None:
    for k, row in enumerate(rows[1:20], 1):
        if row.cells[0].casefold() == "#q2:types":
            above = [header for header in rows[:k] if len(header.cells) >= len(row.cells) > 1]
            names = (above or rows[:k])[-1].cells
            declared = zip(names, map(str.casefold, row.cells), strict=False)
            left_out = {
                name: "declared categorical" for name, kind in declared if kind == "categorical"
            }
            return Export(rows[:k] + rows[k + 1 :], left_out, names[0].removeprefix("# "))
    return None


def _mothur(rows: list[Row], options: ReadOptions) -> Export | None:
    names = rows[0].cells
    if not re.fullmatch("label group num(otu|asv)s", " ".join(names[:3]).casefold()):
        return None
    by_label: dict[str, list[Row]] = {}
    for row in rows[1:]:
        by_label.setdefault(row.cells[0], []).append(row)
    body = choose("label", by_label, options.table) if by_label else []
    width = max((len(row.cells) for row in body), default=len(names))  # fewer OTUs, if coarser
    left_out = dict.fromkeys((names[0], names[2]), "mothur's bookkeeping")
    return Export([rows[0]._replace(cells=names[:width]), *body], left_out, names[1])


def _qualtrics(rows: list[Row], options: ReadOptions) -> Export | None:
    """The names, the questions, and in newer exports a row of import identifiers."""
    if len(rows) < 3:
        return None
    names, questions = rows[0].cells, rows[1].cells
    has_imports = any(cell.startswith(('{"ImportId"', "{'ImportId'")) for cell in rows[2].cells)
    marks = [_QUALTRICS_MARKS & set(map(_squeezed, row)) for row in (names, questions)]
    is_oldest = names[0] == "V1" and len(marks[1]) >= 3
    if not (has_imports or is_oldest or len(marks[0]) >= 3):
        return None
    has_questions = has_imports or all(is_word(c) and not is_date(c) for c in questions if c)
    if has_questions and len(names) == len(questions):  # the oldest exports have V1, V2, … here
        names = [
            q if re.fullmatch(r"V\d+", n) else n for n, q in zip(names, questions, strict=True)
        ]
        warn(f"read as a Qualtrics export, with {2 + has_imports} header rows")
    elif len(marks[0]) < 3:
        return None
    body = rows[1 + has_questions + has_imports :]
    return Export(
        [rows[0]._replace(cells=names), *body], _bookkeeping("Qualtrics", _QUALTRICS, names)
    )


def _surveymonkey(rows: list[Row], options: ReadOptions) -> Export | None:
    """Each question stands once, over the first of its columns; the second row names those."""
    names, body = rows[0].cells, rows[1:]
    if list(map(_squeezed, names[:2])) != ["respondentid", "collectorid"]:
        return None
    if body and not body[0].cells[0]:
        question, joined = "", []
        for name, part in itertools.zip_longest(names, body.pop(0).cells, fillvalue=""):
            question = name or (question if part else "")
            is_whole = part in ("", "Response", "Open-Ended Response")
            joined.append(question if is_whole else f"{question} - {part}")
        names = joined
        warn("read as a SurveyMonkey export, with 2 header rows")
    left_out = _bookkeeping("SurveyMonkey", _SURVEYMONKEY, names)
    return Export([rows[0]._replace(cells=names), *body], left_out, names[0])


_TOOLS: tuple[Callable[[list[Row], ReadOptions], Export | None], ...] = (
    _qiime,
    _mothur,
    _surveymonkey,
    _qualtrics,
)


def recognise(rows: list[Row], options: ReadOptions) -> Export | None:
    """The header may stand below a few lines of title, which the general reader then skips."""
    for start in range(min(len(rows), 6)):
        for tool in _TOOLS:
            if export := tool(rows[start:], options):
                return export._replace(rows=rows[:start] + export.rows)
    return None
