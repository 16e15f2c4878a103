"""The parts of the reproduction, in two groups. Each module of a group's folder is one `PART`."""

import importlib
import pkgutil

from gridlab.paper.part import Part

GROUPS = ("paper", "studies")


def parts_of(group: str) -> list[Part]:
    folder = importlib.import_module(f"{__name__}.{group}")
    names = (f"{folder.__name__}.{module.name}" for module in pkgutil.iter_modules(folder.__path__))
    return sorted((importlib.import_module(name).PART for name in names), key=lambda p: p.place)


def all_parts() -> list[Part]:
    """The paper's first."""
    return [part for group in GROUPS for part in parts_of(group)]
