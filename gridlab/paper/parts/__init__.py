"""The parts of the reproduction. Each module here lists its own in `PARTS`."""

import importlib
import pkgutil

from gridlab.paper.part import Part


def all_parts() -> list[Part]:
    names = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    parts = [part for name in names for part in importlib.import_module(name).PARTS]
    return sorted(parts, key=lambda part: part.place)
