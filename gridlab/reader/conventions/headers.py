"""Exports whose first rows say more than names, from QIIME 2 to SurveyMonkey.

Each function gives None unless the file has that tool's marks.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gridlab.errors import listing
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import Metadata, choose
from gridlab.reader.text.cells import is_date, is_word, names_identifiers
from gridlab.reader.text.rows import Row

_WHOLE_QUESTION = ("Response", "Open-Ended Response")  # in SurveyMonkey's second row
_QUANTITIES = ("LFQ intensity", "Reporter intensity corrected", "Intensity", "iBAQ")  # best first
_DOUBTFUL_PROTEINS = ("Reverse", "Potential contaminant", "Contaminant", "Only identified by site")
_MAY_BE_QUALTRICS = re.compile("date|address", re.IGNORECASE)  # any three of its marks hold one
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


@dataclass(frozen=True)
class Export:
    rows: list[Row]  # one header, then the data
    metadata: Mapping[str, Metadata] = field(default_factory=dict)
    label_column: str | None = None
    features_in_rows: bool | None = None
    settled: Mapping[str, Any] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()


def left_out(names: Iterable[str], why: str) -> dict[str, Metadata]:
    return dict.fromkeys(names, Metadata(left_out=why))


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _bookkeeping(tool: str, pattern: re.Pattern[str], names: list[str]) -> dict[str, Metadata]:
    return left_out((n for n in names if pattern.fullmatch(_squeezed(n))), f"{tool}'s bookkeeping")


def _qiime(rows: list[Row], options: ReadOptions) -> Export | None:
    for k, row in enumerate(rows[1:20], 1):
        if row.first.casefold() == "#q2:types":
            above = [header for header in rows[:k] if header.width >= row.width > 1]
            names = (above or rows[:k])[-1].cells
            declared = zip(names, map(str.casefold, row.cells), strict=False)
            categorical = (name for name, kind in declared if kind == "categorical")
            metadata = left_out(categorical, "declared categorical")
            return Export(rows[:k] + rows[k + 1 :], metadata, names[0].removeprefix("# "))
    return None


def _mothur(rows: list[Row], options: ReadOptions) -> Export | None:
    if not re.fullmatch("label group num(otu|asv)s", " ".join(rows[0].start(3)).casefold()):
        return None
    names = rows[0].cells
    by_label: dict[str, list[Row]] = {}
    for row in rows[1:]:
        by_label.setdefault(row.first, []).append(row)
    body = choose("label", by_label, options.table) if by_label else []
    width = max((row.width for row in body), default=len(names))  # fewer OTUs, if coarser
    metadata = left_out((names[0], names[2]), "mothur's bookkeeping")
    return Export([rows[0].with_cells(names[:width]), *body], metadata, names[1])


def _humann(rows: list[Row], options: ReadOptions) -> Export | None:
    is_its = re.fullmatch(r"# ?(Pathway|Gene Family)( HUMAnN.*)?", rows[0].first)
    return Export(rows, features_in_rows=True) if is_its and rows[0].width > 1 else None


def _maxquant(rows: list[Row], options: ReadOptions) -> Export | None:
    """Of the several quantities that proteinGroups.txt has for each sample, one is taken."""
    if rows[0].start(2) != ["Protein IDs", "Majority protein IDs"]:
        return None
    names = rows[0].cells
    quantities = {
        quantity: places
        for quantity in _QUANTITIES
        if len(places := [k for k, n in enumerate(names) if _sample_of(n, quantity)]) > 1
    }
    if not quantities:
        return None
    quantity = options.table or next(iter(quantities))
    places = choose("quantity", quantities, quantity)
    flags = [k for k, name in enumerate(names) if name in _DOUBTFUL_PROTEINS]
    table = [rows[0].with_cells([names[0], *(_sample_of(names[k], quantity) for k in places)])]
    for row in rows[1:]:
        if row.width <= places[-1]:
            return None  # the general reader says what is wrong with it
        cells = row.cells + [""] * (len(names) - row.width)
        if not any(cells[k] == "+" for k in flags):
            table.append(row.with_cells(cells[k] for k in (0, *places)))
    remark = (
        f"read the {quantity} of MaxQuant's protein groups (see --table): there are "
        f"{listing(quantities)}. Left out were {len(rows) - len(table):,} contaminant(s), reversed "
        "sequence(s) or protein(s) identified only by site"
    )
    return Export(table, features_in_rows=True, settled={"table": quantity}, remarks=(remark,))


def _sample_of(name: str, quantity: str) -> str:
    is_own = name.startswith(f"{quantity} ") and name != "iBAQ peptides"
    return name.removeprefix(f"{quantity} ") if is_own else ""


def _qualtrics(rows: list[Row], options: ReadOptions) -> Export | None:
    """The names, the questions, and in newer exports a row of import identifiers."""
    if len(rows) < 3:
        return None
    has_imports = '{"ImportId"' in rows[2].text or "{'ImportId'" in rows[2].text
    if not (has_imports or any(_MAY_BE_QUALTRICS.search(row.text) for row in rows[:2])):
        return None
    names, questions = rows[0].cells, rows[1].cells
    marks = [_QUALTRICS_MARKS & set(map(_squeezed, row)) for row in (names, questions)]
    is_oldest = names[0] == "V1" and len(marks[1]) >= 3
    if not (has_imports or is_oldest or len(marks[0]) >= 3):
        return None
    has_questions = has_imports or all(is_word(c) and not is_date(c) for c in questions if c)
    remarks: tuple[str, ...] = ()
    if has_questions and len(names) == len(questions):  # the oldest exports have V1, V2, … here
        names = [
            q if re.fullmatch(r"V\d+", n) else n for n, q in zip(names, questions, strict=True)
        ]
        remarks = (f"read as a Qualtrics export, with {2 + has_imports} header rows",)
    elif len(marks[0]) < 3:
        return None
    body = rows[1 + has_questions + has_imports :]
    metadata = _bookkeeping("Qualtrics", _QUALTRICS, names)
    return Export([rows[0].with_cells(names), *body], metadata, remarks=remarks)


def _surveymonkey(rows: list[Row], options: ReadOptions) -> Export | None:
    """Each question stands once, over the first of its columns; the second row names those."""
    if not names_identifiers(rows[0].first):
        return None
    names = rows[0].cells
    body = rows[1:]
    parts = body[0].cells if body and not body[0].first else []
    has_its_names = list(map(_squeezed, names[:2])) == ["respondentid", "collectorid"]
    spans_columns = _squeezed(names[0]) == "respondentid" and any(
        part and not name for name, part in zip(names, parts, strict=False)
    )
    if not (has_its_names or spans_columns or any(part in _WHOLE_QUESTION for part in parts)):
        return None
    remarks: tuple[str, ...] = ()
    if parts:
        question = ""
        joined = []
        for name, part in itertools.zip_longest(names, parts, fillvalue=""):
            question = name or (question if part else "")
            joined.append(question if part in ("", *_WHOLE_QUESTION) else f"{question} - {part}")
        names = joined
        body = body[1:]
        remarks = ("read as a SurveyMonkey export, with 2 header rows",)
    metadata = _bookkeeping("SurveyMonkey", _SURVEYMONKEY, names)
    return Export([rows[0].with_cells(names), *body], metadata, names[0], remarks=remarks)


_TOOLS: tuple[Callable[[list[Row], ReadOptions], Export | None], ...] = (
    _qiime,
    _mothur,
    _humann,
    _maxquant,
    _surveymonkey,
    _qualtrics,
)


def recognise(rows: list[Row], options: ReadOptions) -> Export | None:
    """The header may stand below a few lines of title, which the general reader then skips."""
    for start in range(min(len(rows), 6)):
        rest = rows[start:]
        for tool in _TOOLS:
            if export := tool(rest, options):
                return replace(export, rows=rows[:start] + export.rows)
    return None
