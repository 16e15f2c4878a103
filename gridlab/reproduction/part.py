"""A part of the reproduction: what it computes, what is drawn from that, and what it bears out."""

import importlib
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from gridlab.figures.style import Figure
from gridlab.reproduction.claims import Claim, Stable

Tables = Mapping[str, pd.DataFrame]

# Every `Part` in a module of a group's package belongs to that group.
GROUPS = {"paper": "gridlab.paper", "studies": "gridlab.studies"}

# What many pictures state.
ON_THE_PAPERS_GRID = "ML and MLBD use the paper's grid, MLBD with c = 0.9."
AND_AUTO = "AUTO uses its own grid, and has no c."
GRID_FREE = "The default method, with no grid."


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    draw: Callable[..., Figure]
    tables: tuple[str, ...] = ()  # the arguments of `draw`
    _: KW_ONLY
    setting: str  # its n, replicates, grid and c, as far as it has them

    @property
    def number(self) -> str:
        """As in figure3; empty unless it is one of the paper's."""
        return self.name.partition("_")[0] if self.name.startswith("figure") else ""


def picture(
    name: str, caption: str, *tables: str, setting: str
) -> Callable[[Callable[..., Figure]], Picture]:
    """Declares a function that draws one."""
    return lambda draw: Picture(name, caption, draw, tables, setting=setting)


@dataclass(frozen=True)
class Part:
    name: str
    title: str
    compute: Callable[[Path], Tables]  # from the data folder to tables by file name
    pictures: tuple[Picture, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    place: int  # within its group, in the run and in the report
    is_timed: bool = False  # its tables hold measured times, and so every run renews them
    claims: Callable[[], Iterable[Claim]] = tuple
    stable: Mapping[str, Stable] = field(default_factory=dict)  # by table, if not the default
    grids: tuple[str, ...] = ()  # the presets that it uses
    latex: Mapping[str, Callable[[pd.DataFrame], str]] = field(default_factory=dict)  # by table
    headline: Callable[[Tables], str] | None = None  # its line in the report's summary


def parts_of(group: str) -> list[Part]:
    folder = importlib.import_module(GROUPS[group])
    names = (f"{folder.__name__}.{module.name}" for module in pkgutil.iter_modules(folder.__path__))
    values = (value for name in names for value in vars(importlib.import_module(name)).values())
    return sorted((part for part in values if isinstance(part, Part)), key=lambda part: part.place)


def all_parts() -> list[Part]:
    """The paper's first."""
    return [part for group in GROUPS for part in parts_of(group)]
