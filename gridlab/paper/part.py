"""A part of the reproduction: what it computes, what is drawn from that, and what it bears out."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from gridlab.paper.claims import Claim
from gridlab.paper.compare import Stable

Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    draw: Callable[..., Figure]
    tables: tuple[str, ...] = ()  # the arguments of `draw`


@dataclass(frozen=True)
class Part:
    name: str
    title: str
    compute: Callable[[Path], Tables]  # from the data folder to tables by file name
    pictures: tuple[Picture, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    place: int  # within its group, in the run and in the report
    claims: Callable[[], Iterable[Claim]] = tuple
    stable: Mapping[str, Stable] = field(default_factory=dict)  # by table, if not the default
    grids: tuple[str, ...] = ()  # the presets that it uses
    latex: Mapping[str, Callable[[pd.DataFrame], str]] = field(default_factory=dict)  # by table
    headline: Callable[[Tables], str] | None = None  # its line in the report's summary
