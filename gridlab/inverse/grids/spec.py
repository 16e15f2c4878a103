"""What a grid is to hold. docs/grids.md describes the TOML form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from gridlab.base.arrays import Floats, Range
from gridlab.base.files.atomic import PathLike
from gridlab.base.files.documents import check_keys, read_document
from gridlab.base.limits import require_memory
from gridlab.errors import InputError, check_version, number_in, one_of, whole_number
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.bridge.variables import case_name, check_shares
from gridlab.inverse.grids.axes import ends_covering, is_symmetric
from gridlab.inverse.grids.boundary import RULES
from gridlab.inverse.grids.cases import GRID_CASES, ORDINAL_CASES, PAPER_CASES, case_of
from gridlab.inverse.grids.interpolate import OVERHANG
from gridlab.inverse.grids.nodes import count_nodes, make_nodes, spread_alike
from gridlab.inverse.grids.scales import SHARE_SCALES, TAU_SCALES, ShareScale

# Version 2 lacks the key `cumulative`; version 1 also ordinal cases, rounding and one scale.
FORMAT_VERSION = 3
PRESETS = ("paper", "auto", "ordinal")

SETTINGS = {
    "axis": "pi0",
    "tau_scale": "raw",
    "degree": 1,
    "boundary": 0.9,
    "boundary_rule": "abd",
    "measure_errors": False,
    "rounded": False,
}
# The paper's settings, and its 50 nodes, would make five axes both huge and inaccurate.
_ORDINAL_SETTINGS = SETTINGS | {
    "axis": "delta",
    "tau_scale": "rational",
    "boundary": 0.8,
    "boundary_rule": "reach",
}
_ORDINAL_COUNTS = {"outer": 10, "middle": 15, "pi0": 25, "tau": 33}

_BY_SIDE = ("pi0_x", "pi0_y", "outer_x", "outer_y", "middle_x", "middle_y")
_AXIS_KEYS = ("tau", "pi0", "truncated", "binary", "outer", "middle", *_BY_SIDE)
_CASE_KEYS = (*SETTINGS, *_AXIS_KEYS, "cumulative")
_TOP_KEYS = ("format_version", "name", "r_max", "cases", *_CASE_KEYS)
_DEFAULT_PI0 = {"min": 0.01, "max": 0.99, "count": 50}
_NO_DELTA = "pi0 = 0 has no finite Delta; start above 0"


@dataclass(frozen=True, eq=False)
class CaseSpec:
    case: str
    nodes: dict[str, Floats]  # the axes of x, those of y, and "tau"
    axis: str
    tau_scale: str
    degree: int
    boundary: float
    boundary_rule: str
    measure_errors: bool
    rounded: bool = False  # to the 16-bit values of an export
    cumulative: Range | None = None  # of an ordinal variable, if less than its axes hold

    @classmethod
    def parse(cls, case: str, table: Mapping[str, Any]) -> Self:
        settings: dict[str, Any] = {key: table.get(key, value) for key, value in SETTINGS.items()}
        one_of("axis", settings["axis"], SHARE_SCALES)
        one_of("tau_scale", settings["tau_scale"], TAU_SCALES)
        one_of("boundary_rule", settings["boundary_rule"], RULES)
        settings["boundary"] = number_in("boundary", settings["boundary"], 0, math.inf)
        if whole_number("degree", settings["degree"], 1) not in (1, 3, 5, 7):
            raise InputError(f"degree must be 1, 3, 5 or 7, not {settings['degree']}")
        for key in ("measure_errors", "rounded"):
            if not isinstance(settings[key], bool):
                raise InputError(f"{key} must be true or false")
        if settings["measure_errors"] and settings["rounded"]:
            raise InputError("rounded values are too coarse for measure_errors; choose one of them")

        described = describe_axes(case, table)
        counts = [count_nodes(f"{case} {axis}", nodes) for axis, nodes in described.items()]
        _check_size(case, counts, settings["measure_errors"])
        nodes = {
            axis: make_nodes(f"{case} {axis}", description)
            for axis, description in described.items()
        }
        spec = cls(case, nodes, **settings)
        spec._check_nodes()
        if case in ORDINAL_CASES and "cumulative" in table:
            return spec._confined_to(_cumulative_range(table["cumulative"]))
        return spec

    def _confined_to(self, cumulative: Range) -> Self:
        is_all_that_it_holds = is_symmetric(cumulative)
        for axis in (axis for axis in self.share_axes if _role(axis) != "pi0"):
            needed = ends_covering(_role(axis), cumulative, SHARE_SCALES[self.axis])
            spare = (self.nodes[axis][[0, -1]] - needed) * [-1, 1]
            if spare.min() < -OVERHANG:
                raise InputError(
                    f"{self.case} {axis} must span {needed[0]:.6g} to {needed[1]:.6g}, to hold "
                    f"cumulative shares from {cumulative[0]:g} to {cumulative[1]:g}"
                )
            is_all_that_it_holds &= spare.max() <= OVERHANG
        return replace(self, cumulative=None if is_all_that_it_holds else cumulative)

    def _check_nodes(self) -> None:
        for axis, nodes in self.nodes.items():
            if len(nodes) <= self.degree:
                raise InputError(f"{self.case} {axis} needs at least {self.degree + 1} nodes")
        for axis, name in case_of(self.case).axes.items():
            nodes = check_shares(f"{self.case} {axis}", self.nodes[axis])
            if axis.startswith("middle"):
                continue
            if name == "ordinal" and not 0 < nodes[0] < nodes[-1] <= 0.5:
                raise InputError(
                    f"{self.case} {axis} is the share of the rarer outer level, so its nodes must "
                    "lie above 0 and up to 0.5"
                )
            if nodes[-1] == 1 or (nodes[0] == 0 and name == "binary"):
                raise InputError(f"{self.case} {axis}: a node at 0 or 1 is a constant variable")
            if nodes[0] == 0 and self.axis == "delta":
                raise InputError(f"{self.case} {axis}: {_NO_DELTA}")
        if self.tau_scale == "raw" and abs(self.nodes["tau"]).max() > 1:
            raise InputError(f"{self.case} tau: raw nodes must lie in [-1, 1]")

    @property
    def share_axes(self) -> list[str]:
        return list(self.nodes)[:-1]

    def axes_of(self, side: str) -> list[str]:
        """Of "x" or "y"."""
        return [axis for axis in self.share_axes if axis.endswith(side)]

    @property
    def share_ranges(self) -> list[Range]:
        """What the cumulative shares span: those of x, and those of y unless it is continuous."""
        ranges = []
        for axis, nodes in self.nodes.items():
            low, high = float(nodes[0]), float(nodes[-1])
            if _role(axis) == "pi0":
                ranges.append((low, high))
            elif _role(axis) == "outer":
                ranges.append(self.cumulative or (low, round(1 - low, 14)))
        return ranges

    @property
    def domain_in_words(self) -> str:
        return " by ".join(dict.fromkeys(f"{low:g} to {high:g}" for low, high in self.share_ranges))

    def with_its_domain(self, condition: str) -> str:
        """A formula that is true where `condition` is, unless `cumulative` excludes the query."""
        if self.cumulative is None:
            return condition
        low, high = self.cumulative
        conditions = [condition]
        for kind, side in zip(self.case, "xy", strict=True):
            if kind == "O":
                conditions.append(f"{side} >= {low!r} - {OVERHANG!r}")
                conditions.append(f"{side}1 <= {high!r} + {OVERHANG!r}")
        return " & ".join(f"({part})" for part in conditions)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.nodes.values()))

    def node_scale(self, axis: str) -> ShareScale:
        """From an axis's nodes to its coordinates. Those that are no shares are the same."""
        return SHARE_SCALES[self.axis if axis.startswith(("pi0", "outer")) else "pi0"]

    def shape_at(self, density: float) -> tuple[int, ...]:
        return tuple(max(round(density * (count - 1)) + 1, 2) for count in self.shape)

    def at_density(self, density: float) -> Self:
        """With that many times the cells along each axis, spread as these are."""
        counts = self.shape_at(density)
        _check_size(self.case, list(counts), self.measure_errors)
        resampled = {
            axis: spread_alike(nodes, self.node_scale(axis), (nodes[0], nodes[-1]), count)
            for (axis, nodes), count in zip(self.nodes.items(), counts, strict=True)
        }
        spec = replace(self, nodes=resampled)
        spec._check_nodes()
        return spec

    def over(self, x_range: Range, y_range: Range) -> Self:
        """With as many nodes, spread as these are, for the shares in those ranges."""
        moved = {}
        for axis in self.share_axes:
            shares = x_range if axis.endswith("x") else y_range
            if shares[0] == 0 and self.axis == "delta":
                raise InputError(f"{self.case} {axis}: {_NO_DELTA}")
            ends = ends_covering(_role(axis), shares, SHARE_SCALES[self.axis])
            nodes = self.nodes[axis]
            moved[axis] = spread_alike(nodes, self.node_scale(axis), ends, len(nodes))
        spec = replace(self, nodes=self.nodes | moved)
        spec._check_nodes()
        return spec._confined_to(x_range) if self.case in ORDINAL_CASES else spec

    def on_scale(self, tau_scale: str) -> Self:
        """With as many nodes of τ, even on that scale."""
        if tau_scale == self.tau_scale:
            return self
        end = tau_limit(self.case, tau_scale)
        tau = make_nodes("tau", {"min": -end, "max": end, "count": self.shape[-1]})
        return replace(self, tau_scale=tau_scale, nodes=self.nodes | {"tau": tau})

    def to_dict(self) -> dict[str, Any]:
        settings = {key: getattr(self, key) for key in SETTINGS}
        if not self.rounded:  # so that version 1 keeps its text, and with it its checksum
            del settings["rounded"]
        if self.cumulative:
            settings["cumulative"] = list(self.cumulative)
        return settings | {axis: nodes.tolist() for axis, nodes in self.nodes.items()}


