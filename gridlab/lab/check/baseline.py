"""Baselines of `gridlab check`, in JSON. docs/formats.md describes the layout."""

import math
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from gridlab.base.files.atomic import PathLike
from gridlab.base.files.documents import check_keys, read_document, versions, write_json
from gridlab.errors import InputError, number_in, one_of
from gridlab.inverse.grids.cases import GRID_CASES
from gridlab.lab.audit.audited import FUNCTION
from gridlab.lab.space import Space

# Version 2 has no size, and one range for both variables; version 1 also fewer other metrics.
FORMAT, FORMAT_VERSION = "gridlab baseline", 3
SHIPPED = Path(__file__).with_name("baselines")
GRID_METHODS = ("ML", "MLBD", "AUTO")
_METHODS = (*GRID_METHODS, "SERIES", FUNCTION)

CENTRAL, CENTRAL_RANGE = "central_max_abs_error", (0.05, 0.95)
SIZE = "bytes"


class Metric(NamedTuple):
    words: str
    rtol: float  # by default
    atol: float


# With 8% fewer nodes along each axis a multilinear grid's median rises by 18%, and between CPUs it
# moves by no more than the solver's rounding. A search may end elsewhere, and so gets more room.
METRICS = {
    "max_abs_error": Metric("the worst error", 0.1, 1e-7),
    CENTRAL: Metric("the worst error away from extreme shares of zeros", 0.1, 1e-7),
    "p99_abs_error": Metric("the 99% error", 0.1, 1e-9),
    "median_abs_error": Metric("the median error", 0.05, 1e-13),
    "mean_abs_error": Metric("the mean error", 0.1, 1e-9),
    "solver_share": Metric("the solver's share", 0.0, 0.01),
    "declined_share": Metric("the share of points that it declines", 0.0, 0.01),
    "max_fall": Metric("the largest fall of r as tau rises", 0.1, 2e-7),
    "max_asymmetry": Metric("the largest change in r when the variables are swapped", 0.1, 2e-7),
    SIZE: Metric("the table's size in bytes", 0.1, 0.0),  # compression differs by up to 4%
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
    pi0_y_min: float | None = None  # if the second variable has a range of its own
    pi0_y_max: float | None = None

    @classmethod
    def blank(cls, space: Space, method: str, metric: str, rtol: float, atol: float) -> Self:
        own_y_range = () if space.y_range == space.x_range else space.y_range
        return cls(space.case, method, metric, 0.0, rtol, atol, *space.x_range, *own_y_range)

    @property
    def space(self) -> Space:
        x_range = self.pi0_min, self.pi0_max
        if self.pi0_y_min is None or self.pi0_y_max is None:
            return Space(self.case, x_range, x_range)
        return Space(self.case, x_range, (self.pi0_y_min, self.pi0_y_max))

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class Baseline:
    source: str  # for messages
    entries: list[Entry]
    grid_name: str = ""
    grid: dict[str, Any] | None = None  # its `record_of`

    @property
    def grid_file(self) -> str | None:
        return self.grid["file"] if self.grid else None

    def holds(self, method: str) -> bool:
        return any(entry.method == method for entry in self.entries)

    def without_sizes(self) -> Self:
        return replace(self, entries=[entry for entry in self.entries if entry.metric != SIZE])

    def write(self, path: PathLike) -> None:
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "grid": self.grid_name}
        about = {"grids": [self.grid] if self.grid else [], "versions": versions()}
        write_json(path, header | about | {"entries": [entry.to_dict() for entry in self.entries]})

    @classmethod
    def read(cls, path: PathLike) -> Self:
        document = read_document(path, "JSON", FORMAT_VERSION)
        if document.get("format") != FORMAT:
            raise InputError(f"{path} is not a {FORMAT} file")
        if not isinstance(document.get("entries"), list) or not document["entries"]:
            raise InputError(f"{path} has no entries, so it would check nothing")
        numbered = enumerate(document["entries"], 1)
        entries = [_entry(f"{path}, entry {number}", entry) for number, entry in numbered]
        match document.get("grids", []):
            case []:
                return cls(str(path), entries, str(document.get("grid")))
            case [{"file": str() | None, "shape": dict(shapes)} as grid] if all(
                isinstance(shape, list) for shape in shapes.values()
            ):
                return cls(str(path), entries, str(document.get("grid")), grid)
        raise InputError(f"{path}: grids must list at most one grid, with its file and shape")


def _entry(where: str, entry: Any) -> Entry:
    keys = [field.name for field in fields(Entry)]
    entry = check_keys(where, entry, keys)
    one_of(f"case in {where}:", entry.get("case"), GRID_CASES)
    one_of(f"method in {where}:", entry.get("method"), _METHODS)
    one_of(f"metric in {where}:", entry.get("metric"), METRICS)
    has_y_range = "pi0_y_min" in entry or "pi0_y_max" in entry
    for key in keys[3:] if has_y_range else keys[3:-2]:
        number_in(f"{where}: {key}", entry.get(key), 0, 1 if "pi0" in key else math.inf)
    return Entry(**entry)
