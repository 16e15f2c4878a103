"""Text formats that declare their own layout: GCT, GEO's series matrix and ARFF.

Each function gives None unless the text begins as that format does.
"""

import re

from gridlab.errors import InputError
from gridlab.io.conventions.headers import Export, left_out
from gridlab.io.options import ReadOptions
from gridlab.io.stored import Metadata, check_shape
from gridlab.io.text.rows import Row, split_rows

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_VALUE = re.compile(rf"(?:^|[,\t]) *((?:\d+ +)?(?:{_QUOTED})|[^,\t]*)")


def declared_export(lines: list[str], options: ReadOptions) -> Export | None:
    return _gct(lines, options) or _series_matrix(lines, options) or _arff(lines)


def _gct(lines: list[str], options: ReadOptions) -> Export | None:
    """Its second line counts features and samples; from 1.3 on, also the descriptions of each."""
    if len(lines) < 3 or not re.fullmatch(r'"?#1\.[23]"?[\s,;]*', lines[0]):
        return None
    sizes = [int(size) for size in re.findall(r"\d+", lines[1])]
    if len(sizes) not in (2, 4):
        return None
    features, samples, of_features, of_samples = [*sizes, 1, 0][:4]
    rows = split_rows(["", "", *lines[2:]], options)[0]
    width = rows[0].width - rows[0].trailing_blanks if rows else 0
    shape = len(rows) - 1 - of_samples, width - 1 - of_features
    if shape != (features, samples):
        raise InputError(
            f"it is a GCT file of {features:,} features and {samples:,} samples by its second "
            f"line, but holds {max(shape[0], 0):,} and {max(shape[1], 0):,}; it may be cut short"
        )
    metadata = left_out(rows[0].cells[1 : 1 + of_features], "descriptions of the features")
    return Export([rows[0], *rows[1 + of_samples :]], metadata, features_in_rows=True)


def _series_matrix(lines: list[str], options: ReadOptions) -> Export | None:
    if not lines[0].lstrip('"').lower().startswith(("!series_", "!sample_")):
        return None
    places = {line[:30].strip('"\t, ').lower(): k for k, line in enumerate(lines)}
    begin, end = (places.get(f"!series_matrix_table_{mark}", 0) for mark in ("begin", "end"))
    if not end:
        raise InputError("it is a GEO series matrix, but cut short: its table has no end")
    rows = split_rows([""] * (begin + 1) + lines[begin + 1 : end], options)[0]
    if len(rows) < 2:
        raise InputError(
            "it is a GEO series matrix that only describes its samples; for sequencing studies, "
            "the counts are among the series' supplementary files"
        )
    return Export(rows, features_in_rows=True)


def _arff(lines: list[str]) -> Export | None:
    content = (
        (number, text)
        for number, line in enumerate(lines, 1)
        if (text := line.strip()) and not text.startswith("%")
    )
    if not next(content, (0, ""))[1].lower().startswith("@relation"):
        return None
    names: list[str] = []
    unwritten: list[str] = []
    metadata: dict[str, Metadata] = {}
    for number, text in content:
        if text.lower().startswith("@data"):
            check_shape(len(lines), len(names))  # a sparse row is filled up
            rows = [
                Row.of(line, _arff_cells(line, row_text, unwritten)) for line, row_text in content
            ]
            header = Row.of(number, names)
            return Export([header, *rows], metadata, None, False, settled={"decimal": "."})
        if not (attribute := _ATTRIBUTE.fullmatch(text)) or attribute[2].lower() == "relational":
            raise InputError(f"it is an ARFF file, but line {number} declares no plain attribute")
        name, kind = _unquoted(attribute[1]), attribute[2]
        names.append(name)
        unwritten.append(_arff_values(kind.strip("{} "))[0] if kind.startswith("{") else "0")
        if kind.startswith("{"):
            metadata[name] = Metadata(is_nominal=True)
    raise InputError("it is an ARFF file with no @data")


def _arff_cells(number: int, line: str, unwritten: list[str]) -> list[str]:
    """A sparse row leaves out each 0, and each nominal attribute's first value."""
    if not line.startswith("{"):
        return _arff_values(line)
    cells = list(unwritten)
    for entry in filter(None, _VALUE.findall(line.strip("{} "))):
        place, _, value = entry.partition(" ")
        if not place.isdecimal() or int(place) >= len(cells):
            raise InputError(f"line {number} is no sparse row of its {len(cells)} attributes")
        cells[int(place)] = _unquoted(value)
    return cells


def _arff_values(text: str) -> list[str]:
    return list(map(_unquoted, _VALUE.findall(text)))


def _unquoted(value: str) -> str:
    value = value.strip()
    return re.sub(r"\\(.)", r"\1", value[1:-1]) if value.startswith(("'", '"')) else value