def _role(axis: str) -> str:
    return axis.partition("_")[0]


def _cumulative_range(given: Any) -> Range:
    ends = check_shares("cumulative", given)
    if ends.shape != (2,) or not 0 < ends[0] < ends[1] < 1:
        raise InputError(f"cumulative must be [low, high] with 0 < low < high < 1, not {given}")
    return float(ends[0]), float(ends[1])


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

    @property
    def format_version(self) -> int:
        """The oldest that can hold it, so that older releases read all that they can."""
        if any(spec.cumulative for spec in self.cases.values()):
            return 3
        is_new = (
            spec.case in ORDINAL_CASES or spec.tau_scale == "rational" or spec.rounded
            for spec in self.cases.values()
        )
        return 2 if any(is_new) else 1

    def to_dict(self) -> dict[str, Any]:
        """A document that parses back to this, with every node spelt out."""
        cases = {case: spec.to_dict() for case, spec in self.cases.items()}
        return {
            "format_version": self.format_version,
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
    cases = document.get("cases", list(PAPER_CASES))
    if isinstance(cases, list | tuple):
        cases = {str(case): {} for case in cases}
    if not isinstance(cases, Mapping) or not cases:
        raise InputError(f"cases must be a list or a table of at least one case, not {cases!r}")
    tables = {}
    for spelling, table in cases.items():
        case = case_name(spelling, GRID_CASES)
        settings = check_keys(f"cases.{spelling}", table, _CASE_KEYS)
        if case != spelling.upper() and settings.keys() & _BY_SIDE:
            raise InputError(f"write cases.{spelling} as cases.{case}, so that x and y are clear")
        shared = {key: document[key] for key in _CASE_KEYS if key in document}
        if case in ORDINAL_CASES:
            shared = _ORDINAL_SETTINGS | shared
        tables[case] = shared | settings | describe_axes(case, settings, shared)
    return tables


def describe_axes(case: str, *tables: Mapping[str, Any]) -> dict[str, Any]:
    """The description of each axis: from the first table, and the most specific key, with one."""

    def first(*keys: str, default: Any) -> Any:
        return next((table[key] for table in tables for key in keys if key in table), default)

    is_ordinal = case in ORDINAL_CASES
    axes = {}
    for axis, name in case_of(case).axes.items():
        role = _role(axis)
        default: Any = _DEFAULT_PI0
        if is_ordinal:
            default = _DEFAULT_PI0 | {"count": _ORDINAL_COUNTS[role], "spacing": "probit"}
        if role == "pi0":
            axes[axis] = first(axis, name, "pi0", default=default)
        else:
            axes[axis] = first(
                axis, role, default=ordinal_axis(role, first("pi0", default=default))
            )
    end = tau_limit(case, first("tau_scale", default="raw"))
    count = _ORDINAL_COUNTS["tau"] if is_ordinal else 101
    return axes | {"tau": first("tau", default={"min": -end, "max": end, "count": count})}


def ordinal_axis(role: str, pi0: Any) -> dict[str, Any]:
    """The axis "outer" or "middle" that covers the shares of a π₀ axis with as many nodes."""
    nodes = make_nodes("pi0", pi0)
    if role == "middle":
        return {"min": 0.0, "max": 1.0, "count": len(nodes)}
    spacing = pi0.get("spacing", "linear") if isinstance(pi0, Mapping) else "probit"
    rarest = round(min(nodes.min(initial=1), 1 - nodes.max(initial=0)), 14)
    return {"min": rarest, "max": 0.5, "count": len(nodes), "spacing": spacing}


def tau_limit(case: str, tau_scale: str) -> float:
    """How far the τ axis must go on a given scale."""
    return TAU_SCALES[one_of("tau_scale", tau_scale, TAU_SCALES)].usual_end(case_of(case))
