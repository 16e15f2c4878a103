"""What a grid is to hold. docs/grids.md describes the TOML form."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from gridlab.base.arrays import Floats
from gridlab.base.files.atomic import PathLike
from gridlab.base.files.documents import check_keys, read_document
from gridlab.base.limits import require_memory
from gridlab.core.bridge import R_MAX
from gridlab.core.bridge.variables import case_name, check_shares
from gridlab.errors import InputError, check_version, number_in, one_of, whole_number
from gridlab.grids.boundary import RULES
from gridlab.grids.cases import GRID_CASES, case_of
from gridlab.grids.scales import SHARE_SCALES, TAU_SCALES, ShareScale

FORMAT_VERSION = 1
PRESETS = ("paper", "auto")

SETTINGS = {
    "axis": "pi0",
    "tau_scale": "raw",
    "degree": 1,
    "boundary": 0.9,
    "boundary_rule": "abd",
    "measure_errors": False,
}
_CASE_KEYS = (*SETTINGS, "tau", "pi0", "truncated", "binary", "pi0_x", "pi0_y")
_TOP_KEYS = ("format_version", "name", "r_max", "cases", *_CASE_KEYS)
_DEFAULT_PI0 = {"min": 0.01, "max": 0.99, "count": 50}


@dataclass(frozen=True, eq=False)
class CaseSpec:
    case: str
    nodes: dict[str, Floats]  # "pi0_x", "pi0_y" unless y is continuous, and "tau", in that order
    axis: str
    tau_scale: str
    degree: int
    boundary: float
    boundary_rule: str
    measure_errors: bool

    @classmethod
    def parse(cls, case: str, table: Mapping[str, Any]) -> Self:
        settings: dict[str, Any] = {key: table.get(key, value) for key, value in SETTINGS.items()}
        one_of("axis", settings["axis"], SHARE_SCALES)
        one_of("tau_scale", settings["tau_scale"], TAU_SCALES)
        one_of("boundary_rule", settings["boundary_rule"], RULES)
        settings["boundary"] = number_in("boundary", settings["boundary"], 0, math.inf)
        if whole_number("degree", settings["degree"], 1) not in (1, 3, 5, 7):
            raise InputError(f"degree must be 1, 3, 5 or 7, not {settings['degree']}")
        if not isinstance(settings["measure_errors"], bool):
            raise InputError("measure_errors must be true or false")

        described = describe_axes(case, table)
        counts = [count_nodes(f"{case} {axis}", nodes) for axis, nodes in described.items()]
        _check_size(case, counts, settings["measure_errors"])
        nodes = {
            axis: make_nodes(f"{case} {axis}", description)
            for axis, description in described.items()
        }
        spec = cls(case, nodes, **settings)
        spec._check_nodes()
        return spec

    def _check_nodes(self) -> None:
        for axis, nodes in self.nodes.items():
            if len(nodes) <= self.degree:
                raise InputError(f"{self.case} {axis} needs at least {self.degree + 1} nodes")
        for axis, name in case_of(self.case).axes.items():
            nodes = check_shares(f"{self.case} {axis}", self.nodes[axis])
            if nodes[-1] == 1 or (nodes[0] == 0 and name == "binary"):
                raise InputError(f"{self.case} {axis}: a node at 0 or 1 is a constant variable")
            if nodes[0] == 0 and self.axis == "delta":
                raise InputError(f"{self.case} {axis}: pi0 = 0 has no finite Delta; start above 0")
        if self.tau_scale == "raw" and abs(self.nodes["tau"]).max() > 1:
            raise InputError(f"{self.case} tau: raw nodes must lie in [-1, 1]")

    @property
    def pi0_axes(self) -> list[str]:
        return list(self.nodes)[:-1]

    @property
    def pi0_range(self) -> tuple[float, float]:
        """What every π₀ axis spans."""
        axes = [self.nodes[axis] for axis in self.pi0_axes]
        return float(max(nodes[0] for nodes in axes)), float(min(nodes[-1] for nodes in axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.nodes.values()))

    def node_scale(self, axis: str) -> ShareScale:
        """From an axis's nodes to its coordinates. The nodes of τ are coordinates already."""
        return SHARE_SCALES["pi0" if axis == "tau" else self.axis]

    def at_density(self, density: float) -> Self:
        """With that many times the cells along each axis, spread as these are."""
        counts = {a: round(density * (len(nodes) - 1)) + 1 for a, nodes in self.nodes.items()}
        _check_size(self.case, list(counts.values()), self.measure_errors)
        resampled = {}
        for axis, nodes in self.nodes.items():
            scale = self.node_scale(axis)
            places = np.linspace(0, len(nodes) - 1, max(counts[axis], 2))
            inner = scale.back(np.interp(places[1:-1], np.arange(len(nodes)), scale.forward(nodes)))
            resampled[axis] = np.array([nodes[0], *np.round(inner, 14), nodes[-1]])
        spec = replace(self, nodes=resampled)
        spec._check_nodes()
        return spec

    def to_dict(self) -> dict[str, Any]:
        settings = {key: getattr(self, key) for key in SETTINGS}
        return settings | {axis: nodes.tolist() for axis, nodes in self.nodes.items()}


def _check_size(case: str, counts: list[int], measure_errors: bool) -> None:
    require_memory(
        f"the {case} grid of {' × '.join(f'{count:,}' for count in counts)} nodes is too large: it",
        (160 if measure_errors else 40) * math.prod(counts),
        "use fewer nodes",
    )


