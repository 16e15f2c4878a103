"""Baselines of `gridlab check`, in JSON. docs/formats.md describes the layout."""

import math
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple, Self

from gridlab.base.files.atomic import PathLike
from gridlab.base.files.documents import check_keys, read_document, versions, write_json
from gridlab.errors import InputError, number_in, one_of
from gridlab.inverse.grids.cases import GRID_CASES
from gridlab.lab.audit.audited import FUNCTION
from gridlab.lab.space import Range

FORMAT, FORMAT_VERSION = "gridlab baseline", 2  # version 1 has fewer metrics, and no `grids`
SHIPPED = Path(__file__).with_name("baselines")
GRID_METHODS = ("ML", "MLBD", "AUTO")
_METHODS = (*GRID_METHODS, "SERIES", FUNCTION)

CENTRAL, CENTRAL_RANGE = "central_max_abs_error", (0.05, 0.95)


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

    @property
    def pi0_range(self) -> Range:
        return self.pi0_min, self.pi0_max


@dataclass(frozen=True)
class Baseline:
    source: str  # for messages
    entries: list[Entry]
    grid_name: str = ""
    grid: dict[str, Any] | None = None  # its `record_of`

    @property
    def grid_file(self) -> str | None:
        return self.grid["file"] if self.grid else None

    def write(self, path: PathLike) -> None:
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "grid": self.grid_name}
        about = {"grids": [self.grid] if self.grid else [], "versions": versions()}
        write_json(path, header | about | {"entries": list(map(asdict, self.entries))})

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
    for key in keys[3:]:
        number_in(f"{where}: {key}", entry.get(key), 0, 1 if "pi0" in key else math.inf)
    return Entry(**entry)
