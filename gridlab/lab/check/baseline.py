"""Baselines of `gridlab check`, in JSON. docs/formats.md describes the layout."""

import math
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from gridlab.base.atomic import PathLike
from gridlab.base.documents import check_keys, read_document, versions, write_json
from gridlab.core.bridge.variables import GRID_CASES
from gridlab.errors import InputError, number_in, one_of

FORMAT, FORMAT_VERSION = "gridlab baseline", 1
SHIPPED = Path(__file__).with_name("baselines")
NO_GRID, FUNCTION = "none", "FUNCTION"
_METHODS = ("ML", "MLBD", "AUTO", "SERIES", FUNCTION)

# Each metric's default tolerance, relative and absolute.
METRICS = {
    "max_abs_error": (0.1, 1e-7),
    "mean_abs_error": (0.1, 1e-9),
    "solver_share": (0.0, 0.01),
}


@dataclass(frozen=True)
class Entry:
    case: str
    method: str
    metric: str
    value: float
    rtol: float
    atol: float
    pi0_min: float
    pi0_max: float


def write_baseline(path: PathLike, grid_name: str, entries: list[Entry]) -> None:
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "grid": grid_name}
    write_json(path, header | {"versions": versions(), "entries": list(map(asdict, entries))})


def read_baseline(path: PathLike) -> tuple[str, list[Entry]]:
    """The name of the grid that was measured, and the measurements."""
    document = read_document(path, "JSON", FORMAT_VERSION)
    if document.get("format") != FORMAT:
        raise InputError(f"{path} is not a {FORMAT} file")
    if not isinstance(document.get("entries"), list) or not document["entries"]:
        raise InputError(f"{path} has no entries, so it would check nothing")
    keys, entries = [field.name for field in fields(Entry)], []
    for number, given in enumerate(document["entries"], 1):
        where = f"{path}, entry {number}"
        given = check_keys(where, given, keys)
        one_of(f"case in {where}:", given.get("case"), GRID_CASES)
        one_of(f"method in {where}:", given.get("method"), _METHODS)
        one_of(f"metric in {where}:", given.get("metric"), METRICS)
        for key in keys[3:]:
            number_in(f"{where}: {key}", given.get(key), 0, 1 if "pi0" in key else math.inf)
        entries.append(Entry(**given))
    return str(document.get("grid")), entries