@dataclass(frozen=True, eq=False)
class GridSpec:
    name: str
    r_max: float
    cases: dict[str, CaseSpec]

    @classmethod
    def parse(cls, document: Mapping[str, Any]) -> Self:
        cases = {case: CaseSpec.parse(case, table) for case, table in case_tables(document).items()}
        r_max = number_in("r_max", document.get("r_max", R_MAX), 0, 1, above=True)
        return cls(str(document.get("name", "custom")), r_max, cases)

    def to_dict(self) -> dict[str, Any]:
        """A document that parses back to this, with every node spelt out."""
        cases = {case: spec.to_dict() for case, spec in self.cases.items()}
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "r_max": self.r_max,
            "cases": cases,
        }


def read_spec(source: PathLike | Mapping[str, Any]) -> dict[str, Any]:
    """The document of a preset's name, a TOML file or a mapping."""
    if isinstance(source, Mapping):
        return dict(source)
    if source in PRESETS:
        source = Path(__file__).with_name("specs") / f"{source}.toml"
    return read_document(source, "TOML", FORMAT_VERSION)


def case_tables(document: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each case's settings, with those at the top of the document filled in."""
    check_version("the grid specification", document.get("format_version", 1), FORMAT_VERSION)
    check_keys("grid specification", document, _TOP_KEYS)
    cases = document.get("cases", list(GRID_CASES))
    if isinstance(cases, list | tuple):
        cases = {str(case): {} for case in cases}
    if not isinstance(cases, Mapping) or not cases:
        raise InputError(f"cases must be a list or a table of at least one case, not {cases!r}")
    tables = {}
    for spelling, table in cases.items():
        case = case_name(spelling, GRID_CASES)
        settings = check_keys(f"cases.{spelling}", table, _CASE_KEYS)
        if case != spelling.upper() and {"pi0_x", "pi0_y"} & settings.keys():
            raise InputError(f"write cases.{spelling} as cases.{case}, so that x and y are clear")
        shared = {key: document[key] for key in _CASE_KEYS if key in document}
        tables[case] = shared | settings | describe_axes(case, settings, shared)
    return tables


def describe_axes(case: str, *tables: Mapping[str, Any]) -> dict[str, Any]:
    """The description of each axis: from the first table, and the most specific key, with one."""

    def first(*keys: str, default: Any) -> Any:
        return next((table[key] for table in tables for key in keys if key in table), default)

    axes = {
        axis: first(axis, name, "pi0", default=_DEFAULT_PI0)
        for axis, name in case_of(case).axes.items()
    }
    end = tau_limit(case, first("tau_scale", default="raw"))
    return axes | {"tau": first("tau", default={"min": -end, "max": end, "count": 101})}


def tau_limit(case: str, tau_scale: str) -> float:
    """How far the τ axis must go on a given scale."""
    return TAU_SCALES[one_of("tau_scale", tau_scale, TAU_SCALES)].usual_end(case_of(case))


def _even_in(to: Callable[..., Any], back: Callable[..., Any]) -> Callable[..., Floats]:
    return lambda low, high, count: back(np.linspace(to(low), to(high), count))


SPACINGS: dict[str, Callable[[float, float, int], Floats]] = {
    "linear": np.linspace,
    "log": _even_in(lambda x: 10**x, np.log10),  # the paper's: denser towards the top
    "probit": _even_in(ndtri, ndtr),  # even in Δ
    "sinh": _even_in(lambda x: np.arcsinh(2 * x), lambda x: np.sinh(x) / 2),  # denser near 0
    "chebyshev": lambda low, high, count: (
        low + (high - low) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    ),
}


def _pieces(description: Any) -> list[Any]:
    return list(description) if isinstance(description, list | np.ndarray) else [description]


def count_nodes(where: str, description: Any) -> int:
    """The number of nodes, found without making them."""
    return sum(
        _run(where, piece)[2] if isinstance(piece, Mapping) else 1 for piece in _pieces(description)
    )


def make_nodes(where: str, description: Any) -> Floats:
    """Nodes from a run `{min, max, count, spacing}`, or from a list of numbers and runs."""
    parts = []
    for piece in _pieces(description):
        if isinstance(piece, Mapping):
            low, high, count, spacing = _run(where, piece)
            inner = np.round(SPACINGS[spacing](low, high, count)[1:-1], 14)
            parts.append([low, *inner, high])
        else:
            parts.append([number_in(f"each node of {where}", piece, -math.inf, math.inf)])
    nodes = np.concatenate([[], *parts])
    if (out_of_order := np.flatnonzero(np.diff(nodes) <= 0)).size:
        k = out_of_order[0]
        raise InputError(
            f"{where}: nodes must be sorted and strictly increasing, "
            f"but {nodes[k]:g} is followed by {nodes[k + 1]:g}"
        )
    return nodes


def _run(where: str, piece: Mapping[str, Any]) -> tuple[float, float, int, str]:
    check_keys(where, piece, ("min", "max", "count", "spacing"))
    low, high = (
        number_in(f"{where}.{end}", piece.get(end), -math.inf, math.inf) for end in ("min", "max")
    )
    spacing = one_of("spacing", piece.get("spacing", "linear"), SPACINGS)
    if spacing == "probit" and not (low > 0 and high < 1):
        raise InputError(f"{where}: probit spacing needs min and max strictly between 0 and 1")
    return low, high, whole_number(f"{where}.count", piece.get("count"), 2), spacing
