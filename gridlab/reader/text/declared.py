"""Text formats that declare their own layout: GCT, GEO's series matrix and ARFF.

Each function gives None unless the text begins as that format does.
"""

import re
from collections.abc import Iterable

from gridlab.errors import InputError
from gridlab.reader.conventions.headers import Export, left_out
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import Metadata, check_shape
from gridlab.reader.text.cells import any_number
from gridlab.reader.text.rows import Row, split_rows

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_UNCOMMENTED = re.compile(rf"(?:{_QUOTED}|[^%])*")
_WEIGHED = re.compile(r"(.*?)[,\s]+\{\s*([^\s{}]+)\s*\}")
_VALUE = re.compile(rf"(?:^|\s*,|\t)\s*((?:\d+\s+)?(?:{_QUOTED})|[^,\t]*)")
_SPACED_VALUE = re.compile(rf"{_QUOTED}|[^,\s]+")
_SPARSE_VALUE = re.compile(rf"([^,\s]+)\s*({_QUOTED}|[^,]*)")
_WEIGHT = "instance weight"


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
        (number, text) for number, line in enumerate(lines, 1) if (text := _uncommented(line))
    )
    if not next(content, (0, ""))[1].lower().startswith("@relation"):
        return None
    attributes: list[tuple[str, str]] = []
    for number, text in content:
        if text.lower().startswith("@data"):
            check_shape(len(lines), len(attributes))  # a sparse row is filled up
            return _arff_data(number, attributes, content)
        attribute = _ATTRIBUTE.fullmatch(text)
        if not attribute or attribute[2].lower() == "relational":
            raise InputError(f"it is an ARFF file, but line {number} declares no plain attribute")
        attributes.append((_unquoted(attribute[1]), attribute[2]))
    raise InputError("it is an ARFF file with no @data")


def _uncommented(line: str) -> str:
    if "%" in line and (match := _UNCOMMENTED.match(line)):
        line = match[0]
    return line.strip()


def _arff_data(
    start: int, attributes: list[tuple[str, str]], lines: Iterable[tuple[int, str]]
) -> Export:
    names = [name for name, _ in attributes]
    levels = [_arff_values(kind.strip("{} \t")) if "{" in kind else [] for _, kind in attributes]
    unwritten = [declared[0] if declared else "0" for declared in levels]
    rows, weights = [], []
    for number, text in lines:
        weighed = _WEIGHED.fullmatch(text) if text.endswith("}") else None
        weights.append(weighed[2] if weighed else "1")
        rows.append(Row.of(number, _arff_cells(number, weighed[1] if weighed else text, unwritten)))
    metadata = {}
    for place, (name, kind) in enumerate(attributes):
        kind = kind.lower()
        cells = (row.start(place + 1)[-1] for row in rows)
        if levels[place]:
            metadata[name] = Metadata(is_nominal=True, levels=levels[place])
        elif kind.startswith("date"):
            metadata[name] = Metadata(left_out="dates")
        elif kind != "string":
            metadata[name] = Metadata(is_numeric=True)
        elif any(any_number(cell) is not None for cell in cells):
            metadata[name] = Metadata(left_out="text, by its declaration")
    if any(any_number(weight) != 1 for weight in weights):
        names.append(_WEIGHT)
        metadata[_WEIGHT] = Metadata(left_out="the rows' weights", is_weight=True)
        rows = [row.with_cells([row.text, w]) for row, w in zip(rows, weights, strict=True)]
    return Export([Row.of(start, names), *rows], metadata, None, False, settled={"decimal": "."})


def _arff_cells(number: int, line: str, unwritten: list[str]) -> list[str]:
    """A sparse row leaves out each 0, and each nominal attribute's first value."""
    if not line.startswith("{"):
        return _arff_values(line, len(unwritten))
    cells = list(unwritten)
    for place, value in _SPARSE_VALUE.findall(line.strip("{} \t")):
        if not place.isdecimal() or int(place) >= len(cells):
            raise InputError(f"line {number} is no sparse row of its {len(cells)} attributes")
        cells[int(place)] = _unquoted(value)
    return cells


def _arff_values(text: str, expected: int = 2) -> list[str]:
    """Spaces part values too, but some writers leave them inside a value with no quotes."""
    values = _VALUE.findall(text)
    return list(map(_unquoted, _SPACED_VALUE.findall(text) if len(values) < expected else values))


def _unquoted(value: str) -> str:
    value = value.strip()
    return re.sub(r"\\(.)", r"\1", value[1:-1]) if value.startswith(("'", '"')) else value
